"""A gene, x in [0, 1), and the rate that it stands for."""

import numpy as np
from numpy.typing import NDArray

from evoquake.model.domain.arrays import Floats

# Single precision halves the memory that each generation copies, and doubles the vector width.
Genes = NDArray[np.float32]
# Genes stay strictly between 0 and 1 in single precision.
LOWEST_GENE = np.float32(2.0**-24)  # no unit; numerical
HIGHEST_GENE = np.float32(1 - 2.0**-24)  # no unit; numerical


def random_genes(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Genes:
    """Draw genes uniformly."""
    return rng.random(shape, dtype=np.float32)


def to_rates(genes: Genes, mu: float, integer: bool) -> Floats:
    """Return μ / −ln x for each cell, or in integer form the least k ≥ 1 with x^k ≤ e^−μ.

    μ is the mean count of a cell. A rate is capped at the count of the whole region, n μ.

    >>> to_rates(np.array([0.1, 0.5, 0.9], dtype=np.float32), 1.0, integer=True).tolist()
    [1.0, 2.0, 3.0]
    """
    logs = np.log(np.clip(genes, LOWEST_GENE, HIGHEST_GENE).astype(np.float64))
    rates = np.minimum(mu / -logs, mu * genes.size)
    return np.ceil(rates) if integer else rates
