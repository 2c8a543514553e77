"""Testing stored runs, and anybody's forecast files."""

import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.catalogs.loading.sources import DEMO, Need, options_of
from evoquake.adapters.catalogs.options import AS_DETECTED, CatalogOptions
from evoquake.harness.forecaster import catalog_of
from evoquake.harness.options import Options
from evoquake.harness.parallel import relayed
from evoquake.harness.runs.folder import staged
from evoquake.harness.runs.manifest import (
    EVALUATION_MANIFEST,
    MANIFEST,
    Json,
    describe_file,
    describe_region,
    describe_run,
    input_files,
    read_manifest,
    write_manifest,
)
from evoquake.harness.runs.outcome import REPORT, RESULTS, Outcome, write_evaluation
from evoquake.harness.runs.stored import Stored, is_run, read_file, read_stored
from evoquake.harness.scoring.entrants import Entrant, Entrants
from evoquake.harness.scoring.evaluation import evaluate_all
from evoquake.harness.scoring.trial import Trial, TrialOptions, why_untestable
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import YEAR_DAYS, label, to_utc
from evoquake.model.errors import InputError, collect_notices
from evoquake.model.progress import Progress, silent

# An evaluation's report, where it shares a folder with the forecasts' own.
EVALUATION_REPORT = "evaluation-report.html"
# A forecast without a variance takes it from this many past windows, or years if those are longer.
_PAST_WINDOWS = 5


def run_evaluation(
    paths: Sequence[Path],
    reference_path: Path | None,
    options: Options,
    out: Path | None = None,
    progress: Progress = silent,
    catalogs: int | None = None,
) -> Outcome:
    """Test files and runs on a catalog, and fill the output folder: by default, that of the one run given."""
    began, out = time.time(), out or _default_folder(paths)
    manifest_name, report = _own_names(out)
    with collect_notices() as notices:
        progress("Reading the forecasts", 0, None)
        stored = read_stored(paths, catalogs)
        reference = read_file(reference_path) if reference_path else None
        given = [each.forecast for each in stored], reference.forecast if reference else None
        forecasts, trial, manifest = open_trial(*given, stored, options, progress)
        manifest["forecasts"] = [describe_file(each.path) for each in stored]
        manifest["reference"] = reference and describe_file(reference.path)
        manifest.update({} if catalogs is None else {"catalogs": catalogs})
        region = options.region and describe_region(options.region, options.cell_size)
        if region or options.min_mag is not None:
            manifest["binning"] = {"region": region, "min_mag": options.min_mag}
        inputs = [file["path"] for file in input_files(manifest)]
        with staged(out, [manifest_name], inputs=inputs, names=[RESULTS, report], began=began) as scratch:
            evaluation = evaluate_all(forecasts, trial, options.jobs, progress)
            manifest["notices"] = sorted(notices)
            write_evaluation(scratch, evaluation, manifest, options.jobs, report)
            manifest = write_manifest(scratch, manifest, manifest_name)
    return Outcome(out, manifest, evaluation, report)


def open_trial(
    given: Sequence[Entrant],
    reference: Entrant | None,
    stored: Sequence[Stored],
    options: Options,
    progress: Progress = silent,
) -> tuple[list[Forecast], Trial, Json]:
    """Return the forecasts on common terms, their trial, and the manifest but for its files and notices."""
    tests = TrialOptions.of(options)
    stated = {"forecast_unit": options.forecast_unit, "common_cells": options.common_cells}
    entrants = Entrants.of(given, reference, options)
    scenario, forecasts, years = entrants.scenario, entrants.forecasts, 1.0
    if any(each.count_variance is None for each in forecasts):
        years = _PAST_WINDOWS * max(1, scenario.duration_days / YEAR_DAYS)
    run = next((each.manifest for each in stored if each.manifest), {})
    catalog, reading = find_catalog(options, run, scenario, years, progress)
    trial = Trial.of(catalog.events, scenario, tests, entrants.reference, forecasts=forecasts)
    return forecasts, trial, describe_run("evaluate", scenario, catalog, reading) | asdict(tests) | stated


