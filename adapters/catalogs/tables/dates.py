"""Times as people write them. Cells are taken apart one by one; what they mean is settled by the column."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from evoquake.adapters.catalogs import clock
from evoquake.adapters.catalogs.advice import Question
from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.tables.counted import counted_ms
from evoquake.adapters.catalogs.tables.headings import BLANK, Heading
from evoquake.adapters.catalogs.tables.numbers import LONGEST_CELL, plain, tidy
from evoquake.adapters.catalogs.vocabulary import MISSING, ZONES, fold, month_named
from evoquake.model.domain.arrays import Bools, Floats, Ints
from evoquake.model.domain.times import DAY_MS
from evoquake.model.errors import InputError

# A cell becomes (kind, year, month, day, hour, minute, second, minutes east of UTC). An INSTANT keeps its
# milliseconds, and a NUMBER its value, in the year's place. A date alone has NaN for its hour. A SHORT date
# has a two-digit year, so it keeps its three numbers in their written order, and a named month as a negative.
UNREADABLE, INSTANT, CALENDAR, EITHER_ORDER, SHORT, NUMBER = range(6)
KIND, YEAR, MONTH, DAY, HOUR, MINUTE, SECOND, OFFSET = range(8)
_NOTHING = (UNREADABLE, *[math.nan] * 7)

_DATES = [
    (kind, re.compile(pattern))
    for kind, pattern in (
        (CALENDAR, r"(?P<y>\d{3,4}) ?[-/.年 ] ?(?P<m>\d\d?|[a-z]{3,10}) ?[-/.月 ] ?(?P<d>\d\d?)(?!\d) ?日?"),
        (CALENDAR, r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?=[t _])"),
        (EITHER_ORDER, r"(?P<m>\d\d?)[-/.] ?(?P<d>\d\d?)[-/.] ?(?P<y>\d{4})(?!\d)"),
        (CALENDAR, r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[a-z]{3,10})[.,]?[-/ ]?(?P<y>\d{4})(?!\d)"),
        (CALENDAR, r"(?P<m>[a-z]{3,10})\.?[-/ ](?P<d>\d\d?)(?:st|nd|rd|th)?,?[-/ ](?P<y>\d{4})(?!\d)"),
        (SHORT, r"(?P<y>\d\d?)([-/.])(?P<m>\d\d?|[a-z]{3,10})\2(?P<d>\d\d)(?!\d)"),
    )
]
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |\([月火水木金土日]\)|(?<= )de ")
# C's ctime puts the year last, and some loggers put a colon before the milliseconds.
_CTIME = re.compile(r"^([a-z]{3} \d\d?) (\d\d:[\d:.]+(?: [a-z]{3,4})?) (\d{4})$")
_MILLISECONDS = re.compile(r"(?<=\d:\d\d:\d\d):(?=\d{3}$)")
_SECONDS = r"(\d\d?(?:[.,]\d*)?)"
_CLOCK = re.compile(
    r"(?:[t_,|/]|at|- |-(?=\d\d?[:-]\d\d[:-]))? ?"
    rf"(?:(\d\d?) ?[:時时h] ?(\d\d?)(?:(?: ?[:分m] ?| (?=\d)){_SECONDS}[秒s]?|分)?頃?"
    rf"|(\d\d)(\d\d)(\d\d(?:[.,]\d*)?)|(\d\d?)[ ._-](\d\d?)[ ._-]{_SECONDS})"
    r" ?(?:([ap])\.? ?m\.?)? ?(.*)"
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?([0-5]\d))?(?: ?\(?[a-z]{3,4}\)?)?")
# The days that spreadsheets and pandas put before a time of day that has no date.
NO_DAY = re.compile(r"(1899-12-3[01]|1900-01-01|1970-01-01)[ t](?=\d)")
_ISO_DAY = re.compile(r"^\d{4}-\d\d-\d\d[ Tt]")
# The offset of a time whose zone has a name with several meanings, such as CST.
UNKNOWN_ZONE = math.inf


def take_apart(cells: Sequence[str]) -> Floats:
    """Return one row of parts for each cell."""
    parts = np.full((len(cells), 8), math.nan)
    short = all(len(cell) < 40 and cell.isascii() for cell in cells)
    if short and (times := clock.iso_ms(np.char.strip(np.array(cells, dtype="S")))):
        parts[:, KIND], parts[:, YEAR], parts[:, HOUR] = INSTANT, times[0], 0
        parts[times[1], OFFSET] = 0
    elif cells:
        parts[:] = [_parts(tidy(cell)) for cell in cells]
    return parts


def has_date(cell: str) -> bool:
    """Return whether a cell holds a calendar date, rather than a time of day or a number."""
    return _parts(tidy(cell))[KIND] in (CALENDAR, EITHER_ORDER)


def _parts(text: str) -> tuple[float, ...]:
    if len(text) > LONGEST_CELL:
        return _NOTHING
    text = _WEEKDAY.sub("", fold(text))
    text = _CTIME.sub(r"\1 \3 \2", text) if text[:1].isalpha() else _MILLISECONDS.sub(".", text)
    try:
        for kind, pattern in _DATES:
            if date := pattern.match(text):
                sign = -1 if kind == SHORT and date["m"].isalpha() else 1
                day = int(date["y"]), sign * month_number(date["m"]), int(date["d"])
                return kind, *day, *_time_of_day(text[date.end() :].strip())
        # Fourteen digits and a fraction are more than a float holds.
        if whole := re.fullmatch(r"((?:1[89]|20)\d{6})(\d{6}(?:\.\d*)?z?)", text):
            return _parts(f"{whole[1]} {whole[2]}")
        return NUMBER, plain(text), *[math.nan] * 6
    except ValueError:
        return _NOTHING


def month_number(text: str) -> float:
    """Return the number of a month given in digits or by name."""
    return plain(text) if text[:1].isdigit() else month_named(text.rstrip(".")) or plain(text)


def clock_text(cell: str, packing: str | None) -> str:
    """Return a time of day as it is written after a date. ``packing`` is how a bare number holds it.

    >>> clock_text("731", "hhmm"), clock_text("73112.4", "hhmmss"), clock_text("0.75", "fraction")
    ('07:31', '07:31:12.4', '18:00:00.000')
    """
    text = cell.strip()
    if packing and (number := re.fullmatch(r"([0-9]{0,8})([.,][0-9]*)?", text)) and text.strip(".,"):
        if packing == "fraction":
            minutes, ms = divmod(round(plain(text) * DAY_MS), 60_000)
            return f"{minutes // 60:02d}:{minutes % 60:02d}:{ms / 1000:06.3f}"
        digits = number[1].zfill(len(packing))
        if packing == "hhmmsscc":
            return f"{digits[:2]}:{digits[2:4]}:{digits[4:6]}.{digits[6:]}"
        if packing == "hhmmss":
            return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{number[2] or ''}"
        return f"{digits[:-2]}:{digits[-2:]}" if not (number[2] or "").strip(".,0") else text
    return "" if text.lower() in MISSING else _ISO_DAY.sub("", text)


def on_any_day(cells: Sequence[str], packing: str | None) -> list[str]:
    """Put a date before times of day, so that they can be taken apart."""
    return [f"2000-01-01 {clock_text(cell, packing)}" for cell in cells]


def ms_of_day(parts: Floats) -> Floats:
    """Return each row's milliseconds since midnight, or 0 where it has no time of day."""
    written = np.nan_to_num(parts[:, HOUR:OFFSET]) @ np.array([3_600_000, 60_000, 1000])
    return np.where(parts[:, KIND] == INSTANT, parts[:, YEAR] % DAY_MS, written)


