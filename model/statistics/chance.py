"""The chance of at least one earthquake of a size, in a forecast's region or a part of it."""

from dataclasses import dataclass

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE
from evoquake.model.domain.forecast import Forecast
from evoquake.model.errors import InputError, notice
from evoquake.model.statistics.counts import CountDistribution

# γ. At 0, every part of the region rises and falls with its total. At 1, each sequence keeps to one spot.
# studies/chances.py chose it on the years before 2005.
LOCALITY = 0.9
# Numerical: it keeps a division by zero away, and changes no digit of a chance.
_TINY = 1e-300


@dataclass(frozen=True)
class Chance:
    """What a forecast says of the earthquakes of some size in some place.

    Attributes
    ----------
    expected
        The sum of the forecast's rates, in events a window.
    probability
        The chance of at least one.
    mean
        The mean count behind the chance. It is ``expected``, unless the model says that its total is not
        the long-run mean.
    distribution
        The count's: ``negative binomial``, or ``Poisson`` if the forecast states no overdispersion, or
        ``simulated`` if the chance is a share of simulated catalogs.

    Examples
    --------
    >>> import evoquake
    >>> answer = evoquake.chance(evoquake.forecast("demo", "kanto", 2010, model="uniform"), 7)["uniform"]
    >>> 0 < answer.probability < answer.expected
    True
    """

    expected: float
    probability: float
    mean: float
    distribution: str


def chance(
    forecast: Forecast, min_mag: float, cell_shares: Floats | None = None, locality: float = LOCALITY
) -> Chance:
    """Return the chance of at least one event of ``min_mag`` or more, in some cells or the whole region.

    The count is negative binomial, with mean μ and variance μ + a μ² / s^γ. Here a = (V − Λ) / Λ² is the
    overdispersion of the forecast's total, of mean Λ and variance V, and s is the cells' share of it.
    """
    rates = forecast.data
    total, by_bin = float(rates.sum()), rates.sum(axis=0) if cell_shares is None else cell_shares @ rates
    expected = _rate_above(forecast, by_bin, min_mag)
    count, share = forecast.long_run_count, by_bin.sum() / total
    mean, distribution = expected * count.mean / total, "negative binomial" if count.dispersion else "Poisson"
    return Chance(expected, float(_at_least_one(mean, share, count, locality)), mean, distribution)


def cell_chances(forecast: Forecast, locality: float = LOCALITY) -> Floats:
    """Return each cell's chance of at least one target, as :func:`chance` gives it for that cell alone."""
    count, cell_rates = forecast.long_run_count, forecast.spatial_counts()
    shares = cell_rates / cell_rates.sum()
    return _at_least_one(shares * count.mean, shares, count, locality)


def _at_least_one(
    mean: Floats | float, share: Floats | float, whole: CountDistribution, locality: float
) -> Floats:
    """Return 1 − (1 + v μ)^(−1/v), with v = a / s^γ. As v μ falls to zero, that is Poisson's 1 − e^(−μ)."""
    odds = np.maximum(whole.dispersion * mean / np.maximum(share, _TINY) ** locality, _TINY)
    return -np.expm1(-mean * (np.log1p(odds) / odds))


def answers_for(forecast: Forecast, min_mag: float) -> bool:
    """Return whether a magnitude lies within the bins, the last of which is open."""
    edges = forecast.magnitudes
    return bool(
        edges[0] - MAGNITUDE_TOLERANCE <= _threshold(forecast, min_mag) <= edges[-1] + MAGNITUDE_TOLERANCE
    )


def _threshold(forecast: Forecast, min_mag: float) -> float:
    """Magnitudes are reported in tenths, so a testing centre's bin from 5.95 is that of M 6.0."""
    first = (
        forecast.first_bin_from(min_mag) if abs(min_mag - round(min_mag, 1)) < MAGNITUDE_TOLERANCE else None
    )
    return min_mag if first is None else float(forecast.magnitudes[first])


def _rate_above(forecast: Forecast, by_bin: Floats, min_mag: float) -> float:
    edges = forecast.magnitudes
    if not answers_for(forecast, min_mag):
        why = (
            f"its first magnitude bin starts at {edges[0]:g}, and its last holds everything from "
            f"{edges[-1]:g}. Choose a magnitude in that range."
            if edges.size > 1
            else f"it has one magnitude bin, from {edges[0]:g}. Ask for that magnitude."
        )
        raise InputError(f"The forecast {forecast.name} cannot answer for M {min_mag:g} or more: {why}")
    threshold, above = _threshold(forecast, min_mag), np.cumsum(by_bin[::-1])[::-1]
    index = int(np.searchsorted(edges, threshold + MAGNITUDE_TOLERANCE, side="right")) - 1
    if threshold - edges[index] < MAGNITUDE_TOLERANCE:
        return float(above[index])
    low, high = edges[index : index + 2]
    notice(f"M {min_mag:g} lies inside the bin from {low:g} to {high:g}, so that bin's rate is interpolated.")
    part = (threshold - low) / (high - low)
    if above[index + 1] == 0:
        return float(above[index] * (1 - part))
    # A straight line in the logarithm, as in the Gutenberg-Richter law.
    return float(above[index] ** (1 - part) * above[index + 1] ** part)
