"""The job: find the shock, see only what was known, forecast its zone, and add the issue to the folder."""

import os
from dataclasses import asdict, dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog, Need
from evoquake.adapters.catalogs.loading.sources import agency_of
from evoquake.adapters.catalogs.options import zone_of as time_zone_of
from evoquake.adapters.downloads import shocks
from evoquake.adapters.files import write_json, write_text
from evoquake.adapters.forecasts import output_format
from evoquake.adapters.forecasts.simulated_rows import check_catalogs
from evoquake.csep_config.models import NamedModel, load_models
from evoquake.harness.bulletin.archive import COMMAND, ISSUE, USGS_FORECAST, Archive
from evoquake.harness.bulletin.files import usgs_document, write_grids
from evoquake.harness.bulletin.issue import Check, Issue, checks_of
from evoquake.harness.bulletin.page import render_bulletin
from evoquake.harness.bulletin.shock import LATEST, Shock, find_shock, found_again, mainshock_of
from evoquake.harness.bulletin.table import MAGNITUDES, WINDOWS, fit_windows, sizes_of, table_of
from evoquake.harness.bulletin.words import Words
from evoquake.harness.bulletin.zone import SMALLEST_MAG, Zone, check_radius, zone_of
from evoquake.harness.folder import locked
from evoquake.harness.forecaster import (
    Forecaster,
    catalog_of,
    history_years,
    keeping_source,
    settings_by_model,
)
from evoquake.harness.options import Options
from evoquake.harness.runs.manifest import describe_model, describe_run
from evoquake.harness.runs.outcome import REPORT
from evoquake.model.domain.coverage import union
from evoquake.model.domain.events import MAGNITUDE_STEP
from evoquake.model.domain.times import DAY_MS, from_ms, moment, to_ms, to_utc
from evoquake.model.errors import InputError, collect_notices, notice
from evoquake.model.fitted import FittedModel
from evoquake.model.progress import Progress, silent
from evoquake.model.statistics.sequences import zone_radius_km

# A catalog that ends longer ago than this is not one of the present. JMA's lists lag by two days.
_PRESENT_MS = 3 * DAY_MS
# A download reaches this many times a rupture's reach, so that the zone can move and grow. Chosen by hand.
_ROOM = 1.5


@dataclass(frozen=True)
class Request:
    """What only a bulletin is asked: which shock, as of when, how far around, and by which clock."""

    shock: str
    near: tuple[float, float] | None = None
    as_of: str | date | None = None
    within_km: float | None = None
    local_time: str | None = None


@dataclass(frozen=True)
class Bulletin:
    """A written issue, how the earlier ones have done, and where its page and its files are."""

    said: Words
    checks: list[Check]
    report: Path
    files: Path


def run_bulletin(request: Request, options: Options, out: Path, progress: Progress = silent) -> Bulletin:
    """Add an issue to a bulletin's folder."""
    clock, (named,) = (
        time_zone_of(request.local_time or "UTC"),
        load_models(["evolved"], settings_by_model(options)),
    )
    check_radius(request.within_km)
    for name in options.formats:
        output_format(name)
    check_catalogs(options.catalogs)
    with locked(out) as folder:
        archive = Archive(folder)
        with collect_notices() as of_reading:
            catalog, start_ms, shock = _known(request, options, archive, named, progress)
        # What a reader says of a file may rest on events that a replay must not see.
        notices = of_reading if request.as_of is None else []
        progress("Forecasting", 0, None)
        issue, fits = issue_of(shock, catalog, start_ms, named, request.within_km, options, notices)
        progress("Writing the bulletin", 0, None)
        earlier = [each for each in archive.issues if each.start_ms < start_ms]
        said, checks = Words(issue, clock), checks_of(earlier, catalog.events, issue.data_end_ms)
        manifest = describe_run(COMMAND, fits[issue.lead].scenario, catalog, options.reading)
        manifest["identity"] = {"shock": asdict(shock), "simulated": catalog.simulated}
        page = render_bulletin(said, fits[issue.lead].predict(), catalog, checks, len(earlier) + 1)
        with archive.adding(issue, manifest) as scratch:
            write_json(scratch / ISSUE, issue.record())
            write_json(scratch / USGS_FORECAST, usgs_document(said))
            write_text(scratch / REPORT, page)
            if options.formats:
                write_grids(scratch, fits, named, catalog, options)
        files = archive.path_of(issue)
        return Bulletin(said, checks, (out if archive.is_newest(issue) else files) / REPORT, files)


