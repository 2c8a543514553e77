"""The whole job: forecast the windows that a folder lacks, score them all, and write the track record."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import pairwise
from pathlib import Path

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.forecasts import output_format
from evoquake.adapters.forecasts.simulated_rows import check_catalogs
from evoquake.csep_config.models import settings_of
from evoquake.csep_config.variants import Variant, named_models
from evoquake.harness.batch.executor import Executor
from evoquake.harness.batch.identity import (
    Resumption,
    as_json,
    as_stored,
    cells_digest,
    describe_models,
    identified,
    keep_genomes,
)
from evoquake.harness.folder import Folder, Journal, entries_of, locked
from evoquake.harness.forecaster import (
    Forecaster,
    catalog_of,
    keeping_source,
    need_of,
    scenario_of,
    settings_by_model,
)
from evoquake.harness.options import Options
from evoquake.harness.runs.manifest import MANIFEST, Json, describe_run
from evoquake.harness.scoring.trial import TrialOptions
from evoquake.harness.series import schedule
from evoquake.harness.series.filling import Filling, versions_in
from evoquake.harness.series.record import Series
from evoquake.harness.series.results import OUTPUTS, write_results
from evoquake.harness.series.schedule import Period, Window, fit_time, span_of, windows_of
from evoquake.harness.series.store import STORE, Parcel, Store
from evoquake.harness.series.track import spanning
from evoquake.harness.series.worker import Worker
from evoquake.model.domain.coverage import union
from evoquake.model.domain.events import Gap
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, from_ms, label
from evoquake.model.errors import InputError, collect_notices, notice
from evoquake.model.progress import Progress, silent

_SHORTEST_MONTH_MS = 28 * DAY_MS


def run_series(
    options: Options,
    every: str | None,
    refit: str,
    out: Path,
    progress: Progress = silent,
    horizon: str | None = None,
) -> Series:
    """Bring a series' folder up to date. A forecast that is in it is never made again."""
    start, end, period, length = span_of(options, every, horizon)
    executor = Executor(options.jobs, options.scheduler)
    tests, between_fits = TrialOptions.of(options), Period.of(refit)
    for name in options.formats:
        output_format(name)
    check_catalogs(options.catalogs)
    region = as_stored(options.region, options.cell_size, out)
    scenario = scenario_of(replace(options, region=region), (start, length.after(start)))
    windows = windows_of(start, end, period, length)
    names, instances = named_models(options.model or "evolved")
    chosen = settings_of(names, settings_by_model(options).items())
    variants = [identified(Variant(name, chosen[name], instance=instances.get(name))) for name in chosen]
    models = [variant.build() for variant in variants]
    with locked(out) as folder:
        earlier = folder.resume("series", OUTPUTS)
        if earlier and STORE in earlier["outputs"] and not (out / STORE).exists():
            raise InputError(f"{out / STORE} is missing, and held the forecasts. Restore it from a copy.")
        store = Store(out)
        span = spanning(scenario, sorted({*windows, *store.windows()}))
        first_fit = from_ms(fit_time(span.start_ms, period, between_fits))
        options = keeping_source(options, earlier.get("catalog") if earlier else None)
        with collect_notices() as notices:
            catalog = catalog_of(options, need_of(models, replace(span, start=first_fit)), progress)
            forecaster = Forecaster.of(_as_of_now(catalog, span), models, options)
            for named in models:
                forecaster.warn_if_fitted(named, span.start)
        with collect_notices(show=False):  # Only to refuse early: each forecast keeps its own notices.
            forecaster.history(scenario)
        manifest = describe_run("series", scenario, catalog, options.reading) | asdict(tests)
        manifest.update(every=str(period), refit=str(between_fits), rates=scenario.rates)
        manifest.update({} if length == period else {"horizon": str(length)})
        manifest["identity"] = {"forecasts": _shared(manifest, scenario), **describe_models(variants)}
        worker = Worker(forecaster, scenario, period, length, between_fits, options.seed)
        filling = Filling(worker, catalog.simulated, store, Journal(folder, Parcel), progress)
        if earlier and (store.entries or filling.journal.records):
            resumed = Resumption(out, "a series", earlier["identity"], manifest["identity"])
            with entries_of(out):
                _carry_over(resumed, variants, windows, filling, folder)
        folder.publish(manifest, {})
        keep_genomes(out, variants)
        failures = filling.fill(variants, windows, versions_in(manifest["identity"]), executor)
        if store.entries:
            progress("Writing the track record", 0, None)
            manifest["notices"] = [*notices, _failure_text(failures)] if failures else notices
            write_results(options, scenario, catalog, folder, store, manifest)
    if failures:
        raise InputError(_failure_text(failures))
    return Series(out)


