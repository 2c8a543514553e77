"""Which of a generation's terms the formula takes, judged to second order about the present genome."""

from dataclasses import dataclass

import numpy as np

from evoquake.model.domain.arrays import Bools, Floats

# A term must add this much, in nats an event summed over full windows.
_PENALTY = 0.02  # chosen by hand


@dataclass(frozen=True)
class Selection:
    """The gain b·β − β·Hβ / 2 of coefficients β, where b is the ``gradient`` and H the ``information``.

    ``variances`` are estimates of b's, of which the largest counts. A term's worth is what it adds to the
    others. It must stand √2 standard errors from zero, as in Takeuchi's criterion, or √``strictness`` if it
    is ``invented``, since it was then picked from many.
    """

    gradient: Floats
    information: Floats
    variances: tuple[Floats, ...]
    invented: Bools
    strictness: float

    def chosen(self, subset: Bools, required: Bools) -> tuple[Bools, Floats]:
        """Keep, replace or drop each term in turn, and add those that pay.

        Return the subset and each term's fitness: its worth over what an invented one needs.
        """
        subset, fitness = subset.copy(), np.zeros(subset.size)
        for leaving in np.flatnonzero(subset & ~required):
            subset[leaving] = False
            self._add_best(subset)
        while self._add_best(subset):
            pass
        for term in np.flatnonzero(subset):
            subset[term] = False
            worth, needed, strict = self._worth(subset, np.array([term]))
            # One that later terms have made needless stays out.
            subset[term] = required[term] or worth[0] > needed[0]
            fitness[term] = worth[0] / strict[0]
        worth, _, strict = self._worth(subset, np.flatnonzero(~subset))
        fitness[~subset] = worth / strict
        return subset, fitness.round(4)

    def coefficients(self, subset: Bools) -> Floats:
        """Return the best coefficients of a subset's terms."""
        return np.linalg.solve(self.information[np.ix_(subset, subset)], self.gradient[subset])

    def _add_best(self, subset: Bools) -> bool:
        others = np.flatnonzero(~subset)
        worth, needed, _ = self._worth(subset, others)
        # Rounded, so that last digits, which differ between processors, do not decide.
        net = np.round(worth - needed, 6)
        if pays := bool(net.max(initial=0) > 0):
            subset[others[net.argmax()]] = True
        return pays

    def _worth(self, subset: Bools, others: np.ndarray) -> tuple[Floats, Floats, Floats]:
        """Return what each of some other terms adds to a subset, what it must add, and what if invented."""
        within, across = np.ix_(subset, subset), np.ix_(subset, others)
        overlap = np.linalg.solve(self.information[within], self.information[across])
        gradient = self.gradient[others] - self.gradient[subset] @ overlap
        curvature = self.information[others, others] - (overlap * self.information[across]).sum(axis=0)
        estimates = [
            each[others, others] + (overlap * (each[within] @ overlap - 2 * each[across])).sum(axis=0)
            for each in self.variances
        ]
        variance = np.max(estimates, axis=0)
        loose, strict = (np.maximum(k * variance / (2 * curvature), _PENALTY) for k in (2, self.strictness))
        return gradient**2 / (2 * curvature), np.where(self.invented[others], strict, loose), strict
