"""What a catalog can speak for: which stretches of time, which magnitudes, which places and which depths.

Most catalog files state none of this, so it is judged from the events. A quiet stretch is a gap when the
catalog's own rate makes it implausible, and a stretch is incomplete when Gutenberg and Richter's law makes
its lack of small events implausible. Shorter silences within a sequence are judged in `silences`.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from evoquake.model.domain import silences
from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE, Events, Gap
from evoquake.model.domain.times import DAY_MS, YEAR_MS, moment
from evoquake.model.errors import InputError, notice

if TYPE_CHECKING:
    from evoquake.model.domain.grid import Grid

# A catalog with no event this near a region is a catalog of somewhere else.
NEARBY_KM = 100.0  # km; chosen by hand
# A Poisson process stays quiet for ten mean waits once in 22,000 tries.
_PLAUSIBLE_WAITS = 10.0  # mean waits; chosen by hand
# No stated end vouches for a longer silence than this, if the usual rate rules it out.
_LONGEST_BELIEVED_MS = YEAR_MS  # milliseconds; chosen by hand
# The wait that a random instant falls in follows Gamma(2), whose median is this many mean waits.
_MEDIAN_COVERING_WAIT = 1.678  # mean waits; mathematical
# The usual wait beside an event comes from this many neighbours, or from a year's if those are more.
_NEIGHBOURS = 500  # events; chosen by hand
# A side with fewer neighbours is not used, and a catalog with fewer events has no usual wait.
_FEWEST_NEIGHBOURS = 50  # events; chosen by hand
_FEWEST_EVENTS = 5  # events; chosen by hand
# Neighbours may reach into a sparser era, so their wait counts for little more than the nearest ones.
_NEAREST, _NEAREST_SLACK = 30, 1.5  # events, and a factor; chosen by hand
# How far above a threshold the smallest magnitude of a stretch is looked for.
_RISES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 1.5, 2.0)  # magnitude units; chosen by hand
# Once in 10,000, in nats.
_IMPLAUSIBLE = np.log(10_000)  # nats; chosen by hand
# A catalog's outline has 16 sides, and leaves out one stray place in 200 on each.
_OUTLINE_ANGLES = np.arange(16) * np.pi / 8  # radians; numerical
_STRAYS = 0.005  # a share; chosen by hand
# Epicentres this close count as one place.
_PLACE_DEGREES = 0.02  # degrees; chosen by hand
# An outline is drawn from about the first number at most, and not from fewer than the second.
_OUTLINE_EVENTS, _FEWEST_FOR_OUTLINE = 4000, 30  # events; numerical
# A side is sharp if the outermost 5% of places fill under 8% of the width; evenly spread, they fill 5%.
_RIM, _SHARP_RIM = 0.05, 0.08  # shares; chosen by hand
# Sound catalogs leave up to half of an offshore box empty.
_LEAST_REACHED, _LEAST_UNCUT = 0.45, 0.78  # shares of the region; chosen by hand


def quiet_wait_ms(time_ms: Ints) -> float:
    """Return the mean wait between events outside sequences; infinite if there are too few to tell.

    Waits are weighted by their length, so aftershocks, which take up little time, do not shorten it.
    """
    if time_ms.size < _FEWEST_EVENTS:
        return np.inf
    waits = np.sort(np.diff(time_ms))[:-1]
    elapsed = np.cumsum(waits)
    return float(waits[np.searchsorted(elapsed, elapsed[-1] / 2)]) / _MEDIAN_COVERING_WAIT


def _sides(time_ms: Ints, position: Ints | int, reach_ms: int) -> list[tuple[Ints, Ints, Ints, Ints]]:
    """Return the neighbours before and after a position: the range of all, and that of the nearest."""
    size = time_ms.size
    last_ms, next_ms = time_ms[np.maximum(position - 1, 0)], time_ms[np.minimum(position, size - 1)]
    first = np.minimum(np.searchsorted(time_ms, next_ms - reach_ms), np.maximum(position - _NEIGHBOURS, 0))
    last = np.maximum(np.searchsorted(time_ms, next_ms + reach_ms), np.minimum(position + _NEIGHBOURS, size))
    near_ms, here = np.maximum(next_ms - last_ms, YEAR_MS), np.asarray(position)
    return [
        (first, here, np.searchsorted(time_ms, last_ms - near_ms), here),
        (here, last, here, np.searchsorted(time_ms, next_ms + near_ms)),
    ]


def _local_wait_ms(time_ms: Ints, position: int, reach_ms: int = 0) -> float:
    """Return the longer quiet wait of the two sides of a position, since networks and activity change."""
    waits = []
    for first, last, near_first, near_last in _sides(time_ms, position, reach_ms):
        if last - first >= _FEWEST_NEIGHBOURS:
            nearest = time_ms[near_first:near_last]
            is_denser = _NEAREST <= nearest.size < last - first
            limit = _NEAREST_SLACK * quiet_wait_ms(nearest) if is_denser else np.inf
            waits.append(min(quiet_wait_ms(time_ms[first:last]), limit))
    return max(waits) if waits else quiet_wait_ms(time_ms)


def _least_local_wait_ms(time_ms: Ints, positions: Ints, reach_ms: int) -> Floats:
    """Return a lower bound on the local wait at many positions at once.

    Waits below half the mean fill less than half the time, so the weighted median is at least that.
    """
    waits = np.append(np.diff(time_ms), 0)

    def bound(first: Ints, last: Ints) -> Floats:
        first, last = np.minimum(first, time_ms.size - 1), np.maximum(last - 1, 0)
        longest = np.maximum.reduceat(waits, np.column_stack([first, last]).ravel())[::2]
        mean = (time_ms[last] - time_ms[first] - longest) / np.maximum(last - first - 1, 1)
        return mean / 2 / _MEDIAN_COVERING_WAIT

    least = np.zeros(positions.size)
    for first, last, near_first, near_last in _sides(time_ms, positions, reach_ms):
        limit = np.where(near_last - near_first >= _NEAREST, bound(near_first, near_last), np.inf)
        side = np.minimum(bound(first, last), _NEAREST_SLACK * limit)
        least = np.maximum(least, np.where(last - first >= _FEWEST_NEIGHBOURS, side, 0))
    return least


def reaches_back_to(time_ms: Ints, moment_ms: int) -> bool:
    """Return whether a catalog plausibly starts at or before a moment."""
    return bool(time_ms[0] - moment_ms <= _PLAUSIBLE_WAITS * _local_wait_ms(time_ms, 0))


def reaches_up_to(time_ms: Ints, moment_ms: int) -> bool:
    """Return whether a catalog plausibly runs until a moment."""
    return bool(moment_ms - time_ms[-1] <= _PLAUSIBLE_WAITS * _local_wait_ms(time_ms, time_ms.size))


def is_stated_whole(events: Events, moment_ms: int) -> bool:
    """Return whether the silence from the last event to a moment is credibly stated to be real."""
    if events.until_ms is None:
        return False
    return moment_ms - events.time_ms[-1] <= _LONGEST_BELIEVED_MS or reaches_up_to(events.time_ms, moment_ms)


def union(gaps: Iterable[Gap], start_ms: float = -np.inf, end_ms: float = np.inf) -> tuple[Gap, ...]:
    """Return the parts of [start, end) that lie in any of the gaps, in order and apart."""
    merged: list[Gap] = []
    for gap in sorted(gaps):
        first, last = int(max(gap.start_ms, start_ms)), int(min(gap.end_ms, end_ms))
        if first >= last:
            continue
        if merged and first <= merged[-1].end_ms:
            first, last = merged[-1].start_ms, max(last, merged.pop().end_ms)
        merged.append(Gap(first, last))
    return tuple(merged)


def gaps_within(time_ms: Ints, start_ms: int, end_ms: int, known: Sequence[Gap] = ()) -> list[Gap]:
    """Return the parts of [start, end) that fall in a gap between two events, or in a ``known`` gap.

    Every wait is examined. A gap that only grazes the span, by a plausible wait, is not part of it.
    """
    first, last = np.searchsorted(time_ms, [start_ms, end_ms])
    first = max(first, 1)
    waits = np.diff(time_ms[first - 1 : last + 1])
    for gap in known:
        if 0 <= (at := np.searchsorted(time_ms, gap.end_ms) - first) < waits.size:
            waits[at] -= gap.end_ms - gap.start_ms
    # The longest of many waits is longer by chance, and real rates drift: hence the logarithm and the 2.
    allowed = 2 * (_PLAUSIBLE_WAITS + np.log(max(waits.size, 1)))
    long = np.flatnonzero(waits > DAY_MS)
    if long.size:
        long = long[waits[long] > allowed * _least_local_wait_ms(time_ms, first + long, YEAR_MS)]
    gaps = list(known)
    for position, wait_ms in zip((first + long).tolist(), waits[long].tolist(), strict=True):
        usual_ms = _local_wait_ms(time_ms, position, YEAR_MS)
        gap = Gap(max(int(time_ms[position - 1]) + 1, start_ms), min(int(time_ms[position]), end_ms))
        grazes = gap.end_ms - gap.start_ms < min(_PLAUSIBLE_WAITS * usual_ms, (end_ms - start_ms) / 2)
        if wait_ms > allowed * usual_ms and not grazes:
            gaps.append(gap)
    return list(union(gaps, start_ms, end_ms))


def missing_within(
    events: Events, start_ms: int, end_ms: int, incomplete: Sequence[Gap] = ()
) -> tuple[Gap, ...]:
    """Return the unknown time in [start, end): stated, incomplete, or ruled out by a rate or a sequence."""
    known = union([*events.gaps, *incomplete], start_ms, end_ms)
    gaps = gaps_within(events.time_ms, start_ms, end_ms, known)
    return union([*gaps, *silences.holes(events, start_ms, end_ms, known)], start_ms, end_ms)


def incomplete_within(events: Events, min_mag: float, start_ms: int, end_ms: int) -> tuple[Gap, ...]:
    """Return the parts of [start, end) in which the catalog's smallest magnitude is above a threshold.

    With b = 1, n events in a row all exceed the threshold by Δ with chance 10^(−nΔ). n counts days with
    events, because small events are always missed in the first hours of a sequence.
    """
    time_ms, found = events.time_ms, []
    if len(events) == 0:
        return ()
    # The longest of many runs is longer by chance.
    allowed = _IMPLAUSIBLE + np.log(min(len(events), 1 + (time_ms[-1] - time_ms[0]) // DAY_MS))
    # Entry i + 1 is event i's time; a run ends at the smaller events on either side, if there are any.
    edges_ms = np.concatenate([time_ms[:1] - 1, time_ms, time_ms[-1:] + 1])
    large = np.arange(len(events))
    for rise in _RISES:
        large = large[events.magnitude[large] >= min_mag + rise - MAGNITUDE_TOLERANCE]
        starts = np.flatnonzero(np.diff(large, prepend=-2) > 1)
        firsts, lasts = large[starts], np.append(large[starts[1:] - 1], large[-1:]) + 1
        nats = rise * np.log(10)
        most_days = np.minimum(lasts - firsts, time_ms[lasts - 1] // DAY_MS - time_ms[firsts] // DAY_MS + 1)
        for first, last in np.column_stack([firsts, lasts])[most_days * nats > allowed]:
            gap = Gap(max(int(edges_ms[first]) + 1, start_ms), min(int(edges_ms[last + 1]), end_ms))
            inside = events.between(gap.start_ms, gap.end_ms).time_ms
            grazes = (
                _days(inside) * nats < _IMPLAUSIBLE and 2 * (gap.end_ms - gap.start_ms) < end_ms - start_ms
            )
            if _days(time_ms[first:last]) * nats > allowed and not grazes:
                found.append(gap)
    return union(found)


def _days(time_ms: Ints) -> int:
    return np.unique(time_ms // DAY_MS).size


def why_not_covered(events: Events, start_ms: int, end_ms: int, min_mag: float | None = None) -> str | None:
    """Return why the catalog cannot be scored as the whole of a window, or None if it can."""
    time_ms, until_ms, end = events.time_ms, events.until_ms, moment(end_ms)
    if len(events) == 0:
        return "the catalog has no events"
    if until_ms is not None and until_ms < end_ms:
        return f"the catalog ends at {moment(until_ms)}, before {end}"
    if lacking := union(events.gaps, start_ms, end_ms):
        return f"the catalog is missing the time from {lacking[0]}"
    if not is_stated_whole(events, end_ms) and (
        time_ms[-1] < start_ms or not reaches_up_to(time_ms, end_ms) or silences.stops_short(events, end_ms)
    ):
        return f"the catalog ends on {moment(time_ms[-1])}, before {end}"
    if time_ms[0] >= end_ms or not reaches_back_to(time_ms, start_ms):
        return f"the catalog starts on {moment(time_ms[0])}, after {moment(start_ms)}"
    if gaps := gaps_within(time_ms, start_ms, end_ms, events.gaps):
        return f"the catalog has no events from {gaps[0]}, which its usual rate rules out"
    for hole in silences.holes(events, start_ms, end_ms, events.gaps):
        if silences.spoils(events, hole, start_ms, end_ms):
            return f"the catalog has no events from {hole}, which the running sequence rules out"
    around = events.between(start_ms - YEAR_MS, end_ms + YEAR_MS)
    if min_mag is not None and (gaps := list(incomplete_within(around, min_mag, start_ms, end_ms))):
        return incompleteness(around, gaps, min_mag)
    return None


def incompleteness(events: Events, gaps: Sequence[Gap], min_mag: float) -> str:
    """Say, as a clause, in which stretches the catalog is incomplete at a threshold."""
    magnitudes = np.concatenate([events.between(gap.start_ms, gap.end_ms).magnitude for gap in gaps])
    # A stretch also takes in the last few events before the rise, so its very smallest would mislead.
    level = f"M {np.quantile(magnitudes, 0.1, method='lower'):.1f}" if magnitudes.size else "a higher one"
    return (
        f"from {', '.join(map(str, gaps[-3:]))} the catalog is not complete down to the magnitude threshold "
        f"{min_mag:g}: its smallest magnitudes are near {level}"
    )


def check_threshold(events: Events, min_mag: float, remedy: str) -> None:
    """Refuse a threshold below the catalog's smallest magnitudes."""
    if len(events) == 0:
        return
    smallest = float(events.magnitude.min())
    # Half a bin allows for rounding. With b = 1, n events all exceed the threshold by 4/n once in 10,000.
    if smallest - min_mag > max(0.05, 4 / len(events)) + MAGNITUDE_TOLERANCE:
        raise InputError(
            f"The magnitude threshold {min_mag:g} is below the catalog's smallest magnitude, {smallest:g}. "
            f"{remedy}, or use a catalog with smaller events."
        )


