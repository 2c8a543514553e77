"""The main job: from a catalog to forecast files, their tests and a report."""

import json
import re
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.catalogs.loading.sources import Need
from evoquake.adapters.files import write_text
from evoquake.adapters.forecasts import output_format, write_forecast
from evoquake.adapters.forecasts.count_record import count_record
from evoquake.adapters.forecasts.simulated_rows import catalog_rng, check_catalogs, write_catalogs
from evoquake.csep_config.models import DEFAULT_MODELS, NamedModel, load_models
from evoquake.harness.forecaster import (
    MOST_HISTORY_YEARS,
    Forecaster,
    catalog_of,
    need_of,
    scenario_of,
    settings_by_model,
)
from evoquake.harness.options import Options
from evoquake.harness.outlook import RECORD_WINDOWS, outlook
from evoquake.harness.parallel import forked_map
from evoquake.harness.report.page import render_report
from evoquake.harness.runs.folder import staged
from evoquake.harness.runs.genomes import copy_genomes, save_formula
from evoquake.harness.runs.manifest import (
    Json,
    describe_file,
    describe_model,
    describe_region,
    describe_run,
    input_files,
    write_manifest,
)
from evoquake.harness.runs.outcome import REPORT, RESULTS, Outcome, write_evaluation
from evoquake.harness.scoring.evaluation import Scores, score, with_comparisons
from evoquake.harness.scoring.trial import Trial, TrialOptions, why_untestable
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.history import History
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import YEAR_DAYS, from_ms, iso, label, window
from evoquake.model.errors import InputError, collect_notices, notice
from evoquake.model.fitted import FittedModel
from evoquake.model.progress import Progress, silent


def run_forecast(options: Options, out: Path | None = None, progress: Progress = silent) -> Outcome:
    """Forecast with each model, test them if the catalog covers the window, and fill the output folder."""
    began, jobs = time.time(), options.jobs
    with collect_notices() as notices:
        scenario, formats = scenario_of(options), _formats(options.formats)
        tests = TrialOptions.of(options)
        check_catalogs(options.catalogs)
        models = load_models(options.model or DEFAULT_MODELS, settings_by_model(options))
        catalog = catalog_of(options, _need(options, models, scenario), progress)
        forecaster = Forecaster.of(catalog, models, options)
        manifest = _describe(options, scenario, catalog, forecaster.history(scenario))
        trial = _trial(catalog, scenario, tests) if options.evaluate else None
        manifest.update(asdict(tests), formats=formats, evaluated=trial is not None)
        manifest.update({"catalogs": options.catalogs} if "catalogs" in formats else {})
        entries = {named.label: _entry(named, formats, forecaster) for named in models}
        out = out or default_folder(scenario, catalog.simulated)
        names = [name for entry in entries.values() for name in entry["files"]]
        names += [REPORT, RESULTS] if trial else [REPORT]
        inputs = [file["path"] for file in input_files(manifest | {"models": entries})]
        inputs += [options.settings_file] if options.settings_file else []
        with staged(out, inputs=inputs, names=names, began=began) as scratch:
            copy_genomes(models, scratch)

            def run(named: NamedModel) -> tuple[Forecast, Scores | None]:
                forecast = (fitted := forecaster.fit(named, scenario, options.seed)).predict()
                save_formula(named, fitted, catalog.simulated, scratch)
                _write_files(fitted, [scratch / file for file in entries[named.label]["files"]], options)
                return forecast, score(forecast, trial) if trial else None

            forecasts, scores = zip(*forked_map(run, models, jobs, progress, "Forecasting"), strict=True)
            manifest["models"] = {made.name: entries[made.name] | _results(made) for made in forecasts}
            manifest["notices"] = sorted(notices)
            evaluation = with_comparisons(scores, trial) if trial else None
            progress("Writing the report", 0, None)
            if evaluation:
                write_evaluation(scratch, evaluation, manifest, jobs)
            else:
                rerun = models if options.evaluate else ()
                manifest["outlook"] = outlook(forecasts, forecaster, scenario, rerun, options, progress)
                write_text(scratch / REPORT, render_report(forecasts, manifest, jobs))
            manifest = write_manifest(scratch, manifest)
    return Outcome(out, manifest, evaluation)


