"""A model's track: its stored forecasts, scored window by window on today's catalog."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from evoquake.harness.scoring.evaluation import score
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.results import Json
from evoquake.harness.scoring.trial import Trial, TrialOptions, why_untestable
from evoquake.harness.series.schedule import Window
from evoquake.harness.series.spatial import simulated_excess
from evoquake.harness.series.store import Store, StoredWindow
from evoquake.model.domain.arrays import Bools, Floats
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms
from evoquake.model.statistics.chance import cell_chances, chance
from evoquake.model.statistics.magnitudes import gutenberg_richter

# A cell's chance of an event falls in one of these classes, by its power of ten.
_DECADES = 8
_SCORES = ("observed", "log_likelihood", "log_rates", "log_steady", "spatial_nats")


@dataclass(frozen=True)
class Track:
    """One model's record.

    ``table`` has a row for each window, indexed by its start. Of its scores, which are NaN where unscored,
    ``log_rates`` is Σ ln λ over the events, ``log_steady`` the same for a flat map with b = 1 that expects
    one event a millisecond, and ``spatial_nats`` the events' summed spatial gain. ``cell_chances`` holds, by
    window and class of chance, the cells, their summed chance of an event, and the cells that had one.
    ``pooled`` is the sum of the scored rates, and ``spatial_excess`` that of the S test's simulations: of the
    hindcasts, then of the issued forecasts.
    """

    table: pd.DataFrame
    cell_chances: Floats
    pooled: Floats
    spatial_excess: Floats


def spanning(scenario: Scenario, windows: list[Window]) -> Scenario:
    """Return the scenario from the first window's start to the last one's end."""
    return replace(scenario, start=from_ms(windows[0][0]), end=from_ms(windows[-1][1]))


def unscorable(events: Events, scenario: Scenario, windows: list[Window]) -> dict[int, str]:
    """Return, by its start, why the catalog cannot score a window. Each is judged as ``forecast`` would."""
    reasons = {window[0]: why_untestable(events, spanning(scenario, [window])) for window in windows}
    return {start_ms: reason for start_ms, reason in reasons.items() if reason}


def observe(
    events: Events, scenario: Scenario, scored: list[Window], like: Forecast, options: TrialOptions
) -> Observation:
    """Return the targets of the scored windows, binned like a forecast."""
    if not scored:
        return Observation.of(events[:0], like)
    # Its checks and notices are wanted for the last window, the one that a cut catalog would spoil.
    Trial.of(events, spanning(scenario, scored[-1:]), options)
    targets = spanning(scenario, scored).targets(events)
    return Observation.of(within(targets, *np.transpose(scored)), like)


def within(events: Events, starts_ms: ArrayLike, ends_ms: ArrayLike) -> Events:
    """Return the events that fall in one of some windows, which are in order and do not overlap."""
    begun, ended = (np.searchsorted(edges, events.time_ms, side="right") for edges in (starts_ms, ends_ms))
    return events[begun > ended]


def track_of(
    store: Store,
    model: str,
    scenario: Scenario,
    observation: Observation,
    unscored: dict[int, str],
    options: TrialOptions,
) -> Track:
    """Score a model's forecasts, holding one at a time."""
    cells, bins = scenario.region.num_nodes, scenario.magnitudes.size
    log_shares = np.log(gutenberg_richter(scenario.magnitudes, 1.0) / cells)
    pooled, classes = np.zeros((2, cells, bins)), np.zeros((len(store.entries[model]), _DECADES, 3))
    rows, excess = [], np.zeros((2, options.simulations))
    for position, (entry, rates) in enumerate(store.rates(model)):
        forecast = entry.forecast(rates, scenario.region, scenario.magnitudes, name=model)
        rows.append(_described(entry, forecast))
        if entry.start_ms in unscored:
            continue
        inside = slice(*np.searchsorted(observation.events.time_ms, [entry.start_ms, entry.end_ms]))
        places = observation.cells[inside], observation.bins[inside]
        window = spanning(scenario, [(entry.start_ms, entry.end_ms)])
        scores = score(forecast, Trial(window, observation.events[inside], None, options), tests=())
        rows[-1].update(
            observed=scores.observed,
            log_likelihood=scores.log_likelihood,
            log_rates=np.log(rates[places]).sum(),
            log_steady=(log_shares[places[1]] + np.log(entry.end_ms - entry.start_ms)).sum(),
            spatial_nats=scores.observed * (scores.spatial_gain or 0),
        )
        pooled[kind := int(entry.issued_ms is not None)] += rates
        if scores.observed:
            rng = np.random.default_rng([options.seed, entry.start_ms % 2**63])
            excess[kind] += simulated_excess(rates.sum(axis=1), places[0], options.simulations, rng)
        classes[position] = _classed(cell_chances(forecast), np.bincount(places[0], minlength=cells) > 0)
    return Track(pd.DataFrame(rows, index=list(store.entries[model])), classes, pooled, excess)


def _described(entry: StoredWindow, forecast: Forecast) -> Json:
    lower, median, upper = (count := forecast.count).quantiles([0.025, 0.5, 0.975])
    return {
        "end_ms": entry.end_ms,
        "is_issued": entry.issued_ms is not None,
        "expected": count.mean,
        "distribution": count,
        "median": median,
        "lower": lower,
        "upper": upper,
        "chance": chance(forecast, forecast.magnitudes[0]).probability,
        **dict.fromkeys(_SCORES, np.nan),
    }


def _classed(chances: Floats, had_event: Bools) -> Floats:
    classes = np.digitize(chances, 10.0 ** np.arange(1 - _DECADES, 0))
    return np.column_stack([np.bincount(classes, each, _DECADES) for each in (None, chances, had_event)])
