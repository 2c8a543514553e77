"""The whole paper-2016 experiment, report included, on two cores against one."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import EVOQUAKE, IMPORT_CSEP, SHALLOW, Figure, process_cost


def measure() -> Iterator[Figure]:
    """Yield the speed-up, and the time on two cores."""
    with tempfile.TemporaryDirectory() as scratch:

        def seconds(name: str, *flags: str) -> float:
            # Each run has its own folder and runs once, since a second would only resume.
            command = (*EVOQUAKE, "experiment", "paper-2016", "--catalog", str(SHALLOW), *flags)
            return process_cost([*command, "--out", Path(scratch, name)], repeats=1).seconds

        seconds("compiling", "--region=kanto", "--year=2005", "--repeats=1", "--jobs=1")
        one, two = seconds("one", "--jobs=1"), seconds("two", "--jobs=2")
        if len({Path(scratch, name, "runs.csv").read_bytes() for name in ("one", "two")}) > 1:
            raise RuntimeError("One core and two gave different results.")
    yield Figure("paper-2016, 960 runs: two cores against one", one / two, "× as fast", at_least=1.7)
    yield Figure("paper-2016 on two cores", two / process_cost(IMPORT_CSEP).seconds, "× import csep")
