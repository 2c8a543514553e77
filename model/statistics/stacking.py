"""Adaptive smoothing whose bandwidth and event weights are chosen by forecasting validation windows.

Each candidate is a neighbour count k, a memory and a weighting of the events. Every window is forecast
from the events before it, and the candidates are mixed in the shares that would have forecast best.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE, Events
from evoquake.model.domain.geometry import KM_PER_DEGREE, Box, within, xyz_km
from evoquake.model.domain.times import DAY_MS, YEAR_MS
from evoquake.model.statistics.kernel import Kernels, density_at, merged, share_in_box
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.windows import Windows, past_windows

# Candidates for the neighbour whose distance sets a kernel's width. Each forecast fits their shares.
NEIGHBOUR_COUNTS = (1, 2, 4, 8, 16)  # ranks; chosen by hand
# An event of age t years weighs (1 + t)^−fading.
FADINGS = (0.2, 1.2)  # exponents; chosen by hand
# Half the neighbour's distance puts about half the kernel within that distance.
_WIDTH_PER_DISTANCE = 0.5  # a factor; chosen by hand, on years before 2005
# Bounds on a kernel's width.
_NARROWEST_KM = 0.5  # km; chosen by hand
_WIDEST_KM = 100.0  # km; chosen by hand
_MOST_WINDOWS = 10  # validation windows; chosen by hand
# Smaller events make a window's targets up to the first number, and they are thinned to the second.
_FEWEST_TARGETS, _MOST_TARGETS = 20, 200  # events; chosen by hand
# A validation window counts as at most this many events, so that no one sequence decides.
_EVENTS_A_WINDOW = 10.0  # events; chosen by hand
_PRIOR_EVENTS = 3.0  # events' worth of pull towards equal shares; chosen by hand
_CROWD_KM, _CROWD_DAYS = 15.0, 100.0  # km and days within which events are neighbours; chosen by hand


@dataclass(frozen=True)
class Smoothed:
    """Kernels that hold one event in the region's bounding box, and the candidates' shares.

    ``shares`` is indexed by neighbour count, fading and weighting.
    """

    kernels: Kernels
    shares: Floats

    @property
    def neighbour_count(self) -> float:
        """The geometric mean of k."""
        return float(np.exp((self.shares.sum(axis=(1, 2)) * np.log(NEIGHBOUR_COUNTS)).sum()))

    @property
    def fading(self) -> float:
        """The mean exponent by which old events fade."""
        return float((self.shares.sum(axis=(0, 2)) * FADINGS).sum())


def smooth(past: LearningSet, events: Events, weightings: Floats) -> Smoothed:
    """Smooth events, with a row of ``weightings`` for each way of weighting them."""
    return mixed(past, events, weightings, best_shares(past, events, lambda count: weightings[:, :count]))


def best_shares(past: LearningSet, events: Events, weightings_of: Callable[[int], Floats]) -> Floats:
    """Return the candidates' shares. ``weightings_of(n)`` weighs the first n events, knowing no others."""
    scenario, box = past.scenario, past.region_box
    shape = (len(NEIGHBOUR_COUNTS), len(FADINGS), len(weightings_of(len(events))))
    densities, counts = [], []
    windows = _validation_windows(past, int(events.time_ms[0]))
    for start_ms, stop_ms in zip(windows.start_ms, windows.end_ms, strict=True):
        first, last = np.searchsorted(events.time_ms, [start_ms, stop_ms])
        targets = first + np.flatnonzero(within(events[first:last], box))
        if targets.size == 0:
            continue
        # Small events gather more tightly than targets do, so they stand in only where targets are few.
        least = min(scenario.min_mag, np.sort(events.magnitude[targets])[-_FEWEST_TARGETS:][0])
        targets = targets[events.magnitude[targets] >= least - MAGNITUDE_TOLERANCE]
        targets = targets[:: -(-targets.size // _MOST_TARGETS)]
        lon, lat = events.lon[targets], events.lat[targets]
        # Forecasts are scored by cell, so nothing is gained from detail much finer than one.
        blur_km = 0.3 * scenario.region.dh * KM_PER_DEGREE
        candidates = _candidates(events[:first], weightings_of(int(first)), start_ms, box, blur_km)
        densities.append([density_at(kernels, lon, lat) for kernels in candidates])
        counts.append(np.full(targets.size, _EVENTS_A_WINDOW / (targets.size + _EVENTS_A_WINDOW)))
    shares: Floats = np.full(np.prod(shape), 1 / np.prod(shape))
    if counts:
        shares = _maximised(np.hstack(densities), np.concatenate(counts), shares)
    return shares.reshape(shape)


def mixed(past: LearningSet, events: Events, weightings: Floats, shares: Floats) -> Smoothed:
    """Return the candidates' kernels at the history's end, mixed in their shares."""
    final = list(_candidates(events, weightings, past.history.end_ms, past.region_box, 0.0))
    lon, lat, width_km, weight = (np.array(column) for column in zip(*final, strict=True))
    weight = (weight * shares.reshape(-1, 1)).reshape(len(NEIGHBOUR_COUNTS), -1, len(events)).sum(axis=1)
    lon, lat, width_km = (column[:: shares[0].size].ravel() for column in (lon, lat, width_km))
    return Smoothed(merged(Kernels(lon, lat, width_km, weight.ravel())), shares)


def widths_km(events: Events, counted: Floats, neighbour_counts: tuple[int, ...]) -> Floats:
    """Return each event's kernel width, a row for each k. Neighbours are thinned to ``counted``."""
    is_neighbour = np.diff(np.floor(np.cumsum(counted) + 0.5), prepend=0) > 0
    points = xyz_km(events.lon, events.lat)
    distances = KDTree(points[is_neighbour]).query(points, k=max(neighbour_counts) + 1)[0]
    # An event that is among the neighbours finds itself first.
    columns = np.array(neighbour_counts)[:, None] - 1 + is_neighbour
    distance_km = distances[np.arange(len(events)), columns]
    return np.clip(_WIDTH_PER_DISTANCE * distance_km, _NARROWEST_KM, _WIDEST_KM)


def crowding(events: Events) -> Floats:
    """Count the events within about 15 km and 100 days of each, itself included."""
    days = (events.time_ms - events.time_ms[0]) / DAY_MS
    points = np.column_stack([xyz_km(events.lon, events.lat) / _CROWD_KM, days / _CROWD_DAYS])
    return KDTree(points).query_ball_point(points, 1.0, return_length=True).astype(np.float64)


def crowding_before(events: Events, whole: Floats, count: int) -> Floats:
    """Return ``crowding(events[:count])``, given the ``whole`` of it, by recounting only near the cut."""
    if count == len(events):
        return whole
    reach_ms = _CROWD_DAYS * DAY_MS
    first, changed = np.searchsorted(events.time_ms, events.time_ms[count] - reach_ms * np.array([2, 1]))
    if changed >= count:
        return whole[:count]
    return np.append(whole[:changed], crowding(events[first:count])[changed - first :])


def events_per_day(
    past: LearningSet, events: Events, weight: Floats, kernels: Kernels, since_ms: int
) -> float:
    """Return the rate of weighted events in the region's bounding box, from a moment on.

    The prior is worth one event, and its mean is the part of the whole learning box's count that ``kernels``
    put in the region. So an empty region gets a rate that suits its size and its neighbours.
    """
    weight = weight * (events.time_ms >= since_ms)
    share = 1 / (kernels.weight * share_in_box(*kernels[:3], past.box)).sum()
    count = (weight[within(events, past.region_box)].sum() + 1) / (1 + 1 / ((weight.sum() + 0.5) * share))
    return float(count / max(float(past.history.covered_days(since_ms, past.history.end_ms)), 1.0))


def _validation_windows(past: LearningSet, first_ms: int) -> Windows:
    """Return windows as long as the forecast's, at least a year if the history allows, each with a past."""
    wanted_ms = max(past.scenario.end_ms - past.scenario.start_ms, YEAR_MS)
    length_ms = max(min(wanted_ms, (past.history.end_ms - first_ms) // 4), 1)
    windows = past_windows(past.history, length_ms, first_ms, _MOST_WINDOWS)
    return windows[windows.start_ms - first_ms >= length_ms]


def _candidates(
    events: Events, weightings: Floats, now_ms: int, box: Box, blur_km: float
) -> Iterator[Kernels]:
    age_years = (now_ms - events.time_ms) / YEAR_MS
    weights = [weighting * (1 + age_years) ** -fading for fading in FADINGS for weighting in weightings]
    for width_km in np.hypot(widths_km(events, np.ones(len(events)), NEIGHBOUR_COUNTS), blur_km):
        inside = share_in_box(events.lon, events.lat, width_km, box)
        for weight in weights:
            yield Kernels(events.lon, events.lat, width_km, weight / (weight * inside).sum())


def _maximised(densities: Floats, counts: Floats, prior: Floats) -> Floats:
    """Maximise Σ count · ln(mixed density) by EM, with a pull towards the prior shares."""
    shares = prior
    for _ in range(100):
        parts = densities * shares[:, None]
        credit = (parts * (counts / parts.sum(axis=0))).sum(axis=1) + _PRIOR_EVENTS * prior
        shares = credit / credit.sum()
    return shares
