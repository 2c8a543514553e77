"""``statistics.json`` of a series: each model's windows summed up, tested as one, and compared."""

import numpy as np
import pandas as pd

from evoquake.harness.runs.manifest import Json
from evoquake.harness.scoring.evaluation import baseline_of, score
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.table import TESTS
from evoquake.harness.scoring.trial import Trial, TrialOptions
from evoquake.harness.series.resampling import FEWEST_WINDOWS, block_length, ratio_interval
from evoquake.harness.series.spatial import spatial_test
from evoquake.harness.series.track import Track, within
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms, iso
from evoquake.model.statistics.distribution import total_of

STATISTICS_FORMAT = 1
POOLED_TESTS = tuple(name for name, test in TESTS.items() if test.pooled)
_CHANCE_EDGES = (0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95)


def analyse(
    tracks: dict[str, Track], scenario: Scenario, observation: Observation, options: TrialOptions
) -> Json:
    """Return, for each model, the record of ``all`` its scored windows and of the ``issued`` ones alone."""
    baseline = baseline_of(tracks)
    models: Json = {name: {"all": None, "issued": None} for name in tracks}
    for name, track in tracks.items():
        scored = track.table.dropna(subset="observed")
        for part, table, kinds in (("all", scored, [0, 1]), ("issued", scored[scored.is_issued], [1])):
            if table.empty:
                continue
            total, rates = total_of(list(table.distribution)), track.pooled[kinds].sum(axis=0)
            pooled = Forecast(rates, scenario.region, scenario.magnitudes, name=name)
            pooled.count_variance, pooled.clustering = total.variance, total.clustering
            trial = Trial(scenario, within(observation.events, table.index, table.end_ms), None, options)
            summary = _summary(table, None if name == baseline else tracks[baseline].table)
            tests = _pooled_tests(pooled, trial, track.spatial_excess[kinds].sum(axis=0))
            models[name][part] = {**summary, "tests": tests}
        models[name]["reliability"] = {"windows": _window_classes(scored), "cells": _cell_classes(track)}
    return {"format": STATISTICS_FORMAT, "baseline": baseline if len(tracks) > 1 else None, "models": models}


def gains_over_steady(scored: pd.DataFrame) -> pd.Series:
    """Return each window's nats over a flat map with b = 1 and the steady rate that was really observed."""
    lengths_ms = scored.end_ms - scored.index.to_numpy()
    rate = scored.observed.sum() / lengths_ms.sum()
    steady = scored.log_steady + scored.observed * np.log(rate or 1) - rate * lengths_ms
    return scored.log_rates - scored.expected - steady


def _summary(scored: pd.DataFrame, baseline: pd.DataFrame | None) -> Json:
    observed = scored.observed
    summary = {
        "windows": len(scored),
        "block_windows": block_length(len(scored)),
        "expected": float(scored.expected.sum()),
        "observed": int(observed.sum()),
        "log_likelihood": float(scored.log_likelihood.sum()),
        "below_range": int((observed < scored.lower).sum()),
        "above_range": int((observed > scored.upper).sum()),
        "largest_miss": _largest_miss(scored),
        "observed_over_expected": _ratio(observed, scored.expected),
        "gain": _ratio(gains_over_steady(scored), observed),
        "spatial_gain": _ratio(scored.spatial_nats, observed),
        "gain_over_baseline": None,
    }
    if baseline is not None:
        excess = (scored.log_likelihood - baseline.log_likelihood).dropna()
        summary["gain_over_baseline"] = _ratio(excess, observed[excess.index])
    return summary


def _largest_miss(scored: pd.DataFrame) -> Json | None:
    """Return the window whose count lay furthest outside its range."""
    outside = (scored.observed - scored.observed.clip(scored.lower, scored.upper)).abs()
    if not outside.any():
        return None
    row = scored.loc[outside.idxmax()]
    return {"start": iso(from_ms(row.name)), "expected": float(row.expected), "observed": int(row.observed)}


def _pooled_tests(pooled: Forecast, trial: Trial, spatial_excess: Floats) -> Json:
    """Test the windows as one, on the sum of their rates. Only in S does each event meet its own map."""
    results = score(pooled, trial, (test for test in POOLED_TESTS if test != "S")).tests
    results["S"] = spatial_test(spatial_excess, len(trial.targets), pooled.num_nodes)
    entries = {test: TESTS[test].entry(results[test]) for test in POOLED_TESTS}
    return {
        test: {key: entry[key] for key in ("verdict", "reason" if "reason" in entry else "quantile")}
        for test, entry in entries.items()
    }


def _window_classes(scored: pd.DataFrame) -> list[Json]:
    """Group windows by their chance of an event, in fixed classes. One with few windows joins the next."""
    chance, edges, below = scored.chance.to_numpy(), [], 0
    for edge in _CHANCE_EDGES:
        if below + FEWEST_WINDOWS <= (count := int((chance <= edge).sum())) <= chance.size - FEWEST_WINDOWS:
            edges.append(edge)
            below = count
    classes = np.searchsorted(edges, chance)
    had_event = scored.observed.to_numpy() > 0
    return [
        _class(1.0 * (inside := classes == each), chance * inside, had_event & inside)
        for each in np.unique(classes)
    ]


def _cell_classes(track: Track) -> list[Json]:
    """Leave out classes in which an event was neither seen nor as likely as not."""
    classes = track.cell_chances[track.table.observed.notna()].transpose(1, 2, 0)
    return [
        _class(cases, chances, hits)
        for cases, chances, hits in classes
        if max(chances.sum(), hits.sum()) > 0.5
    ]


def _class(cases: Floats, chances: Floats, hits: Floats) -> Json:
    return {
        "cases": int(cases.sum()),
        "chance": float(chances.sum() / cases.sum()),
        "frequency": _ratio(hits, cases),
    }


def _ratio(numerators: pd.Series | Floats, denominators: pd.Series | Floats) -> Json | None:
    above, below = np.asarray(numerators, np.float64), np.asarray(denominators, np.float64)
    if not below.sum():
        return None
    low, high = ratio_interval(above, below) or (None, None)
    return {"estimate": float(above.sum() / below.sum()), "low": low, "high": high}
