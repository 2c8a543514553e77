"""The cells and bins of a forecast given as simulated catalogs, whose file states neither."""

from datetime import datetime

import numpy as np
from csep.core.regions import QuadtreeGrid2D

from evoquake.csep_config.regions import load_region
from evoquake.csep_config.tables import packaged_table
from evoquake.harness.options import Options
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE, Events
from evoquake.model.domain.forecast import Forecast, exact_magnitudes
from evoquake.model.domain.grid import MAX_CELLS, Grid
from evoquake.model.domain.quadtree import Quadtree, region_of
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.domain.times import from_ms, label, to_utc
from evoquake.model.errors import InputError, notice
from evoquake.model.run import SMALLEST_RATE

# Catalogs are taken to be for a named region if it holds this share of at least this many events, and their
# own box fills this share of its box.
_HELD, _FEWEST_EVENTS, _FILLED = 0.99, 1000, 0.5
# Thresholds are tenths, or the edges of bins centred on tenths.
_THRESHOLD_STEP = 0.05
# Catalogs that leave this share of the window empty at one end may have been simulated for a shorter one.
_EMPTY_END = 0.2


def blank_for(
    catalogs: SimulatedCatalogs, like: Forecast | None, options: Options, start: datetime, end: datetime
) -> Forecast:
    """Return rates of 1 in the cells and bins that were asked for, else the catalogs' own, else another's.

    Without any of those, the events suggest them, and a notice says so.
    """
    own, region, min_mag, assumed = catalogs.region, options.region, options.min_mag, []
    if region is not None:
        cells = (
            region_of(region)
            if isinstance(region, QuadtreeGrid2D)
            else load_region(region, options.cell_size)
        )
    elif own is not None or like is not None:
        cells = region_of(own if own is not None or like is None else like.region)
    else:
        cells = _region_around(catalogs.events)
        assumed.append(
            f"the {cells.num_nodes:,} cells of {cells.dh:g}° in the region {cells.name} (--region)"
        )
    edges = getattr(own, "magnitudes", None)
    if edges is None and like is not None:
        edges = like.magnitudes
    if edges is None and min_mag is None:
        steps = np.floor((catalogs.events.magnitude.min() + MAGNITUDE_TOLERANCE) / _THRESHOLD_STEP)
        min_mag = round(float(steps) * _THRESHOLD_STEP, 2)
        assumed.append(f"magnitude bins of 0.1 from {min_mag:g} (--min-mag)")
    if edges is None or (min_mag is not None and min_mag != exact_magnitudes(edges)[0]):
        edges = Scenario(cells, start, end, min_mag or 0.0).magnitudes
    if assumed:
        notice(f"Simulated catalogs state no bins, so {catalogs.name} is tested on {' and '.join(assumed)}.")
    ones = np.ones((cells.num_nodes, len(edges)))
    blank = Forecast(ones, cells, exact_magnitudes(edges), name=catalogs.name, start=start, end=end)
    blank.depth_range_km = catalogs.depth_range_km
    if like is not None:
        blank.depth_range_km, blank.depth_gaps_km = like.depth_range_km, like.depth_gaps_km
        if like.region.same_cells(cells) and np.array_equal(like.magnitudes, blank.magnitudes):
            blank.tested_bins = like.tested_bins
    return blank


def mean_rates(
    catalogs: SimulatedCatalogs, blank: Forecast, scenario: Scenario, may_be_empty: bool = False
) -> Forecast:
    """Return the catalogs' mean in a blank forecast's bins. It holds their events that are targets.

    One day of many ``may_be_empty``. It then gets the smallest rate everywhere.
    """
    _check_span(catalogs, scenario)
    events = catalogs.events
    cells, bins = blank.locate(events)
    kept = (cells >= 0) & (events.time_ms >= scenario.start_ms) & (events.time_ms < scenario.end_ms)
    kept &= ~(
        (events.depth_km > scenario.max_depth_km) | (events.depth_km < (scenario.min_depth_km or -np.inf))
    )
    if not (kept.any() or may_be_empty):
        raise InputError(
            f"No simulated event of {catalogs.name} is a target. Check the region and the window."
        )
    counts = np.full((blank.num_nodes, blank.num_mag_bins), 0.0 if kept.any() else SMALLEST_RATE)
    np.add.at(counts, (cells[kept], bins[kept]), 1)
    mean = Forecast(
        np.ma.array(counts / catalogs.n_cat, mask=False if blank.tested_bins is None else ~blank.tested_bins),
        blank.region,
        blank.magnitudes,
        name=catalogs.name,
        start=scenario.start,
        end=scenario.end,
        depth_range_km=(scenario.min_depth_km, scenario.max_depth_km),
        depth_gaps_km=blank.depth_gaps_km,
    )
    mean.catalogs = SimulatedCatalogs(
        events[kept], catalogs.numbers[kept], catalogs.n_cat, mean.name, mean.region
    )
    mean.count_variance = float(mean.catalogs.get_event_counts().var())
    if len(events) and not kept.any():
        notice(f"No simulated event of {catalogs.name} is a target, so all its catalogs count as empty.")
    if len(events) and (smallest := events.magnitude.min()) - scenario.min_mag > _THRESHOLD_STEP + 4 / len(
        events
    ):
        notice(
            f"The smallest simulated magnitude of {catalogs.name} is {smallest:g}, but targets start at "
            f"{scenario.min_mag:g}. If it was simulated only above that, it expects too few."
        )
    return mean


def _check_span(catalogs: SimulatedCatalogs, scenario: Scenario) -> None:
    if catalogs.start_time and catalogs.end_time:
        first, last = to_utc(catalogs.start_time), to_utc(catalogs.end_time)
        if scenario.start < first or last < scenario.end:
            raise InputError(
                f"The catalogs of {catalogs.name} are for {label(first)} to {label(last)}. "
                "Give a window within that."
            )
        return
    first, last = map(from_ms, catalogs.events.time_ms[[0, -1]])
    if max(first - scenario.start, scenario.end - last) > _EMPTY_END * (scenario.end - scenario.start):
        notice(
            f"The simulated events of {catalogs.name} run only from {label(first)} to {label(last)}. "
            "If they were simulated for a shorter window, it expects too few."
        )


def _region_around(events: Events) -> Grid | Quadtree:
    """Return a named region that the events fill, or else the box that holds them."""
    lon = min(((events.lon + 180) % 360 - 180, events.lon % 360), key=np.ptp)
    extent = np.array([[lon.min(), lon.max()], [events.lat.min(), min(events.lat.max(), 90 - 1e-6)]])
    if len(events) >= _FEWEST_EVENTS:
        for grid in map(load_region, packaged_table("regions")):
            held = grid.locate(events.lon, events.lat) >= 0
            if held.mean() >= _HELD:
                filled = np.ptp(lon[held]) * np.ptp(events.lat[held]) / (np.prod(grid.shape) * grid.dh**2)
                if filled >= _FILLED:
                    return grid
    step = next(
        step for step in (0.1, 0.5) if step == 0.5 or np.prod(np.ptp(extent, axis=1) / step + 2) <= MAX_CELLS
    )
    west, east, south, north = (
        np.round((np.floor(extent / step + 1e-7) + np.array([0, 1])) * step, 6).ravel().tolist()
    )
    return Grid.box(west, east, south, north, step, f"{west:g},{east:g},{south:g},{north:g},{step:g}")
