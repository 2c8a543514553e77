"""Tests between two forecasts: pyCSEP's T, the W-test with its ties kept, and the R-test."""

import numpy as np
from csep.core import poisson_evaluations
from csep.models import EvaluationResult
from scipy import stats

from evoquake.harness.scoring.likelihood import EVENTS_AT_ONCE
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.results import ALPHA, NO_EVENTS, Undefined, decided
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.forecast import Forecast

# Log-ratios closer than this are equal: files keep thirteen digits.
_SAME = 1e-9
# Events' gains closer than this are tied: many files keep only seven digits.
_TIED_GAINS = 1e-6
_ZERO_RATE = "an event occurred where a forecast has a rate of zero"


def t_test(forecast: Forecast, against: Forecast, observation: Observation) -> EvaluationResult:
    """Run the paired T-test (Rhoades et al., 2011). The statistic is the gain per event, in nats.

    Event i gains ln(λ_A,i / λ_B,i) − (N_A − N_B) / ω, with λ the rates of its bin, N the forecasts' totals
    and ω the number of events. The distribution is the 95% interval of the mean gain.

    Where there is a gain but no interval, the result is undefined and still carries the gain.
    """
    name, gains = "Paired T-Test", _event_gains(forecast, against, observation)
    if isinstance(gains, str):
        return Undefined(name, gains)
    if gains.size == 1:
        return Undefined(name, "one event gives no interval", float(gains[0]))
    if gains.std() < _TIED_GAINS:
        reason = "the forecasts' ratio is the same at every event, which gives no interval"
        return Undefined(name, reason, float(gains.mean()))
    return poisson_evaluations.paired_t_test(forecast, against, observation.catalog(forecast), ALPHA)


def w_test(forecast: Forecast, against: Forecast, observation: Observation) -> EvaluationResult:
    """Run Wilcoxon's test on the events' gains (Rhoades et al., 2011), for a two-sided p-value.

    Gains that differ only by rounding share a rank, and those that are zero but for rounding are dropped.
    """
    name, gains = "W-Test", _event_gains(forecast, against, observation)
    if isinstance(gains, str):
        return Undefined(name, gains)
    if gains.size == 1:
        return Undefined(name, "one event cannot be ranked")
    gains = gains[np.argsort(np.abs(gains))]
    sizes = np.cumsum(np.diff(np.abs(gains), prepend=0) > _TIED_GAINS)
    if not sizes.any():
        return Undefined(name, "the forecasts are equal at every event")
    ranked = stats.wilcoxon((np.sign(gains) * sizes)[sizes > 0], correction=False, method="approx")
    return decided(name, float(ranked.zstatistic), float(ranked.pvalue), "normal", forecast, against)


def r_test(
    forecast: Forecast,
    against: Forecast,
    observation: Observation,
    simulations: int,
    rng: np.random.Generator,
) -> EvaluationResult:
    """Run Schorlemmer et al.'s (2007) R-test both ways. The statistic is R = L_A − L_B.

    The quantiles are (α_AB, α_BA). α_AB is the share of catalogs simulated from A whose R is at most the
    observed one; a small value rejects A in favour of B. The distribution is that of R under A.
    """
    if len(observation) == 0:
        return Undefined("R-Test", NO_EVENTS)
    if forecast.catalogs is not None or against.catalogs is not None:
        return Undefined("R-Test", "it takes counts to be Poisson, which simulated catalogs do not claim")
    ours, theirs = forecast.data, against.data
    if np.allclose(ours, theirs, rtol=_SAME, atol=0):
        return Undefined("R-Test", "the forecasts are equal")
    log_ratios, excess = _log_ratios(ours, theirs), ours.sum() - theirs.sum()
    with np.errstate(invalid="ignore"):
        observed = float(log_ratios[observation.cells, observation.bins].sum() - excess)
    if np.isnan(observed):
        return Undefined("R-Test", "each forecast has a rate of zero where an event occurred")
    under_ours = _simulated_sums(ours, log_ratios, simulations, rng) - excess
    under_theirs = _simulated_sums(theirs, log_ratios, simulations, rng) - excess
    slack = _SAME * (len(observation) + ours.sum() + theirs.sum())
    alphas = float(np.mean(under_ours <= observed + slack)), float(np.mean(under_theirs >= observed - slack))
    return decided("R-Test", observed, alphas, under_ours, forecast, against)


def _log_ratios(ours: Floats, theirs: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(ours) - np.log(theirs)


def _event_gains(forecast: Forecast, against: Forecast, observation: Observation) -> Floats | str:
    """Return each event's share of L_A − L_B, or the reason that there is none."""
    if len(observation) == 0:
        return NO_EVENTS
    ours, theirs, places = forecast.data, against.data, (observation.cells, observation.bins)
    gains = _log_ratios(ours[places], theirs[places]) - (ours.sum() - theirs.sum()) / len(observation)
    return gains if np.isfinite(gains).all() else _ZERO_RATE


def _simulated_sums(rates: Floats, values: Floats, simulations: int, rng: np.random.Generator) -> Floats:
    """Simulate Poisson catalogs from the rates, and add up the values of the bins that each one hits."""
    cumulative = np.cumsum(rates)
    sizes = rng.poisson(cumulative[-1], simulations)
    sums = []
    for batch in np.array_split(sizes, min(1 + sizes.sum() // EVENTS_AT_ONCE, simulations)):
        # Looking up sorted draws is far quicker. Shuffling the catalogs that they belong to undoes the order.
        bins = np.searchsorted(cumulative, np.sort(rng.random(batch.sum())) * cumulative[-1], side="right")
        owners = rng.permutation(np.repeat(np.arange(batch.size), batch))
        sums.append(np.bincount(owners, values.ravel()[bins], minlength=batch.size))
    return np.concatenate(sums)
