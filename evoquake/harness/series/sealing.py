"""Writing an HDF5 file that ends in its own SHA-256. HDF5 readers ignore what follows their data."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import h5py

from evoquake.adapters.files import sha256
from evoquake.harness.folder import interrupts_held

_MARK = b"\nSHA-256 of the bytes before this line: "
_SEAL_BYTES = len(_MARK) + 64
_BLOCK_BYTES = 2**20


class Sink:
    """A file that hides failed writes from HDF5, which can crash on them, until `check` raises the first."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._error: OSError | None = None
        self.read, self.seek, self.tell, self.flush = file.read, file.seek, file.tell, file.flush

    def write(self, content: Any) -> None:
        """Write all the bytes, which an unbuffered file may take in parts."""
        rest = memoryview(content)
        while rest and not self._error:
            rest = rest[self._attempt(self._file.write, rest) :]

    def truncate(self, size: int) -> None:
        """Set the file's size."""
        self._attempt(self._file.truncate, size)

    def check(self) -> None:
        """Raise the error of the first write that failed."""
        if self._error:
            raise self._error

    def _attempt(self, change: Callable[[Any], int], argument: Any) -> int:
        try:
            return change(argument)
        except OSError as error:
            self._error = self._error or OSError(error.errno, error.strerror)
            return 0


@contextmanager
def sealed_file(path: Path) -> Iterator[tuple[h5py.File, Sink]]:
    """Yield a new HDF5 file and its sink. When the block ends, the file is whole, sealed and on the disk."""
    with interrupts_held(), path.open("w+b", buffering=0) as raw:
        sink = Sink(raw)
        try:
            # Without a cache, new and copied chunks are laid out alike, and so is the whole file.
            with h5py.File(sink, "w", rdcc_nbytes=0) as file:
                yield file, sink
            raw.seek(0, os.SEEK_END)
            sink.write(_MARK + sha256(path).encode())
        finally:
            sink.check()
        os.fsync(raw.fileno())


def matches_seal(path: Path) -> bool | None:
    """Return whether a file is as it was sealed, or None if it has no seal."""
    hashed = hashlib.sha256()
    with path.open("rb") as file:
        size = os.fstat(file.fileno()).st_size - _SEAL_BYTES
        for at in range(0, size, _BLOCK_BYTES):
            hashed.update(file.read(min(_BLOCK_BYTES, size - at)))
        seal = file.read()
    return seal == _MARK + hashed.hexdigest().encode() if seal.startswith(_MARK) else None
