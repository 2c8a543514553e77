"""Intervals that allow for clustering, by resampling blocks of time."""

import math

import numpy as np
from scipy import stats

from evoquake.model.domain.arrays import Floats

FEWEST_WINDOWS = 8
_RESAMPLES = 2000
_TAIL = 0.025


def block_length(windows: int, overlap: int = 1) -> int:
    """Return the windows in a block: √n, so that both the blocks' length and their number grow.

    Where ``overlap`` windows hold each moment, a block spans the time that it would if they lay end to end.
    """
    return overlap * math.ceil(math.sqrt(windows / overlap))


def ratio_interval(numerators: Floats, denominators: Floats, overlap: int = 1) -> tuple[float, float] | None:
    """Return a 95% interval for Σ numerators / Σ denominators, over windows in order of time.

    This is the circular block bootstrap's percentile interval. An aftershock sequence lies in neighbouring
    windows, so most of it is drawn together. There is no interval for a few windows, if the denominator comes
    from so few blocks that over 2.5% of the resamples miss them all, or if all resamples agree.

    >>> low, high = ratio_interval(np.arange(100.0), np.ones(100))
    >>> low < 49.5 < high
    True
    """
    windows = numerators.size
    if windows < FEWEST_WINDOWS * overlap:
        return None
    length = block_length(windows, overlap)
    blocks = (np.arange(windows)[:, None] + np.arange(length)) % windows
    # The seed is fixed, since the resamples only stand for all possible ones.
    drawn = np.random.default_rng(0).integers(windows, size=(_RESAMPLES, round(windows / length)))
    above, below = (values[blocks].sum(axis=1)[drawn].sum(axis=1) for values in (numerators, denominators))
    if np.mean(below == 0) > _TAIL:
        return None
    tail, number = _TAIL, drawn.shape[1]
    if overlap > 1:  # The expanded interval allows for its few, long blocks (Hesterberg, 2015).
        tail = stats.norm.cdf(math.sqrt(number / (number - 1)) * stats.t.ppf(_TAIL, number - 1))
    low, high = np.quantile(above[below > 0] / below[below > 0], [tail, 1 - tail])
    return None if low == high else (float(low), float(high))
