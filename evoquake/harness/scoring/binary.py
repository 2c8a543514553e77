"""The binary S and CL tests (Bayona et al., 2022), which ask only whether a bin had an event."""

from collections.abc import Iterator

import numpy as np
from csep.models import EvaluationResult

from evoquake.harness.scoring.consistency import quantile_result
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.results import Undefined
from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.forecast import Forecast

_DRAWS_AT_ONCE = 20_000


def binary_test(
    test: str, forecast: Forecast, observation: Observation, simulations: int, seed: int
) -> EvaluationResult:
    """Run the binary S test on the cells, or the binary CL test on the cells and magnitude bins.

    The statistic is Σ ln(1 − e^−λ) over the bins that had an event, less Σ λ over the others. Each simulation
    has as many such bins. Unlike pyCSEP's, the test fails an event where the rate is zero.
    """
    name, rates, counts = f"Binary {test}-Test", forecast.data, observation.counts(forecast)
    rates, counts = (
        (rates.sum(axis=1), counts.sum(axis=1)) if test == "S" else (rates.ravel(), counts.ravel())
    )
    active, possible = np.flatnonzero(counts), int(np.count_nonzero(rates))
    if active.size == possible and rates[active].all():
        return Undefined(name, "every bin that could have an event had one")
    with np.errstate(divide="ignore"):
        terms = np.log(-np.expm1(-rates)) + rates
    drawn = _active_bins(rates, min(active.size, possible), simulations, seed)
    simulated = np.array([terms[bins].sum() for bins in drawn]) - rates.sum()
    result = quantile_result(name, float(terms[active].sum() - rates.sum()), simulated, active.size)
    result.sim_name, result.min_mw = forecast.name, forecast.min_magnitude
    return result


def _active_bins(rates: Floats, size: int, simulations: int, seed: int) -> Iterator[Ints]:
    """Yield the first ``size`` different bins of a stream of draws, as pyCSEP does from the same seed."""
    rng, cumulative = np.random.RandomState(seed % 2**32), np.cumsum(rates) / rates.sum()
    stream, possible = np.zeros(0, np.int64), np.flatnonzero(rates)
    log_rates = np.log(rates[possible])
    for _ in range(simulations):
        looked_at = size + size // 2
        while True:
            if stream.size < looked_at:
                more = np.searchsorted(cumulative, rng.random_sample(max(looked_at, _DRAWS_AT_ONCE)), "right")
                stream = np.append(stream, np.minimum(more, possible[-1]))
            firsts = np.sort(np.unique(stream[:looked_at], return_index=True)[1])[:size]
            if firsts.size == size or looked_at > max(16 * size, 1000):
                break
            looked_at *= 2
        bins, stream = stream[firsts], stream[firsts[-1] + 1 if firsts.size == size else looked_at :]
        if bins.size < size:
            # The others are too rare to wait for. The shortest exponential waits pick them alike.
            log_waits = np.log(rng.standard_exponential(possible.size)) - log_rates
            log_waits[np.searchsorted(possible, bins)] = -np.inf
            bins = possible[np.argpartition(log_waits, size - 1)[:size]]
        yield bins
