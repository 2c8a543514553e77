"""Scoring anybody's forecasts for many windows, on the windows that all have, as a series scores its own."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from evoquake.adapters.files import write_json, write_text
from evoquake.adapters.forecasts.simulated_csv import LATE_START
from evoquake.adapters.forecasts.simulated_rows import check_catalogs
from evoquake.harness.options import Options
from evoquake.harness.runs.evaluating import find_catalog
from evoquake.harness.runs.folder import staged
from evoquake.harness.runs.manifest import MANIFEST, describe_file, describe_run, write_manifest
from evoquake.harness.runs.outcome import REPORT
from evoquake.harness.scoring.entrants import Entrants, check_bins, checked_unit
from evoquake.harness.scoring.trial import TrialOptions
from evoquake.harness.series.record import STATISTICS, TABLE
from evoquake.harness.series.results import TrackRecord, tell_by_window, warn_of_unscored
from evoquake.harness.series.schedule import Window
from evoquake.harness.series.sources import Source, StoredSeries, WindowFiles, are_series, open_sources
from evoquake.harness.series.track import Tracker, observe, spanning, unscorable
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.times import from_ms, label, to_ms, to_utc
from evoquake.model.errors import InputError, collect_notices, notice
from evoquake.model.progress import Progress, silent

_FOR_EVER = 2**62


def asks_for_series(paths: Sequence[Path], options: Options, reference: object = None) -> bool:
    """Return whether the paths are to be scored window by window, which takes no reference."""
    if (many := bool(paths) and are_series(paths, _span(options))) and reference is not None:
        raise InputError("A reference weights the alarm tests of one window. Leave it out for a series.")
    return many


def run_comparison(
    paths: Sequence[Path], options: Options, catalogs: int | None, out: Path, progress: Progress = silent
) -> TrackRecord:
    """Score folders of windows, and fill the output folder with their table, statistics and report."""
    inputs = [Path(name).expanduser() for name in options.catalog or ()]
    with staged(out, [MANIFEST], inputs=inputs, names=[TABLE, STATISTICS, REPORT]) as scratch:
        record = compare_series(paths, options, catalogs, progress)
        for name, content in record.outputs(options.jobs).items():
            if isinstance(content, str):
                write_text(scratch / name, content)
            else:
                write_json(scratch / name, content)
        write_manifest(scratch, record.manifest)
    return record


def compare_series(
    paths: Sequence[Path], options: Options, catalogs: int | None = None, progress: Progress = silent
) -> TrackRecord:
    """Score every model of the folders on their common windows, holding one window at a time."""
    tests = TrialOptions.of(options)
    if catalogs is not None:
        check_catalogs(catalogs)
    with collect_notices() as notices:
        sources = open_sources(paths, catalogs, checked_unit(options))
        windows, remarks = _common_windows(sources, _span(options)), list[tuple[int, str]]()
        entrants = _entrants(sources, windows[0], options, remarks)
        like, span = entrants.forecasts[0], spanning(entrants.scenario, windows)
        run = next((each.manifest for each in sources if each.manifest), {})
        catalog, reading = find_catalog(options, run, span, 1.0, progress, in_part=True)
        unscored = unscorable(catalog.events, span, windows)
        if not (scored := [window for window in windows if window[0] not in unscored]):
            raise InputError(f"No window can be tested. For the first, {unscored[windows[0][0]]}.")
        warn_of_unscored(windows, unscored)
        observation = observe(catalog.events, span, scored, like, tests)
        stored = {
            each.name: each.store.entries[each.model] for each in sources if isinstance(each, StoredSeries)
        }
        trackers = {}
        for name in (each.name for each in sources):
            issued = {start for start, entry in stored.get(name, {}).items() if entry.issued_ms is not None}
            trackers[name] = Tracker(span, observation, scored, tests, issued)
        for done, window in enumerate(windows):
            progress("Scoring the windows", done, len(windows))
            entrants = _entrants(sources, window, options, remarks) if done else entrants
            _check_alike(like, entrants.forecasts[0])
            for forecast in entrants.forecasts:
                trackers[forecast.name].add(forecast)
        tracks = {name: tracker.track() for name, tracker in trackers.items()}
        for name in (name for name, track in tracks.items() if not track.table.expected.any()):
            raise InputError(
                f"No simulated event of {name} is a target. Check the region and the magnitudes."
            )
        # Among many days whose empty catalogs are left out, some will start late by chance.
        tell_by_window(each for each in remarks if not (catalogs and each[1].startswith(LATE_START)))
        if names := [each.name for each in sources if each.manifest and each.manifest.get("simulated")]:
            notice(f"These forecasts were made from a simulated catalog: {', '.join(names)}.")
        for remark in (text for each in sources if isinstance(each, WindowFiles) for text in each.remarks):
            notice(remark)
    manifest = describe_run("evaluate", span, catalog, reading) | asdict(tests)
    files = dict.fromkeys(path for each in sources for path in map(each.files.__getitem__, windows))
    manifest.update(forecast_unit=options.forecast_unit, common_cells=options.common_cells, catalogs=catalogs)
    manifest.update(forecasts=[describe_file(path) for path in files], notices=notices)
    return TrackRecord.of(tracks, span, observation, unscored, tests, manifest, stored)


def _span(options: Options) -> Window | None:
    """Return the time within which windows are scored. Either end may be left open."""
    if options.year is not None or None not in (options.start, options.end):
        start, end = options.window()
        return to_ms(start), to_ms(end)
    if options.start is not None:
        return to_ms(to_utc(options.start)), _FOR_EVER
    return None if options.end is None else (-_FOR_EVER, to_ms(to_utc(options.end)))


def _common_windows(sources: Sequence[Source], span: Window | None) -> list[Window]:
    first, last = span or (-_FOR_EVER, _FOR_EVER)
    own = {
        each.name: {window for window in each.files if first <= window[0] and window[1] <= last}
        for each in sources
    }
    common = sorted(set.intersection(*own.values()))
    sizes = ", ".join(f"{name} has {len(windows):,}" for name, windows in own.items())
    if not common:
        within = " within the dates given" if span else ""
        raise InputError(f"There is no window that every model has{within}: {sizes}. Check the files' dates.")
    if any(len(windows) > len(common) for windows in own.values()):
        notice(f"Only the {len(common):,} window(s) that every model has are scored: {sizes}.")
    for start_ms in (start for start, uses in Counter(start for start, _ in common).items() if uses > 1):
        raise InputError(
            f"Windows of several lengths start on {label(from_ms(start_ms))}. Evaluate one length at a time."
        )
    return common


def _entrants(
    sources: Sequence[Source], window: Window, options: Options, remarks: list[tuple[int, str]]
) -> Entrants:
    """Read every model's forecast of a window, on common terms. Its notices are added to ``remarks``."""
    with collect_notices(show=False) as notices:
        given = [each.forecast(window) for each in sources]
        has_bins = any(isinstance(each, Forecast) or each.region is not None for each in given)
        if not has_bins and (options.region is None or options.min_mag is None):
            raise InputError(
                "Simulated catalogs state no cells or magnitude bins, and the score depends on both. Give "
                "--region and --min-mag."
            )
        if not any(isinstance(each, Forecast) for each in given):  # Those with their own bins lend them.
            given.sort(key=lambda each: each.region is None)
        edges = {"start": from_ms(window[0]), "end": from_ms(window[1])}
        asked = replace(options, year=None, forecast_unit=None, **edges)  # type: ignore[arg-type]
        entrants = Entrants.of(given, None, asked, may_be_empty=True)
    remarks += [(window[0], text) for text in notices]
    return entrants


def _check_alike(first: Forecast, later: Forecast) -> None:
    try:
        check_bins(first, later)
        if first.depth_range_km != later.depth_range_km:
            raise InputError
    except InputError:
        raise InputError(
            f"The forecast of {later.name} from {label(later.start_time)} has other cells, bins or depths "
            f"than that from {label(first.start_time)}. Evaluate them separately, with --start and --end."
        ) from None
