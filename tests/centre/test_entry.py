"""An entry to CSEP Italy, run in its folder on simulated events. Its files go to an independent checker."""

import json
import shlex
import shutil
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import csep
import numpy as np
import pandas as pd
import pytest
import yaml
from builders import events_at, joined, ms, save
from evolution import own
from italy_checker import COLUMNS, faults
from support import ROOT

import evoquake
from evoquake.csep_config.experiment_rules import rules_file
from evoquake.harness.centre import serving
from evoquake.harness.centre.experiment import Runtime, write_experiment
from evoquake.harness.options import Options
from evoquake.harness.submission import rerun
from evoquake.model.domain.events import Events

DAY = {"start_date": "2009-04-07T00:00:00", "end_date": "2009-04-08T00:00:00"}
FILE = "evoquake_2009-04-07_2009-04-08.csv"
ORGANISER = {**DAY, "force": False, "n_sims": 300, "seed": 23, "mag_min": 4.0}
SOME_GET = {
    "depth_max": 30,
    "mag_compl": 2.5,
    "n_jobs": -1,
    "n_cores": 8,
    "catalog": "/app/input/catalog.csv",
}


def simulated(start="2005-04-16", end="2009-04-07", count=1500):
    """A steady simulated catalog of the Apennines, in tenths from M 2.5."""
    rng = np.random.default_rng(0)
    return Events(
        np.sort(rng.integers(ms(start), ms(end), count)),
        rng.uniform(12, 15, count).round(3),
        rng.uniform(41, 44, count).round(3),
        rng.uniform(0, 29.9, count).round(1),
        (2.45 + rng.exponential(1 / np.log(10), count)).round(1),
    )


def shock(magnitude, time="2009-04-06T23:59"):
    return events_at((time, 13.4, 42.3, magnitude))


STEADY = simulated()
SHAKEN = joined(STEADY, shock(6.0))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    return evoquake.entry(tmp_path_factory.mktemp("entry"), "csep-italy", settings={"search": "fixed"})


@pytest.fixture
def run(cli, written, tmp_path, monkeypatch):
    """Return a function that runs the command where the image does: beside the entry's two files."""
    for name in ("entry.json", "rules.toml"):
        shutil.copy(written / name, tmp_path)
    (inputs := tmp_path / "input").mkdir()
    monkeypatch.chdir(tmp_path)

    def answer(events=SHAKEN, file="args.json", **keys):
        keys = ORGANISER | keys
        lines = "".join(f"{key} = {value}\n" for key, value in keys.items())
        (inputs / file).write_text(json.dumps(keys) if file == "args.json" else lines)
        save(events, inputs / "catalog.csv")
        status, out, error = cli("floatcsep")
        return SimpleNamespace(status=status, out=out, error=error, path=tmp_path / "forecasts" / FILE)

    return answer


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("13.45", "", "blank"),
        ("13.45", "5.55", "cell"),
        ("4.01", "3.99", "magnitude"),
        ("29.9", "30.0", "depth"),
        (".123456", ".123456Z", "time"),
        (".123456", ".1234567", "time"),
        ("07T", "08T", "time"),
        (",9,", ",10,", "catalog"),
        ("mag,", "M,", "columns"),
    ],
)
def test_the_checker_finds_each_fault(tmp_path, old, new, fault):
    text = ",".join(COLUMNS) + "\n13.45,42.35,4.01,2009-04-07T01:02:03.123456,29.9,9,0\n"
    (path := tmp_path / FILE).write_text(text)
    assert faults(path, 10) == set()
    path.write_text(text.replace(old, new))
    assert faults(path, 10) == {fault}


def test_both_files_of_arguments_give_the_same_valid_forecast(run, tmp_path):
    first = run(**SOME_GET).path.read_bytes()
    (tmp_path / "input" / "args.json").unlink()
    (tmp_path / "forecasts" / FILE).unlink()
    done = run(file="args.txt", mag_min=3.95, min_mag=3.95)
    assert done.status == 0 and done.path.read_bytes() == first and first.count(b"\n") > 100
    assert faults(done.path, 300) == set()


