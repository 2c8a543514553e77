"""The aftershock bulletin, on simulated sequences."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

import evoquake
from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.harness.bulletin.shock import Shock, find_shock
from evoquake.harness.bulletin.zone import zone_of
from evoquake.model.domain.events import Events, joined
from evoquake.model.domain.times import DAY_MS, to_ms, to_utc

SHOCK, FIRST, LATER = "2015-06-01T12:00", "2015-06-01T14:00", "2015-06-09T12:00"
WINDOWS = ["day", "week", "month", "year"]


def ms(time):
    return to_ms(to_utc(time))


def issued(events, out, shock=SHOCK, as_of=FIRST, **options):
    catalog = events.to_catalog("invented")
    return evoquake.aftershocks(catalog, shock, as_of=as_of, out=out, settings={"search": "fixed"}, **options)


def with_event(events, time, magnitude, lon=13.45, lat=42.35):
    both = joined([events, Events(*(np.array([value]) for value in (ms(time), lon, lat, 9.0, magnitude)))])
    return both[both.time_order()]


def files_of(folder):
    return {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def text_of(folder):
    return " ".join(re.sub(r"<[^>]*>", " ", (folder / "report.html").read_text()).split())


def assert_ordered(issue):
    chances = issue.table.probability.unstack("window")[WINDOWS].to_numpy()
    assert (np.diff(chances, axis=1) >= 0).all() and (np.diff(chances, axis=0) <= 0).all()
    assert all(0 < row.probability <= 1 and row.lower <= row.median <= row.upper for row in issue.rows)


@pytest.fixture(scope="module")
def first(sequence, tmp_path_factory):
    out = tmp_path_factory.mktemp("bulletin")
    return issued(sequence(), out, formats="dat", local_time="Europe/Rome"), out


def test_the_table_is_what_chance_gives_for_the_written_grids(first):
    issue, out = first
    assert_ordered(issue)
    for window in WINDOWS:
        run = out / "issues" / "2015-06-01T140000Z" / window
        for magnitude in (3.0, 6.4):
            answer, row = evoquake.chance(run, magnitude)["evolved"], issue.row(window, magnitude)
            assert (row.probability, row.mean) == pytest.approx((answer.probability, answer.expected), 1e-5)
        count, row = evoquake.read_forecast(run / "evolved.dat").count, issue.row(window, 3.0)
        assert (row.median, (row.lower, row.upper)) == (count.median, count.interval())


def test_the_study_scores_the_numbers_that_are_printed(first, sequence, monkeypatch):
    study = pytest.importorskip("studies.bulletin")
    monkeypatch.setattr(study, "events_of", lambda *_: sequence())
    rows = list(study.rows_of("italy", ms(SHOCK), "2 hours"))
    assert len(rows) == 18
    for scored in rows:
        row = vars(first[0].row(scored["window"], scored["magnitude"]))
        assert {key: scored[key] for key in row} == pytest.approx(row)


def test_forecast_json_has_usgs_layout_and_the_tables_numbers(first, sequence):
    issue, out = first
    document = json.loads((out / "forecast.json").read_text())
    assert [each["label"] for each in document["forecast"]] == ["1 Day", "1 Week", "1 Month", "1 Year"]
    assert [(each["timeEnd"] - ms(FIRST)) / DAY_MS for each in document["forecast"]] == [1, 7, 30, 365]
    assert (document["advisoryTimeFrame"], document["template"]) == ("1 Week", "Mainshock")
    week, row = document["forecast"][1], issue.row("week", 4.0)
    assert [each["magnitude"] for each in week["bins"]] == [3, 4, 5, 6, 7]
    assert list(week["bins"][1].values()) == [4, row.probability, row.median, row.lower, row.upper]
    assert week["aboveMainshockMag"] == {"magnitude": 6.4, "probability": issue.row("week", 6.4).probability}
    so_far = sequence().between(ms(SHOCK) + 1, ms(FIRST)).above(3)
    assert document["observations"][0] == {"magnitude": 3, "count": len(so_far)}


def test_the_page_names_the_place_the_local_time_and_what_it_is_not(first):
    text = text_of(first[1])
    for words in ("Aquila, Italy", "struck at 14:00 CEST", "The data ends at 16:00 CEST", "not a warning"):
        assert words in text
    assert "extrapolated" not in text


def test_ordinary_times_are_the_zone_before_the_shock(first, sequence):
    issue, before = first[0], sequence().between(-np.inf, ms(SHOCK))
    a_day = len(issue.zone.select(before).above(3)) * DAY_MS / (ms(SHOCK) - before.time_ms[0])
    assert issue.row("week", 3.0).ordinary_mean == pytest.approx(7 * a_day, rel=0.03)


@pytest.mark.parametrize("after", [300, 0])
def test_later_events_change_no_byte_of_an_issue(sequence, tmp_path, after):
    events = sequence(after=after)
    issued(events.between(-np.inf, ms(FIRST)), tmp_path / "then", "latest")
    issued(with_event(with_event(events, FIRST, 7.4), LATER, 7.9, 14.5), tmp_path / "replay", "latest")
    assert files_of(tmp_path / "then") == files_of(tmp_path / "replay")
    assert ("No aftershock has been recorded yet" in text_of(tmp_path / "then")) == (after == 0)


def test_a_second_issue_keeps_the_first_scores_it_and_tells_of_a_larger_shock(sequence, tmp_path):
    events = with_event(sequence(), "2015-06-05", 6.7)
    early = issued(events, tmp_path)
    kept = files_of(tmp_path / "issues")
    late = issued(events, tmp_path, "latest", LATER)
    assert (late.shock, late.larger.magnitude) == (early.shock, 6.7)
    assert kept.items() < files_of(tmp_path / "issues").items()
    text, row = text_of(tmp_path), early.row("week", 3.0)
    followed = len(early.zone.select(events.between(ms(FIRST), ms(FIRST) + 7 * DAY_MS)).above(3))
    assert f"week M 3+ {row.median} {row.lower} to {row.upper} {followed} in the range" in text
    assert "A larger earthquake has followed: M 6.7" in text and text.count("still running") == 2
    everything = files_of(tmp_path)
    issued(events, tmp_path)
    assert files_of(tmp_path) == everything


def test_a_moment_made_again_adds_no_issue_and_loses_nothing(sequence, tmp_path):
    issued(sequence(), tmp_path)
    before = files_of(tmp_path / "issues" / "2015-06-01T140000Z")
    assert issued(sequence(), tmp_path, within_km=20).zone.radius_km == 20
    assert len(list((tmp_path / "issues").iterdir())) == 1 and "within 20 km" in text_of(tmp_path)
    assert files_of(tmp_path / "replaced" / "2015-06-01T140000Z-1") == before


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"lon": 179.95, "lat": -30.0}, "Kermadec"),
        ({"depth": 580.0, "after": 3}, "Deep earthquakes"),
        ({"steady": 6}, "usually"),
        ({"smallest": 4.5, "size": 7.5}, "numbers for M 3 and M 4 are extrapolated"),
        ({"smallest": 4.5, "size": 9.1, "spread": 6}, "M 9.1 earthquake"),
    ],
)
def test_unusual_shocks_get_a_bulletin(sequence, tmp_path, how, words):
    events = sequence(**how)
    issue = issued(events, tmp_path)
    assert_ordered(issue)
    assert words in text_of(tmp_path)
    assert issue.observed[3.0] == len(events.between(ms(SHOCK) + 1, ms(FIRST)).above(3))


def test_a_shock_at_the_catalogs_edge_is_forecast_with_a_notice(sequence, tmp_path):
    events = sequence()
    issued(events[events.lon <= 13.41], tmp_path)
    assert "covers only part of the region" in text_of(tmp_path)


def test_a_file_that_stops_short_is_not_taken_as_quiet(first, sequence, tmp_path):
    cut = sequence().between(-np.inf, ms("2015-06-01T12:30"))
    assert issued(cut, tmp_path).row("day", 3.0).mean > first[0].row("day", 3.0).mean / 2
    assert "taken as unknown, not as quiet" in text_of(tmp_path)


def test_a_quiet_end_that_is_only_assumed_is_said_to_be(sequence, tmp_path):
    issued(sequence(size=5.0, after=0), tmp_path)
    assert "ends with an event at 12:00 UTC, and the time since is taken as quiet" in text_of(tmp_path)


def test_an_old_catalog_is_forecast_from_its_end(sequence, tmp_path):
    issue = issued(sequence(), tmp_path, as_of=None, data_until=FIRST)
    assert issue.start_ms == issue.data_end_ms == ms(FIRST)


def test_a_shock_is_found_by_time_id_or_as_the_latest(sequence):
    events = with_event(with_event(sequence(), "2015-06-03", 5.4), "2015-06-20", 5.1, 20.0)
    catalog = LoadedCatalog(events, "invented", ids=np.array([b"e%d" % n for n in range(len(events))]))
    for which in (SHOCK, "2015-06-01", "2015-06-01T21:01+09:00", f"e{events.magnitude.argmax()}"):
        assert find_shock(catalog, which).time_ms == ms(SHOCK)
    assert find_shock(catalog, "latest").magnitude == 5.1
    assert find_shock(catalog, "latest", (13.0, 42.0)).magnitude == 6.4
    with pytest.raises(evoquake.InputError, match=r"largest within a day is the M 6\.4 of 2015-06-01 12:00"):
        find_shock(catalog, "2015-06-01T03:00")


def test_the_zone_follows_a_rupture_that_runs_one_way(sequence):
    events = sequence(size=7.0).between(-np.inf, ms(LATER))
    is_after = events.time_ms > ms(SHOCK)
    events = replace(events, lat=events.lat + is_after * np.linspace(0, 50, len(events)) % 0.8)
    zone, after = zone_of(Shock.largest_of(events), events), events[is_after & (abs(events.lon - 13.4) < 0.1)]
    assert zone.lat > 42.55 and len(zone.select(after)) == len(after)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--shock", "nonsense"], "no event with the id"),
        (["--shock", "2011-13-01"], "is not a date"),
        (["--shock", "2011-01-18T16:22", "--as-of", "2011-01-18T16:00"], "no event at"),
        (["--shock", "latest", "--as-of", "1900-01-01"], "Check --as-of"),
        (["--shock", "latest", "--within", "-5"], "--within takes"),
        (["--shock", "latest", "--local-time", "Mars"], "Unknown time zone"),
        (["--shock", "latest", "--near", "42,139"], "not on Earth"),
        (["--shock", "latest", "--format", "doc"], "Unknown forecast format"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(cli, tmp_path, flags, message):
    status, _, errors = cli("aftershocks", "--catalog", "demo", "--out", tmp_path / "out", *flags)
    assert status == 2 and message in errors and not (tmp_path / "out").exists()


def test_a_folder_refuses_another_shock_and_names_a_damaged_issue(sequence, tmp_path):
    issued(sequence(), tmp_path)
    before = files_of(tmp_path)
    with pytest.raises(evoquake.InputError, match=r"holds the bulletin of the M 6\.4"):
        issued(sequence(), tmp_path, "2015-06-02", LATER)
    assert files_of(tmp_path) == before
    text = (file := next(tmp_path.rglob("issue.json"))).read_text()
    changed = text.replace('"upper": ', '"upper": 1', 1)
    for content, message in (('{"format": 2}', "Upgrade"), (text[:99], "damaged"), (changed, "damaged")):
        file.write_text(content)
        with pytest.raises(evoquake.InputError, match=message):
            issued(sequence(), tmp_path, as_of=LATER)


def test_the_command_prints_the_table_and_calls_the_demo_simulated(cli, tmp_path):
    flags = "--shock=2011-01-18T16:22", "--as-of=2011-01-18T18:23", "--set=evolved.search=fixed"
    status, printed, _ = cli("aftershocks", "--catalog=demo", f"--out={tmp_path}", *flags)
    assert status == 0 and "M 7.2 earthquake" in printed and "Next year" in printed
    for text in (printed, text_of(tmp_path), (tmp_path / "forecast.json").read_text()):
        assert "catalog is simulated" in text
