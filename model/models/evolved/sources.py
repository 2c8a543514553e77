"""The past events that cast kernels for one window, with large ones spread along their ruptures."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import Events
from evoquake.model.domain.geometry import KM_PER_DEGREE, km_per_degree_east
from evoquake.model.domain.history import History
from evoquake.model.domain.times import DAY_MS, YEAR_DAYS, YEAR_MS
from evoquake.model.models.evolved.lattice import Lattice
from evoquake.model.models.evolved.neighbours import Sites, Squares
from evoquake.model.protocol import Declustering
from evoquake.model.statistics.declustering import decluster
from evoquake.model.statistics.omori import Omori

# Events much smaller than the targets are recorded unevenly, and include blasts and tremor.
MOST_BELOW_TARGETS = 2.5  # magnitude units; chosen by hand
# Omori's original law. Evolved terms of ``delay`` bend it.
MAP_OMORI = Omori(c_days=0.02, p=1.0)  # chosen by hand
# When events must be left out, the threshold rises by this much for each tenfold in age.
_THRESHOLD_SLOPE = 0.5  # magnitude units; chosen by hand
# An event's weight in the usual rate falls by a factor of e in this time.
_RATE_MEMORY_DAYS = 5 * YEAR_DAYS  # days; chosen by hand
# An event's burst is the events in its square of this side, within this time of it.
BURST_KM, BURST_DAYS = 25.0, 10.0  # km and days; chosen by hand
# Ruptures shorter than that of M 5.5, about 6 km, are points.
_RUPTURE_MAGNITUDE = 5.5  # magnitude; chosen by hand
_MOST_RUPTURES, _MOST_RUPTURE_POINTS = 20, 100  # ruptures, and points on each; numerical
# A rupture is outlined by the events of this time, within its length plus this distance.
_OUTLINE_DAYS = 3.0  # days; chosen by hand
_LOCATION_ERROR_KM = 10.0  # km; chosen by hand
# The epicentre counts as this many of the aftershocks that outline a rupture.
_EPICENTRE_POINTS = 2  # events; chosen by hand


def thinned(events: Events, most: int) -> Events:
    """Keep at most ``most`` events, leaving out the old and small ones first."""
    if len(events) <= most:
        return events
    priority = events.magnitude - _THRESHOLD_SLOPE * np.log10(
        1 + (events.time_ms[-1] - events.time_ms) / YEAR_MS
    )
    return events[np.sort(np.argsort(priority, kind="stable")[-most:])]


def rupture_length_km(magnitude: Floats) -> Floats:
    """Return the subsurface rupture length of Wells and Coppersmith (1994), for all kinds of slip."""
    return 10 ** (0.59 * magnitude - 2.44)


class Points(NamedTuple):
    """Kernels' centres: each carries a ``share`` of one ``event``, at the epicentre of event ``at``."""

    event: Ints
    at: Ints
    share: Floats


