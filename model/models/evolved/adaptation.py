"""Adapt the shipped genome to one region, by forecasting that region's own past."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import YEAR_MS
from evoquake.model.models.evolved.expression import traits_of
from evoquake.model.models.evolved.genome import CELL_EQUATIONS, Genome, Term, candidates
from evoquake.model.models.evolved.search import QuadraticGain
from evoquake.model.models.evolved.sources import SourcePool
from evoquake.model.models.evolved.traits import Part
from evoquake.model.models.evolved.validation import Evidence, ValidationWindow
from evoquake.model.statistics.windows import past_windows

_FEWEST_WINDOWS, _MOST_WINDOWS = 4, 20  # validation windows; chosen by hand, on years before 2005
# A dense catalog gets fewer windows, so that about this many sources are handled in all.
_SOURCES_IN_ALL = 200_000  # events; numerical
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


def adjustable(genome: Genome, scenario: Scenario, without: Collection[Part]) -> list[Term]:
    """Return the terms that a region may adjust or add: all but products of traits.

    Validation windows are years, which say little of the aftershocks in a much shorter window.
    """
    is_short = scenario.end_ms - scenario.start_ms < YEAR_MS / 2
    return [
        term
        for term in dict.fromkeys([*candidates(), *genome])
        if len(term.traits) < 2
        and "window" not in term.traits
        and genome.allows(term, without)
        and not (is_short and term.equation.startswith("aftershock"))
    ]


def validation_windows(
    pool: SourcePool, scenario: Scenario, genome: Genome, terms: Collection[Term]
) -> Iterator[tuple[float, ValidationWindow]]:
    """Yield the region's last years with their weights, each forecast as far ahead as the real window is.

    A short history shortens both the years and the lead.
    """
    events, end_ms, grid = pool.events, pool.history.end_ms, scenario.region
    if len(events) <= FEWEST_SOURCES:
        return
    first_ms = int(events.time_ms[FEWEST_SOURCES])
    longest_ms = max((end_ms - first_ms) // (_FEWEST_WINDOWS + 1), 1)
    length_ms, lead_ms = min(YEAR_MS, longest_ms), min(scenario.start_ms - end_ms, longest_ms)
    most = int(np.clip(_SOURCES_IN_ALL // min(len(events), pool.max_events), _FEWEST_WINDOWS, _MOST_WINDOWS))
    windows = past_windows(pool.history, length_ms, first_ms, most)
    windows = windows[windows.start_ms - lead_ms - first_ms >= length_ms]

    inside = events.between(windows.start_ms.min(initial=end_ms), end_ms)
    inside = inside[grid.locate(inside.lon, inside.lat) >= 0]
    enough = np.sort(inside.magnitude)[-_WANTED_TARGETS * len(windows) :]
    pool = replace(pool, min_mag=float(enough.min(initial=scenario.min_mag)))
    names = {name for term in (*genome, *terms) for name in term.traits}
    for start_ms, stop_ms in zip(windows.start_ms.tolist(), windows.end_ms.tolist(), strict=True):
        if targets := inside.between(start_ms, stop_ms).above(pool.min_mag):
            counts = grid.count(targets.lon, targets.lat).astype(np.float64)
            weight = fullness(counts) * np.exp((stop_ms - end_ms) / _MEMORY_MS)
            traits = traits_of(genome, pool.sources(start_ms - lead_ms, start_ms, stop_ms))
            yield float(weight), ValidationWindow.of(traits, counts, genome, names)


def fullness(counts: Floats) -> float:
    """Return what a window is worth, from 0 to 1, by the number of cells that its targets fill."""
    cells = float(counts.sum() ** 2 / (counts**2).sum())
    return cells / (cells + _HALF_WEIGHT_CELLS)


def precisions(terms: Sequence[Term]) -> Floats:
    """Return the prior's precision about each term's coefficient."""
    single = [_CELL_PRECISION if term.equation in CELL_EQUATIONS else _EVENT_PRECISION for term in terms]
    factors = np.array([len(term.traits) for term in terms])
    return np.where(factors, single * _PRODUCT_FACTOR ** (factors - 1), _CONSTANT_PRECISION)


def quadratic_gain(evidence: Evidence, genome: Genome, terms: list[Term]) -> QuadraticGain:
    """Return the gain from changes to a genome, to second order, less a prior and new terms' penalty."""
    penalty = np.array([0.0 if term in genome else _PENALTY for term in terms])
    return QuadraticGain(
        evidence.gradient, evidence.information / _STEP + np.diag(precisions(terms)), penalty
    )


def changed(genome: Genome, terms: list[Term], changes: Floats) -> Genome:
    """Return a genome with each term's change added, within a limit."""
    limited = zip(terms, changes.clip(-LARGEST_CHANGE, LARGEST_CHANGE).tolist(), strict=True)
    moved = {term: round(genome.get(term, 0.0) + change, 3) for term, change in limited if change}
    return replace(genome, terms={**genome, **moved})
