"""The windows on which counts are fitted and scored, each with what ``evolved`` and ``ri`` make of it."""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measure import DATA
from evoquake.csep_config.regions import load_region
from evoquake.model.domain.events import Events
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, from_ms
from evoquake.model.errors import InputError
from evoquake.model.models.baselines import Uniform
from evoquake.model.models.evolved.estimator import Evolved
from evoquake.model.models.evolved.number import CountModel
from evoquake.model.statistics.clustering import FITTED, ClusterConstants, Clustering
from evoquake.model.statistics.distribution import CountDistribution
from evoquake.model.statistics.sequences import Sequence, with_sequences
from studies.design import STUDIES, year_from
from studies.sequences import DELAYS_DAYS, FIRST_SCORED_YEAR, SOURCES, events_of, shocks

CATALOGS = DATA / "catalogs"
# In Japan, the papers' four regions come first.
MAIN_BOXES = 4
# Each year of a box gives this many months and days, which start on days drawn at random.
_MONTHS, _DAYS = 2, 6
# Longer windows after each large shock: their delays and lengths in days.
_LONGER = ((0.08, 7), (3, 7), (0.08, 30), (3, 30), (1, 365))
# Of a year's days that neither have nor follow a larger target, this many stand for the rest.
_QUIET_DAYS = 10
_MARGIN_KM = 200


class Window(NamedTuple):
    """One forecast's count, in the parts that the cluster process takes, and what then happened.

    ``weight`` is the number of windows that it stands for.
    """

    source: str
    kind: str
    key: tuple
    days: float
    min_mag: float
    is_static: bool
    learned_from: int
    others: float
    sequences: tuple[Sequence, ...]
    magnitude_shares: np.ndarray | None
    observed: int
    weight: float = 1.0

    @property
    def country(self) -> str:
        return SOURCES[self.source].country

    def count(self, constants: ClusterConstants = FITTED) -> CountDistribution:
        """Return the forecast count, exactly as the model gives it with these constants."""
        arguments = self.days, self.min_mag, self.learned_from
        calm = Clustering.of_window(*arguments, is_static=self.is_static, constants=constants)
        mean, clustering = with_sequences(self.others, calm, self.sequences, constants)
        return CountDistribution(mean, clustering=clustering)


def windows(folder: Path, is_design: bool) -> list[Window]:
    """Return the windows that end before 2005, or those from then on. They are kept in a folder."""
    path = folder / f"windows-{'design' if is_design else 'later'}.pickle"
    if not path.exists():
        found = [
            each
            for source in STUDIES
            for each in (*_ordinary(source, is_design), *_shocks(source, is_design))
        ]
        folder.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(found))
    return pickle.loads(path.read_bytes())


def italian_days() -> Iterator[Window]:
    """Yield CSEP Italy's days of 2009 to 2012, from its own input, with a fit each 1 January."""
    import evoquake

    events, grid = (
        Events.of(evoquake.read_catalog(CATALOGS / "iside_m2.5_2005_2012.csv")),
        load_region("italy"),
    )
    for year in range(2009, 2013):
        whole = replace(year_from(grid, year, 4.0), max_depth_km=30.0)
        days = [_part(whole, day, 1) for day in range(round(whole.duration_days))]
        yield from _forecast("italy", events, [("day", (year,), each) for each in days])


