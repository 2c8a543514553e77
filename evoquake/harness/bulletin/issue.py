"""One issue of a bulletin, as ``issue.json`` keeps it, and how its forecasts have done since."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import pandas as pd
from pydantic import TypeAdapter

from evoquake.harness.bulletin.shock import Shock
from evoquake.harness.bulletin.table import WINDOWS, Row
from evoquake.harness.bulletin.zone import Zone
from evoquake.harness.folder import checksum
from evoquake.model.domain import coverage
from evoquake.model.domain.events import Events
from evoquake.model.domain.times import DAY_MS

ISSUE_FORMAT = 1
# The ages in days from which USGS leads with a month, and with a year.
_LEADS = ((343, "year"), (26, "month"))


@dataclass(frozen=True)
class Issue:
    """What a bulletin said at one moment. Times are in milliseconds since 1970.

    Attributes
    ----------
    shock, zone
        The earthquake, and the circle, depths and smallest magnitude of the forecast.
    start_ms, data_end_ms : int
        Where every window starts, and where the data that it rests on ends.
    last_event_ms : int or None
        The time of the catalog's last event, if it does not state its own end.
    rows : tuple
        For each window and magnitude, the chance, the count and the ordinary chance. See `table`.
    observed : dict
        The aftershocks so far, from each whole magnitude up.
    larger, parent
        A larger shock that has followed, and one whose sequence this shock belongs to, or None.
    """

    shock: Shock
    zone: Zone
    start_ms: int
    data_end_ms: int
    last_event_ms: int | None
    rows: tuple[Row, ...]
    observed: dict[float, int]
    larger: Shock | None
    parent: Shock | None
    model: dict[str, Any]
    simulated: bool
    notices: tuple[str, ...]

    @property
    def lead(self) -> str:
        """The window that the page leads with."""
        age_days = (self.start_ms - self.shock.time_ms) / DAY_MS
        return next((window for days, window in _LEADS if age_days >= days), "week")

    @property
    def table(self) -> pd.DataFrame:
        """The rows, by window and magnitude. ``lower`` to ``upper`` is the count's 95% range."""
        table = pd.DataFrame(map(vars, self.rows))
        return table.assign(extrapolated=table.magnitude < self.zone.min_mag).set_index(
            ["window", "magnitude"]
        )

    @property
    def recorded_mag(self) -> float:
        """The smallest of the table's magnitudes that is not extrapolated."""
        return min(row.magnitude for row in self.rows if row.magnitude >= self.zone.min_mag)

    def row(self, window: str, magnitude: float) -> Row:
        """Return one row."""
        return next(row for row in self.rows if (row.window, row.magnitude) == (window, magnitude))

    def record(self) -> dict[str, Any]:
        """Return the issue as JSON values, with a checksum, so that a changed forecast is never scored."""
        values = asdict(self) | {"observed": {f"{size:g}": count for size, count in self.observed.items()}}
        return {"format": ISSUE_FORMAT, **values, "checksum": checksum(values)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Issue":
        """Read what `record` gave, or raise a ValueError."""
        values = {key: value for key, value in record.items() if key not in ("format", "checksum")}
        if record.get("checksum") != checksum(values):
            raise ValueError("The checksum differs.")
        return TypeAdapter(cls).validate_python(values)


class Check(NamedTuple):
    """An earlier forecast, the count that has followed it in its own zone, and what that says."""

    start_ms: int
    row: Row
    observed: int
    verdict: str


def checks_of(earlier: Sequence[Issue], events: Events, data_end_ms: int) -> list[Check]:
    """Compare each earlier issue's windows, at its smallest recorded size, with the events known now."""
    checks = []
    for issue in earlier:
        targets = issue.zone.select(events.between(issue.start_ms, data_end_ms)).above(issue.recorded_mag)
        for window, days in WINDOWS.items():
            row, end_ms = issue.row(window, issue.recorded_mag), issue.start_ms + days * DAY_MS
            observed = len(targets.between(issue.start_ms, end_ms))
            if observed > row.upper:
                verdict = "above the range"
            elif end_ms > data_end_ms:
                verdict = "still running"
            elif coverage.why_not_covered(events, issue.start_ms, end_ms):
                verdict = "data is missing"
            else:
                verdict = "below the range" if observed < row.lower else "in the range"
            checks.append(Check(issue.start_ms, row, observed, verdict))
    return checks
