"""Giving a command the flags of the shared options."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import Field
from typing import Annotated, Any, get_origin

from typer import Option

from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.harness.options import Options, declared
from evoquake.model.errors import InputError

Command = Callable[..., None]
_KEYWORD = inspect.Parameter.KEYWORD_ONLY


def with_options(names: str, **helps: str) -> Callable[[Command], Command]:
    """Replace a command's ``options`` parameter by some options' flags, and pass it their values as one.

    ``helps`` rewords some for this command. A parameter named ``given`` gets the values that were typed.
    """
    shared = declared(names)
    reading = declared("reading" if {"catalog", "reading"} & set(names.split()) else "", CatalogOptions)

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters

        @functools.wraps(command)
        def with_flags(**values: Any) -> None:
            given, how = _typed(shared, values), _typed(reading, values)
            how["columns"] = _columns(how.get("columns", ()))
            extra = {"given": given} if "given" in own else {}
            command(**values, **extra, options=Options(**given, reading=CatalogOptions(**how)))

        kept = [each.replace(kind=_KEYWORD) for name, each in own.items() if name not in ("options", "given")]
        parameters = [*kept, *(_parameter(each, helps.get(each.name)) for each in (*shared, *reading))]
        vars(with_flags)["__signature__"] = inspect.Signature(parameters)
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return with_flags

    return decorate


def _typed(options: list[Field[Any]], values: dict[str, Any]) -> dict[str, Any]:
    """Take some options out of a command's values, and return those that were typed."""
    typed = ((each, values.pop(each.name)) for each in options)
    return {
        each.name: not each.default if value is True else value for each, value in typed if value is not None
    }


def _columns(pairs: list[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs:
        name, _, heading = pair.partition("=")
        if not heading.strip():
            raise InputError(f"--column takes FIELD=HEADING, as in --column mag=Mw, not {pair!r}.")
        if (first := columns.setdefault(name, heading.strip())) != heading.strip():
            raise InputError(f"--column gives {name} two headings, {first} and {heading.strip()}. Keep one.")
    return columns


def _parameter(option: Field[Any], text: str | None) -> inspect.Parameter:
    flag = option.metadata["flag"]
    (name, _, metavar), text, is_switch = flag.usage.partition(" "), text or flag.help, flag.kind is bool
    if name.startswith("--no-"):
        text = f"Do not {text[0].lower()}{text[1:]}"
    elif get_origin(flag.kind) is list:
        text += " Repeatable."
    elif option.default is not None and not is_switch and text == flag.help:
        text += f" By default {option.default}."
    optional: Any = flag.kind | None
    annotation = Annotated[optional, Option(name, metavar=metavar or None, help=text)]
    return inspect.Parameter(option.name, _KEYWORD, default=None, annotation=annotation)
