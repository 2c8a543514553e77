"""The formats that are not plain tables: against ObsPy, as they are re-saved, and damaged."""

import io
import json
import struct
from datetime import UTC, datetime, timedelta
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from catalogs.writers import QUAKES, SAVES, Quake, lines, load, quakeml, quakes_of, read, zipped

from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.csep_config.models import parse_value
from evoquake.csep_config.tables import read_toml
from evoquake.model.errors import InputError

CASES = Path(__file__).parent / "cases"
OBSPY = Path(find_spec("obspy").origin).parent / "io"
HEADINGS = ["Date", "Time (UTC)", "Lat", "Lon", "Depth", "Mag"]


def obspys_reading(path):
    from obspy import read_events

    quakes = []
    for event in read_events(path):
        origin = event.preferred_origin() or event.origins[0]
        own = [size for size in event.magnitudes if size.origin_id == origin.resource_id]
        size = event.preferred_magnitude() or [*own, *event.magnitudes][0]
        quakes.append(
            (origin.time.timestamp, origin.longitude, origin.latitude, origin.depth / 1000, size.mag)
        )
    return sorted(quakes)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("ndk/tests/data/multiple_events.ndk", "ndk"),
        ("ndk/tests/data/C200604092050A.ndk", "ndk"),
        ("iaspei/tests/data/19670130012028.isf", "isf"),
        ("quakeml/tests/data/neries_events.xml", "quakeml"),
        ("quakeml/tests/data/preferred.xml", "quakeml"),
        ("cmtsolution/tests/data/MULTIPLE_EVENTS", "obspy"),
        ("nordic/tests/data/03-0345-23L.S202101", "obspy"),
        ("hypodd/tests/data/example.pha", "obspy"),
        ("nied/tests/data/FNETMTCATALOG", "obspy"),
        ("gse2/tests/data/bulletin/gse_2.0_2_events.txt", "obspy"),
        ("pde/tests/data/mchedr.dat", "obspy"),
        ("scardec/tests/data/test.scardec", "obspy"),
        ("sh/tests/data/local2.evt", "obspy"),
        ("seiscomp/tests/data/qml-example-1.2-RC3.sc3ml", "obspy"),
    ],
)
def test_real_files_read_as_obspy_reads_them(name, kind):
    catalog = load_catalog([OBSPY / name])
    assert catalog.record["files"][0]["contents"][0]["format"] == kind
    ours = [(quake.ms / 1000, *quake[1:]) for quake in quakes_of(catalog.events)]
    np.testing.assert_allclose(ours, obspys_reading(OBSPY / name), rtol=0, atol=6e-4)


@pytest.mark.parametrize(
    "name",
    ["scsn.catalog", "isc-export.csv", "no-banner.isf", "usgs.geojson", "horus.txt", "noa.txt", "hrmn.txt"],
)
def test_re_saved_files_read_alike(tmp_path, name):
    text = (CASES / name).read_text()
    for how, save in SAVES.items():
        assert read(tmp_path, save(text)) == read(tmp_path, text), how


@pytest.mark.parametrize("path", [CASES / "no-banner.isf", OBSPY / "ndk/tests/data/multiple_events.ndk"])
def test_columns_that_have_moved_are_refused(tmp_path, path):
    text = path.read_text()
    for damaged in (text.replace("  ", " "), text.replace("  26.1", " 26.1").replace("  21.86", "   21.86")):
        with pytest.raises(InputError, match="columns"):
            load(tmp_path, damaged)


def test_isf_takes_the_prime_origin_and_its_own_magnitude(tmp_path):
    text = (CASES / "no-banner.isf").read_text()
    prime = text.splitlines()[2]
    other = prime.replace("26.1000", "25.0000").replace("ke ISC        8800001", "uk NEIC       7700001")
    text = text.replace(prime, f"{other}\n{prime}").replace(
        "mb     4.8", "mb     5.5 0.1   40 NEIC       7700001\nmb     4.8"
    )
    catalog = load(tmp_path, text.replace("ke ISC        8800002", "km ISC        8800002"))
    assert quakes_of(catalog.events)[0][2:] == (26.1, 12.0, 4.8)
    assert catalog.record["rows"]["not_earthquake"] == 1


