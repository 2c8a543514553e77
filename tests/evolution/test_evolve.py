"""``evoquake evolve`` on a simulated catalog whose rate follows a planted map."""

import json
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from evolution.own import PLAN, PLANTED_BOX, simulated, write_plan

import evoquake
from evoquake.adapters.container.mounts import job_for
from evoquake.csep_config.genomes import read_genome
from evoquake.harness.batch.executor import Executor
from evoquake.harness.evolution import evolving
from evoquake.harness.evolution.result import Gain


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evolve")
    return evoquake.evolve(write_plan(folder), out=folder / "out", jobs=1)


def test_the_planted_map_is_found_and_noise_gets_no_weight(found):
    assert found.maps == {"strain": True, "noise": False}
    assert found.traits == {"Deep": False} and "Deep" not in found.path.read_text()
    assert found.added == [str(term) for term in read_genome(found.path) if term not in read_genome()]
    assert 0 < found.gain.low < found.gain.mean < found.gain.high
    page = (found.folder / "report.html").read_text()
    for words in ("found a better genome", "noise was given no weight", "flatters the score", "strain"):
        assert words in page
    assert json.loads((found.folder / "results.json").read_text())["gain"]["mean"] == found.gain.mean
    assert tomllib.loads(found.path.read_text())["before"] == 2010
    assert [path.name for path in found.folder.glob("map-*")] == ["map-strain.npz"]


def test_the_genome_forecasts_later_events_better(found):
    later, events = simulated(2010, 2030, 7), found.folder.parent / "events.csv"
    scores = []
    for genome in ("shipped", found.folder / "left_out" / f"{found.left_out[0].name}.toml", found.path):
        made = evoquake.forecast(
            events, PLANTED_BOX, 2010, min_mag=3, settings={"genome": genome, "search": "fixed"}
        )
        shares = made.spatial_counts() / made.event_count
        scores.append(np.log(shares[made.region.locate(later.lon, later.lat)]).mean())
    assert min(scores[1:]) > scores[0] + 0.05


def test_later_events_other_workers_another_folder_and_a_stop_change_no_byte(found, tmp_path, cli):
    plan, out = write_plan(tmp_path / "elsewhere", later_seed=2), tmp_path / "out"

    def stop(step, done, total):
        if (step, done) == ("Evolving", 2):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evolving.run_evolution(plan, out, Executor(2), stop)
    damaged, *kept = sorted((out / "steps").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-9])
    written = [path.stat().st_mtime_ns for path in kept]
    status, text, error = cli("evolve", plan, "--out", out, "--jobs=2")
    assert (status, "Resuming" in error, "found a better genome" in text) == (0, True, True)
    assert [path.stat().st_mtime_ns for path in kept] == written
    for name in ("genome.toml", "map-strain.npz", "results.json"):
        assert (out / name).read_bytes() == (found.folder / name).read_bytes()


def test_little_data_finds_nothing_and_the_earlier_genome_is_kept(found, tmp_path, cli):
    plan, out = write_plan(tmp_path), shutil.copytree(found.folder, tmp_path / "out")
    plan.write_text(PLAN.replace("1992", "2009").replace("34", "4"))
    status, text, _ = cli("evolve", plan, "--out", out, "--jobs=1")
    assert (status, "found nothing" in text, "Keep the shipped genome" in text) == (0, True, True)
    assert (out / "earlier-1/genome.toml").read_bytes() == found.path.read_bytes()
    assert evoquake.Evolved(genome=out / "earlier-1/genome.toml").parent.covariates.keys() == {"strain"}


def test_an_interval_that_holds_zero_is_no_finding(found):
    unsure = replace(found, gain=Gain("All", 9, 0.2, -0.01, 0.41))
    assert "found nothing that is clearly better" in unsure.verdict()[0]


def test_the_container_gets_what_a_plan_names(tmp_path):
    with job_for(["evolve", str(write_plan(tmp_path / "in")), f"--out={tmp_path}/out"]) as job:
        assert set((tmp_path / "in").iterdir()) <= set(job.read_only)


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"),
    [
        ("plan.toml", "before =", "befor =", "Unknown key 'befor'. Did you mean 'before'?"),
        ("plan.toml", "min_mag", "minmag", "catalog 1: Unknown key 'minmag'"),
        ("plan.toml", "time_zone", "zone", "'zone'. Did you mean 'time_zone'?"),
        ("plan.toml", "format = 1", "format = 2", "Upgrade evoquake"),
        ("plan.toml", "[[catalogs]]", "[catalogs]", "headed [[catalogs]]"),
        ("plan.toml", "1992", "2010", "first_year, 2010, must be earlier"),
        ("plan.toml", "10,12,44", "10,13,44", "The map strain does not cover"),
        ("plan.toml", "noise =", "age =", "already has a trait named age"),
        ("plan.toml", "mine.py:Deep", "mine.py:Shallow", "mine.py has no class Shallow"),
        ("plan.toml", "min_mag = 3", "min_mag = 9", "No window has both a past and a target"),
        ("mine.py", '"event"', '"events"', "Deep is not a trait"),
        ("mine.py", "catalog.get_depths()", "[1]", "one finite number for each event"),
        ("mine.py", "catalog.get_depths()", "1 / 0", "return 1 / 0"),
    ],
)
def test_a_bad_plan_names_its_cause(cli, tmp_path, file, old, new, cause):
    plan = write_plan(tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    status, text, error = cli("evolve", plan, "--out", tmp_path / "out", "--jobs=1")
    assert (status, text) == (2, "")
    assert cause in error
    assert not (tmp_path / "out/genome.toml").exists()
