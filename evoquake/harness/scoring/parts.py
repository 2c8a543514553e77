"""CSEP Italy's score of one window: the log chances of its events' number, cells and magnitude bins."""

from typing import NamedTuple

import numpy as np

from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.results import Json, number_entry
from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.forecast import Forecast


class ScoreParts(NamedTuple):
    """The score's three parts, in nats. Their sum is the score, and higher is better."""

    number: float
    space: float
    magnitude: float


def score_parts(forecast: Forecast, observation: Observation) -> ScoreParts:
    """Return ln P(the observed number), Σ ln(each event's cell's share) and Σ ln(its magnitude bin's share).

    Rates take P from ``forecast.count``. The mean of simulated catalogs is scored by `parts_of_catalogs`.
    """
    rates, cells, bins = forecast.data, observation.cells, observation.bins
    if (catalogs := forecast.catalogs) is not None:
        events = np.rint(rates * catalogs.n_cat)
        return parts_of_catalogs(catalogs.get_event_counts(), events.sum(1), events.sum(0), cells, bins)
    number = forecast.count.log_score(len(observation))
    if len(observation) == 0:
        return ScoreParts(number, 0.0, 0.0)
    with np.errstate(divide="ignore"):
        shares = rates[cells].sum(axis=1) / rates.sum(), rates[:, bins].sum(axis=0) / rates.sum()
        return ScoreParts(number, *(float(np.log(each).sum()) for each in shares))


def score_entry(parts: ScoreParts) -> Json:
    """Return the ``total`` and the parts for strict JSON."""
    values = {"total": sum(parts), **parts._asdict()}
    return {key: each for name, value in values.items() for key, each in number_entry(name, value).items()}


def parts_of_catalogs(sizes: Ints, by_cell: Floats, by_bin: Floats, cells: Ints, bins: Ints) -> ScoreParts:
    """Score the observed events' ``cells`` and ``bins``, given the simulated events by catalog, cell and bin.

    By the experiment's rule, a zero counts as one catalog or event. If every catalog is empty there are no
    shares, and all cells and all bins are taken as equally likely.

    >>> sizes, counts, first = np.array([0, 1, 1, 2]), np.array([4, 0]), np.array([0])
    >>> np.exp(parts_of_catalogs(sizes, counts, counts, first, first + 1)).round(2).tolist()
    [0.5, 1.0, 0.25]
    """

    def log_shares(events: Floats, hit: Ints) -> float:
        return float(np.log(np.maximum(events[hit], 1) / (events.sum() or events.size)).sum())

    number = float(np.log(max(int((sizes == cells.size).sum()), 1) / sizes.size))
    return ScoreParts(number, log_shares(by_cell, cells), log_shares(by_bin, bins))
