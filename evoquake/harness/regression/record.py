"""A recorded run, and the command that makes it again from copies of its checked inputs."""

import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from evoquake.adapters.catalogs.loading.sources import options_of
from evoquake.adapters.files import sha256
from evoquake.csep_config.models import SETTINGS_FORMAT
from evoquake.csep_config.polygons import is_gis_file
from evoquake.csep_config.regions import MIDPOINTS_SUFFIX
from evoquake.harness.runs.manifest import MANIFEST, Json, recorded_settings
from evoquake.model.domain.times import to_utc
from evoquake.model.errors import InputError


class ChangedInputError(Exception):
    """An input is no longer the file that the run read, so a rerun would prove nothing."""


@dataclass(frozen=True)
class Inputs:
    """Finds inputs by checksum, where they were or among ``places``, and copies them to ``scratch``."""

    places: Sequence[Path]
    scratch: Path

    def copy(self, entry: Json) -> Path:
        """Return a copy under the recorded name, which can decide a file's format and a model's name."""
        recorded = Path(entry["path"])
        unchanged = _checksum(recorded) == entry["sha256"]
        found = recorded if unchanged else self._by_checksum.get(entry["sha256"])
        if found is None:
            if _checksum(recorded):
                raise ChangedInputError(f"input {recorded}: its SHA-256 is not the recorded one")
            raise InputError(
                f"The run's input {recorded} is missing, and no file at hand has its SHA-256. "
                "Say where it is now with --input."
            )
        # Two runs' forecasts of one model are told apart by their folders' names.
        folder = self.scratch / f"input-{len(list(self.scratch.iterdir()))}" / recorded.parent.name
        folder.mkdir(parents=True)
        # A forecast is read with its own run's manifest.
        if _checksum(found.with_name(MANIFEST)):
            shutil.copyfile(found.with_name(MANIFEST), folder / MANIFEST)
        return Path(shutil.copyfile(found, folder / recorded.name))

    @cached_property
    def _by_checksum(self) -> dict[str | None, Path]:
        files = [file for place in self.places for file in ([place, *sorted(place.rglob("*"))])]
        return {_checksum(file): file for file in reversed(files)}


def _checksum(path: Path) -> str | None:
    try:
        return sha256(path) if os.path.isfile(path) else None  # noqa: PTH113
    except OSError:
        return None


def rerun_arguments(manifest: Json, inputs: Inputs) -> list[str]:
    """Return the command, without ``--out``, that repeats a run with every setting as it was resolved."""
    flags = {name: manifest[name] for name in ("start", "end", "seed", "simulations", "ties")}
    flags["max-depth"] = manifest["max_depth_km"]
    flags["no-provisional"] = bool(manifest["catalog"]["rows"].get("provisional"))  # Some were left out.
    flags["data-until"] = _stated_end(manifest["catalog"])
    shared = [*_flags(flags), *_catalog(manifest["catalog"], inputs)]
    if manifest["command"] == "forecast":
        return ["forecast", *shared, *_forecast(manifest, inputs)]
    binning = manifest.get("binning") or {}
    terms = {
        "reference": manifest["reference"] and inputs.copy(manifest["reference"]),
        "forecast-unit": manifest.get("forecast_unit"),
        "common-cells": manifest.get("common_cells"),
        **(_region(binning["region"], inputs) if binning.get("region") else {}),
        "min-mag": binning.get("min_mag"),
    }
    forecasts = [str(inputs.copy(entry)) for entry in manifest["forecasts"]]
    return ["evaluate", *forecasts, *shared, *_flags(terms)]


def _stated_end(catalog: Json) -> str | None:
    """A download's files do not say where it ended, so its end is stated too, if that leaves out no event."""
    until = catalog.get("download", {}).get("until")
    ends = [
        catalog.get("data_until"),
        until if until and to_utc(until) > to_utc(catalog["last_event"]) else None,
    ]
    return min(filter(None, ends), key=to_utc, default=None)


def _flags(values: Json) -> Iterator[str]:
    for name, value in values.items():
        flag = f"--{name.replace('_', '-')}"
        if value is True:
            yield flag
        elif value is not None and value is not False:
            yield from (f"{flag}={each}" for each in (value if isinstance(value, list) else [value]))


def _catalog(catalog: Json, inputs: Inputs) -> Iterator[str]:
    options = asdict(options_of(catalog))
    options["catalog-format"] = options.pop("format")
    options["column"] = [f"{field}={heading}" for field, heading in options.pop("columns").items()]
    return _flags({"catalog": [inputs.copy(entry) for entry in catalog["files"]] or "demo", **options})


def _forecast(manifest: Json, inputs: Inputs) -> Iterator[str]:
    models = {_model_name(label, model, inputs): model for label, model in manifest["models"].items()}
    settings = inputs.scratch / "settings.toml"
    tables = {name: _without_nulls(_settings(model, inputs)) for name, model in models.items()}
    settings.write_text(tomli_w.dumps({"format": SETTINGS_FORMAT, "models": tables}), encoding="utf-8")
    if "template" in manifest:
        cells: Json = {"template": inputs.copy(manifest["template"])}
    else:
        cells = {**_region(manifest["region"], inputs), "centre-bins": "bin_edges" in manifest}
    return _flags(
        {
            **cells,
            "model": list(models),
            "settings": settings,
            "min-mag": manifest["min_mag"],
            "rates": manifest["rates"],
            "format": manifest["formats"],
            "catalogs": manifest.get("catalogs"),
            "no-evaluate": not manifest["evaluated"],
        }
    )


def _settings(model: Json, inputs: Inputs) -> Json:
    """A genome is read from a checked copy, with its maps and traits beside it."""
    copies = {Path(name).name: inputs.copy(entry) for name, entry in model.get("genome_files", {}).items()}
    folder = next((copy.parent for copy in copies.values()), inputs.scratch)
    for name, copy in copies.items():
        copy.replace(folder / name)
    return recorded_settings(model, folder)


def _region(region: Json, inputs: Inputs) -> Json:
    if "file" not in region:
        return {"region": region["spec"]}
    file = inputs.copy(region["file"])
    if "projection" in region:
        shutil.copyfile(inputs.copy(region["projection"]), file.with_suffix(".prj"))
    if "cell_size" not in region and not is_gis_file(file):
        # Releases up to 1.1.0 took any points for midpoints, also those that could be a polygon's corners.
        file = file.rename(file.with_suffix(MIDPOINTS_SUFFIX))
    return {"region": file, "cell-size": region.get("cell_size")}


def _model_name(label: str, model: Json, inputs: Inputs) -> str:
    """A model that was loaded from a file is loaded from a checked copy. Its label is its class."""
    is_file = "file" in model and model["name"].rpartition(":")[0].endswith(".py")
    return f"{inputs.copy(model['file'])}:{label}" if is_file else str(model["name"])


def _without_nulls(value: Any) -> Any:
    """TOML has no null. Such a setting keeps its default, and the comparison shows if that is another."""
    if isinstance(value, dict):
        return {key: _without_nulls(each) for key, each in value.items() if each is not None}
    return value
