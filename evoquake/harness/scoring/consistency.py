"""CSEP's consistency tests for gridded forecasts, without pyCSEP's NaNs and broken ties."""

import numpy as np
from csep.models import EvaluationResult

from evoquake.harness.scoring.likelihood import log_likelihood, simulated_log_likelihoods
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.results import Undefined, decided
from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.forecast import Forecast
from evoquake.model.statistics.distribution import CountDistribution

# In nats an event: log-likelihoods this close are tied. Rates in single precision differ by as much.
_TIE = 1e-7


def negative_binomial_test(
    forecast: Forecast, observation: Observation, past_variance: float | None
) -> EvaluationResult:
    """Run the N-test on the forecast's own count, which allows for clustering.

    A count with only a variance is negative binomial (Werner et al., 2010), and one with none takes that of
    past windows. The variance must exceed the mean.
    """
    count, observed = forecast.count, len(observation)
    if count.variance is None:
        count = CountDistribution(count.mean, past_variance)
    if count.variance is None:
        return Undefined("NBD N-Test", "the catalog has too few past windows to give a variance")
    if not count.variance > count.mean * (1 + 1e-9):
        return Undefined("NBD N-Test", "the past variance does not exceed the mean, so the N-test applies")
    # pyCSEP's results have no other name for a count with a mean and a variance.
    moments = "negative_binomial", count.mean, count.variance
    result = decided("NBD N-Test", observed, count.tails(observed), moments, forecast)
    result.count = count
    return result


def simulated_test(
    test: str, forecast: Forecast, observation: Observation, simulations: int, seed: int
) -> EvaluationResult:
    """Run the L, CL, S or M test (Schorlemmer et al., 2007; Zechar et al., 2010; Werner et al., 2011).

    The quantile is the share of catalogs simulated from the forecast whose Poisson log-likelihood is at most
    the observed one. All but L fix the number of events; S sums over magnitudes, and M over cells.
    """
    name, rates, counts = f"Poisson {test}-Test", forecast.data, observation.counts(forecast)
    if test in ("S", "M"):
        axis = 1 if test == "S" else 0
        rates, counts = rates.sum(axis) * (len(observation) / rates.sum()), counts.sum(axis)
    result = likelihood_test(name, rates, counts, simulations, seed, fixed_number=test != "L")
    result.sim_name, result.min_mw = forecast.name, forecast.min_magnitude
    return result


def likelihood_test(
    name: str, rates: Floats, counts: Ints, simulations: int, seed: int, fixed_number: bool = True
) -> EvaluationResult:
    """Return the share of catalogs simulated from the rates that are at most as likely as the counts."""
    observed, size = log_likelihood(rates, counts), int(counts.sum())
    simulated = simulated_log_likelihoods(rates, simulations, seed, size if fixed_number else None)
    return quantile_result(name, observed, simulated, size)


def quantile_result(name: str, observed: float, simulated: Floats, events: int) -> EvaluationResult:
    """Return the share of simulated statistics that are at most the observed one.

    One that is exactly as large counts, however its terms were rounded as they were added up.
    """
    simulated = np.where(np.abs(simulated - observed) <= _TIE * (events + 1), observed, simulated)
    return decided(name, observed, float(np.mean(simulated <= observed)), simulated.tolist())


def resampled_magnitude_test(
    forecast: Forecast, observation: Observation, simulations: int, seed: int
) -> EvaluationResult:
    """Run the resampled M test of simulated catalogs (Serafini et al., 2025), with pyCSEP's statistic.

    That is Σ (log₁₀(n + 1) − log₁₀(e + 1))² over the bins, where n is a bin's events and e its share of as
    many by all the catalogs. Each resample has the observed number of events, so that number cannot fail it.
    """
    size, shares = len(observation), forecast.magnitude_counts() / forecast.event_count
    resamples = np.random.default_rng(seed).multinomial(size, shares, simulations)
    counts = np.vstack([np.bincount(observation.bins, minlength=shares.size), resamples])
    misfits = np.square(np.log10(counts + 1) - np.log10(size * shares + 1)).sum(axis=1)
    observed, simulated = (
        float(misfits[0]),
        np.where(np.abs(misfits - misfits[0]) < 1e-12, misfits[0], misfits)[1:],
    )
    quantiles = float(np.mean(simulated >= observed)), float(np.mean(simulated <= observed))
    return decided("Catalog M-Test", observed, quantiles, simulated.tolist(), forecast)
