"""A pyCSEP region that bins exactly, crosses the antimeridian and is quick to build."""

from functools import cached_property
from typing import Any

import numpy as np
from csep.core.regions import CartesianGrid2D, compute_vertices
from csep.models import Polygon
from numpy.typing import ArrayLike

from evoquake.model.domain.arrays import Bools, Floats, Ints
from evoquake.model.domain.geometry import EARTH_RADIUS_KM, with_margin
from evoquake.model.domain.lattice import LATTICE_TOLERANCE, regular_cells
from evoquake.model.errors import InputError

# Limits on memory: a grid's own cells, and those of its bounding box.
MAX_CELLS = 500_000  # cells; numerical
MAX_BOX_CELLS = 30_000_000  # cells; numerical
_DECIMALS = 9  # decimals of a degree to which edges are rounded; numerical
# In cells: far above float64 rounding, far below any catalog's precision.
_EDGE_TOLERANCE = 1e-7  # cells; numerical
# Up to this ratio of areas, as from the equator to 60°, cells count alike, as is usual in regional tests.
_LIKE_AREAS = 2.001  # a ratio; chosen by hand


class Region:
    """What grids and quadtrees share. ``bounds`` holds each cell's (west, south, east, north) in degrees."""

    bounds: Any
    num_nodes: Any
    get_bbox: Any
    get_cell_area: Any

    def locate(self, lons: ArrayLike, lats: ArrayLike) -> Ints:
        """Return each point's cell, or -1 outside the region."""
        raise NotImplementedError

    def count(self, lons: ArrayLike, lats: ArrayLike) -> Ints:
        """Return the number of points in each cell."""
        cells = self.locate(lons, lats)
        return np.bincount(cells[cells >= 0], minlength=self.num_nodes)

    def unwrap(self, lons: ArrayLike) -> Floats:
        """Shift longitudes by whole turns to lie within 180° of the region's centre."""
        centre = sum(self.get_bbox()[:2]) / 2
        values = np.asarray(lons, dtype=np.float64)
        return values - 360 * np.round((values - centre) / 360)

    def near(self, lons: ArrayLike, lats: ArrayLike, margin_km: float) -> Bools:
        """Return which points lie within ``margin_km`` of the bounding box."""
        west, east, south, north = with_margin(self.get_bbox(), margin_km)
        lon, lat = self.unwrap(lons), np.asarray(lats)
        return (lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)

    def same_cells(self, other: "Region") -> bool:
        """Return whether both regions hold the same cells."""
        return self.num_nodes == other.num_nodes and np.allclose(self.bounds, other.bounds, rtol=0, atol=1e-6)

    def matching_cells(self, other: "Region") -> Ints:
        """Return, for each cell, the very same cell of another region, or -1 if it has none."""
        ours = self.bounds
        cells = other.locate(*((ours[:, :2] + ours[:, 2:]) / 2).T)
        offsets = (other.bounds[cells] - ours + 180) % 360 - 180
        return np.where(np.abs(offsets).max(axis=1) < 1e-6, cells, -1)

    @property
    def unequal_areas(self) -> bool:
        """Whether some cells are over twice as large as others, so that their rates are not comparable."""
        areas = self.get_cell_area()
        return bool(areas.max() > _LIKE_AREAS * areas.min())

    def get_masked(self, lons: ArrayLike, lats: ArrayLike) -> Bools:
        return self.locate(lons, lats) < 0

    def get_index_of(self, lons: ArrayLike, lats: ArrayLike) -> Ints:
        cells = self.locate(lons, lats)
        if (cells < 0).any():
            raise ValueError("At least one point lies outside the region.")
        return cells


