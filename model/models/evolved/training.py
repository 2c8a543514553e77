"""The past windows that a genome is evolved on: which they are, and what is kept of each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import cycle, product
from typing import NamedTuple

import numpy as np

from evoquake.model.domain import coverage
from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import Events
from evoquake.model.domain.geometry import with_margin
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.history import History
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, from_ms, window, years_before
from evoquake.model.models.evolved.adaptation import FEWEST_SOURCES, fullness
from evoquake.model.models.evolved.breeding import trait_space
from evoquake.model.models.evolved.genome import Genome
from evoquake.model.models.evolved.lattice import Lattice
from evoquake.model.models.evolved.measures import Traits
from evoquake.model.models.evolved.sources import MOST_BELOW_TARGETS, SourcePool
from evoquake.model.models.evolved.validation import ValidationWindow
from evoquake.model.statistics.learning import MARGIN_KM, nearby_events

# Each kind of window's share of a catalog's windows.
_KIND_SHARES = {"year": 0.54, "month": 0.16, "day": 0.22, "after a shock": 0.08}  # shares; chosen by hand
# A busy day is drawn more often than a quiet one, by this power of its targets.
_BUSY_POWER = 0.7  # an exponent; chosen by hand
# A day after a shock starts this long after it, and a shock is the largest within this time of it.
_SHOCK_DELAY_DAYS, _SHOCK_APART_DAYS = 0.05, 30  # days; chosen by hand
# Caps are taken in turn, so that the formula suits a dense catalog whether or not it is thinned.
_CAPS = (20_000, 50_000)  # events; chosen by hand
# A testing centre's catalog stops at the region's edge, and at about this many years and magnitude units
# below the targets. Some windows see no more, so that the formula suits such a catalog too.
_CUT_YEARS, _CUT_BELOW_TARGETS = 15, 1.5  # years and magnitude units; chosen by hand
_POINTS = 1000  # points in a window's sample; numerical
# Errors are taken as independent between blocks of this side, and never within one, whatever the window.
_BLOCK_DEGREES = 0.25  # degrees; chosen by hand


@dataclass(frozen=True)
class TrainingCatalog:
    """Events, and the regions, thresholds and years to forecast in them with at most so many ``windows``.

    The first threshold is used most. The catalogs of one ``group`` are left out together.
    """

    name: str
    events: Events
    regions: Sequence[Grid]
    min_mags: Sequence[float]
    first_year: int
    group: str = ""
    max_depth_km: float = 100.0
    windows: int = 60


class Label(NamedTuple):
    """Which window this is."""

    catalog: str
    group: str
    kind: str
    start_ms: int
    end_ms: int


class Case(NamedTuple):
    """A past window, the events before it that a model may see, and its targets."""

    label: Label
    scenario: Scenario
    past: Events
    targets: Events
    max_events: int


class TrainingWindow(NamedTuple):
    """A window's sample, with every trait that evolution may try, and the block that each cell is in."""

    label: Label
    targets: int
    fullness: float
    blocks: Ints
    sample: ValidationWindow


def training_cases(catalog: TrainingCatalog, before: int, seed: int = 0) -> list[Case]:
    """Draw years, months, days and days after shocks that have targets, and end before a year starts."""
    rng, first_ms = np.random.default_rng(seed), _month_ms(catalog.first_year)
    if catalog.first_year >= before:
        return []
    events, end_ms = catalog.events.between(-np.inf, _month_ms(before)), _month_ms(before)
    places = []
    for grid in catalog.regions:
        whole = Scenario(grid, *window(catalog.first_year), min(catalog.min_mags), catalog.max_depth_km)
        nearby = nearby_events(events, whole, with_margin(grid.get_bbox(), MARGIN_KM))
        if len(nearby) > FEWEST_SOURCES:
            places.append((whole, nearby, whole.select(nearby)))
    cases = []
    for kind, share in _KIND_SHARES.items():
        options = [
            (whole, nearby, inside, *span)
            for whole, nearby, inside in places
            for span in _spans(kind, inside, catalog.min_mags, catalog.first_year, before)
            if max(first_ms, nearby.time_ms[FEWEST_SOURCES]) <= span[0] and span[1] <= end_ms
        ]
        # A weighted draw without replacement (Efraimidis and Spirakis 2006).
        order = np.argsort(
            rng.exponential(size=len(options)) / [option[-1] for option in options], kind="stable"
        )
        for turn, index in enumerate(np.sort(order[: round(share * catalog.windows)])):
            whole, nearby, inside, start_ms, stop_ms, min_mag, _ = options[index]
            scenario = replace(whole, start=from_ms(start_ms), end=from_ms(stop_ms), min_mag=min_mag)
            past = nearby.between(-np.inf, start_ms).above(min_mag - MOST_BELOW_TARGETS)
            if turn % 4 == 3:
                cut = past.between(years_before(start_ms, _CUT_YEARS), start_ms).above(
                    min_mag - _CUT_BELOW_TARGETS
                )
                cut = cut[whole.region.locate(cut.lon, cut.lat) >= 0]
                past = cut if len(cut) >= FEWEST_SOURCES else past
            label = Label(catalog.name, catalog.group or catalog.name, kind, start_ms, stop_ms)
            cases.append(Case(label, scenario, past, scenario.targets(inside), _CAPS[turn % 3 > 0]))
    return cases


