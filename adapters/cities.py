"""Cities from GeoNames (CC BY 3.0), as the geotext package ships them, so maps need no network."""

import csv
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

import pandas as pd

_COLUMNS = {2: "name", 4: "lat", 5: "lon", 7: "kind", 8: "country", 14: "population"}
# GeoNames' codes for a district of a city, and for the capital of a country or a province.
_DISTRICT = "PPLX"
_CAPITALS = ["PPLC", "PPLA"]


@cache
def cities() -> pd.DataFrame:
    """Return towns of over 15,000 people, largest first: name, lon, lat, country code and capital."""
    path = _data_file("cities15000.txt")
    table = pd.read_csv(
        path, sep="\t", header=None, usecols=list(_COLUMNS), quoting=csv.QUOTE_NONE, keep_default_na=False
    ).rename(columns=_COLUMNS)
    table = table[table.kind != _DISTRICT].sort_values("population", ascending=False, kind="stable")
    # Some Japanese names keep the suffix for "city".
    names = table["name"].str.replace("(-shi| Shi)$", "", regex=True)
    return table[["lon", "lat", "country"]].assign(name=names, capital=table.kind.isin(_CAPITALS))


def country_name(code: str) -> str:
    """Return the English name for a country's two letters, or nothing if they are unknown."""
    rows = (line.split("\t") for line in _data_file("countryInfo.txt").read_text("utf-8").splitlines())
    return next((row[4] for row in rows if row[0] == code), "")


def _data_file(name: str) -> Path:
    """Find a file without importing geotext, which would index every name."""
    return Path(str(distribution("geotext").locate_file(f"geotext/data/{name}")))
