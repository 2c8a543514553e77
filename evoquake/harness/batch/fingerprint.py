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
from collections.abc import Iterable, Iterator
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

    A class's whole file counts, but for comments and layout. So do the user's own modules that it imports,
    but neither installed libraries nor files of data.
    """
    kind = model if isinstance(model, type) else type(model)
    _SourcePickler(pickled := io.BytesIO(), kind.__module__.partition(".")[0]).dump(model)
    return hashlib.sha256(pickled.getvalue()).hexdigest()


def edited_since_import(kind: type) -> Path | None:
    """Return a file of a class whose code is newer than the one that this process runs.

    Python notes a source's time and size in its bytecode file at each import, where it may write one.
    """
    modules: set[str] = set()
    list(_sources((base.__module__ for base in kind.__mro__), kind.__module__.partition(".")[0], modules))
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
            return [value.__name__, *_sources([value.__name__], self._package, set())]
        if isinstance(value, CodeType):
            return (
                value.co_code,
                value.co_names,
                value.co_consts,
                [*_sources(value.co_names, self._package, set())],
            )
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
            if not _own_file(module.__name__, self._package):
                return []
            if getattr(module, value.__qualname__, None) is value:
                return list(_text_of(value, self._package))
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
                tree = ast.parse(textwrap.dedent(inspect.getsource(text)))
                text = [ast.unparse(tree), *_sources(_imports(tree, ""), self._package, set())]
        # The globals that would travel with the function to a worker.
        names = sorted(_extract_code_globals(value.__code__))
        named = [(name, value.__globals__[name]) for name in names if name in value.__globals__]
        return [text, value.__defaults__, value.__kwdefaults__, named, value.__closure__]


@cache
def _text_of(definition: Any, package: str) -> tuple[str, ...]:
    """Cached, because a process goes on running the code that it imported, whatever becomes of the file."""
    return tuple(_sources([definition.__module__], package, set()))


def _sources(modules: Iterable[str], package: str, seen: set[str]) -> Iterator[str]:
    """Yield the text of those modules that are the user's, and of the user's modules that they import."""
    for module in modules:
        if module not in seen and (file := _own_file(module, package)):
            seen.add(module)
            try:
                tree = ast.parse(file.read_bytes())
            except (SyntaxError, ValueError):  # A compiled module.
                yield hashlib.sha256(file.read_bytes()).hexdigest()
                continue
            yield ast.unparse(tree)
            parent = module if file.stem == "__init__" else module.rpartition(".")[0]
            yield from _sources(_imports(tree, parent), package, seen)


def _imports(tree: ast.AST, parent: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                yield (base := importlib.util.resolve_name("." * node.level + (node.module or ""), parent))
                yield from (f"{base}.{alias.name}" for alias in node.names)


def _own_file(module: str, package: str) -> Path | None:
    """Return the file of one of the user's modules. A library's parts are not even looked for."""
    top, file = module.partition(".")[0], None
    for name in (top, module):
        try:
            spec = None if name in sys.modules else importlib.util.find_spec(name)
        except (ImportError, ValueError):
            return None
        file = Path((spec.origin if spec else getattr(sys.modules.get(name), "__file__", None)) or "")
        is_library = _INSTALLED & set(file.parts) or _STANDARD_LIBRARY in file.parents
        if top == "evoquake" or (is_library and top != package):
            return None
    return file if file and file.is_file() else None
