"""How many events to expect: a steady rate, old events' Omori tails, and the running sequences."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import MAGNITUDE_STEP, Events
from evoquake.model.domain.times import DAY_MS, YEAR_MS
from evoquake.model.statistics.clustering import Clustering
from evoquake.model.statistics.counts import MagnitudeLaw, target_law
from evoquake.model.statistics.distribution import nbinom_logpmf
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.magnitudes import magnitude_bins
from evoquake.model.statistics.omori import Omori
from evoquake.model.statistics.sequences import Sequence, running_sequences, sequence_b_value, with_sequences
from evoquake.model.statistics.windows import past_windows

_MOST_WINDOWS = 1500  # past windows; numerical
_FEWEST_WINDOWS = 4  # past windows; chosen by hand
# With fewer past targets, smaller events are counted.
_ENOUGH_EVENTS = 50  # events; chosen by hand
# A past window's weight falls by a factor of e in this time.
_MEMORY_MS = 15 * YEAR_MS  # ms; chosen by hand
TAIL_OMORI = Omori(c_days=0.02, p=1.1)  # chosen by hand
# An event's aftershocks grow as 10^(α M).
_ALPHA = 0.5  # per magnitude unit; chosen by hand
# In fitting the rates, a past window counts for at most about this many times its hindcast.
_CAP = 2.5  # a factor; chosen by hand
# A log-normal prior, as a median and a spread, of an event's aftershocks in Omori's unit of time.
_PRODUCTIVITY = 0.02, 0.7  # events, and a spread of their logarithm; chosen by hand
# The scatter of past counts about the rates that are fitted to them, as a negative binomial's dispersion.
_FIT_DISPERSION = 0.4  # no unit; chosen by hand
# The rates are fitted to past windows of these lengths, and interpolated for any other, so that the count
# grows smoothly with the window.
_FITTED_DAYS = (1, 30, 365)  # days; numerical
# Gutenberg-Richter tapers at this magnitude, or this far above the largest event nearby if that is higher.
_LOWEST_CORNER, _CORNER_ABOVE_LARGEST = 8.5, 0.5  # magnitudes; chosen by hand
_NORMAL = np.linspace(-3, 3, 13)  # standard deviations at which that prior is summed; numerical


@dataclass(frozen=True)
class Number:
    """The mean number of targets, their clustering, and their shares by magnitude, which taper at ``corner``.

    ``others`` is the part of the mean that is not from ``sequences``, and ``running_share`` the share that
    earlier events trigger.
    """

    expected: float
    clustering: Clustering
    magnitude_shares: Floats
    corner: float
    others: float
    running_share: float
    sequences: tuple[Sequence, ...]


class _Rates(NamedTuple):
    per_day: float  # ρ
    productivity: float  # κ
    usual_per_day: float  # the median rate, which fills the time that the catalog lacks


@dataclass(frozen=True)
class CountModel:
    """mean = ρ · days + κ · Omori tail + running sequences.

    Rates are of the region's ``events`` of at least ``min_mag``, which is below the targets' if they are few.
    Without ``aftershocks`` the count is steady.
    """

    past: LearningSet
    events: Events
    min_mag: float
    law: MagnitudeLaw
    sequence_b_value: float
    aftershocks: bool
    _rates: dict[int, _Rates] = field(default_factory=dict, compare=False)

    @classmethod
    def fit(cls, past: LearningSet, aftershocks: bool = True) -> "CountModel":
        """Choose the events to count. ρ and κ are fitted to them when a window's length is known."""
        min_mag = _counted_mag(past)
        return cls(
            past, _counted(past, min_mag), min_mag, target_law(past), sequence_b_value(past), aftershocks
        )

    def forecast(self, past: LearningSet, sequences: tuple[Sequence, ...] | None = None) -> Number:
        """Forecast the window of a past, which may reach later than the fit's. Sequences are found anew."""
        scenario, events = past.scenario, _counted(past, self.min_mag)
        rates = self.rates(scenario.duration_days)
        if sequences is None:
            sequences = running_sequences(past, self.sequence_b_value) if self.aftershocks else ()
        corner = max(float(past.nearby.magnitude.max()) + _CORNER_ABOVE_LARGEST, _LOWEST_CORNER)
        to_targets = self.law.shares(np.array([self.min_mag, scenario.min_mag]), corner)[1]
        window_ms, start_ms = scenario.end_ms - scenario.start_ms, np.array([scenario.start_ms])
        is_apart = ~np.any([np.zeros(len(events), bool), *(each.holds(events) for each in sequences)], axis=0)
        tail = _omori_tails(past, events, rates.usual_per_day, start_ms, window_ms, is_apart)[0]
        steady = float(to_targets * rates.per_day * scenario.duration_days)
        others = steady + float(to_targets * rates.productivity * tail)
        calm = Clustering.of_window(
            scenario.duration_days, scenario.min_mag, len(self.events), is_static=False
        )
        expected, clustering = with_sequences(others, calm, sequences)
        shares = self.law.shares(scenario.magnitudes, corner)
        return Number(expected, clustering, shares, corner, others, 1 - steady / expected, sequences)

    def rates(self, days: float) -> _Rates:
        """Return the rates for windows of a length, from those of the fitted lengths on either side."""
        weights = [np.interp(np.log(days), np.log(_FITTED_DAYS), row) for row in np.eye(len(_FITTED_DAYS))]
        for length, weight in zip(_FITTED_DAYS, weights, strict=True):
            if weight and length not in self._rates:
                self._rates[length] = self._fitted(length * DAY_MS)
        pairs = zip(_FITTED_DAYS, weights, strict=True)
        return _Rates(
            *np.sum([weight * np.array(self._rates[length]) for length, weight in pairs if weight], axis=0)
        )

    def _fitted(self, length_ms: int) -> _Rates:
        """Fit ρ and κ to past windows. The cap keeps one great sequence from raising decades of totals."""
        past, history, events = self.past, self.past.history, self.events
        span_ms = max(history.end_ms - past.complete_ms, DAY_MS)
        length_ms = min(length_ms, span_ms // _FEWEST_WINDOWS)
        since_ms = min(past.complete_ms, history.end_ms - span_ms)
        windows = past_windows(history, length_ms, since_ms, min(round(span_ms / length_ms), _MOST_WINDOWS))
        windows = windows[windows.covered > 0]
        days, observed = windows.covered * length_ms / DAY_MS, windows.counts(events).astype(np.float64)
        weights = np.exp((windows.end_ms - history.end_ms) / _MEMORY_MS)
        usual_per_day = float(np.median(observed / days))
        tails = _omori_tails(past, events, usual_per_day, windows.start_ms, length_ms, 1.0)
        tails = tails * windows.covered * self.aftershocks
        per_day, productivity = usual_per_day, _PRODUCTIVITY[0]
        for _ in range(3):
            hindcast = per_day * days + productivity * tails
            capped = np.minimum(observed, _CAP * (hindcast + np.sqrt(hindcast) + 1))
            per_day, productivity = _fit_mean(capped, days, tails, weights)
        return _Rates(per_day, productivity * self.aftershocks, usual_per_day)


def _counted(past: LearningSet, min_mag: float) -> Events:
    return replace(past.scenario, min_mag=min_mag).select(past.nearby.between(past.complete_ms, np.inf))


def _counted_mag(past: LearningSet) -> float:
    """Return the targets' threshold, or a lower one if they are few."""
    least = min(past.min_mag, past.scenario.min_mag)
    bins = magnitude_bins(_counted(past, least).magnitude, past.scenario.min_mag)
    if bins.size < _ENOUGH_EVENTS:
        return least
    return round(
        past.scenario.min_mag + MAGNITUDE_STEP * int(np.sort(bins)[-_ENOUGH_EVENTS:].min(initial=0)), 6
    )


def _omori_tails(
    past: LearningSet, events: Events, usual_per_day: float, starts_ms: Ints, length_ms: int, kept: ArrayLike
) -> Floats:
    """Return Σ 10^(α m) ∫ (t + c)^−p dt over each window, for the ``kept`` events before it, with t in years.

    Events are gathered in bands of age, so the work does not grow with their number. Time that the catalog
    does not cover is filled at the usual rate, or tails would seem to grow as the catalog does.
    """
    ages_days = np.geomspace(TAIL_OMORI.c_days, 40_000, 100)
    edges_ms = starts_ms[:, None] - (ages_days - TAIL_OMORI.c_days) * DAY_MS
    power = 10 ** (_ALPHA * (events.magnitude - events.magnitude.min(initial=10.0)))
    before = np.append(0.0, np.cumsum(power * np.asarray(kept)))
    in_band = -np.diff(before[np.searchsorted(events.time_ms, edges_ms)], axis=1)
    covered = past.history.covered_days(np.maximum(edges_ms[:, 1:], past.complete_ms), edges_ms[:, :-1])
    in_band += (np.diff(ages_days) - covered) * usual_per_day * power.sum() / max(power.size, 1)
    # These ages include c already, and without c the law holds in any unit of time.
    years, law = np.sqrt(ages_days[1:] * ages_days[:-1]) * DAY_MS / YEAR_MS, TAIL_OMORI._replace(c_days=0.0)
    return in_band @ (law.tail(years + length_ms / YEAR_MS) - law.tail(years)) / (1 - law.p)


def _fit_mean(observed: Floats, days: Floats, tails: Floats, weights: Floats) -> tuple[float, float]:
    """Return ρ and κ as geometric posterior means. ρ's flat prior gives a quiet region half an event."""
    overall = (weights @ observed + 0.5) / (weights @ days)
    per_day = overall * np.geomspace(0.005, 12, 80)
    productivity = _PRODUCTIVITY[0] * np.exp(_PRODUCTIVITY[1] * _NORMAL)
    means = per_day[:, None, None] * days + productivity[:, None] * tails
    fits = nbinom_logpmf(observed, means, _FIT_DISPERSION) @ weights
    posterior = softmax(fits + np.log(per_day)[:, None] - _NORMAL**2 / 2)
    logs = posterior.sum(axis=1) @ np.log(per_day), posterior.sum(axis=0) @ np.log(productivity)
    return float(np.exp(logs[0])), float(np.exp(logs[1]))
