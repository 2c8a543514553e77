"""How many target events to expect, how surely, and how large."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import gammaln, softmax

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import MAGNITUDE_STEP, Events
from evoquake.model.domain.times import YEAR_MS
from evoquake.model.errors import InputError
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.magnitudes import above_recent, b_value, magnitude_bins
from evoquake.model.statistics.windows import Windows, past_windows

# Years of events from which b and the share of targets are estimated. Chosen, not fitted.
_RECENT_YEARS = 10
# The fewest events for b, whose standard error b / √n (Aki, 1965) is then 7%. Chosen, not fitted.
_EVENTS_FOR_B = 200
# The prior's pull towards b = 1, and towards Gutenberg-Richter's share of targets, in events. Chosen.
_PRIOR_EVENTS = 20
# The most past windows that are counted. Numerical: it bounds the time for short windows.
_MOST_WINDOWS = 2000
# The median of the log-normal prior of the dispersion v, whose spread is 1 in ln v. Chosen, with no unit.
USUAL_DISPERSION = 0.4
# Below this excess of the variance over the mean, as a share of it, the negative binomial loses its digits.
# Numerical, with no unit.
_LEAST_ODDS = 1e-7


@dataclass(frozen=True)
class CountDistribution:
    """A window's number of targets: negative binomial, or Poisson if the variance is unknown or no larger.

    Attributes
    ----------
    mean : float
        The expected number of events.
    variance : float or None
        The variance of that number, or None if none is stated.

    Examples
    --------
    >>> count = CountDistribution(10.0, 30.0)
    >>> count.interval(), round(count.chance_of_none(0.1), 3), round(count.log_score(10), 2)
    ((2, 23), 0.402, -2.64)
    """

    mean: float
    variance: float | None = None

    @property
    def dispersion(self) -> float:
        """v, in variance = mean + v · mean². Keeping a random share of the events leaves it as it is."""
        return max((self.variance or 0.0) - self.mean, 0.0) / self.mean**2 if self.mean > 0 else 0.0

    def scaled_to(self, mean: float) -> "CountDistribution":
        """Return the distribution with another mean and the same dispersion."""
        return CountDistribution(mean, mean + self.dispersion * mean**2)

    def interval(self, level: float = 0.95) -> tuple[int, int]:
        """Return the central range that holds at least ``level`` of the counts, both ends included."""
        if not (isinstance(level, Real) and 0 < level < 1):
            raise InputError(f"The level of a range must lie between 0 and 1, such as 0.95, not {level!r}.")
        tails, odds = [(1 - level) / 2, (1 + level) / 2], self.dispersion * self.mean
        if odds < _LEAST_ODDS:
            lower, upper = stats.poisson.ppf(tails, self.mean)
        else:
            lower, upper = stats.nbinom.ppf(tails, 1 / self.dispersion, 1 / (1 + odds))
        return int(lower), int(upper)

    def log_score(self, n: int) -> float:
        """Return ln(the chance of exactly ``n`` events). Higher is better."""
        if not (isinstance(n, Real) and n >= 0 and float(n).is_integer()):
            raise InputError(f"A number of events must be a whole number from 0 up, not {n!r}.")
        if self.dispersion * self.mean < _LEAST_ODDS:
            return float(stats.poisson.logpmf(n, self.mean))
        return float(nbinom_logpmf(n, self.mean, self.dispersion))

    def chance_of_none(self, share: float = 1.0) -> float:
        """Return the chance of no event among a share of the targets, such as those above a magnitude."""
        return float(np.exp(self.scaled_to(share * self.mean).log_score(0)))


def nbinom_logpmf(count: ArrayLike, mean: ArrayLike, dispersion: ArrayLike) -> Floats:
    """Return the negative binomial's ln(chance), for variance mean + dispersion · mean²."""
    count, shape, odds = np.asarray(count), np.divide(1, dispersion), np.multiply(mean, dispersion)
    ways = gammaln(count + shape) - gammaln(shape) - gammaln(count + 1)
    return ways + count * np.log(odds) - (count + shape) * np.log1p(odds)


def _pulled_b_value(events: Events, edge: float) -> float:
    bins = above_recent(magnitude_bins(events.magnitude, edge), events.time_ms)
    return float(np.clip(b_value(bins, _PRIOR_EVENTS), 0.5, 2.0))


def complete_b_value(past: LearningSet, edge: float) -> float:
    """Estimate b above an edge from the recent events in and around the region."""
    nearby = past.nearby.between(past.complete_ms, np.inf).above(edge)
    return _pulled_b_value(recent(nearby, past, _EVENTS_FOR_B), edge)


def target_b_value(past: LearningSet) -> float:
    """Estimate the targets' b from recent events: the region's own, topped up from nearby if they are few."""
    scenario = past.scenario
    nearby = past.nearby.between(past.complete_ms, np.inf)
    nearby = nearby.above(min(scenario.min_mag, past.min_mag))
    if len(own := scenario.select(nearby)) >= _EVENTS_FOR_B:
        return _pulled_b_value(recent(own, past, _EVENTS_FOR_B), scenario.min_mag)
    # With too few targets nearby too, go down in magnitude until there are enough events.
    bins = np.sort(magnitude_bins(nearby.magnitude, scenario.min_mag))[-_EVENTS_FOR_B:]
    return complete_b_value(past, scenario.min_mag + MAGNITUDE_STEP * int(bins.min(initial=0)))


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


def sample_variance(observed: Ints, share: float = 1.0) -> float | None:
    """Return the variance of past counts, if each event is kept with chance ``share``; None if too few."""
    if observed.size < 2:
        return None
    return float(share**2 * observed.var(ddof=1) + share * (1 - share) * observed.mean())


def fitted_dispersion(observed: Floats, hindcast: Floats, weights: Floats) -> tuple[float, float]:
    """Return the v, in variance = μ + v μ², that best scores past counts, and the v of the rate's own error.

    v is a geometric posterior mean. The rate's error matters most when the history is short or quiet.
    """
    normal = np.linspace(-6, 6, 13)
    dispersions = USUAL_DISPERSION * np.exp(normal)
    fits = nbinom_logpmf(observed, hindcast, dispersions[:, None]) @ weights
    dispersion = float(np.exp(softmax(fits - normal**2 / 2) @ np.log(dispersions)))
    return dispersion, float(dispersion / max(weights.sum(), 1.0) + 1 / (weights @ observed + 1))


def count_variance(expected: float, observed: Floats, hindcast: Floats) -> float:
    """Return μ + v μ², where v is the excess of past counts' scatter about their hindcasts over Poisson's.

    Hindcasts count only in proportion. v includes the error of the mean, and the history's own v is
    averaged with one window's worth of v = 0.25, which is all there is when the history is too short.

    >>> round(count_variance(10.0, np.array([5.0, 15.0]), np.ones(2)), 2)
    47.26
    """
    total, excess = observed.sum(), 0.0
    if observed.size > 1 and total > 0:
        mean = hindcast * total / hindcast.sum()
        scatter = ((observed - mean) ** 2).sum() * observed.size / (observed.size - 1)
        excess = max(scatter - total, 0.0) / (mean**2).sum()
    windows = max(observed.size - 1, 0)
    relative = (windows * excess + 0.25) / (windows + 1) + 1 / (total + 1)
    return float(expected + relative * expected**2)


def describe_parameter(name: str, value: float, unit: str, meaning: str) -> dict[str, Any]:
    """Describe a fitted value for the report."""
    return {"name": name, "value": float(f"{value:.4g}"), "unit": unit, "meaning": meaning}
