"""The two kinds of file that floatCSEP reads back from a time-dependent model."""

from collections.abc import Iterable
from datetime import datetime
from pathlib import Path

import numpy as np
from csep.utils.time_utils import decimal_year

from evoquake.adapters.forecasts import simulated_rows, write_forecast
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.simulation import Batch


def window_name(start: datetime, end: datetime) -> str:
    """Return floatCSEP's name for a window: ``2010-01-01_2011-01-01``."""
    return f"{start.date()}_{end.date()}"


def window_years(start: datetime, end: datetime) -> float:
    """Return the length by which floatCSEP multiplies yearly rates. A day of a leap year is 1/366.

    >>> round(1 / window_years(datetime(2012, 3, 1), datetime(2012, 3, 2)), 6)
    366.0
    """
    return float(decimal_year(end) - decimal_year(start))


def write_yearly_rates(forecast: Forecast, path: Path) -> None:
    """Write the rates per year from which floatCSEP gets this forecast back."""
    yearly = forecast.data / window_years(forecast.start_time, forecast.end_time)
    write_forecast(
        Forecast(yearly, forecast.region, forecast.magnitudes, depth_range_km=forecast.depth_range_km), path
    )


def write_catalogs(catalogs: Iterable[Events], path: Path) -> None:
    """Write catalogs that come one by one as csep-csv. `simulated_rows` takes many at once, and is faster."""
    batches = (Batch(events, np.full(len(events), n), range(n, n + 1)) for n, events in enumerate(catalogs))
    simulated_rows.write_catalogs(batches, path)
