"""Turn what a user calls a region (a name, a box, a polygon or a file of midpoints) into a grid."""

import copy
import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from csep.core import regions as csep_regions

from evoquake.csep_config.points import NUMBER, existing_file, file_text, read_points
from evoquake.csep_config.polygons import is_gis_file, load_polygon, polygon_of_corners, typed_corners
from evoquake.csep_config.tables import packaged_table
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.polygon import USUAL_CELL_SIZE
from evoquake.model.errors import InputError, notice, unknown

MIDPOINTS_SUFFIX = ".nodes"  # CSEP Japan's, which says that a file's points are midpoints.
_BOX_FORM = "lon0,lon1,lat0,lat1,step"
_MOST_CORNERS_ON_A_GRID = 1000  # A longer list of points that makes a grid is one; chosen by hand.


def load_region(region: Any, cell_size: float | None = None) -> Grid:
    """Return the grid of a name, a box, a file of midpoints, a pyCSEP region or a polygon.

    A polygon gives the cells of ``cell_size`` degrees whose midpoints lie inside it.

    >>> load_region("East-Japan").num_nodes, load_region("13,42 14,42 14,43 13,43", 0.25).num_nodes
    (1600, 16)
    """
    if cell_size is not None and not 1e-5 <= cell_size <= 90:
        raise InputError(f"--cell-size must be between 0.00001 and 90 degrees, not {cell_size:g}.")
    grid = _grid(region, cell_size)
    if cell_size is not None and abs(grid.dh - cell_size) > 1e-9:
        raise InputError(
            f"The region {grid.name} has its own cells, of {grid.dh:g}°. Leave out --cell-size, which is for "
            f"polygons, or give a box as {_BOX_FORM}."
        )
    return grid


def _grid(region: Any, cell_size: float | None) -> Grid:
    if isinstance(region, list | tuple | dict | np.ndarray) or hasattr(region, "__geo_interface__"):
        return load_polygon(region).grid(cell_size or USUAL_CELL_SIZE)
    if not isinstance(region, str | Path):
        return Grid.of(region)
    text = str(region).strip()
    if isinstance(region, str) and (name := region_name(text)):
        return _named(name, packaged_table("regions")[name])
    if re.fullmatch(rf"{NUMBER}(\s*,\s*{NUMBER})+", text):
        numbers = [float(part) for part in text.split(",")]
        if len(numbers) != 5:
            raise InputError(f"The box {text} has {len(numbers)} numbers. It needs five: {_BOX_FORM}.")
        west, east, south, north, step = numbers
        return Grid.box(west, east, south, north, step, "box_" + "_".join(f"{n:g}" for n in numbers))
    if typed := typed_corners(text):
        return load_region(typed[0], cell_size if typed[1] is None else typed[1])
    if (path := existing_file(text)) is None:
        remedy = f"Or give a box as {_BOX_FORM}, or an existing file of a polygon or of cell midpoints."
        raise unknown("region", text, packaged_table("regions"), remedy)
    if is_gis_file(path):
        return load_polygon(path).grid(cell_size or USUAL_CELL_SIZE)
    return _from_points(path, cell_size)


def region_spec(text: str, cell_size: float | None = None) -> str:
    """Return a name, a box or typed corners as one text that gives the same cells with no other option.

    >>> region_spec("13,42 14,42 14,43", 0.05)
    '13.0,42.0;14.0,42.0;14.0,43.0;0.05'
    """
    if not (typed := typed_corners(text)):
        return region_name(text) or text
    corners = (f"{lon},{lat}" for lon, lat in typed[0].tolist())
    return ";".join([*corners, str(typed[1] or cell_size or USUAL_CELL_SIZE)])


def region_name(text: str) -> str | None:
    """Return the proper name of a named region, however it is spelled."""

    def bare(spelling: str) -> str:
        return re.sub(r"[\s_-]", "", spelling).casefold()

    for name, entry in packaged_table("regions").items():
        if bare(text) in map(bare, [name, *entry.get("aliases", [])]):
            return name
    return None


def region_title(name: str) -> str:
    """Return a named region's name as prose has it, and any other name as it is."""
    return str(packaged_table("regions").get(name, {}).get("title", name))


def _named(name: str, entry: dict[str, Any]) -> Grid:
    if "box" in entry:
        west, east, south, north, step = entry["box"]
        return Grid.box(west, east, south, north, step, name)
    grid = copy.deepcopy(_pycsep_grid(entry["pycsep"]))
    grid.name = name
    return grid


@cache
def _pycsep_grid(function: str) -> Grid:
    """pyCSEP takes seconds to build a region."""
    return Grid.of(getattr(csep_regions, function)())


def _from_points(path: Path, cell_size: float | None) -> Grid:
    """Points are corners if a cell size is given, and midpoints if they cannot be a polygon's corners."""
    points, grid, problem = read_points(path), None, None
    try:
        grid = Grid.from_midpoints(points, path.stem)
    except InputError as error:
        problem = error
    is_stated = path.suffix == MIDPOINTS_SUFFIX or "midpoints" in file_text(path).lower()
    if not is_stated and _is_outline(points, grid):
        if cell_size is not None:
            return load_polygon(path).grid(cell_size)
        other = (
            f"If they are the midpoints of cells of {grid.dh:g}°, add a first line: # midpoints"
            if grid
            else ""
        )
        raise InputError(
            f"The {len(points):,} points of {path} look like the corners of a polygon. If they are, give the "
            f"size of its cells, as in --cell-size {USUAL_CELL_SIZE}. "
            + (other or f"They cannot be midpoints: {problem}")
        )
    if cell_size is not None and not is_stated and (grid is None or _is_scattered(grid) or len(points) <= 4):
        return load_polygon(path).grid(cell_size)
    if grid is None:
        raise InputError(f"{path}: {problem}")
    if not is_stated and _is_scattered(grid):
        notice(f"{path} is read as the midpoints of {grid.num_nodes:,} scattered cells of {grid.dh:g}°.")
    return grid


def _is_outline(points: Floats, grid: Grid | None) -> bool:
    """Midpoints that happen to trace an outline step from cell to cell. Four corners are asked about too."""
    if grid is not None:
        walks = np.abs((np.diff(points, axis=0) + 180) % 360 - 180).max() < 1.5 * grid.dh
        if (walks and len(points) != 4) or (
            len(points) > _MOST_CORNERS_ON_A_GRID and not _is_scattered(grid)
        ):
            return False
    try:
        polygon_of_corners(points, "")
    except InputError:
        return False
    return True


def _is_scattered(grid: Grid) -> bool:
    """Return whether most cells have no neighbour to the north, south, east or west."""
    beside = [
        grid.cell_at(grid.row + up, grid.column + right) for up, right in ((1, 0), (-1, 0), (0, 1), (0, -1))
    ]
    return bool((np.max(beside, axis=0) < 0).mean() > 0.5)
