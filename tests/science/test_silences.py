"""Unknown time is never quiet: silences that a sequence rules out, and ends that are stated."""

import json
from dataclasses import replace

import numpy as np
import pytest
from builders import BOX, ms, save, scenario, steady_events
from hypothesis import given
from hypothesis import strategies as st

import evoquake
from evoquake import InputError
from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.harness.regression.record import Inputs, rerun_arguments
from evoquake.harness.series import schedule
from evoquake.model.domain.coverage import why_not_covered
from evoquake.model.domain.events import FOREVER_MS, Events, Gap
from evoquake.model.domain.history import History
from evoquake.model.domain.silences import holes, stops_short
from evoquake.model.domain.times import DAY_MS, from_ms

HOUR_MS = DAY_MS // 24
TOHOKU = "140,144,37,41,0.2"
QUICK = {"max_events": 3000, "search": "fixed"}
NIIGATA = "138,140,36.3,38.3,0.1", "2004-10-23T09:00"
CATALOGS = [
    "iside_m2.5_2005_2012.csv",
    "italy_m1.5_1960_2009.csv.gz",
    "jma_m4_1960_2012.csv",
    "jma_shallow_m2.5_2000_2012.csv",
    "nz_m3.5_1964_2009.csv.gz",
    "socal_m1.5_1981_2006.csv.gz",
]


@pytest.fixture(scope="module")
def events(m4):
    return Events.of(m4)


@pytest.fixture(scope="module")
def holed(events):
    return events[(events.time_ms < ms("2011-03-13")) | (events.time_ms >= ms("2011-03-16"))]


def day_from(events, box, start_ms, **options):
    start, end = from_ms(start_ms), from_ms(start_ms + DAY_MS)
    return evoquake.forecast(
        events.to_catalog(), box, start=start, end=end, settings=QUICK, **options
    ).event_count


@pytest.mark.parametrize(
    ("box", "cut"),
    [NIIGATA, ("139.9,141.9,38,40,0.1", "2008-06-13T23:48"), ("134,136,33.6,35.6,0.1", "1995-01-16T20:51")],
)
def test_a_file_that_ends_minutes_after_a_shock_is_forecast_across(events, caplog, box, cut):
    whole = day_from(events, box, ms(cut) + HOUR_MS)
    assert "treated as missing" not in caplog.text
    saved = events.between(-np.inf, ms(cut))
    assert whole / 3 < day_from(saved, box, ms(cut) + HOUR_MS) < 3 * whole
    assert f"after {from_ms(saved.time_ms[-1]):%Y-%m-%d %H:%M} UTC, which the running sequence" in caplog.text
    assert "ends on" in why_not_covered(saved, ms(cut) - 12 * HOUR_MS, ms(cut) + HOUR_MS)


def test_a_stated_end_decides_whether_a_silence_is_quiet(events, caplog):
    box, cut = NIIGATA
    saved, start_ms = events.between(-np.inf, ms(cut)), ms(cut) + HOUR_MS
    stated = day_from(saved, box, start_ms, data_until=cut)
    assert "ends on 2004-10-23 09:00 UTC, 1 hour before the window" in caplog.text
    assert day_from(events, box, start_ms, data_until="2004-10-23T18:00+09:00") == stated
    quiet = day_from(saved, box, start_ms, data_until=from_ms(start_ms))
    assert quiet == day_from(saved, box, start_ms, data_until="2004-10-24") < stated / 5
    assert "taken as quiet" in caplog.text and "treated as missing" not in caplog.text


def test_a_stated_end_does_not_make_years_of_silence_quiet():
    ended = replace(steady_events(end="2007-01-01"), gaps=(Gap(ms("2012-01-01"), FOREVER_MS),))
    assert History.before(ended, scenario()).end_ms == ended.time_ms[-1] + 1
    assert "ends on 2006-12" in why_not_covered(ended, ms("2010-01-01"), ms("2011-01-01"))
    assert why_not_covered(ended, ms("2007-01-01"), ms("2007-01-02")) is None


def test_days_missing_from_a_sequence_are_not_scored(events, holed):
    days = {day: ms(f"2011-03-{day}") for day in range(11, 19)}
    assert [day for day, at in days.items() if why_not_covered(holed, at, at + DAY_MS)] == [13, 14, 15]
    assert "from 2011-03-12 23:5" in why_not_covered(holed, ms("2011-01-01"), ms("2012-01-01"))
    assert not any(why_not_covered(events, at, at + DAY_MS) for at in days.values())


