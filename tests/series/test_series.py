"""What a series promises: no look ahead, no dependence on how it was run, and no forecast made twice."""

import json
import multiprocessing
import os
import shutil
import signal
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
from builders import BOX, events_at, joined, ms, save
from catalogs.agency import daily_pages, jma_archives, serving_downloads
from catalogs.test_daily_lists import simulated
from catalogs.writers import JST
from experiments.toys import wait_until
from series.toys import RECENT, Recent, read_rows

import evoquake
from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.csep_config.models import load_model
from evoquake.harness import folder
from evoquake.harness.series import filling, results, schedule
from evoquake.harness.series.store import Store
from evoquake.model.domain import coverage
from evoquake.model.domain.forecast import Forecast

pytestmark = pytest.mark.usefixtures("no_report")
FILES = ("series.csv", "forecasts.h5", "statistics.json", "manifest.json")


def contents(out, names=FILES):
    return {name: (out / name).read_bytes() for name in names}


@pytest.fixture
def steps(tmp_path, monkeypatch):
    """Return the days of the toy's fits or forecasts since the last call."""
    monkeypatch.setenv("TOY_LOG", str(log := tmp_path / "log"))

    def read():
        lines = [line.split() for line in log.read_text().splitlines()] if log.exists() else []
        log.unlink(missing_ok=True)
        return {step: [day for kind, day in lines if kind == step] for step in ("fit", "forecast")}

    return read


@pytest.fixture
def clock(monkeypatch):
    def set_to(moment):
        for module in (schedule, filling, results):
            monkeypatch.setattr(module, "now_ms", lambda: ms(moment))

    return set_to


@pytest.mark.parametrize("model", ["ri", RECENT])
def test_a_refitted_window_equals_a_single_forecast_and_its_evaluation(series, catalog, tmp_path, model):
    assert series(model=model, start="2010-01-01", end="2010-04-01", every="1m")[0] == 0
    for row in read_rows(tmp_path / "out"):
        single = evoquake.forecast(catalog, BOX, start=row["start"], end=row["end"], model=model)
        scores = evoquake.evaluate(single, catalog, simulations=1).models[single.name]
        for name in ("expected", "observed", "log_likelihood", "spatial_gain"):
            assert float(row[name]) == pytest.approx(getattr(scores, name), rel=1e-12)
        stored = evoquake.Series(tmp_path / "out").forecast(row["start"])
        assert np.allclose(stored.data, single.data, rtol=1e-13, atol=0)
        assert (stored.clustering, stored.end_time) == (single.clustering, single.end_time)
        assert stored.count_variance == pytest.approx(single.count_variance, rel=1e-12)


def test_it_refits_by_the_calendar_and_a_later_end_makes_only_the_new_windows(series, steps, tmp_path):
    series(start="2010-03-01", end="2010-04-03")
    assert steps()["fit"] == ["03-01", "04-01"]
    assert [row["fitted"][5:10] for row in read_rows(tmp_path / "out")] == ["03-01"] * 31 + ["04-01"] * 2
    series(start="2010-03-01", end="2010-04-04")
    assert steps() == {"fit": ["04-01"], "forecast": ["04-01", "04-03"]}
    series(start="2010-03-01", end="2010-04-02")
    assert (steps()["forecast"], len(read_rows(tmp_path / "out"))) == ([], 34)


def test_neither_workers_nor_the_order_of_runs_change_a_byte(series, tmp_path, monkeypatch):
    series(out="whole")
    monkeypatch.setattr(filling, "_JOURNAL_BYTES", 3000)
    series(out="three", jobs=3)
    for start, end in (("04-03", "04-06"), ("03-27", "03-29"), ("03-27", "04-06")):
        series(out="pieces", start=f"2010-{start}", end=f"2010-{end}")
    assert contents(tmp_path / "whole") == contents(tmp_path / "three") == contents(tmp_path / "pieces")


