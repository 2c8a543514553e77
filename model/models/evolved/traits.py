"""What a formula can draw on: the traits of past events, of cells and of the forecast as a whole.

Nearly all are logarithms, so their coefficients are powers. Offsets keep them finite, divisors put a typical
value near zero, and limits keep a catalog unlike any seen from being extrapolated to. All those numbers were
chosen by hand; only the coefficients are fitted.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE
from evoquake.model.domain.geometry import KM_PER_DEGREE, km_per_degree_east
from evoquake.model.domain.times import YEAR_DAYS
from evoquake.model.models.evolved.lattice import scale_shares
from evoquake.model.models.evolved.sources import BURST_DAYS, BURST_KM, MAP_OMORI, Sources

Part = Literal[
    "declustering", "age", "magnitude", "adaptive-width", "elongation", "repeats", "aftershocks",
    "surroundings", "small-events",
]  # fmt: skip
# Stands in for an unknown depth, and is where the depth trait is zero.
_USUAL_DEPTH_KM = 20.0  # km; chosen by hand
# The kernel widths of the cells' traits.
_SCALES_KM = (2, 7, 25)  # km; chosen by hand


class Traits:
    """Works out traits when first asked for. An event's trait has a value for each of ``sources.points``."""

    def __init__(self, sources: Sources) -> None:
        self.sources = sources
        self._known: dict[str, Floats] = {}
        self._scales: dict[str, Floats] = {}

    def __getitem__(self, name: str) -> Floats:
        if name not in self._known:
            trait, sources = TRAITS[name], self.sources
            values = np.clip(trait.measure(self), *trait.limits)
            if trait.of == "event":
                values = values[sources.points.event]
            elif trait.of == "site":
                values = values[sources.sites.of[sources.points.at]]
            self._known[name] = values
        return self._known[name]

    @cached_property
    def size(self) -> Floats:
        return self.sources.events.magnitude - self.sources.threshold - 0.4

    @cached_property
    def above_targets(self) -> Floats:
        return self.sources.events.magnitude - self.sources.pool.min_mag + MAGNITUDE_TOLERANCE

    @cached_property
    def log_depth(self) -> Floats:
        depth_km = np.nan_to_num(self.sources.events.depth_km, nan=_USUAL_DEPTH_KM).clip(0)
        return np.log((depth_km + 10) / (_USUAL_DEPTH_KM + 10))

    def count(self, side_km: float, before: float, after: float = 0, weight: Floats | None = None) -> Floats:
        """Return ln(1 + neighbour count)."""
        return np.log1p(self.sources.squares(side_km).neighbour_sum(before, after, weight))

    def radius(self, independent: bool, wanted: float, usual_km: float) -> Floats:
        """Return the logarithm of the radius that holds some events."""
        sites = self.sources.sites
        return np.log(
            (sites.radius_km(sites.independent if independent else sites.events, wanted) + 1) / usual_km
        )

    def contrast(self, values: Floats) -> Floats:
        """Return the mean of some values around each site, less their mean over the catalog."""
        return self.sources.sites.mean(values) - np.average(values, weights=self.sources.independence)

    def delay(self) -> Floats:
        """Return the geometric mean of each event's ages at the window's two ends, as a logarithm, halved."""
        first_days = self.sources.age_days + MAP_OMORI.c_days
        return np.log(first_days * (first_days + self.sources.window_days) / 100**2) / 4

    def scatter(self) -> Floats:
        """Return the logarithm of the standard deviation of log depth around each site."""
        mean, mean_square = (self.sources.sites.mean(self.log_depth**power) for power in (1, 2))
        return np.log((np.sqrt(np.maximum(mean_square - mean**2, 0)) + 0.05) / 0.3)

    def independent_targets(self) -> Floats:
        """Weigh the events of target size, declustered among themselves."""
        is_target = 1.0 * (self.above_targets >= 0)
        return is_target / (1 + self.sources.squares(BURST_KM).neighbour_sum(30, 0, is_target))

    def smoothed(self, weighting: str, width_km: float) -> Floats:
        """Return a weighting's events per km² in each cell."""
        if weighting not in self._scales:
            self._scales[weighting] = self.sources.lattice.spread(
                self.sources.pixels, _WEIGHTINGS[weighting].weigh(self)
            )
        return scale_shares(np.log([width_km]))[0][:, 0] @ self._scales[weighting] + 1e-12

    def ratio(self, weighting: str, width_km: float) -> Floats:
        """Compare a weighting's map with the steady one, each per event, with a prior worth one event."""
        steady, area_km2 = self.smoothed("steady", width_km), self.sources.lattice.area_km2
        own = self.smoothed(weighting, width_km)
        if weighting == "active":
            return np.log1p(0.05 * own / steady * self.sources.steady_weight.sum())
        if weighting == "steady":
            return np.log(steady * area_km2.sum() / (steady @ area_km2) + 0.02) / 2
        return np.log(0.1 + 0.9 * (own / steady * (steady @ area_km2) + 1) / (own @ area_km2 + 1))

    def lineation(self) -> Floats:
        """Compare a map of events moved both ways along their neighbours' line with one moved across it."""
        sources, sites = self.sources, self.sources.sites
        lon, lat = (sites.total(values) / sites.events for values in (sources.events.lon, sources.events.lat))
        radius_km, weight = (
            sites.radius_km(sites.independent, 6).clip(max=50) + 4,
            sites.total(sources.steady_weight),
        )
        step_km, maps = 0.8 * radius_km * sites.axis(), []
        for move in (step_km, 1j * step_km):
            east, north = move.real / km_per_degree_east(lat), move.imag / KM_PER_DEGREE
            pixels = sources.lattice.pixels(
                np.append(lon + east, lon - east), np.append(lat + north, lat - north)
            )
            maps.append(
                sources.lattice.smooth(pixels, np.tile(weight, 2), np.tile(np.log(0.4 * radius_km), 2))
            )
        return np.log((maps[0] + 1e-12) / (maps[1] + 1e-12))


