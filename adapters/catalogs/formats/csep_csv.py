"""pyCSEP's own table: ``lon,lat,mag,time_string,depth,catalog_id,event_id``, in UTC."""

import csv
import io
import re
from typing import TextIO

import numpy as np

from evoquake.adapters.catalogs import clock
from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.rows import ROW, Ids, Rows, join
from evoquake.adapters.catalogs.tables import table
from evoquake.adapters.catalogs.tables.cells import count_numbers
from evoquake.adapters.catalogs.tables.dates import has_date
from evoquake.adapters.catalogs.tables.layout import Layout, find_header, first_row
from evoquake.model.domain.events import Events

HEADER = ("lon", "lat", "mag", "time_string", "depth", "catalog_id", "event_id")
_CLEAN_HEADER = re.compile("lon,lat,(mag|M),time_string,depth,catalog_id,event_id")
_TEXT_BYTES = 40
_CLEAN_ROW = [
    ("lon", "f8"), ("lat", "f8"), ("magnitude", "f8"), ("time", f"S{_TEXT_BYTES}"), ("depth", "f8"),
    ("catalog_id", "S1"), ("id", f"S{_TEXT_BYTES}"),
]  # fmt: skip
_ROWS_PER_WRITE = 50_000


def detect(document: Document) -> bool:
    if _CLEAN_HEADER.fullmatch(document.head[0]):
        return True
    header = find_header(document)
    return "timestring" in header.names if header else _without_header(document) is not None


def read(document: Document) -> Rows:
    if rows := _read_clean(document):
        return rows
    if find_header(document) is None and (layout := _without_header(document)):
        return table.read_layout(document, layout, "UTC")
    return table.read(document, "UTC")


def _without_header(document: Document) -> Layout | None:
    """Return the layout of a file that starts with its rows, as pyCSEP allows."""
    if (row := first_row(document)) is None or document.options.columns:
        return None
    index, delimiter, cells = row
    if index > 0 or len(cells) not in (6, 7) or count_numbers(cells[:3]) < 3 or not has_date(cells[3]):
        return None
    columns = {"lon": 0, "lat": 1, "mag": 2, "date": 3, "depth": 4} | ({"id": 6} if len(cells) == 7 else {})
    return Layout(delimiter, index, len(cells), columns)


def _read_clean(document: Document) -> Rows | None:
    """Read a file just as pyCSEP writes it with NumPy's C parser; return None for anything else."""
    if not _CLEAN_HEADER.fullmatch(document.head[0]) or document.options.columns:
        return None
    blocks, ids = [], [np.zeros(0, "S1")]
    for first_line, block in document.blocks(skip_lines=1):
        block = block.rstrip(b"\n")
        if not block or not block.isascii() or b'"' in block or b"#" in block:
            return None
        try:
            cells = np.loadtxt(io.BytesIO(block), _CLEAN_ROW, delimiter=",", comments=None, ndmin=1)
        except ValueError:
            return None
        time_bytes, id_bytes = (int(np.char.str_len(cells[name]).max()) for name in ("time", "id"))
        times = clock.iso_ms(cells["time"].astype(f"S{max(time_bytes, 1)}"))
        if times is None or max(time_bytes, id_bytes) == _TEXT_BYTES or cells.size != block.count(b"\n") + 1:
            return None
        values = np.zeros(cells.size, ROW)
        values["line"] = first_line + np.arange(cells.size)
        values["time_ms"], values["is_utc"] = times
        for name in ("lon", "lat", "depth", "magnitude"):
            values[name] = cells[name]
        blocks.append(values)
        ids.append(np.char.strip(cells["id"].astype(f"S{max(id_bytes, 1)}")))
    return Rows(join(blocks), np.concatenate(ids))


def write(file: TextIO, events: Events, ids: Ids | None = None) -> None:
    """Write events so that pyCSEP, floatCSEP and :func:`read` get the same values back.

    Events without an id are numbered by row, from 1.
    """
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(HEADER)
    for start in range(0, len(events), _ROWS_PER_WRITE):
        rows = slice(start, start + _ROWS_PER_WRITE)
        some = events[rows]
        given = [b""] * len(some) if ids is None else ids[rows].tolist()
        names = [_plain_id(name) or number for number, name in enumerate(given, start + 1)]
        times = np.datetime_as_string(some.time_ms.astype("M8[ms]"), unit="us")
        columns = (some.lon, some.lat, some.magnitude, times, some.depth_km, np.zeros(len(some), int))
        writer.writerows(zip(*(column.tolist() for column in columns), names, strict=True))


def _plain_id(name: bytes) -> str:
    """Return an id in ASCII, as pyCSEP needs, that no spreadsheet takes for a formula."""
    text = name.decode("utf-8", "ignore").encode("ascii", "backslashreplace").decode().replace("\0", "")
    return "'" + text if text.startswith(("=", "+", "-", "@")) and not text[1:].isdigit() else text


CSEP_CSV = CatalogFormat("csep-csv", "pyCSEP's table", detect, read, order=220, write=write)