def test_a_series_that_is_killed_resumed_and_extended_equals_an_unbroken_one(
    series, steps, tmp_path, monkeypatch
):
    series(out="whole")
    steps()
    monkeypatch.setenv("TOY_0402", "hang")
    process = multiprocessing.get_context("fork").Process(target=lambda: series(end="2010-04-04"))
    process.start()
    try:
        wait_until(lambda: (log := tmp_path / "log").exists() and "04-02" in log.read_text())
    finally:
        os.kill(process.pid, signal.SIGKILL)
        process.join()
    journal = tmp_path / "out" / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-9])
    monkeypatch.delenv("TOY_0402")
    steps()
    assert series(end="2010-04-04")[0] == 0
    assert steps()["forecast"] == ["04-01", "04-02", "04-03"]
    series()
    assert contents(tmp_path / "out") == contents(tmp_path / "whole")


@pytest.mark.parametrize("day", ["2010-03-30", "2010-04-01"])
def test_deleting_the_events_from_a_windows_start_changes_no_byte_of_it(series, events, tmp_path, day):
    full = joined(events, events_at((day, 140.5, 35.5, 6.0)))
    for name, kept in (("full", full), ("cut", full.between(0, ms(day)))):
        series("--export", day, out=name, catalog=save(kept, tmp_path / f"{name}.csv"))
    ours, theirs = (next((tmp_path / name / "windows").glob("*.dat")) for name in ("full", "cut"))
    assert ours.read_bytes() == theirs.read_bytes()
    for row in read_rows(tmp_path / "cut"):
        assert row["start"] < day or (row["observed"], "catalog ends" in row["reason"]) == ("", True)


@pytest.mark.parametrize("model", ["evolved", "adaptive"])
def test_a_built_in_models_update_sees_neither_its_window_nor_the_other_updates(
    series, events, tmp_path, model
):
    day, flags = "2010-03-04", {"model": model, "region": "140,141,35,36,0.25", "end": "2010-03-05"}
    full = joined(events, events_at(("2010-03-02T12:00", 140.5, 35.5, 6.0), (day, 140.5, 35.5, 6.0)))
    for name, kept, start in (("full", full, "2010-03-01"), ("cut", full.between(0, ms(day)), day)):
        series("--export", day, out=name, start=start, catalog=save(kept, tmp_path / f"{name}.csv"), **flags)
    ours, theirs = (next((tmp_path / name / "windows").glob("*.dat")) for name in ("full", "cut"))
    assert ours.read_bytes() == theirs.read_bytes()
    assert read_rows(tmp_path / "cut")[0]["fitted"].startswith("2010-03-01")


def test_from_cron_an_issued_forecast_is_scored_later_and_never_remade(series, events, clock, tmp_path):
    clock("2010-04-02T23:00")
    early = save(events.between(0, ms("2010-04-02T23:00")), tmp_path / "early.csv")
    assert series(end=None, catalog=early)[0] == 0
    *hindcasts, issued = read_rows(tmp_path / "out")
    assert {(row["kind"], row["issued"]) for row in hindcasts} == {("hindcast", "")}
    assert (issued["start"][:10], issued["kind"], issued["observed"]) == ("2010-04-03", "issued", "")
    assert issued["issued"] == "2010-04-02T23:00:00Z"
    rates = evoquake.Series(tmp_path / "out").forecast("2010-04-03").data

    clock("2010-04-04T23:00")
    revised = joined(
        events, events_at(("2010-04-01T12:00", 140.5, 35.5, 6.0), ("2010-04-03T12:00", 140.5, 35.5, 5.0))
    )
    _, _, errors = series(end=None, catalog=save(revised, tmp_path / "revised.csv"))
    record, rows = evoquake.Series(tmp_path / "out"), read_rows(tmp_path / "out")
    assert np.array_equal(record.forecast("2010-04-03").data, rates)
    assert [row["kind"] for row in rows[7:]] == ["issued", "hindcast", "issued"]
    assert (rows[7]["issued"], int(rows[7]["observed"]) > 0) == (issued["issued"], True)
    assert int(rows[5]["observed"]) == int(hindcasts[5]["observed"]) + 1
    assert "The hindcasts of 1 of the windows, from 2010-04-02 on, saw other events" in errors
    assert record.statistics["models"]["Recent"]["issued"]["windows"] == 2


