"""Simulated catalogs in one table: pyCSEP's csep-csv, or the Hermes columns that floatCSEP also reads."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from evoquake.adapters.forecasts.format import Feature, ForecastFormat
from evoquake.adapters.forecasts.simulated_rows import MAX_CATALOGS
from evoquake.model.domain.events import Events
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.errors import InputError, notice

_UNLIKELY = 0.05
LATE_START = "A forecast's simulated catalogs are numbered from"
# In csep-csv's order, which a file without a header has.
_HEADINGS = {
    "lon": ("lon", "longitude"),
    "lat": ("lat", "latitude"),
    "mag": ("mag", "magnitude", "m"),
    "time_string": ("time_string", "time"),
    "depth": ("depth",),
    "catalog_id": ("catalog_id", "realization_id"),
}
_HEADER = re.compile(r"^.*\b(catalog|realization)[ _]id\b.*$", re.IGNORECASE | re.MULTILINE)
_BARE_ROW = re.compile(r"\s*(,,,,,\d+,|([-+\d.eE]+,){3}\d{4}-\d\d-\d\dT[\d:.Z]+,[^,\n]*,-?\d+,)")


def detect(text: str) -> bool:
    """Return whether the text lists events with the numbers of their catalogs."""
    return bool(_HEADER.search(text[:4000]) or _BARE_ROW.match(text))


def read(text: str) -> SimulatedCatalogs:
    """Read rows in any order. Times without an offset are UTC.

    As in pyCSEP, catalogs count from 0, and a number that is skipped or stands alone is an empty catalog.
    """
    table = _table(text)
    if table.empty:
        return no_catalogs()
    if (table["catalog_id"].fillna("-1").str.strip() == "-1").all():
        raise InputError("It is one observed catalog: no row has a catalog_id from 0 up.")
    numbers = _numbers(table["catalog_id"])
    if ((numbers < 0) | (numbers >= MAX_CATALOGS) | (numbers % 1 != 0)).any():
        raise InputError(f"Each catalog_id must be a whole number from 0 to {MAX_CATALOGS - 1:,}.")
    is_event = table.drop(columns="catalog_id").notna().any(axis=1).to_numpy()
    _check_first_number(numbers, is_event)
    rows = table[is_event]
    times = pd.to_datetime(rows["time_string"].str.strip(), format="ISO8601", utc=True, errors="coerce")
    _refuse(rows["time_string"], times.isna(), "a time such as 2010-01-31T12:00:00")
    lon, lat, magnitude = (_numbers(rows[name]) for name in ("lon", "lat", "mag"))
    _refuse(rows["lat"], np.abs(lat) > 90, "a latitude")
    time_ms = times.dt.tz_localize(None).to_numpy().astype("M8[ms]").astype(np.int64)
    events = Events(time_ms, lon, lat, _numbers(rows["depth"], optional=True), magnitude)
    catalogs = SimulatedCatalogs(events, numbers[is_event].astype(np.int64), int(numbers.max()) + 1)
    # A file that marks its empty catalogs, or at least the last, says how many there are.
    catalogs.is_count_stated = not is_event.all()
    catalogs.is_count_sure = catalogs.is_count_stated or np.unique(numbers).size == catalogs.n_cat
    return catalogs


def no_catalogs() -> SimulatedCatalogs:
    """Return what a file without rows holds: empty catalogs, of which it does not say how many."""
    whole, real = np.zeros(0, np.int64), np.zeros(0)
    catalogs = SimulatedCatalogs(Events(whole, real, real, real, real), whole, 1)
    catalogs.is_count_sure = False
    return catalogs


def _check_first_number(numbers: Any, is_event: Any) -> None:
    """Give notice if the catalogs before the first one listed are unlikely to be empty, as the rest go."""
    first, count = int(numbers.min()), int(np.ptp(numbers)) + 1
    empty_share = (count - np.unique(numbers[is_event]).size + 1) / (count + 2)
    if empty_share**first < _UNLIKELY:
        notice(
            f"{LATE_START} {first:,}. As in pyCSEP, those before "
            "count as empty, which lowers its rates. If there were none, number the catalogs from 0."
        )


def _table(text: str) -> pd.DataFrame:
    """Return the six columns as text, indexed by line number."""
    header = _HEADER.search(text[:4000])
    line = header.group() if header else ",".join(_HEADINGS)
    separator = max(",;\t", key=line.count)
    names = [name.strip(' #"').lower().replace(" ", "_") for name in line.split(separator)]
    positions = {}
    for field, headings in _HEADINGS.items():
        if found := [position for position, name in enumerate(names) if name in headings]:
            positions[field] = found[0]
        elif field != "depth" or any("dep" in name or name == "z" for name in names):
            raise InputError(f"It lists simulated catalogs, but has no column {field}.")
    skipped = text.count("\n", 0, header.end()) + 1 if header else 0
    try:
        table = pd.read_csv(
            io.StringIO(text[header.end() + 1 :] if header else text),
            sep=separator,
            names=range(len(names) + 1),
            index_col=False,
            dtype=str,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except ValueError as error:
        raise InputError(f"Its rows of simulated events do not match its header: {error}") from None
    table = table[list(positions.values())].set_axis(list(positions), axis=1).dropna(how="all")
    if "depth" not in positions:
        notice("A forecast's simulated events have no depths, so all count as within the targets' depths.")
        table["depth"] = None
    return table.set_axis(table.index + skipped + 1)


def _numbers(column: pd.Series, optional: bool = False) -> Any:
    try:
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    except ValueError:
        plain = column.str.strip().str.replace(",", ".").str.replace("−", "-")
        values = pd.to_numeric(plain, errors="coerce").to_numpy(dtype=np.float64)
    _refuse(column, ~np.isfinite(values) & (column.notna() if optional else True), "a number")
    return values


def _refuse(column: pd.Series, bad: Any, wanted: str) -> None:
    for line, value in column[bad].fillna("").head(1).items():
        raise InputError(f"Line {line} has {value[:40]!r} as its {column.name}, where {wanted} should be.")


CATALOGS = ForecastFormat(
    "catalogs",
    "Simulated catalogs in one table, as csep-csv",
    suffix="catalogs.csv",
    holds=(Feature.TILES, Feature.BIN_MASKS, Feature.UNEQUAL_BINS),
    detect=lambda content: detect(content.text),
    read=lambda content: read(content.text),
    order=110,
    keeps_count=True,
    is_simulated=True,
)
