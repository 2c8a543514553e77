"""Find the sequences that are running at the history's end, and forecast each from its own record."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from evoquake.model.domain.arrays import Bools, Floats, Ints
from evoquake.model.domain.coverage import quiet_wait_ms
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE, Events
from evoquake.model.domain.geometry import KM_PER_DEGREE, km_per_degree_east, within
from evoquake.model.domain.times import DAY_MS, YEAR_MS
from evoquake.model.statistics.aftershocks import MAGNITUDE_EDGES, OMORI_C_DAYS, Constants, Records, learn
from evoquake.model.statistics.clustering import FITTED, ClusterConstants, Clustering
from evoquake.model.statistics.counts import complete_b_value
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.omori import Omori

# No older event belongs to a sequence.
MEMORY_DAYS = 1000  # days; chosen by hand
_MOST_SEQUENCES = 6  # zones examined; chosen by hand
# Smaller events add little but time, and are recorded unevenly.
_MOST_BELOW_TARGETS = 1.0  # magnitude units; chosen by hand
_USUAL_RATE_YEARS = 10  # years behind a zone's usual rate; chosen by hand
# Events are ranked by the aftershocks that a generic law, of this α and p, gives them in the window. The
# mainshock is the largest of those within a twentieth of the first; one outside the region counts for less.
_GENERIC_ALPHA = 0.8  # per magnitude unit, in base 10; chosen by hand
RANKING_OMORI = Omori(c_days=OMORI_C_DAYS, p=1.1)  # chosen by hand
_RIVAL_SHARE = 0.05  # a share; chosen by hand
_OUTSIDE_WEIGHT = 0.2  # a factor; chosen by hand
_PARENTS = 96  # events kept as parents in a zone; numerical
# The posterior variance of ln(count) from an hour's record of a large shock, and the most allowed for.
_VARIANCES = 0.3, 2.0  # no unit; chosen by hand, and checked on shocks before 2005
# Bins of time: since the leading shock, as shares of its age; before it; and in the window.
_AFTER = np.array([0.0, 0.06, 0.17, 0.35, 0.58, 0.8, 0.93, 1.0])  # shares; numerical
_BINS_BEFORE, _AGES_BEFORE = 4, 300  # bins, and their reach in ages of the leading shock; numerical
_WINDOW = np.append(0.0, np.geomspace(0.004, 1, 7))  # shares of the window; numerical
_TIME_QUANTILES = 16  # equal parts of the running events, whose times are kept for simulation; numerical
# The region's share of a sequence is that of its latest events, and of a disc worth a few events.
_LATEST_EVENTS, _DISC_EVENTS = 300, 3.0  # events; chosen by hand
# Points spread evenly over a disc of half the zone's radius.
# Radii; numerical.
_DISC = np.sqrt((np.arange(100) + 0.5) / 100) * np.exp(1j * np.pi * (3 - 5**0.5) * np.arange(100)) / 2


def zone_radius_km(magnitude: float) -> float:
    """Return the reach of a shock's aftershocks: about a rupture length, and 15 km for errors of location.

    >>> [round(zone_radius_km(magnitude)) for magnitude in (5.0, 7.0, 9.0)]
    [21, 78, 647]
    """
    return 15 + 0.02 * 10 ** (magnitude / 2)


@dataclass(frozen=True)
class Zone:
    """The events since ``since_ms`` around a mainshock, less those of zones that were found before it."""

    lon: float
    lat: float
    magnitude: float
    since_ms: int
    earlier: tuple["Zone", ...]

    def covers(self, events: Events) -> Bools:
        """Return which events, with unwrapped longitudes and of any time, lie within the zone's radius."""
        east_km = (events.lon - self.lon) * km_per_degree_east(self.lat)
        return (
            east_km**2 + ((events.lat - self.lat) * KM_PER_DEGREE) ** 2 < zone_radius_km(self.magnitude) ** 2
        )

    def holds(self, events: Events) -> Bools:
        """Return which events belong to the zone."""
        held = self.covers(events) & (events.time_ms >= self.since_ms)
        inside = events[held]
        held[held] = ~np.any([zone.covers(inside) for zone in self.earlier], axis=0)
        return held


