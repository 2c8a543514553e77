"""The compiled fitness: an individual's worst Poisson log-likelihood over some samples of counts.

The kernels use only IEEE arithmetic, in a fixed order, so that every processor ranks individuals alike.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import gammaln

from evoquake.model.domain.arrays import Floats
from evoquake.model.models.ga.aftershocks import Aftershocks
from evoquake.model.models.ga.genes import LOWEST_GENE, Genes
from evoquake.model.models.ga.samples import Samples

Singles = NDArray[np.float32]
# Unsigned, because numba checks every signed index for wrap-around.
Positions = NDArray[np.uint32]
# Lengths that suit the processor's vector instructions.
LANES = 64  # values; numerical
BLOCK = 8 * LANES  # values; numerical
_ROOT_HALF_BITS = 0x3F3504F3  # the bits of √½ in single precision; numerical


class _Counts(NamedTuple):
    """Sparse rows of counts over the occupied cells, and each row's terms that no rate affects."""

    occupied: Positions
    starts: Positions
    places: Positions
    counts: Floats
    constants: Floats
    windows: float


class _Links(NamedTuple):
    """Aftershock links in rows: one row for each occupied cell, and a last one for the region's total."""

    starts: Positions
    sources: Positions
    floors: Singles
    weights: Singles
    span: np.float32


class WorstLikelihood:
    """Scores each row of genes by the least, over samples, of Σ (−λ + ω ln λ − ln ω!).

    λ is the gene's rate, with any aftershocks, times the sample's length in windows.
    """

    def __init__(self, samples: Samples, mu: float, integer: bool, aftershocks: Aftershocks) -> None:
        matrix, windows = samples
        occupied, places = np.unique(matrix.indices, return_inverse=True)
        rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        terms = matrix.data * np.log(windows) - gammaln(matrix.data + 1)
        constants = np.round(np.bincount(rows, terms, minlength=matrix.shape[0]), 6).astype(np.float64)
        positions = [values.astype(np.uint32) for values in (occupied, matrix.indptr, places)]
        self._counts = _Counts(
            positions[0],
            positions[1],
            positions[2],
            matrix.data.astype(np.float64),
            constants,
            float(windows),
        )
        self._links = _links_by_row(aftershocks, self._counts.occupied, matrix.shape[1])
        cap = mu * matrix.shape[1]
        self._cap = np.float32(min(np.ceil(cap) if integer else cap, aftershocks.cap))
        self._mu, self._integer = np.float32(mu), integer

    def __call__(self, genes: Genes) -> Floats:
        return _score(genes, self._mu, self._cap, self._integer, self._counts, self._links)

    @property
    def occupied(self) -> Positions:
        """The cells that hold an event in any sample."""
        return self._counts.occupied

    def rates(self, genes: Genes) -> Singles:
        """Return the rates of a flat array of genes."""
        rates = np.empty_like(genes)
        _decode(genes, self._mu, self._cap, self._integer, rates)
        return rates

    def of_rates(self, totals: Floats, occupied_rates: Singles) -> Floats:
        """Score individuals from their totals, and their rates in a row for each occupied cell."""
        return _worst_sample(occupied_rates, self._counts) - self._counts.windows * totals


def _links_by_row(aftershocks: Aftershocks, occupied: Positions, cell_count: int) -> _Links:
    """Keep only what the score needs: the links into occupied cells, and each source's sum over its links."""
    row_of = np.full(cell_count, -1)
    row_of[occupied] = np.arange(occupied.size)
    rows = row_of[aftershocks.targets]
    scored = np.flatnonzero(rows >= 0)
    scored = scored[np.argsort(rows[scored], kind="stable")]
    keys = aftershocks.floors * cell_count + aftershocks.sources
    _, distinct, group = np.unique(keys, return_index=True, return_inverse=True)
    chosen = np.concatenate([scored, distinct])
    weights = np.concatenate([aftershocks.weights[scored], np.bincount(group, aftershocks.weights)])
    starts = np.append(np.searchsorted(rows[scored], np.arange(occupied.size + 1)), chosen.size)
    return _Links(
        starts.astype(np.uint32),
        aftershocks.sources[chosen].astype(np.uint32),
        aftershocks.floors[chosen].astype(np.float32),
        weights.astype(np.float32),
        np.float32(aftershocks.span),
    )


