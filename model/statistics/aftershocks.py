"""A sequence's own aftershock law, learned from what the catalog has recorded of it so far.

As in Reasenberg and Jones (1989), but with every earlier event a parent, the true rate above magnitude m is

    R(t, m) = k · 10^(b (M − Δ − m)) · (e t / T)^−δ · Σ 10^(Mᵢ − M) (t − tᵢ + c)^−p,

where M is the mainshock's magnitude, t the days since the leading shock, and T their number now. δ is the
sequence's change of Omori's p. A network that is blind for a time τ after each event is taken to record
R / (1 + τ R). That formula is ours, after Hainzl's (2016) (1 − e^(−τR)) / τ: both give R at low rates and
1 / τ at high ones, so small events are lost first. The sequence's k, τ, b and δ are the mode of their
posterior, given its counts by time and magnitude. The window's count is what the network will record.

Every array has a first axis of sequences, so that a study can fit the constants to thousands at once.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.times import DAY_MS
from evoquake.model.statistics.omori import Omori

# Small, because the blind time accounts for the events missed early on.
OMORI_C_DAYS = 0.001  # days; chosen by hand
# Events are counted in these bins above the magnitude of completeness. The last is open.
MAGNITUDE_EDGES = np.array([0.0, 0.2, 0.5, 0.9, 1.4, 2.0])  # magnitude units; chosen by hand
_LN10 = np.log(10)  # mathematical
_STEPS = 7  # steps of Fisher scoring; numerical
# The longest step of the search, in ln k, ln τ, b and δ.
_LONGEST_STEP = np.array([1.5, 1.0, 0.3, 0.3])  # numerical
# The priors are Student's t, so that a sequence whose mainshock is not in the catalog can still be learned.
_DEGREES_OF_FREEDOM = 6.0  # no unit; chosen by hand
# δ is learned over about this many e-folds of time, and is not carried further into the future.
_P_CHANGE_REACH = 4.0  # e-folds; chosen by hand
# The rise of k with magnitude is not carried beyond the shocks that it was fitted to.
_LARGEST_FITTED = 8.0  # magnitude; chosen by hand


class Constants(NamedTuple):
    """What all sequences share. ``python -m studies.aftershock_law`` fits them to sequences before 2005."""

    # The priors of ln k, ln τ, b and δ. A ``log_…_spread`` is the logarithm of a prior's scale.
    log_productivity: float = -2.568  # ln k for M 6.5, with k in events × days^(p − 1)
    productivity_slope: float = 0.388  # its rise for each unit of magnitude
    log_productivity_spread: float = 0.301
    log_blind_seconds: float = 5.165
    log_blind_spread: float = -0.193
    b_offset: float = -0.06  # from the region's b
    log_b_spread: float = -2.381
    log_p_change_spread: float = -1.671
    # The law.
    pivot: float = 1.118  # Δ, in magnitude units
    p: float = 1.035
    generations: float = 0.053  # the most that later generations add to ln(rate) for each e-fold of time
    target_slope: float = -0.172  # added to ln(rate) for each unit from completeness up to the targets
    # The likelihood.
    log_earlier_weight: float = -1.611  # of the counts before the leading shock
    log_bin_dispersion: float = -0.455

    @property
    def omori(self) -> Omori:
        """The decay of each parent's aftershocks, before a sequence's own change of p."""
        return Omori(OMORI_C_DAYS, self.p)


class Records(NamedTuple):
    """What is known of sequences. Times are in days from the record's end, so the past's are negative."""

    edges_days: Floats  # of the past's bins of time, rising to 0
    covered_days: Floats  # in each of those bins
    counts: Floats  # by bin of time and of magnitude
    parent_days: Floats
    parent_weight: Floats  # 10^(Mᵢ − M)
    window_days: Floats  # edges of the window's bins
    leading_days: Floats
    mainshock_mag: Floats
    complete_mag: Floats
    target_mag: Floats
    usual_per_day: Floats  # above completeness, outside sequences
    regional_b: Floats

    @classmethod
    def stacked(cls, records: "list[Records]") -> "Records":
        """Join single sequences' records along a new first axis."""
        return cls(*map(np.array, zip(*records, strict=True)))


class Expected(NamedTuple):
    """What each sequence's law gives for a window."""

    counts: Floats  # the targets that the catalog will record, by bin of time
    response: (
        Floats  # the change of ln(count) for a change of ln(rate): below 1 where the network is saturated
    )
    posterior_variance: Floats  # of ln(count)


