"""Calendar arithmetic on whole columns, in milliseconds since 1970."""

from datetime import timedelta, tzinfo

import numpy as np
from numpy.typing import ArrayLike, NDArray

from evoquake.model.domain.arrays import Bools, Ints
from evoquake.model.domain.times import DAY_MS, from_ms

# The years 100 to 9999: an earlier one is far more often a two-digit year than an ancient earthquake.
FIRST_MS = -59_011_459_200_000
LAST_MS = 253_402_300_800_000 - 2 * DAY_MS
_QUARTER_HOUR_MS = 900_000


def civil_ms(*parts: ArrayLike) -> tuple[Ints, Bools]:
    """Return the instants of year, month, day, hour, minute and second, and which of them exist.

    Location programs add their correction to the seconds without carrying, so a second up to 70 and a 60th
    minute run over into the next minute and hour, as 24:00:00 does into the next day.

    >>> times, valid = civil_ms([1970, 1970], [1, 2], [1, 30], [0, 0], [0, 0], [60.5, 0])
    >>> int(times[0]), valid.tolist()
    (60500, [True, False])
    """
    year, month, day, hour, minute, second = (np.asarray(part, dtype=np.float64) for part in parts)
    valid = (second >= 0) & (second < 70) & ((hour < 24) | ((minute == 0) & (second == 0)))
    for part, low, high in ((year, 1, 9999), (month, 1, 12), (day, 1, 31), (hour, 0, 24), (minute, 0, 60)):
        valid &= (part >= low) & (part <= high) & (part == np.floor(part))
    year, month, day, hour, minute, second = (
        np.where(valid, part, 1) for part in (year, month, day, hour, minute, second)
    )
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("M8[M]")
    first, following = (start.astype("M8[D]").astype(np.int64) for start in (months, months + 1))
    valid &= day <= following - first
    minutes = (((first + day - 1) * 24 + hour) * 60 + minute).astype(np.int64)
    return minutes * 60_000 + (np.rint(second * 1e6).astype(np.int64) + 500) // 1000, valid


def iso_ms(texts: NDArray[np.bytes_]) -> tuple[Ints, Bools] | None:
    """Return the instants of a column of plain ``2010-01-31T12:00:00.5``, and which of them end in Z.

    Returns None if any cell is spelled otherwise: NumPy alone would also accept ``2010`` and ``now``.
    """
    if not 19 <= texts.itemsize <= 36:
        return None
    characters = np.array(texts).view(np.uint8).reshape(texts.size, texts.itemsize)
    last = (np.arange(texts.size), np.char.str_len(texts) - 1)
    is_utc = characters[last] == ord("Z")
    characters[last] *= ~is_utc
    tail = characters[:, 20:]
    plain = (
        (characters[:, [4, 7, 13, 16]] == np.frombuffer(b"--::", np.uint8)).all()
        and (characters[:, :4] - ord("0") < 10).all()
        and np.isin(characters[:, 19:20], (0, ord("."))).all()
        and ((tail - ord("0") < 10) | (tail == 0)).all()
    )
    if not plain:
        return None
    try:
        microseconds = characters.view(texts.dtype)[:, 0].astype("M8[us]").astype(np.int64)
    except ValueError:
        return None
    return (microseconds + 500) // 1000, is_utc


def zone_offsets_ms(local_ms: Ints, zone: tzinfo, fold: int = 0) -> Ints:
    """Return how far each clock reading is ahead of UTC. ``fold=1`` takes the second of a repeated hour."""
    millisecond = timedelta(milliseconds=1)
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(local_ms.size, fixed // millisecond)
    quarters, which = np.unique(local_ms // _QUARTER_HOUR_MS, return_inverse=True)
    offsets = (
        zone.utcoffset(from_ms(q * _QUARTER_HOUR_MS).replace(tzinfo=None, fold=fold)) for q in quarters
    )
    return np.array([(offset or timedelta()) // millisecond for offset in offsets], dtype=np.int64)[which]


def years_of(time_ms: Ints) -> Ints:
    """Return each instant's calendar year."""
    return time_ms.astype("M8[ms]").astype("M8[Y]").astype(np.int64) + 1970
