"""A circle on the Earth, and the share of each of a region's cells that lies within it."""

from dataclasses import dataclass

import numpy as np
from pyproj import Geod

from evoquake.model.domain.arrays import Bools, Floats
from evoquake.model.domain.geometry import EARTH_RADIUS_KM
from evoquake.model.domain.grid import Region
from evoquake.model.errors import InputError

WGS84 = Geod(ellps="WGS84")  # the Earth's ellipsoid; physical
# Gauss-Legendre nodes and weights on 0 to 1, drawn towards both ends, where a rim bends as a square root.
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(32)  # numerical
_NODES, _WEIGHTS = (1 + np.sin(np.pi / 2 * _ROOTS)) / 2, _WEIGHTS * np.cos(np.pi / 2 * _ROOTS)
_ROUNDING = 1e-5  # a share of the circle's area, above the error of those nodes; numerical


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

    def holds(self, lons: Floats, lats: Floats) -> Bools:
        """Return which points lie inside."""
        return self.distance_km(lons, lats) <= self.radius_km

    def cell_shares(self, region: Region) -> Floats:
        """Return the share of each cell's area that lies within the circle.

        It is measured on the sphere that gives cells their areas. Its distances are within 0.6% of WGS 84's.
        """
        west, south, east, north = region.bounds.T
        west, width = np.radians((west - self.lon + 180) % 360 - 180), np.radians(east - west)
        south, north, lat = np.radians(south), np.radians(north), np.radians(self.lat)
        middle, reach = (south + north) / 2, (north - south + width) / 2
        haversine = (
            np.sin((middle - lat) / 2) ** 2 + np.cos(middle) * np.cos(lat) * np.sin(west / 2 + width / 4) ** 2
        )
        beyond = 2 * np.arcsin(np.sqrt(np.clip(haversine, 0, 1))) - self._angle
        shares, rim = 1.0 * (beyond < 0), np.abs(beyond) <= reach
        shares[rim] = self._covered(*(edge[rim, None] for edge in (west, west + width, south, north)))
        return shares

    def share_outside(self, region: Region) -> float:
        """Return the share of the circle's area that lies in no cell of the region."""
        area_km2 = 4 * np.pi * (EARTH_RADIUS_KM * np.sin(self._angle / 2)) ** 2
        outside = float(1 - self.cell_shares(region) @ region.get_cell_area() / area_km2)
        return outside if outside > _ROUNDING else 0.0

    @property
    def _angle(self) -> float:
        return min(self.radius_km / EARTH_RADIUS_KM, np.pi)

    def _covered(self, west: Floats, east: Floats, south: Floats, north: Floats) -> Floats:
        """Integrate over latitude the part of each parallel that is inside both the cell and the circle.

        Edges are columns of radians, with longitudes counted from the centre. The integral is split wherever
        the rim turns or crosses a side, so each piece is smooth and the circle's size does not matter.
        """
        lat, angle = np.radians(self.lat), self._angle
        meridians = np.hstack([west, east, 0 * west, 0 * west + np.pi])
        nearest = np.arctan2(np.sin(lat), np.cos(lat) * np.cos(meridians))
        squared = np.sin(angle) ** 2 - (np.cos(lat) * np.sin(meridians)) ** 2
        half_chord = np.arctan2(np.sqrt(np.maximum(squared, 0)), np.cos(angle))
        crossings = (np.hstack([nearest - half_chord, nearest + half_chord]) + np.pi) % (2 * np.pi) - np.pi
        cuts = np.sort(np.hstack([south, np.clip(crossings, south, north), north]))
        cell, piece = np.nonzero(np.diff(cuts))
        heights = np.diff(cuts)[cell, piece, None]
        lats = cuts[cell, piece, None] + heights * _NODES
        haversine = np.sin((angle + lats - lat) / 2) * np.sin((angle - lats + lat) / 2)
        half_width = 2 * np.arcsin(np.sqrt(np.clip(haversine / (np.cos(lats) * np.cos(lat)), 0, 1)))
        inside = sum(
            np.maximum(
                np.minimum(east[cell], turn + half_width) - np.maximum(west[cell], turn - half_width), 0
            )
            for turn in (0, 2 * np.pi)
        )
        weights = heights * _WEIGHTS * np.cos(lats)
        covered, whole = (
            np.bincount(cell, (weights * each).sum(axis=1), len(west))
            for each in (inside, (east - west)[cell])
        )
        return np.minimum(covered / whole, 1.0)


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
