"""Numbers as people type them: decimal commas, units, hemispheres, degrees and minutes."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from evoquake.adapters.catalogs.vocabulary import HEMISPHERES, MISSING
from evoquake.model.domain.arrays import Floats

# No value is longer, and the patterns would be slow on one that is.
LONGEST_CELL = 80
# What catalogs write in place of a value that they lack.
_NINES = (999.0, 999.9, 999.99, 999.999, 9999.0, 9999.9, 9999.99, 99999.0)
NO_DEPTH = (-99.0, -99.9, -99.99, -99.999, *_NINES, *(-nines for nines in _NINES))
NO_MAGNITUDE = (-9.0, -9.9, -9.99, 9.99, 99.0, 99.9, 99.99, *NO_DEPTH)
# Before Unicode normalisation, which would turn º into o and ´ into a combining accent.
_LOOKALIKES = str.maketrans("−–—‐º˚´’‘′”″", "----°°''''\"\"")
_NUMBER = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)"
_SIGNED = re.compile(rf"[+-]? ?{_NUMBER}(?:e[+-]?\d+)?")
_SIDE = "|".join(HEMISPHERES)
_ANGLE = re.compile(
    rf"(?P<before>[+-]|{_SIDE})? ?(?P<degrees>{_NUMBER})"
    rf"(?:(?: ?(?:°|度|deg|d|:) ?|[ -])(?P<minutes>{_NUMBER})"
    rf"(?:(?: ?['分:] ?| )(?P<seconds>{_NUMBER}) ?(?:\"|''|秒)?| ?['分])?| ?(?:°|度|deg|degrees))?"
    rf" ?(?P<after>{_SIDE})?"
)
SCALE = r"m(?:w[wcrbp]?|jma|b_?lg|l[vrh]|[lbsdjvchten])?"
# After the scale may stand an agency's name, and "SR" is Indonesian for the Richter scale.
_MAGNITUDE = re.compile(rf"(?:{SCALE} ?[=:]? ?)?(.+?) ?(?:[(\[]?{SCALE}[)\]]?(?:[ (][a-z() ]+)?|sr|[jdvw])?")
LENGTHS = {
    "km": "km|kms|kil[oó]met(?:er|re|ro)s?|キロ(?:メートル)?|千米|公里",
    "m": "m|met(?:er|re|ro)s?|metri|メートル|米|公尺",
    "other": "mi|miles?|ft|feet",
}
# A letter or a star after a depth marks it as fixed.
_DEPTH = re.compile(rf"(?:深さ|約)? ?(.*?) ?(?:({LENGTHS['km']})|({LENGTHS['m']})|[fgd*])?")
_VERY_SHALLOW = ("ごく浅い", "ごく浅く")


def tidy(cell: str) -> str:
    """Return a cell in lower case, with plain digits, signs and single spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.translate(_LOOKALIKES))
    return " ".join(cell.lower().split())


def plain(text: str) -> float:
    """Return a tidied number, with either decimal mark."""
    if not _SIGNED.fullmatch(text):
        raise ValueError(text)
    return float(text.replace(",", ".").replace(" ", ""))


def angle(text: str, hemispheres: str, sides: Mapping[str, str] = HEMISPHERES) -> float:
    """Return degrees. ``hemispheres`` is ``ns`` or ``ew``, so that swapped columns are noticed.

    >>> angle(tidy("35°30.0′S"), "ns"), angle("139 45 00 e", "ew")
    (-35.5, 139.75)
    """
    if not (found := _ANGLE.fullmatch(text)):
        return plain(text)
    minutes, seconds = (plain(found[name] or "0") for name in ("minutes", "seconds"))
    degrees = plain(found["degrees"])
    marks = [mark for mark in (found["before"], found["after"]) if mark]
    side = sides.get(marks[0], marks[0]) if marks else "+"
    fractional = (found["minutes"] and degrees % 1) or (found["seconds"] and minutes % 1)
    if len(marks) > 1 or side not in "+-" + hemispheres or fractional or max(minutes, seconds) > 60:
        raise ValueError(text)
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in "-sw" else 1)


def magnitude(text: str) -> float:
    """Return a magnitude, without the name of its scale: ``M4.5``, ``4.5 Mw``."""
    found = _MAGNITUDE.fullmatch(text)
    return plain(found[1] if found else text)


def depth(text: str, grouping: str) -> float:
    """Return a depth, in kilometres if a unit stands beside it. ``grouping`` is the mark of thousands."""
    if text in _VERY_SHALLOW:
        return 0.0
    number, _, metres = found.groups() if (found := _DEPTH.fullmatch(text)) else (text, None, None)
    if re.fullmatch(rf"-?[1-9]\d{{0,2}}[{grouping} ']\d{{3}}([^\d{grouping}]\d+)?", number):
        number = re.sub(f"[{grouping} ']", "", number)
    return plain(number) / (1000 if metres else 1)


def has_unit(text: str) -> bool:
    """Return whether a tidied depth says its own unit."""
    return text in _VERY_SHALLOW or bool((found := _DEPTH.fullmatch(text)) and (found[2] or found[3]))


def as_floats(cells: Sequence[str]) -> Floats | None:
    """Return a column whose every cell is an ordinary number, else None."""
    try:
        # Python would read 1_0 as ten.
        return None if "_" in "".join(cells) else np.array(list(map(float, cells)), dtype=np.float64)
    except ValueError:
        return None


def column(cells: Sequence[str], parse: Callable[[str], float]) -> tuple[Floats, list[int]]:
    """Return a column's values, NaN where missing, and the positions of the cells that make no sense."""
    values, failed = np.full(len(cells), math.nan), []
    known: dict[str, float] = {}
    for position, cell in enumerate(cells):
        try:
            if cell not in known:
                if len(text := tidy(cell)) > LONGEST_CELL:
                    raise ValueError(text)
                # An abbreviation may have a full stop, as in "112 Km."
                bare = text.removesuffix(".") if text[-2:-1].isalpha() else text
                known[cell] = math.nan if text in MISSING else parse(bare)
            values[position] = known[cell]
        except ValueError:
            failed.append(position)
    return values, failed
