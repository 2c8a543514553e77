"""The 2016 GA on a population whose individuals share what they inherit unchanged.

After one-point crossover and a rare mutation, most of a child is a parent's. So an individual here is a row
of pointers to chunks of genes, each stored once beside its rates, and only new chunks are written and
decoded. It draws the random numbers of ``engine.evolve`` and does its arithmetic, so both give the same bits.
"""

import numpy as np
from numba import njit

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.models.ga.crossover import OnePointCrossover
from evoquake.model.models.ga.engine import Operators, fittest
from evoquake.model.models.ga.fitness import BLOCK, LANES, Positions, Singles, WorstLikelihood, sum_of_lanes
from evoquake.model.models.ga.genes import Genes
from evoquake.model.models.ga.mutation import Polynomial, mutation_sites, shift_genes

# With more mutants than this share of a generation, little is shared and plain copying is as quick.
_MOST_MUTANTS = 0.3  # a share; numerical


def suit(operators: Operators) -> bool:
    """Return whether these operators leave most chunks whole. A subclass of one may do anything."""
    cross, mutate = operators.cross, operators.mutate
    return type(cross) is OnePointCrossover and type(mutate) is Polynomial and mutate.chance <= _MOST_MUTANTS


def evolve(
    population: Genes,
    score: WorstLikelihood,
    operators: Operators,
    generations: int,
    rng: np.random.Generator,
) -> tuple[Genes, list[float]]:
    """As ``engine.evolve``, for one gene in each cell and no aftershocks."""
    cross, mutate, elites = operators.cross, operators.mutate, operators.elites
    assert isinstance(cross, OnePointCrossover) and isinstance(mutate, Polynomial)
    size, length, _ = population.shape
    padded = -(-length // BLOCK) * BLOCK
    pointers = np.arange(size * padded // LANES, dtype=np.uint32).reshape(size, -1)
    # Room for two generations that share nothing, and for a cut chunk of each child. Padding has no rate.
    genes, rates = np.zeros((2, 2 * pointers.size + size, LANES), dtype=np.float32)
    first_genes, first_rates = (pool[: pointers.size].reshape(size, padded) for pool in (genes, rates))
    first_genes[:, :length] = population[:, :, 0]
    first_rates[:, :length] = score.rates(population.reshape(-1)).reshape(size, length)

    def fitness() -> Floats:
        return score.of_rates(*_totals_and_occupied(rates, pointers, score.occupied))

    scores = fitness()
    best = [float(scores.max())]
    for _ in range(generations):
        free, kept = _unused(pointers, len(genes)), pointers[fittest(scores, elites)]
        parents = operators.select(scores, size - elites, rng)
        cuts = cross.cuts(parents.size // 2, length, rng)
        children = _cross(genes, rates, pointers, parents, cuts, length, free)
        sites = mutation_sites((parents.size, length), mutate.chance, mutate.gene_chance, rng)
        sites = _unshare(genes, rates, children, sites, length, free[parents.size :])
        shift_genes(genes.reshape(-1), sites, rng.random(sites.size), mutate.eta)
        rates.reshape(-1)[sites] = score.rates(genes.reshape(-1).take(sites))
        pointers = np.vstack([kept, children])
        scores = fitness()
        best.append(float(scores.max()))
    return genes[pointers[np.argmax(scores)]].reshape(-1, 1)[:length], best


@njit(cache=True, nogil=True)
def _unused(pointers: Positions, capacity: int) -> Positions:
    is_free = np.ones(capacity, dtype=np.uint8)
    for chunk in pointers.ravel():
        is_free[chunk] = 0
    free, found = np.empty(capacity, dtype=np.uint32), np.uint64(0)
    for place in range(capacity):
        free[found] = place
        found += is_free[place]
    return free[:found]


@njit(cache=True, nogil=True)
def _cross(
    genes: Genes, rates: Singles, pointers: Positions, parents: Ints, cuts: Ints, length: int, free: Positions
) -> Positions:
    """Return the children's pointers. The chunk that holds a cut is new, unless both parents share it."""
    children = np.empty((parents.size, pointers.shape[1]), dtype=np.uint32)
    for child in range(parents.size):
        own = other = parents[child]
        cut = length
        if child // 2 < cuts.size and cuts[child // 2] < length:
            other, cut = parents[child ^ 1], cuts[child // 2]
        middle = min(cut // LANES, pointers.shape[1] - 1)
        for place in range(pointers.shape[1]):
            children[child, place] = pointers[own, place] if place < middle else pointers[other, place]
        head, tail = pointers[own, middle], pointers[other, middle]
        if head != tail:
            children[child, middle] = new = free[child]
            for lane in range(LANES):
                source = head if lane < cut % LANES else tail
                genes[new, lane], rates[new, lane] = genes[source, lane], rates[source, lane]
    return children


@njit(cache=True, nogil=True)
def _unshare(
    genes: Genes, rates: Singles, children: Positions, sites: Ints, length: int, free: Positions
) -> Ints:
    """Give each mutant its own chunks, and return the sites' places in the pool."""
    places, width = np.empty(sites.size, dtype=np.int64), np.uint64(LANES)
    row, first, end, used = children[0], 0, 0, 0
    for index in range(sites.size):
        if sites[index] >= end:
            child = sites[index] // length
            row, first, end = children[child], child * length, (child + 1) * length
            for place in range(row.size):
                old, new = row[place], free[used + place]
                for lane in range(LANES):
                    genes[new, lane], rates[new, lane] = genes[old, lane], rates[old, lane]
                row[place] = new
            used += row.size
        cell = np.uint64(sites[index] - first)
        places[index] = row[cell // width] * width + cell % width
    return places


@njit(cache=True, nogil=True)
def _totals_and_occupied(rates: Singles, pointers: Positions, occupied: Positions) -> tuple[Floats, Singles]:
    totals, lanes = np.empty(pointers.shape[0]), np.empty(LANES, dtype=np.float32)
    occupied_rates = np.empty((occupied.size, totals.size), dtype=np.float32)
    for individual in range(totals.size):
        row = pointers[individual]
        for lane in range(LANES):
            lanes[lane] = 0
        # Four chunks a pass keep the running sums in registers, and the order of ``fitness._sum``.
        for place in range(0, row.size, 4):
            a, b, c, d = row[place], row[place + 1], row[place + 2], row[place + 3]
            for lane in range(LANES):
                lanes[lane] = lanes[lane] + rates[a, lane] + rates[b, lane] + rates[c, lane] + rates[d, lane]
        totals[individual] = sum_of_lanes(lanes)
    columns, width = pointers.T.copy(), np.uint32(LANES)
    for index in range(occupied.size):
        column, lane = columns[occupied[index] // width], occupied[index] % width
        for individual in range(totals.size):
            occupied_rates[index, individual] = rates[column[individual], lane]
    return totals, occupied_rates
