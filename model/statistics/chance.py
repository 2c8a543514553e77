"""The chance of at least one earthquake of a size, in a forecast's region or a part of it."""

from dataclasses import dataclass

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE
from evoquake.model.domain.forecast import Forecast
from evoquake.model.errors import InputError, notice
from evoquake.model.statistics.clustering import Clustering
from evoquake.model.statistics.tiles import share_of_cell, tilings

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
        The same as ``expected``.
    distribution
        The count's: ``clustered`` for a built-in model's cluster process, ``negative binomial`` if the
        forecast states only a variance, ``Poisson`` if it states nothing, or ``simulated`` if the chance is a
        share of simulated catalogs.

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


def chance(forecast: Forecast, min_mag: float, cell_shares: Floats | None = None) -> Chance:
    """Return the chance of at least one event of ``min_mag`` or more, in parts of cells or the whole region.

    A family of ν targets in a tile of which the share u is asked for holds such an event with the chance
    ν u / (1 + ν u). So the asked rate in that tile counts for 1 / (1 + ν u) of itself, and the chance follows
    from the sum, as `clustering` says.
    """
    shares = np.ones(forecast.num_nodes) if cell_shares is None else cell_shares
    asked = asked_rates(forecast, min_mag, shares)
    expected = families = float(asked.sum())
    if process := forecast.clustering:
        families = float(process.shares @ families_met(forecast, process, asked, shares))
    return Chance(expected, float(_at_least_one(forecast, families)), expected, forecast.count.kind)


def asked_rates(forecast: Forecast, min_mag: float, cell_shares: Floats) -> Floats:
    """Return each cell's expected events from a magnitude up, in its share that is asked for."""
    return cell_shares * (forecast.data @ _bin_shares(forecast, cell_shares @ forecast.data, min_mag))


def families_met(forecast: Forecast, process: Clustering, asked: Floats, cell_shares: Floats) -> Floats:
    """Return, for each type, the mean number of families with an asked event if all were of that type."""
    cells, cell_rates, sides_km = np.flatnonzero(asked), forecast.spatial_counts(), process.widths_km[1:]
    asked, cell_shares, cell_km2 = asked[cells], cell_shares[cells], forecast.region.get_cell_area()[cells]
    met = [asked.sum()]
    for size, side_km, every in zip(
        process.sizes[1:], sides_km, tilings(forecast.region, sides_km), strict=True
    ):
        # A family that keeps to a corner of a large cell lies mostly inside the asked part, or outside it.
        reached = asked / np.maximum(cell_shares, share_of_cell(side_km, cell_km2))
        kept = [
            np.bincount(own, reached)[own] / np.bincount(tiles, cell_rates)[own]
            for tiles, own in zip(every, every[:, cells], strict=True)
        ]
        met.append((asked / (1 + size * np.array(kept))).sum() / len(every))
    return np.array(met)


def cell_chances(forecast: Forecast) -> Floats:
    """Return each cell's chance of at least one target, as :func:`chance` gives it for that cell alone."""
    families = cell_rates = forecast.spatial_counts()
    if process := forecast.clustering:
        families, types = process.shares[0] * cell_rates, tilings(forecast.region, process.widths_km[1:])
        for share, size, every in zip(process.shares[1:], process.sizes[1:], types, strict=True):
            whole = np.array([np.bincount(tiles, cell_rates)[tiles] for tiles in every])
            families += share * (cell_rates / (1 + size * cell_rates / np.maximum(whole, _TINY))).mean(axis=0)
    return _at_least_one(forecast, families)


def _at_least_one(forecast: Forecast, families: Floats | float) -> Floats:
    """With only a variance, it is the negative binomial's 1 − (1 + v μ)^(−1/v), or Poisson's at v = 0."""
    if forecast.clustering:
        return -np.expm1(forecast.clustering.log_none(families))
    odds = np.maximum(forecast.count.dispersion * families, _TINY)
    return -np.expm1(-families * (np.log1p(odds) / odds))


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


def _bin_shares(forecast: Forecast, by_bin: Floats, min_mag: float) -> Floats:
    """Return the share of each bin that lies at or above a magnitude."""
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
    shares = 1.0 * (np.arange(edges.size) >= index)
    if threshold - edges[index] < MAGNITUDE_TOLERANCE:
        return shares
    low, high = edges[index : index + 2]
    notice(f"M {min_mag:g} lies inside the bin from {low:g} to {high:g}, so that bin's rate is interpolated.")
    part, (whole, beyond) = (threshold - low) / (high - low), above[index : index + 2]
    # A straight line in the logarithm, as in the Gutenberg-Richter law.
    is_logarithmic = whole > beyond > 0
    shares[index] = (
        (whole ** (1 - part) * beyond**part - beyond) / (whole - beyond) if is_logarithmic else 1 - part
    )
    return shares
