"""A catalog as plain columns, which is how the science reads it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from evoquake.model.domain.arrays import Bools, Floats, Ints
from evoquake.model.domain.times import moment

if TYPE_CHECKING:  # Importing pyCSEP takes seconds, and reading a catalog does not need it.
    from csep.core.catalogs import CSEPCatalog

MAGNITUDE_STEP = 0.1  # magnitude units; CSEP's bin width, a convention
# Absorbs the binary rounding of decimal magnitudes, such as 4.1 stored as 4.0999999999.
MAGNITUDE_TOLERANCE = 1e-6  # magnitude units; numerical
_COLUMNS = ("origin_time", "longitude", "latitude", "depth", "magnitude")
# The end of the gap that follows a catalog's stated end.
FOREVER_MS = 2**62  # milliseconds; numerical
_GAPS_KEY = "evoquake_gaps_ms"


@dataclass(frozen=True, order=True)
class Gap:
    """A stretch of time [start, end) that a catalog cannot speak for."""

    start_ms: int
    end_ms: int

    def __str__(self) -> str:
        return f"{moment(self.start_ms).removesuffix(' UTC')} to {moment(self.end_ms)}"


class _WithGaps:
    """Keeps ``gaps`` in a slot, so that ``vars(events)`` is the five columns and nothing else."""

    __slots__ = ("gaps",)


@dataclass(frozen=True)
class Events(_WithGaps):
    """Events in time order. Indexing with a mask, a slice or positions gives a subset.

    ``gaps`` is the time that their source is known to lack, such as a day whose list is missing. It stays
    with every subset, and passes through a pyCSEP catalog's ``metadata``.
    """

    time_ms: Ints
    lon: Floats
    lat: Floats
    depth_km: Floats
    magnitude: Floats
    gaps: tuple[Gap, ...] = field(default_factory=tuple)

    @classmethod
    def of(cls, catalog: "CSEPCatalog") -> "Events":
        """Copy a pyCSEP catalog's columns, in time order."""
        if catalog.catalog is None:
            return cls(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0), np.empty(0))
        time_ms = np.array(catalog.catalog["origin_time"], dtype=np.int64)
        lon, lat, depth_km, magnitude = (np.array(catalog.catalog[name], np.float64) for name in _COLUMNS[1:])
        stated = (getattr(catalog, "metadata", None) or {}).get(_GAPS_KEY, ())
        events = cls(time_ms, lon, lat, depth_km, magnitude, tuple(Gap(*span) for span in stated))
        return events[events.time_order()]

    @property
    def until_ms(self) -> int | None:
        """The moment up to which the source is stated to be whole, if it is."""
        return self.gaps[-1].start_ms if self.gaps and self.gaps[-1].end_ms == FOREVER_MS else None

    def time_order(self) -> Ints:
        """Return the positions in time order. Simultaneous events are ordered by value, not by file row."""
        order = np.argsort(self.time_ms, kind="stable")
        same = np.flatnonzero(np.diff(self.time_ms[order]) == 0)
        tied = np.union1d(same, same + 1)
        some = self[order[tied]]
        order[tied] = order[tied][
            np.lexsort((some.lon, some.lat, some.depth_km, some.magnitude, some.time_ms))
        ]
        return order

    def to_catalog(self, name: str | None = None, region: Any = None, ids: Any = None) -> "CSEPCatalog":
        """Return a pyCSEP catalog whose events have the given ids, in bytes, or are numbered from 1."""
        from csep.core.catalogs import CSEPCatalog

        # pyCSEP's own 256-byte ids would take seven times the memory of the data.
        id_type = f"S{len(str(len(self)))}" if ids is None else ids.dtype
        dtype = [("id", id_type), *(column for column in CSEPCatalog.dtype.descr if column[0] != "id")]
        data = np.empty(len(self), dtype=dtype)
        data["id"] = np.arange(1, len(self) + 1) if ids is None else ids
        for column, values in zip(_COLUMNS, vars(self).values(), strict=True):
            data[column] = values
        stated = {_GAPS_KEY: [[gap.start_ms, gap.end_ms] for gap in self.gaps]} if self.gaps else None
        return CSEPCatalog(data=data, name=name, region=region, metadata=stated)

    def __len__(self) -> int:
        return int(self.time_ms.size)

    def __getitem__(self, which: Bools | Ints | slice) -> "Events":
        time_ms, lon, lat, depth_km, magnitude = (column[which] for column in vars(self).values())
        return Events(time_ms, lon, lat, depth_km, magnitude, self.gaps)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return Events, (*vars(self).values(), self.gaps)

    def between(self, start_ms: float, end_ms: float) -> "Events":
        """Return the events in [start, end)."""
        first, last = np.searchsorted(self.time_ms, [start_ms, end_ms])
        return self[first:last]

    def above(self, min_mag: float, max_depth_km: float = np.inf) -> "Events":
        """Return the events of at least ``min_mag`` that are not known to lie deeper than the limit."""
        return self[(self.magnitude >= min_mag - MAGNITUDE_TOLERANCE) & ~(self.depth_km > max_depth_km)]

    def outside(self, gaps: Sequence[Gap]) -> "Events":
        """Return the events that lie in none of the gaps, which must be in order and apart."""
        if not gaps:
            return self
        edges = [edge for gap in gaps for edge in (gap.start_ms, gap.end_ms)]
        return self[np.searchsorted(edges, self.time_ms, side="right") % 2 == 0]


def joined(parts: Sequence[Events]) -> Events:
    """Return the parts' events one after another, not sorted, with the last part's gaps."""
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    time_ms, lon, lat, depth_km, magnitude = map(np.concatenate, columns)
    return Events(time_ms, lon, lat, depth_km, magnitude, parts[-1].gaps)
