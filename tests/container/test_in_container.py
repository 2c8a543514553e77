"""The real image in a real engine."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest
from builders import save
from docker.types import Mount
from docker_fixtures import engine, image  # noqa: F401
from evolution.own import BOX, write_genome
from support import ROOT

from evoquake.adapters.container.running import LABEL, Job, Limits, run_job
from evoquake.csep_config.models import model_names
from evoquake.model.demo import demo_events

# ruff: noqa: F811
pytestmark = pytest.mark.container

KANTO = ["forecast", "--region=kanto", "--year=2010"]
ENDLESS = [*KANTO, "--catalog=demo", "--model=ga", "--set=ga.generations=10000000"]
STRANGER = 4321

PROBE = """
import json, os, shutil
status = {line.split(":")[0]: line.split()[-1] for line in open("/proc/self/status")}
paths = ("/", "/app", "/tmp", ".", "events.csv", "out")
print(json.dumps({
    "capabilities": int(status["CapBnd"], 16),
    "no_new_privileges": status["NoNewPrivs"],
    "routes": list(open("/proc/net/route"))[1:],
    "writable": [name for name in paths if os.access(name, os.W_OK)],
    "compilers": [name for name in ("cc", "gcc", "g++", "clang", "gfortran") if shutil.which(name)],
}), flush=True)
os._exit(7)
"""


def containers_of(engine, pid=None):
    return engine.api.containers(all=True, filters={"label": f"{LABEL}={pid or os.getpid()}"})


@pytest.fixture(autouse=True)
def nothing_is_left(engine, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert containers_of(engine) == []


@pytest.fixture(scope="module")
def catalog_file(tmp_path_factory):
    """The simulated demo catalog's larger events, as a user's file."""
    events = demo_events()
    return save(events[events.magnitude >= 3.5], tmp_path_factory.mktemp("catalog") / "simulated.csv")


def bare_run(engine, image, command, **options):
    """Run as a testing centre might, with no help from evoquake: a stranger on a read-only root."""
    locked = {
        "read_only": True,
        "network_mode": "none",
        "cap_drop": ["ALL"],
        "user": f"{STRANGER}:{STRANGER}",
    }
    container = engine.containers.create(image, command, **locked, **options)
    try:
        container.start()
        return container.wait(timeout=1800)["StatusCode"], container.logs().decode()
    finally:
        container.remove(force=True)


def test_kanto_2010_equals_the_hosts_and_verify_notices_a_changed_parameter(
    cli, image, catalog_file, tmp_path, monkeypatch
):
    command = [*KANTO, "--catalog", catalog_file, "--simulations=100"]
    assert cli(*command, "--out=host")[0] == 0
    (tmp_path / "inside").mkdir()
    with monkeypatch.context() as patch:
        if os.getuid() == 0:  # Root would own the files in any case, so someone else calls.
            os.chown("inside", STRANGER, STRANGER)
            patch.setattr(os, "getuid", lambda: STRANGER)
            patch.setattr(os, "getgid", lambda: STRANGER)
        status, out, error = cli("container", "run", "--image", image, *command, "--out=inside")
        assert status == 0, error
        assert {(path.stat().st_uid, path.stat().st_gid) for path in (tmp_path / "inside").iterdir()} == {
            (os.getuid(), os.getgid())
        }
    assert "Report: inside/report.html" in out
    host, inside = (
        json.loads((tmp_path / name / "manifest.json").read_text()) for name in ("host", "inside")
    )
    assert inside["catalog"] == host["catalog"]
    for name in ("evolved.dat", "ga.dat", "ri.dat", "random.dat", "uniform.dat", "results.json"):
        assert inside["outputs"][name] == host["outputs"][name], name

    host["models"]["ga"]["settings"]["generations"] = 99
    (tmp_path / "host" / "manifest.json").write_text(json.dumps(host))
    status, out, _ = cli("container", "verify", "--image", image, "host")
    assert status == 1
    assert "DIFFERS" in out
    assert "ga.dat: " in out
    assert "ri.dat" not in out


def test_a_host_held_to_older_instructions_gets_the_same_bytes(
    cli, image, catalog_file, tmp_path, monkeypatch
):
    monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
    command = [*KANTO, f"--catalog={catalog_file}", "--model=evolved", "--no-evaluate"]
    subprocess.run([sys.executable, "-m", "evoquake", *command, "--out=host"], check=True)
    assert cli("container", "run", "--image", image, *command, "--out=inside")[0] == 0
    host, inside = (json.loads((tmp_path / run / "manifest.json").read_text()) for run in ("host", "inside"))
    assert inside["outputs"]["evolved.dat"] == host["outputs"]["evolved.dat"]


def test_a_genome_with_its_map_and_trait_gives_the_same_bytes(cli, image, tmp_path):
    genome = write_genome(tmp_path / "mine")
    command = ["forecast", f"--region={BOX}", "--year=2010", "--catalog=demo", "--model=evolved"]
    command += ["--no-evaluate", f"--set=evolved.genome={genome}"]
    assert cli(*command, "--out=host")[0] == 0
    status, _, error = cli("container", "run", "--image", image, *command, "--out=inside")
    assert status == 0, error
    for name in ("evolved.dat", "evolved.genome.toml"):
        assert (tmp_path / "inside" / name).read_bytes() == (tmp_path / "host" / name).read_bytes()
    shutil.rmtree(genome.parent)
    status, out, _ = cli("container", "verify", "--image", image, "host")
    assert (status, out.splitlines()[0]) == (0, "host/manifest.json: reproduced: 1 file(s) byte for byte")


def test_verify_passes_a_run_of_the_host(cli, image):
    assert cli(*KANTO, "--catalog=demo", "--model=ri", "--no-evaluate", "--out=run")[0] == 0
    status, out, _ = cli("container", "verify", "--image", image, "run")
    assert (status, out.splitlines()[0]) == (0, "run/manifest.json: reproduced: 1 file(s) byte for byte")


def test_a_stranger_on_a_read_only_root_compiles_nothing(engine, image, catalog_file, tmp_path):
    tmp_path.chmod(0o777)
    models = [f"--model={name}" for name in model_names()]
    short = [f"--set={name}.generations=2" for name in model_names() if name.startswith("ga")]
    command = [
        "evoquake",
        "forecast",
        "--region=tohoku",
        "--year=2009",
        "--catalog=input/events.csv",
        *models,
        *short,
    ]
    status, log = bare_run(
        engine,
        image,
        [*command, "--set=ri.decluster=gardner-knopoff", "--simulations=10"],
        environment={"NUMBA_DEBUG_CACHE": "1"},
        mounts=[
            Mount("/app/input/events.csv", str(catalog_file), type="bind", read_only=True),
            Mount("/app/forecasts", str(tmp_path), type="bind"),
        ],
    )
    assert status == 0, log
    assert log.count("[cache] data loaded") > 10
    assert [line for line in log.splitlines() if "[cache] data saved" in line] == []
    assert "Matplotlib" not in log
    assert (tmp_path / "tohoku-2009" / "report.html").is_file()


def test_every_kernel_is_cached_for_any_processor_and_the_fonts_are_listed(engine, image):
    code = """
