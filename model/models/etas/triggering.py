"""How one earthquake triggers others: how many, how soon, how far away and how large."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from evoquake.model.domain.arrays import Floats
from evoquake.model.statistics.omori import Omori

# Omori's law is cut off here (a century), so that it can be normalised for p ≤ 1 too.
LONGEST_DELAY_DAYS = 36_525.0  # days; chosen by hand


@dataclass(frozen=True)
class TriggeringLaw:
    """An event m magnitude units above ``min_mag`` has ``productivity`` · e^(α m) direct aftershocks.

    Their delays follow (1 + t/c)^−p, and their places (1 + r²/D²)^−q with D = ``d_km`` · e^(γ m).
    Magnitudes follow Gutenberg-Richter from ``min_mag`` to ``max_mag``.

    >>> law = TriggeringLaw(min_mag=3.0, productivity=0.4, alpha=0.0)
    >>> round(law.branching_ratio, 6), float(law.omori_cdf(LONGEST_DELAY_DAYS))
    (0.4, 1.0)
    """

    min_mag: float
    productivity: float = 0.2
    alpha: float = 1.4
    c_days: float = 0.01
    p: float = 1.1
    d_km: float = 1.5
    gamma: float = 0.5
    q: float = 1.7
    b_value: float = 1.0
    max_mag: float = 9.0

    def offspring(self, magnitude: ArrayLike) -> Floats:
        """Return the expected number of direct aftershocks, at any time and place."""
        return self.productivity * np.exp(self.alpha * (np.asarray(magnitude) - self.min_mag))

    def width_km(self, magnitude: ArrayLike) -> Floats:
        """Return D, the width of the aftershock zone."""
        return self.d_km * np.exp(self.gamma * (np.asarray(magnitude) - self.min_mag))

    def omori_cdf(self, delay_days: ArrayLike) -> Floats:
        """Return the Omori CDF: the share of direct aftershocks that have happened by each delay."""
        delays = np.clip(delay_days, 0.0, LONGEST_DELAY_DAYS)
        return self.omori.cumulative(delays) / self.omori_integral

    def delay_days(self, share: Floats) -> Floats:
        """Invert ``omori_cdf``."""
        return self.omori.delay_days(share * self.omori_integral)

    def distance_km(self, share: Floats, width_km: Floats) -> Floats:
        """Return the radius that holds each share of the direct aftershocks."""
        return width_km * np.sqrt(np.expm1(np.log1p(-share) / (1 - self.q)))

    def magnitude(self, share: Floats) -> Floats:
        """Return the magnitude below which each share of the events lies."""
        beta = self.b_value * np.log(10)
        return self.min_mag - np.log1p(share * np.expm1(-beta * (self.max_mag - self.min_mag))) / beta

    def share_above(self, magnitude: Floats) -> Floats:
        """Return the share of the events that are larger than each magnitude."""
        beta = self.b_value * np.log(10)
        return np.expm1(beta * (self.max_mag - magnitude)) / np.expm1(beta * (self.max_mag - self.min_mag))

    @property
    def branching_ratio(self) -> float:
        """The mean number of direct aftershocks of an event. Sequences die out if it is below 1."""
        beta, span = self.b_value * np.log(10), self.max_mag - self.min_mag
        return float(self.productivity * exprel((self.alpha - beta) * span) / exprel(-beta * span))

    @property
    def omori(self) -> Omori:
        """The decay of direct aftershocks."""
        return Omori(self.c_days, self.p)

    @property
    def omori_integral(self) -> float:
        """The integral of (1 + t/c)^−p over every delay, in units of c."""
        return float(self.omori.cumulative(LONGEST_DELAY_DAYS))
