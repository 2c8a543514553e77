"""The flags that say how to read a catalog, for every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from evoquake.adapters.catalogs.options import FIELDS, CatalogOptions
from evoquake.model.errors import InputError

# Each text option of CatalogOptions: its flag, placeholder and help.
_TEXT_FLAGS = {
    "format": (
        "--catalog-format",
        "NAME",
        "The catalog's format, if not detected: see 'evoquake list formats'.",
    ),
    "time_zone": ("--time-zone", "ZONE", "Zone of catalog times without an offset: UTC, JST, +09:00, ..."),
    "date_order": ("--date-order", "dmy|mdy|ymd", "How to read a catalog date such as 01/02/2010."),
    "depth_unit": ("--depth-unit", "km|m", "Unit of catalog depths, if the file names none or errs."),
    "depth_positive": ("--depth-positive", "down|up", "The direction in which catalog depths grow."),
    "encoding": ("--encoding", "NAME", "The catalog's text encoding, if not detected."),
}
_COLUMN_HELP = f"A table's column, by heading or number, or none. Repeatable. Fields: {', '.join(FIELDS)}."


def _parameter(name: str, kind: Any, default: Any, option: Any) -> inspect.Parameter:
    return inspect.Parameter(
        f"catalog_{name}", inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _flags() -> list[inspect.Parameter]:
    column = typer.Option("--column", metavar="FIELD=HEADING", help=_COLUMN_HELP)
    skip = typer.Option("--skip-bad-rows", help="Count and leave out unreadable catalog rows.")
    return [
        *(
            _parameter(name, str | None, None, typer.Option(flag, metavar=metavar, help=text))
            for name, (flag, metavar, text) in _TEXT_FLAGS.items()
        ),
        _parameter("columns", list[str] | None, None, column),
        _parameter("skip_bad_rows", bool, False, skip),
    ]


def _columns(pairs: list[str] | None) -> dict[str, str]:
    columns: dict[str, str] = {}
    for pair in pairs or ():
        name, _, heading = pair.partition("=")
        if not heading.strip():
            raise InputError(f"--column takes FIELD=HEADING, as in --column mag=Mw, not {pair!r}.")
        if (first := columns.setdefault(name, heading.strip())) != heading.strip():
            raise InputError(f"--column gives {name} two headings, {first} and {heading.strip()}. Keep one.")
    return columns


def with_catalog_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's ``catalog_options`` parameter by the flags, and pass it their values as one."""
    signature, flags = inspect.signature(command, eval_str=True), _flags()
    own = [parameter for name, parameter in signature.parameters.items() if name != "catalog_options"]

    @functools.wraps(command)
    def with_flags(*arguments: Any, **values: Any) -> None:
        given = {flag.name.removeprefix("catalog_"): values.pop(flag.name, flag.default) for flag in flags}
        given["columns"] = _columns(given["columns"])
        command(*arguments, **values, catalog_options=CatalogOptions(**given))

    vars(with_flags)["__signature__"] = signature.replace(parameters=[*own, *flags])
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *flags)}
    return with_flags
