"""The distribution of a window's number of targets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import gammaln

from evoquake.model.domain.arrays import Floats
from evoquake.model.errors import InputError
from evoquake.model.statistics.clustering import Clustering

# Below this excess of the variance over the mean, as a share of it, the negative binomial loses its digits.
_LEAST_ODDS = 1e-7  # no unit; numerical
# The Fourier transform folds larger counts onto smaller ones, so their chances are damped by this factor.
_DAMPING = 1e-10  # no unit; numerical
# Where the generating function is tried for its saddle point, as shares of the way to either end.
_TRIALS = np.append(np.geomspace(1e-9, 0.5, 120), 1 - np.geomspace(0.45, 1e-9, 60))  # numerical


@dataclass(frozen=True)
class CountDistribution:
    """A window's number of targets.

    A built-in model's count is that of a cluster process. If only a variance is stated it is negative
    binomial, and with neither it is Poisson.

    Attributes
    ----------
    mean : float
        The expected number of events, which is the sum of the forecast's rates.
    variance : float or None
        The variance of that number, or None if none is stated. That of a cluster process comes mostly from
        rare great sequences, so `interval` says more about an ordinary window.
    clustering : Clustering or None
        The process's parameters.

    Examples
    --------
    >>> count = CountDistribution(10.0, 30.0)
    >>> count.median, count.interval(), round(count.chance_of_none(0.1), 3), round(count.log_score(10), 2)
    (9, (2, 23), 0.402, -2.64)
    """

    mean: float
    variance: float | None = None
    clustering: Clustering | None = None

    def __post_init__(self) -> None:
        if self.clustering is not None:
            object.__setattr__(self, "variance", self.clustering.variance(self.mean))

    @property
    def kind(self) -> str:
        """``clustered``, ``negative binomial`` or ``Poisson``."""
        return "clustered" if self.clustering else "negative binomial" if self.dispersion else "Poisson"

    @property
    def dispersion(self) -> float:
        """v, in variance = mean + v · mean²."""
        return max((self.variance or 0.0) - self.mean, 0.0) / self.mean**2 if self.mean > 0 else 0.0

    @property
    def median(self) -> int:
        """The least count that is not exceeded in half of the windows."""
        return self.quantiles([0.5])[0]

    def scaled_to(self, mean: float) -> "CountDistribution":
        """Return the distribution with another mean, and the same clustering or dispersion."""
        return replace(self, mean=mean, variance=mean + self.dispersion * mean**2)

    def thinned(self, share: float) -> "CountDistribution":
        """Return the count of a share of the whole region's targets, such as those above a magnitude."""
        if self.clustering is None or share <= 0:
            return self.scaled_to(share * self.mean)
        corner_size, rupture_km = self.clustering.corner_size * share, self.clustering.rupture_km / share**0.5
        smaller = replace(self.clustering, corner_size=corner_size, rupture_km=rupture_km)
        return CountDistribution(share * self.mean, clustering=smaller)

    def interval(self, level: float = 0.95) -> tuple[int, int]:
        """Return the central range that holds at least ``level`` of the counts, both ends included."""
        if not (isinstance(level, Real) and 0 < level < 1):
            raise InputError(f"The level of a range must lie between 0 and 1, such as 0.95, not {level!r}.")
        lower, upper = self.quantiles([(1 - level) / 2, (1 + level) / 2])
        return lower, upper

    def quantiles(self, shares: Sequence[float]) -> list[int]:
        """Return, for each share, the least count that is not exceeded in that share of the windows."""
        if self.clustering is None:
            return [int(each) for each in self._unclustered().ppf(shares)]
        wanted, most = np.minimum(shares, 1 - 100 * _DAMPING), int(4 * self.mean) + 15
        while (below := np.cumsum(self._chances(most)))[-1] < wanted.max():
            most *= 4
        return [int(np.argmax(below >= share)) for share in wanted]

    def tails(self, n: int) -> tuple[float, float]:
        """Return the chances of at least and of at most ``n`` events, which a number test judges."""
        if self.clustering is None:
            return float(self._unclustered().sf(n - 1)), float(self._unclustered().cdf(n))
        chances = self._chances(n)
        return float(np.clip(1 - chances[:-1].sum(), 0, 1)), float(np.clip(chances.sum(), 0, 1))

    def log_score(self, n: int) -> float:
        """Return ln(the chance of exactly ``n`` events). Higher is better."""
        if not (isinstance(n, Real) and n >= 0 and float(n).is_integer()):
            raise InputError(f"A number of events must be a whole number from 0 up, not {n!r}.")
        if self.clustering is None:
            return float(self._unclustered().logpmf(n))
        if n == 0:
            return float(self._log_generating(0.0))
        # At the saddle point the transform is most precise around n, however far out in a tail that lies.
        radii = np.append(1 - _TRIALS, 1 + _TRIALS / max(self.clustering.sizes[-1], 1e-3))
        with np.errstate(invalid="ignore"):
            radius = radii[np.nanargmin(self._log_generating(radii) - n * np.log(radii))]
        weighted, log_scale, radius = self._transformed(int(n), radius)
        return float(np.log(max(weighted[-1], 1e-300)) + log_scale - n * np.log(radius))

    def chance_of_none(self, share: float = 1.0) -> float:
        """Return the chance of no event among a share of the targets, such as those above a magnitude."""
        if self.clustering is None:
            return float(np.exp(self.scaled_to(share * self.mean).log_score(0)))
        return float(np.exp(self._log_generating(1 - share)))

    def _unclustered(self) -> Any:
        odds = self.dispersion * self.mean
        return (
            stats.poisson(self.mean)
            if odds < _LEAST_ODDS
            else stats.nbinom(1 / self.dispersion, 1 / (1 + odds))
        )

    def _log_generating(self, z: Any) -> Any:
        assert self.clustering is not None
        return self.clustering.log_none(self.mean * self.clustering.families(1 - z))

    def _transformed(self, most: int, radius: float) -> tuple[Floats, float, float]:
        """Return rⁿ P(n) / e^s up to ``most``, s and r, from the generating function just within a radius."""
        points = 1 << max(int(4 * most + 3).bit_length(), 6)
        radius *= _DAMPING ** (1 / points)
        logs = self._log_generating(radius * np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points))
        return np.fft.irfft(np.exp(logs - logs[0].real))[: most + 1], float(logs[0].real), radius

    def _chances(self, most: int) -> Floats:
        weighted, log_scale, radius = self._transformed(most, 1.0)
        return weighted * np.exp(log_scale - np.arange(most + 1) * np.log(radius))


