"""Tables that are known by their headings, which settles their time zone and their credit."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats import JMA_CREDIT, CatalogFormat
from evoquake.adapters.catalogs.rows import Rows
from evoquake.adapters.catalogs.tables import table
from evoquake.adapters.catalogs.tables.layout import Layout, find_header
from evoquake.csep_config.agencies import agencies

_JMA_HEADER = "timestamp;longitude;latitude;depth;magnitude"
_JMA_ROW = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+\+09:?00(;[^;]*){4}")
# The zone is that of times without an offset.
_read_utc, _read_jst = partial(table.read, zone="UTC"), partial(table.read, zone="JST")


def _headed(*headings: str) -> Callable[[Document], bool]:
    """Return a test for these headings, given in lower case and without punctuation."""
    return lambda document: (header := find_header(document)) is not None and header.names >= set(headings)


def _detect_fdsn(document: Document) -> bool:
    """SCEDC and others keep the standard's bars, but not its column of contributors."""
    if (header := find_header(document)) is None or not header.names >= {"eventid", "time", "depthkm"}:
        return False
    return header.delimiter == "|" or "contributor" in header.names


def _read_isc(document: Document) -> Rows:
    """A row lists any number of magnitudes, of which the first is taken."""
    if (header := find_header(document)) is None:
        return _read_utc(document)
    if stop := re.search(rb"^STOP\b", document.data, re.MULTILINE):
        document.replace(document.data[: stop.start()])
    names = [heading.name for heading in header.headings]
    width = names.index("mag") + 1 if "mag" in names and not document.options.columns else len(names)
    return _read_utc(
        document, header=replace(header, width=width, headings=header.headings[:width], ragged=True)
    )


def _detect_jma(document: Document) -> bool:
    """The headings of jma-csv are too common to know it by: each time must have Japan's offset."""
    has_header = document.head[0].strip().lower() == _JMA_HEADER
    return any(map(_JMA_ROW.fullmatch, document.head[has_header:][:1]))


def _read_jma(document: Document) -> Rows:
    if find_header(document) or document.options.columns:
        return _read_jst(document)
    columns = {"date": 0, "lon": 1, "lat": 2, "depth": 3, "mag": 4}
    return table.read_layout(document, Layout(";", 0, len(columns), columns), "JST")


ISC_CSV = CatalogFormat(
    "isc-csv",
    "The ISC's event catalogue",
    _headed("eventid", "author", "date", "time", "depfix"),
    _read_isc,
    order=200,
    depth_is_down=True,
)
ISC_GEM = CatalogFormat(
    "isc-gem", "The ISC-GEM catalogue", _headed("date", "smajax", "moauth"), _read_utc, order=210
)
JMA_CSV = CatalogFormat(
    "jma-csv", "pyCSEP's table of JMA events", _detect_jma, _read_jma, order=230, credit=JMA_CREDIT
)
JMA_INTENSITY = CatalogFormat(
    "jma-intensity",
    "JMA's lists of felt events",
    _headed("地震の発生日", "地震の発生時刻"),
    _read_jst,
    order=240,
    credit=JMA_CREDIT,
)
COMCAT = CatalogFormat(
    "comcat",
    "USGS ComCat's CSV",
    _headed("time", "mag", "magtype", "net", "updated"),
    _read_utc,
    order=250,
    depth_is_down=True,
    credit=agencies()["comcat"].credit,
)
FDSN = CatalogFormat(
    "fdsn",
    "An FDSN event service's text",
    _detect_fdsn,
    _read_utc,
    order=260,
    depth_is_down=True,
)
