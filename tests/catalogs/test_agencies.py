import json
import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
from catalogs import writers
from catalogs.agency import daily_pages, serving_downloads
from catalogs.services import ComCat, GeoNet, Ingv, Standard
from catalogs.writers import Quake, quakes_of, steady

import evoquake
from evoquake.adapters.catalogs.loading.sources import Need, load_catalog
from evoquake.adapters.downloads import cache, web
from evoquake.adapters.downloads.shocks import Shock, agency_for_shock, find_shock
from evoquake.csep_config.agencies import agencies, agency_at, load_agency
from evoquake.csep_config.regions import load_region
from evoquake.model.domain.times import to_ms, to_utc
from evoquake.model.errors import InputError

ITALY, KERMADEC, TURKEY = "13,14,42,43,0.5", "179,181,-38,-36,0.5", "28,30,40,41,0.5"
ITALIAN = steady(2007, 2010, lon=13.4, lat=42.3)[1:]


@pytest.fixture
def server(tmp_path, monkeypatch):
    variables = [each.variable for each in agencies().values() if each.is_downloadable]
    with serving_downloads(monkeypatch, tmp_path / "cache", variables) as server:
        server.service = Ingv(ITALIAN)
        yield server


def download(region=ITALY, start="2007-01-01", end="2011-01-01", min_mag=4.0, agency=None):
    need = Need(load_region(region), to_utc(start), to_utc(end), min_mag, agency=agency)
    return load_catalog([], need=need)


def ago(**span):
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0) - timedelta(**span)


def test_each_region_gets_its_own_agency():
    expected = {
        "13,18,37,41,0.5": "ingv",
        "166,174,-47,-42,0.5": "geonet",
        "kanto": "jma",
        KERMADEC: "geonet",
    }
    expected |= {"6,10,45,48,0.5": "comcat", "14,17,44,46,0.5": "comcat"}
    assert {name: agency_at(*load_region(name).midpoints().T).name for name in expected} == expected
    assert agency_at(13.4, 42.3, year=1980).name == "comcat"


def test_geonet_gives_exactly_its_file_across_the_antimeridian(server, data):
    whole = load_catalog([data / "catalogs" / "nz_m3.5_1964_2009.csv.gz"]).events
    quakes = [quake for quake in quakes_of(whole) if quake.time.year >= 2008]
    edge = Quake(datetime(2009, 1, 1), -179.5, -37.0, 12.0, 2.5)
    strays = [edge._replace(time=datetime(2009, 3, day)) for day in (1, 2, 3)] + [edge._replace(mag=2.46)]
    server.service = GeoNet([*strays, edge, *quakes], cap=150)
    server.service.kinds = {"0": "duplicate", "1": "outside of network interest", "2": "quarry blast"}
    catalog = download("164,183,-49,-32,1", "2008-01-01", "2010-01-01")
    assert sorted(quakes_of(catalog.events)) == sorted([edge, *quakes])
    assert (413 in server.statuses, 400 in server.statuses) == (True, False)
    assert (catalog.source, "GNS Science" in catalog.credit) == ("GeoNet 2008-2009", True)
    assert catalog.until == to_utc("2010-01-01")


def test_ingv_gives_exactly_its_file_through_full_pages_and_a_429(server, data, monkeypatch):
    whole = load_catalog([data / "catalogs" / "iside_m2.5_2005_2012.csv"]).events
    quakes = [quake for quake in quakes_of(whole) if quake.time.year in (2008, 2009)]
    monkeypatch.setitem(agencies(), "ingv", replace(agencies()["ingv"], page_events=250))
    monkeypatch.setattr(web.time, "sleep", (waits := []).append)
    server.service, server.faults["query"] = Ingv(quakes), [None, ("Retry-After", "9")]
    catalog = download("5.5,19.5,35.5,48,0.5", "2008-01-01", "2010-01-01", agency="ingv")
    assert (sorted(quakes_of(catalog.events)), waits) == (sorted(quakes), [9])
    assert (catalog.record["download"]["agency"], "CC BY 4.0" in catalog.credit) == ("ingv", True)


