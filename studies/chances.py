"""Check chances against frequencies: ``python -m studies.chances FOLDER``.

Each yearly forecast of ``evolved`` is asked for M 5, 6 and 7, in its whole region and in circles that tile
it. This prints the tables for the years from 2005 on, and ``studies.clustering`` those for the years before.
The maps and the questions are kept in the folder.
"""

import logging
import pickle
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from evoquake.harness.outlook import LARGE_MAGNITUDES
from evoquake.model.domain.arrays import Bools, Floats
from evoquake.model.domain.circle import Circle
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.geometry import KM_PER_DEGREE, km_per_degree_east
from evoquake.model.domain.grid import Grid
from evoquake.model.models.evolved.estimator import Evolved
from evoquake.model.run import run_model
from evoquake.model.statistics.chance import asked_rates, families_met
from evoquake.model.statistics.clustering import FITTED, ClusterConstants
from studies.design import STUDIES, year_from
from studies.sequences import events_of
from studies.windows import CATALOGS, MAIN_BOXES, Window, windows

RADII_KM = (25, 50, 100)
BANDS = (0, 0.03, 0.3, 0.7, 1)
RESAMPLES = 2000
# The families that a question meets are counted for types up to this magnitude's, beyond any fitted corner.
_LARGEST_CORNER = 9.5


class Questions(NamedTuple):
    """What one year's forecast is asked. ``met`` holds `families_met` of each question, for a total of 1."""

    window: Window
    is_circle: Bools
    magnitude: Floats
    met: Floats
    happened: Bools

    def chances(self, constants: ClusterConstants = FITTED) -> tuple[Floats, Floats]:
        """Return each chance, as ``evoquake chance`` gives it with these constants, and Poisson's."""
        count = self.window.count(constants)
        shares = count.clustering.shares
        families = count.mean * self.met[:, : shares.size] @ shares
        return -np.expm1(count.clustering.log_none(families)), -np.expm1(-count.mean * self.met[:, 0])


@cache
def places(box: tuple[float, ...]) -> list[tuple[Circle | None, Floats]]:
    """Return the whole region, and the circles of each radius that fit in it without overlapping."""
    region = Grid.box(*box)
    west, east, south, north = region.get_bbox()
    circles = []
    for radius_km in RADII_KM:
        half_lat = 1.01 * radius_km / KM_PER_DEGREE
        half_lon = 1.01 * radius_km / km_per_degree_east([south, north]).min()
        lons = np.arange(west + half_lon, east - half_lon, 2 * half_lon)
        lats = np.arange(south + half_lat, north - half_lat, 2 * half_lat)
        circles += [Circle(lon, lat, radius_km) for lon, lat in product(lons, lats)]
    return [(None, np.ones(region.num_nodes)), *((circle, circle.cell_shares(region)) for circle in circles)]


def yearly_maps(folder: Path, is_design: bool) -> Iterator[tuple[Window, Forecast]]:
    """Yield the yearly forecasts of the main boxes, but for Japan's second catalog. Each has a total of 1."""
    for window in windows(folder, is_design):
        if window.kind != "year" or window.is_static or window.source == "jma-shallow":
            continue
        box, year = window.key
        if box in STUDIES[window.source].boxes[:MAIN_BOXES]:
            scenario = year_from(Grid.box(*box), year, window.min_mag)
            if not (path := folder / f"map-{window.source}-{box}-{year}.npy").exists():
                made = run_model(Evolved(), "evolved", events_of(CATALOGS, window.source), scenario, seed=0)
                np.save(path, made.spatial_counts() / made.event_count)
            rates = np.outer(np.load(path), window.magnitude_shares)
            yield (
                window,
                Forecast(rates, scenario.region, scenario.magnitudes, start=scenario.start, end=scenario.end),
            )


def questions(folder: Path, is_design: bool) -> list[Questions]:
    """Return the questions of the years before 2005, or of those from then on."""
    if not (path := folder / f"questions-{'design' if is_design else 'later'}.pickle").exists():
        path.write_bytes(pickle.dumps([_asked(*each) for each in yearly_maps(folder, is_design)]))
    return [Questions(*each) for each in pickle.loads(path.read_bytes())]


