"""A model's track: its forecasts, scored window by window on today's catalog."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from evoquake.harness.scoring.evaluation import score
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.results import Json
from evoquake.harness.scoring.trial import Trial, TrialOptions, why_untestable
from evoquake.harness.series.schedule import Window, end_to_end
from evoquake.harness.series.spatial import simulated_excess
from evoquake.model.domain.arrays import Bools, Floats
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.simulated import SimulatedCount, cell_shares
from evoquake.model.domain.times import from_ms, to_ms
from evoquake.model.statistics.chance import cell_chances, chance
from evoquake.model.statistics.distribution import CountDistribution
from evoquake.model.statistics.magnitudes import gutenberg_richter

# A cell's chance of an event falls in one of these classes, by its power of ten.
_DECADES = 8
SCORE_COLUMNS = ("score_number", "score_space", "score_magnitude")
_SCORES = (
    *("observed", "log_likelihood", "log_rates", "log_steady", "spatial_nats"),
    *("brier_score", "count_rank", "unreached", *SCORE_COLUMNS),
)


@dataclass(frozen=True)
class Track:
    """One model's record.

    ``table`` has a row for each window, indexed by its start. Of its scores, which are NaN where unscored,
    ``log_rates`` is Σ ln λ over the events, ``log_steady`` the same for a flat map with b = 1 that expects
    one event a millisecond, and ``spatial_nats`` the events' summed spatial gain. ``count_rank`` is the
    chance of fewer events, plus a random part of the chance of as many, and ``unreached`` counts the events
    in cells or bins that no simulated catalog reaches. ``cell_chances`` holds, by window and class of chance,
    the cells, their summed chance of an event, and the cells that had one. ``pools`` has ``all`` the scored
    windows, and the ``issued`` ones. ``newest`` is the last forecast.
    """

    table: pd.DataFrame
    cell_chances: Floats
    pools: dict[str, "Pool"]
    newest: Forecast


@dataclass
class Pool:
    """The starts of windows that do not overlap, and the sums of their rates and S tests' simulations."""

    starts_ms: set[int]
    rates: Floats
    spatial_excess: Floats


def spanning(scenario: Scenario, windows: list[Window]) -> Scenario:
    """Return the scenario from the first window's start to the last one's end."""
    return replace(scenario, start=from_ms(windows[0][0]), end=from_ms(max(end for _, end in windows)))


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
    """Return the events that fall in one of some windows, which may overlap."""
    begun, ended = (
        np.searchsorted(np.sort(edges), events.time_ms, side="right") for edges in (starts_ms, ends_ms)
    )
    return events[begun > ended]


class Tracker:
    """Scores one model's forecasts as they come, in order of time, and keeps only the last of them."""

    def __init__(
        self,
        scenario: Scenario,
        observation: Observation,
        scored: list[Window],
        options: TrialOptions,
        issued: Collection[int] = (),
    ) -> None:
        self._scenario, self._observation, self._options = scenario, observation, options
        self._scored, self._issued = set(scored), issued
        parts = {"all": scored, "issued": [each for each in scored if each[0] in issued]}
        self._pools = {
            part: Pool(set(end_to_end(windows)), np.zeros(()), np.zeros(options.simulations))
            for part, windows in parts.items()
        }
        self._rows: dict[int, Json] = {}
        self._classes: list[Floats] = []

    def add(self, forecast: Forecast) -> None:
        """Take the forecast of the next window, which it must state."""
        window = to_ms(forecast.start_time), to_ms(forecast.end_time)
        row = {"end_ms": window[1], "is_issued": window[0] in self._issued, **_described(forecast)}
        classes: Floats = np.zeros((_DECADES, 3))
        if window in self._scored:
            whole = self._observation
            inside = slice(*np.searchsorted(whole.events.time_ms, window))
            observed = Observation(whole.events[inside], whole.cells[inside], whole.bins[inside])
            row.update(self._scores(forecast, observed, window))
            chances = cell_chances(forecast) if forecast.catalogs is None else cell_shares(forecast.catalogs)
            classes = _classed(chances, observed.cell_counts(forecast) > 0)
        self._rows[window[0]], self._newest = row, forecast
        self._classes.append(classes)

    def track(self) -> Track:
        """Return the record so far."""
        table = pd.DataFrame(list(self._rows.values()), index=list(self._rows))
        return Track(table, np.array(self._classes), self._pools, self._newest)

    def _scores(self, forecast: Forecast, observed: Observation, window: Window) -> Json:
        options, rates, cells, bins = self._options, forecast.data, observed.cells, observed.bins
        trial = Trial(spanning(self._scenario, [window]), observed.events, None, options)
        scores = score(forecast, trial, tests=())
        rng = np.random.default_rng([options.seed, window[0] % 2**63])
        is_empty = forecast.catalogs is not None and len(forecast.catalogs.events) == 0
        unreached = is_empty | (rates[cells].sum(axis=1) == 0) | (rates[:, bins].sum(axis=0) == 0)
        with np.errstate(divide="ignore"):
            excess = simulated_excess(rates.sum(axis=1), cells, options.simulations, rng) if cells.size else 0
            log_rates = np.log(rates[cells, bins]).sum()
        for pool in (pool for pool in self._pools.values() if window[0] in pool.starts_ms):
            pool.rates, pool.spatial_excess = pool.rates + rates, pool.spatial_excess + excess
        at_least, at_most = _count_of(forecast).tails(scores.observed)
        shares = gutenberg_richter(forecast.magnitudes, 1.0) / forecast.num_nodes
        row = {
            "observed": scores.observed,
            "log_likelihood": scores.log_likelihood,
            "log_rates": log_rates,
            "log_steady": np.log(shares[bins] * (window[1] - window[0])).sum(),
            "spatial_nats": scores.observed * (scores.spatial_gain or 0),
            "brier_score": scores.brier_score,
            "count_rank": rng.uniform(min(1 - at_least, at_most), at_most),
            "unreached": 0 if forecast.catalogs is None else int(unreached.sum()),
            **dict(zip(SCORE_COLUMNS, scores.parts, strict=True)),
        }
        if is_empty and scores.observed:  # Its rates only stand in for zeros.
            row.update(dict.fromkeys(("log_likelihood", "log_rates", "spatial_nats"), -np.inf))
        return row


def _count_of(forecast: Forecast) -> CountDistribution | SimulatedCount:
    catalogs = forecast.catalogs
    return forecast.count if catalogs is None else SimulatedCount(catalogs.get_event_counts())


def _described(forecast: Forecast) -> Json:
    count, catalogs = _count_of(forecast), forecast.catalogs
    lower, median, upper = count.quantiles([0.025, 0.5, 0.975])
    return {
        "expected": forecast.count.mean if catalogs is None else len(catalogs.events) / catalogs.n_cat,
        "distribution": forecast.count,
        "median": median,
        "lower": lower,
        "upper": upper,
        "chance": count.tails(1)[0]
        if catalogs is not None
        else chance(forecast, forecast.magnitudes[0]).probability,
        **dict.fromkeys(_SCORES, np.nan),
    }


def _classed(chances: Floats, had_event: Bools) -> Floats:
    classes = np.digitize(chances, 10.0 ** np.arange(1 - _DECADES, 0))
    return np.column_stack([np.bincount(classes, each, _DECADES) for each in (None, chances, had_event)])
