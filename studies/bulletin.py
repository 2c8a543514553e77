"""Score the bulletin against Reasenberg-Jones: ``python -m studies.bulletin [design] [unstated]``.

The shocks are those of ``studies.sequences`` from 2005 on, or with ``design`` those before. The rival is
rebuilt from the description of USGS's aftershock forecast: the rate of M ≥ m at t days after a shock of
magnitude M is 10^(a + M − m) (t + c)^−p, with Page et al.'s (2016) p and normal prior of a. The prior is
updated on the aftershocks above Mc(t) = max(the catalog's own, M/2 − 0.25 − log10 t), and the count is
Poisson given a. Both forecast the bulletin's zone, and are scored on the same events. Both are told that the
catalog is whole up to the issue, as a download or ``--data-until`` says. With ``unstated`` the bulletin is
not.
"""

import logging
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import log_softmax, logsumexp

from benchmarks.measure import DATA
from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.csep_config.models import NamedModel
from evoquake.harness.bulletin.shock import Shock
from evoquake.harness.bulletin.table import WINDOWS, count_above, fit_windows, row_of, sizes_of, table_of
from evoquake.harness.bulletin.zone import zone_of
from evoquake.harness.forecaster import Forecaster
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import Events
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, from_ms
from evoquake.model.models.evolved.estimator import Evolved
from evoquake.model.models.evolved.number import CountModel
from evoquake.model.protocol import RateMap
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.omori import Omori
from studies.sequences import SOURCES, events_of, shocks

DELAYS_DAYS = {"2 hours": 1 / 12, "3 days": 3.0}
SCORED = ("day", "week", "month")
# Page et al.'s mean of a, its spread σ₁, and p, for subduction zones and for shallow continental crust.
_REGIMES = {"subduction": (-2.47, 570.0, 0.88), "continental": (-2.42, 570.0, 0.98)}
_REGIME_OF = {"jma-m4": "subduction", "jma-shallow": "subduction", "nz": "subduction"}
_SPREAD_0, _C_DAYS = 0.49, 0.018
_A = np.arange(-5.5, -0.4, 0.01)


@dataclass(frozen=True)
class CountOnly:
    """``evolved``'s count on an even map. The table does not depend on the map, which is slow."""

    past: LearningSet | None = None
    count: CountModel | None = None

    def fit(self, catalog: Any, scenario: Scenario, _: Any) -> "CountOnly":
        past = Evolved().past(catalog, scenario)
        return CountOnly(past, CountModel.fit(past))

    def update(self, catalog: Any, scenario: Scenario) -> "CountOnly":
        return replace(self, past=self.past.extended(catalog, scenario))

    def predict(self) -> Any:
        number, scenario = self.count.forecast(self.past), self.past.scenario
        rates = np.full(scenario.region.num_nodes, number.expected / scenario.region.num_nodes)
        return RateMap(scenario, rates, number.magnitude_shares, None, {}, number.clustering).predict()


class ReasenbergJones:
    """The posterior of a, given a zone's aftershocks in the first ``days``."""

    def __init__(self, shock: Shock, aftershocks: Events, days: float, complete: float, regime: str) -> None:
        mean, spread_1, p = _REGIMES[regime]
        self.magnitude, self.days, self.omori = shock.magnitude, days, Omori(_C_DAYS, p)

        def threshold(times: Floats) -> Floats:
            return np.maximum(complete, shock.magnitude / 2 - 0.25 - np.log10(times))

        edges = np.append(0, np.geomspace(1e-6, days, 2000))
        exposure = self.omori.integrals(edges) @ 10 ** (shock.magnitude - threshold(edges[1:]))
        seen = (
            aftershocks.magnitude >= threshold((aftershocks.time_ms - shock.time_ms) / DAY_MS) - 1e-6
        ).sum()
        prior = stats.norm.logpdf(
            _A, mean, np.sqrt(_SPREAD_0**2 + spread_1**2 / 10 ** max(shock.magnitude, 6))
        )
        self.log_weights = log_softmax(prior + seen * np.log(10) * _A - exposure * 10**_A)
        self.weights = np.exp(self.log_weights)

    def scores(self, days: float, magnitude: float, observed: int) -> tuple[float, bool, float]:
        """Return the chance of any event, whether a count is in the 95% range, and its log score."""
        means = 10 ** (_A + self.magnitude - magnitude) * self.omori.integral(np.array(self.days), days)
        at_most, at_least = (
            self.weights @ each
            for each in (stats.poisson.cdf(observed, means), stats.poisson.sf(observed - 1, means))
        )
        log_score = logsumexp(stats.poisson.logpmf(observed, means) + self.log_weights)
        return self.weights @ -np.expm1(-means), min(at_most, at_least) >= 0.025, float(log_score)


