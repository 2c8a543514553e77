"""Excel workbooks and Parquet files as CSV, so that they are read as any other table is."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from typing import Any

from evoquake.adapters.catalogs import limits
from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats.quakeml import refuse_entities
from evoquake.adapters.catalogs.options import AS_DETECTED
from evoquake.adapters.catalogs.tables import table
from evoquake.adapters.catalogs.vocabulary import heading_names
from evoquake.adapters.extras import require
from evoquake.adapters.text import to_utf8
from evoquake.model.errors import InputError

# An .xls file is an OLE container, or from some programs the bare records.
_XLS, _PARQUET = (b"\xd0\xcf\x11\xe0", b"\x09\x08\x10\x00"), b"PAR1"
# Excel 2003's XML, which websites also serve as .xls.
_XML_NAMES = "{urn:schemas-microsoft-com:office:spreadsheet}"
_XML = re.compile(rb"<(\w+:)?Workbook\s[^>]*office:spreadsheet")
_MOST_COLUMNS = 16_384
Sheet = tuple[str, Iterable[Iterable[Any]]]


def is_workbook(raw: bytes) -> bool:
    """Return whether bytes are a Parquet file or an office document."""
    if raw.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(raw)):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            return bool({"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()))
    return raw.startswith((*_XLS, _PARQUET)) or bool(_XML.search(raw[:4000].replace(b"\0", b"")))


def tables(
    name: str, raw: bytes, spend: Callable[[int], None], ignored: list[str]
) -> list[tuple[str, bytes]]:
    """Return the name and CSV of each table. ``spend`` is told of unpacked bytes.

    Sheets that hold no catalog, such as notes, are added to ``ignored``.
    """
    try:
        if raw.startswith(_PARQUET):
            return [(name, _parquet(name, raw, spend))]
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it drops.
            warnings.simplefilter("ignore")
            is_zip = raw.startswith(b"PK")
            sheets = _xlsx(raw, spend) if is_zip else _xls(raw) if raw.startswith(_XLS) else _xml(name, raw)
            found = [(f"{name}/{title}", _csv(rows, spend)) for title, rows in sheets]
    except InputError:
        raise
    # These libraries raise anything from KeyError to their own classes.
    except Exception as error:
        kind = (
            "a damaged Parquet file"
            if raw.startswith(_PARQUET)
            else "no Excel spreadsheet, or a damaged or locked one"
        )
        raise InputError(f"{name} is {kind} ({str(error)[:100]}). Save the table as CSV.") from None
    found = [(title, text) for title, text in found if text.strip(b",\n")]
    catalogs = [sheet for sheet in found if table.looks_whole(Document(*sheet, AS_DETECTED))] or found[:1]
    ignored += [title for title, _ in found if title not in dict(catalogs)]
    # The mark keeps an --encoding that is meant for other files from applying.
    return [(title, codecs.BOM_UTF8 + text) for title, text in catalogs]


def _xlsx(raw: bytes, spend: Callable[[int], None]) -> Iterator[Sheet]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        spend(sum(member.file_size for member in archive.infolist()))
    for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
        # Some programs state a wrong size, which would cut the sheet short.
        sheet.reset_dimensions()
        yield sheet.title, sheet.iter_rows(values_only=True)


def _xls(raw: bytes) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            time = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return time.time() if cell.value < 1 else time
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    for sheet in book.sheets():
        yield sheet.name, (map(value, row) for row in sheet.get_rows())


def _xml(name: str, raw: bytes) -> Iterator[Sheet]:
    from lxml import etree

    def values(row: Any) -> list[str]:
        # Empty cells are left out, and the next one then states its column.
        cells: list[str] = []
        for cell in row.iterfind("{*}Cell"):
            column = int(cell.get(f"{_XML_NAMES}Index", len(cells) + 1))
            last = column + int(cell.get(f"{_XML_NAMES}MergeAcross", 0))
            if not len(cells) < column <= last <= _MOST_COLUMNS:
                raise ValueError(f"a cell is in column {last}")
            cells += [""] * (last - len(cells))
            cells[column - 1] = "".join(text for data in cell.iterfind("{*}Data") for text in data.itertext())
        return cells

    refuse_entities(document := Document(name, to_utf8(raw, name, None, heading_names()), AS_DETECTED))
    book = etree.fromstring(document.data.lstrip(), etree.XMLParser(encoding="utf-8", resolve_entities=False))
    for sheet in book.iterfind("{*}Worksheet"):
        yield sheet.get(f"{_XML_NAMES}Name", ""), map(values, sheet.iterfind("{*}Table/{*}Row"))


def _csv(rows: Iterable[Iterable[Any]], spend: Callable[[int], None]) -> bytes:
    cells = []
    for row in rows:
        cells.append(list(map(_text, row)))
        spend(sum(map(len, cells[-1])) + len(cells[-1]) + 1)
    width = max(map(len, cells), default=0)
    spend(width * len(cells))
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(
        row + [""] * (width - len(row)) for row in cells
    )
    return text.getvalue().encode("utf-8", "replace")


def _text(value: Any) -> str:
    if isinstance(value, timedelta) and timedelta() <= value < timedelta(days=1):
        value = (datetime.min + value).time()
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else " ".join(str(value).split())


def _parquet(name: str, raw: bytes, spend: Callable[[int], None]) -> bytes:
    parquet, arrow, writer = (require(f"pyarrow{part}", "parquet") for part in (".parquet", "", ".csv"))
    file = parquet.ParquetFile(arrow.BufferReader(raw))
    limits.check_rows(file.metadata.num_rows, name)
    spend(sum(file.metadata.row_group(n).total_byte_size for n in range(file.num_row_groups)))
    fields = []
    for field in file.schema_arrow:
        kind = field.type.value_type if arrow.types.is_dictionary(field.type) else field.type
        if not (arrow.types.is_nested(kind) or "binary" in str(kind) or "extension" in str(kind)):
            is_zoned = arrow.types.is_timestamp(kind) and kind.tz
            fields.append((field.name, arrow.timestamp(kind.unit, "UTC") if is_zoned else kind))
    schema, text = arrow.schema(fields), io.BytesIO()
    text.write(codecs.BOM_UTF8)
    with writer.CSVWriter(text, schema) as rows:
        for batch in file.iter_batches(columns=schema.names, use_threads=False):
            before = text.tell()
            rows.write_table(arrow.Table.from_batches([batch]).select(schema.names).cast(schema))
            spend(text.tell() - before)
    return text.getvalue()
