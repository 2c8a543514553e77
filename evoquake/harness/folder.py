"""A command's output folder: one writer at a time, no earlier result lost, and a journal to resume from."""

import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Generic, TypeVar

from filelock import FileLock, Timeout

from evoquake.adapters.files import atomic_path, sha256, write_json, write_text, writing_to
from evoquake.harness.runs.manifest import MANIFEST, Json, read_manifest
from evoquake.model.errors import InputError, notice

JOURNAL = "journal.jsonl"
_LOCK = ".evoquake.lock"
# Forked workers share the lock, and outlive a killed parent by a moment.
_LOCK_WAIT_SECONDS = 2

Record = TypeVar("Record")


@dataclass(frozen=True)
class Folder:
    """A folder that this command has `locked`.

    A command that makes everything at once writes through `staging`. One that adds to its earlier work calls
    `resume`, keeps each result in a `Journal`, and then calls `publish`.
    """

    path: Path

    @contextmanager
    def staging(self, make_room: Callable[[Path], None]) -> Iterator[Path]:
        """Yield a scratch folder. If the block finishes, call ``make_room`` on it and move its files in."""
        with writing_to(self.path):
            temporary = tempfile.TemporaryDirectory(prefix=".unfinished-", dir=self.path)
        with temporary:
            yield (scratch := Path(temporary.name))
            with writing_to(self.path), _interrupts_held():
                make_room(scratch)
                # The manifest goes last, so that it never describes files that are not there yet.
                for file in sorted(scratch.iterdir(), key=lambda file: file.name.endswith(MANIFEST)):
                    file.replace(self.path / file.name)

    def resume(self, command: str, outputs: Collection[str]) -> Json | None:
        """Return the manifest that this command left, or None in a new folder. Refuse anyone else's files."""
        present = [name for name in (MANIFEST, JOURNAL, *outputs) if os.path.lexists(self.path / name)]
        if not present:
            return None
        manifest = read_manifest(self.path) if MANIFEST in present else {}
        if manifest.get("command") != command or not isinstance(manifest.get("identity"), dict):
            raise InputError(
                f"{self.path / present[0]} is from no {command} that can resume. Choose another --out."
            )
        return manifest

    def publish(
        self, manifest: Json, outputs: Mapping[str, str | Json], written: Collection[str] = ()
    ) -> None:
        """Write texts and JSON documents, and then the manifest, with the checksums of all outputs so far.

        ``written`` names those that the command has written itself.
        """
        recorded = read_manifest(self.path)["outputs"] if (self.path / MANIFEST).exists() else {}
        present = [name for name in outputs if (self.path / name).is_file()]
        if edited := [name for name in present if sha256(self.path / name) != recorded.get(name)]:
            kept = self.keep(edited)
            notice(f"The folder held a changed {', '.join(edited)}, of which there is now a copy in {kept}.")
        for name, content in outputs.items():
            if isinstance(content, str):
                write_text(self.path / name, content)
            else:
                write_json(self.path / name, content)
        recorded.update({name: sha256(self.path / name) for name in (*outputs, *written)})
        write_json(self.path / MANIFEST, manifest | {"outputs": dict(sorted(recorded.items()))})

    def keep(self, names: Collection[str], *, move: bool = False) -> Path:
        """Copy or move some of the files into a new ``earlier-<n>/``, and return that."""
        kept = _unused(self.path / "earlier")
        with writing_to(kept):
            kept.mkdir()
            for file in [file for file in self.path.iterdir() if file.name in names]:
                (os.rename if move else shutil.copyfile)(file, kept / file.name)
        return kept


@contextmanager
def locked(out: Path) -> Iterator[Folder]:
    """Make the folder and keep other commands out of it. A new folder that stays empty is removed."""
    created = [folder for folder in (out, *out.parents) if not os.path.lexists(folder)]
    lock = FileLock(out / _LOCK, timeout=_LOCK_WAIT_SECONDS)
    try:
        with writing_to(out):
            out.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire()
            except Timeout:
                raise InputError(
                    f"Another evoquake command is running in {out}. Wait, or choose another --out."
                ) from None
        try:
            yield Folder(out)
        finally:
            with suppress(OSError):  # Windows cannot remove an open file, and filelock then does.
                (out / _LOCK).unlink()
            lock.release()
    finally:
        for folder in created:
            with suppress(OSError):
                folder.rmdir()


def write_keeping_earlier(path: Path, text: str) -> None:
    """Write a command's only file. One that says something else is first renamed ``<stem>-earlier-<n>``."""
    with writing_to(path):
        if path.exists() and path.read_bytes() != text.encode():
            kept = path.rename(_unused(path.with_stem(f"{path.stem}-earlier")))
            notice(f"{path} held other results. They are now in {kept}.")
    write_text(path, text)


def _unused(path: Path) -> Path:
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(1))
    return next(each for each in numbered if not os.path.lexists(each))


class Journal(Generic[Record]):
    """The records so far, by key. Each is a dataclass, appended as one line of JSON. A key's last counts."""

    def __init__(self, folder: Folder, kind: Callable[..., Record]) -> None:
        self._path = folder.path / JOURNAL
        self.records: dict[str, Record] = {}
        if not self._path.exists():
            return
        with writing_to(self._path), self._path.open("a+b") as file:
            file.seek(0)
            for line in file:
                if not line.endswith(b"\n"):  # A kill cut it short.
                    file.truncate(file.tell() - len(line))
                    break
                try:
                    entry = json.loads(line)
                    self.records[entry["run"]] = kind(**entry["record"])
                except (ValueError, KeyError, TypeError):
                    notice(f"{self._path} has a damaged line. Its run is repeated.")

    def add(self, key: str, record: Record) -> None:
        """Keep a record."""
        with writing_to(self._path), self._path.open("ab") as file:
            file.write(_line(key, record))
        self.records[key] = record

    def drop(self, keys: Collection[str]) -> None:
        """Forget records: all of them or, if killed meanwhile, none."""
        self.records = {key: record for key, record in self.records.items() if key not in keys}
        with atomic_path(self._path) as scratch, scratch.open("wb") as file:
            file.writelines(_line(*entry) for entry in self.records.items())


def _line(key: str, record: object) -> bytes:
    return json.dumps({"run": key, "record": vars(record)}, allow_nan=False).encode() + b"\n"


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Put off Ctrl-C and a polite kill until the block ends."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    handlers = {
        number: signal.signal(number, lambda caught, _: held.append(caught))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if held:
            signal.raise_signal(held[0])
