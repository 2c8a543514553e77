"""Several files, archives, the account of rows, limits, and the order of sources."""

import bz2
import gzip
import hashlib
import io
import lzma
import subprocess
import sys
import tarfile
from datetime import timedelta

import pytest
from catalogs import writers
from catalogs.writers import QUAKES, WRITERS, jma, jma_record, load, quakes_of, read, same_bits, zipped

from evoquake.adapters.catalogs import limits
from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.adapters.catalogs.loading.summary import summary
from evoquake.model.errors import InputError


def tarred(content):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("../h2003")).size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


def zip_of_gzip(content):
    return zipped({"../../h2003.gz": gzip.compress(content), "__MACOSX/._h": b"\0", "README.txt": "Hello"})


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, tarred, zip_of_gzip])
def test_archives_are_read_in_memory(tmp_path, pack):
    (folder := tmp_path / "a" / "b").mkdir(parents=True)
    packed = pack(jma(QUAKES).encode())
    assert read(folder, packed) == QUAKES
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["catalog.txt"]
    with pytest.raises(InputError, match="damaged or cut-off"):
        read(folder, packed[:-20])


def test_a_folder_accounts_for_every_row(tmp_path, caplog):
    unsized = jma_record(QUAKES[0])[:52] + "   " + jma_record(QUAKES[0])[55:]
    others = [jma_record(QUAKES[0], kind) for kind in "345"]
    (tmp_path / "a.txt").write_text(writers.lines("", [*map(jma_record, QUAKES[:2]), unsized, *others]))
    (tmp_path / "more").mkdir()
    rounded = [quake._replace(lon=round(quake.lon, 3)) for quake in QUAKES[1:]]
    blast = writers.comcat(QUAKES[:1]).splitlines()[1].replace("earthquake", "quarry blast")
    (tmp_path / "more" / "b.csv").write_text(writers.comcat(rounded) + blast)
    (tmp_path / "README.md").write_text("Notes")
    (tmp_path / ".DS_Store").write_bytes(b"\0")
    catalog = load_catalog([tmp_path])
    assert quakes_of(catalog.events) == QUAKES
    expected = {"kept": 3, "no_magnitude": 1, "not_earthquake": 4, "duplicate": 1, "unreadable": 0}
    assert catalog.record["rows"] == expected
    assert (
        catalog.record["files"][0]["sha256"] == hashlib.sha256((tmp_path / "a.txt").read_bytes()).hexdigest()
    )
    assert all(text in catalog.credit for text in ("Japan Meteorological Agency", "processed", "ComCat"))
    assert "README.md" in caplog.text
    assert str(tmp_path.parent) not in catalog.source


def test_only_repeats_across_files_are_dropped(tmp_path, caplog):
    first = QUAKES[0]
    twin, other_agency = first._replace(time=first.time + timedelta(seconds=0.5)), first._replace(lon=139.7)
    for name, some in {"a": [first], "b": [first, twin], "c": [other_agency], "d": [first, first]}.items():
        (tmp_path / name).write_text(writers.csep_csv(some))
    assert quakes_of(load_catalog([tmp_path / "a", tmp_path / "b"]).events) == [first, twin]
    assert len(load_catalog([tmp_path / "a", tmp_path / "c"]).events) == 2
    assert len(load_catalog([tmp_path / "d"]).events) == 2
    assert "two agencies" in caplog.text
    assert "listed twice" in caplog.text


def test_the_summary_warns_of_a_missing_year(tmp_path):
    whole = writers.steady(2000, 2004)
    assert "Warning" not in summary(load(tmp_path, jma(whole)))
    assert "no events in 2002" in summary(load(tmp_path, jma([q for q in whole if q.time.year != 2002])))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (writers.csep_csv([]), "no usable events"),
        ("<!DOCTYPE html><html>Not found</html>", "web page"),
        (zipped({"[Content_Types].xml": "x"}), "spreadsheet"),
        (zipped({}), "no catalog files"),
        ('{"type": "FeatureCollection"}', "not a pyCSEP catalog"),
        ('{"catalog": ' + "[" * 100_000, "nested more than 50 levels"),
        (writers.quakeml(QUAKES)[:-30], "not well-formed"),
        (writers.quakeml(QUAKES).replace(">5.0<", ">five<"), "line 4"),
        (writers.quakeml(QUAKES).replace("?>", '?><!DOCTYPE q [<!ENTITY a "5">]>'), "never expanded"),
        (jma(QUAKES) + "x" * 200_000, "line 4: longer than the limit"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"x")))), "nested deeper"),
    ],
    ids=lambda value: "" if len(value) > 30 or isinstance(value, bytes) else None,
)
def test_files_that_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, content)


