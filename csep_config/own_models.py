"""Finding a model's class: in an installed module, in a module of the current folder, or in a file."""

import hashlib
import importlib
import importlib.util
import linecache
import os
import re
import sys
import threading
from pathlib import Path
from types import ModuleType

from evoquake.model.errors import InputError, errors_of_model

# A cluster's worker has threads, and none may see a module that is half run.
_RUNNING_SOURCE = threading.Lock()


def model_file(target: str) -> Path | None:
    """Return the file that ``file.py:Class`` names, or that ``module:Class`` finds in the current folder."""
    place = target.rpartition(":")[0]
    if place.endswith(".py"):
        return Path(os.path.expanduser(place)).absolute()  # noqa: PTH111 (pathlib raises on ~nobody)
    beside = Path(f"{place}.py")
    return beside.absolute() if place.isidentifier() and beside.is_file() else None


def import_class(target: str) -> type:
    """Return the class of ``package.module:Class`` or ``file.py:Class``."""
    if not re.fullmatch(r"(\w+(\.\w+)*|.+\.py):\w+", target):
        raise InputError(
            f"Cannot read the model name {target!r}. Write file.py:Class or package.module:Class."
        )
    place, _, class_name = target.rpartition(":")
    file = model_file(target)
    with errors_of_model(target):
        module = _from_file(file) if file else _from_path(place, target)
    if not hasattr(module, class_name):
        raise InputError(f"Cannot load the model {target}: {place} has no {class_name}. Check its spelling.")
    found = getattr(module, class_name)
    if not (isinstance(found, type) and callable(getattr(found, "fit", None))):
        raise InputError(f"{target} is not a model. It must be a class with fit(catalog, scenario, rng).")
    return found


def class_in_source(source: bytes, file_name: str, class_name: str) -> type:
    """Return a class from the text of a file, which need not be on this machine. It is run once."""
    name = f"own_source_{hashlib.sha256(source).hexdigest()[:16]}"
    with _RUNNING_SOURCE:
        if name not in sys.modules:
            module = sys.modules[name] = ModuleType(name)
            try:
                with errors_of_model(f"{file_name}:{class_name}"):
                    lines = importlib.util.decode_source(source).splitlines(keepends=True)
                    linecache.cache[file_name] = len(source), None, lines, file_name  # For tracebacks.
                    exec(compile(source, file_name, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
    if not isinstance(found := getattr(sys.modules[name], class_name, None), type):
        raise InputError(f"{file_name} has no class {class_name}. Check its spelling.")
    return found


def _search_last(folder: Path) -> None:
    """Let imports find a folder's modules, though never in place of an installed one."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _from_path(name: str, target: str) -> ModuleType:
    if (top := name.partition(".")[0]) not in sys.modules and Path(top).is_dir():
        _search_last(Path.cwd())
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):  # The model is there, and lacks something of its own.
            raise
    raise InputError(
        f"Cannot load the model {target}: there is no module {name}, installed or in this folder. "
        f"Name its file, as in path/to/{name.rpartition('.')[2]}.py:{target.rpartition(':')[2]}."
    )


def _from_file(file: Path) -> ModuleType:
    """Import a file under its own name, unless another module goes by that."""
    if not file.is_file():
        raise InputError(f"Cannot load the model: there is no file {file}. Check the path.")
    _search_last(file.parent)
    if file.stem.isidentifier() and file.stem not in ("__main__", "__init__"):
        found = importlib.util.find_spec(file.stem)
        if found and found.origin and Path(found.origin).resolve() == file.resolve():
            return importlib.import_module(file.stem)
    name = f"own_model_{hashlib.sha256(os.fsencode(file)).hexdigest()[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, file)
        assert spec is not None
        assert spec.loader is not None
        # Dataclasses and pickle look for a class's module by name.
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
