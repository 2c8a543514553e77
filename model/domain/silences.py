"""Silences that a running sequence rules out, which are missing data and not quiet.

Each of the latest events has aftershocks by Omori's law, in proportion to 10^M. The leading shock is the one
with most of them due in the silence. Its sequence's productivity is the generic one times a Gamma variable of
shape a, which is learned from the n events since that shock, where the generic law expects Λ₀. If that law
expects Λ in the silence, the chance of no event is (1 + Λ / (a + Λ₀))^−(a + n). This is cautious: it leaves
out independent events, and the aftershocks of whatever happened in the silence.
"""

from collections.abc import Sequence

import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import Events, Gap
from evoquake.model.domain.times import DAY_MS

# The events that count as parents, and the most of them from which a productivity is learned.
_PARENTS, _MOST_COUNTED = 128, 48  # events; chosen by hand
_OMORI_C_DAYS, _OMORI_P = 0.01, 1.1  # days, and an exponent; chosen by hand
# The rate, at an age of one day, of the aftershocks of an event of the parents' median magnitude.
_PRODUCTIVITY = 0.01  # events a day; chosen by hand
_SHAPE = 2.0  # of the productivity's Gamma distribution; chosen by hand
# Deeper shocks have few aftershocks, so they count as events of the median magnitude.
_DEEPEST_KM = 70.0  # km; the usual limit of shallow earthquakes
# The surprise that rules a silence out. Every file has an end, and one is often saved in the first hours or
# the first day of a large shock. Few have a hole, so that needs more evidence. No real lull was certain.
_NATS_UNLIKELY, _NATS_AT_END, _NATS_INSIDE, _NATS_CERTAIN = 3.0, 8.0, 10.0, 17.0  # nats; chosen by hand
_NATS_AFTER_SHOCK = (
    (DAY_MS // 8, _NATS_UNLIKELY),
    (DAY_MS, 5.0),
)  # milliseconds and nats; chosen by hand
_LARGE_SHOCK = 6.0  # magnitude; chosen by hand
# A hole that is less than certain does not spoil a window of which it takes a smaller share than this.
_SLIGHT_SHARE = 0.05  # a share; chosen by hand
# A wait is examined only if it is long in itself, and beside the last 16 waits or the last 3.
_SHORTEST_HOLE_MS = DAY_MS // 48  # milliseconds; chosen by hand
_LONG_BESIDE = ((16, 0.5), (3, 20.0))  # waits, and a factor on their sum; numerical


def surprise(events: Events, last: Ints, start_ms: Ints, end_ms: Ints) -> Floats:
    """Return −ln of the chance of no event in each [start, end), given the events up to position ``last``."""
    positions = last[:, None] + np.arange(1 - _PARENTS, 1)
    exists, positions = positions >= 0, np.maximum(positions, 0)
    time_ms, excess = events.time_ms[positions], events.magnitude[positions]
    middle = _PARENTS - 1 - exists.sum(axis=1, keepdims=True) // 2
    excess = excess - np.take_along_axis(np.sort(np.where(exists, excess, -np.inf)), middle, axis=1)
    weight = exists * _PRODUCTIVITY * 10 ** np.where(events.depth_km[positions] > _DEEPEST_KM, 0, excess)

    def still_due(moment_ms: Ints) -> Floats:
        days = np.maximum(moment_ms[:, None] - time_ms, 0) / DAY_MS
        return weight * (days + _OMORI_C_DAYS) ** (1 - _OMORI_P) / (_OMORI_P - 1)

    due = still_due(start_ms) - still_due(end_ms)
    counted = np.minimum(_PARENTS - 1 - due.argmax(axis=1), np.minimum(last, _MOST_COUNTED))
    expected = (still_due(events.time_ms[last - counted]) - still_due(events.time_ms[last])).sum(axis=1)
    return (_SHAPE + counted) * np.log1p(due.sum(axis=1) / (_SHAPE + expected))


def stops_short(events: Events, end_ms: int) -> bool:
    """Return whether the running sequence rules out the silence from the last event up to a moment."""
    last_ms = int(events.time_ms[-1])
    if end_ms <= last_ms:
        return False
    needed = _NATS_AT_END
    for age_ms, nats in _NATS_AFTER_SHOCK:
        if len(events.between(end_ms - age_ms, end_ms).above(_LARGE_SHOCK, _DEEPEST_KM)):
            needed = min(needed, nats)
    return _surprise_of(events, Gap(last_ms + 1, end_ms)) > needed


def holes(events: Events, start_ms: int, end_ms: int, known: Sequence[Gap] = ()) -> list[Gap]:
    """Return the waits that touch [start, end) and are ruled out, unless a gap is known there."""
    time_ms = events.time_ms
    first, stop = np.searchsorted(time_ms, [start_ms, end_ms])
    first = max(first - 1, 0)
    last = first + np.flatnonzero(np.diff(time_ms[first : stop + 1]) > _SHORTEST_HOLE_MS)
    began, ended = time_ms[last], time_ms[last + 1]
    is_long = np.zeros(last.size, bool)
    for waits, factor in _LONG_BESIDE:
        is_long |= (last >= waits) & (ended - began > factor * (began - time_ms[np.maximum(last - waits, 0)]))
    for gap in known:
        is_long &= (ended <= gap.start_ms) | (began >= gap.end_ms)
    if not is_long.any():
        return []
    last, began, ended = last[is_long], began[is_long] + 1, ended[is_long]
    ruled_out = surprise(events, last, began, ended) > _NATS_INSIDE
    return list(map(Gap, began[ruled_out].tolist(), ended[ruled_out].tolist()))


def spoils(events: Events, hole: Gap, start_ms: int, end_ms: int) -> bool:
    """Return whether a window cannot be scored for a hole. One that only grazes it costs it no event."""
    inside = Gap(max(hole.start_ms, start_ms), min(hole.end_ms, end_ms))
    share = (inside.end_ms - inside.start_ms) / (end_ms - start_ms)
    needed = _NATS_CERTAIN if share < _SLIGHT_SHARE else _NATS_UNLIKELY
    return share >= 1 / 2 or _surprise_of(events, inside) > needed


def _surprise_of(events: Events, silence: Gap) -> float:
    start_ms, end_ms = np.array([[silence.start_ms], [silence.end_ms]])
    last = np.asarray(np.searchsorted(events.time_ms, start_ms)) - 1
    return float(surprise(events, last, start_ms, end_ms)[0])
