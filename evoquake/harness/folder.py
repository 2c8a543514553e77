"""A command's output folder: one writer at a time, no earlier result lost, and a journal to resume from."""

import hashlib
import json
import os
import shutil
import signal
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from pathlib import Path
from typing import Any, Generic, TypeVar

from filelock import FileLock, Timeout
from pydantic import TypeAdapter

from evoquake.adapters.files import atomic_path, encoded, json_text, sha256, write_text, writing_to
from evoquake.harness.runs.manifest import MANIFEST, Json, read_manifest
from evoquake.model.errors import InputError, notice

JOURNAL = "journal.jsonl"
_LOCK = ".evoquake.lock"
# Forked workers share the lock, and outlive a killed parent by a moment.
_LOCK_WAIT_SECONDS = 2
_UNFINISHED = ".unfinished-"
# The names of `scratch_in` and of `atomic_path`, which only a kill leaves behind.
_STAGING, _SCRATCH = _UNFINISHED + "[a-z0-9_]" * 8, f".{'[0-9a-f]' * 12}.part"
# Entries of a manifest that describe the folder's files, and so outlast the command that wrote them.
_LASTING = ("journal", "stored")
_CHECK_DIGITS = 16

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
            temporary = scratch_in(self.path)
        with temporary:
            yield (scratch := Path(temporary.name))
            with writing_to(self.path), interrupts_held():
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
        for scratch in self.path.glob(_SCRATCH):
            with suppress(OSError):
                scratch.unlink()
        return manifest

    def publish(
        self, manifest: Json, outputs: Mapping[str, str | Json], written: Collection[str] = ()
    ) -> None:
        """Write texts and JSON documents, and then the manifest, with the checksums of all outputs so far.

        ``written`` names those that the command has written itself. If there is no room, nothing changes.
        """
        earlier = read_manifest(self.path) if (self.path / MANIFEST).exists() else {"outputs": {}}
        recorded = earlier["outputs"]
        present = [name for name in outputs if (self.path / name).is_file()]
        if edited := [name for name in present if sha256(self.path / name) != recorded.get(name)]:
            kept = self.keep(edited)
            notice(f"The folder held a changed {', '.join(edited)}, of which there is now a copy in {kept}.")
        recorded.update({name: sha256(self.path / name) for name in written})
        lasting = {"journal": manifest.get("journal") or checksum(manifest.get("identity"))}
        lasting |= {key: earlier[key] for key in _LASTING if key in earlier}
        with interrupts_held(), ExitStack() as stack:
            # Files take their places in the reverse of this order, and so the manifest goes last.
            last = stack.enter_context(atomic_path(self.path / MANIFEST))
            for name, content in outputs.items():
                scratch = stack.enter_context(atomic_path(self.path / name))
                scratch.write_bytes(encoded(content if isinstance(content, str) else json_text(content)))
                recorded[name] = sha256(scratch)
            whole = manifest | lasting | {"outputs": dict(sorted(recorded.items()))}
            last.write_bytes(encoded(json_text(whole)))

    def keep(self, names: Collection[str], *, move: bool = False) -> Path:
        """Copy or move some of the files into a new ``earlier-<n>/``, and return that."""
        kept = unused(self.path / "earlier")
        with writing_to(kept):
            kept.mkdir()
            for file in [file for file in self.path.iterdir() if file.name in names]:
                if move:
                    file.rename(kept / file.name)
                else:
                    with atomic_path(kept / file.name) as scratch:
                        shutil.copyfile(file, scratch)
        return kept


@contextmanager
def entries_of(folder: Path) -> Iterator[None]:
    """Blame a folder's manifest if the block, which looks things up in it, finds one missing or wrong."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise InputError(
            f"{folder / MANIFEST} is damaged: an entry is missing or wrong ({error}). Restore it from a copy."
        ) from error


def unchanged(folder: Path, name: str) -> Path:
    """Return the path of an output, if it is the file that the folder's manifest describes."""
    if not (path := folder / name).is_file() or sha256(path) != read_manifest(folder)["outputs"].get(name):
        raise InputError(f"{path} is missing or has been changed. Run the command again to write it anew.")
    return path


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
            for abandoned in out.glob(_STAGING):
                shutil.rmtree(abandoned, ignore_errors=True)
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
            set_aside(path)
    write_text(path, text)


