"""Finding one earthquake with a small query, and the agency whose history can follow it up to now."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from evoquake.adapters.catalogs.loading import provisional
from evoquake.adapters.catalogs.loading.assemble import read_raw
from evoquake.adapters.downloads.fdsn import Listing, Selection, Service
from evoquake.csep_config.agencies import JMA, WORLDWIDE, Agency, agencies, agency_at, load_agency
from evoquake.model.domain.geometry import with_margin, xyz_km
from evoquake.model.domain.times import DAY_MS, from_ms, moment, to_ms, to_utc
from evoquake.model.errors import InputError, notice
from evoquake.model.progress import Progress, silent

LATEST = "latest"
# Conventions: how far "near" reaches, how far back "latest" looks, and what is large worldwide and nearby.
_NEAR_KM, _LATEST_DAYS, _LARGE, _LARGE_NEARBY = 300.0, 30, 6.0, 5.0
# A time is usually given to the minute, and agencies differ by seconds. Smaller events get no bulletin.
_TIME_SLACK_MS, _SMALLEST = 90_000, 3.0
# An event this close to a larger one, or within its rupture length, belongs to its sequence.
_SEQUENCE_KM = 100.0
# JMA's newest list is that of the day before yesterday. For a week, the days after it matter too much.
_JMA_LAG_DAYS, _FRESH_DAYS = 2, 7


@dataclass(frozen=True)
class Shock:
    """An earthquake as one agency lists it, under that agency's event id and name."""

    time_ms: int
    lon: float
    lat: float
    depth_km: float
    magnitude: float
    id: str
    agency: str


def find_shock(
    which: str,
    agency: str | None = None,
    near: tuple[float, float] | None = None,
    as_of: datetime | None = None,
    progress: Progress = silent,
) -> Shock:
    """Return the earthquake of an event id, the largest at a time or on a UTC date, or the ``latest``.

    The latest is the largest shock of the newest sequence with an M 6 in the last 30 days, or with an M 5
    within 300 km of ``near``. Nothing at or after ``as_of`` is found. JMA cannot be queried, so ComCat is.
    """
    which, now_ms = str(which).strip(), to_ms(as_of or datetime.now(UTC))
    is_latest, is_time = which.lower() == LATEST, re.match(r"\d{4}-\d\d-\d\d", which) is not None
    service = Service(_whom_to_ask(agency, near, None if is_latest or is_time else which), False, progress)
    if not (is_latest or is_time):
        shocks = _shocks(service, service.event(which))
        if not shocks:
            raise InputError(
                f"{service.agency.title} has no earthquake with the id {which!r}. Name the agency that gave "
                "the id with --agency, or give the shock's time, as in 2009-04-06T01:32."
            )
        if shocks[0].time_ms >= now_ms:
            raise InputError(f"{which} happened at {moment(shocks[0].time_ms)}. Give a later --as-of.")
        return shocks[0]
    if is_latest:
        start_ms, end_ms, smallest = now_ms - _LATEST_DAYS * DAY_MS, now_ms, _LARGE_NEARBY if near else _LARGE
    else:
        at_ms, smallest = to_ms(to_utc(which)), _SMALLEST
        before, after = (0, DAY_MS) if len(which) == 10 else (_TIME_SLACK_MS, _TIME_SLACK_MS)
        start_ms, end_ms = at_ms - before, min(at_ms + after, now_ms)
        if end_ms <= start_ms:
            raise InputError(f"{which} is after {moment(now_ms)}. Times are UTC unless they have an offset.")
    box = with_margin((near[0], near[0], near[1], near[1]), _NEAR_KM) if near else (-180, 180, -90, 90)
    listing = service.events(Selection.around(box, smallest), start_ms // 1000, end_ms // 1000 + 1)
    shocks = [
        each
        for each in _shocks(service, listing)
        if each.time_ms < end_ms and (near is None or _km_from(each, *near) <= _NEAR_KM)
    ]
    if not shocks:
        where = f" within {_NEAR_KM:g} km of {near[0]:g}, {near[1]:g}" if near else ""
        raise InputError(
            f"{service.agency.title} lists no earthquake of M {smallest:g} or more{where} from "
            f"{moment(start_ms)} to {moment(end_ms)}. Give the shock's id, or its time in UTC with --near."
        )
    if is_latest:
        newest = max(shocks, key=lambda each: each.time_ms)
        shocks = [each for each in shocks if _km_from(each, newest.lon, newest.lat) <= _reach_km(each)]
    return max(shocks, key=lambda each: (each.magnitude, each.time_ms))


def agency_for_shock(shock: Shock, as_of: datetime | None = None, agency: str | None = None) -> str:
    """Return the agency, named or else the place's own, whose catalog holds a shock and what has followed."""
    chosen = load_agency(agency) if agency else agency_at(shock.lon, shock.lat, from_ms(shock.time_ms).year)
    now_ms = to_ms(datetime.now(UTC))
    listed_until_ms = provisional.start_ms(provisional.day_of(now_ms) - _JMA_LAG_DAYS + 1)
    if chosen.name != JMA or (as_of and to_ms(as_of) <= listed_until_ms):
        return agency or chosen.name
    lag = f"JMA's lists lag by two days, and now end at about {moment(listed_until_ms)}"
    if agency and shock.time_ms >= listed_until_ms:
        raise InputError(f"{lag}, before this shock. Use --agency {WORLDWIDE}, which has it.")
    if agency or now_ms - shock.time_ms > _FRESH_DAYS * DAY_MS:
        return JMA
    notice(f"{lag}. So every event and magnitude here is {agencies()[WORLDWIDE].title}'s, not JMA's.")
    return WORLDWIDE


def _whom_to_ask(agency: str | None, near: tuple[float, float] | None, event_id: str | None) -> Agency:
    chosen = load_agency(agency) if agency else agency_at(*near) if near else agencies()[WORLDWIDE]
    if event_id is not None and not agency and not (chosen.id_pattern and event_id.isdecimal()):
        owners = (each for each in agencies().values() if re.fullmatch(each.id_pattern or "(?!)", event_id))
        chosen = next(owners, agencies()[WORLDWIDE])
    return chosen if chosen.address else agencies()[WORLDWIDE]


def _shocks(service: Service, listing: Listing) -> list[Shock]:
    part = read_raw(
        Path(f"The answer of {service.agency.title}"), listing.to_bytes(), service.options, []
    ).parts[0]
    events, ids = part.events, [b""] * len(part.events) if part.ids is None else part.ids.tolist()
    columns = (events.time_ms, events.lon, events.lat, events.depth_km, events.magnitude)
    return [
        Shock(time_ms, lon, lat, depth_km, magnitude, key.decode(), service.agency.name)
        for time_ms, lon, lat, depth_km, magnitude, key in zip(
            *(c.tolist() for c in columns), ids, strict=True
        )
    ]


def _km_from(shock: Shock, lon: float, lat: float) -> float:
    here, there = xyz_km([shock.lon, lon], [shock.lat, lat])
    return float(np.linalg.norm(here - there))


def _reach_km(shock: Shock) -> float:
    """The subsurface rupture length is that of Wells and Coppersmith (1994), for all kinds of slip."""
    return max(_SEQUENCE_KM, float(10 ** (0.59 * shock.magnitude - 2.44)))