def _ordinary(source: str, is_design: bool) -> Iterator[Window]:
    """Before 2005, Japan's sixteen other boxes take the years in turn."""
    study, rng = STUDIES[source], np.random.default_rng(0)
    years = (
        range(study.first_year, FIRST_SCORED_YEAR)
        if is_design
        else range(FIRST_SCORED_YEAR, study.last_year + 1)
    )
    for number, box in enumerate(study.boxes):
        grid = Grid.box(*box)
        events = _near(events_of(CATALOGS, source), grid)
        for year in (year for year in years if number < MAIN_BOXES or not is_design or (year + number) % 2):
            whole, key = year_from(grid, year, study.min_mags[0]), (box, year)
            asked = [("year", key, whole)]
            asked += [("month", key, _part(whole, day, 30)) for day in rng.integers(335, size=_MONTHS)]
            asked += [("day", key, _part(whole, day, 1)) for day in rng.integers(365, size=_DAYS)]
            yield from _forecast(source, events, asked)
            if is_design and number < MAIN_BOXES:
                yield from _every_day(source, events, replace(whole, min_mag=whole.min_mag + 1), key)
            for kind, _, scenario in asked[:1] + asked[_MONTHS : _MONTHS + 3]:
                with suppress(InputError):
                    training = Uniform().training(
                        events.between(-np.inf, scenario.start_ms).to_catalog(), scenario
                    )
                    counted = (
                        True,
                        training.learned_from,
                        training.total,
                        (),
                        None,
                        len(scenario.targets(events)),
                    )
                    yield Window(source, kind, key, scenario.duration_days, scenario.min_mag, *counted)


def _every_day(source: str, events: Events, whole: Scenario, key: tuple) -> Iterator[Window]:
    """Yield days that stand for all of a year's, with targets as rare as a daily experiment's."""
    days, active = (
        np.arange(round(whole.duration_days)),
        (whole.targets(events).time_ms - whole.start_ms) // DAY_MS,
    )
    busy = np.intersect1d(days, active[:, None] + np.arange(3))
    quiet = np.random.default_rng(whole.start.year).choice(
        np.setdiff1d(days, busy), _QUIET_DAYS, replace=False
    )
    weights = [0.0, *[1.0] * busy.size, *[(days.size - busy.size) / quiet.size] * quiet.size]
    asked = [("day, larger targets", key, _part(whole, day, 1)) for day in (0, *busy, *quiet)]
    made = zip(_forecast(source, events, asked), weights, strict=False)
    return (window._replace(weight=weight) for window, weight in made if weight)


def _shocks(source: str, is_design: bool) -> Iterator[Window]:
    for shock in (each for each in shocks(CATALOGS, source) if each.is_design == is_design):
        events = _near(events_of(CATALOGS, source), shock.region)
        last_ms = (
            year_from(shock.region, FIRST_SCORED_YEAR, 4.0).start_ms if is_design else events.time_ms[-1]
        )
        for delay in DELAYS_DAYS:  # Each is fitted anew, as a user's run would be.
            yield from _forecast(
                source, events, [("day after a shock", (str(shock), delay), shock.scenario(delay))]
            )
        longer = [("longer after a shock", (str(shock), each[0]), shock.scenario(*each)) for each in _LONGER]
        yield from _forecast(source, events, [each for each in longer if each[2].end_ms <= last_ms])


def _near(events: Events, grid: Grid) -> Events:
    return events[grid.near(events.lon, events.lat, _MARGIN_KM)]


def _part(whole: Scenario, first_day: int, days: int) -> Scenario:
    start_ms = whole.start_ms + int(first_day) * DAY_MS
    return replace(whole, start=from_ms(start_ms), end=from_ms(start_ms + days * DAY_MS))


def _forecast(source: str, events: Events, asked: list[tuple[str, tuple, Scenario]]) -> Iterator[Window]:
    """Fit the count for the first window, and update it for the others, as a series does."""
    fitted = None
    for kind, key, scenario in asked:
        catalog = events.between(-np.inf, scenario.start_ms).to_catalog()
        try:
            fitted = fitted or CountModel.fit(Evolved().past(catalog, scenario))
        except InputError:  # The catalog does not reach this place or time.
            return
        number = fitted.forecast(fitted.past.extended(catalog, scenario))
        counted = False, len(fitted.events), number.others, number.sequences, number.magnitude_shares
        yield Window(
            source,
            kind,
            key,
            scenario.duration_days,
            scenario.min_mag,
            *counted,
            len(scenario.targets(events)),
        )
