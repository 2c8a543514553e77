"""An evaluation as ``results.json``: strict JSON, in which an undefined value is null with a reason."""

from evoquake.harness.scoring.evaluation import Comparison, Evaluation, Scores
from evoquake.harness.scoring.parts import score_entry
from evoquake.harness.scoring.results import ALPHA, NO_EVENTS, Json, number_entry
from evoquake.harness.scoring.table import TESTS
from evoquake.model.domain.times import iso

RESULTS_FORMAT = 1


def results_document(evaluation: Evaluation, simulated: bool = False) -> Json:
    """Return the whole of ``results.json``."""
    trial, scenario = evaluation.trial, evaluation.trial.scenario
    consistent, unrejected = evaluation.r_test_procedure()
    return {
        "format": RESULTS_FORMAT,
        "simulated": simulated,
        "start": iso(scenario.start),
        "end": iso(scenario.end),
        "min_mag": scenario.min_mag,
        "max_depth_km": scenario.max_depth_km,
        **({"min_depth_km": scenario.min_depth_km} if scenario.min_depth_km else {}),
        **({"depth_gaps_km": trial.depth_gaps_km} if trial.depth_gaps_km else {}),
        "alpha": ALPHA,
        "simulations": trial.options.simulations,
        "ties": trial.options.ties,
        "tau": trial.tau,
        "models": {name: _scores(scores) for name, scores in evaluation.models.items()},
        "comparisons": [_comparison(pair) for pair in evaluation.comparisons],
        "r_test_procedure": {"pass_n_and_l": consistent, "not_rejected": unrejected},
    }


def _scores(scores: Scores) -> Json:
    catalogs = scores.forecast.catalogs
    return {
        **({} if catalogs is None else {"catalogs": catalogs.n_cat}),
        "expected": scores.expected,
        "observed": scores.observed,
        **number_entry("log_likelihood", scores.log_likelihood),
        **number_entry("cell_log_likelihood", scores.cell_log_likelihood),
        **number_entry("spatial_gain", scores.spatial_gain, NO_EVENTS),
        "brier_score": scores.brier_score,
        "score": score_entry(scores.parts),
        "tests": _entries(scores),
    }


def _comparison(pair: Comparison) -> Json:
    gain = number_entry("information_gain", pair.information_gain, getattr(pair.tests["T"], "reason", ""))
    return {"model": pair.model, "against": pair.against, **gain, **_entries(pair)}


def _entries(tested: Scores | Comparison) -> Json:
    return {test: TESTS[test].entry(result) for test, result in tested.tests.items()}
