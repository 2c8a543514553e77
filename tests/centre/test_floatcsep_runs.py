"""The real ``floatcsep run`` and ``floatcsep reproduce``, offline, against our own numbers."""

import json
import os
import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from builders import ms, save
from docker_fixtures import engine, image  # noqa: F401
from support import ROOT

import evoquake
from evoquake.adapters.floatcsep.output import window_name
from evoquake.harness.centre.experiment import Runtime, write_experiment
from evoquake.harness.options import Options
from evoquake.harness.scoring.document import results_document
from evoquake.harness.scoring.trial import TrialOptions
from evoquake.model.demo import demo_events
from evoquake.model.domain.times import window

pytest.importorskip("floatcsep")

SCRIPTS = Path(sys.executable).parent
YEARS = [window(2010), window(2011)]
# Not a year long, and partly in a leap year.
WINTER = window(start="2011-12-01", end="2012-03-10")
SMALL_GA = {"ga": {"population": 20, "generations": 3, "tournament": 3}}
OPTIONS = TrialOptions(simulations=50, seed=3)


def floatcsep(command, folder, docker_host=None):
    environment = {
        **os.environ,
        "TZ": "UTC",
        "PATH": f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}",
        "PIP_NO_INDEX": "1",
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
        # floatCSEP kills containers when it is interrupted, so it must never find another engine.
        "DOCKER_HOST": docker_host or f"unix://{folder}/no-engine.sock",
    }
    config = "config.yml" if command == "run" else "results/repr_config.yml"
    done = subprocess.run(
        [SCRIPTS / "floatcsep", command, config], cwd=folder, env=environment, capture_output=True, text=True
    )
    log = done.stdout + done.stderr
    assert done.returncode == 0 and " ERROR " not in log, log[-3000:]


def set_up(folder, catalog, windows, models, tests="NL", **choices):
    """Write an experiment, keeping only some tests, since floatCSEP draws each one slowly."""
    settings = SMALL_GA if "ga" in models else {}
    options = Options(region="kanto", model=models, catalog=[catalog], settings=settings, **vars(OPTIONS))
    write_experiment(options, windows, Runtime(**choices), folder)
    config = yaml.safe_load((folder / "config.yml").read_text())
    config["tests"] = [test for test in config["tests"] if next(iter(test)) in tests]
    (folder / "config.yml").write_text(yaml.safe_dump(config))


def result(folder, period, name):
    return json.loads(
        (folder / "results" / window_name(*period) / "evaluations" / f"{name}.json").read_text()
    )


def assert_equal_scores(folder, period, model, ours):
    number, likelihood = (result(folder, period, f"{test}_evoquake-{model}") for test in "NL")
    assert number["observed_statistic"] == ours["observed"]
    assert number["test_distribution"][1] == pytest.approx(ours["expected"], rel=1e-9)
    assert number["quantile"] == pytest.approx(ours["tests"]["N"]["quantile"], rel=1e-8, abs=1e-15)
    assert likelihood["observed_statistic"] == pytest.approx(ours["log_likelihood"], rel=1e-9)


def assert_reproduces(folder, docker_host=None):
    floatcsep("reproduce", folder, docker_host)
    again = sorted((folder / "results" / "reproduced").glob("*/evaluations/*.json"))
    assert len(again) >= 4
    for path in again:
        assert path.read_bytes() == folder.joinpath("results", *path.parts[-3:]).read_bytes()


def count_in(catalog, year):
    """Count Kanto's targets in the file itself, with none of evoquake's code."""
    rows = pd.read_csv(catalog)
    inside = rows.lon.between(138.8, 141.05, "left") & rows.lat.between(34.8, 37.05, "left")
    return (inside & (rows.depth <= 100) & rows.time_string.str.startswith(str(year))).sum()


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    """Simulated events of M ≥ 4."""
    events = demo_events().above(4.0, 200.0).between(ms("2003-01-01"), ms("2013-01-01"))
    return save(events, tmp_path_factory.mktemp("catalog") / "events.csv")


@pytest.fixture(scope="module")
def ours(catalog):
    """Return a function that gives evoquake's own results.json for a window."""

    @cache
    def results(period):
        common = {"start": period[0], "end": period[1], "seed": OPTIONS.seed}
        forecasts = [
            evoquake.forecast(catalog, "kanto", model=name, settings=SMALL_GA.get(name), **common)
            for name in ("ga", "ri")
        ]
        return results_document(
            evoquake.evaluate(forecasts, catalog, simulations=OPTIONS.simulations, **common)
        )

    return results


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """Return a function that moves an experiment to one folder, where floatCSEP's environments are kept."""
    folder = tmp_path_factory.mktemp("venv") / "experiment"

    def move(experiment):
        for environment in folder.glob("model/evoquake-*"):
            environment.rename(experiment / "model" / environment.name)
        shutil.rmtree(folder, ignore_errors=True)
        return experiment.rename(folder)

    return move


