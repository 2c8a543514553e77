"""The expected events of all generations in a window, without simulation.

Time and place are independent given the generation. In time, events pass from bin to bin by Omori's law.
In place, kernels with q = 1.5 convolve by adding widths, so a descendant lies about its first ancestor in
one kernel, widened by the aftershock zones of the ancestors between them.
"""

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.models.etas.triggering import TriggeringLaw
from evoquake.model.statistics.kernel import Kernels

# Time is binned from both ends of a span, and each bin is averaged over some points.
_BINS_A_SIDE = 24  # bins; numerical
_POINTS_A_BIN = 16  # points; numerical
_QUANTILES = 128  # quantiles that stand for the distribution of added widths; numerical
_LEVELS = 14  # added widths; numerical
# Generations are summed until one adds less than this share, or there are this many.
_NEGLIGIBLE = 1e-4  # a share; numerical
_MOST_GENERATIONS = 500  # generations; numerical


class ExpectedCascade:
    """What events from day 0, the end of the history, leave in the window [start_day, end_day).

    ``widening_km`` holds added widths, which double from level to level. ``yields[bin, level]`` is the
    expected number of events in the window at each, from one event of unknown magnitude in a time bin,
    counting that event itself.
    """

    def __init__(self, law: TriggeringLaw, start_day: float, end_day: float) -> None:
        self.law = law
        self.edges = np.unique(np.concatenate([_edges(0.0, start_day), _edges(start_day, end_day)]))
        self.widening_km = np.append(0.0, law.d_km * 2.0 ** np.arange(_LEVELS - 1))
        points = np.diff(self.edges)[:, None] * (np.arange(_POINTS_A_BIN) + 0.5) / _POINTS_A_BIN
        onward = law.branching_ratio * self._into_bins(self.edges[:-1, None] + points).mean(axis=1)
        in_window = (self.edges[:-1] >= start_day).astype(np.float64)
        self.yields = np.zeros((in_window.size, _LEVELS))
        step_km, added_km = _parent_widths_km(law), np.zeros(_QUANTILES)
        for _ in range(_MOST_GENERATIONS):
            self.yields += in_window[:, None] * self._on_levels(added_km)
            in_window = (onward * in_window).sum(axis=1)
            if (in_window <= _NEGLIGIBLE * self.yields.sum(axis=1)).all():
                break
            added_km = np.sort((added_km[:, None] + step_km).ravel()).reshape(_QUANTILES, -1).mean(axis=1)

    def of_background(self) -> Floats:
        """Return the window's events at each level, from one background event a day."""
        return (np.diff(self.edges)[:, None] * self.yields).sum(axis=0)

    def of_aftershocks(self, age_days: Floats) -> Floats:
        """Return the window's events at each level, for each direct aftershock in a past event's lifetime."""
        return np.einsum("eb,bl->el", self._into_bins(-age_days), self.yields)

    def spread(self, kernels: Kernels, by_level: Floats) -> Kernels:
        """Copy kernels to every level, widened, with their weights multiplied by ``by_level``."""
        lon, lat, width_km, weight = (column[:, None] for column in kernels)
        columns = np.broadcast_arrays(lon, lat, width_km + self.widening_km, weight * by_level)
        return Kernels(*(column.ravel() for column in columns))

    def _into_bins(self, days: Floats) -> Floats:
        return np.diff(self.law.omori_cdf(self.edges - days[..., None]))

    def _on_levels(self, added_km: Floats) -> Floats:
        """Share equally likely widths between their two nearest levels."""
        level = np.interp(added_km, self.widening_km, np.arange(_LEVELS))
        return np.maximum(1 - np.abs(level[:, None] - np.arange(_LEVELS)), 0.0).mean(axis=0)


def _edges(first_day: float, last_day: float) -> Floats:
    """Make bins that are finest at both ends, where rates and yields change fastest."""
    steps = (last_day - first_day) / 2 * np.append(0.0, np.geomspace(1e-5, 1, _BINS_A_SIDE))
    return np.concatenate([first_day + steps, last_day - steps[:-1]])


def _parent_widths_km(law: TriggeringLaw) -> Floats:
    """Return quantiles of the zone width of an aftershock's parent, which favours large events."""
    magnitude = np.linspace(law.min_mag, law.max_mag, 500)
    parenthood = law.offspring(magnitude) * 10 ** (-law.b_value * (magnitude - law.min_mag))
    below = np.append(0.0, np.cumsum(parenthood[1:] + parenthood[:-1]))
    return law.width_km(np.interp((np.arange(_QUANTILES) + 0.5) / _QUANTILES, below / below[-1], magnitude))


Descent = ExpectedCascade  # The released name.
