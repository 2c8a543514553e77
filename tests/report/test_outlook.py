"""What a run says of a window that it cannot test."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from builders import BOX, joined, random_forecast, save, scenario, small_grid, steady_events
from scipy import stats

import evoquake
from evoquake.csep_config.models import load_models
from evoquake.harness.forecaster import Forecaster
from evoquake.harness.options import Options
from evoquake.harness.outlook import outlook
from evoquake.harness.report import ahead
from evoquake.harness.report.ahead import basis, headline
from evoquake.model.domain.scenario import Scenario


@pytest.fixture
def run(cli, tmp_path):
    catalog = save(steady_events(), tmp_path / "c.csv")

    def forecast(*flags):
        given = "--region", BOX, "--catalog", catalog, "--model=ri", "--jobs=1", "--out", tmp_path / "out"
        status, out, err = cli("forecast", *given, *flags)
        assert status == 0, err
        manifest = json.loads((tmp_path / "out/manifest.json").read_text())
        return out, manifest, (tmp_path / "out/report.html").read_text()

    return forecast


def test_a_future_window_leads_with_its_number_chances_and_record(run, tmp_path):
    out, manifest, page = run("--year=2014")
    entry, rows = manifest["outlook"]["models"]["ri"], np.loadtxt(tmp_path / "out/ri.dat")
    assert entry["lower"] < rows[:, 8].sum() < entry["upper"]
    count = evoquake.read_forecast(tmp_path / "out/ri.dat").count
    assert (entry["median"], entry["lower"], entry["upper"]) == (count.median, *count.interval())
    for magnitude in (5, 6, 7):
        poisson = -np.expm1(-rows[rows[:, 6] >= magnitude, 8].sum())
        none = count.chance_of_none(-np.log1p(-poisson) / count.mean)
        assert poisson > entry["chances"][str(magnitude)] == pytest.approx(1 - none, rel=0.05)
    for words in (
        f"95% range {entry['lower']} to {entry['upper']}",
        "ends on 2011-12-3",
        "last three such windows",
    ):
        assert words in out
        assert words in page
    assert [row["start"][:4] for row in entry["record"]] == ["2009", "2010", "2011"]
    for row in entry["record"]:
        year = int(row["start"][:4])
        again = evoquake.forecast(tmp_path / "c.csv", BOX, year, model="ri")
        assert row["expected"] == pytest.approx(again.event_count)
        assert row["observed"] == len(scenario(year).targets(steady_events()))


def test_no_evaluate_leaves_out_the_record_and_bins_limit_the_chances(run, tmp_path):
    out, manifest, page = run("--year=2014", "--no-evaluate", "--min-mag=5.5")
    assert list(manifest["outlook"]["models"]["ri"]["chances"]) == ["6", "7"]
    assert "such windows" not in out + page
    entry = run("--year=2014", "--no-evaluate", "--min-mag=7.5")[1]["outlook"]["models"]["ri"]
    count = evoquake.read_forecast(tmp_path / "out/ri.dat").count
    assert entry["chances"] == {"7.5": pytest.approx(1 - count.chance_of_none(), rel=0.05)}


@pytest.mark.parametrize(("median", "words"), [(40, "ri expects 41.9 earthquakes"), (25, "a median of 25")])
def test_the_median_leads_where_the_mean_would_mislead(median, words):
    entry = {"expected": 41.9, "median": median, "lower": 9, "upper": 140, "chances": {"6": 0.2}}
    line = headline({"min_mag": 4, "outlook": {"models": {"ri": entry}}})[0]
    assert words in line and "9 to 140" in line and "41.9" in line


@pytest.mark.parametrize(
    ("last", "end", "words"),
    [
        ("2004-10-23T08:59", "2004-10-24", "at 2004-10-23 08:59 UTC, 1 hour before"),
        ("2004-10-22T10:00", "2005-10-24", "on 2004-10-22, 1 day before"),
        ("2004-10-13T10:00", "2004-10-24", "on 2004-10-13, 10 days before"),
    ],
)
def test_the_end_of_the_data_has_its_hour_where_that_matters(last, end, words):
    window = {"start": "2004-10-23T10:00", "end": end, "catalog": {"last_training_event": last}}
    models = {"models": {"ri": {"distribution": "clustered"}}}
    assert words in basis({**window, **models, "outlook": models})[0]


def test_only_unusual_notices_become_warnings(run):
    _, manifest, page = run("--year=2014")
    assert len(manifest["notices"]) == 2
    assert 'class="warning"' not in page
    assert "Models learn from the time up to that date" in page
    assert 'class="warning">The catalog&#39;s deepest' in run("--year=2014", "--max-depth=700")[2]


def test_a_window_under_way_says_what_has_happened_so_far(run):
    out, manifest, page = run("--start=2011-07-01", "--end=2012-07-01")
    count = len(Scenario(small_grid(), "2011-07-01", "2012-07-01").targets(steady_events()))
    assert manifest["outlook"]["so_far"]["observed"] == count > 0
    assert all(f"holds {count} such earthquakes up to 2011-12-3" in text for text in (out, page))
    assert "has begun" not in run("--year=2014")[0]


def test_equal_rows_and_a_fixed_slope_are_explained(run, cli, tmp_path):
    out, _, page = run("--year=2014", "--no-evaluate", "--model=uniform", "--set=uniform.b_value=1.1")
    assert "only in their maps" not in page
    for text in (page, cli("chance", tmp_path / "out", "--min-mag=6")[1]):
        assert "For ri, the share of large earthquakes is set by b = 0.8" in text
        assert "For uniform, the share of large earthquakes is set by b = 1.1" in text
    out, _, page = run("--year=2014", "--no-evaluate", "--model=uniform")
    shown, folded = page.split("<details><summary>The controls")
    assert "ri and uniform differ only in their maps" in folded
    assert "uniform" not in out + shown
    assert "<h1>Earthquake forecast for the area around " in page
    assert "box_" not in out + page


@pytest.mark.parametrize(
    ("now", "earlier", "kept", "words"),
    [
        (20, [(0.01, 0), (0.01, 0), (0.01, 23)], 0, "far quieter"),
        (3, [(0.01, 23), (20, 9), (5, 40)], 2, "1 of 2"),
        (0.01, [(0.01, 0)] * 3, 0, "held no such earthquake"),
        (0.02, [(0.01, 0), (0.01, 23), (0.03, 0)], 3, "2 of 3"),
        (2, [(2, 0)] * 3, 3, "3 of 3"),
    ],
)
def test_a_record_that_says_nothing_is_left_out_but_a_miss_is_not(now, earlier, kept, words):
    day = {"start": "2009-04-06", "end": "2009-04-07", "lower": 0, "upper": 10, "in_fitted_years": False}
    entry = {"expected": now, "record": [{**day, "expected": mean, "observed": n} for mean, n in earlier]}
    assert len(ahead.telling_record(entry)) == kept
    assert words in ahead.record_text("ri", entry)


def test_a_record_of_tuned_years_is_marked():
    tuned = {"ri": datetime(2011, 1, 1, tzinfo=UTC)}
    models, forecasts = load_models(["ri"], {}), [random_forecast(name="ri")]
    entry = outlook(forecasts, Forecaster(steady_events(), tuned=tuned), scenario(2012), models, Options())[
        "models"
    ]["ri"]
    assert [row["in_fitted_years"] for row in entry["record"]] == [True, True, False]
    assert "flatters" in ahead.record_text("ri", entry)


def record(events, start, end):
    window = Scenario(small_grid(), start, end)
    result = outlook(
        [random_forecast(name="ri")], Forecaster(events), window, load_models(["ri"], {}), Options()
    )
    return result["models"]["ri"]


@pytest.mark.parametrize(
    ("start", "end", "starts"),
    [
        ("2012-04-01", "2012-07-01", ["2011-04-01", "2011-07-01", "2011-10-01"]),
        ("2012-01-08", "2012-01-15", ["2011-12-11", "2011-12-18", "2011-12-25"]),
        ("2040-02-01", "2040-03-01", ["2011-10-01", "2011-11-01", "2011-12-01"]),
        ("2012-07-01", "2013-07-01", ["2008-07-01", "2009-07-01", "2010-07-01"]),
        ("2012-01-01", "2017-01-01", ["2002-01-01", "2007-01-01"]),
        ("2012-01-01", "2042-01-01", []),
    ],
)
def test_the_record_takes_the_last_whole_windows(start, end, starts):
    entry = record(steady_events(), start, end)
    assert [row["start"][:10] for row in entry["record"]] == starts
    assert ("too little" in ahead.record_text("ri", entry)) == (not starts)


def test_a_gap_is_not_scored_as_a_quiet_year():
    events = joined(steady_events(end="2010-01-01"), steady_events("2011-01-01", count=300))
    assert [row["start"][:4] for row in record(events, "2012-01-01", "2013-01-01")["record"]] == [
        "2008",
        "2009",
        "2011",
    ]


def test_the_range_is_the_negative_binomials():
    forecast = random_forecast()
    forecast.count_variance = 100.0
    entry = outlook([forecast], Forecaster(steady_events()), scenario(2012), (), Options())["models"]["a"]
    assert (entry["lower"], entry["upper"]) == stats.nbinom.interval(0.95, 5, 0.2)


def test_provisional_events_are_called_so(run):
    _, manifest, _ = run("--year=2012", "--no-evaluate")
    assert "provisional" not in " ".join(ahead.basis(manifest))
    manifest["catalog"]["provisional"] = {"events": 1200, "first_day": "2011-01-01", "last_day": "2011-12-31"}
    assert "1,200 events from 2011-01-01 to 2011-12-31 are provisional" in " ".join(ahead.basis(manifest))
