"""Giving a command the flags of the shared options."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import Field
from typing import Annotated, Any, get_origin

from typer import Option

from evoquake.cli.catalog_options import with_catalog_options
from evoquake.harness.options import Options, declared

Command = Callable[..., None]


def with_options(names: str, **helps: str) -> Callable[[Command], Command]:
    """Replace a command's ``options`` parameter by some options' flags, and pass it their values as one.

    ``helps`` rewords some for this command. A parameter named ``given`` gets the values that were typed.
    """
    options = declared(names)

    def decorate(command: Command) -> Command:
        own = inspect.signature(command).parameters

        @functools.wraps(command)
        def with_flags(**values: Any) -> None:
            typed = {each: values.pop(each.name) for each in options}
            given: dict[str, Any] = {
                each.name: not each.default if value is True else value
                for each, value in typed.items()
                if value is not None and value is not False and value != []
            }
            reading = {"reading": values.pop("catalog_options")} if "catalog_options" in values else {}
            extra = {"given": given} if "given" in own else {}
            command(**values, **extra, options=Options(**given, **reading))

        kept = [each.replace(kind=each.KEYWORD_ONLY) for name, each in own.items() if name not in _FILLED]
        parameters = [*(_parameter(each, helps.get(each.name)) for each in options), *kept]
        vars(with_flags)["__signature__"] = inspect.Signature(parameters)
        with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
        return (
            with_catalog_options(with_flags)
            if any(each.name == "catalog" for each in options)
            else with_flags
        )

    return decorate


_FILLED = ("options", "given")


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
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=False if is_switch else None,
        annotation=annotation,
    )
