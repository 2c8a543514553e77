"""What ``evolved`` costs: whole commands on the real catalogs, and growth on a simulated one."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.measure import (
    DATA,
    EVOQUAKE,
    IMPORT_CSEP,
    M4,
    SHALLOW,
    Cost,
    Figure,
    best_seconds,
    process_cost,
)
from evoquake.csep_config.regions import load_region
from evoquake.model.demo import demo_events
from evoquake.model.evolved.estimator import Evolved
from evoquake.model.run import run_model
from evoquake.model.scenario import Scenario, window


def _command(region: str | Path, year: int, catalog: Path, min_mag: float, repeats: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        flags = f"--region={region}", f"--year={year}", f"--catalog={catalog}", f"--min-mag={min_mag}"
        command = [*EVOQUAKE, "forecast", "--model=evolved", "--no-evaluate", f"--out={folder}/out", *flags]
        return process_cost(command, repeats)


def measure() -> Iterator[Figure]:
    """Time the command against ``import csep``, then on larger regions and catalogs."""
    importing = process_cost(IMPORT_CSEP).seconds
    kanto = {"m4": _command("kanto", 2012, M4, 4, 3), "shallow": _command("kanto", 2012, SHALLOW, 3, 3)}
    for name, cost in kanto.items():
        yield Figure(
            f"evolved: Kanto 2012, {name} catalog", cost.seconds / importing, "× import csep", at_most=3
        )
    east = _command("eastjapan", 2012, SHALLOW, 3, 1)
    yield Figure("evolved: East Japan 2012, shallow catalog", east.peak_gb, "GB", at_most=2)
    japan = _command(DATA / "reference" / "csep_all_japan.nodes", 2012, M4, 4, 1)
    yield Figure("evolved: All Japan 2012", japan.seconds / kanto["m4"].seconds, "× Kanto", at_most=10)
    yield Figure("evolved: All Japan 2012", japan.peak_gb, "GB", at_most=3)

    events, scenario = demo_events(), Scenario(load_region("kanto"), *window(2025))
    few, many = (
        best_seconds(partial(run_model, Evolved(), "evolved", part, scenario, 0), repeats=2)
        for part in (events[::10], events)
    )
    yield Figure("evolved: ten times the events", many / few, "times the time", at_most=15)
