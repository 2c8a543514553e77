"""Print the tables of docs/leaderboard.md.

    python -m studies.leaderboard FOLDER [TABLE ...]

The tables are left_out, days, cut, sequences_left_out and ablation, from the years before 2005, and later,
sequences and papers, from the years since. Scores are kept in FOLDER; empty it when a model changes.
Genomes that never saw a country are those of studies/left_out, or FOLDER's own if ``evoquake evolve`` has run
csep_config/genome_plan.toml there.
"""

import sys
from collections.abc import Callable, Iterator
from datetime import datetime
from functools import cache, partial
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.measure import M4
from evoquake.csep_config.models import load_model, model_names
from evoquake.csep_config.regions import load_region
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, from_ms, to_ms, window, years_before
from evoquake.model.models.evolved.traits import Part
from studies import scores
from studies.design import STUDIES, year_from
from studies.sequences import DELAYS_DAYS, FIRST_SCORED_YEAR, SOURCES, events_of, shocks

CATALOGS = M4.parent
CUT_YEARS, CUT_MIN_MAG = 15, 2.5
PEERS = ("etas", "adaptive")
PAPERS_REGIONS = 4
DAILY_YEARS, DAYS_A_YEAR = (2002, 2003, 2004), 30
Rows = Iterator[list[str]]


def _years(source: str, is_design: bool) -> Iterator[tuple[Any, Scenario]]:
    """Yield the calendar years. Japan's many design years are thinned, each box taking its turn."""
    study = STUDIES[source]
    for place, box in enumerate(study.boxes):
        years = (
            range(study.first_year, FIRST_SCORED_YEAR)
            if is_design
            else range(FIRST_SCORED_YEAR, study.last_year + 1)
        )
        if is_design and source == "jma-m4":
            years = years[-place % 5 :: 5]
        elif is_design and source == "jma-shallow":
            years = years[1 + place % 2 :: 2]
        yield from ((year, year_from(Grid.box(*box), year, study.min_mags[0])) for year in years)


def _after_shocks(source: str, is_design: bool) -> Iterator[tuple[Any, Scenario]]:
    """Yield the days after large shocks. A shock in both Japanese catalogs is one unit, named by its time."""
    chosen = (shock for shock in shocks(CATALOGS, source) if shock.is_design == is_design)
    yield from ((shock.time_ms, shock.scenario(delay)) for shock in chosen for delay in DELAYS_DAYS)


