"""JMA's 96-column hypocentre records, in JST.

Decimals are positional and trailing digits may be blank: minutes ``06  `` are 6.00, depth `` 553 `` is 55.3.
"""

import re

import numpy as np
from numpy.typing import NDArray

from evoquake.adapters.catalogs import clock
from evoquake.adapters.catalogs.document import Document, is_comment, quoted
from evoquake.adapters.catalogs.formats import JMA_CREDIT, CatalogFormat
from evoquake.adapters.catalogs.rows import ROW, Rows, join
from evoquake.model.domain.arrays import Bools, Floats

_RECORD = re.compile(r"[A-Z]\d{4}[\d ]{12}[\d ]{4}[\d -]{7}[\d ]{4}[\d -]{8}")
# In the lists of felt earthquakes, each hypocentre is followed by its stations' intensities.
_STATION = re.compile(r"\d{7} [\d/ ]{9}")
# Column 61, the kind of event, is the last that a record needs.
_WIDTH = 61
_PRECISION_COLUMN = 96
_NOT_EARTHQUAKES = np.frombuffer(b"345", np.uint8)
# In column 60: a solution that was not accepted, or that was placed at a station.
_UNLOCATED = np.frombuffer(b"89", np.uint8)
_KINDS = np.frombuffer(b" 0123456789", np.uint8)
_BLANK, _MINUS, _ZERO = b" -0"
# The tens of a negative magnitude: -6 is −0.6, A0 is −1.0, B0 is −2.0.
_NEGATIVE_TENS = {"-": 0, "A": 1, "B": 2, "C": 3}


def detect(document: Document) -> bool:
    return any(map(_RECORD.match, document.head[:50]))


def read(document: Document) -> Rows:
    # A title may stand above the records; a damaged record still has its run of digits.
    title_lines = next(
        (at for at, line in enumerate(document.head) if re.search(r"\d{8}.* \d", line[:96])), 0
    )
    blocks = [_read_block(document, first, block) for first, block in document.blocks(title_lines)]
    unlocated = np.concatenate([np.zeros(0, bool), *(marks for _, marks in blocks)])
    return Rows(join([values for values, _ in blocks]), zone="JST", unlocated=unlocated)


class _Columns:
    """Records as one array of characters per column, and the first fault of each record."""

    def __init__(self, lines: list[bytes]) -> None:
        characters = np.array(lines, dtype=f"S{_WIDTH}").view(np.uint8).reshape(-1, _WIDTH)
        self.characters = np.ascontiguousarray(characters.T)
        padding = self.characters == 0
        self.length = _WIDTH - padding.sum(axis=0, dtype=np.int8)
        self.characters[padding] = _BLANK
        self.faults: list[tuple[Bools, str]] = []

    def number(self, first: int, last: int, name: str, *, signed: bool = False) -> tuple[Floats, Bools]:
        """Return the digits of columns ``first`` to ``last`` (NaN if all blank), and where a minus leads."""
        size = self.length.size
        value, seen, minus, bad = np.zeros(size, np.int32), *np.zeros((3, size), bool)
        for column in self.characters[first - 1 : last]:
            is_digit = column - _ZERO < 10
            allowed = is_digit | (column == _BLANK)
            if signed:
                is_sign = (column == _MINUS) & ~seen & ~minus
                allowed |= is_sign
                minus |= is_sign
            bad |= ~allowed
            value = 10 * value + (column - _ZERO) * is_digit
            seen |= is_digit
        self.faults.append((bad, f"cannot read the {name} in columns {first}-{last}"))
        return np.where(seen, value, np.nan), minus

    def angle(self, first: int, last: int, name: str) -> Floats:
        degrees, minus = self.number(first, last, name, signed=True)
        hundredths = self.number(last + 1, last + 4, f"minutes of {name}")[0]
        self.faults.append((hundredths > 6000, f"the {name} has over 60 minutes"))
        # Just south of the equator, a sign may stand without a zero.
        degrees[np.isnan(degrees) & minus] = 0
        return np.where(minus, -1, 1) * (degrees + np.nan_to_num(hundredths) / 6000)

    def magnitude(self) -> Floats:
        tens, negative = self.characters[52], np.zeros(self.length.size, bool)
        for letter, value in _NEGATIVE_TENS.items():
            negative |= (found := tens == ord(letter))
            tens[found] = _ZERO + value
        self.faults.append((negative & (self.characters[53] == _BLANK), "the magnitude lacks a digit"))
        return np.where(negative, -1, 1) * self.number(53, 54, "magnitude")[0] / 10


