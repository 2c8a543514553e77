"""Fit the cluster process to the years before 2005, and compare its catalogs with real ones.

    python -m studies.clustering fit FOLDER      the constants, and their scores with each country left out
    python -m studies.clustering pairs FOLDER    how often an event follows another, simulated and real

The folder keeps the forecasts, which take some minutes to make.
"""

import logging
import sys
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.spatial import KDTree

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import Events
from evoquake.model.domain.geometry import xyz_km
from evoquake.model.domain.times import DAY_MS
from evoquake.model.simulation import simulate
from evoquake.model.statistics.clustering import ClusterConstants, Clustering
from studies import chances, counts
from studies.design import year_from
from studies.sequences import events_of
from studies.windows import CATALOGS, Window, windows

# Each constant's normal prior, as a mean and a spread. The fit starts from the means.
_PRIORS = {
    "log_family_share": (-1.8, 1), "family_share_slope": (0.1, 0.1), "corner_mag": (7.0, 0.5),
    "corner_slope": (0.1, 0.1), "log_dispersion": (-2.5, 1), "dispersion_slope": (0, 0.3),
    "log_static_dispersion": (-1.5, 1), "static_family_share_slope": (0, 0.1), "log_rate_error": (0.7, 1),
    "log_sequence_dispersion": (-2.5, 1), "log_posterior_weight": (0, 0.7), "log_sequence_mean": (0, 0.3),
}  # fmt: skip
_PAIR_KM, _PAIR_MS, _PAIR_CATALOGS = 10.0, DAY_MS, 100


def _scorer(alike: list[Window], points: int) -> Callable[[ClusterConstants], float]:
    """Return the summed log score of windows of one length and threshold. It is `Window.count`, on arrays."""
    first, observed = alike[0], np.array([each.observed for each in alike])
    others, learned_from = np.array([[[each.others], [each.learned_from]] for each in alike]).transpose(
        1, 0, 2
    )
    weight = np.array([each.weight for each in alike])
    moments = np.zeros((4, len(alike), 1))
    for row, each in enumerate(alike):
        for one in each.sequences:
            squared = one.expected**2
            moments[:, row, 0] += (
                one.expected,
                squared,
                squared * one.posterior_variance,
                squared * one.share_variance,
            )
    radius = 1e-10 ** (1 / points)
    kept = 1 - radius * np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)

    def score(constants: ClusterConstants) -> float:
        calm = Clustering.of_window(
            first.days, first.min_mag, np.inf, is_static=first.is_static, constants=constants
        )
        running = np.exp(constants.log_sequence_mean) * moments[0]
        weights = np.exp([constants.log_sequence_dispersion, constants.log_posterior_weight, 0.0])
        process = replace(
            calm,
            dispersion=calm.dispersion + np.exp(constants.log_rate_error) / (1 + learned_from),
            running_share=running / (others + running),
            running_dispersion=np.tensordot(weights, moments[1:], 1) / np.maximum(moments[0], 1e-100) ** 2,
        )
        damped = np.fft.irfft(np.exp(process.log_none((others + running) * calm.families(kept))))
        return float(
            weight @ np.log(np.maximum(damped[np.arange(len(alike)), observed] / radius**observed, 1e-11))
        )

    return score


def fitted(counted: list[Window], asked: list[chances.Questions]) -> ClusterConstants:
    """Return the constants that best foretell the counts, and which circles had a large earthquake."""
    groups = defaultdict(list)
    for each in counted:
        groups[
            each.days,
            each.min_mag,
            each.is_static,
            4 ** max((4 * each.observed + 3).bit_length() + 1 >> 1, 2),
        ].append(each)
    scorers = [_scorer(alike, key[-1]) for key, alike in groups.items()]
    centre, spread = np.array([_PRIORS[name] for name in ClusterConstants._fields]).T

    def loss(point: Floats) -> float:
        constants = ClusterConstants(*(centre + spread * point))
        circles = sum(
            chances.log_loss(each.happened[each.is_circle], each.chances(constants)[0][each.is_circle])
            for each in asked
        )
        return circles - sum(score(constants) for score in scorers) + point @ point / 2

    best = minimize(
        loss,
        np.zeros(centre.size),
        method="L-BFGS-B",
        bounds=[(-4, 4)] * centre.size,
        options={"eps": 1e-4, "ftol": 3e-6},
    )
    return ClusterConstants(*np.round(centre + spread * best.x, 3).tolist())


def fit(folder: Path) -> None:
    """Print the constants, and how those fitted without a country do on it."""
    counted, asked = windows(folder, is_design=True), chances.questions(folder, is_design=True)
    print(f"{len(counted):,} windows: {fitted(counted, asked)}\n", flush=True)
    scores, answers = [], []
    for country in sorted({each.country for each in counted}):
        constants = fitted(
            [each for each in counted if each.country != country],
            [each for each in asked if each.window.country != country],
        )
        scores.append(counts.scores([each for each in counted if each.country == country], constants))
        answers.append(chances.answers([each for each in asked if each.window.country == country], constants))
    print(counts.figures(pd.concat(scores)), end="\n\n")
    chances.report(pd.concat(answers, ignore_index=True))


def followers(events: Events) -> int:
    """Count the events that follow another within 10 km and a day."""
    points = np.column_stack([xyz_km(events.lon, events.lat) / _PAIR_KM, events.time_ms / _PAIR_MS])
    first, second = KDTree(points).query_pairs(1.0, np.inf, output_type="ndarray").T
    return np.unique(second[np.linalg.norm(points[first, :3] - points[second, :3], axis=1) <= 1]).size


def pairs(folder: Path, is_design: bool) -> None:
    """Print each country's share of such events, as the mean of each year's own share."""
    rows, rng = [], np.random.default_rng(0)
    for window, forecast in chances.yearly_maps(folder, is_design):
        count = window.count()
        forecast.scale(count.mean).clustering = count.clustering
        real = year_from(forecast.region, window.key[1], window.min_mag).targets(
            events_of(CATALOGS, window.source)
        )
        simulated = [events for batch in simulate(forecast, _PAIR_CATALOGS, rng) for events in batch.split()]
        for kind, events in (("Real", real), *(("Simulated", each) for each in simulated)):
            rows += [(window.country, kind, followers(events) / len(events))] if len(events) else []
    shares = pd.DataFrame(rows, columns=["country", "kind", "share"]).pivot_table("share", "country", "kind")
    print(shares.assign(ratio=shares.Simulated / shares.Real).round(3).to_string())


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    match sys.argv[1:]:
        case ["fit", kept]:
            fit(Path(kept))
        case ["pairs", kept]:
            for years in ("Before 2005", "From 2005"):
                print(years)
                pairs(Path(kept), is_design=years.startswith("Before"))
        case _:
            sys.exit(__doc__)