import evoquake, glob, importlib, logging, pickle, pkgutil
logging.basicConfig()
logging.getLogger("matplotlib").setLevel("DEBUG")
import matplotlib.font_manager, numba.extending, evoquake.model
for module in pkgutil.walk_packages(evoquake.model.__path__, "evoquake.model."):
    for kernel in filter(numba.extending.is_jitted, vars(importlib.import_module(module.name)).values()):
        index = f"{kernel.__module__.rpartition('.')[2]}.{kernel.__name__}-*.nbi"
        if kernel.targetoptions.get("inline") != "always":
            print("warm" if glob.glob(f"/opt/evoquake/cache/numba/*/{index}") else "cold", index)
for name in glob.glob("/opt/evoquake/cache/numba/*/*.nbi"):
    with open(name, "rb") as file:
        pickle.load(file)
        print(*(f"target {key[1][1:]}" for key in pickle.load(file)[1]), sep="\\n")
"""
    status, log = bare_run(engine, image, ["-c", code], entrypoint="python")
    assert status == 0, log
    assert {line for line in log.splitlines() if line.startswith("target")} == {"target ('generic', '')"}
    assert "\nwarm " in log
    assert [line for line in log.splitlines() if line.startswith("cold ")] == [], "Reach them in warm_up.py."
    assert "Using fontManager instance from" in log


def test_an_install_with_nowhere_to_cache_still_runs(engine, image):
    """With the image's caches switched off, it is a read-only install whose user has no home."""
    command = [*KANTO, "--catalog=demo", "--model=ri", "--set=ri.decluster=gardner-knopoff", "--no-evaluate"]
    environment = {"NUMBA_CACHE_DIR": "", "MPLCONFIGDIR": ""}
    status, log = bare_run(engine, image, [*command, "--out=/dev/shm/run"], environment=environment)
    assert status == 0, log


