"""The Southern California Earthquake Data Center's two listings, in UTC."""

import re

import numpy as np

from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.rows import Rows, zeros_are_blanks
from evoquake.adapters.catalogs.tables import table
from evoquake.adapters.catalogs.tables.cells import BLANKS
from evoquake.adapters.catalogs.tables.layout import Layout

_COLUMNS = {"date": 0, "time": 1, "type": 2, "mag": 4, "magtype": 5, "lat": 6, "lon": 7, "depth": 8, "id": 10}
_ROW = re.compile(
    r"\s*\d{4}/\d\d/\d\d\s+[\d:.]+\s+[a-z]{2}\s+[a-z]\s+-?[\d.]+\s+[a-z]+(\s+-?[\d.]+){3}\s+[A-Z]\s"
)
# The search page wraps its listing in these.
_WRAPPING = re.compile(rb"^[ \t]*(?:(?:</?\w+>)+|Number of events:.*)[ \t]*$", re.MULTILINE)


def detect(document: Document) -> bool:
    return any(map(_ROW.match, document.head))


def read(document: Document) -> Rows:
    document.replace(_WRAPPING.sub(b"", document.data))
    first = next((index for index, line in enumerate(document.head) if re.match(r"\s*\d{4}/", line)), 0)
    return table.read_layout(document, Layout(BLANKS, first, 13, _COLUMNS), "UTC")


# A depth has two decimals, after which the count of phases may follow at once.
_SCSN_ROW = re.compile(
    r" *(\d{4}) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?) +(\d\d?\.\d+) +"
    r"(-?\d\d?) +(\d\d?\.\d\d) *(-?\d{1,3}) +"
    r"(\d\d?\.\d\d) +[A-Z] *(-?\d?\.\d+) +(-?\d*\.\d\d) *\d+ +-?[\d.]+ +(\d+) *"
)
_SCSN_FIELDS = (
    "year", "month", "day", "hour", "minute", "second",
    "lat", "lat_minutes", "lon", "lon_minutes", "mag", "depth", "id",
)  # fmt: skip


def _detect_scsn(document: Document) -> bool:
    """The older SCSN listing: degrees and minutes in fields that may touch, and no event types."""
    return any(map(_SCSN_ROW.fullmatch, document.head))


def _read_scsn(document: Document) -> Rows:
    document.replace(_WRAPPING.sub(b"", document.data))
    first = next((index for index, line in enumerate(document.head) if re.match(r" *\d{4} +\d", line)), 0)
    lines = (
        ",".join(row.groups()) if (row := _SCSN_ROW.fullmatch(line)) else line for line in document.lines()
    )
    document.replace("\n".join(lines).encode())
    columns = {name: at for at, name in enumerate(_SCSN_FIELDS)}
    rows = table.read_layout(document, Layout(",", first, len(columns), columns), "UTC")
    if zeros_are_blanks(size := rows.values["magnitude"]):
        size[size == 0] = np.nan
    return rows


_CREDIT = "Source: Southern California Earthquake Data Center (SCEDC)."
SCEDC = CatalogFormat("scedc", "SCEDC's listing", detect, read, order=140, depth_is_down=True, credit=_CREDIT)
SCSN = CatalogFormat(
    "scsn", "SCEDC's older listing", _detect_scsn, _read_scsn, order=150, depth_is_down=True, credit=_CREDIT
)