class Grid(Region, CartesianGrid2D):
    """Square cells of ``dh`` degrees, each holding its west and south edges.

    Cells are always ordered by column (west to east), then by row (south to north), so two grids of
    the same cells index them alike. Longitudes run on past 180 where a grid crosses the antimeridian;
    look-ups accept either convention.

    >>> kanto = Grid.box(138.8, 141.05, 34.8, 37.05, 0.05)
    >>> kanto.num_nodes, kanto.locate([138.85, 141.05], [34.8, 34.8]).tolist()
    (2025, [45, -1])
    """

    def __init__(self, origins: ArrayLike, dh: float, name: str = "custom") -> None:
        corners: Floats = np.asarray(origins, dtype=np.float64).reshape(-1, 2)
        lon, lat = corners[:, 0], corners[:, 1]
        self.dh = round(float(dh), 12)
        self.name = name
        self.magnitudes: Floats | None = None
        _check_cells(lon, lat, self.dh)
        lon = _unwrap(lon, self.dh)
        self.west, self.south = round(float(lon.min()), _DECIMALS), round(float(lat.min()), _DECIMALS)
        column, row = _steps(lon - self.west, self.dh), _steps(lat - self.south, self.dh)
        self.shape = (int(row.max()) + 1, int(column.max()) + 1)
        if self.shape[0] * self.shape[1] > MAX_BOX_CELLS:
            raise InputError(f"The cells span a box of over {MAX_BOX_CELLS:,} cells. Use a larger step.")
        order = np.lexsort((row, column))
        self.column: Ints = column[order]
        self.row: Ints = row[order]
        self.index: Ints = np.full(self.shape, -1, dtype=np.int64)
        self.index[self.row, self.column] = np.arange(lon.size)
        if np.count_nonzero(self.index >= 0) < lon.size:
            raise InputError("The grid lists a cell more than once. Remove the repeats.")
        self.xs = np.round(self.west + self.dh * np.arange(self.shape[1]), _DECIMALS)
        self.ys = np.round(self.south + self.dh * np.arange(self.shape[0]), _DECIMALS)

    @classmethod
    def box(
        cls, west: float, east: float, south: float, north: float, step: float, name: str = "custom"
    ) -> "Grid":
        """Fill a box. An east edge below the west one means that the box crosses the antimeridian."""
        if not np.isfinite([west, east, south, north, step]).all() or step <= 0:
            raise InputError("A box needs finite edges and a step above zero.")
        width = east - west + (360 if east < 0 < west else 0)
        if not (0 < width <= 360 and south < north):
            raise InputError("A box is lon0,lon1,lat0,lat1,step, with lon0 below lon1 and lat0 below lat1.")
        columns, rows = width / step, (north - south) / step
        _check_count(columns * rows)
        if max(abs(columns - round(columns)), abs(rows - round(rows))) > 1e-6 or min(columns, rows) < 0.5:
            raise InputError(f"The box's sides are not whole numbers of {step:g}° cells. Move an edge.")
        column, row = np.divmod(np.arange(round(columns) * round(rows)), round(rows))
        return cls(np.column_stack([west + step * column, south + step * row]), step, name)

    @classmethod
    def from_midpoints(cls, midpoints: Floats, name: str = "custom") -> "Grid":
        """Build from (lon, lat) midpoints; the step is their smallest spacing."""
        spacings = np.concatenate([np.diff(np.unique(np.round(axis, 6))) for axis in midpoints.T])
        if spacings.size == 0:
            raise InputError("One midpoint does not give a cell size. Use a box: lon0,lon1,lat0,lat1,step.")
        step = float(spacings.min())
        return cls.fitted(midpoints - step / 2, step, name)

    @classmethod
    def fitted(cls, corners: Floats, sides: Floats | float, name: str = "custom") -> "Grid":
        """Build from cells' (west, south) and (width, height), which may have been rounded in a file."""
        sides = np.broadcast_to(sides, corners.shape)
        _check_cells(corners[:, 0], corners[:, 1], float(sides.min(initial=360)), slack=0.001)
        lon = _unwrap(corners[:, 0], float(sides.max()))
        return cls(*regular_cells(np.column_stack([lon, corners[:, 1]]), sides), name)

    @classmethod
    def of(cls, region: Any) -> "Grid":
        """Convert any pyCSEP Cartesian region, leaving out its masked cells."""
        if isinstance(region, cls):
            return region
        if not isinstance(region, CartesianGrid2D):
            raise InputError(f"A region must be a pyCSEP CartesianGrid2D, not {type(region).__name__}.")
        return cls.fitted(region.origins()[unmasked(region)], float(region.dh), region.name or "custom")

    def locate(self, lons: ArrayLike, lats: ArrayLike) -> Ints:
        """Return each point's cell, or -1 outside the region."""
        slack = _EDGE_TOLERANCE * self.dh
        column = np.floor((np.asarray(lons, dtype=np.float64) - self.west + slack) % 360 / self.dh)
        row = np.floor((np.asarray(lats, dtype=np.float64) - self.south + slack) / self.dh)
        return self.cell_at(row, column)

    def cell_at(self, row: ArrayLike, column: ArrayLike) -> Ints:
        """Return the cell at each row and column of the bounding box, or -1 where there is none."""
        rows, columns = np.broadcast_arrays(row, column)
        inside = (rows >= 0) & (rows < self.shape[0]) & (columns >= 0) & (columns < self.shape[1])
        cells = np.full(rows.shape, -1, dtype=np.int64)
        cells[inside] = self.index[rows[inside].astype(np.int64), columns[inside].astype(np.int64)]
        return cells

    def subset(self, kept: Bools) -> "Grid":
        """Return the region of only some cells."""
        return Grid(self.origins()[kept], self.dh)

    # The rest is pyCSEP's interface, answered from the arrays above.

    @property
    def num_nodes(self) -> int:
        return int(self.row.size)

    @cached_property
    def polygons(self) -> list[Polygon]:
        return [Polygon(corners) for corners in compute_vertices(self.origins(), self.dh)]

    @property
    def poly_mask(self) -> Floats:
        return np.ones(self.num_nodes)

    @property
    def bbox_mask(self) -> Floats:
        return (self.index < 0).astype(np.float64)

    @property
    def idx_map(self) -> Floats:
        return np.where(self.index < 0, np.nan, self.index)

    @property
    def bounds(self) -> Floats:
        return np.column_stack([self.origins(), self.origins() + self.dh])

    def origins(self) -> Floats:
        return np.column_stack([self.xs[self.column], self.ys[self.row]])

    def midpoints(self) -> Floats:
        return self.origins() + self.dh / 2

    def get_cartesian(self, data: ArrayLike) -> Floats:
        return np.where(self.index < 0, np.nan, np.asarray(data)[self.index])

    def get_cell_area(self) -> Floats:
        south, step = np.radians(self.ys[self.row]), np.radians(self.dh)
        return EARTH_RADIUS_KM**2 * step * (np.sin(south + step) - np.sin(south))

    def to_dict(self) -> dict[str, Any]:
        cells = [{"lat": lat, "lon": lon} for lon, lat in self.origins().tolist()]
        return {"name": str(self.name), "dh": self.dh, "polygons": cells, "class_id": "CartesianGrid2D"}


