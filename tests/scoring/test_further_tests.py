"""The binary tests, the Brier score and the resampled M test, against pyCSEP and their plain formulas."""

from functools import partial
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from builders import events_at
from csep.core import binomial_evaluations, brier_evaluations, catalog_evaluations

import evoquake
from evoquake.harness.report import summary
from evoquake.harness.scoring.binary import _active_bins, binary_test
from evoquake.harness.scoring.catalog_tests import catalog_test
from evoquake.harness.scoring.document import results_document
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.results import consistency_verdict
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid

CASES = Path(__file__).with_name("cases")
TERMS = {"start": "2020-01-01", "end": "2020-01-31", "region": "10,10.3,44,44.3,0.1", "min_mag": 3.95}


def case(rates, cells):
    """Return a forecast on a row of cells, and events in some of them."""
    rates = np.array(rates, float)
    grid, bins = Grid.box(10, 10 + len(rates), 40, 41, 1.0), 5.0 + np.arange(rates.shape[1])
    forecast = Forecast(rates, grid, bins, name="mine", depth_range_km=(0, 30))
    days = (f"2010-{1 + 11 * n // max(len(cells) - 1, 1):02}-15" for n in range(len(cells)))
    return forecast, events_at(
        *((day, 10.5 + cell, 40.5, 5.0) for day, cell in zip(days, cells, strict=True))
    )


def test_binary_tests_and_the_brier_score_are_pycseps_and_their_formulas():
    forecast, events = case(
        np.random.default_rng(1).lognormal(-2, 1, (30, 3)), [0, 0, 0, 4, 7, 7, 12, 20, 29]
    )
    evaluation = evoquake.evaluate(forecast, events.to_catalog(), year=2010, simulations=200, seed=3)
    scores, observation = evaluation.models["mine"], Observation.of(events, forecast)
    catalog, had = observation.catalog(forecast), observation.counts(forecast) > 0
    for name, theirs, rates, active in (
        ("BS", binomial_evaluations.binary_spatial_test, forecast.data.sum(1), had.any(1)),
        ("BCL", binomial_evaluations.binary_conditional_likelihood_test, forecast.data, had),
    ):
        ours, result = scores.tests[name], theirs(forecast, catalog, 200, seed=3)
        assert ours.observed_statistic == pytest.approx(
            np.log(np.where(active, 1 - np.exp(-rates), np.exp(-rates))).sum()
        )
        assert ours.test_distribution == pytest.approx(result.test_distribution)
        assert ours.quantile == result.quantile
    assert scores.brier_score == pytest.approx(-2 * np.mean((1 - np.exp(-forecast.data) - had) ** 2))
    assert scores.brier_score == pytest.approx(brier_evaluations._brier_score_ndarray(forecast.data, had))
    assert results_document(evaluation)["models"]["mine"]["tests"]["BS"]["verdict"] in ("pass", "fail")
    assert "BS" not in summary.score_table(evaluation)[0]


@pytest.mark.parametrize(
    ("rates", "cells", "verdict"),
    [
        ([1, 1, 0, 1], [0, 2], "fail"),
        ([1, 0, 0], [0, 1, 2], "fail"),
        ([1, 2, 0], [0, 1], "undefined"),
        ([0.1] * 7, [1, 2, 5], "pass"),
    ],
)
def test_zero_rates_full_maps_and_ties(rates, cells, verdict):
    forecast, events = case(np.array(rates)[:, None], cells)
    assert consistency_verdict(binary_test("S", forecast, Observation.of(events, forecast), 50, 0)) == verdict


def test_rare_bins_are_drawn_without_waiting_for_them():
    rates = np.array([1.0, 1e-12, 3e-12, 6e-12])
    drawn = np.array([sorted(bins) for bins in _active_bins(rates, 3, 600, 0)])
    exact = sum(rates[a] / 1e-11 * rates[b] / (1e-11 - rates[a]) for a, b in permutations((2, 3)))
    assert np.mean(drawn[:, 1] == 2) == pytest.approx(exact, abs=0.05)


def evaluated(name):
    return evoquake.evaluate(CASES / name, CASES / "m-test-observed.csv", max_depth_km=30, **TERMS)


def test_right_magnitudes_pass_though_the_number_is_wrong():
    evaluation = evaluated("m-test-forecast.csv")
    (scores,) = evaluation.models.values()
    assert [consistency_verdict(scores.tests[test]) for test in "NM"] == ["fail", "pass"]
    observation = Observation.of(evaluation.trial.targets, scores.forecast)
    # pyCSEP resamples once for each of the 50 catalogs, so one quantile of its own is uncertain by 0.05.
    tests = (partial(catalog_evaluations.resampled_magnitude_test, seed=seed) for seed in range(1, 11))
    theirs = [catalog_test(test, scores.forecast, observation) for test in tests]
    assert scores.tests["M"].observed_statistic == pytest.approx(theirs[0].observed_statistic)
    assert scores.tests["M"].quantile == pytest.approx(
        np.mean([each.quantile for each in theirs], 0), abs=0.05
    )
    old = results_document(evaluation)["models"]["m-test-forecast"]["tests"]["M_unresampled"]
    assert (old["quantile"][0], "verdict" in old) == (0, False)


def test_catalogs_without_depths_are_read_with_a_notice():
    evaluation = evaluated("etas-no-depth-forecast.csv")
    (scores,) = evaluation.models.values()
    assert (scores.forecast.catalogs.n_cat, scores.expected) == (3, pytest.approx(4 / 3))
    assert any("no depths" in text for text in evaluation.manifest["notices"])


def test_rates_alone_are_refused_for_their_lack_of_cells():
    with pytest.raises(evoquake.InputError, match="holds no cells"):
        evaluated("rates-only-forecast.csv")


def test_absent_empty_catalogs_are_counted_as_told_and_never_silently(tmp_path):
    (path := tmp_path / "few.csv").write_text(
        (CASES / "etas-no-depth-forecast.csv").read_text().replace(",2\n", ",5\n")
    )
    assert any("--catalogs" in text for text in evaluated(path).manifest["notices"])
    told = evoquake.evaluate(path, CASES / "m-test-observed.csv", catalogs=10, **TERMS)
    assert told.models["few"].expected == pytest.approx(0.4)
