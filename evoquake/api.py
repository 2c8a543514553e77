"""The Python interface. It takes and returns pyCSEP's own objects, and raises InputError for bad input."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from datetime import date
from pathlib import Path
from typing import Any

from csep.core.catalogs import AbstractBaseCatalog, CSEPCatalog
from csep.core.forecasts import GriddedForecast
from csep.core.regions import CartesianGrid2D

from evoquake.adapters import forecasts as forecast_files
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.catalogs.sources import load_catalog
from evoquake.csep_config.models import load_model
from evoquake.csep_config.regions import load_region
from evoquake.harness.scoring.alarms import Ties
from evoquake.harness.scoring.evaluation import Evaluation, contestants, score, with_comparisons
from evoquake.harness.scoring.trial import Trial, TrialOptions, shared_scenario
from evoquake.model.errors import InputError, unknown
from evoquake.model.events import Events
from evoquake.model.forecast import Forecast
from evoquake.model.protocol import Model
from evoquake.model.run import run_model
from evoquake.model.scenario import Rates, Scenario
from evoquake.model.times import window

Paths = str | Path | Sequence[str | Path]


def read_catalog(paths: Paths, **options: Any) -> CSEPCatalog:
    """Read files, folders or archives in any known format; ``"demo"`` is the simulated demo catalog.

    The options are the command line's: ``format``, ``time_zone``, ``columns``, ``date_order``,
    ``depth_unit``, ``depth_positive``, ``encoding`` and ``skip_bad_rows``.
    """
    known = [field.name for field in fields(CatalogOptions)]
    for key in options.keys() - known:
        raise unknown("catalog option", key, known)
    named = [paths] if isinstance(paths, str | Path) else list(paths)
    if not named:
        raise InputError("There is no catalog to read. Give at least one path.")
    return load_catalog(named, CatalogOptions(**options)).to_catalog()


def forecast(
    catalog: CSEPCatalog | Paths,
    region: str | Path | CartesianGrid2D,
    year: int | None = None,
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    model: str | Model = "evolved",
    settings: Mapping[str, Any] | None = None,
    min_mag: float = 4.0,
    max_depth_km: float = 100.0,
    rates: Rates = "continuous",
    seed: int = 0,
) -> GriddedForecast:
    """Forecast a calendar year, or [start, end) in UTC, from the catalog's events before it.

    ``model`` is a name, which ``settings`` adjusts, or an object with ``fit(catalog, scenario, rng)``.

    >>> forecast("demo", "kanto", 2010, model="ri").data.shape
    (2025, 51)
    """
    scenario = Scenario(load_region(region), *window(year, start, end), min_mag, max_depth_km, rates)
    if isinstance(model, str):
        named = load_model(model, settings)
        return run_model(named.model, named.label, _events(catalog), scenario, seed)
    if settings or isinstance(model, type):
        raise InputError(
            "Give a model either by name, with settings, or as an object that is already set up."
        )
    return run_model(model, type(model).__name__, _events(catalog), scenario, seed)


def evaluate(
    forecasts: GriddedForecast | Sequence[GriddedForecast] | Mapping[str, GriddedForecast],
    catalog: CSEPCatalog | Paths,
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    reference: GriddedForecast | None = None,
    max_depth_km: float | None = None,
    simulations: int = 1000,
    seed: int = 0,
    ties: Ties = "middle",
) -> Evaluation:
    """Test forecasts on one grid against a catalog, and compare each pair. No argument is changed.

    The window and the depth limit are by default the forecasts' own. ``reference`` weights τ in the Molchan
    diagram and ASS, and is tested too.

    >>> results = evaluate(forecast("demo", "kanto", 2010, model="uniform"), "demo", simulations=10)
    >>> results.models["uniform"].tests["ASS"].observed_statistic
    0.5
    """
    if isinstance(forecasts, Mapping):
        given = list(forecasts.items())
    else:
        listed = forecasts if isinstance(forecasts, Sequence) else [forecasts]
        given = [(getattr(each, "name", None) or f"forecast {n}", each) for n, each in enumerate(listed, 1)]
    weights = None
    if reference is not None:
        known_as = (name for name, each in given if each is reference)
        weights = _named(next(known_as, getattr(reference, "name", None) or "reference"), reference)
    tested = contestants([_named(name, each) for name, each in given], weights)
    if start is None and end is None:
        start, end = tested[0].start_time, tested[0].end_time
    if start is None or end is None:
        raise InputError("Give the window's start and end, unless the first forecast carries both.")
    scenario = shared_scenario(tested, *window(start=start, end=end), max_depth_km)
    trial = Trial.of(_events(catalog), scenario, TrialOptions(simulations, seed, ties), weights)
    return with_comparisons([score(each, trial) for each in tested], trial)


def read_forecast(path: str | Path) -> GriddedForecast:
    """Read CSEP ASCII, ForecastML, or floatCSEP's csv or HDF5. The forecast is named after the file."""
    return forecast_files.read_forecast(Path(path))


def write_forecast(forecast: GriddedForecast, path: str | Path, format: str | None = None) -> None:
    """Write a forecast atomically as ``dat``, ``csv``, ``xml`` or ``h5``; by default as the suffix says."""
    forecast_files.write_forecast(forecast, Path(path), format)


def _events(catalog: CSEPCatalog | Paths) -> Events:
    return Events.of(catalog if isinstance(catalog, AbstractBaseCatalog) else read_catalog(catalog))


def _named(name: str, forecast: GriddedForecast) -> Forecast:
    copy = Forecast.of(forecast)
    copy.name = name
    return copy