def unmasked(region: CartesianGrid2D) -> Bools:
    """Return which cells of a pyCSEP region take part in tests."""
    if region.poly_mask is None:
        return np.ones(region.num_nodes, dtype=bool)
    return np.asarray(region.poly_mask) > 0


def _check_count(cells: float) -> None:
    if cells > MAX_CELLS + 0.5:
        raise InputError(f"The grid has {cells:,.0f} cells; the limit is {MAX_CELLS:,}. Use a larger step.")


def _check_cells(lon: Floats, lat: Floats, dh: float, slack: float = 1e-6) -> None:
    _check_count(lon.size)
    if lon.size == 0 or not dh >= 1e-5:
        raise InputError("A grid needs at least one cell, with a step of at least 0.00001°.")
    if not ((np.abs(lon) <= 540).all() and (lat >= -90 - slack).all() and (lat + dh <= 90 + slack).all()):
        raise InputError("The grid has cells that are not on Earth. Give longitude first, then latitude.")


def _unwrap(lon: Floats, dh: float) -> Floats:
    """Start the grid after its widest stretch without cells, with its west edge in [-180, 180)."""
    wrapped = np.round((lon + 180 + 1e-9) % 360 - 180 - 1e-9, _DECIMALS)
    columns = np.unique(wrapped)
    gaps = np.diff(columns, prepend=columns[-1] - 360)
    west = columns[np.argmax(gaps)] if gaps.max() > gaps[0] + dh / 2 else columns[0]
    return np.where(wrapped < west, wrapped + 360, wrapped)


def _steps(offsets: Floats, dh: float) -> Ints:
    steps = np.round(offsets / dh)
    if np.abs(offsets / dh - steps).max() > LATTICE_TOLERANCE:
        raise InputError(f"The cells do not lie on one regular grid of {dh:g}° squares.")
    return steps.astype(np.int64)
