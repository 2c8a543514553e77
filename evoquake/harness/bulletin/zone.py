"""Where a bulletin counts earthquakes, and from which magnitude the catalog records them all."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evoquake.harness.bulletin.shock import SEQUENCE_MS, Shock
from evoquake.model.domain.circle import WGS84, Circle
from evoquake.model.domain.events import MAGNITUDE_STEP, Events
from evoquake.model.domain.geometry import KM_PER_DEGREE, with_margin, xyz_km
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, YEAR_MS, from_ms
from evoquake.model.errors import InputError
from evoquake.model.statistics.magnitudes import complete_bin, magnitude_bins
from evoquake.model.statistics.sequences import zone_radius_km

SMALLEST_MAG = 3.0  # The table's first row, as in USGS's forecasts.
# These are chosen by hand. The epicentre weighs as much in the zone's centre as this many aftershocks.
_EPICENTRE_WEIGHT = 10
# The zone reaches this factor beyond the circle that holds nine tenths of the aftershocks.
_BEYOND = 1.3
# A zone takes in this many km above and below the shock, and all that is shallower if that is near.
_LAYER_KM = 100.0
# A cell's side is the largest of these degrees that gives the radius so many cells.
_STEPS, _CELLS_A_RADIUS = (0.5, 0.2, 0.1, 0.05, 0.02, 0.01), 12
_RADII_KM = 2.0, 2000.0
# Completeness is judged from the zone's last ten years, or from this many of the nearest events.
_RECENT_MS, _FEWEST_TO_JUDGE = 10 * YEAR_MS, 200
# Further below a shock than this, aftershocks come too fast for a network to record them all.
_MOST_BELOW_SHOCK = 4.0


@dataclass(frozen=True)
class Zone:
    """The cells whose midpoints lie in a circle, a layer of depths, and the smallest magnitude forecast."""

    lon: float
    lat: float
    radius_km: float
    min_depth_km: float = 0.0
    max_depth_km: float = _LAYER_KM
    min_mag: float = SMALLEST_MAG

    @cached_property
    def grid(self) -> Grid:
        """The zone's cells."""
        fine = (step for step in _STEPS if step * KM_PER_DEGREE * _CELLS_A_RADIUS <= self.radius_km)
        step = next(fine, _STEPS[-1])
        edges = np.array(with_margin((self.lon, self.lon, self.lat, self.lat), 1.5 * self.radius_km)) / step
        (west, south), (east, north) = step * np.floor(edges[::2]), step * np.ceil(edges[1::2])
        box = Grid.box(west, min(east, west + 360), south, north, step)
        distance_km = Circle(self.lon, self.lat, self.radius_km).distance_km(*box.midpoints().T)
        return Grid(box.origins()[distance_km <= self.radius_km], step, "aftershock zone")

    def scenario(self, start_ms: int, days: float) -> Scenario:
        """Return a window of the zone."""
        start, end = from_ms(start_ms), from_ms(start_ms + days * DAY_MS)
        return Scenario(
            self.grid, start, end, self.min_mag, self.max_depth_km, min_depth_km=self.min_depth_km
        )

    def select(self, events: Events) -> Events:
        """Return the zone's events, of any size and time."""
        return replace(self.scenario(0, 1), min_mag=-3.0).select(events)


