"""Computes traits. `Traits` has one method for each statistic, whose arguments are its genes."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import cached_property
from typing import Any, Literal, Protocol

import numpy as np
from csep.core.catalogs import CSEPCatalog
from scipy.stats import rankdata

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE
from evoquake.model.domain.geometry import KM_PER_DEGREE, km_per_degree_east
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import YEAR_DAYS, from_ms
from evoquake.model.errors import InputError
from evoquake.model.models.evolved.lattice import scale_shares
from evoquake.model.models.evolved.sources import BURST_KM, Sources
from evoquake.model.models.evolved.traits import OPEN, TRAITS, Trait

# Stands in for an unknown depth, and is where the depth trait is zero.
_USUAL_DEPTH_KM = 20.0  # km; chosen by hand


class Input(Protocol):
    """A user's own trait, or a map, ``of`` each cell or of each event."""

    @property
    def of(self) -> Literal["cell", "event"]: ...

    def measure(self, catalog: CSEPCatalog, scenario: Scenario) -> Any:
        """Return a number for each of the region's cells, or for each event. All precede the window."""


class Traits:
    """Works out traits when first asked for. An event's trait has a value for each of ``sources.points``."""

    def __init__(
        self, sources: Sources, named: Mapping[str, Trait] = TRAITS, inputs: Mapping[str, Input] | None = None
    ) -> None:
        self.sources, self.named, self._inputs = sources, named, inputs or {}
        self._points: Ints | slice = slice(None)
        self._cells: Ints | slice = slice(None)
        self._known: dict[str, Floats] = {}
        self._shared: dict[Any, Any] = {}

    def at(self, points: Ints, cells: Ints) -> "Traits":
        """Return the traits of some points and cells alone, which costs less."""
        sample = copy(self)
        sample._points, sample._cells, sample._shared = points, cells, dict(self._shared)
        rows: dict[str, Any] = {"forecast": (), "cell": cells, "event": points, "site": points}
        sample._known = {name: values[rows[self.named[name].of]] for name, values in self._known.items()}
        return sample

    def __getitem__(self, name: str) -> Floats:
        if name not in self._known:
            trait, points = self.named[name], self.sources.points
            values = getattr(self, trait.statistic)(*filter(None, [trait.input]), **trait.genes)
            if trait.of == "site":
                values = values[self.sources.sites.of[points.at[self._points]]]
            elif trait.of == "cell":
                values = values[self._cells]
            self._known[name] = np.minimum(np.maximum(values, trait.limits[0]), trait.limits[1])
        return self._known[name]

    def window(self) -> Floats:
        return np.log(self.sources.window_days / YEAR_DAYS) / 3

    def age(self, days: float) -> Floats:
        return np.log((self.sources.age_days[self._events] + days) / (5 * YEAR_DAYS))

    def delay(self, days: float) -> Floats:
        first_days = self.sources.age_days[self._events] + days
        return np.log(first_days * (first_days + self.sources.window_days) / 100**2) / 4

    def relative_magnitude(self) -> Floats:
        return self._size[self._events]

    def magnitude(self, low: float, high: float) -> Floats:
        return self._above_targets[self._events].clip(low, high)

    def depth(self, km: float) -> Floats:
        return 2 * self._log_depth(km)[self._events]

    def count(self, side_km: float, days: float, days_after: float, low: float, high: float) -> Floats:
        return self._log_sum(side_km, days, days_after, (low, high), lambda: self._within(low, high))

    def size_sum(self, side_km: float, days: float) -> Floats:
        return self._log_sum(side_km, days, 0, "size", lambda: 10 ** (self._above_targets - 1.5))

    def radius(self, events: float, usual_km: float) -> Floats:
        return np.log((self.sources.sites.radius_km(self.sources.sites.events, events) + 1) / usual_km)

    def independent_radius(self, events: float, usual_km: float) -> Floats:
        return np.log((self.sources.sites.radius_km(self.sources.sites.independent, events) + 1) / usual_km)

    def neighbour_depth(self) -> Floats:
        return 2 * self.sources.sites.mean(self._log_depth())

    def depth_scatter(self) -> Floats:
        mean, mean_square = (self.sources.sites.mean(self._log_depth() ** power) for power in (1, 2))
        return np.log((np.sqrt(np.maximum(mean_square - mean**2, 0)) + 0.05) / 0.3)

    def age_anomaly(self, days: float) -> Floats:
        return self._contrast(np.log(self.sources.age_days + days))

    def count_anomaly(self) -> Floats:
        return self._contrast(-np.log(self.sources.independence))

    def lineation(self, events: float, step: float, width: float) -> Floats:
        """Compare a map of events moved both ways along their neighbours' line with one moved across it."""
        sources, sites, lattice = self.sources, self.sources.sites, self.sources.lattice
        lon, lat = (sites.total(values) / sites.events for values in (sources.events.lon, sources.events.lat))
        radius_km = sites.radius_km(sites.independent, events).clip(max=50) + 4
        step_km, weight, maps = step * radius_km * sites.axis(), sites.total(sources.steady_weight), []
        for move in (step_km, 1j * step_km):
            east, north = move.real / km_per_degree_east(lat), move.imag / KM_PER_DEGREE
            pixels = lattice.pixels(np.append(lon + east, lon - east), np.append(lat + north, lat - north))
            maps.append(lattice.smooth(pixels, np.tile(weight, 2), np.tile(np.log(width * radius_km), 2)))
        return np.log((maps[0] + 1e-12) / (maps[1] + 1e-12))

    def steady(self, radius_km: float) -> Floats:
        steady, area_km2 = self._steady(radius_km), self.sources.lattice.area_km2
        return np.log(steady * area_km2.sum() / (steady @ area_km2) + 0.02) / 2

    def clustered(self, radius_km: float) -> Floats:
        return self._share(radius_km, "all", lambda: self.sources.steady_weight / self.sources.independence)

    def recent(self, radius_km: float, days: float, low: float, high: float) -> Floats:
        def weigh() -> Floats:
            return self.sources.independence * np.exp(-self.sources.age_days / days) * self._within(low, high)

        return self._share(radius_km, (days, low, high), weigh)

    def targets(self, radius_km: float) -> Floats:
        def weigh() -> Floats:
            is_target = self._within(0, OPEN)
            return is_target / (1 + self.sources.squares(BURST_KM).neighbour_sum(30, 0, is_target))

        return self._share(radius_km, "targets", weigh)

    def large(self, radius_km: float, power: float) -> Floats:
        def weigh() -> Floats:
            return self.sources.independence**0.5 * 10 ** (power * self._size.clip(max=2.5) - 1)

        return self._share(radius_km, power, weigh)

    def active(self, radius_km: float, scale: float) -> Floats:
        tails = self._smoothed(radius_km, "tails", lambda: self.sources.omori_weight)
        return np.log1p(scale * tails / self._steady(radius_km) * self.sources.steady_weight.sum())

    def cell_input(self, name: str, ranked: float) -> Floats:
        return self._standardised(name, ranked, self.sources.lattice.grid.num_nodes, "cell")

    def event_input(self, name: str, ranked: float) -> Floats:
        return self._standardised(name, ranked, len(self.sources.events), "event")[self._events]

    @property
    def _events(self) -> Ints:
        return self.sources.points.event[self._points]

    @cached_property
    def _size(self) -> Floats:
        return self.sources.events.magnitude - self.sources.threshold - 0.4

    @cached_property
    def _above_targets(self) -> Floats:
        return self.sources.events.magnitude - self.sources.pool.min_mag + MAGNITUDE_TOLERANCE

    def _once(self, key: Any, make: Callable[[], Any]) -> Any:
        """Return work that several traits share."""
        if key not in self._shared:
            self._shared[key] = make()
        return self._shared[key]

    def _within(self, low: float, high: float) -> Floats:
        return 1.0 * ((self._above_targets >= low) & (self._above_targets < high))

    def _log_depth(self, km: float = 10) -> Floats:
        depth_km = np.nan_to_num(self.sources.events.depth_km, nan=_USUAL_DEPTH_KM).clip(0)
        return np.log((depth_km + km) / (_USUAL_DEPTH_KM + km))

    def _log_sum(
        self, side_km: float, before: float, after: float, weighting: Any, weigh: Callable[[], Floats]
    ) -> Floats:
        """Return ln(1 + the neighbours' weight). For a sample, many traits share each sum."""
        squares = self.sources.squares(side_km)
        if isinstance(self._points, slice):
            return np.log1p(squares.neighbour_sum(before, after, weigh()))[self._events]
        running = self._once(("running", side_km, weighting), lambda: squares.running(weigh()))

        def out_to(days: float) -> Floats:
            ends = self._once(("ends", side_km, days), lambda: squares.ends(self._events, days))
            return self._once(("sum", side_km, days, weighting), lambda: running.take(ends).mean(axis=0))

        total = out_to(0) - out_to(-before)
        if after:
            total += out_to(after) - out_to(0) - self._once(("own", weighting), lambda: weigh()[self._events])
        return np.log1p(np.maximum(total, 0.0))

    def _contrast(self, values: Floats) -> Floats:
        """Return the mean of some values around each site, less their mean over the catalog."""
        return self.sources.sites.mean(values) - np.average(values, weights=self.sources.independence)

    def _smoothed(self, radius_km: float, weighting: Any, weigh: Callable[[], Floats]) -> Floats:
        """Return a weighting's events per km² in each cell."""
        lattice, pixels = self.sources.lattice, self.sources.pixels
        scales = self._once(("scales", weighting), lambda: lattice.spread(pixels, weigh()))
        shares = self._once(("shares", radius_km), lambda: scale_shares(np.log([radius_km]))[0][:, 0])
        return shares @ scales + 1e-12

    def _steady(self, radius_km: float) -> Floats:
        return self._smoothed(radius_km, "steady", lambda: self.sources.steady_weight)

    def _share(self, radius_km: float, weighting: Any, weigh: Callable[[], Floats]) -> Floats:
        """Compare a weighting's map with the steady one, each per event, with a prior worth one event."""
        own, steady = self._smoothed(radius_km, weighting, weigh), self._steady(radius_km)
        area_km2 = self.sources.lattice.area_km2
        return np.log(0.1 + 0.9 * (own / steady * (steady @ area_km2) + 1) / (own @ area_km2 + 1))

    def _standardised(self, name: str, ranked: float, size: int, of: str) -> Floats:
        values = self._once(("input", name), lambda: self._measured(name, size, of))
        values = rankdata(values) if ranked else values / (np.abs(values).max(initial=0) or 1)
        # Differences in the last digits of a constant map are no pattern.
        return (values - values.mean()) / values.std() if values.std() > 1e-12 else np.zeros(size)

    def _measured(self, name: str, size: int, of: str) -> Floats:
        """Ask a user's trait, which gets its own copy of the events."""
        sources, source = self.sources, self._inputs[name]
        start, end = from_ms(sources.start_ms), from_ms(sources.end_ms)
        scenario = Scenario(sources.lattice.grid, start, end, sources.pool.min_mag)
        try:
            values = np.array(source.measure(sources.events.to_catalog("history"), scenario), np.float64)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"The trait {name} failed with {type(error).__name__}: {error}") from error
        if values.shape != (size,) or not np.isfinite(values).all():
            raise InputError(
                f"The trait {name} must return one finite number for each {of}, which is {size:,} here. It "
                f"returned the shape {values.shape}, with {(~np.isfinite(values)).sum():,} not finite."
            )
        return values
