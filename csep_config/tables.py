"""Reading TOML: the tables that ship with the package, and users' own files."""

import os
import tomllib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from evoquake.model.errors import InputError

# Of settings, designs and tuning spaces.
TOML_FORMAT = 1
# Far more than any of our files has, and far fewer than Python's stack allows.
_MOST_LEVELS = 50


@cache
def packaged_table(name: str) -> dict[str, Any]:
    """Return the packaged ``<name>.toml``. The result is shared, so callers must not change it."""
    return tomllib.loads(files("evoquake.csep_config").joinpath(f"{name}.toml").read_text(encoding="utf-8"))


def packaged_descriptions(folder: str) -> dict[str, str]:
    """Return the name and description of each TOML file in a packaged folder."""
    entries = files("evoquake.csep_config").joinpath(folder).iterdir()
    names = sorted(entry.name.removesuffix(".toml") for entry in entries if entry.name.endswith(".toml"))
    return {name: packaged_table(f"{folder}/{name}")["description"] for name in names}


def unicode_text(raw: bytes, errors: str = "strict") -> str:
    """Decode UTF-8, or UTF-16 where a byte-order mark says so."""
    return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors)


def parse_nested(loads: Callable[[str], Any], text: str, name: object) -> Any:
    """Return what a JSON or TOML parser makes of a text, unless it is nested too deeply to work with."""
    with suppress(RecursionError):
        level = [content := loads(text)]
        for _ in range(_MOST_LEVELS):
            inside = (
                part.values() if isinstance(part, dict) else part
                for part in level
                if isinstance(part, dict | list)
            )
            if not (
                level := [value for values in inside for value in values if isinstance(value, (dict, list))]
            ):
                return content
    raise InputError(
        f"{name} is nested more than {_MOST_LEVELS} levels deep. Check that it is the right one."
    )


def read_bytes(path: Path) -> bytes:
    """Return what a user's file holds."""
    try:
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read {path}: {getattr(error, 'strerror', error)}. Check the path."
        ) from None


def read_toml(path: Path, raw: bytes | None = None, ours: int = TOML_FORMAT) -> dict[str, Any]:
    """Return a user's TOML file, with or without a byte-order mark, if its ``format`` is ours."""
    try:
        text = unicode_text(read_bytes(path) if raw is None else raw)
        document = dict(parse_nested(tomllib.loads, text, path))
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from None
    check_format(document.get("format", ours), ours, path)
    return document


def beside(file: Path, name: Any) -> Any:
    """Return the path of a file that another names, if it lies beside that one. Else return the name."""
    is_there = isinstance(name, str) and os.path.isfile(file.parent / name)  # noqa: PTH113 (never raises)
    return str(file.parent / name) if is_there else name


def with_genome_beside(file: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """Return a file's table of settings, in which a genome may be named from that file's folder."""
    return {key: beside(file, value) if key == "genome" else value for key, value in settings.items()}


def check_format(stated: object, ours: int, path: Path) -> None:
    """Refuse a file of another format. Only a later one calls for an upgrade."""
    if stated == ours:
        return
    if str(stated).strip().isdecimal() and int(str(stated)) > ours:
        raise InputError(f"{path} has format {stated!r}, and this evoquake reads {ours}. Upgrade evoquake.")
    line = f"format = {ours}" if path.suffix.lower() != ".json" else f'"format": {ours}'
    raise InputError(f"{path} has format {stated!r}, but it must be a plain number. Write {line}")