@pytest.mark.parametrize(("kind", "cap"), [(Standard, 100), (GeoNet, 70)])
def test_any_service_is_read_by_its_address_whatever_its_cap(server, kind, cap):
    quakes = steady(2009, 2009, 150, lon=179.5, lat=-37)[1:] + steady(2009, 2009, 131, -179.5, -37)[1:]
    server.service = kind(quakes, cap)
    server.service.ending = ""
    catalog = download(KERMADEC, "2009-01-01", "2010-01-01", agency=server.url)
    assert sorted(quakes_of(catalog.events)) == sorted(quakes)
    assert catalog.record["download"]["agency"] == f"{server.url}/fdsnws/event/1"


def test_an_address_is_stored_without_its_password_and_bad_ones_are_refused():
    assert load_agency("https://me:secret@Example.org/x/query").name == "https://example.org/x"
    assert load_agency("http://webservices.ingv.it").name == "ingv"
    for text in ("igv", "isc", "ftp://example.org", "https://", "https://example.org/query?minmag=5"):
        with pytest.raises(InputError, match="address"):
            load_agency(text)


@pytest.mark.parametrize("fault", ["cut", "cut without length"])
def test_a_cut_reply_is_never_cached(server, tmp_path, fault):
    server.faults["query"] = [fault] * 3
    with pytest.raises(InputError, match="cut off"):
        download()
    assert not list((tmp_path / "cache").rglob("*.*"))


def test_fetch_picks_up_a_revision_and_a_deletion_in_a_settled_year(server, cli):
    command = ("fetch", "ingv", f"--region={ITALY}", "--start", 2007, "--end", 2010)
    assert cli(*command)[0] == 0
    served = server.service.quakes
    served["3"] = served["3"]._replace(mag=5.5)
    del served["7"]
    assert quakes_of(download().events) == ITALIAN
    status, _, err = cli(*command)
    assert (status, err.count("has changed")) == (0, 1)
    assert "2007, and the cached copy was replaced: 1 event(s) revised, 1 event(s) removed" in err
    assert quakes_of(download().events) == list(served.values())
    server.service = Ingv([])
    status, _, err = cli(*command)
    assert (status, "now has no events of 2007" in err) == (2, True)
    assert quakes_of(download().events) == list(served.values())


def test_the_last_days_are_asked_for_on_every_run(server, monkeypatch, caplog):
    old, wrong, small, new = (Quake(ago(hours=h), 13.4, 42.3, 9.0, 4.0) for h in (400, 30, 5, 1))
    span = {"start": ago(days=30), "end": ago(days=-7)}
    server.service = Ingv([old, wrong, small])
    first = download(**span)
    server.service.quakes = {"0": old, "2": small._replace(mag=4.4), "3": new}
    server.queries.clear()
    second = download(**span)
    assert quakes_of(second.events) == list(server.service.quakes.values())
    assert min(query["starttime"] for query in server.queries) > ago(days=8).isoformat()
    assert first.until < second.until <= datetime.now(UTC)
    server.faults["query"] = [503] * 6
    assert download(**span).until == second.until
    assert "could not be asked for the newest events" in caplog.text
    # Asking for the last days must not put off the daily download of the whole year.
    server.faults.clear()
    server.service.quakes["0"] = old._replace(mag=4.9)
    monkeypatch.setattr(cache, "FRESH_SECONDS", (datetime.now(UTC) - first.until).total_seconds())
    assert download(**span).events.magnitude[0] == 4.9


@pytest.mark.parametrize(
    ("region", "min_mag", "told"),
    [(TURKEY, 4.0, True), (TURKEY, 4.6, False), ("-118,-117,35,36,0.5", 3, False)],
)
def test_a_threshold_below_comcats_completeness_earns_a_notice(server, caplog, region, min_mag, told):
    server.service = ComCat(steady(2008, 2008, lon=29, lat=40.5) + steady(2008, 2008, lon=-117.5))
    download(region, min_mag=min_mag)
    assert ("complete here only from about M 4.6" in caplog.text) == told


