"""Move aftershocks, which ETAS scatters evenly in all directions, onto nearby active structures.

An event in cell y goes to cell x with a chance proportional to G(x − y) · A(x), where G is a Gaussian and
A a map of where events are expected. This keeps the number of events. The wider
the aftershock zones through which an event descends, the wider G; background events stay where they are.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.geometry import KM_PER_DEGREE, km_per_degree_east
from evoquake.model.domain.grid import Grid

# Events whose zones add up to these widths move under Gaussians of these deviations.
_ZONE_KM = (0.0, 4.0, 16.0)  # km; chosen by hand, on years before 2005
MOVES_KM = (0.0, 12.0, 30.0)  # km; chosen by hand, on years before 2005
_REACH_DEVIATIONS = 4  # standard deviations at which a Gaussian is cut; numerical


def move_chances(zone_km: Floats) -> Floats:
    """Return the chance of each of ``MOVES_KM``, along a new first axis.

    >>> move_chances(np.array([2.0])).ravel().tolist()
    [0.5, 0.5, 0.0]
    """
    return np.array([np.interp(zone_km, _ZONE_KM, corner) for corner in np.eye(len(MOVES_KM))])


class Placement:
    """One of the moves, on a grid whose cells attract in proportion to ``attraction``."""

    def __init__(self, grid: Grid, attraction: Floats, move_km: float) -> None:
        self.grid = grid
        self.attraction = np.nan_to_num(grid.get_cartesian(attraction))
        cell_km = grid.dh * np.array([KM_PER_DEGREE, km_per_degree_east(grid.ys + grid.dh / 2).mean()])
        self.deviations = np.maximum(move_km / cell_km, 1e-3)
        self.reaches = np.minimum(_REACH_DEVIATIONS * self.deviations, grid.shape).astype(np.int64)

    def of_rates(self, rates: Floats) -> Floats:
        """Return the cells' rates after the move."""
        cells = self.grid.row, self.grid.column
        relative = np.zeros(self.grid.shape)
        relative[cells] = rates / self._blur(self._blur(self.attraction, 1), 0)[cells]
        return (self.attraction * self._blur(self._blur(relative, 1), 0))[cells]

    def _blur(self, values: Floats, axis: int) -> Floats:
        deviation, reach = self.deviations[axis], int(self.reaches[axis])
        return gaussian_filter1d(values, deviation, axis, mode="constant", radius=reach)
