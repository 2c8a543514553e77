"""Simulated catalogs of any gridded forecast, drawn from the cluster process that its count follows."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import MAGNITUDE_STEP, Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.geometry import xyz_km
from evoquake.model.domain.times import DAY_MS, to_ms
from evoquake.model.errors import InputError
from evoquake.model.statistics.clustering import Clustering
from evoquake.model.statistics.omori import Omori
from evoquake.model.statistics.tiles import share_of_cell, tilings

# About 5 GB of text, which pyCSEP would read row by row.
_MOST_EVENTS = 5e7  # events in all catalogs; a limit
_EVENTS_A_BATCH = 500_000  # events in hand at once, on average; numerical
# Keeps events off the edges of cells, bins and layers, where a reader's rounding could move them next door.
_MARGIN = 0.001  # a share of the cell, the bin or the layer; numerical
# The delay from a family's first event to each of the others.
FAMILY_OMORI = Omori(c_days=0.003, p=1.3)  # the best of three in `studies.clustering pairs`, before 2005
_KEPT_DEPTHS = 128  # past events whose depths a forecast keeps; numerical
_NEAREST_DEPTHS = 3  # of those, the nearest among which an event draws its own; chosen by hand
_DEPTH_SCATTER_KM = 1.5  # km; chosen by hand, as an error of location


class Batch(NamedTuple):
    """The simulated events of some ``catalogs``, in order of catalog and time, and each one's catalog."""

    events: Events
    numbers: Ints
    catalogs: range

    def split(self) -> list[Events]:
        """Return the catalogs one by one. Some may be empty."""
        firsts = np.searchsorted(self.numbers, np.arange(self.catalogs.start, self.catalogs.stop + 1))
        return [self.events[first:last] for first, last in pairwise(firsts)]


def check_count(forecast: Forecast, count: int) -> None:
    """Refuse a number of catalogs that is none, or too many to write or hold."""
    if count < 1:
        raise InputError(f"The number of catalogs must be at least 1, not {count}.")
    if max(forecast.event_count, 1) * count > _MOST_EVENTS:
        raise InputError(
            f"{count:,} catalogs of {forecast.event_count:,.0f} events are too many to write or hold. "
            "Ask for fewer, or raise the magnitude threshold."
        )


def simulate(forecast: Forecast, count: int, rng: np.random.Generator) -> Iterator[Batch]:
    """Draw catalogs of a forecast's window. They agree with its rates, its ``count`` and its chances.

    Places and magnitudes are uniform within a cell and a bin. A forecast with no clustering has independent
    events at uniform times, and one with no depths has them all halfway down the layer.
    """
    check_count(forecast, count)
    if forecast.start_time is None or forecast.end_time is None:
        raise InputError(f"The forecast {forecast.name} states no window, so it cannot be simulated.")
    step = max(int(_EVENTS_A_BATCH / max(forecast.event_count, 1)), 1)
    return (_batch(forecast, range(first, min(first + step, count)), rng) for first in range(0, count, step))


def typical_depths(forecast: Forecast, past: Events) -> Floats | None:
    """Return rows of longitude, latitude and depth: past events that lie where the forecast expects new ones.

    Each cell's rate is shared among its events, the recent ones most, and a few are drawn by those weights.
    """
    top_km, bottom_km = forecast.depth_range_km or (0.0, np.inf)
    past = past[(past.depth_km >= (top_km or -np.inf)) & (past.depth_km <= bottom_km)]
    cells = forecast.region.locate(past.lon, past.lat)
    past, cells = past[cells >= 0], cells[cells >= 0]
    if len(past) == 0:
        return None
    recency = 1 / np.sqrt(to_ms(forecast.end_time) - past.time_ms)
    weights = np.cumsum(forecast.spatial_counts()[cells] * recency / np.bincount(cells, recency)[cells])
    chosen = past[
        np.unique(np.searchsorted(weights, weights[-1] * (np.arange(_KEPT_DEPTHS) + 0.5) / _KEPT_DEPTHS))
    ]
    return np.column_stack([chosen.lon.round(2), chosen.lat.round(2), chosen.depth_km.round(1)])


class _Families(NamedTuple):
    """For each family: its catalog, its type, its number of targets, and 1 if it is of a running sequence."""

    catalog: Ints
    kind: Ints
    size: Ints
    is_running: Ints


def _batch(forecast: Forecast, catalogs: range, rng: np.random.Generator) -> Batch:
    families, rates = _families(forecast, len(catalogs), rng), forecast.data
    family = np.repeat(np.arange(families.size.size), families.size)
    cell_rates = rates.sum(axis=1)
    cells = _drawn(cell_rates, 0, cell_rates.size, _stratified(families.size.size, rng))[family]
    within = rng.random((families.size.size, 2))[family]
    if process := forecast.clustering:
        _scatter(forecast, process, families, family, cells, within, rng)
    first_bins = cells * forecast.num_mag_bins
    bins = (
        _drawn(rates.ravel(), first_bins, first_bins + forecast.num_mag_bins, rng.random(family.size))
        - first_bins
    )
    widths = np.append(np.diff(forecast.magnitudes), MAGNITUDE_STEP)
    magnitude = forecast.magnitudes[bins] + widths[bins] * rng.uniform(_MARGIN, 1 - _MARGIN, family.size)
    bounds = forecast.region.bounds[cells]
    lon, lat = (bounds[:, :2] + (bounds[:, 2:] - bounds[:, :2]) * (_MARGIN + (1 - 2 * _MARGIN) * within)).T
    time_ms = _times_ms(forecast, families, family, magnitude, rng)
    lon, depth_km = np.where(lon >= 180, lon - 360, lon), _depths_km(forecast, lon, lat, rng)
    events = Events(time_ms, lon.round(9), lat.round(9), depth_km, magnitude.round(5))
    numbers = catalogs.start + families.catalog[family]
    order = np.lexsort((time_ms, numbers))
    return Batch(events[order], numbers[order], catalogs)


