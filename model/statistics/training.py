"""The papers' training data: the region's events in the years before the window, counted by cell."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from csep.core.catalogs import CSEPCatalog
from pydantic import Field

from evoquake.model.domain import coverage
from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import Events
from evoquake.model.domain.history import History
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import YEAR_DAYS, from_ms, label, years_before
from evoquake.model.errors import InputError, notice
from evoquake.model.protocol import BuiltInModel, RateMap
from evoquake.model.statistics.clustering import Clustering
from evoquake.model.statistics.declustering import decluster
from evoquake.model.statistics.magnitudes import gutenberg_richter
from evoquake.model.statistics.windows import Windows, past_windows

# The time-slice fitness needs two yearly slices to have a worst one.
_FEWEST_YEARS = 2.0  # years; chosen by hand
# A slice counts if the catalog covers this share of it.
_NEARLY_ALL = 0.98  # a share; chosen by hand
_MOST_SLICES = 99_999  # time slices; numerical
_VARIANCE_WINDOWS = 5  # past windows behind a count's variance; chosen by hand
# A leap year is still one year.
_LEAP_SLACK_YEARS = 0.01  # years; numerical
# Jeffreys' estimate of a Poisson mean when nothing was seen.
_EVENTS_IF_NONE = 0.5  # events; mathematical


@dataclass(frozen=True)
class Training:
    """Training events, after any declustering, and the rates that follow from them.

    ``slices`` numbers each event's time slice, or is -1 for an event in none. ``windows`` is the training
    time in forecast windows. ``total`` is the target events a window before declustering, from
    ``learned_from`` events.
    ``to_target`` turns a count of training events into one of target events.
    """

    scenario: Scenario
    cells: Ints
    slices: Ints
    slice_count: int
    windows: float
    total: float
    learned_from: int
    to_target: float

    @property
    def counts(self) -> Ints:
        """The events in each cell."""
        return np.bincount(self.cells, minlength=self.scenario.region.num_nodes)

    @property
    def mu(self) -> float:
        """The mean count of training events in one cell in one window."""
        return max(self.cells.size, _EVENTS_IF_NONE) / self.windows / self.scenario.region.num_nodes


class CountingModel(BuiltInModel):
    """The base of the models that learn from counts by cell, as the papers' do."""

    version: ClassVar[int] = 2

    training_years: float = Field(
        default=5, gt=0, le=1000, description="Events are counted over this many years before the window."
    )
    training_min_mag: float | None = Field(
        default=None,
        ge=-3,
        le=9,
        description="Events are counted from this magnitude up, by default the targets' smallest.",
    )
    b_value: float = Field(
        default=0.8,
        gt=0,
        le=3,
        description="This Gutenberg-Richter slope splits rates over magnitudes, and scales the count from"
        " training_min_mag to the targets.",
    )

    @property
    def history_years(self) -> float:
        """How far back the model looks."""
        return self.training_years

    def training(self, catalog: CSEPCatalog, scenario: Scenario) -> Training:
        """Select and count the training events."""
        past = Events.of(catalog).between(-np.inf, scenario.start_ms)
        min_mag = scenario.min_mag
        if self.training_min_mag is not None:
            coverage.check_threshold(past, min_mag := self.training_min_mag, "Raise training_min_mag")
        counted = replace(scenario, min_mag=min_mag)
        history = History.within(past, counted, self.training_years)
        start_ms = years_before(history.end_ms, self.training_years)
        history = history.since(start_ms)
        self._check_length(history, start_ms)
        events = counted.select(history.events)
        if len(events) == 0:
            notice(
                f"The region has no training event of M ≥ {min_mag:g} since {label(from_ms(start_ms))}. "
                "Models that count by cell assume half an event, and have nothing to learn places from."
            )
        windows = float(history.covered_days(start_ms, history.end_ms)) / scenario.duration_days
        to_target = 10 ** (-self.b_value * (scenario.min_mag - min_mag))
        total = max(len(events), _EVENTS_IF_NONE) / windows * to_target
        slices = _slices(history, scenario, start_ms)
        mainshocks = decluster(events, self.decluster)
        latest = np.searchsorted(slices.start_ms, mainshocks.time_ms, side="right") - 1
        return Training(
            scenario,
            cells=scenario.region.locate(mainshocks.lon, mainshocks.lat),
            slices=np.where(mainshocks.time_ms < np.append(slices.end_ms, 0)[latest], latest, -1),
            slice_count=len(slices),
            windows=windows,
            total=total,
            learned_from=len(events),
            to_target=to_target,
        )

    def rate_map(self, training: Training, rates: Floats, **details: object) -> RateMap:
        """Finish a map of training events a window. The continuous form is scaled to the training rate."""
        scenario = training.scenario
        scale = training.to_target if scenario.rates == "integer" else training.total / rates.sum()
        shares = gutenberg_richter(scenario.magnitudes, self.b_value)
        clustering = Clustering.of_window(
            scenario.duration_days, scenario.min_mag, training.learned_from, is_static=True
        )
        return RateMap(scenario, rates * scale, shares, None, details, clustering)

    def _check_length(self, history: History, start_ms: int) -> None:
        years = float(history.covered_days(start_ms, history.end_ms)) / YEAR_DAYS
        needed = min(self.training_years, _FEWEST_YEARS)
        if years < 0.9 * needed:
            raise InputError(
                f"Too little history: the catalog is complete for {years:.1f} of the {self.training_years:g} "
                f"years before {label(from_ms(history.end_ms))}, and {needed:g} are needed. Choose a later "
                "window or a longer catalog, or change the model's training_years."
            )
        if history.start_ms > start_ms:
            notice(
                f"The catalog gives only {years:.1f} of the {self.training_years:g} years of training data."
            )


def past_count_variance(events: Events, scenario: Scenario) -> float | None:
    """Return the variance of the number of targets over past windows; None if there are fewer than two.

    The windows are the complete ones of the last five years, or of the last five windows if that is longer.
    """
    years = _VARIANCE_WINDOWS * max(1, math.ceil(scenario.duration_days / YEAR_DAYS - _LEAP_SLACK_YEARS))
    past, end_ms = events.between(-np.inf, scenario.start_ms), scenario.start_ms
    if len(past) == 0:
        return None
    start_ms = years_before(end_ms, years)
    incomplete = coverage.incomplete_within(
        past.between(start_ms, end_ms), scenario.min_mag, start_ms, end_ms
    )
    gaps = coverage.missing_within(events, start_ms, end_ms, incomplete)
    slices = _slices(History(past, int(past.time_ms[0]), end_ms, gaps), scenario, start_ms)
    counts = slices.counts(scenario.select(past))
    return float(counts.var(ddof=1)) if counts.size > 1 else None


def _slices(history: History, scenario: Scenario, start_ms: int) -> Windows:
    """Return the past windows that the catalog covers, earliest first, in calendar years if the window is."""
    years = scenario.end.year - scenario.start.year
    years *= years_before(scenario.end_ms, years) == scenario.start_ms
    slices = past_windows(history, scenario.end_ms - scenario.start_ms, start_ms, _MOST_SLICES, years)
    return slices[slices.covered >= _NEARLY_ALL][::-1]