@dataclass(frozen=True)
class Sequence(Zone):
    """A running sequence, and the targets that it will add to the region in the window.

    ``counts`` are those that its law gives in the window's bins of time, and ``in_box`` is their sum for the
    region's whole bounding box. The two variances are of the count's logarithm. That of the posterior is for
    the window's first day, so that a longer window never makes an event less likely.
    """

    counts: tuple[float, ...]
    in_box: float
    posterior_variance: float
    share_variance: float

    @property
    def expected(self) -> float:
        """The count that its law gives in the whole window."""
        return sum(self.counts)


def sequence_b_value(past: LearningSet) -> float:
    """Return the region's b for the events that sequences are learned from."""
    return complete_b_value(past, _lowest_mag(past))


def running_sequences(
    past: LearningSet,
    b_value: float,
    constants: Constants = Constants(),  # noqa: B008
) -> tuple[Sequence, ...]:
    """Return the sequences that will at least double the usual rate of their zones in the window."""
    found = list(recorded_zones(past, b_value))
    if not found:
        return ()
    records = Records.stacked([record for _, _, record in found])
    learned, sequences = learn(records, constants), []
    counts = learned.forecast(records.window_days).counts
    first_day = learned.forecast(records.window_days[:, :1] + _WINDOW)
    # The constants make the posterior's mode a fair mean for a record that reaches the window. One that stops
    # short is less sure, and a lognormal's mean rises with its variance.
    unseen = records.window_days[:, 0] / (records.window_days[:, 0] - records.leading_days)
    counts *= np.exp(unseen * (np.clip(first_day.posterior_variance, *_VARIANCES) - _VARIANCES[0]) / 2)[
        :, None
    ]
    for which in np.flatnonzero(counts.sum(axis=1) > usual_targets(records)):
        zone, latest, _ = found[which]
        share, box_share = _shares(past, zone, latest)
        if share > 0:
            place = zone.lon, zone.lat, zone.magnitude, zone.since_ms, zone.earlier
            share_variance = (1 - share) / (share * (len(latest) + _DISC_EVENTS) + 1)
            inside, in_box = tuple((share * counts[which]).tolist()), box_share * float(counts[which].sum())
            sequences.append(
                Sequence(*place, inside, in_box, float(first_day.posterior_variance[which]), share_variance)
            )
    return tuple(sequences)


def with_sequences(
    others: float, steady: Clustering, sequences: tuple[Sequence, ...], constants: ClusterConstants = FITTED
) -> tuple[float, Clustering]:
    """Return the mean and the clustering of the sequences together with a model's steady ``others``."""
    if not sequences:
        return others, steady
    counts = np.exp(constants.log_sequence_mean) * np.array([each.counts for each in sequences])
    means, by_time = counts.sum(axis=1), np.append(0.0, np.cumsum(counts.sum(axis=0)))
    dispersions = np.exp(constants.log_sequence_dispersion) + np.array(
        [
            np.exp(constants.log_posterior_weight) * each.posterior_variance + each.share_variance
            for each in sequences
        ]
    )
    running = float(by_time[-1])
    times = np.interp(np.linspace(0, running, _TIME_QUANTILES + 1), by_time, _WINDOW)
    return others + running, replace(
        steady,
        running_share=running / (others + running),
        running_dispersion=float(dispersions @ (means / running) ** 2),
        running_times=tuple(float(f"{share:.4g}") for share in times),
    )


def usual_targets(records: Records) -> Floats:
    """Return the targets that each zone would have in its window without a sequence."""
    days = records.window_days[:, -1] - records.window_days[:, 0]
    return records.usual_per_day * days * 10 ** (records.complete_mag - records.target_mag)


