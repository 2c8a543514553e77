"""An ETAS process at the end of a history: its law, its background, and the events that still trigger."""

from dataclasses import dataclass, replace

import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import MAGNITUDE_STEP, Events, joined
from evoquake.model.domain.geometry import Box, within
from evoquake.model.domain.times import DAY_MS
from evoquake.model.models.etas.expectation import ExpectedCascade
from evoquake.model.models.etas.triggering import TriggeringLaw
from evoquake.model.statistics.kernel import Kernels, share_in_box
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.magnitudes import magnitude_bins

# Large events trigger from outside the learning box too, and from somewhat below the depth limit.
_DISTANT_MAGNITUDE, _DISTANT_KM, _DEEPER_KM = 6.5, 400.0, 50.0  # magnitude, km, km; chosen by hand
# Hindcasts interpolate between these ages of a parent.
_LOG_AGES_DAYS = np.linspace(-19.0, 11.0, 121)  # ln days; numerical


@dataclass(frozen=True)
class Process:
    """``background`` holds events a day. All events are of at least ``law.min_mag``.

    ``factors`` multiply the parents' productivity: those of a running sequence have its own.
    """

    law: TriggeringLaw
    background: Kernels
    parents: Events
    now_ms: int
    factors: Floats | float = 1.0

    @property
    def zones(self) -> Kernels:
        """Each parent's direct aftershocks, over all time."""
        lon, lat, magnitude = self.parents.lon, self.parents.lat, self.parents.magnitude
        return Kernels(lon, lat, self.law.width_km(magnitude), self.factors * self.law.offspring(magnitude))

    @property
    def age_days(self) -> Floats:
        return (self.now_ms - self.parents.time_ms) / DAY_MS

    def direct(self, start_ms: int, end_ms: int) -> Kernels:
        """Return the past's direct aftershocks in [start, end)."""
        before, by_end = (
            self.law.omori_cdf((ms - self.parents.time_ms) / DAY_MS) for ms in (start_ms, end_ms)
        )
        zones = self.zones
        return zones._replace(weight=zones.weight * (by_end - before))

    def triggered(self, cascade: ExpectedCascade) -> Kernels:
        """Return the past's aftershocks of all generations in the window, each parent's together."""
        return cascade.spread(self.zones, cascade.of_aftershocks(self.age_days))

    def hindcasts(self, cascade: ExpectedCascade, box: Box, moments_ms: Ints) -> Floats:
        """Return the events expected in a box, had the history ended at each moment.

        The law and the background are today's, and a sequence is taken to widen alike at any age.
        """
        steady = cascade.spread(self.background, cascade.of_background())
        totals = np.full(moments_ms.size, (steady.weight * share_in_box(*steady[:3], box)).sum())
        by_age = cascade.of_aftershocks(np.exp(_LOG_AGES_DAYS))
        zones = cascade.spread(self.zones, by_age.sum(axis=0) / by_age.sum())
        inside = (zones.weight * share_in_box(*zones[:3], box)).reshape(len(self.parents), -1).sum(axis=1)
        for which, moment_ms in enumerate(moments_ms):
            age_days = (moment_ms - self.parents.between(-np.inf, moment_ms).time_ms) / DAY_MS
            yields = np.interp(np.log(age_days), _LOG_AGES_DAYS, by_age.sum(axis=1))
            totals[which] += (inside[: age_days.size] * yields).sum()
        return totals


def centred(events: Events, min_mag: float) -> Events:
    """Move magnitudes to the middle of their bins, as those of the simulated events are on average."""
    return replace(
        events, magnitude=min_mag + MAGNITUDE_STEP * (magnitude_bins(events.magnitude, min_mag) + 0.5)
    )


def parents_of(past: LearningSet, events: Events, since_ms: float = -np.inf) -> Events:
    """Return the learning box's ``events`` with the large distant ones since a moment, all centred."""
    scenario = past.scenario
    large = past.history.events.between(since_ms, np.inf)
    large = large.above(max(_DISTANT_MAGNITUDE, past.min_mag), scenario.max_depth_km + _DEEPER_KM)
    large = replace(large, lon=scenario.region.unwrap(large.lon))
    is_known = within(large, past.box) & ~(large.depth_km > scenario.max_depth_km)
    parents = joined([events, large[scenario.region.near(large.lon, large.lat, _DISTANT_KM) & ~is_known]])
    return centred(parents[np.argsort(parents.time_ms, kind="stable")], past.min_mag)
