"""Invented files in the layouts of agencies and research groups."""

# A layout is easiest to check with its header and its row on one line.
# ruff: noqa: E501

import csv
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from catalogs.writers import QUAKES, Quake, lines, load, quakes_of, read

from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.csep_config.regions import load_region
from evoquake.model.errors import InputError

CASES = Path(__file__).parent / "cases"
with (CASES / "expected.csv").open() as file:
    EXPECTED = {row.pop("file"): list(row.values()) for row in csv.DictReader(file)}
# Made up, with digits that every layout below can hold.
KNOWN = [
    Quake(datetime(2011, 4, 17, 6, 25, 41, 500_000), 121.61, 23.92, 19.5, 4.8),
    Quake(datetime(2011, 9, 23, 18, 7, 3, 200_000), 120.53, 23.14, 2.0, 3.1),
    Quake(datetime(2012, 2, 14, 23, 49, 58), 121.97, 24.66, 60.2, 5.1),
    Quake(datetime(2012, 3, 5, 0, 12, 20, 700_000), 121.08, 22.75, 7.3, 2.6),
]


def written(header, row, hours=0):
    """Fill a row's pattern for each known event: t is its time, s its seconds, n its number from 1."""
    rows = []
    for n, q in enumerate(KNOWN, 1):
        t = q.time + timedelta(hours=hours)
        rows.append(
            row.format(
                t=t,
                u=q.time,
                s=t.second + t.microsecond / 1e6,
                c=t.microsecond // 10_000,
                since=(t - datetime(2011, 4, 1)).total_seconds(),
                n=n,
                x=q.lon,
                y=q.lat,
                z=q.depth,
                m=q.mag,
                q=q,
            )
        )
    return lines(header, rows)


@pytest.mark.parametrize("name", [name for name, row in EXPECTED.items() if row[0] != "refuse"])
def test_a_case_reads_without_flags(name):
    count, time, *values = EXPECTED[name]
    quakes = quakes_of(load_catalog([CASES / name]).events)
    assert (len(quakes), quakes[0].time) == (int(count), datetime.fromisoformat(time))
    np.testing.assert_array_equal(quakes[0][1:], list(map(float, values)))


def test_the_cases_that_are_refused():
    """Those that a flag answers are followed up in test_advice.py."""
    refused = {name for name, row in EXPECTED.items() if row[0] == "refuse"}
    assert refused == {"cwa.csv", "fdsn-metres.txt", "nodes-error-cell.dat"}
    with pytest.raises(InputError, match="18 values under 17 headings"):
        load_catalog([CASES / "hypsum.out"])
    with pytest.raises(InputError, match=r"line 1: #DIV/0!"):
        load_region(CASES / "nodes-error-cell.dat")


@pytest.mark.parametrize(
    ("name", "classes"),
    [
        ("horus.txt", {"not_earthquake": 1}),
        ("ncss-unk.csv", {"no_magnitude": 2}),
        ("geonet-duplicate.csv", {"duplicate": 1, "unlocated": 1}),
        ("jma-felt-unknown-time.csv", {"no_magnitude": 2}),
    ],
)
def test_rows_that_are_set_aside_are_counted(name, classes):
    rows = load_catalog([CASES / name]).record["rows"]
    assert {fate: count for fate, count in rows.items() if count and fate != "kept"} == classes


