"""Writing simulated catalogs as csep-csv. Many rows are spelt at once, as arrays of bytes."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from evoquake.adapters.catalogs.formats.csep_csv import HEADER
from evoquake.adapters.files import atomic_path
from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.times import DAY_MS, to_ms
from evoquake.model.errors import InputError
from evoquake.model.simulation import Batch

MAX_CATALOGS = 1_000_000
_ROWS_AT_ONCE = 16_000  # few enough to stay in the processor's cache
# A character of every row, or one that all rows share. Zero stands for none.
_Characters = list[NDArray[np.uint8] | int]


def catalog_rng(forecast: Forecast, seed: int) -> np.random.Generator:
    """Return a window's own stream of a seed, so that successive days do not repeat one another's luck."""
    if seed < 0:
        raise InputError(f"The seed must be zero or more, not {seed}.")
    edges = (to_ms(edge) % 2**63 for edge in (forecast.start_time, forecast.end_time) if edge)
    return np.random.default_rng([seed, *edges])


def check_catalogs(count: int) -> None:
    """Refuse a number of catalogs that could not be read back."""
    if not (isinstance(count, int | np.integer) and 1 <= count <= MAX_CATALOGS):
        raise InputError(f"The number of catalogs must be from 1 to {MAX_CATALOGS:,}, not {count!r}.")


def write_catalogs(batches: Iterable[Batch], path: Path, *, mark_empty: bool = True) -> None:
    """Write simulated catalogs atomically, holding one batch at a time.

    An empty catalog gets a row with only its number. Without ``mark_empty`` it gets none, and then no reader
    can count those at the end.
    """
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        file.write(",".join(HEADER).encode() + b"\n")
        for events, numbers, catalogs in batches:
            sizes = np.bincount(numbers - catalogs.start, minlength=len(catalogs))
            rows = np.maximum(sizes, 1) if mark_empty else sizes
            catalog = np.repeat(np.arange(rows.size), rows)
            rank = np.arange(catalog.size) - (np.cumsum(rows) - rows)[catalog]
            is_event, position = sizes[catalog] > 0, (np.cumsum(sizes) - sizes)[catalog] + rank
            for first in range(0, catalog.size, _ROWS_AT_ONCE):
                part = slice(first, first + _ROWS_AT_ONCE)
                listed, ranks = events[position[part][is_event[part]]], rank[part][is_event[part]]
                file.write(_rows(listed, ranks, catalogs.start + catalog[part], is_event[part]))


def catalogs_in(path: Path) -> int | None:
    """Return the number of catalogs in a file written here, by its last row; None if it is no such file."""
    try:
        with path.open("rb") as file:
            file.seek(max(path.stat().st_size - 200, 0))
            return int(file.read().split(b",")[-2]) + 1
    except (OSError, ValueError, IndexError):
        return None


def _rows(events: Events, ranks: Ints, numbers: Ints, is_event: NDArray[np.bool_]) -> bytes:
    """Places are kept to about a centimetre, depths to a metre and times to a millisecond."""
    fields = [_decimal(events.lon, 7), _decimal(events.lat, 7), _decimal(events.magnitude, 5)]
    fields += [_time(events.time_ms), _decimal(events.depth_km, 3)]
    before = _table([each for field in fields for each in (*field, ord(","))], len(events))
    after = _table([*b"simulated-", *_digits(ranks)], len(events))
    number = _table([*_digits(numbers), ord(",")], numbers.size)
    rows = np.zeros((numbers.size, before.shape[1] + number.shape[1] + after.shape[1] + 1), np.uint8)
    rows[~is_event, : len(fields)] = ord(",")
    rows[is_event, : before.shape[1]], rows[is_event, -1 - after.shape[1] : -1] = before, after
    rows[:, before.shape[1] : -1 - after.shape[1]], rows[:, -1] = number, ord("\n")
    return rows.tobytes().replace(b"\0", b"")


def _table(characters: _Characters, rows: int) -> NDArray[np.uint8]:
    table = np.empty((len(characters), rows), np.uint8)
    for position, each in enumerate(characters):
        table[position] = each
    return table.T


def _digits(values: Ints, width: int = 1) -> _Characters:
    """Spell whole numbers from 0 up, with leading zeros only to fill a width."""
    digits: _Characters = []
    for place in range(max(len(str(values.max(initial=0))), width)):
        tens = values // 10
        digit = (values - 10 * tens).astype(np.uint8) + ord("0")
        digits.append(digit if place < width else digit * (values > 0))
        values = tens
    return digits[::-1]


def _decimal(values: Floats, places: int) -> _Characters:
    is_known = np.abs(values) < 1e9
    units = np.rint(np.where(is_known, values, 0) * 10**places).astype(np.int64)
    digits = _digits(np.abs(units), places + 1)
    spelt = [(units < 0) * np.uint8(ord("-")), *digits[:-places], ord("."), *digits[-places:]]
    if is_known.all():
        return spelt
    letters = b"nan".ljust(len(spelt), b"\0")
    return [np.where(is_known, *pair).astype(np.uint8) for pair in zip(spelt, letters, strict=True)]


def _time(time_ms: Ints) -> _Characters:
    days, ms = np.divmod(time_ms, DAY_MS)
    months = days.astype("M8[D]").astype("M8[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day = days - months.astype("M8[D]").astype(np.int64)
    parts = (
        (year + 1970, 4, b"-"), (month + 1, 2, b"-"), (day + 1, 2, b"T"), (ms // 3_600_000, 2, b":"),
        (ms // 60_000 % 60, 2, b":"), (ms // 1000 % 60, 2, b"."), (ms % 1000, 3, b"000"),
    )  # fmt: skip
    return [each for values, width, after in parts for each in (*_digits(values, width), *after)]
