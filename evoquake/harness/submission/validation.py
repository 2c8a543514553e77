"""The checks that a run must pass before it is submitted."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evoquake.adapters.files import sha256
from evoquake.adapters.forecasts import gives_rates, read_forecast
from evoquake.csep_config.models import canonical_name
from evoquake.csep_config.regions import load_region
from evoquake.harness.runs.manifest import Json, read_manifest, recorded_scenario
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import label, to_utc
from evoquake.model.errors import InputError, unknown

AGAIN = "Run evoquake forecast again."
SIMULATED = (
    "A forecast from the simulated demo catalog cannot be submitted. Forecast again with a real --catalog."
)


@dataclass(frozen=True)
class CheckedRun:
    """A run's manifest, what it forecast, and the chosen forecasts by label."""

    manifest: Json
    scenario: Scenario
    forecasts: dict[str, Forecast]


def check_run(folder: Path, models: Sequence[str] = ()) -> CheckedRun:
    """Read a run's forecasts, all of them unless some are named, and refuse any that is unsound."""
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give the folder that evoquake forecast wrote.")
    manifest = read_manifest(folder)
    if manifest["command"] != "forecast":
        raise InputError(f"{folder} is not a forecast run. Give a folder that evoquake forecast wrote.")
    if manifest["simulated"]:
        raise InputError(SIMULATED)
    forecasts = {name: _read(folder, name, manifest) for name in _chosen(manifest["models"], models)}
    region = manifest["region"]
    # A file of midpoints may have moved since, and the forecasts list the same cells.
    grid = next(iter(forecasts.values())).region if "file" in region else load_region(region["spec"])
    if grid.num_nodes != region["cells"] or not np.allclose(grid.get_bbox(), region["box"], 0, 1e-6):
        raise InputError(f"The grid is not the one that the manifest describes. {AGAIN}")
    scenario = recorded_scenario(manifest, grid)
    if (last := to_utc(manifest["catalog"]["last_training_event"])) >= scenario.start:
        raise InputError(f"The run learned from an event of {label(last)}, not before its window. {AGAIN}")
    for name, forecast in forecasts.items():
        if fault := _fault(forecast, scenario):
            raise InputError(f"The forecast {name} {fault}. {AGAIN}")
    return CheckedRun(manifest, scenario, forecasts)


def _chosen(entries: Json, names: Sequence[str]) -> list[str]:
    """Return labels in the run's own order, so that the order of the flags cannot change the archive."""
    if not entries:
        raise InputError(f"The run holds no forecast. {AGAIN}")
    wanted = {name if name in entries else canonical_name(name).rpartition(":")[2] for name in names}
    for name in sorted(wanted - entries.keys()):
        raise unknown("model in this run", name, entries)
    return [name for name in entries if name in wanted or not wanted]


def _read(folder: Path, name: str, manifest: Json) -> Forecast:
    paths = [folder / file for file in manifest["models"][name]["files"]]
    for path in paths:
        if not path.is_file() or sha256(path) != manifest["outputs"].get(path.name):
            raise InputError(f"{path} is missing or has changed since the run. {AGAIN}")
    return read_forecast(max(paths, key=gives_rates))


def _fault(forecast: Forecast, scenario: Scenario) -> str | None:
    """Reading has already refused rates that are negative or not finite."""
    if not forecast.region.same_cells(scenario.region):
        return "is not on the run's grid"
    if not np.array_equal(forecast.magnitudes, scenario.magnitudes):
        return f"does not have bins from M {scenario.magnitudes[0]:g} to {scenario.magnitudes[-1]:g}"
    if forecast.depth_range_km != (scenario.min_depth_km, scenario.max_depth_km):
        return f"is not for depths of {scenario.min_depth_km:g} to {scenario.max_depth_km:g} km"
    if forecast.start_time and (forecast.start_time, forecast.end_time) != (scenario.start, scenario.end):
        return "is not for the run's window"
    if not (forecast.data > 0).all():
        return "has a rate of zero, where one event would make its likelihood zero"
    return None
