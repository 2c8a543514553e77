"""floatCSEP's HDF5: ``rates``, ``magnitudes``, ``bboxes``, ``dh`` and ``poly_mask``.

The depth range, the window and the count's distribution go in attributes, which floatCSEP ignores.
"""

import io
import json
from pathlib import Path

import h5py
import numpy as np

from evoquake.adapters.forecasts.assembly import forecast_of
from evoquake.adapters.forecasts.cells import file_cells
from evoquake.adapters.forecasts.count_record import count_record, restore_count
from evoquake.adapters.forecasts.format import Feature, ForecastFormat
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.times import iso, to_utc
from evoquake.model.errors import InputError

# Columns of (west, east, south, north) that give a cell's four corners, clockwise from the south-west.
_CORNERS = [[0, 2], [0, 3], [1, 3], [1, 2]]
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def write(forecast: Forecast, path: Path) -> None:
    """Write a file with no time stamps, so that equal forecasts give equal bytes."""
    order, bounds = file_cells(forecast.region)
    datasets = {
        "rates": forecast.data[order],
        "magnitudes": forecast.magnitudes,
        "bboxes": bounds[:, _CORNERS],
        "dh": np.array([forecast.region.dh]),
        "poly_mask": np.ones(order.size),
    }
    attributes = {
        "depth_range_km": forecast.depth_range_km,
        "start": forecast.start_time and iso(forecast.start_time),
        "end": forecast.end_time and iso(forecast.end_time),
        "count_variance": forecast.count_variance,
        "count": json.dumps(count_record(forecast)),
    }
    # HDF5 can crash when a write fails, so it makes the file in memory.
    with h5py.File(path, "w", driver="core", backing_store=False) as file:
        for name, values in datasets.items():
            file.create_dataset(name, data=values, track_times=False)
        file.attrs.update({name: value for name, value in attributes.items() if value is not None})
        file.flush()
        image = file.id.get_file_image()
    path.write_bytes(image)


def read(raw: bytes) -> Forecast:
    """Read a file on a regular grid or a quadtree."""
    try:
        with h5py.File(io.BytesIO(raw), "r") as file:
            rates, magnitudes = (np.asarray(file[name], dtype=np.float64) for name in ("rates", "magnitudes"))
            if "quadkeys" in file:
                places, flags = file["quadkeys"][:].astype(str), np.ones(len(rates))
            else:
                corners, flags = (
                    np.asarray(file[name], dtype=np.float64) for name in ("bboxes", "poly_mask")
                )
                places = np.stack([corners.min(axis=1), corners.max(axis=1)], axis=2).reshape(-1, 4)
            attributes = dict(file.attrs)
        if rates.shape != (len(places), magnitudes.size) or flags.shape != (len(places),):
            raise ValueError("their sizes disagree")
    except (OSError, KeyError, ValueError, TypeError) as error:
        raise InputError(
            f"It needs floatCSEP's HDF5 datasets rates, magnitudes, bboxes and poly_mask: {error}."
        ) from None
    forecast = forecast_of(places, magnitudes, rates, flags=flags[:, None])
    if "depth_range_km" in attributes:
        top, bottom = map(float, attributes["depth_range_km"])
        forecast.depth_range_km = top, bottom
    if "start" in attributes and "end" in attributes:
        forecast.start_time, forecast.end_time = to_utc(attributes["start"]), to_utc(attributes["end"])
    restore_count(forecast, attributes.get("count", {"count_variance": attributes.get("count_variance")}))
    return forecast


H5 = ForecastFormat(
    "h5",
    "floatCSEP's HDF5, with the window and the count's distribution",
    suffix="h5",
    write=write,
    holds=(Feature.UNEQUAL_BINS,),
    spellings=("hdf5",),
    detect=lambda content: content.raw.startswith(_SIGNATURE),
    read=lambda content: read(content.raw),
    order=10,
    keeps_count=True,
)
