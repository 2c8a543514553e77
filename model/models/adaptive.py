"""Adaptive smoothing of past events, after Helmstetter, Kagan and Jackson (2007)."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from csep.core.catalogs import CSEPCatalog
from pydantic import Field

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import Events
from evoquake.model.domain.geometry import within
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import years_before
from evoquake.model.protocol import BuiltInModel, RateMap
from evoquake.model.statistics import counts
from evoquake.model.statistics.clustering import Clustering
from evoquake.model.statistics.counts import describe_parameter
from evoquake.model.statistics.declustering import decluster
from evoquake.model.statistics.kernel import in_cells
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.stacking import best_shares, crowding, crowding_before, events_per_day, mixed

# An event in a crowd of n weighs n^−exponent: 0 keeps every aftershock, and 1 leaves a cluster one event.
_CROWD_EXPONENTS = np.array([0.0, 0.5, 1.0])  # exponents; chosen by hand
# The total is the mean rate over this long.
_RATE_YEARS = 20  # years; chosen by hand


class Adaptive(BuiltInModel):
    """Smoothed seismicity whose kernels are narrow where events are dense.

    After Helmstetter, Kagan and Jackson (2007), the rate at a place is proportional to

        Σ wᵢ dᵢ / (rᵢ² + dᵢ²)^1.5,  with wᵢ = nᵢ^−s (1 + tᵢ)^−f,

    where rᵢ is the distance to past event i and dᵢ half the distance from it to its k-th neighbour, in km,
    nᵢ the number of events within about 15 km and 100 days of it, and tᵢ its age in years. Candidates for
    k, s and f are mixed in the shares that best forecast past validation windows. The total is the last
    20 years' rate of targets, aftershocks included.

    Parameters
    ----------
    history_years : float
        Years before the history's end to learn from.
    max_events : int
        The most events to learn from. The smallest are left out first.
    decluster : {"none", "gardner-knopoff", "spectral"}
        Thins the events that are learned from. The total still includes aftershocks.

    Examples
    --------
    >>> import evoquake
    >>> model = evoquake.Adaptive(history_years=10, max_events=500)
    >>> made = evoquake.forecast("demo", "kansai", 2010, model=model)
    >>> [each["name"] for each in made.details["parameters"]]
    ['k', 'declustering', 'fading', 'b']
    """

    version: ClassVar[int] = 3
    fitted_before: ClassVar[int | None] = 2005

    history_years: float = Field(
        default=50,
        gt=0,
        le=10_000,
        description="The model learns from this many years before the history's end.",
    )
    max_events: int = Field(
        default=20_000,
        ge=100,
        description="The model learns from at most this many events. The smallest are left out first.",
    )

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> "FittedAdaptive":
        """Smooth the past. Nothing is random."""
        past = LearningSet.of(catalog, scenario, self.history_years, self.max_events)
        events = decluster(past.events, self.decluster)
        crowds = crowding(events)
        shares = best_shares(past, events, lambda count: _weightings(crowding_before(events, crowds, count)))
        return _Learned(self, past, shares, counts.target_law(past)).forecast(past, events, crowds)


def _weightings(crowds: Floats) -> Floats:
    return crowds ** -_CROWD_EXPONENTS[:, None]


@dataclass(frozen=True)
class _Learned:
    """All that a fit keeps for later windows."""

    model: Adaptive
    past: LearningSet
    shares: Floats
    law: counts.MagnitudeLaw

    def forecast(self, past: LearningSet, events: Events, crowds: Floats) -> "FittedAdaptive":
        scenario, b_value = past.scenario, self.law.b_value
        smoothed = mixed(past, events, _weightings(crowds), self.shares)
        rates = in_cells(smoothed.kernels, scenario.region)
        since_ms = max(past.complete_ms, years_before(past.history.end_ms, _RATE_YEARS))
        per_day = events_per_day(past, past.events, np.ones(len(past.events)), smoothed.kernels, since_ms)
        rates *= per_day * scenario.duration_days * counts.targets_per_event(past, b_value)
        learned_from = int(within(past.events.between(since_ms, np.inf), past.region_box).sum())
        clustering = Clustering.of_window(
            scenario.duration_days, scenario.min_mag, learned_from, is_static=True
        )
        declustering = (smoothed.shares.sum(axis=(0, 1)) * _CROWD_EXPONENTS).sum()
        parameters = [
            describe_parameter(
                "k",
                smoothed.neighbour_count,
                "",
                "Rank of the neighbour that sets a kernel's width (geometric mean)",
            ),
            describe_parameter(
                "declustering", declustering, "", "An event in a crowd of n weighs n to minus this power"
            ),
            describe_parameter(
                "fading", smoothed.fading, "", "An event t years old weighs 1 + t to minus this power"
            ),
            describe_parameter("b", b_value, "", "Gutenberg-Richter slope of the targets"),
        ]
        return FittedAdaptive(
            scenario,
            rates,
            self.law.shares(scenario.magnitudes),
            None,
            {
                "parameters": parameters,
                "genome": parameters,  # The released key.
                "learning_events": len(events),
                "learning_min_mag": past.min_mag,
            },
            clustering,
            learned=self,
        )


@dataclass(frozen=True)
class FittedAdaptive(RateMap):
    """A forecast, and what was learned in making it."""

    learned: _Learned = field(kw_only=True, repr=False)

    def update(self, catalog: CSEPCatalog, scenario: Scenario) -> "FittedAdaptive":
        """Forecast a later window with the same k, s, f and b, from all the events before it."""
        past = self.learned.past.extended(catalog, scenario)
        events = decluster(past.events, self.learned.model.decluster)
        return self.learned.forecast(past, events, crowding(events))
