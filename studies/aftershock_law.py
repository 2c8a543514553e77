"""Fit the constants of a running sequence's law: ``python -m studies.aftershock_law CATALOGS``.

CATALOGS is the folder that holds the files named in ``studies.sequences``. The law is fitted with a negative
binomial whose four constants serve only this fit. ``studies.clustering`` then fits the count's distribution.
"""

import logging
import sys
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path

import numpy as np
import pandas as pd

from evoquake.csep_config.regions import load_region
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, YEAR_MS, from_ms, to_ms, window
from evoquake.model.errors import InputError
from evoquake.model.statistics.aftershocks import Constants, Records, learn
from evoquake.model.statistics.distribution import nbinom_logpmf
from evoquake.model.statistics.learning import LearningSet, nearby_events
from evoquake.model.statistics.sequences import recorded_zones, sequence_b_value, usual_targets
from studies.sequences import DELAYS_DAYS, FIRST_SCORED_YEAR, SOURCES, Shock, events_of, shocks

BOXES = {
    "jma-m4": ("kanto", "kansai", "tohoku", "eastjapan"),
    "jma-shallow": ("kanto", "kansai", "tohoku", "eastjapan"),
    "socal": ("-121,-114.5,32.2,36.8,0.1",),
    "italy": ("9,15,41,46,0.1", "13,18,37,41,0.1"),
    "nz": ("172,179.5,-42.5,-36.5,0.1", "166,174,-47,-42,0.1"),
}
_FIRST_YEAR = 1992
_DESIGN_END_MS = to_ms(window(FIRST_SCORED_YEAR)[0])
# A busy sequence has this many targets before its first window, so the label uses nothing that is forecast.
_BUSY_EVENTS = 10
_AT_ONCE_DAYS = 1e-5
_STEPS = 8
# A second threshold for each catalog's large shocks, so that the constants suit more than one.
_OTHER_MAG = {"jma-m4": 4.5, "jma-shallow": 3.5, "socal": 2.5, "italy": 2.5, "nz": 3.5}
_WEIGHTS = {
    "busy": 1.8,
    "large": 0.6,
    "other threshold": 0.5,
    "other window": 0.4,
    "little known": 0.3,
    "smaller": 0.2,
    "any": 0.3,
}
# Each constant's normal prior, as a mean and a spread.
_PRIORS = {
    "log_productivity": (-1, 1), "productivity_slope": (0, 0.5), "log_productivity_spread": (0, 0.5),
    "log_blind_seconds": (4.6, 1), "log_blind_spread": (-0.2, 0.5), "b_offset": (0, 0.15),
    "log_b_spread": (-2.1, 0.5), "log_p_change_spread": (-1.9, 0.7), "pivot": (1.5, 1), "p": (1.1, 0.1),
    "generations": (0.05, 0.05), "target_slope": (0, 0.3), "log_earlier_weight": (-1, 1.5),
    "log_bin_dispersion": (-1.5, 1), "log_dispersion": (-2.3, 1), "dispersion_slope": (0, 0.5),
    "log_posterior_weight": (0, 0.7), "log_clustering": (-1, 1),
}  # fmt: skip
# A zone's own steady count, as the models' rates include it, and its relative variance.
_STEADY_SHARE, _STEADY_DISPERSION = 0.8, 0.3


def pasts(folder: Path, source: str, scenarios: list[Scenario], years: float) -> Iterator[LearningSet]:
    """Yield the past of each scenario, the later ones by extending the first."""
    events, first = events_of(folder, source), scenarios[0]
    events = events.between(first.start_ms - years * YEAR_MS, max(each.start_ms for each in scenarios))
    catalog = events[first.region.near(events.lon, events.lat, 300)].to_catalog()
    try:
        past = LearningSet.of(catalog, first, years, sys.maxsize)
    except InputError:  # The catalog does not reach this place or time.
        return
    yield past
    yield from (past.extended(catalog, scenario) for scenario in scenarios[1:])


def kind_of(folder: Path, shock: Shock) -> str:
    """Return "busy", "large" or "smaller"."""
    if shock.magnitude < SOURCES[shock.source].large_mag - 1e-6:
        return "smaller"
    early = shock.scenario(1e-6, DELAYS_DAYS[0] - 1e-6).targets(events_of(folder, shock.source))
    return "busy" if len(early) >= _BUSY_EVENTS else "large"


def ordinary(source: str, rng: np.random.Generator, days: int, is_design: bool) -> Iterator[Scenario]:
    """Yield, for each box and year, a window that starts on a day drawn at random."""
    first, last = max(_FIRST_YEAR, SOURCES[source].first_year + 2), FIRST_SCORED_YEAR
    for region in map(load_region, BOXES[source]):
        for year in range(first, last) if is_design else range(last, SOURCES[source].last_year + 1):
            start_ms = to_ms(window(year)[0]) + DAY_MS * int(rng.integers(366 - days))
            yield Scenario(
                region, from_ms(start_ms), from_ms(start_ms + days * DAY_MS), SOURCES[source].min_mag
            )


