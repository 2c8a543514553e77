"""``statistics.json`` of a series: each model's windows summed up, tested as one, and compared."""

import numpy as np
import pandas as pd
from csep.core.catalog_evaluations import calibration_test
from csep.models import EvaluationResult

from evoquake.harness.runs.manifest import Json
from evoquake.harness.scoring.evaluation import baseline_of, score
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.parts import ScoreParts, score_entry
from evoquake.harness.scoring.results import ALPHA, Undefined, number_entry
from evoquake.harness.scoring.table import TESTS
from evoquake.harness.scoring.trial import Trial, TrialOptions
from evoquake.harness.series.resampling import FEWEST_WINDOWS, block_length, ratio_interval
from evoquake.harness.series.schedule import overlap_of
from evoquake.harness.series.spatial import spatial_test
from evoquake.harness.series.track import SCORE_COLUMNS, Pool, Track, within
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
    """Return, for each model, the record of ``all`` its scored windows and of the ``issued`` ones alone.

    Where windows overlap, totals and tests take only those that lie end to end, so that no event counts
    twice. Ratios take every window, and their intervals take longer blocks.
    """
    baseline = baseline_of(tracks)
    models: Json = {name: {"all": None, "issued": None} for name in tracks}
    for name, track in tracks.items():
        scored = track.table.dropna(subset="observed")
        for part, table in (("all", scored), ("issued", scored[scored.is_issued])):
            if table.empty:
                continue
            apart = table.loc[sorted(track.pools[part].starts_ms)]
            trial = Trial(scenario, within(observation.events, apart.index, apart.end_ms), None, options)
            summary = _summary(table, apart, None if name == baseline else tracks[baseline].table)
            tests = _pooled_tests(track.pools[part], apart, track.newest, trial)
            models[name][part] = {**summary, "tests": tests | {"calibration": _calibration(apart)}}
        overlap = _overlap(scored)
        classes = {"windows": _window_classes(scored, overlap), "cells": _cell_classes(track, overlap)}
        models[name]["reliability"] = classes
    return {"format": STATISTICS_FORMAT, "baseline": baseline if len(tracks) > 1 else None, "models": models}


def gains_over_steady(scored: pd.DataFrame) -> pd.Series:
    """Return each window's nats over a flat map with b = 1 and the steady rate that was really observed."""
    lengths_ms = scored.end_ms - scored.index.to_numpy()
    rate = scored.observed.sum() / lengths_ms.sum()
    steady = scored.log_steady + scored.observed * np.log(rate or 1) - rate * lengths_ms
    return scored.log_rates - scored.expected - steady


def total_scores(table: pd.DataFrame) -> pd.Series:
    """Return each window's score, as CSEP Italy's experiment takes it. NaN where it is not scored."""
    return table[list(SCORE_COLUMNS)].sum(axis=1, skipna=False)


def _overlap(table: pd.DataFrame) -> int:
    return overlap_of(list(zip(table.index, table.end_ms, strict=True)))


def _summary(scored: pd.DataFrame, apart: pd.DataFrame, baseline: pd.DataFrame | None) -> Json:
    observed, overlap = scored.observed, _overlap(scored)
    summary = {
        "windows": len(scored),
        "separate_windows": len(apart),
        "block_windows": block_length(len(scored), overlap),
        "expected": float(apart.expected.sum()),
        "observed": int(apart.observed.sum()),
        **number_entry("log_likelihood", float(apart.log_likelihood.sum())),
        "score": score_entry(ScoreParts(*apart[list(SCORE_COLUMNS)].sum())),
        "brier_score": float(scored.brier_score.mean()),
        "unreached": int(apart.unreached.sum()),
        "below_range": int((observed < scored.lower).sum()),
        "above_range": int((observed > scored.upper).sum()),
        "largest_miss": _largest_miss(scored),
        "observed_over_expected": _ratio(observed, scored.expected, overlap),
        "gain": _ratio(gains_over_steady(scored), observed, overlap),
        "spatial_gain": _ratio(scored.spatial_nats, observed, overlap),
        "gain_over_baseline": None,
        "score_over_baseline": None,
    }
    if baseline is not None:
        common = scored.index.intersection(baseline.dropna(subset="observed").index)
        ours, theirs = scored.loc[common], baseline.loc[common]
        for key, excess in (
            ("gain_over_baseline", ours.log_likelihood - theirs.log_likelihood),
            ("score_over_baseline", total_scores(ours) - total_scores(theirs)),
        ):
            summary[key] = _ratio(excess, ours.observed, overlap)
    return summary


