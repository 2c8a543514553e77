"""Turn what a user calls a region (a name, a box or a file of midpoints) into a grid."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
from csep.core import regions as csep_regions

from evoquake.csep_config.comments import BROKEN_CELL
from evoquake.csep_config.tables import packaged_table, unicode_text
from evoquake.model.domain.grid import MAX_CELLS, Grid
from evoquake.model.errors import InputError, unknown

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BOX_FORM = "lon0,lon1,lat0,lat1,step"


def load_region(region: str | Path | csep_regions.CartesianGrid2D) -> Grid:
    """Return the grid of a name, a ``lon0,lon1,lat0,lat1,step`` box, a midpoint file or a pyCSEP region.

    >>> load_region("East-Japan").num_nodes
    1600
    """
    if not isinstance(region, str | Path):
        return Grid.of(region)
    text = str(region).strip()
    if isinstance(region, str) and (name := region_name(text)):
        return _named(name, packaged_table("regions")[name])
    if re.fullmatch(rf"{_NUMBER}(\s*,\s*{_NUMBER})+", text):
        numbers = [float(part) for part in text.split(",")]
        if len(numbers) != 5:
            raise InputError(f"The box {text} has {len(numbers)} numbers. It needs five: {_BOX_FORM}.")
        west, east, south, north, step = numbers
        return Grid.box(west, east, south, north, step, "box_" + "_".join(f"{n:g}" for n in numbers))
    path = Path(text).expanduser()
    if len(text) < 4096 and all(len(part) < 256 for part in path.parts) and path.is_file():
        return _from_file(path)
    remedy = f"Or give a box as {_BOX_FORM}, or an existing file of cell midpoints."
    raise unknown("region", text, packaged_table("regions"), remedy)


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
    grid = Grid.of(getattr(csep_regions, entry["pycsep"])())
    grid.name = name
    return grid


def _from_file(path: Path) -> Grid:
    if path.stat().st_size > 200 * MAX_CELLS:
        raise InputError(f"{path} is too large for a region of at most {MAX_CELLS:,} cells.")
    midpoints: list[list[float]] = []
    header: list[str] = []
    text = unicodedata.normalize("NFKC", unicode_text(path.read_bytes(), errors="replace"))
    for number, line in enumerate(text.splitlines(), start=1):
        if broken := BROKEN_CELL.match(line.lstrip(' \t"')):
            raise InputError(f"{path}, line {number}: {broken[0]} is a spreadsheet's error, not a midpoint.")
        fields = _fields(line)
        numbers = [float(field) for field in fields if re.fullmatch(_NUMBER, field)]
        if len(fields) == len(numbers) == 2:
            midpoints.append(numbers)
        # Only a title may be passed over. A damaged first row, which ends in a decimal, must not be.
        elif fields and (
            midpoints or header or re.fullmatch(r"[-+]?\d+\.\d+", fields[-1]) or re.match(_NUMBER, line)
        ):
            raise InputError(f"{path}, line {number}: expected a cell's midpoint as longitude and latitude.")
        elif sorted(field[:3].lower() for field in fields) == ["lat", "lon"]:
            header = fields
    latitude_first = bool(header) and header[0].lower().startswith("lat")
    if not midpoints:
        raise InputError(f"{path} lists no cells. Write one midpoint a line: longitude, then latitude.")
    try:
        return Grid.from_midpoints(np.array(midpoints)[:, :: -1 if latitude_first else 1], path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _fields(line: str) -> list[str]:
    line = line.partition("#")[0].replace('","', ";").replace('"', "").replace("−", "-").strip()
    if "." not in line and re.search(r"[;\s]", re.sub(r",\s+", ",", line)):
        line = line.replace(",", ".")  # Something else separates the fields, so these are decimal commas.
    return [field for field in re.split(r"[\s,;|]+", line) if field.strip(".")]
