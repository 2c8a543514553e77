"""Giving a Python function the keywords of the shared options."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from evoquake.harness.options import declared

Function = TypeVar("Function", bound=Callable[..., Any])


def with_keywords(names: str, **helps: str) -> Callable[[Function], Function]:
    """Spell out a function's ``**options`` as some shared options, in its signature and its docstring."""

    def decorate(function: Function) -> Function:
        *own, _ = inspect.signature(function).parameters.values()
        options = [each for each in declared(names) if each.name not in {parameter.name for parameter in own}]
        added = [
            inspect.Parameter(each.name, inspect.Parameter.KEYWORD_ONLY, default=each.default)
            for each in options
        ]
        signature = inspect.signature(function).replace(parameters=[*own, *added])

        @functools.wraps(function)
        def with_options(*arguments: Any, **keywords: Any) -> Any:
            signature.bind(*arguments, **keywords)
            return function(*arguments, **keywords)

        entries = "".join(
            f"{each.name}\n    {helps.get(each.name, each.metadata['flag'].help)}\n" for each in options
        )
        with_options.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
            "\nReturns\n", f"{entries}\nReturns\n"
        )
        vars(with_options)["__signature__"] = signature
        return cast(Function, with_options)

    return decorate
