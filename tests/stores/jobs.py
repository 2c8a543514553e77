"""Small command lines, and a disk that fills up."""

import errno
import io
import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

SHARED = "--catalog=events.csv --jobs=1"
PLACE = "--region=140,141,35,36,0.5 --model=random --simulations=5"
FORECAST = f"forecast {SHARED} {PLACE} --year=2010 --no-evaluate --format=h5 --format=dat"
SERIES = f"series {SHARED} {PLACE} --start=2010-01-01 --every=1d --end=2010-01-0"
EXPERIMENT = f"experiment design.toml {SHARED} --repeats="


def files(folder="out"):
    found = (path for path in sorted(Path(folder).rglob("*")) if path.is_file())
    return {str(path.relative_to(folder)): path.read_bytes() for path in found}


def restore(folder):
    """Make out/ a copy of a folder."""
    shutil.rmtree("out", ignore_errors=True)
    shutil.copytree(folder, "out")


def flipped(raw, bit):
    changed = bytearray(raw)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


@contextmanager
def disk_full_after(room):
    """Let ``room`` writes into out/ succeed, half of the next, and no more. Yield each write's file."""
    writes, plain_open, plain_mkdir = [], io.open, os.mkdir

    def is_watched(path):
        return isinstance(path, str | Path) and Path(path).absolute().is_relative_to(Path("out").absolute())

    def spend(name, in_part=lambda: None):
        writes.append(name)
        if len(writes) > room:
            if len(writes) == room + 1:
                in_part()
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    class Filling(io.FileIO):
        def write(self, content):
            whole = bytes(content)
            spend(str(self.name), lambda: io.FileIO.write(self, whole[: len(whole) // 2]))
            return super().write(whole)

    def opened(path, mode="r", buffering=-1, encoding=None, errors=None, newline=None, **others):
        if not (is_watched(path) and set(mode) & set("wax+")):
            return plain_open(path, mode, buffering, encoding, errors, newline, **others)
        file = Filling(path, mode.replace("b", "").replace("t", ""))
        if buffering:
            file = (io.BufferedRandom if "+" in mode else io.BufferedWriter)(file)
        return file if "b" in mode else io.TextIOWrapper(file, encoding, errors, newline)

    def made(path, *others):
        if is_watched(path) and not Path(path).exists():
            spend(str(path))
        plain_mkdir(path, *others)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("io.open", opened)
        patch.setattr("builtins.open", opened)
        patch.setattr("os.mkdir", made)
        yield writes
