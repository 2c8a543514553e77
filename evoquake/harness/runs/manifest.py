"""``manifest.json``: what went into a run and what came out, with no clock time, so that reruns match."""

import hashlib
import json
import platform
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.files import sha256, write_json
from evoquake.adapters.text import decode
from evoquake.csep_config.models import NamedModel
from evoquake.csep_config.points import existing_file
from evoquake.csep_config.polygons import projection_file
from evoquake.csep_config.regions import region_name, region_spec
from evoquake.csep_config.tables import check_format, parse_nested
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms, iso, to_utc
from evoquake.model.errors import InputError

MANIFEST_FORMAT = 1
MANIFEST = "manifest.json"
# An evaluation's manifest, where it shares a folder with the forecasts' own.
EVALUATION_MANIFEST = "evaluation-manifest.json"
_LIBRARIES = ("evoquake", "pycsep", "numpy", "scipy", "numba", "scikit-learn")
_TARGETS = ("start", "end", "min_mag", "min_depth_km", "max_depth_km", "bin_edges", "rates")
_COUNT = ("count_variance", "clustering", "depths")

Json = dict[str, Any]


@cache
def library_versions() -> dict[str, str]:
    """Return the installed version of each library that can change a result."""
    return {name: version(name) for name in _LIBRARIES}


def describe_run(command: str, scenario: Scenario, catalog: LoadedCatalog, options: CatalogOptions) -> Json:
    """Return the part of a manifest that every command shares."""
    grid, time_ms = scenario.region, catalog.events.time_ms
    return {
        "format": MANIFEST_FORMAT,
        "command": command,
        "versions": {"python": platform.python_version(), **library_versions()},
        "simulated": catalog.simulated,
        "region": {
            "name": grid.name,
            "cells": grid.num_nodes,
            "step": grid.dh,
            "box": [round(float(edge), 9) for edge in grid.get_bbox()],
        },
        **describe_scenario(scenario),
        "catalog": {
            **catalog.record,
            "source": catalog.source,
            "credit": catalog.credit,
            "options": asdict(options),
            "events": int(time_ms.size),
            "first_event": iso(from_ms(time_ms[0])),
            "last_event": iso(from_ms(time_ms[-1])),
        },
    }


def describe_scenario(scenario: Scenario) -> Json:
    """Return the window and the targets. The top of the layer and the bins appear only if unusual."""
    return {
        "start": iso(scenario.start),
        "end": iso(scenario.end),
        "min_mag": scenario.min_mag,
        "max_depth_km": scenario.max_depth_km,
        **({"min_depth_km": scenario.min_depth_km} if scenario.min_depth_km else {}),
        **({"bin_edges": list(scenario.bin_edges)} if scenario.bin_edges else {}),
    }


def recorded_scenario(record: Json, grid: Grid) -> Scenario:
    """Return the scenario of a forecast's manifest, or of a submission's record, on its grid."""
    return Scenario(
        grid,
        to_utc(record["start"]),
        to_utc(record["end"]),
        record["min_mag"],
        record["max_depth_km"],
        record["rates"],
        tuple(record.get("bin_edges") or ()) or None,
        record.get("min_depth_km", 0.0),
    )


def describe_model(named: NamedModel) -> Json:
    """Return the part of a model's entry that is known before it runs."""
    return {
        "name": named.name,
        "version": named.version,
        "fitted_before": named.fitted_before,
        "description": named.description,
        **({"file": describe_file(named.file)} if named.file else {}),
        "settings": named.settings_in(""),
        **({"genome_files": _describe_genome(named, named.genome.path)} if named.genome else {}),
    }


def _describe_genome(named: NamedModel, path: Path) -> Json:
    """Return where each file was read, by the name of the run's copy. The first is the genome itself."""
    return {
        name: {
            "path": str(path.with_name(name) if at else path),
            "sha256": hashlib.sha256(content).hexdigest(),
        }
        for at, (name, content) in enumerate(named.data_files.items())
    }


def recorded_settings(entry: Json, folder: Path) -> Json:
    """Return a model's settings in a stored run, with any genome as the run's own checked copy."""
    for name, file in entry.get("genome_files", {}).items():
        if not (folder / name).is_file() or sha256(folder / name) != file["sha256"]:
            raise InputError(f"{folder / name} is missing or has changed. Restore it, or make the run again.")
    copy = {"genome": str(folder / entry["settings"]["genome"])} if "genome_files" in entry else {}
    return dict(entry["settings"] | copy)


def describe_region(region: str, cell_size: float | None = None) -> Json:
    """Return how to name the region again: ``spec``, and any ``file``, ``projection`` and ``cell_size``."""
    if region_name(region) or (path := existing_file(region)) is None:
        return {"spec": region_spec(region, cell_size)}
    projection = projection_file(path)
    return {
        "spec": str(path.resolve()),
        "file": describe_file(path),
        **({"projection": describe_file(projection)} if projection else {}),
        **({"cell_size": cell_size} if cell_size else {}),
    }


def describe_file(path: Path) -> Json:
    """Return an input file's entry."""
    return {"path": str(path.resolve()), "sha256": sha256(path)}


def input_files(manifest: Json) -> list[Json]:
    """Return the entry of every file that a manifest says its run read. A template is its region's file."""
    regions = manifest["region"], (manifest.get("binning") or {}).get("region")
    parts = [*regions, *manifest.get("models", {}).values()]
    files = [*manifest["catalog"]["files"], *manifest.get("forecasts", ()), manifest.get("reference")]
    files += [region.get("projection") for region in regions if region]
    files += [file for part in parts if part for file in part.get("genome_files", {}).values()]
    return [file for file in (*files, *(part.get("file") for part in parts if part)) if file]


def write_manifest(folder: Path, manifest: Json, name: str = MANIFEST) -> Json:
    """Add the SHA-256 of every file in the folder, write the manifest there, and return it."""
    complete = {**manifest, "outputs": {path.name: sha256(path) for path in sorted(folder.iterdir())}}
    complete["checksum"] = _checksum(complete)
    write_json(folder / name, complete)
    return complete


def check_unchanged(manifest: Json, folder: Path) -> None:
    """Refuse a run's manifest that would change the window, targets or counts of its forecasts."""
    with suppress(AttributeError):
        if "checksum" not in manifest or manifest["checksum"] == _checksum(manifest):
            return
    raise InputError(
        f"{folder / MANIFEST} is damaged: its window, targets or counts have changed. Restore it from a copy."
    )


def _checksum(manifest: Json) -> str:
    """Return the SHA-256 of the part of a run's forecasts that its manifest holds, and its files may not."""
    models = manifest.get("models", {}).values()
    held = [*map(manifest.get, _TARGETS), *([model.get(key) for key in _COUNT] for model in models)]
    return hashlib.sha256(json.dumps(held).encode()).hexdigest()


def read_manifest(path: Path) -> Json:
    """Read a manifest, given its file or its folder."""
    path = path / MANIFEST if path.is_dir() else path
    try:
        manifest = parse_nested(json.loads, decode(path.read_bytes(), str(path)), path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a folder that a run wrote.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(manifest, dict) or "format" not in manifest:
        raise InputError(f"{path} is not an evoquake manifest. Give a folder that a run wrote.")
    check_format(manifest["format"], MANIFEST_FORMAT, path)
    if "command" not in manifest or not isinstance(manifest.get("outputs"), dict):
        raise InputError(f"{path} is not the manifest of a forecast or an evaluation.")
    return manifest
