"""Writing a folder that ``floatcsep run`` takes as it is."""

import os
import re
import shlex
import sysconfig
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import time
from importlib.resources import files
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.files import write_text
from evoquake.adapters.floatcsep.arguments import ForecastType
from evoquake.adapters.floatcsep.config import REGION_FILE, catalog_file, config_text, pycsep_tests
from evoquake.adapters.floatcsep.entries import ConfigEntry, code_entry, file_entry
from evoquake.adapters.floatcsep.output import write_yearly_rates
from evoquake.adapters.floatcsep.regions import midpoints_text, misplaced, origins_text
from evoquake.csep_config.classes import Window, limits
from evoquake.csep_config.models import NamedModel, load_model, load_models
from evoquake.csep_config.points import existing_file
from evoquake.csep_config.polygons import typed_corners
from evoquake.csep_config.regions import region_name
from evoquake.harness.forecaster import Forecaster, catalog_of, need_of, scenario_of, settings_by_model
from evoquake.harness.options import Options
from evoquake.harness.runs.folder import staged
from evoquake.harness.scoring.trial import Trial, TrialOptions
from evoquake.harness.submission.source import packed
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE, Events
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import to_ms
from evoquake.model.errors import InputError, notice, unknown

Build = Literal["files", "venv", "docker"]
CONFIG = "config.yml"
NODES = "region.nodes"
_USUAL_MODELS = ("evolved", "ga", "ri")


@dataclass(frozen=True)
class Runtime:
    """How floatCSEP is to run the models. ``scripts`` is the folder of the evoquake program."""

    build: Build = "venv"
    forecast_type: ForecastType = "gridded"
    image: str = "evoquake"
    scripts: str = sysconfig.get_path("scripts")


def write_experiment(options: Options, windows: Sequence[Window], runtime: Runtime, out: Path) -> None:
    """Fill a new folder with the settings, the catalog, the region, the models and the hook."""
    _check(runtime, windows, out)
    # A class gives its targets, but not a centre's bins: floatCSEP's start at the threshold.
    min_mag, depth_km = limits(options.preset, options.min_mag, options.max_depth_km)
    first = scenario_of(
        Options(region=options.region, cell_size=options.cell_size, min_mag=min_mag, max_depth_km=depth_km),
        windows[0],
    )
    grid, whole = first.region, replace(first, end=windows[-1][1])
    models = load_models(options.model or _USUAL_MODELS, settings_by_model(options))
    catalog = catalog_of(options, need_of(models, whole))
    forecaster = Forecaster.of(catalog, models, options)
    forecaster.history(first)
    # floatCSEP would score a stretch that the catalog does not cover as quiet.
    targets = Trial.of(catalog.events, whole, TrialOptions(options.simulations, options.seed)).targets
    cut = _cut(catalog, whole)
    if strays := misplaced(targets, grid):
        notice(f"floatCSEP's rounding of this region puts {strays} target event(s) in the wrong cell.")
    if runtime.build != "files" and len(cut.events) < len(catalog.events):
        notice("floatCSEP gives models only events of target size and depth, so they learn from no others.")
    with staged(out) as scratch:
        if runtime.build == "files":
            entries = {named.label: file_entry(f"forecasts/{named.label}.csv", 1.0) for named in models}
            for named in models:
                forecast = forecaster.fit(named, first, options.seed).predict()
                write_yearly_rates(forecast, scratch / "forecasts" / f"{named.label}.csv")
        else:
            entries = _code(models, first, options, runtime, scratch)
        cut.write_csep_csv(scratch / catalog_file(catalog.simulated))
        if catalog.credit:
            write_text(scratch / "CREDIT.txt", catalog.credit + "\n")
        write_text(scratch / REGION_FILE, origins_text(grid))
        _copy("extra_tests.py", scratch)
        tests = pycsep_tests(runtime.forecast_type, list(entries), options.simulations, options.seed)
        tests = _that_can_run(tests, windows, targets)
        write_text(scratch / CONFIG, config_text(first, windows, entries, tests, catalog.simulated))


def portable_region(region: str, scenario: Scenario, inputs: Path) -> str:
    """Return a region as ``args.txt`` names it. Any but a name or a box is written to the model's inputs."""
    if (name := region_name(region)) or not (existing_file(region) or typed_corners(region)):
        return name or "".join(region.split())
    write_text(inputs / NODES, midpoints_text(scenario.region))
    return NODES


