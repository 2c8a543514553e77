"""The download cache: ``<agency>/`` holds files as they came, ``parsed/`` their events and receipts.

A file counts as cached only with a receipt that matches it. Both are written atomically, the file first.
"""

import hashlib
import json
import os
import time
import zipfile
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from evoquake.adapters.catalogs.loading.archives import Unpacker
from evoquake.adapters.catalogs.loading.assemble import ReadFile, read_raw
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.catalogs.part import Part
from evoquake.adapters.files import atomic_path, write_json
from evoquake.model.domain.events import Events
from evoquake.model.errors import InputError, notice

# Raise this when a reader's output changes, so that cached files are parsed again.
_PARSED_FORMAT = 2
_COLUMNS = ("time_ms", "lon", "lat", "depth_km", "magnitude")
# How long an answer that may change, such as "not published", is believed.
FRESH_SECONDS = 86_400
# Nobody can correct an agency's file, so this many unreadable rows, or this share, are only counted.
_ODD_ROWS, _ODD_SHARE = 3, 0.01


@dataclass(frozen=True)
class Fetched:
    """An agency's files of a span, their name in words, and the moment at which they end.

    ``remarks`` become notices, and ``why_empty`` the error if there are no files. Days may be missing after
    ``unbroken_until``, if that is set.
    """

    files: list[ReadFile]
    title: str
    until: datetime
    remarks: list[str] = field(default_factory=list)
    why_empty: str = ""
    unbroken_until: datetime | None = None

    def check(self) -> None:
        """Refuse a span without any file."""
        if not self.files:
            raise InputError(self.why_empty)


def span_text(first_year: int, last_year: int) -> str:
    """Return the years of a download, for its title."""
    return str(first_year) if first_year == last_year else f"{first_year}-{last_year}"


def is_fresh(checked: float) -> bool:
    """Return whether an answer of this moment, in seconds since 1970, is still believed."""
    return 0 <= time.time() - checked < FRESH_SECONDS


def cache_folder() -> Path:
    """Return ``EVOQUAKE_CACHE``, or the user's cache folder."""
    if chosen := os.environ.get("EVOQUAKE_CACHE"):
        return Path(chosen).expanduser()
    return user_cache_path("evoquake")


