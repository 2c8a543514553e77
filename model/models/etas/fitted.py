"""A fitted ETAS model, which gives the window's expected rates or simulated catalogs of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from csep.core.catalogs import CSEPCatalog
from scipy.spatial import KDTree

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import Events, joined
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.errors import InputError
from evoquake.model.models.etas import catalogs
from evoquake.model.models.etas.background import CachedBackground, triggered_layers
from evoquake.model.models.etas.placement import MOVES_KM, Placement, move_chances
from evoquake.model.models.etas.process import Process, parents_of
from evoquake.model.protocol import Declustering, RateMap
from evoquake.model.statistics.declustering import decluster
from evoquake.model.statistics.kernel import share_in_box
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.magnitudes import gutenberg_richter
from evoquake.model.statistics.sequences import Sequence, running_sequences, with_sequences

# Bounds the memory of a simulation: about this many events are in hand at once.
_EVENTS_A_BATCH = 300_000  # events; numerical
# No simulated target is larger.
_LARGEST_MAGNITUDE = 9.5  # magnitude; physical: the largest recorded, Chile 1960


@dataclass(frozen=True)
class FittedEtas:
    """There are ``targets_per_event`` targets for each event of the process, with slope ``b_value``.

    ``cached`` holds the fit, and ``past`` may reach later than it does.
    """

    past: LearningSet
    cached: CachedBackground
    declustering: Declustering
    targets_per_event: float
    b_value: float
    sequence_b_value: float
    details: dict[str, Any]

    def predict(self) -> Forecast:
        """Return the background plus the expected aftershocks of every generation."""
        scenario, (_, sequences, generic) = self.past.scenario, self._running
        placed = (
            each.of_rates(layer) for each, layer in zip(self._placements, self._layers[1:], strict=True)
        )
        rates = self.targets_per_event * np.sum(list(placed), axis=0)
        total, running = float(rates.sum()), sum(each.expected for each in sequences)
        dispersion = self.cached.forecast_of(self.past).dispersion
        expected, variance, mean = with_sequences(max(total - running, 0.0), generic, dispersion, sequences)
        # On a grid that does not fill its box, the map's share of a sequence differs a little from its own.
        variance = total + (variance - expected) * (total / expected) ** 2
        details = self.details | {"mean_count": mean * total / expected}
        shares = gutenberg_richter(scenario.magnitudes, self.b_value)
        return RateMap(scenario, rates, shares, variance, details).predict()

    def update(self, catalog: CSEPCatalog, scenario: Scenario) -> "FittedEtas":
        """Keep the law and the background, and let the events since the fit trigger too."""
        return replace(self, past=self.cached.past.extended(catalog, scenario))

    @cached_property
    def process(self) -> Process:
        """The process at the end of ``past``, with each running sequence's own productivity."""
        young, old = self._running[0], self.cached.old
        factors = np.append(np.ones(len(old)), np.broadcast_to(young.factors, len(young.parents)))
        return replace(young, parents=joined([old, young.parents]), factors=factors)

    def simulate(self, count: int, rng: np.random.Generator) -> list[Events]:
        """Return simulated catalogs of the window's targets. Their mean is ``predict()``."""
        if count < 0:
            raise InputError(f"The number of simulated catalogs must be zero or more, not {count}.")
        each = catalogs.events_per_catalog(self.process, self.past.scenario.end_ms)
        batch = max(int(_EVENTS_A_BATCH / (each * max(self.targets_per_event, 1.0) + 1)), 1)
        return [one for done in range(0, count, batch) for one in self._batch(min(batch, count - done), rng)]

    @cached_property
    def _running(self) -> tuple[Process, tuple[Sequence, ...], float]:
        """The young parents' process, the sequences that scale it, and the targets that K gave those."""
        past, fitted = self.past, self.cached.process
        newer = decluster(past.events.between(fitted.now_ms, np.inf), self.declustering)
        parents = joined([fitted.parents[len(self.cached.old) :], parents_of(past, newer, fitted.now_ms)])
        young = replace(fitted, parents=parents, now_ms=past.history.end_ms)
        factors, generic = np.ones(len(parents)), 0.0
        kept: list[Sequence] = []
        for sequence in running_sequences(past, self.sequence_b_value):
            if (held := sequence.holds(parents)).any():
                kernels = replace(young, parents=parents[held]).triggered(
                    self.cached.forecast_of(past).cascade
                )
                in_box = float((kernels.weight * share_in_box(*kernels[:3], past.region_box)).sum())
                factors[held] = sequence.in_box / (in_box * self.targets_per_event)
                kept.append(sequence)
                generic += in_box * self.targets_per_event
        return replace(young, factors=factors), tuple(kept), generic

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

    def _batch(self, count: int, rng: np.random.Generator) -> list[Events]:
        scenario = self.past.scenario
        simulated, larger = catalogs.simulate(
            self.process, scenario.end_ms, count, self.targets_per_event, rng
        )
        time_ms, is_inside = (
            simulated.events.time_ms,
            scenario.region.locate(simulated.events.lon, simulated.events.lat) >= 0,
        )
        kept = np.flatnonzero(is_inside & (time_ms >= scenario.start_ms))
        kept = kept[np.lexsort((time_ms[kept], simulated.catalog[kept]))]
        lon, lat = self._placed(simulated.only(kept), rng)
        magnitude = np.minimum(scenario.min_mag - np.log10(larger[kept]) / self.b_value, _LARGEST_MAGNITUDE)
        wrapped = lon - 360 * np.floor((lon + 180) / 360)
        targets = Events(time_ms[kept], wrapped, lat, self._depths_km(lon, lat), magnitude)
        firsts = np.searchsorted(simulated.catalog[kept], np.arange(count + 1))
        return [targets[first:last] for first, last in pairwise(firsts)]

    def _placed(self, simulated: catalogs.SimulatedEvents, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Move events by whole cells, so that each keeps its place within a cell."""
        grid, lon, lat = self.past.scenario.region, simulated.events.lon, simulated.events.lat
        move = (np.cumsum(move_chances(simulated.zone_km), axis=0)[:-1] <= rng.random(lon.size)).sum(axis=0)
        before = grid.locate(lon, lat)
        after = before.copy()
        for which, placement in enumerate(self._placements):
            after[move == which] = placement.of_events(before[move == which], rng)
        east, north = (grid.origins()[after] - grid.origins()[before]).T
        return grid.unwrap(lon) + east, lat + north

    def _depths_km(self, lon: Floats, lat: Floats) -> Floats:
        """The process has no depths, so each event takes that of the nearest past event."""
        known = self.past.events
        nearest = KDTree(np.column_stack([known.lon, known.lat])).query(np.column_stack([lon, lat]))[1]
        return np.nan_to_num(known.depth_km[nearest], nan=self.past.scenario.max_depth_km / 2).clip(min=0.0)