def test_a_named_agency_never_gives_way_to_the_demo_or_to_files(server, cli, monkeypatch, tmp_path):
    command = ("forecast", f"--region={ITALY}", "--year=2010", "--agency=ingv", "--out", tmp_path / "run")
    monkeypatch.setenv("EVOQUAKE_OFFLINE", "1")
    monkeypatch.setenv("EVOQUAKE_CATALOG", "demo")
    for more, message in [((), "Cannot download"), (("--catalog=demo",), "either --catalog")]:
        status, _, err = cli(*command, *more)
        assert (status, message in err) == (2, True)


def test_a_released_comcat_cache_of_italy_still_serves_offline(server, tmp_path, monkeypatch, caplog):
    folder = "comcat/11.1_15.9_40.6_44.4_2.5"
    entry = cache.Entry(f"{folder}/2008.csv", writers.CatalogOptions(format="comcat"))
    quakes = [quake for quake in ITALIAN if quake.time.year == 2008]
    entry.store(raw := writers.comcat(quakes).encode(), entry.parse(raw, server.url))
    monkeypatch.setenv("EVOQUAKE_OFFLINE", "1")
    assert quakes_of(download(start="2008-01-01", end="2009-01-01").events) == quakes
    assert "The cached USGS ComCat is used" in caplog.text


def agency_in(folder):
    return json.loads((folder / "manifest.json").read_text())["catalog"]["download"]["agency"]


def test_an_experiment_keeps_its_agency(server, cli, tmp_path):
    server.service, design, out = ComCat(ITALIAN), tmp_path / "design.toml", tmp_path / "out"
    design.write_text(f'models = ["uniform"]\nregions = ["{ITALY}"]\nyears = [2010]\ntests = []')
    experiment = ("experiment", design, "--jobs=1", "--out", out)
    assert cli(*experiment, "--agency=comcat")[0] == 0
    assert (cli(*experiment)[0], agency_in(out)) == (0, "comcat")
    status, _, err = cli(*experiment, "--agency=ingv")
    assert (status, "made from the catalog of USGS ComCat" in err) == (2, True)


def test_stored_forecasts_keep_their_agency(server, cli, tmp_path):
    server.service, out = ComCat(ITALIAN), tmp_path / "series"
    shared = (f"--region={ITALY}", "--model=uniform", "--set=uniform.training_years=2", "--jobs=1")
    series = ("series", *shared, "--start=2010-01-01", "--every=1d", "--simulations=10", "--out", out)
    assert cli(*series, "--end=2010-01-02", "--agency=comcat")[0] == 0
    assert cli(*series, "--end=2010-01-03")[0] == 0
    assert agency_in(out) == "comcat"
    status, _, err = cli(*series, "--end=2010-01-04", "--agency=ingv")
    assert (status, "made from the catalog of USGS ComCat" in err) == (2, True)
    assert cli("evaluate", out, "--simulations=10", "--jobs=1", "--out", tmp_path / "scores")[0] == 0
    assert agency_in(tmp_path / "scores") == "comcat"
    run = tmp_path / "run"
    assert cli("forecast", *shared, "--year=2010", "--agency=comcat", "--no-evaluate", "--out", run)[0] == 0
    assert evoquake.evaluate(run, simulations=1).manifest["catalog"]["download"]["agency"] == "comcat"
    server.service = Ingv(ITALIAN)
    notices = evoquake.evaluate(run, simulations=1, agency="ingv").manifest["notices"]
    assert any("USGS ComCat, and this one is from INGV" in notice for notice in notices)


def test_named_files_of_two_agencies_are_joined_with_a_notice(tmp_path, caplog):
    service = Ingv(ITALIAN)
    keys = list(service.quakes)
    files = {"a.txt": service.text(keys[:50]), "b.txt": service.text(keys[50:99])}
    files |= {"c.csv": writers.comcat(ITALIAN[99:]).encode()}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    assert "INGV" in load_catalog([tmp_path / "a.txt", tmp_path / "b.txt"]).credit
    assert "different scales" not in caplog.text
    load_catalog([tmp_path])
    assert "join the catalogs of INGV and USGS ComCat" in caplog.text


