"""Score a model's maps on a list of scenarios, a row at a time, so that a study can resume."""

import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import evoquake

MAX_DEPTH_KM = 100
catalog_of = cache(evoquake.read_catalog)


def forecast(row: Any, model: Any, catalog: Any = None, **settings: Any) -> Any:
    """Forecast one row of a list of scenarios, from its own catalog or another."""
    catalog = catalog_of(row.file) if catalog is None else catalog
    times = {"start": row.start, "end": row.end}
    return evoquake.forecast(catalog, row.box, **times, min_mag=row.min_mag, model=model, settings=settings)


def spatial_gain(row: Any, made: Any) -> float:
    """Return the information gain over equal rates in all cells, in nats a target."""
    events = catalog_of(row.file).catalog
    start_ms, end_ms = (pd.Timestamp(time).value // 10**6 for time in (row.start, row.end))
    events = events[(events["origin_time"] >= start_ms) & (events["origin_time"] < end_ms)]
    events = events[(events["magnitude"] >= row.min_mag - 1e-6) & ~(events["depth"] > MAX_DEPTH_KM)]
    counts, rates = made.region.count(events["longitude"], events["latitude"]), made.data.sum(axis=1)
    return float(counts @ np.log(rates / rates.mean()) / counts.sum())


def gains(scenarios: pd.DataFrame, path: Path, forecaster: Callable[[Any], Any]) -> pd.Series:
    """Return each scenario's gain, working out those that the file does not hold yet."""
    done = pd.read_csv(path, index_col=0, header=None).index if path.exists() else []
    logging.disable(logging.WARNING)
    for row in scenarios.drop(done, errors="ignore").itertuples():
        gain = spatial_gain(row, forecaster(row))
        with path.open("a", encoding="utf-8") as file:
            file.write(f"{row.Index},{gain!r}\n")
    return pd.read_csv(path, index_col=0, header=None)[1].reindex(scenarios.index)