def test_the_packaged_experiment_runs_as_it_is(tmp_path, place):
    left_by_runs = shutil.ignore_patterns("results", "evoquake-*", "input", "forecasts")
    folder = place(shutil.copytree(ROOT / "csep_config" / "floatcsep", tmp_path / "e", ignore=left_by_runs))
    floatcsep("run", folder)
    added = result(folder, YEARS[0], "evoquake")
    assert added["simulated"] is True
    assert "simulated" in (folder / "results" / "report.md").read_text()
    assert 0.5 < added["models"]["evoquake-ri"]["tests"]["ASS"]["score"] < 1
    assert len(added["comparisons"][0]["R"]["quantile"]) == 2
    assert (folder / "results" / window_name(*YEARS[0]) / "figures" / "Molchan.png").stat().st_size > 5000


def test_files(catalog, tmp_path, ours):
    set_up(tmp_path, catalog, YEARS, ["ga", "ri"], build="files")
    floatcsep("run", tmp_path)
    first, added = ours(YEARS[0]), result(tmp_path, YEARS[0], "evoquake")
    for model in ("ga", "ri"):
        assert_equal_scores(tmp_path, YEARS[0], model, first["models"][model])
        tests, wanted = added["models"][f"evoquake-{model}"]["tests"], first["models"][model]["tests"]
        assert tests["ASS"] == pytest.approx(wanted["ASS"])
        assert tests["Molchan"]["tau"] == wanted["Molchan"]["tau"]
        # The same rates face the second year.
        second = result(tmp_path, YEARS[1], "evoquake")["models"][f"evoquake-{model}"]
        assert (second["observed"], second["expected"]) == (
            count_in(catalog, 2011),
            pytest.approx(first["models"][model]["expected"]),
        )
        assert_equal_scores(tmp_path, YEARS[1], model, second)
    assert added["comparisons"][0]["R"]["quantile"] == first["comparisons"][0]["R"]["quantile"]
    assert added["comparisons"][0]["R"]["statistic"] == pytest.approx(
        first["comparisons"][0]["R"]["statistic"]
    )
    assert_reproduces(tmp_path)


def test_venv(catalog, tmp_path, place, ours):
    set_up(tmp_path / "e", catalog, [*YEARS, WINTER], ["ri"], build="venv")
    folder = place(tmp_path / "e")
    floatcsep("run", folder)
    for year in (2010, 2011):
        assert result(folder, window(year), "N_evoquake-ri")["observed_statistic"] == count_in(catalog, year)
    for period in (*YEARS, WINTER):
        assert_equal_scores(folder, period, "ri", ours(period)["models"]["ri"])
    # floatCSEP would reuse the forecast, so one must be made again.
    next((folder / "model" / "forecasts").glob("*_2010-01-01_*")).unlink()
    assert_reproduces(folder)


def test_simulated_catalogs(catalog, tmp_path, place):
    week = window(start="2010-07-20", end="2010-07-27")
    set_up(tmp_path / "e", catalog, [week], ["ri"], tests="NSM", forecast_type="catalog")
    folder = place(tmp_path / "e")
    floatcsep("run", folder)
    number, added = result(folder, week, "N_evoquake-ri"), result(folder, week, "evoquake")
    counts, observed = np.array(number["test_distribution"]), number["observed_statistic"]
    rows = [row.split(",") for row in next(folder.glob("model/forecasts/*.csv")).read_text().splitlines()[1:]]
    written = np.bincount([int(row[5]) for row in rows if row[0]], minlength=OPTIONS.simulations)
    assert counts.tolist() == written.tolist() and 0 in counts
    assert number["quantile"] == pytest.approx([np.mean(written >= observed), np.mean(written <= observed)])
    scores = added["models"]["evoquake-ri"]
    assert (scores["observed"], scores["expected"]) == (
        observed,
        pytest.approx(written.mean()),
    ) and observed > 0
    assert set(scores["tests"]) == {"ASS", "Molchan", "ROC"}


@pytest.mark.container
def test_docker(catalog, tmp_path, ours, engine, image):  # noqa: F811
    host = os.environ["EVOQUAKE_TEST_DOCKER_HOST"]
    set_up(tmp_path, catalog, YEARS, ["ga"], build="docker", image=image)
    try:
        floatcsep("run", tmp_path, host)
        for year in YEARS:
            assert_equal_scores(tmp_path, year, "ga", ours(year)["models"]["ga"])
        shutil.rmtree(tmp_path / "model" / "forecasts")
        assert_reproduces(tmp_path, host)
    finally:
        if engine.images.list("evoquake-ga_image"):
            engine.images.remove("evoquake-ga_image")