def set_aside(path: Path) -> None:
    """Rename a file that is about to be replaced to ``<stem>-earlier-<n>``, and say so."""
    kept = path.rename(unused(path.with_stem(f"{path.stem}-earlier")))
    notice(f"{path} held other results. They are now in {kept}.")


def scratch_in(folder: Path) -> tempfile.TemporaryDirectory[str]:
    """Return a scratch folder. If a kill leaves it behind, `locked` removes it."""
    return tempfile.TemporaryDirectory(prefix=_UNFINISHED, dir=folder)


def unused(path: Path) -> Path:
    """Return the first ``<stem>-<n>`` beside a path that names nothing."""
    numbered = (path.with_stem(f"{path.stem}-{number}") for number in count(1))
    return next(each for each in numbered if not os.path.lexists(each))


class Journal(Generic[Record]):
    """The records so far, by key. Each is a dataclass, appended as one line of JSON. A key's last counts.

    A line's checksum takes in the manifest's ``journal`` entry, so another folder's lines do not pass. Lines
    from releases up to 1.1.0 have none. They pass if their types are right, and the record's own ``check``.
    """

    def __init__(self, folder: Folder, kind: Callable[..., Record]) -> None:
        self._path, self._kind = folder.path / JOURNAL, kind
        self._known_mark: object = None
        self.records: dict[str, Record] = {}
        if not self._path.exists():
            return
        damaged = 0
        with writing_to(self._path), self._path.open("a+b") as file:
            file.seek(0)
            for line in file:
                if not line.endswith(b"\n"):  # A kill or a full disk cut it short.
                    file.truncate(file.tell() - len(line))
                    break
                try:
                    self._read(line)
                except (ValueError, KeyError, TypeError, RecursionError):
                    damaged += 1
        if damaged:
            kept = folder.keep([JOURNAL])
            self.drop(())
            notice(
                f"{self._path} has damaged lines, or lines from another folder: {damaged:,} in all. "
                f"Their runs are repeated, and the journal as it was is in {kept}."
            )

    def add(self, key: str, record: Record) -> None:
        """Keep a record."""
        with writing_to(self._path), self._path.open("ab") as file:
            file.write(self._line(key, record))
        self.records[key] = record

    def drop(self, keys: Collection[str]) -> None:
        """Forget records: all of them or, if killed meanwhile, none."""
        self.records = {key: record for key, record in self.records.items() if key not in keys}
        with atomic_path(self._path) as scratch, scratch.open("wb") as file:
            file.writelines(self._line(*entry) for entry in self.records.items())

    def _read(self, line: bytes) -> None:
        entry = json.loads(line)
        key, values = entry["run"], entry["record"]
        record = self._kind(**values)
        if entry.keys() == {"run", "record"} and isinstance(key, str):
            self._types.validate_json(json.dumps(values, allow_nan=False), strict=True)
            getattr(record, "check", lambda: None)()
        elif entry["check"] != checksum([self._mark(), key, values]):
            raise ValueError("the checksum differs")
        self.records[key] = record

    def _line(self, key: str, record: Record) -> bytes:
        entry = {"run": key, "record": vars(record)}
        if mark := self._mark():
            entry["check"] = checksum([mark, key, vars(record)])
        return json.dumps(entry, allow_nan=False).encode() + b"\n"

    def _mark(self) -> object:
        """A new folder, or one from a release, gets its mark when the manifest is next published."""
        if self._known_mark is None and self._path.with_name(MANIFEST).exists():
            self._known_mark = read_manifest(self._path.parent).get("journal")
        return self._known_mark

    @cached_property
    def _types(self) -> TypeAdapter[Any]:
        kind: Any = self._kind
        return TypeAdapter(kind)


def checksum(values: object) -> str:
    """Return a short checksum of JSON values."""
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:_CHECK_DIGITS]


@contextmanager
def interrupts_held() -> Iterator[None]:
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
