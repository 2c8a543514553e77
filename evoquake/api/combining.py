"""Combining forecasts from Python."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from csep.core.forecasts import GriddedForecast

from evoquake.api.evaluating import Given, given_forecasts
from evoquake.api.keywords import with_keywords
from evoquake.harness.combining import combined, write_combined
from evoquake.harness.options import COMBINING, EVALUATING_HELP, Options


@with_keywords(COMBINING, **EVALUATING_HELP)
def combine(
    forecasts: Given | Sequence[Given] | Mapping[str, Given],
    weights: Sequence[float] | None = None,
    *,
    out: str | Path | None = None,
    catalogs: int | None = None,
    **options: Any,
) -> GriddedForecast:
    """Return the weighted mean of anybody's forecasts for one window. No argument is changed.

    The rate of each cell and magnitude bin is Σ wᵢ λᵢ, where λᵢ is forecast i's rate and the weights wᵢ are
    scaled to add up to 1 (Marzocchi et al., 2012). The count is matched to their mixture, so it is wider
    where they disagree. If one of them states no distribution of its count, the mean has none, and a notice
    says so.

    Parameters
    ----------
    forecasts : list or dict of GriddedForecast, CatalogForecast or path
        Forecasts with the same cells and bins. A run's folder gives each of its models, in order.
    weights : list of float, optional
        One for each forecast. By default they are equal.
    out : str or Path, optional
        A file to write, in the format that its suffix names.
    catalogs : int, optional
        The number of simulated catalogs, where files leave out the empty ones.

    Returns
    -------
    GriddedForecast
        Expected events in the window. ``details["weights"]`` holds the scaled weights.

    Examples
    --------
    >>> import evoquake
    >>> names = "ri", "uniform"
    >>> pair = [evoquake.forecast("demo", "139,141,35,37,0.5", 2010, model=name) for name in names]
    >>> combine(pair, [3, 1]).details["weights"]
    {'ri': 0.75, 'uniform': 0.25}
    """
    # They are read one by one, which keeps them in the order of their weights.
    is_list = isinstance(forecasts, Sequence) and not isinstance(forecasts, str)
    listed: Any = forecasts if is_list else [forecasts]
    entrants = [each for one in listed for each in given_forecasts(one, None, catalogs)[0]]
    mean = combined(entrants, weights, Options(**options))
    if out is not None:
        given = forecasts.values() if isinstance(forecasts, Mapping) else listed
        paths = [Path(each) for each in given if isinstance(each, str | Path)]
        inputs = [file for path in paths for file in (path.iterdir() if path.is_dir() else [path])]
        write_combined(mean, Path(out).expanduser(), inputs)
    return mean
