import json
import shutil

import numpy as np
import pytest
from experiments.toys import BOX, read_runs, read_statistics, write_design
from scipy import stats

import evoquake
from evoquake.harness.experiments.statistics import friedman, holm, signed_rank

SMALL_GA = {"models": ["ga", "ri"], "settings": {"ga": {"population": 10, "generations": 4}}}


@pytest.mark.parametrize("shape", [(3, 3), (8, 4), (60, 5)])
@pytest.mark.parametrize("decimals", [0, 6])
def test_the_rank_tests_match_scipy_with_and_without_ties(shape, decimals):
    table = np.random.default_rng(1).normal(np.arange(shape[1]) / 3, 2, shape).round(decimals)
    ours, theirs = friedman(table), stats.friedmanchisquare(*table.T)
    assert (ours.statistic, ours.p) == pytest.approx((theirs.statistic, theirs.pvalue))
    assert ours.mean_ranks == pytest.approx(stats.rankdata(-table, axis=1).mean(axis=0))
    theirs = stats.wilcoxon(table[:, 0], table[:, 1])
    assert signed_rank(table[:, 0], table[:, 1]) == pytest.approx((theirs.statistic, theirs.pvalue))


def test_rounding_ranks_nothing():
    table = np.array([[0.3, 0.1 + 0.2]] * 8)
    assert (friedman(table), signed_rank(*table.T), friedman(np.array([[1.0, 2.0]]))) == (None, None, None)


def test_holms_method_matches_statsmodels():
    from statsmodels.stats.multitest import multipletests

    values = [0.04, 0.001, 0.03, 0.6, 0.03, 0.9]
    assert holm(values) == pytest.approx(multipletests(values, method="holm")[1])


def test_an_experiment_reports_its_own_curves_and_ranks(cli, tmp_path):
    design = write_design(tmp_path, years=list(range(2001, 2007)), **SMALL_GA)
    out = tmp_path / "out"
    assert cli("experiment", design, "--catalog=demo", "--jobs=1", "--out", out)[0] == 0
    statistics, rows = read_statistics(out), read_runs(out)
    model = evoquake.GAModel(**SMALL_GA["settings"]["ga"])
    seeds = [int(row["seed"]) for row in rows if (row["variant"], row["year"]) == ("ga", "2006")]
    curves = [
        evoquake.forecast("demo", BOX, 2006, model=model, seed=seed).details["convergence"] for seed in seeds
    ]
    last = statistics["convergence"][-1]
    assert (len(statistics["convergence"]), last["variant"], last["runs"]) == (6, "ga", 3)
    assert last["mean"] == pytest.approx(np.mean(curves, axis=0), abs=1e-6)
    assert last["deviation"] == pytest.approx(np.std(curves, axis=0, ddof=1), abs=1e-6)
    means = {
        name: np.reshape(
            [float(row["information_gain"]) for row in rows if row["variant"] == name], (6, -1)
        ).mean(axis=1)
        for name in ("ga", "ri", "uniform")
    }
    assert statistics["friedman"]["p"] == pytest.approx(stats.friedmanchisquare(*means.values()).pvalue)
    assert statistics["wilcoxon"]["ga"]["p"] == pytest.approx(
        stats.wilcoxon(means["ga"], means["uniform"]).pvalue
    )
    report = (out / "report.html").read_text()
    assert all(
        word in report for word in ("Friedman", "Wilcoxon", "<h2>Convergence", "one standard deviation")
    )


def test_runs_stored_without_curves_are_not_made_again(experiment, tmp_path):
    experiment(out="whole", **SMALL_GA)
    out = shutil.copytree(tmp_path / "whole", tmp_path / "out")
    entries = [json.loads(line) for line in (out / "journal.jsonl").read_text().splitlines()]
    for entry in entries:
        del entry["check"], entry["record"]["convergence"]
    (out / "journal.jsonl").write_text("".join(json.dumps(entry) + "\n" for entry in entries))
    assert "10 of 10 runs are already done" in experiment(**SMALL_GA)[2]
    assert (read_statistics(out)["convergence"], read_runs(out)) == ([], read_runs(tmp_path / "whole"))
    assert "10 of 12 runs are already done" in experiment(repeats=4, **SMALL_GA)[2]
    assert [(each["runs"], each["deviation"]) for each in read_statistics(out)["convergence"]] == [
        (1, None)
    ] * 2