@pytest.mark.parametrize(
    ("limit", "value"),
    [("MAX_ROWS", 2), ("MAX_FILE_BYTES", 50_000), ("RATIO_FREE_BYTES", 1000), ("MAX_FILES", 1)],
)
def test_limits(tmp_path, monkeypatch, limit, value):
    packed = zipped({"a": jma(QUAKES) + "\n" * 300_000, "b": jma(QUAKES)})
    assert read(tmp_path, packed) == QUAKES
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="limit"):
        load(tmp_path, packed)


def test_the_order_of_sources(tmp_path, monkeypatch):
    for name, some in (("named", QUAKES[:1]), ("variable", QUAKES[:2])):
        (tmp_path / name).write_text(jma(some))
    assert load_catalog([]).simulated
    monkeypatch.setenv("EVOQUAKE_CATALOG", str(tmp_path / "variable"))
    assert (len(load_catalog([]).events), len(load_catalog([tmp_path / "named"]).events)) == (2, 1)
    for named, message in (
        (tmp_path / "absent", "does not exist"),
        ("demo", "cannot be mixed"),
        ("", "local"),
    ):
        with pytest.raises(InputError, match=message):
            load_catalog([named, tmp_path / "named"])


def test_an_exported_demo_is_still_simulated(cli, tmp_path):
    status, out, err = cli("catalog", "demo", "--to", "csep-csv")
    assert (status, "simulated" in err) == (0, True)
    again = load(tmp_path, out, name="jma.csv")
    assert (again.simulated, "simulated" in again.source, again.credit) == (True, True, "")
    assert same_bits(again.events, load_catalog(["demo"]).events)


def test_reading_a_table_imports_nothing_heavy(tmp_path):
    (tmp_path / "a.csv").write_text(writers.csep_csv(QUAKES))
    script = (
        "import sys; from evoquake.cli import run; assert run(['catalog', 'a.csv']) == 0; "
        "assert not {'csep', 'pandas', 'obspy', 'requests', 'numba'} & sys.modules.keys()"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True).returncode == 0


def test_the_same_events_in_each_format_give_the_same_forecast(cli, tmp_path):
    some = [
        q._replace(lon=139 + n % 20 / 10, lat=35 + n % 7 / 4)
        for n, q in enumerate(writers.steady(2004, 2009))
    ]
    forecasts = set()
    for kind, write in WRITERS.items():
        (tmp_path / kind).write_text(write(some), encoding="utf-8")
        assert quakes_of(load_catalog([tmp_path / kind]).events) == some, kind
        status, _, err = cli(
            "forecast", "--region=139,141,35,37,0.2", "--year", 2010, "--model", "ri", "--no-evaluate",
            "--catalog", tmp_path / kind, "--out", tmp_path / "out" / kind,
        )  # fmt: skip
        assert status == 0, err
        forecasts.add((tmp_path / "out" / kind / "ri.dat").read_bytes())
    assert len(forecasts) == 1


def test_a_list_of_felt_earthquakes_is_read_without_its_stations(tmp_path):
    first, second = ("A" + jma_record(quake)[1:] for quake in QUAKES[:2])
    station = "2000000 170625450 1 // ///// ///// N///// E///// Z/////".ljust(96)
    undated = (first[:7] + " " * 10 + first[17:52] + "   " + first[55:])[:95] + "M"
    catalog = load(tmp_path, writers.lines("", [first, station, station, undated, station, second, station]))
    assert (quakes_of(catalog.events), catalog.record["rows"]["no_magnitude"]) == (QUAKES[:2], 1)
