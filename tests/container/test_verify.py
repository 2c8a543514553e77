"""The comparison behind ``verify``, with reruns on the host."""

import json
import shutil

import numpy as np
import pytest

from evoquake.adapters.files import sha256
from evoquake.adapters.forecasts import read_forecast, write_forecast
from evoquake.cli import run
from evoquake.harness.regression.baseline import baseline_of, rate_sums, write_baseline
from evoquake.harness.regression.compare import rate_differences, score_differences, value_differences
from evoquake.harness.regression.verify import find_manifests, verify
from evoquake.model.demo import demo_events
from evoquake.model.errors import InputError
from evoquake.model.models.baselines import RelativeIntensity
from evoquake.model.models.ga.estimator import GAModel

SMALL = ["--year=2010", "--min-mag=3.5", "--simulations=20", "--jobs=1"]
BOX = "--region=139.5,141,35.25,36.5,0.25"
GA = ["--model=ga", "--set=ga.population=20", "--set=ga.generations=3"]


@pytest.fixture(scope="module", autouse=True)
def no_reports():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("evoquake.harness.report.page.render_report", lambda *_: "")
        yield


def rerun(arguments):
    return run([*arguments, "--jobs=1"])


def text_of(path, places=()):
    return "\n".join(verify(path, rerun, places).lines())


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


@pytest.fixture
def recorded(tmp_path):
    """The manifest of a run that needs a region file, catalog flags and settings to be repeated."""
    events = demo_events()
    near = (abs(events.lon - 140.2) < 1) & (abs(events.lat - 36) < 1) & (events.magnitude >= 3.4)
    local = (events.time_ms[near] + 9 * 3_600_000).astype("datetime64[ms]").astype(str)
    columns = (local, events.lat[near], events.lon[near], events.depth_km[near], events.magnitude[near])
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    (tmp_path / "my events.csv").write_text("\n".join(["time,lat,lon,depth,size", *rows]))
    cells = [f"{139.625 + i / 4} {35.375 + j / 4}" for i in range(6) for j in range(5) if i + j]
    (tmp_path / "cells.txt").write_text("\n".join(cells))
    inputs = [f"--catalog={tmp_path / 'my events.csv'}", f"--region={tmp_path / 'cells.txt'}"]
    flags = ["--time-zone=JST", "--column=mag=size", "--seed=7", "--max-depth=70", "--ties=end"]
    formats = ["--format=dat", "--format=h5", "--model=ri", f"--out={tmp_path / 'run'}"]
    assert run(["forecast", *SMALL, *GA, *inputs, *flags, *formats]) == 0
    return tmp_path / "run" / "manifest.json"


def test_simulated_catalogs_and_their_evaluation_are_reproduced(tmp_path):
    asked = [
        "--catalog=demo",
        "--model=ri",
        "--format=catalogs",
        "--catalogs=20",
        f"--out={tmp_path / 'run'}",
    ]
    assert run(["forecast", *SMALL, BOX, *asked]) == 0
    assert "ri.catalogs.csv" in verify(tmp_path / "run/manifest.json", rerun).identical
    assert rerun(["evaluate", str(tmp_path / "run/ri.catalogs.csv"), f"--out={tmp_path / 'tested'}"]) == 0
    assert verify(tmp_path / "tested/manifest.json", rerun).identical == ["results.json"]


def test_a_run_is_reproduced_and_another_version_is_only_reported(recorded):
    edit(recorded, lambda manifest: manifest["versions"].update(numpy="1.0.0"))
    verdict = verify(recorded, rerun)
    assert not verdict.differences
    assert sorted(verdict.identical) == ["ga.dat", "ga.h5", "results.json", "ri.dat", "ri.h5"]
    assert verdict.versions == [f"numpy was 1.0.0, now {np.__version__}"]


def test_a_difference_is_put_down_to_a_models_new_version(recorded, monkeypatch):
    monkeypatch.setattr(RelativeIntensity, "version", RelativeIntensity.version + 1)
    edit(recorded, lambda manifest: manifest["models"]["ga"].pop("version"))  # As released manifests are.
    verdict = verify(recorded, rerun)
    assert verdict.revised == {
        "ga": (1, GAModel.version),
        "ri": (RelativeIntensity.version - 1, RelativeIntensity.version),
    }
    assert "differences in its forecast, scores and comparisons are due to that" in list(verdict.lines())[1]


def test_centres_bins_maps_and_a_model_in_a_file_are_repeated(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import evoquake\nclass Mine(evoquake.GAModel):\n    generations: int = 1\n"
    )
    flags = [f"--model={tmp_path / 'mine.py'}:Mine", "--centre-bins", "--format=xml", "--format=tif"]
    assert run(["forecast", *SMALL, BOX, "--catalog=demo", *flags, f"--out={tmp_path / 'a'}"]) == 0
    assert text_of(tmp_path / "a/manifest.json") == "reproduced: 2 file(s) byte for byte"
    terms = ["--forecast-unit=2", "--common-cells", "--simulations=20", f"--out={tmp_path / 'b'}"]
    assert rerun(["evaluate", str(tmp_path / "a"), "--start=2010-01-01", "--end=2012-01-01", *terms]) == 0
    assert text_of(tmp_path / "b/manifest.json") == "reproduced: 1 file(s) byte for byte"


def test_a_changed_parameter_is_traced_to_its_model(recorded):
    edit(recorded, lambda manifest: manifest["models"]["ga"]["settings"].update(tournament=2))
    subjects = {difference.subject for difference in verify(recorded, rerun).differences}
    assert {"ga.dat", "ga.h5", "scores of ga", "comparisons"} <= subjects
    assert not {"ri.dat", "ri.h5", "scores of ri"} & subjects


