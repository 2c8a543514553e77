"""Any delimited table, once its layout is known. The named table formats are read through this."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from evoquake.adapters.catalogs.document import Document, quoted
from evoquake.adapters.catalogs.rows import ROW, Rows, as_ids, join, zeros_are_blanks
from evoquake.adapters.catalogs.tables import dates, numbers, records
from evoquake.adapters.catalogs.tables.columns import LABELS
from evoquake.adapters.catalogs.tables.counted import SERIAL_DAY_OF_1970
from evoquake.adapters.catalogs.tables.layout import Layout, find_header, has_times, table_layout
from evoquake.adapters.catalogs.tables.zones import table_zone
from evoquake.adapters.catalogs.vocabulary import NO_SCALE, fate_of, fold
from evoquake.model.domain.arrays import Bools, Floats
from evoquake.model.errors import InputError

_SECONDS_IN = {"second": 1, "millisecond": 1e-3, "microsecond": 1e-6}
_MIDNIGHT = re.compile(r"[T ](00?:00(:00(\.0+)?)?(Z|\+00:?00)?|12:00(:00)? AM)$|(?<=^\d{8})\.0$")
# Codes for an earthquake. They show that a column called only "type" holds coded event types.
_EARTHQUAKE_CODES = {"eq", "ke", "se", "fe", "de", "le", "re"}


def detect(document: Document) -> bool:
    return find_header(document) is not None or bool(document.options.columns) or has_times(document)


def looks_whole(document: Document) -> bool:
    """Return whether a sheet names both coordinates, or has no known headings but rows with times."""
    header = find_header(document)
    return (
        has_times(document)
        if header is None
        else {"lat", "lon"} <= {f for h in header.headings for f in h.fields}
    )


def read(document: Document, zone: str | None = None, header: Layout | None = None) -> Rows:
    """Read a table by its headings and values. ``zone`` is the format's own, if it has one."""
    if (layout := table_layout(document, header)) is None:
        raise InputError(f"{document.name} has neither a table's headings nor its rows. Check the format.")
    return read_layout(document, layout, zone)


def read_layout(document: Document, layout: Layout, zone: str | None) -> Rows:
    """Read the rows of a table whose columns are known."""
    marks: dict[str, int] = {}
    if (unit := layout.heading("depth").length_unit) == "other":
        raise InputError(f"{document.name}: the depths are in miles or feet. Convert them to kilometres.")
    blocks, times, ids, notes = [], [dates.take_apart([])], [as_ids([])], list(layout.notes)
    for lines, cells in records.batches(document, layout, notes):
        batch = _Batch(layout, cells)
        values = np.zeros(len(lines), ROW)
        values["line"] = lines
        values["lat"], values["lon"] = batch.angle("lat", "ns"), batch.angle("lon", "ew")
        values["depth"], values["in_km"] = batch.depth(unit)
        values["magnitude"] = batch.magnitude()
        fates = batch.fates()
        # An event that will not be used needs no time, and old catalogs often lack both.
        for row in np.flatnonzero(np.isnan(values["magnitude"]) & batch.is_row(values["lat"])).tolist():
            if row not in batch.faults:
                fates.setdefault(row, "no_magnitude")
        parts = batch.time_parts()
        good = np.ones(len(lines), bool)
        good[[*fates, *batch.faults]] = False
        document.set_aside.update(fates.values())
        for row in sorted(batch.faults.keys() - fates.keys()):
            document.reject(lines[row], batch.faults[row])
        blocks.append(values[good])
        times.append(parts[good])
        for row in np.flatnonzero(good & (parts[:, dates.OFFSET] == dates.UNKNOWN_ZONE)).tolist():
            marks.setdefault(batch.zone_mark(row), lines[row])
        if "id" in layout.columns:
            ids.append(as_ids(batch.cells("id"))[good])
    values, parts = join(blocks), np.concatenate(times)
    values["time_ms"], values["is_utc"], valid = dates.settle(
        document,
        parts,
        values["line"].astype(np.int64),
        notes,
        layout.heading("year" if "year" in layout.columns else "date"),
    )
    for line in values["line"][~valid]:
        document.reject(int(line), "the date or the time of day does not exist")
    zone, doubt, hint = table_zone(document, layout, zone, marks)
    if "magtype" not in layout.columns and zeros_are_blanks(size := values["magnitude"]):
        # Where each scale has a column, zero stands for a scale that was not measured.
        if sum("mag" in heading.named for heading in layout.headings) > 1 and layout.heading(
            "mag"
        ).fields.get("mag"):
            size[size == 0] = np.nan
        elif layout.headings:
            zeros = np.count_nonzero(size == 0)
            notes.append(
                f"{document.name}: {zeros:,} event(s) have magnitude 0, which may mean none. They were kept."
            )
    all_ids = np.concatenate(ids)[valid] if "id" in layout.columns else None
    return Rows(values[valid], all_ids, zone, doubt, notes, hint)


