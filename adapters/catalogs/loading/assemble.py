"""From files to one catalog, with its account of every row and its credit."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from evoquake.adapters.catalogs.document import check_rows
from evoquake.adapters.catalogs.formats import JMA_CREDIT, catalog_formats
from evoquake.adapters.catalogs.formats.jma_daily import JMA_DAILY
from evoquake.adapters.catalogs.loading import provisional
from evoquake.adapters.catalogs.loading.archives import Unpacker, printable
from evoquake.adapters.catalogs.loading.loaded import SIMULATED_ID, LoadedCatalog
from evoquake.adapters.catalogs.loading.merge import merge
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.catalogs.part import FATES, Part
from evoquake.adapters.catalogs.reading import read_bytes
from evoquake.csep_config.agencies import agencies
from evoquake.model.domain.coverage import union
from evoquake.model.domain.events import FOREVER_MS, Gap
from evoquake.model.domain.times import to_ms
from evoquake.model.errors import InputError, notice

_LEFT_OUT = {
    "no_magnitude": "without a magnitude",
    "not_earthquake": "that are not earthquakes",
    "unlocated": "whose location the agency did not accept, or that lie outside its network",
    "duplicate": "that repeat another",
}
_NAMED_JMA = re.compile(r"(?<![a-z])jma(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class ReadFile:
    """A file on disk and the catalogs in it: one, or several if it is an archive."""

    path: Path
    sha256: str
    parts: list[Part]
    url: str | None = None


def read_raw(path: Path, raw: bytes, options: CatalogOptions, ignored: list[str]) -> ReadFile:
    """Read a file's bytes, unpacking them if need be."""
    parts, rows = [], 0
    for name, content in Unpacker(printable(str(path)), raw, ignored):
        parts.append(read_bytes(name, content, options))
        check_rows(rows := rows + len(parts[-1].events), str(path))
    if not parts:
        raise InputError(f"The archive {path} holds no catalog files. Check that it is the right one.")
    return ReadFile(path, hashlib.sha256(raw).hexdigest(), parts)


def assemble(
    files: Sequence[ReadFile], source: str, extra: dict[str, Any], until: datetime | None = None
) -> LoadedCatalog:
    """Merge files into a catalog. ``extra`` joins the manifest's record; ``until`` is a download's end."""
    # Of two copies of an event the first is kept, which should not be the provisional one.
    files = sorted(files, key=lambda file: file.parts[0].format == JMA_DAILY.name)
    parts, gaps = provisional.continue_bulletin([part for file in files for part in file.parts])
    for note in (note for part in parts for note in part.notes):
        notice(note)
    events, ids, duplicates = merge(parts)
    events = replace(events, gaps=union([*gaps, Gap(to_ms(until), FOREVER_MS)]) if until else gaps)
    repeats, entries = zip(parts, duplicates, strict=True), list[dict[str, Any]]()
    for file in files:
        contents = [_entry(file, *next(repeats)) for _ in file.parts]
        origin = {"url": file.url} if file.url else {}
        entries.append(
            {"path": str(file.path.absolute()), "sha256": file.sha256, **origin, "contents": contents}
        )
    rows = dict.fromkeys(FATES, 0)
    for content in (content for entry in entries for content in entry["contents"]):
        rows |= {fate: rows.get(fate, 0) + count for fate, count in content["rows"].items()}
    if len(events) == 0:
        fates = ", ".join(f"{count:,} {fate.replace('_', ' ')}" for fate, count in rows.items() if count)
        raise InputError(f"{source} has no usable events ({fates or 'no rows'}). Use another catalog.")
    # Repeats across files have a notice of their own.
    left_out = rows | {"duplicate": sum(part.counts["duplicate"] for file in files for part in file.parts)}
    if counts := [
        f"{left_out[fate]:,} row(s) {words}" for fate, words in _LEFT_OUT.items() if left_out.get(fate)
    ]:
        notice(f"Left out of {source}: {'; '.join(counts)}.")
    simulated = ids is not None and bool(np.char.startswith(ids, SIMULATED_ID).any())
    if simulated:
        notice(f"{source} holds simulated events from the demo catalog. Results say nothing about real ones.")
        source = f"{source} (simulated)"
    credits = [catalog_formats()[part.format].credit for part in parts]
    credits += [agencies()[part.agency].credit for part in parts if part.agency]
    # A converted file no longer shows where it came from, except in its name.
    credits += [JMA_CREDIT for file in files if _NAMED_JMA.search(file.path.name) and not any(credits)]
    credit = "" if simulated else " ".join(dict.fromkeys(filter(None, credits)))
    record = {"files": entries, "rows": rows, **extra}
    catalog = LoadedCatalog(events, source, credit, simulated, record, ids).described()
    # An exported copy of daily lists is known by its ids.
    return replace(catalog, credit=credit or JMA_CREDIT) if "provisional" in catalog.record else catalog


def _entry(file: ReadFile, part: Part, duplicates: int) -> dict[str, Any]:
    rows = part.counts | {
        "kept": part.counts["kept"] - duplicates,
        "duplicate": part.counts["duplicate"] + duplicates,
    }
    name = printable(file.path.name) + part.name.removeprefix(printable(str(file.path)))
    owner = {"agency": part.agency} if part.agency and not file.url else {}
    return {"name": name, "format": part.format, **owner, "time_zone": part.time_zone, "rows": rows}
