"""GAModel and its variants, which are settings of one class."""

from typing import Literal, Self

import numpy as np
from csep.core.catalogs import CSEPCatalog
from pydantic import Field, model_validator

from evoquake.model.domain.scenario import Scenario
from evoquake.model.errors import InputError
from evoquake.model.models.ga import chunks, samples
from evoquake.model.models.ga.aftershocks import Aftershocks, EmpLaw
from evoquake.model.models.ga.crossover import AndxCrossover, OnePointCrossover, UniformCrossover
from evoquake.model.models.ga.diagnosis import Diagnosis
from evoquake.model.models.ga.engine import Crossover, Mutation, Operators, evolve
from evoquake.model.models.ga.fitness import WorstLikelihood
from evoquake.model.models.ga.genes import random_genes, to_rates
from evoquake.model.models.ga.genomes import CellGenome, Genome, OccupiedGenome, PairGenome
from evoquake.model.models.ga.mutation import Polynomial, Redraw, RedrawOne
from evoquake.model.models.ga.selection import Tournament
from evoquake.model.protocol import RateMap
from evoquake.model.statistics.training import CountingModel, Training

_MAX_GENES = 500_000_000  # genes in a population; numerical: a limit on memory


class GAModel(CountingModel):
    """Evolves a rate for each cell, to fit the training counts. The defaults are the 2014 paper's.

    An individual holds a gene x in [0, 1) for each cell, which stands for the rate λ = μ / −ln x, where μ is
    the mean count of a cell in one window. Its fitness is the Poisson log-likelihood
    Σ (−λ + ω ln λ − ln ω!) of the cells' counts ω, in the worst of the training slices. Each generation is
    bred by tournament selection, crossover and mutation. The best individual's map is scaled to the training
    rate, and split over magnitude by the Gutenberg-Richter law. The 2016 variants are settings of this class,
    and a subclass swaps an operator by overriding ``operators``.

    Parameters
    ----------
    training_years : float
        Years before the window whose events are counted.
    population, generations, elites, tournament : int
        Individuals in a generation, generations bred, individuals kept unchanged, and tournament size.
    fitness : {"time-slice", "simple", "simulated"}
        The counts ω: each past slice as long as the window, the whole training time, or resamplings of it.
    genome : {"cells", "pairs", "occupied"}
        A gene for each cell, the reduced genome of (cell, gene) pairs, or a gene for each cell with an event.
    crossover, mutation : str
        The operators. ``crossover_chance``, ``mutation_chance`` and ``gene_chance`` are probabilities.
    aftershocks : bool
        Whether to add the empirical aftershocks (EMP), whose ``omori_c_days`` and ``omori_days`` are in days.

    ``evoquake list models ga`` describes every setting.

    References
    ----------
    Aranha, Lavinas, Ladeira and Enescu (2014), "Is it possible to generate good earthquake risk models using
    genetic algorithms?", and the 2016 drafts that follow it.

    Examples
    --------
    >>> import evoquake
    >>> made = evoquake.forecast("demo", "kanto", 2010, model=GAModel(population=20, generations=5))
    >>> first, *_, last = made.details["convergence"]
    >>> last > first
    True
    """

    population: int = Field(default=500, ge=2, description="Each generation has this many individuals.")
    generations: int = Field(default=100, ge=0, description="This many generations are bred after the first.")
    elites: int = Field(
        default=1, ge=0, description="This many of the best individuals are carried over unchanged."
    )
    tournament: int = Field(
        default=50,
        ge=1,
        le=100_000,
        description="Each parent is the best of this many individuals drawn at random.",
    )
    fitness: Literal["time-slice", "simple", "simulated"] = Field(
        default="time-slice",
        description="time-slice scores the worst training slice as long as the window. simple scores the "
        "whole training time, and is used if no slice fits. simulated scores the worst "
        "Poisson resampling of the whole time's counts.",
    )
    resamplings: int = Field(
        default=10, ge=1, le=1000, description="The simulated fitness draws this many resamplings."
    )
    genome: Literal["cells", "pairs", "occupied"] = Field(
        default="cells",
        description="cells has a gene for each cell, and pairs is the reduced genome. occupied is the "
        "hybrid draft's form, with a gene for each cell that had a training event.",
    )
    crossover: Literal["uniform", "one-point", "andx"] = Field(
        default="uniform",
        description="The crossover is uniform, andx or one-point. The last orders cells from west to "
        "east, then south to north.",
    )
    crossover_chance: float = Field(
        default=0.9, ge=0, le=1, description="Parents are crossed with this chance."
    )
    andx_parents: int = Field(default=4, ge=2, le=100, description="An aNDX child has this many parents.")
    andx_zeta: float = Field(
        default=0.5,
        ge=0,
        le=1,
        description="aNDX's ζ centres a child on one parent at 0, and on the parents' mean at 1.",
    )
    andx_sigma: float = Field(default=1.0, ge=0, le=100, description="aNDX's σ scales its normal steps.")
    mutation: Literal["redraw", "polynomial", "redraw-one"] = Field(
        default="redraw",
        description="redraw draws genes afresh, polynomial moves them by a bounded polynomial step, and "
        "redraw-one draws one gene or pair afresh.",
    )
    mutation_chance: float = Field(
        default=0.8, ge=0, le=1, description="An individual mutates with this chance."
    )
    gene_chance: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="Each of a mutant's n genes changes with this chance, by default 1/n for redraw and "
        "0.1 for polynomial.",
    )
    eta: float = Field(
        default=1.0, ge=0, description="A larger η makes the polynomial mutation's steps smaller."
    )
    aftershocks: bool = Field(
        default=False,
        description="If true, the map is taken as mainshocks, and empirical aftershocks (EMP) are added.",
    )
    max_mainshocks: int = Field(
        default=12, ge=1, le=100, description="EMP takes at most this many mainshocks in a cell."
    )
    cutoff_mag: float = Field(
        default=3.0, gt=0, lt=9, description="EMP's mainshocks have at least this magnitude, Mc."
    )
    omori_p: float = Field(
        default=1.3,
        gt=1,
        le=5,
        description="EMP's aftershocks decay with this Omori exponent. The hybrid draft has 1.1.",
    )
    omori_c_days: float = Field(
        default=0.003, gt=0, description="EMP's aftershocks begin to decay after this many days, Omori's c."
    )
    omori_days: int = Field(
        default=30, ge=1, le=36525, description="EMP counts aftershocks for this many days."
    )

    @model_validator(mode="after")
    def _leave_room_for_children(self) -> Self:
        if self.elites >= self.population:
            raise ValueError(f"elites ({self.elites}) must be fewer than population ({self.population}).")
        return self

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> RateMap:
        """Evolve a map on the years before the window."""
        return self.evolve(self.training(catalog, scenario), rng)

    def evolve(self, training: Training, rng: np.random.Generator) -> RateMap:
        """Evolve a map on training counts."""
        scenario, genome = training.scenario, self._genome(training)
        if self.population * scenario.region.num_nodes > _MAX_GENES:
            raise InputError(f"Population × cells is over {_MAX_GENES:,}. Lower the model's population.")
        integer, aftershocks = scenario.rates == "integer", self._aftershocks(scenario, rng)
        score = WorstLikelihood(self._samples(training, rng), training.mu, integer, aftershocks)
        first = random_genes(rng, (self.population, *genome.shape))
        diagnosis = Diagnosis(self.operators(genome.shape[0]), type(self).__name__)
        if not 0 <= (operators := diagnosis.operators).elites < self.population:
            raise InputError(f"The operators' elites must be from 0 to {self.population - 1}.")
        if self.genome == "cells" and not self.aftershocks and chunks.suit(operators):
            best, convergence = chunks.evolve(first, score, operators, self.generations, rng)
        else:
            best, convergence = evolve(
                first, lambda population: score(genome.express(population)), operators, self.generations, rng
            )
        diagnosis.conclude()
        rates = aftershocks.add_to(to_rates(genome.express(best[None])[0], training.mu, integer))
        return self.rate_map(training, rates, convergence=np.round(convergence, 4).tolist())

    def operators(self, allele_count: int) -> Operators:
        """Return the selection, crossover and mutation that the settings name."""
        chance, gene_chance = self.crossover_chance, self.gene_chance
        crossovers: dict[str, Crossover] = {
            "uniform": UniformCrossover(chance),
            "one-point": OnePointCrossover(chance),
            "andx": AndxCrossover(chance, self.andx_parents, self.andx_zeta, self.andx_sigma),
        }
        if gene_chance is None:
            gene_chance = 0.1 if self.mutation == "polynomial" else 1 / allele_count
        mutations: dict[str, Mutation] = {
            "redraw": Redraw(self.mutation_chance, gene_chance),
            "polynomial": Polynomial(self.mutation_chance, gene_chance, self.eta),
            "redraw-one": RedrawOne(self.mutation_chance),
        }
        select = Tournament(self.tournament)
        return Operators(select, crossovers[self.crossover], mutations[self.mutation], self.elites)

    def _genome(self, training: Training) -> Genome:
        cell_count, occupied = training.scenario.region.num_nodes, np.unique(training.cells)
        if self.genome == "pairs":
            return PairGenome(cell_count, max(occupied.size, 1))
        return OccupiedGenome(cell_count, occupied) if self.genome == "occupied" else CellGenome(cell_count)

    def _samples(self, training: Training, rng: np.random.Generator) -> samples.Samples:
        if self.fitness == "simulated":
            return samples.simulated(training, self.resamplings, rng)
        return samples.simple(training) if self.fitness == "simple" else samples.time_slices(training)

    def _aftershocks(self, scenario: Scenario, rng: np.random.Generator) -> Aftershocks:
        if not self.aftershocks:
            return Aftershocks.none()
        law = EmpLaw(
            self.cutoff_mag,
            self.b_value,
            self.omori_p,
            self.omori_c_days,
            self.omori_days,
            self.max_mainshocks,
        )
        if scenario.rates == "integer":
            return law.drawn(scenario.region, rng)
        return law.expected(scenario.region)
