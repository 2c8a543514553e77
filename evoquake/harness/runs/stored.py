"""Forecasts on disk: anybody's files, and run folders, whose manifests say what the files cannot."""

import copy
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from evoquake.adapters.files import sha256
from evoquake.adapters.forecasts import gives_rates, read_forecast
from evoquake.adapters.forecasts.count_record import restore_count
from evoquake.adapters.forecasts.simulated_rows import check_catalogs
from evoquake.adapters.forecasts.window_record import restore_window
from evoquake.csep_config.regions import load_region
from evoquake.harness.runs.manifest import MANIFEST, Json, check_unchanged, read_manifest, recorded_scenario
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.domain.times import to_utc
from evoquake.model.errors import InputError, notice


@dataclass(frozen=True)
class Stored:
    """A forecast, its file, and the manifest of the run that wrote that very file, if it lies beside it."""

    forecast: Forecast | SimulatedCatalogs
    path: Path
    manifest: Json | None = None
    # The manifest's record of the model.
    entry: Json | None = None
    # Whether the forecast is known to have been made from a simulated catalog.
    is_simulated: bool = False


def read_stored(paths: Sequence[Path], catalogs: int | None = None) -> list[Stored]:
    """Read files, and every forecast of each run. A model that is in several is named after its run too."""
    stored = [
        each for path in paths for each in (_read_run(path) if is_run(path) else [read_file(path, catalogs)])
    ]
    uses = Counter(each.forecast.name for each in stored)
    for each in stored:
        if each.manifest and uses[each.forecast.name] > 1:
            each.forecast.name = f"{each.path.resolve().parent.name}/{each.forecast.name}"
    if names := [each.forecast.name for each in stored if each.is_simulated]:
        notice(f"These forecasts were made from a simulated catalog: {', '.join(names)}.")
    return stored


def is_run(path: Path) -> bool:
    """Return whether a path names a run, by its folder or its manifest, and not one forecast."""
    return path.is_dir() or path.name == MANIFEST


def read_file(path: Path, catalogs: int | None = None, may_be_empty: bool = False) -> Stored:
    """Read a forecast, with its window, count and details if a manifest or a record vouches for the file.

    ``catalogs`` is the number of simulated catalogs, if the file leaves out empty ones.
    """
    stored = _vouched_for(read_forecast(path, may_be_empty), path)
    if not isinstance(forecast := stored.forecast, SimulatedCatalogs):
        return stored
    forecast.name = path.stem
    if catalogs is not None:
        check_catalogs(catalogs)
        if not forecast.is_count_stated:
            return replace(stored, forecast=forecast.among(catalogs))
        if forecast.n_cat != catalogs:
            notice(
                f"{path.name} lists all its {forecast.n_cat:,} catalogs, so --catalogs is not used for it."
            )
    elif not forecast.is_count_sure:
        notice(
            f"{path.name} leaves out empty catalogs, so their number is taken as {forecast.n_cat:,}, "
            "from its last event. If more were simulated, give evaluate their number with --catalogs."
        )
    return stored


def _vouched_for(forecast: Forecast | SimulatedCatalogs, path: Path) -> Stored:
    if record := restore_window(forecast, path):
        return Stored(forecast, path, is_simulated=bool(record.get("simulated")))
    try:
        manifest = read_manifest(path.parent)
        if manifest["outputs"][path.name] != sha256(path):
            return Stored(forecast, path)
        entry = next(each for each in manifest["models"].values() if path.name in each["files"])
        window, details = (to_utc(manifest["start"]), to_utc(manifest["end"])), entry["details"]
        region_name = manifest["region"]["name"]
        if isinstance(forecast, SimulatedCatalogs):
            _state_targets(forecast, manifest)
    except (InputError, KeyError, TypeError, AttributeError, StopIteration):
        return Stored(forecast, path)
    check_unchanged(manifest, path.parent)
    forecast.start_time, forecast.end_time = window
    if isinstance(forecast, Forecast):
        forecast.region.name, forecast.details = region_name, details
        try:
            restore_count(forecast, entry)
        except InputError as error:
            raise InputError(f"Cannot use {path} with the manifest beside it. {error}") from None
    return Stored(forecast, path, manifest, entry, bool(manifest.get("simulated")))


def _state_targets(catalogs: SimulatedCatalogs, manifest: Json) -> None:
    """Give catalogs their run's depths, and its cells and bins unless those came from a file."""
    catalogs.is_count_stated = True
    catalogs.depth_range_km = manifest.get("min_depth_km", 0.0), manifest["max_depth_km"]
    if "file" not in manifest["region"]:
        catalogs.region = copy.copy(load_region(manifest["region"]["spec"]))
        catalogs.region.magnitudes = recorded_scenario(manifest, catalogs.region).magnitudes


def _read_run(path: Path) -> list[Stored]:
    if path.is_dir() and not (path / MANIFEST).exists():
        raise InputError(
            f"{path} holds no {MANIFEST}, and no files named <name>_<start>_<end>. Give a folder that a run "
            "wrote, or the forecast files themselves."
        )
    manifest, folder = read_manifest(path), path if path.is_dir() else path.parent
    if manifest["command"] != "forecast":
        raise InputError(f"{folder} is not a forecast run. Give a folder that evoquake forecast wrote.")
    try:
        files = [
            next(folder / Path(name).name for name in entry["files"] if gives_rates(name))
            for entry in manifest["models"].values()
        ]
    except (KeyError, TypeError, AttributeError, StopIteration):
        raise InputError(
            f"The manifest of {folder} is damaged. Give the forecast files themselves."
        ) from None
    stored = [read_file(file) for file in files]
    for each in stored:
        if each.manifest is None:
            raise InputError(
                f"{each.path} or its manifest has changed since the run. To use the file as it is, name it."
            )
    return stored
