"""QuakeML: each event's preferred origin and magnitude, else its first."""

import io
import re
from collections.abc import Iterator
from typing import Any

from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.formats.solutions import Solution, number, read_solutions
from evoquake.adapters.catalogs.rows import Rows
from evoquake.model.errors import InputError


def detect(document: Document) -> bool:
    start = document.data[:20_000].lstrip()
    return start.startswith(b"<") and re.search(rb"<(\w+:|!DOCTYPE (\w+:)?)?quakeml", start) is not None


def read(document: Document) -> Rows:
    refuse_entities(document)
    return read_solutions(document, _events(document), _solution)


def refuse_entities(document: Document) -> None:
    """Refuse XML that could expand without bound, or read other files."""
    if b"<!DOCTYPE" in document.data or b"<!ENTITY" in document.data:
        raise InputError(
            f"{document.name} declares a DOCTYPE or XML entities, which are never expanded. "
            "A catalog needs neither: remove the declaration."
        )


def _events(document: Document) -> Iterator[tuple[int, Any]]:
    from lxml import etree

    safely = {"resolve_entities": False, "no_network": True, "remove_comments": True}
    try:
        for _, event in etree.iterparse(
            io.BytesIO(document.data.lstrip()), tag="{*}event", encoding="utf-8", **safely
        ):
            if event.getparent() is not None and event.getparent().tag.endswith("eventParameters"):
                yield event.sourceline, event
                event.clear()
    except etree.XMLSyntaxError as error:
        raise InputError(
            f"{document.name} is not well-formed XML ({error.msg}). It may be cut short."
        ) from None


def _solution(event: Any) -> Solution:
    origin = _preferred(event.findall("{*}origin"), event.findtext("{*}preferredOriginID"))
    sizes = event.findall("{*}magnitude")
    own = [m for m in sizes if origin is not None and m.findtext("{*}originID") == origin.get("publicID")]
    size = _preferred([*own, *sizes], event.findtext("{*}preferredMagnitudeID"))
    lon, lat, depth_m = (number(_value(origin, name)) for name in ("longitude", "latitude", "depth"))
    rejected = origin is not None and origin.findtext("{*}evaluationStatus") == "rejected"
    return Solution(
        event.get("publicID", ""), _value(origin, "time").strip(), lon, lat, depth_m / 1000,
        number(_value(size, "mag")), "rejected" if rejected else event.findtext("{*}type") or "",
        None if size is None else size.findtext("{*}type"),
    )  # fmt: skip


def _value(element: Any, name: str) -> str:
    return "" if element is None else element.findtext(f"{{*}}{name}/{{*}}value") or ""


def _preferred(elements: list[Any], wanted: str | None) -> Any:
    named = [element for element in elements if wanted and element.get("publicID") == wanted.strip()]
    return next(iter(named or elements), None)


QUAKEML = CatalogFormat("quakeml", "QuakeML", detect, read, order=40, has_lines=False, depth_is_down=True)
