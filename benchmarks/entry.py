"""A day of CSEP Italy with the experiment's 100,000 catalogs, against the same day with 100."""

import json
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import DATA, EVOQUAKE, Cost, Figure, process_cost

_DAYS = {"A quiet day": ("2008-07-01", "2008-07-02"), "The day after L'Aquila": ("2009-04-07", "2009-04-08")}


def measure() -> Iterator[Figure]:
    """Yield the cost of the whole command, in processor time, which other work on the machine moves least."""
    with tempfile.TemporaryDirectory() as out:
        process_cost((*EVOQUAKE, "floatcsep", "entry", out, "--experiment=csep-italy"), repeats=1)
        shutil.rmtree(Path(out, "evoquake"))  # Python would run that copy, and compile it first.
        shutil.copy(DATA / "catalogs" / "iside_m2.5_2005_2012.csv", Path(out, "input", "catalog.csv"))

        def cost(start: str, end: str, catalogs: int) -> Cost:
            asked = {"start_date": start, "end_date": end, "n_sims": catalogs}
            Path(out, "input", "args.json").write_text(json.dumps(asked))
            return process_cost((*EVOQUAKE, "floatcsep"), repeats=2, folder=out)

        for name, day in _DAYS.items():
            few, many = cost(*day, 100), cost(*day, 100_000)
            work = f"{name} in Italy, 100,000 catalogs"
            yield Figure(
                f"{work}: against 100", many.cpu_seconds / few.cpu_seconds, "× CPU time", at_most=1.5
            )
            yield Figure(work, many.cpu_seconds, "s of CPU")
            yield Figure(work, many.peak_gb, "GB", at_most=2)
