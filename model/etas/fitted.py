"""A fitted ETAS model, which gives the window's expected rates or simulated catalogs of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from evoquake.model.arrays import Floats
from evoquake.model.errors import InputError
from evoquake.model.etas.expectation import Descent
from evoquake.model.etas.simulate import aftershocks, cascade, displaced, joined
from evoquake.model.etas.triggering import Triggering
from evoquake.model.events import Events
from evoquake.model.forecast import Forecast
from evoquake.model.magnitudes import gutenberg_richter
from evoquake.model.protocol import RateMap
from evoquake.model.smoothing import counts
from evoquake.model.smoothing.kernel import Kernels, in_cells, merged, share_in_box
from evoquake.model.smoothing.learning import LearningSet
from evoquake.model.times import DAY_MS

# Bounds the memory of a simulation: about this many events are in hand at once.
_EVENTS_A_BATCH = 300_000


@dataclass(frozen=True)
class FittedEtas:
    """``background`` holds events a day, and ``parents`` the past events that may still trigger.

    Both are of the learning threshold, ``law.min_mag``. There are ``targets_per_event`` targets for each
    such event, and their magnitudes follow Gutenberg-Richter with ``target_b_value``.
    """

    past: LearningSet
    law: Triggering
    background: Kernels
    parents: Events
    target_b_value: float
    targets_per_event: float
    details: dict[str, Any]

    def predict(self) -> Forecast:
        """Return the background plus the expected aftershocks of every generation."""
        scenario, descent = self.past.scenario, self._descent
        background = descent.spread(self.background, descent.of_background())
        triggered = descent.spread(self._zones, descent.of_aftershocks(self._age_days))
        kernels = merged(Kernels(*map(np.concatenate, zip(background, triggered, strict=True))))
        rates = self.targets_per_event * in_cells(kernels, scenario.region)
        shares = gutenberg_richter(scenario.magnitudes, self.target_b_value)
        starts_ms, covered, observed = counts.past_windows(self.past)
        variance = counts.count_variance(rates.sum(), observed, covered * self._hindcasts(starts_ms))
        return RateMap(scenario, rates, shares, variance, self.details).predict()

    def simulate(self, count: int, rng: np.random.Generator) -> list[Events]:
        """Return simulated catalogs of the window's targets. Their mean is ``predict()``."""
        if count < 0:
            raise InputError(f"The number of simulated catalogs must be zero or more, not {count}.")
        days = self._descent.edges[-1]
        due = self.law.share_by(self._age_days + days) - self.law.share_by(self._age_days)
        seeds = self.background.weight.sum() * days + (self._zones.weight * due).sum()
        events_each = seeds * max(self.targets_per_event, 1.0) / (1 - self.law.branching_ratio)
        batch = max(int(_EVENTS_A_BATCH / (events_each + 1)), 1)
        return [one for done in range(0, count, batch) for one in self._batch(min(batch, count - done), rng)]

    def _batch(self, count: int, rng: np.random.Generator) -> list[Events]:
        """Simulate ``count`` times the seeds at once, and deal them out with their descendants."""
        scenario, law = self.past.scenario, self.law
        seeds = self._seeds(count, rng)
        events, root = cascade(seeds, law, scenario.end_ms, rng)
        owner = rng.integers(count, size=len(seeds))[root]
        # The share of targets that are larger: above 1, an event is too small to be a target.
        larger = law.share_above(events.magnitude) / self.targets_per_event
        if (extra := self.targets_per_event - 1) > 0:
            # Targets below the learning threshold arise as the others do, but trigger nothing themselves.
            lone = self._seeds(count * extra, rng)
            children, parent = aftershocks(events, _times(law, extra), scenario.end_ms, rng)
            events = joined([events, children, lone])
            owner = np.concatenate([owner, owner[parent], rng.integers(count, size=len(lone))])
            larger = np.append(larger, rng.uniform(1 / self.targets_per_event, 1, len(children) + len(lone)))
        is_inside = scenario.region.locate(events.lon, events.lat) >= 0
        kept = np.flatnonzero(is_inside & (larger <= 1) & (events.time_ms >= scenario.start_ms))
        kept = kept[np.lexsort((events.time_ms[kept], owner[kept]))]
        targets = self._as_targets(events[kept], larger[kept])
        firsts = np.searchsorted(owner[kept], np.arange(count + 1))
        return [targets[first:last] for first, last in pairwise(firsts)]

    def _seeds(self, times: float, rng: np.random.Generator) -> Events:
        """Draw the background and the past's direct aftershocks, ``times`` as often as they happen."""
        now_ms, end_ms = self.past.history.end_ms, self.past.scenario.end_ms
        lon, lat, width_km, per_day = self.background
        source = np.repeat(np.arange(lon.size), rng.poisson(times * per_day * (end_ms - now_ms) / DAY_MS))
        how_far, bearing, size = rng.random((3, source.size))
        places = displaced(lon[source], lat[source], self.law.distance_km(how_far, width_km[source]), bearing)
        time_ms = rng.integers(now_ms, end_ms, source.size)
        background = Events(time_ms, *places, np.zeros(source.size), self.law.magnitude(size))
        return joined(
            [background, aftershocks(self.parents, _times(self.law, times), end_ms, rng, now_ms)[0]]
        )

    def _as_targets(self, events: Events, larger: Floats) -> Events:
        """Give events their magnitudes as targets, and the depth of the nearest past event."""
        scenario, known = self.past.scenario, self.past.events
        places = np.column_stack([scenario.region.unwrap(events.lon), events.lat])
        nearest = KDTree(np.column_stack([known.lon, known.lat])).query(places)[1]
        depth_km = np.nan_to_num(known.depth_km[nearest], nan=scenario.max_depth_km / 2).clip(min=0.0)
        magnitude = scenario.min_mag - np.log10(larger) / self.target_b_value
        lon = events.lon - 360 * np.floor((events.lon + 180) / 360)
        return Events(events.time_ms, lon, events.lat, depth_km, np.minimum(magnitude, self.law.max_mag))

    @cached_property
    def _descent(self) -> Descent:
        scenario, now_ms = self.past.scenario, self.past.history.end_ms
        return Descent(self.law, (scenario.start_ms - now_ms) / DAY_MS, (scenario.end_ms - now_ms) / DAY_MS)

    @property
    def _age_days(self) -> Floats:
        return (self.past.history.end_ms - self.parents.time_ms) / DAY_MS

    @property
    def _zones(self) -> Kernels:
        lon, lat, magnitude = self.parents.lon, self.parents.lat, self.parents.magnitude
        return Kernels(lon, lat, self.law.width_km(magnitude), self.law.offspring(magnitude))

    def _hindcasts(self, starts_ms: Floats) -> Floats:
        """Return roughly what the model expects in past windows, each forecast as far ahead as this one."""
        descent, box = self._descent, tuple(self.past.scenario.region.get_bbox())
        steady, by_parent = (k.weight * share_in_box(*k[:3], box) for k in (self.background, self._zones))
        log_ages = np.linspace(-10.0, 11.0, 85)
        by_age = descent.of_aftershocks(np.exp(log_ages)).sum(axis=1)
        hindcasts = np.full(starts_ms.size, steady.sum() * descent.of_background().sum())
        for window, now_ms in enumerate(starts_ms - (self.past.scenario.start_ms - self.past.history.end_ms)):
            age_days = (now_ms - self.parents.between(-np.inf, now_ms).time_ms) / DAY_MS
            yields = np.interp(np.log(age_days), log_ages, by_age)
            hindcasts[window] += (by_parent[: age_days.size] * yields).sum()
        return hindcasts


def _times(law: Triggering, factor: float) -> Triggering:
    return replace(law, productivity=law.productivity * factor)
