"""Writing files so that a failure or an interrupt never damages an earlier result."""

import errno
import hashlib
import json
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from evoquake.model.errors import InputError

# A full disk, a full quota, and a limit on the size of files.
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces ``path`` only if the block finishes."""
    scratch = path.with_name(f".{secrets.token_hex(6)}.part")
    with writing_to(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Blame a place for the block's system errors. The block must do nothing but write there."""
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from error


def cannot_write(path: Path, error: OSError) -> InputError:
    """Return the error for a place that cannot be written."""
    reason = os.strerror(error.errno) if error.errno else str(error)
    if error.errno in _NO_ROOM:
        reason = f"No room ({reason})"
    return InputError(f"Cannot write {path}: {reason}. Choose another place, or make room there.")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(encoded(text))


def write_json(path: Path, document: Any) -> None:
    """Write strict JSON atomically: NaN and infinity are errors."""
    write_text(path, json_text(document))


def encoded(text: str) -> bytes:
    """Return the bytes of a text file."""
    return text.encode(errors="backslashreplace")


def json_text(document: Any) -> str:
    """Return the text of a strict JSON file."""
    return json.dumps(document, indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def sha256(path: Path) -> str:
    """Return a file's SHA-256 in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
