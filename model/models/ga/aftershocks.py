"""The 2016 paper's empirical aftershocks (EMP), which treat the evolved map as mainshocks."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import LAST_MAGNITUDE, MAGNITUDE_STEP
from evoquake.model.statistics.magnitudes import gutenberg_richter
from evoquake.model.statistics.omori import Omori

# (row, column) steps to the north, south, east and west.
_DIRECTIONS = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])  # cells; from the 2016 paper
# Cells that aftershocks reach more rarely than this get none.
_NEGLIGIBLE_CHANCE = 1e-5  # a chance; numerical


@dataclass(frozen=True)
class Aftershocks:
    """Links along which mainshocks add to other cells' rates.

    With m the source cell's mainshocks, at most ``cap``, a link adds weight × clip(m − floor, 0, span) to its
    target. In integer form a link is one aftershock, which exists once its mainshock does. In continuous form
    it is an expectation, in proportion to m.
    """

    sources: Ints
    targets: Ints
    floors: Floats
    weights: Floats
    span: float
    cap: float

    @classmethod
    def none(cls) -> "Aftershocks":
        """No aftershocks, and no cap."""
        return cls(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0), np.empty(0), np.inf, np.inf)

    def add_to(self, rates: Floats) -> Floats:
        """Return the capped mainshocks plus their aftershocks."""
        mainshocks = np.minimum(rates, self.cap)
        added = self.weights * np.clip(mainshocks[self.sources] - self.floors, 0, self.span)
        return mainshocks + np.bincount(self.targets, added, minlength=rates.size)


@dataclass(frozen=True)
class EmpLaw:
    """A mainshock of magnitude M triggers a Poisson number of aftershocks with mean K(M) Σ g(t).

    K(M) = e^(1.02 M − 4) e^((M − Mc) / M), and g(t) = ((p − 1) / c)(1 + t / c)^−p for t = 1…``days``. They go
    one each to the cells north, south, east and west, a step further each round. Those outside are lost.

    >>> round(EmpLaw().omori_share, 3)
    0.143
    """

    cutoff_mag: float = 3.0
    b_value: float = 0.8
    p: float = 1.3
    c_days: float = 0.003
    days: int = 30
    max_mainshocks: int = 12

    @property
    def omori_share(self) -> float:
        """Σ g(t)."""
        t_days = np.arange(1.0, self.days + 1)
        return float(Omori(self.c_days, self.p).density(t_days).sum())

    def mean_counts(self) -> tuple[Floats, Floats]:
        """Return each magnitude bin's mean number of aftershocks, at its middle, and the bin's chance."""
        edges = np.arange(self.cutoff_mag, LAST_MAGNITUDE + MAGNITUDE_STEP / 2, MAGNITUDE_STEP)
        middles = edges + MAGNITUDE_STEP / 2
        productivity = np.exp(1.02 * middles - 4 + (middles - self.cutoff_mag) / middles)
        return productivity * self.omori_share, gutenberg_richter(edges, self.b_value)

    def drawn(self, grid: Grid, rng: np.random.Generator) -> Aftershocks:
        """Draw every possible mainshock's aftershocks once, so that an individual always scores the same."""
        means, chances = self.mean_counts()
        counts = rng.poisson(rng.choice(means, grid.num_nodes * self.max_mainshocks, p=chances))
        mainshock = np.repeat(np.arange(counts.size), counts)
        turn = np.arange(mainshock.size) - (np.cumsum(counts) - counts)[mainshock]
        sources, floors = np.divmod(mainshock, self.max_mainshocks)
        return self._links(grid, sources, turn, floors.astype(np.float64), np.ones(turn.size), span=1.0)

    def expected(self, grid: Grid) -> Aftershocks:
        """Give each place in the round the chance that a mainshock's aftershocks reach it."""
        means, chances = self.mean_counts()
        reached = (stats.poisson.sf(np.arange(4 * max(grid.shape))[:, None], means) * chances).sum(axis=1)
        turns = max(int((reached > _NEGLIGIBLE_CHANCE).sum()), 1)
        sources, turn = np.divmod(np.arange(grid.num_nodes * turns), turns)
        return self._links(grid, sources, turn, np.zeros(turn.size), reached[turn], span=np.inf)

    def _links(
        self, grid: Grid, sources: Ints, turn: Ints, floors: Floats, weights: Floats, span: float
    ) -> Aftershocks:
        rows, columns = (_DIRECTIONS[turn % 4] * (turn[:, None] // 4 + 1)).T
        targets = grid.cell_at(grid.row[sources] + rows, grid.column[sources] + columns)
        kept = targets >= 0
        return Aftershocks(
            sources[kept], targets[kept], floors[kept], weights[kept], span, self.max_mainshocks
        )
