"""JMA's daily lists: as a download that continues the bulletin, and as saved pages."""

import json
import pickle
import plistlib
import quopri
import tarfile
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from catalogs.agency import daily_page, daily_pages, daily_row, jma_archives, serving_downloads
from catalogs.writers import JST, Quake, jma, load, quakes_of, zipped

import evoquake
from evoquake.adapters.catalogs.loading.sources import Need, load_catalog, options_of
from evoquake.adapters.downloads import jma_daily
from evoquake.csep_config.regions import load_region
from evoquake.harness.submission import rerun
from evoquake.model.domain.coverage import why_not_covered
from evoquake.model.domain.times import to_ms, to_utc
from evoquake.model.errors import InputError

BOX = "139,141,35,37,0.5"


def simulated(first, last, per_day):
    """Return events at an even pace through whole JST days, at random places in Kanto."""
    count, rng = ((last - first).days + 1) * per_day, np.random.default_rng(0)
    start = datetime.combine(first, datetime.min.time()) - JST
    places = np.round(rng.integers(0, 40, (count, 2)) / 20 + (139, 35), 2).tolist()
    sizes = np.round(3.95 + rng.exponential(0.43, count), 1).tolist()
    return [
        Quake(start + timedelta(days=(n + 0.5) / per_day), *places[n], 10.0, sizes[n]) for n in range(count)
    ]


FINAL = simulated(date(2008, 1, 1), date(2010, 12, 31), 1)
LISTED = simulated(date(2011, 1, 1), date(2011, 1, 20), 1)
PAGES = daily_pages(LISTED, date(2011, 1, 1), date(2011, 1, 20))


@pytest.fixture
def server(tmp_path, monkeypatch):
    variables = ("EVOQUAKE_JMA_URL", "EVOQUAKE_JMA_DAILY_URL")
    with serving_downloads(monkeypatch, tmp_path / "cache", variables) as server:
        server.files = jma_archives(FINAL) | PAGES
        yield server


def download(start="2011-01-21", end="2011-01-25", **more):
    return load_catalog([], need=Need(load_region(BOX), to_utc(start), to_utc(end), 4, 2, **more))


def pages_asked(server):
    return [name for name in server.requests if name.endswith(".html")]


def per_day(events, start="2011-01-21", end="2011-01-22"):
    catalog, settings = events.to_catalog(), {"training_years": 0.1}
    return evoquake.forecast(catalog, BOX, start=start, end=end, model="ri", settings=settings).event_count


def why_untested(events, day):
    start_ms = to_ms(to_utc(f"{day}T00:00+09:00"))
    return why_not_covered(events, start_ms, start_ms + 86_400_000, 4.0)


def test_a_bare_forecast_of_next_year_learns_from_this_week(server, cli, tmp_path, monkeypatch):
    today = (datetime.now(UTC) + JST).date()
    first, newest = date(today.year - 1, 1, 1), today - timedelta(days=2)
    quakes = simulated(date(today.year - 6, 1, 1), newest, 1)
    server.files = jma_archives([q for q in quakes if (q.time + JST).date() < first])
    server.files |= daily_pages(quakes, first, newest)
    monkeypatch.chdir(tmp_path)
    command = ("forecast", "--region", "kanto", "--year", today.year + 1, "--jobs", 1)
    status, _, err = cli(*command)
    assert status == 0, err
    assert "are provisional" in err
    assert "daily lists, about" in err
    folder = tmp_path / f"forecasts/kanto-{today.year + 1}"
    page = (folder / "report.html").read_text("utf-8")
    assert "provisional" in page and 'class="warning">The forecasts are not tested' not in page
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    assert manifest["catalog"]["last_training_event"].startswith(quakes[-1].iso[:19])
    assert manifest["catalog"]["provisional"] == {
        "events": (newest - first).days + 1, "first_day": str(first), "last_day": str(newest),
        "missing_days": [],
    }  # fmt: skip
    assert not any("Downloading" in text for text in manifest["notices"])
    server.requests.clear()
    assert cli(*command, "--model", "ri", "--no-evaluate", "--out", "alone")[0] == 0
    assert pages_asked(server) == [f"{today - timedelta(days=n):%Y%m%d}.html" for n in range(7, 0, -1)]
    assert (tmp_path / "alone/ri.dat").read_bytes() == (folder / "ri.dat").read_bytes()


