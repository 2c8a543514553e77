"""Places on the sphere that the models work on. Distances shown to users come from pyproj's ellipsoid."""

import numpy as np
from numpy.typing import ArrayLike

from evoquake.model.domain.arrays import Bools, Floats
from evoquake.model.domain.events import Events

EARTH_RADIUS_KM = 6371.0  # km; physical: the mean radius
KM_PER_DEGREE = EARTH_RADIUS_KM * np.pi / 180  # km along a meridian; physical

# West, east, south and north, in degrees. Longitudes run on past 180 across the antimeridian.
Box = tuple[float, float, float, float]


def km_per_degree_east(lat: ArrayLike) -> Floats:
    """Return the length of a degree of longitude, kept above zero at the poles."""
    return KM_PER_DEGREE * np.maximum(np.cos(np.radians(lat)), 0.01)


def with_margin(box: Box, margin_km: float) -> Box:
    """Widen a box by at least ``margin_km`` on every side, as far as the poles and one turn allow.

    >>> np.round(with_margin((10, 11, 59, 60), KM_PER_DEGREE), 6).tolist()
    [8.0, 13.0, 58.0, 61.0]
    """
    west, east, south, north = map(float, box)
    lat_margin = margin_km / KM_PER_DEGREE
    lon_margin = min(margin_km / float(km_per_degree_east([south, north]).min()), (360 - (east - west)) / 2)
    return west - lon_margin, east + lon_margin, max(south - lat_margin, -90), min(north + lat_margin, 90)


def within(events: Events, box: Box) -> Bools:
    """Return which events, with longitudes unwrapped about a box, lie in it."""
    west, east, south, north = box
    return (events.lon >= west) & (events.lon <= east) & (events.lat >= south) & (events.lat <= north)


def xyz_km(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Return Earth-centred coordinates, a row for each point, between which distances are chords."""
    lon, lat = np.radians(lon), np.radians(lat)
    axes = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS_KM * np.column_stack(axes)
