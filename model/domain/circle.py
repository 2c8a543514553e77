"""A circle on the Earth, and the cells of a region that count as within it."""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.geometry import EARTH_RADIUS_KM
from evoquake.model.domain.grid import Region
from evoquake.model.errors import InputError

WGS84 = Geod(ellps="WGS84")  # the Earth's ellipsoid; physical
# Areas are measured by evenly spread points, to about 0.2% of the circle.
_POINTS = 4000  # points; numerical
_GOLDEN_ANGLE = 180 * (3 - 5**0.5)  # degrees between successive points; mathematical
# In a radius of fewer cells than this, counting their centres would miss the area by over a sixth.
_FEWEST_CELLS_IN_RADIUS = 2  # cells; numerical


@dataclass(frozen=True)
class Circle:
    """The places within ``radius_km`` of a point, along the WGS 84 ellipsoid.

    >>> tokyo = Circle(139.69, 35.69, 50)
    >>> tokyo.distance_km(np.array([139.64]), np.array([35.45])).round().tolist()
    [27.0]
    """

    lon: float
    lat: float
    radius_km: float

    def __post_init__(self) -> None:
        if not (abs(self.lat) <= 90 and -180 <= self.lon <= 360):
            swapped = abs(self.lon) <= 90 and -180 <= self.lat <= 360
            hint = f" Did you mean {self.lat:g},{self.lon:g}?" if swapped else ""
            raise InputError(f"{self.lon:g},{self.lat:g} is not on Earth. Give the longitude first.{hint}")
        if not 0 < self.radius_km < np.inf:
            raise InputError(f"The radius must be a distance in km above zero, not {self.radius_km:g}.")

    def __str__(self) -> str:
        return f"{self.radius_km:g} km of {place_text(self.lon, self.lat)}"

    def distance_km(self, lons: Floats, lats: Floats) -> Floats:
        """Return each point's distance from the centre."""
        centre = np.full(lons.size, self.lon), np.full(lons.size, self.lat)
        return np.asarray(WGS84.inv(*centre, lons, lats)[2]) / 1000

    def cell_shares(self, region: Region) -> Floats:
        """Return how much of each cell counts: all of it if its centre is within the circle, else none.

        Cells too large for that rule count by the part of their area that the circle covers.
        """
        west, south, east, north = region.bounds.T
        shares = 1.0 * (self.distance_km((west + east) / 2, (south + north) / 2) <= self.radius_km)
        large = np.radians(north - south) * EARTH_RADIUS_KM * _FEWEST_CELLS_IN_RADIUS > self.radius_km
        if not shares.any():
            large[:] = True
        if large.any():
            lons, lats, point_km2 = self._points()
            covered_km2 = (
                np.bincount(region.locate(lons, lats) + 1, minlength=shares.size + 1)[1:] * point_km2
            )
            shares[large] = np.minimum(covered_km2 / region.get_cell_area(), 1)[large]
        return shares

    def share_outside(self, region: Region) -> float:
        """Return the share of the circle's area that lies in no cell of the region."""
        lons, lats, _ = self._points()
        return float(np.mean(region.locate(lons, lats) < 0))

    def _points(self) -> tuple[Floats, Floats, float]:
        """Return points on a sunflower's spiral out to the rim, and the equal area that each stands for."""
        half_chord = np.sin(min(self.radius_km / EARTH_RADIUS_KM, np.pi) / 2)
        steps = np.arange(_POINTS) + 0.5
        metres = 2000 * EARTH_RADIUS_KM * np.arcsin(half_chord * np.sqrt(steps / _POINTS))
        centre = np.full(_POINTS, self.lon), np.full(_POINTS, self.lat)
        lons, lats, _ = WGS84.fwd(*centre, steps * _GOLDEN_ANGLE % 360, metres)
        return lons, lats, 4 * np.pi * (EARTH_RADIUS_KM * half_chord) ** 2 / _POINTS


def longitude_text(lon: float) -> str:
    """Return a longitude as maps give it, such as ``178°W`` for 182."""
    wrapped = round((lon + 180) % 360 - 180, 6)
    return f"{abs(wrapped):g}°{'W' if -180 < wrapped < 0 else 'E'}"


def latitude_text(lat: float) -> str:
    """Return a latitude as maps give it."""
    return f"{abs(round(lat, 6)):g}°{'S' if lat < 0 else 'N'}"


def place_text(lon: float, lat: float) -> str:
    """Return a point as maps give it."""
    return f"{longitude_text(lon)} {latitude_text(lat)}"