def test_only_new_days_are_fetched_next_time(server):
    del server.files["20110119.html"], server.files["20110120.html"], server.files["20110105.html"]
    assert download().until == to_utc("2011-01-19T00:00+09:00")
    server.files |= PAGES
    server.requests.clear()
    catalog = download()
    assert pages_asked(server) == [f"201101{day}.html" for day in range(19, 26)]
    assert quakes_of(catalog.events)[-15:] == LISTED[5:]


@pytest.mark.parametrize("fault", [404, "cut", "cut without length", "page", 503, 403, "another day"])
def test_a_day_that_cannot_be_had_is_unknown_time(server, cli, caplog, fault):
    server.faults["20110110.html"] = [fault] * (3 if fault in ("cut", 503) else 1)
    if fault == "another day":
        server.files["20110110.html"] = PAGES["20110120.html"]
    catalog = download()
    assert catalog.record["provisional"]["missing_days"] == ["2011-01-10"]
    assert "lack 1 day(s): 2011-01-10" in caplog.text
    assert ("could not be had" in caplog.text) == (fault != 404)
    assert "missing the time from 2011-01-09 15:00" in why_untested(catalog.events, "2011-01-10")
    assert why_untested(catalog.events, "2011-01-11") is None
    # The 36.5 days before the end, less the missing one, hold 36 events.
    assert per_day(pickle.loads(pickle.dumps(catalog.events))) == pytest.approx(36 / 35.525)
    server.files |= PAGES
    if fault == 404:
        assert cli("fetch", "jma", "--start", 2010, "--end", "2011-01-21")[0] == 0
    assert download().record["provisional"]["missing_days"] == []


def test_an_empty_page_among_full_ones_is_missing_and_asked_for_again(server):
    pages = daily_pages(simulated(date(2011, 1, 1), date(2011, 1, 5), 12), date(2011, 1, 1), date(2011, 1, 5))
    server.files = jma_archives(FINAL) | pages | {"20110103.html": daily_page([])}
    assert download().record["provisional"]["missing_days"] == ["2011-01-03"]
    server.files |= pages
    assert download().record["provisional"]["missing_days"] == []


def test_lists_that_begin_long_after_the_bulletin_are_found(server):
    late = simulated(date(2011, 6, 1), date(2011, 6, 10), 1)
    server.files = jma_archives(FINAL) | daily_pages(late, date(2011, 6, 1), date(2011, 6, 10))
    entry = download("2011-06-12", "2011-06-13").record["provisional"]
    assert (entry["events"], len(entry["missing_days"])) == (10, 151)


def test_the_last_year_of_the_bulletin_can_be_tested(server):
    year = to_ms(to_utc("2010-01-01")), to_ms(to_utc("2011-01-01"))
    assert why_not_covered(download("2010-01-01", "2011-01-01").events, *year) is None
    assert pages_asked(server) == ["20110101.html"]
    final = download("2010-01-01", "2011-01-01", provisional=False)
    assert "ends at 2010-12-31 15:00" in why_not_covered(final.events, *year)
    assert "provisional" not in final.record


def test_the_bulletin_replaces_cached_lists_when_it_catches_up(server):
    before = download().record
    server.faults["h2011.zip"] = [503] * 3
    assert download().record == before
    revised = [quake._replace(lon=140.0) for quake in simulated(date(2011, 1, 1), date(2011, 12, 31), 1)]
    server.files |= jma_archives(revised)
    catalog = download()
    assert (quakes_of(catalog.events)[-365:], "provisional" in catalog.record) == (revised, False)


