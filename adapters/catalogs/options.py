"""What a user can say about a catalog file when its content does not settle it."""

import codecs
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

from evoquake.adapters.catalogs.formats import catalog_formats
from evoquake.adapters.flags import option
from evoquake.model.errors import InputError, unknown

FIELDS = (
    "time", "date", "year", "month", "day", "doy", "hour", "minute", "second",
    "lat", "lon", "depth", "mag", "magtype", "type", "id",
)  # fmt: skip
_FIELD_ALIASES = {"latitude": "lat", "longitude": "lon", "magnitude": "mag"}
_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "depth_unit": ("km", "m"),
    "depth_positive": ("down", "up"),
}
_OFFSET = re.compile(r"(?:UTC|GMT)?\s*([+-])(\d\d?)(?::?([0-5]\d))?")


@dataclass(frozen=True)
class CatalogOptions:
    """Settings for reading catalog files. ``None`` leaves the matter to the file. All are JSON values.

    ``columns`` maps a field, such as ``mag``, to a column's heading, its number counted from 1, or
    ``none``.
    """

    format: str | None = option(
        None,
        "reading",
        "--catalog-format NAME",
        str,
        "The format, if not detected: see list formats.",
    )
    time_zone: str | None = option(
        None, "reading", "--time-zone ZONE", str, "The zone of times without an offset: UTC, JST, +09:00, ..."
    )
    columns: Any = option(
        (), "reading", "--column FIELD=HEADING", list[str],
        f"A table's column, by heading or number, or none. Fields: {', '.join(FIELDS)}.",
    )  # fmt: skip
    date_order: str | None = option(
        None, "reading", "--date-order dmy|mdy|ymd", str, "How to read a catalog date such as 01/02/2010."
    )
    depth_unit: str | None = option(
        None, "reading", "--depth-unit km|m", str, "The unit of depths, if the file names none or errs."
    )
    depth_positive: str | None = option(
        None, "reading", "--depth-positive down|up", str, "The direction in which catalog depths grow."
    )
    encoding: str | None = option(None, "reading", "--encoding NAME", str, "The encoding, if not detected.")
    skip_bad_rows: bool = option(False, "reading", "--skip-bad-rows", bool, "Leave out unreadable rows.")

    def __post_init__(self) -> None:
        formats = () if self.format is None else sorted(catalog_formats())
        for name, choices in {"format": formats, **_CHOICES}.items():
            if (given := getattr(self, name)) is not None:
                if (choice := str(given).strip().lower().replace("_", "-")) not in choices:
                    raise unknown(
                        "catalog format" if name == "format" else name.replace("_", " "), given, choices
                    )
                object.__setattr__(self, name, choice)
        if not isinstance(self.columns or {}, Mapping):
            raise InputError("columns maps fields to headings, as in {'mag': 'Mw'}.")
        columns = {_field(name): str(heading) for name, heading in (self.columns or {}).items()}
        object.__setattr__(self, "columns", columns)
        if self.time_zone is not None:
            zone_of(self.time_zone)
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, ValueError, TypeError):
                raise InputError(
                    f"Unknown encoding {self.encoding!r}. Give one such as utf-8, cp932 or cp1252."
                ) from None


def _field(given: str) -> str:
    name = str(given).strip().lower()
    if (name := _FIELD_ALIASES.get(name, name)) not in FIELDS:
        raise unknown("catalog field", given, FIELDS, "Write --column FIELD=HEADING.")
    return name


def zone_of(name: str) -> tzinfo:
    """Return the time zone called UTC, JST, an offset such as +09:00, or an IANA name.

    >>> zone_of("jst") == zone_of("UTC+9") == zone_of("+0900")
    True
    """
    text = str(name).strip()
    if text.upper() in ("UTC", "UT", "GMT", "Z"):
        return UTC
    if text.upper() == "JST":
        return timezone(timedelta(hours=9))
    if (offset := _OFFSET.fullmatch(text.upper())) and int(offset[2]) <= 14:
        return timezone(int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"Unknown time zone {name!r}. Give UTC, JST, an offset such as +09:00, "
            "or a name such as Europe/Rome."
        ) from None


AS_DETECTED = CatalogOptions()
