"""Libraries that come only with an optional extra."""

import importlib
import shlex
import sys
from types import ModuleType

from evoquake.model.errors import InputError


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or say how to install the extra that brings it.

    >>> require("json", "cluster").__name__
    'json'
    """
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise InputError(
            f"This needs the '{extra}' extra, but {error.name or module} is not installed. "
            f"In evoquake's checkout, run: {shlex.quote(sys.executable)} -m pip install '.[{extra}]'"
        ) from error
