import json
import sys
import time
from dataclasses import replace
from datetime import datetime, timedelta
from email.utils import formatdate

import pytest
from catalogs.agency import jma_archives, serving_downloads
from catalogs.writers import JST, Quake, jma, jma_record, quakes_of, steady, zipped

import evoquake
from evoquake.adapters.catalogs.formats import jma as jma_reader
from evoquake.adapters.catalogs.loading.sources import Need, load_catalog
from evoquake.adapters.downloads import cache, web
from evoquake.csep_config.agencies import agencies, agency_at
from evoquake.csep_config.regions import load_region
from evoquake.model.domain.times import to_utc
from evoquake.model.errors import InputError

QUAKES = steady(2005, 2011)
ELSEWHERE = "-118,-117,35,36,0.5"


@pytest.fixture
def server(tmp_path, monkeypatch):
    variables = ("EVOQUAKE_JMA_URL", "EVOQUAKE_COMCAT_URL")
    with serving_downloads(monkeypatch, tmp_path / "cache", variables) as server:
        server.files = jma_archives(QUAKES)
        server.quakes = steady(2008, 2011, lon=-117.5)
        yield server


def download(start=2006, end=2011, region="kanto", **more):
    return load_catalog(
        [], need=Need(load_region(region), to_utc(f"{start}-01-01"), to_utc(f"{end}-01-01"), 4), **more
    )


def test_the_bare_command_downloads_forecasts_and_observes(server, cli, tmp_path, monkeypatch):
    server.files = jma_archives(steady(2000, 2011))
    monkeypatch.chdir(tmp_path)
    status, _, err = cli("forecast", "--region", "kanto", "--year", 2010)
    assert status == 0, err
    results = json.loads((tmp_path / "forecasts/kanto-2010/results.json").read_text())
    assert {model["observed"] for model in results["models"].values()} == {
        sum(q.time.year == 2010 for q in steady(2000, 2011))
    }
    assert "Japan Meteorological Agency" in (tmp_path / "forecasts/kanto-2010/report.html").read_text("utf-8")
    assert ("h2011.zip" in server.requests, "h2012.zip" in server.requests) == (True, False)
    server.requests.clear()
    assert cli("forecast", "--region", "kanto", "--year", 2010, "--no-evaluate")[0] == 0
    assert server.requests == []


def test_a_utc_year_needs_the_next_jst_year_and_nothing_is_fetched_or_parsed_twice(server, monkeypatch):
    steps = []
    first = download(progress=lambda *step: steps.append(step))
    assert server.requests == [f"h{year}.zip" for year in range(2006, 2012)]
    assert quakes_of(first.events) == QUAKES[60:]
    assert (first.source, first.simulated, "processed" in first.credit) == (
        "JMA bulletin 2006-2011",
        False,
        True,
    )
    assert ("Downloading h2011.zip", *[len(server.files["h2011.zip"])] * 2) in steps
    monkeypatch.setattr(jma_reader, "read", None)
    monkeypatch.setattr(cache, "FRESH_SECONDS", 0)
    again = download()
    assert (len(server.requests), again.record, quakes_of(again.events)) == (6, first.record, QUAKES[60:])


def test_missing_ends_are_named_and_remembered_for_a_day(server, caplog, monkeypatch):
    catalog = download(2001, 2014)
    assert (len(catalog.events), catalog.until) == (len(QUAKES), to_utc("2011-12-31T15:00"))
    assert "History starts in 2005" in caplog.text
    assert "not published 2012" in caplog.text
    server.requests.clear()
    server.files |= jma_archives(steady(2012, 2012))
    assert (download(2001, 2014).source, server.requests) == ("JMA bulletin 2005-2011", [])
    monkeypatch.setattr(cache, "FRESH_SECONDS", 0)
    assert download(2001, 2014).source == "JMA bulletin 2005-2012"


