"""The running evoquake as a project that pip can install, pinned to the libraries that it runs on."""

import re
import sys
from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata
from pathlib import Path
from typing import Any

import tomli_w
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from evoquake.adapters.floatcsep.config import text_templates
from evoquake.adapters.package import package_files
from evoquake.csep_config.models import NamedModel

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


def write_source(folder: Path, base_image: str | None = None, carried: Sequence[str] = ()) -> None:
    """Write the project with a Dockerfile, whose image also holds the ``carried`` files of the folder."""
    dockerfile = rendered("Dockerfile", base_image=base_image or f"python:{_PYTHON}-slim", carried=carried)
    _write(folder, source_files() | {"Dockerfile": dockerfile.encode()})


def packed(named: NamedModel, root: Path, inside: str) -> NamedModel:
    """Copy a model's genome and maps into ``root/inside``. The model's settings then lead there from root."""
    _write(root / inside, named.data_files)
    return replace(named, settings=named.settings_in(inside))


def rendered(template: str, /, **values: Any) -> str:
    """Return a page or a script of a bundle or an entry."""
    templates = text_templates("evoquake.harness.submission")
    templates.filters["plain"] = lambda text: re.sub(r"([\\`*<>\[\]&])", r"\\\1", text)
    return templates.get_template(f"{template}.j2").render(values, python=_PYTHON)


def description(named: NamedModel) -> str:
    """Return a built-in model's summary line, followed by its class's own account of itself."""
    summary = f"{named.description}." if named.is_built_in else ""
    # The method comes first in a docstring; its parameters and examples are for programmers.
    account = re.split(r"\n\w[\w ]*\n---+\n|>>>", named.docstring)[0].strip()
    return "\n\n".join(filter(None, [summary, account]))


def source_files() -> dict[str, bytes]:
    """Return the project's files by their paths within it."""
    pins = pinned_requirements()
    files = {"pyproject.toml": _project(pins).encode(), "requirements.txt": "\n".join([*pins, ""]).encode()}
    if licence := metadata.distribution("evoquake").read_text("licenses/LICENSE"):
        files["LICENSE"] = licence.encode()
    return files | {f"evoquake/{name}": path.read_bytes() for name, path in package_files().items()}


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


def _write(folder: Path, files: dict[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _project(pins: list[str]) -> str:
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
                "dependencies": pins,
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