def _design_windows(folder: Path, source: str) -> Iterator[tuple[str, list[Scenario]]]:
    rng = np.random.default_rng(0)
    for shock in shocks(folder, source, below_large=0.8):
        kind = kind_of(folder, shock)
        if not shock.is_design or (kind == "smaller" and rng.random() < 0.6):
            continue
        yield kind, [shock.scenario(delay) for delay in DELAYS_DAYS]
        if kind != "smaller":
            yield "other threshold", [shock.scenario(delay, 1, _OTHER_MAG[source]) for delay in DELAYS_DAYS]
            month, year = (rng.choice([0.1, 1, 5]), 30), (rng.choice([1, 10, 30, 100]), 365)
            others = [(0.01, 1), (0.3, 1), (30, 1), (1, 7), month, year]
            yield "other window", [shock.scenario(*other) for other in others]
            # With no aftershock yet, or few of the targets' size, the forecast rests on the priors.
            for rise, delays in enumerate([(_AT_ONCE_DAYS,), *[(_AT_ONCE_DAYS, 0.05, 1)] * 2]):
                min_mag = SOURCES[source].min_mag + rise
                yield "little known", [shock.scenario(delay, 1, min_mag) for delay in delays]
    for days in (1, 30, 365):
        yield from (("any", [scenario]) for scenario in ordinary(source, rng, days, is_design=True))


def design_zones(folder: Path) -> tuple[Records, pd.DataFrame]:
    """Return the foremost zone of windows that end before 2005, and the targets that followed in each."""
    records, rows = [], []
    for source in SOURCES:
        for kind, scenarios in _design_windows(folder, source):
            b_value = None
            for delay, past in zip(cycle(DELAYS_DAYS), pasts(folder, source, scenarios, 12)):
                scenario, b_value = past.scenario, b_value or sequence_b_value(past)
                found = next(recorded_zones(past, b_value), None)
                if found and scenario.end_ms <= _DESIGN_END_MS:
                    later = events_of(folder, source).between(scenario.start_ms, scenario.end_ms)
                    later = nearby_events(later.above(scenario.min_mag), scenario, past.box)
                    records.append(found[2])
                    rows.append((SOURCES[source].country, kind, delay, found[0].holds(later).sum()))
    return Records.stacked(records), pd.DataFrame(rows, columns=["country", "kind", "delay", "observed"])


def _predicted(records: Records, values: dict[str, float]) -> Floats:
    """Return ln(count) and ln(dispersion), a row each."""
    law = learn(records, Constants(*(values[name] for name in Constants._fields))).forecast(
        records.window_days
    )
    expected, steady = law.counts.sum(axis=1), _STEADY_SHARE * usual_targets(records)
    days, slope = np.ptp(records.window_days, axis=1), values["dispersion_slope"]
    dispersion = np.exp(values["log_dispersion"]) * days**slope * law.response**2
    dispersion += np.exp(values["log_posterior_weight"]) * law.posterior_variance
    excess = expected * np.exp(values["log_clustering"]) * (1 + days) ** slope + dispersion * expected**2
    mean = expected + steady
    return np.log([mean, (excess + _STEADY_DISPERSION * steady**2) / mean**2])


def _improved(records: Records, table: pd.DataFrame, values: dict[str, float]) -> dict[str, float]:
    """Take one step of Fisher scoring on the weighted log score.

    The forecast is of an ordinary outcome, so it is fitted to counts capped a little above it.
    """
    weights, (centre, spread) = table.kind.map(_WEIGHTS).to_numpy(), np.array(list(_PRIORS.values())).T
    names = list(_PRIORS)

    def at(point: Floats) -> dict[str, float]:
        return dict(zip(names, (centre + spread * point).tolist(), strict=True))

    point, now = (np.array(list(values.values())) - centre) / spread, _predicted(records, values)
    mean, dispersion = np.exp(now)
    observed = np.minimum(table.observed.to_numpy(), 1.2 * mean + mean**0.5 + 1)

    def score(predicted: Floats) -> Floats:
        return weights * nbinom_logpmf(observed, *np.exp(predicted))

    slopes = (
        np.array([_predicted(records, at(point + step)) - now for step in 0.01 * np.eye(len(names))]) / 0.01
    )
    by_output = np.array([score(now + step[:, None]) - score(now) for step in 1e-5 * np.eye(2)]) / 1e-5
    odds = mean * dispersion
    information = weights * np.array([mean / (1 + odds), (odds / (1 + odds)) ** 2 / 2])
    curvature = np.einsum("aow,ow,bow->ab", slopes, information, slopes) + np.eye(len(names))
    step = np.linalg.solve(curvature, np.einsum("aow,ow->a", slopes, by_output) - point)
    trials = [point + share * step for share in (1, 0.4, 0.1, 0)]
    return at(max(trials, key=lambda each: score(_predicted(records, at(each))).sum() - each @ each / 2))


def fitted(records: Records, table: pd.DataFrame) -> Constants:
    """Fit the law, starting from the priors' means."""
    values = {name: float(mean) for name, (mean, _) in _PRIORS.items()}
    for _ in range(_STEPS):
        values = _improved(records, table, values)
    return Constants(*(round(values[name], 3) for name in Constants._fields))


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    zones, followed = design_zones(Path(sys.argv[1]))
    print(f"{len(followed):,} windows: {fitted(zones, followed)}")