ISO, CLOCK, PARTS = "{t:%Y-%m-%d %H:%M}:{s:04.1f}", "{t:%H:%M}:{s:04.1f}", "{t:%Y %m %d %H %M} {s:.2f}"
COMMAS = PARTS.replace(" ", ",")
# Each layout's header, its row, and the hours by which its clock is ahead of UTC.
LAYOUTS = {
    "CPTI": ("N;Sect;Year;Mo;Da;Ho;Mi;Se;EpicentralArea;LatDef;LonDef;DepDef;IoDef;MwDef;ErMwDef;LatM;LonM;MwM;MwIns", "{n};MA;" + PARTS.replace(" ", ";") + ";Umbria;{y};{x};{z};6-7;{m};0.1;42.1;13.2;4.4;4.5"),
    "ISC-GEM": ("# Version 1 released on 2013-01-31\n#\n#  date , lat , lon , smajax, q , depth , unc , q , mw , unc , s , mo , fac, mo_auth , eventid", f" {ISO} , {{y}} , {{x}} , 3.1, B , {{z}} , 2.5 , C , {{m}} , 0.2 , d , 5.1 , 18 , gcmt , 90{{n}}"),
    "IGN": ("    Evento;     Fecha;    Hora;  Latitud; Longitud;  Prof. (Km);Inten.;Mag.;Tipo Mag.;Localización", f"es2011a{{n}};{{t:%d/%m/%Y}};{CLOCK};{{y}};{{x}};{{z}};III;{{m}};4;SE LORCA.MU"),
    "SSN": ('"Catalogo de sismos"\n"Sismicidad del 2011-01-01 al 2012-12-31, todas las magnitudes"\n"Fecha","Hora","Magnitud","Latitud","Longitud","Profundidad","Referencia de localizacion","Fecha UTC","Hora UTC","Estatus"', '{t:%Y-%m-%d,%H:%M:%S},{m},{y},{x},{z},"9 km al SUR de A, OAX",{u:%Y-%m-%d,%H:%M:%S.%f},revisado', -6),
    "IGP": ("ID,FECHA_UTC,HORA_UTC,LATITUD,LONGITUD,PROFUNDIDAD,MAGNITUD,FECHA_CORTE", "{n},{t:%Y%m%d,%H%M}{s:04.1f},{y},{x},{z},{m},20230101"),
    "INGV": ("Tempo Origine (UTC);Latitudine;Longitudine;Profondità;Magnitudo;Fonte", ISO + ";{y};{x};{z};ML {m};SURVEY"),
    "EMSC": ("Date;Time UTC;Latitude;Longitude;Depth;Depth Type;Magnitude Type;Magnitude;Region name;Last update;Eqid;X", f"{{t:%Y-%m-%d}};{CLOCK};{{y}};{{x}};{{z}};f;ML;{{m}};TAIWAN;2020-01-01 10:00;7{{n}}"),
    "AFAD": ("Date,Longitude,Latitude,Depth,Rms,Type,Magnitude,Location,EventID", f"{{t:%d/%m/%Y}} {CLOCK},{{x}},{{y}},{{z}},0.4,ML,{{m}},Pazarcık (Maraş),5{{n}}"),
    "KOERI": ("No\tDeprem Kodu\tOluş tarihi\tOluş zamanı\tEnlem\tBoylam\tDer(km)\txM\tMD\tML\tTip\tYer", f"{{n}}\t{{t:%Y%m%d%H%M%S}}\t{{t:%Y.%m.%d}}\t{CLOCK}\t{{y}}\t{{x}}\t{{z:05.1f}}\t{{m}}\t0.0\t{{m}}\tKe\tVAN"),
    "KOERI's page": ("Tarih      Saat      Enlem(N)  Boylam(E) Derinlik(km)  ML   Yer        Çözüm Niteliği\n---------- --------  --------", f"{{t:%Y.%m.%d}} {CLOCK}  {{y}}   {{x}}   {{z}}   {{m}}  EGE DENIZI ACIKLARI (IZMIR)   İlksel"),
    "BMKG": ("Tanggal,Jam,Lintang,Bujur,Kedalaman,Magnitudo", f"{{t:%d %b %Y}},{CLOCK} WIB,{{y}} LU,{{x}} BT,{{z}} km,{{m}}", 7),
    "CENC": ("序号,发震时刻(UTC+8),经度(°),纬度(°),震源深度(千米),震级(M),参考位置", f"{{n}},{ISO},{{x}},{{y}},{{z}},{{m}},台湾花莲县", 8),
    "Beijing time": ("发震时刻（北京时间）,经度,纬度,深度,震级", f"{ISO},{{x}},{{y}},{{z}},{{m}}", 8),
    "KMA": ("Origin time (KST),Magnitude,Depth,Latitude,Longitude", f"{ISO},{{m}},{{z}},{{y}} N,{{x}} E", 9),
    "German": ("Datum;Uhrzeit;Breite;Länge;Tiefe [km];Stärke", f"{{t:%d.%m.%Y}};{CLOCK};{{y}};{{x}};{{z}};{{m}}"),
    "French": ("Année,Mois,Jour,Heure,Minute,Seconde,Latitude,Longitude,Profondeur,Magnitude", COMMAS + ",{y},{x},{z},{m}"),
    "Turkish parts": ("Yıl,Ay,Gün,Saat,Dakika,Saniye,Enlem,Boylam,Derinlik,Büyüklük", COMMAS + ",{y},{x},{z},{m}"),
    "SED": ("Lokalzeit,Time (UTC),Mag.,Lat.,Lon.,Depth", f"{ISO},{{u:%Y-%m-%d %H:%M:%S.%f}},{{m}},{{y}},{{x}},{{z}}", 2),
    "NCEDC": ("Date       Time             Lat       Lon  Depth   Mag Magt  Nst Gap  SRC   Event ID\n------", "{t:%Y/%m/%d %H:%M}:{s:05.2f} {y:9.4f} {x:9.4f} {z:6.2f} {m:5.2f}   Md   12  80   NC   10{n}"),
    "QTM": ("YEAR MONTH DAY HOUR MINUTE SECOND EVENTID LATITUDE LONGITUDE DEPTH MAGNITUDE TEMPLATEID CCMEAN", PARTS + " 3{n} {y} {x} {z} {m} 77 0.4"),
    "six cells under two headings": ("DATE TIME LAT LON DEPTH EH1 EZ MAG ID", PARTS + " {y} {x} {z} 0.1 0.2 {m} 8{n}"),
    "hypo71 with blanks": ("Date HrMn Sec Lat Lon Depth Mag", "{t:%Y%m%d %H%M} {s} {y} {x} {z} {m}"),
    "hypoDD": ("", "1{n} {y} {x} {z} -120.5 88.1 9.9 4.0 5.0 6.0 " + PARTS + " {m} 10 8 20 12 0.01 0.05 1"),
    "GrowClust": ("", PARTS + " 40{n} {y} {x} {z} {m} {n} 1 4 9 20 8 0.1 0.2 0.3 0.4 0.02 23.1 121.1 5.0"),
    "no headings": ("", PARTS + " {y} {x} {z} {m}"),
    "no headings, one time": ("", ISO + ",{x},{y},{m},{z}"),
    "Polish": ("Czas,Szerokość,Długość,Głębokość,Wielkość", ISO + ",{y},{x},{z},{m}"),
    "unknown parts": ("rok,mies,dzien,godz,mnt,sknd,lat,lon,depth,mag", COMMAS + ",{y},{x},{z},{m}"),
    "letters": ("t,x,y,z,m", ISO + ",{x},{y},{z},{m}"),
    "more letters": ("Y M D H M S φ λ h M", PARTS + " {y} {x} {z} {m}"),
    "day first": ("d,m,y,h,m,s,lat,lon,d,m", "{t:%d,%m,%Y,%H,%M},{s},{y},{x},{z},{m}"),
    "day of the year": ("year,jday,hour,min,sec,lat,lon,depth,mag", "{t:%Y,%j,%H,%M},{s},{y},{x},{z},{m}"),
    "milliseconds": ("year,month,day,hour,min,sec,msec,lat,lon,depth,mag", "{t:%Y,%m,%d,%H,%M,%S},{t.microsecond}e-3,{y},{x},{z},{m}"),
    "seconds apart": ("datetime,sec,lat,lon,depth,mag", "{t:%Y-%m-%d %H:%M},{s},{y},{x},{z},{m}"),
    "an unknown clock": ("date,godzina,lat,lon,depth,mag", f"{{t:%Y-%m-%d}},{CLOCK},{{y}},{{x}},{{z}},{{m}}"),
    "a clock on a spreadsheet's day 0": ("date,time,lat,lon,depth,mag", f"{{t:%Y-%m-%d}} 00:00:00,1899-12-30 {CLOCK},{{y}},{{x}},{{z}},{{m}}"),
    "R": ('"date" "time" "long" "lat" "mag" "depth"', f'"{{n}}" "{{t:%Y-%m-%d}}" "{CLOCK}" {{x}} {{y}} {{m}} {{z}}'),
    "R with POSIXct": ('"time" "lon" "lat" "depth" "M"', f'"{{n}}" {ISO} {{x}} {{y}} {{z}} {{m}}'),
    "R with tabs": ("year\tmonth\tday\thour\tmin\tsec\tlat\tlon\tdepth\tmag", ("{n} " + PARTS + " {y} {x} {z} {m}").replace(" ", "\t")),
    "plurals": ("origin_times,tids,latitudes,longitudes,depths,magnitudes", ISO + ",88{n}0,{y},{x},{z},{m}"),
    "STEAD": ("receiver_latitude,receiver_longitude,source_origin_time,source_latitude,source_longitude,source_depth_km,source_magnitude,source_magnitude_type", f"20.1,120.2,{ISO},{{y}},{{x}},{{z}},{{m}},ml"),
    "a zone in the title": ("Times are in UTC+8\ntime,lat,lon,depth,mag", ISO + ",{y},{x},{z},{m}", 8),
    "BGS": ("yyyy-mm-dd, hh:mm:ss.ss, lat, lon, depth, ML, Nsta, RMS, locality", f"{{t:%F}}, {CLOCK}, {{y}}, {{x}}, {{z}}, {{m}}, 9, 0.2, MULL"),
    "NRCan": ("Date       Time(UT) Lat    Long   Depth  Mag   Region and Comment", f"{{t:%Y/%m/%d}} {CLOCK} {{y:6.2f}} {{x:7.2f}} {{z:5.1f}}g {{m}}MN  {{n}}0 km NE of Somewhere"),
    "ISC's page": ("<html><pre>\nCoordinates: 17.1,165.9,-64.8,165.2,-65.4,-59.7\nDATA_TYPE EVENT_CATALOGUE\n  EVENTID,AUTHOR   ,DATE      ,TIME       ,LAT     ,LON      ,DEPTH,DEPFIX,AUTHOR   ,TYPE  ,MAG  ,AUTHOR   ,TYPE  ,MAG", f" 6{{n}},ISC ,{{t:%F}},{CLOCK},{{y}},{{x}},{{z}},TRUE,ISC ,mb ,{{m}}"),
    "a decimal year called Date": ("Lon Lat Date Month Day Mag Depth Hour Min Sec", "{x} {y} {t.year}.5 {t:%m %d} {m} {z} {t:%H %M} {s}"),
    "seconds since 1970 beside a later date": ("time,wczytano,lat,lon,depth,mag", "{q.ms}e-3,2024-01-0{n} 10:1{n}:05,{y},{x},{z},{m}"),
    "a column of AM and PM": ("date,time,part,lat,lon,depth,mag", "{t:%F,%I:%M}:{s},{t:%p},{y},{x},{z},{m}"),
    "a column of zones": ("time,zone,lat,lon,depth,mag", ISO + ",WITA,{y},{x},{z},{m}", 8),
    "IGN's page, with no intensities": ("     Fecha        Hora  Latitud  Longitud  Prof. (Km)  Inten.  Mag.  Tipo Mag.  Localización", f"{{t:%d/%m/%Y}}  {CLOCK}  {{y:7}}  {{x:8}}  {{z:10}}          {{m:4}}          4  NW LORCA.MU"),
    "close headings over an empty column": ("Date       Time       Lat   Lon    Depth Int ML  Nst Region", f"{{t:%F}} {CLOCK} {{y}} {{x}} {{z:5}}     {{m}}   {{n}} Gulf of Aso"),
    "hemispheres between blanks": ("Date Time Lat Lon Depth Mag", f"{{t:%F}} {CLOCK} {{y}} N {{x}} E {{z}} {{m}}"),
    "headings lined up with tabs": ("Date\tTime\tLat\t\tLon\t\tDepth\tMag\tA\tB", f"{{t:%F}} {CLOCK} {{y}} {{x}} {{z}} {{m}} 0.{{n}} {{n}}.5".replace(" ", "\t")),
    "F-net": ("Origin Time(UT)\tLatitude(deg)\tLongitude(deg)\tJMA Depth(km)\tJMA Magnitude(Mj)\tRegion Name", f"{{t:%Y/%m/%d}},{CLOCK}\t{{y}}\t{{x}}\t{{z}}\t{{m}}\tA"),
    "a comma in the last cell": ("time,lat,lon,depth,mag,place", ISO + ",{y},{x},{z},{m},Hualien, Taiwan"),
    "NOAA": ("Search\tYear\tMo\tDy\tHr\tMn\tSec\tLatitude\tLongitude\tFOCAL_DEPTH\tEQ_PRIMARY\tEQ_MAG_MS\n[]" + "\t" * 11, (" " + PARTS + " {y} {x} {z} {m} 1.{n}").replace(" ", "\t")),
    "CSN": ("Fecha Local,Fecha UTC,Latitud,Longitud,Profundidad [Km],Magnitud", ISO + ",{u:%F %T.%f},{y},{x},{z},{m} Ml GUC", -4),
    "PHIVOLCS": ("Date - Time (Philippine Time),Latitude (ºN),Longitude (ºE),Depth (km),Mag", ISO + ",{y},{x},{z},{m}", 8),
    "GeoNet's old form": ("LAT,LONG,ORI_YEAR,ORI_MONTH,ORI_DAY,ORI_HOUR,ORI_MINUTE,ORI_SECOND,MAG,DEPTH", "{y},{x}," + COMMAS + ",{m},{z}"),
    "Russian": ("Дата;Время;Широта;Долгота;Глубина;Магнитуда", f"{{t:%d.%m.%Y}};{CLOCK};{{y}};{{x}};{{z}};{{m}}"),
    "Korean": ("발생시각(KST),규모,깊이(km),위도,경도", ISO + ",{m},{z},{y} N,{x} E", 9),
    "O for Ost": ("Datum;Zeit;Lat;Lon;Tiefe;ML", f"{{t:%d.%m.%Y}};{CLOCK};{{y}} N;{{x}} O;{{z}};{{m}}"),
    "hypoDD's event list": ("", "{t:%Y%m%d} {t.hour}{t:%M%S}{c:02d} {y} {x} {z} {m} 0.1 0.2 0.05 70{n}"),
    "ctime": ("time,lat,lon,depth,mag", f"{{t:%a %b %d}} {CLOCK} {{t:%Y}},{{y}},{{x}},{{z}},{{m}}"),
    "a stated origin": ("time (seconds since 2011-04-01),lat,lon,depth,mag", "{since:.1f},{y},{x},{z},{m}"),
    "units with full stops": ("time,lat,lon,depth,mag", ISO + ",{y} N.,{x} E.,{z} Kms.,{m} Ml."),
    "metres spelled out": ("time,lat,lon,depth (km),mag", ISO + ",{y},{x},{z}e3 metros,{m}"),
    "a zone joined to its heading": ("HORALOCAL,HORAUTC,lat,lon,depth,mag", ISO + ",{u:%F %T.%f},{y},{x},{z},{m}", -5),
    "ArcGIS": ("", '{{"attributes": {{"fecha": {q.ms}, "prof": {z}, "mag": {m}}}, "geometry": {{"x": {x}, "y": {y}}}}}'),
    "JSON lines": ("", '{{"date": "' + ISO + '", "location": {{"lat": {y}, "lon": {x}}}, "depth": "{z}", "mag": {m}}}'),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_reads_without_flags(tmp_path, name):
    assert read(tmp_path, written(*LAYOUTS[name])) == KNOWN


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("KOERI", "cp1254"),
        ("CENC", "gbk"),
        ("German", "cp1252"),
        ("Turkish parts", "cp1254"),
        ("Korean", "cp949"),
        ("Russian", "cp1251"),
    ],
)
def test_headings_settle_the_encoding(tmp_path, name, codec):
    assert read(tmp_path, written(*LAYOUTS[name]).encode(codec)) == KNOWN


