"""The table of tests. Scores, tables, charts, sentences and files all take their tests from here."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from csep.core import catalog_evaluations, poisson_evaluations
from csep.models import EvaluationResult

from evoquake.harness.scoring import alarms, binary, comparison, consistency, results
from evoquake.harness.scoring.catalog_tests import catalog_test
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.results import BOTH, LOWER, NO_EVENTS, UPPER, Json, Undefined
from evoquake.harness.scoring.trial import Trial
from evoquake.model.domain.forecast import Forecast
from evoquake.model.errors import unknown

CONSISTENCY = ("consistency", "further")


@dataclass(frozen=True)
class Case:
    """What a test is run on. ``against`` is the second forecast of a pair."""

    forecast: Forecast
    observation: Observation
    trial: Trial
    against: Forecast | None = None


@dataclass(frozen=True)
class Test:
    """One test.

    Attributes
    ----------
    name, judges
        Its key in results and its heading in tables, and the words that complete "it tests ...".
    on_rates
        How it is run on a forecast of rates. Alarm tests and comparisons take simulated catalogs' mean too.
    on_catalogs
        How a consistency test is run on simulated catalogs.
    kind
        A ``further`` test is a consistency test that closing tables and sentences leave out.
    tails, catalog_tails
        Which values of the statistic fail: for rates, and for simulated catalogs.
    subject
        ``number``, ``places`` or ``magnitudes``, if it tests that alone. In the closing sentences the first
        test of a subject speaks for it, and other tests are named if they fail.
    pooled
        Whether a series runs it on the sum of its windows.
    describe, keys
        Its entry in ``results.json``, and the keys of that which are null if it is undefined.
    axes
        For a curve, the keys of its points' coordinates.
    """

    name: str
    judges: str
    on_rates: Callable[[Case], EvaluationResult] | None = None
    on_catalogs: Callable[[Case], EvaluationResult] | None = None
    kind: Literal["consistency", "further", "alarm", "pair"] = "consistency"
    tails: tuple[float, float] = LOWER
    catalog_tails: tuple[float, float] = LOWER
    subject: str = ""
    pooled: bool = False
    describe: Callable[[EvaluationResult], Json] = results.consistency_entry
    keys: tuple[str, ...] = ("quantile", "statistic")
    axes: tuple[str, ...] = ()

    @property
    def is_of_number(self) -> bool:
        """Whether its statistic is the number of events. Only such a test fails on both sides."""
        return self.tails == BOTH

    def run(self, case: Case) -> EvaluationResult | None:
        """Return the result, which carries its ``tails``; None if the test is not for such a forecast."""
        of_catalogs = self.kind in CONSISTENCY and case.forecast.catalogs is not None
        if (run := self.on_catalogs if of_catalogs else self.on_rates) is None:
            return None
        name = f"{'Catalog' if of_catalogs else 'Poisson'} {self.name}-Test"
        if reason := self._why_undecided(case.forecast, case.observation):
            return Undefined(name, reason)
        result = run(case)
        result.tails = self.catalog_tails if of_catalogs else self.tails
        return result

    def _why_undecided(self, forecast: Forecast, observation: Observation) -> str | None:
        """Guard every consistency test against a pass that the events could not have refused."""
        if self.kind not in CONSISTENCY or self.is_of_number:
            return None
        if len(observation) == 0:
            return NO_EVENTS
        is_reached = forecast.catalogs is None or forecast.spatial_counts()[observation.cells].any()
        if not is_reached and self.subject != "magnitudes":
            return "no simulated event fell in the cell of any target event"
        bins = np.ones(forecast.data.shape, bool) if forecast.tested_bins is None else forecast.tested_bins
        if self.subject == "places" and bins.any(axis=1).sum() == 1:
            return "the forecast has one cell"
        if self.subject == "magnitudes" and bins.any(axis=0).sum() == 1:
            return "the forecast has one magnitude bin"
        return None

    def columns(self, of_catalogs: bool = False) -> list[str]:
        """Return the names of a consistency test's quantiles in a table of numbers."""
        parts = ("delta1", "delta2") if self.is_of_number or of_catalogs else ("quantile",)
        return [f"{self.name}_{part}" for part in parts]

    def entry(self, result: EvaluationResult) -> Json:
        """Return a result as ``results.json`` holds it."""
        if isinstance(result, Undefined):
            keys = ("area", *self.axes) if self.axes else self.keys
            return {**dict.fromkeys(keys), "verdict": "undefined", "reason": result.reason}
        if self.axes:
            points = zip(self.axes, np.round(result.test_distribution, 9).T.tolist(), strict=True)
            return {"area": result.observed_statistic, **dict(points)}
        return self.describe(result)


