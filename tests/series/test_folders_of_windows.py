"""``evaluate`` on folders of windows, and windows that overlap."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from builders import BOX
from scipy import stats
from series.toys import Recent

import evoquake
from evoquake.adapters.floatcsep.output import write_yearly_rates
from evoquake.harness.series import results
from evoquake.harness.series.resampling import ratio_interval
from evoquake.harness.series.statistics import _calibration

SPAN = {"start": "2010-01-01", "end": "2010-03-12", "simulations": 50, "jobs": 1}
COLUMNS = ["expected", "lower", "median", "upper", "chance", "observed", "log_likelihood", "spatial_gain"]
COLUMNS += ["score", "score_number", "score_space", "score_magnitude", "brier_score"]
HEADER = "lon,lat,mag,time_string,depth,catalog_id,event_id\n"
pytestmark = pytest.mark.usefixtures("no_report")


@pytest.fixture(scope="module")
def weeks(catalog, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(results, "render_series", lambda *_: "")
        out = tmp_path_factory.mktemp("weeks")
        return evoquake.series(catalog, BOX, every="7d", model=Recent(), out=out, **SPAN)


def exported(record, folder, *formats):
    """Return a copy of the exported windows, away from their series."""
    shutil.rmtree(record.folder / "windows", ignore_errors=True)
    return shutil.copytree(record.export(formats=formats)[0].parent, folder)


def same_scores(ours, theirs, columns=COLUMNS):
    np.testing.assert_allclose(ours[columns].to_numpy(float), theirs[columns].to_numpy(float), rtol=1e-9)


@pytest.mark.parametrize("formats", [["dat"], ["csv"], ["csv", "h5", "catalogs", "geojson"]])
def test_exported_windows_score_as_their_series_did(weeks, catalog, tmp_path, formats):
    again = evoquake.evaluate(exported(weeks, tmp_path / "copy", *formats), catalog, simulations=50)
    same_scores(again.table, weeks.table)
    ours, theirs = (each.statistics["models"]["Recent"]["all"] for each in (again, weeks))
    assert ours["score"] == pytest.approx(theirs["score"])
    for name, test in theirs["tests"].items():
        assert ours["tests"][name]["quantile"] == pytest.approx(test["quantile"])


def test_a_cluster_process_survives_the_export(tmp_path):
    span = {"start": "2010-01-01", "end": "2010-01-04", "every": "1d", "jobs": 1}
    days = evoquake.series("demo", "139,141,35,37,0.5", model="ri", out=tmp_path / "days", **span)
    file = days.export()[0]
    assert evoquake.read_forecast(file).count.kind == "clustered"
    same_scores(evoquake.evaluate(file.parent).table, days.table)


def test_the_score_is_the_log_chance_of_number_cells_and_bins(weeks, events):
    row = weeks.table.loc[weeks.table.observed.idxmax()]
    forecast = weeks.forecast(row.start)
    cells, bins = forecast.locate(evoquake.Scenario(forecast.region, row.start, row.end).targets(events))
    shares = forecast.data / forecast.data.sum()
    # The toy's count is geometric.
    number = stats.nbinom(1, 1 / (1 + row.expected)).logpmf(row.observed)
    parts = [number, np.log(shares.sum(1)[cells]).sum(), np.log(shares.sum(0)[bins]).sum()]
    assert row.observed > 1
    assert [row.score_number, row.score_space, row.score_magnitude] == pytest.approx(parts)
    assert row.score == pytest.approx(sum(parts))


def test_floatcseps_yearly_rates_meet_a_series_on_their_common_windows(weeks, cli, tmp_path):
    theirs = tmp_path / "theirs"
    theirs.mkdir()
    for row in weeks.table[1:].itertuples():
        write_yearly_rates(weeks.forecast(row.start), theirs / f"my_etas_{row.start:%F}_{row.end:%F}.csv")
    min(theirs.iterdir()).write_text("")
    status, out, error = cli("evaluate", weeks.folder, theirs, "--out", tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "series.csv").set_index("model")
    assert (status, "rates per year" in error, "Only the 8 window" in error) == (0, True, True)
    assert ("Per event over my_etas" in out, "that of my_etas by" in out) == (True, True)
    same_scores(table.loc["Recent"], weeks.table[2:])
    same_scores(table.loc["my_etas"], weeks.table[2:], ["expected", "log_likelihood", "score_space"])
    lead = json.loads((tmp_path / "out" / "statistics.json").read_text())["models"]["Recent"]["all"]
    excess = table.loc["Recent"].score.sum() - table.loc["my_etas"].score.sum()
    assert lead["score_over_baseline"]["estimate"] == pytest.approx(excess / lead["observed"])


def test_loose_files_are_one_model_and_a_unit_says_what_they_hold(weeks, catalog, tmp_path):
    files = sorted(exported(weeks, tmp_path / "copy", "csv").glob("*.csv"))
    for record in (tmp_path / "copy").glob("*.json"):
        record.unlink()
    again = evoquake.evaluate(files, catalog, forecast_unit=0.0192, start="2010-01-15")
    same_scores(again.table, weeks.table[2:], ["expected", "log_likelihood"])
    assert any("Poisson" in text for text in again.manifest["notices"])


@pytest.fixture
def simulated(tmp_path):
    """Three days of ten catalogs, with no rows for empty ones. One event came on each of the first two."""
    (folder := tmp_path / "days").mkdir()
    rows = [(10.05, 4.0, 1), (10.05, 4.0, 3), (10.05, 4.1, 3), (10.15, 4.0, 6)]
    lines = "".join(f"{lon},44.05,{m},2020-01-01T12:00:00,8,{number},0\n" for lon, m, number in rows)
    (folder / "etas_2020-01-01_2020-01-02.csv").write_text(HEADER + lines)
    (folder / "etas_2020-01-02_2020-01-03.csv").write_text(HEADER)
    (folder / "etas_2020-01-03_2020-01-04.csv").write_text("")
    days = [f"2019-12-{day}" for day in range(20, 32)] + [f"2020-01-0{day}" for day in (1, 2, 4, 5, 6)]
    observed = tmp_path / "observed.csv"
    observed.write_text(
        HEADER + "".join(f"10.05,44.05,4.{2 * (day[-2:] == '01')},{day}T06:00:00,8,0,{day}\n" for day in days)
    )
    targets = ["--region=10,10.3,44,44.1,0.1", "--min-mag=4", "--max-depth=30"]
    return ["evaluate", folder, f"--catalog={observed}", f"--out={tmp_path / 'out'}", *targets]


def test_catalogs_are_scored_by_the_experiments_rule(simulated, cli, tmp_path):
    status, _, error = cli(*simulated, "--catalogs=10")
    assert (status, "counts that zero as one event" in error) == (0, True)
    table = pd.read_csv(tmp_path / "out" / "series.csv")
    chances = np.exp(table[["score_number", "score_space", "score_magnitude"]].to_numpy())
    np.testing.assert_allclose(chances, [[2 / 10, 3 / 4, 1 / 4], [1 / 10, 1 / 3, 1 / 51], [1, 1, 1]])
    assert table[["expected", "upper", "chance"]].to_numpy().tolist() == [[0.4, 2, 0.3], [0, 0, 0], [0, 0, 0]]
    record = json.loads((tmp_path / "out" / "statistics.json").read_text())["models"]["etas"]["all"]
    assert (record["gain"], record["log_likelihood"], record["unreached"]) == (None, None, 2)


def test_the_number_of_catalogs_is_never_guessed(simulated, cli, tmp_path):
    max(simulated[1].iterdir()).unlink()
    for flags, remedy in (([], "--catalogs"), (["--catalogs=5"], "more than 5")):
        status, _, error = cli(*simulated, *flags)
        assert (status, remedy in error, (tmp_path / "out").exists()) == (2, True, False)
    assert "--region and --min-mag" in cli(*simulated[:4], "--catalogs=10")[2]


def test_exported_catalogs_keep_their_own_number_and_bins(weeks, catalog, tmp_path):
    folder = exported(weeks, tmp_path / "copy", "catalogs")
    again = evoquake.evaluate([weeks, folder], catalog, catalogs=100_000, end="2010-01-22", simulations=10)
    rates, drawn = (each for _, each in again.table.groupby("model", sort=False))
    np.testing.assert_allclose(drawn.expected, rates.expected, rtol=0.15)
    np.testing.assert_allclose(drawn.score_number, rates.score_number, atol=0.6)
    same_scores(evoquake.evaluate(folder, catalog, end="2010-01-22", simulations=10).table, drawn)
    assert any("lists all its 1,000 catalogs" in text for text in again.manifest["notices"])


def test_overlapping_windows_count_each_event_once(weeks, catalog, tmp_path):
    def run(**changes):
        asked = SPAN | {"every": "1d", "horizon": "7d"} | changes
        return evoquake.series(catalog, BOX, model=Recent(), out=tmp_path, **asked)

    run(end="2010-02-01")
    daily = run()
    same_scores(daily.table[::7], weeks.table)
    ours, theirs = (each.statistics["models"]["Recent"]["all"] for each in (daily, weeks))
    assert (ours["windows"], ours["separate_windows"], ours["block_windows"]) == (64, 10, 28)
    assert all(ours[key] == theirs[key] for key in ("expected", "observed", "score", "tests"))
    assert f"{daily.forecast('2010-01-10T12:00').start_time:%F}" == "2010-01-10"
    assert [path.name for path in daily.export(["2010-01-10"])] == ["Recent_2010-01-10_2010-01-17.dat"]
    for changes, fault in (({"horizon": None}, "horizon"), ({"start": "2010-01-01T12:00"}, "out of step")):
        with pytest.raises(evoquake.InputError, match=fault):
            run(**changes)


def test_intervals_allow_for_the_overlap():
    rng, covered = np.random.default_rng(0), []
    for _ in range(150):
        sums = np.convolve(rng.normal(size=629), np.ones(30), "valid")
        covered.append(
            [low <= 0 <= high for low, high in (ratio_interval(sums, np.ones(600), k) for k in (1, 30))]
        )
    plain, allowed = np.mean(covered, axis=0)
    assert plain < 0.87 < 0.92 < allowed < 0.995
    assert ratio_interval(sums[:200], np.ones(200), 30) is None


def test_calibration_passes_true_counts_of_quiet_days_and_fails_false_ones():
    def verdict(rng, factor):
        counts = rng.poisson(0.2 * factor, 300)
        ranks = rng.uniform(*(stats.poisson.cdf(counts - less, 0.2) for less in (1, 0)))
        result = _calibration(pd.DataFrame({"count_rank": ranks}))
        assert result["quantile"] == pytest.approx(stats.kstest(ranks, "uniform").pvalue)
        return result["verdict"] == "pass"

    rng = np.random.default_rng(0)
    assert np.mean([verdict(rng, 1) for _ in range(40)]) > 0.85
    assert not verdict(rng, 3)
    assert _calibration(pd.DataFrame({"count_rank": [0.5] * 7}))["verdict"] == "undefined"
