"""What a forecast states besides its rates, as JSON values: its count's distribution, and its depths."""

import json
from typing import Any

import numpy as np

from evoquake.model.domain.forecast import Forecast
from evoquake.model.errors import InputError
from evoquake.model.statistics.clustering import Clustering

_DAMAGED = "The distribution of its count is damaged. Restore the file from a copy."


def count_record(forecast: Forecast, *, with_depths: bool = True) -> dict[str, Any]:
    """Return ``count_variance``, and any ``clustering`` and ``depths``. The depths are one line of text."""
    variance = forecast.count_variance
    record: dict[str, Any] = {"count_variance": None if variance is None else float(variance)}
    if forecast.clustering:
        record["clustering"] = forecast.clustering.record()
    if with_depths and forecast.depths is not None:
        record["depths"] = " ".join(",".join(map(str, row)) for row in forecast.depths.tolist())
    return record


def restore_count(forecast: Forecast, record: Any) -> None:
    """Give a forecast what `count_record` gave, or its JSON text. A variance alone is negative binomial."""
    try:
        record = json.loads(record) if isinstance(record, str | bytes) else record
        variance, depths = record["count_variance"], record.get("depths")
        forecast.count_variance = None if variance is None else float(variance)
        if depths:
            forecast.depths = np.array([row.split(",") for row in depths.split()], dtype=np.float64)
            if forecast.depths.shape[1] != 3 or not np.isfinite(forecast.depths).all():
                raise ValueError
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(_DAMAGED) from None
    if "clustering" in record:
        forecast.clustering = Clustering.from_record(record["clustering"])
