"""Each event's neighbours in space and time, found by sorting and by a tree, never by trying all pairs."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from evoquake.model.domain.arrays import Floats, Ints

_SHIFTS = (0, 1 / 3, 2 / 3)  # sides of a square; chosen by hand
# The side of a site's square, and the number of sites that are its neighbours.
_SITE_KM = 2.0  # km; chosen by hand
_NEAREST_SITES = 12  # sites; chosen by hand


class Squares:
    """Events sorted into squares of a size. Three shifted sets are averaged, to soften their edges.

    Places are complex numbers, east + i · north, in km. Events must be in time order.
    """

    def __init__(self, place_km: Floats, days: Floats, side_km: float) -> None:
        self._days, count = days, days.size
        self._own = [_square(place_km / side_km, shift) * count for shift in _SHIFTS]
        self._keys = [np.sort(own + np.arange(count)) for own in self._own]

    def neighbour_sum(
        self, days_before: float, days_after: float = 0.0, weight: Floats | None = None
    ) -> Floats:
        """Count the other events in each one's square, from some days before it to some days after.

        >>> Squares(np.array([0, 1, 500, 0j]), np.array([0.0, 1, 2, 50]), 25).neighbour_sum(10, 10).tolist()
        [1.0, 1.0, 0.0, 0.0]
        """
        count, total = self._days.size, np.zeros(self._days.size)
        weight = np.ones(count) if weight is None else weight
        first = np.searchsorted(self._days, self._days - days_before)
        last = np.searchsorted(self._days, self._days + days_after, "right")
        for keys in self._keys:
            event = keys % count
            running = np.append(0.0, np.cumsum(weight[event]))
            ends = (
                running[np.searchsorted(keys, keys - event + last[event])] - weight[event]
                if days_after
                else running[:-1]
            )
            total[event] += ends - running[np.searchsorted(keys, keys - event + first[event])]
        return np.maximum(total, 0.0) / len(_SHIFTS)

    def running(self, weight: Floats) -> Floats:
        """Return a weight's running total through each set of squares, a row a set."""
        return np.pad(np.cumsum(weight[self._order], axis=1), ((0, 0), (1, 0)))

    def ends(self, events: Ints, days: float) -> Ints:
        """Return where a flattened `running` stands some days after some events, in their own squares."""
        count, side = self._days.size, "right" if days > 0 else "left"
        last = np.searchsorted(self._days, self._days[events] + days, side) if days else events  # type: ignore[call-overload]
        found = [
            np.searchsorted(keys, own[events] + last) for keys, own in zip(self._keys, self._own, strict=True)
        ]
        return np.array(found) + (count + 1) * np.arange(len(_SHIFTS))[:, None]

    @cached_property
    def _order(self) -> Ints:
        return np.array(self._keys) % self._days.size


class Sites:
    """Events pooled in 2 km squares, to bound the work in dense catalogs. ``of`` is each event's site."""

    def __init__(self, place_km: Floats, independence: Floats) -> None:
        self.of: Ints = np.unique(_square(place_km / _SITE_KM, 0.5), return_inverse=True)[1]
        self.events, self.independent = np.bincount(self.of).astype(np.float64), self.total(independence)
        self._independence = independence
        points = (
            np.column_stack([self.total(place_km.real), self.total(place_km.imag)]) / self.events[:, None]
        )
        self.place_km = points[:, 0] + 1j * points[:, 1]
        ranks = list(range(1, min(_NEAREST_SITES, len(points)) + 1))
        self._km, self._nearest = KDTree(points, balanced_tree=False).query(points, ranks)

    def total(self, values: Floats) -> Floats:
        """Add up the events' values at each site."""
        return np.bincount(self.of, values).astype(np.float64, copy=False)

    def radius_km(self, at_site: Floats, wanted: float) -> Floats:
        """Return the radius around each site that holds ``wanted`` events besides one of its own.

        It is scaled from the first neighbour that takes in enough, or the last, as if events were even there.
        """
        held = np.cumsum(at_site[self._nearest], axis=1) - (at_site / self.events)[:, None]
        rank = np.minimum((held < wanted).sum(axis=1), held.shape[1] - 1)
        site = np.arange(rank.size)
        return np.sqrt((self._km[site, rank] ** 2 + _SITE_KM**2 / np.pi) * wanted / (held[site, rank] + 1e-3))

    def mean(self, values: Floats) -> Floats:
        """Average the events' values over the sites nearest to each site, a burst counting as one event."""
        at_site = self.total(values * self._independence) / self.independent
        return (self._weights * at_site[self._nearest]).sum(axis=1)

    def axis(self) -> Floats:
        """Return the direction in which the nearest sites line up, of length 0 (round) to 1 (a line)."""
        offset = self.place_km[self._nearest]
        offset -= (self._weights * offset).sum(axis=1, keepdims=True)
        scatter = (self._weights * np.abs(offset) ** 2).sum(axis=1)
        return np.sqrt((self._weights * offset**2).sum(axis=1) / (scatter + 1e-6))

    @cached_property
    def _weights(self) -> Floats:
        weights = np.sqrt(self.independent)[self._nearest]
        return weights / weights.sum(axis=1, keepdims=True)


def _square(place: Floats, shift: float) -> Ints:
    """Number the unit squares. The Earth is less than 2¹⁶ of the smallest across."""
    return np.floor(place.real + shift).astype(np.int64) * 2**16 + np.floor(place.imag + shift).astype(
        np.int64
    )
