"""Testing, reading and writing forecasts from Python."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeGuard

import numpy as np
from csep.core.catalogs import CSEPCatalog
from csep.core.forecasts import CatalogForecast, GriddedForecast

from evoquake.adapters import forecasts as forecast_files
from evoquake.api.catalogs import Paths
from evoquake.api.keywords import with_keywords
from evoquake.harness.options import EVALUATING, EVALUATING_HELP, Options
from evoquake.harness.report.evaluation import Evaluation
from evoquake.harness.runs.evaluating import open_trial
from evoquake.harness.runs.stored import Stored, read_file, read_stored
from evoquake.harness.scoring.entrants import Entrant
from evoquake.harness.scoring.evaluation import evaluate_all
from evoquake.harness.series.comparing import asks_for_series, compare_series
from evoquake.harness.series.record import Series
from evoquake.harness.series.results import TrackRecord
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.errors import InputError, collect_notices, notice

Given: TypeAlias = GriddedForecast | CatalogForecast | str | Path


@with_keywords(EVALUATING, **EVALUATING_HELP)
def evaluate(
    forecasts: Given | Sequence[Given] | Mapping[str, Given],
    catalog: CSEPCatalog | Paths | None = None,
    *,
    reference: Given | None = None,
    catalogs: int | None = None,
    **options: Any,
) -> Evaluation | TrackRecord:
    """Test forecasts on one grid against a catalog, and compare each pair. No argument is changed.

    Each forecast gets CSEP's consistency tests, N, NBN, L, CL, S and M (Schorlemmer et al., 2007; Zechar et
    al., 2010), the binary S and CL tests (Bayona et al., 2022), the Brier score, CSEP Italy's score, and the
    alarm-based tests, Molchan, ASS and ROC (Zechar and Jordan, 2008). Each pair gets the
    T, W (Rhoades et al., 2011) and R tests. The likelihood tests rest on the Poisson log-likelihood

        L = Σ (−λ + ω ln λ − ln ω!),

    where λ is the expected and ω the observed number of events in a cell and magnitude bin.

    Simulated catalogs get the catalog-based N, S, resampled M and pseudo-likelihood tests (Savran et al.,
    2020).

    Series, and folders of files named ``<name>_<start>_<end>``, are scored window by window as `series` does,
    on the windows that all of them have between any ``start`` and ``end``.

    Parameters
    ----------
    forecasts : GriddedForecast, CatalogForecast or path, or a list or dict of them
        Expected events in the window, or simulated catalogs. A path is a forecast file or a run's folder.
        A dict's keys name its forecasts.
    catalog : CSEPCatalog, path or list of paths, optional
        The observed events. It must cover the window. By default the run's own if it does, else a download.
    reference : GriddedForecast or path, optional
        Its rates weight τ in the Molchan diagram and ASS. It is tested too.
    catalogs : int, optional
        The number of simulated catalogs, where files leave out the empty ones.

    Returns
    -------
    Evaluation or TrackRecord
        The second is for series and folders of windows. It has ``table``, ``statistics`` and
        ``write_report(path)``.

    Examples
    --------
    >>> from evoquake import forecast
    >>> results = evaluate(forecast("demo", "kanto", 2010, model="uniform"), "demo", simulations=10)
    >>> results.models["uniform"].tests["ASS"].observed_statistic
    0.5
    """
    asked = Options(catalog=catalog, **options)
    listed = forecasts if isinstance(forecasts, Sequence) and not _is_path(forecasts) else [forecasts]
    listed = [each.folder if isinstance(each, Series) else each for each in listed]
    paths = [Path(each).expanduser() for each in listed if _is_path(each)]
    if asks_for_series(paths, asked, reference):
        if len(paths) < len(listed):
            raise InputError("A forecast for one window cannot be compared with a series. Give only folders.")
        return compare_series(paths, asked, catalogs)
    with collect_notices() as notices:
        given = given_forecasts(forecasts, reference, catalogs)
        ready, trial, manifest = open_trial(*given, asked)
        evaluation = evaluate_all(ready, trial)
    return Evaluation(**vars(evaluation), manifest=manifest | {"notices": sorted(notices)})


def read_forecast(path: str | Path) -> GriddedForecast | CatalogForecast:
    """Read CSEP ASCII, ForecastML, floatCSEP's csv or HDF5, or simulated catalogs, told apart by content.

    A file that lies unchanged beside its run's manifest keeps its window and its count's distribution.

    Parameters
    ----------
    path : str or Path
        The file. Its stem becomes the forecast's name.

    Returns
    -------
    GriddedForecast or CatalogForecast
        Expected events by cell or quadtree tile and by magnitude bin, with depth layers added up and masked
        cells left out; or else the simulated catalogs.

    Examples
    --------
    >>> from csep.utils.datasets import helmstetter_mainshock_fname
    >>> relm = read_forecast(helmstetter_mainshock_fname)
    >>> relm.data.shape, relm.depth_range_km
    ((7682, 41), (0.0, 30.0))
    """
    return read_file(Path(path)).forecast


def write_forecast(
    forecast: GriddedForecast,
    path: str | Path,
    format: str | None = None,
    *,
    catalogs: int = 1000,
    seed: int = 0,
) -> None:
    """Write a forecast in a format that CSEP's software reads. A failure leaves an earlier file as it was.

    Parameters
    ----------
    forecast : GriddedForecast
        Expected events in the window. Text formats keep 13 digits of each rate.
    path : str or Path
        The file to write.
    format : {"dat", "csv", "xml", "h5", "catalogs", "geojson", "tif"}, optional
        By default, the path's suffix. The last two are maps for a GIS, and cannot be read back. A notice
        says that "dat" and "csv" do not keep the count's distribution. "catalogs", or the suffix
        ``.catalogs.csv``, gives simulated catalogs.
    catalogs, seed : int
        The number of simulated catalogs, and their seed.

    Examples
    --------
    >>> import tempfile, evoquake
    >>> uniform = evoquake.forecast("demo", "139,140,35,36,0.5", 2010, model="uniform")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_forecast(uniform, f"{folder}/uniform.xml")
    ...     read_forecast(f"{folder}/uniform.xml").data.shape
    (4, 51)
    """
    forecast_files.write_forecast(forecast, Path(path), format, catalogs, seed)
    forecast_files.tell_if_count_is_lost(Forecast.of(forecast), forecast_files.format_for(Path(path), format))


def given_forecasts(
    forecasts: Any, reference: Given | None = None, catalogs: int | None = None
) -> tuple[list[Entrant], Entrant | None, list[Stored]]:
    """Return named copies of the forecasts and the reference, and whatever was read from disk."""
    if keyed := isinstance(forecasts, Mapping):
        names, listed = list(map(str, forecasts)), list(forecasts.values())
    else:
        listed = [forecasts] if _is_path(forecasts) or not isinstance(forecasts, Sequence) else [*forecasts]
        names = [getattr(each, "name", None) or f"forecast {n}" for n, each in enumerate(listed, 1)]
    stored = [] if keyed else read_stored([Path(each) for each in listed if _is_path(each)], catalogs)
    objects = [
        _named(name, each, catalogs)
        for name, each in zip(names, listed, strict=True)
        if keyed or not _is_path(each)
    ]
    weights = None
    if reference is not None:
        known_as = (name for name, each in zip(names, listed, strict=True) if each is reference)
        if _is_path(reference):
            own_name = next(known_as, Path(reference).stem) if keyed else Path(reference).stem
        else:
            own_name = next(known_as, getattr(reference, "name", None) or "reference")
        weights = _named(own_name, reference)
    return [*objects, *(each.forecast for each in stored)], weights, stored


def _is_path(given: object) -> TypeGuard[str | PathLike[str]]:
    return isinstance(given, str | PathLike)


def _named(name: str, given: Given, catalogs: int | None = None) -> Entrant:
    forecast: Any = read_file(Path(given), catalogs).forecast if _is_path(given) else given
    copy = SimulatedCatalogs.of(forecast) if isinstance(forecast, CatalogForecast) else Forecast.of(forecast)
    copy.name = name
    if isinstance(copy, SimulatedCatalogs) and catalogs is not None and not _is_path(given):
        copy = copy.among(catalogs)
    # pyCSEP's scale() and scale_to_test_date() change the rates, and leave the window as it was.
    if np.ndim(factor := getattr(forecast, "_scale", 1)) == 0 and factor != 1 and copy.end_time:
        notice(
            f"The forecast {name} has been scaled by {factor:.3g}, but is still taken to be for its own "
            "window. If it was scaled to another, set its start_time and end_time to that."
        )
    return copy