def issue_of(
    shock: Shock,
    catalog: LoadedCatalog,
    start_ms: int,
    named: NamedModel,
    within_km: float | None = None,
    options: Options = Options(),  # noqa: B008
    earlier_notices: list[str] | None = None,
) -> tuple[Issue, dict[str, FittedModel]]:
    """Forecast from a catalog that ends before ``start_ms``, and return the issue and each window's fit."""
    events, forecaster = catalog.events, Forecaster.of(catalog, [named], options)
    with collect_notices() as notices:
        zone = zone_of(shock, events, within_km, options.min_mag, options.max_depth_km)
        fits = fit_windows(forecaster, named, zone, start_ms, options.seed)
        data_end_ms = forecaster.history(fits["year"].scenario).end_ms
    since = zone.select(events.between(shock.time_ms + 1, np.inf))
    above = since.above(shock.magnitude + MAGNITUDE_STEP / 2)
    larger, parent = Shock.largest_of(above) if len(above) else None, mainshock_of(shock, events)
    forecasts = {window: fitted.predict() for window, fitted in fits.items()}
    with collect_notices(show=False):  # That a magnitude lies inside a bin is of no use to a reader.
        rows = table_of(forecasts, sizes_of(filter(None, [shock, larger])), shock, zone, events)
    issue = Issue(
        shock,
        zone,
        start_ms,
        data_end_ms,
        None if catalog.until else int(events.time_ms[-1]),
        tuple(rows),
        {magnitude: len(since.above(magnitude)) for magnitude in MAGNITUDES},
        larger,
        None if parent is shock else parent,
        describe_model(named),
        catalog.simulated,
        (*(earlier_notices or ()), *notices),
    )
    return issue, fits


def known_at(catalog: LoadedCatalog, start_ms: int) -> LoadedCatalog:
    """Return a catalog as it would be had it been saved at a moment.

    Later events are no evidence that it is whole until then, so a silence is judged as in any file.
    """
    if len(catalog.events.between(-np.inf, start_ms)) == 0:
        raise InputError(f"{catalog.source} has no events before {moment(start_ms)}. Check --as-of.")
    if catalog.until is not None:
        return catalog.whole_until(min(catalog.until, from_ms(start_ms)))
    events = replace(catalog.events, gaps=union(catalog.events.gaps, end_ms=start_ms))
    return replace(catalog, events=events).before(start_ms)


def _known(
    request: Request, options: Options, archive: Archive, named: NamedModel, progress: Progress
) -> tuple[LoadedCatalog, int, Shock]:
    """Return the catalog as known when the forecast starts, that moment, and the shock."""
    now_ms = to_ms(datetime.now(UTC))
    start_ms = (now_ms if request.as_of is None else to_ms(to_utc(request.as_of))) // 1000 * 1000
    sought, zone = None, Zone(0.0, 0.0, 100.0)  # A file is read whole, whatever the zone.
    if options.catalog is None and not os.environ.get("EVOQUAKE_CATALOG"):
        options, sought = _asking_agency(request, options, archive, progress)
        zone = Zone(sought.lon, sought.lat, request.within_km or _ROOM * zone_radius_km(sought.magnitude))
    end = from_ms(start_ms + max(WINDOWS.values()) * DAY_MS)
    need = Need(zone.grid, from_ms(start_ms), end, options.min_mag or SMALLEST_MAG, history_years(named))
    catalog = catalog_of(options, need, progress)
    end_ms = catalog.events.until_ms or int(catalog.events.time_ms[-1]) // 1000 * 1000 + 1000
    if request.as_of is None and now_ms - end_ms > _PRESENT_MS:
        start_ms = end_ms
        notice(f"The catalog ends at {moment(end_ms)}, so the forecast starts then. Choose with --as-of.")
    catalog = known_at(catalog, start_ms)
    shock = found_again(sought, catalog) if sought else find_shock(catalog, request.shock, request.near)
    return catalog, start_ms, _folders_own(shock, request, catalog, archive)


def _asking_agency(
    request: Request, options: Options, archive: Archive, progress: Progress
) -> tuple[Options, Shock]:
    """Look the shock up, and name the agency of its history. A folder goes on with its own."""
    as_of = None if request.as_of is None else to_utc(request.as_of)
    record = archive.manifest["catalog"] if archive.manifest else {}
    options = keeping_source(options, record)
    agency = options.agency or (agency_of(record) if "download" in record else None)
    found = shocks.find_shock(request.shock, agency, request.near, as_of, progress)
    options = replace(options, agency=shocks.agency_for_shock(found, as_of, agency))
    return options, Shock(found.time_ms, found.lon, found.lat, found.depth_km, found.magnitude)


def _folders_own(shock: Shock, request: Request, catalog: LoadedCatalog, archive: Archive) -> Shock:
    """Refuse to mix two bulletins. In a folder that has one, ``latest`` in its zone goes on with it."""
    if not archive.issues:
        return shock
    last = archive.issues[-1]
    if last.simulated != catalog.simulated:
        raise InputError("Simulated and real issues cannot share a folder. Choose another --out.")
    if shock.is_same(last.shock):
        return shock
    is_sequel = shock.time_ms > last.shock.time_ms and last.zone.grid.locate(shock.lon, shock.lat) >= 0
    if request.shock.lower() == LATEST and is_sequel:
        return found_again(last.shock, catalog)
    raise InputError(
        f"This folder holds the bulletin of the {last.shock}, not of the {shock}. Choose another --out."
    )
