"""A digest of a user's model, which changes when its source text or its state does."""

import ast
import hashlib
import importlib.util
import inspect
import io
import os
import struct
import sys
import sysconfig
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from cloudpickle.cloudpickle import Pickler, _extract_code_globals

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_INSTALLED = {"site-packages", "dist-packages"}


def fingerprint(model: Any) -> str:
    """Return the SHA-256 of a pickle of a class or an object, with the user's code in it as source text.

    Comments, layout and unused classes do not count. The user's own imports do, but neither installed
    libraries nor files of data.
    """
    kind = model if isinstance(model, type) else type(model)
    _SourcePickler(pickled := io.BytesIO(), kind.__module__.partition(".")[0]).dump(model)
    return hashlib.sha256(pickled.getvalue()).hexdigest()


def edited_since_import(kind: type) -> Path | None:
    """Return a file of a class whose code is newer than the one that this process runs.

    Python notes a source's time and size in its bytecode file at each import, where it may write one.
    """
    modules: set[str] = set()
    for base in kind.__mro__:
        list(_sources(base.__module__, kind.__module__.partition(".")[0], modules))
    for module in (sys.modules.get(name) for name in sorted(modules) if not sys.dont_write_bytecode):
        with suppress(AttributeError, TypeError, OSError, struct.error):
            source, compiled = (Path(getattr(module, name)) for name in ("__file__", "__cached__"))
            is_hashed, *noted = struct.unpack_from("<4xIII", compiled.read_bytes())
            now = [int(source.stat().st_mtime) % 2**32, source.stat().st_size]
            if not is_hashed and noted != now and os.access(compiled.parent, os.W_OK):
                return source
    return None


class _SourcePickler(Pickler):
    """Writes a stand-in for whatever an ordinary pickle would only name, or would write differently."""

    def __init__(self, file: io.BytesIO, package: str) -> None:
        super().__init__(file, protocol=4)
        self._package, self._seen = package, set[Any]()

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # A pickle would tell equal strings from identical ones.
            return value.encode(errors="backslashreplace")
        if isinstance(value, set | frozenset):
            return sorted(map(fingerprint, value))
        if isinstance(value, ModuleType):
            return [value.__name__, *_sources(value.__name__, self._package, set())]
        if isinstance(value, CodeType):
            imported = [text for name in value.co_names for text in _sources(name, self._package, set())]
            return value.co_code, value.co_names, value.co_consts, imported
        if isinstance(value, type | FunctionType):
            return [value.__qualname__, *self._definition(value)]
        # A function that is cached or compiled counts as the one that was written.
        wrapped = callable(value) and getattr(value, "__wrapped__", None)
        return [wrapped] if isinstance(wrapped, FunctionType) else None

    def _definition(self, value: Any) -> list[Any]:
        """Return the text of a definition's file. One from a notebook has its own, and what that names."""
        if value in self._seen:
            return []
        self._seen.add(value)
        module = sys.modules.get(value.__module__ or "")
        if module and module.__name__ != "__main__":
            if not _is_own(module.__name__, getattr(module, "__file__", None), self._package):
                return []
            if getattr(module, value.__qualname__, None) is value:
                return list(_defined_in_file(value, self._package))
        if isinstance(value, type):
            # Python and libraries keep their caches in special attributes.
            members = [
                (name, each)
                for name, each in vars(value).items()
                if inspect.isfunction(each) or not name.startswith(("__", "_abc_", "_is_protocol"))
            ]
            return [value.__bases__, members]
        # Python keeps no text of what was typed at its prompt, and that of a lambda is its whole line.
        text: Any = value.__code__
        with suppress(OSError, SyntaxError):
            if text.co_name != "<lambda>":
                statements = ast.parse(textwrap.dedent(inspect.getsource(text))).body
                text = list(_texts(statements, "", self._package, set()))
        # The globals that would travel with the function to a worker.
        names = sorted(_extract_code_globals(value.__code__))
        named = [(name, value.__globals__[name]) for name in names if name in value.__globals__]
        return [text, value.__defaults__, value.__kwdefaults__, named, value.__closure__]


@cache
def _defined_in_file(value: Any, package: str) -> tuple[str, ...]:
    """Cached, because a process goes on running the code that it imported, whatever becomes of the file."""
    return tuple(_sources(value.__module__, package, set(), value.__qualname__))


def _sources(module: str, package: str, seen: set[str], root: str | None = None) -> Iterator[str]:
    """Yield a module's statements and those of the user's modules that they import."""
    file = _file_of(module, package)
    if file is None or module in seen:
        return
    seen.add(module)
    try:
        statements = ast.parse(file.read_bytes()).body
    except (SyntaxError, ValueError):  # A compiled module.
        yield hashlib.sha256(file.read_bytes()).hexdigest()
        return
    parent = module if file.stem == "__init__" else module.rpartition(".")[0]
    yield from _texts(_used_by(root, statements) if root else statements, parent, package, seen)


def _texts(statements: list[ast.stmt], parent: str, package: str, seen: set[str]) -> Iterator[str]:
    for statement in statements:
        yield ast.unparse(statement)
        for node in ast.walk(statement):
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                with suppress(ImportError):
                    base = importlib.util.resolve_name("." * node.level + (node.module or ""), parent)
                    names = [base, *(f"{base}.{alias.name}" for alias in node.names)]
            for name in names:
                yield from _sources(name, package, seen)


def _used_by(root: str, statements: list[ast.stmt]) -> list[ast.stmt]:
    """Leave out the functions and classes that neither the root nor the module's other statements name."""
    names: set[str] = {root}
    while True:
        kept = [each for each in statements if getattr(each, "name", root) in names]
        named = {node.id for each in kept for node in ast.walk(each) if isinstance(node, ast.Name)}
        if named <= names:
            return kept
        names |= named


def _file_of(module: str, package: str) -> Path | None:
    """Return the file of one of the user's modules. A library's parts are not even looked for."""
    file = None
    for name in (module.partition(".")[0], module):
        try:
            spec = None if name in sys.modules else importlib.util.find_spec(name)
        except (ImportError, ValueError):
            return None
        file = spec.origin if spec else getattr(sys.modules.get(name), "__file__", None)
        if file and not _is_own(name, file, package):
            return None
    return Path(file) if file and Path(file).is_file() else None


def _is_own(module: str, file: str | None, package: str) -> bool:
    top = module.partition(".")[0]
    if file is None or top == "evoquake":
        return False
    return top == package or not (
        _INSTALLED & set(Path(file).parts) or _STANDARD_LIBRARY in Path(file).parents
    )
