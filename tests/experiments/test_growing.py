"""Finished runs are reused when a design grows, and never mixed with those of a changed model."""

import importlib
import inspect
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from builders import ms, save, steady_events
from experiments.toys import BOX, NOISY, read_runs

import evoquake
from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.csep_config.design import Design
from evoquake.csep_config.variants import Variant
from evoquake.harness.batch.fingerprint import fingerprint
from evoquake.harness.batch.identity import built, columns_of, digest
from evoquake.harness.experiments.experiment import run_experiment
from evoquake.harness.options import Options
from evoquake.model.demo import demo_events
from evoquake.model.errors import InputError
from evoquake.model.models.baselines import Random, RelativeIntensity, Uniform

SOURCE = """
import numpy as np
from evoquake.model.protocol import RateMap

LEVEL = 1.0

def scale():
    from own_helper import FACTOR
    return FACTOR * LEVEL

class Flat:
    def fit(self, catalog, scenario, rng):
        shares = np.full(scenario.magnitudes.size, 1 / scenario.magnitudes.size)
        return RateMap(scenario, np.full(scenario.region.num_nodes, scale()), shares)
"""


@pytest.fixture
def own_model(tmp_path, monkeypatch):
    """Write a user's model, as a new process would find it, and return its class."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("own_flat", "own_helper"):
            sys.modules.pop(name, None)

    def write(source=SOURCE, helper="FACTOR = 1"):
        (tmp_path / "own_flat.py").write_text(source)
        (tmp_path / "own_helper.py").write_text(helper)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("own_flat").Flat

    yield write
    forget()


def journal(tmp_path):
    return (tmp_path / "out" / "journal.jsonl").read_text().splitlines()


def as_first_released(tmp_path):
    """Rewrite a folder's identity as release 1.0.0 stored it."""
    manifest = json.loads((path := tmp_path / "out" / "manifest.json").read_text())
    identity = manifest["identity"]
    del identity["revisions"], identity["catalog_end_ms"]
    identity["catalog"] = digest(*columns_of(demo_events()))
    identity["versions"]["evoquake"] = "1.0.0"
    path.write_text(json.dumps(manifest))


def test_a_grown_experiment_reuses_its_runs_and_equals_a_fresh_one(experiment, tmp_path):
    experiment()
    before = journal(tmp_path)
    grown = {"years": [2000, 2001, 2002, 2003], "repeats": 4, "models": ["ri", NOISY]}
    assert "8 of 24 runs are already done" in experiment(**grown)[2]
    assert (journal(tmp_path)[:8], len(journal(tmp_path))) == (before, 24)
    experiment(out="fresh", **grown)
    for name in ("runs.csv", "statistics.json", "report.html", "manifest.json"):
        assert (tmp_path / "out" / name).read_bytes() == (tmp_path / "fresh" / name).read_bytes()


def test_more_years_may_come_with_a_longer_catalog(experiment, tmp_path):
    events = steady_events()
    short, long = save(events[:2500], tmp_path / "short.csv"), save(events, tmp_path / "long.csv")
    assert experiment("--catalog", short, years=[2005])[0] == 0
    assert "4 of 8 runs are already done" in experiment("--catalog", long, years=[2005, 2011])[2]


def test_a_changed_source_is_never_averaged_with_the_old(experiment, own_model, tmp_path):
    own_model()
    experiment(models=["own_flat:Flat", "ri"], repeats=2)
    old = read_runs(tmp_path / "out")
    own_model(helper="FACTOR = 2")
    status, _, errors = experiment(models=["own_flat:Flat", "ri"], repeats=3)
    assert (status, "The source of Flat has changed" in errors, "4 of 10 runs" in errors) == (0, True, True)
    totals = [float(row["expected"]) for row in read_runs(tmp_path / "out") if row["variant"] == "Flat"]
    assert totals == pytest.approx([32] * 6)
    assert read_runs(tmp_path / "out" / "earlier-1") == old


