"""Repeated flags, users' own models and their errors, and what a settings file is told."""

import json
import sys
from pathlib import Path

import pytest
import typer
from builders import save, scenario, steady_events
from catalogs.agency import jma_archives, serving_downloads
from catalogs.writers import steady

import evoquake
from evoquake.cli.app import app
from evoquake.cli.repeats import check_repeats
from evoquake.csep_config.design import load_design
from evoquake.csep_config.models import load_model, read_settings
from evoquake.csep_config.spaces import load_space
from evoquake.harness.forecaster import need_of

MODELS = '''
import sys
import numpy as np
from evoquake.model.protocol import RateMap

class Counting:
    """As many as it was shown.

    More words."""
    history_years, version, fitted_before = 2, 3, 2008
    def fit(self, catalog, scenario, rng):
        cells, bins = scenario.region.num_nodes, scenario.magnitudes.size
        return RateMap(scenario, np.full(cells, catalog.event_count / cells), np.full(bins, 1 / bins))

class Missing:
    def fit(self, catalog, scenario, rng):
        return open("weights.npy")

class Quitting:
    def fit(self, catalog, scenario, rng):
        sys.exit(0)

class Unmade(Missing):
    def __init__(self):
        self.rate = 1 / 0

class Greedy:
    def fit(self, catalog, scenario, rng):
        return np.ones(2**55)
'''


@pytest.fixture
def forecast(cli, tmp_path, monkeypatch):
    """Run in a folder that holds a user's models, and that is not on the import path."""
    monkeypatch.setattr("evoquake.harness.runs.forecasting.render_report", lambda *_: "a report")
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])
    monkeypatch.chdir(tmp_path)
    Path("my_models.py").write_text(MODELS)
    save(steady_events(count=600), tmp_path / "events.csv")

    def run(line, catalog="--catalog=events.csv", year=2010):
        usual = f"forecast --region=140,141,35,36,0.5 --year={year} --no-evaluate --out=out {catalog}"
        return cli(*usual.split(), *line.split())

    yield run
    sys.modules.pop("my_models", None)


def entry(label):
    return json.loads(Path("out/manifest.json").read_text())["models"][label]


def single_valued(command, words=()):
    for option in command.params:
        if option.param_type_name == "option" and not (option.is_flag or option.multiple):
            yield words, option.opts[0]
    for name, below in getattr(command, "commands", {}).items():
        yield from single_valued(below, (*words, name))


def test_no_flag_of_any_command_takes_two_values(cli):
    command = typer.main.get_command(app)
    flags = list(single_valued(command))
    assert {(("forecast",), "--year"), (("floatcsep", "init"), "--time-zone")} <= set(flags)
    for words, flag in flags:
        check_repeats(command, [*words, flag, "4", f"{flag}=4.0"])
        with pytest.raises(evoquake.InputError, match=f"{flag} takes one value, but was given 1 and 2"):
            check_repeats(command, [*words, flag, "1", f"{flag}=2"])
    check_repeats(
        command, ["submit", "--author", "--out", "--out", "a", "--model=a", "--model=b", "--", "--out=b"]
    )
    assert cli("forecast", "--region=kanto", "--year", 2010, "--year", 2011)[:2] == (2, "")


@pytest.mark.parametrize("place", ["my_models", "my_models.py", "./my_models.py", "lib/json.py", "lib.json"])
def test_a_users_model_loads_from_a_file_or_the_current_folder(forecast, place):
    Path("lib").mkdir()
    Path("lib/json.py").write_text(MODELS)
    status, _, error = forecast(f"--model {place}:Counting --model uniform --jobs=2")
    assert status == 0, error
    assert (entry("Counting")["version"], entry("uniform")["version"]) == (3, 2)
    assert entry("Counting")["description"] == "As many as it was shown"
    assert sys.modules["json"] is json


