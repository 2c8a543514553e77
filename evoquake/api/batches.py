"""Series and experiments from Python."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from csep.core.catalogs import CSEPCatalog
from csep.core.regions import CartesianGrid2D

from evoquake.api.catalogs import Paths
from evoquake.api.keywords import with_keywords
from evoquake.csep_config.design import Design, load_design, validated
from evoquake.csep_config.variants import Models, named_models, with_models
from evoquake.harness.experiments.experiment import RUNS, run_experiment
from evoquake.harness.options import Options
from evoquake.harness.series.record import Series
from evoquake.harness.series.schedule import USUAL_REFIT
from evoquake.harness.series.series import run_series
from evoquake.model.errors import InputError


@with_keywords("targets year catalog seed settings_file tests workers")
def series(
    catalog: CSEPCatalog | Paths,
    region: str | Path | CartesianGrid2D | None = None,
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    every: str | None = None,
    horizon: str | None = None,
    out: str | Path,
    model: Models = "evolved",
    settings: Mapping[str, Any] | None = None,
    refit: str = USUAL_REFIT,
    **options: Any,
) -> Series:
    """Forecast consecutive windows, each from the events before it, and keep their track record.

    A model whose fit has an ``update`` is fitted at each multiple of ``refit`` on the calendar and updated in
    between. Any other is fitted for each window. Called again, it makes only the windows that are new.

    Parameters
    ----------
    catalog : CSEPCatalog, or what `read_catalog` takes
        The events to learn from and to score on.
    region : str, Path or CartesianGrid2D
        A name, a box ``"lon0,lon1,lat0,lat1,step"`` in degrees, a file of midpoints, or a pyCSEP region.
    start, end : str, date or datetime
        The span, in UTC. Without an end, the last window is the next to begin.
    every, refit : str
        The time from one window to the next, and between fits, such as "6h", "1d", "7d", "3m" or "1y".
        A class gives its own ``every``.
    horizon : str, optional
        A window's length, by default ``every``. With a longer one, windows overlap.
    out : str or Path
        The folder to fill, or to bring up to date.
    model : str or object, a list of them, or a dict of objects by name
        An object needs ``fit(catalog, scenario, rng)``, and may be defined in a notebook.
    settings : dict, optional
        Settings of the one named model, or a dict of them for each model's name.

    Returns
    -------
    Series
        The table, the statistics and each window's forecast.

    Examples
    --------
    >>> import tempfile
    >>> span = {"start": "2010-01-01", "end": "2010-01-03", "every": "1d"}
    >>> with tempfile.TemporaryDirectory() as out:
    ...     days = series("demo", "139,141,35,37,0.5", model="ri", out=out, **span)
    ...     len(days.table), days.forecast("2010-01-02").data.shape
    (2, (16, 51))
    """
    names, _ = named_models(model)
    if settings and not all(isinstance(each, Mapping) for each in settings.values()):
        if len(names) > 1:
            raise InputError("With several models, give the settings as a dict for each model's name.")
        settings = {names[0]: settings}
    options.update(start=start, end=end)
    given = () if catalog is None else catalog
    asked = Options(catalog=given, region=region, model=model, settings=settings or {}, **options)
    return run_series(asked, every, refit, Path(out).expanduser(), horizon=horizon)


def experiment(
    catalog: CSEPCatalog | Paths,
    design: str | Path | None = None,
    *,
    out: str | Path,
    models: Models | None = None,
    max_depth_km: float | None = None,
    agency: str | None = None,
    data_until: str | date | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Run models over regions, windows and repeats, and compare them.

    The folder gets every run, the statistics and a report. Called again with more models, years or repeats,
    it reuses the finished runs. Those of a model whose code has changed are made again.

    Parameters
    ----------
    catalog : CSEPCatalog, or what `read_catalog` takes
        The events to learn from and to score on.
    design : str or Path, optional
        A preset's name or a TOML file. Without one, ``models`` and ``keys`` are the whole design.
    out : str or Path
        The folder to fill, or to resume.
    models : str or object, a list of them, or a dict of objects by name
        An object needs ``fit(catalog, scenario, rng)``, and may be defined in a notebook.
    max_depth_km : float, optional
        The greatest target depth, which replaces the design's ``max_depth``.
    agency : str, optional
        The name or address of the agency to download from, if ``catalog`` is None.
    data_until : str or datetime, optional
        The time up to which the catalog is whole. Later events are not used.
    jobs : int, optional
        Processes to use; by default one a core.
    scheduler : str, optional
        The address of a Dask scheduler whose workers carry out the runs.
    **keys
        Any other key of a design, such as ``regions``, ``years``, ``repeats`` or ``min_mag``.

    Returns
    -------
    pandas.DataFrame
        ``runs.csv``: a row for each run. Its ``attrs["statistics"]`` holds the comparisons.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     runs = experiment("demo", models=["ri"], regions=["139,141,35,37,0.5"], years=[2010], out=out)
    >>> runs["variant"].tolist()
    ['ri', 'uniform']
    """
    names = [] if models is None else named_models(models)[0]
    if max_depth_km is not None and keys.setdefault("max_depth", max_depth_km) != max_depth_km:
        raise InputError("max_depth and max_depth_km are the same limit. Give only one.")
    for key in keys.keys() & {"regions", "years"}:
        listed = [keys[key]] if np.ndim(keys[key]) == 0 else keys[key]
        keys[key] = [str(each) if key == "regions" else np.asarray(each).item() for each in listed]
    if design is None:
        chosen = validated(Design, {**keys, **({"models": names} if names else {})}, "The design")
    else:
        # Settings may be for the new models, so these come first.
        chosen = (with_models(load_design(design), names) if names else load_design(design)).changed(keys)
    given = () if catalog is None else catalog
    options = Options(
        catalog=given, agency=agency, data_until=data_until, model=models, jobs=jobs, scheduler=scheduler
    )
    folder = Path(out).expanduser()
    _, statistics = run_experiment(Path(design or "experiment").stem, chosen, options, folder)
    runs = pd.read_csv(folder / RUNS)
    runs.attrs["statistics"] = statistics
    return runs
