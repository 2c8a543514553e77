"""How many events to expect: a steady rate, old events' Omori tails, and the running sequences."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import MAGNITUDE_STEP, Events
from evoquake.model.domain.times import DAY_MS, YEAR_MS
from evoquake.model.statistics.counts import (
    USUAL_DISPERSION,
    fitted_dispersion,
    nbinom_logpmf,
    target_b_value,
)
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
_NORMAL = np.linspace(-3, 3, 13)  # standard deviations at which that prior is summed; numerical


@dataclass(frozen=True)
class Number:
    """The targets of an ordinary window, their variance, and the share that earlier events trigger.

    ``mean`` also counts the rare window with a great sequence. ``sequences`` are part of ``expected``.
    """

    expected: float
    variance: float
    mean: float
    running_share: float
    sequences: tuple[Sequence, ...]


@dataclass(frozen=True)
class CountModel:
    """count = ρ · days + κ · Omori tail + running sequences, with negative-binomial scatter.

    Rates are of the region's events of at least ``min_mag``, which is below the targets' if they are few.
    """

    b_value: float
    sequence_b_value: float
    min_mag: float
    per_day: float
    productivity: float
    usual_per_day: float
    surprises_per_day: float
    dispersion: float
    rate_error: float

    @classmethod
    def fit(cls, past: LearningSet, aftershocks: bool = True) -> "CountModel":
        """Fit ρ, κ and the scatter to past windows. Without ``aftershocks`` the count is steady.

        The cap keeps one great sequence from raising every forecast for decades. What it cuts off is kept as
        the rate of surprises, and the scatter is fitted to the counts as they were.
        """
        scenario, history, min_mag = past.scenario, past.history, _counted_mag(past)
        events = _counted(past, min_mag)
        span_ms = max(history.end_ms - past.complete_ms, DAY_MS)
        length_ms = min(max(scenario.end_ms - scenario.start_ms, DAY_MS), YEAR_MS, span_ms // _FEWEST_WINDOWS)
        since_ms = min(past.complete_ms, history.end_ms - span_ms)
        windows = past_windows(history, length_ms, since_ms, min(round(span_ms / length_ms), _MOST_WINDOWS))
        windows = windows[windows.covered > 0]
        days, observed = windows.covered * length_ms / DAY_MS, windows.counts(events).astype(np.float64)
        weights = np.exp((windows.end_ms - history.end_ms) / _MEMORY_MS)
        usual_per_day = float(np.median(observed / days))
        tails = _omori_tails(past, events, usual_per_day, windows.start_ms, length_ms, 1.0)
        tails = tails * windows.covered * aftershocks

        per_day, productivity = usual_per_day, _PRODUCTIVITY[0]
        for _ in range(3):
            hindcast = per_day * days + productivity * tails
            capped = np.minimum(observed, _CAP * (hindcast + np.sqrt(hindcast) + 1))
            per_day, productivity = _fit_mean(capped, days, tails, weights)
        hindcast = per_day * days + productivity * tails
        # A window that starts inside a sequence is no surprise: that sequence has a forecast of its own.
        calm = weights * (hindcast / days <= _CAP * np.median(hindcast / days))
        return cls(
            target_b_value(past),
            sequence_b_value(past),
            min_mag,
            per_day,
            productivity * aftershocks,
            usual_per_day,
            max(float(calm @ (observed - hindcast) / (calm @ days)), 0.0),
            *fitted_dispersion(observed, hindcast, weights),
        )

    def forecast(self, past: LearningSet, sequences: tuple[Sequence, ...] | None = None) -> Number:
        """Forecast the window of a past, which may reach later than the fit's. Sequences are found anew."""
        scenario, events = past.scenario, _counted(past, self.min_mag)
        if sequences is None:
            sequences = running_sequences(past, self.sequence_b_value) if self.productivity else ()
        to_targets = 10 ** (-self.b_value * (scenario.min_mag - self.min_mag))
        window_ms, start_ms = scenario.end_ms - scenario.start_ms, np.array([scenario.start_ms])
        is_apart = ~np.any([np.zeros(len(events), bool), *(each.holds(events) for each in sequences)], axis=0)
        tail, others = (
            to_targets * self.productivity
            * float(_omori_tails(past, events, self.usual_per_day, start_ms, window_ms, kept)[0])
            for kept in (1.0, is_apart)
        )  # fmt: skip
        steady = to_targets * self.per_day * scenario.duration_days
        # Over several years the scatter averages out, though more slowly than if years were independent.
        dispersion = self.dispersion * min(YEAR_MS / window_ms, 1.0) ** 0.5 + self.rate_error
        expected, variance, mean = with_sequences(steady + others, tail - others, dispersion, sequences)
        mean += to_targets * self.surprises_per_day * scenario.duration_days
        return Number(expected, variance, mean, 1 - steady / expected, sequences)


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
    fits = nbinom_logpmf(observed, means, USUAL_DISPERSION) @ weights
    posterior = softmax(fits + np.log(per_day)[:, None] - _NORMAL**2 / 2)
    logs = posterior.sum(axis=1) @ np.log(per_day), posterior.sum(axis=0) @ np.log(productivity)
    return float(np.exp(logs[0])), float(np.exp(logs[1]))