def _simulated(test: Callable[..., EvaluationResult], *name: str) -> Callable[[Case], EvaluationResult]:
    def run(case: Case) -> EvaluationResult:
        (options := case.trial.options).check_size(case.forecast)
        return test(*name, case.forecast, case.observation, options.simulations, options.seed)

    return run


def _pycsep(test: Callable[..., EvaluationResult]) -> Callable[[Case], EvaluationResult]:
    return lambda case: catalog_test(test, case.forecast, case.observation)


def _alarm(test: Callable[..., EvaluationResult]) -> Callable[[Case], EvaluationResult]:
    return lambda case: test(case.forecast, case.observation, case.trial.reference, case.trial.options.ties)


def _paired(test: Callable[..., EvaluationResult]) -> Callable[[Case], EvaluationResult]:
    return lambda case: test(case.forecast, case.against, case.observation)


def _r_test(case: Case) -> EvaluationResult:
    assert case.against is not None
    simulations, rng = case.trial.options.simulations, np.random.default_rng(case.trial.options.seed)
    return comparison.r_test(case.forecast, case.against, case.observation, simulations, rng)


_RECORDS = (
    Test(
        "N",
        "the number of earthquakes",
        lambda case: poisson_evaluations.number_test(case.forecast, case.observation.catalog(case.forecast)),
        _pycsep(catalog_evaluations.number_test),
        tails=BOTH,
        catalog_tails=BOTH,
        subject="number",
        pooled=True,
    ),
    Test(
        "NBN",
        "the number, allowing for clustering",
        lambda case: consistency.negative_binomial_test(
            case.forecast, case.observation, case.trial.past_variance
        ),
        tails=BOTH,
        pooled=True,
    ),
    Test("L", "number, places and magnitudes together", _simulated(consistency.simulated_test, "L")),
    Test("CL", "places and magnitudes together", _simulated(consistency.simulated_test, "CL")),
    Test(
        "S",
        "the places",
        _simulated(consistency.simulated_test, "S"),
        _pycsep(catalog_evaluations.spatial_test),
        subject="places",
        pooled=True,
    ),
    Test(
        "M",
        "the magnitudes",
        _simulated(consistency.simulated_test, "M"),
        _simulated(consistency.resampled_magnitude_test),
        catalog_tails=UPPER,
        subject="magnitudes",
        pooled=True,
    ),
    Test("PL", "number and places together", on_catalogs=_pycsep(catalog_evaluations.pseudolikelihood_test)),
    Test(
        "BS",
        "which cells had an event",
        _simulated(binary.binary_test, "S"),
        kind="further",
        subject="places",
    ),
    Test(
        "BCL",
        "which cells and magnitude bins had an event",
        _simulated(binary.binary_test, "CL"),
        kind="further",
    ),
    Test(
        "M_unresampled",
        "the magnitudes, though it also reacts to the number",
        on_catalogs=_pycsep(catalog_evaluations.magnitude_test),
        kind="further",
        subject="magnitudes",
        describe=results.quantile_entry,
    ),
    Test(
        "ASS",
        "the ranking of cells",
        _alarm(alarms.ass_test),
        kind="alarm",
        describe=results.skill_entry,
        keys=("score", "p_value"),
    ),
    Test(
        "Molchan",
        "the events that alarms miss",
        _alarm(alarms.molchan_test),
        kind="alarm",
        axes=("tau", "nu"),
    ),
    Test(
        "ROC",
        "hits against false alarms",
        lambda case: alarms.roc_test(case.forecast, case.observation),
        kind="alarm",
        axes=("false_alarm_rate", "hit_rate"),
    ),
    Test(
        "T",
        "the mean gain",
        _paired(comparison.t_test),
        kind="pair",
        describe=results.interval_entry,
        keys=("interval", "statistic"),
    ),
    Test("W", "the median gain", _paired(comparison.w_test), kind="pair", describe=results.quantile_entry),
    Test("R", "the ratio of likelihoods", _r_test, kind="pair", describe=results.quantile_entry),
)
TESTS = {test.name: test for test in _RECORDS}


def of_kind(*kinds: str) -> list[str]:
    """Return the names of the tests of some kinds, in the table's order."""
    return [name for name, test in TESTS.items() if test.kind in kinds]


def checked_tests(names: Iterable[str]) -> tuple[str, ...]:
    """Return a design's tests once each, refusing any that is not a consistency test of rates."""
    known, chosen = [name for name in of_kind(*CONSISTENCY) if TESTS[name].on_rates], dict.fromkeys(names)
    for name in sorted(chosen.keys() - known):
        raise unknown("test", name, known)
    return tuple(chosen)