def test_by_the_real_clock_a_download_issues_the_next_day_and_scores_up_to_its_end(
    series, tmp_path, monkeypatch
):
    today = datetime.now(UTC).date()
    first, newest = date(today.year - 1, 1, 1), today - timedelta(days=2)
    quakes = simulated(first - timedelta(days=4 * 365), newest, 1)
    variables = ("EVOQUAKE_JMA_URL", "EVOQUAKE_JMA_DAILY_URL")
    with serving_downloads(monkeypatch, tmp_path / "cache", variables) as server:
        server.files = jma_archives([each for each in quakes if (each.time + JST).date() < first])
        server.files |= daily_pages(quakes, first, newest)
        del server.files[f"{today - timedelta(days=6):%Y%m%d}.html"]
        flags = {"region": "139,141,35,37,0.5", "model": "ri", "catalog": None, "end": None}
        status, _, errors = series(start=f"{today - timedelta(days=8)}T00:00+09:00", **flags)
    rows = read_rows(tmp_path / "out")
    assert (status, "provisional" in errors) == (0, True), errors
    assert [row["observed"] for row in rows[:8]] == ["1", "1", "", "1", "1", "1", "1", ""]
    assert [row["kind"] for row in rows[-2:]] == ["hindcast", "issued"]


def test_windows_beyond_the_next_earn_a_notice(series, clock):
    clock("2010-04-02T23:00")
    assert "2 of the windows lie beyond the next" in series()[2]


def test_windows_in_a_gap_are_forecast_but_not_scored(series, events, tmp_path):
    holed = joined(events.between(0, ms("2010-03-01")), events.between(ms("2010-06-01"), np.inf))
    errors = series(
        catalog=save(holed, tmp_path / "holed.csv"), start="2009-12-01", end="2010-09-01", every="3m"
    )[2]
    assert [row["observed"] == "" for row in read_rows(tmp_path / "out")] == [False, True, False]
    assert "have ended but are not scored" in errors


def test_a_wait_that_only_the_whole_span_allows_leaves_the_last_windows_unscored(series, events, tmp_path):
    holed = joined(events.between(0, ms("2010-12-22")), events.between(ms("2011-01-07"), np.inf))
    assert coverage.why_not_covered(holed, ms("2010-01-01"), ms("2010-12-31")) is None
    catalog = save(holed, tmp_path / "holed.csv")
    assert series(catalog=catalog, start="2010-01-01", end="2010-12-31", every="7d")[0] == 0
    assert [row["observed"] == "" for row in read_rows(tmp_path / "out")] == [False] * 51 + [True]


def test_an_update_that_changes_its_own_object_does_not_depend_on_the_runs(catalog, tmp_path):
    class Adding:
        def fit(self, catalog, scenario, rng):
            self.level = 0
            return self.update(catalog, scenario)

        def update(self, catalog, scenario):
            self.level, self.scenario = self.level + 1, scenario
            return self

        def predict(self):
            return Forecast(
                np.full((100, 51), self.level / 5100), self.scenario.region, self.scenario.magnitudes
            )

    span = {"start": "2010-01-01", "end": "2010-01-05", "every": "1d"}
    record = evoquake.series(catalog, BOX, model=Adding(), out=tmp_path, jobs=1, **span)
    assert record.table.expected.tolist() == pytest.approx([1, 2, 2, 2])


