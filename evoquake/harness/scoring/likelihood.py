"""Poisson log-likelihoods and information gains, in nats."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln, xlogy

from evoquake.model.domain.arrays import Floats, Ints

EVENTS_AT_ONCE = 2_000_000


def log_likelihood(rates: Floats, counts: Ints) -> float:
    """Return Σ (−λ + ω ln λ − ln ω!). An event where the rate is zero gives minus infinity.

    >>> round(log_likelihood(np.array([1.0, 0.0]), np.array([2, 0])), 4)
    -1.6931
    """
    occupied = counts > 0
    hits = counts[occupied]
    return float((xlogy(hits, rates[occupied]) - gammaln(hits + 1)).sum() - rates.sum())


def spatial_gain(cell_rates: Floats, counts: Ints, areas: Floats | None = None) -> float:
    """Return the gain per event over equal rates in all cells, or in equal areas, whatever the total."""
    uniform = cell_rates.mean() * (1 if areas is None else areas / areas.mean())
    return float(xlogy(counts, cell_rates / uniform).sum() / counts.sum())


def brier_score(rates: Floats, counts: Ints, bins: int) -> float:
    """Return −2 × the mean of (p − o)², with p = 1 − e^−λ and o = 1 if the bin had an event (Serafini, 2022).

    ``bins`` is the number that are not masked. Higher is better.

    >>> brier_score(np.array([np.log(2), 0.0]), np.array([3, 0]), 2)
    -0.25
    """
    return float(-2 * np.square(np.expm1(-rates) + (counts > 0)).sum() / bins)


def simulated_log_likelihoods(rates: Floats, simulations: int, seed: int, size: int | None = None) -> Floats:
    """Return the log-likelihoods of catalogs simulated from the rates, of one size or of Poisson sizes.

    They are the catalogs that pyCSEP draws from the same seed. Only their occupied bins are visited.
    """
    rates, total = rates.ravel(), rates.sum()
    cumulative, last, sums = np.cumsum(rates) / total, np.flatnonzero(rates)[-1], []
    for catalogs in _draws(total, simulations, seed, size):
        owners = np.repeat(np.arange(len(catalogs)), [draws.size for draws in catalogs])
        bins = np.minimum(np.searchsorted(cumulative, np.concatenate(catalogs), side="right"), last)
        firsts = np.flatnonzero(np.diff(owners * rates.size + bins, prepend=-1))
        hits = np.diff(firsts, append=bins.size)
        terms = hits * np.log(rates[bins[firsts]]) - gammaln(hits + 1)
        sums.append(np.bincount(owners[firsts], terms, minlength=len(catalogs)))
    return np.concatenate(sums) - total


def _draws(mean: float, simulations: int, seed: int, size: int | None) -> Iterator[list[Floats]]:
    """Yield batches of catalogs, each a sorted uniform draw for every event."""
    rng, held = np.random.RandomState(seed % 2**32), 0
    batch: list[Floats] = []
    for done in range(1, simulations + 1):
        batch.append(np.sort(rng.random_sample(rng.poisson(mean) if size is None else size)))
        held += batch[-1].size
        if held >= EVENTS_AT_ONCE or done == simulations:
            yield batch
            batch, held = [], 0