def test_a_partly_published_year_is_fetched_again(server, monkeypatch):
    year = datetime.now().year - 1
    whole = steady(year, year)
    server.files = jma_archives(whole[:20])
    assert len(download(year, year + 1).events) == 20
    server.files = jma_archives(whole)
    monkeypatch.setattr(cache, "FRESH_SECONDS", 0)
    assert len(download(year, year + 1).events) == 60


def test_a_hole_or_an_empty_server_is_an_error(server):
    del server.files["h2008.zip"]
    with pytest.raises(InputError, match=r"incomplete without h2008\.zip"):
        download()
    with pytest.raises(InputError, match="no archive for 1990 to 1992"):
        download(1990, 1992)


def test_a_mirror_with_one_archive_for_1997(server):
    server.files = jma_archives(steady(1996, 1996) + steady(1998, 1998))
    server.files["h1997.zip"] = zipped({"h1997": jma(steady(1997, 1997))})
    assert len(download(1996, 1998).events) == 180
    server.requests.clear()
    assert (len(download(1996, 1998).events), server.requests) == (180, [])


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("page", "HTML page"), ("cut", "cut off"), ("cut without length", "cut off"), ("hang up", "cut off"),
        ("stall", "timed out"), (503, "HTTP 503"), (403, "HTTP 403"),
    ],
)  # fmt: skip
@pytest.mark.parametrize(("name", "region"), [("h2006.zip", "kanto"), ("query", ELSEWHERE)])
def test_a_failure_is_named_and_never_cached_or_replaced_by_the_demo(
    server, tmp_path, monkeypatch, fault, message, name, region
):
    server.quakes = steady(2006, 2006)
    server.faults[name] = [fault] * 3
    with monkeypatch.context() as patch, pytest.raises(InputError, match=message):
        patch.setattr(web, "READ_SECONDS", 0.05 if fault == "stall" else 30)
        download(region=region)
    assert not list((tmp_path / "cache").rglob("*.*"))


def test_passing_trouble_is_retried(server):
    server.faults["h2008.zip"] = ["cut", 503]
    assert quakes_of(download().events) == QUAKES[60:]
    assert server.requests.count("h2008.zip") == 3


def test_an_interrupted_download_never_becomes_a_catalog(server, monkeypatch):
    server.faults["h2009.zip"] = [500] * 3
    with pytest.raises(InputError, match=r"h2009\.zip"):
        download()
    monkeypatch.setenv("EVOQUAKE_OFFLINE", "1")
    with pytest.raises(InputError, match=r"incomplete without h2009\.zip.*EVOQUAKE_OFFLINE"):
        download()


def test_corrupt_cache_entries_are_named_and_replaced(server, tmp_path, caplog, monkeypatch):
    download()
    (tmp_path / "cache/jma/h2007.zip").write_bytes(server.files["h2007.zip"][:-40])
    (tmp_path / "cache/parsed/jma/h2008.zip.npz").write_bytes(b"PK\x03\x04rubbish")
    (tmp_path / "cache/parsed/jma/h2009.zip.json").write_text("[")
    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"h2007\.zip is corrupt"):
        patch.setenv("EVOQUAKE_OFFLINE", "1")
        download()
    server.requests.clear()
    assert (quakes_of(download().events), server.requests) == (QUAKES[60:], ["h2007.zip"])
    assert "h2008.zip is corrupt" in caplog.text


@pytest.mark.parametrize("region", ["kanto", ELSEWHERE])
def test_only_an_unreachable_host_gives_the_demo(server, monkeypatch, caplog, region):
    with monkeypatch.context() as patch:
        patch.setenv("EVOQUAKE_OFFLINE", "1")
        assert (download(region=region).simulated, server.requests) == (True, [])
    server.shutdown()
    server.server_close()
    assert download(region=region).simulated
    assert "127.0.0.1 cannot be reached" in caplog.text