@pytest.mark.parametrize(
    ("cause", "words"),
    [("unset", "EVOQUAKE_JMA_DAILY_URL is not"), (404, "has none of these days"), (500, "HTTP 500")],
)
def test_without_the_lists_the_bulletin_is_used(server, monkeypatch, caplog, cause, words):
    server.files = jma_archives(FINAL)
    if cause == "unset":
        monkeypatch.delenv("EVOQUAKE_JMA_DAILY_URL")
    server.faults = {f"201101{day:02d}.html": [500] * 3 for day in range(1, 32) if cause == 500}
    catalog = download()
    assert (catalog.source, catalog.until) == ("JMA bulletin 2008-2010", to_utc("2010-12-31T15:00"))
    assert words in caplog.text
    assert len(set(pages_asked(server))) == {"unset": 0, 404: 25, 500: 6}[cause]


def test_an_interrupted_download_resumes_and_pauses_only_for_other_hosts(server, monkeypatch):
    def interrupt(step, done, total):
        if (step, done, total) == ("Downloading JMA's daily lists", 8, 25):
            raise KeyboardInterrupt

    monkeypatch.setattr(jma_daily.time, "sleep", (pauses := []).append)
    with pytest.raises(KeyboardInterrupt):
        load_catalog(
            [], need=Need(load_region(BOX), to_utc("2010-01-01"), to_utc("2011-01-25"), 4), progress=interrupt
        )
    assert pauses == []
    server.requests.clear()
    monkeypatch.setattr(jma_daily, "is_loopback", lambda _: False)
    assert download().record["provisional"]["events"] == 20
    assert (pages_asked(server)[0], pauses) == ("20110109.html", [jma_daily.PAUSE_SECONDS] * 16)


def test_a_mistyped_year_in_the_bulletin_displaces_no_list(server):
    stray = FINAL[-1]._replace(time=datetime(2080, 1, 1))
    server.files["h2010.zip"] = zipped({"h2010": jma([*FINAL[-365:], stray])})
    assert download().record["provisional"]["events"] == len(LISTED)


def test_missing_days_come_back_with_a_record(server, tmp_path):
    del server.files["20110110.html"]
    catalog = download()
    record = json.loads(json.dumps(catalog.record))
    again = load_catalog([file["path"] for file in record["files"]], options_of(record)).as_recorded(record)
    again.before(to_ms(to_utc("2011-01-21"))).write_csep_csv(tmp_path / "training.csv")
    exported = load_catalog([tmp_path / "training.csv"])
    assert exported.record["provisional"]["events"] == 19
    assert per_day(exported.as_recorded(record).events) == per_day(catalog.events) > per_day(exported.events)


def test_a_bundle_keeps_its_missing_day(server, cli, tmp_path, monkeypatch):
    del server.files["20110110.html"]
    monkeypatch.chdir(tmp_path)
    window = ("--start", "2011-01-22", "--end", "2011-01-23")
    assert cli("forecast", "--region", BOX, *window, "--model", "ri", "--no-evaluate", "--out", "run")[0] == 0
    status, _, err = cli("submit", "run", "--out", "bundle.tar.gz")
    assert status == 0, err
    with tarfile.open("bundle.tar.gz") as archive:
        archive.extractall("unpacked", filter="data")
    (bundle,) = (tmp_path / "unpacked").iterdir()
    record = json.loads((bundle / "submission.json").read_text("utf-8"))
    assert record["catalog"]["provisional"]["missing_days"] == ["2011-01-10"]
    assert record["models"]["ri"]["expected"] == pytest.approx(1, abs=6e-4)
    assert "provisional" in (bundle / "README.md").read_text("utf-8")
    assert rerun.main(bundle, []) == 0


def test_saved_pages_continue_a_saved_bulletin(tmp_path):
    overlap = {"20101231.html": daily_page([FINAL[-1]._replace(lon=142.0)])}
    for name, content in (PAGES | overlap | {"h.txt": jma(FINAL).encode()}).items():
        if name != "20110110.html":
            (tmp_path / name).write_bytes(content)
    catalog = load_catalog([tmp_path])
    assert quakes_of(catalog.events) == FINAL + LISTED[:9] + LISTED[10:]
    assert (catalog.record["rows"]["duplicate"], catalog.record["provisional"]["missing_days"]) == (
        1,
        ["2011-01-10"],
    )
    made = evoquake.forecast(
        tmp_path, BOX, start="2011-01-21", end="2011-01-22", model="ri", settings={"training_years": 0.1}
    )
    assert made.event_count == pytest.approx(36 / 35.525)
    need = Need(load_region(BOX), to_utc("2011-01-21"), to_utc("2011-01-22"), 4, provisional=False)
    final = load_catalog([tmp_path], need=need)
    assert (quakes_of(final.events), final.until) == (FINAL, to_utc("2010-12-31T15:00"))