@pytest.mark.parametrize(("factor", "words"), [(1.005, "1 within the"), (1.02, "1 of 1,624 rates differ")])
def test_other_bytes_are_judged_by_the_tolerance(recorded, factor, words):
    path = recorded.with_name("ri.dat")
    forecast = read_forecast(path)
    forecast._data[3, -1] *= factor  # The smallest rate counts as much as any.
    write_forecast(forecast, path)
    edit(recorded, lambda manifest: manifest["outputs"].update({"ri.dat": sha256(path)}))
    assert words in text_of(recorded)


def test_only_simulated_quantiles_and_ranks_may_move_in_steps():
    def scores(shift):
        tests = {test: {"quantile": 0.5 + shift, "statistic": 0.5 + shift} for test in ("N", "L", "W")}
        return {"models": {"ga": tests}, "comparisons": {}}

    def named(shift):
        return [each.text.split()[0] for each in score_differences(scores(0), scores(shift))]

    assert named(0.0005) == []
    assert named(0.01) == ["N.quantile", "N.statistic", "L.statistic"]
    assert len(named(0.03)) == 6


def test_a_year_of_365_days_for_one_of_365_and_a_quarter_is_noticed():
    assert list(value_differences("ri", {"expected": 365.25}, {"expected": 365.0}))


def test_an_edited_output_is_named(recorded):
    edit(recorded.with_name("results.json"), lambda results: results["models"]["ga"].update(observed=0))
    assert "results.json: the file has been changed since" in text_of(recorded)


def test_a_manifest_alone_is_checked_by_its_checksums(recorded, tmp_path):
    alone = shutil.copy(recorded, tmp_path / "manifest.json")
    assert text_of(alone).startswith("reproduced: 5 ")
    edit(alone, lambda manifest: manifest.update(seed=8))
    assert "ga.dat: its SHA-256 differs" in text_of(alone)


def test_a_changed_input_stops_the_rerun(recorded, tmp_path):
    with (tmp_path / "my events.csv").open("a") as file:
        file.write("\n")
    (difference,) = verify(recorded, pytest.fail).differences
    assert "my events.csv: its SHA-256 is not the recorded one" in difference.text


def test_moved_inputs_are_found_by_checksum(recorded, tmp_path):
    (moved := tmp_path / "moved").mkdir()
    (tmp_path / "my events.csv").rename(moved / "a")
    (tmp_path / "cells.txt").rename(moved / "b")
    with pytest.raises(InputError, match=r"my events\.csv is missing.*--input"):
        verify(recorded, rerun)
    assert text_of(recorded, [moved]).startswith("reproduced: 5 ")


def test_an_evaluation_beside_its_forecasts_is_verified_too(tmp_path):
    forecast = ["forecast", *SMALL, BOX, *GA, "--model=ri", "--catalog=demo", "--no-evaluate"]
    assert run([*forecast, f"--out={tmp_path}"]) == 0
    files = [str(tmp_path / "ga.dat"), f"--reference={tmp_path / 'ri.dat'}"]
    assert (
        rerun(["evaluate", *files, "--catalog=demo", "--year=2010", "--simulations=20", f"--out={tmp_path}"])
        == 0
    )
    verdicts = [verify(path, rerun) for path in find_manifests([tmp_path])]
    assert [sorted(verdict.identical) for verdict in verdicts] == [["ga.dat", "ri.dat"], ["results.json"]]


def test_a_baseline_notices_a_changed_default(tmp_path, monkeypatch):
    arguments, path = ["forecast", *SMALL, BOX, "--catalog=demo", "--model=ri"], tmp_path / "baseline.json"
    assert run([*arguments, f"--out={tmp_path / 'run'}"]) == 0
    write_baseline(path, baseline_of(arguments, tmp_path / "run"))
    assert text_of(path) == "reproduced: 2 file(s) byte for byte"
    preset = ("evoquake.model.models.baselines:RelativeIntensity", {"b_value": 0.9})
    monkeypatch.setattr("evoquake.csep_config.models._preset", lambda _: preset)
    text = text_of(path)
    assert "model ri: settings.b_value was 0.8, now 0.9" in text
    assert "ri.dat: magnitude[3.5] was" in text
    assert "scores of ri: log_likelihood was" in text


def test_a_baseline_notices_rates_that_move_without_changing_any_sum(recorded):
    before, after = (read_forecast(recorded.with_name("ri.dat")) for _ in range(2))
    step = before.data[:2, -2:].min() / 2
    after._data[:2, -2:] += [[step, -step], [-step, step]]
    (difference,) = value_differences("ri", rate_sums(before), rate_sums(after))
    assert difference.text.startswith("log_weighted")
    assert "4 of 1,624 rates differ" in next(rate_differences("ri", before, after)).text


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda manifest: manifest.pop("models"), "is damaged"),
        (lambda manifest: manifest.update(outputs={}), "nothing to verify"),
        (lambda manifest: manifest.update(format=2), "Upgrade evoquake"),
        (lambda manifest: manifest.update(command="tune"), "Only forecast and evaluate"),
        (lambda manifest: manifest["models"]["ga"]["settings"].update(gone=1), "failed with status 2"),
    ],
)
def test_a_manifest_that_cannot_be_rerun_is_refused(recorded, change, words):
    edit(recorded, change)
    with pytest.raises(InputError, match=words):
        verify(*find_manifests([recorded.parent]), rerun)