def _time_of_day(text: str) -> tuple[float, float, float, float]:
    if not text:
        return math.nan, 0, 0, math.nan
    if not (found := _CLOCK.fullmatch(text)):
        raise ValueError(text)
    *digits, half_day, zone = found.groups()
    hour, minute, second = (*(float(part.replace(",", ".")) for part in digits if part), 0.0)[:3]
    if half_day:
        if hour > 12:
            raise ValueError(text)
        hour = hour % 12 + 12 * (half_day == "p")
    return hour, minute, second, offset_minutes(zone) if zone else math.nan


def offset_minutes(text: str) -> float:
    """Return how far a tidied zone, such as ``jst`` or ``-08:00``, is ahead of UTC."""
    text = text.removeprefix("(").removesuffix(")") if text.startswith("(") else text
    name = "JST" if text == "asia/tokyo" else ZONES.get(text, text)
    if name in ("UTC", "JST"):
        return 540 if name == "JST" else 0
    if re.fullmatch("local|[a-z]{2,4}t|[a-z]+/[a-z_]+", name):
        return UNKNOWN_ZONE
    if not (zone := _OFFSET.fullmatch(name)) or int(zone[2]) > 14:
        raise ValueError(text)
    return int(zone[1] + "1") * (60 * int(zone[2]) + int(zone[3] or 0))


