"""Asking an FDSN event service for all the events of a box and a span, each once."""

import csv
import math
import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from evoquake.adapters.catalogs.document import quoted
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.catalogs.reading import is_web_page
from evoquake.adapters.downloads.web import REMEDY, Client, Reply, base_address, public
from evoquake.csep_config.agencies import Agency
from evoquake.model.domain.times import from_ms
from evoquake.model.errors import InputError
from evoquake.model.progress import Progress

# Services cut by unrounded magnitudes, and some leave the limit itself out. This is half of a printed tenth.
_MAGNITUDE_SLACK = 0.05
# A service may stop at a cap of its own without saying so. Caps are round numbers.
_ROUND_COUNT = 100
_SHORTEST_SPAN_SECONDS = 60
# For each of the services' formats: our reader, the file's suffix, and the heading of a year without events.
_FORMS = {
    "csv": ("comcat", "csv", b"time,latitude,longitude,depth,mag"),
    "text": ("fdsn", "txt", b"#EventID|Time|Latitude|Longitude|Depth/km|Magnitude"),
}


@dataclass(frozen=True)
class Selection:
    """A box in degrees, whose east may pass 180, and the smallest magnitude."""

    west: float
    east: float
    south: float
    north: float
    min_mag: float

    @classmethod
    def around(cls, box: tuple[float, float, float, float], min_mag: float) -> "Selection":
        """Return the selection of a box, widened to tenths of a degree."""
        west, south = (math.floor(edge * 10) / 10 for edge in box[::2])
        east, north = (math.ceil(edge * 10) / 10 for edge in box[1::2])
        if east - west >= 360:
            west, east = -180.0, 180.0
        elif east > 360:
            west, east = round(west - 360, 1), round(east - 360, 1)
        return cls(west, east, south, north, min_mag)

    def queries(self, antimeridian: str) -> list[dict[str, float]]:
        """Return the parameters of the one or two requests that cover it."""
        shared = {"minlatitude": self.south, "maxlatitude": self.north}
        shared["minmagnitude"] = round(self.min_mag - _MAGNITUDE_SLACK, 3)
        if self.east - self.west >= 360:
            return [shared]
        west = round((self.west + 180) % 360 - 180, 1)
        east = round(west + self.east - self.west, 1)
        edges = [(west, east)]
        if east > 180 and antimeridian != "beyond":
            east = round(east - 360, 1)
            edges = [(west, east)] if antimeridian == "wrap" else [(west, 180.0), (-180.0, east)]
        return [shared | {"minlongitude": low, "maxlongitude": high} for low, high in edges]


class Row(NamedTuple):
    """A line as it was served. ``second`` is its time's first 14 digits, and is empty if it has fewer."""

    second: str
    line: bytes
    magnitude: float


@dataclass
class Listing:
    """A heading and the rows under it, by event id. Judging the rows is left to the catalog reader."""

    heading: bytes
    rows: dict[str, Row] = field(default_factory=dict)

    @classmethod
    def of(cls, body: bytes) -> "Listing | None":
        """Return a table of events, or None if the bytes are something else."""
        heading, *lines = [line for line in body.splitlines() if line.strip()] or [b""]
        listing = cls(heading)
        names = [re.sub("[^a-z]", "", name.lower()) for name in listing.cells(heading)]
        if not ({"time", "latitude"} <= set(names) and {"mag", "magnitude"} & set(names)):
            return None
        for line in (line for line in lines if not line.startswith(b"#")):
            cells = dict(zip(names, listing.cells(line), strict=False))
            digits = re.sub(r"\D", "", cells.get("time", ""))
            size = re.fullmatch(r"-?\d+\.?\d*", cells.get("mag") or cells.get("magnitude", ""))
            row = Row(digits[:14] if len(digits) >= 14 else "", line, float(size[0]) if size else math.nan)
            listing.rows.setdefault(cells.get("id") or cells.get("eventid") or repr(line), row)
        return listing

    def cells(self, line: bytes) -> list[str]:
        text = line.decode(errors="replace")
        try:
            cells = text.split("|") if b"|" in self.heading else next(csv.reader([text]))
        except csv.Error:
            cells = []
        return [cell.strip() for cell in cells]

    def between(self, start_s: int, end_s: int, min_mag: float = -math.inf) -> "Listing":
        """Return the rows of [start, end) that are not below a magnitude, and any without a readable time."""
        first, last = (re.sub(r"\D", "", _stamp(second)) for second in (start_s, end_s))
        timely = (each for each in self.rows.items() if not each[1].second or first <= each[1].second < last)
        return Listing(self.heading, {key: row for key, row in timely if not row.magnitude < min_mag})

    def joins(self, other: "Listing") -> bool:
        """Return whether the rows of both can stand under one heading."""
        return self.heading == other.heading or not (self.rows and other.rows)

    def __or__(self, newer: "Listing") -> "Listing":
        if not self.joins(newer):
            raise InputError(f"The service changed its columns during the download. {REMEDY}")
        return Listing(newer.heading if newer.rows else self.heading, self.rows | newer.rows)

    def to_bytes(self) -> bytes:
        """Return the table in order of time, so that the same events always give the same file."""
        return b"\n".join([self.heading, *(row.line for row in sorted(self.rows.values())), b""])


