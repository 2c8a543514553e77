"""The whole job: forecast the windows that a folder lacks, score them all, and write the track record."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.files import write_json
from evoquake.adapters.forecasts import format_name
from evoquake.csep_config.models import canonical_name, read_tuned, warn_if_fitted_on
from evoquake.csep_config.variants import Variant, settings_of
from evoquake.harness.batch.executor import Executor
from evoquake.harness.batch.identity import (
    Refusal,
    as_json,
    changed_revision,
    describe_models,
    digest,
    revision_in,
)
from evoquake.harness.batch.inputs import catalog_of
from evoquake.harness.folder import Folder, Journal, locked
from evoquake.harness.runs.forecasting import ForecastRequest, need_of, scenario_of
from evoquake.harness.runs.manifest import MANIFEST, Json, describe_run
from evoquake.harness.series.filling import Filling, versions_in
from evoquake.harness.series.record import Series
from evoquake.harness.series.results import OUTPUTS, write_results
from evoquake.harness.series.schedule import Period, Window, fit_time, windows_of
from evoquake.harness.series.store import STORE, Parcel, Store
from evoquake.harness.series.track import spanning
from evoquake.model.domain.history import History
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms, label
from evoquake.model.errors import InputError, collect_notices, notice
from evoquake.model.progress import Progress, silent
from evoquake.model.protocol import Model


@dataclass(frozen=True)
class SeriesRequest:
    """Everything that decides a series' results.

    ``first`` asks for the first window's forecast; months are counted in its start's time zone. Without an
    ``end``, the last window is the next to begin. ``instances`` holds the models that were given as objects,
    and ``catalog`` a catalog that is already loaded.
    """

    first: ForecastRequest
    every: Period
    end: datetime | None
    refit: Period
    instances: Mapping[str, Model] = field(default_factory=dict)
    catalog: LoadedCatalog | None = None


def run_series(request: SeriesRequest, out: Path, executor: Executor, progress: Progress = silent) -> Series:
    """Bring a series' folder up to date. A forecast that is in it is never made again."""
    first = request.first
    for name in first.formats:
        format_name(name)
    scenario, windows = scenario_of(first), windows_of(first.start, request.end, request.every)
    chosen = settings_of(list(map(canonical_name, first.models)), list(first.settings.items()))
    variants = [
        Variant(name, values, instance=request.instances.get(name)) for name, values in chosen.items()
    ]
    with locked(out) as folder:
        earlier = folder.resume("series", OUTPUTS)
        if earlier and STORE in earlier["outputs"] and not (out / STORE).exists():
            raise InputError(f"{out / STORE} is missing, and held the forecasts. Restore it from a copy.")
        store = Store(out)
        with collect_notices() as notices:
            catalog = _catalog(request, variants, scenario, sorted({*windows, *store.windows()}), progress)
        manifest = _describe(request, scenario, catalog, variants)
        journal = Journal(folder, Parcel)
        filling = Filling(
            request.every, request.refit, first.options.seed, scenario, catalog, store, journal, progress
        )
        if earlier and (store.entries or journal.records):
            _carry_over(earlier["identity"], manifest["identity"], variants, windows, filling, folder)
        manifest["outputs"] = earlier["outputs"] if earlier else {}
        write_json(out / MANIFEST, manifest)
        failures = filling.fill(variants, windows, manifest["identity"], executor)
        if store.entries:
            progress("Writing the track record", 0, None)
            manifest["notices"] = [*notices, _failure_text(failures)] if failures else notices
            write_results(first, scenario, catalog, folder, store, manifest, executor.jobs)
    if failures:
        raise InputError(_failure_text(failures))
    return Series(out)


def _catalog(
    request: SeriesRequest,
    variants: list[Variant],
    scenario: Scenario,
    windows: list[Window],
    progress: Progress,
) -> LoadedCatalog:
    """Load what is needed from the first fit to the last window, and refuse a catalog of somewhere else."""
    first, models = request.first, [variant.build() for variant in variants]
    warn_if_fitted_on(models, from_ms(windows[0][0]), read_tuned(first.settings_file))
    first_fit = from_ms(fit_time(windows[0][0], request.every, request.refit))
    need = need_of(models, replace(spanning(scenario, windows), start=first_fit), first.provisional)
    progress("Reading the catalog", 0, None)
    catalog = catalog_of(request.catalog or first.catalogs, first.catalog_options, need, progress)
    with collect_notices(show=False):  # Each forecast keeps its own.
        History.before(catalog.events, scenario)
    return catalog


def _describe(
    request: SeriesRequest, scenario: Scenario, catalog: LoadedCatalog, variants: list[Variant]
) -> Json:
    """Return the manifest. Its ``identity`` is what all of a folder's forecasts must share."""
    first, grid = request.first, scenario.region
    manifest = describe_run("series", scenario, catalog, first.catalog_options)
    manifest.update(
        asdict(first.options), every=str(request.every), refit=str(request.refit), rates=first.rates
    )
    shared = ("simulated", "every", "refit", "seed", "rates", "min_mag", "max_depth_km")
    forecasts = {key: manifest[key] for key in shared} | {
        "min_depth_km": scenario.min_depth_km,
        "bins": scenario.magnitudes.tolist(),
        "region": digest(grid.origins(), grid.dh),
    }
    return manifest | {"identity": {"forecasts": as_json(forecasts), **describe_models(variants)}}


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
