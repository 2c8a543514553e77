"""What ``evoquake evolve`` costs for one country, against forecasts of one of its regions."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import EVOQUAKE, M4, Figure, process_cost

_ITALY = M4.with_name("italy_m1.5_1960_2009.csv.gz")
_REGIONS = ["9,15,41,46,0.1", "13,18,37,41,0.1"]
_PLAN = f"""
before = 2005

[[catalogs]]
path = {json.dumps(str(_ITALY))}
regions = {json.dumps(_REGIONS)}
min_mag = 3.0
first_year = 1992
"""


def measure() -> Iterator[Figure]:
    """Time a plan with the default search, and an untested forecast, each as a whole command on one core."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plan.toml").write_text(_PLAN, encoding="utf-8")
        targets = f"--region={_REGIONS[0]}", "--year=2005", f"--catalog={_ITALY}", "--min-mag=3"
        flags = "--model=evolved", "--no-evaluate", "--jobs=1", f"--out={folder}/run"
        forecast = process_cost([*EVOQUAKE, "forecast", *targets, *flags], 2)
        plan = process_cost(
            [*EVOQUAKE, "evolve", f"{folder}/plan.toml", "--jobs=1", f"--out={folder}/out"], 1
        )
    yield Figure("evolve: a plan for Italy", plan.seconds / forecast.seconds, "× a forecast", at_most=50)
    yield Figure("evolve: a plan for Italy", plan.peak_gb, "GB", at_most=2)
