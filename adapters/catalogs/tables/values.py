"""What a column's values could be, judged from a sample of its rows."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from evoquake.adapters.catalogs.clock import years_of
from evoquake.adapters.catalogs.document import quoted
from evoquake.adapters.catalogs.tables import dates, numbers
from evoquake.adapters.catalogs.tables.counted import counted_ms
from evoquake.adapters.catalogs.tables.headings import Heading
from evoquake.adapters.catalogs.vocabulary import MISSING
from evoquake.model.domain.arrays import Floats

# Each numeric field's least and greatest value, and whether it is whole.
_RANGES = {
    "year": (100, 2200, False), "month": (1, 12, True), "day": (1, 31, True), "doy": (1, 366, True),
    "hour": (0, 24, True), "minute": (0, 60, True), "second": (0, 62, False),
    "millisecond": (0, 999, True), "microsecond": (0, 999_999, True),
    "lat": (-90, 90, False), "lon": (-180, 360, False), "depth": (-10, 800, False), "mag": (-5, 10, False),
}  # fmt: skip
_PARSERS: dict[str, Callable[[str], float]] = {
    "month": dates.month_number, "mag": numbers.magnitude, "depth": partial(numbers.depth, grouping="'"),
    "lat": partial(numbers.angle, hemispheres="ns"), "lon": partial(numbers.angle, hemispheres="ew"),
}  # fmt: skip
# So many packed times do not all have minutes below 60 by chance.
_ENOUGH_CLOCKS = 20
# Nor do so many numbers all have a month in their middle.
_ENOUGH_DATES = 8


class Column:
    """A column's heading, and its sampled cells that hold a value."""

    def __init__(self, position: int, heading: Heading, cells: Sequence[str]) -> None:
        self.position, self.heading = position, heading
        tidied = (numbers.tidy(cell[: 4 * numbers.LONGEST_CELL]) for cell in cells)
        self.texts = [text for text in tidied if text not in MISSING]
        self._values: dict[str | None, Floats] = {}

    def __str__(self) -> str:
        number = f"column {self.position + 1}"
        return f"{quoted(self.heading.text)} ({number})" if self.heading.text else number

    def values(self, field: str | None = None) -> Floats:
        """Return the cells as a field's numbers, NaN where they cannot be. Placeholders are left out."""
        key = field if field in _PARSERS else None
        if key not in self._values:
            values = numbers.column(self.texts, _PARSERS[key] if key else numbers.plain)[0]
            lacking = {"mag": numbers.NO_MAGNITUDE, "depth": numbers.NO_DEPTH}.get(key or "", ())
            self._values[key] = values[~np.isin(values, lacking)]
        return self._values[key]

    def share(self, field: str) -> float:
        """Return the fraction of the values that the field could have."""
        if field in ("time", "date"):
            return float(self.kind is not None or self.packing is not None)
        if field not in _RANGES:
            return 1.0
        (low, high, whole), values = _RANGES[field], self.values(field)
        low = 0 if field == "year" and self.heading.fields.get("year") == 0 else low
        if field == "depth" and self.heading.length_unit == "m":
            values = values / 1000
        possible = (values >= low) & (values <= high) & ((values % 1 == 0) | (not whole))
        return float(possible.mean()) if values.size else 0.0

    def fits(self, field: str) -> bool:
        """Return whether nearly every value could be the field's."""
        return self.share(field) >= 0.95

    def is_readable(self, field: str) -> bool:
        """Return whether most cells are written as the field is, whatever their size."""
        if field in ("time", "date"):
            return self.fits(field) or self.is_readable("second")
        return bool(self.texts) and 2 * np.isnan(self.values(field)).sum() < len(self.texts)

    def decimals(self) -> int:
        """Return the most decimals that a value has, up to six."""
        values = self.values("lat" if self.is_readable("lat") else "lon")
        values = values[np.isfinite(values)]
        return next((n for n in range(6) if np.allclose(values, values.round(n), rtol=0, atol=2e-6)), 6)

    def is_spread(self, field: str) -> bool:
        """Return whether the values fill a clock's range, as minutes do and depths or latitudes do not."""
        values, high = self.values(field), _RANGES[field][1]
        values = values[np.isfinite(values)]
        return values.size < 10 or bool(np.ptp(values) > high / 2 and 0.2 < np.median(values) / high < 0.8)

    @cached_property
    def is_counter(self) -> bool:
        """Whether the first rows are numbered one by one."""
        return len(self.texts) > 2 and set(np.diff(self.values()[:20]).tolist()) in ({1}, {-1})

    @cached_property
    def parts(self) -> Floats:
        return dates.take_apart(self.texts)

    @cached_property
    def kind(self) -> str | None:
        """``stamp`` (a date and time), ``date``, ``clock``, ``count`` (a number of time), or None."""
        if not self.texts:
            return None
        kinds = self.parts[:, dates.KIND]
        is_dated = np.isin(kinds, (dates.INSTANT, dates.CALENDAR, dates.EITHER_ORDER))
        # 05.37.50 and 05-37-50 may as well be times of day.
        is_plain = "date" in self.heading.named or any(re.search("[/:a-z]", text) for text in self.texts)
        if (is_dated | ((kinds == dates.SHORT) & is_plain)).mean() >= 0.5:
            if all(map(dates.NO_DAY.match, self.texts)):
                return "clock"
            # One time of day on many days is midnight in some zone, or a filler.
            clock = dates.ms_of_day(self.parts)
            is_timed = clock.any() and np.isfinite(self.parts[:, dates.HOUR]).mean() >= 0.5
            return "stamp" if is_timed and (np.ptp(clock) or len(set(self.texts)) < 3) else "date"
        if self.is_short_date:
            return "date"
        if (kinds == dates.NUMBER).mean() > 0.5:
            values = self.parts[kinds == dates.NUMBER, dates.YEAR]
            if (counted := counted_ms(values, self.heading.text)) is None:
                return None
            return "count" if (counted[0] % dates.DAY_MS).any() or "year" in counted[2] else "date"
        clocks = dates.take_apart([f"2000-01-01 {text}" for text in self.texts])
        return "clock" if (clocks[:, dates.KIND] != dates.UNREADABLE).mean() >= 0.5 else None

    @cached_property
    def middle_year(self) -> float:
        """The median year of a column of times or of years, or NaN if it gives none in full."""
        kinds, years = self.parts[:, dates.KIND], self.parts[:, dates.YEAR].copy()
        years[kinds == dates.INSTANT] = years_of(years[kinds == dates.INSTANT].astype(np.int64))
        is_count = kinds == dates.NUMBER
        if is_count.any() and (counted := counted_ms(years[is_count], self.heading.text)):
            years[is_count] = years_of(counted[0])
        years = years[(years >= 100) & (years < 10_000)]
        return float(np.median(years)) if years.size else np.nan

    @cached_property
    def is_short_date(self) -> bool:
        """Whether the cells are dates such as 090106, which may have lost their leading zeros."""
        if not all(re.fullmatch("[0-9]{3,6}", text) for text in self.texts):
            return False
        values = np.unique(self.values())
        is_date = np.isin(values // 100 % 100, range(1, 13)).all() and (values % 100 <= 31).all()
        return bool(is_date and values.size >= _ENOUGH_DATES and np.ptp(values) > 100 and values[-1] > 10_000)

    @cached_property
    def packing(self) -> str | None:
        """How a number holds the time of day: ``hhmm``, ``hhmmss``, ``hhmmsscc`` or ``fraction`` of a day."""
        values = self.values()
        if not self.is_readable("second") or (values := values[np.isfinite(values)]).min(initial=0) < 0:
            return None
        if not values.size or self.is_short_date or self.heading.says("s|secs?|seconds|days|min|minutes"):
            return None
        label = self.heading.name
        digits = {len(re.split("[.,]", text)[0]) for text in self.texts}
        is_padded = any(re.match(r"0\d", text) for text in self.texts)
        for name, width, hint, per_day in (
            ("hhmm", 4, "(hhmm|hrmn|hrmin|hm|時分)$", 1440),
            ("hhmmss", 6, "hhmmss|hms|時分秒", 86_400),
            ("hhmmsscc", 8, "hhmmssss", 8_640_000),
        ):
            full = values * 10.0 ** (6 - width)
            valid = (full <= 240_000) & (full // 100 % 100 <= 60) & (full % 100 < 62)
            valid &= (values % 1 == 0) | (width == 6)
            # Dates such as 20090106 would pass, and so would the milliseconds of a day's first hours.
            valid &= width < 8 or (self.kind is None and values.max() > 10**7)
            # Minutes or seconds of the day look alike, but never pass a day's worth or start with 0.
            by_chance = values.size < _ENOUGH_CLOCKS or values.max() < 10 ** (width - 2)
            evident = values.max() > per_day or (is_padded and digits == {width}) or not by_chance
            if valid.mean() >= 0.95 and max(digits) <= width and (evident or re.search(hint, label)):
                return name
        return "fraction" if 0 < values.max() < 1 and self.decimals() > 2 else None
