"""``forecast.json``, as USGS's aftershock forecasts publish it. Times are milliseconds since 1970."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from evoquake.model.domain.times import DAY_MS


class Bin(NamedTuple):
    """The chance of any event from a magnitude up, and their number's median and 95% range."""

    magnitude: float
    probability: float
    median: int
    p95minimum: int
    p95maximum: int


class Window(NamedTuple):
    """A day, a week, a month or a year. ``above_mainshock`` is the bin from the shock's own magnitude."""

    name: str
    days: int
    bins: Sequence[Bin]
    above_mainshock: Bin


def usgs_forecast(
    start_ms: int,
    windows: Sequence[Window],
    *,
    lead: str,
    observed: Mapping[float, int],
    model: Mapping[str, Any],
    is_mainshock: bool,
    text: str,
) -> dict[str, Any]:
    """Return the file's content. No next forecast is promised, and this one expires with its last window."""
    return {
        "creationTime": start_ms,
        "expireTime": start_ms + max(window.days for window in windows) * DAY_MS,
        "advisoryTimeFrame": f"1 {lead.title()}",
        "template": "Mainshock" if is_mainshock else "Earthquake of Interest",
        "injectableText": text,
        "observations": [{"magnitude": magnitude, "count": count} for magnitude, count in observed.items()],
        "model": dict(model),
        "forecast": [
            {
                "timeStart": start_ms,
                "timeEnd": start_ms + window.days * DAY_MS,
                "label": f"1 {window.name.title()}",
                "bins": [each._asdict() for each in window.bins],
                "aboveMainshockMag": {
                    "magnitude": window.above_mainshock.magnitude,
                    "probability": window.above_mainshock.probability,
                },
            }
            for window in windows
        ],
        "nextForecastTime": -1,
    }
