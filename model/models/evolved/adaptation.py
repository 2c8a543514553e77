"""Adapt a genome to one region, by forecasting that region's own past."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from evoquake.model.domain.arrays import Bools, Floats, Ints
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, YEAR_MS
from evoquake.model.models.evolved.expression import traits_of
from evoquake.model.models.evolved.genome import CELL_EQUATIONS, Genome, Term, candidates
from evoquake.model.models.evolved.search import QuadraticGain
from evoquake.model.models.evolved.sources import SourcePool
from evoquake.model.models.evolved.traits import Part
from evoquake.model.models.evolved.validation import Evidence, ValidationWindow, systematic_sample
from evoquake.model.statistics.windows import past_windows

_FEWEST_WINDOWS, _MOST_WINDOWS = 4, 20  # validation windows; chosen by hand, on years before 2005
# A dense catalog gets fewer windows, so that about this many sources are handled in all.
_SOURCES_IN_ALL = 200_000  # events; numerical
# A day has fewer targets than a year, so this many times as many are scored.
_DAYS_FOR_A_YEAR = 3  # a factor; numerical
_YEAR_DAYS = 365  # days; the shortest calendar year, so that no year needs days scored
FEWEST_SOURCES = 20  # events before the first validation window; chosen by hand
# Windows with fewer targets than this, on average, borrow smaller events.
_WANTED_TARGETS = 30  # events; chosen by hand
# A window's weight falls by a factor of e in this time.
_MEMORY_MS = 12 * YEAR_MS  # ms; chosen by hand
# A window whose targets fill this many cells has half the weight of a full one, so no one sequence decides.
_HALF_WEIGHT_CELLS = 10  # cells; chosen by hand
# The prior's precision about each shipped coefficient, and the complexity penalty of a new term, in nats an
# event summed over full windows.
_CONSTANT_PRECISION, _CELL_PRECISION, _EVENT_PRECISION = 0.1, 1.4, 6.0  # chosen by hand
_PRODUCT_FACTOR = 70.0  # how much more precise it is about a product of traits; chosen by hand
_PENALTY = 0.003  # chosen by hand
# What suited a region's past holds only in part, so a genome goes this share of the way there.
_STEP = 0.5  # a share; chosen by hand, on years before 2005
# The gain is known to second order, which cannot be trusted far: one odd year would flatten the map.
LARGEST_CHANGE = 1.0  # in a coefficient, which has no unit; chosen by hand


@dataclass(frozen=True)
class Adaptation:
    """A genome's changes for a region: one set for windows of a year, and one for those of a day.

    A window between takes a mixture, by the logarithm of its length, so the map changes smoothly with it.
    """

    parent: Genome
    terms: list[Term]
    search: Callable[[QuadraticGain, np.random.Generator], tuple[Bools, list[float]]]
    pool: SourcePool
    lead_ms: int
    of_years: Evidence
    for_years: Floats
    seed: int
    details: dict[str, Any]

    @classmethod
    def of(
        cls,
        parent: Genome,
        pool: SourcePool,
        scenario: Scenario,
        without: Collection[Part],
        search: Callable[[QuadraticGain, np.random.Generator], tuple[Bools, list[float]]],
        rng: np.random.Generator,
    ) -> "Adaptation | None":
        """Score a genome on the region's last years, if it has any, each as far ahead as the real window is.

        A short history shortens both the years and the lead. All terms but products may be adjusted.
        """
        events, end_ms, grid = pool.events, pool.history.end_ms, scenario.region
        if len(events) <= FEWEST_SOURCES:
            return None
        first_ms = int(events.time_ms[FEWEST_SOURCES])
        longest_ms = max((end_ms - first_ms) // (_FEWEST_WINDOWS + 1), 1)
        length_ms, lead_ms = min(YEAR_MS, longest_ms), min(scenario.start_ms - end_ms, longest_ms)
        windows = past_windows(pool.history, length_ms, first_ms, _affordable(pool))
        windows = windows[windows.start_ms - lead_ms - first_ms >= length_ms]
        inside = events.between(windows.start_ms.min(initial=end_ms), end_ms)
        enough = np.sort(inside.magnitude[grid.locate(inside.lon, inside.lat) >= 0])
        enough = enough[-_WANTED_TARGETS * len(windows) :]
        pool = replace(pool, min_mag=float(enough.min(initial=scenario.min_mag)))

        terms = [
            term
            for term in dict.fromkeys([*candidates(), *parent])
            if len(term.traits) < 2 and "window" not in term.traits and parent.allows(term, without)
        ]
        if not (parts := list(_scored(parent, terms, pool, windows.start_ms, length_ms, lead_ms))):
            return None
        evidence, total_weight = Evidence.total(parts), sum(weight for weight, _ in parts)
        objective = _quadratic_gain(evidence, parent, terms)
        subset, best = search(objective, rng)
        convergence = [round((evidence.gain + fitness) / total_weight, 6) for fitness in best]
        details = {"convergence": convergence, "slices": len(parts)}
        changes, seed = objective.coefficients(subset), int(rng.integers(2**32))
        return cls(parent, terms, search, pool, lead_ms, evidence, changes, seed, details)

    def genome(self, days: float) -> Genome:
        """Return the genome for a window of a length."""
        changes = self.for_years.clip(-LARGEST_CHANGE, LARGEST_CHANGE)
        if shortness := float(np.interp(np.log(days), np.log([1, _YEAR_DAYS]), [1, 0])):
            changes += shortness * (self._for_days.clip(-LARGEST_CHANGE, LARGEST_CHANGE) - changes)
        moved = {
            term: round(self.parent.get(term, 0.0) + change, 3)
            for term, change in zip(self.terms, changes.tolist(), strict=True)
            if change
        }
        return replace(self.parent, terms={**self.parent, **moved})

    @cached_property
    def _for_days(self) -> Floats:
        """Score past days with targets too. Years still count for the steady terms, but not the rest."""
        pool, end_ms = self.pool, self.pool.history.end_ms
        first_ms = int(pool.events.time_ms[FEWEST_SOURCES]) + self.lead_ms + DAY_MS
        recent = pool.events.between(max(end_ms - _MEMORY_MS, (first_ms + end_ms) // 2, first_ms), end_ms)
        recent = recent.above(pool.min_mag)
        inside_ms = recent.time_ms[pool.lattice.grid.locate(recent.lon, recent.lat) >= 0]
        days_back = np.unique((end_ms - 1 - inside_ms) // DAY_MS + 1)
        picked, _ = systematic_sample(np.ones(days_back.size), _DAYS_FOR_A_YEAR * _affordable(pool))
        days = _scored(
            self.parent, self.terms, pool, end_ms - DAY_MS * days_back[picked], DAY_MS, self.lead_ms
        )
        is_steady = np.array([not term.equation.startswith("aftershock") for term in self.terms])
        _, gradient, information = self.of_years
        years = Evidence(0.0, gradient * is_steady, information * np.outer(is_steady, is_steady))
        objective = _quadratic_gain(Evidence.total([(1.0, years), *days]), self.parent, self.terms)
        return objective.coefficients(self.search(objective, np.random.default_rng(self.seed))[0])


def fullness(counts: Floats) -> float:
    """Return what a window is worth, from 0 to 1, by the number of cells that its targets fill."""
    cells = float(counts.sum() ** 2 / (counts**2).sum())
    return cells / (cells + _HALF_WEIGHT_CELLS)


def precisions(terms: Sequence[Term]) -> Floats:
    """Return the prior's precision about each term's coefficient."""
    single = [_CELL_PRECISION if term.equation in CELL_EQUATIONS else _EVENT_PRECISION for term in terms]
    factors = np.array([len(term.traits) for term in terms])
    return np.where(factors, single * _PRODUCT_FACTOR ** (factors - 1), _CONSTANT_PRECISION)


def _affordable(pool: SourcePool) -> int:
    sources = min(len(pool.events), pool.max_events)
    return int(np.clip(_SOURCES_IN_ALL // sources, _FEWEST_WINDOWS, _MOST_WINDOWS))


def _scored(
    genome: Genome, terms: list[Term], pool: SourcePool, starts_ms: Ints, length_ms: int, lead_ms: int
) -> Iterator[tuple[float, Evidence]]:
    """Yield the weight and the evidence of each past window that has a target."""
    names = {name for term in (*genome, *terms) for name in term.traits}
    for start_ms in starts_ms.tolist():
        end_ms = start_ms + length_ms
        targets = pool.events.between(start_ms, end_ms).above(pool.min_mag)
        if (counts := pool.lattice.grid.count(targets.lon, targets.lat).astype(np.float64)).any():
            traits = traits_of(genome, pool.sources(start_ms - lead_ms, start_ms, end_ms))
            weight = fullness(counts) * np.exp((end_ms - pool.history.end_ms) / _MEMORY_MS)
            yield float(weight), ValidationWindow.of(traits, counts, genome, names).evidence(genome, terms)


def _quadratic_gain(evidence: Evidence, genome: Genome, terms: list[Term]) -> QuadraticGain:
    """Return the gain from changes to a genome, to second order, less a prior and new terms' penalty."""
    penalty = np.array([0.0 if term in genome else _PENALTY for term in terms])
    return QuadraticGain(
        evidence.gradient, evidence.information / _STEP + np.diag(precisions(terms)), penalty
    )
