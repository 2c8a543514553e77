"""The evolved model: adapt the shipped genome to the region, and express it for the window."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, ClassVar, Literal

import numpy as np
from csep.core.catalogs import CSEPCatalog
from pydantic import Field, PrivateAttr, field_validator
from threadpoolctl import ThreadpoolController

from evoquake.model.domain import coverage
from evoquake.model.domain.arrays import Bools
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import YEAR_MS
from evoquake.model.errors import InputError, notice
from evoquake.model.models.evolved import shelf
from evoquake.model.models.evolved.adaptation import Adaptation
from evoquake.model.models.evolved.expression import cell_shares
from evoquake.model.models.evolved.genome import Genome, Term, describe, formula
from evoquake.model.models.evolved.lattice import Lattice
from evoquake.model.models.evolved.number import CountModel
from evoquake.model.models.evolved.search import SEARCHES, QuadraticGain
from evoquake.model.models.evolved.sources import MOST_BELOW_TARGETS, SourcePool
from evoquake.model.models.evolved.traits import Part
from evoquake.model.protocol import BuiltInModel, RateMap
from evoquake.model.statistics.counts import describe_parameter
from evoquake.model.statistics.learning import LearningSet

# A shorter local record is taken for one sequence, and not for the start of a network.
_LASTING_MS = 3 * YEAR_MS  # ms; chosen by hand
# The outline and the count model were designed on the years before this one.
_DESIGNED_BEFORE = 2005  # a year
_ALL_EVENTS = 2**62  # events; numerical: no limit
# Finding the libraries takes longer than an update does.
_thread_pools = cache(ThreadpoolController)


class Evolved(BuiltInModel):
    """Smoothed seismicity and aftershocks, by a formula whose terms a genetic algorithm chose.

    The rate in a cell and magnitude bin is the expected number of targets, times a tapered Gutenberg-Richter
    share, times the cell's share of

        S · Σ (0.3 / W) sᵢ (K(Lᵢ zᵢ) + ρᵢ K(Lᵢ dᵢ)) + A · Σ Ωᵢ aᵢ K(Lᵢ hᵢ) + F · E + P,

    where K(d) = d / (2π (rᵢ² + d²)^1.5) is the kernel of Helmstetter, Kagan and Jackson (2007), and rᵢ the
    distance to past event i in km. The weights s, ρ and a and the widths z, d and h (km) are log-linear in
    the event's traits, such as its age and neighbour count; S, A and the floor F are so in the cell's.

    W is the number of past events, declustered and faded with age. Lᵢ = 1 + rupture length / 15 km. Ωᵢ is
    ∫ dt / (t + 0.02 days) over the window, divided by the window's usual number of independent events. E
    spreads the region's share of those evenly, and the prior density P one event of the catalog.
    ``details["formula"]`` of a forecast defines each in full, with every coefficient and trait.

    The shipped terms were evolved on four countries before 2005, and each forecast adapts them to its region
    and to its window's length.

    Parameters
    ----------
    genome : str or path
        A genome's file, as `evolve` writes it, or ``"shipped"``.
    history_years : float
        Years before the history's end to learn from.
    max_events : int
        The most events that cast kernels. Old, small ones are left out first.
    search : {"ga", "random", "greedy", "fixed"}
        How terms are chosen for the region. ``"fixed"`` keeps the genome as it is.
    population, generations : int
        Their product is the number of term subsets that the search may try.
    without : tuple of str
        Parts to leave out, such as ``"age"`` or ``"aftershocks"``.
    decluster : {"none", "gardner-knopoff", "spectral"}
        Thins the events behind the map. The total still includes aftershocks.

    Examples
    --------
    >>> import evoquake
    >>> model = evoquake.Evolved(search="fixed", without=("repeats",))
    >>> made = evoquake.forecast("demo", "kansai", 2010, model=model)
    >>> "repeat weight = 0" in made.details["formula"]
    True
    """

    version: ClassVar[int] = 3
    _parent: Genome = PrivateAttr()

    genome: str = Field(
        default=shelf.SHIPPED, description="The first genome is shipped, or a file that evolve wrote."
    )
    history_years: float = Field(
        default=50, gt=0, le=10_000, description="The model learns from at most this many years."
    )
    max_events: int = Field(
        default=50_000,
        ge=100,
        description="It learns from at most this many events, and leaves out old, small ones first.",
    )
    search: Literal["ga", "random", "greedy", "fixed"] = Field(
        default="ga",
        description="The genome is adapted to the region by ga, greedy or random search; fixed keeps it.",
    )
    population: int = Field(
        default=32, ge=4, le=1000, description="Each generation of that search has this many individuals."
    )
    generations: int = Field(
        default=16, ge=1, le=10_000, description="The search runs for this many generations."
    )
    without: tuple[Part, ...] = Field(
        default=(), description="These parts of the model are left out, to see what they add."
    )

    @field_validator("without", mode="before")
    @classmethod
    def _split_names(cls, value: Any) -> Any:
        return [name.strip() for name in value.split(",") if name] if isinstance(value, str) else value

    @field_validator("genome", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return str(value) if hasattr(value, "__fspath__") else value

    def __init__(self, **settings: Any) -> None:
        given = settings.get("genome")
        super().__init__(**settings | ({"genome": "object"} if isinstance(given, Genome) else {}))
        # Here, since pydantic would wrap a file's InputError. The genome then travels with the model.
        self._parent = given if isinstance(given, Genome) else shelf.read(self.genome)

    @property
    def parent(self) -> Genome:
        """The genome that each fit starts from."""
        return self._parent

    @property
    def fitted_before(self) -> int | None:  # type: ignore[override]
        """The year before which real events shaped the genome, or the constants that all genomes share."""
        return max(self._parent.before or 0, _DESIGNED_BEFORE)

    def fit(
        self,
        catalog: CSEPCatalog,
        scenario: Scenario,
        rng: np.random.Generator,
        genome: Mapping[Term, float] | None = None,
    ) -> "FittedEvolved":
        """Learn from the events before the window, starting from a genome."""
        past, lattice = self.past(catalog, scenario), Lattice(scenario.region)
        if not isinstance(genome, Genome):
            given = self._parent if genome is None else {Term(*term): value for term, value in genome.items()}
            genome = replace(self._parent, terms=dict(given))
        genome = replace(genome, terms={t: v for t, v in genome.items() if genome.allows(t, self.without)})
        adaptation = None
        # Threads would change the order of sums, and with it the last digits.
        with _thread_pools().limit(limits=1, user_api="blas"):
            if self.search != "fixed":
                pool = self.pool(past, lattice)
                adaptation = Adaptation.of(genome, pool, scenario, self.without, self._search, rng)
                if adaptation is None:
                    kept = "the shipped one" if self.genome == shelf.SHIPPED else "the one it was given"
                    notice(f"The history is too sparse to adapt a genome on, so evolved keeps {kept}.")
            count = CountModel.fit(past, "aftershocks" not in self.without)
        return _Learned(self, past, lattice, genome, count, adaptation).forecast(past)

    def past(self, catalog: CSEPCatalog, scenario: Scenario) -> LearningSet:
        """Return every event in and around the region, as far back as the model looks."""
        past = LearningSet.of(catalog, scenario, self.history_years, _ALL_EVENTS)
        # A catalog can start long before its network reached the region. A local record of only a few
        # years is more likely one sequence in a quiet place.
        first_ms = int(past.nearby.time_ms[0])
        is_lasting = past.nearby.time_ms[-1] - first_ms > _LASTING_MS
        if is_lasting and not coverage.reaches_back_to(past.nearby.time_ms, past.complete_ms):
            past = replace(past, complete_ms=first_ms)
        days = float(past.history.covered_days(past.complete_ms, past.history.end_ms))
        if days < 1:
            raise InputError(
                f"Too little history: the catalog covers under a day of the region {scenario.region.name}. "
                "Choose a later window, or a catalog that starts earlier."
            )
        # The learning set has already told of a catalog that is too short everywhere.
        whole_days = past.history.covered_days(past.history.start_ms, past.history.end_ms)
        if days < scenario.duration_days <= whole_days:
            notice(
                f"The region's {days:,.0f} days of history are fewer than the window's: the total is rough."
            )
        return past

    def pool(self, past: LearningSet, lattice: Lattice) -> SourcePool:
        """Choose the events that may cast kernels. A restriction that would leave none is not applied."""
        scenario, events = past.scenario, past.nearby
        below = 0.0 if "small-events" in self.without else MOST_BELOW_TARGETS
        events = events.above(scenario.min_mag - below) or events
        if "surroundings" in self.without:
            events = events[scenario.region.locate(events.lon, events.lat) >= 0] or events
        follows_ruptures = "elongation" not in self.without
        return SourcePool(
            events, past.history, lattice, scenario.min_mag, self.max_events, self.decluster, follows_ruptures
        )

    def _search(self, objective: QuadraticGain, rng: np.random.Generator) -> tuple[Bools, list[float]]:
        return SEARCHES[self.search](objective, self.population, self.generations, rng)


@dataclass(frozen=True)
class _Learned:
    """All that a fit keeps for later windows."""

    model: Evolved
    past: LearningSet
    lattice: Lattice
    genome: Genome
    count: CountModel
    adaptation: Adaptation | None

    def genome_for(self, scenario: Scenario) -> Genome:
        return self.adaptation.genome(scenario.duration_days) if self.adaptation else self.genome

    def forecast(self, past: LearningSet) -> "FittedEvolved":
        scenario, b_value = past.scenario, self.count.law.b_value
        pool = self.model.pool(past, self.lattice)
        sources = pool.sources(past.history.end_ms, scenario.start_ms, scenario.end_ms)
        with _thread_pools().limit(limits=1, user_api="blas"):
            genome = self.genome_for(scenario)
            shares, number = cell_shares(genome, sources), self.count.forecast(past)
        genes = [
            *describe(genome),
            describe_parameter(
                "running", 100 * number.running_share, "%", "Share of the number from Omori tails"
            ),
            describe_parameter("b", b_value, "", "Gutenberg-Richter slope of the targets"),
            describe_parameter("corner", number.corner, "M", "Magnitude at which the law tapers off"),
        ]
        details = {
            "formula": formula(genome),
            "genome": genes,
            "learning_events": len(sources.events),
            "mean_count": number.expected,
            **(self.adaptation.details if self.adaptation else {}),
        }
        rates = number.expected * shares
        return FittedEvolved(
            scenario, rates, number.magnitude_shares, None, details, number.clustering, learned=self
        )


@dataclass(frozen=True)
class FittedEvolved(RateMap):
    """A forecast, and what was learned in making it."""

    learned: _Learned = field(kw_only=True, repr=False)

    @property
    def genome(self) -> Genome:
        """The genome as adapted to the region. With ``search="fixed"`` it gives this forecast again."""
        return self.learned.genome_for(self.scenario)

    def update(self, catalog: CSEPCatalog, scenario: Scenario) -> "FittedEvolved":
        """Forecast a later window with the same adaptation and count model, from all the events before it."""
        return self.learned.forecast(self.learned.past.extended(catalog, scenario))
