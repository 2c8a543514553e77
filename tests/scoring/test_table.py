"""One record is all that a test needs."""

import numpy as np
import pytest
from builders import events_at
from csep.core import binomial_evaluations

import evoquake
from evoquake.harness.report import summary
from evoquake.harness.scoring import table
from evoquake.harness.scoring.columns import flat_values
from evoquake.harness.scoring.document import results_document
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid


@pytest.fixture
def binary_s(monkeypatch):
    def run(case):
        catalog = case.observation.catalog(case.forecast)
        return binomial_evaluations.binary_spatial_test(case.forecast, catalog, 200, seed=1)

    monkeypatch.setitem(table.TESTS, "BS", table.Test("BS", "which cells were active", run, subject="places"))


def evaluated(rates):
    """Every event falls in the last cell."""
    cells = Grid.box(10, 10 + len(rates), 40, 41, 1.0)
    forecast = Forecast(np.array(rates)[:, None], cells, [5.0], name="mine", depth_range_km=(0, 30))
    events = events_at(*((f"2010-{month:02}-15", 9.5 + len(rates), 40.5, 5.0) for month in range(1, 13)))
    return evoquake.evaluate(forecast, events.to_catalog(), year=2010, simulations=50)


@pytest.mark.usefixtures("binary_s")
def test_one_new_record_reaches_every_output(tmp_path):
    evaluation = evaluated([4.0, 4.0, 4.0, 0.001])
    assert results_document(evaluation)["models"]["mine"]["tests"]["BS"]["verdict"] == "fail"
    assert evaluation.to_dataframe().loc["mine", ["BS", "BS_quantile"]].tolist() == ["fail", 0]
    assert "BS" in summary.score_table(evaluation)[0]
    assert "BS tests, of which cells were active" in " ".join(summary.verdict(evaluation))
    assert "Test intervals of BS" in evaluation.write_report(tmp_path / "report.html").read_text()
    values, _ = flat_values(evaluation.models["mine"].forecast, evaluation.trial, table.checked_tests(["BS"]))
    assert (values["bs_quantile"], values["bs_passed"]) == (0, 0)


@pytest.mark.usefixtures("binary_s")
def test_a_new_test_is_guarded_against_a_false_pass():
    assert evaluated([12.0]).models["mine"].tests["BS"].reason == "the forecast has one cell"


@pytest.mark.parametrize("name", ["X", "PL", "ASS", "T"])
def test_a_design_may_name_only_consistency_tests_of_rates(name):
    assert table.checked_tests(["S", "N", "S"]) == ("S", "N")
    with pytest.raises(evoquake.InputError, match=name):
        table.checked_tests(["N", name])


def test_an_experiment_refuses_an_unknown_test_before_it_reads_or_writes(cli, tmp_path):
    design = tmp_path / "design.toml"
    design.write_text('regions = ["kanto"]\nyears = [2010]\nmodels = ["ri"]\ntests = ["NB"]\n')
    status, _, error = cli("experiment", design, "--catalog", "demo", "--out", tmp_path / "out")
    assert (status, "'NB'" in error, "NBN" in error, (tmp_path / "out").exists()) == (2, True, True, False)
