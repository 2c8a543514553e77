"""Which earlier run in a folder may be replaced, so that the folder always holds one whole run."""

import os
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from evoquake.adapters.files import sha256, writing_to
from evoquake.harness.folder import locked
from evoquake.harness.runs.manifest import EVALUATION_MANIFEST, MANIFEST, Json, input_files, read_manifest
from evoquake.model.errors import InputError, notice

_ELSEWHERE = "Move it, or choose another --out."
_SCENARIO = (
    *("command", "start", "end", "min_mag", "min_depth_km", "max_depth_km", "bin_edges", "rates"),
    *("forecast_unit", "common_cells"),
)


@contextmanager
def staged(
    out: Path,
    replaces: Collection[str] = (MANIFEST, EVALUATION_MANIFEST),
    *,
    inputs: Iterable[str | Path] = (),
    names: Collection[str] = (),
    began: float | None = None,
) -> Iterator[Path]:
    """Lock ``out``, and yield a scratch folder whose files move into it only if the block finishes.

    ``replaces`` names the manifests of the earlier run, whose files alone may give way. Unless the new run
    makes it needless, that run moves whole to ``earlier-<n>/``. No file of ``inputs`` is replaced or moved.
    ``names`` are files that the block will write, so that a refusal comes before the work. ``began`` is
    when the command started, by ``time.time()``: a run that has finished here since then is always kept.
    """
    inputs, began = [Path(path) for path in inputs], began or time.time()

    def make_room(scratch: Path) -> None:
        earlier = _earlier_files(out, replaces, [file.name for file in scratch.iterdir()], inputs)
        if earlier and (reason := _why_keep(out, earlier, scratch, began)):
            notice(f"The folder held {reason}. That run is now in {folder.keep(earlier, move=True)}.")

    with locked(out) as folder:
        with writing_to(out):
            _earlier_files(out, replaces, names, inputs)
        with folder.staging(make_room) as scratch:
            yield scratch


def _earlier_files(
    out: Path, replaces: Collection[str], names: Collection[str], inputs: list[Path]
) -> dict[str, str | None]:
    """Return the earlier run's files with their recorded checksums, if ``names`` can be written safely."""
    listed: dict[str, str | None] = {}
    for name in (name for name in replaces if os.path.lexists(out / name)):
        try:
            manifest = read_manifest(out / name)
        except InputError as error:
            raise InputError(f"{error} It would be overwritten. {_ELSEWHERE}") from None
        if manifest["command"] not in ("forecast", "evaluate"):
            raise InputError(f"{out} is the folder of evoquake {manifest['command']}. Choose another --out.")
        listed |= {**manifest["outputs"], name: None}
    earlier = {path.name: listed[path.name] for path in out.iterdir() if path.name in listed}
    for path in (out / name for name in sorted({*names, *earlier})):
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise InputError(f"{path} is an input of this run, and would be replaced. {_ELSEWHERE}")
        if path.is_dir():
            raise InputError(f"Cannot write {path}: it is a folder. {_ELSEWHERE}")
        if os.path.lexists(path) and path.name not in earlier:
            raise InputError(f"{path} would be overwritten, and is no part of an earlier run. {_ELSEWHERE}")
    return earlier


def _why_keep(out: Path, earlier: dict[str, str | None], scratch: Path, began: float) -> str | None:
    """Say what the earlier run is, unless the new one repeats it or it could be made again at will."""
    if not all((scratch / name).exists() for name in earlier):
        return "a run with other files"
    for name, recorded in earlier.items():
        if recorded and not ((out / name).is_file() and sha256(out / name) == recorded):
            return f"a run whose {name} has been changed since"
    for name in (name for name, recorded in earlier.items() if recorded is None):
        old, new = read_manifest(out / name), read_manifest(scratch / name)
        if old != new and (out / name).stat().st_ctime > began:
            return "a run that finished while this one was going"
        try:
            if old.get("evaluated") is False and _forecasts(old) != _forecasts(new):
                return "forecasts that have not been tested"
            if _scenario(old) != _scenario(new):
                return "a run of another region, window or targets"
            if _sources(old) != _sources(new):
                return "a run from other input files, catalog options or versions of its models"
        except (KeyError, TypeError, AttributeError):
            return "a run with a damaged manifest"
    return None


def _forecasts(manifest: Json) -> list[str]:
    files = (name for model in manifest.get("models", {}).values() for name in model["files"])
    return sorted(manifest["outputs"][name] for name in files)


def _scenario(manifest: Json) -> list[Any]:
    region = manifest["region"]
    return [
        *(manifest.get(key) or None for key in _SCENARIO),
        *(region[key] for key in ("name", "cells", "step", "box")),
    ]


def _sources(manifest: Json) -> list[Any]:
    models = manifest.get("models", {})
    checksums = sorted(file["sha256"] for file in input_files(manifest))
    stated = {key: value for key, value in manifest["catalog"].get("options", {}).items() if value}
    return [checksums, stated, {name: model.get("version", 1) for name, model in models.items()}]
