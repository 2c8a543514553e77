"""The kernel d / (2π (r² + d²)^1.5), and sums of it over cells, boxes and points.

Each kernel lies on the plane that touches the Earth at its centre. Its integral over a rectangle is a
solid angle, and two kernels convolve to one whose width is the sum of theirs. Longitudes must be
unwrapped about the region (``Grid.unwrap``).
"""

from typing import NamedTuple

import numba
import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.geometry import KM_PER_DEGREE, Box, km_per_degree_east
from evoquake.model.domain.grid import Grid

# Beyond this many cells, in distance or in width, a cell's midpoint gives its integral within 3%.
_EXACT_CELLS = 4  # cells; numerical
# A tile's side, and how far from its own tile a narrow kernel is summed by itself.
_TILE_CELLS = 8  # cells; numerical
_NEAR_TILES = 2  # tiles; numerical


class Kernels(NamedTuple):
    """Kernels' centres and widths, and the events that each stands for."""

    lon: Floats
    lat: Floats
    width_km: Floats
    weight: Floats


def share_in_box(lon: Floats, lat: Floats, width_km: Floats, box: Box) -> Floats:
    """Return the share of each kernel that falls in a (west, east, south, north) box.

    A square of side 2d holds a third, as one face of a cube fills a third of a half-space:

    >>> share_in_box(np.zeros(1), np.zeros(1), np.array([KM_PER_DEGREE]), (-1, 1, -1, 1)).round(6)
    array([0.333333])
    """
    west, east = ((edge - lon) * km_per_degree_east(lat) / width_km for edge in box[:2])
    south, north = ((edge - lat) * KM_PER_DEGREE / width_km for edge in box[2:])
    return _corner(east, north) - _corner(west, north) - _corner(east, south) + _corner(west, south)


def in_cells(kernels: Kernels, grid: Grid) -> Floats:
    """Return the kernels' total weight in each cell.

    Narrow kernels are summed one by one only near their own tile of cells. Further off, where each has
    fallen to weight · d / 2π r³, a tile's kernels act as one. That makes large grids affordable.
    """
    tile_degrees = _TILE_CELLS * grid.dh
    is_narrow = kernels.width_km < tile_degrees * km_per_degree_east(kernels.lat)
    is_narrow &= kernels.weight > 0
    narrow, wide = (Kernels(*(column[which] for column in kernels)) for which in (is_narrow, ~is_narrow))
    tiles = np.floor(np.stack([narrow.lat - grid.south, narrow.lon - grid.west]) / tile_degrees)
    pooled, member = _pooled(narrow._replace(weight=narrow.weight * narrow.width_km), tiles)
    pooled = pooled._replace(weight=pooled.weight / pooled.width_km)
    limits = _TILE_CELLS * np.stack([tiles - _NEAR_TILES, tiles + _NEAR_TILES + 1])
    near = limits.T.clip(0, np.array(grid.shape)[:, None]).astype(np.int64)
    total = np.zeros(grid.shape)
    nowhere = np.zeros((wide.lon.size, 2, 2), np.int64)
    for part, windows, is_far in ((narrow, near, False), (pooled, near[member], True), (wide, nowhere, True)):
        lon, lat, width_km, weight = part
        column, row = (lon - grid.west) / grid.dh, (lat - grid.south) / grid.dh
        east, north = grid.dh * km_per_degree_east(lat) / width_km, grid.dh * KM_PER_DEGREE / width_km
        _add(total, column, row, east, north, weight, np.ascontiguousarray(windows), is_far)
    return total[grid.row, grid.column]


def density_at(kernels: Kernels, lon: Floats, lat: Floats) -> Floats:
    """Return the kernels' total weight per square degree at each point."""
    east, north = km_per_degree_east(kernels.lat) / kernels.width_km, KM_PER_DEGREE / kernels.width_km
    return _density_at(kernels.lon, kernels.lat, east, north, kernels.weight, lon, lat)