def prepare(case: Case, start: Genome) -> TrainingWindow | None:
    """Measure every trait on a sample of a window, unless it has too little before it."""
    scenario, past, grid = case.scenario, case.past, case.scenario.region
    if len(past) < FEWEST_SOURCES or not case.targets:
        return None
    first_ms, start_ms = int(past.time_ms[0]), scenario.start_ms
    history = History(past, first_ms, start_ms, coverage.union(past.gaps, first_ms, start_ms))
    pool = SourcePool(past, history, Lattice(grid), scenario.min_mag, case.max_events)
    traits = Traits(pool.sources(start_ms, start_ms, scenario.end_ms), trait_space(start), start.inputs)
    counts = grid.count(case.targets.lon, case.targets.lat).astype(np.float64)
    sample = ValidationWindow.of(traits, counts, start, traits.named, np.float32, _POINTS)
    sample = replace(sample, traits={name: each.astype(np.float16) for name, each in sample.traits.items()})
    east, north = np.floor(grid.midpoints()[sample.cells] % 360 / _BLOCK_DEGREES + 1e-6).astype(np.int64).T
    return TrainingWindow(case.label, len(case.targets), fullness(counts), east * 2**16 + north, sample)


def weights_of(windows: Sequence[TrainingWindow]) -> Floats:
    """Weigh catalogs alike, and windows by how full they are. The total is their worth in full windows."""
    full = np.array([window.fullness for window in windows])
    catalog = np.unique([window.label.catalog for window in windows], return_inverse=True)[1]
    own = full / np.bincount(catalog, full)[catalog]
    # Kish's effective number, in which a window of few targets is as noisy as it is far from full.
    return own * own.sum() / (own**2 / full).sum()


def _month_ms(year: int, month: int = 1) -> int:
    return round(datetime(year, month, 1, tzinfo=UTC).timestamp() * 1000)


def _spans(
    kind: str, inside: Events, min_mags: Sequence[float], first_year: int, before: int
) -> Iterator[tuple[int, int, float, float]]:
    """Yield the start, end and threshold of each window of a kind that has a target, and its chance.

    Other thresholds take turns, so that the formula meets catalogs that reach more and less far below them.
    """
    large = inside.above(min_mags[0])
    if kind in ("year", "month"):
        years, is_year = range(first_year, before), kind == "year"
        starts = product(years, (1, 5, 9) if is_year else range(1, 13))
        for (year, month), min_mag in zip(starts, cycle([min_mags[0], *min_mags])):
            start_ms = _month_ms(year, month)
            end_ms = _month_ms(year + 1, month) if is_year else start_ms + 30 * DAY_MS
            if inside.between(start_ms, end_ms).above(min_mag):
                yield start_ms, end_ms, min_mag, 1.0
    elif kind == "day":
        for day, count in zip(*np.unique(large.time_ms // DAY_MS, return_counts=True), strict=True):
            yield int(day) * DAY_MS, int(day + 1) * DAY_MS, min_mags[0], count**_BUSY_POWER
    else:
        large, taken = large.between(_month_ms(first_year), np.inf), np.array([-np.inf])
        for shock in np.argsort(-large.magnitude, kind="stable")[:200]:
            start_ms = int(large.time_ms[shock] + _SHOCK_DELAY_DAYS * DAY_MS)
            if np.abs(taken - start_ms).min() > _SHOCK_APART_DAYS * DAY_MS:
                taken = np.append(taken, start_ms)
                if large.between(start_ms, start_ms + DAY_MS):
                    yield start_ms, start_ms + DAY_MS, min_mags[0], 100 ** large.magnitude[shock]
