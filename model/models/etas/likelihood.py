"""Fit ETAS by maximum likelihood, in turns with a smoothed background (stochastic declustering)."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq, minimize

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import Events
from evoquake.model.domain.geometry import KM_PER_DEGREE, Box, km_per_degree_east
from evoquake.model.domain.times import DAY_MS
from evoquake.model.models.etas.pairs import Pairs, sample_pairs
from evoquake.model.models.etas.triggering import TriggeringLaw
from evoquake.model.statistics.kernel import Kernels, density_at, share_in_box
from evoquake.model.statistics.stacking import crowding, widths_km

_ROUNDS = 4  # turns of fitting the law, then the background; numerical
_BACKGROUND_NEIGHBOURS = 6  # rank of the neighbour that sets a kernel's width; chosen by hand
# Of the background, spread evenly so that a lone event is not impossible.
_UNIFORM_SHARE = 0.01  # a share; chosen by hand
# ln(branching ratio), α, ln c, p, ln d, γ: bounds, and a weak normal prior that carries a sparse history.
# c is in days, d in km, and α and γ are per magnitude unit.
_LOWEST = np.array([np.log(0.01), 0.1, np.log(1e-5), 0.8, np.log(0.1), 0.0])  # chosen by hand
_HIGHEST = np.array([np.log(0.95), 2.5, np.log(2.0), 2.0, np.log(50.0), 1.2])  # chosen by hand
_PRIOR_MEAN = np.array([np.log(0.5), 1.4, np.log(0.01), 1.1, np.log(1.5), 0.5])  # chosen by hand
_PRIOR_SPREAD = np.array([0.5, 0.4, 1.5, 0.1, 1.0, 0.2])  # chosen by hand
_B_VALUES = (0.5, 2.0)  # bounds on the b-value of future parents; chosen by hand
# For finite differences.
_STEP = 1e-6  # in each parameter's unit; numerical


@dataclass(frozen=True)
class Sample:
    """``events`` in a box are explained, over the ``spans`` [start, end) in ms, by earlier ``parents``.

    Events before the first span shape the background, but are not scored.
    """

    events: Events
    parents: Events
    box: Box
    spans: list[tuple[int, int]]

    @property
    def days(self) -> float:
        return max(sum(end - start for start, end in self.spans) / DAY_MS, 1.0)


def fit(sample: Sample, min_mag: float) -> tuple[TriggeringLaw, Floats]:
    """Return the triggering law, with q = 1.5, and each event's chance of being background."""
    is_background: Floats = 1 / crowding(sample.events)
    values = _PRIOR_MEAN
    for turn in range(_ROUNDS):
        if turn in (0, 1):
            pairs = sample_pairs(sample.parents, sample.events, _law(sample, min_mag, values))
        likelihood = _Likelihood(sample, pairs, min_mag, _background_density(sample, is_background))
        values, is_background = likelihood.maximise(values, is_background)
    return _with_magnitudes(_law(sample, min_mag, values), sample, np.exp(values[0])), is_background


def _law(sample: Sample, min_mag: float, values: Floats) -> TriggeringLaw:
    """The branching ratio is the mean number of direct aftershocks over the sample's own magnitudes."""
    ratio, c_days, d_km = np.exp(values[::2]).tolist()
    alpha, p, gamma = values[1::2].tolist()
    productivity = ratio / float(np.exp(alpha * (sample.events.magnitude - min_mag)).mean())
    return TriggeringLaw(min_mag, productivity, alpha, c_days, p, d_km, gamma, q=1.5)


def _with_magnitudes(law: TriggeringLaw, sample: Sample, ratio: float) -> TriggeringLaw:
    """Give future events the magnitudes that make them as productive as the past ones were.

    The b-value of the smallest events would not do: carried up to great earthquakes, a slight error in it
    multiplies the forecast.
    """
    law = replace(law, max_mag=max(float(sample.events.magnitude.max()) + 0.3, law.min_mag + 2))

    def excess(b_value: float) -> float:
        return replace(law, b_value=b_value).branching_ratio - ratio

    lowest, highest = _B_VALUES
    if excess(lowest) > 0 > excess(highest):
        return replace(law, b_value=brentq(excess, lowest, highest))
    law = replace(law, b_value=highest if excess(highest) > 0 else lowest)
    return replace(law, productivity=law.productivity * ratio / law.branching_ratio)


def _background_density(sample: Sample, is_background: Floats) -> Floats:
    """Return the density per square degree at each event, smoothed from the others alone."""
    lon, lat, (west, east, south, north) = sample.events.lon, sample.events.lat, sample.box
    width_km = widths_km(sample.events, is_background, (_BACKGROUND_NEIGHBOURS,))[0]
    own = is_background * km_per_degree_east(lat) * KM_PER_DEGREE / (2 * np.pi * width_km**2)
    others = np.maximum(density_at(Kernels(lon, lat, width_km, is_background), lon, lat) - own, 0.0)
    uniform = 1 + _UNIFORM_SHARE * is_background.sum()
    total = (is_background * share_in_box(lon, lat, width_km, sample.box)).sum() + uniform
    return (others + uniform / ((east - west) * (north - south))) / total