def rows_of(source: str, time_ms: int, delay: str, is_stated: bool = True) -> Iterator[dict[str, Any]]:
    """Yield the scores of each row of one issue that is not extrapolated."""
    events, start_ms = events_of(DATA / "catalogs", source), time_ms + round(DELAYS_DAYS[delay] * DAY_MS)
    known, shock = events.between(-np.inf, start_ms), Shock.largest_of(events.between(time_ms, time_ms + 1))
    if is_stated:
        known = LoadedCatalog(known, source).whole_until(from_ms(start_ms)).events
    zone = zone_of(shock, known)
    fits = fit_windows(Forecaster(known), NamedModel("count", CountOnly(), {}), zone, start_ms, 0)
    forecasts = {name: fit.predict() for name, fit in fits.items()}
    aftershocks = zone.select(known.between(time_ms + 1, np.inf))
    complete = max(SOURCES[source].min_mag, zone.min_mag - 0.5)
    rival = ReasenbergJones(
        shock, aftershocks, DELAYS_DAYS[delay], complete, _REGIME_OF.get(source, "continental")
    )
    sizes = [each for each in sizes_of([shock]) if each >= zone.min_mag]
    for row in table_of(forecasts, sizes, shock, zone, known):
        if row.window in SCORED and fits[row.window].scenario.end_ms <= events.time_ms[-1]:
            observed = len(fits[row.window].scenario.targets(events).above(row.magnitude))
            theirs = rival.scores(WINDOWS[row.window], row.magnitude, observed)
            yield {
                "source": source, "shock": time_ms, "size": shock.magnitude, "delay": delay, **vars(row),
                "is_first": row.magnitude == sizes[0], "is_own": row.magnitude == row_of(shock),
                "observed": observed, "in range": row.lower <= observed <= row.upper,
                "log score": count_above(forecasts[row.window], row.magnitude).log_score(observed),
                **dict(zip(("RJ probability", "RJ in range", "RJ log score"), theirs, strict=True)),
            }  # fmt: skip


def scores(is_design: bool, is_stated: bool) -> pd.DataFrame:
    """Return the scored rows of every issue."""
    chosen = [
        each
        for source in SOURCES
        for each in shocks(DATA / "catalogs", source)
        if each.is_design == is_design
    ]
    return pd.DataFrame(
        row
        for each in chosen
        for delay in DELAYS_DAYS
        for row in rows_of(each.source, each.time_ms, delay, is_stated)
    )


def figures(table: pd.DataFrame) -> str:
    """Return the figures of the counts, of the chances, and of the chance of a shock as large or larger."""
    table = table.assign(happened=table.observed > 0)
    for name in ("", "RJ "):
        stated = table[f"{name}probability"].clip(1e-6, 1 - 1e-6)
        table[f"{name}chance score"] = np.log(stated.where(table.happened, 1 - stated))
        table[f"{name}Brier"] = (stated - table.happened) ** 2
    counts, lines = table[table.is_first], [f"{table.groupby(['source', 'shock']).ngroups} shocks"]
    of_counts = ["in range", "RJ in range", "log score", "RJ log score"]
    of_chances = ["chance score", "RJ chance score", "Brier", "RJ Brier"]
    for title, part in {
        "Counts of the smallest size that is recorded": counts.groupby(["delay", "window"])[of_counts].mean(),
        "All of those": counts[of_counts].agg(["mean", "median", "count"]),
        "Every size": table.groupby("delay")[of_counts + of_chances].mean(),
        "All rows": table[of_counts + of_chances].agg(["mean", "count"]),
        "As large or larger": table[table.is_own]
        .groupby(["delay", "window"])[["probability", "RJ probability", "happened"]]
        .mean(),
    }.items():
        lines += [title, part.round(3).to_string()]
    rng = np.random.default_rng(0)
    for part, score in ((counts, "log score"), (table, "chance score")):
        gains = (part[score] - part[f"RJ {score}"]).groupby(part.shock).mean().to_numpy()
        low, high = np.quantile(rng.choice(gains, (5000, gains.size)).mean(axis=1), [0.025, 0.975])
        lines += [f"Gain in {score} by shock: {gains.mean():.3f}, with 95% from {low:.3f} to {high:.3f}"]
    return "\n".join(lines)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print(figures(scores("design" in sys.argv, "unstated" not in sys.argv)))
