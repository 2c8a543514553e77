"""floatCSEP's csv: a row for each cell or tile, and a column for each bin, headed by its lower edge."""

import re
from pathlib import Path

import numpy as np

from evoquake.adapters.forecasts.assembly import forecast_of
from evoquake.adapters.forecasts.cells import RATE_FORMAT, file_cells, file_depths
from evoquake.adapters.forecasts.format import Feature, ForecastFormat
from evoquake.adapters.forecasts.numbers import Table
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.quadtree import Quadtree
from evoquake.model.errors import InputError, notice

_EDGES = ("lon_min", "lon_max", "lat_min", "lat_max")
_DEPTHS = ("depth_min", "depth_max")
_TILE = ("tile", "quadkey")
_MAGNITUDE = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")
_FLAG = ("mask", "flag")


def _header(table: Table) -> list[str]:
    """Return the table's header, or no names if it is not this format's."""
    for fields in reversed(table.above):
        # A header that has lost its first name must not leave the rates to be read as CSEP ASCII's edges.
        names = {*_EDGES, *_DEPTHS, *_TILE} if len(fields) == table.values.shape[1] else {"lon_min", *_TILE}
        if names & set(fields) and "rate" not in fields and any(map(_MAGNITUDE.fullmatch, fields)):
            return fields
    return []


def write(forecast: Forecast, path: Path) -> None:
    """Write the expected events in the forecast's window."""
    order, bounds = file_cells(forecast.region)
    headings, places = list(_EDGES), bounds.tolist()
    if isinstance(forecast.region, Quadtree):
        headings, places = ["tile"], forecast.region.quadkeys[:, None].tolist()
    row = ",".join(["%s"] * (len(headings) + 2) + [RATE_FORMAT] * forecast.num_mag_bins) + "\n"
    depths = file_depths(forecast)
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join([*headings, *_DEPTHS, *map(str, forecast.magnitudes.tolist())]) + "\n")
        for place, rates in zip(places, forecast.data[order], strict=True):
            file.write(row % (*place, *depths, *rates.tolist()))


def read(table: Table) -> Forecast:
    """Read a table whose columns may stand in any order."""
    header = _header(table)
    values, columns = table.values, {name: index for index, name in enumerate(header)}
    bins = [index for name, index in columns.items() if _MAGNITUDE.fullmatch(name)]
    tile = next((columns[name] for name in _TILE if name in columns), None)
    if not len(header) == len(columns) == values.shape[1] or (tile is None and set(_EDGES) - set(columns)):
        raise InputError(
            f"Its header must name each column once: {', '.join(_EDGES)} or tile, and each magnitude bin."
        )
    for name in sorted(set(header) - {*_EDGES, *_DEPTHS, *_TILE, *_FLAG, *(header[n] for n in bins)}):
        # A damaged magnitude must not pass for the name of a column that can be left out.
        if not re.fullmatch("[a-z_]+", name) or name in ("nan", "inf", "na", "null"):
            raise InputError(f"Its header has {name[:40]!r} where a bin's lower magnitude should be.")
        notice(f"A forecast's column {name} is neither an edge nor a magnitude, and is left out.")
    flag = next((columns[name] for name in _FLAG if name in columns), None)
    return forecast_of(
        values[:, [columns[name] for name in _EDGES]] if tile is None else table.digits(tile),
        np.array([float(header[index]) for index in bins]),
        values[:, bins],
        flags=None if flag is None else values[:, [flag]],
        depths=values[:, [columns[name] for name in _DEPTHS]] if set(_DEPTHS) <= set(columns) else None,
    )


CSV = ForecastFormat(
    "csv",
    "floatCSEP's table: a row for each cell, and a column for each bin",
    suffix="csv",
    write=write,
    holds=(Feature.TILES, Feature.UNEQUAL_BINS),
    detect=lambda content: bool(_header(content.table)),
    read=lambda content: read(content.table),
    order=900,
)
