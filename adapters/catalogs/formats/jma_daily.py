"""JMA's daily lists of provisional hypocentres, in JST: a saved page, or the text copied from one.

A row is year, month, day, HH:MM, seconds, latitude, longitude, depth in km, magnitude and a place name.
Angles are degrees and minutes, with a blank inside when the minutes are under 10. ``-`` is a missing value.
"""

import html
import re

import numpy as np

from evoquake.adapters.catalogs import clock
from evoquake.adapters.catalogs.document import Document, is_comment, quoted
from evoquake.adapters.catalogs.formats import JMA_CREDIT, CatalogFormat
from evoquake.adapters.catalogs.rows import ROW, Rows, as_ids
from evoquake.model.errors import InputError

# Event ids are this, the list's day and a number, so that an exported copy is still known to be provisional.
PROVISIONAL_ID = b"provisional-"

_NUMBER = r"\d+(?:\.\d*)?"
# One damaged byte makes a whole page read as Windows-1252, in which the degree sign is Â°.
_ANGLE = rf"(\d+)\s*Â?[°º]\s*({_NUMBER})\s*['′’]\s*"
_VALUE = rf"([-−]?{_NUMBER}|[-−])"
_START = r"\s*(\d{4})\s+(\d\d?)\s+(\d\d?)\s+(\d\d?):\s?(\d\d?)"
# A name has no degree sign, so two rows that have run together are not taken for one.
_PLACE = r"(?:\s+[^\d°º](?!.*\d\s*Â?[°º])|\s*$)"
_ROW = re.compile(rf"{_START}\s+({_NUMBER})\s+{_ANGLE}([NS])\s*{_ANGLE}([EW])\s+{_VALUE}\s+{_VALUE}{_PLACE}")
_HEADING = re.compile(r"\s*年\s+月\s+日\s+時\s+分\s+秒\s+緯度")
_RULE = re.compile(r"[\s=-]*")
_PIECE_OF_ROW = re.compile(r"^\s*\d+(\s+\d|\s*$)|\d\s*[°º'′’]|\d:\s?\d+\s+\d+\.\d")
_LIST = re.compile(r"<pre\b[^>]*>(.*?)(</pre\s*>|\Z)", re.IGNORECASE | re.DOTALL)
_DETECTION_BYTES = 1 << 18
_SIGNS = {"N": 1.0, "E": 1.0, "S": -1.0, "W": -1.0, "-": np.nan, "−": np.nan}


def detect(document: Document) -> bool:
    head = document.data[:_DETECTION_BYTES]
    if not any(sign.encode() in head for sign in ("°", "º", "緯度", "&deg;", "&#176;")):
        return False
    lines = _lines(head.decode("utf-8", "replace"))
    # The heading alone could be a table's, so it counts only on a list that has no other rows.
    dated = [line for _, line in lines if re.match(r"\s*\d{4}\D", line)][:50]
    return any(map(_ROW.search, dated)) if dated else any(_HEADING.match(line) for _, line in lines)


def read(document: Document) -> Rows:
    text = document.data.decode()
    if any(not found[2] for found in _LIST.finditer(text)):
        raise InputError(f"{document.name} is cut off before the end of its list. Get the page again.")
    lines = _lines(text)
    rows = [_ROW.match(line) for _, line in lines]
    kinds = "".join(
        "r" if row else "h" if _HEADING.match(line) else " "
        for row, (_, line) in zip(rows, lines, strict=True)
    )
    if not kinds.strip():
        raise InputError(f"{document.name} holds no daily list of JMA's. Check that it is the right page.")
    # Text copied from whole pages brings their menus and footers, so there a list ends with its last row.
    spans = re.finditer("[hr].*" if _LIST.search(text) else "[hr]( *r)*", kinds)
    inside = {at for span in spans for at in range(*span.span())}
    numbers, cells = [], []
    for at, (number, line) in enumerate(lines):
        if row := rows[at]:
            numbers.append(number)
            cells.append([_number(cell) for cell in row.groups()])
        elif (at in inside or _PIECE_OF_ROW.search(line)) and not _is_furniture(line):
            document.reject(number, f"not a row of a daily list: {quoted(line.strip())}")
    columns = np.array(cells).reshape(-1, _ROW.groups).T
    lat, lat_minutes, north, lon, lon_minutes, east, depth_km, magnitude = columns[6:]
    values = np.zeros(len(numbers), ROW)
    values["time_ms"], exists = clock.civil_ms(*columns[:6])
    values["lat"], values["lon"] = north * (lat + lat_minutes / 60), east * (lon + lon_minutes / 60)
    values["line"], values["depth"], values["in_km"], values["magnitude"] = numbers, depth_km, True, magnitude
    sound = exists & (lat_minutes <= 60) & (lon_minutes <= 60)
    for at in np.flatnonzero(~sound).tolist():
        reason = (
            "an angle has over 60 minutes" if exists[at] else "the date or the time of day does not exist"
        )
        document.reject(numbers[at], reason)
    days = (columns[0] * 10_000 + columns[1] * 100 + columns[2]).astype(int).tolist()
    ids = as_ids([f"{PROVISIONAL_ID.decode()}{day}-{count}" for count, day in enumerate(days, 1)])
    return Rows(values[sound], ids[sound], zone="JST")


def _lines(text: str) -> list[tuple[int, str]]:
    """Return the numbered lines of a page's preformatted text, or of all the text if it is not a page."""
    blocks = [(text.count("\n", 0, found.start(1)), found[1]) for found in _LIST.finditer(text)]
    plain = [(above, html.unescape(re.sub(r"<[^<>\n]*>", "", block))) for above, block in blocks]
    return [line for above, block in plain or [(0, text)] for line in enumerate(block.split("\n"), above + 1)]


def _is_furniture(line: str) -> bool:
    return bool(_RULE.fullmatch(line) or _HEADING.match(line) or is_comment(line) or "震源リスト" in line)


def _number(cell: str) -> float:
    """Return a cell's value, the sign of a hemisphere, or NaN for a dash."""
    return _SIGNS.get(cell) or float(cell.replace("−", "-"))


JMA_DAILY = CatalogFormat(
    "jma-daily", "JMA's daily lists", detect, read, order=110, depth_is_down=True, credit=JMA_CREDIT
)
