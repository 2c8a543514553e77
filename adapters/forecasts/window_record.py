"""Files named ``<name>_<start>_<end>``, and the record beside those that a series exports.

The record is ``<name>_<start>_<end>.json``. It holds what most formats cannot, for the files that it lists.
"""

import copy
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from evoquake.adapters.files import sha256, write_json
from evoquake.adapters.forecasts.count_record import count_record, restore_count
from evoquake.csep_config.regions import load_region
from evoquake.csep_config.tables import check_format
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.domain.times import iso, to_utc
from evoquake.model.errors import InputError, notice

RECORD_FORMAT = 1
_TIME = r"(\d{4}-\d\d-\d\d(?:[T ]\d\d(?:[-:_]?\d\d){0,2}Z?)?)"
_NAME = re.compile(rf"(.+)_{_TIME}_{_TIME}((?:\.[A-Za-z]\w*)*)")


class WindowName(NamedTuple):
    """What a file's name says."""

    model: str
    start: datetime
    end: datetime
    suffix: str


def window_name_of(path: Path) -> WindowName | None:
    """Return the model and the window, in UTC, of a file that is named after them.

    >>> model, start, end, suffix = window_name_of(Path("my_etas_2010-03-14T0600_2010-03-15.csv"))
    >>> model, iso(start), iso(end), suffix
    ('my_etas', '2010-03-14T06:00:00Z', '2010-03-15T00:00:00Z', '.csv')
    """
    if not (match := _NAME.fullmatch(path.name)):
        return None
    digits = (re.sub(r"\D", "", match[group]).ljust(14, "0") for group in (2, 3))
    try:
        start, end = (to_utc(datetime.strptime(each, "%Y%m%d%H%M%S")) for each in digits)
    except ValueError:
        raise InputError(f"The name of {path} holds a date that does not exist. Rename it.") from None
    if end <= start:
        raise InputError(f"By its name, the window of {path} does not end after its start. Rename it.")
    return WindowName(match[1], start, end, match[4].lower())


def record_path(path: Path) -> Path:
    """Return where the record of a window's file lies."""
    named = window_name_of(path)
    return path.with_name(path.name.removesuffix(named.suffix if named else path.suffix) + ".json")


def recorded_files(file: Path) -> dict[str, str]:
    """Return the checksum of each file that the record beside a file lists."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return dict(json.loads(record_path(file).read_bytes())["files"])
    return {}


def write_record(forecast: Forecast, files: Sequence[Path], simulated: bool) -> None:
    """Add some of one forecast's files to its record."""
    if not files:
        return
    grid = forecast.region
    box = ",".join(str(round(float(each), 9)) for each in (*grid.get_bbox(), grid.dh))
    is_box = isinstance(grid, Grid) and grid.num_nodes == np.prod(grid.shape)
    record = {
        "format": RECORD_FORMAT,
        "simulated": simulated,
        "start": iso(forecast.start_time),
        "end": iso(forecast.end_time),
        "region": {"name": grid.name, "spec": box if is_box else grid.name, "cells": grid.num_nodes},
        "magnitudes": forecast.magnitudes.tolist(),
        "depth_range_km": forecast.depth_range_km,
        **count_record(forecast, with_depths=False),
        "files": recorded_files(files[0]) | {file.name: sha256(file) for file in files},
    }
    write_json(record_path(files[0]), record)


def restore_window(forecast: Forecast | SimulatedCatalogs, file: Path) -> dict[str, Any] | None:
    """Give a forecast what the record beside its file states, and return that. None if there is none."""
    if not _NAME.fullmatch(file.name) or not (path := record_path(file)).is_file():
        return None
    try:
        record = json.loads(path.read_bytes())
        if not (isinstance(record, dict) and "count_variance" in record and "files" in record):
            return None
        check_format(record["format"], RECORD_FORMAT, path)
        if file.name not in record["files"]:
            return None
        forecast.start_time, forecast.end_time = to_utc(record["start"]), to_utc(record["end"])
        if record["files"][file.name] != sha256(file):
            notice(f"{file} has changed since it was exported, so its count's distribution is not used.")
            return record
        if isinstance(forecast, Forecast):
            forecast.region.name = record["region"]["name"]
            restore_count(forecast, record)
        else:
            _state_targets(forecast, record)
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        if isinstance(error, InputError):
            raise InputError(f"Cannot use {file} with the record beside it. {error}") from None
        raise InputError(f"{path} is damaged. Delete it, and export the window again.") from None
    return record


def _state_targets(catalogs: SimulatedCatalogs, record: dict[str, Any]) -> None:
    """Give catalogs their depths, and their cells and bins if the region is a box or has a name."""
    catalogs.depth_range_km, catalogs.is_count_stated = tuple(record["depth_range_km"]), True
    with suppress(InputError):
        if (region := load_region(record["region"]["spec"])).num_nodes == record["region"]["cells"]:
            catalogs.region = copy.copy(region)
            catalogs.region.magnitudes = np.array(record["magnitudes"])
