"""Whatever is run into a folder, no input, foreign file or untested forecast is lost."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest
from builders import save, steady_events
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from evoquake.harness.folder import locked
from evoquake.harness.runs.folder import staged
from evoquake.harness.runs.manifest import write_manifest

FORECAST = "forecast --region=140,141,35,36,0.5 --simulations=5 --jobs=1 --out=out"
EVALUATE = "evaluate --simulations=5 --jobs=1 --out=out"
SERIES = "series --region=140,141,35,36,0.5 --model=ri --simulations=5 --jobs=1 --out=out"
EVENTS = "--catalog=events.csv"
COMMANDS = [
    f"{FORECAST} {EVENTS} --year=2030 --model=random --no-evaluate",
    f"{FORECAST} {EVENTS} --year=2030 --model=random --no-evaluate --seed=1",
    f"{FORECAST} {EVENTS} --year=2031 --model=random --no-evaluate",
    f"{FORECAST} {EVENTS} --year=2010 --model=random --no-evaluate",
    f"{FORECAST} {EVENTS} --year=2010 --model=random",
    f"{FORECAST} {EVENTS} --year=2011 --model=random --model=uniform --format=csv",
    f"{FORECAST} --catalog=out/random.csv --year=2010 --model=random --format=csv",
    f"{EVALUATE} {EVENTS} --year=2010 out/random.dat",
    f"{EVALUATE} {EVENTS} --year=2010 theirs.dat",
    f"evaluate {EVENTS} --simulations=5 --jobs=1 out",
    f"{SERIES} {EVENTS} --start=2011-01-01 --end=2013-01-01 --every=1y",
    "submit out --out=out/random.dat",
    f"experiment design.toml {EVENTS} --jobs=1 --out=out",
]
USERS_FILES = ["report.html", "random.dat", "random.csv", "results.json", "manifest.json", "earlier-1"]


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    """Run a command line beside a catalog, with no drawing."""
    for home in ("runs.forecasting", "report.page"):
        monkeypatch.setattr(f"evoquake.harness.{home}.render_report", lambda *_: "a report")
    monkeypatch.chdir(tmp_path)
    save(steady_events(count=600), tmp_path / "events.csv")
    Path("design.toml").write_text('regions = ["140,141,35,36,0.5"]\nyears = [2010]\nmodels = ["uniform"]\n')
    return lambda line: cli(*line.split())


def files(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def untested_forecasts():
    """Return the window and the bytes of each forecast that an untested run's manifest still lists."""
    found = set()
    for path in Path("out").rglob("manifest.json"):
        manifest = json.loads(path.read_text()) if path.read_text().startswith("{") else {}
        for model in manifest.get("models", {}).values():
            there = [file for name in model["files"] if (file := path.with_name(name)).is_file()]
            found |= {(manifest["evaluated"], manifest["start"], file.read_bytes()) for file in there}
    return found


@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(steps=st.lists(st.sampled_from(COMMANDS + USERS_FILES), min_size=4, max_size=8))
@example(steps=[*COMMANDS[:5], "report.html", COMMANDS[3], *COMMANDS[7:]])
@example(steps=["random.csv", COMMANDS[6], COMMANDS[5], "report.html", COMMANDS[0]])
@example(steps=[COMMANDS[-1], "report.html", COMMANDS[-1], COMMANDS[-3], COMMANDS[0]])
@example(steps=[COMMANDS[-3], "report.html", COMMANDS[-3], COMMANDS[-1], COMMANDS[8]])
def test_random_commands_into_one_folder_lose_nothing(run, tmp_path_factory, steps):
    if not Path("theirs.dat").exists():
        run(COMMANDS[3])
        Path("out/random.dat").rename("theirs.dat")
    if Path("out").exists():
        Path("out").rename(tmp_path_factory.mktemp("used") / "out")
    Path("out").mkdir()
    users = {}
    for number, step in enumerate(steps):
        if step in USERS_FILES:
            if not (path := Path("out", step)).is_dir():
                text = Path("events.csv").read_text() if step == "random.csv" else f"mine, {number}"
                path.write_text(text)
                users[path] = path.read_bytes()
            continue
        before, forecasts = files(), untested_forecasts()
        status, _, error = run(step)
        after = files()
        assert status == 0 or (status, after) == (2, before), error
        assert set(users.values()) <= set(after.values())
        kept = {forecast[1:] for forecast in untested_forecasts()}
        assert {forecast[1:] for forecast in forecasts if not forecast[0]} <= kept
        if "out/random" in step:
            given = next(Path(word.rpartition("=")[2]) for word in step.split() if "out/random" in word)
            assert after.get(given) == before.get(given)
        for folder in {path.parent for path in after} - {path.parent for path in before}:
            assert not folder.name.startswith("earlier") or str(folder) in error


