import json
import os
import pickle
import socket
import subprocess
import sys

import pytest
from evolution.own import write_plan
from experiments.toys import BOX, NOISY, wait_until, write_design
from series.toys import Recent
from support import ROOT

import evoquake
from evoquake.csep_config.design import load_design
from evoquake.harness.batch import cluster
from evoquake.harness.experiments.experiment import run_experiment
from evoquake.harness.options import Options
from evoquake.harness.series import results
from evoquake.model.errors import InputError

distributed = pytest.importorskip("distributed")
LOOPBACK = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """A scheduler and two workers. Yields the address and the processes, the scheduler first."""
    processes, home = [], tmp_path_factory.mktemp("dask")
    environment = os.environ | {"PYTHONPATH": f"{ROOT}{os.pathsep}{ROOT / 'tests'}", "TOY_SECONDS": "0.05"}

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *LOOPBACK]
        processes.append(subprocess.Popen(command, cwd=home, env=environment))

    try:
        start("scheduler", "--port=0", "--scheduler-file=address.json")
        wait_until(lambda: any(file.read_text().strip().endswith("}") for file in home.glob("address.json")))
        address = json.loads((home / "address.json").read_text())["address"]
        for _ in range(2):
            start("worker", address, "--no-nanny", "--nthreads=2", f"--local-directory={home}")
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_series_of_a_class_that_workers_cannot_import_gives_the_local_bytes(dask, tmp_path, monkeypatch):
    class Local(Recent):
        pass

    monkeypatch.setattr(results, "render_series", lambda *_: "")
    span = {"start": "2010-03-29", "end": "2010-04-04", "every": "1d", "refit": "1m", "model": Local()}
    evoquake.series("demo", BOX, out=tmp_path / "local", jobs=1, **span)
    evoquake.series("demo", BOX, out=tmp_path / "cluster", scheduler=dask[0], **span)
    for name in ("series.csv", "forecasts.h5", "statistics.json"):
        assert (tmp_path / "local" / name).read_bytes() == (tmp_path / "cluster" / name).read_bytes()


def test_an_evolution_gives_the_local_bytes(dask, tmp_path):
    plan = write_plan(tmp_path)
    plan.write_text(plan.read_text().replace("windows = 34", "windows = 8"))
    local = evoquake.evolve(plan, out=tmp_path / "local", jobs=1)
    remote = evoquake.evolve(plan, out=tmp_path / "cluster", scheduler=dask[0])
    assert (remote.path.read_bytes(), remote.document()) == (local.path.read_bytes(), local.document())


# This ends the cluster, so it comes after the other tests that use it.
def test_a_cluster_that_loses_a_worker_and_then_its_scheduler_gives_the_local_results(
    dask, tmp_path, no_figures
):
    address, (scheduler, worker, _) = dask
    design = write_design(
        tmp_path, models=[NOISY, "ga"], repeats=12, tests=["S"], simulations=30,
        settings={"ga": {"population": 20, "generations": 3}},
    )  # fmt: skip

    def run(out, *progress, **workers):
        run_experiment(
            "small", load_design(design), Options(catalog="demo", **workers), tmp_path / out, *progress
        )

    def killing(process):
        return lambda step, *_: step == "Run 10 of 50" and process.kill()

    run("local", jobs=2)
    run("cluster", killing(worker), scheduler=address)
    assert worker.wait(10) != 0
    assert len((tmp_path / "cluster" / "journal.jsonl").read_text().splitlines()) == 50
    with pytest.raises(InputError, match="run the same command again"):
        run("resumed", killing(scheduler), scheduler=address)
    run("resumed", jobs=1)
    for name in ("runs.csv", "statistics.json", "report.html"):
        assert (
            len({(tmp_path / folder / name).read_bytes() for folder in ("local", "cluster", "resumed")}) == 1
        )


def test_an_unreachable_scheduler_is_one_message(experiment, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        status, _, errors = experiment(f"--scheduler=tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert (status, "Cannot reach a Dask scheduler" in errors) == (2, True)


def test_a_worker_with_other_versions_is_refused():
    with pytest.raises(InputError, match=r"A worker has numpy .* this machine has 0\.1"):
        cluster._perform(cluster._versions() | {"numpy": "0.1"}, b"", pickle.dumps(None))
