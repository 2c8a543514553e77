"""Lists of points in text files, which are the midpoints of cells or the corners of a polygon."""

import re
import unicodedata
from pathlib import Path

import numpy as np

from evoquake.csep_config.comments import BROKEN_CELL
from evoquake.csep_config.tables import unicode_text
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.grid import MAX_CELLS
from evoquake.model.errors import InputError

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


def existing_file(text: str) -> Path | None:
    """Return the file that a user's text names, if there is one."""
    path = Path(text.strip()).expanduser()
    can_be_path = len(text) < 4096 and all(len(part.encode(errors="replace")) < 256 for part in path.parts)
    return path if can_be_path and path.is_file() else None


def file_bytes(path: Path) -> bytes:
    """Return the content of a region's file."""
    try:
        if path.stat().st_size > 200 * MAX_CELLS:
            raise InputError(f"{path} is too large for a region of at most {MAX_CELLS:,} cells.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def file_text(path: Path) -> str:
    """Return the text of a region's file."""
    return unicodedata.normalize("NFKC", unicode_text(file_bytes(path), errors="replace"))


def read_points(path: Path) -> Floats:
    """Return a row of longitude and latitude for each line. A heading may put the latitude first."""
    points: list[list[float]] = []
    header: list[str] = []
    for number, line in enumerate(file_text(path).splitlines(), start=1):
        if broken := BROKEN_CELL.match(line.lstrip(' \t"')):
            raise InputError(f"{path}, line {number}: {broken[0]} is a spreadsheet's error, not a midpoint.")
        fields = _fields(line)
        numbers = [float(field) for field in fields if re.fullmatch(NUMBER, field)]
        if len(fields) == len(numbers) == 2:
            points.append(numbers)
        # Only a title may be passed over. A damaged first row, which ends in a decimal, must not be.
        elif fields and (
            points or header or re.fullmatch(r"[-+]?\d+\.\d+", fields[-1]) or re.match(NUMBER, line)
        ):
            raise InputError(
                f"{path}, line {number}: expected a cell's midpoint as longitude and latitude, or a corner."
            )
        elif sorted(field[:3].lower() for field in fields) == ["lat", "lon"]:
            header = fields
    if not points:
        raise InputError(f"{path} lists no cells or corners. Write one a line: longitude, then latitude.")
    return np.array(points)[:, :: -1 if header and header[0].lower().startswith("lat") else 1]


def _fields(line: str) -> list[str]:
    line = line.partition("#")[0].replace('","', ";").replace('"', "").replace("−", "-").strip()
    if "." not in line and re.search(r"[;\s]", re.sub(r",\s+", ",", line)):
        line = line.replace(",", ".")  # Something else separates the fields, so these are decimal commas.
    return [field for field in re.split(r"[\s,;|]+", line) if field.strip(".")]