def test_a_users_model_sees_the_same_years_of_a_download_wherever_that_starts(
    series, events, tmp_path, monkeypatch
):
    for year in (2000, 2003):
        loaded = LoadedCatalog(
            events.between(ms(f"{year}-01-01"), np.inf), "simulated", record={"download": {}}
        )
        monkeypatch.setattr("evoquake.harness.series.series.catalog_of", lambda *_, loaded=loaded: loaded)
        assert series(model="series.toys:FiveYears", out=str(year))[0] == 0
    assert read_rows(tmp_path / "2000") == read_rows(tmp_path / "2003")


def test_an_open_series_follows_its_folder_when_earlier_windows_join(series, tmp_path):
    series(start="2010-04-02")
    record, store = evoquake.Series(tmp_path / "out"), Store(tmp_path / "out")
    rates = record.forecast("2010-04-03").data
    series(end="2010-04-07")
    assert np.array_equal(record.forecast("2010-04-03").data, rates)
    assert np.array_equal(store.forecast("Recent", ms("2010-04-03")).data, rates)
    assert (record.forecast().start_time.day, record.manifest["windows"]["all"]) == (6, 11)


def test_a_second_command_in_the_folder_is_refused(series, tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "_LOCK_WAIT_SECONDS", 0)
    with folder.locked(tmp_path / "out"):
        status, _, errors = series()
    assert (status, "Another evoquake command" in errors, (tmp_path / "out").exists()) == (2, True, False)


def test_an_edited_table_is_kept_when_the_series_grows(series, tmp_path):
    series(end="2010-03-28")
    series(end="2010-03-29")
    (tmp_path / "out" / "series.csv").write_text("with my notes")
    assert "a changed series.csv" in series()[2]
    assert [path.read_text() for path in (tmp_path / "out").glob("earlier-*/*")] == ["with my notes"]
    assert len(read_rows(tmp_path / "out")) == 10


def test_a_failed_window_is_an_error_that_loses_no_other_and_is_retried(series, steps, tmp_path, monkeypatch):
    monkeypatch.setenv("TOY_0330", "raise")
    status, _, errors = series()
    assert (status, "1 of the forecasts failed" in errors, "ZeroDivisionError" in errors) == (2, True, True)
    assert len(read_rows(tmp_path / "out")) == 9
    monkeypatch.delenv("TOY_0330")
    steps()
    assert (series()[0], steps()["forecast"]) == (0, ["03-01", "03-30"])


def test_a_model_may_join_later_and_one_left_out_is_kept(series, tmp_path):
    series()
    series(model="ri")
    assert [row["model"] for row in read_rows(tmp_path / "out")] == ["ri", "Recent"] * 10
    assert series(set="Recent.level=2")[0] == 2
    assert "also holds ri, which gets no new windows" in series(end="2010-04-07")[2]


def test_another_series_is_refused_and_nothing_is_touched(series, tmp_path, monkeypatch):
    series()
    before = contents(tmp_path / "out")
    for change, message in [
        ({"seed": 1}, "seed (then 0, now 1)"),
        ({"min_mag": 4.5}, "min_mag"),
        ({"every": "2d"}, "every (then 1d, now 2d)"),
        ({"refit": "1y"}, "refit"),
        ({"region": "140,141,35,36,0.5"}, "region"),
        ({"start": "2010-03-27T12:00"}, "overlap"),
        ({"set": "Recent.level=2"}, "Recent.level"),
        ({"catalog": "demo"}, "made from a real catalog"),
    ]:
        status, _, errors = series(**change)
        assert (status, message in errors) == (2, True), errors
    assert contents(tmp_path / "out") == before


def test_a_changed_model_cannot_extend_its_record(catalog, tmp_path):
    def run(model, end):
        return evoquake.series(
            catalog, BOX, start="2010-04-01", end=end, every="1d", model=model, out=tmp_path
        )

    run(Recent(), "2010-04-02")
    assert len(run(Recent(), "2010-04-03").table) == 2
    with pytest.raises(evoquake.InputError, match="another source or state of Recent"):
        run(Recent(level=2), "2010-04-04")


