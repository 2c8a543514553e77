"""UTC instants: as datetimes for people, and as epoch milliseconds, pyCSEP's unit, for arrays."""

import calendar
from datetime import UTC, date, datetime, timedelta

from evoquake.model.errors import InputError

DAY_MS = 86_400_000  # milliseconds; a convention
YEAR_DAYS = 365.25  # days; the Julian year, a convention
YEAR_MS = int(YEAR_DAYS * DAY_MS)  # milliseconds; a convention
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def to_utc(moment: str | date | datetime) -> datetime:
    """Return an aware UTC datetime. A value without an offset is taken as UTC.

    >>> to_utc("2010-01-01T09:00+09:00").isoformat()
    '2010-01-01T00:00:00+00:00'
    """
    try:
        if not isinstance(moment, datetime):
            moment = datetime.fromisoformat(str(moment).strip())
        return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{moment!r} is not a date. Write 2010-01-31 or 2010-01-31T12:00:00.") from None


def to_ms(moment: datetime) -> int:
    """Return milliseconds since 1970."""
    return (to_utc(moment) - _EPOCH) // timedelta(milliseconds=1)


def from_ms(time_ms: float) -> datetime:
    """Return the UTC datetime of milliseconds since 1970."""
    return _EPOCH + timedelta(milliseconds=int(time_ms))


def iso(moment: datetime) -> str:
    """Return the form that files store: ``2010-01-01T00:00:00Z``."""
    return to_utc(moment).replace(tzinfo=None).isoformat() + "Z"


def label(moment: datetime) -> str:
    """Return the form that messages show: the date, and the time unless it is midnight."""
    return to_utc(moment).replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")


def moment(time_ms: float) -> str:
    """Return an instant for a notice, to the minute.

    >>> moment(1_098_521_977_000)
    '2004-10-23 08:59 UTC'
    """
    return f"{from_ms(time_ms).replace(tzinfo=None).isoformat(' ', 'minutes')} UTC"


def duration(length_ms: float) -> str:
    """Return a length of time for a notice, in a unit that suits it.

    >>> [duration(days * DAY_MS) for days in (0.00001, 0.04, 0.042, 1, 1.5, 1200)]
    ['1 second', '58 minutes', '1 hour', '1 day', '36 hours', '1,200 days']
    """
    for unit, unit_ms in (("day", DAY_MS), ("hour", 3_600_000), ("minute", 60_000), ("second", 1000)):  # noqa: B007
        if (count := length_ms / unit_ms) >= 2 or abs(count - 1) < 0.02:
            break
    whole = max(round(count), 1)
    return f"{whole:,} {unit}{'' if whole == 1 else 's'}"


def as_written(moment: str | date | datetime) -> datetime:
    """Keep an offset: three months from 1 March in Japan end on 1 June there, not on 28 May in UTC."""
    to_utc(moment)
    return moment if isinstance(moment, datetime) else datetime.fromisoformat(str(moment).strip())


def months_after(moment: datetime, months: int, extra: timedelta) -> datetime:
    """Step by calendar months in the moment's own zone, then by more. A short month ends on its last day."""
    year, month = divmod(12 * moment.year + moment.month - 1 + months, 12)
    try:
        return (
            moment.replace(year, month + 1, min(moment.day, calendar.monthrange(year, month + 1)[1])) + extra
        )
    except (ValueError, OverflowError):
        raise InputError("The window would end after the year 9999. Choose an earlier start.") from None


def years_before(time_ms: int, years: float) -> int:
    """Step back by calendar years where ``years`` is whole, else by 365.25-day years."""
    moment = from_ms(time_ms)
    if years != int(years) or moment.year <= years:
        return time_ms - round(years * YEAR_MS)
    day = 28 if (moment.month, moment.day) == (2, 29) else moment.day
    return to_ms(moment.replace(year=moment.year - int(years), day=day))


def window(
    year: int | None = None, start: str | date | None = None, end: str | date | None = None
) -> tuple[datetime, datetime]:
    """Return the UTC window given by a calendar year, or by a start and an end."""
    if year is not None and start is None and end is None:
        if not 1 <= year <= 9998:
            raise InputError(f"{year} is not a calendar year. Write it in full, as in 2010.")
        return datetime(year, 1, 1, tzinfo=UTC), datetime(year + 1, 1, 1, tzinfo=UTC)
    if year is not None or start is None or end is None:
        raise InputError("Give the window either as a year, or as a start and an end.")
    first, last = to_utc(start), to_utc(end)
    if to_ms(last) <= to_ms(first):
        raise InputError(f"The window's end, {label(last)}, must be after its start, {label(first)}.")
    return first, last
