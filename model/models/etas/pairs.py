"""A short list of possible parents for each event, which stands in for the sum over all earlier ones."""

from typing import NamedTuple

import numba
import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import Events
from evoquake.model.domain.geometry import KM_PER_DEGREE, km_per_degree_east
from evoquake.model.domain.times import DAY_MS
from evoquake.model.models.etas.triggering import TriggeringLaw

_PARENTS_EACH = 20  # parents sampled for each event; numerical
_GOLDEN_RATIO = (5**0.5 - 1) / 2  # staggers the samples of successive events; mathematical


class Pairs(NamedTuple):
    """Positions of a child and a possible parent, what separates them, and one over its chance."""

    child: Ints
    parent: Ints
    delay_days: Floats
    squared_km: Floats
    sampling_weight: Floats


def sample_pairs(parents: Events, children: Events, law: TriggeringLaw) -> Pairs:
    """Keep every likely parent under ``law``, and a systematic sample of the rest, weighted up.

    Sums over the sample are unbiased. Keeping only the likeliest would lose the many old and distant
    parents, which together decide p and the background's share.
    """
    east_km, width_km = km_per_degree_east(parents.lat), law.width_km(parents.magnitude)
    parent_days, child_days = parents.time_ms / DAY_MS, children.time_ms / DAY_MS
    child, parent, weight = _sample(
        (parent_days - law.c_days, parents.lon, parents.lat, east_km / width_km, KM_PER_DEGREE / width_km),
        law.offspring(parents.magnitude) / width_km**2,
        (child_days, children.lon, children.lat),
        np.searchsorted(parents.time_ms, children.time_ms),
    )
    east = (children.lon[child] - parents.lon[parent]) * east_km[parent]
    north = (children.lat[child] - parents.lat[parent]) * KM_PER_DEGREE
    return Pairs(child, parent, child_days[child] - parent_days[parent], east**2 + north**2, weight)


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _sample(
    parents: tuple[Floats, ...], strength: Floats, children: tuple[Floats, ...], earlier: Ints
) -> tuple[Ints, Ints, Floats]:
    days, lon, lat, east, north = parents
    room = earlier.size * (_PARENTS_EACH + 1)
    child, parent, weight = np.empty(room, np.int64), np.empty(room, np.int64), np.empty(room)
    rate, found = np.empty(strength.size), 0
    for i in range(earlier.size):
        day, x, y = children[0][i], children[1][i], children[2][i]
        # p = 1 needs no power, and is near enough for choosing.
        for j in range(earlier[i]):
            squared = 1 + ((x - lon[j]) * east[j]) ** 2 + ((y - lat[j]) * north[j]) ** 2
            rate[j] = strength[j] / ((day - days[j]) * squared * np.sqrt(squared))
        step = rate[: earlier[i]].sum() / _PARENTS_EACH
        due = step * ((i + 1) * _GOLDEN_RATIO % 1)
        for j in range(earlier[i]):
            if rate[j] < step:
                due -= rate[j]
                if due >= 0:
                    continue
                due += step
            child[found], parent[found], weight[found] = i, j, max(step / rate[j], 1.0)
            found += 1
    return child[:found], parent[:found], weight[:found]