def total_of(counts: Sequence[CountDistribution]) -> CountDistribution:
    """Return the sum of the counts of successive windows. Each was forecast knowing the earlier ones.

    The sum of cluster processes is taken as one, with the busiest one's families and the factors' variance.
    """
    mean = sum(each.mean for each in counts)
    processes = [(each.mean, each.clustering) for each in counts if each.clustering]
    if not processes:
        return CountDistribution(mean, sum(max(each.variance or 0.0, each.mean) for each in counts))
    excess = sum((part * share) ** 2 * v for part, process in processes for share, v in process.parts)
    excess += sum(each.dispersion * each.mean**2 for each in counts if not each.clustering)
    busiest = max(processes, key=lambda each: each[0])[1]
    return CountDistribution(
        mean, clustering=replace(busiest, dispersion=excess / mean**2, running_share=0.0)
    )


def nbinom_logpmf(count: ArrayLike, mean: ArrayLike, dispersion: ArrayLike) -> Floats:
    """Return the negative binomial's ln(chance), for variance mean + dispersion · mean²."""
    count, shape, odds = np.asarray(count), np.divide(1, dispersion), np.multiply(mean, dispersion)
    ways = gammaln(count + shape) - gammaln(shape) - gammaln(count + 1)
    return ways + count * np.log(odds) - (count + shape) * np.log1p(odds)
