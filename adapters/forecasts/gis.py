"""Maps for a GIS, as GeoJSON and GeoTIFF: each cell's total, and its rates from each whole magnitude up."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from evoquake.adapters.forecasts.cells import RATE_FORMAT
from evoquake.adapters.forecasts.format import Feature, ForecastFormat
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.times import iso

MAP_FORMAT = 1


def write_geojson(forecast: Forecast, path: Path) -> None:
    """Write a polygon for each cell, as RFC 7946 asks: anticlockwise, and cut at the antimeridian."""
    layers = _layers(forecast)
    head = json.dumps({"type": "FeatureCollection", **_description(forecast), "features": []})
    cells = zip(forecast.region.bounds.tolist(), np.column_stack(list(layers.values())).tolist(), strict=True)
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(head.removesuffix("]}"))
        for cell, (bounds, rates) in enumerate(cells):
            properties = {name: float(RATE_FORMAT % rate) for name, rate in zip(layers, rates, strict=True)}
            feature = {"type": "Feature", "geometry": _outline(*bounds), "properties": properties}
            file.write(("," if cell else "") + "\n" + json.dumps(feature, separators=(",", ":")))
        file.write("\n]}\n")


def write_geotiff(forecast: Forecast, path: Path) -> None:
    """Write a pixel for each cell, in WGS 84, with NaN outside the region. Longitudes may run past 180."""
    import rasterio  # Only this format needs GDAL.

    grid, layers = forecast.region, _layers(forecast)
    west, _, _, north = (round(float(edge), 9) for edge in grid.get_bbox())
    with rasterio.MemoryFile() as memory:
        with memory.open(
            driver="GTiff",
            height=grid.shape[0],
            width=grid.shape[1],
            count=len(layers),
            dtype="float64",
            crs="EPSG:4326",
            transform=rasterio.Affine(grid.dh, 0, west, 0, -grid.dh, north),
            nodata=np.nan,
            compress="deflate",
        ) as image:
            for band, (name, rates) in enumerate(layers.items(), start=1):
                image.write(grid.get_cartesian(rates)[::-1], band)
                image.set_band_description(band, name)
            image.update_tags(**_description(forecast))
        path.write_bytes(memory.read())


def _layers(forecast: Forecast) -> dict[str, Floats]:
    """Return ``total``, and ``m5_plus`` and so on for each whole magnitude at which a bin starts."""
    rates, edges = forecast.data, forecast.magnitudes
    layers = {"total": rates.sum(axis=1)}
    for magnitude in range(math.ceil(edges[0]), math.ceil(edges[-1]) + 1):
        if (first := forecast.first_bin_from(magnitude)) is not None:
            layers[f"m{magnitude}_plus"] = rates[:, first:].sum(axis=1)
    return layers


def _description(forecast: Forecast) -> dict[str, Any]:
    top, bottom = map(float, forecast.depth_range_km) if forecast.depth_range_km else (None, None)
    described = {
        "format": MAP_FORMAT,
        "name": forecast.name,
        "unit": "expected events in the window",
        "start": forecast.start_time and iso(forecast.start_time),
        "end": forecast.end_time and iso(forecast.end_time),
        "min_mag": float(forecast.min_magnitude),
        "min_depth_km": top,
        "max_depth_km": bottom,
    }
    return {key: value for key, value in described.items() if value is not None}


def _outline(west: float, south: float, east: float, north: float) -> dict[str, Any]:
    turns = 360 if west >= 180 else 0
    west, south, east, north = (round(edge, 9) for edge in (west - turns, south, east - turns, north))
    spans = [(west, east)] if east <= 180 else [(west, 180.0), (-180.0, round(east - 360, 9))]
    parts = [[[[w, south], [e, south], [e, north], [w, north], [w, south]]] for w, e in spans]
    if len(parts) == 1:
        return {"type": "Polygon", "coordinates": parts[0]}
    return {"type": "MultiPolygon", "coordinates": parts}


GEOJSON = ForecastFormat(
    "geojson",
    "A map for a GIS: a polygon for each cell",
    suffix="geojson",
    write=write_geojson,
    holds=tuple(Feature),
)
TIF = ForecastFormat(
    "tif",
    "A GeoTIFF map for a GIS: a pixel for each cell",
    suffix="tif",
    write=write_geotiff,
    holds=(Feature.BIN_MASKS, Feature.UNEQUAL_BINS, Feature.DEPTH_GAPS),
    spellings=("tiff", "geotiff"),
)
