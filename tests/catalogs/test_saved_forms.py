"""Files as people save them read like the clean file, or get a message naming the cause and the flag."""

import dataclasses
import json
import math
from datetime import datetime, timedelta

import pytest
from catalogs.writers import (
    JST,
    QUAKES,
    SAVES,
    WRITERS,
    Quake,
    csep_csv,
    jma_record,
    lines,
    load,
    read,
    table,
)

from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.text import decode
from evoquake.model.errors import InputError

HEADER = "time,lat,lon,depth,mag"
NOON = datetime(2010, 1, 31, 12, 4, 5)


def one(tmp_path, header=HEADER, row="{time};35.5;139.25;10;4.5", time="2010-01-31T12:04:05", **options):
    (quake,) = read(tmp_path, lines(header.replace(",", ";"), [row.format(time=time)]), **options)
    return quake


@pytest.mark.parametrize("kind", WRITERS)
def test_every_format_in_every_encoding(tmp_path, kind):
    text = WRITERS[kind](QUAKES)
    assert load(tmp_path, text).record["files"][0]["contents"][0]["format"] == kind
    for name, save in SAVES.items():
        assert read(tmp_path, save(text)) == QUAKES, name
    assert read(tmp_path, WRITERS[kind](QUAKES[::-1])) == QUAKES
    if kind not in ("csep-json", "quakeml"):
        assert read(tmp_path, "Earthquakes of 2003\n\n" + text) == QUAKES
        assert read(tmp_path, WRITERS[kind](QUAKES[:1]) + WRITERS[kind](QUAKES[1:])) == QUAKES


@pytest.mark.parametrize("kind", ["csep-csv", "table", "zmap"])
def test_semicolons_with_decimal_commas(tmp_path, kind):
    text = WRITERS[kind](QUAKES).replace("\t", ",").replace(",", ";").replace(".", ",")
    assert read(tmp_path, text.upper()) == QUAKES


@pytest.mark.parametrize(
    "time",
    [
        "2010-01-31 12:04:05", "2010/1/31 12:4:5", "31.01.2010 12:04:05", "1/31/2010 12:04:05 PM",
        "31 Jan 2010 12:04:05",
        "Sun, 31 January 2010 12:04:05 GMT", "Jan 31, 2010 12:04:05", "20100131120405",
        "20100131T120405Z",
        "2010-01-31T21:04:05+09:00", "2010-01-31 04:04:05-0800", "2010-01-31 21:04:05 JST",
        "2010年1月31日 12時04分05秒", "２０１０/０１/３１ １２:０４:０５", "1264939445", "1264939445000",
        "40209.502835648", "2010-01-31T12:04:04.9999", "31-Jan-2010 12:04:05,0",
    ],
)  # fmt: skip
def test_spellings_of_a_time(tmp_path, time):
    assert one(tmp_path, time=time).time == NOON


@pytest.mark.parametrize(
    ("time", "meant"),
    [
        ("2008-12-31T23:59:60.5", datetime(2009, 1, 1, 0, 0, 0, 500_000)),
        ("2010-01-31 24:00:00", datetime(2010, 2, 1)),
        ("2010-01-31 12:30 am", datetime(2010, 1, 31, 0, 30)),
        ("0869-07-13T12:00:00", datetime(869, 7, 13, 12)),
        ("1707/10/28 5:00", datetime(1707, 10, 28, 5)),
        ("2010.5", datetime(2010, 7, 2, 12)),
    ],
)
def test_unusual_times(tmp_path, time, meant):
    assert one(tmp_path, time=time).time == meant


@pytest.mark.parametrize(
    "time",
    [
        "2010-02-30T00:00:00",
        "31/01/10 12:04",
        "04:05.0",
        "now",
        "",
        "0.25",
        "2010-01-31 12:04 CST",
        "########",
    ],
)
def test_times_that_are_refused(tmp_path, time):
    with pytest.raises(InputError, match="line 2"):
        one(tmp_path, time=time)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("YYYY,MM,DD,hh,mm,ss,Lat,Long,Dep,M", "2010;1;31;12;4;5;35.5;139.25;10;4.5"),
        ("Year,Month,Day,Time,Lat,Lon,Z,ML", "2010;Jan;31;12:04:05;35.5;139.25;10;4.5"),
        ("date,hour,min,sec,lat,lon,depth,mag", "2010-01-31;12;4;5;35.5;139.25;10;4.5"),
        ("date,hour,min,sec,lat,lon,depth,mag", "20100131;12;4;5;35.5;139.25;10;4.5"),
        ("date,time,lat,lon,depth,mag,type", "40209;12:04:05;35.5;139.25;10;4.5;TH"),
        ("date,time,lat,lon,depth,mag", "20100131;120405.0;35.5;139.25;10;4.5"),
        ("年,月,日,時,分,秒,緯度,経度,深さ(km),マグニチュード", "2010;1;31;21;4;5;35.5;139.25;10;4.5"),
        ("発生日時,北緯,東経,震源の深さ,規模", "2010/01/31 21:04:05;35度30分;139度15.0分;10km;M4.5"),
        ("Origin time (JST),Lat (°N),Lon (°E),Depth [m],Mw", "2010-01-31 21:04:05;35.5;139.25;10000;4.5"),
        ("time_jst,time_utc,lat_deg,lon_deg,depth_km,depth_err,mag,ml", "x;{time};35.5;139.25;10;2;4.5;3"),
        ("Time (UTC+9),lat,lat_min,lon,lon_min,depth,mag", "2010-01-31 21:04:05;35;30;139;15;10;4.5"),
        ("time,timezone,lat,lon,depth,mag", "2010-01-31 13:04:05;+01:00;35.5;139.25;10;4.5"),
        (HEADER, "{time};35°30'00\"N;E139 15;10,000 m;4.5 Mw"),
        (HEADER + "\n,deg,deg,m,", "{time};35.5°;139.25°;10000;4.5"),
        (HEADER + ",note", '{time};35.5;139.25;10;4.5;"two\nlines; and ""quotes"""'),
    ],
)  # fmt: skip
def test_headings_and_cells(tmp_path, header, row):
    assert one(tmp_path, header, row) == Quake(NOON, 139.25, 35.5, 10.0, 4.5)


