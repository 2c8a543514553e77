"""``evoquake floatcsep init``, and the hook on experiments that floatCSEP runs in this process."""

import json
import sys
import time

import numpy as np
import pytest
import yaml
from support import ROOT

import evoquake
from evoquake.adapters.floatcsep.regions import misplaced, origins_text
from evoquake.csep_config.regions import load_region
from evoquake.harness.centre.experiment import Runtime, write_experiment
from evoquake.harness.centre.hook import add_tests
from evoquake.harness.options import Options
from evoquake.model.domain.events import Events
from evoquake.model.domain.times import window

Experiment = pytest.importorskip("floatcsep.experiment").Experiment

PACKAGED = ROOT / "csep_config" / "floatcsep"
CATALOG = PACKAGED / "simulated_catalog.csv"
COMMON = ["--region=139,141,35,37,0.25", "--model", "ri", "--simulations", 10]


def test_the_packaged_experiment_is_what_init_writes(tmp_path):
    options = Options(region="kanto", model=["ga", "ri"], catalog=[CATALOG])
    write_experiment(options, [window(2010)], Runtime(scripts="../../.venv/bin"), tmp_path)
    for name in ("config.yml", "region.txt", "simulated_catalog.csv"):
        assert (tmp_path / name).read_bytes() == (PACKAGED / name).read_bytes()


def test_init_splits_by_class_and_cuts_the_catalog(cli, tmp_path):
    flags = ["--year", 2010, "--class", "3-month", "--max-depth", 40, "--set", "ri.smoothing_cells=1"]
    status, _, error = cli("floatcsep", "init", tmp_path, *COMMON, "--catalog", "demo", *flags)
    assert status == 0 and "they learn from no others" in error
    config = yaml.safe_load((tmp_path / "config.yml").read_text())
    assert [end.month for _, end in config["time_config"]["time_windows"]] == [4, 7, 10, 1]
    assert config["models"][0]["evoquake-ri"]["func_kwargs"]["settings"] == '{"smoothing_cells": 1}'
    catalog = evoquake.read_catalog(tmp_path / config["catalog"])
    assert catalog.get_magnitudes().min() == 4.0 and 39 < catalog.get_depths().max() <= 40


@pytest.mark.parametrize(
    ("folder", "flags", "message"),
    [
        ("e", ["--year", 2012], "the catalog ends on"),
        ("e", ["--year", 2010, "--build", "conda"], "Unknown build"),
        ("e", ["--year", 2010, "--build", "files", "--forecast-type", "catalog"], "--build venv"),
        ("e", ["--start", "2010-01-01T06:00", "--class", "1-day"], "whole days"),
        ("e", ["--year", 2010, "--build", "docker", "--image", "a\nRUN b"], "not an image's name"),
        ("e", ["--year", 2010, "--region=139,141,35,35.5,0.5"], "two rows and columns"),
        ("my folder", ["--year", 2010], "to a shell unquoted"),
        (".", ["--year", 2010], "already exists"),
    ],
)
def test_init_refuses(cli, tmp_path, folder, flags, message):
    (tmp_path / "mine.txt").write_text("kept")
    common = COMMON[1:] if str(flags[-1]).startswith("--region") else COMMON
    status, _, error = cli("floatcsep", "init", tmp_path / folder, *common, "--catalog", CATALOG, *flags)
    assert status == 2 and message in error
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]


def test_a_missing_extra_is_one_message(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "floatcsep", None)
    status, _, error = cli("floatcsep", "init", tmp_path, *COMMON, "--year", 2010)
    assert status == 2 and error.count("\n") == 1 and "pip install '.[floatcsep]'" in error


@pytest.mark.parametrize(("name", "is_sound"), [("kanto", True), ("tohoku", True), ("california", False)])
def test_misplaced_agrees_with_floatcseps_region(tmp_path, name, is_sound):
    from floatcsep.utils.helpers import read_region_cfg

    grid = load_region(name)
    (tmp_path / "region.txt").write_text(origins_text(grid))
    theirs = read_region_cfg({"region": "region.txt", "magnitudes": [4.0]}, path=tmp_path)["region"]
    lon, lat = grid.origins().T
    inside = ~theirs.get_masked(lon, lat)
    right = np.count_nonzero(theirs.get_index_of(lon[inside], lat[inside]) == np.flatnonzero(inside))
    corners = Events(np.arange(lon.size), lon, lat, lon * 0, lon * 0)
    assert misplaced(corners, grid) == lon.size - right
    assert (right == lon.size) == is_sound


@pytest.fixture
def staged_in_zone(cli, tmp_path):
    """Return a function that has floatCSEP cut a day's test catalog in a time zone."""

    def stage(day, zone):
        flags = ["--start", day, "--class", "1-day", "--build", "files", "--catalog", CATALOG]
        assert cli("floatcsep", "init", tmp_path, *COMMON, *flags)[0] == 0
        try:
            with pytest.MonkeyPatch.context() as patch:
                patch.setenv("TZ", zone)
                time.tzset()
                experiment = Experiment.from_yml(str(tmp_path / "config.yml"))
                experiment.stage_models()
                experiment.set_tree()
                (name,) = (f"{start.date()}_{end.date()}" for start, end in experiment.time_windows)
                experiment.catalog_repo.set_test_cats(name)
        finally:
            time.tzset()
        return experiment

    return stage


def test_a_quiet_window_is_undefined_and_never_a_pass(staged_in_zone, tmp_path):
    experiment = staged_in_zone("2010-01-01", "UTC")
    assert [test.name for test in experiment.tests] == ["N"]
    add_tests(experiment)
    scores = json.loads(next(tmp_path.rglob("evoquake.json")).read_text())["models"]["evoquake-ri"]
    assert scores["observed"] == 0
    assert {scores["tests"][test]["verdict"] for test in ("L", "S", "ASS")} == {"undefined"}


def test_the_hook_stops_a_run_in_the_wrong_time_zone(staged_in_zone, tmp_path):
    events = Events.of(evoquake.read_catalog(CATALOG))
    late = events[
        (events.time_ms % 86_400_000 > 15 * 3_600_000)
        & (load_region("139,141,35,37,0.25").locate(events.lon, events.lat) >= 0)
    ]
    day = str(late.time_ms[-5].astype("M8[ms]").astype("M8[D]"))
    with pytest.raises(SystemExit, match="TZ=UTC"):
        add_tests(staged_in_zone(day, "JST-9"))
    assert not list(tmp_path.rglob("evoquake.json"))