def test_a_catalog_is_never_replaced_by_a_forecast_even_through_a_link(run):
    run(COMMANDS[5])
    Path("out/random.csv").write_bytes(Path("events.csv").read_bytes())
    Path("link.csv").symlink_to("out/random.csv")
    before = files()
    for name in ("out/random.csv", "link.csv", "out/../out/random.csv"):
        status, _, error = run(f"{FORECAST} --catalog={name} --year=2010 --model=random --format=csv")
        assert (status, files()) == (2, before) and "is an input of this run" in error


def test_a_users_report_is_refused_before_any_model_runs(run, monkeypatch):
    monkeypatch.setattr("evoquake.harness.forecaster.fit_model", None)
    Path("out").mkdir()
    Path("out/report.html").write_text("mine")
    status, _, error = run(COMMANDS[4])
    assert (status, files()) == (2, {Path("out/report.html"): b"mine"}) and "report.html" in error


@pytest.mark.parametrize(
    ("first", "second", "held"),
    [
        (COMMANDS[0], COMMANDS[1], "forecasts that have not been tested"),
        (COMMANDS[0], COMMANDS[2], "another region, window or targets"),
        (COMMANDS[4], COMMANDS[4].replace("2010", "2011"), "another region, window or targets"),
        (COMMANDS[4], COMMANDS[4].replace("events.csv", "other.csv"), "other input files"),
        (COMMANDS[4], f"{COMMANDS[4]} --time-zone=JST", "catalog options"),
        (COMMANDS[0], COMMANDS[0], None),
        (COMMANDS[4], f"{COMMANDS[4]} --seed=1", None),
    ],
)
def test_which_earlier_runs_are_kept(run, first, second, held):
    save(steady_events(count=600, seed=1), Path("other.csv"))
    run(first)
    earlier = {path.name: raw for path, raw in files().items()}
    status, _, error = run(second)
    assert status == 0
    assert {path.name: raw for path, raw in files("out/earlier-1").items()} == (earlier if held else {})
    assert not held or (held in error and "out/earlier-1" in error)


def test_an_experiments_folder_is_left_whole(run):
    run(COMMANDS[3].replace("=out", "=made"))
    assert run(COMMANDS[-1])[0] == 0
    before = files()
    for line in (f"{EVALUATE} {EVENTS} --year=2010 made/random.dat", COMMANDS[4]):
        status, _, error = run(line)
        assert (status, files()) == (2, before) and "experiment" in error


def test_a_second_run_into_a_busy_folder_is_refused(run):
    hold = "import filelock, sys\nwith filelock.FileLock('out/.evoquake.lock'): print(flush=True); input()"
    Path("out").mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", hold], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        status, _, error = run(COMMANDS[4])
        other.communicate(b"\n")
    assert status == 2 and "Another evoquake command is running in out" in error
    with locked(Path("out")):
        assert os.listdir("out") == [".evoquake.lock"]  # noqa: PTH208
    assert not files()


def test_a_run_that_finished_meanwhile_is_kept(run):
    began = time.time() - 1
    run(COMMANDS[4])
    earlier = json.loads(Path("out/manifest.json").read_text())
    with staged(Path("out"), began=began) as scratch:
        for name in earlier["outputs"]:
            (scratch / name).write_text("another seed")
        write_manifest(scratch, earlier)
    assert json.loads(Path("out/earlier-1/manifest.json").read_text()) == earlier
