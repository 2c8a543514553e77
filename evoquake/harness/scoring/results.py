"""A test's result, decided or undefined: its verdict, and its entry in ``results.json``."""

from typing import Any, Literal

import numpy as np
from csep.models import EvaluationResult

from evoquake.model.domain.forecast import Forecast
from evoquake.model.statistics.distribution import CountDistribution

ALPHA = 0.05
NO_EVENTS = "no target event occurred"
# A test's tails: the shares of its statistic's lowest and highest values that fail.
LOWER, UPPER, BOTH = (ALPHA, 0.0), (0.0, ALPHA), (ALPHA / 2, ALPHA / 2)
_INFINITE = "infinite: an event occurred where a forecast has a rate of zero"

Json = dict[str, Any]


class Undefined(EvaluationResult):
    """A test that the data cannot decide. It has no quantile, so it is never mistaken for a pass."""

    def __init__(self, name: str, reason: str, statistic: float | None = None) -> None:
        super().__init__(test_distribution=[], name=name, observed_statistic=statistic, status="undefined")
        self.reason = reason
        self.named_type = "EvaluationResult"


def decided(
    name: str, statistic: float, quantile: Any, distribution: Any, *forecasts: Forecast
) -> EvaluationResult:
    """Return the result of a test of one forecast or of a pair, labelled as pyCSEP labels its own."""
    result = EvaluationResult(distribution, name, statistic, quantile, "normal", obs_name="observed")
    if names := tuple(forecast.name for forecast in forecasts):
        result.sim_name, result.min_mw = names if names[1:] else names[0], forecasts[0].min_magnitude
    return result


def consistency_verdict(result: EvaluationResult) -> Literal["pass", "fail", "undefined"]:
    """Judge a result by the ``tails`` that the table of tests gave it, or else by the lower one."""
    if isinstance(result, Undefined):
        return "undefined"
    low, high = getattr(result, "tails", LOWER)
    at_least, at_most = (
        result.quantile if np.ndim(result.quantile) else (1 - result.quantile, result.quantile)
    )
    return "pass" if at_most >= low and at_least >= high else "fail"


def accepted_range(result: EvaluationResult) -> tuple[float, float]:
    """Return the range of the statistic within which a consistency test passes.

    A one-sided test passes anywhere beyond its other end, which is the furthest simulated value.
    """
    kind, *moments = result.test_distribution
    if kind in ("poisson", "negative_binomial"):
        return getattr(result, "count", CountDistribution(*moments)).interval(1 - ALPHA)
    (low, high), values = getattr(result, "tails", LOWER), np.asarray(result.test_distribution)
    lowest = np.quantile(values, low, method="inverted_cdf")
    return float(lowest), -float(np.quantile(-values, high, method="inverted_cdf"))


def gain_verdict(interval: tuple[float, float] | None) -> str:
    """Say on which side of zero an interval lies."""
    low, high = interval or (0, 0)
    return "better" if low > 0 else "worse" if high < 0 else "no clear difference"


def number_entry(key: str, value: float | None, reason: str = _INFINITE) -> Json:
    """Return a number for strict JSON: null with a reason, if it is undefined or infinite."""
    if value is not None and np.isfinite(value):
        return {key: float(value)}
    return {key: None, f"{key}_reason": _INFINITE if value is not None else reason}


def quantile_entry(result: EvaluationResult) -> Json:
    """Return a result's quantiles and its statistic."""
    quantile = np.asarray(result.quantile, dtype=np.float64).tolist()
    return {"quantile": quantile, **number_entry("statistic", result.observed_statistic)}


def consistency_entry(result: EvaluationResult) -> Json:
    """Return a result's quantiles, its statistic and its verdict."""
    entry = quantile_entry(result)
    if result.test_distribution[0] == "negative_binomial":
        entry["variance"] = float(result.test_distribution[2])
    if result.status == "undersampled":
        entry["undersampled"] = True
    return {**entry, "verdict": consistency_verdict(result)}


def skill_entry(result: EvaluationResult) -> Json:
    """Return a score, its p-value, and whether that shows skill."""
    verdict = "skill" if result.quantile < ALPHA else "no skill shown"
    return {"score": result.observed_statistic, "p_value": result.quantile, "verdict": verdict}


def interval_entry(result: EvaluationResult) -> Json:
    """Return a gain's interval, its t statistic, and which forecast is better."""
    low, high = map(float, result.test_distribution)
    return {
        "interval": [low, high],
        "statistic": float(result.quantile[0]),
        "verdict": gain_verdict((low, high)),
    }
