"""ZMAP's numbers without a header: lon lat decimal-year month day mag depth hour minute second, in UTC."""

import numpy as np

from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats import JMA_CREDIT, CatalogFormat
from evoquake.adapters.catalogs.rows import Rows
from evoquake.adapters.catalogs.tables import numbers, table
from evoquake.adapters.catalogs.tables.cells import count_numbers, split
from evoquake.adapters.catalogs.tables.layout import Layout, find_header, first_row
from evoquake.model.domain.arrays import Bools, Floats
from evoquake.model.errors import InputError

_FIELDS = ("lon", "lat", "year", "month", "day", "mag", "depth", "hour", "minute", "second")


def _find_layout(document: Document) -> Layout | None:
    """Return the layout of a file whose first row has at least nine numbers."""
    if (row := first_row(document, 7)) is None:
        return None
    index, delimiter, cells = row
    width = len(cells) - (not cells[-1].strip())
    if width < 9 or count_numbers(cells[:10]) < 7:
        return None
    return Layout(delimiter, index, width, {name: at for at, name in enumerate(_FIELDS[:width])})


def _sample(document: Document, layout: Layout, name: str) -> Floats:
    """Return a column's readable values in the first lines."""
    rows = (split(line, layout.delimiter) for line in document.head[layout.skip_lines :])
    values, _ = numbers.column([row[layout.columns[name]] for row in rows if len(row) >= 9], numbers.plain)
    return values[abs(values) < 1e9]


def _mostly(holds: Bools) -> bool:
    return 2 * int(holds.sum()) > holds.size


def _is_clock(document: Document, layout: Layout, size: Floats) -> bool:
    """Return whether hours and minutes follow the day, where ZMAP has the magnitude and the depth."""
    depth = _sample(document, layout, "depth")
    return bool(np.isin(size, range(25)).all() and np.isin(depth, range(61)).all() and (size > 9).any())


def detect(document: Document) -> bool:
    if document.options.columns or (layout := _find_layout(document)) is None:
        return False
    header = find_header(document)
    if header and header.width >= 9:
        return False
    # Rows of other numbers, such as a gridded forecast's, have no year, month and day in these places.
    year, month, day, size, hour = (_sample(document, layout, _FIELDS[at]) for at in (2, 3, 4, 5, 7))
    return (
        _mostly((year >= 100) & (year <= 2200))
        and _mostly(np.isin(month, range(1, 13)))
        and _mostly(np.isin(day, range(1, 32)))
        and _mostly(np.isin(hour, range(25)))
        and not _is_clock(document, layout, size)
    )


def read(document: Document, zone: str = "UTC") -> Rows:
    if (layout := _find_layout(document)) is None:
        raise InputError(f"{document.name} does not have the columns {' '.join(_FIELDS)}. Check the format.")
    return table.read_layout(document, layout, zone)


def _detect_ten_column(document: Document) -> bool:
    """The GAModel papers' catalog: ZMAP's first ten columns, but with whole years and in JST."""
    layout = _find_layout(document)
    if layout is None or layout.width != 10 or not detect(document):
        return False
    year, lon, lat = (_sample(document, layout, name) for name in ("year", "lon", "lat"))
    # Elsewhere in the world, such a file is ZMAP with its years written whole.
    return _mostly((lon > 120) & (lon < 156)) and _mostly((lat > 20) & (lat < 50)) and not any(year % 1)


def _read_ten_column(document: Document) -> Rows:
    rows = read(document, "JST")
    if document.options.format is None:
        rows.zone_doubt = "because ten columns with whole years are the GAModel papers' layout"
    return rows


TEN_COLUMN = CatalogFormat(
    "ten-column",
    "The GAModel papers' catalog",
    _detect_ten_column,
    _read_ten_column,
    order=900,
    credit=JMA_CREDIT,
)
ZMAP = CatalogFormat("zmap", "ZMAP's numbers, without a header", detect, read, order=910)