def test_fetch_fills_the_cache_for_offline_runs(server, cli, monkeypatch, caplog):
    status, out, _ = cli("fetch", "jma", "--start", 2008, "--end", 2010)
    assert (status, [line[-9:] for line in out.splitlines()]) == (0, [f"h{y}.zip" for y in range(2008, 2012)])
    assert cli("fetch", "comcat", f"--region={ELSEWHERE}", "--start", 2009, "--end", 2010)[0] == 0
    assert cli("fetch", "comcat", "--start", 2009)[0] == cli("fetch", "jma", "--start", "soon")[0] == 2
    monkeypatch.setenv("EVOQUAKE_OFFLINE", "1")
    assert download().source == "JMA bulletin 2008-2011"
    assert download(region=ELSEWHERE).source == "USGS ComCat 2009-2010"
    assert cli("fetch", "jma", "--start", 2005, "--end", 2010)[0] == 2
    with pytest.raises(InputError, match="partial download"):
        download(end=2012, region=ELSEWHERE)


@pytest.mark.parametrize("refuses_over", [None, 25])
def test_comcat_pages_lose_and_repeat_nothing(server, monkeypatch, refuses_over):
    monkeypatch.setitem(agencies(), "comcat", replace(agencies()["comcat"], page_events=25))
    server.refuses_over = refuses_over
    # These lie on the seams between years and between halves of a year.
    seams = [datetime(2009, 1, 1), datetime(2009, 7, 2, 12), datetime(2010, 1, 1) - timedelta(milliseconds=1)]
    server.quakes = sorted([*server.quakes, *(Quake(time, -117.2, 35.2, 5.0, 3.0) for time in seams)])
    catalog = download(region=ELSEWHERE)
    assert quakes_of(catalog.events) == [quake for quake in server.quakes if quake.time.year < 2011]
    assert "ComCat" in catalog.credit
    assert (server.queries[0]["minlatitude"], server.queries[0]["maxlongitude"]) == ("33.6", "-115.3")
    server.requests.clear()
    assert (download(region=ELSEWHERE).record, server.requests) == (catalog.record, [])


def test_which_regions_are_japanese():
    def is_in_japan(region):
        return agency_at(*region.midpoints().T).name == "jma"

    assert all(is_in_japan(load_region(name)) for name in ("kansai", "japan", "eastjapan", "123,129,24,27,1"))
    assert not any(is_in_japan(load_region(box)) for box in (ELSEWHERE, "120,122,22,25,1", "126,130,34,38,1"))