ROWS = """\
2023  4 17 06:25 41.5  35°21.1'N 139°24.1'E   19     1.8  神奈川県西部
2023  4 17 06:31  3.2  36° 6.3'N 140° 5.2'E   52     0.9  茨城県南部
2023  4 17 07:49 58.0  38°13.4'N 141°36.7'E  110    -0.2  宮城県沖
2023  4 17 08:02 11.0  38°13.4'N 141°36.7'E   10     -    宮城県沖
"""


PAGE = daily_page([]).replace(b"</pre>", ROWS.replace("'", "&#39;").encode() + b"</pre>")
MHTML = (
    b'From: <Saved by Blink>\nMIME-Version: 1.0\nContent-Type: multipart/related;\n\tboundary="--B"\n\n'
    b"----B\nContent-Type: text/html\nContent-Transfer-Encoding: quoted-printable\n\n%b\n"
    b"----B\nContent-Type: text/css\n\npre { margin: 0 }\n----B--\n" % quopri.encodestring(PAGE)
).replace(b"\n", b"\r\n")
WEB_ARCHIVE = plistlib.dumps({"WebMainResource": {"WebResourceData": PAGE}}, fmt=plistlib.FMT_BINARY)
WITH_PARTS = {"震源.html": PAGE, "震源_files/style.css": b"pre { margin: 0 }", "震源_files/lib/js": b"var a;"}
SAVED = {
    "text": ROWS,
    "shift-jis": ROWS.encode("cp932"),
    "page": PAGE,
    "whole page copied": f"ホーム > 各種データ\n2023年04月17日\n{ROWS}\nトップへ\n〒100-0000 1-2-3\n",
    "mhtml": MHTML,
    "web archive": WEB_ARCHIVE,
    "zipped with its parts": zipped({f"saved/{name}": content for name, content in WITH_PARTS.items()}),
}


def test_only_the_folder_of_a_saved_pages_parts_is_passed_over(tmp_path):
    for name, content in (WITH_PARTS | {"more_files/day.html": daily_page(LISTED[:1])}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(content)
    assert len(load_catalog([tmp_path]).events) == 3 + 1


@pytest.mark.parametrize("way", SAVED)
def test_the_rows_of_a_list(tmp_path, way):
    catalog = load(tmp_path, SAVED[way])
    assert quakes_of(catalog.events) == [
        Quake(datetime(2023, 4, 16, 21, 25, 41, 500_000), 139.401667, 35.351667, 19, 1.8),
        Quake(datetime(2023, 4, 16, 21, 31, 3, 200_000), 140.086667, 36.105, 52, 0.9),
        Quake(datetime(2023, 4, 16, 22, 49, 58), 141.611667, 38.223333, 110, -0.2),
    ]
    assert (catalog.record["rows"]["no_magnitude"], "Meteorological" in catalog.credit) == (1, True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (daily_page(LISTED[:2])[:-21], "cut off"),
        (MHTML[: MHTML.index(b"07:49")], "cut off"),
        (WEB_ARCHIVE[:-40], "cut-off"),
        (ROWS + daily_row(LISTED[0])[:40], "line 5: not a row"),
        (ROWS + daily_row(LISTED[0])[:7], "line 5: not a row"),
        (ROWS + daily_row(LISTED[0])[20:], "line 5: not a row"),
        (ROWS.replace("西部\n", "西部 "), "line 1: not a row"),
        (ROWS.replace("西部\n", "西部\n???\n"), "line 2: not a row"),
        (PAGE.replace(b"</pre>", b"???</pre>"), "line 11: not a row"),
        (ROWS.replace("21.1'", "61.1'"), "line 1: an angle"),
        (ROWS.replace("4 17 08", "4 31 08"), "line 4: the date"),
    ],
    ids=range(11),
)
def test_damaged_lists_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)
