"""JMA's daily lists: one page a JST day, from about where the bulletin ends until two days ago."""

import os
import time
from collections.abc import Sequence
from datetime import UTC, datetime

from evoquake.adapters.catalogs.formats.jma_daily import JMA_DAILY
from evoquake.adapters.catalogs.loading.assemble import ReadFile
from evoquake.adapters.catalogs.loading.provisional import date_of, day_of, listed_days
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.downloads import jma, web
from evoquake.adapters.downloads.cache import Entry
from evoquake.adapters.downloads.web import Client, announce, base_address, is_loopback, public
from evoquake.model.domain.times import to_ms
from evoquake.model.errors import InputError
from evoquake.model.progress import Progress, silent

DEFAULT_ADDRESS = "https://www.data.jma.go.jp/eqev/data/daily_map"
PAUSE_SECONDS = 0.2
_READ_SECONDS = 20.0
# Two years of pages were 52 MB.
_PAGE_MB = 0.072
# The lists are walked from both ends. A walk stops after this many days in a row without a page,
# or after this many requests in a row that failed however often they were tried.
_LONGEST_BREAK_DAYS = 31
_MOST_FAILURES = 3
_FEWEST_PAGES_TO_ANNOUNCE = 10
# Every run asks whether the pages of these last days have been revised.
_LAST_DAYS = 7


class DailyLists:
    """The pages of one run. No trouble with them stops it: a day that cannot be had is a missing day."""

    def __init__(self, skip_bad_rows: bool, progress: Progress, recheck: bool) -> None:
        self.address = base_address("EVOQUAKE_JMA_DAILY_URL", DEFAULT_ADDRESS)
        self.options = CatalogOptions(format=JMA_DAILY.name, skip_bad_rows=skip_bad_rows)
        self.progress, self.recheck = progress, recheck
        self.client = Client(silent, min(_READ_SECONDS, web.READ_SECONDS))
        # Whoever sends the bulletin's requests elsewhere does not expect any to reach JMA.
        if jma.address() != jma.DEFAULT_ADDRESS and not os.environ.get("EVOQUAKE_JMA_DAILY_URL", "").strip():
            self.client.forbid("EVOQUAKE_JMA_URL is set, and EVOQUAKE_JMA_DAILY_URL is not")
        self.pages: dict[int, ReadFile] = {}
        self.troubles: dict[int, str] = {}
        self._asked: set[int] = set()
        self._failed: set[int] = set()
        self._absent: set[int] = set()
        self._may_renew = not self.client.refusal

    def read(self, start: datetime, end: datetime) -> dict[int, ReadFile]:
        """Return the pages of [start, end) by day. Cached ones are asked for only if recent or rechecked."""
        today = day_of(to_ms(datetime.now(UTC)))
        days = range(day_of(to_ms(start)), min(day_of(to_ms(end) - 1) + 1, today))
        for day in days:
            if day not in self.pages and (page := self._entry(day).load()):
                self.progress("Reading JMA's daily lists", day - days.start, len(days))
                is_due = self._may_renew and (self.recheck or day >= today - _LAST_DAYS)
                self.pages[day] = self._renewed(day, page) if is_due else page
        self._forget_empty_pages()
        wanted = {
            day for day in days if not (day in self.pages or day in self._asked or self._is_absent(day))
        }
        if len(wanted) >= _FEWEST_PAGES_TO_ANNOUNCE and not self.client.refusal:
            announce(
                f"Downloading up to {len(wanted):,} of JMA's daily lists, "
                f"about {len(wanted) * _PAGE_MB:.0f} MB. If interrupted, the download resumes."
            )
        self._walk(days, wanted)
        self._walk(days[::-1], wanted)
        self._forget_empty_pages()
        # A day after the newest page may appear at any moment, so only earlier ones are remembered as absent.
        for day in self._absent & set(range(days.start, max(self.pages, default=0))):
            self._entry(day).mark_missing(public(self._url(day)))
        self._absent.clear()
        return {day: self.pages[day] for day in days if day in self.pages}

    def trouble(self) -> str | None:
        """Return a sentence on what went wrong, if anything did."""
        if self.troubles:
            day = max(self.troubles)
            count = (
                f"{len(self.troubles):,} of JMA's daily lists could not be had, the last for {date_of(day)}"
            )
            return f"{count}, and the next run asks again. {self.troubles[day]}"
        if self._asked and self.client.refusal:
            return f"JMA's daily lists could not be downloaded: {self.client.refusal}."
        if self._asked and not self.pages:
            return f"JMA's daily lists could not be had: {public(self.address)} has none of these days."
        return None

    def _walk(self, days: Sequence[int], wanted: set[int]) -> None:
        without_page = failures = 0
        for day in days:
            if day in wanted and day not in self._asked:
                self.progress("Downloading JMA's daily lists", len(self._asked), len(wanted))
                if not self._ask(day):
                    self._failed.add(day)
            failures = failures + 1 if day in self._failed else 0
            without_page = 0 if day in self.pages else without_page + 1
            if without_page > _LONGEST_BREAK_DAYS or failures == _MOST_FAILURES:
                return

    def _ask(self, day: int) -> bool:
        """Try to download a day. Return whether the server gave a whole answer, whatever that was."""
        if self._asked and not (self.client.refusal or is_loopback(self.address)):
            time.sleep(PAUSE_SECONDS)
        self._asked.add(day)
        if self.client.refusal:
            return False
        entry, url, reply = self._entry(day), self._url(day), None
        try:
            reply = self.client.get(url, "")
            if reply.status in (404, 410):
                self._absent.add(day)
                return True
            if reply.status != 200:
                raise InputError(f"{public(url)} answered HTTP {reply.status}.")
            page = entry.parse(reply.body, public(url))
            if listed_days(page.parts) and day not in listed_days(page.parts):
                raise InputError(f"{public(url)} lists another day.")
        except InputError as error:
            self.troubles[day] = str(error).partition(". ")[0].removesuffix(".") + "."
            return reply is not None
        entry.store(reply.body, page, reply.modified)
        self.pages[day] = page
        return True

    def _renewed(self, day: int, cached: ReadFile) -> ReadFile:
        """Return a day's page as it is now, or the cached one if it is withdrawn or cannot be had."""
        entry, url = self._entry(day), self._url(day)
        if not is_loopback(self.address):
            time.sleep(PAUSE_SECONDS)
        try:
            reply = self.client.get(url, "", newer_than=entry.modified_at(public(url)))
            page = entry.parse(reply.body, public(url)) if reply.status == 200 else None
            if page is None or day not in listed_days(page.parts):
                return cached
            entry.store(reply.body, page, reply.modified)
        except InputError as error:
            self._may_renew = False
            announce(f"JMA's daily lists from {date_of(day)} on were not checked for revisions. {error}")
            return cached
        if page.sha256 != cached.sha256:
            announce(f"JMA has revised its list of {date_of(day)}, and the cached copy was replaced.")
        return page

    def _forget_empty_pages(self) -> None:
        for day in self.pages.keys() - listed_days(
            [part for page in self.pages.values() for part in page.parts]
        ):
            del self.pages[day]

    def _is_absent(self, day: int) -> bool:
        entry = self._entry(day)
        return not self.recheck and entry.is_fresh and entry.was_missing_at(public(self._url(day)))

    def _url(self, day: int) -> str:
        return f"{self.address}/{self._entry(day).path.name}"

    def _entry(self, day: int) -> Entry:
        return Entry(f"jma-daily/{date_of(day).replace('-', '')}.html", self.options)
