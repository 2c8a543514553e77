"""A region's events from an FDSN event service, cached a calendar year at a time and kept up to date."""

import hashlib
import time
from dataclasses import astuple
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from evoquake.adapters.catalogs.loading.assemble import ReadFile
from evoquake.adapters.downloads.cache import Entry, Fetched, cache_folder, is_fresh, span_text
from evoquake.adapters.downloads.fdsn import Listing, Selection, Service
from evoquake.adapters.downloads.web import UnreachableError, announce, public
from evoquake.csep_config.agencies import Agency
from evoquake.model.domain.geometry import with_margin
from evoquake.model.domain.times import from_ms, label, moment, to_ms
from evoquake.model.errors import InputError
from evoquake.model.progress import Progress

if TYPE_CHECKING:
    from evoquake.model.domain.grid import Grid

# Events this far outside a region still raise its rates in the models that smooth or trigger.
_MARGIN_KM = 150.0
# Models also learn places from events smaller than their targets, down to this size.
_LEARNING_MAGNITUDE = 2.5
# Events are reviewed and added for some weeks after they happen, and most of all in the first days.
_SETTLING_SECONDS, _LAST_DAYS_SECONDS = 60 * 86_400, 7 * 86_400
# An agency does not delete a whole year of this many events; an empty answer is then the server's fault.
_TOO_MANY_TO_VANISH = 10


class Years:
    """The years of one run, each read once. ``recheck`` downloads them all again, to find revisions."""

    def __init__(
        self,
        agency: Agency,
        region: "Grid",
        min_mag: float,
        skip_bad_rows: bool,
        progress: Progress,
        recheck: bool = False,
    ) -> None:
        self.agency, self.recheck = agency, recheck
        self.service = Service(agency, skip_bad_rows, progress)
        box = with_margin(region.get_bbox(), _MARGIN_KM)
        self.selection = Selection.around(box, min(min_mag, _LEARNING_MAGNITUDE))
        owner = (
            agency.name
            if agency.variable
            else "fdsn-" + hashlib.sha256(agency.name.encode()).hexdigest()[:12]
        )
        self.folder = f"{owner}/" + "_".join(f"{value:g}" for value in astuple(self.selection))
        self._files: dict[int, ReadFile] = {}
        self._trouble = ""

    @property
    def is_cached(self) -> bool:
        """Whether any year of this selection is in the cache."""
        return any((cache_folder() / self.folder).glob(f"*.{self.service.suffix}"))

    def read(self, start: datetime, end: datetime) -> Fetched:
        """Return one file a year, up to the moment at which the last was asked for."""
        last, title = min(end - timedelta(milliseconds=1), datetime.now(UTC)), self.agency.title
        years = range(max(start.year, self.agency.first_year), last.year + 1)
        if not years:
            raise InputError(
                f"{title} has nothing from {label(start)} to {label(end)}: it runs from "
                f"{self.agency.first_year} to today. Choose other dates, or another --agency."
            )
        entries = {y: Entry(f"{self.folder}/{y}.{self.service.suffix}", self.service.options) for y in years}
        if (new := sum(not entry.checked for entry in entries.values())) and not self.service.client.refusal:
            announce(
                f"Downloading {new} year(s) of {title}, about 0.2 MB for each 1,000 events. They are cached."
            )
        files: list[ReadFile] = []
        for year, entry in entries.items():
            if file := self._files.get(year) or self._year(year, entry, end, year == years[-1], not files):
                files.append(self._files.setdefault(year, file))
        first, remarks = years[-len(files)], []
        if first > years[0]:
            remarks.append(f"History starts in {first}, not {years[0]}: earlier years are not cached.")
        until = from_ms(1000 * min(_new_year_s(last.year + 1), entries[last.year].checked))
        if self._trouble and until < end:
            remarks.append(
                f"{title} could not be asked for the newest events, so the catalog ends at "
                f"{moment(to_ms(until))}. {self._trouble}"
            )
        return Fetched(files, f"{title} {span_text(first, last.year)}", until, remarks)

    def _year(self, year: int, entry: Entry, end: datetime, is_last: bool, is_first: bool) -> ReadFile | None:
        file, end_s = entry.load(), _new_year_s(year + 1)
        # A copy taken during its year must not stand in for the whole once a later year follows it.
        usable = file and (is_last or entry.checked > end_s)
        is_current = entry.checked_whole > end_s + _SETTLING_SECONDS or is_fresh(entry.checked_whole)
        since_s = None
        if usable and is_current and not self.recheck:
            since_s = int(entry.checked) - _LAST_DAYS_SECONDS
            if since_s >= min(end_s, end.timestamp()):
                return file
        try:
            return self._download(year, entry, file is not None, since_s)
        except UnreachableError as error:
            if self.recheck or not self.is_cached:
                raise
            if not usable and (not is_first or is_last or entry.path.exists()):
                raise InputError(
                    f"{self.agency.title}'s events of {year} are not in the cache whole, and {error.cause}. "
                    "A partial download is never used: run again with a network, or name a --catalog."
                ) from None
            self._trouble = f"The cause: {error.cause}."
        except InputError as error:
            if since_s is None:
                raise
            self._trouble = str(error)
        return file

    def _download(self, year: int, entry: Entry, is_cached: bool, since_s: int | None) -> ReadFile:
        """Replace a year's rows from a moment on, or all of them, so that deleted events go too."""
        start_s, end_s, asked = _new_year_s(year), _new_year_s(year + 1), time.time()
        old = Listing.of(entry.path.read_bytes()) if is_cached else None
        from_s = max(start_s, since_s) if old and since_s else start_s
        new, url = self.service.events(self.selection, from_s, end_s), public(self.service.url)
        if old and from_s > start_s:
            if not old.joins(new):
                return self._download(year, entry, is_cached, None)
            new = old.between(start_s, from_s) | new
        if old and len(old.rows) >= _TOO_MANY_TO_VANISH and not new.rows:
            raise InputError(
                f"{url} now has no events of {year}, and had {len(old.rows):,}. The cached ones are kept. "
                f"Try again later, or delete {entry.path} if that is right."
            )
        file = entry.parse(raw := new.to_bytes(), url)
        entry.store(
            raw, file, checked=asked, checked_whole=entry.checked_whole if from_s > start_s else asked
        )
        if old and self.recheck and (changes := _changes(old, new)):
            announce(f"{self.agency.title} has changed {year}, and the cached copy was replaced: {changes}.")
        return file


def _new_year_s(year: int) -> int:
    return to_ms(datetime(year, 1, 1, tzinfo=UTC)) // 1000


def _changes(old: Listing, new: Listing) -> str:
    before, after = old.rows.keys(), new.rows.keys()
    counts = {
        "added": len(after - before),
        "revised": sum(old.rows[key].line != new.rows[key].line for key in before & after),
        "removed": len(before - after),
    }
    return ", ".join(f"{count:,} event(s) {fate}" for fate, count in counts.items() if count)