def test_days_missing_from_a_sequence_are_not_learned_from(events, holed, tmp_path):
    asked = {
        "start": "2011-03-14",
        "end": "2011-03-18",
        "every": "1d",
        "settings": {"evolved": QUICK},
        "jobs": 1,
    }
    whole, cut = (
        evoquake.series(each.to_catalog(), TOHOKU, out=tmp_path / name, simulations=10, **asked).table
        for name, each in (("whole", events), ("cut", holed))
    )
    assert cut["observed"].isna().tolist() == [True, True, False, False]
    ratios = (cut["expected"] / whole["expected"]).tolist()
    assert ratios[-1] == pytest.approx(1, abs=0.3) and all(0.5 < ratio < 2 for ratio in ratios)


def test_a_series_refits_while_its_history_outgrows_the_scheduled_fit(events, tmp_path):
    young = events.between(ms("2011-03-11"), np.inf)
    asked = {
        "start": "2011-06-29",
        "end": "2011-06-30",
        "every": "1d",
        "settings": {"evolved": QUICK},
        "jobs": 1,
    }
    table = evoquake.series(young.to_catalog(), TOHOKU, out=tmp_path / "s", simulations=10, **asked).table
    assert table["expected"].item() == pytest.approx(day_from(young, TOHOKU, ms("2011-06-29")), rel=1e-3)


def test_a_series_does_not_take_the_hour_before_its_next_window_for_quiet(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(schedule, "now_ms", lambda: ms("2009-12-31T23:00"))
    saved = steady_events(end="2009-12-31T23:00").to_catalog()
    evoquake.series(saved, BOX, start="2010-01-01", every="1d", model="ri", out=tmp_path / "s", jobs=1)
    assert "ends on 2009-12-31 23:00 UTC, 1 hour before the window" in caplog.text


@pytest.mark.parametrize("name", CATALOGS)
def test_real_lulls_are_marked_on_under_one_day_in_a_thousand(data, name):
    """A day is marked if a hole touches it, or if its forecast would take the latest silence as missing."""
    events = load_catalog([data / "catalogs" / name]).events
    first_ms, last_ms = events.time_ms[[0, -1]].tolist()
    days = range(first_ms // DAY_MS + 1, last_ms // DAY_MS + 1)
    marked = {day for day in days if stops_short(events.between(first_ms, day * DAY_MS), day * DAY_MS)}
    for hole in holes(events, first_ms, last_ms):
        marked.update(range(hole.start_ms // DAY_MS, hole.end_ms // DAY_MS + 1))
    assert len(marked) < len(days) / 1000


@given(st.integers(0, 10_000), st.sampled_from([60, 3000]))
def test_a_catalog_without_sequences_has_no_holes(seed, count):
    assert holes(steady_events("2009-01-01", count=count, seed=seed), 0, ms("2012-01-01")) == []


def test_a_stored_run_keeps_its_stated_end(cli, tmp_path):
    path, run = save(steady_events(), tmp_path / "events.csv"), tmp_path / "run"
    flags = "--catalog", path, "--region", BOX, "--year", 2010, "--model", "ri", "--no-evaluate", "--jobs", 1
    assert cli("forecast", *flags, "--data-until", "2009-07-01T09:00+09:00", "--out", run)[0] == 0
    manifest = json.loads((run / "manifest.json").read_text())
    assert manifest["catalog"]["last_event"] < manifest["catalog"]["data_until"] == "2009-07-01T00:00:00Z"
    (tmp_path / "copies").mkdir()
    assert (
        cli(*rerun_arguments(manifest, Inputs([], tmp_path / "copies")), "--out", tmp_path / "again")[0] == 0
    )
    assert (tmp_path / "again" / "ri.dat").read_bytes() == (run / "ri.dat").read_bytes()
    again = load_catalog([path]).as_recorded(manifest["catalog"]).events
    assert (len(again), again.until_ms) == (manifest["catalog"]["events"], ms("2009-07-01"))
    status, _, errors = cli("evaluate", run)
    assert status == 2 and "ends at 2009-07-01 00:00 UTC" in errors


@pytest.mark.parametrize(
    ("until", "words"), [("soon", "not a date"), ("1999-01-01", "no events before 1999")]
)
def test_a_stated_end_that_cannot_be_is_refused(until, words):
    with pytest.raises(InputError, match=words):
        evoquake.forecast(steady_events().to_catalog(), BOX, 2010, model="ri", data_until=until)
