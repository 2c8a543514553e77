"""Alarm-based tests, which ask only how a forecast ranks cells: Molchan's diagram, its area, and the ROC."""

from typing import Literal

import numpy as np
from csep.models import EvaluationResult

from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.results import NO_EVENTS, Undefined, decided
from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.forecast import Forecast

Ties = Literal["middle", "end"]
# Rates per area that differ by less than this share are tied: the rates were printed, and the areas were not.
_TIED_DENSITIES = 1e-4
# The null distribution of the sum of the events' scores is computed at this many values.
_NULL_VALUES = 2**17
# Below this, a p-value is lost in the Fourier transform's rounding.
_SMALLEST_P = 1e-12


def alarm_curve(cell_rates: Floats, costs: Floats, hits: Floats | Ints, ties: Ties = "middle") -> Floats:
    """Put cells on alarm from the highest rate down; return the corners of (share of cost, share of hits).

    Tied cells go on alarm together. Their hits accrue evenly over their cost, or all at its end.
    """
    level = _levels(cell_rates)
    level_hits = np.bincount(level, hits)
    cost, hit = (np.cumsum(np.append(0.0, sums)) for sums in (np.bincount(level, costs), level_hits))
    rises = np.flatnonzero(level_hits)
    rise_from = cost[rises + 1] if ties == "end" else cost[rises]
    corners = np.column_stack([rise_from, hit[rises], cost[rises + 1], hit[rises + 1]]).reshape(-1, 2)
    return np.vstack([[0, 0], corners / [cost[-1], hit[-1]], [1, 1]])


def area_skill_score(
    cell_rates: Floats, counts: Ints, reference_rates: Floats | None = None, ties: Ties = "middle"
) -> float:
    """Return 1 minus the mean, over events, of the τ that first covers them. It needs an event.

    τ is the share of cells on alarm, or of the reference's rate, or of any other weights.

    >>> rates, counts = np.array([3.0, 2.0, 1.0, 1.0]), np.array([1, 0, 0, 1])
    >>> area_skill_score(rates, counts), area_skill_score(rates, counts, ties="end")
    (0.5625, 0.375)
    """
    costs = np.ones(counts.size) if reference_rates is None else reference_rates
    return _area(alarm_curve(cell_rates, costs, counts, ties))


def molchan_test(
    forecast: Forecast, observation: Observation, reference: Forecast | None = None, ties: Ties = "middle"
) -> EvaluationResult:
    """Return Molchan's (1991) diagram: the corners (τ, ν), and the area above as the statistic.

    τ is the share of the region on alarm, and ν the share of events that the alarms miss.
    """
    if len(observation) == 0:
        return Undefined("Molchan Diagram", NO_EVENTS)
    curve = alarm_curve(*_rates_and_costs(forecast, reference), observation.cell_counts(forecast), ties)
    return decided(
        "Molchan Diagram", _area(curve), None, np.column_stack([curve[:, 0], 1 - curve[:, 1]]), forecast
    )


def ass_test(
    forecast: Forecast, observation: Observation, reference: Forecast | None = None, ties: Ties = "middle"
) -> EvaluationResult:
    """Return the area skill score (Zechar and Jordan, 2008). The quantile is its one-sided mid-p-value.

    Without skill, events fall independently and evenly by area, or as the reference expects. The distribution
    gives the score's mean and variance then, which are ½ and 1 / (12 N) only if no cells are tied.
    """
    if len(observation) == 0:
        return Undefined("Area Skill Score", NO_EVENTS)
    rates, costs = _rates_and_costs(forecast, reference)
    level = _levels(rates)
    shares = np.bincount(level, costs) / costs.sum()
    scores = np.clip(1 - np.cumsum(shares) + (shares / 2 if ties == "middle" else 0), 0, 1)[level]
    weights = forecast.region.get_cell_area() if reference is None else costs
    chances = weights / weights.sum()
    mean = float(chances @ scores)
    variance = float(chances @ (scores - mean) ** 2) / len(observation)
    score = area_skill_score(rates, observation.cell_counts(forecast), costs, ties)
    p_value = _mid_p(scores, chances, scores[observation.cells])
    return decided("Area Skill Score", score, p_value, ("normal", mean, variance), forecast)


def roc_test(forecast: Forecast, observation: Observation) -> EvaluationResult:
    """Return the ROC by cell: the corners (false-alarm rate, hit rate), and the area below."""
    active = observation.cell_counts(forecast) > 0
    if active.all() or not active.any():
        return Undefined("ROC", "every cell had an event" if active.any() else NO_EVENTS)
    rates, costs = _rates_and_costs(forecast)
    curve = alarm_curve(rates, costs * ~active, 1.0 * active)
    return decided("ROC", _area(curve), None, curve, forecast)


def _rates_and_costs(forecast: Forecast, reference: Forecast | None = None) -> tuple[Floats, Floats]:
    """Return what ranks the cells, and what each adds to τ. Cells of unequal size are taken by their area."""
    rates = forecast.spatial_counts()
    costs: Floats = np.ones(forecast.num_nodes)
    if forecast.region.unequal_areas:
        costs = forecast.region.get_cell_area()
        with np.errstate(divide="ignore"):
            logs = np.log(rates / costs)
        rates = np.exp(np.round((logs - logs.max()) / _TIED_DENSITIES) * _TIED_DENSITIES)
    return rates, costs if reference is None else reference.spatial_counts()


def _levels(cell_rates: Floats) -> Ints:
    """Rank cells from 0, the highest. Rates that differ only in how they were summed or printed are tied."""
    mantissas, exponents = np.frexp(cell_rates)
    return np.unique(-np.ldexp(np.round(mantissas * 2.0**34), exponents), return_inverse=True)[1]


def _mid_p(scores: Floats, chances: Floats, observed: Floats) -> float:
    """Return the chance that as many independent scores add up to more than the observed, and half of a tie.

    Scores lie in [0, 1]. They are rounded to a fine lattice, on which their distribution is convolved.
    """
    # By Hoeffding's inequality, n scores add up to within 4 √n of their mean, but for a chance of 2e-14.
    steps = int(_NULL_VALUES / (8 * np.sqrt(observed.size)))
    # Where τ counts cells, scores are multiples of half a cell, and such a lattice keeps their ties exact.
    steps -= steps % (2 * scores.size) if steps > 2 * scores.size else 0
    one = np.bincount(np.round(scores * steps).astype(np.int64), chances)
    wrapped = np.fft.irfft(np.fft.rfft(one, _NULL_VALUES) ** observed.size)
    lowest = round(observed.size * float(one @ np.arange(one.size))) - _NULL_VALUES // 2
    beyond = lowest + np.arange(_NULL_VALUES) - np.round(observed * steps).sum()
    chance = np.roll(wrapped, -lowest) @ np.heaviside(beyond, 0.5)
    return float(np.clip(np.round(chance, 12), _SMALLEST_P, 1))


def _area(curve: Floats) -> float:
    return float((np.diff(curve[:, 0]) * (curve[1:, 1] + curve[:-1, 1])).sum() / 2)
