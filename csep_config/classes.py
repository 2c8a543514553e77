"""CSEP Japan's testing classes: a window's length, with the targets' threshold and depth."""

import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import pairwise

from evoquake.csep_config.tables import packaged_table
from evoquake.model.domain.times import as_written, label, months_after, window
from evoquake.model.errors import InputError, unknown

Window = tuple[datetime, datetime]


@dataclass(frozen=True)
class ForecastClass:
    """One class. Its windows last ``months`` calendar months and ``days`` days."""

    name: str
    min_mag: float
    max_depth_km: float
    months: int = 0
    days: int = 0

    def after(self, start: datetime, windows: int = 1) -> datetime:
        """Return the end of so many windows, in the start's own zone. A short month ends on its last day.

        >>> load_class("3-month").after(datetime(2011, 11, 30)).date().isoformat()
        '2012-02-29'
        """
        return months_after(start, windows * self.months, timedelta(days=windows * self.days))

    def first_window(self, year: int | None, start: str | date | None) -> Window:
        """Return the window that begins at a start, or on a year's first day."""
        if (year is None) == (start is None):
            raise InputError("With --class, give the window's start either as --start or as --year.")
        first = window(year)[0] if start is None else as_written(start)
        return window(start=first, end=self.after(first))

    def windows(self, start: datetime, end: datetime) -> list[Window]:
        """Split [start, end) into successive windows."""
        edges = [start]
        while edges[-1] < end:
            edges.append(self.after(start, len(edges)))
        if edges[-1] != end:
            raise InputError(
                f"{label(start)} to {label(end)} is not a whole number of {self.name} windows. "
                f"The next one ends on {label(edges[-1])}."
            )
        return list(pairwise(edges))


def load_class(name: str) -> ForecastClass:
    """Return a class. ``3months`` and ``3-Month`` are the same."""
    classes = packaged_table("classes")
    proper = re.sub(r"^(\d+)[\s_-]*(\w+?)s?$", r"\1-\2", name.strip().lower())
    if proper not in classes:
        raise unknown("class", name, classes)
    return ForecastClass(proper, **classes[proper])


def limits(
    preset: ForecastClass | None, min_mag: float | None, max_depth_km: float | None
) -> tuple[float, float]:
    """Return the threshold and the depth: those given, else the class's, else the usual ones."""
    usual_mag, usual_depth = (preset.min_mag, preset.max_depth_km) if preset else (4.0, 100.0)
    return usual_mag if min_mag is None else min_mag, usual_depth if max_depth_km is None else max_depth_km


def class_of(start: datetime, end: datetime, min_mag: float, max_depth_km: float) -> str | None:
    """Return the class that a forecast belongs to, by the calendar of UTC or of Japan."""
    for each in map(load_class, packaged_table("classes")):
        ends = (each.after(start + shift) - shift for shift in (timedelta(0), timedelta(hours=9)))
        if (min_mag, max_depth_km) == (each.min_mag, each.max_depth_km) and end in ends:
            return each.name
    return None
