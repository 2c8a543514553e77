"""What ``evolved`` costs: whole commands on the real catalogs."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import (
    EVOQUAKE,
    IMPORT_CSEP,
    M4,
    SHALLOW,
    Cost,
    Figure,
    process_cost,
)


def _command(region: str, year: int, catalog: Path, min_mag: float, repeats: int) -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        flags = f"--region={region}", f"--year={year}", f"--catalog={catalog}", f"--min-mag={min_mag}"
        command = [*EVOQUAKE, "forecast", "--model=evolved", "--no-evaluate", f"--out={folder}/out", *flags]
        return process_cost(command, repeats)


def measure() -> Iterator[Figure]:
    """Time the command against ``import csep``, and measure the largest scenario's memory."""
    importing = process_cost(IMPORT_CSEP).seconds
    kanto = {"m4": _command("kanto", 2012, M4, 4, 3), "shallow": _command("kanto", 2012, SHALLOW, 3, 3)}
    for name, cost in kanto.items():
        yield Figure(
            f"evolved: Kanto 2012, {name} catalog", cost.seconds / importing, "× import csep", at_most=3
        )
    east = _command("eastjapan", 2012, SHALLOW, 3, 1)
    yield Figure("evolved: East Japan 2012, shallow catalog", east.peak_gb, "GB", at_most=2)