def test_without_a_mark_the_last_isf_origin_is_the_prime(tmp_path):
    text = (CASES / "no-banner.isf").read_text()
    prime = text.splitlines()[2]
    other = prime.replace("26.1000", "25.0000")
    assert read(tmp_path, text.replace(prime, f"{other}\n{prime}").replace(" (#PRIME)\n", ""))[0].lat == 26.1
    assert read(tmp_path, text.replace("(#PRIME)\n", f"(#PRIME)\n{other}\n", 1))[0].lat == 26.1


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", ["select.out", "automag.out", "sfile_highaccuracy"])
def test_nordic_without_its_picks_reads_as_obspy_reads_it_whole(name):
    path = OBSPY / "nordic/tests/data" / name
    ours = [(quake.ms / 1000, *quake[1:]) for quake in quakes_of(load_catalog([path]).events)]
    np.testing.assert_allclose(ours, obspys_reading(path), rtol=0, atol=6e-4)


def test_a_damaged_nordic_hypocentre_costs_one_event(tmp_path):
    text = (CASES / "nordic-bad-pick.out").read_text()
    whole, damaged = read(tmp_path, text), text.replace(" 419 1410", " 4x9 1410")
    with pytest.raises(InputError, match=r"line 6.*--skip-bad-rows"):
        load(tmp_path, damaged)
    assert read(tmp_path, damaged, skip_bad_rows=True) == whole[::2]
    assert read(tmp_path, lines("", [*text.splitlines()[::5], ""])) == whole


@pytest.mark.parametrize("codec", ["utf-8", "utf-16", "gbk"])
def test_excels_xml_leaves_out_empty_cells(tmp_path, codec):
    def row(*cells):
        return (
            "<Row>" + "".join(f"<Cell {place}><Data>{text}</Data></Cell>" for place, text in cells) + "</Row>"
        )

    rows = [row(*(("", name) for name in ("时间(UTC)", "备注", "纬度", "经度", "地点", "深度", "震级")))]
    rows += [
        row(("", q.iso), ('ss:Index="3"', q.lat), ('ss:MergeAcross="1"', q.lon), ("", q.depth), ("", q.mag))
        for q in QUAKES
    ]
    start = (CASES / "cenc-xml.xls").read_text().partition("<Row>")[0].replace("UTF-8", codec)
    text = f"{start}{''.join(rows)}</Table></Worksheet></Workbook>"
    assert read(tmp_path, text.encode(codec)) == QUAKES
    for damaged, cause in ((text[:-40], "damaged"), (text.replace("?>", "?><!DOCTYPE a>"), "DOCTYPE")):
        with pytest.raises(InputError, match=cause):
            load(tmp_path, damaged.encode(codec))


@pytest.mark.parametrize("levels", [60, 900, 100_000])
def test_deep_nesting_gets_one_message(tmp_path, levels):
    nest, path = "[" * levels + "]" * levels, tmp_path / "deep"
    point = '{"type": "Feature", "geometry": {"coordinates": %s}}'
    for text in (nest, f'{{"catalog": {nest}}}', point % nest):
        with pytest.raises(InputError, match="nested more than 50 levels"):
            load(tmp_path, text)
    for text in (f"a = {nest}", f"[models.ri{'.a' * min(levels, 2000)}]"):
        path.write_text(text)
        with pytest.raises(InputError, match="nested more than 50 levels"):
            read_toml(path)
    with pytest.raises(InputError, match="nested more than 50 levels"):
        parse_value(nest)