def check_depth(events: Events, max_depth_km: float) -> None:
    """Give notice of a catalog that stops well short of the depth limit."""
    depths = events.depth_km[np.isfinite(events.depth_km)]
    if depths.size and np.isfinite(max_depth_km) and depths.max() < 0.75 * max_depth_km:
        notice(
            f"The catalog's deepest event is at {depths.max():.0f} km, well short of the depth limit of "
            f"{max_depth_km:g} km. If the catalog was cut there, these results hold only to that depth."
        )


def shares_reached(events: Events, region: "Grid") -> tuple[float, float]:
    """Return the shares of a region's cells inside a catalog's convex outline, and inside its sharp sides.

    Seismicity fades out at a natural edge, and stops short where a catalog was cut along a meridian or a
    parallel. Each place counts once, however many events it had, and few places widen the outline.
    """
    some = events[:: 1 + len(events) // _OUTLINE_EVENTS]
    if len(some) < _FEWEST_FOR_OUTLINE:
        return 1.0, 1.0
    places = np.unique(np.round((region.unwrap(some.lon) + 1j * some.lat) / _PLACE_DEGREES)) * _PLACE_DEGREES
    directions = np.array([np.cos(_OUTLINE_ANGLES), np.sin(_OUTLINE_ANGLES)])
    along = np.sort(np.column_stack([places.real, places.imag]) @ directions, axis=0)
    far, inner, edge = along[
        np.round(np.array([_STRAYS, 1 - _RIM, 1 - _STRAYS]) * (places.size - 1)).astype(int)
    ]
    width = edge - far
    cells = region.midpoints()[:: 1 + region.num_nodes // _OUTLINE_EVENTS] @ directions
    beyond = cells > edge + region.dh / 2 + width / np.sqrt(places.size)
    is_sharp = (edge - inner < _SHARP_RIM * width) & np.isclose(directions.prod(axis=0), 0)
    return float((~beyond.any(axis=1)).mean()), float((~beyond[:, is_sharp].any(axis=1)).mean())


def check_extent(events: Events, region: "Grid") -> None:
    """Give notice of a catalog whose events lie in only a part of the region."""
    share, uncut_share = shares_reached(events, region)
    if share < _LEAST_REACHED or uncut_share < _LEAST_UNCUT:
        part = f"about {round(share, 1):.0%}" if share > 0.05 else "under 5%"
        notice(
            f"The catalog covers only part of the region {region.name}: its events span {part} of the cells. "
            "The rest is taken as quiet. If the catalog was cut there, totals are too low and the scores of "
            "place (S, ASS and gains) are flattered: use a wider catalog or a smaller region."
        )