@dataclass(frozen=True)
class Trait:
    """A trait ``of`` an event, of its site, of a cell or of the forecast, and the part that it belongs to."""

    of: Literal["event", "site", "cell", "forecast"]
    part: Part | None
    limits: tuple[float, float]
    meaning: str
    definition: str  # in the symbols of ``notation.DEFINITIONS``
    measure: Callable[[Traits], Any]


class _Weighting(NamedTuple):
    part: Part | None
    meaning: str
    definition: str  # in the symbols of ``notation.DEFINITIONS``
    weigh: Callable[[Traits], Floats]


# fmt: off
_WEIGHTINGS = {
    "steady": _Weighting(
        None, "½ ln density of independent events, over the region's mean",
        "½ ln(S(w) / its mean over the region + 0.02)", lambda t: t.sources.steady_weight),
    "clustered": _Weighting(
        "declustering", "ln ratio of all events to independent ones",
        "Q(w / u)", lambda t: t.sources.steady_weight / t.sources.independence),
    "recent": _Weighting(
        "age", "ln share of independent events that are from the last three years or so",
        "Q(u e^(−t/3y))", lambda t: t.sources.independence * np.exp(-t.sources.age_days / (3 * YEAR_DAYS))),
    "targets": _Weighting(
        "magnitude", "ln share of independent events that are of target size",
        "Q(1 / (1 + n(25, 30, 0))), of events of M ≥ M₀ alone", Traits.independent_targets),
    "large": _Weighting(
        "magnitude", "ln ratio of events weighted by size to independent ones",
        "Q(√u 10^(0.7 min(m, 2.5) − 1))",
        lambda t: t.sources.independence**0.5 * 10 ** (0.7 * t.size.clip(max=2.5) - 1)),
    "active": _Weighting(
        "aftershocks", "ln(1 + Omori tails over the steady rate)",
        "ln(1 + 0.05 W S(Ω) / S(w))", lambda t: t.sources.omori_weight),
}
TRAITS = {
    "window": Trait(
        "forecast", None, (-2, 0), "⅓ ln of the window's length in years, from a day to a year",
        "⅓ ln(T/y)", lambda t: np.log(t.sources.window_days / YEAR_DAYS) / 3),
    "age": Trait(
        "event", "age", (-3, 2.5), "ln of the event's age, over 5 years",
        "ln((t/y + 0.5) / 5)", lambda t: np.log((t.sources.age_days / YEAR_DAYS + 0.5) / 5)),
    "delay": Trait(
        "event", "age", (-5, 3), "½ ln of the event's age during the window, over 100 days",
        "¼ ln((t + 0.02) (t + 0.02 + T) / 100²)", Traits.delay),
    "relative_magnitude": Trait(
        "event", "magnitude", (-1, 6), "magnitude above that of a typical event",
        "m", lambda t: t.size),
    "magnitude_below_targets": Trait(
        "event", "magnitude", (-2.5, 0), "magnitude less the targets' threshold, if below it",
        "M − M₀", lambda t: t.above_targets),
    "depth": Trait(
        "event", None, (-2.5, 3), "2 ln of (depth + 10 km), over 30 km",
        "2z", lambda t: 2 * t.log_depth),
    "log_count_25km_10d": Trait(
        "event", "declustering", (0, 10), "ln neighbour count in a 25 km square, within 10 days",
        "−ln u", lambda t: -np.log(t.sources.independence)),
    "log_count_25km_10d_before": Trait(
        "event", "declustering", (0, 10), "ln neighbour count in a 25 km square, 10 days before",
        "ln(1 + n(25, 10, 0))", lambda t: t.count(BURST_KM, BURST_DAYS)),
    "log_count_25km_300d": Trait(
        "event", "declustering", (0, 10), "ln neighbour count in a 25 km square, 300 days before",
        "ln(1 + n(25, 300, 0))", lambda t: t.count(BURST_KM, 300)),
    "log_count_80km_30d": Trait(
        "event", "declustering", (0, 10), "ln neighbour count in an 80 km square, within 30 days",
        "ln(1 + n(80, 30, 30))", lambda t: t.count(80, 30, 30)),
    "log_count_8km_1y": Trait(
        "event", "declustering", (0, 10), "ln neighbour count in an 8 km square, within a year",
        "ln(1 + n(8, 365, 365))", lambda t: t.count(8, 365, 365)),
    "log_size_sum_80km_100d": Trait(
        "event", "declustering", (0, 8), "ln Σ 10^M in an 80 km square, 100 days before",
        "ln(1 + n(80, 100, 0)), each event counting 10^(M − M₀ − 1.5)",
        lambda t: t.count(80, 100, 0, 10 ** (t.above_targets - 1.5))),
    "log_radius_4_events": Trait(
        "site", "adaptive-width", (-2, 3), "ln radius of 4 events / 6 km",
        "ln((R(4, 1) + 1) / 6)", lambda t: t.radius(False, 4, 6)),
    "log_radius_2_independent": Trait(
        "site", "adaptive-width", (-2, 3), "ln radius of 2 independent events / 6 km",
        "ln((R(2, u) + 1) / 6)", lambda t: t.radius(True, 2, 6)),
    "log_radius_8_independent": Trait(
        "site", "adaptive-width", (-2, 2.5), "ln radius of 8 independent events / 12 km",
        "ln((R(8, u) + 1) / 12)", lambda t: t.radius(True, 8, 12)),
    "neighbour_log_depth": Trait(
        "site", None, (-2.5, 3), "the neighbours' mean of depth",
        "2⟨z⟩", lambda t: 2 * t.sources.sites.mean(t.log_depth)),
    "neighbour_depth_scatter": Trait(
        "site", None, (-1.5, 1.5), "ln scatter of the neighbours' depths",
        "ln((√(⟨z²⟩ − ⟨z⟩²) + 0.05) / 0.3)", Traits.scatter),
    "neighbour_age_anomaly": Trait(
        "site", "age", (-3, 2), "the neighbours' mean ln age, less the catalog's",
        "⟨ln(t/y + 0.05)⟩ − [ln(t/y + 0.05)]",
        lambda t: t.contrast(np.log(t.sources.age_days / YEAR_DAYS + 0.05))),
    "neighbour_count_anomaly": Trait(
        "site", "declustering", (-2, 3), "the neighbours' mean of log_count_25km_10d, less the catalog's",
        "[ln u] − ⟨ln u⟩", lambda t: t.contrast(-np.log(t.sources.independence))),
    "lineation": Trait(
        "cell", "elongation", (-2, 2), "ln of smoothing along lines of events over across",
        "ln(G(a) / G(ia)), where G(a) sums w K(0.4ρ) from each event's site moved by ±0.8ρa, "
        "ρ = min(R(6, u), 50) + 4, a = √(⟨δ²⟩ / ⟨|δ|²⟩), and δ is a site's east + i north, less its ⟨ ⟩",
        Traits.lineation),
    **{
        f"{name}_{km}km": Trait(
            "cell", part, (-3, 5), f"{meaning}, smoothed over {km} km",
            definition, partial(Traits.ratio, weighting=name, width_km=km))
        for name, (part, meaning, definition, _) in _WEIGHTINGS.items()
        for km in _SCALES_KM
    },
}
# fmt: on
# What traits are called in the formulas that earlier releases printed.
RELEASED_NAMES = {
    "relative_magnitude": "size",
    "magnitude_below_targets": "small",
    "log_count_25km_10d": "burst",
    "log_count_25km_10d_before": "preceded",
    "log_count_25km_300d": "season",
    "log_count_80km_30d": "swarm",
    "log_count_8km_1y": "spot",
    "log_size_sum_80km_100d": "triggered",
    "log_radius_4_events": "gap",
    "log_radius_2_independent": "spacing",
    "log_radius_8_independent": "sparsity",
    "neighbour_log_depth": "level",
    "neighbour_depth_scatter": "scatter",
    "neighbour_age_anomaly": "stale",
    "neighbour_count_anomaly": "bursty",
}
