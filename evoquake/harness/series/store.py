"""``forecasts.h5``: every forecast of a series in one HDF5 file, which is only ever replaced whole.

The manifest holds the file's checksum and, under ``stored``, a digest of each model's forecasts. A file with
another checksum is used only if it is whole and has all of those, as after a kill just before the manifest.
"""

import base64
import csv
import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields, replace
from itertools import accumulate, groupby
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pydantic import TypeAdapter

from evoquake.adapters.files import atomic_path, sha256, write_json, writing_to
from evoquake.adapters.forecasts.count_record import restore_count
from evoquake.harness.batch.identity import digest
from evoquake.harness.folder import JOURNAL, entries_of
from evoquake.harness.runs.manifest import MANIFEST, Json, read_manifest
from evoquake.harness.series.schedule import Window
from evoquake.harness.series.sealing import matches_seal, sealed_file
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms, iso
from evoquake.model.errors import InputError
from evoquake.model.run import SMALLEST_RATE

STORE, _TABLE = "forecasts.h5", "series.csv"
# Format 1 lacks the columns ``version`` and ``count``.
STORE_FORMAT = 2
# Rates this close to a product differ from it only by rounding.
_ROUNDING = 1e-13


@dataclass(frozen=True)
class StoredWindow:
    """What is kept of a forecast besides its rates.

    ``issued_ms`` is when it was stored, if that was before its window; a hindcast has None. ``fitted_ms`` is
    the start of the window that its model was fitted for. ``history`` is a digest of the events that it saw.
    ``is_product`` says that its magnitudes are distributed alike in every cell. ``version`` is its model's;
    it is empty in format 1, until `Store.add` fills it in. ``count`` is `count_record` as JSON text. Where it
    is empty, the count is negative binomial. ``mean_count`` is kept as earlier releases wrote it, and unused.
    """

    start_ms: int
    end_ms: int
    issued_ms: int | None
    fitted_ms: int
    last_event_ms: int
    count_variance: float | None
    mean_count: float | None
    is_product: bool
    can_update: bool
    history: str
    notices: str
    version: str = ""
    count: str = ""

    def forecast(self, rates: Floats, region: Grid, magnitudes: Floats, **stated: Any) -> Forecast:
        """Return the window's forecast, with its count's distribution."""
        forecast = Forecast(rates, region, magnitudes, count_variance=self.count_variance, **stated)
        if self.count:
            restore_count(forecast, self.count)
        return forecast


@dataclass(frozen=True)
class Parcel:
    """A forecast on its way to the store, as JSON values: an entry's fields, and its rates in Base64."""

    model: str
    entry: dict[str, Any]
    rates: str

    def check(self) -> None:
        """Raise a ValueError unless this is a whole forecast."""
        TypeAdapter(StoredWindow).validate_python(vars(StoredWindow(**self.entry)))
        rates = np.frombuffer(base64.b64decode(self.rates, validate=True), "<f8")
        if not (self.model and rates.size and np.isfinite(rates).all() and rates.min() >= 0):
            raise ValueError("it holds no forecast")


def pack(rates: Floats) -> tuple[bool, str]:
    """Return whether rates are cell totals × magnitude shares, and as text those two, or else all."""
    above_floor = np.where(rates > SMALLEST_RATE, rates, 0.0)
    cell_rates, shares = above_floor.sum(axis=1), above_floor.sum(axis=0) / rates.sum()
    is_product = bool(np.allclose(_product(cell_rates, shares), rates, rtol=_ROUNDING, atol=0))
    kept = np.concatenate([cell_rates, shares]) if is_product else rates
    return is_product, base64.b64encode(kept.astype("<f8").tobytes()).decode()