def zone_of(
    shock: Shock,
    events: Events,
    within_km: float | None = None,
    min_mag: float | None = None,
    max_depth_km: float | None = None,
) -> Zone:
    """Choose the zone from a shock and the events known so far, as far as the user has not."""
    depth_km = shock.depth_km or 0.0
    top = 10.0 * math.floor((depth_km - _LAYER_KM) / 10) if depth_km > 1.5 * _LAYER_KM else 0.0
    if max_depth_km is None:
        max_depth_km = _LAYER_KM if depth_km < 0.7 * _LAYER_KM else depth_km + _LAYER_KM
        # A catalog that was cut at some depth says nothing of what lies deeper.
        if (deepest := float(np.nanmax(events.depth_km, initial=0))) > 0:
            max_depth_km = min(max_depth_km, deepest)
        max_depth_km = 10.0 * math.ceil(max_depth_km / 10)
    elif max_depth_km < depth_km:
        raise InputError(
            f"The shock is {depth_km:g} km deep, below --max-depth {max_depth_km:g}. Raise that."
        )
    layer = events[~((events.depth_km < top) & (top > 0))].above(-np.inf, max_depth_km)
    circle = _circle(shock, layer) if within_km is None else (shock.lon, shock.lat, within_km)
    zone = Zone(*circle, top, max_depth_km)
    return replace(zone, min_mag=_threshold(shock, zone, layer) if min_mag is None else min_mag)


def check_radius(within_km: float | None) -> None:
    """Refuse a zone that is too small for its cells, or too large for one sequence."""
    least, most = _RADII_KM
    if within_km is not None and not least <= within_km <= most:
        raise InputError(f"--within takes a radius from {least:g} to {most:g} km, not {within_km:g}.")


def _circle(shock: Shock, events: Events) -> tuple[float, float, float]:
    """Return a circle of the rupture's reach, moved and grown to hold the first month's aftershocks."""
    since = events.between(shock.time_ms + 1, np.inf)
    near = shock.around(since, zone_radius_km(shock.magnitude))
    largest = Shock.largest_of(near) if len(near.above(shock.magnitude)) else shock
    reach_km = zone_radius_km(largest.magnitude)
    early = largest.around(since.between(-np.inf, largest.time_ms + SEQUENCE_MS), 1.25 * reach_km)
    lons, lats = (
        np.append(early.lon, [shock.lon, largest.lon]),
        np.append(early.lat, [shock.lat, largest.lat]),
    )
    weights = np.append(np.ones(len(early)), [_EPICENTRE_WEIGHT / 2] * 2)
    x, y, z = weights @ xyz_km(lons, lats)
    lon, lat = (
        round(math.degrees(math.atan2(y, x)), 2),
        round(math.degrees(math.atan2(z, math.hypot(x, y))), 2),
    )
    distance_km = WGS84.inv(np.full(lons.size, lon), np.full(lons.size, lat), lons, lats)[2] / 1000
    held_km = _BEYOND * np.quantile(distance_km, 0.9) if len(early) >= _EPICENTRE_WEIGHT else 0.0
    return lon, lat, 5.0 * math.ceil(max(reach_km, held_km, _BEYOND * distance_km[-2:].max()) / 5)


def _threshold(shock: Shock, zone: Zone, events: Events) -> float:
    """Return the smallest magnitude, from M 3 up, that the network can be expected to record in the zone."""
    before = events.between(-np.inf, shock.time_ms)
    judged = before.between(shock.time_ms - _RECENT_MS, np.inf)
    if len(judged) < _FEWEST_TO_JUDGE:
        judged = before[-_FEWEST_TO_JUDGE:] if len(before) >= _FEWEST_TO_JUDGE else events
    distance_km = np.linalg.norm(xyz_km(judged.lon, judged.lat) - xyz_km(zone.lon, zone.lat), axis=1)
    count = max(int((distance_km <= zone.radius_km).sum()), _FEWEST_TO_JUDGE)
    nearest = judged.magnitude[np.argsort(distance_km, kind="stable")[:count]]
    complete = SMALLEST_MAG + MAGNITUDE_STEP * complete_bin(magnitude_bins(nearest, SMALLEST_MAG))
    largest = zone.select(events.between(shock.time_ms, np.inf)).magnitude.max(initial=shock.magnitude)
    wanted = max(SMALLEST_MAG, complete, math.floor(round(largest, 1) - _MOST_BELOW_SHOCK))
    return round(min(wanted, shock.magnitude), 1)