def _asked(window: Window, forecast: Forecast) -> tuple:
    (box, year), edges = window.key, np.array([window.min_mag, *LARGE_MAGNITUDES])
    coarse = Forecast(
        np.add.reduceat(forecast.data, forecast.get_magnitude_index(edges), 1), forecast.region, edges
    )
    process = replace(window.count().clustering, corner_size=10 ** (_LARGEST_CORNER - window.min_mag))
    large, rows = (
        year_from(forecast.region, year, min(LARGE_MAGNITUDES)).targets(events_of(CATALOGS, window.source)),
        [],
    )
    for (circle, shares), magnitude in product(places(box), LARGE_MAGNITUDES):
        events = large.above(magnitude)
        happened = len(events) > 0 and (
            circle is None or circle.distance_km(events.lon, events.lat).min() <= circle.radius_km
        )
        met = families_met(coarse, process, asked_rates(coarse, magnitude, shares), shares)
        rows.append((circle is not None, magnitude, met, happened))
    return window, *map(np.array, zip(*rows, strict=True))


def answers(asked: list[Questions], constants: ClusterConstants = FITTED) -> pd.DataFrame:
    """Return a row for each question."""
    parts = []
    for each in asked:
        chance, poisson = each.chances(constants)
        columns = {name: getattr(each, name) for name in ("is_circle", "magnitude", "happened")}
        where = {"country": each.window.country, "year": each.window.key[1]}
        parts.append(pd.DataFrame({**columns, **where, "chance": chance, "poisson": poisson}))
    return pd.concat(parts, ignore_index=True)


def log_loss(happened: Bools, chances: Floats) -> float:
    """Return −Σ ln(the chance given to what happened). Lower is better."""
    return float(-np.log(np.where(happened, chances, 1 - chances).clip(1e-12)).sum())


def reliability(rows: pd.DataFrame, groups: pd.Series, title: str) -> str:
    """Tabulate chances against frequencies. Intervals resample whole years of a country."""
    lines = [
        f"| {title} | Questions | Came true | Mean chance | Frequency | 95% interval |",
        "|---" * 6 + "|",
    ]
    rng = np.random.default_rng(0)
    for name, group in rows.groupby(groups, observed=True):
        years = group.groupby(["country", "year"]).happened.agg(["sum", "size"]).to_numpy()
        hits, sizes = years[rng.integers(len(years), size=(RESAMPLES, len(years)))].sum(axis=1).T
        low, high = np.quantile(hits / sizes, [0.025, 0.975])
        interval = f"{low:.2%} to {high:.2%}" if low < high else "–"
        figures = f"{group.chance.mean():.2%} | {group.happened.mean():.2%} | {interval}"
        lines.append(f"| {name} | {len(group):,} | {group.happened.sum()} | {figures} |")
    return "\n".join(lines)


def report(rows: pd.DataFrame) -> None:
    """Print, as Markdown, the circles' reliability, each kind of question's, and the log losses."""
    circles = rows[rows.is_circle]
    bands = pd.cut(
        circles.chance, BANDS, labels=[f"{low:.0%} to {high:.0%}" for low, high in pairwise(BANDS)]
    )
    kinds = "M ≥ " + rows.magnitude.astype(str) + np.where(rows.is_circle, ", circles", ", whole region")
    print(reliability(circles, bands, "Chance given"), reliability(rows, kinds, "Question"), sep="\n\n")
    print("\n| Log loss | Chances | Poisson's |\n|---|---|---|")
    busiest = rows.groupby("year").happened.sum().idxmax()
    groups = {
        "All circles": circles,
        "With whole regions": rows,
        f"Circles without {busiest}": circles[circles.year != busiest],
    }
    for name, group in (*circles.groupby("country"), *groups.items()):
        ours, poissons = (log_loss(group.happened, group[column]) for column in ("chance", "poisson"))
        print(f"| {name} | {ours:.1f} | {poissons:.1f} |")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    report(answers(questions(Path(sys.argv[1]), is_design=False)))
