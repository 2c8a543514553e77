"""Validation windows: past forecasts, cut down to samples so that genomes are quick to try."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.models.evolved import expression
from evoquake.model.models.evolved.expression import Basis
from evoquake.model.models.evolved.genome import CELL_EQUATIONS, EVENT_EQUATIONS, Genome, Term
from evoquake.model.models.evolved.lattice import Reach, scale_shares
from evoquake.model.models.evolved.measures import Traits

_TARGET_CELLS, _OTHER_CELLS, _POINTS = 40, 56, 1800  # cells, cells and points in a sample; numerical
# The share of the other cells that is sampled evenly rather than by the forecast.
_EVEN_SHARE = 0.2  # a share; numerical


class Evidence(NamedTuple):
    """A genome's spatial gain in nats an event, and its gradient and Fisher information by term."""

    gain: float
    gradient: Floats
    information: Floats

    @classmethod
    def total(cls, parts: Iterable[tuple[float, "Evidence"]]) -> "Evidence":
        """Add up pairs of a weight and its evidence."""
        sums: list[Any] = [0.0, 0.0, 0.0]
        for weight, (gain, gradient, information) in parts:
            sums = [sums[0] + weight * gain, sums[1] + weight * gradient, sums[2] + weight * information]
        return cls(*sums)


@dataclass(frozen=True)
class ValidationWindow:
    """A past forecast and its targets, at a size that does not grow with the catalog or the grid.

    It keeps the cells with targets, a sample of the others, and a sample of the points that matter most to
    those cells. ``area_km2`` and the basis include their sampling weights. ``even_km2`` is a cell's own
    area times the number of cells.
    """

    reach: Reach
    cells: Ints
    even_km2: Floats
    area_km2: Floats
    target_share: Floats
    basis: Basis
    traits: dict[str, Floats]

    @classmethod
    def of(
        cls,
        traits: Traits,
        counts: Floats,
        guide: Genome,
        names: Collection[str],
        dtype: type = np.float64,
        most_points: int = _POINTS,
    ) -> "ValidationWindow":
        """Sample by importance under a ``guide``, given each cell's targets, and keep the named traits."""
        sources, lattice, basis = traits.sources, traits.sources.lattice, Basis.of(traits.sources)
        density = expression.density_per_km2(guide, traits, basis)
        forecast = density * lattice.area_km2 / (density @ lattice.area_km2)
        cells, sampling_weight, target_share = _sample_cells(counts, forecast)

        cell_weight = np.sqrt(target_share + sampling_weight * forecast[cells])
        reached = lattice.gather(basis.pixels, cells, cell_weight / density[cells])
        importance = (sum(expression.on_scales(guide, traits, basis)) * reached).sum(axis=0)
        # In order of place, so that each place gets its due of the sample.
        order = np.argsort(sources.sites.of[sources.points.at], kind="stable")
        picked, chance = systematic_sample(importance[order] + 1e-300, most_points)
        points = order[picked]
        basis = basis._replace(
            pixels=basis.pixels[:, points].astype(np.int32),
            weight=(basis.weight[:, points] / chance).astype(dtype),
            log_width=basis.log_width[points].astype(dtype),
        )
        sample = traits.at(points, cells)
        kept: dict[str, Floats] = {name: sample[name].astype(dtype) for name in names}
        reach, own_km2 = lattice.reach(basis.pixels, cells, dtype), lattice.area_km2[cells]
        return cls(reach, cells, own_km2 * counts.size, own_km2 * sampling_weight, target_share, basis, kept)

    def evidence(self, genome: Genome, terms: Sequence[Term] = ()) -> Evidence:
        """Score a genome, with the gain measured from equal rates in all cells."""
        gain, slopes, forecast = self.slopes(genome, terms)
        scaled = (slopes * np.sqrt(forecast)).astype(self.basis.weight.dtype)
        return Evidence(gain, slopes @ self.target_share, (scaled @ scaled.T).astype(np.float64))

    def slopes(self, genome: Genome, terms: Sequence[Term] = ()) -> tuple[float, Floats, Floats]:
        """Return a genome's gain, the slope of each cell's ln share by each term, and the cells' shares."""
        density, slopes = self._linearised(genome, terms)
        total = density @ self.area_km2
        gain = self.target_share @ np.log(density * self.even_km2 / total)
        forecast = density * self.area_km2 / total
        return float(gain), slopes - (slopes @ forecast)[:, None], forecast

    def _linearised(self, genome: Genome, terms: Sequence[Term]) -> tuple[Floats, Floats]:
        """Return the density in the cells, and the slope of its logarithm by each term, a row a term."""
        basis, dtype = self.basis, self.basis.weight.dtype.type
        points, cells = basis.log_width.size, self.cells.size
        names = {name for term in (*genome, *terms) for name in term.traits}
        traits = {name: self.traits[name].astype(dtype, copy=False) for name in names}
        weight, log_width = expression.kernels(genome, traits, basis)
        # By point: each layer's kernel, then its slope by ln width, in the order of the equations.
        mixes = (np.concatenate(scale_shares(log_width.T), axis=2) * np.tile(weight.T, 2)).transpose(1, 2, 0)
        # The steady weight scales the repeat kernel as well as the zone kernel.
        mixes[:, 0] += mixes[:, 1]
        by_point = np.ascontiguousarray(mixes, dtype) @ self.reach.pairs().transpose(1, 0, 2)
        factors, rows, sums = expression.factors(genome, traits, cells), np.empty((len(terms), cells)), []
        product = cache(partial(expression.product, traits))
        for row, (equation, factor) in enumerate(zip(EVENT_EQUATIONS, factors[[0, 0, 1] * 2], strict=True)):
            own = [i for i, term in enumerate(terms) if term.equation == equation]
            values = np.array([product((), points), *(product(terms[i].traits, points) for i in own)], dtype)
            summed = values @ by_point[:, row] * factor
            rows[own] = summed[1:]
            sums.append(summed[0])
        parts = dict(zip(CELL_EQUATIONS, (sums[0], sums[2], basis.even_per_km2 * factors[2]), strict=True))
        for i, term in enumerate(terms):
            if term.equation in parts:
                rows[i] = parts[term.equation] * product(term.traits, cells)
        density: Floats = np.sum(list(parts.values()), axis=0) + basis.prior_per_km2
        return density, rows / density


