"""From a forecast run to its archive. Nothing in it names a folder, a user or a time of this machine."""

import platform
import re
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path, PurePath

import numpy as np

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.catalogs.loading.sources import load_catalog, options_of
from evoquake.adapters.files import cannot_write, sha256, write_json, write_text
from evoquake.adapters.floatcsep.config import REGION_FILE
from evoquake.adapters.floatcsep.entries import as_yaml, code_entry, file_entry, model_list
from evoquake.adapters.floatcsep.output import window_name, window_years
from evoquake.adapters.floatcsep.regions import midpoints_text, origins_text
from evoquake.adapters.forecasts.count_record import count_record
from evoquake.csep_config.classes import class_of
from evoquake.csep_config.models import NamedModel, load_model
from evoquake.harness.options import Options
from evoquake.harness.regression.compare import RATE_TOLERANCE
from evoquake.harness.runs.manifest import Json, describe_scenario, library_versions, recorded_settings
from evoquake.harness.submission import rerun
from evoquake.harness.submission.archive import write_archive, write_checksums
from evoquake.harness.submission.source import description, packed, rendered, write_source
from evoquake.harness.submission.validation import AGAIN, SIMULATED, CheckedRun, check_run
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.times import from_ms, iso, label
from evoquake.model.errors import InputError, collect_notices, notice
from evoquake.model.progress import Progress, silent
from evoquake.model.run import training_events

# A forecast made again where it was first made differs only by the rounding of its file.
_SAME_MACHINE_TOLERANCE = 1e-9
_FROM_THE_RUN = ("settings", "history_years")


def write_submission(
    folder: Path, options: Options, author: str, include_catalog: bool, out: Path, progress: Progress = silent
) -> Json:
    """Validate a run, prove that the bundle remakes it, and write the archive. Return its record.

    The options may choose among the run's models, and find a catalog that has moved since.
    """
    progress("Checking the run", 0, 3)
    try:
        run = check_run(folder, options.model or ())
        models = {name: _model(run.manifest["models"][name], folder) for name in run.forecasts}
        record = _record(run, models, author, include_catalog)
    except (KeyError, TypeError, IndexError) as error:
        raise InputError(f"The manifest in {folder} is damaged at {error}. {AGAIN}") from None
    if out.is_dir():
        raise InputError(f"{out} is a folder. Give --out a file name, such as submission.tar.gz.")
    scenario, training = run.scenario, _training(run, options.catalog or ())
    try:
        with tempfile.TemporaryDirectory(prefix="evoquake-") as scratch:
            folder = Path(scratch)
            write_text(folder / rerun.NODES, midpoints_text(scenario.region))
            training.write_csep_csv(folder / rerun.TRAINING)
            record["catalog"].update(
                {
                    key: value
                    for key, value in training.record.items()
                    if key in ("gaps", "data_until", "provisional")
                },
                events=len(training.events),
                first_event=iso(from_ms(training.events.time_ms[0])),
                last_event=iso(from_ms(training.events.time_ms[-1])),
                sha256=sha256(folder / rerun.TRAINING),
            )
            progress("Making the forecasts again", 1, 3)
            _remake(folder, record, run, models)
            if not include_catalog:
                (folder / rerun.TRAINING).unlink()
            progress("Packing", 2, 3)
            _describe(folder, record, models)
            write_checksums(folder)
            write_archive(folder, record["name"], out)
    except OSError as error:
        raise cannot_write(Path(tempfile.gettempdir()), error) from error
    if scenario.start <= datetime.now(UTC):
        notice(f"The window began on {label(scenario.start)}, so a centre can test it only retrospectively.")
    return record


def _model(entry: Json, folder: Path) -> NamedModel:
    """Load a run's model. A user's file is looked for where it was, and else as it was named."""
    name, path = entry["name"], entry.get("file", {}).get("path")
    if path and Path(path).is_file():
        name = f"{path}:{name.rpartition(':')[2]}"
    named = load_model(name, recorded_settings(entry, folder))
    return replace(named, name=PurePath(entry["name"]).name)


def _record(run: CheckedRun, models: Mapping[str, NamedModel], author: str, include_catalog: bool) -> Json:
    """Choose what goes in, key by key: the manifest also holds paths."""
    manifest = run.manifest
    scenario = run.scenario if run.scenario.bin_edges else run.scenario.with_centre_bins()
    region, catalog = manifest["region"], manifest["catalog"]
    where = re.sub(r"[^\w.-]", "_", region["name"], flags=re.ASCII)
    return {
        "format": rerun.SUBMISSION_FORMAT,
        "name": f"evoquake-{where}-{window_name(scenario.start, scenario.end)}",
        "author": " ".join(author.split()),
        "class": class_of(scenario.start, scenario.end, scenario.min_mag, scenario.max_depth_km),
        **describe_scenario(scenario),
        **{key: manifest[key] for key in ("rates", "seed")},
        "versions": {"python": platform.python_version(), **library_versions()},
        "region": {
            **{key: region[key] for key in ("name", "cells", "step", "box")},
            "spec": None if "file" in region else "".join(region["spec"].split()),
        },
        "catalog": {
            **{key: catalog[key] for key in ("source", "credit")},
            "options": asdict(options_of(catalog)),
            "included": include_catalog,
            "files": [{"name": PurePath(f["path"]).name, "sha256": f["sha256"]} for f in catalog["files"]],
        },
        "models": {
            name: {
                "name": named.name,
                "version": named.version,
                "description": description(named),
                **{key: value for key, value in manifest["models"][name].items() if key in _FROM_THE_RUN},
                **({"settings": named.settings_in(f"source/{_inputs(named)}")} if named.genome else {}),
            }
            for name, named in models.items()
        },
    }