def test_magnitudes_fall_in_the_models_bins_however_they_are_binned(run, tmp_path):
    run(n_sims=1)
    (tmp_path / "input" / "args.json").write_text(json.dumps(ORGANISER | {"n_sims": 20_000}))
    path, forecast = serving.serve(tmp_path)
    magnitudes = pd.read_csv(path).mag.to_numpy()
    bins = np.floor((magnitudes - 4.0) / 0.1).astype(int)
    assert np.array_equal(bins, np.round(10 * magnitudes) - 40)
    expected = magnitudes.size * forecast.magnitude_counts()[:20] / forecast.event_count
    assert np.abs((np.bincount(bins)[:20] - expected) / np.sqrt(expected)).max() < 4
    assert magnitudes.size / 20_000 == pytest.approx(forecast.event_count, rel=0.1)


@pytest.mark.parametrize("mark_empty", [False, True])
def test_pycsep_counts_every_catalog_with_or_without_markers(run, mark_empty):
    path = run(STEADY, mark_empty=mark_empty).path
    sizes = [catalog.event_count for catalog in csep.load_catalog_forecast(str(path))]
    assert len(sizes) == 300 and 0 < sum(sizes) < 100
    assert faults(path, 300) == ({"blank"} if mark_empty else set())


def test_a_day_of_empty_catalogs_gets_a_file(run):
    assert run(STEADY, n_sims=1, mag_min=7.5).path.read_text() == ",".join(COLUMNS) + "\n"


ODD_DAYS = {
    "no events": STEADY[:0],
    "only later events": simulated("2009-04-07", "2009-06-01", 200),
    "one event": STEADY[-1:],
    "one great shock": shock(7.0),
    "a few hours": simulated("2009-04-06T20:00", count=150),
    "a week": simulated("2009-04-01", count=8),
    "a gap": joined(STEADY[:500], STEADY[-200:]),
    "a silent year": STEADY[:-400],
    "a great shock a minute earlier": joined(STEADY, shock(7.9)),
}


@pytest.mark.parametrize("day", ODD_DAYS)
def test_an_odd_day_gets_a_valid_file(run, day):
    done = run(ODD_DAYS[day])
    assert done.status == 0, done.error
    assert faults(done.path, 300) == set() and len(pd.read_csv(done.path)) > 0


def test_no_history_gives_the_usual_rate_and_says_so(run):
    done = run(STEADY[:0], n_sims=20_000)
    assert "the usual rate of CSEP Italy" in done.error
    assert len(pd.read_csv(done.path)) / 20_000 == pytest.approx(28 / 365.25, rel=0.15)


def test_more_events_than_one_simulation_allows_are_still_written(run, monkeypatch):
    monkeypatch.setattr("evoquake.model.simulation._MOST_EVENTS", 200)
    monkeypatch.setattr(serving, "_EVENTS_AT_ONCE", 100)
    numbers = pd.read_csv(run().path).catalog_id
    assert len(numbers) > 200 and numbers.is_monotonic_increasing and numbers.max() == 299


def test_a_catalog_of_elsewhere_is_no_odd_day(run):
    done = run(Events(STEADY.time_ms, STEADY.lon + 125, STEADY.lat, STEADY.depth_km, STEADY.magnitude))
    assert done.status == 2 and "no events in or near" in done.error and not done.path.exists()


def test_mag_compl_leaves_out_smaller_events(run):
    cut, whole = (run(events).path.read_bytes() for events in (SHAKEN.above(3.0), SHAKEN))
    assert run(mag_compl=3.0).path.read_bytes() == cut != whole


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"n_sim": 5}, "Did you mean 'n_sims'"),
        ({"min_mag": 4.5}, "gives mag_min as 4.0, but input/args.json gives min_mag as 4.5"),
        ({"depth_max": 30, "max_depth": 20}, "Keep one"),
        ({"depth_max": "deep"}, "bad value 'deep' for depth_max"),
        ({"start_date": 5}, "for start_date"),
        ({"mag_compl": 4.5}, "complete only from M 4.5"),
        ({"mag_min": 3.0}, "mag_min is from 4 to under 8"),
        ({"depth_max": 40}, "depth_max is at most 30"),
        ({"region": "kanto"}, "the region is italy"),
        ({"forecast_type": "gridded"}, "forecast_type is catalog"),
        ({"catalog": "other.csv"}, "other.csv"),
    ],
)
def test_bad_keys(run, keys, message):
    done = run(**keys)
    assert done.status == 2 and message in done.error and not done.path.exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"seed": 1}', "gives seed as 23, but input/args.json gives seed as 1"),
        ('{"seed": 23, "seed": 23}', "written twice"),
        ("[1]", "one mapping"),
        ("{", "not valid JSON"),
    ],
)
def test_a_bad_args_json_beside_args_txt(run, tmp_path, text, message):
    (tmp_path / "input" / "args.json").write_text(text)
    done = run(file="args.txt")
    assert done.status == 2 and message in done.error