def test_the_default_command_serves_floatcsep(engine, image, catalog_file, tmp_path):
    (inputs := tmp_path / "input").mkdir()
    (forecasts := tmp_path / "forecasts").mkdir()
    forecasts.chmod(0o777)
    (inputs / "catalog.csv").write_bytes(catalog_file.read_bytes())
    asked = {"start_date": "2010-01-01T00:00:00", "end_date": "2011-01-01T00:00:00", "region": "kanto"}
    asked |= {"model": "ri", "name": "mine", "forecast_type": "gridded"}
    (inputs / "args.txt").write_text("".join(f"{key} = {value}\n" for key, value in asked.items()))
    mounts = [Mount(f"/app/{path.name}", str(path), type="bind") for path in (inputs, forecasts)]
    status, log = bare_run(engine, image, None, mounts=mounts)
    assert status == 0, log
    assert [path.name for path in forecasts.iterdir()] == ["mine_2010-01-01_2011-01-01.csv"]


def test_a_run_is_locked_down(engine, image, tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)
    (tmp_path / "events.csv").touch()
    (tmp_path / "out").mkdir()
    job = Job(
        [*KANTO, "--model=probe:Probe"],
        tmp_path,
        read_only=[tmp_path / "probe.py", tmp_path / "events.csv"],
        writable=[tmp_path / "out"],
        environment={"PYTHONPATH": str(tmp_path)},
    )
    out, networks = [], set()

    def keep(data):
        out.append(data)
        networks.update(each["HostConfig"]["NetworkMode"] for each in containers_of(engine))

    assert run_job(engine, image, job, Limits("2g", 600), keep, print) == 7
    assert networks == {"none"}
    assert json.loads(b"".join(out)) == {
        "capabilities": 0, "no_new_privileges": "1", "routes": [], "writable": ["out"], "compilers": [],
    }  # fmt: skip


def test_a_commands_own_error_and_status_come_through(cli, image):
    status, out, error = cli("container", "run", "--image", image, "forecast", "--region=kanto")
    assert (status, out) == (2, "")
    assert "either as a year" in error


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--image=evoquake-never-built", "has no image evoquake-never-built. Build it"),
        ("--memory=48m", "ran out of memory at its limit of 48m"),
        ("--timeout=2", "time limit of 2 s"),
    ],
)
def test_each_failure_has_its_own_message(cli, image, tmp_path, flag, words):
    flags = [flag] if flag.startswith("--image") else [f"--image={image}", flag]
    status, _, error = cli("container", "run", *flags, *ENDLESS)
    assert status == 2
    assert words in error
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("interrupt", [signal.SIGINT, signal.SIGTERM])
def test_logs_stream_and_an_interrupt_removes_the_container(engine, image, tmp_path, interrupt):
    command = [
        sys.executable,
        "-m",
        "evoquake",
        "container",
        "run",
        "--image",
        image,
        "--timeout=600",
        *ENDLESS,
    ]
    # A shell's background job ignores SIGINT, and would hand that down.
    listen = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=listen) as process:
        try:
            assert any("simulated demo catalog" in line for line in process.stderr)
            while process.poll() is None and not list(tmp_path.glob("forecasts/*/.unfinished-*")):
                time.sleep(0.1)
            assert [each["State"] for each in containers_of(engine, process.pid)] == ["running"]
        finally:
            process.send_signal(interrupt)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert containers_of(engine, process.pid) == []
    assert list(tmp_path.iterdir()) == []


def test_a_failed_build_says_so(cli, engine, image, tmp_path):
    for name in (".dockerignore", "requirements.lock"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    (tmp_path / "evoquake").mkdir()
    (tmp_path / "Dockerfile").write_text('ARG BASE_IMAGE\nFROM ${BASE_IMAGE}\nRUN echo "it broke" && false\n')
    status, _, error = cli("container", "build", "--image=evoquake-broken", "--base-image", image)
    assert status == 2
    assert "\nit broke\n" in error
    assert "Error: The build failed" in error
    assert engine.images.list("evoquake-broken") == []
