"""The real floatCSEP clones an entry, builds it with Docker, and runs three days after L'Aquila's shock."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from docker_fixtures import engine  # noqa: F401
from italy_checker import faults

import evoquake
from evoquake.harness.centre.serving import serve

pytest.importorskip("floatcsep")
pytestmark = pytest.mark.container

DAYS = ["2009-04-06", "2009-04-07", "2009-04-08", "2009-04-09"]
NAME = "evoquake-italy"


@pytest.fixture(scope="module")
def repository(engine, tmp_path_factory):  # noqa: F811
    """An entry under git. The build has no network, so it gets the test's base image and wheels."""
    base, wheels = (os.environ.get(f"EVOQUAKE_TEST_{name}") for name in ("BASE_IMAGE", "WHEELHOUSE"))
    if not (base and wheels):
        pytest.skip("set EVOQUAKE_TEST_BASE_IMAGE and EVOQUAKE_TEST_WHEELHOUSE, as .ci/run does")
    folder = tmp_path_factory.mktemp("entry")
    evoquake.entry(folder, "csep-italy", name=NAME, url=folder.as_uri(), base_image=base)
    shutil.copytree(wheels, folder / "wheelhouse")
    git = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org"]
    # Wheels are compressed already, and git would take half a minute to find that out.
    plain = "config core.compression 0", "config pack.window 0"
    for words in ("init", *plain, "add .", "add --force wheelhouse", "commit --message Entry"):
        subprocess.run([*git, *words.split()], cwd=folder, check=True, capture_output=True)
    yield folder
    if engine.images.list(f"{NAME}_image"):
        engine.images.remove(f"{NAME}_image", noprune=True)


def run_floatcsep(folder, catalog, models, days):
    """floatCSEP 0.5.2 cuts the input at the region's mag_min, so that is the input's threshold."""
    config = {
        "name": "Italy",
        "catalog": shutil.copy(catalog, folder).rpartition(os.sep)[2],
        "time_config": {"exp_class": "td", "horizon": "1days", "offset": "1days"}
        | {
            key: pd.Timestamp(day).to_pydatetime()
            for key, day in zip(("start_date", "end_date"), days, strict=True)
        },
        "region_config": {"region": "italy_csep_region", "mag_min": 2.5, "mag_max": 8.0, "mag_bin": 0.1},
        "models": models,
        "postprocess": {"plot_forecasts": False, "plot_catalog": False, "report": False},
    }
    (folder / "config.yml").write_text(yaml.safe_dump(config))
    command = [Path(sys.executable).with_name("floatcsep"), "run", "config.yml"]
    done = subprocess.run(command, cwd=folder, env=os.environ | {"TZ": "UTC"}, capture_output=True, text=True)
    log = done.stdout + done.stderr
    assert done.returncode == 0 and " ERROR " not in log, log[-3000:]


def test_three_days_of_laquila(repository, data, tmp_path):
    catalog, clone = data / "catalogs" / "iside_m2.5_2005_2012.csv", tmp_path / "models" / NAME
    models = yaml.safe_load((repository / "models.yml").read_text())
    models[0][NAME]["func_kwargs"] |= {"seed": 23, "depth_max": 30, "mag_compl": 2.5, "n_jobs": 4}
    run_floatcsep(tmp_path, catalog, models, (DAYS[0], DAYS[3]))
    files = sorted((clone / "forecasts").iterdir())
    assert [path.name for path in files] == [f"{NAME}_{DAYS[n]}_{DAYS[n + 1]}.csv" for n in range(3)]
    assert [faults(path, 100_000, NAME) for path in files] == [set()] * 3
    # The shock came at 01:32 on the first day, whose forecast must not know of it.
    before, after, _ = (pd.read_csv(path) for path in files)
    assert len(after) > 5 * len(before)
    assert abs(after.lon.median() - 13.38) < 0.15 and abs(after.lat.median() - 42.34) < 0.15

    # The same day again, with args.txt in the container, and then outside it.
    by_json, asked = files[0].read_bytes(), json.loads((clone / "input" / "args.json").read_text())
    files[0].unlink()
    (clone / "input" / "args.json").unlink()
    models[0][NAME]["args_file"] = "args.txt"
    run_floatcsep(tmp_path, catalog, models, DAYS[:2])
    assert asked["n_sims"] == 100_000 and files[0].read_bytes() == by_json
    assert len(pd.read_csv(serve(clone)[0])) == pytest.approx(len(before), rel=0.02)
