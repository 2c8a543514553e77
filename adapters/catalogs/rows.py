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
        ("depth", "f8"),
        ("magnitude", "f8"),
        ("is_utc", "?"),
        ("not_earthquake", "?"),
    ]
)


@dataclass
class Rows:
    """A file's rows. A missing depth or magnitude is NaN, and ``ids`` is None if the format has none.

    ``zone`` is that of times without an offset; ``zone_doubt`` says why it is only a guess.
    ``depth_unit`` is set where the file states it.
    """

    values: NDArray[np.void] = field(default_factory=lambda: np.zeros(0, ROW))
    ids: Ids | None = None
    zone: str = "UTC"
    zone_doubt: str = ""
    depth_unit: str | None = None


def join(blocks: Sequence[NDArray[np.void]]) -> NDArray[np.void]:
    """Concatenate blocks of rows, of which there may be none."""
    return np.concatenate([np.zeros(0, ROW), *blocks])


def as_ids(texts: Sequence[str]) -> Ids:
    """Return event ids as UTF-8, cut to pyCSEP's length."""
    return np.array([text.strip().encode("utf-8", "replace")[:MAX_ID_BYTES] for text in texts], dtype="S")


def mostly_near_japan(values: NDArray[np.void]) -> bool:
    """Return whether most rows lie where a clock could well be set to JST."""
    lon, lat = values["lon"], values["lat"]
    return bool(2 * np.count_nonzero((lon > 118) & (lon < 160) & (lat > 17) & (lat < 54)) > lon.size)
