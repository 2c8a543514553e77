"""What every reader returns: columns as the file has them, not yet checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

MAX_ID_BYTES = 256
Ids = NDArray[np.bytes_]

ROW = np.dtype(
    [
        ("line", "i4"),
        # The file's clock reading, or UTC where ``is_utc`` says that the row gave its own offset.
        ("time_ms", "i8"),
        ("lon", "f8"),
        ("lat", "f8"),
        # In kilometres where ``in_km`` says that the file stated a unit.
        ("depth", "f8"),
        ("in_km", "?"),
        ("magnitude", "f8"),
        ("is_utc", "?"),
        ("not_earthquake", "?"),
    ]
)


@dataclass
class Rows:
    """A file's rows. A missing depth or magnitude is NaN, and ``ids`` is None if the format has none.

    ``zone`` is that of times without an offset; ``zone_doubt`` says why it is only a guess, or why it is
    ``local``, which the user must then name. ``zone_hint`` is the file's own word for it, or its language.
    ``notes`` tell the user of any other guess. ``unlocated`` marks rows whose location the agency disowns.
    """

    values: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, ROW))
    ids: Ids | None = None
    zone: str = "UTC"
    zone_doubt: str = ""
    notes: list[str] = field(default_factory=list)
    zone_hint: str = ""
    unlocated: NDArray[np.bool_] | bool = False


def join(blocks: Sequence[NDArray[np.void]]) -> NDArray[np.void]:
    """Concatenate blocks of rows, of which there may be none."""
    return np.concatenate([np.zeros(0, ROW), *blocks])


def zeros_are_blanks(magnitude: NDArray[np.float64]) -> bool:
    """Return whether magnitudes of exactly 0 are too many, beside those near 0, to have been measured."""
    zeros = np.count_nonzero(magnitude == 0)
    return bool(zeros > 2 * (np.count_nonzero(np.abs(magnitude) <= 0.25) - zeros))


def as_ids(texts: Sequence[str]) -> Ids:
    """Return event ids as UTF-8, cut to pyCSEP's length."""
    encoded = (text.strip().encode("utf-8", "replace") for text in texts)
    return np.array([_cut(name) if len(name) > MAX_ID_BYTES else name for name in encoded], dtype="S")


def _cut(name: bytes) -> bytes:
    return name[:MAX_ID_BYTES].decode("utf-8", "ignore").encode()