@pytest.mark.parametrize(
    ("name", "codec"),
    [("第1号", "cp932"), ("能登1", "euc_jp"), ("Ñuñoa", "cp1252"), ("L’Aquila", "cp1252"), ("Байкал", "cp1251"), ("é" * 200, "utf-16")],
)  # fmt: skip
def test_ids_that_are_not_ascii(tmp_path, caplog, name, codec):
    text = written("id,time,lat,lon,depth,mag", f"{name},{ISO}Z,{{y}},{{x}},{{z}},{{m}}")
    assert load(tmp_path, text.encode(codec)).ids[0].decode() == name[:128]
    assert ("--encoding" in caplog.text) == (codec != "utf-16")


def test_a_few_full_times_among_dates_leave_the_clock_in_use(tmp_path):
    text = written("Date,Time,lat,lon,depth,mag", f"{{t:%m/%d/%Y}},{CLOCK},{{y}},{{x}},{{z}},{{m}}")
    assert read(tmp_path, text.replace("04/17/2011,06:25:41.5", f"{KNOWN[0].iso}Z,{KNOWN[0].iso}Z")) == KNOWN


def test_a_number_that_contradicts_the_date_is_not_the_time(tmp_path):
    with pytest.raises(InputError, match="no column is known to give the time of day"):
        load(tmp_path, written("date,time,lat,lon,depth,mag", "{t:%F},2{n}{t:%M%S}500,{y},{x},{z},{m}"))