class Store:
    """The forecasts in a folder. ``entries`` has each model's, by their start and in order of time."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / STORE
        self.entries: dict[str, dict[int, StoredWindow]] = {}
        if not self.path.exists():
            return
        # The manifest is read first, so that a store which grows meanwhile is the newer of the two.
        manifest = read_manifest(folder)
        with self._reading():
            is_recorded = sha256(self.path) == manifest["outputs"].get(STORE)
            is_whole = is_recorded or matches_seal(self.path)
        # A release sealed no store, but its manifest lacked the windows for as long as the store could
        # change.
        if is_whole is False or (is_whole is None and manifest.keys() & {"stored", "windows"}):
            raise InputError(
                f"{self.path} is damaged or has been replaced: its checksum is wrong. Restore it from a copy."
            )
        with self._open() as file:
            self.entries = {model: _read_entries(group) for model, group in file["models"].items()}
        with entries_of(folder):
            if not (is_recorded or self._continues(manifest, is_sealed=bool(is_whole))):
                raise InputError(
                    f"{self.path} is damaged, or older than the manifest beside it, or from another series. "
                    "Restore the two from one copy of the folder."
                )

    def windows(self, *models: str) -> list[Window]:
        """Return the windows of some models, or of all, in order of time."""
        entries = (entry for model in models or self.entries for entry in self.entries[model].values())
        return sorted({(entry.start_ms, entry.end_ms) for entry in entries})

    def rates(self, model: str) -> Iterator[tuple[StoredWindow, Floats]]:
        """Yield a model's forecasts one at a time, so that their number costs no memory."""
        with self._open() as file:
            tables = dict(file["models"][model])
            for row, entry in enumerate(self.entries[model].values()):
                yield entry, _read_rates(tables, row, entry)

    def forecast(self, model: str, start_ms: int) -> Forecast:
        """Return one forecast."""
        entry = self.entries[model][start_ms]
        with self._open() as file:
            origins = np.column_stack([file["cell_west"], file["cell_south"]])
            # Another command may have put earlier windows in since the entries were read.
            row = int(np.searchsorted(file["models"][model]["start_ms"], start_ms))
            return entry.forecast(
                _read_rates(file["models"][model], row, entry),
                Grid(origins, file.attrs["cell_degrees"], file.attrs["region"]),
                file["magnitudes"][:],
                name=model,
                start=from_ms(entry.start_ms),
                end=from_ms(entry.end_ms),
                depth_range_km=tuple(file.attrs["depth_range_km"].tolist()),
                details={} if entry.mean_count is None else {"mean_count": entry.mean_count},
            )

    def add(
        self, parcels: Iterable[Parcel], scenario: Scenario, simulated: bool, versions: Mapping[str, str]
    ) -> None:
        """Add forecasts for a scenario's cells and bins. One that is already here stays as it is.

        A forecast that has no version gets its model's from ``versions``.
        """
        new = {(parcel.model, parcel.entry["start_ms"]): parcel for parcel in parcels}
        entries = {model: dict(kept) for model, kept in self.entries.items()}
        for (model, start_ms), parcel in new.items():
            entries.setdefault(model, {}).setdefault(start_ms, StoredWindow(**parcel.entry))
        for model, kept in entries.items():
            for start_ms in [start_ms for start_ms, entry in kept.items() if not entry.version]:
                kept[start_ms] = replace(kept[start_ms], version=versions[model])
        entries = {model: dict(sorted(entries[model].items())) for model in sorted(entries)}
        shape = scenario.region.num_nodes, scenario.magnitudes.size
        with atomic_path(self.path) as scratch, ExitStack() as stack:
            old = stack.enter_context(self._open())["models"] if self.entries else {}
            stack.enter_context(writing_to(self.path))  # A failed write is no damage to the old file.
            file, sink = stack.enter_context(sealed_file(scratch))
            _write_header(file, scenario, simulated)
            for model, kept in entries.items():
                tables = _create_tables(file.create_group(f"models/{model}"), list(kept.values()), shape)
                old_rows = {start_ms: row for row, start_ms in enumerate(self.entries.get(model, {}))}
                old_tables = dict(old.get(model, {}))
                for row, (start_ms, entry) in enumerate(kept.items()):
                    sink.check()
                    if start_ms not in old_rows:
                        _write_rates(tables, row, entry, new[model, start_ms].rates, shape)
                        continue
                    for name in ("cell_rates", "magnitude_shares", "rates")[: 2 if entry.is_product else 3]:
                        corner = (0,) * (tables[name].ndim - 1)
                        _, chunk = old_tables[name].id.read_direct_chunk((old_rows[start_ms], *corner))
                        tables[name].id.write_direct_chunk((row, *corner), chunk)
        self.entries, manifest = entries, read_manifest(self.path.parent)
        manifest["outputs"][STORE] = sha256(self.path)
        manifest["stored"] = {model: self._described(model, list(kept)) for model, kept in entries.items()}
        write_json(self.path.with_name(MANIFEST), manifest)

    def _described(self, model: str, starts: list[int]) -> Json:
        """Return some forecasts' digest, and their starts as steps in ms from 1970, each "step*times"."""
        hashed, rows = hashlib.sha256(), {start_ms: row for row, start_ms in enumerate(self.entries[model])}
        with self._open() as file:
            hashed.update(digest(file["cell_west"][:], file["cell_south"][:], file["magnitudes"][:]).encode())
            tables = [file["models"][model][name] for name in ("cell_rates", "magnitude_shares")]
            for entry in (self.entries[model][start_ms] for start_ms in starts):
                hashed.update(f"{entry.end_ms} {entry.issued_ms} {entry.history} {entry.count}".encode())
                for table in tables:
                    hashed.update(table.id.read_direct_chunk((rows[entry.start_ms], 0))[1])
        steps = groupby(np.diff(starts, prepend=0).tolist())
        text = " ".join(f"{step}*{len(list(alike))}" for step, alike in steps)
        return {"starts": text, "sha256": hashed.hexdigest()}

    def _continues(self, manifest: Json, is_sealed: bool) -> bool:
        """Return whether this is a later state of the store that a manifest describes."""
        if "stored" not in manifest:
            return self._continues_table(manifest, is_sealed)
        for model, described in manifest["stored"].items():
            runs = (map(int, each.split("*")) for each in described["starts"].split())
            starts = list(accumulate(step for step, times in runs for _ in range(times)))
            if set(starts) - set(self.entries.get(model, ())) or self._described(model, starts) != described:
                return False
        return True

    def _continues_table(self, manifest: Json, is_sealed: bool) -> bool:
        """Judge by ``series.csv``, since releases up to 1.1.0 kept no digests and sealed no store."""
        held: dict[tuple[str, str], float] = {}
        listed, table = {}, self.path.with_name(_TABLE)
        for model in self.entries:
            held |= {(model, iso(from_ms(each.start_ms))): rates.sum() for each, rates in self.rates(model)}
        if table.is_file() and sha256(table) == manifest["outputs"].get(_TABLE):
            rows = csv.DictReader(table.read_text(encoding="utf-8-sig").splitlines())
            listed = {(row["model"].lstrip("'"), row["start"]): float(row["expected"]) for row in rows}
        with self._open() as file:
            cells = digest(
                np.column_stack([file["cell_west"], file["cell_south"]]), file.attrs["cell_degrees"]
            )
        return (
            cells == manifest["identity"]["forecasts"]["region"]
            and all(np.isclose(held.get(key, np.nan), total, rtol=1e-9) for key, total in listed.items())
            # Only its seal shows that a file with no new forecast was rewritten, and not damaged.
            and (is_sealed or len(held) > len(listed))
        )

    @contextmanager
    def _open(self) -> Iterator[h5py.File]:
        with self._reading(), h5py.File(self.path, "r", locking=False) as file:
            if (version := file.attrs["format"]) not in (1, STORE_FORMAT):
                raise InputError(f"{self.path} has format {version}, not {STORE_FORMAT}. Upgrade evoquake.")
            yield file

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (
            OSError,
            LookupError,
            RuntimeError,
            ValueError,
            TypeError,
            AttributeError,
            OverflowError,
        ) as error:
            if isinstance(error, OSError) and error.errno:
                raise InputError(f"Cannot read {self.path}: {os.strerror(error.errno)}.") from None
            raise InputError(f"{self.path} is damaged: {error}. Restore it from a copy.") from None