def test_a_table_between_blanks(tmp_path):
    text = "# time lat lon depth (km) mag place\n2010-01-31 12:04:05  35.5 139.25 10 4.5 Off the coast\n"
    assert read(tmp_path, text) == [Quake(NOON, 139.25, 35.5, 10.0, 4.5)]


@pytest.mark.parametrize(
    ("header", "place"),
    [
        (HEADER, "−0.5;242.9"),
        (HEADER, "0°30′S;117.1W"),
        ("time,lat (S),lon (W),depth,mag", "0.5;117.1"),
        ("time,lat,NS,lon,EW,depth,mag", "0.5;S;117.1;W"),
    ],
)
def test_the_south_and_the_west(tmp_path, header, place):
    assert one(tmp_path, header, f"{{time}};{place};10;4.5")[1:3] == (-117.1, -0.5)


def test_day_or_month_first_needs_the_flag(tmp_path):
    with pytest.raises(InputError, match=r"01/02/2010 on line 2.*--date-order"):
        one(tmp_path, time="01/02/2010 00:00")
    assert one(tmp_path, time="01/02/2010 00:00", date_order="dmy").time == datetime(2010, 2, 1)
    assert one(tmp_path, time="01/02/2010 00:00", date_order="mdy").time == datetime(2010, 1, 2)
    with pytest.raises(InputError, match="line 2 puts the day first and line 3 the month"):
        read(tmp_path, lines(HEADER, ["13/01/2010,35,139,1,4", "01/13/2010,35,139,1,4"]))


@pytest.mark.parametrize(
    ("factor", "flag", "option"),
    [(1000, "--depth-unit m", {"depth_unit": "m"}), (-1, "--depth-positive up", {"depth_positive": "up"})],
)
def test_depths_in_metres_or_upwards_need_the_flag(tmp_path, factor, flag, option):
    text = csep_csv([quake._replace(depth=quake.depth * factor) for quake in QUAKES])
    with pytest.raises(InputError, match=flag):
        read(tmp_path, text)
    assert read(tmp_path, text, **option) == QUAKES


def test_an_unnamed_zone_is_said_and_can_be_set(tmp_path, caplog):
    assert one(tmp_path).time == NOON
    assert "--time-zone" in caplog.text
    caplog.clear()
    assert one(tmp_path, time_zone="JST").time == NOON - JST
    assert one(tmp_path, time="2010-01-31T12:04:05Z", time_zone="JST").time == NOON
    assert one(tmp_path, time="2010-07-31 12:04:05", time_zone="Europe/Rome").time.hour == 10
    assert one(tmp_path, time_zone="Europe/Rome").time == NOON - timedelta(hours=1)
    assert not caplog.text
    with pytest.raises(InputError, match=r"local time.*--time-zone"):
        one(tmp_path, "Local time,lat,lon,depth,mag")


def test_ten_columns_are_jst_only_in_japan(tmp_path, caplog):
    assert read(tmp_path, "139 35 2010 1 31 4 10 21 4 5\n")[0].time == NOON
    assert "read as JST" in caplog.text
    assert read(tmp_path, "-117 35 2010 1 31 4 10 12 4 5\n")[0].time == NOON
    assert read(tmp_path, "139 35 2010 1 31 4 10 12 4 5\n", format="zmap")[0].time == NOON


def test_a_decimal_year_rounded_past_new_year(tmp_path):
    quakes = read(tmp_path, "10 45 2009.50 7 1 4 10 0 0\n10 45 2010.00 12 31 4 10 23 0\n")
    assert quakes[1].time == datetime(2009, 12, 31, 23)


