"""Each flag that a reader advises is followed, on a file of which its condition is true."""

# A layout is easiest to check with its header and its row on one line.
# ruff: noqa: E501

import csv
import inspect
import re
import shlex
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from catalogs.test_cases import CASES, CLOCK, ISO, KNOWN, written
from catalogs.writers import Quake, lines, load

from evoquake.adapters.catalogs import advice
from evoquake.adapters.catalogs.vocabulary import ZONE_MEANINGS
from evoquake.model.errors import InputError

HEADER, REST = "time,lat,lon,depth,mag", ",{y},{x},{z},{m}"
PLAIN = written(HEADER, ISO + REST)
NO_DEPTHS = [q._replace(depth=np.nan) for q in KNOWN]
EARLY = [datetime(2001 + n // 4, 1 + n, 14 + n, n, 25, 41) for n in range(10)]
# Hours ahead of UTC, from the zones' own definitions.
HOURS = {
    "India Standard Time": 5.5, "Israel Standard Time": 2, "Irish summer time": 1, "China Standard Time": 8,
    "Central Standard Time": -6, "Cuba Standard Time": -5, "Pacific Standard Time": -8, "Philippine time": 8,
    "Pakistan Standard Time": 5, "British Summer Time": 1, "Bangladesh Standard Time": 6,
}  # fmt: skip
MARKED = [
    (mark, meaning)
    for mark, meanings in ZONE_MEANINGS.items()
    if mark.isupper()
    for meaning in meanings.values()
]

# Each file; words of the conditions that are true of it, where the first offered is not; and its events.
FILES = {
    **{f"{meaning} in the rows": (written(HEADER, f"{ISO} {mark}{REST}", HOURS[meaning]), [meaning], KNOWN) for mark, meaning in MARKED},
    "IST in a heading": (written("Time (IST),lat,lon,depth,mag", ISO + REST, 2), ["Israel"], KNOWN),
    "IST in a title": (written(f"All times are IST\n{HEADER}", ISO + REST, 5.5), ["India"], KNOWN),
    "IST in a column": (written(HEADER + ",zone", ISO + REST + ",IST", 5.5), ["India"], KNOWN),
    "Chinese": (written("发震时刻,纬度,经度,深度,震级", ISO + REST, 8), ["Beijing"], KNOWN),
    "Korean": (written("발생시각,위도,경도,깊이,규모", ISO + REST, 9), ["Korean"], KNOWN),
    "local time": (written("Local time,lat,lon,depth,mag", ISO + REST, 8), [], KNOWN),
    "a zone that is not understood": (written("Time (Formosa),lat,lon,depth,mag", ISO + REST, 8), [], KNOWN),
    "a local time beside UTC's clock": (written("Date,Time,Time UTC,lat,lon,depth,mag", f"{{t:%F}},{CLOCK},{{u:%T}}{REST}", 8), [], KNOWN),
    "the first of two magnitudes, and metres": (written("time,lat,lon,depth,ML,Mw", ISO + ",{y},{x},{z}e3,{m},"), [], KNOWN),
    "the second of two magnitudes": (written("time,lat,lon,depth,ML,Mw", ISO + ",{y},{x},{z},1.{n},{m}"), ["'Mw'"], KNOWN),
    "swapped coordinates": (written(HEADER, ISO + ",{x},{y},{z},{m}"), [], KNOWN),
    "heights": (written(HEADER, ISO + ",{y},{x},-{z},{m}"), [], KNOWN),
    "a volcano": (written(HEADER, ISO + ",{y},{x},-{n},{m}"), ["above sea level"], [q._replace(depth=-n) for n, q in enumerate(KNOWN, 1)]),
    "a bad row": (PLAIN + "2012-05-01 00:00:01,x,121,5,4\n", [], KNOWN),
    "two wrong depths": (PLAIN + "2012-05-01 00:00:01,23,121,2500,4\n" * 2, ["rows are wrong"], KNOWN),
    "unknown seconds": (written("year,month,day,hour,minute,lat,lon,depth,mag,sknd", "{t:%Y,%m,%d,%H,%M}" + REST + ",{s}"), [], KNOWN),
    "no seconds": (written("year,month,day,hour,minute,lat,lon,depth,mag,foo", "{t:%Y,%m,%d,%H,%M}" + REST + ",{s}"), ["do without"], [q._replace(time=q.time.replace(second=0, microsecond=0)) for q in KNOWN]),
    "a clock in scattered parts": (written("date,lat,godz,lon,mnt,depth,sknd,mag", "{t:%F},{y},{t:%H},{x},{t:%M},{z},{s},{m}"), [], KNOWN),
    "an unknown packed clock": (written("date,czas,lat,lon,depth,mag", "{t:%F,%H%M}{s:04.1f}" + REST), [], KNOWN),
    "an unknown date": (written("kiedy,lat,lon,depth,mag", "{q.ms}" + REST), [], KNOWN),
    "an unknown depth": (written("time,lat,lon,gleb,mag", ISO + REST), [], KNOWN),
    "no depth": (written("time,lat,lon,foo,mag", ISO + REST), ["no depths"], NO_DEPTHS),
    "a column to spare": (written("", ISO + REST + ",1.{n}"), [], KNOWN),
    "two-digit years, month first": (written(HEADER, f"{{t:%m/%d/%y}} {CLOCK}{REST}"), [], KNOWN),
    "two-digit years and named months": (written("date," + HEADER, f"{{t:%d-%b-%y}},{CLOCK}{REST}"), [], KNOWN),
    "a column of two-digit years": (written("yr mo dy hr mn sec lat lon dep mag", "{t:%y %m %d %H %M} {s} {y} {x} {z} {m}"), [], KNOWN),
    "packed dates that lost their zero": (lines("date," + HEADER, (f"{int(f'{t:%y%m%d}')},{t:%T},35,139,10,4" for t in EARLY)), [], [Quake(t, 139, 35, 10, 4) for t in EARLY]),
    "the day first": (lines(HEADER, ["01/02/2010 09:00:05,35,139,5,4"]), ["day is"], [Quake(datetime(2010, 2, 1, 9, 0, 5), 139, 35, 5, 4)]),
    "the month first": (lines(HEADER, ["01/02/2010 09:00:05,35,139,5,4"]), ["month is"], [Quake(datetime(2010, 1, 2, 9, 0, 5), 139, 35, 5, 4)]),
}  # fmt: skip


@pytest.fixture
def follow(cli, tmp_path):
    """Return a function that reads a refused file as a user would who knows what is true of it."""

    def events(content, truths=(), zone="Asia/Taipei"):
        (path := tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        status, _, message = cli("catalog", path)
        assert status == 2
        flags, unused = [], set(truths)
        for sentence in " ".join(message.split()).split("Pass ")[1:]:
            ways = re.split(", or (?=--)", sentence.partition(" Also, ")[0])
            way = next((way for way in ways if any(truth in way for truth in truths)), ways[0])
            unused -= {truth for truth in truths if truth in way}
            flags += shlex.split(re.split(" (?:if|for|to) ", way)[0].replace("ZONE", zone))
        assert not unused, message
        status, out, err = cli("catalog", path, *flags, "--to", "csep-csv")
        assert status == 0, err
        return [
            Quake(datetime.fromisoformat(row["time_string"]), *(float(row[k] or "nan") for k in ("lon", "lat", "depth", "mag")))
            for row in csv.DictReader(out.splitlines())
        ]  # fmt: skip

    return events


def test_every_advised_flag_gives_the_right_events(follow, monkeypatch):
    reached, ask = set(), advice.Question.__init__

    def record(self, *arguments):
        frame = inspect.currentframe().f_back
        reached.update((Path(f.f_code.co_filename).name, f.f_lineno) for f in (frame, frame.f_back))
        ask(self, *arguments)

    monkeypatch.setattr(advice.Question, "__init__", record)
    for name, (content, truths, expected) in FILES.items():
        np.testing.assert_equal(follow(content, truths), expected, name)
    # A new piece of advice needs a file above.
    asked = {
        (path.name, number)
        for path in Path(advice.__file__).parent.rglob("*.py")
        for number, line in enumerate(path.read_text().splitlines(), 1)
        if re.search(r"raise (\w+\.q|Q)uestion\(", line)
    }
    assert len(asked) > 10
    assert asked - reached == set()


@pytest.mark.parametrize(
    ("name", "truths", "count", "first"),
    [
        ("ist-advice.csv", ["India"], 3, ("2021-04-17 06:25:41", 75.42, 33.61, 10, 3.8)),
        ("cenc-xml.xls", [], 3, ("2021-04-17 06:25:41", 103.12, 30.41, 12, 3.8)),
        ("cwa.csv", [], 3, ("2021-04-16 22:25:41", 121.6, 23.9, 19.5, 4.8)),
    ],
)
def test_the_cases_in_local_time(follow, name, truths, count, first):
    events = follow((CASES / name).read_bytes(), truths)
    assert (len(events), events[0]) == (count, (datetime.fromisoformat(first[0]), *first[1:]))


def test_fdsn_text_in_metres(follow):
    assert follow((CASES / "fdsn-metres.txt").read_bytes())[0].depth == 11


@pytest.mark.parametrize("day", ["2019-02-03", "2019-03-02", "2002-03-19"])
def test_the_example_tells_the_orders_of_a_date_apart(follow, day):
    events = follow((CASES / "same-date-advice.csv").read_bytes(), [day])
    assert events[1] == (datetime.fromisoformat(f"{day} 14:10:07"), 126.55, 1.2, 48, 4.4)


def test_one_refusal_names_every_flag_that_is_needed(follow):
    rows = ["01/02/2010 09:00:05,35,139,-5000,4.1,4.4", "01/03/2010 09:10:00,35,139,-9000,4.2,4.3"]
    text = lines("Local time,lat,lon,depth,mb,Mw", [*rows, "1/4/2010,x,,,,"])
    assert follow(text, zone="JST")[0] == Quake(datetime(2010, 2, 1, 0, 0, 5), 139, 35, 5, 4.1)


def test_no_zone_is_offered_for_a_place_or_for_winter_and_summer_together(follow, tmp_path):
    mixed = lines(HEADER, ["2020-01-15 12:00:05 PST,35,-118,5,4", "2020-07-15 12:00:05 PDT,35,-118,5,4"])
    for text in (mixed, written("Local time,lat,lon,depth,mag", ISO + REST)):
        with pytest.raises(InputError) as refusal:
            load(tmp_path, text)
        assert re.findall(r"--time-zone (\S+)", str(refusal.value)) == ["ZONE"]
    assert [quake.time.hour for quake in follow(mixed, zone="America/Los_Angeles")] == [20, 19]


def test_an_hour_that_occurs_twice_is_pointed_out(tmp_path, caplog):
    for clock, is_said in (("01:30 CEST", False), ("02:30 CET", True)):
        load(tmp_path, lines(HEADER, [f"2020-10-25 {clock},42,13,5,4"]), time_zone="Europe/Rome")
        assert ("1 time(s) fall in an hour that Europe/Rome repeats" in caplog.text) == is_said


def test_the_flags_that_notices_advise(tmp_path, caplog):
    text = written("id," + HEADER, f"Łódź{{n}},{ISO}{REST}", 9).encode("cp1250")
    load(tmp_path, text)
    assert set(re.findall(r"--[a-z-]+", caplog.text)) == {"--time-zone", "--encoding"}
    catalog = load(tmp_path, text, time_zone="JST", encoding="cp1250")
    assert (catalog.ids[0].decode(), catalog.events.time_ms.tolist()) == ("Łódź1", [q.ms for q in KNOWN])