def _check(runtime: Runtime, windows: Sequence[Window], out: Path) -> None:
    if runtime.build not in get_args(Build):
        raise unknown("build", runtime.build, get_args(Build))
    if runtime.forecast_type not in get_args(ForecastType):
        raise unknown("forecast type", runtime.forecast_type, get_args(ForecastType))
    if runtime.build == "files" and runtime.forecast_type == "catalog":
        raise InputError("Simulated catalogs are made for each window. Use --build venv or --build docker.")
    if any(edge.time() != time() for window in windows for edge in window):
        raise InputError("floatCSEP's windows are whole days of UTC. Give --start and --end as dates.")
    check_image(runtime.image)
    if runtime.build == "venv" and re.search(r"[^\w@%+=:,./-]", str(out.resolve())):
        raise InputError(
            f"floatCSEP hands the path {out.resolve()} to a shell unquoted. "
            "Choose a folder with no spaces or punctuation in its path, or another --build."
        )
    check_unused(out)


def check_image(name: str) -> None:
    """Refuse what cannot stand in a Dockerfile as an image's name."""
    if not re.fullmatch(r"\w[\w.:/@-]*", name, re.ASCII):
        raise InputError(f"{name!r} is not an image's name. Write it as name:tag.")


def check_unused(out: Path, but: str = "") -> None:
    """Refuse a folder that holds anything, ``but`` for one name."""
    if os.path.lexists(out) and not (out.is_dir() and all(path.name == but for path in out.iterdir())):
        raise InputError(f"{out} already exists. Name a new or empty folder.")


def _cut(catalog: LoadedCatalog, scenario: Scenario) -> LoadedCatalog:
    """Keep events of target size and depth. floatCSEP ignores depth, and compares magnitudes exactly."""
    events = catalog.events
    kept = events.magnitude >= scenario.min_mag - MAGNITUDE_TOLERANCE
    kept &= ~(events.depth_km > scenario.max_depth_km)
    large = replace(events[kept], magnitude=np.maximum(events.magnitude[kept], scenario.min_mag))
    return replace(catalog, events=large, ids=catalog.event_ids()[kept])


def _that_can_run(tests: ConfigEntry, windows: Sequence[Window], targets: Events) -> dict[str, ConfigEntry]:
    if quiet := sum(len(targets.between(to_ms(start), to_ms(end))) == 0 for start, end in windows):
        notice(
            f"{quiet} window(s) hold no target, where pyCSEP's other tests pass falsely or crash, so "
            "floatCSEP runs only the N-test. The hook still adds evoquake's tests."
        )
        return {"N": tests["N"]}
    return tests


def _code(
    models: Sequence[NamedModel], scenario: Scenario, options: Options, runtime: Runtime, folder: Path
) -> dict[str, ConfigEntry]:
    command = "evoquake floatcsep"
    if runtime.build == "docker":
        write_text(folder / "model" / "Dockerfile", f"FROM {runtime.image}\n")
        write_text(folder / "model" / ".dockerignore", "*\n")
    else:
        _copy("model/pyproject.toml", folder)
        _copy("model/backend.py", folder)
        command = f'PATH={shlex.quote(runtime.scripts)}:"$PATH" {command}'
    region = portable_region(options.region, scenario, folder / "model" / "input")
    return {
        named.label: code_entry(
            _without_defaults(packed(named, folder / "model", f"input/{named.label}")),
            scenario,
            options.seed,
            path="model",
            region=region,
            build=runtime.build,
            command=command,
            forecast_type=runtime.forecast_type,
            n_sims=options.simulations,
        )
        for named in models
    }


def _without_defaults(named: NamedModel) -> NamedModel:
    """Keep only the settings that the user changed, so that the file stays short enough to edit."""
    if not named.is_built_in:  # floatCSEP runs it from another folder.
        return replace(named, name=f"{named.file}:{named.label}") if named.file else named
    usual = load_model(named.name).settings
    return replace(
        named, settings={key: value for key, value in named.settings.items() if value != usual[key]}
    )


def _copy(name: str, folder: Path) -> None:
    """Copy a file of the packaged experiment."""
    write_text(folder / name, files("evoquake.csep_config").joinpath(f"floatcsep/{name}").read_text("utf-8"))
