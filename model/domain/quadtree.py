"""A pyCSEP quadtree region that finds a point's tile by bisection."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from csep.core.regions import QuadtreeGrid2D, compute_vertices_bounds
from csep.models import Polygon
from numpy.typing import ArrayLike

from evoquake.model.domain.arrays import Bools, Floats, Ints
from evoquake.model.domain.geometry import EARTH_RADIUS_KM, Box
from evoquake.model.domain.grid import Grid, Region, unmasked
from evoquake.model.errors import InputError

# The finest zoom whose quadkeys fit in 64 bits with room to spare. Its tiles are 4 cm wide.
_ZOOM = 30  # zoom level; numerical
_ACROSS = 2**_ZOOM  # tiles around the Earth; numerical


class Quadtree(Region, QuadtreeGrid2D):
    """Web Mercator tiles of any sizes, named by quadkeys (Asim et al., 2023), in the order of their keys.

    Each digit of a key picks a quarter: 0 north-west, 1 north-east, 2 south-west and 3 south-east. A tile
    holds its west and south edges. ``dh`` is the width of the narrowest, in degrees.

    >>> Quadtree(["0", "10", "12"]).locate([-90, 45, 45], [0, 10, -10]).tolist()
    [0, 2, -1]
    """

    def __init__(self, quadkeys: Iterable[str], name: str = "custom") -> None:
        keys = sorted(map(str, quadkeys))
        if not keys:
            raise InputError("A quadtree needs at least one tile.")
        for key in keys:
            if not re.fullmatch(f"[0-3]{{1,{_ZOOM}}}", key):
                raise InputError(f"{key[:40]!r} is not a quadkey: up to {_ZOOM} digits from 0 to 3.")
        self.quadkeys = np.array(keys)
        self.name = name
        self.magnitudes: Floats | None = None
        self.poly_mask = None
        # Read in base 4, the keys of the finest tiles within any tile form one unbroken range.
        sides = np.array([2 ** (_ZOOM - len(key)) for key in keys])
        self._firsts = np.array([int(key.ljust(_ZOOM, "0"), 4) for key in keys])
        self._ends = self._firsts + sides**2
        for tile in np.flatnonzero(self._ends[:-1] > self._firsts[1:])[:1]:
            raise InputError(
                f"The tiles {keys[tile]} and {keys[tile + 1]} overlap. Have keys lost their leading zeros?"
            )
        column, row = (
            sum((self._firsts >> (2 * bit + axis) & 1) << bit for bit in range(_ZOOM)) for axis in (0, 1)
        )
        self.bounds = np.column_stack(
            [_longitude(column), _latitude(row + sides), _longitude(column + sides), _latitude(row)]
        )
        self.dh = 360 * float(sides.min()) / _ACROSS

    def locate(self, lons: ArrayLike, lats: ArrayLike) -> Ints:
        """Return each point's tile, or -1 outside the region."""
        east = (np.asarray(lons, dtype=np.float64) + 180) % 360 / 360
        north = np.arcsinh(np.tan(np.radians(np.asarray(lats, dtype=np.float64)))) / (2 * np.pi) + 0.5
        column = np.floor(east * _ACROSS).astype(np.int64)
        row = _ACROSS - 1 - np.floor(north * _ACROSS + 1e-3).astype(np.int64)
        code = sum(((column >> bit & 1) + 2 * (row >> bit & 1)) << 2 * bit for bit in range(_ZOOM))
        tiles = np.searchsorted(self._firsts, code, side="right") - 1
        return np.where((row >= 0) & (row < _ACROSS) & (code < self._ends[tiles]), tiles, -1)

    def subset(self, kept: Bools) -> "Quadtree":
        """Return the region of only some tiles."""
        return Quadtree(self.quadkeys[kept])

    # The rest is pyCSEP's interface, answered from the arrays above.

    @property
    def num_nodes(self) -> int:
        return int(self.quadkeys.size)

    @cached_property
    def polygons(self) -> list[Polygon]:
        return [Polygon(corners) for corners in compute_vertices_bounds(self.bounds)]

    def origins(self) -> Floats:
        return self.bounds[:, :2]

    def midpoints(self) -> Floats:
        return (self.bounds[:, :2] + self.bounds[:, 2:]) / 2

    def get_cell_area(self) -> Floats:
        west, south, east, north = np.radians(self.bounds).T
        return EARTH_RADIUS_KM**2 * (east - west) * (np.sin(north) - np.sin(south))

    def get_bbox(self) -> Box:
        (west, south), (east, north) = self.bounds[:, :2].min(axis=0), self.bounds[:, 2:].max(axis=0)
        return west, east, south, north


def region_of(region: Any) -> Grid | Quadtree:
    """Convert any pyCSEP region, leaving out its masked cells."""
    if isinstance(region, Quadtree):
        return region
    if isinstance(region, QuadtreeGrid2D):
        return Quadtree(np.asarray(region.quadkeys, dtype=str)[unmasked(region)], region.name or "custom")
    return Grid.of(region)


def _longitude(column: Any) -> Floats:
    return 360 * (column / _ACROSS) - 180


def _latitude(row: Any) -> Floats:
    return np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * row / _ACROSS))))