def _as_of_now(catalog: LoadedCatalog, span: Scenario) -> LoadedCatalog:
    """No file can speak for the time between now and a window that has not begun."""
    events = catalog.events
    ahead = Gap(max(schedule.now_ms(), int(events.time_ms[-1]) + 1), span.end_ms)
    return replace(catalog, events=replace(events, gaps=union([*events.gaps, ahead])))


def _shared(manifest: Json, scenario: Scenario) -> Json:
    """Return what all of a folder's forecasts must share."""
    keys = ("simulated", "every", "horizon", "refit", "seed", "rates", "min_mag", "max_depth_km")
    return as_json({key: manifest[key] for key in keys if key in manifest}) | {
        "min_depth_km": scenario.min_depth_km,
        "bins": scenario.magnitudes.tolist(),
        "region": cells_digest(scenario.region),
    }


def _carry_over(
    resumed: Resumption, variants: list[Variant], windows: list[Window], filling: Filling, folder: Folder
) -> None:
    """Refuse forecasts that would not belong with the folder's, and bring its store up to date.

    A model's new version carries on. Any other model that has forecasts here keeps its identity.
    """
    earlier, now, store = resumed.earlier, resumed.now, filling.store
    kept = {(model, *window) for model in store.entries for window in store.windows(model)}
    for parcel in filling.journal.records.values():
        kept.add((parcel.model, parcel.entry["start_ms"], parcel.entry["end_ms"]))
    if earlier["forecasts"]["simulated"] != now["forecasts"]["simulated"]:
        kind = "simulated" if earlier["forecasts"]["simulated"] else "real"
        raise resumed.refusal(f"was made from a {kind} catalog, and this one is not", "Name its catalog")
    resumed.require_same(earlier["forecasts"], now["forecasts"])
    together = sorted({*windows, *(each[1:] for each in kept)})
    every, overlaps = filling.worker.every, "horizon" in now["forecasts"]
    shortest_step_ms = every.months * _SHORTEST_MONTH_MS or every.mean_ms
    for before, after in pairwise(together):
        if after[0] < (before[0] + shortest_step_ms if overlaps else before[1]):
            spans = (" to ".join(label(from_ms(edge)) for edge in window) for window in (before, after))
            fault = "be out of step" if overlaps else "overlap"
            clause = f"has other windows: {' and '.join(spans)} would {fault}"
            raise resumed.refusal(clause, "Give its own start")
    models, upgraded = {model for model, *_ in kept}, []
    for variant in variants:
        name = variant.label
        if name not in models:
            if name.casefold() in {model.casefold() for model in models}:
                raise resumed.refusal(
                    f"has a model whose name differs from {name} only in case", "Rename one"
                )
            continue
        if (change := resumed.change_in(variant)) == "version":
            upgraded.append(name)
        elif change:
            if any((name, *window) not in kept for window in windows):
                remedy = "Go back to that, give the model a new version"
                raise resumed.refusal(f"was made with another {change} of {name}", remedy)
            notice(f"The {change} of {name} has changed since these forecasts were made. They are kept.")
    # Until now, the manifest may be the only record of which versions made the forecasts.
    filling.flush(versions_in(earlier))
    if upgraded:
        notice(
            f"New windows are forecast by another version of {' and '.join(upgraded)}. The stored forecasts "
            f"are kept, and the manifest with their settings is now in {folder.keep([MANIFEST])}."
        )
    for name in (name for name in earlier["variants"] if name in models and name not in upgraded):
        resumed.keep(name)


def _failure_text(failures: Sequence[str]) -> str:
    return f"{len(failures):,} of the forecasts failed. Running again retries them. The first: {failures[0]}"