@pytest.mark.parametrize(
    ("header", "place"),
    [
        ("Latitud Sur,Longitud Oeste", "{y},{x}"), ("Latitud (S),Longitud (O)", "{y},{x}"), ("S_Lat,W_Long", "{y},{x}"),
        ("Lintang Selatan,Bujur Barat", "{y},{x}"), ("南纬,西经", "{y},{x}"), ("Latitud,Longitud", "{y} S,{x} O"),
        ("Latitud,NS,Longitud,EO", "{y},S,{x},O"),
    ],
)  # fmt: skip
def test_the_south_and_the_west_in_other_languages(tmp_path, header, place):
    text = written(f"time,{header},depth,mag", f"{ISO},{place},{{z}},{{m}}")
    assert read(tmp_path, text) == [q._replace(lon=-q.lon, lat=-q.lat) for q in KNOWN]


@pytest.mark.parametrize(
    ("time", "warning"), [("{t:%F %I:%M}", "AM and PM"), ("1390-{t:%m-%d %T}", "calendar")]
)
def test_a_lost_half_day_or_another_calendar_is_pointed_out(tmp_path, caplog, time, warning):
    for pattern, is_said in (("{t:%F %T}", False), (time, True)):
        rows = (
            pattern.format(t=datetime(2011, 5, 1 + n // 24, n % 24, n, 5)) + ",35,52,9,4" for n in range(48)
        )
        load(tmp_path, lines("time,lat,lon,depth,mag", rows))
        assert (warning in caplog.text) == is_said


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("time,lat,lon,depth,mag", "1425{n}.25,{y},{x},{z},{m}", "days since 1970"),
        (
            "time (s after the main shock),lat,lon,depth,mag",
            "{n}e8,{y},{x},{z},{m}",
            "unknown unit or origin",
        ),
        (
            "YEAR MODA HRMNSEC LAT LON DEP M",
            "{t:%Y %m%d %H%M}{s:04.1f} {y} {x} {z} {m}",
            "the month and the day",
        ),
        ("date,time,lat,lon,depth,mag", "{t:%F} 0{n}:00:00,{t:%T},{y},{x},{z},{m}", "cannot read the time"),
        ("time,lat,lon,depth,MSK", ISO + ",{y},{x},{z},{m}", "no column gives the magnitude"),
        ("time,lat,lon,depth,mag", "{t:%Y},{y},{x},{z},{m}", "the month and the day"),
        ("year,lat,lon,depth,mag", "{t:%Y},{y},{x},{z},{m}", "the month and the day"),
        ("year,month,lat,lon,depth,mag", "{t:%Y,%m},{y},{x},{z},{m}", "the month and the day"),
        ("time,lat,lon,depth,mag", "{n}.25,{y},{x},{z},{m}", "number of unknown unit"),
        ("time,lat,lon,depth,rms", ISO + ",{y},{x},{z},{m}", "no column gives the magnitude"),
        ("time,lat,lon,depth,mag", "10{n}/{t:%m/%d %H:%M},{y},{x},{z},{m}", "Common Era"),
        (
            "time,lat,lon,depth,mag",
            "{t:%m/%d/%Y %T},{y},{x},{z},{m}\n{t:%d/%m/%Y %T},{y},{x},{z},{m}",
            "in one order",
        ),
        (
            "time,lat,lon,depth,mag",
            f"{ISO} PST,{{y}},{{x}},{{z}},{{m}}\n{ISO} EST,{{y}},{{x}},{{z}},{{m}}",
            "several zones",
        ),
    ],
)
def test_a_refusal_that_no_flag_answers_names_none(tmp_path, header, row, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load(tmp_path, written(header, row))
    assert "--" not in str(refusal.value)


def test_a_date_alone_needs_evidence_that_the_rest_is_not_time(tmp_path, caplog):
    midnights = [q._replace(time=datetime(*q.time.timetuple()[:3])) for q in KNOWN]
    assert read(tmp_path, written("date,lat,lon,depth,mag,nst", "{t:%F},{y},{x},{z},{m},1{n}")) == midnights
    assert "no time of day" in caplog.text
    text = written("date,lat,lon,depth,mag,foo", "{t:%F},{y},{x},{z},{m},{t.hour}.5")
    with pytest.raises(InputError, match="--column time=none"):
        load(tmp_path, text)
    assert read(tmp_path, text, columns={"time": "none"}) == midnights


@pytest.mark.parametrize(
    ("time", "warning"),
    [("{t:%Y}-01-01 {t:%T}", "same day of the year"), ("{t:%F} 12:00:00", "same time of day")],
)
def test_suspect_times_are_pointed_out(tmp_path, caplog, time, warning):
    load(tmp_path, written("time,lat,lon,depth,mag", ISO + ",{y},{x},{z},{m}"))
    assert "are suspect" not in caplog.text
    load(tmp_path, written("time,lat,lon,depth,mag", time + ",{y},{x},{z},{m}"))
    assert warning in caplog.text


@pytest.mark.parametrize("nines", ["999", "999.9", "9999", "-999.99", "99999"])
def test_a_depth_of_nines_is_no_depth(tmp_path, nines):
    first, *rest = read(
        tmp_path, written("time,lat,lon,depth,mag", ISO + ",{y},{x},{z},{m}").replace("19.5", nines)
    )
    assert (np.isnan(first.depth), first.mag, rest) == (True, 4.8, KNOWN[1:])


def test_999_is_a_depth_among_metres(tmp_path):
    text = written("time,lat,lon,depth,mag", ISO + ",{y},{x},{z}e3,{m}").replace("19.5e3", "999")
    assert read(tmp_path, text, depth_unit="m") == [KNOWN[0]._replace(depth=0.999), *KNOWN[1:]]


STANDARD = "#EventID|Time|Latitude|Longitude|Depth/km|Author|Catalog|Contributor|ContributorID|MagType|Magnitude|MagAuthor|EventLocationName|EventType"
STANDARD_ROW = "7{n}|{t:%FT%T.%f}|{y}|{x}|{z}|A||||ML|{m}|--|3 km E Aso (AP)|earthquake"
SCEDC = "#EventID  | Time                | Latitude | Longtitude   | Depth/km | Author | Catalog | ET | GT   | MagType | Magnitude | MagAuthor | EventLocationName"
SCEDC_ROW = (
    "7{n} | {t:%Y/%m/%d %T.%f} | {y} | {x} | {z} | CI | SCEDC | eq | l | l | {m} | CI |  4.1 km NE of Aso, CA"
)
NO_EARTHQUAKES = (
    "calving,frost quake,rocket,artillery strike,bomb detonation,moving aircraft,lahar,pyroclastic flow"
)


@pytest.mark.parametrize(
    ("header", "row", "kind", "footer", "fate"),
    [
        (STANDARD.replace("/km", "/Km"), STANDARD_ROW, "quarry blast", "", "not_earthquake"),
        (STANDARD.replace("|", " | "), STANDARD_ROW, "duplicate", "", "duplicate"),
        (STANDARD, STANDARD_ROW, "outside of network interest", "", "unlocated"),
        *((SCEDC, SCEDC_ROW, "qb", count, "not_earthquake") for count in ("# of events : 5", "Number of events: 5")),
        *((STANDARD, STANDARD_ROW, kind, "", "not_earthquake") for kind in NO_EARTHQUAKES.split(",")),
    ],
)  # fmt: skip
def test_the_fdsn_text_of_each_agency(tmp_path, caplog, header, row, kind, footer, fate):
    other = written("", row.replace("earthquake", kind).replace(" eq ", f" {kind} ")).splitlines()[0]
    catalog = load(tmp_path, f"{written(header, row)}{other}\n{footer}")
    assert quakes_of(catalog.events) == KNOWN
    assert catalog.ids.tolist() == [b"71", b"72", b"73", b"74"]
    assert {name: count for name, count in catalog.record["rows"].items() if count} == {"kept": 4, fate: 1}
    assert catalog.record["files"][0]["contents"][0]["format"] == "fdsn"
    assert "--time-zone" not in caplog.text


def test_blank_parts_of_a_time(tmp_path, caplog):
    rows = ["1703,1,14,18,,,42.7,13.1,6.9", "1706,11,3,,,,42.1,14.1,6.8", "1710,,,,,,42.1,14.1,"]
    text = lines("Year,Mo,Da,Ho,Mi,Se,Lat,Lon,Mw", rows)
    assert [q.time for q in read(tmp_path, text)] == [datetime(1703, 1, 14, 18), datetime(1706, 11, 3)]
    assert "1 row(s) have no time of day" in caplog.text
    with pytest.raises(InputError, match="line 5: the month or the day is missing"):
        load(tmp_path, text + "1711,5,,,,,42.1,14.1,5.0")
    with pytest.raises(InputError, match="no usable events"):
        load(tmp_path, text.splitlines()[0])


def test_inputs_of_etas_codes_have_no_depth(tmp_path, caplog):
    text = written(
        ",Unnamed: 0,longitude,latitude,time,magnitude,mc_current,x,y",
        f"{{n}},7{{n}}0,{{x}},{{y}},{ISO},{{m}},2.5,{{z}},{{z}}",
    )
    assert [q._replace(depth=0) for q in read(tmp_path, text)] == [q._replace(depth=0) for q in KNOWN]
    assert "4 event(s) have no depth" in caplog.text


def test_zero_is_no_magnitude_in_a_column_of_one_scale(tmp_path):
    text = written(*LAYOUTS["KOERI"]).replace("\t0.0\t3.1", "\t3.0\t3.1").replace("5.1\tKe", "5.1\tSm")
    rows = load(tmp_path, text, columns={"mag": "MD"}).record["rows"]
    assert (rows["kept"], rows["no_magnitude"], rows["not_earthquake"]) == (1, 2, 1)


def test_a_footer_is_left_out_but_words_among_rows_are_not(tmp_path, caplog):
    text, footer = written(*LAYOUTS["SSN"]), '"Fecha y hora local en tiempo del centro, 2024"\n'
    assert read(tmp_path, text + footer) == KNOWN
    assert "below the table" in caplog.text
    with pytest.raises(InputError, match="line 8"):
        load(tmp_path, text + footer + text.splitlines()[-1])


def test_blanks_in_ruled_columns_never_shift_a_value(tmp_path):
    text = written(*LAYOUTS["NCEDC"])
    assert read(tmp_path, text.replace("Md   12  80", "Md         ", 1)) == KNOWN
    no_depth = read(tmp_path, text.replace("   2.00  3.10", "         3.10"))[1]
    assert (np.isnan(no_depth.depth), no_depth.mag) == (True, 3.1)
    with pytest.raises(InputError, match="line 4"):
        load(tmp_path, text.replace("   2.00  3.10", "  3.10"))


def test_metres_apply_only_where_kilometres_are_impossible_or_unstated(tmp_path):
    text = lines(
        "time,lat,lon,Depth (km),mag", (f"{q.iso},{q.lat},{q.lon},{q.depth},{q.mag}" for q in QUAKES)
    )
    assert read(tmp_path, text, depth_unit="m") == QUAKES