OWN_MODEL = """
from types import SimpleNamespace
import numpy as np
from evoquake.model.domain.events import Events
from evoquake.model.protocol import RateMap

class Mine:
    def __init__(self, late_ms=0, lon=13.45, depth=10.0, mag=8.3):
        self.event = late_ms, lon, depth, mag

    def fit(self, catalog, scenario, rng):
        late_ms, lon, depth, mag = self.event
        events = Events(*(np.array([each]) for each in (scenario.start_ms + late_ms, lon, 42.35, depth, mag)))
        rates = RateMap(scenario, np.full(scenario.region.num_nodes, 1e-4), np.full(51, 1 / 51))
        return SimpleNamespace(predict=rates.predict, simulate=lambda count, _: [events] * count)
"""


def test_an_own_model_travels_and_each_of_its_rows_is_checked(run, tmp_path):
    (code := tmp_path / "mine.py").write_text(OWN_MODEL)
    folder = evoquake.entry(tmp_path / "out", "csep-italy", model=f"{code}:Mine", settings={"depth": 12.0})
    code.unlink()
    for name in ("own", "entry.json"):
        assert f"COPY {name} /app/{name}\n" in (folder / "Dockerfile").read_text()
        (folder / name).replace(tmp_path / name)
    good = run(n_sims=2, settings={"lon": 13.55}).path.read_text()
    assert good.count("13.5500000,42.3500000,7.91000,2009-04-07T00:00:00.000000,12.000") == 2
    wrong = {"late_ms": 86_400_000, "lon": 2.0, "depth": 29.9996, "mag": 3.99}
    for (key, value), fault in zip(wrong.items(), ("window", "cells", "30 km", "M ≥ 4"), strict=True):
        done = run(n_sims=2, settings={key: value})
        assert done.status == 2 and fault in done.error and done.path.read_text() == good


def test_git_takes_every_file_and_none_names_this_machine(written, tmp_path):
    folder = shutil.copytree(written, tmp_path / "copy")
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    subprocess.run(["git", "init", "--quiet"], cwd=folder, check=True)
    listed = subprocess.check_output(["git", "ls-files", "--others", "--exclude-standard"], cwd=folder)
    assert set(listed.decode().split()) == files > {"Dockerfile", "README.md", "models.yml", "LICENSE"}
    assert not [name for name in files if str(ROOT).encode() in (folder / name).read_bytes()]


def test_another_experiment_is_a_toml_file(cli, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rules = (written / "rules.toml").read_text().replace('"italy"', '"12,15,41,44,0.5"')
    (tmp_path / "next.toml").write_text(rules.replace("= 4.0", "= 3.0").replace("100_000", "50"))
    (tmp_path / "next" / ".git").mkdir(parents=True)
    flags = (
        "--experiment",
        "next.toml",
        "--model",
        "ri",
        "--name",
        "Ours",
        "--url",
        "https://example.org/a.git",
    )
    assert cli("floatcsep", "entry", "next", *flags)[0] == 0
    monkeypatch.chdir("next")
    (lines,) = yaml.safe_load((tmp_path / "next" / "models.yml").read_text())
    assert lines["Ours"]["giturl"] == flags[-1] and lines["Ours"]["func_kwargs"]["n_sims"] == 50
    (tmp_path / "next" / "input" / "args.json").write_text(json.dumps(DAY))
    save(STEADY, tmp_path / "next" / "input" / "catalog.csv")
    assert cli("floatcsep")[0] == 0
    rows = pd.read_csv("forecasts/Ours_2009-04-07_2009-04-08.csv")
    assert (rows.mag.min(), rows.catalog_id.max()) == (3.01, 49) and rows.lon.between(12, 15).all()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--experiment", "italy"], "Did you mean 'csep-italy'"),
        (["--experiment", "typo.toml"], "Did you mean 'max_mag'"),
        (["--experiment", "csep-italy", "--name", "a b"], "cannot name an image"),
        (["--experiment", "csep-italy", "--model", "ri", "--model", "ga"], "one model"),
        (["--experiment", "csep-italy", "--base-image", "a\nRUN b"], "not an image's name"),
    ],
)
def test_a_bad_request_writes_nothing(cli, written, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "typo.toml").write_text((written / "rules.toml").read_text().replace("max_mag =", "maxmag ="))
    status, _, error = cli("floatcsep", "entry", "out", *flags)
    assert status == 2 and message in error and not (tmp_path / "out").exists()