def test_a_shock_is_found_by_id_by_time_or_as_the_latest_in_one_request(server):
    main = Quake(datetime(2009, 4, 6, 1, 32, 40), 13.38, 42.34, 8.3, 6.1)
    fore, after = (
        main._replace(time=main.time + timedelta(hours=h), mag=m) for h, m in [(-3, 5.1), (40, 5.4)]
    )
    far = Quake(datetime(2009, 4, 7), 16.0, 39.0, 10.0, 6.5)
    server.service, near = Ingv([fore, main, after, far]), (13.0, 42.0)
    found = Shock(main.ms, 13.38, 42.34, 8.3, 6.1, "1", "ingv")
    assert find_shock("1") == find_shock("2009-04-06T03:32+02:00", near=near) == found
    assert (
        find_shock("2009-04-06", "ingv")
        == find_shock("latest", near=near, as_of=to_utc("2009-04-09"))
        == found
    )
    assert len(server.queries) == 4
    assert find_shock("latest", near=near, as_of=to_utc(main.time)).time_ms == fore.ms
    assert find_shock("latest", "ingv", as_of=to_utc("2009-04-09")).time_ms == far.ms
    for which, message in [("99", "no earthquake with the id"), ("1", "later --as-of"), ("latest", "M 6 or")]:
        with pytest.raises(InputError, match=message):
            find_shock(which, "ingv", as_of=to_utc("2009-04-06"))


def test_jmas_last_lists_are_asked_for_again_and_their_lag_is_named(server, cli, monkeypatch, caplog):
    monkeypatch.setenv("EVOQUAKE_JMA_DAILY_URL", server.url)
    today = (ago() + writers.JST).date()
    days = [today - timedelta(days=n) for n in range(12, 1, -1)]
    quakes = [Quake(datetime(day.year, day.month, day.day, 3), 139.5, 35.5, 10.0, 4.0) for day in days]
    need = Need(load_region("139,140,35,36,0.5"), to_utc(ago()), to_utc(ago(days=-1)), 4.0, 0.1)
    server.files = daily_pages(quakes, days[0], days[-1])
    assert quakes_of(load_catalog([], need=need).events) == quakes
    assert "lag by two days" in caplog.text
    server.files = daily_pages([quake._replace(mag=4.2) for quake in quakes], days[0], days[-1])
    assert load_catalog([], need=need).events.magnitude.tolist() == [4.0] * 5 + [4.2] * 6
    assert cli("fetch", "jma", "--start", days[0] - timedelta(days=1))[2].count("has revised its list") == 5
    server.files.clear()
    assert load_catalog([], need=need).events.magnitude.tolist() == [4.2] * 11


def test_scedcs_text_and_the_python_keyword(server):
    quakes = steady(2007, 2009, lon=-117.5)[1:]
    heading = "#EventID | Time | Latitude | Longtitude | Depth/km | ET | GT | MagType | Magnitude"
    rows = [
        f"{q.ms} | {q.time:%Y/%m/%d %H:%M:%S}.0000 | {q.lat} | {q.lon} | {q.depth} | eq | l | l | {q.mag}"
        for q in quakes
    ]
    server.service = lambda _: (200, "\n".join([heading, *rows, f"# of events: {len(rows)}"]).encode())
    assert quakes_of(download("-118,-117,35,36,0.5", agency="scedc").events) == quakes
    forecast = evoquake.forecast(
        None, "-118,-117,35,36,0.5", 2010, agency="scedc", model="uniform", settings={"training_years": 2}
    )
    assert forecast.event_count == pytest.approx(60, rel=0.02)


def test_a_fresh_shock_in_japan_is_followed_in_comcat(server, caplog):
    server.service = ComCat([Quake(ago(hours=2), 137.2, 37.5, 10.0, 7.5)])
    fresh = find_shock("latest", near=(137.0, 37.0))
    assert (fresh.agency, agency_for_shock(fresh)) == ("comcat", "comcat")
    assert re.search("lag by two days.*USGS ComCat's, not JMA's", caplog.text)
    with pytest.raises(InputError, match="before this shock"):
        agency_for_shock(fresh, agency="jma")
    caplog.clear()
    old = replace(fresh, time_ms=to_ms(ago(days=20)))
    assert (agency_for_shock(old, to_utc(ago(days=19))), caplog.text) == ("jma", "")
    assert agency_for_shock(old) == "jma"
    assert agency_for_shock(replace(fresh, lon=13.4, lat=42.3)) == "ingv"
