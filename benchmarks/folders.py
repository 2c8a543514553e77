"""Scoring a folder of daily files, which is read one day at a time."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import EVOQUAKE, M4, Cost, Figure, process_cost

_DAYS, _CATALOGS, _EVENTS = 30, 10_000, 2000


def measure() -> Iterator[Figure]:
    """Yield the cost of ten times the days."""
    rng = np.random.default_rng(0)
    events = rng.uniform(138.8, 141.05, _EVENTS), rng.uniform(34.8, 37.05, _EVENTS)
    columns = *events, 4 + rng.exponential(0.43, _EVENTS), np.sort(rng.integers(_CATALOGS, size=_EVENTS))
    rows = "".join(
        "{:.3f},{:.3f},{:.1f},DAYT12:00:00,10,{},0\n".format(*row) for row in zip(*columns, strict=True)
    )

    def cost(days: int) -> Cost:
        with tempfile.TemporaryDirectory() as folder:
            for day in np.datetime64("2010-01-01") + np.arange(days):
                Path(folder, f"simulated_{day}_{day + 1}.csv").write_text(rows.replace("DAY", str(day)))
            targets = "--region=kanto", "--min-mag=4", f"--catalogs={_CATALOGS}", f"--catalog={M4}"
            command = *EVOQUAKE, "evaluate", folder, *targets, "--jobs=1", f"--out={folder}/out"
            return process_cost(command, repeats=1)

    few, many = cost(_DAYS), cost(10 * _DAYS)
    work = f"Scoring a folder of {10 * _DAYS} days of simulated catalogs: against {_DAYS}"
    yield Figure(work, many.peak_gb / few.peak_gb, "× memory", at_most=1.1)
    yield Figure(work, many.seconds / few.seconds, "× time", at_most=10)