def _families(forecast: Forecast, count: int, rng: np.random.Generator) -> _Families:
    """Draw the families that have at least one target."""
    total, process = forecast.count, forecast.clustering
    sizes: Floats = process.sizes if process else np.zeros(1)
    weights: Floats = process.shares / (1 + sizes) if process else np.ones(1)
    if process is None:
        v = total.dispersion
        factors = rng.gamma(1 / v, v, (1, count)) if v > 1e-9 else np.ones((1, count))
    else:
        factors = np.array([share * rng.wald(1, 1 / max(v, 1e-9), count) for share, v in process.parts])
    numbers = rng.poisson(total.mean * weights.sum() * factors).ravel()
    is_running, catalog = np.divmod(np.repeat(np.arange(numbers.size), numbers), count)
    kind, size = (
        _drawn(weights, 0, weights.size, _stratified(catalog.size, rng)),
        np.ones(catalog.size, np.int64),
    )
    for each in np.unique(kind[kind > 0]):
        size[kind == each] += (
            np.log1p(-_stratified(np.sum(kind == each), rng)) / -np.log1p(1 / sizes[each])
        ).astype(np.int64)
    return _Families(catalog, kind, size, is_running)


def _stratified(count: int, rng: np.random.Generator) -> Floats:
    """Return uniform draws, one from each of as many equal ranges. The catalogs' mean then settles sooner."""
    return (rng.permutation(count) + rng.random(count)) / max(count, 1)


def _drawn(weights: Floats, first: Ints | int, last: Ints | int, uniform: Floats) -> Ints:
    """Return positions in [first, last), drawn in proportion to their weights."""
    before = np.append(0.0, np.cumsum(weights))
    wanted = before[first] + uniform * (before[last] - before[first])
    return np.clip(np.searchsorted(before, wanted, side="right") - 1, first, last - 1)


def _scatter(
    forecast: Forecast, process: Clustering, families: _Families, family: Ints, cells: Ints, within: Floats,
    rng: np.random.Generator,
) -> None:  # fmt: skip
    """Move the events of each family from its first place to others in its tile, changing the two arrays."""
    region, cell_rates = forecast.region, forecast.spatial_counts()
    members = np.flatnonzero(families.size[family] > 1)
    kinds, choices = families.kind[family[members]], rng.random(families.size.size)[family[members]]
    for kind in np.unique(kinds):
        side_km, of_kind = process.widths_km[kind], members[kinds == kind]
        (choices_of_tiles,) = tilings(region, np.array([side_km]))
        chosen = (choices[kinds == kind] * len(choices_of_tiles)).astype(np.int64)
        for number, tiles in enumerate(choices_of_tiles):
            moved, order = of_kind[chosen == number], np.argsort(tiles, kind="stable")
            edges, own = np.append(0, np.cumsum(np.bincount(tiles))), tiles[cells[moved]]
            cells[moved] = order[
                _drawn(cell_rates[order], edges[own], edges[own + 1], rng.random(moved.size))
            ]
        reach = np.sqrt(share_of_cell(side_km, region.get_cell_area()))[cells[of_kind], None]
        within[of_kind] = (within[of_kind] + reach * rng.random((of_kind.size, 2))) % 1


def _times_ms(
    forecast: Forecast, families: _Families, family: Ints, magnitude: Floats, rng: np.random.Generator
) -> Ints:
    """A family's largest event comes first, and the others follow it by Omori's law.

    Those that would come after the window come as far after its start, where they stand for the aftershocks
    of families from before it. So the steady part is even in time, and the running part decays as stated.
    """
    start_ms, end_ms = to_ms(forecast.start_time), to_ms(forecast.end_time)
    days, firsts = (end_ms - start_ms) / DAY_MS, np.cumsum(families.size) - families.size
    delays = FAMILY_OMORI.delay_days(rng.random(family.size) * FAMILY_OMORI.cumulative(days)) / days
    if family.size:
        delays[magnitude == np.maximum.reduceat(magnitude, firsts)[family]] = 0.0
    shares = (rng.random(families.size.size)[family] + delays) % 1
    if process := forecast.clustering:
        evenly = np.linspace(0, 1, len(process.running_times))
        shares = np.where(
            families.is_running[family], np.interp(shares, evenly, process.running_times), shares
        )
    return np.minimum(start_ms + (shares * (end_ms - start_ms)).astype(np.int64), end_ms - 1)


def _depths_km(forecast: Forecast, lon: Floats, lat: Floats, rng: np.random.Generator) -> Floats:
    top_km, bottom_km = forecast.depth_range_km or (0.0, 100.0)
    top_km, known = max(top_km, 0.0), forecast.depths
    if known is None:
        return np.full(lon.size, (top_km + bottom_km) / 2)
    ranks = np.arange(1, min(_NEAREST_DEPTHS, len(known)) + 1)
    nearest = KDTree(xyz_km(known[:, 0], known[:, 1])).query(xyz_km(lon, lat), ranks)[1]
    depth_km = known[nearest[np.arange(lon.size), rng.integers(ranks.size, size=lon.size)], 2]
    depth_km = top_km + np.abs(depth_km - top_km + rng.normal(0.0, _DEPTH_SCATTER_KM, lon.size))
    slack_km = _MARGIN * (bottom_km - top_km)
    return np.clip(bottom_km - np.abs(bottom_km - depth_km), top_km + slack_km, bottom_km - slack_km).round(3)
