"""Searches for the subset of the candidate terms that a formula has. A subset is a row of booleans."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from evoquake.model.domain.arrays import Bools, Floats

_TOURNAMENT_SIZE = 4  # individuals; chosen by hand
# The share of a generation that the best of the last one keep.
_ELITE_SHARE = 0.1  # a share; chosen by hand
# How often, and how much more readily, a term is replaced by one that resembles it.
_SWAP_CHANCE, _RESEMBLANCE_POWER = 0.6, 6  # a chance and an exponent; chosen by hand
_ADD_CHANCE = _DROP_CHANCE = 0.35  # chances that a child gains and loses a term; chosen by hand


@dataclass(frozen=True)
class QuadraticGain:
    """The gain b·β − β·Hβ / 2 of coefficients β, zero outside a term subset, less a complexity penalty.

    b is the score's ``gradient`` and H its ``information``. Terms with no ``penalty`` are in every subset.
    """

    gradient: Floats
    information: Floats
    penalty: Floats

    @property
    def required(self) -> Bools:
        return self.penalty == 0

    def coefficients(self, subset: Bools) -> Floats:
        """Return the best coefficients of a subset."""
        terms, values = np.flatnonzero(subset), np.zeros(subset.size)
        values[terms] = dposv(self.information[terms[:, None], terms], self.gradient[terms])[1]
        return values

    def fitness(self, subsets: Bools) -> Floats:
        """Return each subset's gain with its best coefficients, less its penalty."""
        gains = np.array([self.coefficients(subset) @ self.gradient / 2 for subset in subsets])
        # Rounded, so that last digits, which differ between processors, do not decide a tournament.
        return np.round(gains - subsets @ self.penalty, 8)


# A search takes a population and a number of generations, whose product is its budget of subsets to try.
# It returns the best subset, and the best fitness after each generation.
Search = Callable[[QuadraticGain, int, int, np.random.Generator], tuple[Bools, list[float]]]


def genetic(
    objective: QuadraticGain, population: int, generations: int, rng: np.random.Generator
) -> tuple[Bools, list[float]]:
    """Breed subsets by tournament, uniform crossover and mutations that add, drop or replace a term."""
    scale = np.sqrt(np.diag(objective.information))
    resemblance = np.abs(objective.information / scale / scale[:, None]) ** _RESEMBLANCE_POWER + 1e-9
    subsets = _random_subsets(objective, population, generations, rng)
    scores = objective.fitness(subsets)
    best, elite = [float(scores.max())], max(int(_ELITE_SHARE * population), 1)
    for _ in range(generations - 1):
        entrants = rng.integers(len(subsets), size=(2, population, _TOURNAMENT_SIZE))
        mothers, fathers = subsets[
            np.take_along_axis(entrants, scores[entrants].argmax(2)[..., None], 2)[..., 0]
        ]
        children = np.where(rng.random(mothers.shape) < 0.5, mothers, fathers)
        _mutate(children, objective.required, resemblance, rng)
        kept = np.argsort(-scores, kind="stable")[:elite]
        subsets, scores = (
            np.vstack([subsets[kept], children]),
            np.append(scores[kept], objective.fitness(children)),
        )
        best.append(float(scores.max()))
    return subsets[np.argmax(scores)], best


def random(
    objective: QuadraticGain, population: int, generations: int, rng: np.random.Generator
) -> tuple[Bools, list[float]]:
    """Spend the budget on fresh subsets, drawn as the GA's first generation is."""
    winner, best = objective.required, [-np.inf]
    for _ in range(generations):
        subsets = _random_subsets(objective, population, generations, rng)
        scores = objective.fitness(subsets)
        if scores.max() > best[-1]:
            winner = subsets[np.argmax(scores)]
        best.append(max(best[-1], float(scores.max())))
    return winner, best[1:]


def greedy(
    objective: QuadraticGain, population: int, generations: int, rng: np.random.Generator
) -> tuple[Bools, list[float]]:
    """Stepwise selection: add or drop the term that helps most, until none does or the budget is spent."""
    subset, budget = objective.required, population * generations - 1
    best = [float(objective.fitness(subset[None])[0])]
    while (flips := rng.permutation(np.flatnonzero(~objective.required))[:budget]).size:
        subsets = subset ^ (flips[:, None] == np.arange(subset.size))
        scores, budget = objective.fitness(subsets), budget - flips.size
        if scores.max() <= best[-1]:
            break
        subset = subsets[np.argmax(scores)]
        best.append(float(scores.max()))
    return subset, best


SEARCHES: dict[str, Search] = {"ga": genetic, "random": random, "greedy": greedy}


def _random_subsets(
    objective: QuadraticGain, count: int, generations: int, rng: np.random.Generator
) -> Bools:
    """Draw subsets of ever more optional terms, from none to as many as the generations can sort through."""
    chance = np.linspace(0, min(2 * np.sqrt(generations) / objective.penalty.size, 0.5), count)[:, None]
    return objective.required | (rng.random((count, objective.penalty.size)) < chance)


def _mutate(subsets: Bools, required: Bools, resemblance: Floats, rng: np.random.Generator) -> None:
    def draw(weights: Floats | Bools) -> Bools:
        running = np.cumsum(weights, axis=1, dtype=np.float64)
        passed = running > rng.random((len(subsets), 1)) * running[:, -1:]
        return np.diff(passed, axis=1, prepend=False)

    chances = np.array([_SWAP_CHANCE, _ADD_CHANCE, _DROP_CHANCE])
    swaps, adds, drops = rng.random((3, len(subsets), 1)) < chances[:, None, None]
    leaving = draw(subsets & ~required)
    subsets ^= swaps & (leaving | draw(resemblance[leaving.argmax(axis=1)] * ~subsets))
    subsets ^= (adds & draw(~subsets)) | (drops & draw(subsets & ~required))
