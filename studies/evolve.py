"""Evolve the shipped genome from the years before 2005 in four countries.

    python -m studies.evolve FOLDER [compare]

writes FOLDER/shipped.py, which is model/models/evolved/shipped.py. With ``compare``, it also evolves a genome
without each country, by each search, and prints their gains there. Finished steps are kept in FOLDER, so a
run that is stopped resumes; empty it when the traits or the scenarios change.
"""

import pickle
import sys
from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import cycle
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.measure import M4
from evoquake.model.domain.geometry import with_margin
from evoquake.model.domain.history import History
from evoquake.model.models.evolved.genome import Genome, Term, candidates, formula
from evoquake.model.models.evolved.lattice import Lattice
from evoquake.model.models.evolved.measures import Traits
from evoquake.model.models.evolved.search import SEARCHES, QuadraticGain
from evoquake.model.models.evolved.sources import SourcePool
from evoquake.model.models.evolved.traits import TRAITS
from evoquake.model.models.evolved.validation import Evidence, ValidationWindow
from evoquake.model.statistics.learning import MARGIN_KM, nearby_events
from studies.design import HELD_OUT_MS, STUDIES, design_scenarios
from studies.sequences import SOURCES, events_of

T = TypeVar("T")
CATALOGS = M4.parent
TERMS = candidates()
COUNTRIES = tuple(dict.fromkeys(source.country for source in SOURCES.values()))
# The fit's start and its prior's centre: adaptive smoothing plus Omori's law, in round numbers.
START: Genome = {
    Term("steady weight", ("age",)): -0.5,
    Term("steady weight", ("relative_magnitude",)): 0.5,
    Term("steady weight", ("log_count_25km_10d",)): -0.8,
    Term("repeat weight"): -1.0,
    Term("aftershock weight"): -3.2,
    Term("aftershock weight", ("delay",)): -0.4,
    Term("aftershock weight", ("relative_magnitude",)): 1.0,
    Term("zone width"): 1.5,
    Term("zone width", ("log_radius_8_independent",)): 1.0,
    Term("repeat width"): 0.7,
    Term("repeat width", ("log_radius_4_events",)): 0.5,
    Term("aftershock width"): 0.5,
    Term("aftershock width", ("log_radius_4_events",)): 0.8,
    Term("floor"): -4.0,
}
KIND_WEIGHTS = {"year": 1.0, "month": 0.4, "day": 0.3, "sequence": 0.15}
# A year with this many targets has half the weight of a full one.
HALF_WEIGHT_TARGETS = 3
# Caps are taken in turn, so that the formula suits a dense catalog whether or not it is thinned.
CAPS = (20_000, 50_000, 50_000, 200_000)
# The prior's precision for a constant, a trait and a product, in nats an event.
PRECISION = np.array([(0.005, 0.01, 0.7)[len(term.traits)] for term in TERMS])
NEWTON_STEPS, DAMPING = 3, 0.004
# A term must recover this many nats an event of the full fit.
PENALTY = 0.00004
POPULATION, GENERATIONS = 100, 800


