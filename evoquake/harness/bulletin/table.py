"""The bulletin's numbers: for each window and size, the chance, the likely number and the ordinary chance."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from evoquake.csep_config.models import NamedModel
from evoquake.harness.bulletin.shock import Shock
from evoquake.harness.bulletin.zone import Zone
from evoquake.harness.forecaster import Forecaster
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.history import History
from evoquake.model.domain.scenario import LAST_MAGNITUDE
from evoquake.model.domain.times import YEAR_DAYS
from evoquake.model.errors import InputError, collect_notices
from evoquake.model.fitted import FittedModel
from evoquake.model.protocol import Updatable
from evoquake.model.statistics.chance import chance
from evoquake.model.statistics.clustering import Clustering
from evoquake.model.statistics.distribution import CountDistribution

# USGS's windows, in days, and its magnitudes.
WINDOWS = {"day": 1, "week": 7, "month": 30, "year": 365}
MAGNITUDES = (3.0, 4.0, 5.0, 6.0, 7.0)
_FITTED = "week"
_ORDINARY_YEARS = 20  # Chosen by hand.
# Above this mean a count's shape no longer changes, so its quantiles are scaled up from here. Numerical.
_LARGEST_MEAN = 2000.0


@dataclass(frozen=True)
class Row:
    """What one window holds of a magnitude or more.

    ``lower`` to ``upper`` is the count's 95% range. ``ordinary`` is the chance in such a window before the
    shock, or None if the catalog is too short to say.
    """

    window: str
    magnitude: float
    probability: float
    mean: float
    median: int
    lower: int
    upper: int
    ordinary: float | None
    ordinary_mean: float | None


def fit_windows(
    forecaster: Forecaster, named: NamedModel, zone: Zone, start_ms: int, seed: int
) -> dict[str, FittedModel]:
    """Fit a model once, and update that fit for each other window."""
    scenarios = {name: zone.scenario(start_ms, days) for name, days in WINDOWS.items()}
    first = forecaster.fit(named, scenarios[_FITTED], seed)
    return {
        name: first if name == _FITTED else forecaster.fit(named, each, seed, cast(Updatable, first.learned))
        for name, each in scenarios.items()
    }


def sizes_of(shocks: Iterable[Shock]) -> list[float]:
    """Return the table's magnitudes: the whole ones, and those of some shocks."""
    return sorted({*MAGNITUDES, *(row_of(shock) for shock in shocks)})


def row_of(shock: Shock) -> float:
    """Return the magnitude of a shock's own row. A forecast's last bin is open."""
    return min(shock.magnitude, LAST_MAGNITUDE)


def share_above(forecast: Forecast, magnitude: float) -> float:
    """Return the events from a magnitude up, for each target. Below the bins, their slope carries on."""
    above = np.cumsum(forecast.data.sum(axis=0)[::-1])[::-1]
    edges, logs = forecast.magnitudes, np.log(above / above[0])
    slope = logs[1] / (edges[1] - edges[0]) if edges.size > 1 else -np.log(10)
    return float(np.exp(np.interp(magnitude, edges, logs) + slope * min(magnitude - edges[0], 0)))


def count_above(forecast: Forecast, magnitude: float) -> CountDistribution:
    """Return the number of events of a magnitude or more."""
    return forecast.count.thinned(share_above(forecast, magnitude))


def table_of(
    forecasts: dict[str, Forecast], magnitudes: Sequence[float], shock: Shock, zone: Zone, events: Events
) -> list[Row]:
    """Return a row for each window and magnitude."""
    ordinary_events, ordinary_days = _ordinary(shock, zone, events)
    rows = []
    for window, forecast in forecasts.items():
        days, usual = WINDOWS[window], None
        if ordinary_days >= YEAR_DAYS:
            process = Clustering.of_window(days, zone.min_mag, ordinary_events, is_static=True)
            # Half an event keeps a zone that has been silent from a rate of zero.
            usual = CountDistribution((ordinary_events + 0.5) * days / ordinary_days, clustering=process)
        for magnitude in magnitudes:
            share, count = share_above(forecast, magnitude), count_above(forecast, magnitude)
            if magnitude >= zone.min_mag:
                probability = chance(forecast, magnitude).probability
            else:
                probability = max(1 - count.chance_of_none(), 1 - forecast.count.chance_of_none())
            scale = max(count.mean / _LARGEST_MEAN, 1.0)
            quantiles = count.thinned(1 / scale).quantiles([0.5, 0.025, 0.975])
            median, lower, upper = (round(scale * each) for each in quantiles)
            ordinary = (
                (1 - usual.thinned(share).chance_of_none(), share * usual.mean) if usual else (None, None)
            )
            rows.append(Row(window, magnitude, probability, count.mean, median, lower, upper, *ordinary))
    return rows


def _ordinary(shock: Shock, zone: Zone, events: Events) -> tuple[int, float]:
    """Return the zone's targets in the years before the shock, and the days of those that are covered."""
    scenario = zone.scenario(shock.time_ms, 1)
    try:
        with collect_notices(show=False):
            history = History.within(events, scenario, _ORDINARY_YEARS)
    except InputError:
        return 0, 0.0
    return len(scenario.select(history.events)), float(history.covered_days(history.start_ms, history.end_ms))
