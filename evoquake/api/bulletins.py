"""The aftershock bulletin, from Python."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from csep.core.catalogs import CSEPCatalog

from evoquake.api.catalogs import Paths
from evoquake.api.keywords import with_keywords
from evoquake.harness.bulletin.bulletin import Request, run_bulletin
from evoquake.harness.bulletin.issue import Issue
from evoquake.harness.options import BULLETIN, BULLETIN_HELP, Options


@with_keywords(BULLETIN, **BULLETIN_HELP)
def aftershocks(
    catalog: CSEPCatalog | Paths | None = None,
    shock: str | date = "latest",
    *,
    out: str | Path,
    near: tuple[float, float] | None = None,
    as_of: str | date | None = None,
    within_km: float | None = None,
    local_time: str | None = None,
    formats: str | Sequence[str] = (),
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> Issue:
    """Issue the aftershock bulletin of a large earthquake, as ``report.html`` and USGS's ``forecast.json``.

    The zone is a circle of at least 15 + 0.02 · 10^(M/2) km, moved and grown to hold the aftershocks so far.
    `Evolved` is fitted once, and forecasts it for a day, a week, a month and a year. Each chance is the one
    that `chance` gives, and each range is that of the forecast's ``count``. Called again, it adds an issue.

    Parameters
    ----------
    catalog : CSEPCatalog, or what `read_catalog` takes, optional
        The events. By default they are downloaded.
    shock : str, date or datetime
        An event's id, the day, hour or minute in which it was the largest, or ``"latest"``.
    out : str or Path
        The bulletin's folder, which keeps every issue.
    near : (float, float), optional
        A longitude and a latitude in degrees, within 300 km of which the shock is sought.
    as_of : str, date or datetime, optional
        A past moment to replay, in UTC unless it has an offset. No later event is seen.
    within_km : float, optional
        The zone's radius about the epicentre, in km.
    local_time : str, optional
        The page's time zone, such as ``"Asia/Tokyo"``. By default it is UTC.
    formats : str or list of str
        The formats in which each window's grid is written too.
    settings : dict, optional
        Settings of `Evolved`.

    Returns
    -------
    Issue
        Its ``shock`` and ``zone``, and its ``table``: a DataFrame by window and magnitude, with the
        ``probability`` of any event, the count's ``mean``, ``median``, ``lower`` and ``upper`` end, the
        ``ordinary`` chance, and whether the row is ``extrapolated``.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     issue = aftershocks("demo", "latest", as_of="1990-01-01", out=out)
    >>> chances = issue.table.probability
    >>> bool(chances["day", 6.0] < chances["week", 6.0] < chances["week", 5.0])
    True
    """
    written = [formats] if isinstance(formats, str) else formats
    asked = Options(catalog=catalog, formats=written, settings={"evolved": settings or {}}, **options)
    request = Request(str(shock).strip(), near, as_of, within_km, local_time)
    return run_bulletin(request, asked, Path(out).expanduser()).said.issue