@dataclass(frozen=True)
class Learned:
    """Each sequence's ln k, ln τ (days), b and δ, and the precision of their posterior."""

    records: Records
    constants: Constants
    parameters: Floats
    precision: Floats

    @property
    def expected(self) -> Floats:
        """The triggered targets that the catalog will record in each record's own window."""
        return self.forecast(self.records.window_days).counts.sum(axis=1)

    def forecast(self, window: Floats) -> Expected:
        """Forecast a window, given as the edges of its bins in days from each record's end."""
        records, constants = self.records, self.constants
        since_days = _middles(window) - records.leading_days[:, None]
        log_time = np.minimum(1 + np.log(since_days / -records.leading_days[:, None]), _P_CHANGE_REACH)
        span = _LN10 * (records.mainshock_mag - constants.pivot - records.target_mag)
        log_k, log_blind_days, b, p_change = self.parameters.T
        log_rate = log_k + b * span + constants.target_slope * (records.target_mag - records.complete_mag)
        # Events to come trigger too: for as many e-folds of Omori's law as there is time, and the more so in
        # a sequence that is more productive than usual.
        productive = expit(log_k - _prior(records, constants)[:, 0])
        log_rate += constants.generations * np.log1p(window[:, -1] / OMORI_C_DAYS) * productive
        rate = _omori_rates(records, window, constants.omori)
        rate *= np.exp(log_rate[:, None] - p_change[:, None] * log_time)
        share = 1 / (1 + np.exp(log_blind_days)[:, None] * rate)
        counts = rate * share * np.diff(window)
        # The parameters' uncertainty, carried to ln(count). A saturated network's count is the surer one.
        response = counts * share / counts.sum(axis=1)[:, None]
        by_rate = response.sum(axis=1)
        slope = np.stack([by_rate, by_rate - 1, by_rate * span, -(response * log_time).sum(axis=1)], axis=1)
        variance = (slope * np.linalg.solve(self.precision, slope[..., None])[..., 0]).sum(axis=1)
        return Expected(counts, by_rate, variance)


def learn(records: Records, constants: Constants = Constants()) -> Learned:  # noqa: B008
    """Fit each sequence's own law."""
    return Learned(records, constants, *_posterior(records, constants, _prior(records, constants)))


def _prior(records: Records, constants: Constants) -> Floats:
    magnitude = np.minimum(records.mainshock_mag, _LARGEST_FITTED)
    log_k = constants.log_productivity + constants.productivity_slope * (magnitude - 6.5)
    log_blind_days = constants.log_blind_seconds + np.log(1000 / DAY_MS)
    b = records.regional_b + constants.b_offset
    return np.stack(np.broadcast_arrays(log_k, log_blind_days, b, 0.0), axis=1)


def _posterior(records: Records, constants: Constants, prior: Floats) -> tuple[Floats, Floats]:
    """Return the parameters' mode and precision, by Fisher scoring with negative-binomial counts."""
    since_days = _middles(records.edges_days) - records.leading_days[:, None]
    is_after = since_days > 0
    log_time = np.where(is_after, 1 + np.log(np.abs(since_days / records.leading_days[:, None])), 0.0)[
        ..., None
    ]
    weight = np.exp(constants.log_earlier_weight * ~is_after)[..., None]
    above = records.mainshock_mag - constants.pivot - records.complete_mag
    span = _LN10 * (above[:, None, None] - MAGNITUDE_EDGES)
    omori = _omori_rates(records, records.edges_days, constants.omori)[..., None]
    usual = records.usual_per_day[:, None, None] * 10**-MAGNITUDE_EDGES
    days, observed = records.covered_days[..., None], records.counts
    spreads = (constants.log_productivity_spread, constants.log_blind_spread, constants.log_b_spread)
    variances = np.exp(2 * np.array([*spreads, constants.log_p_change_spread]))

    def triggered(parameters: Floats) -> Floats:
        log_k, _, b, p_change = parameters.T[..., None, None]
        return omori * np.exp(log_k + b * span) * np.exp(-p_change * log_time) + 1e-20

    # Start from the k that would give the number of events, had none been missed.
    parameters = prior.copy()
    generic = (weight * days * (triggered(prior) + usual))[..., 0].sum(axis=1)
    parameters[:, 0] += np.log(((weight * observed).sum(axis=(1, 2)) + 1) / (generic + 1))
    for _ in range(_STEPS):
        rate = triggered(parameters)
        share = 1 / (1 + np.exp(parameters[:, 1, None, None]) * (rate + usual))
        counts = (rate + usual) * share * days
        by_rate = rate * share**2 * days
        slopes = np.stack([by_rate, counts * (share - 1), by_rate * span, -by_rate * log_time], axis=1)
        slopes, counts = _in_bins(slopes), np.maximum(_in_bins(counts), 1e-9)
        information = weight / (counts * (1 + np.exp(constants.log_bin_dispersion) * counts))
        prior_precision = (_DEGREES_OF_FREEDOM + 1) / (
            _DEGREES_OF_FREEDOM * variances + (parameters - prior) ** 2
        )
        score = np.einsum("spjm,sjm->sp", slopes, information * (observed - counts))
        # Where a count is far above its expectation, Fisher's curvature alone would overshoot.
        curved = slopes * (information * np.maximum(1, (observed + 1) / (counts + 1)))[:, None]
        precision = np.einsum("spjm,sqjm->spq", curved, slopes) + prior_precision[..., None] * np.eye(4)
        step = np.linalg.solve(precision, (score - prior_precision * (parameters - prior))[..., None])[..., 0]
        parameters = parameters + step / np.maximum(1, np.abs(step / _LONGEST_STEP).max(axis=1))[:, None]
    return parameters, precision


def _omori_rates(records: Records, edges_days: Floats, omori: Omori) -> Floats:
    """Return the mean of Σ 10^(Mᵢ − M) (t − tᵢ + c)^−p over each bin of time."""
    delays = np.maximum(edges_days[..., None] - records.parent_days[:, None], 0.0)
    integrals = omori.integrals(delays, axis=1)
    return np.einsum("sjp,sp->sj", integrals, records.parent_weight) / np.diff(edges_days)


def _middles(edges: Floats) -> Floats:
    return (edges[:, 1:] + edges[:, :-1]) / 2


def _in_bins(above: Floats) -> Floats:
    return -np.diff(above, append=0.0)
