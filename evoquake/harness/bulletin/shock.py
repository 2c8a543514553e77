"""Finding the shock that a bulletin is about, by its time, its id or the word latest."""

import re
from dataclasses import dataclass

import numpy as np

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.model.domain.circle import Circle, place_text
from evoquake.model.domain.events import Events
from evoquake.model.domain.times import DAY_MS, moment, to_ms, to_utc
from evoquake.model.errors import InputError, notice
from evoquake.model.statistics.sequences import zone_radius_km

LATEST = "latest"
# The smallest shock that ``latest`` finds. USGS issues its forecasts from the same size.
LARGE_MAG = 5.0
# A shock this soon after a larger one in the same place belongs to that one's sequence. Chosen by hand.
SEQUENCE_MS = 30 * DAY_MS
# How far from --near a shock may lie. Chosen by hand.
_NEAR_KM = 300.0
# How far agencies, their revisions and people's clocks differ on one shock. Chosen by hand.
_SAME_MS, _SAME_KM = 90_000, 150.0
_TIME = re.compile(r"\d{4}-\d\d-\d\d(?:[T ](\d\d)(:?\d\d)?(:?\d\d)?.*)?")


@dataclass(frozen=True)
class Shock:
    """One earthquake. Its magnitude is in tenths, as the bulletin prints it. ``depth_km`` may be unknown."""

    time_ms: int
    lon: float
    lat: float
    depth_km: float | None
    magnitude: float

    @classmethod
    def largest_of(cls, events: Events) -> "Shock":
        """Return the largest of some events, and the earliest if several are as large."""
        time_ms, lon, lat, depth_km, magnitude = (
            column[np.argmax(events.magnitude)].item() for column in vars(events).values()
        )
        return cls(time_ms, lon, lat, None if np.isnan(depth_km) else depth_km, round(magnitude + 1e-6, 1))

    def __str__(self) -> str:
        return f"M {self.magnitude:.1f} of {moment(self.time_ms)} at {place_text(self.lon, self.lat)}"

    def around(self, events: Events, radius_km: float) -> Events:
        """Return the events within a distance of the epicentre."""
        return _inside(events, Circle(self.lon, self.lat, radius_km))

    def is_same(self, other: "Shock") -> bool:
        """Return whether two solutions are plausibly of one earthquake."""
        return abs(self.time_ms - other.time_ms) <= _SAME_MS and self.distance_km(other) <= _SAME_KM

    def distance_km(self, other: "Shock") -> float:
        """Return the distance between two epicentres."""
        return float(
            Circle(self.lon, self.lat, 1).distance_km(np.array([other.lon]), np.array([other.lat]))[0]
        )


def find_shock(catalog: LoadedCatalog, which: str, near: tuple[float, float] | None = None) -> Shock:
    """Return the event of an id, the largest in a day, hour or minute, or the latest mainshock."""
    events = _inside(catalog.events, Circle(*near, _NEAR_KM)) if near else catalog.events
    where = f" within {_NEAR_KM:g} km of {place_text(*near)}" if near else ""
    if which.lower() == LATEST:
        if not len(large := events.above(LARGE_MAG)):
            raise InputError(
                f"{catalog.source} has no shock of M {LARGE_MAG:g} or more{where}. Give a time or an id."
            )
        return mainshock_of(Shock.largest_of(large[-1:]), large)
    if (named := catalog.event_ids() == which.encode(errors="replace")).any():
        return Shock.largest_of(catalog.events[named])
    if (span := time_span(which)) is None:
        raise InputError(
            f"{catalog.source} has no event with the id {which!r}. "
            "Give --shock an id, a time such as 2004-10-23T08:56, or latest."
        )
    found, that_day = events.between(*span), events.between(span[0] - DAY_MS, span[1] + DAY_MS)
    largest = Shock.largest_of(that_day) if len(that_day) else None
    hint = f" The largest within a day is the {largest}. A time is in UTC unless it has an offset."
    if not len(found):
        raise InputError(f"{catalog.source} has no event at {which}{where}.{hint if largest else ''}")
    shock = Shock.largest_of(found)
    if largest and shock.magnitude < min(LARGE_MAG, largest.magnitude - 1):
        notice(f"The shock at {which} is only M {shock.magnitude:.1f}.{hint}")
    return shock


def time_span(text: str) -> tuple[int, int] | None:
    """Return the day, hour, minute or second that a time names, with some slack, or None if it is no time.

    >>> time_span("1970-01-02"), time_span("1970-01-01T09:10+09:00"), time_span("us7000abcd")
    ((86400000, 172800000), (510000, 750000), None)
    """
    if not (parts := _TIME.fullmatch(text)):
        return None
    start_ms, stated = to_ms(to_utc(text)), sum(part is not None for part in parts.groups())
    slack_ms = (0, 0, _SAME_MS, _SAME_MS // 6)[stated]
    return start_ms - slack_ms, start_ms + (DAY_MS, 3_600_000, 60_000, 1000)[stated] + slack_ms


def found_again(shock: Shock, catalog: LoadedCatalog) -> Shock:
    """Return a catalog's own solution of a shock, whose magnitude and place may differ."""
    same = shock.around(catalog.events.between(shock.time_ms - _SAME_MS, shock.time_ms + _SAME_MS), _SAME_KM)
    if not len(same):
        raise InputError(
            f"{catalog.source} does not hold the {shock}. Try again later, or use another --agency."
        )
    return Shock.largest_of(same)


def mainshock_of(shock: Shock, events: Events) -> Shock:
    """Return the largest shock of the 30 days before whose aftershock zone holds this one, or this one."""
    earlier = events.between(shock.time_ms - SEQUENCE_MS, shock.time_ms).above(shock.magnitude + 0.05)
    distance_km = Circle(shock.lon, shock.lat, 1).distance_km(earlier.lon, earlier.lat)
    parents = earlier[distance_km <= np.array([zone_radius_km(each) for each in earlier.magnitude])]
    return Shock.largest_of(parents) if len(parents) else shock


def _inside(events: Events, circle: Circle) -> Events:
    events = events[np.abs(events.lat - circle.lat) * 110 <= circle.radius_km]  # Geodesics are slow.
    return events[circle.distance_km(events.lon, events.lat) <= circle.radius_km]
