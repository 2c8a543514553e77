"""GeoJSON and other JSON that lists events as objects. Their keys are read as a table's headings."""

import csv
import io
from typing import Any

import numpy as np

from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.formats.csep_json import is_json, parse
from evoquake.adapters.catalogs.limits import check_rows
from evoquake.adapters.catalogs.rows import Rows
from evoquake.adapters.catalogs.tables import table
from evoquake.adapters.catalogs.tables.headings import interpret
from evoquake.adapters.catalogs.tables.layout import Layout
from evoquake.model.errors import InputError

_MOST_KEYS = 200
_MOST_LEVELS = 3


def _has_features(document: Document) -> bool:
    return is_json(document) and b'"Feature"' in document.data


def read(document: Document) -> Rows:
    entries = _longest_list(parse(document), _MOST_LEVELS)
    if not entries:
        raise InputError(f"{document.name} is JSON, but not a pyCSEP catalog, and it lists no events.")
    check_rows(len(entries), document.name)
    records = [_feature(entry) if "geometry" in entry else _flat(entry) for entry in entries]
    keys = list(dict.fromkeys(key for record in records for key in record))[:_MOST_KEYS]
    csv.writer(text := io.StringIO(), quoting=csv.QUOTE_ALL, lineterminator="\n").writerows(
        [" ".join(str(record.get(key, "")).split()) for key in keys] for record in records
    )
    document.replace(text.getvalue().encode("utf-8", "replace"), unit="event")
    return table.read(document, header=Layout(",", 0, len(keys), {}, interpret(keys)))


def _longest_list(content: Any, levels: int) -> list[dict[str, Any]]:
    if isinstance(content, list):
        return content if all(isinstance(entry, dict) for entry in content) else []
    if not isinstance(content, dict) or levels == 0:
        return []
    if content.get("type") == "Feature":
        return [content]
    return max((_longest_list(value, levels - 1) for value in content.values()), key=len, default=[])


def _flat(entry: dict[str, Any]) -> dict[str, Any]:
    inner = {
        f"{key} {name}": value
        for key, part in entry.items()
        if isinstance(part, dict)
        for name, value in part.items()
    }
    return {key: value for key, value in (inner | entry).items() if not isinstance(value, dict | list | None)}


def _feature(feature: dict[str, Any]) -> dict[str, Any]:
    """Return a feature's properties, completed from its point: agencies differ on the sign of its depth."""
    properties, attributes, geometry = (
        part if isinstance(part := feature.get(key), dict) else {}
        for key in ("properties", "attributes", "geometry")
    )
    # ArcGIS's own JSON has attributes, and a point with an x and a y.
    record = _flat(properties or attributes)
    # ComCat's "tz" is the epicentre's zone, not the time's. Its times count milliseconds, even early in 1970.
    record.pop("tz", None)
    counts = [abs(count) for key in ("time", "updated") if isinstance(count := record.get(key), int)]
    if isinstance(time := record.get("time"), int) and 1e11 < max(counts) < 1e14:
        record["time"] = f"{np.datetime64(time, 'ms')}Z"
    named = {field for heading in interpret(list(record)) if len(heading.name) > 1 for field in heading.named}
    point = geometry.get("coordinates", [geometry.get("x"), geometry.get("y")])
    place = zip(("lon", "lat", "depth"), point if isinstance(point, list) else (), strict=False)
    extra = {**dict(place), "id": feature.get("id")}
    return record | {key: value for key, value in extra.items() if key not in named and value is not None}


GEOJSON = CatalogFormat("geojson", "GeoJSON points", _has_features, read, order=20, has_lines=False)
JSON = CatalogFormat("json", "JSON that lists events as objects", is_json, read, order=30, has_lines=False)
