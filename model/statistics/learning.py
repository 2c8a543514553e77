"""Choose the events to learn from: recent, in or near the region, reliably recorded, and not too many."""

from dataclasses import dataclass, replace

import numpy as np
from csep.core.catalogs import CSEPCatalog

from evoquake.model.domain.arrays import Ints
from evoquake.model.domain.coverage import union
from evoquake.model.domain.events import MAGNITUDE_STEP, Events, Gap, joined
from evoquake.model.domain.geometry import Box, with_margin, within
from evoquake.model.domain.history import History
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, YEAR_MS, duration, label, moment
from evoquake.model.errors import InputError, notice
from evoquake.model.statistics.magnitudes import PEAK_BINS, complete_bin, magnitude_bins, maximum_curvature

# Events this far beyond the region's bounding box are learned from.
MARGIN_KM = 100.0  # km; chosen by hand
# Events much smaller than the targets are recorded unevenly in space, and say less about them.
_MOST_BINS_BELOW_TARGETS = 20  # bins of 0.1; chosen by hand
# Completeness is judged from at least this many events, and from this many recent years.
_FEWEST_TO_JUDGE = 50  # events; chosen by hand
_RECENT_YEARS = 10  # years; chosen by hand
# Whether newer time is quiet or missing is judged with this much of the time before it.
_YEARS_TO_JUDGE = 2  # years; chosen by hand


@dataclass(frozen=True)
class LearningSet:
    """The past of a box that reaches ``MARGIN_KM`` beyond the region.

    ``nearby`` is every event of the box within the depth limit, and ``events`` those of at least
    ``min_mag``; both have unwrapped longitudes. They are taken as complete from ``complete_ms`` on.
    ``complete_mag`` is what ``min_mag`` would be if any number of events were allowed.
    """

    scenario: Scenario
    history: History
    box: Box
    nearby: Events
    events: Events
    min_mag: float
    complete_ms: int
    complete_mag: float

    @classmethod
    def of(cls, catalog: CSEPCatalog, scenario: Scenario, years: float, most_events: int) -> "LearningSet":
        """Look back ``years`` from the history's end, and raise the threshold until few enough remain."""
        history = History.of(catalog, scenario, years)
        box = with_margin(scenario.region.get_bbox(), MARGIN_KM)
        nearby = nearby_events(history.events, scenario, box)
        if len(nearby) == 0:
            raise InputError(
                f"The catalog has no events down to {scenario.max_depth_km:g} km in or near the region "
                f"{scenario.region.name} in the {years:g} years of history before {label(scenario.start)}. "
                "Raise history_years or the depth limit, or use a catalog that covers the region."
            )
        if (days := float(history.covered_days(history.start_ms, history.end_ms))) < scenario.duration_days:
            notice(
                f"The history, {duration(days * DAY_MS)}, is shorter than the window, "
                "so the forecast is a rough one."
            )
        bins = magnitude_bins(nearby.magnitude, scenario.min_mag)
        years_back = (history.end_ms - 1 - nearby.time_ms) // YEAR_MS
        complete = _complete_bin(bins, years_back)
        lowest = _lowest_bin(bins, complete, most_events)
        # Taking the last few only matters when one bin alone holds more than the limit.
        chosen = nearby[bins >= lowest][-most_events:]
        first_ms = chosen.time_ms[0] if len(chosen) == most_events else history.start_ms
        complete_ms = history.end_ms - _complete_years(bins, years_back, lowest) * YEAR_MS
        min_mag, complete_mag = (round(scenario.min_mag + n * MAGNITUDE_STEP, 6) for n in (lowest, complete))
        return cls(
            scenario, history, box, nearby, chosen, min_mag, int(max(complete_ms, first_ms)), complete_mag
        )

    def extended(self, catalog: CSEPCatalog, scenario: Scenario) -> "LearningSet":
        """Take in the catalog's events up to a later window of the same targets, keeping the thresholds."""
        old, fitted = self.history, self.scenario
        is_same = (scenario.min_mag, scenario.max_depth_km) == (fitted.min_mag, fitted.max_depth_km)
        if not (is_same and (scenario.region is fitted.region or scenario.region.same_cells(fitted.region))):
            raise InputError("A fit can be updated only for its own region, threshold and depth limit.")
        if scenario.start_ms < old.end_ms:
            raise InputError(
                f"The fit knows the events up to {moment(old.end_ms)}, so it cannot forecast a "
                f"window that starts on {label(scenario.start)}. Fit the model again."
            )
        new = History.of(catalog, scenario, (scenario.start_ms - old.end_ms) / YEAR_MS + _YEARS_TO_JUDGE)
        if new.end_ms <= old.end_ms:
            return replace(self, scenario=scenario)
        newer = new.events.between(old.end_ms, np.inf)
        nearby = nearby_events(newer, scenario, self.box)
        missing = [*new.gaps, Gap(old.end_ms, new.start_ms)] if new.start_ms > old.end_ms else new.gaps
        gaps = (*old.gaps, *union(missing, old.end_ms, new.end_ms))
        return replace(
            self,
            scenario=scenario,
            history=History(joined([old.events, newer]), old.start_ms, new.end_ms, gaps),
            nearby=joined([self.nearby, nearby]),
            events=joined([self.events, nearby.above(self.min_mag)]),
        )

    @property
    def region_box(self) -> Box:
        """The region's bounding box."""
        return tuple(self.scenario.region.get_bbox())


def nearby_events(events: Events, scenario: Scenario, box: Box) -> Events:
    """Return the events of a box that lie within the depth limit, with unwrapped longitudes."""
    events = replace(events, lon=scenario.region.unwrap(events.lon))
    return events[within(events, box)].above(-np.inf, scenario.max_depth_km)


def _complete_bin(bins: Ints, years_back: Ints) -> int:
    recent = bins[-max(int((years_back < _RECENT_YEARS).sum()), _FEWEST_TO_JUDGE) :]
    return min(max(complete_bin(recent), -_MOST_BINS_BELOW_TARGETS), 0, int(bins.max()))


def _lowest_bin(bins: Ints, lowest: int, most_events: int) -> int:
    if bins.size > most_events:
        lowest = max(lowest, int(np.partition(bins, -most_events - 1)[-most_events - 1]) + 1)
    return min(lowest, int(bins.max()))


def _complete_years(bins: Ints, years_back: Ints, lowest: int) -> int:
    """Go back as far as years that reach the threshold most outnumber years that do not.

    A vote, because a great sequence hides small events for a year without ending the complete era.
    """
    votes = np.zeros(int(years_back[0]) + 2)
    for year in range(votes.size):
        of_year = bins[years_back == year]
        if of_year.size >= _FEWEST_TO_JUDGE:
            votes[year] = 1 if maximum_curvature(of_year, PEAK_BINS) <= lowest + 1 else -1
    lead = np.cumsum(votes)
    if lead.max() <= 0:
        return _RECENT_YEARS if lead.min() < 0 else 10_000
    years = int(np.flatnonzero(lead == lead.max())[-1]) + 1
    return years if years < votes.size else 10_000