def _product(cell_rates: Floats, shares: Floats) -> Floats:
    rates = np.outer(cell_rates, shares)
    return np.maximum(rates, SMALLEST_RATE, out=rates)


def _read_rates(tables: Any, row: int, entry: StoredWindow) -> Floats:
    if entry.is_product:
        return _product(tables["cell_rates"][row], tables["magnitude_shares"][row])
    return tables["rates"][row]


def _write_rates(tables: Any, row: int, entry: StoredWindow, text: str, shape: tuple[int, int]) -> None:
    values = np.frombuffer(base64.b64decode(text), "<f8")
    if values.size != (sum(shape) if entry.is_product else shape[0] * shape[1]):
        raise InputError(f"The folder's {JOURNAL} holds forecasts for other cells or bins. Move it away.")
    if entry.is_product:
        cell_rates, shares = np.split(values, [shape[0]])
    else:
        tables["rates"][row] = rates = values.reshape(shape)
        cell_rates, shares = rates.sum(axis=1), rates.sum(axis=0) / rates.sum()
    tables["cell_rates"][row], tables["magnitude_shares"][row] = cell_rates, shares


def _write_header(file: h5py.File, scenario: Scenario, simulated: bool) -> None:
    grid = scenario.region
    file.attrs.update(format=STORE_FORMAT, region=grid.name, cell_degrees=grid.dh, simulated=int(simulated))
    file.attrs["depth_range_km"] = float(scenario.min_depth_km), float(scenario.max_depth_km)
    (file["cell_west"], file["cell_south"]), file["magnitudes"] = grid.origins().T, scenario.magnitudes