def merged(kernels: Kernels) -> Kernels:
    """Replace kernels that nearly coincide by one at their centroid, to bound the work of summing them."""
    kernels = Kernels(*(column[kernels.weight > 0] for column in kernels))
    level = np.round(2 * np.log2(kernels.width_km))
    step = 2 ** (level / 2) / KM_PER_DEGREE / 3
    return _pooled(kernels, np.stack([level, np.floor(kernels.lon / step), np.floor(kernels.lat / step)]))[0]


def _pooled(kernels: Kernels, keys: Floats) -> tuple[Kernels, Ints]:
    """Return the weighted mean of the kernels that share each column of keys, and the position of one."""
    order = np.lexsort(keys)
    firsts = np.flatnonzero(np.diff(keys[:, order], prepend=np.inf).any(axis=0))
    weight = kernels.weight[order]
    total = np.add.reduceat(weight, firsts)
    lon, lat, width_km = (np.add.reduceat(x[order] * weight, firsts) / total for x in kernels[:3])
    return Kernels(lon, lat, width_km, total), order[firsts]


@numba.njit(cache=True, nogil=True)
def _corner(x: Floats, y: Floats) -> Floats:
    """Integrate the kernel of width 1 from its centre to (x, y)."""
    return np.arctan(x * y / np.sqrt(1 + x * x + y * y)) / (2 * np.pi)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _add(
    total: Floats, column: Floats, row: Floats, east: Floats, north: Floats, weight: Floats,
    windows: Ints, is_far: bool,
) -> None:  # fmt: skip
    """Add each kernel to the cells inside its window of rows and columns, or to those outside it.

    Positions are in cells; ``east`` and ``north`` are a cell's sides in each kernel's widths.
    """
    rows, columns = total.shape
    x_squared, line = np.empty(columns), np.empty(columns)
    below, above = np.empty(2 * _EXACT_CELLS + 2), np.empty(2 * _EXACT_CELLS + 2)
    for k in range(weight.size):
        bottom, top, first, last = windows[k, 0, 0], windows[k, 0, 1], windows[k, 1, 0], windows[k, 1, 1]
        start, stop = (0, columns) if is_far else (first, last)
        scale = weight[k] * east[k] * north[k] / (2 * np.pi)
        for j in range(stop - start):
            x_squared[j] = 1 + ((start + j + 0.5 - column[k]) * east[k]) ** 2
        reach = _EXACT_CELLS if north[k] * _EXACT_CELLS > 1 else -1
        i0, j0 = int(np.floor(row[k])), int(np.floor(column[k]))
        left, right = max(j0 - reach, start), min(j0 + reach + 1, stop)
        for i in range(0 if is_far else bottom, rows if is_far else top):
            y_squared = ((i + 0.5 - row[k]) * north[k]) ** 2
            for j in range(stop - start):
                squared = x_squared[j] + y_squared
                line[j] = scale / (squared * np.sqrt(squared))
            if abs(i - i0) <= reach and left < right:
                for j in range(right - left + 1):
                    x = (left + j - column[k]) * east[k]
                    is_first = i == max(i0 - reach, 0)
                    below[j] = _corner(x, (i - row[k]) * north[k]) if is_first else above[j]
                    above[j] = _corner(x, (i + 1 - row[k]) * north[k])
                for j in range(right - left):
                    share = above[j + 1] - above[j] - below[j + 1] + below[j]
                    line[left - start + j] = weight[k] * max(share, 0.0)
            if is_far and bottom <= i < top:
                line[first:last] = 0.0
            cells = total[i, start:stop]
            for j in range(stop - start):
                cells[j] += line[j]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _density_at(
    lon: Floats, lat: Floats, east: Floats, north: Floats, weight: Floats, at_lon: Floats, at_lat: Floats
) -> Floats:
    total = np.zeros(at_lon.size)
    for k in range(weight.size):
        x, y, x_scale, y_scale = lon[k], lat[k], east[k], north[k]
        scale = weight[k] * x_scale * y_scale / (2 * np.pi)
        for i in range(at_lon.size):
            squared = 1 + ((at_lon[i] - x) * x_scale) ** 2 + ((at_lat[i] - y) * y_scale) ** 2
            total[i] += scale / (squared * np.sqrt(squared))
    return total
