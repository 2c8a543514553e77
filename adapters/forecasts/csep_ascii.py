"""CSEP's ASCII: ``lon0 lon1 lat0 lat1 z0 z1 m0 m1 rate flag``, magnitude varying fastest.

The flag may be absent. pyCSEP's form for quadtrees has none, and starts each row with a quadkey.
"""

import re
from pathlib import Path

import numpy as np

from evoquake.adapters.forecasts.assembly import OPEN_EDGE, forecast_of, gaps_between, labels
from evoquake.adapters.forecasts.cells import RATE_FORMAT, file_cells, file_depths
from evoquake.adapters.forecasts.format import Feature, ForecastFormat
from evoquake.adapters.forecasts.numbers import Table
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.quadtree import Quadtree
from evoquake.model.errors import InputError, notice

_COLUMNS = ["lon", "lon", "lat", "lat", "depth", "depth", "mag", "mag", "rate", "flag"]
_EDGE = r"(?:min|max|lo|hi|low|high|lower|upper|start|end|from|to|\d|[\W_])*"
_HEADINGS = {
    "lon": rf"{_EDGE}(lon|long|lng|longitude|x){_EDGE}|west|east",
    "lat": rf"{_EDGE}(lat|latitude|y){_EDGE}|south|north",
    "depth": rf"{_EDGE}(dep|depth|z|top|bottom){_EDGE}(top|bottom|km)?",
    "mag": rf"{_EDGE}(m|mw|mag|magnitude){_EDGE}",
    "rate": r".*rates?.*|lambda|expected",
    "flag": r".*(flag|mask).*",
    "tile": r"tiles?|quad_?keys?",
}
_MEANINGS = {"rate": "rate, in expected events", "flag": "flag, which masks a bin unless it is above zero"}
_UPPER_EDGE = re.compile(r"max|hi|upper|end|east|north|bottom")


def write(forecast: Forecast, path: Path) -> None:
    """Write one row for each cell and magnitude bin."""
    order, bounds = file_cells(forecast.region)
    top, bottom = file_depths(forecast)
    lower, tested = forecast.magnitudes.tolist(), forecast.tested_bins
    upper = [*lower[1:], forecast.max_magnitude or max(OPEN_EDGE, lower[-1] + 1)]
    keys = forecast.region.quadkeys if isinstance(forecast.region, Quadtree) else None
    masked, plain = (
        [f"\t{top}\t{bottom}\t{m0}\t{m1}\t{RATE_FORMAT}{flag}\n" for m0, m1 in zip(lower, upper, strict=True)]
        for flag in ("\t0", "\t1" if keys is None or tested is not None else "")
    )
    with path.open("w", encoding="ascii", newline="\n") as file:
        for cell, edges, rates in zip(order, bounds.tolist(), forecast.data[order], strict=True):
            place = "\t".join(map(str, edges if keys is None else [keys[cell], *edges]))
            tails = plain if tested is None else np.where(tested[cell], plain, masked)
            file.write((place + place.join(tails)) % tuple(rates.tolist()))


def read(table: Table) -> Forecast:
    """Read rows in any order, and columns in the order that a header gives."""
    columns = _named_columns(table) or _usual_columns(table)
    values = {name: table.values[:, positions] for name, positions in columns.items()}
    bounds = np.hstack([values["lon"], values["lat"]])
    if not all(np.isfinite(edges).all() for edges in (bounds, values["depth"], values["mag"][:, 0])):
        raise InputError("A cell, depth or magnitude edge is not a finite number.")
    row, size = labels(np.hstack([bounds, values["depth"]])), labels(values["mag"])
    bins = values["mag"][np.unique(size, return_index=True)[1]]
    slots = row * len(bins) + size
    if slots.size != (row.max() + 1) * len(bins) or np.bincount(slots).max() > 1:
        gaps_between(np.unique(bins, axis=0), "magnitude bins")
        raise InputError("It does not have exactly one row for each cell and magnitude bin. Is it cut short?")
    rows = np.argsort(slots).reshape(-1, len(bins))
    places: np.ndarray = bounds[rows[:, 0]]
    if "tile" in columns:
        keys = table.digits(columns["tile"][0])[rows[:, 0]]
        if not _are_tiles(keys, places):
            raise InputError(
                "Its quadkeys do not match its cells' edges. Have they lost their leading zeros?"
            )
        places = keys
    flags = values["flag"][rows, 0] if "flag" in values else None
    return forecast_of(
        places, bins[:, 0], values["rate"][rows, 0], bins[:, 1], flags, values["depth"][rows[:, 0]]
    )