def test_a_file_that_was_edited_after_its_import_is_not_run_under_its_new_code(
    experiment, own_model, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    own_model()
    (tmp_path / "own_flat.py").write_text(SOURCE.replace("1.0", "2.00"))
    status, _, errors = experiment(models=["own_flat:Flat"])
    assert (status, "own_flat.py has changed since it was imported" in errors) == (2, True)
    importlib.reload(sys.modules["own_flat"])
    assert experiment(models=["own_flat:Flat"])[0] == 0
    assert float(read_runs(tmp_path / "out")[0]["expected"]) == pytest.approx(32)


@pytest.mark.parametrize(
    ("source", "helper", "is_same"),
    [
        (SOURCE.replace("LEVEL = 1.0", "LEVEL   =   1.0  # per cell"), "FACTOR = 1", True),
        (SOURCE.replace("1.0", "1.5"), "FACTOR = 1", False),
        (SOURCE.replace("FACTOR * LEVEL", "FACTOR + LEVEL"), "FACTOR = 1", False),
        (SOURCE, "FACTOR = 3", False),
    ],
    ids=["comment", "constant", "function", "imported module"],
)
def test_what_counts_as_a_change(own_model, source, helper, is_same):
    def in_a_notebook(text):
        exec(text, names := {"__name__": "__main__"})
        return names["Flat"]()

    before = fingerprint(own_model()), fingerprint(in_a_notebook(SOURCE))
    after = fingerprint(own_model(source, helper)), fingerprint(in_a_notebook(source))
    assert [old == new for old, new in zip(before, after, strict=True)] == [is_same] * 2


def test_another_class_in_the_same_file_counts_as_a_change(own_model):
    assert fingerprint(own_model()) != fingerprint(own_model(SOURCE + "\nclass Other:\n    pass\n"))


def test_a_notebooks_variable_counts_only_if_the_model_reads_it():
    def with_globals(**values):
        exec(SOURCE, names := {"__name__": "__main__"})
        names.update(values)
        return fingerprint(names["Flat"]())

    assert with_globals(region="kanto") == with_globals(region="kansai") != with_globals(LEVEL=2.0)


def test_a_download_may_reach_further_back_but_a_file_may_not(tmp_path, no_figures):
    events = steady_events()

    def run(kept, years, out, **record):
        design = Design(regions=[BOX], years=years, models=["ri"])
        options = Options(catalog=LoadedCatalog(kept, "simulated", record=record), jobs=1)
        return run_experiment("grown", design, options, tmp_path / out)[0]["runs"]

    run(events[900:], [2010], "download", download={})
    assert run(events, [2006, 2010], "download", download={}) == 4
    run(events[900:], [2010], "file")
    with pytest.raises(InputError, match="the catalog's events"):
        run(events, [2006, 2010], "file")


def test_on_a_download_a_users_model_sees_its_own_years_as_in_a_single_forecast(tmp_path, no_figures, caplog):
    download = LoadedCatalog(steady_events(), "simulated", record={"download": {}})
    asked = {
        "models": "series.toys:FiveYears",
        "regions": BOX,
        "years": 2010,
        "out": tmp_path / "out",
        "jobs": 1,
    }
    run = evoquake.experiment(download, **asked).iloc[0]
    five_years, all_years = (
        evoquake.forecast(catalog, BOX, 2010, model=run.model, seed=int(run.seed)).event_count
        for catalog in (
            download.events.between(ms("2005-01-01"), np.inf).to_catalog(),
            download.events.to_catalog(),
        )
    )
    assert run.expected == pytest.approx(five_years) != all_years
    manifest = json.loads((path := tmp_path / "out" / "manifest.json").read_text())
    del manifest["identity"]["history_years"]
    path.write_text(json.dumps(manifest))
    evoquake.experiment(download, **asked)
    assert "span of history of FiveYears has changed" in caplog.text


def test_python_takes_the_depth_limit_by_its_usual_name(tmp_path, no_figures):
    asked = {"models": "ri", "regions": BOX, "years": 2010, "jobs": 1}
    shallow, usual = (
        evoquake.experiment("demo", out=tmp_path / str(km), max_depth_km=km, **asked).observed[0]
        for km in (20, None)
    )
    assert shallow < usual
    with pytest.raises(InputError, match="Give only one"):
        evoquake.experiment("demo", out=tmp_path / "both", max_depth_km=20, max_depth=30, **asked)


def test_a_worker_with_other_code_is_refused(own_model):
    expected = fingerprint(own_model(helper="FACTOR = 5"))
    own_model(helper="FACTOR = 6")
    with pytest.raises(InputError, match="A worker has other code for Flat"):
        built(Variant("own_flat:Flat", code=expected))


def test_a_released_folder_opens_under_a_new_version_of_a_model(experiment, tmp_path, monkeypatch):
    for model in (Random, RelativeIntensity, Uniform):
        monkeypatch.setattr(model, "version", 1)
    experiment(models=["random"])
    as_first_released(tmp_path)
    before, rows = journal(tmp_path), read_runs(tmp_path / "out")
    monkeypatch.setattr(Random, "version", 2)
    for _ in range(2):
        status, _, errors = experiment(models=["random"])
        assert (status, journal(tmp_path), read_runs(tmp_path / "out")) == (0, before, rows)
        assert "those of its version 1" in errors
    assert "those of its version 1" in (tmp_path / "out" / "report.html").read_text()
    errors = experiment(models=["random"], repeats=4)[2]
    assert ("The version of random has changed" in errors, "2 of 10 runs" in errors) == (True, True)
    assert read_runs(tmp_path / "out" / "earlier-1") == rows
    versions = (
        {row["version"] for row in each if row["model"] == "random"}
        for each in (rows, read_runs(tmp_path / "out"))
    )
    assert list(versions) == [{"1"}, {"2"}]
    assert "random, version 2" in (tmp_path / "out" / "report.html").read_text()


def test_a_released_fingerprint_counts_as_unknown_and_not_as_changed(experiment, tmp_path):
    experiment()
    manifest = json.loads((path := tmp_path / "out" / "manifest.json").read_text())
    manifest["identity"]["revisions"]["Noisy"] = {"source": "0" * 64}
    path.write_text(json.dumps(manifest))
    errors = experiment(repeats=4)[2]
    assert ("cannot tell whether the code of Noisy" in errors, "8 of 10 runs" in errors) == (True, True)
    assert "cannot tell" not in experiment(repeats=4)[2]


def test_a_scripts_model_has_one_fingerprint_in_every_process(tmp_path):
    script = """
import functools, numpy, sys
from fingerprint import fingerprint
@functools.cache
def level(): return LEVEL
LEVEL = float(sys.argv[1])
class Mine:
    def __init__(self): self.names, self.weights, self.me = set("abcdef"), numpy.ones(3), self
    @property
    def twice(self): return [2 * level() for _ in self.names]
print(fingerprint(Mine()))
"""
    shutil.copy(inspect.getfile(fingerprint), tmp_path)

    def run(name, text, level):
        (tmp_path / name).write_text(text)
        environment = os.environ | {"PYTHONHASHSEED": str(len(name))}
        return subprocess.check_output([sys.executable, tmp_path / name, level], env=environment)

    first = run("a.py", script, "1")
    assert run("moved.py", f"# A comment\n{script}", "1") == first
    assert first not in (run("a.py", script, "2"), run("a.py", script.replace("2 *", "3 *"), "1"))


def test_objects_run_by_name_and_a_changed_attribute_is_noticed(own_model, tmp_path, no_figures):
    flat = own_model()

    class Local(flat):
        def __init__(self, times):
            self.times = times

        def fit(self, catalog, scenario, rng):
            fitted = super().fit(catalog, scenario, rng)
            fitted.cell_rates[:] *= self.times
            return fitted

    def totals(**models):
        runs = evoquake.experiment(
            "demo", models=models, regions=BOX, years=2001, baseline="one", out=tmp_path / "out"
        )
        return dict(zip(runs.variant, runs.expected.round(6), strict=True))

    assert totals(one=Local(1), other=Local(2)).items() >= {"one": 16, "other": 32}.items()
    first = next(line for line in journal(tmp_path) if "one" in line)
    assert totals(one=Local(1), other=Local(3)).items() >= {"one": 16, "other": 48}.items()
    assert (first in journal(tmp_path), len(journal(tmp_path))) == (True, 3)