@njit(cache=True, nogil=True, error_model="numpy")
def _score(
    genes: Genes, mu: np.float32, cap: np.float32, integer: bool, data: _Counts, links: _Links
) -> Floats:
    occupied, individuals = data.occupied, genes.shape[0]
    rates = np.zeros(-(-genes.shape[1] // BLOCK) * BLOCK, dtype=np.float32)
    lanes = np.empty(LANES, dtype=np.float32)
    totals = np.empty(individuals)
    # Only the occupied cells need a logarithm. Individuals run along the rows, to vectorise the sums.
    occupied_rates = np.empty((occupied.size, individuals), dtype=np.float32)
    for individual in range(individuals):
        _decode(genes[individual], mu, cap, integer, rates)
        totals[individual] = _sum(rates, lanes)
        for place in range(occupied.size):
            occupied_rates[place, individual] = rates[occupied[place]]
        if links.sources.size:
            totals[individual] += _add_aftershocks(rates, links, occupied_rates[:, individual])
    return _worst_sample(occupied_rates, data) - data.windows * totals


@njit(cache=True, nogil=True, error_model="numpy")
def _worst_sample(occupied_rates: Singles, data: _Counts) -> Floats:
    """Return each individual's least Σ (ω ln λ − ln ω!). The rates are overwritten."""
    logs, individuals = occupied_rates, occupied_rates.shape[1]
    for place in range(logs.shape[0]):
        for individual in range(individuals):
            logs[place, individual] = log32(logs[place, individual])
    worst, scores = np.full(individuals, np.inf), np.empty(individuals)
    for sample in range(data.constants.size):
        scores[:] = data.constants[sample]
        for entry in range(data.starts[sample], data.starts[sample + 1]):
            count, place = data.counts[entry], data.places[entry]
            for individual in range(individuals):
                scores[individual] += count * logs[place, individual]
        for individual in range(individuals):
            worst[individual] = min(worst[individual], scores[individual])
    return worst


@njit(cache=True, nogil=True, error_model="numpy")
def _decode(genes: Genes, mu: np.float32, cap: np.float32, integer: bool, rates: Singles) -> None:
    for cell in range(genes.size):
        rate = min(mu / -log32(max(genes[cell], LOWEST_GENE)), cap)
        rates[cell] = np.ceil(rate) if integer else rate


@njit(cache=True, nogil=True)
def _sum(values: Singles, lanes: Singles) -> float:
    """Add in fixed lanes, which vectorises without leaving the order to the compiler."""
    for lane in range(LANES):
        lanes[lane] = 0
    for block in range(values.size // BLOCK):
        for lane in range(LANES):
            running = lanes[lane]
            for row in range(BLOCK // LANES):
                running += values[np.uint64(block * BLOCK + row * LANES + lane)]
            lanes[lane] = running
    return sum_of_lanes(lanes)


@njit(cache=True, nogil=True, inline="always")
def sum_of_lanes(lanes: Singles) -> float:
    """Add the lanes' running sums, in a fixed order."""
    total = 0.0
    for lane in range(0, LANES, 4):
        total += (lanes[lane] + lanes[lane + 1]) + (lanes[lane + 2] + lanes[lane + 3])
    return total


@njit(cache=True, nogil=True)
def _add_aftershocks(mainshocks: Singles, links: _Links, occupied_rates: Singles) -> float:
    """Add to the occupied cells' rates, and return what is added to the whole region."""
    starts, sources, floors, weights, span = links
    added = 0.0
    for row in range(starts.size - 1):
        added = 0.0
        for link in range(starts[row], starts[row + 1]):
            added += weights[link] * min(max(mainshocks[sources[link]] - floors[link], np.float32(0)), span)
        if row < occupied_rates.size:
            occupied_rates[row] += added
    return added


@njit(cache=True, nogil=True, error_model="numpy", inline="always")
def log32(x: np.float32) -> np.float32:
    """Return ln x to single precision, in a form that vectorises, which the C library's does not.

    With x = 2^e m and m in [√½, √2), ln m = 2 atanh s = 2 (s + s³/3 + s⁵/5 + …) for s = (m − 1) / (m + 1).
    """
    shifted = np.int32(np.float32(x).view(np.int32) - _ROOT_HALF_BITS)
    m = np.int32((shifted & 0x7FFFFF) + _ROOT_HALF_BITS).view(np.float32)
    s = (m - np.float32(1)) / (m + np.float32(1))
    z = s * s
    series = np.float32(2) + z * (np.float32(2 / 3) + z * (np.float32(2 / 5) + z * np.float32(2 / 7)))
    return np.float32(np.int32(shifted >> 23)) * np.float32(0.6931471805599453) + s * series