def _usual_columns(table: Table) -> dict[str, list[int]]:
    count, key = table.values.shape[1], table.body.split(maxsplit=1)[0]
    if count in (10, 11) and re.fullmatch("[0-3]{1,30}", key) and _are_tiles([key], table.values[:1, 1:5]):
        return _positions(["tile", *_COLUMNS][:count])
    if count not in (9, 10):
        raise InputError(
            f"It is a table of {count} columns. CSEP ASCII has nine or ten, lon0 lon1 lat0 lat1 z0 z1 m0 m1 "
            "rate and perhaps a flag. floatCSEP's csv has a header that starts with lon_min or tile."
        )
    return _positions(_COLUMNS[:count])


def _named_columns(table: Table) -> dict[str, list[int]] | None:
    """Return the columns that a header names, if there is one that departs from the usual order."""
    count = table.values.shape[1]
    for fields in reversed(table.above):
        kinds = [next((k for k, form in _HEADINGS.items() if re.fullmatch(form, f)), "") for f in fields]
        if kinds.count("lon") + kinds.count("lat") < 4:
            continue
        unnamed = [field for kind, field in zip(kinds, fields, strict=True) if not kind]
        lacking = [kind for kind in ("rate", "flag") if kind not in kinds]
        if len(kinds) == count and len(unnamed) == 1 and lacking:
            kinds[kinds.index("")] = lacking[0]
            notice(f"A forecast's column {unnamed[0][:40]} is taken as its {_MEANINGS[lacking[0]]}.")
        named = [
            (kind, field) for kind, field in zip(kinds, fields, strict=True) if kind or len(kinds) == count
        ]
        kinds = [kind for kind, _ in named]
        if len(kinds) == count and all(kinds.count(kind) == _COLUMNS.count(kind) for kind in _COLUMNS[:9]):
            if "" in kinds:
                notice(
                    f"A forecast's columns that have no known name are left out: {' '.join(unnamed)[:80]}."
                )
            return {
                kind: sorted(positions, key=lambda position: bool(_UPPER_EDGE.search(named[position][1])))
                for kind, positions in _positions(kinds).items()
            }
        known = [kind for kind in kinds if kind]
        usual = iter(["tile", *_COLUMNS])
        if not all(kind in usual for kind in known):
            raise InputError(
                f"Its header gives an unusual order, but not every column: {' '.join(fields)[:150]!r}. "
                "Name them lon_min lon_max lat_min lat_max depth_min depth_max mag_min mag_max rate flag."
            )
    return None


def _positions(kinds: list[str]) -> dict[str, list[int]]:
    return {kind: [position for position, each in enumerate(kinds) if each == kind] for kind in kinds}


def _are_tiles(keys: list[str] | np.ndarray, bounds: np.ndarray) -> bool:
    tiles = Quadtree(set(keys))
    own = tiles.bounds[np.searchsorted(tiles.quadkeys, keys)][:, [0, 2, 1, 3]]
    return np.allclose(own, bounds, rtol=0, atol=0.01)


DAT = ForecastFormat(
    "dat",
    "CSEP ASCII: a row for each cell and magnitude bin",
    suffix="dat",
    write=write,
    holds=(Feature.TILES, Feature.BIN_MASKS, Feature.UNEQUAL_BINS),
    detect=lambda content: True,
    read=lambda content: read(content.table),
    order=1000,
)