def test_a_new_version_carries_on_and_the_record_says_where(series, tmp_path, monkeypatch):
    series(end="2010-04-02")
    before = read_rows(tmp_path / "out")
    monkeypatch.setattr(Recent, "version", "2b", raising=False)
    status, printed, errors = series()
    rows = read_rows(tmp_path / "out")
    assert (status, "another version of Recent" in errors, rows[:6]) == (0, True, before)
    assert [row["version"] for row in rows] == ["1"] * 6 + ["2b"] * 4
    assert "Version 2b forecast 4 windows from 2010-04-02" in " ".join(printed.split())
    assert "another version" not in series()[2]
    assert [path.name for path in (tmp_path / "out").glob("earlier-*/*")] == ["manifest.json"]


def as_released(out):
    """Rewrite the toy's folder as release 1.1.0 stored it."""
    with h5py.File(out / "forecasts.h5", "r+") as file:
        file.attrs["format"] = 1
        del file["models/Recent/version"], file["models/Recent/count"]
    manifest = json.loads((path := out / "manifest.json").read_text())
    manifest["identity"]["revisions"]["Recent"] = {"source": "0" * 64}
    manifest["outputs"]["forecasts.h5"] = folder.sha256(out / "forecasts.h5")
    del manifest["stored"], manifest["journal"]
    path.write_text(json.dumps(manifest))


def test_a_released_series_of_a_users_model_resumes_with_a_notice(series, tmp_path):
    series(out="whole")
    series(end="2010-04-02")
    as_released(tmp_path / "out")
    status, _, errors = series()
    assert (status, "cannot tell whether the code of Recent has changed" in errors) == (0, True)
    assert "cannot tell" not in series()[2]
    # The release kept no depths for simulated events, and its stores differ by those alone.
    out, whole, tables = tmp_path / "out", tmp_path / "whole", ("series.csv", "statistics.json")
    assert contents(out, tables) == contents(whole, tables)
    for (old, rates), (new, again) in zip(
        *(Store(each).rates("Recent") for each in (out, whole)), strict=True
    ):
        assert replace(old, count=new.count) == new and np.array_equal(rates, again)