def _sample_cells(counts: Floats, forecast: Floats) -> tuple[Ints, Floats, Floats]:
    """Return the sampled cells, their sampling weights, and the share of the targets that each stands for."""
    picked, chance = systematic_sample(counts[counts > 0], _TARGET_CELLS)
    hit = np.flatnonzero(counts)[picked]
    share = counts[hit] / chance
    importance = (1 - _EVEN_SHARE) * forecast + _EVEN_SHARE / forecast.size
    # In single precision, so that last digits, which differ between processors, do not decide the order.
    order = np.argsort(importance.astype(np.float32), kind="stable")
    order = order[~np.isin(order, hit)]
    picked, chance = systematic_sample(importance[order], _OTHER_CELLS)
    weight = np.append(np.ones(hit.size), 1 / chance)
    return np.append(hit, order[picked]), weight, np.append(share / share.sum(), np.zeros(picked.size))


def systematic_sample(importance: Floats, count: int) -> tuple[Ints, Floats]:
    """Pick at most ``count`` positions, evenly along the running total. Return them and their chances.

    A sum over the picks, each divided by its chance, estimates the sum over all (Horvitz-Thompson).

    >>> positions, chances = systematic_sample(np.array([4.0, 1.0, 1.0, 1.0, 1.0]), 2)
    >>> positions.tolist(), chances.tolist()
    ([0, 2], [1.0, 0.25])
    """
    if importance.size <= count:
        return np.arange(importance.size), np.ones(importance.size)
    chance = np.minimum(importance * (count / importance.sum()), 1.0)
    # Spend what the certain picks left over.
    if 0 < (certain := np.count_nonzero(chance == 1)) < count:
        chance = np.minimum(chance * ((count - certain) / max(chance[chance < 1].sum(), 1e-300)), 1.0)
    passed = np.append(0.0, np.floor(np.cumsum(chance) + 0.5))
    picked = np.flatnonzero(passed[1:] > passed[:-1])
    return picked, chance[picked]
