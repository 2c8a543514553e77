"""How many target events there have been, and how large."""

from typing import Any, NamedTuple

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import MAGNITUDE_STEP, Events
from evoquake.model.domain.times import YEAR_MS
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.magnitudes import above_recent, b_value, gutenberg_richter, magnitude_bins
from evoquake.model.statistics.windows import Windows, past_windows

# Years of events from which b and the share of targets are estimated. Chosen, not fitted.
_RECENT_YEARS = 10
# The fewest events for b, whose standard error b / √n (Aki, 1965) is then 7%. Chosen, not fitted.
_EVENTS_FOR_B = 200
# The prior's pull towards b = 1, and towards Gutenberg-Richter's share of targets, in events. Chosen.
_PRIOR_EVENTS = 20
# Nine tenths of the events behind b lie within this many magnitude units of its edge. Carried further, an
# error in b multiplies the rate of large events. Chosen on the years before 2005, against b carried all the
# way.
_REACH_OF_B = 1.0
# The most past windows that are counted. Numerical: it bounds the time for short windows.
_MOST_WINDOWS = 2000


def _pulled_b_value(events: Events, edge: float) -> float:
    bins = above_recent(magnitude_bins(events.magnitude, edge), events.time_ms)
    return float(np.clip(b_value(bins, _PRIOR_EVENTS), 0.5, 2.0))


def complete_b_value(past: LearningSet, edge: float) -> float:
    """Estimate b above an edge from the recent events in and around the region."""
    nearby = past.nearby.between(past.complete_ms, np.inf).above(edge)
    return _pulled_b_value(recent(nearby, past, _EVENTS_FOR_B), edge)


class MagnitudeLaw(NamedTuple):
    """The targets' b-value, and the magnitude beyond which too few events have a say in it."""

    b_value: float
    measured_to: float

    def shares(self, edges: Floats, corner_magnitude: float = np.inf) -> Floats:
        """Return each bin's share of the events, given the bins' lower edges."""
        return gutenberg_richter(edges, self.b_value, corner_magnitude, self.measured_to)


def target_law(past: LearningSet) -> MagnitudeLaw:
    """Estimate the targets' b from recent events: the region's own, topped up from nearby if they are few."""
    scenario, edge = past.scenario, past.scenario.min_mag
    nearby = past.nearby.between(past.complete_ms, np.inf).above(min(edge, past.min_mag))
    if len(own := scenario.select(nearby)) >= _EVENTS_FOR_B:
        return MagnitudeLaw(_pulled_b_value(recent(own, past, _EVENTS_FOR_B), edge), edge + _REACH_OF_B)
    # With too few targets nearby too, go down in magnitude until there are enough events.
    edge += MAGNITUDE_STEP * int(
        np.sort(magnitude_bins(nearby.magnitude, edge))[-_EVENTS_FOR_B:].min(initial=0)
    )
    return MagnitudeLaw(complete_b_value(past, edge), edge + _REACH_OF_B)


def recent(events: Events, past: LearningSet, fewest: int) -> Events:
    """Return the last ten years' events, or the last ``fewest`` if those are more."""
    count = len(events.between(past.history.end_ms - _RECENT_YEARS * YEAR_MS, np.inf))
    return events[-max(count, fewest) :]


def targets_per_event(past: LearningSet, b: float) -> float:
    """Return the region's number of targets for each event of the learning threshold."""
    scenario = past.scenario
    events = past.nearby.between(past.complete_ms, np.inf).above(min(past.min_mag, scenario.min_mag))
    events = recent(events[scenario.region.locate(events.lon, events.lat) >= 0], past, 1000)
    by_law = 10 ** (-b * (scenario.min_mag - past.min_mag))
    prior = _PRIOR_EVENTS / min(by_law, 1.0)
    return (len(events.above(scenario.min_mag)) + prior * by_law) / (len(events.above(past.min_mag)) + prior)


def counted_windows(past: LearningSet, events: Events, length_ms: int) -> tuple[Windows, Floats]:
    """Return the complete era's windows that are mostly covered, latest first, and the events in each."""
    windows = past_windows(past.history, length_ms, past.complete_ms, _MOST_WINDOWS)
    windows = windows[windows.covered > 0.5]
    return windows, windows.counts(events.between(past.complete_ms, np.inf)).astype(np.float64)


def describe_parameter(name: str, value: float, unit: str, meaning: str) -> dict[str, Any]:
    """Describe a fitted value for the report."""
    return {"name": name, "value": float(f"{value:.4g}"), "unit": unit, "meaning": meaning}