def find_catalog(
    options: Options, run: Json, scenario: Scenario, years: float, progress: Progress, in_part: bool = False
) -> tuple[LoadedCatalog, CatalogOptions]:
    """Return the catalog that is named; else the run's own if it covers the window; else a download.

    ``run`` is a manifest or is empty, and ``years`` the history to download. A series' span need only be
    covered ``in_part``.
    """
    reading = options.reading
    need = Need(scenario.region, scenario.start, scenario.end, scenario.min_mag, years, options.provisional)
    options = replace(options, earlier_catalog=run.get("catalog", {}))
    if options.catalog is not None:
        return catalog_of(options, need, progress), reading
    if scenario.end > datetime.now(UTC) and not in_part:
        raise InputError(
            f"The window cannot be tested: it has not ended yet. Try after {label(scenario.end)}."
        )
    own, shortfall = [] if options.agency else _own_catalog(run), ""
    if own and all(name == DEMO or Path(name).exists() for name in own):
        own_options = options_of(run["catalog"]) if reading == AS_DETECTED else reading
        with collect_notices(show=False) as notices:
            catalog = catalog_of(replace(options, catalog=own, reading=own_options), need, progress)
            if options.data_until is None:
                catalog = _with_stated_end(catalog, run["catalog"])
        if catalog.simulated or in_part or not (reason := why_untestable(catalog.events, scenario)):
            return relayed(notices, catalog), own_options
        shortfall = f"The run's own catalog does not cover the window: {reason}. "
    elif own:
        shortfall = f"The run's own catalog is no longer at {', '.join(own)}. "
    with collect_notices(show=False) as notices:
        catalog = catalog_of(options, need, progress)
    if catalog.simulated and not run.get("simulated"):
        raise InputError(
            f"{shortfall}No real catalog is cached or could be downloaded. Name one with --catalog."
        )
    if shortfall:
        notices.append(f"{shortfall}It is tested on {catalog.source}, whose magnitudes may differ.")
    return relayed(notices, catalog), reading


def _with_stated_end(catalog: LoadedCatalog, record: Json) -> LoadedCatalog:
    """A run's ``--data-until`` holds for as long as its files are unchanged."""
    now, then = ([file["sha256"] for file in each["files"]] for each in (catalog.record, record))
    return (
        catalog.whole_until(to_utc(record["data_until"]))
        if "data_until" in record and now == then
        else catalog
    )


def _own_catalog(run: Json) -> list[str]:
    """Return what a run read, unless that was a download."""
    record = run.get("catalog", {})
    if "download" in record:
        return []
    files = record.get("named") or [file["path"] for file in record.get("files", ())]
    return files or ([DEMO] if run.get("simulated") else [])


def _default_folder(paths: Sequence[Path]) -> Path:
    """Return the one run's folder, or its ``evaluation/`` if the run has results of its own."""
    if len(paths) != 1 or not is_run(paths[0]):
        raise InputError(
            "Say where the results go with --out. Only a single run keeps them in its own folder."
        )
    folder = paths[0] if paths[0].is_dir() else paths[0].parent
    return folder / "evaluation" if RESULTS in read_manifest(folder)["outputs"] else folder


def _own_names(out: Path) -> tuple[str, str]:
    """Name the manifest and the report, so that an evaluation can join untested forecasts and change none."""
    try:
        manifest = read_manifest(out / MANIFEST)
    except InputError:
        return MANIFEST, REPORT  # There is none, or the folder's own check will say what is wrong.
    if manifest["command"] != "forecast":
        return MANIFEST, REPORT
    if RESULTS in manifest["outputs"]:
        raise InputError(f"{out} holds a forecast run with its own results. Choose another --out.")
    return EVALUATION_MANIFEST, EVALUATION_REPORT if REPORT in manifest["outputs"] else REPORT