def _largest_miss(scored: pd.DataFrame) -> Json | None:
    """Return the window whose count lay furthest outside its range."""
    outside = (scored.observed - scored.observed.clip(scored.lower, scored.upper)).abs()
    if not outside.any():
        return None
    row = scored.loc[outside.idxmax()]
    return {"start": iso(from_ms(row.name)), "expected": float(row.expected), "observed": int(row.observed)}


def _pooled_tests(pool: Pool, windows: pd.DataFrame, like: Forecast, trial: Trial) -> Json:
    """Test the windows as one, on the sum of their rates. Only in S does each event meet its own map."""
    masked = False if like.tested_bins is None else ~like.tested_bins
    pooled = Forecast(np.ma.array(pool.rates, mask=masked), like.region, like.magnitudes, name=like.name)
    total = total_of(list(windows.distribution))
    pooled.count_variance, pooled.clustering = total.variance, total.clustering
    results = score(pooled, trial, (test for test in POOLED_TESTS if test != "S")).tests
    results["S"] = spatial_test(pool.spatial_excess, len(trial.targets), pooled.num_nodes)
    if windows.unreached.any():
        for test in ("S", "M"):
            if not np.isfinite(
                pool.spatial_excess if test == "S" else results[test].observed_statistic or 0
            ).all():
                results[test] = Undefined(test, "the simulated catalogs are too few to reach every event")
    entries = {test: TESTS[test].entry(results[test]) for test in POOLED_TESTS}
    return {
        test: {key: entry[key] for key in ("verdict", "reason" if "reason" in entry else "quantile")}
        for test, entry in entries.items()
    }


def _calibration(windows: pd.DataFrame) -> Json:
    """Run pyCSEP's Kolmogorov-Smirnov test that the counts' quantiles are uniform (Savran et al., 2020).

    Its own quantile is the chance of at most the observed count. That is near 1 on every quiet day, and would
    fail a true forecast. So each is drawn between that and the chance of fewer (Czado et al., 2009).
    """
    if len(windows) < FEWEST_WINDOWS:
        return {"verdict": "undefined", "reason": f"it needs {FEWEST_WINDOWS} windows that do not overlap"}
    ranks = [EvaluationResult(quantile=(1 - each, each), status="normal") for each in windows.count_rank]
    p_value = float(calibration_test(ranks).quantile)
    return {"verdict": "pass" if p_value >= ALPHA else "fail", "quantile": p_value}


def _window_classes(scored: pd.DataFrame, overlap: int = 1) -> list[Json]:
    """Group windows by their chance of an event, in fixed classes. One with few windows joins the next."""
    chance, edges, below = scored.chance.to_numpy(), [], 0
    for edge in _CHANCE_EDGES:
        if below + FEWEST_WINDOWS <= (count := int((chance <= edge).sum())) <= chance.size - FEWEST_WINDOWS:
            edges.append(edge)
            below = count
    classes = np.searchsorted(edges, chance)
    had_event = scored.observed.to_numpy() > 0
    return [
        _class(1.0 * (inside := classes == each), chance * inside, had_event & inside, overlap)
        for each in np.unique(classes)
    ]


def _cell_classes(track: Track, overlap: int) -> list[Json]:
    """Leave out classes in which an event was neither seen nor as likely as not."""
    classes = track.cell_chances[track.table.observed.notna()].transpose(1, 2, 0)
    return [
        _class(cases, chances, hits, overlap)
        for cases, chances, hits in classes
        if max(chances.sum(), hits.sum()) > 0.5
    ]


def _class(cases: Floats, chances: Floats, hits: Floats, overlap: int) -> Json:
    return {
        "cases": int(cases.sum()),
        "chance": float(chances.sum() / cases.sum()),
        "frequency": _ratio(hits, cases, overlap),
    }


def _ratio(numerators: pd.Series | Floats, denominators: pd.Series | Floats, overlap: int) -> Json | None:
    above, below = np.asarray(numerators, np.float64), np.asarray(denominators, np.float64)
    if not (below.sum() and np.isfinite(above).all()):
        return None
    low, high = ratio_interval(above, below, overlap) or (None, None)
    return {"estimate": float(above.sum() / below.sum()), "low": low, "high": high}
