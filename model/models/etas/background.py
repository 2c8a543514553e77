"""The part of a forecast that newer events do not change, worked out once for all of a fit's updates."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import Events
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.times import DAY_MS
from evoquake.model.models.etas.expectation import ExpectedCascade
from evoquake.model.models.etas.placement import move_chances
from evoquake.model.models.etas.process import Process
from evoquake.model.statistics.kernel import Kernels, in_cells, merged
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.sequences import MEMORY_DAYS

# Running sequences must attract, or one in a quiet place would lose its aftershocks to old sources. At full
# weight their round kernels would drown the structure of busy places.
_AFTERSHOCK_ATTRACTION = 0.1  # a weight; chosen by hand, on years before 2005


class CachedForecast(NamedTuple):
    """For windows of one length and lead: the background's and the old parents' layers, as of the fit."""

    cascade: ExpectedCascade
    background: Floats
    old: Floats
    old_direct: float


@dataclass(frozen=True)
class CachedBackground:
    """A process, and the past that it was fitted to."""

    past: LearningSet
    process: Process
    _forecasts: dict[tuple[int, int], CachedForecast] = field(default_factory=dict, compare=False)

    @cached_property
    def old(self) -> Events:
        """The parents that are too old to belong to a sequence."""
        return self.process.parents.between(-np.inf, self.process.now_ms - MEMORY_DAYS * DAY_MS)

    def forecast_of(self, past: LearningSet) -> CachedForecast:
        """Return what serves the window of a past, which may reach later than the fit's."""
        key = past.scenario.start_ms - past.history.end_ms, past.scenario.end_ms - past.scenario.start_ms
        if key not in self._forecasts:
            self._forecasts[key] = self._worked_out(*key)
        return self._forecasts[key]

    def layers(self, past: LearningSet) -> Floats:
        """Return the layers of the background and the old parents, whose map fades but keeps its shape."""
        known, scenario = self.forecast_of(past), past.scenario
        direct = replace(self.process, parents=self.old).direct(scenario.start_ms, scenario.end_ms)
        return known.background + known.old * (direct.weight.sum() / max(known.old_direct, 1e-300))

    def _worked_out(self, lead_ms: int, length_ms: int) -> CachedForecast:
        process, grid = self.process, self.past.scenario.region
        cascade = ExpectedCascade(process.law, lead_ms / DAY_MS, (lead_ms + length_ms) / DAY_MS)
        steady = cascade.spread(process.background, cascade.of_background())
        chances = move_chances(np.tile(cascade.widening_km, process.background.lon.size))
        background = [
            in_cells(merged(process.background), grid) * length_ms / DAY_MS,
            *(_in_cells(merged(steady._replace(weight=steady.weight * chance)), grid) for chance in chances),
        ]
        old, start_ms = replace(process, parents=self.old), process.now_ms + lead_ms
        return CachedForecast(
            cascade,
            np.array(background),
            triggered_layers(old, cascade, grid, start_ms, start_ms + length_ms),
            float(old.direct(start_ms, start_ms + length_ms).weight.sum()),
        )


def triggered_layers(
    process: Process, cascade: ExpectedCascade, grid: Grid, start_ms: int, end_ms: int
) -> Floats:
    """Return, by cell, how much the parents attract aftershocks, then their own that make each move."""
    attraction = _AFTERSHOCK_ATTRACTION * _in_cells(merged(process.direct(start_ms, end_ms)), grid)
    kernels = merged(process.triggered(cascade))
    moving = (kernels._replace(weight=kernels.weight * chance) for chance in move_chances(kernels.width_km))
    return np.array([attraction, *(_in_cells(each, grid) for each in moving)])


def _in_cells(kernels: Kernels, grid: Grid) -> Floats:
    return in_cells(Kernels(*(column[kernels.weight > 0] for column in kernels)), grid)


Settled = CachedBackground  # The released name.
