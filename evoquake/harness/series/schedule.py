"""When a series forecasts, and when it refits."""

import re
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import count
from typing import Any

from evoquake.harness.options import Options
from evoquake.model.domain.times import (
    DAY_MS,
    YEAR_MS,
    as_written,
    from_ms,
    label,
    months_after,
    to_ms,
    to_utc,
    window,
)
from evoquake.model.errors import InputError, notice

USUAL_REFIT = "3m"
# Stands for a moment in the last window.
NEWEST = "newest"
_HOUR_MS = DAY_MS // 24
_MOST_WINDOWS = 100_000

# A window's start and end, in milliseconds.
Window = tuple[int, int]


@dataclass(frozen=True)
class Period:
    """A whole number of calendar months, or else of hours.

    >>> str(Period.of("2w")), str(Period.of("12m"))
    ('14d', '1y')
    """

    months: int = 0
    hours: int = 0

    @classmethod
    def of(cls, text: str) -> "Period":
        """Read a number and a unit: h, d, w, m or y."""
        match = re.fullmatch(r"\s*([1-9][0-9]{0,3})\s*([hdwmy])\s*", str(text).lower())
        if not match:
            raise InputError(
                f"Cannot read the period {text!r}. Write a whole number of hours, days, weeks, months or "
                "years, as in 6h, 1d, 7d, 3m or 1y."
            )
        number, unit = int(match[1]), match[2]
        return cls(number * {"m": 1, "y": 12}.get(unit, 0), number * {"h": 1, "d": 24, "w": 168}.get(unit, 0))

    def __str__(self) -> str:
        if self.months:
            return f"{self.months}m" if self.months % 12 else f"{self.months // 12}y"
        return f"{self.hours}h" if self.hours % 24 else f"{self.hours // 24}d"

    @property
    def words(self) -> str:
        """What follows "every" in a sentence."""
        number, unit = str(self)[:-1], {"h": "hour", "d": "day", "m": "month", "y": "year"}[str(self)[-1]]
        return unit if number == "1" else f"{number} {unit}s"

    @property
    def mean_ms(self) -> int:
        return self.months * YEAR_MS // 12 + self.hours * _HOUR_MS

    def after(self, moment: datetime, steps: int = 1) -> datetime:
        """Step forward, counting months in the moment's own time zone."""
        return months_after(moment, steps * self.months, timedelta(hours=steps * self.hours))

    def floor(self, time_ms: int) -> int:
        """Return the last multiple of the period, counted from 1970, that is not after a moment.

        >>> label(from_ms(Period.of("3m").floor(to_ms(datetime(2011, 5, 31)))))
        '2011-04-01'
        """
        if not self.months:
            return time_ms - time_ms % self.mean_ms
        moment = from_ms(time_ms)
        return to_ms(self.after(from_ms(0), (12 * (moment.year - 1970) + moment.month - 1) // self.months))


def now_ms() -> int:
    """Return the time by this machine's clock."""
    return to_ms(datetime.now(UTC))


def span_of(
    options: Options, every: str | None, horizon: str | None = None
) -> tuple[datetime, datetime | None, Period, Period]:
    """Return a series' start, in the zone of its months, its end, its step and a window's length."""
    of_class = Period(preset.months, 24 * preset.days) if (preset := options.preset) else None
    period = of_class if every is None else Period.of(every)
    if period is None:
        raise InputError("Give the time from one window to the next, as in --every 1d, or a --class.")
    length = period if horizon is None else Period.of(horizon)
    if of_class not in (None, length):
        remedy = f"Give --horizon {of_class}" if horizon else "Leave out --every"
        raise InputError(
            f"The class's windows last {of_class}, not {length}. {remedy}, or leave out --class."
        )
    year, start, end = options.year, options.start, options.end
    if (year is None) == (start is None) or (year is not None and end is not None):
        raise InputError("Give the series' span either as --start with an optional --end, or as --year.")
    if start is None:
        return *window(year), period, length
    return as_written(start), None if end is None else to_utc(end), period, length


def windows_of(
    start: datetime, end: datetime | None, every: Period, horizon: Period | None = None
) -> list[Window]:
    """Return the whole windows from a start to an end. With no end, the last is the next to begin."""
    windows: list[Window] = []
    now, end_ms = now_ms(), None if end is None else to_ms(end)
    horizon = horizon or every
    for step in count():
        first = every.after(start, step)
        # Months are counted from the start, or a short one would shorten the next too.
        in_months = Period(step * every.months + horizon.months)
        last = in_months.after(start) if every.months and horizon.months else horizon.after(first)
        edges = to_ms(first), to_ms(last)
        if (windows and windows[-1][0] > now) if end_ms is None else edges[1] > end_ms:
            break
        if step == _MOST_WINDOWS:
            raise InputError(f"The series would have over {_MOST_WINDOWS:,} windows. Shorten it.")
        windows.append(edges)
    if not windows:
        raise InputError(
            f"The first window ends on {label(from_ms(edges[1]))}. The series cannot end sooner."
        )
    if end_ms is not None and windows[-1][1] < end_ms:
        notice(f"The series stops at {label(from_ms(windows[-1][1]))}, the end of its last whole window.")
    return windows


def overlap_of(windows: Sequence[Window]) -> int:
    """Return the most windows that hold one moment.

    >>> overlap_of([(0, 1), (1, 2)]), overlap_of([(day, day + 7) for day in range(30)])
    (1, 7)
    """
    ends = sorted(end for _, end in windows)
    return max((n - bisect_right(ends, start) for n, (start, _) in enumerate(sorted(windows), 1)), default=1)


def end_to_end(windows: Iterable[tuple[Any, Any]]) -> list[Any]:
    """Return the starts of the first window, and of each next one that does not overlap the last taken.

    >>> end_to_end((day, day + 7) for day in range(20))
    [0, 7, 14]
    """
    taken: list[tuple[Any, Any]] = []
    for each in windows:
        if not taken or each[0] >= taken[-1][1]:
            taken.append(each)
    return [start for start, _ in taken]


def fit_time(start_ms: int, every: Period, refit: Period) -> int:
    """Return when the model behind a window is fitted. That depends on the calendar alone."""
    return start_ms if every.mean_ms >= refit.mean_ms else refit.floor(start_ms)