class _Likelihood:
    """Σ ln λ(event) − ∫ λ, for a background of fixed shape and free rate.

    Sums avoid BLAS, whose rounding depends on the number of threads.
    """

    def __init__(self, sample: Sample, pairs: Pairs, min_mag: float, density: Floats) -> None:
        self.sample, self.pairs, self.min_mag = sample, pairs, min_mag
        self.background = density / sample.days
        self.is_scored = sample.events.time_ms >= sample.spans[0][0]
        self.size = sample.parents.magnitude - min_mag
        self.km2_per_degree2 = km_per_degree_east(sample.parents.lat) * KM_PER_DEGREE
        self.span_days = (np.array(sample.spans)[:, :, None] - sample.parents.time_ms) / DAY_MS

    def maximise(self, values: Floats, is_background: Floats) -> tuple[Floats, Floats]:
        """Return the best triggering values from a start, and the chances of being background under them."""
        start = np.append(values, np.log(is_background[self.is_scored].sum() + 0.5))
        spread = np.append(_PRIOR_SPREAD, 0.5)
        bounds = np.column_stack([np.append(_LOWEST, -5.0), np.append(_HIGHEST, 25.0)])
        count = self.is_scored.sum() + 1

        def loss(scaled: Floats) -> tuple[float, Floats]:
            value, slope = self.value_and_slope(scaled * spread)
            return -value / count, -slope * spread / count

        bounds, options = bounds / spread[:, None], {"maxiter": 40, "ftol": 1e-7}
        best = spread * minimize(loss, start / spread, jac=True, bounds=bounds, options=options).x
        background = np.exp(best[-1]) * self.background
        triggered = self._by_child(self._pair_rates(_law(self.sample, self.min_mag, best[:-1]))[0])
        return best[:-1], np.maximum(background / (background + triggered), 1e-12)

    def value_and_slope(self, point: Floats) -> tuple[float, Floats]:
        """Return the log-posterior and its gradient. The last value is ln(background events)."""
        values, background_count = point[:-1], np.exp(point[-1])
        law, pairs = _law(self.sample, self.min_mag, values), self.pairs
        rates, log_delay, nearness = self._pair_rates(law)
        background = background_count * self.background
        intensity = background + self._by_child(rates)
        chance = rates * (self.is_scored / intensity)[pairs.child]
        children, by_size = chance.sum(), chance * self.size[pairs.parent]
        by_width = 1 - 3 * nearness
        by_c = law.p * (chance * pairs.delay_days / (pairs.delay_days + law.c_days)).sum()
        slope = np.array([0.0, by_size.sum(), by_c, -(chance * log_delay).sum(), 0.0, 0.0])
        slope[4:] = (chance * by_width).sum(), (by_size * by_width).sum()
        # The normalising constant and the integral are cheap, so they are differenced.
        integral = self._integral(law)
        for which, step in enumerate(_STEP * np.eye(values.size)):
            other = _law(self.sample, self.min_mag, values + step)
            change = children * np.log(_peak(other) / _peak(law)) - (self._integral(other) - integral)
            slope[which] += change / _STEP
        pull = (values - _PRIOR_MEAN) / _PRIOR_SPREAD
        value = np.log(intensity[self.is_scored]).sum() - integral - background_count - (pull**2).sum() / 2
        by_background = (background / intensity)[self.is_scored].sum() - background_count
        return float(value), np.append(slope - pull / _PRIOR_SPREAD, by_background)

    def _pair_rates(self, law: TriggeringLaw) -> tuple[Floats, Floats, Floats]:
        """Return each pair's rate per day and square degree, its ln(1 + t/c) and its D² / (r² + D²)."""
        pairs, squared_width = self.pairs, law.width_km(self.sample.parents.magnitude) ** 2
        strength = _peak(law) * np.exp(law.alpha * self.size) * self.km2_per_degree2 / squared_width
        log_delay = np.log(1 + pairs.delay_days / law.c_days)
        nearness = 1 / (1 + pairs.squared_km / squared_width[pairs.parent])
        shape = np.exp(-law.p * log_delay) * nearness * np.sqrt(nearness)
        return pairs.sampling_weight * strength[pairs.parent] * shape, log_delay, nearness

    def _by_child(self, rates: Floats) -> Floats:
        return np.bincount(self.pairs.child, rates, len(self.sample.events)).astype(np.float64)

    def _integral(self, law: TriggeringLaw) -> float:
        parents = self.sample.parents
        in_time = np.diff(law.omori_cdf(self.span_days), axis=1).sum(axis=(0, 1))
        in_box = share_in_box(parents.lon, parents.lat, law.width_km(parents.magnitude), self.sample.box)
        return float((law.offspring(parents.magnitude) * in_time * in_box).sum())


def _peak(law: TriggeringLaw) -> float:
    """Return the rate per day and D² just after, and at the place of, an event of the least magnitude."""
    return law.productivity / (law.c_days * law.omori_integral * 2 * np.pi)
