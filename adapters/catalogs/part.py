"""From a reader's rows to checked events in UTC, degrees and kilometres, with every row accounted for."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np

from evoquake.adapters.catalogs import clock
from evoquake.adapters.catalogs.advice import ANY_ZONE, Question, Remedy
from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.options import zone_of
from evoquake.adapters.catalogs.rows import Ids, Rows
from evoquake.adapters.catalogs.suspicions import suspicions
from evoquake.adapters.catalogs.tables.numbers import NO_DEPTH, NO_MAGNITUDE
from evoquake.adapters.catalogs.vocabulary import ZONE_MEANINGS
from evoquake.csep_config.agencies import agencies
from evoquake.model.domain.arrays import Bools, Floats, Ints
from evoquake.model.domain.events import Events

FATES = ("kept", "no_magnitude", "not_earthquake", "duplicate", "unreadable")
_HIGHEST_KM, _DEEPEST_KM = -10.0, 800.0
_SMALLEST, _LARGEST = -8.0, 10.0
_NAME_THE_ZONE = (
    "for the one zone that its source states: UTC, +HH:MM, or Continent/City to follow summer time"
)


@dataclass(frozen=True)
class Part:
    """One file's events, still in the file's order. ``notes`` are for the user to hear on every reading."""

    name: str
    format: str
    time_zone: str
    events: Events
    ids: Ids | None
    counts: dict[str, int]
    notes: list[str] = field(default_factory=list)
    # The agency that its rows name, where the format alone does not tell.
    agency: str | None = None


def check(document: Document, rows: Rows, format: CatalogFormat) -> Part:
    """Apply the options, refuse what is ambiguous or impossible, and set aside what cannot be used."""
    values, notes = rows.values, list(rows.notes)
    depth_km = _depth_km(document, rows, format)
    magnitude = np.where(
        np.isin(values["magnitude"], NO_MAGNITUDE) | rows.unlocated, np.nan, values["magnitude"]
    )
    readable = _readable(document, rows, depth_km, magnitude)
    earthquake = readable & ~values["not_earthquake"]
    kept = earthquake & ~np.isnan(magnitude)
    unlocated = int((earthquake & rows.unlocated).sum())
    counts = dict.fromkeys(FATES, 0) | {
        "kept": int(kept.sum()),
        "no_magnitude": int(earthquake.sum() - kept.sum()) - unlocated,
        "not_earthquake": int(readable.sum() - earthquake.sum()),
        "unreadable": document.unreadable,
    }
    for fate, count in (document.set_aside + Counter(unlocated=unlocated)).items():
        counts[fate] = counts.get(fate, 0) + count
    clock_ms = values["time_ms"][kept]
    lon = values["lon"][kept]
    lon[lon > 180] = np.round(lon[lon > 180] - 360, 11)
    lat = values["lat"][kept]
    events = Events(
        clock_ms, _degrees(lon), _degrees(lat), _snap(depth_km[kept], 3), _snap(magnitude[kept], 2)
    )
    notes += suspicions(document.name, events)
    time_ms, zone = _in_utc(document, rows, clock_ms, ~values["is_utc"][kept], notes)
    if document.unreadable:
        notes.append(f"Skipped {document.unreadable:,} unreadable row(s), such as {document.examples[0]}.")
    if document.commented_out:
        notes.append(
            f"{document.name}: {document.commented_out:,} row(s) start with # or %, and were left out."
        )
    if unknown := int(np.isnan(events.depth_km).sum()):
        notes.append(f"{document.name}: {unknown:,} event(s) have no depth, and pass every depth limit.")
    ids = None if rows.ids is None else rows.ids[kept]
    agency = _marked_agency(document) if format.name == "fdsn" else None
    return Part(
        document.name, format.name, zone, replace(events, time_ms=time_ms), ids, counts, notes, agency
    )


def _marked_agency(document: Document) -> str | None:
    """EMSC's rows also name the networks that reported to it, so later entries' marks come first."""
    head, listed = "\n".join(document.head), reversed(agencies().values())
    return next((each.name for each in listed if each.row_mark and re.search(each.row_mark, head)), None)


def _snap(values: Floats, decimals: int) -> Floats:
    """Remove binary noise, as in 4.0999999, and leave values that really have more digits."""
    rounded = np.round(values, decimals)
    return np.where(np.abs(values - rounded) < 1e-6, rounded, values) + 0.0


def _degrees(values: Floats) -> Floats:
    """Give six decimals to what is a whole 0.01′, so that 35°07.01′ equals 35.116833 however it came."""
    rounded = np.round(values, 6)
    in_minutes = np.abs(values - np.round(values * 6000) / 6000) < 4e-8
    return np.where(in_minutes | (np.abs(values - rounded) < 1e-9), rounded, values) + 0.0


def _depth_km(document: Document, rows: Rows, format: CatalogFormat) -> Floats:
    options, given, stated = document.options, rows.values["depth"], rows.values["in_km"]
    depth = np.where(np.isin(given, NO_DEPTH), np.nan, given)
    below_or_above = np.count_nonzero(np.abs(depth) > 0)

    def example(which: Bools) -> str:
        first = int(np.argmax(which))
        return f"{document.unit} {rows.values['line'][first]} has {given[first]:g}"

    # One such depth is a bad row. Many are another unit, even under a heading that says km.
    too_deep = np.abs(depth) > _DEEPEST_KM
    is_not_km = np.count_nonzero(too_deep) > min(max(1, below_or_above / 20), below_or_above / 2)
    if is_not_km and options.depth_unit is None:
        cause = f"{document.name}: the depths are too large for kilometres ({example(too_deep)})"
        remedies: list[Remedy] = [({"depth_unit": "m"}, "if they are metres")]
        if 2 * np.count_nonzero(too_deep) < below_or_above:
            remedies.append(({"depth_unit": "km", "skip_bad_rows": True}, "if those rows are wrong"))
        raise Question(cause, *remedies)
    if options.depth_unit == "m":
        depth = np.where(stated & (not is_not_km), depth, given / 1000)
    above_sea = format.depth_is_down and not (depth < _HIGHEST_KM).any()
    if options.depth_positive is None and not above_sea and 2 * np.count_nonzero(depth < 0) > below_or_above:
        ways = [("up", "if negative means underground"), ("down", "if these events are above sea level")]
        raise Question(
            f"{document.name}: most depths are negative ({example(depth < 0)})",
            *(
                ({"depth_positive": way}, gloss)
                for way, gloss in ways[: 1 if (depth < _HIGHEST_KM).any() else 2]
            ),
        )
    return -depth if options.depth_positive == "up" else depth


def _readable(document: Document, rows: Rows, depth_km: Floats, magnitude: Floats) -> Bools:
    values = rows.values
    time_ms, lon, lat = values["time_ms"], values["lon"], values["lat"]
    # Bulletins list events that were neither located nor sized; those count as having no magnitude.
    unplaced = (np.isnan(lat) | np.isnan(lon)) & ~np.isnan(magnitude)
    faults = (
        (unplaced, lat, "the latitude or the longitude is missing"),
        (np.abs(lat) > 90, lat, "latitude {:g} is not between -90 and 90 (are the columns swapped?)"),
        ((lon < -180) | (lon > 360), lon, "longitude {:g} is not between -180 and 360"),
        (depth_km > _DEEPEST_KM, depth_km, "no earthquake is {:g} km deep (a blank depth keeps the event)"),
        (depth_km < _HIGHEST_KM, depth_km, "a depth of {:g} km is in the air"),
        ((magnitude < _SMALLEST) | (magnitude > _LARGEST), magnitude, "no earthquake has magnitude {:g}"),
        ((time_ms < clock.FIRST_MS) | (time_ms > clock.LAST_MS), time_ms, "the year needs all its digits"),
    )
    bad = np.logical_or.reduce([fault[0] for fault in faults])
    for row in np.flatnonzero(bad):
        reason = next(text.format(column[row]) for fails, column, text in faults if fails[row])
        document.reject(int(values["line"][row]), reason)
    return ~bad


def _in_utc(
    document: Document, rows: Rows, time_ms: Ints, local: Bools, notes: list[str]
) -> tuple[Ints, str]:
    if time_ms.size and not local.any():
        return time_ms, "as written"
    chosen = document.options.time_zone
    zone = chosen or rows.zone
    if zone == "local" and not time_ms.size:
        return time_ms, zone
    if zone == "local":
        meanings = ZONE_MEANINGS.get(rows.zone_hint, {})
        raise Question(
            f"{document.name} may be in local time: {rows.zone_doubt}",
            *(({"time_zone": name}, f"if it is all in {meaning}") for name, meaning in meanings.items()),
            ({"time_zone": ANY_ZONE}, _NAME_THE_ZONE),
        )
    if chosen is None and rows.zone_doubt:
        notes.append(
            f"{document.name} names no time zone, and was read as {zone} {rows.zone_doubt}. "
            "Pass --time-zone JST, UTC or another zone to settle it."
        )
    elif not rows.zone_doubt and rows.zone != "local" and zone_of(zone) != zone_of(rows.zone):
        notes.append(
            f"{document.name} should be in {rows.zone}, but was read as {zone}, as --time-zone asks."
        )
    first, second = (clock.zone_offsets_ms(time_ms[local], zone_of(zone), fold) for fold in (0, 1))
    if doubtful := np.count_nonzero(first != second):
        notes.append(
            f"{document.name}: {doubtful:,} time(s) fall in an hour that {zone} repeats or skips, and were "
            "read by the clock before the change. Write their offsets to settle it."
        )
    time_ms[local] -= first
    return time_ms, zone