def _is_undetermined(block: bytes) -> Bools:
    """Return which lines have N in column 96, or last, where a place name in Japanese has pushed it right."""
    characters = np.frombuffer(block if block.endswith(b"\n") else block + b"\n", np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    column = np.append(0, ends[:-1] + 1) + _PRECISION_COLUMN - 1
    flags = characters[np.array([np.minimum(column, ends), ends - 1])]
    return (column < ends) & (flags == ord("N")).any(axis=0)


def _read_block(document: Document, first_line: int, block: bytes) -> tuple[NDArray[np.void], Bools]:
    """Return a block's readable rows, and which of them have no real location."""
    lines = block.removesuffix(b"\n").split(b"\n")
    columns, values = _Columns(lines), np.zeros(len(lines), ROW)
    agency, kind = columns.characters[0], columns.characters[60]
    columns.faults.append((agency - ord("A") >= 26, "not a JMA record"))
    # Stripping trailing blanks may end a record after its depth or magnitude, but not among full records.
    shortest = _WIDTH if np.median(columns.length) == _WIDTH else 47
    columns.faults.append(((columns.length < shortest) | (columns.length == 53), "the record is cut short"))
    spans = ((2, 5), (6, 7), (8, 9), (10, 11), (12, 13), (14, 17))
    *calendar, hundredths = (columns.number(*span, "time")[0] for span in spans)
    values["time_ms"], exists = clock.civil_ms(*calendar, np.nan_to_num(hundredths) / 100)
    values["lat"], values["lon"] = columns.angle(22, 24, "latitude"), columns.angle(33, 36, "longitude")
    depth, above_sea = columns.number(45, 49, "depth", signed=True)
    values["depth"], values["in_km"] = np.where(above_sea, -depth, depth) / 100, True
    values["magnitude"] = columns.magnitude()
    # A digit here means that a character was put in further left, and the magnitude has moved.
    columns.faults.append((columns.characters[54] - _ZERO < 10, "column 55 should hold the magnitude's type"))
    columns.faults.append((~np.isin(kind, _KINDS), "cannot read the kind of event in column 61"))
    values["not_earthquake"] = np.isin(kind, _NOT_EARTHQUAKES)
    unlocated = np.isin(columns.characters[59], _UNLOCATED) | _is_undetermined(block)
    # The lists of felt earthquakes have some of which only the month or the day is known, and no size.
    undated = np.isnan(calendar).any(axis=0) & (np.isnan(values["magnitude"]) | unlocated)
    values["time_ms"][undated] = 0
    columns.faults.append((~exists & ~undated, "the date or the time of day does not exist"))
    values["line"] = first_line + np.arange(len(lines))
    bad = np.logical_or.reduce([fails for fails, _ in columns.faults])
    for row in np.flatnonzero(bad).tolist():
        if (line := lines[row].decode()).strip() and not (is_comment(line) or _STATION.match(line)):
            reason = next(text for fails, text in columns.faults if fails[row])
            document.reject(first_line + row, f"{reason}: {quoted(line)}")
    return values[~bad], unlocated[~bad]


JMA = CatalogFormat(
    "jma", "JMA's hypocentre records", detect, read, order=100, depth_is_down=True, credit=JMA_CREDIT
)