def test_an_entry_is_never_written_over(cli, written):
    status, _, error = cli("floatcsep", "entry", written, "--experiment", "csep-italy")
    assert status == 2 and "already exists" in error


def test_make_passes_its_variables_as_text():
    command = [
        "make",
        "--dry-run",
        "--old-file=.venv/.runtime",
        "entry",
        "DIR=my entry",
        "NAME=ours",
        "URL=$x",
    ]
    words = shlex.split(subprocess.check_output(command, cwd=ROOT, text=True).replace("\\\n", " "))
    wanted = ["entry", "--experiment=csep-italy", "--name=ours", "--url=$x", "--", "my entry"]
    assert words[words.index("entry") :][:6] == wanted


def test_a_genome_travels_in_an_entry_a_bundle_and_an_experiment(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (mine := tmp_path / "mine").mkdir()
    genome, region = own.write_genome(mine), evoquake.region(own.BOX)
    west, east, south, north = region.get_bbox()
    lon, lat = west + (STEADY.lon - 12) / 3 * (east - west), south + (STEADY.lat - 41) / 3 * (north - south)
    events = save(
        replace(STEADY, lon=lon, lat=lat, magnitude=STEADY.magnitude + 1.5), tmp_path / "events.csv"
    )
    model = "--model", "evolved", "--set", f"evolved.genome={genome}", "--set", "evolved.search=fixed"
    day = "--region", own.BOX, "--catalog", events, "--start", "2009-04-01", "--end", "2009-04-02"
    rules = rules_file("csep-italy").read_text().replace('"italy"', f'"{own.BOX}"')
    (tmp_path / "rules.toml").write_text(rules.replace("100_000", "10"))
    assert (
        cli("forecast", *day, *model, "--max-depth", 30, "--no-evaluate", "--jobs", 1, "--out", "run")[0] == 0
    )
    assert cli("floatcsep", "entry", "entry", "--experiment", "rules.toml", *model)[0] == 0
    write_experiment(
        Options(region=own.BOX, catalog=[events], model=model[1:2], assignments=model[3::2], max_depth_km=30),
        [evoquake.window(start="2009-04-01", end="2009-04-02")], Runtime(), tmp_path / "experiment",
    )  # fmt: skip
    shutil.rmtree(mine)
    assert cli("submit", "run")[0] == 0
    shutil.unpack_archive("run.tar.gz", "unpacked")
    wanted = evoquake.read_forecast("run/evolved.dat").spatial_counts()
    shutil.rmtree("run")
    (bundle,) = (tmp_path / "unpacked").iterdir()
    assert rerun.main(bundle, []) == 0
    assert str(tmp_path) not in (bundle / "submission.json").read_text()
    lists = {
        tmp_path / "entry": yaml.safe_load((tmp_path / "entry" / "models.yml").read_text()),
        bundle / "source": yaml.safe_load((bundle / "floatcsep" / "models-time-dependent.yml").read_text()),
        tmp_path / "experiment" / "model": yaml.safe_load(
            (tmp_path / "experiment" / "config.yml").read_text()
        )["models"],
    }
    for folder, (lines,) in lists.items():
        keys = next(iter(lines.values()))["func_kwargs"] | {
            "start_date": "2009-04-01",
            "end_date": "2009-04-02",
        }
        (folder / "input" / "args.json").write_text(json.dumps(keys))
        shutil.copy(events, folder / "input" / "catalog.csv")
        np.testing.assert_allclose(serving.serve(folder)[1].spatial_counts(), wanted, rtol=1e-6)
