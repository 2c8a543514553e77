"""Omori's law of aftershock decay, in Utsu's form: the rate at a delay t is proportional to (t + c)^−p.

Each use names its own c and p:

- ``evolved.sources.MAP_OMORI`` weighs aftershock kernels in ``evolved``'s map.
- ``evolved.number.TAIL_OMORI`` counts the aftershocks still due to events outside running sequences.
- ``sequences.RANKING_OMORI`` picks the running sequences, and ``aftershocks.Constants.omori`` forecasts them.
- ``etas.triggering.TriggeringLaw.omori`` is fitted to each region.
- ``ga.aftershocks.EmpLaw`` has the 2016 GAModel paper's values.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import boxcox1p, inv_boxcox1p

from evoquake.model.domain.arrays import Floats


class Omori(NamedTuple):
    """The law (t + c)^−p, with t in days.

    >>> Omori(c_days=1.0, p=2.0).integrals(np.array([0.0, 1.0, 3.0])).tolist()
    [0.5, 0.25]
    """

    c_days: float
    p: float

    def density(self, days: Floats) -> Floats:
        """Return the share of all aftershocks that come in a day, at each delay. p must be above 1."""
        return (self.p - 1) / self.c_days * (1 + days / self.c_days) ** -self.p

    def tail(self, days: Floats) -> Floats:
        """Return (t + c)^(1 − p), which for p > 1 is proportional to the aftershocks still to come."""
        return (days + self.c_days) ** (1 - self.p)

    def integral(self, start_days: Floats, length_days: float) -> Floats:
        """Return ∫ (t + c)^−p dt over a window that starts at each delay."""
        if self.p == 1:
            return np.log1p(length_days / (start_days + self.c_days))
        return (self.tail(start_days + length_days) - self.tail(start_days)) / (1 - self.p)

    def integrals(self, edges_days: Floats, axis: int = -1) -> Floats:
        """Return ∫ (t + c)^−p dt between successive delays along an axis. p must not be 1."""
        return np.diff(self.tail(edges_days), axis=axis) / (1 - self.p)

    def cumulative(self, days: Floats | float) -> Floats:
        """Return ∫ (1 + t/c)^−p dt / c from 0 to each delay. It stays accurate as p passes through 1."""
        return boxcox1p(days / self.c_days, 1 - self.p)

    def delay_days(self, cumulative: Floats) -> Floats:
        """Invert ``cumulative``."""
        return self.c_days * inv_boxcox1p(cumulative, 1 - self.p)
