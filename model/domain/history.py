"""The past as a model sees it: the events before a window, and the time that they speak for."""

from dataclasses import dataclass, replace

import numpy as np
from csep.core.catalogs import CSEPCatalog
from numpy.typing import ArrayLike

from evoquake.model.domain import coverage, silences
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import Events, Gap
from evoquake.model.domain.reach import check_reach
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, duration, label, moment, years_before
from evoquake.model.errors import InputError, notice

# Where a catalog ends is judged from a model's own years, but from no fewer events than this.
_FEWEST_TO_JUDGE_THE_END = 50  # events; chosen by hand
# The years that every built-in model leans on. Before them, networks often reached less far.
_RECENT_YEARS = 5  # years; chosen by hand


@dataclass(frozen=True)
class History:
    """Events before the window, of any size and place, and the span [start, end) that they cover.

    The span ends where the window starts, unless the catalog stops earlier, as it does when the window is
    still far off. Rates must be taken over ``covered_days``: time outside the span or in its ``gaps`` is
    unknown, not quiet.
    """

    events: Events
    start_ms: int
    end_ms: int
    gaps: tuple[Gap, ...] = ()

    @classmethod
    def before(cls, events: Events, scenario: Scenario) -> "History":
        """Return the whole past, which every model is given, and check that it can serve the scenario."""
        past = _checked_past(events, scenario)
        start_ms, end_ms = int(past.time_ms[0]), _end_ms(past, scenario, None)
        incomplete = coverage.incomplete_within(past, scenario.min_mag, start_ms, end_ms)
        _tell_of_incomplete(past, incomplete, scenario)
        gaps = _gaps(past, start_ms, end_ms, ())
        check_reach(past, scenario, years_before(end_ms, _RECENT_YEARS), end_ms, [*gaps, *incomplete])
        return cls(past, start_ms, end_ms, gaps)

    @classmethod
    def of(cls, catalog: CSEPCatalog, scenario: Scenario, years: float | None = None) -> "History":
        """Return what a model can count in a pyCSEP catalog, as `within` does."""
        return cls.within(Events.of(catalog), scenario, years)

    @classmethod
    def within(cls, events: Events, scenario: Scenario, years: float | None = None) -> "History":
        """Return the last ``years`` of the past, judged without the older events, which so have no effect.

        A stretch that is not complete down to the scenario's threshold is a gap, and its events are left out.
        If it is the latest stretch, the years are counted back from its start.
        """
        past = _checked_past(events, scenario)
        end_ms = _end_ms(past, scenario, years)
        while True:
            used = past.between(-np.inf if years is None else years_before(end_ms, years), end_ms)
            if len(used) == 0:
                return cls(used, end_ms, end_ms)
            incomplete = coverage.incomplete_within(used, scenario.min_mag, int(used.time_ms[0]), end_ms)
            if not incomplete or incomplete[-1].end_ms <= used.time_ms[-1]:
                break
            latest = coverage.incomplete_within(past, scenario.min_mag, int(past.time_ms[0]), end_ms)[-1:]
            latest = coverage.union([*latest, incomplete[-1]])[-1:]
            _tell_of_incomplete(past, latest, scenario)
            if (end_ms := latest[0].start_ms) <= past.time_ms[0]:
                raise InputError(
                    f"Too little history: {coverage.incompleteness(past, latest, scenario.min_mag)}. "
                    "Raise the threshold, or use a catalog with smaller events."
                )
        _tell_of_incomplete(used, incomplete, scenario)
        used = used.outside(incomplete)
        start_ms = int(used.time_ms[0])
        gaps = _gaps(used, start_ms, end_ms, incomplete)
        return cls(used.outside(gaps), start_ms, end_ms, gaps)

    def since(self, start_ms: int) -> "History":
        """Start the span at an earlier moment, if it is plausible that nothing happened in between."""
        if len(self.events) == 0 or not coverage.reaches_back_to(self.events.time_ms, start_ms):
            return self
        gaps = coverage.union([*self.events.gaps, *self.gaps], start_ms, self.end_ms)
        return replace(self, start_ms=start_ms, gaps=gaps)

    def covered_days(self, start_ms: ArrayLike, end_ms: ArrayLike) -> Floats:
        """Return how many days of each [start, end) lie within the span and outside its gaps."""

        def overlap_ms(first: int, last: int) -> Floats:
            return np.maximum(np.minimum(end_ms, last) - np.maximum(start_ms, first), 0.0)

        missing_ms = sum(overlap_ms(gap.start_ms, gap.end_ms) for gap in self.gaps)
        return (overlap_ms(self.start_ms, self.end_ms) - missing_ms) / DAY_MS


