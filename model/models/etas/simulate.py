"""Simulate space-time ETAS, one whole generation at a time."""

import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import Events, joined
from evoquake.model.domain.geometry import EARTH_RADIUS_KM
from evoquake.model.domain.times import DAY_MS
from evoquake.model.models.etas.triggering import TriggeringLaw

# The standard deviation of a simulated aftershock's depth about its parent's.
_DEPTH_SCATTER_KM = 2.5  # km; chosen by hand


def cascade(seeds: Events, law: TriggeringLaw, end_ms: int, rng: np.random.Generator) -> tuple[Events, Ints]:
    """Return the seeds and all their descendants before ``end_ms`` in time order, and the seed of each.

    The seeds may come in any order.
    """
    generations, roots = [seeds], [np.arange(len(seeds))]
    while len(generations[-1]):
        children, parent = aftershocks(generations[-1], law, end_ms, rng)
        generations.append(children)
        roots.append(roots[-1][parent])
    events = joined(generations)
    order = np.argsort(events.time_ms, kind="stable")
    return events[order], np.concatenate(roots)[order]


def aftershocks(
    parents: Events,
    law: TriggeringLaw,
    end_ms: int,
    rng: np.random.Generator,
    start_ms: float = -np.inf,
) -> tuple[Events, Ints]:
    """Return the direct aftershocks in [start, end), in their parents' order, and the parent of each."""
    spent = law.omori_cdf((start_ms - parents.time_ms) / DAY_MS)
    share = law.omori_cdf((end_ms - parents.time_ms) / DAY_MS) - spent
    parent = np.repeat(np.arange(len(parents)), rng.poisson(law.offspring(parents.magnitude) * share))
    source = parents[parent]
    when, how_far, bearing, size = rng.random((4, parent.size))
    delay_ms = np.floor(law.delay_days(spent[parent] + when * share[parent]) * DAY_MS).astype(np.int64)
    distance_km = law.distance_km(how_far, law.width_km(source.magnitude))
    lon, lat = displaced(source.lon, source.lat, distance_km, bearing)
    depth_km = np.abs(source.depth_km + rng.normal(0.0, _DEPTH_SCATTER_KM, parent.size))
    time_ms = np.minimum(source.time_ms + delay_ms, end_ms - 1)
    return Events(time_ms, lon, lat, depth_km, law.magnitude(size)), parent


def displaced(lon: Floats, lat: Floats, distance_km: Floats, turns: Floats) -> tuple[Floats, Floats]:
    """Shift points along bearings, which are given in turns clockwise from north."""
    angle = 2 * np.pi * turns
    return moved(lon, lat, distance_km * np.sin(angle), distance_km * np.cos(angle))


def moved(lon: Floats, lat: Floats, east_km: Floats, north_km: Floats) -> tuple[Floats, Floats]:
    """Shift points on the plane that touches the Earth at each. Longitudes may leave [−180, 180)."""
    east = np.degrees(east_km / EARTH_RADIUS_KM) / np.maximum(np.cos(np.radians(lat)), 0.01)
    return lon + east, np.clip(lat + np.degrees(north_km / EARTH_RADIUS_KM), -90.0, 90.0)
