"""The whole job: forecast the windows that a folder lacks, score them all, and write the track record."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import pairwise
from pathlib import Path

from evoquake.adapters.files import write_json
from evoquake.adapters.forecasts import output_format
from evoquake.csep_config.models import warn_if_fitted_on
from evoquake.csep_config.variants import Variant, named_models, settings_of
from evoquake.harness.batch.executor import Executor
from evoquake.harness.batch.identity import (
    Refusal,
    as_json,
    changed_revision,
    describe_models,
    digest,
    revision_in,
)
from evoquake.harness.folder import Folder, Journal, locked
from evoquake.harness.forecaster import Forecaster, catalog_of, need_of, scenario_of, settings_by_model
from evoquake.harness.options import Options
from evoquake.harness.runs.manifest import MANIFEST, Json, describe_run
from evoquake.harness.scoring.trial import TrialOptions
from evoquake.harness.series.filling import Filling, versions_in
from evoquake.harness.series.record import Series
from evoquake.harness.series.results import OUTPUTS, write_results
from evoquake.harness.series.schedule import Period, Window, fit_time, span_of, windows_of
from evoquake.harness.series.store import STORE, Parcel, Store
from evoquake.harness.series.track import spanning
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms, label
from evoquake.model.errors import InputError, collect_notices, notice
from evoquake.model.progress import Progress, silent


def run_series(
    options: Options, every: str | None, refit: str, out: Path, progress: Progress = silent
) -> Series:
    """Bring a series' folder up to date. A forecast that is in it is never made again."""
    (start, end, period), executor = span_of(options, every), Executor(options.jobs, options.scheduler)
    tests, between_fits = TrialOptions(options.simulations, options.seed, options.ties), Period.of(refit)
    for name in options.formats:
        output_format(name)
    scenario, windows = scenario_of(options, (start, period.after(start))), windows_of(start, end, period)
    names, instances = named_models(options.model or "evolved")
    chosen = settings_of(names, list(settings_by_model(options).items()))
    variants = [Variant(name, values, instance=instances.get(name)) for name, values in chosen.items()]
    models = [variant.build() for variant in variants]
    with locked(out) as folder:
        earlier = folder.resume("series", OUTPUTS)
        if earlier and STORE in earlier["outputs"] and not (out / STORE).exists():
            raise InputError(f"{out / STORE} is missing, and held the forecasts. Restore it from a copy.")
        store = Store(out)
        span = spanning(scenario, sorted({*windows, *store.windows()}))
        first_fit = from_ms(fit_time(span.start_ms, period, between_fits))
        with collect_notices() as notices:
            catalog = catalog_of(options, need_of(models, replace(span, start=first_fit)), progress)
            forecaster = Forecaster.of(catalog, models, options)
            warn_if_fitted_on(models, span.start, forecaster.tuned)
        with collect_notices(show=False):  # Only to refuse early: each forecast keeps its own notices.
            forecaster.history(scenario)
        manifest = describe_run("series", scenario, catalog, options.reading) | asdict(tests)
        manifest.update(every=str(period), refit=str(between_fits), rates=scenario.rates)
        manifest["identity"] = {"forecasts": _shared(manifest, scenario), **describe_models(variants)}
        journal = Journal(folder, Parcel)
        filling = Filling(period, between_fits, scenario, catalog.simulated, store, journal, progress)
        if earlier and (store.entries or journal.records):
            _carry_over(earlier["identity"], manifest["identity"], variants, windows, filling, folder)
        manifest["outputs"] = earlier["outputs"] if earlier else {}
        write_json(out / MANIFEST, manifest)
        failures = filling.fill(forecaster, options.seed, variants, windows, manifest["identity"], executor)
        if store.entries:
            progress("Writing the track record", 0, None)
            manifest["notices"] = [*notices, _failure_text(failures)] if failures else notices
            write_results(options, tests, scenario, catalog, folder, store, manifest)
    if failures:
        raise InputError(_failure_text(failures))
    return Series(out)


def _shared(manifest: Json, scenario: Scenario) -> Json:
    """Return what all of a folder's forecasts must share."""
    keys = ("simulated", "every", "refit", "seed", "rates", "min_mag", "max_depth_km")
    return as_json({key: manifest[key] for key in keys}) | {
        "min_depth_km": scenario.min_depth_km,
        "bins": scenario.magnitudes.tolist(),
        "region": digest(scenario.region.origins(), scenario.region.dh),
    }


def _carry_over(
    earlier: Json,
    now: Json,
    variants: list[Variant],
    windows: list[Window],
    filling: Filling,
    folder: Folder,
) -> None:
    """Refuse forecasts that would not belong with the folder's, and bring its store up to date.

    A model's new version carries on. Any other model that has forecasts here keeps its identity.
    """
    refuse, store = Refusal(folder.path, "a series"), filling.store
    kept = {(model, *window) for model in store.entries for window in store.windows(model)}
    for parcel in filling.journal.records.values():
        kept.add((parcel.model, parcel.entry["start_ms"], parcel.entry["end_ms"]))
    if earlier["forecasts"]["simulated"] != now["forecasts"]["simulated"]:
        kind = "simulated" if earlier["forecasts"]["simulated"] else "real"
        raise refuse.because(f"was made from a {kind} catalog, and this one is not", "Name its catalog")
    refuse.unless_same(earlier["forecasts"], now["forecasts"])
    together = sorted({*windows, *(each[1:] for each in kept)})
    for before, after in pairwise(together):
        if after[0] < before[1]:
            spans = (" to ".join(label(from_ms(edge)) for edge in window) for window in (before, after))
            clause = f"has other windows: {' and '.join(spans)} would overlap"
            raise refuse.because(clause, "Give its own start")
    models, upgraded = {model for model, *_ in kept}, []
    for variant in variants:
        name = variant.label
        if name not in models:
            if name.casefold() in {model.casefold() for model in models}:
                raise refuse.because(f"has a model whose name differs from {name} only in case", "Rename one")
            continue
        change = changed_revision(earlier, now, variant, refuse)
        earlier["revisions"][name] = revision_in(earlier, now, variant)
        if change == "version":
            upgraded.append(name)
        elif change:
            if any((name, *window) not in kept for window in windows):
                remedy = "Go back to that, give the model a new version"
                raise refuse.because(f"was made with another {change} of {name}", remedy)
            notice(f"The {change} of {name} has changed since these forecasts were made. They are kept.")
    # Until now, the manifest may be the only record of which versions made the forecasts.
    filling.flush(versions_in(earlier))
    if upgraded:
        notice(
            f"New windows are forecast by another version of {' and '.join(upgraded)}. The stored forecasts "
            f"are kept, and the manifest with their settings is now in {folder.keep([MANIFEST])}."
        )
    for key in ("variants", "revisions"):
        now[key].update({name: earlier[key][name] for name in earlier[key] if name in models - {*upgraded}})


def _failure_text(failures: Sequence[str]) -> str:
    return f"{len(failures):,} of the forecasts failed. Running again retries them. The first: {failures[0]}"
