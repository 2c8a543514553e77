"""How a genome turns traits into a map."""

from typing import NamedTuple, Protocol

import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.models.evolved.genome import CELL_EQUATIONS, EVENT_EQUATIONS, Genome, Term
from evoquake.model.models.evolved.lattice import scale_shares
from evoquake.model.models.evolved.measures import Traits
from evoquake.model.models.evolved.sources import Sources, rupture_length_km

# With typical traits, this scale puts the zone and repeat kernels together near the steady rate.
_STEADY_SCALE = 0.3  # a factor; chosen by hand
# A rupture of this length, about M 6.1, doubles the width of the kernels at its epicentre.
_DOUBLING_RUPTURE_KM = 15.0  # km; chosen by hand


class TraitValues(Protocol):
    """Traits by name: all of a forecast's, or a validation window's sample of them."""

    def __getitem__(self, name: str, /) -> Floats: ...


class Basis(NamedTuple):
    """The kernels before a genome acts, in units of the window's usual number of independent events.

    ``weight`` has a steady row and an Omori row. ``even_per_km2`` spreads the region's events evenly, and
    the prior density ``prior_per_km2`` one event of the catalog, which matters when it has few.
    """

    pixels: Ints
    weight: Floats
    log_width: Floats
    even_per_km2: float
    prior_per_km2: float

    @classmethod
    def of(cls, sources: Sources) -> "Basis":
        events, (event, at, share) = sources.events, sources.points
        steady = np.full(event.size, _STEADY_SCALE / sources.steady_weight.sum())
        length_km = rupture_length_km(events.magnitude[event]) * (event == at)
        prior = 1 / (sources.independence.sum() + 1) / sources.lattice.area_km2.sum()
        inside = sources.independence[sources.lattice.grid.locate(events.lon, events.lat) >= 0].sum()
        weight = share * np.array([steady, sources.omori_weight[event]])
        return cls(
            sources.pixels[:, at],
            weight,
            np.log1p(length_km / _DOUBLING_RUPTURE_KM),
            (inside + 1) * prior,
            prior,
        )


def product(traits: TraitValues, names: tuple[str, ...], size: int) -> Floats:
    """Multiply some traits, in their own precision."""
    values: Floats = np.ones(size, np.float32)
    for name in names:
        values = values * traits[name]
    return values


def kernels(genome: Genome, traits: TraitValues, basis: Basis) -> tuple[Floats, Floats]:
    """Return each point's weight and ln width in km, with rows for the zone, repeat and aftershock kernels.

    A genome without the constant of a kernel's weight has no such kernel.
    """
    sums = _equations(genome, EVENT_EQUATIONS, traits, basis.log_width.size)
    steady, repeat, aftershock = np.exp(sums[:3])
    repeat *= steady * (Term("repeat weight") in genome)
    aftershock *= Term("aftershock weight") in genome
    return basis.weight[[0, 0, 1]] * [steady, repeat, aftershock], basis.log_width + sums[3:]


def factors(genome: Genome, traits: TraitValues, cells: int) -> Floats:
    """Return what multiplies the steady, aftershock and even parts of the map in each cell."""
    return np.exp(_equations(genome, CELL_EQUATIONS, traits, cells))


def on_scales(genome: Genome, traits: TraitValues, basis: Basis) -> tuple[Floats, Floats]:
    """Return each point's steady and aftershock weight at each Gaussian scale."""
    weights, log_widths = kernels(genome, traits, basis)
    zone, repeat, aftershock = (w * scale_shares(d)[0] for w, d in zip(weights, log_widths, strict=True))
    return zone + repeat, aftershock


def density_per_km2(genome: Genome, traits: Traits, basis: Basis) -> Floats:
    """Return a genome's map, up to a constant."""
    lattice = traits.sources.lattice
    steady, aftershocks = (
        lattice.spread(basis.pixels, w).sum(axis=0) for w in on_scales(genome, traits, basis)
    )
    by_steady, by_aftershocks, by_even = factors(genome, traits, steady.size)
    return (
        by_steady * steady + by_aftershocks * aftershocks + by_even * basis.even_per_km2 + basis.prior_per_km2
    )


def traits_of(genome: Genome, sources: Sources) -> Traits:
    """Return the traits that a genome may use."""
    return Traits(sources, genome.traits, genome.inputs)


def cell_shares(genome: Genome, sources: Sources) -> Floats:
    """Return the share of a genome's forecast that falls in each cell."""
    rates = density_per_km2(genome, traits_of(genome, sources), Basis.of(sources)) * sources.lattice.area_km2
    return rates / rates.sum()


def _equations(genome: Genome, names: tuple[str, ...], traits: TraitValues, size: int) -> Floats:
    sums = np.zeros((len(names), size))
    for term, coefficient in genome.items():
        if term.equation in names:
            sums[names.index(term.equation)] += (
                coefficient * product(traits, term.traits, size) if term.traits else coefficient
            )
    return sums
