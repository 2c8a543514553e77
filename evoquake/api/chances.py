"""The chance of an earthquake, from Python."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from evoquake.api.evaluating import Given, given_forecasts
from evoquake.harness.chances import area_of, chances, tell_of_runs, windows_of_series
from evoquake.harness.series.record import Series
from evoquake.model.statistics.chance import Chance


def chance(
    forecasts: Given | Series | Sequence[Given | Series] | Mapping[str, Given],
    min_mag: float,
    *,
    near: tuple[float, float] | None = None,
    within_km: float | None = None,
    inside: Any = None,
    on: str | date | None = None,
) -> dict[str, Chance]:
    """Give the chance of at least one earthquake of a size, near a point, in a polygon or in a region.

    The expected number μ is the sum of the rates from ``min_mag`` up, each cell counting by the share of its
    area inside the circle or polygon. The chance follows from the forecast's cluster process. With only a
    variance it is the negative binomial's, as in Kagan (2010), and with neither it is Poisson's
    1 − exp(−μ).

    Parameters
    ----------
    forecasts
        pyCSEP forecasts, forecast files, run folders or series, alone or in a list. A dict names forecasts.
    min_mag
        The smallest magnitude that counts. It must lie within the forecast's bins.
    near
        The circle's centre, as longitude and latitude in degrees. By default the whole region counts.
    within_km
        The circle's radius, in km. A notice is logged if the circle leaves the region.
    inside
        A polygon to ask about instead of a circle, in any form that `region` takes.
    on
        For a series, a date or time in UTC. The window that holds it answers, and by default the newest.

    Returns
    -------
    dict
        For each forecast's name, its ``expected`` events in its window and the ``probability`` of any.

    Examples
    --------
    >>> import evoquake
    >>> ri = evoquake.forecast("demo", "kanto", 2010, model="ri")
    >>> answer = chance(ri, 6, near=(139.69, 35.69), within_km=50)["ri"]
    >>> 0 < answer.probability < answer.expected < 1
    True
    """
    area = area_of(near, within_km, inside)
    listed = forecasts if isinstance(forecasts, Sequence) and not isinstance(forecasts, str) else [forecasts]
    windows, others = windows_of_series(listed, on)
    asked, _, stored = given_forecasts(others if windows else forecasts)
    tell_of_runs([*stored, *windows])
    return chances([*asked, *(each.forecast for each in windows)], min_mag, area)