def kept(path: Path, make: Callable[[], T]) -> T:
    """Return the result stored at a path, making it first if need be."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".part").write_bytes(pickle.dumps(make()))
        path.with_suffix(".part").replace(path)
        print("Finished", path.stem, file=sys.stderr, flush=True)
    return pickle.loads(path.read_bytes())


def prepare(source: str) -> list[tuple[str, float, ValidationWindow]]:
    """Return a catalog's windows with their kinds and weights. Each kind's weights add up to its share."""
    events, windows = events_of(CATALOGS, source).between(-np.inf, HELD_OUT_MS), []
    lattice = None
    for (kind, scenario), cap in zip(design_scenarios(CATALOGS, source), cycle(CAPS)):
        if lattice is None or lattice.grid is not scenario.region:
            lattice = Lattice(scenario.region)
            nearby = nearby_events(events, scenario, with_margin(scenario.region.get_bbox(), MARGIN_KM))
        targets = scenario.targets(nearby)
        if len(targets) and len(nearby.between(-np.inf, scenario.start_ms)):
            pool = SourcePool(
                nearby, History(nearby, int(events.time_ms[0]), HELD_OUT_MS), lattice, scenario.min_mag, cap
            )
            traits = Traits(pool.sources(scenario.start_ms, scenario.start_ms, scenario.end_ms))
            counts = scenario.region.count(targets.lon, targets.lat).astype(np.float64)
            weight = len(targets) / (len(targets) + HALF_WEIGHT_TARGETS) if kind == "year" else 1.0
            windows.append((kind, weight, ValidationWindow.of(traits, counts, START, TRAITS, np.float32)))
    totals = {kind: sum(weight for each, weight, _ in windows if each == kind) for kind in KIND_WEIGHTS}
    scale = sum(KIND_WEIGHTS.values()) * len(STUDIES)
    return [
        (kind, weight * KIND_WEIGHTS[kind] / totals[kind] / scale, window) for kind, weight, window in windows
    ]


@cache
def windows_of(folder: Path, country: str) -> list[tuple[str, float, ValidationWindow]]:
    sources = [source for source in STUDIES if SOURCES[source].country == country]
    return [
        each for source in sources for each in kept(folder / f"{source}.pickle", partial(prepare, source))
    ]


def evidence_of(folder: Path, countries: Sequence[str], genome: Genome) -> Evidence:
    windows = (each for country in countries for each in windows_of(folder, country))
    return Evidence.total((weight, window.evidence(genome, TERMS)) for _, weight, window in windows)


def quadratic_gain(folder: Path, left_out: str | None) -> QuadraticGain:
    """Fit every candidate term under the prior, and measure subsets by how much of that fit they recover.

    Choosing terms to match a penalised full fit overfits less than choosing them to match the events does
    (projection predictive selection: Piironen and Vehtari, 2017).
    """
    countries = [country for country in COUNTRIES if country != left_out]
    values = start = np.array([START.get(term, 0.0) for term in TERMS])
    for step in range(NEWTON_STEPS):
        genome = {term: value for term, value in zip(TERMS, values.tolist(), strict=True) if value}
        # The first step is from the same genome whichever country is left out.
        names = {
            f"{country}-{step}" + f"-without-{left_out}" * bool(step and left_out): country
            for country in countries
        }
        _, gradient, information = Evidence.total(
            (1.0, kept(folder / f"{name}.pickle", partial(evidence_of, folder, [country], genome)))
            for name, country in names.items()
        )
        values = values + np.linalg.solve(
            information + np.diag(PRECISION + DAMPING), gradient - PRECISION * (values - start)
        )
    # A little of the prior keeps terms that nearly repeat each other from taking large, opposite values.
    information = information + np.diag(np.sqrt(PRECISION) / 100)
    return QuadraticGain(
        information @ values, information, np.array([PENALTY * bool(term.traits) for term in TERMS])
    )


def evolved(
    folder: Path, left_out: str | None = None, search: str = "ga", seed: int = 0
) -> tuple[Genome, float]:
    """Return the genome that a search finds, and how far its fitness trails the full fit's gain."""

    def find() -> tuple[Genome, float]:
        objective = quadratic_gain(folder, left_out)
        subset, best = SEARCHES[search](objective, POPULATION, GENERATIONS, np.random.default_rng(seed))
        values, full = objective.coefficients(subset), objective.coefficients(np.ones_like(subset))
        return {
            TERMS[i]: round(float(values[i]), 3) for i in np.flatnonzero(subset)
        }, full @ objective.gradient / 2 - best[-1]

    return kept(folder / f"{search}-{seed}-without-{left_out}.pickle", find)


def module_text(genome: Genome) -> str:
    lines = [f"    Term({term.equation!r}, {term.traits!r}): {value},\n" for term, value in genome.items()]
    return (
        '"""The shipped genome. Written by ``python -m studies.evolve``: do not edit."""\n\n'
        "from evoquake.model.models.evolved.genome import Genome, Term\n\n"
        f"SHIPPED: Genome = {{\n{''.join(lines)}}}\n"
    ).replace("'", '"')


def gains(folder: Path, country: str, genome: Genome) -> dict[str, float]:
    """Return a genome's mean gain in a country, for each kind of window and over all."""
    table = pd.DataFrame(
        [
            (kind, weight, window.evidence(genome).gain)
            for kind, weight, window in windows_of(folder, country)
        ],
        columns=["kind", "weight", "gain"],
    )
    groups = [*table.groupby("kind", sort=False), ("all", table)]
    return {str(kind): float(np.average(rows.gain, weights=rows.weight)) for kind, rows in groups}


def comparison(folder: Path) -> pd.DataFrame:
    """Return each search's size, shortfall in fitness and gains on the country that it did not see."""
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for country in COUNTRIES:
        found = {search: evolved(folder, country, search) for search in SEARCHES} | {"start": (START, np.nan)}
        for search, (genome, shortfall) in found.items():
            scores = kept(
                folder / f"gains-{search}-{country}.pickle", partial(gains, folder, country, genome)
            )
            rows[search, country] = {"terms": len(genome), "shortfall": shortfall, **scores}
    return pd.DataFrame(rows).T.rename_axis(["search", "left out"]).sort_index()


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["compare"]):
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    # Threads would change the order of sums, and with it the last digits.
    with threadpool_limits(1):
        genome, _ = evolved(folder)
        (folder / "shipped.py").write_text(module_text(genome), encoding="utf-8")
        print(formula(genome), flush=True)
        if sys.argv[2:]:
            table = comparison(folder)
            print(table.round(4).to_string(), table.groupby("search").mean().round(4).to_string(), sep="\n\n")


if __name__ == "__main__":
    main()
