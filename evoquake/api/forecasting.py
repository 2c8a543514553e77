"""Forecasting from Python."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from csep.core.catalogs import CSEPCatalog
from csep.core.forecasts import GriddedForecast
from csep.core.regions import CartesianGrid2D

from evoquake.api.catalogs import Paths
from evoquake.api.keywords import with_keywords
from evoquake.csep_config.models import NamedModel, load_models
from evoquake.csep_config.regions import load_region
from evoquake.harness.forecaster import Forecaster, catalog_of, need_of, scenario_of, settings_by_model
from evoquake.harness.options import Options
from evoquake.model.domain import times
from evoquake.model.errors import InputError, ModelError
from evoquake.model.fitted import FittedModel
from evoquake.model.protocol import Model

_KEYWORDS = "targets window catalog seed settings_file"


def region(name_or_box_or_file: Any, cell_size: float | None = None) -> CartesianGrid2D:
    """Return a region as a grid of square cells in longitude and latitude.

    A cell holds its south and west edges, as in pyCSEP (Savran et al., 2022). A polygon gives the cells whose
    midpoints lie inside it, with their edges at whole multiples of the cell size.

    Parameters
    ----------
    name_or_box_or_file : str, path, polygon or CartesianGrid2D
        A name from ``evoquake list regions``, a box ``"lon0,lon1,lat0,lat1,step"`` in degrees, a file with
        one cell's midpoint on each line as longitude and latitude, or a pyCSEP region. A polygon is a file of
        GeoJSON, a shapefile, a file or a list of corners, or a GeoJSON, shapely or geopandas object.
    cell_size : float, optional
        The side of a polygon's cells in degrees, by default 0.1. A file of corners needs it.

    Returns
    -------
    csep.core.regions.CartesianGrid2D
        The cells, in the order of a forecast's rows.

    Examples
    --------
    >>> region("kanto").num_nodes
    2025
    >>> region("139,141,35,36,0.5").midpoints()[0].tolist()
    [139.25, 35.25]
    >>> region([(139, 35), (141, 35), (141, 36), (139, 36)], cell_size=0.5).num_nodes
    8
    """
    return load_region(name_or_box_or_file, cell_size)


def window(
    year: int | None = None, start: str | date | None = None, end: str | date | None = None
) -> tuple[datetime, datetime]:
    """Return a forecast window, which holds its start but not its end.

    Parameters
    ----------
    year : int, optional
        A calendar year of UTC. Give it, or ``start`` and ``end``.
    start, end : str or datetime, optional
        Dates or times in ISO 8601. One with no offset is UTC. ``window(start, end)`` works too.

    Returns
    -------
    start, end : datetime
        Both in UTC, as `Scenario` takes them.

    Examples
    --------
    >>> [str(edge.date()) for edge in window(2010)]
    ['2010-01-01', '2011-01-01']
    >>> str(window("2011-03-12T00:00+09:00", "2011-04-01")[0])
    '2011-03-11 15:00:00+00:00'
    """
    if isinstance(year, str | date) and end is None:
        return times.window(None, year, start)
    return times.window(year, start, end)


@with_keywords(_KEYWORDS)
def fit(
    catalog: CSEPCatalog | Paths,
    region: str | Path | CartesianGrid2D | None = None,
    year: int | None = None,
    *,
    model: str | Model = "evolved",
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> FittedModel:
    """Fit a model to the events before a window, to forecast that window or simulate it.

    The catalog is cut at the window's start before the model sees it.

    Parameters
    ----------
    catalog, region, year, model, settings
        As for `forecast`.

    Returns
    -------
    FittedModel
        Its ``predict()`` is what `forecast` returns, and ``simulate(count, rng)`` draws pyCSEP catalogs.

    Examples
    --------
    >>> fitted = fit("demo", "kanto", 2010, model="ri")
    >>> counts = [catalog.event_count for catalog in fitted.simulate(200, rng=1)]
    >>> bool(abs(sum(counts) / 200 / fitted.predict().event_count - 1) < 0.1)
    True
    """
    asked = Options(catalog=() if catalog is None else catalog, region=region, year=year, **options)
    if isinstance(model, str):
        (named,) = load_models([model], settings_by_model(replace(asked, settings={model: settings or {}})))
    elif isinstance(model, type) or settings or asked.settings_file:
        raise InputError(
            "Give a model either by name, with settings, or as an object that is already set up."
        )
    else:
        named = NamedModel(type(model).__name__, model, {})
    scenario = scenario_of(asked)
    forecaster = Forecaster.of(catalog_of(asked, need_of([named], scenario)), [named], asked)
    try:
        return forecaster.fit(named, scenario, asked.seed)
    except ModelError as error:
        failure = error.__cause__ or error
    raise failure  # A Python caller gets the model's own exception, with its traceback.


@with_keywords(_KEYWORDS)
def forecast(
    catalog: CSEPCatalog | Paths,
    region: str | Path | CartesianGrid2D | None = None,
    year: int | None = None,
    *,
    model: str | Model = "evolved",
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> GriddedForecast:
    """Forecast the number of earthquakes in a window, by cell and magnitude, from the events before it.

    The result is a CSEP gridded forecast (Schorlemmer et al., 2007). Its entry λ(i, j) is the expected
    number of events in cell i and magnitude bin j over the whole window. Bins are 0.1 wide, and the last
    is open. If counts are Poisson, the chance of at least one event in a set of bins is 1 − exp(−Σλ).

    Parameters
    ----------
    catalog : CSEPCatalog, path or list of paths
        Earthquakes, in any format that `read_catalog` reads. ``"demo"`` is the simulated demo catalog.
        Give None to download from an ``agency``.
    region : str, path or CartesianGrid2D
        Anything that `region` takes. A ``template`` makes it needless.
    year : int, optional
        A calendar year of UTC. Give it, or ``start`` and ``end``.
    model : str or object
        A built-in name, ``"package.module:Class"``, or an object with ``fit(catalog, scenario, rng)``.
    settings : dict, optional
        Changes to a named model's defaults.

    Returns
    -------
    csep.core.forecasts.GriddedForecast
        ``data`` holds λ, and ``event_count`` its sum. ``count`` is the distribution of the number of
        events, and ``details`` holds what the model learned.

    Examples
    --------
    >>> forecast("demo", "kanto", 2010, model="ri").data.shape
    (2025, 51)
    """
    return fit(catalog, region, year, model=model, settings=settings, **options).predict()