@pytest.mark.skipif(sys.platform != "linux", reason="the folder's name depends on the system")
def test_the_default_cache_folder_is_the_released_one(monkeypatch, tmp_path):
    monkeypatch.delenv("EVOQUAKE_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache.cache_folder() == tmp_path / "evoquake"


@pytest.mark.parametrize("region", ["kanto", ELSEWHERE])
def test_years_are_counted_back_from_the_end_of_the_data(server, region):
    grid, window = load_region(region), (to_utc("2030-01-01"), to_utc("2031-01-01"))
    alone, among_others = (load_catalog([], need=Need(grid, *window, 4, years)).events for years in (2, 50))
    assert len(alone) < len(among_others)
    totals = {
        evoquake.forecast(
            events.to_catalog(), region, 2030, model="uniform", settings={"training_years": 2}
        ).event_count
        for events in (alone, among_others)
    }
    assert list(totals) == [pytest.approx(60, rel=0.02)]


def test_fetch_notices_a_revised_archive_and_downloads_no_other(server, cli):
    command = ("fetch", "jma", "--start", 2008, "--end", 2009)
    assert "3 archive(s) of JMA's bulletin, about 6 MB" in cli(*command)[2]
    server.files["h2009.zip"] = jma_archives(steady(2009, 2009, per_year=70))["h2009.zip"]
    server.statuses.clear()
    status, _, err = cli(*command)
    assert (status, server.statuses) == (0, [304, 200, 304])
    assert err.strip().endswith(
        "h2009.zip, and the cached copy was replaced: it had 60 events, and now has 70."
    )
    assert len(download(2008, 2010).events) == 190


def test_the_newest_year_may_come_by_months(server):
    for month in (1, 2):
        some = [quake for quake in steady(2012, 2012, 600) if (quake.time + JST).month == month]
        server.files[f"h2012{month:02d}.zip"] = zipped({"h": jma(some)})
    catalog = download(2010, 2013)
    assert (catalog.source, catalog.until) == ("JMA bulletin 2010-2012", to_utc("2012-03-01T00:00+09:00"))


def test_a_partly_published_year_ends_with_its_last_month(server):
    server.files["h2011.zip"] = zipped({"h": jma(steady(2011, 2011)[:14])})
    assert download(2010, 2012).until == to_utc("2011-04-01T00:00+09:00")


def test_an_odd_row_is_counted_and_named_but_many_stop_the_job(server, caplog):
    server.files["h2008.zip"] = zipped({"h2008": jma(steady(2008, 2008)) + "J2008 odd\n"})
    for _ in ("downloaded", "cached"):
        caplog.clear()
        assert download().record["rows"]["unreadable"] == 1
        assert "h2008, line 61" in caplog.text
    server.files["h2005.zip"] = zipped({"h2005": jma(steady(2005, 2005)) + "J2005 odd\n" * 9})
    with pytest.raises(InputError, match="line 61"):
        download(2005)


@pytest.mark.parametrize(("column", "unreadable"), [(25, 1), (46, 1), (53, 1), (70, 0)])
def test_a_nul_byte_costs_at_most_its_row(server, column, unreadable):
    events = steady(2008, 2008)
    lines = jma(events).splitlines(keepends=True)
    lines[9] = lines[9][:column] + "\0" + lines[9][column + 1 :]
    server.files["h2008.zip"] = zipped({"h2008": "".join(lines)})
    rows = download(2008, 2008).record["rows"]
    assert (rows["kept"], rows["unreadable"]) == (len(events) - unreadable, unreadable)


def test_a_zeroed_stretch_of_an_archive_stops_the_job(server):
    text = jma(steady(2008, 2008))
    server.files["h2008.zip"] = zipped({"h2008": text[:1040] + "\0" * 512 + text[1552:]})
    with pytest.raises(InputError, match="damaged"):
        download(2008, 2008)


def test_records_without_a_real_location_are_set_aside_and_counted(server, caplog):
    record = jma_record(steady(2008, 2008)[0])
    unplaced = record[:21] + " " * 28 + record[49:95] + "N"
    others = [record[:59] + "8" + record[60:], record[:59] + "9" + record[60:], record[:95] + "N", unplaced]
    server.files["h2008.zip"] = zipped({"h2008": jma(QUAKES[180:240]) + "\n".join(others)})
    catalog = download()
    assert (catalog.record["rows"]["unlocated"], quakes_of(catalog.events)) == (4, QUAKES[60:])
    assert "4 row(s) whose location" in caplog.text


def test_retry_after_is_honoured_or_reported(server, monkeypatch):
    monkeypatch.setattr(web.time, "sleep", (waits := []).append)
    later = formatdate(time.time() + 60, usegmt=True)
    server.faults["h2008.zip"] = [("Retry-After", "7"), ("Retry-After", later)]
    assert quakes_of(download().events) == QUAKES[60:]
    assert waits == [7, pytest.approx(50, abs=11)]
    server.faults["h2005.zip"] = [("Retry-After", "3600")]
    with pytest.raises(InputError, match="wait of 3,600 s"):
        download(2005)
    assert server.requests.count("h2005.zip") == 1


def test_a_cache_of_the_first_release_opens_offline(server, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cache, "_PARSED_FORMAT", 1)
        download()
    for path in (tmp_path / "cache").rglob("*.json"):
        receipt = json.loads(path.read_text())
        path.write_text(json.dumps({key: receipt[key] for key in ("format", "url", "sha256", "checked")}))
    monkeypatch.setenv("EVOQUAKE_OFFLINE", "1")
    assert quakes_of(download().events) == QUAKES[60:]
