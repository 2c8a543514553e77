"""A genome file, with its maps and traits, goes wherever its forecasts go."""

import json
import pickle
import shutil
import sys

import cloudpickle
import numpy as np
import pytest
from evolution.own import BOX, write_genome

import evoquake
from evoquake.adapters.container.mounts import job_for
from evoquake.adapters.files import sha256
from evoquake.cli import run
from evoquake.csep_config.variants import Variant
from evoquake.harness.batch.identity import identified
from evoquake.harness.regression.verify import verify
from evoquake.model.errors import InputError, collect_notices

QUICK = {"search": "fixed", "history_years": 3}
FORECAST = ["forecast", f"--region={BOX}", "--year=2010", "--catalog=demo", "--model=evolved", "--jobs=1"]
FORECAST += ["--set=evolved.history_years=6", "--simulations=10"]


@pytest.fixture
def genome(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for page in ("report.page.render_report", "series.results.render_series"):
        monkeypatch.setattr(f"evoquake.harness.{page}", lambda *_, **__: "")
    return write_genome(tmp_path / "mine")


def forecast(genome, year=2010, region=BOX):
    return evoquake.forecast("demo", region, year, settings=QUICK | {"genome": genome})


def test_the_map_moves_the_forecast_and_a_region_outside_it_is_refused(genome, tmp_path):
    rates, level = forecast(genome), forecast(write_genome(tmp_path / "level", weight=0.0))
    east = rates.region.midpoints()[:, 0]
    assert np.average(east, weights=rates.spatial_counts()) > np.average(east, weights=level.spatial_counts())
    as_object = evoquake.forecast("demo", BOX, 2010, model=evoquake.Evolved(genome=genome, **QUICK))
    assert np.array_equal(as_object.data, rates.data)
    with pytest.raises(InputError, match="The map east does not cover the region"):
        forecast(genome, region="136,137,34.5,35.5,0.1")


def test_a_run_inside_the_genomes_years_warns(genome):
    for year, warns in ((2007, True), (2008, False)):
        with collect_notices() as notices:
            forecast(genome, year)
        assert any("genome of evolved were fitted" in text for text in notices) == warns


@pytest.mark.parametrize("given", ["shipped", "mine/genome.toml"])
def test_a_runs_formula_reloads_and_the_run_verifies_without_the_original(cli, genome, tmp_path, given):
    checksum = sha256(genome)
    assert cli(*FORECAST, f"--set=evolved.genome={given}", "--out=run")[0] == 0
    shutil.rmtree(genome.parent)
    entry = json.loads((tmp_path / "run/manifest.json").read_text())["models"]["evolved"]
    assert "convergence" in entry["details"]
    if given != "shipped":
        assert entry["genome_files"][entry["settings"]["genome"]] == {"path": str(genome), "sha256": checksum}
        verdict = verify(tmp_path / "run/manifest.json", lambda arguments: run([*arguments, "--jobs=1"]))
        assert (verdict.differences, verdict.identical) == ([], ["evolved.dat", "results.json"])
    saved = "--set=evolved.genome=run/evolved.genome.toml", "--set=evolved.search=fixed"
    status, _, error = cli(*FORECAST, *saved, "--out=again")
    assert (status, "flatter" in error) == (0, False)
    assert (tmp_path / "again/evolved.dat").read_bytes() == (tmp_path / "run/evolved.dat").read_bytes()
    with collect_notices() as notices:
        forecast("run/evolved.genome.toml", 2009)
    assert any("fitted on events up to 2010-01-01" in text for text in notices)
    assert "The genome of evolved was fitted on simulated earthquakes." in notices


def test_a_series_keeps_a_copy_and_notices_an_edit_but_not_a_move(genome, tmp_path):
    def series(file, end):
        span = {"start": "2010-01-01", "end": end, "every": "1d", "simulations": 10, "jobs": 1}
        return evoquake.series("demo", BOX, out="days", settings=QUICK | {"genome": file}, **span)

    series(genome, "2010-01-02")
    (copy,) = (tmp_path / "days/genomes").glob("*/genome.toml")
    assert len(series(copy, "2010-01-03").table) == 2
    with pytest.raises(InputError, match="made with another genome of evolved"):
        series(write_genome(genome.parent, weight=0.6), "2010-01-04")
    with pytest.raises(InputError, match=r"differs in variants\.evolved\.genome"):
        series("shipped", "2010-01-04")


def test_a_worker_needs_none_of_the_files(genome, tmp_path):
    parcel = cloudpickle.dumps(identified(Variant("evolved", QUICK | {"genome": str(genome)})))
    expected = forecast(genome).data
    shutil.rmtree(genome.parent)
    for name in [name for name in sys.modules if name.startswith("own_source_")]:
        del sys.modules[name]
    made = evoquake.forecast("demo", BOX, 2010, model=pickle.loads(parcel).build().model)
    assert np.array_equal(made.data, expected)


def test_the_container_gets_a_genomes_files_however_it_is_named(genome, tmp_path):
    (tmp_path / "mine/settings.toml").write_text('[models.evolved]\ngenome = "genome.toml"')
    needed = {genome, genome.with_name("map-east.npz"), genome.with_name("trait-Deep.py")}
    for flag in ("--set=evolved.genome=mine/genome.toml", "--settings=mine/settings.toml"):
        with job_for([*FORECAST, flag]) as job:
            assert needed <= set(job.read_only)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("genome.toml", "format = 1", "format = 2", "has format 2, and this evoquake reads 1. Upgrade"),
        ("genome.toml", "[terms.", "[x.", "is not a genome"),
        ("genome.toml", '= "map-east.npz"', '= "../east.tif"', "Name that in a plan"),
        ("genome.toml", "east = 0.5", "west = 0.5", "Unknown trait 'west'"),
        ("trait-Deep.py", "depths", "magnitudes", "trait-Deep.py is not the file that it was fitted with"),
        ("map-east.npz", None, None, "needs map-east.npz beside it"),
    ],
)
def test_a_damaged_genome_is_refused(cli, genome, file, old, new, cause):
    path = genome.with_name(file)
    path.write_text(path.read_text().replace(old, new)) if old else path.unlink()
    status, out, error = cli(*FORECAST, f"--set=evolved.genome={genome}")
    assert (status, out, error.count("\n")) == (2, "", 1)
    assert cause in error


def test_windows_line_endings_do_not_change_a_genome(genome):
    expected = evoquake.Evolved(genome=genome).parent
    for path in (genome, genome.with_name("trait-Deep.py")):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert evoquake.Evolved(genome=genome).parent == expected


def test_an_experiment_compares_genomes_and_remakes_the_runs_of_an_edited_one(genome, tmp_path, monkeypatch):
    monkeypatch.setattr("evoquake.harness.experiments.experiment.render_experiment", lambda *_: "")
    design = {"regions": [BOX], "years": [2010], "min_mag": 3.0, "settings": {"evolved": QUICK}}
    design["factors"] = {"genome": ["shipped", "mine/genome.toml"]}

    def gains():
        runs = evoquake.experiment("demo", models="evolved", out="trial", jobs=1, **design)
        return runs.set_index("variant")["spatial_gain"].to_dict()

    before = gains()
    write_genome(genome.parent, weight=-0.5)
    after = gains()
    assert [name for name in before if after[name] != before[name]] == ["evolved genome=mine/genome.toml"]
    assert len(list((tmp_path / "trial/genomes").glob("*/map-east.npz"))) == 2