def test_a_magnitude_of_zero_without_a_scale_is_none(tmp_path):
    text = quakeml(QUAKES).replace("4.1</value></mag>", "0.0</value></mag><type>Unk</type>")
    assert read(tmp_path, text) == QUAKES[1:]
    assert read(tmp_path, text.replace("Unk", "ML"))[0].mag == 0


def test_a_features_own_depth_wins_over_its_point(tmp_path):
    features = [
        {
            "type": "Feature", "geometry": {"type": "Point", "coordinates": [q.lon, q.lat, -q.depth]},
            "properties": {"time": q.iso + "Z", "depth": q.depth, "mag": q.mag},
        }
        for q in QUAKES
    ]  # fmt: skip
    assert read(tmp_path, json.dumps({"type": "FeatureCollection", "features": features})) == QUAKES


def test_a_workbook_with_a_sheet_of_notes(tmp_path, caplog):
    import openpyxl

    book = openpyxl.Workbook()
    book.active.append(["Lat", "the latitude, in degrees"])
    sheet = book.create_sheet("events")
    for row in (
        ["Made-up events"],
        HEADINGS,
        *([q.time.date(), q.time.time(), q.lat, q.lon, q.depth, q.mag] for q in QUAKES),
    ):
        sheet.append(row)
    book.save(saved := io.BytesIO())
    assert read(tmp_path, saved.getvalue(), encoding="cp932") == QUAKES
    assert "catalog.txt/Sheet" in caplog.text
    assert read(tmp_path, zipped({"a.xlsx": saved.getvalue()})) == QUAKES
    with pytest.raises(InputError, match="damaged"):
        load(tmp_path, saved.getvalue()[:-99])


def xls(rows):
    """Return the BIFF8 records of one sheet. Style 1 shows a number as a date and time."""

    def record(code, layout, *values, tail=b""):
        return struct.pack(f"<HH{layout}", code, struct.calcsize(f"<{layout}") + len(tail), *values) + tail

    def cell(row, column, value):
        if isinstance(value, str):
            return record(0x204, "4HB", row, column, 0, len(value), 0, tail=value.encode())
        is_time = isinstance(value, datetime)
        number = (value - datetime(1899, 12, 30)) / timedelta(days=1) if is_time else value
        return record(0x203, "3Hd", row, column, is_time, number)

    start, sheet = (record(0x809, "HH12x", 0x600, kind) for kind in (5, 16))
    start += b"".join(record(0xE0, "HH16x", 0, style) for style in (0, 22))
    end = record(0x0A, "")
    cells = b"".join(cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row))
    return start + record(0x85, "IHBB", len(start) + 17, 0, 1, 0, tail=b"a") + end + sheet + cells + end


def test_an_old_workbook(tmp_path):
    assert read(tmp_path, xls([Quake._fields, *QUAKES])) == QUAKES


def test_parquet_keeps_its_zone_and_its_digits(tmp_path):
    import pandas as pd

    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(QUAKES, columns=Quake._fields).astype({"mag": "float32"})
    frame["time"] = frame["time"].dt.tz_localize(UTC).dt.tz_convert("Asia/Tokyo")
    frame["picks"], frame["type"] = [[1], [2], []], pd.Categorical(["earthquake"] * 3)
    saved = frame.set_index("time").to_parquet()
    assert read(tmp_path, saved) == QUAKES
    with pytest.raises(InputError, match="damaged Parquet"):
        load(tmp_path, saved[:-20])


@pytest.mark.parametrize(
    "row", ["#DIV/0!\t35.25", "#REF!,#REF!", '"#N/A","35.25"', "#WERT!;35,25", "#### 35.25"]
)
def test_a_spreadsheets_error_in_a_region_file(tmp_path, row):
    from evoquake.csep_config.regions import load_region

    (path := tmp_path / "nodes").write_text(lines("#### Kanto\n#LON LAT", ["139.25 35.75", "139.75 35.75"]))
    assert load_region(path).num_nodes == 2
    path.write_text(f"{row}\n{path.read_text()}")
    with pytest.raises(InputError, match="line 1"):
        load_region(path)