def _days(source: str) -> Iterator[tuple[Any, Scenario]]:
    """Yield the first box's days with a target: all of Kanto's, and elsewhere some, evenly spread."""
    grid, min_mag = Grid.box(*STUDIES[source].boxes[0]), STUDIES[source].min_mags[0]
    for year in DAILY_YEARS:
        targets = year_from(grid, year, min_mag).targets(events_of(CATALOGS, source))
        active = np.unique(targets.time_ms // DAY_MS)
        step = 1 if SOURCES[source].country == "Japan" else -(-active.size // DAYS_A_YEAR)
        for day in active[::step].tolist():
            start, end = from_ms(day * DAY_MS), from_ms((day + 1) * DAY_MS)
            yield f"{start:%Y-%m}", Scenario(grid, start, end, min_mag)


SUITES: dict[str, Callable[[str], Iterator[tuple[Any, Scenario]]]] = {
    "later": partial(_years, is_design=False),
    "design": partial(_years, is_design=True),
    "sequences": partial(_after_shocks, is_design=False),
    "design_sequences": partial(_after_shocks, is_design=True),
    "days": _days,
}


@cache
def scenarios(folder: Path, suite: str) -> pd.DataFrame:
    """List a suite's scenarios that have a target. Those of one ``unit`` are not independent."""
    path = folder / f"{suite}.csv"
    if not path.exists():
        rows = [
            {
                "source": source, "unit": unit, "file": CATALOGS / SOURCES[source].file,
                "box": ",".join(f"{value:g}" for value in (*each.region.get_bbox(), each.region.dh)),
                "start": each.start.isoformat(), "end": each.end.isoformat(), "min_mag": each.min_mag,
            }
            for source in STUDIES
            for unit, each in SUITES[suite](source)
            if len(each.targets(events_of(CATALOGS, source)))
        ]  # fmt: skip
        folder.mkdir(parents=True, exist_ok=True)
        pd.DataFrame(rows).to_csv(path, index=False)
    return pd.read_csv(path)


def gains(folder: Path, suite: str, model: str, rows: Any = slice(None), **settings: Any) -> pd.Series:
    """Return a model's gains on a suite, or on some of its rows."""
    path = folder / ("-".join([suite, model, *map(str, settings.values())]) + ".csv")
    return scores.gains(
        scenarios(folder, suite)[rows], path, partial(scores.forecast, model=model, **settings)
    )


def _unseen_genome(folder: Path, source: str) -> str:
    folder = folder if (folder / "left_out").is_dir() else Path(__file__).parent
    return str(folder / "left_out" / f"{SOURCES[source].country.replace(' ', '_')}.toml")


def unseen(folder: Path, suite: str) -> pd.Series:
    """Return evolved's gains before 2005, each from the genome that never saw that country."""

    def forecaster(row: Any) -> Any:
        return scores.forecast(row, "evolved", genome=_unseen_genome(folder, row.source))

    return scores.gains(scenarios(folder, suite), folder / f"{suite}-unseen.csv", forecaster)


def _error(values: pd.Series, units: pd.Series) -> tuple[float, int]:
    """Return a mean's standard error and degrees of freedom, with units as the independent draws."""
    by_unit = (values - values.mean()).groupby(units).sum()
    return by_unit.std() * len(by_unit) ** 0.5 / len(values), len(by_unit) - 1


def interval(values: pd.Series, listed: pd.DataFrame) -> str:
    """Return a mean and its 95% t interval."""
    error, freedom = _error(values, listed.unit)
    return f"{values.mean():+.3f} ± {error * stats.t.ppf(0.975, freedom):.3f}"


def _against_peers(listed: pd.DataFrame, table: pd.DataFrame, groups: pd.Series) -> Rows:
    """Yield each group's mean gains and evolved's lead over its better peer, then the means over groups."""
    yield ["", "Scenarios", *(f"`{model}`" for model in table), "Lead over the better peer"]
    leads = []
    for group, part in table.groupby(groups, sort=False):
        lead = part.evolved - part[part.filter(PEERS).mean().idxmax()]
        leads.append((lead.mean(), _error(lead, listed.unit)[0]))
        yield [str(group), str(len(part)), *(f"{mean:.3f}" for mean in part.mean()), interval(lead, listed)]
    means, errors = np.array(leads).T
    overall = f"{means.mean():+.3f} ± {stats.norm.ppf(0.975) * np.linalg.norm(errors) / errors.size:.3f}"
    yield ["Mean", "", *(f"{mean:.3f}" for mean in table.groupby(groups).mean().mean()), overall]


def later(folder: Path) -> Rows:
    """In Japan, the papers' regions alone."""
    listed = scenarios(folder, "later")
    rows = listed.box.isin(listed.box.unique()[:PAPERS_REGIONS]) | ~listed.source.str.startswith("jma")
    table = {model: gains(folder, "later", model, rows) for model in ("evolved", *PEERS)}
    return _against_peers(listed[rows], pd.DataFrame(table), listed.source[rows])


def left_out(folder: Path) -> Rows:
    table = {
        "evolved": unseen(folder, "design"),
        **{peer: gains(folder, "design", peer) for peer in PEERS},
    }
    listed = scenarios(folder, "design")
    return _against_peers(
        listed, pd.DataFrame(table), listed.source.map(lambda source: SOURCES[source].country)
    )


def _lead_by_delay(folder: Path, suite: str, own: pd.Series) -> Rows:
    listed, etas = scenarios(folder, suite), gains(folder, suite, "etas")
    start_ms = listed.start.map(lambda start: to_ms(datetime.fromisoformat(start)))
    delays = ((start_ms - listed.unit) / DAY_MS).round(2)
    yield ["Days after the shock", "Windows", "`evolved`", "`etas`", "Lead"]
    for name, rows in (*((f"{delay:g}", delays == delay) for delay in DELAYS_DAYS), ("All", delays.notna())):
        means = (f"{each[rows].mean():.3f}" for each in (own, etas))
        yield [name, str(rows.sum()), *means, interval((own - etas)[rows], listed)]


def sequences(folder: Path) -> Rows:
    return _lead_by_delay(folder, "sequences", gains(folder, "sequences", "evolved"))


def sequences_left_out(folder: Path) -> Rows:
    return _lead_by_delay(folder, "design_sequences", unseen(folder, "design_sequences"))


def days(folder: Path) -> Rows:
    """Fit on each 1 January, and update for each day, as a series does."""

    @cache
    def fitted(model: str, source: str, box: str, when: int) -> Any:
        year = Scenario(load_region(box), *window(when), STUDIES[source].min_mags[0])
        first_day = Scenario(year.region, year.start, from_ms(year.start_ms + DAY_MS), year.min_mag)
        past = events_of(CATALOGS, source).between(-np.inf, year.start_ms).to_catalog()
        settings = {"genome": _unseen_genome(folder, source)} if model == "evolved" else {}
        return load_model(model, settings).model.fit(past, first_day, np.random.default_rng(0))

    def updated(model: str, row: Any) -> Any:
        day = Scenario(load_region(row.box), row.start, row.end, row.min_mag)
        fit = fitted(model, row.source, row.box, day.start.year)
        return fit.update(scores.catalog_of(row.file), day).predict()

    listed = scenarios(folder, "days")
    table = {
        model: scores.gains(listed, folder / f"days-{model}.csv", partial(updated, model))
        for model in ("evolved", "etas")
    }
    return _against_peers(listed, pd.DataFrame(table), listed.source)


def cut(folder: Path) -> Rows:
    """Forecast Italy from a catalog like CSEP's: fifteen years of M ≥ 2.5, and nothing outside the region."""

    def forecaster(model: str, row: Any) -> Any:
        year = Scenario(load_region(row.box), row.start, row.end, CUT_MIN_MAG)
        events = events_of(CATALOGS, row.source).between(
            years_before(year.start_ms, CUT_YEARS), year.start_ms
        )
        settings = {"genome": _unseen_genome(folder, row.source)} if model == "evolved" else {}
        return scores.forecast(row, model, year.select(events).to_catalog(), **settings)

    listed = scenarios(folder, "design").query("source == 'italy'").assign(min_mag=4.0)
    table = {
        model: scores.gains(listed, folder / f"cut-{model}.csv", partial(forecaster, model))
        for model in ("evolved", *PEERS)
    }
    return _against_peers(listed, pd.DataFrame(table).dropna(), listed.source)


def papers(folder: Path) -> Rows:
    listed, japan = scenarios(folder, "later"), ["jma-m4", "jma-shallow"]
    rows = listed.box.isin(listed.box.unique()[:PAPERS_REGIONS])
    table = {model: gains(folder, "later", model, rows) for model in model_names()}
    yield ["Model", *japan]
    for model in sorted(table, key=lambda model: -table[model].mean()):
        yield [f"`{model}`", *(interval(table[model][listed.source == source], listed) for source in japan)]


def ablation(folder: Path) -> Rows:
    listed, rows = scenarios(folder, "design"), slice(None, None, 3)
    whole = gains(folder, "design", "evolved", rows, search="fixed")
    yield ["Without", "Change in gain"]
    for part in get_args(Part):
        rest = gains(folder, "design", "evolved", rows, search="fixed", without=part)
        yield [f"`{part}`", interval(rest - whole, listed)]


def main() -> None:
    every = left_out, days, cut, sequences_left_out, ablation, later, sequences, papers
    tables = {table.__name__: table for table in every}
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= tables.keys():
        sys.exit(__doc__)
    for name in sys.argv[2:] or tables:
        heading, *rows = tables[name](Path(sys.argv[1]))
        lines = (f"| {' | '.join(row)} |" for row in (heading, ["---"] * len(heading), *rows))
        print(*lines, "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
