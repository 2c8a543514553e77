"""A model's track: its stored forecasts, scored window by window on today's catalog."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from evoquake.harness.scoring.likelihood import log_likelihood, spatial_gain
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.trial import Trial, TrialOptions, why_untestable
from evoquake.harness.series.schedule import Window
from evoquake.harness.series.spatial import simulated_excess
from evoquake.harness.series.store import Store, StoredWindow
from evoquake.model.domain.arrays import Bools, Floats
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms
from evoquake.model.statistics.counts import CountDistribution, nbinom_logpmf
from evoquake.model.statistics.magnitudes import gutenberg_richter

# A cell's chance of an event falls in one of these classes, by its power of ten.
_DECADES = 8
# The negative binomial with this dispersion is Poisson to nine digits.
_NO_DISPERSION = 1e-9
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
    """Return, by its start, why the catalog cannot score a window."""
    reasons = _uncovered(events, scenario, windows)
    # A long span may hold a longer wait than one window may. The last must pass alone, as a cut would not.
    for window in (each for each in reversed(windows) if each[0] not in reasons):
        if not (reason := _uncovered(events, scenario, [window])):
            break
        reasons |= reason
    return reasons


def _uncovered(events: Events, scenario: Scenario, windows: list[Window]) -> dict[int, str]:
    """Only spans that fail are looked into."""
    reason = why_untestable(events, spanning(scenario, windows))
    if len(windows) == 1:
        return {windows[0][0]: reason} if reason else {}
    if reason is None and windows[-1][0] <= events.time_ms[-1]:
        return {}
    half = len(windows) // 2
    return _uncovered(events, scenario, windows[:half]) | _uncovered(events, scenario, windows[half:])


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
    pooled, cell_chances = np.zeros((2, cells, bins)), np.zeros((len(store.entries[model]), _DECADES, 3))
    rows, excess = [], np.zeros((2, options.simulations))
    for position, (entry, rates) in enumerate(store.rates(model)):
        cell_rates = rates.sum(axis=1)
        count = CountDistribution(float(cell_rates.sum()), entry.count_variance)
        true_count = count.scaled_to(entry.mean_count or count.mean)
        scores = dict.fromkeys(_SCORES, np.nan)
        if entry.start_ms not in unscored:
            inside = slice(*np.searchsorted(observation.events.time_ms, [entry.start_ms, entry.end_ms]))
            places = observation.cells[inside], observation.bins[inside]
            cell_counts = np.bincount(places[0], minlength=cells)
            counts = np.bincount(places[0] * bins + places[1], minlength=rates.size)
            scores.update(
                observed=places[0].size,
                log_likelihood=log_likelihood(rates.ravel(), counts),
                log_rates=np.log(rates[places]).sum(),
                log_steady=(log_shares[places[1]] + np.log(entry.end_ms - entry.start_ms)).sum(),
                spatial_nats=places[0].size and places[0].size * spatial_gain(cell_rates, cell_counts),
            )
            pooled[kind := int(entry.issued_ms is not None)] += rates
            if places[0].size:
                rng = np.random.default_rng([options.seed, entry.start_ms % 2**63])
                excess[kind] += simulated_excess(cell_rates, places[0], options.simulations, rng)
            cell_chances[position] = _classed(cell_rates / count.mean, true_count, cell_counts > 0)
        rows.append({**_described(entry, count, true_count), **scores})
    return Track(pd.DataFrame(rows, index=list(store.entries[model])), cell_chances, pooled, excess)


def _described(
    entry: StoredWindow, count: CountDistribution, true_count: CountDistribution
) -> dict[str, float]:
    lower, upper = count.interval()
    return {
        "end_ms": entry.end_ms,
        "is_issued": entry.issued_ms is not None,
        "expected": count.mean,
        "variance": max(count.variance or 0.0, count.mean),
        "lower": lower,
        "upper": upper,
        "chance": 1 - true_count.chance_of_none(),
    }


def _classed(shares: Floats, count: CountDistribution, had_event: Bools) -> Floats:
    means = np.maximum(shares * count.mean, np.finfo(float).tiny ** 0.5)
    chances = -np.expm1(nbinom_logpmf(0, means, max(count.dispersion, _NO_DISPERSION)))
    classes = np.clip(np.floor(np.log10(chances)) + _DECADES, 0, _DECADES - 1).astype(np.int64)
    return np.column_stack([np.bincount(classes, each, _DECADES) for each in (None, chances, had_event)])
