"""pyCSEP's JSON: under ``catalog``, rows of id, epoch milliseconds, latitude, longitude, depth, magnitude."""

import json
import math
import re
from typing import Any

import numpy as np

from evoquake.adapters.catalogs.document import Document, quoted
from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.limits import check_rows
from evoquake.adapters.catalogs.rows import ROW, Rows, as_ids
from evoquake.csep_config.tables import parse_nested
from evoquake.model.errors import InputError


def is_json(document: Document) -> bool:
    """Return whether a file starts as JSON does."""
    return re.match(rb'\s*(\{\s*["}]|\[\s*[\[{])', document.data[:1000]) is not None


def parse(document: Document) -> Any:
    """Return a file's JSON. Several values, one a line, become a list."""
    try:
        by_line = re.match(rb"\s*\{[^\n]*\} *\n\s*\{", document.data[:100_000])
        text = (
            "[" + ",\n".join(filter(str.strip, document.lines())) + "]" if by_line else document.data.decode()
        )
        return parse_nested(json.loads, text, document.name)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{document.name} is not valid JSON ({error}). It may be cut short.") from None


def detect(document: Document) -> bool:
    return is_json(document) and re.search(rb'"catalog"\s*:\s*\[\s*[\[\]]', document.data) is not None


def read(document: Document) -> Rows:
    content = parse(document)
    entries = content.get("catalog") if isinstance(content, dict) else None
    if not isinstance(entries, list):
        raise InputError(
            f"{document.name} is JSON, but not a pyCSEP catalog: it has no list called 'catalog'."
        )
    check_rows(len(entries), document.name)
    document.unit = "event"
    rows, ids = [], []
    for number, entry in enumerate(entries, 1):
        try:
            name, time_ms, lat, lon, depth, magnitude = entry if isinstance(entry, list) else [entry]
            if not abs(time_ms := _number(time_ms)) < 1e15:
                raise ValueError(time_ms)
            place = _number(lon), _number(lat), _number(depth)
            rows.append((number, round(time_ms), *place, False, _number(magnitude), True, False))
            ids.append("" if name is None else str(name))
        except (ValueError, TypeError, OverflowError):
            document.reject(number, f"expected [id, time, lat, lon, depth, mag], not {quoted(str(entry))}")
    return Rows(np.array(rows, ROW), as_ids(ids))


def _number(value: Any) -> float:
    if isinstance(value, bool):
        raise TypeError(value)
    return math.nan if value is None else float(value)


CSEP_JSON = CatalogFormat("csep-json", "pyCSEP's JSON", detect, read, order=10, has_lines=False)