def _checked_past(events: Events, scenario: Scenario) -> Events:
    past = events.between(-np.inf, scenario.start_ms)
    if len(past) == 0:
        raise InputError(
            f"Too little history: the catalog has no events before {label(scenario.start)}. "
            "Choose a later window, or a catalog that starts earlier."
        )
    if not scenario.region.near(past.lon, past.lat, coverage.NEARBY_KM).any():
        raise InputError(
            f"The catalog has no events in or near the region {scenario.region.name} before "
            f"{label(scenario.start)}. Use a catalog that covers the region."
        )
    coverage.check_threshold(past, scenario.min_mag, "Raise the threshold")
    coverage.check_depth(past, scenario.max_depth_km)
    coverage.check_extent(past, scenario.region)
    return past


def _end_ms(past: Events, scenario: Scenario, years: float | None) -> int:
    """Return where the past ends: at the window, at a stated gap that reaches it, or at the last event.

    The silence since the last event is judged, unless the catalog is stated to be whole through it.
    """
    time_ms, end_ms = past.time_ms, scenario.start_ms
    after_last_ms = int(time_ms[-1]) + 1
    if years is not None:
        count = len(past.between(years_before(after_last_ms, years), end_ms))
        time_ms = time_ms[-max(count, _FEWEST_TO_JUDGE_THE_END) :]
    if (stated := coverage.union(past.gaps, after_last_ms, end_ms)) and stated[-1].end_ms == end_ms:
        end_ms, stated = stated[-1].start_ms, stated[:-1]
    # Time that is stated to be missing is no part of the silence.
    silent_ms = end_ms - sum(gap.end_ms - gap.start_ms for gap in stated)
    is_stale = not coverage.reaches_up_to(time_ms, silent_ms)
    if is_stale or silences.stops_short(past, silent_ms):
        length = duration(end_ms - after_last_ms)
        silence = f"The catalog has no events for {length} after {moment(after_last_ms)}"
        judge = "its usual rate" if is_stale else "the running sequence"
        if coverage.is_stated_whole(past, silent_ms):
            notice(
                f"{silence}, which is unlikely for {judge}. It is stated to be whole up to "
                f"{moment(end_ms)}, so that time is taken as quiet."
            )
        elif is_stale:
            end_ms = after_last_ms
        else:
            notice(
                f"{silence}, which {judge} rules out. That time is treated as missing, not as quiet, and "
                "models forecast across it. If the catalog is whole, say up to when with --data-until."
            )
            return after_last_ms
    if end_ms < scenario.start_ms:
        notice(
            f"The catalog's history ends on {moment(end_ms)}, {duration(scenario.start_ms - end_ms)} before "
            "the window. Models learn from the time up to that date."
        )
    return end_ms


def _gaps(events: Events, start_ms: int, end_ms: int, incomplete: tuple[Gap, ...]) -> tuple[Gap, ...]:
    gaps = coverage.missing_within(events, start_ms, end_ms, incomplete)
    if empty := [gap for gap in gaps if gap not in incomplete]:
        notice(
            f"The catalog has no events from {', '.join(map(str, empty[-3:]))}. "
            "That time is treated as missing, not as quiet."
        )
    return gaps


def _tell_of_incomplete(events: Events, gaps: tuple[Gap, ...], scenario: Scenario) -> None:
    if gaps:
        clause = coverage.incompleteness(events, gaps, scenario.min_mag)
        notice(f"{clause[0].upper()}{clause[1:]}. Built-in models leave out that time and its events.")
