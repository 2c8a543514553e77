"""A fitted ETAS model, which gives the window's expected rates or simulated catalogs of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from csep.core.catalogs import CSEPCatalog

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import Events, joined
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.geometry import within
from evoquake.model.domain.scenario import Scenario
from evoquake.model.errors import InputError
from evoquake.model.models.etas.background import CachedBackground, triggered_layers
from evoquake.model.models.etas.placement import MOVES_KM, Placement
from evoquake.model.models.etas.process import Process, parents_of
from evoquake.model.protocol import Declustering, RateMap
from evoquake.model.simulation import simulate, typical_depths
from evoquake.model.statistics.clustering import FITTED, Clustering
from evoquake.model.statistics.counts import MagnitudeLaw
from evoquake.model.statistics.declustering import decluster
from evoquake.model.statistics.kernel import share_in_box
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.sequences import Sequence, running_sequences, with_sequences


@dataclass(frozen=True)
class FittedEtas:
    """There are ``targets_per_event`` targets for each event of the process, with these ``magnitudes``.

    ``cached`` holds the fit, and ``past`` may reach later than it does.
    """

    past: LearningSet
    cached: CachedBackground
    declustering: Declustering
    targets_per_event: float
    magnitudes: MagnitudeLaw
    sequence_b_value: float
    details: dict[str, Any]

    def predict(self) -> Forecast:
        """Return the background plus the expected aftershocks of every generation."""
        scenario, sequences = self.past.scenario, self._running[1]
        placed = (
            each.of_rates(layer) for each, layer in zip(self._placements, self._layers[1:], strict=True)
        )
        rates = self.targets_per_event * np.sum(list(placed), axis=0)
        learned_from = int(within(self.cached.past.events, self.past.region_box).sum())
        calm = Clustering.of_window(scenario.duration_days, scenario.min_mag, learned_from, is_static=False)
        total, running = float(rates.sum()), with_sequences(0.0, calm, sequences)[0]
        # On a grid that does not fill its box, the map's share of a sequence differs a little from its own.
        clustering = with_sequences(max(total - running, 0.0), calm, sequences)[1]
        shares = self.magnitudes.shares(scenario.magnitudes)
        return RateMap(
            scenario, rates, shares, None, self.details | {"mean_count": total}, clustering
        ).predict()

    def update(self, catalog: CSEPCatalog, scenario: Scenario) -> "FittedEtas":
        """Keep the law and the background, and let the events since the fit trigger too."""
        return replace(self, past=self.cached.past.extended(catalog, scenario))

    def simulate(self, count: int, rng: np.random.Generator) -> list[Events]:
        """Return simulated catalogs of the window's targets. Their mean is ``predict()``."""
        if count < 0:
            raise InputError(f"The number of simulated catalogs must be zero or more, not {count}.")
        forecast = self.predict()
        forecast.depths = typical_depths(forecast, self.past.events)
        return (
            [events for batch in simulate(forecast, count, rng) for events in batch.split()] if count else []
        )

    @cached_property
    def _running(self) -> tuple[Process, tuple[Sequence, ...]]:
        """The young parents' process, and the sequences that scale it."""
        past, fitted = self.past, self.cached.process
        newer = decluster(past.events.between(fitted.now_ms, np.inf), self.declustering)
        parents = joined([fitted.parents[len(self.cached.old) :], parents_of(past, newer, fitted.now_ms)])
        young = replace(fitted, parents=parents, now_ms=past.history.end_ms)
        factors = np.ones(len(parents))
        kept: list[Sequence] = []
        for sequence in running_sequences(past, self.sequence_b_value):
            if (held := sequence.holds(parents)).any():
                kernels = replace(young, parents=parents[held]).triggered(
                    self.cached.forecast_of(past).cascade
                )
                in_box = float((kernels.weight * share_in_box(*kernels[:3], past.region_box)).sum())
                factors[held] = (
                    np.exp(FITTED.log_sequence_mean) * sequence.in_box / (in_box * self.targets_per_event)
                )
                kept.append(sequence)
        return replace(young, factors=factors), tuple(kept)

    @cached_property
    def _layers(self) -> Floats:
        """The map that attracts aftershocks, then the events that make each move, before it."""
        cascade, scenario = self.cached.forecast_of(self.past).cascade, self.past.scenario
        return self.cached.layers(self.past) + triggered_layers(
            self._running[0], cascade, scenario.region, scenario.start_ms, scenario.end_ms
        )

    @cached_property
    def _placements(self) -> list[Placement]:
        return [Placement(self.past.scenario.region, self._layers[0], move_km) for move_km in MOVES_KM]
