"""The Gutenberg-Richter law, its b-value, and the magnitude of completeness."""

import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import MAGNITUDE_STEP, MAGNITUDE_TOLERANCE

# Longer than a busy network stays blind after an event.
_BLIND_MS = 600_000  # ms; chosen by hand
# The counts' peak is the fullest run of this many bins, and completeness starts just above it.
PEAK_BINS = 3  # bins of 0.1; chosen by hand


def magnitude_bins(magnitude: Floats, edge: float) -> Ints:
    """Count bins of 0.1 up from an edge. Working in bins treats rounded and unrounded catalogs alike.

    >>> magnitude_bins(np.array([4.9, 4.95, 5.0, 5.06]), 4.95).tolist()
    [-1, 0, 0, 1]
    """
    return np.floor((magnitude - edge + MAGNITUDE_TOLERANCE) / MAGNITUDE_STEP).astype(np.int64)


def maximum_curvature(bins: Ints, width: int = 1) -> int:
    """Return the bin at which counts peak, a little below completeness (Wiemer and Wyss 2000).

    Judging each bin with the ``width`` − 1 above it calms the noise of a small sample.

    >>> maximum_curvature(np.array([3, 4, 4, 4, 5, 5, 7]))
    4
    """
    counts = np.bincount(bins - bins.min())
    return int(bins.min() + np.argmax(np.convolve(counts, np.ones(width))[width - 1 :]))


def complete_bin(bins: Ints) -> int:
    """Return the bin of completeness: just above the counts' peak, unless that is the catalog's own cut-off.

    >>> complete_bin(np.array([4, 4, 5, 6])), complete_bin(np.array([0, 4, 4, 5, 6]))
    (4, 7)
    """
    peak = maximum_curvature(bins, PEAK_BINS)
    return peak + PEAK_BINS if peak > bins.min() else peak


def b_value(bins: Ints, prior_events: float = 0.0) -> float:
    """Estimate b by maximum likelihood from the bins that are 0 or above (Tinti and Mulargia 1987).

    Bin numbers are geometric, so b = log10(1 + 1 / mean bin) / 0.1. ``prior_events`` pull it towards 1.

    >>> round(b_value(np.array([-1, 0, 2, 10])), 2)
    0.97
    """
    bins = bins[bins >= 0]
    mean_bin = (bins.sum() + prior_events / (10**MAGNITUDE_STEP - 1)) / (bins.size + prior_events)
    return float(np.log10(1 + 1 / mean_bin) / MAGNITUDE_STEP)


def gutenberg_richter(
    edges: Floats, b_value: float, corner_magnitude: float = np.inf, measured_to: float = np.inf
) -> Floats:
    """Return each bin's share of events, given the bins' lower edges. The last bin is open.

    The share above M is 10^(−b (M − M₀)), times exp(−moment / corner moment) where there is a taper. Beyond
    the magnitudes that b was ``measured_to``, the slope is the worldwide b = 1.

    >>> gutenberg_richter(np.array([4.0, 5.0]), 1.0).round(3).tolist()
    [0.9, 0.1]
    >>> gutenberg_richter(np.array([4.0, 5.0, 6.0]), 2.0, measured_to=5.0).round(3).tolist()
    [0.99, 0.009, 0.001]
    """
    moments, beyond = 10 ** (1.5 * (edges - corner_magnitude)), np.maximum(edges - measured_to, 0.0)
    decades = b_value * (edges - edges[0]) + (1 - b_value) * (beyond - beyond[0])
    above = 10**-decades * np.exp(moments[0] - moments)
    return above - np.append(above[1:], 0.0)


def above_recent(bins: Ints, time_ms: Ints) -> Ints:
    """Count each event's bins from the largest event of the ten minutes before it, if that is above bin 0.

    A network misses small events just after larger ones. Above the larger one it is complete, and bins
    counted from there follow the same law, as in van der Elst's (2021) b-positive.

    >>> above_recent(np.array([20, 3, 25, 4]), np.array([0, 1, 2, 60]) * 60_000).tolist()
    [20, -17, 5, 4]
    """
    spans = np.searchsorted(time_ms, np.column_stack([time_ms - _BLIND_MS, time_ms]))
    largest = np.maximum.reduceat(bins, spans.ravel())[::2]
    return bins - np.where(spans[:, 0] < spans[:, 1], largest, 0).clip(min=0)
