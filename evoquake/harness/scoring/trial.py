"""What every forecast in one evaluation is tested against, and the checks that make that fair."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import get_args

import numpy as np

from evoquake.harness.options import Options
from evoquake.harness.scoring.alarms import Ties
from evoquake.model.domain import coverage, silences
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE, Events, Gap
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.reach import check_reach
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS
from evoquake.model.errors import InputError, notice, unknown
from evoquake.model.statistics.training import past_count_variance

_MAX_SIMULATED_EVENTS = 2e9
# Rounding to hundredths, or a conversion between scales, can leave this much above a threshold.
_FINE_MAGNITUDES = 0.02


@dataclass(frozen=True)
class TrialOptions:
    """How tests are run."""

    simulations: int = 1000
    seed: int = 0
    ties: Ties = "middle"

    def __post_init__(self) -> None:
        if not 1 <= self.simulations <= 1_000_000:
            raise InputError(f"--simulations must lie between 1 and 1,000,000, not {self.simulations}.")
        if self.seed < 0:
            raise InputError(f"--seed must be zero or more, not {self.seed}.")
        if self.ties not in get_args(Ties):
            raise unknown("rule for ties", self.ties, get_args(Ties))

    @classmethod
    def of(cls, options: Options) -> "TrialOptions":
        """Take them from a command's options."""
        return cls(options.simulations, options.seed, options.ties)

    def check_size(self, forecast: Forecast) -> None:
        """Refuse a forecast so large that simulating it would not end."""
        if forecast.event_count * self.simulations > _MAX_SIMULATED_EVENTS:
            raise InputError(
                f"The forecast {forecast.name} expects {forecast.event_count:.3g} events, too many to "
                f"simulate {self.simulations:,} times. Check its rates, or lower --simulations."
            )


@dataclass(frozen=True)
class Trial:
    """The target events, the variance of their number in the past, and the forecast that weights τ."""

    scenario: Scenario
    targets: Events
    past_variance: float | None
    options: TrialOptions
    reference: Forecast | None = None
    depth_gaps_km: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(
        cls,
        events: Events,
        scenario: Scenario,
        options: TrialOptions,
        reference: Forecast | None = None,
        *,
        forecasts: Sequence[Forecast] = (),
    ) -> "Trial":
        """Select the targets, refusing a catalog that cannot speak for them.

        ``forecasts`` need be given only if they may mask bins, close the last one or leave out depths.
        """
        if reason := why_untestable(events, scenario):
            raise InputError(f"The window cannot be tested: {reason}. Use a catalog that covers all of it.")
        if not scenario.region.near(events.lon, events.lat, coverage.NEARBY_KM).any():
            raise InputError("The catalog has no events in or near the region. Use one that covers it.")
        coverage.check_threshold(events, scenario.min_mag, "Test a forecast of larger events")
        coverage.check_extent(events, scenario.region)
        coverage.check_depth(events, scenario.max_depth_km)
        check_reach(events, scenario, scenario.start_ms, scenario.end_ms)
        _tell_of_silences(events, scenario)
        counted, gaps_km = events, forecasts[0].depth_gaps_km if forecasts else ()
        if forecasts and (gaps_km or forecasts[0].tested_bins is not None):
            cells, bins = forecasts[0].locate(events)
            elsewhere = (scenario.region.locate(events.lon, events.lat) < 0) | (bins < 0)
            counted = events[(cells >= 0) | elsewhere]
        targets = scenario.targets(counted)
        _tell_of_targets(events, targets, scenario, forecasts)
        return cls(scenario, targets, past_count_variance(counted, scenario), options, reference, gaps_km)

    @property
    def tau(self) -> str:
        """What τ is a share of, in the Molchan diagram and ASS."""
        if self.reference is not None:
            return f"rate of {self.reference.name}"
        return "area" if self.scenario.region.unequal_areas else "cells"


def why_untestable(events: Events, scenario: Scenario) -> str | None:
    """Return why the catalog does not cover the window, if so."""
    reason = coverage.why_not_covered(events, scenario.start_ms, scenario.end_ms, scenario.min_mag)
    return reason or ("it has not ended yet" if scenario.end > datetime.now(UTC) else None)


def _tell_of_silences(events: Events, scenario: Scenario) -> None:
    """Give notice of silences that are scored as quiet, though they may not have been."""
    before_ms, after_ms = events.time_ms[0] - scenario.start_ms, scenario.end_ms - events.time_ms[-1]
    if max(before_ms, after_ms) > 0.2 * scenario.duration_days * DAY_MS:
        notice(
            f"The catalog's events run only from {Gap(*events.time_ms[[0, -1]])}. "
            "The rest of the window is scored as quiet. Check that the catalog was not cut."
        )
    for hole in silences.holes(events, scenario.start_ms, scenario.end_ms, events.gaps):
        notice(
            f"The catalog has no events from {hole}, which is unlikely for the running sequence. The window "
            "holds too little of that time to go untested, but it may lack a few targets."
        )


def _tell_of_targets(
    events: Events, targets: Events, scenario: Scenario, forecasts: Sequence[Forecast]
) -> None:
    """Give notice of targets that may be counted otherwise than the forecasts' authors meant."""
    for forecast in forecasts:
        edge = np.inf if forecast.max_magnitude is None else forecast.max_magnitude
        if above := np.count_nonzero(targets.magnitude >= edge - MAGNITUDE_TOLERANCE):
            notice(
                f"The last magnitude bin of {forecast.name} ends at {edge:g}, but is tested as open, as in "
                f"pyCSEP. It takes in {above} larger event(s), up to M {targets.magnitude.max():g}."
            )
    has_layers = scenario.min_depth_km > 0 or any(forecast.depth_gaps_km for forecast in forecasts)
    if has_layers and (unknown_depths := np.count_nonzero(np.isnan(targets.depth_km))):
        notice(f"{unknown_depths} target event(s) have no depth. They are counted as inside the layers.")
    edge, smallest = scenario.magnitudes[0], events.magnitude.min()
    in_tenths = np.allclose(events.magnitude, np.round(events.magnitude, 1), rtol=0, atol=1e-4)
    if not in_tenths and smallest - edge > max(_FINE_MAGNITUDES, 4 / len(events)):
        notice(
            f"The catalog's magnitudes are finer than tenths and start at {smallest:g}, but the first "
            f"bin starts at {edge:g}. If the catalog was cut there, some targets are missing."
        )
