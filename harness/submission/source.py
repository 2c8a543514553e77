"""The running evoquake as a project that pip can install, pinned to the libraries that it runs on."""

import importlib
from collections.abc import Iterator
from importlib import metadata
from pathlib import Path, PurePosixPath

import tomli_w
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

_PARTS = ("model", "harness", "adapters", "csep_config")


def source_files() -> dict[str, bytes]:
    """Return the project's files by their paths within it."""
    files = {"pyproject.toml": _project().encode()}
    if licence := metadata.distribution("evoquake").read_text("licenses/LICENSE"):
        files["LICENSE"] = licence.encode()
    # A checkout keeps the parts side by side and a wheel nests them, so each is looked up by itself.
    for package in ("evoquake", *(f"evoquake.{part}" for part in _PARTS)):
        root = Path(importlib.import_module(package).__path__[0])
        for path in _walk(root, _PARTS if package == "evoquake" else ()):
            files[str(PurePosixPath(*package.split("."), *path.relative_to(root).parts))] = path.read_bytes()
    return files


def pinned_requirements() -> list[str]:
    """Return ``name==version`` for everything that evoquake needs, directly or not, as installed here."""
    seen: set[tuple[str, str]] = set()
    waiting = [("evoquake", "")]
    while waiting:
        name, extra = waiting.pop()
        for needed in map(Requirement, metadata.requires(name) or ()):
            if needed.marker is None or needed.marker.evaluate({"extra": extra}):
                new = {(str(canonicalize_name(needed.name)), each) for each in ("", *needed.extras)} - seen
                seen |= new
                waiting += new
    return [f"{name}=={metadata.version(name)}" for name in sorted({name for name, _ in seen})]


def _walk(folder: Path, skipped: tuple[str, ...] = ()) -> Iterator[Path]:
    for path in folder.iterdir():
        if path.name.startswith(".") or path.name in ("__pycache__", *skipped) or _is_left_by_a_run(path):
            continue
        yield from _walk(path) if path.is_dir() else [path]


def _is_left_by_a_run(path: Path) -> bool:
    """The packaged experiment may have been run where it lies."""
    in_model_folder = path.parts[-3:-1] == ("floatcsep", "model")
    return path.is_dir() and (in_model_folder or path.parts[-2:] == ("floatcsep", "results"))


def _project() -> str:
    about = metadata.metadata("evoquake")
    return tomli_w.dumps(
        {
            "build-system": {"requires": ["setuptools>=77"], "build-backend": "setuptools.build_meta"},
            "project": {
                "name": "evoquake",
                "version": about["Version"],
                "description": about["Summary"],
                "license": about["License-Expression"],
                "requires-python": about["Requires-Python"],
                "dependencies": pinned_requirements(),
                "scripts": {"evoquake": "evoquake.cli:main"},
            },
            "tool": {
                "setuptools": {
                    "packages": {"find": {"include": ["evoquake", "evoquake.*"]}},
                    "package-data": {"*": ["*"]},
                }
            },
        }
    )
