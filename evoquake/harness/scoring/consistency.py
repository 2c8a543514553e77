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
    """Return the share of catalogs simulated from the rates that are at most as likely as the counts.

    A catalog that is exactly as likely counts, however its terms were rounded as they were added up.
    """
    observed, size = log_likelihood(rates, counts), int(counts.sum())
    simulated = simulated_log_likelihoods(rates, simulations, seed, size if fixed_number else None)
    simulated[np.abs(simulated - observed) <= _TIE * (size + 1)] = observed
    return decided(name, observed, float(np.mean(simulated <= observed)), simulated.tolist())
