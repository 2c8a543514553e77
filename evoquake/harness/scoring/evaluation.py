"""Every test on every forecast, and every comparison between two."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations, zip_longest
from typing import Any

import numpy as np
import pandas as pd
from csep.models import EvaluationResult

from evoquake.harness.parallel import forked_map
from evoquake.harness.scoring.catalog_tests import tell_of_limits
from evoquake.harness.scoring.likelihood import brier_score, log_likelihood, spatial_gain
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.parts import ScoreParts, score_parts
from evoquake.harness.scoring.results import ALPHA, consistency_verdict
from evoquake.harness.scoring.table import CONSISTENCY, TESTS, Case, of_kind
from evoquake.harness.scoring.trial import Trial
from evoquake.model.domain.forecast import Forecast
from evoquake.model.errors import unknown
from evoquake.model.progress import Progress, silent

# In a pair, a baseline is the one compared against; of two, the later here.
_BASELINES = ("ri", "random", "uniform")


@dataclass(frozen=True)
class Scores:
    """One forecast's results. ``tests`` holds a pyCSEP result for each test that applies to it, by name.

    ``log_likelihood`` is over cells and magnitude bins, and ``cell_log_likelihood`` over cells alone, as in
    the GAModel papers. ``spatial_gain`` is in nats per event over equal rates; None without events.
    ``parts`` is CSEP Italy's score, and ``brier_score`` is over cells and magnitude bins.

    For simulated catalogs, ``forecast`` is their mean.
    """

    forecast: Forecast
    expected: float
    observed: int
    log_likelihood: float
    cell_log_likelihood: float
    spatial_gain: float | None
    tests: dict[str, EvaluationResult]
    parts: ScoreParts
    brier_score: float


@dataclass(frozen=True)
class Comparison:
    """One forecast against another. ``tests`` holds pyCSEP results: T, W and R."""

    model: str
    against: str
    tests: dict[str, EvaluationResult]

    @property
    def information_gain(self) -> float | None:
        """Nats per event, over number, place and magnitude."""
        gain = self.tests["T"].observed_statistic
        return None if gain is None else float(gain)

    @property
    def interval(self) -> tuple[float, float] | None:
        """The gain's 95% interval."""
        bounds = self.tests["T"].test_distribution
        return (float(bounds[0]), float(bounds[1])) if bounds else None


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The scores of each forecast, and the comparison of each pair. ``report.evaluation`` adds the report."""

    trial: Trial
    models: dict[str, Scores]
    comparisons: list[Comparison]

    @property
    def consistency_tests(self) -> list[str]:
        """The consistency tests that were run on any of the forecasts."""
        return self._run("consistency")

    @property
    def further_tests(self) -> list[str]:
        """Those that closing tables leave out: the binary tests, and the M test without resampling."""
        return self._run("further")

    def _run(self, kind: str) -> list[str]:
        return [test for test in of_kind(kind) if any(test in each.tests for each in self.models.values())]

    @property
    def baseline(self) -> str:
        """The forecast that summaries compare with: the reference, else the best baseline, else the last."""
        return self.trial.reference.name if self.trial.reference else baseline_of(self.models)

    def gain(self, model: str, against: str) -> tuple[float | None, tuple[float, float] | None]:
        """Return one forecast's information gain per event over another, and its 95% interval.

        The gain is (L_model − L_against) / N in nats, with L the log-likelihoods and N the number of target
        events (Rhoades et al., 2011). What the events cannot decide is None. An unknown name raises
        :class:`InputError`.
        """
        for name in {model, against} - self.models.keys():
            raise unknown("forecast", name, self.models)
        for pair in self.comparisons:
            gain, interval = pair.information_gain, pair.interval
            if (pair.model, pair.against) == (model, against):
                return gain, interval
            if (pair.against, pair.model) == (model, against) and gain is not None:
                return -gain, interval and (-interval[1], -interval[0])
        return None, None

    def r_test_procedure(self) -> tuple[list[str], list[str]]:
        """Return the forecasts that pass N and L, and those of them that no other rejects by the R-test."""
        consistent = [
            name
            for name, scores in self.models.items()
            if "L" in scores.tests and all(consistency_verdict(scores.tests[test]) == "pass" for test in "NL")
        ]
        rejected = {
            name
            for pair in self.comparisons
            if pair.model in consistent and pair.against in consistent
            for name, alpha in zip((pair.model, pair.against), pair.tests["R"].quantile or (), strict=False)
            if alpha < ALPHA
        }
        return consistent, [name for name in consistent if name not in rejected]

    def to_dataframe(self) -> pd.DataFrame:
        """Return a row for each forecast, indexed by name. An undefined number is NaN.

        The columns are ``expected``, ``observed``, ``log_likelihood``, ``spatial_gain``, each consistency
        test's verdict under its name and its quantiles (``L_quantile``; ``N_delta1``, ``N_delta2``), ``ASS``,
        ``ASS_p_value``, and ``gain`` over :attr:`baseline` with its interval, ``gain_lower``, ``gain_upper``.
        Last come the quantiles of :attr:`further_tests`, ``brier_score``, and CSEP Italy's ``score``.
        """
        rows = {name: self._row(name) for name in self.models}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    def _row(self, name: str) -> dict[str, Any]:
        scores, (gain, interval) = self.models[name], self.gain(name, self.baseline)
        tests = {test: scores.tests[test] for test in of_kind("consistency") if test in scores.tests}
        numbers: dict[str, float | None] = {}
        for test, result in tests.items():
            columns = TESTS[test].columns(of_catalogs=scores.forecast.catalogs is not None)
            numbers.update(zip_longest(columns, np.ravel(result.quantile)))
        skill = scores.tests["ASS"]
        numbers.update(ASS=skill.observed_statistic, ASS_p_value=skill.quantile)
        numbers["gain"] = 0 if name == self.baseline else gain
        numbers["gain_lower"], numbers["gain_upper"] = interval or (None, None)
        for test in (test for test in of_kind("further") if test in scores.tests):
            columns = TESTS[test].columns(of_catalogs=scores.forecast.catalogs is not None)
            numbers.update(zip_longest(columns, np.ravel(scores.tests[test].quantile)))
        numbers.update(brier_score=scores.brier_score, score=sum(scores.parts))
        return {
            "expected": scores.expected,
            "observed": scores.observed,
            "log_likelihood": scores.log_likelihood,
            "spatial_gain": np.nan if scores.spatial_gain is None else scores.spatial_gain,
            **{test: consistency_verdict(result) for test, result in tests.items()},
            **{key: np.nan if value is None else float(value) for key, value in numbers.items()},
        }

    def _table(self) -> pd.DataFrame:
        shown = ["expected", "observed", "log_likelihood", *self.consistency_tests, "gain", "ASS"]
        return self.to_dataframe()[shown].round(3).rename(columns={"gain": f"gain over {self.baseline}"})

    def __repr__(self) -> str:
        return str(self._table().to_string(na_rep="–"))

    def _repr_html_(self) -> str:
        return str(self._table().to_html(na_rep="–", border=0))


def baseline_of(names: Collection[str]) -> str:
    """Return the forecast that summaries compare with: the best baseline, else the last."""
    return next((name for name in ("ri", "uniform") if name in names), list(names)[-1])


def score(forecast: Forecast, trial: Trial, tests: Iterable[str] | None = None) -> Scores:
    """Score one forecast in one window. It gets those of the named tests, or of all, that apply to it."""
    observation = Observation.of(trial.targets, forecast)
    if tests is None:
        tell_of_limits(forecast, observation)
        tests = of_kind(*CONSISTENCY, "alarm")
    rates, cell_counts = forecast.data, observation.cell_counts(forecast)
    cell_rates, counts = rates.sum(axis=1), observation.counts(forecast)
    bins = rates.size if forecast.tested_bins is None else int(forecast.tested_bins.sum())
    areas = forecast.region.get_cell_area() if forecast.region.unequal_areas else None
    return Scores(
        forecast,
        expected=float(rates.sum()),
        observed=len(observation),
        log_likelihood=log_likelihood(rates, counts),
        cell_log_likelihood=log_likelihood(cell_rates, cell_counts),
        spatial_gain=spatial_gain(cell_rates, cell_counts, areas) if len(observation) else None,
        tests=_results(tests, Case(forecast, observation, trial)),
        parts=score_parts(forecast, observation),
        brier_score=brier_score(rates, counts, bins),
    )


def compare(forecast: Forecast, against: Forecast, trial: Trial) -> Comparison:
    """Run the tests of one pair."""
    case = Case(forecast, Observation.of(trial.targets, forecast), trial, against)
    return Comparison(forecast.name, against.name, _results(of_kind("pair"), case))


def _results(tests: Iterable[str], case: Case) -> dict[str, EvaluationResult]:
    return {test: result for test in tests if (result := TESTS[test].run(case)) is not None}


def with_comparisons(scores: Sequence[Scores], trial: Trial) -> Evaluation:
    """Complete the forecasts' own scores with the comparison of each pair."""
    ranks = {name: rank for rank, name in enumerate(_BASELINES, start=1)}
    if trial.reference is not None:
        ranks[trial.reference.name] = len(ranks) + 1
    forecasts = sorted((each.forecast for each in scores), key=lambda forecast: ranks.get(forecast.name, 0))
    comparisons = [compare(forecast, against, trial) for forecast, against in combinations(forecasts, 2)]
    return Evaluation(trial, {each.forecast.name: each for each in scores}, comparisons)


def evaluate_all(
    forecasts: Sequence[Forecast], trial: Trial, jobs: int | None = 1, progress: Progress = silent
) -> Evaluation:
    """Score every forecast, spread over ``jobs`` processes, and compare each pair."""
    return with_comparisons(
        forked_map(lambda each: score(each, trial), forecasts, jobs, progress, "Testing"), trial
    )