class Service:
    """One run's requests to an agency's FDSN event service."""

    def __init__(self, agency: Agency, skip_bad_rows: bool, progress: Progress) -> None:
        address = base_address(agency.variable, agency.address) if agency.variable else agency.address
        self.agency, self.url = agency, address.removesuffix("/query") + "/query"
        self.client, self.takes_limit = Client(progress, agency.read_seconds), agency.takes_limit
        reader, self.suffix, self._no_events = _FORMS[agency.answers_in]
        self.options = CatalogOptions(
            format=reader, depth_unit="km", depth_positive="down", skip_bad_rows=skip_bad_rows
        )

    def events(self, selection: Selection, start_s: int, end_s: int) -> Listing:
        """Return the events of [start, end), in seconds since 1970."""
        found = Listing(self._no_events)
        for query in selection.queries(self.agency.antimeridian):
            found |= self._span(query, start_s, end_s)
        return found.between(start_s, end_s, selection.min_mag)

    def event(self, event_id: str) -> Listing:
        """Return the row of an event id, or no row if the service has none."""
        query = {"format": self.agency.answers_in, "eventid": event_id}
        reply = self.client.get(self.url, f"Asking {self.agency.title} for {event_id}", query)
        # ComCat answers 409 for an event that it has deleted.
        return Listing(self._no_events) if reply.status in (404, 409) else self._listing(reply)

    def _span(self, query: dict[str, float], start_s: int, end_s: int) -> Listing:
        """Halve a span for as long as it may hold more events than one answer does.

        Services cut times to whole seconds, and differ on whether the ends belong. So each request reaches a
        second beyond its span. Paging by offset would lose events whenever the catalog changes meanwhile.
        """
        asked: dict[str, Any] = {"format": self.agency.answers_in, **query}
        asked |= {"starttime": _stamp(start_s - 1), "endtime": _stamp(end_s + 1)}
        step = f"Downloading {self.agency.title} from {_stamp(start_s)[:10]}"
        limit = {"limit": self.agency.page_events} if self.takes_limit else {}
        reply, is_short = (
            self.client.get(self.url, step, asked | limit),
            end_s - start_s < _SHORTEST_SPAN_SECONDS,
        )
        too_many = reply.status == 413 or (reply.status == 400 and b"search limit" in reply.body)
        if reply.status == 400 and limit and not too_many:  # The standard makes ``limit`` optional.
            self.takes_limit = False
            return self._span(query, start_s, end_s)
        if not too_many:
            listing = self._listing(reply)
            count = sum(bool(line.strip()) and line[:1] != b"#" for line in reply.body.splitlines()[1:])
            if count < self.agency.page_events and (count % _ROUND_COUNT or not count or is_short):
                return listing
        if is_short:
            raise InputError(f"{public(self.url)} reports too many events for one minute. Check the address.")
        middle = (start_s + end_s) // 2
        return self._span(query, start_s, middle) | self._span(query, middle, end_s)

    def _listing(self, reply: Reply) -> Listing:
        url, body = public(self.url), reply.body
        if reply.status == 204:
            return Listing(self._no_events)
        if reply.status != 200:
            words = " ".join(body[:300].decode(errors="replace").split())
            said = "" if is_web_page(body) or not words else f" ({quoted(words)})"
            raise InputError(
                f"Could not download from {url}: the server answered HTTP {reply.status}{said}. {REMEDY}"
            )
        if not body.strip() and reply.is_delimited:
            return Listing(self._no_events)
        if (listing := Listing.of(body)) is None:
            what = "an HTML page" if is_web_page(body) else "an answer that is not a table"
            raise InputError(f"{url} gave {what} instead of events. {REMEDY}")
        last = body.rpartition(b"\n")[2]
        is_whole = last.startswith(b"#") or len(listing.cells(last)) >= len(listing.cells(listing.heading))
        if last and not (is_whole and reply.is_delimited):
            raise InputError(f"The download from {url} was cut off within a row. {REMEDY}")
        return listing


def _stamp(second: int) -> str:
    return from_ms(1000 * second).replace(tzinfo=None).isoformat()