def recorded_zones(past: LearningSet, b_value: float) -> Iterator[tuple[Zone, Events, Records]]:
    """Yield the zones with most aftershocks to come, each with its latest events and its record."""
    history, scenario, lowest = past.history, past.scenario, _lowest_mag(past)
    first_ms = max(history.end_ms - _USUAL_RATE_YEARS * YEAR_MS, past.complete_ms)
    decade, since_ms = (
        past.nearby.between(first_ms, np.inf).above(lowest),
        history.end_ms - MEMORY_DAYS * DAY_MS,
    )
    events = decade.between(since_ms, np.inf)
    start, end = (
        RANKING_OMORI.tail((ms - events.time_ms) / DAY_MS) for ms in (scenario.start_ms, scenario.end_ms)
    )
    due = 10 ** (_GENERIC_ALPHA * events.magnitude) * (start - end)
    rank = due * np.where(within(events, past.region_box), 1.0, _OUTSIDE_WEIGHT)
    zones: tuple[Zone, ...] = ()
    while len(events) and len(zones) < _MOST_SEQUENCES:
        rivals = np.flatnonzero(rank >= _RIVAL_SHARE * rank.max())
        main = rivals[np.lexsort((rank[rivals], events.magnitude[rivals]))[-1]]
        place = (float(column[main]) for column in (events.lon, events.lat, events.magnitude))
        zone = Zone(next(place), next(place), next(place), since_ms, zones)
        held = zone.covers(events)
        members, leading = events[held], int(np.argmax(due[held]))
        usual_per_day = _usual_per_day(
            past, decade.time_ms[zone.covers(decade)], first_ms, events.time_ms[main]
        )
        record = _record(past, members, leading, zone.magnitude, usual_per_day, b_value)
        yield zone, members[leading:][-_LATEST_EVENTS:], record
        zones, events, due, rank = (*zones, zone), events[~held], due[~held], rank[~held]


def _lowest_mag(past: LearningSet) -> float:
    return max(past.complete_mag, past.scenario.min_mag - _MOST_BELOW_TARGETS)


def _usual_per_day(past: LearningSet, time_ms: Ints, first_ms: int, mainshock_ms: int) -> float:
    """Return a zone's rate outside sequences. Where it was silent before, its waits would not show that."""
    days_before = max(float(past.history.covered_days(first_ms, mainshock_ms)), 1.0)
    before = (np.count_nonzero(time_ms < mainshock_ms) + 0.5) / days_before
    return min(DAY_MS / max(quiet_wait_ms(time_ms), 1.0), float(before))


def _record(
    past: LearningSet, events: Events, leading: int, magnitude: float, usual_per_day: float, b_value: float
) -> Records:
    """The leading shock is the one with most aftershocks to come. It is a parent, but is not counted."""
    scenario, now_ms, lowest = past.scenario, past.history.end_ms, _lowest_mag(past)
    days = (events.time_ms - now_ms) / DAY_MS
    age = -days[leading]
    oldest = max(min(MEMORY_DAYS, _AGES_BEFORE * age), 1.01 * age)
    edges = np.append(-np.geomspace(oldest, age, _BINS_BEFORE + 1)[:-1], (_AFTER - 1) * age)
    edges_ms = np.maximum(now_ms + edges * DAY_MS, past.complete_ms)
    sizes = np.append(lowest + MAGNITUDE_EDGES - MAGNITUDE_TOLERANCE, np.inf)
    counts = np.histogram2d(np.delete(days, leading), np.delete(events.magnitude, leading), [edges, sizes])[0]
    # Of equal magnitudes, the younger parent matters more.
    parents = np.argsort(np.log10(age / 20 - days) / 4 - events.magnitude, kind="stable")[:_PARENTS]
    padding = (0, _PARENTS - parents.size)
    return Records(
        edges,
        past.history.covered_days(edges_ms[:-1], edges_ms[1:]),
        counts,
        np.pad(days[parents], padding),
        np.pad(10 ** (events.magnitude[parents] - magnitude), padding),
        (scenario.start_ms - now_ms) / DAY_MS + scenario.duration_days * _WINDOW,
        *np.array([-age, magnitude, lowest, scenario.min_mag, usual_per_day, b_value]),
    )


def _shares(past: LearningSet, zone: Zone, latest: Events) -> tuple[float, float]:
    """Return the shares of a sequence that fall in the region, and in its bounding box."""
    disc_km = zone_radius_km(zone.magnitude) * _DISC
    lon = np.append(latest.lon, zone.lon + disc_km.real / km_per_degree_east(zone.lat))
    lat = np.append(latest.lat, zone.lat + disc_km.imag / KM_PER_DEGREE)
    weight = np.append(np.ones(len(latest)), np.full(_DISC.size, _DISC_EVENTS / _DISC.size))
    region = past.scenario.region
    inside = region.locate(lon, lat) >= 0, region.near(lon, lat, 0.0)
    return float(np.average(inside[0], weights=weight)), float(np.average(inside[1], weights=weight))