@dataclass(frozen=True)
class Entry:
    """One download's place in the cache. ``options`` say how it is read."""

    name: str
    options: CatalogOptions

    @property
    def path(self) -> Path:
        return cache_folder() / self.name

    def _beside(self, suffix: str) -> Path:
        return cache_folder() / "parsed" / f"{self.name}{suffix}"

    def _receipt(self) -> dict[str, Any]:
        try:
            receipt = json.loads(self._beside(".json").read_bytes())
            return receipt if receipt["format"] == 1 and float(receipt["checked"]) > 0 else {}
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def _write_receipt(
        self, url: str | None, sha256: str | None, modified: str | None = None, **times: float
    ) -> None:
        receipt = {"format": 1, "url": url, "sha256": sha256, "checked": time.time(), "modified": modified}
        write_json(self._beside(".json"), receipt | times)

    def modified_at(self, url: str) -> str | None:
        """Return when this address said that the cached file was last changed."""
        receipt = self._receipt()
        return receipt.get("modified") if receipt.get("url") == url else None

    @property
    def checked(self) -> float:
        """When the server was last asked, in seconds since 1970."""
        return float(self._receipt().get("checked", 0))

    @property
    def checked_whole(self) -> float:
        """When the server was last asked for all of it, and not only for its last days."""
        return float(self._receipt().get("checked_whole", self.checked))

    @property
    def is_fresh(self) -> bool:
        return is_fresh(self.checked)

    def was_missing_at(self, url: str) -> bool:
        """Return whether this address last answered that there is no such file."""
        receipt = self._receipt()
        return receipt.get("url") == url and receipt.get("sha256") is None

    def mark_missing(self, url: str) -> None:
        with suppress(InputError):  # A read-only cache only means asking again.
            self._write_receipt(url, None)

    def parse(self, raw: bytes, url: str) -> ReadFile:
        """Read a download without storing it."""
        try:
            return self._read(raw, url)
        except InputError as error:
            raise InputError(str(error).replace(str(self.path), url)) from None

    def _read(self, raw: bytes, url: str | None) -> ReadFile:
        file = read_raw(self.path, raw, replace(self.options, skip_bad_rows=True), [])
        if not self._allows(file.parts):
            file = read_raw(self.path, raw, self.options, [])  # Stops at the first bad row, and names it.
        return replace(file, url=url)

    def _allows(self, parts: list[Part]) -> bool:
        odd = sum(part.counts["unreadable"] for part in parts)
        rows = sum(sum(part.counts.values()) for part in parts)
        return self.options.skip_bad_rows or odd <= min(max(_ODD_ROWS, _ODD_SHARE * rows), rows / 2)

    def store(self, raw: bytes, file: ReadFile, modified: str | None = None, **times: float) -> None:
        """Keep a download that has been read to its end. ``times`` are ``checked`` and ``checked_whole``."""
        with atomic_path(self.path) as scratch:
            scratch.write_bytes(raw)
        self._write_receipt(file.url, file.sha256, modified, **times)
        self._save_parsed(file)

    def load(self) -> ReadFile | None:
        """Return the cached file, or None if it is absent or damaged."""
        try:
            raw = self.path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}. Delete it and run again.") from None
        receipt, digest = self._receipt(), hashlib.sha256(raw).hexdigest()
        if receipt.get("sha256") == digest:
            return self._load_parsed(digest, receipt.get("url")) or self._parse_again(raw, receipt.get("url"))
        # An archive carries its own checksums, so one that was put here by hand can prove itself.
        if self.path.suffix == ".zip" and _is_sound_zip(self.path):
            return self._parse_again(raw, None)
        notice(f"The cached file {self.path} is corrupt, and has to be downloaded again.")
        return None

    def _parse_again(self, raw: bytes, url: str | None) -> ReadFile:
        file = self._read(raw, url)
        try:
            if self._receipt().get("sha256") != file.sha256:
                self._write_receipt(url, file.sha256)
            self._save_parsed(file)
        except InputError:
            pass  # A read-only cache still serves; it is only slower.
        return file

    def _save_parsed(self, file: ReadFile) -> None:
        arrays: dict[str, Any] = {}
        for number, part in enumerate(file.parts):
            arrays |= {f"{number}.{name}": getattr(part.events, name) for name in _COLUMNS}
            if part.ids is not None:
                arrays[f"{number}.ids"] = part.ids
        facts = [
            [part.name.removeprefix(str(file.path)), part.format, part.time_zone, part.counts, part.notes]
            for part in file.parts
        ]
        arrays["about"] = json.dumps({"format": _PARSED_FORMAT, "sha256": file.sha256, "parts": facts})
        with atomic_path(self._beside(".npz")) as scratch, scratch.open("wb") as target:
            np.savez(target, **arrays)

    def _load_parsed(self, digest: str, url: str | None) -> ReadFile | None:
        try:
            with self._beside(".npz").open("rb") as source, np.load(source, allow_pickle=False) as arrays:
                about = json.loads(str(arrays["about"]))
                if (about["format"], about["sha256"]) != (_PARSED_FORMAT, digest):
                    return None
                parts = [
                    Part(
                        f"{self.path}{member}", kind, zone,
                        Events(**{c: arrays[f"{n}.{c}"] for c in _COLUMNS}),
                        arrays.get(f"{n}.ids"), counts, notes,
                    )
                    for n, (member, kind, zone, counts, notes) in enumerate(about["parts"])
                ]  # fmt: skip
        except FileNotFoundError:
            return None
        # Damage surfaces from zipfile, NumPy's header parser or JSON, each with errors of its own.
        except Exception:
            notice(f"The parsed copy of {self.path} is corrupt, and was rebuilt.")
            return None
        # Rows that an earlier run was allowed to skip must stop a run that is not.
        return ReadFile(self.path, digest, parts, url) if self._allows(parts) else None


def _is_sound_zip(path: Path) -> bool:
    try:
        for _ in Unpacker(str(path), path.read_bytes(), []):
            pass
    except InputError:
        return False
    return zipfile.is_zipfile(path)