def write_run(
    folder: Path, fitted: FittedModel, named: NamedModel, catalog: LoadedCatalog, options: Options
) -> None:
    """Fill an empty folder with a fit that another command has made, and the manifest of a run."""
    formats, forecaster = _formats(options.formats), Forecaster.of(catalog, [named], options)
    entry, scenario = _entry(named, formats, forecaster), fitted.scenario
    _write_files(fitted, [folder / file for file in entry["files"]], options)
    with collect_notices(show=False) as notices:
        manifest = _describe(options, scenario, catalog, forecaster.history(scenario))
    manifest.update(asdict(TrialOptions.of(options)), formats=formats, evaluated=False, notices=notices)
    write_manifest(folder, manifest | {"models": {named.label: entry | _results(fitted.predict())}})


def _write_files(fitted: FittedModel, paths: Sequence[Path], options: Options) -> None:
    for path, name in zip(paths, _formats(options.formats), strict=False):
        if output_format(name).is_simulated:  # A model may have its own way to draw them.
            rng = catalog_rng(fitted.predict(), options.seed)
            write_catalogs(fitted.simulated_batches(options.catalogs, rng), path)
        else:
            write_forecast(fitted.predict(), path, name)


def _need(options: Options, models: Sequence[NamedModel], scenario: Scenario) -> Need:
    """Add the windows that the outlook forecasts again. The last of them may end a window before the data."""
    need = need_of(models, scenario)
    if not options.evaluate or (options.provisional and scenario.end <= datetime.now(UTC)):
        return need
    more_years = (RECORD_WINDOWS + 1) * scenario.duration_days / YEAR_DAYS
    return replace(need, history_years=min(need.history_years + more_years, MOST_HISTORY_YEARS))


def _formats(names: Sequence[str]) -> list[str]:
    """Maps and simulated catalogs do not give the rates back, so they come with a file that does."""
    formats = list(dict.fromkeys(output_format(name).name for name in names))
    return formats if any(output_format(name).gives_rates for name in formats) else [*formats, "dat"]


def _describe(options: Options, scenario: Scenario, catalog: LoadedCatalog, history: History) -> Json:
    manifest = describe_run("forecast", scenario, catalog, options.reading)
    manifest["region"].update(describe_region(str(options.template or options.region), options.cell_size))
    manifest["catalog"]["named"] = [_absolute(name) for name in options.catalog or ()]
    manifest["catalog"]["last_training_event"] = iso(from_ms(history.events.time_ms[-1]))
    if options.template:
        manifest["template"] = describe_file(Path(options.template))
    if options.preset:
        manifest["class"] = options.preset.name
    return manifest | {"provisional": options.provisional, "rates": scenario.rates}


def _entry(named: NamedModel, formats: list[str], forecaster: Forecaster) -> Json:
    files = [f"{named.label}.{output_format(name).suffix}" for name in formats]
    years = {"history_years": forecaster.years[named.label]} if named.label in forecaster.years else {}
    return {**describe_model(named), "files": files, **years}


def _results(forecast: Forecast) -> Json:
    results = {"expected": float(forecast.event_count), **count_record(forecast), "details": forecast.details}
    try:
        json.dumps(results, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The details and count_variance of {forecast.name} must be plain JSON values: {error}."
        ) from None
    return results


def default_folder(scenario: Scenario, simulated: bool) -> Path:
    """Return ``forecasts/<region>-<year>``, with dates for any other window and ``-demo`` if simulated."""
    when = str(scenario.start.year)
    if (scenario.start, scenario.end) != window(scenario.start.year):
        when = f"{label(scenario.start)}_{label(scenario.end)}".replace(" ", "T").replace(":", "")
    where = re.sub(r"[^\w.-]", "_", scenario.region.name)
    return Path("forecasts", f"{where}-{when}{'-demo' if simulated else ''}")


def _trial(catalog: LoadedCatalog, scenario: Scenario, tests: TrialOptions) -> Trial | None:
    if reason := why_untestable(catalog.events, scenario):
        notice(f"The forecasts are not tested, because the catalog does not cover the window: {reason}.")
        return None
    return Trial.of(catalog.events, scenario, tests)


def _absolute(catalog: str | Path) -> str:
    return "demo" if catalog == "demo" else str(Path(catalog).expanduser().resolve())