def _create_tables(group: h5py.Group, entries: list[StoredWindow], shape: tuple[int, int]) -> dict[str, Any]:
    """Write the entries as columns, and return tables for the rates with one checksummed chunk a window."""
    for field in fields(StoredWindow):
        values = [getattr(entry, field.name) for entry in entries]
        if field.type is str:
            encoded = np.array([text.encode(errors="replace") for text in values])
            group.create_dataset(field.name, data=encoded, compression="gzip")
        else:
            kind = np.int8 if field.type is bool else np.int64 if field.type is int else np.float64
            group.create_dataset(field.name, data=np.array(values, dtype=kind), fletcher32=True)
    sizes: dict[str, tuple[int, ...]] = {"cell_rates": shape[:1], "magnitude_shares": shape[1:]}
    if not all(entry.is_product for entry in entries):
        sizes["rates"] = shape
    options = {"fillvalue": np.nan, "shuffle": True, "compression": "gzip", "fletcher32": True}
    return {
        name: group.create_dataset(name, (len(entries), *size), "<f8", chunks=(1, *size), **options)
        for name, size in sizes.items()
    }


def _read_entries(group: h5py.Group) -> dict[int, StoredWindow]:
    def value(name: str, kind: Any, stored: Any) -> Any:
        if kind is str:
            return stored.decode()
        if kind is bool or np.isnan(stored):
            return bool(stored) if kind is bool else None
        return int(stored) if name.endswith("_ms") else stored

    columns = [
        [value(each.name, each.type, cell) for cell in group[each.name][:].tolist()]
        for each in fields(StoredWindow)
        if each.default != "" or group.file.attrs["format"] > 1
    ]
    return {row[0]: StoredWindow(*row) for row in zip(*columns, strict=True)}
