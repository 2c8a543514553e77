"""Sums of the kernel d / (2π (r² + d²)^1.5) over a grid's cells, at a cost linear in events and cells.

The kernel is a mixture of Gaussians whose deviation is d / |Z|, for a standard normal Z. The deviations are
rounded to a scale pyramid: Gaussian scales that double from 1 km. At each scale, events are binned into
pixels, and a Gaussian's integral over a cell is a product of a row's share and a column's share.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.geometry import KM_PER_DEGREE, km_per_degree_east
from evoquake.model.domain.grid import Grid
from evoquake.model.statistics.learning import MARGIN_KM

# The pyramid's Gaussians, where each is cut, and the fewest pixels to its deviation.
DEVIATIONS_KM = 2.0 ** np.arange(9)  # km; numerical
_REACH_DEVIATIONS = 4  # standard deviations; numerical
_PIXELS_A_DEVIATION = 1.4  # pixels; numerical
# The finest pixels are a quarter of a cell, or smaller down to this size, if their number allows.
_FINEST_KM, _MOST_PIXELS = 2.0, 2_000_000  # km and pixels; numerical
# In pixels: an event on a cell's edge belongs to the cell that starts there.
_EDGE_TOLERANCE = 1e-6  # pixels; numerical
# A table of each scale's share of a kernel, by the kernel's width, and the steps between its columns.
_LOG_WIDTHS = np.linspace(np.log(0.2), np.log(200), 400)  # ln km; numerical
_SHARES = np.diff(
    2 * ndtr(-np.exp(_LOG_WIDTHS) / (DEVIATIONS_KM[:-1, None] * np.sqrt(2))), axis=0, prepend=0, append=1
)
_SLOPES = np.diff(_SHARES, axis=1)


def scale_shares(log_width_km: Floats) -> tuple[Floats, Floats]:
    """Return each kernel's share at each scale, a row a scale, and the shares' slopes by ln d.

    >>> scale_shares(np.log([0.5, 30.0]))[0].sum(axis=0).round(9).tolist()
    [1.0, 1.0]
    """
    step = _LOG_WIDTHS[1] - _LOG_WIDTHS[0]
    position = np.clip((log_width_km - _LOG_WIDTHS[0]) / step, 0, _LOG_WIDTHS.size - 1.000001)
    below = position.astype(np.int64)
    slopes = _SLOPES.take(below, axis=1)
    return _SHARES.take(below, axis=1) + slopes * (position - below), slopes / step


class _Axis(NamedTuple):
    """One direction of a scale. ``shares`` is by cell and pixel; the last pixel is all out of reach."""

    pixel_cells: float
    margin_pixels: int
    shares: sparse.csr_array

    @classmethod
    def of(cls, cells: int, cell_km: float, pixel_cells: float, deviation_km: float) -> "_Axis":
        deviation = deviation_km / cell_km
        margin = int(np.ceil(min(_REACH_DEVIATIONS * deviation, MARGIN_KM / cell_km) / pixel_cells))
        pixels = int(np.ceil(cells / pixel_cells)) + 2 * margin
        reach = min(int(np.ceil((_REACH_DEVIATIONS * deviation + 0.5) / pixel_cells)), pixels)
        middles = np.arange(cells)[:, None] + 0.5
        pixel = (middles / pixel_cells).astype(np.int64) + margin + np.arange(-reach, reach + 1)
        away = np.abs((pixel - margin + 0.5) * pixel_cells - middles)
        share = ndtr((0.5 - away) / deviation) - ndtr((-0.5 - away) / deviation)
        kept = (pixel >= 0) & (pixel < pixels) & (away <= _REACH_DEVIATIONS * deviation + 0.5)
        firsts = np.append(0, np.cumsum(kept.sum(axis=1)))
        return cls(
            pixel_cells, margin, sparse.csr_array((share[kept], pixel[kept], firsts), (cells, pixels + 1))
        )

    def pixel(self, position_cells: Floats) -> Ints:
        pixel = np.floor(position_cells / self.pixel_cells + (self.margin_pixels + _EDGE_TOLERANCE))
        outside = self.shares.shape[1] - 1
        return np.where((pixel >= 0) & (pixel < outside), pixel, outside).astype(np.int64)


class Reach(NamedTuple):
    """For each scale: the cells' shares by row of pixels, each point's row, and the same for columns."""

    sides: list[tuple[Floats, np.ndarray, Floats, np.ndarray]]

    def pairs(self) -> Floats:
        """Return the density per km² that each point gives each cell, by scale, point and cell."""
        by_row, row = self.sides[0][:2]
        density = np.empty((len(self.sides), row.size, by_row.shape[1]), by_row.dtype)
        for scale, (by_row, row, by_column, column) in enumerate(self.sides):
            np.multiply(by_row.take(row, axis=0), by_column.take(column, axis=0), out=density[scale])
        return density


class Lattice:
    """A grid's scale pyramid. East-west distances are those of the grid's middle latitude."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.area_km2 = grid.get_cell_area()
        north_km = grid.dh * KM_PER_DEGREE
        east_km = grid.dh * float(km_per_degree_east(grid.south + grid.dh * grid.shape[0] / 2))
        affordable = min(np.ceil(np.log2(np.prod(grid.shape) / _MOST_PIXELS) / 2), 0)
        finest = max(min(np.ceil(np.log2(_FINEST_KM / north_km)), -2), affordable)
        self._scales = []
        for deviation_km in DEVIATIONS_KM:
            pixel_cells = 2 ** max(np.floor(np.log2(deviation_km / _PIXELS_A_DEVIATION / north_km)), finest)
            sides = zip(grid.shape, (north_km, east_km), strict=True)
            self._scales.append([_Axis.of(*side, pixel_cells, deviation_km) for side in sides])

    def pixels(self, lon: Floats, lat: Floats) -> Ints:
        """Return each point's pixel at each scale, a row a scale. Longitudes must be unwrapped."""
        row, column = (lat - self.grid.south) / self.grid.dh, (lon - self.grid.west) / self.grid.dh
        return np.array([y.pixel(row) * x.shares.shape[1] + x.pixel(column) for y, x in self._scales])

    def spread(self, pixels: Ints, weights: Floats) -> Floats:
        """Return the weight per km² in each cell, a row a scale, from the points' weights at each scale."""
        maps = np.empty((len(self._scales), self.grid.num_nodes))
        weights = np.broadcast_to(weights, pixels.shape)
        for scale, (y, x) in enumerate(self._scales):
            shape = y.shares.shape[1], x.shares.shape[1]
            binned = np.bincount(pixels[scale], weights[scale], shape[0] * shape[1]).reshape(shape)
            maps[scale] = (x.shares @ (y.shares @ binned).T)[self.grid.column, self.grid.row]
        return maps / self.area_km2

    def smooth(self, pixels: Ints, weight: Floats, log_width_km: Floats) -> Floats:
        """Return the kernels' weight per km² in each cell."""
        return self.spread(pixels, weight * scale_shares(log_width_km)[0]).sum(axis=0)

    def reach(self, pixels: Ints, cells: Ints, dtype: type = np.float64) -> Reach:
        """Return how some points reach some cells."""
        sides: list[tuple[Floats, np.ndarray, Floats, np.ndarray]] = []
        for scale, (y, x) in enumerate(self._scales):
            row, column = (
                np.unique(each, return_inverse=True) for each in np.divmod(pixels[scale], x.shares.shape[1])
            )
            by_row = y.shares[self.grid.row[cells]].toarray().T[row[0]] / self.area_km2[cells]
            by_column = x.shares[self.grid.column[cells]].toarray().T[column[0]]
            by_row, by_column = (np.ascontiguousarray(table, dtype) for table in (by_row, by_column))
            sides.append((by_row, row[1].astype(np.int32), by_column, column[1].astype(np.int32)))
        return Reach(sides)

    def gather(self, pixels: Ints, cells: Ints, values: Floats) -> Floats:
        """Return ``reach(pixels, cells).pairs() @ values`` without forming the pairs."""
        sums = np.empty(pixels.shape)
        for scale, (y, x) in enumerate(self._scales):
            by_row = y.shares[self.grid.row[cells]].toarray().T * (values / self.area_km2[cells])
            sums[scale] = (by_row @ x.shares[self.grid.column[cells]].toarray()).take(pixels[scale])
        return sums