def settle(
    document: Document, parts: Floats, lines: Ints, notes: list[str], heading: Heading = BLANK
) -> tuple[Ints, Bools, Bools]:
    """Return a whole column's clock readings in milliseconds, which are in UTC, and which exist."""
    kind, order = parts[:, KIND], heading.date_order
    # A few such dates among full ones may be skipped like any other damage.
    if (short := kind == SHORT).sum() > (len(kind) / 2 if document.options.skip_bad_rows else 0):
        parts[short] = _in_full(document, parts[short], lines[short], order, notes)
    if (either := kind == EITHER_ORDER).any() and _day_first(document, parts[either], lines[either], order):
        parts[either, MONTH], parts[either, DAY] = parts[either, DAY], parts[either, MONTH]
    time_ms, valid = np.zeros(len(parts), np.int64), kind == INSTANT
    time_ms[valid] = parts[valid, YEAR]
    dated = either | (kind == CALENDAR)
    time_of_day = np.nan_to_num(parts[dated, HOUR:OFFSET]).T
    time_ms[dated], valid[dated] = clock.civil_ms(*parts[dated, YEAR:HOUR].T, *time_of_day)
    if untimed := int(np.isnan(parts[dated & valid, HOUR]).sum()):
        notes.append(f"{document.name}: {untimed:,} row(s) have no time of day, so midnight was used.")
    # A stray number among written dates is damage, not another way of counting time.
    numbers = kind == NUMBER
    if numbers.sum() > valid.sum():
        first = f"{parts[numbers, YEAR][0]:.15g}"
        if not (counted := counted_ms(parts[numbers, YEAR], heading.text)):
            raise InputError(
                f"{document.name}, {document.unit} {lines[numbers][0]}: the time {first} is a number of "
                "unknown unit or origin. Write dates, or name both in the heading, as in "
                "'time (days since 1970-01-01)'."
            )
        time_ms[numbers], valid[numbers], meaning = counted
        notes.append(f"{document.name}: times such as {first} were read as {meaning}.")
        if meaning.endswith("1970"):
            parts[numbers, OFFSET] = 0
    # A column of seconds may add to a time that was read whole.
    time_ms[~dated] += np.rint(np.nan_to_num(parts[~dated, SECOND]) * 1000).astype(np.int64)
    is_utc = np.isfinite(parts[:, OFFSET])
    time_ms[is_utc] -= (parts[is_utc, OFFSET] * 60_000).astype(np.int64)
    return time_ms, is_utc, valid


def _in_full(document: Document, parts: Floats, lines: Ints, stated: str | None, notes: list[str]) -> Floats:
    """Put dates with two-digit years in the last hundred years, but only once the user gives their order."""
    this_year = datetime.now(UTC).year

    def read(order: str) -> Floats:
        full = parts.copy()
        full[:, KIND], full[:, YEAR:HOUR] = CALENDAR, parts[:, [YEAR + order.index(unit) for unit in "ymd"]]
        full[:, YEAR] = this_year - (this_year - full[:, YEAR]) % 100
        full[:, MONTH] = np.abs(full[:, MONTH])
        return full

    def oddness(order: str) -> tuple[int, float]:
        time_ms, valid = clock.civil_ms(*read(order)[:, YEAR:HOUR].T, *np.zeros((3, len(parts))))
        return int((~valid).sum()), float(np.abs(np.diff(time_ms)).sum())

    def shown(order: str, row: int = 0) -> str:
        return "{:.0f}-{:02.0f}-{:02.0f}".format(*read(order)[row, YEAR:HOUR])

    orders = [stated] if stated else ["dmy", "mdy", "ymd"]
    if (given := document.options.date_order) and given in orders:
        notes.append(
            f"{document.name}: two-digit years were put from {this_year - 99} to {this_year}, "
            f"so line {lines[0]} is of {shown(given)}."
        )
        return read(given)
    odd = {order: oddness(order) for order in orders}
    likely = [order for order in sorted(orders, key=odd.__getitem__) if odd[order][0] == min(odd.values())[0]]
    # The example is the first row that tells the most orders apart.
    days = np.sort([read(order)[:, YEAR:HOUR] @ [10_000, 100, 1] for order in likely], axis=0)
    row = int(np.argmax(np.count_nonzero(np.diff(days, axis=0), axis=0)))
    examples = {shown(order, row): order for order in reversed(likely)}
    raise Question(
        f"{document.name}, {document.unit} {lines[row]}: the year has only two digits",
        *(
            ({"date_order": order}, f"if that date is {shown(order, row)}")
            for order in likely
            if order in examples.values()
        ),
    )


def _day_first(document: Document, parts: Floats, lines: Ints, order: str | None) -> bool:
    if known := [name for name in (document.options.date_order, order) if name in ("dmy", "mdy")]:
        return known[0] == "dmy"
    first, second = parts[:, MONTH], parts[:, DAY]
    day_first, month_first = (first > 12) & (second <= 12), (second > 12) & (first <= 12)
    if day_first.any() != month_first.any() or (first == second).all():
        return bool(day_first.any())
    if day_first.any():
        # Either order would misdate some of the rows that can be read both ways.
        raise InputError(
            f"{document.name}: line {lines[day_first][0]} puts the day first and line "
            f"{lines[month_first][0]} the month. Write all dates in one order."
        )
    row = int(np.argmax(first != second))
    raise Question(
        f"{document.name}: a date such as {first[row]:02.0f}/{second[row]:02.0f}/{parts[row, YEAR]:.0f} on "
        f"line {lines[row]} may have the day or the month first",
        ({"date_order": "dmy"}, "if the day is first"),
        ({"date_order": "mdy"}, "if the month is"),
    )
