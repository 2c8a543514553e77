"""Forecast files. A module here declares each format with a ``ForecastFormat``, and is found by itself."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from csep.core.forecasts import GriddedForecast

from evoquake.adapters.discovery import discover
from evoquake.adapters.files import atomic_path
from evoquake.adapters.forecasts import forecastml, simulated_csv
from evoquake.adapters.forecasts.format import Content, Feature, ForecastFormat
from evoquake.adapters.forecasts.other_kinds import other_kind
from evoquake.adapters.forecasts.simulated_rows import catalog_rng, check_catalogs, write_catalogs
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.errors import InputError, notice, unknown
from evoquake.model.simulation import simulate


def forecast_formats() -> dict[str, ForecastFormat]:
    """Return the formats by name, in the order of detection."""
    return discover(__name__, ForecastFormat)


def _written() -> list[ForecastFormat]:
    return [each for _, each in sorted(forecast_formats().items()) if each.is_written]


def output_format(name: str) -> ForecastFormat:
    """Return the format to write for a name, or else for a suffix, which formats may share."""
    given, written = name.lower().removeprefix("."), _written()
    named = [each for each in written if given in (each.name, *each.spellings)]
    if not (found := named or [each for each in written if given == each.suffix]):
        raise unknown("forecast format", name, [each.name for each in written])
    return found[0]


def is_map(file: str | Path) -> bool:
    """Return whether a file that evoquake wrote is only for looking at, by its suffix."""
    return any(each.is_map and str(file).endswith(f".{each.suffix}") for each in _written())


def gives_rates(file: str | Path) -> bool:
    """Return whether a file that evoquake wrote holds rates that are read back, by its suffix."""
    return not any(str(file).endswith(f".{each.suffix}") for each in _written() if not each.gives_rates)


def format_for(path: Path, name: str | None = None) -> ForecastFormat:
    """Return the format that is named, or else the one that a path's suffix names."""
    double = "".join(path.suffixes[-2:]).lower()
    return output_format(name or (double if double[1:] in {f.suffix for f in _written()} else path.suffix))


def tell_if_count_is_lost(forecast: Forecast, chosen: ForecastFormat) -> None:
    """Give notice that a file with no manifest beside it will be read back without its distribution."""
    if chosen.gives_rates and not chosen.keeps_count and forecast.count.kind != "Poisson":
        able = " or ".join(each.name for each in _written() if each.keeps_count and each.gives_rates)
        notice(
            f"A {chosen.name} file holds the rates but not the count's distribution, so chances and ranges "
            f"from it are Poisson's. To keep the distribution, write {able}."
        )


def write_forecast(
    forecast: GriddedForecast, path: Path, format: str | None = None, catalogs: int = 1000, seed: int = 0
) -> None:
    """Write a forecast atomically, in the format named or else the one that the path's suffix names.

    A format from which the forecast would come back as another is refused. ``catalogs`` and ``seed`` are for
    simulated catalogs.
    """
    chosen, checked = format_for(path, format), Forecast.of(forecast)
    for feature in Feature:
        if feature not in chosen.holds and feature.is_in(checked):
            able = ", ".join(each.name for each in _written() if feature in each.holds and each.write)
            raise InputError(f"The forecast has {feature.value}, which only {able} can hold.")
    if chosen.write is None:
        check_catalogs(catalogs)
        write_catalogs(simulate(checked, catalogs, catalog_rng(checked, seed)), path)
        return
    with atomic_path(path) as scratch:
        chosen.write(checked, scratch)


def read_forecast(path: Path, may_be_empty: bool = False) -> Forecast | SimulatedCatalogs:
    """Read a forecast, telling its format from its content, and name it after the file.

    A file without rows is refused, unless it ``may_be_empty``: then it holds empty simulated catalogs.
    """
    with _reading("forecast", path) as content:
        if may_be_empty and not re.search(rb"\d", content.raw):
            return simulated_csv.no_catalogs()
        formats = forecast_formats().values()
        read = next(each.read for each in formats if each.read and each.detect and each.detect(content))
        forecast = read(content)
        is_blank = isinstance(forecast, SimulatedCatalogs) and not (
            forecast.is_count_sure or forecast.numbers.size
        )
        if is_blank and not may_be_empty:
            raise InputError("It is empty: no row has a catalog_id from 0 up.")
    forecast.name = path.stem
    return forecast


def read_template(path: Path) -> forecastml.Template:
    """Read the cells, depths and bins of a centre's ForecastML. The region is named after the file."""
    with _reading("template", path) as content:
        if not forecastml.detect(content.text):
            raise InputError("It is not ForecastML. Give the testing centre's XML file.")
        template = forecastml.read_template(content.text)
    template.region.name = path.stem
    return template


@contextmanager
def _reading(what: str, path: Path) -> Iterator[Content]:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}. Check the path.") from None
    try:
        yield Content(raw)
    except InputError as error:
        usable = [each.name for each in _written() if each.gives_rates]
        # A file of simulated catalogs looks like any other catalog, and has its own reasons.
        kind = None if simulated_csv.detect(raw[:4000].decode("latin-1")) else other_kind(path, raw, usable)
        raise InputError(f"Cannot read the {what} {path}. {kind or error}") from None
