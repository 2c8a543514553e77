"""Finding the records with which a package's modules describe themselves."""

import pkgutil
from functools import cache
from importlib import import_module
from typing import Any


@cache
def discover(package: str, kind: type) -> dict[str, Any]:
    """Return, by ``name`` and in ``order``, each instance of ``kind`` at the top of a package's modules."""
    found: dict[str, Any] = {}
    for module in pkgutil.iter_modules(import_module(package).__path__, f"{package}."):
        for record in vars(import_module(module.name)).values():
            if (
                isinstance(record, kind)
                and found.setdefault(name := vars(record)["name"], record) is not record
            ):
                raise ValueError(f"{module.name} declares the format {name!r}, whose name is taken.")
    return dict(sorted(found.items(), key=lambda item: (item[1].order, item[0])))