@pytest.mark.parametrize(
    ("model", "jobs", "shown"),
    [
        ("my_models:Missing", 1, 'return open("weights.npy")'),
        ("my_models:Missing", 2, 'return open("weights.npy")'),
        ("my_models.py:Quitting", 1, "sys.exit(0)"),
        ("my_models.py:Unmade", 1, "self.rate = 1 / 0"),
        ("needy:Model", 1, "import not_installed"),
        ("mistyped.py:Model", 1, "class Model(:"),
        ("my_models:Greedy", 1, "Memory ran out"),
        ("my_models:Greedy", 2, "Memory ran out"),
        ("my_models:Absent", 1, "has no Absent"),
        ("absent.py:Model", 1, "there is no file"),
    ],
)
def test_a_failing_model_gets_one_message_with_its_own_lines(forecast, model, jobs, shown):
    Path("needy.py").write_text("import not_installed\n")
    Path("mistyped.py").write_text("class Model(:\n")
    status, out, error = forecast(f"--model {model} --model uniform --jobs={jobs}")
    assert (status, out, Path("out").exists()) == (2, "", False)
    assert shown in error and error.startswith("Error: ")
    assert not [word for word in ("Cannot write", "/evoquake/", "importlib") if word in error]


def test_a_python_caller_gets_the_models_own_exception(forecast):
    with pytest.raises(FileNotFoundError, match="weights"):
        evoquake.forecast("events.csv", "140,141,35,36,0.5", 2010, model="my_models:Missing")


def test_a_declustered_model_keeps_what_it_says_of_itself(forecast):
    named = load_model("my_models:Counting", {"decluster": "gardner-knopoff"})
    assert (need_of([named], scenario()).history_years, named.version, named.fitted_before) == (2, 3, 2008)


def test_a_download_for_other_models_changes_no_forecast(forecast, tmp_path, monkeypatch):
    with serving_downloads(monkeypatch, tmp_path / "cache", ["EVOQUAKE_JMA_URL"]) as server:
        server.files = jma_archives(steady(2000, 2011, lon=140.5))
        both = "--model my_models:Counting --model uniform --model ri --set ri.training_years=12"
        assert forecast(f"{both} --jobs=1", catalog="", year=2015)[0] == 0
        together = {label: entry(label)["expected"] for label in ("Counting", "uniform")}
        for name, label in (("my_models:Counting", "Counting"), ("uniform", "uniform")):
            assert forecast(f"--model {name}", catalog="", year=2015)[0] == 0
            assert entry(label)["expected"] == together[label] > 1


@pytest.mark.parametrize("stated", ['"1"', '"one"', "0", '"1.0"'])
@pytest.mark.parametrize(
    ("read", "body"),
    [
        (read_settings, "[models.ga]\ngenerations = 5"),
        (load_design, 'regions = ["kanto"]\nyears = [2010]\nmodels = ["ri"]'),
        (lambda path: load_space("ga", path), "[space]\nelites = [1, 2]"),
    ],
)
def test_the_advice_on_a_format_works(tmp_path, read, body, stated):
    (path := tmp_path / "mine.toml").write_text(f"format = {stated}\n{body}")
    with pytest.raises(evoquake.InputError, match="Write ") as refusal:
        read(path)
    path.write_text(f"{str(refusal.value).partition('Write ')[2]}\n{body}")
    assert read(path)
    path.write_text(f"format = 2\n{body}")
    with pytest.raises(evoquake.InputError, match="Upgrade"):
        read(path)


@pytest.mark.parametrize(
    "record",
    [
        "[tuned.uniform]\nyears = [2005, 2006]\nbefore = 2007",
        "# These settings have seen the events before 2007-01-01. Judge them only on later windows.",
    ],
)
def test_a_window_in_the_fitted_years_earns_a_notice(forecast, record):
    Path("tuned.toml").write_text(f"format = 1\n{record}\n[models.uniform]\nb_value = 1.0\n")
    line = "--model uniform --model my_models:Counting --settings tuned.toml --jobs=1"
    for year, warned in ((2006, (True, True)), (2007, (False, True)), (2008, (False, False))):
        error = forecast(line, year=year)[2]
        assert ("tuned settings of uniform" in error, "defaults of Counting" in error) == warned
        assert Path("out/manifest.json").read_text().count("may flatter") == sum(warned)


def test_a_field_is_not_given_two_columns(cli):
    status, _, error = cli("catalog", "demo", "--column", "mag=Mw", "--column", "mag=ML")
    assert status == 2 and "two headings, Mw and ML" in error