def test_the_series_that_a_release_stored_grows_under_a_new_version(cli, tmp_path, monkeypatch):
    out = shutil.copytree(Path(__file__).with_name("released-1.1.0"), tmp_path / "out")
    before = evoquake.Series(out).forecast("2010-01-05", "ri").data
    monkeypatch.setattr(type(load_model("ri").model), "version", 99)
    flags = (
        "--region 139,141,35,37,0.5 --start 2010-01-01 --end 2010-01-13 --every 1d --catalog demo --model ri"
    )
    assert cli("series", *flags.split(), "--simulations=50", "--jobs=1", "--out", out)[0] == 0
    versions = evoquake.Series(out).table.groupby("model").version.agg(list).to_dict()
    assert versions == {"evolved": ["2"] * 10, "ri": ["1"] * 10 + ["99"] * 2}
    assert np.array_equal(evoquake.Series(out).forecast("2010-01-05", "ri").data, before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"every": "1x"}, "Cannot read the period"),
        ({"every": "0d"}, "Cannot read the period"),
        ({"every": None}, "--every"),
        ({"every": "9999y"}, "after the year 9999"),
        ({"every": "1m"}, "cannot end sooner"),
        ({"class": "3-month"}, "last 3m, not 1d"),
        ({"end": "9999-01-01"}, "over 100,000 windows"),
        ({"start": "1990-01-01", "end": "1990-01-03"}, "Too little history"),
        ({"year": 2010}, "either as --start"),
        ({"region": None}, "--region"),
        ({"format": "png"}, "forecast format"),
        ({"export": "soon"}, "not a date"),
        ({"set": "ri.b_value=1"}, "not being run"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(series, tmp_path, change, message):
    status, _, errors = series(**change)
    assert (status, message in errors, (tmp_path / "out").exists()) == (2, True, False), errors


def test_a_users_file_and_a_lost_or_damaged_store_are_refused(series, tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "series.csv").write_text("mine")
    assert (series(out="mine")[0], (tmp_path / "mine" / "series.csv").read_text()) == (2, "mine")
    series()
    store = tmp_path / "out" / "forecasts.h5"
    with h5py.File(store) as file:
        offset = file["models/Recent/cell_rates"].id.get_chunk_info(3).byte_offset
    whole = store.read_bytes()
    for damaged in (whole[: len(whole) // 2], whole[: offset + 50] + b"?!" + whole[offset + 52 :]):
        store.write_bytes(damaged)
        assert "is damaged" in series()[2]
    store.unlink()
    assert "is missing" in series()[2]


def test_any_window_is_exported_from_the_folder_alone(series, cli, tmp_path):
    series()
    formats = [f"--format={name}" for name in ("dat", "csv", "xml", "h5")]
    assert cli("series", "--out", tmp_path / "out", "--export=2010-03-30T15:00", *formats)[0] == 0
    paths = sorted((tmp_path / "out" / "windows").iterdir())
    suffixes = ("csv", "dat", "h5", "json", "xml")
    assert [path.name for path in paths] == [f"Recent_2010-03-30_2010-03-31.{each}" for each in suffixes]
    for path in (path for path in paths if path.suffix != ".json"):
        expected = float(read_rows(tmp_path / "out")[3]["expected"])
        assert evoquake.read_forecast(path).event_count == pytest.approx(expected)
    assert (
        "Recent_2010-04-05_2010-04-06.dat" in cli("series", "--out", tmp_path / "out", "--export=newest")[1]
    )
    assert "No stored window" in cli("series", "--out", tmp_path / "out", "--export=2010-04-06")[2]
    assert len(evoquake.Series(tmp_path / "out").export(formats=["h5"])) == 10


def test_magnitudes_that_differ_between_cells_and_empty_cells_are_kept_exactly(catalog, tmp_path):
    class Uneven:
        def fit(self, catalog, scenario, rng):
            self.scenario, rng = scenario, np.random.default_rng(scenario.start.day)
            self.rates = (
                rng.random((100, 51)) if scenario.start.day % 2 else np.outer(np.arange(100), rng.random(51))
            )
            return self

        def predict(self):
            return Forecast(self.rates / 1e4, self.scenario.region, self.scenario.magnitudes)

    for end in ("2010-01-03", "2010-01-05"):
        record = evoquake.series(
            catalog, BOX, start="2010-01-01", end=end, every="1d", model=Uneven(), out=tmp_path
        )
    for row in record.table.itertuples():
        made = evoquake.forecast(catalog, BOX, start=row.start, end=row.end, model=Uneven())
        assert np.allclose(record.forecast(row.start).data, made.data, rtol=1e-13, atol=0)
    with h5py.File(tmp_path / "forecasts.h5") as file:
        assert file["models/Uneven/is_product"][:].tolist() == [0, 1, 0, 1]


def test_a_class_gives_the_length_and_a_centres_bins(series, events, tmp_path):
    finer = save(replace(events, magnitude=events.magnitude - 0.03), tmp_path / "finer.csv")
    series("--class=1-day", every=None, catalog=finer)
    series(out="usual")
    assert evoquake.Series(tmp_path / "out").forecast("2010-04-01").magnitudes[0] == 3.95
    observed = ([row["observed"] for row in read_rows(tmp_path / name)] for name in ("out", "usual"))
    assert next(observed) == next(observed)


def test_python_takes_a_class_in_place_of_a_length(catalog, tmp_path):
    span = {"start": "2010-04-01", "end": "2010-04-03", "forecast_class": "1-day"}
    record = evoquake.series(catalog, BOX, model="ri", out=tmp_path, jobs=1, **span)
    assert (len(record.table), record.forecast().magnitudes[0]) == (2, 3.95)
