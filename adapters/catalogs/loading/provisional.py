"""How JMA's daily lists continue its bulletin: which of the two holds each day, and which days neither does.

Days are in JST, and are numbered from 1970.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from evoquake.adapters.catalogs.formats.jma_daily import JMA_DAILY, PROVISIONAL_ID
from evoquake.adapters.catalogs.part import Part
from evoquake.adapters.catalogs.rows import Ids
from evoquake.model.domain import coverage
from evoquake.model.domain.arrays import Bools, Ints
from evoquake.model.domain.events import FOREVER_MS, Events, Gap
from evoquake.model.domain.times import DAY_MS
from evoquake.model.errors import notice

JST_MS = 9 * 3_600_000
# JMA lists hundreds of events a day. Where the usual day has this many, an empty one is missing, not quiet.
_NEVER_QUIET_EVENTS = 10
_DAYS_NAMED = 5
# So few events, cut off from the rest of their file by a gap, have a mistyped date or are a mere sample.
_STRAY_EVENTS = 3


def day_of(time_ms: int) -> int:
    """Return the day of an instant."""
    return int(time_ms + JST_MS) // DAY_MS


def start_ms(day: int) -> int:
    """Return a day's first instant."""
    return day * DAY_MS - JST_MS


def date_of(day: int) -> str:
    """Return a day as ``2025-01-31``."""
    return str(np.datetime64(day, "D"))


def unbroken_runs(time_ms: Ints) -> list[Ints]:
    """Split a file's times at its gaps, leaving out strays. There must be at least one."""
    time_ms = np.sort(time_ms)
    gaps = coverage.gaps_within(time_ms, int(time_ms[0]), int(time_ms[-1]) + 1)
    runs = np.split(time_ms, np.searchsorted(time_ms, [gap.end_ms for gap in gaps]))
    return [run for run in runs if run.size > _STRAY_EVENTS] or [time_ms]


def bulletin_end_day(time_ms: Ints) -> int:
    """Return the day after a run of a bulletin, which ends with a month if its events allow that."""
    last = day_of(time_ms[-1])
    next_month = int((np.datetime64(last, "D").astype("M8[M]") + 1).astype("M8[D]").astype(np.int64))
    return next_month if coverage.reaches_up_to(time_ms, start_ms(next_month)) else last + 1


def listed_days(lists: Sequence[Part]) -> set[int]:
    """Return the days that daily lists speak for.

    Only in lists thinned to a few events a day can a day without any be quiet: between a file's first and
    last rows, or in an empty page that is named after its day.
    """
    of_rows = [_id_days(part.ids) for part in lists]
    days, counts = np.unique(np.concatenate([np.zeros(0, np.int64), *of_rows]), return_counts=True)
    listed = set(days.tolist())
    if counts.size == 0 or np.median(counts) < _NEVER_QUIET_EVENTS:
        for part, own in zip(lists, of_rows, strict=True):
            if own.size:
                listed.update(range(own.min(), own.max() + 1))
            elif named := re.search(r"(\d{4})-?(\d\d)-?(\d\d)[^/\\]*$", part.name):
                with suppress(ValueError):
                    listed.add(int(np.datetime64("-".join(named.groups())).astype(np.int64)))
    return listed


def continue_bulletin(parts: Sequence[Part]) -> tuple[list[Part], tuple[Gap, ...]]:
    """Return the parts without the lists' events on days of a bulletin, and the time that the lists lack."""
    listed = listed_days([part for part in parts if part.format == JMA_DAILY.name])
    if not listed:
        return list(parts), ()
    final, others = set[int](), set[int]()
    for part in (part for part in parts if part.format != JMA_DAILY.name and len(part.events)):
        for run in unbroken_runs(part.events.time_ms):
            others.update(range(day_of(run[0]), bulletin_end_day(run)))
            if part.format == "jma":
                final.update(range(day_of(run[0]), day_of(run[-1]) + 1))
    if both := listed & final:
        notice(f"{len(both):,} day(s) are in both JMA's bulletin and its daily lists. The bulletin is used.")
        parts = [_without_days(part, both) if part.format == JMA_DAILY.name else part for part in parts]
    if not (listed := listed - final):
        return list(parts), ()
    first = max((day for day in others if day < min(listed)), default=min(listed))
    last = min((day for day in others if day > max(listed)), default=max(listed))
    missing = set(range(first, last)) - listed - others
    gaps = [Gap(start_ms(day), start_ms(day + 1)) for day in missing]
    if last in listed:
        gaps.append(Gap(start_ms(last + 1), FOREVER_MS))
    return list(parts), coverage.union(gaps)


def is_provisional(ids: Ids) -> Bools:
    """Return which event ids are those of a daily list."""
    return np.char.startswith(ids, PROVISIONAL_ID)


def describe(events: Events, ids: Ids | None) -> dict[str, Any]:
    """Return the manifest's ``provisional`` entry as a dictionary to merge, empty if no event is."""
    if ids is None or (time_ms := events.time_ms[is_provisional(ids)]).size == 0:
        return {}
    first, last = day_of(time_ms[0]), day_of(time_ms[-1])
    closed = [gap for gap in events.gaps if gap.end_ms < FOREVER_MS and gap.start_ms < events.time_ms[-1]]
    missing = [date_of(day) for gap in closed for day in range(day_of(gap.start_ms), day_of(gap.end_ms))]
    entry = {"events": time_ms.size, "first_day": date_of(first), "last_day": date_of(last)}
    return {"provisional": entry | {"missing_days": missing}}


def tell_of(entry: dict[str, Any]) -> None:
    """Give notice of provisional events and of missing days."""
    notice(
        f"{entry['events']:,} event(s) from {entry['first_day']} to {entry['last_day']} (JST) are "
        "provisional: they come from JMA's daily lists, which it revises, and which include blasts."
    )
    if missing := entry["missing_days"]:
        named = ", ".join(missing[-_DAYS_NAMED:])
        notice(
            f"The daily lists lack {len(missing):,} day(s): {'..., ' * (len(missing) > _DAYS_NAMED)}{named}. "
            "That time is treated as missing, not as quiet."
        )


def _id_days(ids: Ids | None) -> Ints:
    """Return each row's day as it was written, since a 60th second can run into the next day."""
    prefix = len(PROVISIONAL_ID)
    dates, which = np.unique(np.asarray(() if ids is None else ids, f"S{prefix + 8}"), return_inverse=True)
    texts = (date[prefix:].decode() for date in dates.tolist())
    return np.array([f"{text[:4]}-{text[4:6]}-{text[6:]}" for text in texts], "M8[D]").astype(np.int64)[which]


def _without_days(part: Part, days: set[int]) -> Part:
    kept = ~np.isin(_id_days(part.ids), list(days))
    counts = part.counts | {
        "kept": int(kept.sum()),
        "duplicate": part.counts["duplicate"] + int((~kept).sum()),
    }
    ids = None if part.ids is None else part.ids[kept]
    return replace(part, events=part.events[kept], ids=ids, counts=counts)
