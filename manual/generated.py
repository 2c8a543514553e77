"""The reference pages that are written from the code. They are committed, to be read in the repository."""

import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import typer.main
from pydantic import BaseModel

import evoquake
from evoquake.adapters.catalogs.formats import catalog_formats
from evoquake.adapters.forecasts import forecast_formats
from evoquake.cli.app import app
from evoquake.csep_config.models import load_model, model_names
from evoquake.csep_config.regions import load_region
from evoquake.csep_config.tables import packaged_descriptions, packaged_table
from evoquake.model.models.evolved.notation import DEFINITIONS, OUTLINE
from evoquake.model.models.evolved.shipped import SHIPPED
from evoquake.model.models.evolved.traits import STATISTICS

_HEADING = "<!-- Written by `make docs` from the code. Change the code, not this page. -->"


def pages() -> dict[str, str]:
    """Return each page's text by its file name."""
    parts = {
        "commands.md": _commands(),
        "settings.md": _settings(),
        "traits.md": _traits(),
        "names.md": _names(),
    }
    texts = {name: "\n\n".join([_HEADING, *paragraphs]) + "\n" for name, paragraphs in parts.items()}
    return texts | {"python.rst": "\n\n".join(_python()) + "\n"}


def commands(command: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each command that can be run, with the words that name it."""
    if path and (not hasattr(command, "commands") or command.invoke_without_command):
        yield path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, (*path, name))


def _commands() -> Iterator[str]:
    yield "# Commands and flags"
    yield "`evoquake COMMAND --help` prints the same. See also [what all commands share](../reference.md)."
    for path, command in commands(typer.main.get_command(app)):
        yield from (f"## `evoquake {' '.join(path)}`", _plain(inspect.cleandoc(command.help)))
        if rows := [_flag(each) for each in command.params]:
            yield _table(["Flag or argument", "Meaning"], rows)


def _flag(parameter: Any) -> list[str]:
    meaning = getattr(parameter, "help", None) or ""
    if parameter.param_type_name == "argument":
        return [f"`{parameter.metavar or parameter.name.upper()}`", _plain(meaning)]
    usage = " or ".join(f"`{flag}`" for flag in (*parameter.opts, *parameter.secondary_opts))
    if not parameter.is_flag:
        usage = f"`{parameter.opts[0]} {parameter.metavar or parameter.name.upper()}`"
        if parameter.required or parameter.default not in (None, [], ()):
            meaning += " It is required." if parameter.required else f" By default {parameter.default}."
    return [usage, _plain(meaning)]


def _settings() -> Iterator[str]:
    yield "# Models and their settings"
    yield "Change a setting with `--set MODEL.KEY=VALUE`, or in a [settings file](../runs.md)."
    listed: dict[type, tuple[str, dict[str, Any]]] = {}
    for named in map(load_model, model_names()):
        yield from (f"## `{named.name}`", f"{_plain(named.description)}. This is version {named.version}.")
        assert isinstance(named.model, BaseModel)
        first, usual = listed.setdefault(type(named.model), (named.name, named.settings))
        if first != named.name:
            changed = (f"`{key} = {value}`" for key, value in named.settings.items() if value != usual[key])
            yield f"It has the settings of `{first}`, but with {', '.join(changed)}."
            continue
        fields = type(named.model).model_fields.items()
        rows = [
            [f"`{key}`", f"`{named.settings.get(key)}`", _plain(field.description or "")]
            for key, field in fields
        ]
        yield _table(["Setting", "Default", "Meaning"], rows)


def _traits() -> Iterator[str]:
    yield "# The traits of `evolved`"
    yield "[`evolved`](../evolved.md) makes its map by this formula. Its genome sets the weights and widths."
    yield from (f"```text\n{OUTLINE.removesuffix(':')}.\n```", "## Symbols", f"```text\n{DEFINITIONS}\n```")
    yield "## The shipped genome's traits"
    rows = [
        [f"`{name}`", _plain(trait.meaning), _plain(trait.definition), "{:g} to {:g}".format(*trait.limits)]
        for name, trait in SHIPPED.used_traits.items()
    ]
    yield _table(["Trait", "Meaning", "Definition", "Limits"], rows)
    yield "## What evolution may try"
    yield "A trait is one of these statistics with a value for each of its genes, which stand in braces."
    rows = []
    for name, statistic in STATISTICS.items():
        genes = (f"{key}: {', '.join(f'{x:.4g}' for x in values)}" for key, values in statistic.genes.items())
        meaning = re.sub(r"{(\w+):[^}]*}", r"{\1}", re.sub(r"{(of_)?sizes}", "", statistic.meaning))
        rows.append([f"`{name}`", statistic.of, _plain(meaning), "; ".join(genes)])
    yield _table(["Statistic", "Of", "Meaning", "Genes"], rows)


def _names() -> Iterator[str]:
    yield from ("# Regions, formats and experiments", "`evoquake list` prints the same names.", "## Regions")
    rows = []
    for name, entry in packaged_table("regions").items():
        grid = load_region(name)
        box = "{:g} to {:g}° E, {:g} to {:g}° N".format(*grid.get_bbox())
        rows.append([f"`{name}`", _plain(entry["description"]), box, f"{grid.num_nodes:,} of {grid.dh:g}°"])
    yield _table(["Name", "What it is", "Bounding box", "Cells"], rows)
    for title, described in (
        ("Catalog formats", {name: each.description for name, each in catalog_formats().items()}),
        ("Forecast formats", {name: each.description for name, each in forecast_formats().items()}),
        ("Experiments", packaged_descriptions("experiments")),
    ):
        yield f"## {title}"
        yield _table(
            ["Name", "What it is"], [[f"`{name}`", _plain(text)] for name, text in sorted(described.items())]
        )


def _python() -> Iterator[str]:
    yield ".. Written by ``make docs`` from the code. Sphinx fills in each docstring.\n\nPython\n======"
    yield "These names are public, and keep working in later releases."
    for name in sorted(evoquake.__all__, key=lambda name: (name[0].isupper(), name)):
        yield f"{name}\n{'-' * len(name)}"
        is_class = isinstance(getattr(evoquake, name), type)
        yield (
            f".. autoclass:: evoquake.{name}\n   :members:"
            if is_class
            else f".. autofunction:: evoquake.{name}"
        )


def _plain(text: str) -> str:
    """Keep text from being read as Markdown or HTML, and set flags as code."""
    return re.sub(r"(?<![\w`-])(--[a-z][\w-]*)", r"`\1`", re.sub(r"([<>*])", r"\\\1", text))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = (
        " | ".join(" ".join(cell.replace("|", r"\|").split()) for cell in row)
        for row in [header, ["---"] * len(header), *rows]
    )
    return "\n".join(f"| {line} |" for line in lines)
