"""Tables of numbers in text, however a spreadsheet has separated them."""

import io
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from evoquake.model.domain.arrays import Floats
from evoquake.model.errors import InputError

_FIRST_ROW = re.compile(r'^[ \t"]*[-+]?\.?\d[-+\d.eED]*[ \t",;]+[-+]?\.?\d.*$', re.MULTILINE)
_NUMBER = re.compile(r"[-+]?\.?\d[-+\d.e]*")
# A spreadsheet's errors would pass for comments, and an empty field would move the columns after it.
_ERROR_CELL = re.compile(r"#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!)")
_EMPTY_FIELD = re.compile(r'[,;][ "]*[,;][ ",;]*[-+.\d]')


@dataclass(frozen=True)
class Table:
    """The numbers, and the fields of each line above them, which may be a title, a comment or a header."""

    above: list[list[str]]
    values: Floats
    body: str

    def digits(self, column: int) -> NDArray[np.str_]:
        """Return a column as it was written, with its leading zeros."""
        rows = (line.partition("#")[0].split(maxsplit=column + 1) for line in self.body.split("\n"))
        return np.array([fields[column] for fields in rows if fields])


def split_table(text: str) -> Table:
    """Return a text's table, with any headings in lower case and without bracketed units."""
    text = text.replace("−", "-")
    first = _FIRST_ROW.search(text)
    if first is None and re.search(r'^[ \t"]*[-+]?\.?\d[-+\d.eED]*[ \t\r"]*$', text, re.MULTILINE):
        raise InputError(
            "It is one column of numbers, and holds no cells. Give each rate with its cell and magnitude bin."
        )
    if first is None:
        raise InputError("It holds no rates.")
    row = first.group().strip()
    if error := _ERROR_CELL.search(text):
        number = text.count("\n", 0, error.start()) + 1
        raise InputError(f"Line {number} has {error.group()!r} where a number should be.")
    if _EMPTY_FIELD.search(row):
        raise InputError(f"Its first row has an empty field: {row[:60]!r}.")
    # Where something else parts the numbers, a comma between digits is a decimal mark, even beside points.
    is_parted = re.search(r'\d"?[ \t;]+"?[-+.]?\d', numbers := row.partition("#")[0]) is not None
    decimal_commas = is_parted or ("." not in numbers and '"' in numbers)
    above = [line for line in text[: first.start()].split("\n") if line.strip(' \t,;"')]
    headings = [re.sub(r"#|\(.*?\)|\[.*?]", " ", line.lower()) for line in above]
    fields = [_spaced(line, decimal_commas and "." not in line).split() for line in headings]
    width = len(_spaced(row, decimal_commas).split())
    for line, parts in zip(above, fields, strict=True):
        like_a_row = len(re.findall(r"\d[.,]\d", line)) > 3
        like_a_row |= sum(bool(_NUMBER.fullmatch(part)) for part in parts) >= max(width - 1, 3)
        if like_a_row and not re.search("#|lon|tile|quad", line, re.IGNORECASE):
            raise InputError(f"Its first row is damaged: {line[:60]!r}.")
    # Fortran writes 1.5D-03.
    body = _spaced(text[first.start() :], decimal_commas).replace("D-", "E-").replace("D+", "E+")
    try:
        return Table(fields, np.loadtxt(io.StringIO(body), ndmin=2), body)
    except ValueError:
        raise _first_bad_line(body, text.count("\n", 0, first.start()) + 1) from None


def _spaced(text: str, decimal_commas: bool) -> str:
    if decimal_commas and "," in text:
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    for separator in ',;"\xa0':
        text = text.replace(separator, " ")
    return text


def _first_bad_line(body: str, first_number: int) -> InputError:
    lines = [line.partition("#")[0].split() for line in body.split("\n")]
    for number, fields in enumerate(lines, start=first_number):
        if fields and len(fields) != len(lines[0]):
            return InputError(
                f"Line {number} has {len(fields)} values, not {len(lines[0])}. Is it cut short?"
            )
        for field in fields:
            try:
                float(field)
            except ValueError:
                return InputError(f"Line {number} has {field[:40]!r} where a number should be.")
    return InputError("It holds something other than numbers.")
