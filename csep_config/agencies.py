"""The agencies that publish catalogs, and which of them serves a place."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from urllib.parse import urlsplit

import numpy as np
from numpy.typing import ArrayLike

from evoquake.csep_config.tables import packaged_table
from evoquake.model.errors import InputError, unknown

JMA, WORLDWIDE = "jma", "comcat"
_SERVICE_PATH = "/fdsnws/event/1"
Boxes = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Agency:
    """An entry of ``agencies.toml``. The defaults describe any other FDSN event service."""

    name: str
    title: str
    address: str = ""
    credit: str = ""
    first_year: int = 1900
    # Where a regional network records, and whether it is chosen there unasked.
    area: Boxes = ()
    is_default: bool = True
    # From which magnitude a worldwide catalog is complete, except where regional networks feed it.
    complete_magnitude: float | None = None
    regional_networks: Boxes = ()
    # When it last changed how it finds magnitudes, and what else its users should hear.
    changed_on: date | None = None
    caution: str = ""
    # What shows that a file or an id is this agency's: a word of its name, its format, or a pattern.
    aliases: Sequence[str] = ()
    formats: Sequence[str] = ()
    row_mark: str = ""
    id_pattern: str = ""
    # The service's ``format``, the most events in one answer, and whether it accepts ``limit``.
    answers_in: str = "text"
    page_events: int = 10_000
    takes_limit: bool = True
    read_seconds: float | None = None
    # A box across 180° is asked for as 170 to 190 ("beyond"), as 170 to -170 ("wrap"), or in two ("split").
    antimeridian: str = "split"

    @property
    def variable(self) -> str | None:
        """The environment variable that replaces a listed agency's address."""
        return f"EVOQUAKE_{self.name.upper()}_URL" if self.name in agencies() else None

    @property
    def is_downloadable(self) -> bool:
        return bool(self.address) or self.name == JMA

    def covers(self, lon: ArrayLike, lat: ArrayLike) -> bool:
        """Return whether most of some points lie within its network."""
        return not self.area or _mostly_in(self.area, lon, lat)

    def complete_from(self, lon: ArrayLike, lat: ArrayLike) -> float | None:
        """Return the magnitude of completeness at most of some points, if one is stated."""
        return None if _mostly_in(self.regional_networks, lon, lat) else self.complete_magnitude


@cache
def agencies() -> dict[str, Agency]:
    """Return the listed agencies by name."""
    return {name: Agency(name, **entry) for name, entry in packaged_table("agencies").items()}


def load_agency(text: str) -> Agency:
    """Return the agency of a name, or of an FDSN event service's address.

    >>> load_agency("GeoNet").title, load_agency("https://example.org").name
    ('GeoNet', 'https://example.org/fdsnws/event/1')
    """
    listed = {name: each for name, each in agencies().items() if each.is_downloadable}
    if "://" not in (text := str(text).strip()):
        for each in listed.values():
            if text.lower() in (each.name, *each.aliases):
                return each
        raise unknown("agency", text, listed, "Or give an FDSN event service's address, with https://.")
    try:
        parts = urlsplit(text)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or parts.query or parts.fragment:
        raise InputError(f"An agency's address is like https://example.org{_SERVICE_PATH}, with no query.")
    parts = parts._replace(path=parts.path.rstrip("/").removesuffix("/query") or _SERVICE_PATH)
    # The name is stored and shown, so it holds no password.
    name = parts._replace(netloc=parts.netloc.rpartition("@")[2].lower()).geturl()
    known = (each for each in listed.values() if each.address.partition("://")[2] == name.partition("://")[2])
    return next(known, Agency(name, name, parts.geturl(), f"Source: the FDSN event service at {name}."))


def agency_at(lon: ArrayLike, lat: ArrayLike, year: int | None = None) -> Agency:
    """Return the national agency of a point, or of most of several, if it has a past by then; else ComCat.

    >>> [agency_at(*place).name for place in [(13.4, 42.3), (-179.5, -37.0), (139.7, 35.7), (28.9, 41.0)]]
    ['ingv', 'geonet', 'jma', 'comcat']
    """
    national = (each for each in agencies().values() if each.area and each.is_default)
    begun = (each for each in national if year is None or year > each.first_year)
    return next((each for each in begun if each.covers(lon, lat)), agencies()[WORLDWIDE])


def _mostly_in(boxes: Boxes, lon: ArrayLike, lat: ArrayLike) -> bool:
    lons, lats = np.atleast_1d(np.asarray(lon, float), np.asarray(lat, float))
    inside = np.zeros(lons.shape, bool)
    for west, east, south, north in boxes:
        inside |= ((lons - west) % 360 <= east - west) & (lats >= south) & (lats <= north)
    return bool(inside.mean() > 0.5)
