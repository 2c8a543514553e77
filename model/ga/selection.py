"""Tournament selection."""

from dataclasses import dataclass

import numpy as np

from evoquake.model.arrays import Floats, Ints


@dataclass(frozen=True)
class Tournament:
    """Each parent is the fittest of ``size`` individuals drawn with replacement.

    The winner's rank is drawn directly: the largest of k uniform numbers is distributed as u^(1/k).
    """

    size: int

    def __call__(self, fitness: Floats, count: int, rng: np.random.Generator) -> Ints:
        # Shuffling first keeps a tie from favouring any row.
        shuffled = rng.permutation(fitness.size)
        by_rank = shuffled[np.argsort(fitness[shuffled], kind="stable")]
        ranks = (fitness.size * rng.random(count) ** (1 / self.size)).astype(np.int64)
        return by_rank[np.minimum(ranks, fitness.size - 1)]