class _Batch:
    """Some rows of cells, and the first fault found in each."""

    def __init__(self, layout: Layout, rows: list[list[str]]) -> None:
        self.layout, self.rows = layout, rows
        self.faults: dict[int, str] = {}

    def cells(self, name: str) -> list[str]:
        position = self.layout.columns[name]
        cells = [row[position] for row in self.rows]
        if name == "date" and self.layout.short_dates:
            return [re.sub(r"^(..)(..)(..)$", r"\1/\2/\3", cell.strip().zfill(6)) for cell in cells]
        if "half_day" in self.layout.columns and name == (
            "time" if "time" in self.layout.columns else "date"
        ):
            return [f"{cell} {half}" for cell, half in zip(cells, self.cells("half_day"), strict=True)]
        return cells

    def fail(self, rows: np.ndarray, reason: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            self.faults.setdefault(row, reason)

    def numbers(self, name: str, parse: Callable[[str], float], *, always_parse: bool = False) -> Floats:
        cells = self.cells(name)
        if not always_parse and (values := numbers.as_floats(cells)) is not None:
            return values
        values, failed = numbers.column(cells, parse)
        for row in failed:
            self.faults.setdefault(row, f"cannot read the {LABELS.get(name, name)} {quoted(cells[row])}")
        return values

    def is_row(self, lat: Floats) -> Bools:
        """Return which lines have a latitude, or else a year that is a number or blank: no stray text."""
        if "year" not in self.layout.columns:
            return np.abs(lat) <= 90
        self.numbers("year", numbers.plain)
        return ~(np.abs(lat) > 90)

    def fates(self) -> dict[int, str]:
        """Return the class of each row that the file itself marks as no earthquake to use."""
        has, fates = self.layout.columns, dict[int, str]()
        for name in ("status", "type"):
            if name in has:
                kinds = [kind.strip().lower() for kind in self.cells(name)]
                is_vague = self.layout.heading(name).fields.get("type", 0) > 0
                is_vague &= self.layout.heading(name).name != "et"
                coded = name == "type" and (not is_vague or not _EARTHQUAKE_CODES.isdisjoint(kinds))
                fates |= {row: fate for row, kind in enumerate(kinds) if (fate := fate_of(kind, coded))}
        if "duplicate" in has:
            marks = (cell.strip().lower() for cell in self.cells("duplicate"))
            fates |= {
                row: "duplicate" for row, m in enumerate(marks) if m in ("1", "true", "t", "yes", "y", "x")
            }
        return fates

    def magnitude(self) -> Floats:
        values = self.numbers("mag", numbers.magnitude)
        if "magtype" in self.layout.columns:
            scales = [scale.strip().lower() for scale in self.cells("magtype")]
            if any(scales):
                values[[row for row in np.flatnonzero(values == 0) if scales[row] in NO_SCALE]] = np.nan
        return np.where(np.isin(values, numbers.NO_MAGNITUDE), np.nan, values)

    def angle(self, name: str, hemispheres: str) -> Floats:
        sides = self.layout.sides
        values = self.numbers(name, partial(numbers.angle, hemispheres=hemispheres, sides=sides))
        for part, per_degree in (("minutes", 60), ("seconds", 3600)):
            if f"{name}_{part}" in self.layout.columns:
                extra = np.nan_to_num(self.numbers(f"{name}_{part}", numbers.plain))
                self.fail((extra < 0) | (extra > 60), f"the {LABELS[name]}'s {part} are not from 0 to 60")
                values = values + np.copysign(extra / per_degree, values)
        negative = np.full(values.size, self.layout.heading(name).side(sides) == hemispheres[1])
        if name + "_side" in self.layout.columns:
            marks = [fold(mark.strip()) for mark in self.cells(name + "_side")]
            negative = np.array([sides.get(mark, mark[:1]) in ("s", "w") for mark in marks])
        return np.where(negative, -np.abs(values), values)

    def depth(self, unit: str | None) -> tuple[Floats | float, Bools | bool]:
        """Return depths, in kilometres wherever a unit is written, and where that is so."""
        if "depth" not in self.layout.columns:
            return np.nan, True
        decimal_comma = any("," in cell for cell in self.cells("lat")[:100])
        grouping, cells = "." if decimal_comma else ",", self.cells("depth")
        values = self.numbers("depth", lambda text: numbers.depth(text, grouping), always_parse=decimal_comma)
        own = numbers.as_floats(cells) is None and numbers.column(cells, numbers.has_unit)[0] == 1
        return np.where(own, values, values / (1000 if unit == "m" else 1)), unit is not None or own

    def zone_mark(self, row: int) -> str:
        """Return the last word of a row's time."""
        at = next(self.layout.columns[n] for n in ("zone", "time", "date") if n in self.layout.columns)
        return re.sub(r"^.*[\d\s(](?=[^\W\d])|\W+$", "", self.rows[row][at]).strip().upper()[:30]

    def time_parts(self) -> Floats:
        """Combine the columns of the time, as :mod:`timing` has chosen them."""
        has, packing = self.layout.columns.keys(), self.layout.packing
        if "date" not in has:
            parts = np.full((len(self.rows), 8), np.nan)
            if "time" in has:
                parts = self._from_text(dates.on_any_day(self.cells("time"), packing), self.cells("time"))
                # Keep the time of day, and let the calendar's columns replace the rest.
                hour, ms = np.divmod(dates.ms_of_day(parts), 3_600_000)
                whole = parts[:, dates.KIND] == dates.INSTANT
                parts[whole, dates.HOUR : dates.OFFSET] = np.c_[hour, ms // 60_000, ms % 60_000 / 1000][whole]
            self._add_calendar(parts)
        elif "time" in has:
            pairs = zip(self.cells("date"), self.cells("time"), strict=True)
            parts = self._from_text(
                [
                    day if day == time else f"{_day_only(day)} {dates.clock_text(time, packing)}"
                    for day, time in pairs
                ]
            )
        else:
            parts = self._from_text(
                list(map(_day_only, self.cells("date"))) if "hour" in has else self.cells("date")
            )
        self._add_clock(parts)
        if "zone" in has:
            offsets, failed = numbers.column(self.cells("zone"), dates.offset_minutes)
            offsets[failed] = dates.UNKNOWN_ZONE
            parts[:, dates.OFFSET] = np.where(
                np.isnan(parts[:, dates.OFFSET]), offsets, parts[:, dates.OFFSET]
            )
        return parts

    def _from_text(self, cells: list[str], shown: list[str] | None = None) -> Floats:
        parts = dates.take_apart(cells)
        for row in np.flatnonzero(parts[:, dates.KIND] == dates.UNREADABLE).tolist():
            self.faults[row] = (
                f"cannot read the time {quoted((shown or cells)[row])}; write it like 2010-01-31 12:00:00, "
                "with a four-digit year and, if any, a numeric offset"
            )
        return parts

    def _add_calendar(self, parts: Floats) -> None:
        year = self.numbers("year", numbers.plain)
        if "doy" in self.layout.columns:
            doy = self.numbers("doy", numbers.plain)
            known = (np.abs(year) < 10_000) & (doy >= 1) & (doy <= 366) & (doy % 1 == 0)
            first = (np.where(known, np.floor(year), 1970) - 1970).astype(int).astype("M8[Y]")
            days = first.astype("M8[D]") + np.where(known, doy - 1, 0).astype(int)
            months = days.astype("M8[M]")
            month = np.where(known & (days < first + 1), months.astype(int) % 12 + 1, np.nan)
            day = (days - months).astype(int) + 1
        else:
            month, day = self.numbers("month", dates.month_number), self.numbers("day", numbers.plain)
        # A decimal year, rounded or reckoned in 365-day years, can tip over New Year.
        fraction = year % 1
        decimal = bool(np.nanmax(fraction, initial=0) > 0)
        tipped = 1 * ((month == 1) & (fraction > 0.9)) - 1 * (decimal & (month == 12) & (fraction < 0.01))
        is_short = (year >= 0).any() and not ((year < 0) | (year >= 100)).any()
        parts[:, dates.KIND] = dates.SHORT if is_short else dates.CALENDAR
        parts[:, dates.YEAR] = np.floor(year) + tipped
        parts[:, dates.MONTH], parts[:, dates.DAY] = month, day
        self.fail(np.isnan(month) | np.isnan(day), "the month or the day is missing")

    def _add_clock(self, parts: Floats) -> None:
        """Add the columns of hours, minutes and seconds. Blanks at the fine end are zero."""
        has = self.layout.columns.keys()
        if "hour" in has:
            self.fail(np.full(len(parts), "half_day" in has), "a column of hours must run from 0 to 24")
            self.fail(parts[:, dates.KIND] == dates.NUMBER, "beside hours, the date must be a calendar date")
            self.fail(parts[:, dates.HOUR] >= 0, "the date has a time of day of its own, beside the hours")
            parts[:, dates.HOUR] = self.numbers("hour", numbers.plain)
            parts[:, dates.MINUTE] = self.numbers("minute", numbers.plain) if "minute" in has else np.nan
        if finer := [
            np.nan_to_num(self.numbers(n, numbers.plain)) * s for n, s in _SECONDS_IN.items() if n in has
        ]:
            seconds = np.sum(finer, axis=0)
            self.fail(~((seconds >= 0) & (seconds < 70)), "the seconds are not from 0 to 60")
            own = dates.ms_of_day(parts) % 60_000 > 0
            self.fail(
                own & ("second" in has), "the time has seconds of its own, beside the column of seconds"
            )
            parts[:, dates.SECOND] = np.nan_to_num(parts[:, dates.SECOND]) + seconds
        if "hour" in has:
            hour, minute, second = parts[:, dates.HOUR : dates.OFFSET].T
            gap = (np.isnan(hour) & (minute > 0)) | (np.isnan(hour + minute) & (second > 0))
            self.fail(gap, "the hour or the minute is missing")


def _day_only(cell: str) -> str:
    """Drop the midnight that spreadsheets and pandas append to a date, and spell out 20100131 or 40209."""
    day = _MIDNIGHT.sub("", cell.strip())
    if not day.isdigit():
        return day
    if re.fullmatch("[1-4][0-9]{4}", day):
        return str(np.datetime64(int(day) - SERIAL_DAY_OF_1970, "D"))
    return re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", day)
