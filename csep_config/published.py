"""The GAModel papers' result tables, as printed."""

import csv
from dataclasses import dataclass
from importlib.resources import files


@dataclass(frozen=True)
class Printed:
    """One variant's published scores in one scenario. ``deviation`` is over the authors' runs."""

    log_likelihood: float
    deviation: float | None
    ass: float | None

    def is_impossible(self, cells: int) -> bool:
        """Return whether the score is above minus the number of cells, which bounds an integer forecast."""
        return self.log_likelihood > -cells


def published_table(paper: str) -> dict[tuple[str, int, str], Printed]:
    """Return a paper's scores by region, year and variant.

    >>> published_table("paper-2014")["kansai", 2005, "ri"].log_likelihood
    -1605.0
    """
    text = files("evoquake.csep_config").joinpath(f"experiments/{paper}.csv").read_text(encoding="utf-8")
    return {
        (row["region"], int(row["year"]), row["variant"]): Printed(
            float(row["log_likelihood"]),
            *(float(row[key]) if row[key] else None for key in ("deviation", "ass")),
        )
        for row in csv.DictReader(text.splitlines())
    }
