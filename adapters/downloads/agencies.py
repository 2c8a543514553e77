"""Which agency serves a region, how far back to ask it, and its files as one catalog."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from evoquake.adapters.catalogs.loading import provisional
from evoquake.adapters.catalogs.loading.assemble import assemble
from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog, Need
from evoquake.adapters.downloads import jma
from evoquake.adapters.downloads.cache import Fetched
from evoquake.adapters.downloads.fdsn_years import Years
from evoquake.adapters.downloads.jma_daily import DailyLists
from evoquake.adapters.downloads.web import UnreachableError
from evoquake.csep_config.agencies import JMA, WORLDWIDE, Agency, agencies, agency_at, load_agency
from evoquake.model.domain import coverage
from evoquake.model.domain.times import DAY_MS, from_ms, iso, label, moment, to_ms, to_utc, years_before
from evoquake.model.errors import notice
from evoquake.model.progress import Progress

# JMA's lists end less than this long ago, if they are up to date.
_JMA_LAG = timedelta(days=3)


class Jma:
    """JMA's bulletin, continued by its daily lists if ``with_lists``."""

    def __init__(
        self, with_lists: bool, skip_bad_rows: bool, progress: Progress, recheck: bool = False
    ) -> None:
        self.bulletin = jma.Bulletin(skip_bad_rows, progress, recheck)
        self.lists = DailyLists(skip_bad_rows, progress, recheck) if with_lists else None

    def read(self, start: datetime, end: datetime) -> Fetched:
        """Return the archives and pages of [start, end)."""
        final = self.bulletin.read(start, end, eager=bool(self.lists and not self.lists.client.refusal))
        if final.until >= end:
            return final
        pages = self.lists.read(final.until, end) if self.lists else {}
        trouble = self.lists.trouble() if self.lists else None
        remarks = [*final.remarks, *([trouble] if trouble else [])]
        if not pages:
            month = provisional.date_of(provisional.day_of(to_ms(final.until)))[:7]
            ending = (
                f"JMA has not published {month} yet "
                f"(the bulletin lags by about two years), so the catalog ends at {label(final.until)} UTC."
            )
            return replace(final, remarks=[*remarks, ending])
        lists = f"provisional daily lists to {provisional.date_of(max(pages))}"
        if not final.files and provisional.start_ms(min(pages)) - to_ms(start) > DAY_MS:
            remarks.append(f"History starts on {provisional.date_of(min(pages))}. {final.why_empty}")
        title = f"{final.title} and {lists}" if final.files else f"JMA's {lists}"
        until = from_ms(provisional.start_ms(max(pages) + 1))
        return Fetched([*final.files, *pages.values()], title, until, remarks, unbroken_until=final.until)


def download(need: Need, skip_bad_rows: bool, progress: Progress) -> LoadedCatalog:
    """Return the catalog of the named agency, the kept one or the region's own, by way of the cache."""
    if named := need.agency or need.kept_agency:
        return _download(load_agency(named), need, skip_bad_rows, progress)
    lon, lat = need.region.midpoints().T
    agency = agency_at(lon, lat, need.start.year)
    try:
        return _download(agency, need, skip_bad_rows, progress)
    except UnreachableError as error:
        other = agencies()[WORLDWIDE]
        if (
            agency.name == JMA
            or not Years(other, need.region, need.min_mag, skip_bad_rows, progress).is_cached
        ):
            raise
        notice(
            f"{agency.title}'s catalog is not cached, and {error.cause}. The cached {other.title} is used."
        )
        return _download(other, need, skip_bad_rows, progress)


def _download(agency: Agency, need: Need, skip_bad_rows: bool, progress: Progress) -> LoadedCatalog:
    source = (
        Jma(need.provisional, skip_bad_rows, progress)
        if agency.name == JMA
        else Years(agency, need.region, need.min_mag, skip_bad_rows, progress)
    )
    earliest_ms = to_ms(datetime(agency.first_year, 1, 1, tzinfo=UTC))
    since_ms, end = to_ms(need.start), to_utc(need.end)
    if need.history_years:
        since_ms = years_before(min(since_ms, to_ms(datetime.now(UTC))), need.history_years)
    # Where the data ends shows only once some of it is here, so the span may have to grow backwards.
    while True:
        fetched = source.read(from_ms(since_ms := max(since_ms, earliest_ms)), end)
        if not need.history_years or since_ms == earliest_ms:
            break
        if (wanted_ms := _history_start_ms(fetched, need, since_ms)) >= since_ms:
            break
        since_ms = wanted_ms
    fetched.check()
    for remark in fetched.remarks:
        notice(remark)
    extra = {"download": {"agency": agency.name, "until": iso(fetched.until)}}
    catalog = assemble(fetched.files, fetched.title, extra, fetched.until)
    _tell_of_limits(agency, need, catalog)
    return catalog if catalog.simulated else replace(catalog, credit=agency.credit or catalog.credit)


def _tell_of_limits(agency: Agency, need: Need, catalog: LoadedCatalog) -> None:
    """Give notice of what the agency's catalog is known to lack, or to mix, for this job."""
    lon, lat = need.region.midpoints().T
    if not agency.covers(lon, lat):
        notice(f"Most of the region lies outside {agency.title}'s network, which misses earthquakes there.")
    if (complete := agency.complete_from(lon, lat)) is not None and need.min_mag < complete:
        notice(
            f"{agency.title} is complete here only from about M {complete:g}, so rates and counts from "
            f"M {need.min_mag:g} are too low. Raise --min-mag, or name a regional network with --agency."
        )
    first, last = (from_ms(time_ms).date() for time_ms in catalog.events.time_ms[[0, -1]])
    if agency.changed_on and first < agency.changed_on <= last:
        notice(
            f"{agency.title} changed how it finds magnitudes on {agency.changed_on}. Earlier ones are used "
            "as they are, and may differ by some tenths."
        )
    now = datetime.now(UTC)
    if agency.name == JMA and catalog.until and now - _JMA_LAG < catalog.until < need.start < now + _JMA_LAG:
        notice(
            f"JMA's lists lag by two days, so earthquakes after {moment(to_ms(catalog.until))} are not seen. "
            f"After a fresh shock, use --agency {WORLDWIDE}."
        )
    if agency.caution:
        notice(agency.caution)


def _history_start_ms(fetched: Fetched, need: Need, since_ms: int) -> int:
    """Return where the models' years begin: counted back from the last event if the data may stop short."""
    start_ms = to_ms(need.start)
    times = [part.events.time_ms for file in fetched.files for part in file.parts]
    time_ms = np.concatenate([np.zeros(0, np.int64), *times])
    if (time_ms := np.sort(time_ms[time_ms < start_ms])).size == 0:
        # A catalog that only begins in the window has no history, however far back it is asked for.
        return since_ms if any(map(len, times)) else years_before(since_ms, max(need.history_years, 1))
    is_unbroken = to_ms(fetched.unbroken_until or fetched.until) >= start_ms
    reaches = is_unbroken and coverage.reaches_up_to(time_ms, start_ms)
    return years_before(start_ms if reaches else int(time_ms[-1]), need.history_years)