def test_columns_can_be_named(tmp_path):
    header, row = "time,lat,lon,gleb,mb,mw", "{time};35.5;139.25;10;4.2;4.5"
    with pytest.raises(InputError, match=r"'mb' .* 'mw' .*--column mag="):
        one(tmp_path, header, row)
    with pytest.raises(InputError, match=r"no heading names the depth.*'gleb'.*--column depth=gleb"):
        one(tmp_path, header, row, columns={"mag": "Mw"})
    expected = Quake(NOON, 139.25, 35.5, 10.0, 4.5)
    assert one(tmp_path, header, row, columns={"magnitude": "Mw", "depth": "Gleb"}) == expected
    by_number = {"time": 1, "lat": 2, "lon": 3, "depth": 4, "mag": 6}
    assert one(tmp_path, "", row, columns=by_number) == one(tmp_path, "a,b,c,d,e,f", row, columns=by_number)


def test_a_stray_quote_swallows_no_rows(tmp_path):
    header, *rows = table(QUAKES).splitlines()
    assert (
        read(tmp_path, lines(header + ",note", [rows[0] + ',"a', rows[1] + ",b", rows[2] + ',c"'])) == QUAKES
    )


@pytest.mark.parametrize(
    "row",
    [
        "{time};35.5;139.25;10", "{time};35;5;139.25;10;4.5", "{time};139.25;35.5;10;4.5",
        "{time};;139.25;10;4.5",
        "{time};35.5E;39.25N;10;4.5", "{time};35.5;139.25;1_0;4.5", "{time};35.5;139.25;10;45",
        "{time};35.5;inf;10;4.5", "{time};35.5;139.25;10;#VALUE!", "#REF!;35.5;139.25;10;4.5",
    ],
)  # fmt: skip
def test_a_bad_row_is_an_error_with_its_line_unless_skipped(tmp_path, row):
    good = "{time};35.5;139.25;10;4.5"
    text = lines(HEADER.replace(",", ";"), [good, "", row, good]).format(time=NOON)
    with pytest.raises(InputError, match=r"catalog\.txt, line 4: .*--skip-bad-rows"):
        load(tmp_path, text)
    rows = load(tmp_path, text, skip_bad_rows=True).record["rows"]
    assert (rows["kept"], rows["unreadable"]) == (2, 1)


@pytest.mark.parametrize(
    "damage",
    [lambda r: r[:53], lambda r: " " + r, lambda r: r[:30] + " " + r[30:], lambda r: r[:5] + "13" + r[7:]],
)
def test_a_damaged_jma_record(tmp_path, damage):
    records = [jma_record(quake) for quake in QUAKES]
    with pytest.raises(InputError, match="line 1"):
        load(tmp_path, lines("", [damage(records[0]), *records[1:]]))


def test_a_row_that_is_commented_out_is_mentioned(tmp_path, caplog):
    assert read(tmp_path, csep_csv(QUAKES).replace("\n141", "\n#141")) == QUAKES[:2]
    assert "1 row(s) start with #" in caplog.text


def test_an_agencys_depths_may_be_above_sea_level(tmp_path):
    high = [quake._replace(depth=-1.5) for quake in QUAKES]
    assert read(tmp_path, WRITERS["comcat"](high)) == read(tmp_path, WRITERS["jma"](high)) == high


def test_a_missing_depth_is_kept_and_said(tmp_path, caplog):
    assert math.isnan(one(tmp_path, row="{time};35.5;139.25;;4.5").depth)
    assert "no depth" in caplog.text


def test_float_noise_is_removed_and_real_digits_are_not(tmp_path):
    assert one(tmp_path, row="{time};35.1168333333;139.12345678;10.0000001;4.0999999")[1:] == (
        139.12345678, 35.116833, 10.0, 4.1,
    )  # fmt: skip


def test_text_decoding():
    assert decode("Café Ñuñoa".encode("cp1252"), "a") == "Café Ñuñoa"
    assert decode("Время".encode("cp1251"), "a", "cp1251") == "Время"
    for raw in (b"\x89PNG\0\0\x01\x02abcdefgh", "time".encode("utf-16")[:-1]):
        with pytest.raises(InputError, match=r"a\.csv is not"):
            decode(raw, "a.csv")


def test_options_survive_json_and_are_checked():
    options = CatalogOptions("ZMAP", "+09:00", {"Latitude": 2}, "dmy", "m", "up", "cp932", True)
    assert CatalogOptions(**json.loads(json.dumps(dataclasses.asdict(options)))) == options
    for bad in ({"format": "xls"}, {"time_zone": "../x"}, {"encoding": "hex"}, {"columns": {"size": "M"}}):
        with pytest.raises(InputError, match="Unknown"):
            CatalogOptions(**bad)


def test_the_flags_reach_the_reader(cli, tmp_path):
    (path := tmp_path / "a.csv").write_text("wann,lat,lon,depth,mag\n01/02/2010 09:00,35,139,-5000,4\nx\n")
    flags = "--column time=wann --date-order dmy --time-zone JST --depth-unit m --depth-positive up"
    status, out, _ = cli("catalog", path, *flags.split(), "--skip-bad-rows", "--to", "csep-csv")
    assert (status, out.splitlines()[1]) == (0, "139.0,35.0,4.0,2010-02-01T00:00:00.000000,5.0,0,1")
    assert cli("catalog", path, "--column", "time")[0] == 2