@dataclass(frozen=True)
class Sources:
    """The events, with unwrapped longitudes, from which the window [start, end) is forecast.

    They are all from before ``known_ms``.
    """

    pool: "SourcePool"
    events: Events
    known_ms: int
    start_ms: int
    end_ms: int
    _squares: dict[float, Squares] = field(default_factory=dict, init=False)

    @property
    def lattice(self) -> Lattice:
        return self.pool.lattice

    @property
    def window_days(self) -> float:
        return (self.end_ms - self.start_ms) / DAY_MS

    @cached_property
    def age_days(self) -> Floats:
        """Each event's age when the window starts."""
        return (self.start_ms - self.events.time_ms) / DAY_MS

    @cached_property
    def place_km(self) -> Floats:
        """East + i · north, on an equal-area projection about the grid's middle."""
        grid, events = self.lattice.grid, self.events
        lon, lat = grid.west + grid.dh * grid.shape[1] / 2, grid.south + grid.dh * grid.shape[0] / 2
        return (events.lon - lon) * km_per_degree_east(events.lat) + 1j * (events.lat - lat) * KM_PER_DEGREE

    def squares(self, side_km: float) -> Squares:
        """Return the events sorted into squares, for counting neighbours."""
        if side_km not in self._squares:
            self._squares[side_km] = Squares(self.place_km, -self.age_days, side_km)
        return self._squares[side_km]

    @cached_property
    def independence(self) -> Floats:
        """One over the size of each event's burst, so that a burst adds up to about one event."""
        return 1 / (1 + self.squares(BURST_KM).neighbour_sum(BURST_DAYS, BURST_DAYS))

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.place_km, self.independence)

    @cached_property
    def pixels(self) -> Ints:
        return self.lattice.pixels(self.events.lon, self.events.lat)

    @cached_property
    def threshold(self) -> float:
        """The size of the catalog's small events lately: a low quantile, which stray records do not move."""
        return float(np.quantile(self.events.magnitude[-2000:], 0.2))

    @cached_property
    def independent_per_day(self) -> float:
        """The rate of independent events, with a memory of five years."""
        ago_days = (self.known_ms - self.events.time_ms) / DAY_MS
        edges = np.linspace(0, max((self.known_ms - self.pool.history.start_ms) / DAY_MS, 1.0), 200)
        covered = self.pool.history.covered_days(
            self.known_ms - edges[1:] * DAY_MS, self.known_ms - edges[:-1] * DAY_MS
        )
        days = float(covered @ np.exp(-(edges[1:] + edges[:-1]) / 2 / _RATE_MEMORY_DAYS))
        return float((self.independence @ np.exp(-ago_days / _RATE_MEMORY_DAYS) + 0.5) / max(days, 1.0))

    @cached_property
    def steady_weight(self) -> Floats:
        """A plain weighting: declustered, and fading as the root of age."""
        return self.independence / np.sqrt(1 + 2 * self.age_days / YEAR_DAYS)

    @cached_property
    def omori_weight(self) -> Floats:
        """∫ dt / (t + c) over the window, for each independent event that the window would usually hold."""
        integral = MAP_OMORI.integral(self.age_days, self.window_days)
        return integral / (self.independent_per_day * self.window_days)

    @cached_property
    def points(self) -> Points:
        """Every epicentre, then points that spread the most active large events over their aftershocks."""
        events, every = self.events, np.arange(len(self.events))
        parts = [Points(every, every, np.ones(every.size))]
        large = np.flatnonzero((events.magnitude >= _RUPTURE_MAGNITUDE) & self.pool.follows_ruptures)
        activity = self.omori_weight[large] * 10 ** events.magnitude[large]
        for shock in large[np.argsort(-activity, kind="stable")[:_MOST_RUPTURES]]:
            after = every[
                shock + 1 : np.searchsorted(events.time_ms, events.time_ms[shock] + _OUTLINE_DAYS * DAY_MS)
            ]
            reach_km = rupture_length_km(events.magnitude[shock]) + _LOCATION_ERROR_KM
            after = after[np.abs(self.place_km[after] - self.place_km[shock]) < reach_km]
            if after.size:
                parts[0].share[shock] = kept = _EPICENTRE_POINTS / (_EPICENTRE_POINTS + after.size)
                after = after[:: -(-after.size // _MOST_RUPTURE_POINTS)]
                parts.append(
                    Points(np.full(after.size, shock), after, np.full(after.size, (1 - kept) / after.size))
                )
        return Points(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class SourcePool:
    """The events that a model may learn from, and its rules for choosing the sources of any one window."""

    events: Events
    history: History
    lattice: Lattice
    min_mag: float
    max_events: int
    declustering: Declustering = "none"
    follows_ruptures: bool = True

    def sources(self, known_ms: int, start_ms: int, end_ms: int) -> Sources:
        """Return the sources of [start, end). No event from ``known_ms`` on affects them."""
        events = decluster(
            thinned(self.events.between(-np.inf, known_ms), self.max_events), self.declustering
        )
        return Sources(self, events, known_ms, start_ms, end_ms)
