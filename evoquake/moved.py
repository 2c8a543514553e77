"""Import paths of released versions, which users' programs and ``--model`` names may still hold."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

_ROOMS = {
    "domain": ("arrays", "coverage", "events", "forecast", "grid", "history", "scenario", "times"),
    "statistics": ("declustering", "magnitudes", "training"),
    "models": ("adaptive", "baselines", "etas", "evolved", "ga"),
}
MOVED = {
    f"evoquake.model.{name}": f"evoquake.model.{room}.{name}"
    for room, names in _ROOMS.items()
    for name in names
}
_RENAMED = {"evoquake.model.models.etas.settled": "evoquake.model.models.etas.background"}


class _ReleasedPaths(MetaPathFinder, Loader):
    """Gives the very same module under its old name, so classes stay identical."""

    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        old = ".".join(fullname.split(".")[:3])
        new = MOVED.get(old, old) + fullname.removeprefix(old)
        new = _RENAMED.get(new, new)
        return None if new == fullname else ModuleSpec(fullname, self, loader_state=new)

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        sys.modules[module.__name__] = import_module(module.__spec__.loader_state)


def keep_released_paths() -> None:
    """Make the old paths importable."""
    sys.meta_path.insert(0, _ReleasedPaths())