def _training(run: CheckedRun, moved_to: Sequence[str | Path]) -> LoadedCatalog:
    """Read the run's catalog again, and keep the events before the window."""
    described = run.manifest["catalog"]
    paths = moved_to or [Path(file["path"]) for file in described["files"]]
    if not paths:
        raise InputError("The manifest names no catalog file. Give the run's catalog with --catalog.")
    for gone in (path for path in paths if not moved_to and not Path(path).exists()):
        raise InputError(f"The run's catalog is no longer at {gone}. Say where it is with --catalog.")
    catalog = load_catalog(paths, options_of(described))
    if catalog.simulated:
        raise InputError(SIMULATED)
    if catalog.events.time_ms[0] >= run.scenario.start_ms:
        raise InputError("That catalog has no events before the window. Give the run's own with --catalog.")
    return catalog.as_recorded(described).before(run.scenario.start_ms)


def _remake(folder: Path, record: Json, run: CheckedRun, models: Mapping[str, NamedModel]) -> None:
    """Forecast from the bundle's own files, which end before the window. This proves the cut-off."""
    events = load_catalog([folder / rerun.TRAINING]).as_recorded(record["catalog"]).events
    scenario = rerun.scenario_in(folder, record)
    # Where the models are shown the same, a centre's bins hold the run's own rates, and one fit gives both.
    is_alike = scenario.min_mag == run.scenario.min_mag and np.array_equal(
        training_events(events, scenario).magnitude, training_events(events, run.scenario).magnitude
    )
    with collect_notices() as notices:
        made = rerun.remake(record, models, events, scenario)
        own = made if is_alike else rerun.remake(record, models, events, run.scenario)
        for name, forecast in own.items():
            _check_same(forecast, run, models[name])
        if not is_alike:
            notice(
                f"The run counts from M {run.scenario.min_mag:g}, and a centre's bins from M "
                f"{scenario.magnitudes[0]:g}. The forecasts were made again for those bins, so their totals "
                "may differ from the run's."
            )
    record["notices"] = sorted(notices)
    for name, forecast in made.items():
        rerun.write_files(forecast, record, folder / "forecasts")
        files = (f"{name}.{suffix}" for suffix in rerun.SUFFIXES)
        record["models"][name].update(
            count_record(forecast, with_depths=False),
            expected=float(forecast.event_count),
            files={file: sha256(folder / "forecasts" / file) for file in files},
        )


def _check_same(remade: Forecast, run: CheckedRun, named: NamedModel) -> None:
    name = remade.name
    if (gap := rerun.difference(remade, run.forecasts[name])) <= _SAME_MACHINE_TOLERANCE:
        return
    if why := rerun.other_version(run.manifest["models"][name], named):
        others = " ".join(f"--model {other}" for other in run.forecasts if other != name)
        raise InputError(
            f"The forecast {name} cannot be packed with this code, because {why}. Submit it with evoquake "
            f"{run.manifest['versions']['evoquake']}, which made it, or run evoquake forecast again."
            + (f" To submit the rest, add {others}" if others else "")
        )
    raise InputError(
        f"The forecast {name} does not come back from its settings and the events before its window: "
        f"rates differ by up to {gap:.1e} of their size. The catalog or the code has changed since "
        f"the run, or the model draws on more than its seed. {AGAIN}"
    )


def _describe(folder: Path, record: Json, models: Mapping[str, NamedModel]) -> None:
    """Add the record, the README, the code and the floatCSEP entries."""
    if own := [named.name for named in models.values() if not named.is_built_in]:
        notice(f"The bundle does not hold the code of {', '.join(own)}. Send it to the centre as well.")
    write_json(folder / rerun.RECORD, record)
    write_source(folder / "source")
    for name in ("README.md", "rerun.py"):
        write_text(folder / name, rendered(name, **record, own=own, tolerance=RATE_TOLERANCE))
    _write_entries(folder, record, models)


def _inputs(named: NamedModel) -> str:
    """A genome lies in the source's ``input/``, which floatCSEP brings into a container."""
    return f"input/{named.label}"


def _write_entries(folder: Path, record: Json, models: Mapping[str, NamedModel]) -> None:
    scenario, region = rerun.scenario_in(folder, record), record["region"]["spec"] or rerun.NODES
    if region == rerun.NODES:
        write_text(folder / "source" / "input" / rerun.NODES, midpoints_text(scenario.region))
    years = window_years(scenario.start, scenario.end)
    as_files = {name: file_entry(f"../forecasts/{name}.dat", years) for name in models}
    carried = {name: packed(named, folder / "source", _inputs(named)) for name, named in models.items()}
    as_code = {
        name: code_entry(named, scenario, record["seed"], path="../source", region=region, build="venv")
        for name, named in carried.items()
    }
    write_text(folder / "floatcsep" / "models.yml", as_yaml(model_list(as_files)))
    write_text(folder / "floatcsep" / "models-time-dependent.yml", as_yaml(model_list(as_code)))
    write_text(folder / "floatcsep" / REGION_FILE, origins_text(scenario.region))
