"""What a job needs of a catalog, and the catalog that it gets, together with where that came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from evoquake.adapters.catalogs.formats import csep_csv
from evoquake.adapters.catalogs.loading import provisional
from evoquake.adapters.catalogs.rows import Ids
from evoquake.adapters.files import atomic_path
from evoquake.model.domain.coverage import union
from evoquake.model.domain.events import FOREVER_MS, Events, Gap
from evoquake.model.domain.times import from_ms, iso, moment, to_ms, to_utc
from evoquake.model.errors import InputError, notice

if TYPE_CHECKING:
    from csep.core.catalogs import CSEPCatalog

    from evoquake.model.domain.grid import Grid

# Marks the demo catalog's events, so that an exported copy is still known to be simulated.
SIMULATED_ID = b"simulated-"


@dataclass(frozen=True)
class Need:
    """A download holds the window [start, end), and ``history_years`` before it.

    Those years are counted back from the data's end, if that comes before the window. ``min_mag`` is the
    target threshold; a download also brings smaller events and the region's surroundings. Without
    ``provisional``, JMA's daily lists are neither downloaded nor used. The ``agency`` that the user names
    comes first, then the ``kept_agency`` of stored forecasts, then the region's own.
    """

    region: "Grid"
    start: datetime
    end: datetime
    min_mag: float
    history_years: float = 0.0
    provisional: bool = True
    agency: str | None = None
    kept_agency: str | None = None


@dataclass(frozen=True)
class LoadedCatalog:
    """Events and their provenance.

    ``source`` is one line for people, with file names but no folders. ``credit`` is what the data's owner
    asks to be shown. ``record`` is the manifest's entry: JSON values, with at least ``files``, a list of
    ``{"path", "sha256"}``. ``ids`` are the files' own event ids, empty where an event has none.
    """

    events: Events
    source: str
    credit: str = ""
    simulated: bool = False
    record: dict[str, Any] = field(default_factory=dict)
    ids: Ids | None = None

    @property
    def until(self) -> datetime | None:
        """The moment at which a download, daily lists or the user say that the catalog ends."""
        return None if self.events.until_ms is None else from_ms(self.events.until_ms)

    def whole_until(self, until: datetime) -> "LoadedCatalog":
        """Return the catalog as ending at a moment, unless it is already known to end earlier."""
        until_ms = to_ms(until)
        if len(self.events.between(-np.inf, until_ms)) == 0:
            raise InputError(f"{self.source} has no events before {moment(until_ms)}. Check --data-until.")
        events = replace(self.events, gaps=union([*self.events.gaps, Gap(until_ms, FOREVER_MS)]))
        return replace(self, events=events, record=self.record | {"data_until": iso(until)}).before(until_ms)

    def described(self) -> "LoadedCatalog":
        """Return the catalog with its record's ``gaps`` and ``provisional`` as its events now have them."""
        record = {key: value for key, value in self.record.items() if key not in ("gaps", "provisional")}
        if gaps := self.events.gaps:
            edges = ((gap.start_ms, gap.end_ms) for gap in gaps)
            record["gaps"] = [
                [None if ms == FOREVER_MS else iso(from_ms(ms)) for ms in pair] for pair in edges
            ]
        return replace(self, record=record | provisional.describe(self.events, self.ids))

    def before(self, end_ms: int) -> "LoadedCatalog":
        """Return the events before a moment, under the ids that they have now."""
        kept = self.events.time_ms < end_ms
        return replace(self, events=self.events[kept], ids=self.event_ids()[kept]).described()

    def without_provisional(self) -> "LoadedCatalog":
        """Return the catalog without the events of JMA's daily lists, and so ending where they began."""
        if self.ids is None or not (left_out := provisional.is_provisional(self.ids)).any():
            return self
        if left_out.all():
            raise InputError(
                f"{self.source} holds only provisional events. Allow them, or add JMA's bulletin."
            )
        notice(f"{left_out.sum():,} provisional event(s) of {self.source} were left out.")
        rows = self.record["rows"] | {"kept": int((~left_out).sum()), "provisional": int(left_out.sum())}
        first, last = (provisional.day_of(time_ms) for time_ms in self.events.time_ms[left_out][[0, -1]])
        listed = Gap(provisional.start_ms(first), provisional.start_ms(last + 1))
        events = self.events[~left_out]
        if len(events.between(listed.start_ms, listed.end_ms)) == 0:
            events = replace(events, gaps=union([*events.gaps, listed]))
        return replace(
            self, events=events, ids=self.ids[~left_out], record=self.record | {"rows": rows}
        ).described()

    def as_recorded(self, record: Mapping[str, Any]) -> "LoadedCatalog":
        """Return a catalog that was read again, with what only its record knows: its gaps and end."""
        catalog = self if "provisional" in record else self.without_provisional()
        if "data_until" in record:
            catalog = catalog.whole_until(to_utc(record["data_until"]))
        edges = (
            [FOREVER_MS if at is None else to_ms(to_utc(at)) for at in pair]
            for pair in record.get("gaps", ())
        )
        return replace(
            catalog, events=replace(catalog.events, gaps=tuple(Gap(*pair) for pair in edges))
        ).described()

    def event_ids(self) -> Ids:
        """Return an id for every event: the file's own, else its position in time counted from 1."""
        numbers = np.arange(1, len(self.events) + 1).astype(f"S{len(str(len(self.events)))}")
        if self.ids is not None:
            return np.where(self.ids == b"", numbers, self.ids)
        return np.char.add(SIMULATED_ID, numbers) if self.simulated else numbers

    def to_catalog(self) -> "CSEPCatalog":
        """Return a pyCSEP catalog that keeps the event ids and is named after the source."""
        return self.events.to_catalog(self.source, ids=self.event_ids())

    def write_csep_csv(self, target: Path | TextIO) -> None:
        """Write the events to an open text file, or atomically to a path."""
        if not isinstance(target, Path):
            csep_csv.write(target, self.events, self.event_ids())
            return
        with atomic_path(target) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
            self.write_csep_csv(file)
