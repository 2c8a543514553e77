"""The zone of a table's times without an offset: from its headings, format, title or language."""

import re

from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.options import zone_of
from evoquake.adapters.catalogs.tables.headings import TIME_FIELDS
from evoquake.adapters.catalogs.tables.layout import Layout
from evoquake.adapters.catalogs.tables.numbers import tidy
from evoquake.adapters.catalogs.vocabulary import ZONE_MEANINGS, ZONES, fold, heading_names
from evoquake.model.errors import InputError

_LOCAL_TIME = re.compile(
    "local time|hora local|ora locale|ora italiana|heure locale|ortszeit|lokalzeit|yerel saat|turkiye saati|"
    "waktu setempat|(standard|daylight) time|現地時間|当地时间"
)
_OFFSET = re.compile(r"\b(?:utc|gmt) ?([+-](?:0?\d|1[0-4])(?::?[0-5]\d)?)(?![\d.])")
_KANA, _HAN_OR_HANGUL = "[\u3040-\u30ff]", "[\u4e00-\u9fff\uac00-\ud7af]"


def table_zone(
    document: Document, layout: Layout, usual: str | None, marks: dict[str, int]
) -> tuple[str, str, str]:
    """Return the zone, or ``local`` if the user must name it, the reason for any doubt, and a hint.

    ``marks`` are the names in the rows that pin down no zone, with their first lines.
    """
    if marks:
        named = " and ".join(f"{mark} on {document.unit} {line}" for mark, line in list(marks.items())[:4])
        # One place's winter and summer times start alike, as CET and CEST do.
        if len({mark[:1] for mark in marks}) > 1:
            raise InputError(f"{document.name} has times in several zones: {named}. Write their offsets.")
        return "local", f"the mark {named} does not settle the offset", " ".join(marks)
    timed = " ".join(f"{layout.heading(name).text} {layout.heading(name).remark}" for name in TIME_FIELDS)
    if layout.zone == "local":
        return (
            "local",
            "its headings give the times in a local zone that they do not pin down",
            _hint(timed.upper()),
        )
    if zone := layout.zone or usual:
        return zone, "", ""
    title = " ".join(document.head[: max(layout.skip_lines - bool(layout.headings), 0)])
    if zones := _zones_in(title) or ({"local"} if _hint(title) else set()):
        if "local" in zones or len(set(map(zone_of, zones))) > 1:
            return "local", "its title speaks of local time", _hint(title)
        return max(zones), "because its title mentions that", ""
    if not re.search(f"{_KANA}|{_HAN_OR_HANGUL}", "".join(layout.heading(name).text for name in TIME_FIELDS)):
        return "UTC", "by default", ""
    headings = " ".join(heading.text for heading in layout.headings)
    japanese, chinese = heading_names("ja"), heading_names("zh")
    is_japanese = re.search(_KANA, headings + title) or any(name in headings for name in japanese - chinese)
    if is_japanese and not any(name in headings for name in chinese - japanese if len(name) > 1):
        return "JST", "because its headings are Japanese", ""
    language = "Korean" if any(name in headings for name in heading_names("ko")) else "Chinese"
    return "local", f"it names no time zone, and catalogs in {language} are often in local time", language


def _hint(text: str) -> str:
    return " and ".join(sorted(ZONE_MEANINGS.keys() & set(re.findall("[A-Z]+", text))))


def _zones_in(title: str) -> set[str]:
    text = fold(tidy(title))
    zones = set(_OFFSET.findall(text))
    text = _OFFSET.sub("", text)
    # Three letters may be an ordinary word, unless they are capitals.
    words = {
        word.lower() for word in re.findall(r"(?<![A-Za-z])(?:[A-Z]{3,4}|utc|gmt|jst)(?![A-Za-z])", title)
    }
    words = {word for word in words if word in text} | {
        name for name in ZONES if not name.isascii() and name in text
    }
    zones |= {ZONES[word] for word in words if word in ZONES}
    if "japan standard time" in text:
        zones.add("JST")
    return zones | ({"local"} if _LOCAL_TIME.search(text) and zones <= {"UTC"} else set())
