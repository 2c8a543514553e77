"""An area with any outline, the cells that it makes, and the share of each cell that lies within it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.affinity import translate

from evoquake.model.domain.arrays import Bools, Floats
from evoquake.model.domain.geometry import EARTH_RADIUS_KM
from evoquake.model.domain.grid import MAX_BOX_CELLS, MAX_CELLS, Grid, Region
from evoquake.model.errors import InputError

USUAL_CELL_SIZE = 0.1  # degrees; CSEP's own (Schorlemmer et al., 2007)
_NUDGE = 1e-9  # degrees, so that an area holds its south and west edges as a cell does; numerical
_LONGEST_EDGE = 0.02  # degrees over which an edge stays straight on an equal-area map; numerical
_SLIVER = 1e-3  # the share of an outline's area that may be a fault of digitising; chosen by hand
_ROUNDING = 1e-9  # a share of an area; numerical


@dataclass(frozen=True)
class Polygon:
    """One or more parts, with any holes. Edges are straight in longitude and latitude, as in RFC 7946.

    ``shape`` is cut at the antimeridian, so that its longitudes lie between -180 and 180.

    >>> fiji = Polygon.of([[[(177, -19), (-179, -19), (-179, -16), (177, -16)]]], "fiji")
    >>> fiji.holds([180.5, -179.5, 0], [-17, -17, -17]).tolist(), fiji.grid(1).num_nodes
    ([True, True, False], 12)
    """

    shape: shapely.Geometry
    name: str

    @classmethod
    def of(cls, parts: Sequence[Sequence[ArrayLike]], name: str) -> "Polygon":
        """Join parts, each a list of rings of (longitude, latitude). A ring inside another is a hole."""
        shapes = []
        for rings in parts:
            shape = shapely.Polygon()
            for ring in sorted(map(_ring, rings), key=lambda each: -each.area):
                covered = shape.intersection(ring).area / ring.area
                if _SLIVER < covered < 1 - _SLIVER:
                    raise InputError("Two of the polygon's rings cross. A hole must lie inside its part.")
                shape = shape.difference(ring) if covered > 0.5 else shape.union(ring)
            shapes.append(shape)
        whole = shapely.union_all(shapes)
        if not whole.area > 0:
            raise InputError("There is no polygon with an area. Points and lines do not make a region.")
        shapely.prepare(whole)
        return cls(whole, name)

    def __str__(self) -> str:
        return "the polygon" if self.name == "polygon" else f"the polygon {self.name}"

    def holds(self, lons: ArrayLike, lats: ArrayLike) -> Bools:
        """Return which points lie inside."""
        wrapped = (np.asarray(lons) + _NUDGE + 180) % 360 - 180
        return np.asarray(shapely.contains_xy(self.shape, wrapped, np.asarray(lats) + _NUDGE / 3))

    def grid(self, step: float) -> Grid:
        """Return the cells whose midpoints lie inside. Their edges are multiples of ``step`` degrees."""
        boxes = shapely.bounds(shapely.get_parts(self.shape))
        turned = boxes + np.outer(boxes[:, 2] <= 0, [360, 0, 360, 0])
        boxes = min(boxes, turned, key=lambda each: np.ptp(each[:, ::2]))
        first, last = np.floor(boxes[:, :2] / step), np.ceil(boxes[:, 2:] / step)
        if self.shape.area > 2 * MAX_CELLS * step**2 or (last - first).prod(axis=1).sum() > MAX_BOX_CELLS:
            raise InputError(f"Cells of {step:g}° are too many for {self}. Give a larger --cell-size.")
        inside = []
        for low, high in zip(first, last, strict=True):
            cells = np.mgrid[low[0] : high[0], low[1] : high[1]].reshape(2, -1).T
            inside.append(cells[self.holds(*((cells + 0.5) * step).T)])
        cells = np.unique(np.vstack(inside), axis=0)
        # Two cells side by side also let a list of the midpoints give the cells' size back.
        if not any((np.diff(np.unique(axis)) == 1).any() for axis in cells.T):
            raise InputError(f"Cells of {step:g}° are too large for {self}. Give a smaller --cell-size.")
        return Grid(cells * step, step, self.name)

    def cell_shares(self, region: Region) -> Floats:
        """Return the share of each cell's area that lies inside, on the sphere that gives cells theirs."""
        west, south, east, north = region.bounds.T
        cells = shapely.box(west, np.sin(np.radians(south)), east, np.sin(np.radians(north)))
        shares = np.zeros(region.num_nodes)
        for turn in (-360, 0, 360):
            shapely.prepare(shape := translate(self._equal_area, turn))
            whole = shapely.contains(shape, cells)
            rim = shapely.intersects(shape, cells) & ~whole
            shares += whole
            shares[rim] += shapely.area(shapely.intersection(shape, cells[rim])) / shapely.area(cells[rim])
        return np.where(shares > _ROUNDING, np.minimum(shares, 1), 0)

    def share_outside(self, region: Region) -> float:
        """Return the share of the area that lies in no cell of the region."""
        area_km2 = np.radians(self._equal_area.area) * EARTH_RADIUS_KM**2
        outside = float(1 - self.cell_shares(region) @ region.get_cell_area() / area_km2)
        return outside if outside > 1000 * _ROUNDING else 0.0

    @cached_property
    def _equal_area(self) -> shapely.Geometry:
        """The shape in longitude and the sine of latitude, where areas are true and cells stay rectangles."""
        dense = shapely.segmentize(self.shape, _LONGEST_EDGE)
        mapped = shapely.transform(
            dense, lambda xy: np.column_stack([xy[:, 0], np.sin(np.radians(xy[:, 1]))])
        )
        return _areas(shapely.make_valid(mapped))


def _ring(corners: ArrayLike) -> shapely.Geometry:
    """Return what one ring encloses. An edge goes the shorter way round, unless it spans the whole globe."""
    lon, lat = np.asarray(corners, dtype=np.float64).T
    if not ((np.abs(lon) <= 360.001).all() and (np.abs(lat) <= 90.001).all()):
        raise InputError("The polygon has corners that are not on Earth. Give degrees, with longitude first.")
    if len(set(zip(lon, lat, strict=True))) < 3:
        raise InputError("A polygon needs at least three different corners.")
    steps = np.diff(lon, append=lon[0])
    turns = -np.round(steps / 360)
    if turns.sum() or np.ptp(np.cumsum(steps + 360 * turns)) < _NUDGE:
        turns[np.isclose(np.abs(steps), 360)] = 0
    if turns.sum():
        raise InputError("The polygon goes round a pole. Cut it along the antimeridian, up to the pole.")
    drawn = shapely.Polygon(np.column_stack([lon + 360 * (np.cumsum(turns) - turns), np.clip(lat, -90, 90)]))
    ring = _areas(shapely.make_valid(drawn))
    if not abs(ring.area - drawn.area) < _SLIVER * ring.area:
        raise InputError(
            "The polygon's edges cross, or enclose nothing. List the corners in order around it."
        )
    globe = shapely.box(-180, -90, 180, 90)
    return shapely.union_all([_areas(translate(ring, turn) & globe) for turn in (-360, 0, 360)])


def _areas(shape: shapely.Geometry) -> shapely.Geometry:
    """Drop the stray points and lines that cutting a shape can leave."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon([part for part in parts if part.area > 0])
