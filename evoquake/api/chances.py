"""The chance of an earthquake, from Python."""

from collections.abc import Mapping, Sequence

from evoquake.api.evaluating import Given, given_forecasts
from evoquake.harness.chances import chances, circle_of, tell_of_runs
from evoquake.model.statistics.chance import Chance


def chance(
    forecasts: Given | Sequence[Given] | Mapping[str, Given],
    min_mag: float,
    *,
    near: tuple[float, float] | None = None,
    within_km: float | None = None,
) -> dict[str, Chance]:
    """Give the chance of at least one earthquake of a size, near a point or in the whole region.

    The expected number μ is the sum of the rates from ``min_mag`` up, each cell counting by the share of its
    area inside the circle. The chance follows from the forecast's cluster process. With only a variance it is
    the negative binomial's, as in Kagan (2010), and with neither it is Poisson's 1 − exp(−μ).

    Parameters
    ----------
    forecasts
        pyCSEP forecasts, forecast files or run folders: one, several, or a dict that names them.
    min_mag
        The smallest magnitude that counts. It must lie within the forecast's bins.
    near
        The circle's centre, as longitude and latitude in degrees. By default the whole region counts.
    within_km
        The circle's radius, in km. A notice is logged if the circle leaves the region.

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
    circle = circle_of(near, within_km)
    asked, _, stored = given_forecasts(forecasts)
    tell_of_runs(stored)
    return chances(asked, min_mag, circle)
