"""A weighted mean of anybody's forecasts."""

import filecmp
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from evoquake.adapters.files import writing_to
from evoquake.adapters.forecasts import format_for, tell_if_count_is_lost, write_forecast
from evoquake.harness.folder import scratch_in, set_aside
from evoquake.harness.options import Options
from evoquake.harness.scoring.entrants import Entrant, Entrants
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.times import label, to_utc, window
from evoquake.model.errors import InputError, notice
from evoquake.model.statistics.mixture import mixture_of

# Rates that state no window are brought to common terms as if they were all for this year.
_ANY_YEAR = 2000


def combined(
    forecasts: Sequence[Entrant], weights: Sequence[float | str] | None, options: Options
) -> Forecast:
    """Return the weighted mean of forecasts, with the count of their mixture. They are renamed if need be."""
    if len(forecasts) < 2:
        raise InputError("Give at least two forecasts to combine.")
    shares, names = _shares(weights, [each.name for each in forecasts]), [each.name for each in forecasts]
    for number, each in enumerate(forecasts, 1):
        each.name = f"{each.name} ({number})" if names.count(each.name) > 1 else each.name
    stated = sorted(
        {
            (to_utc(each.start_time), to_utc(each.end_time))
            for each in forecasts
            if each.start_time and each.end_time
        }
    )
    is_asked = any(edge is not None for edge in (options.year, options.start, options.end))
    if len(stated) > 1 and not is_asked:
        spans = " and ".join(f"{label(start)} to {label(end)}" for start, end in stated[:2])
        raise InputError(f"The forecasts are for different windows, {spans}. Choose with --start and --end.")
    is_timeless = not (stated or is_asked or options.forecast_unit) and all(
        isinstance(each, Forecast) for each in forecasts
    )
    for each in forecasts if is_timeless else ():
        each.start_time, each.end_time = window(_ANY_YEAR)
    entrants = Entrants.of(forecasts, None, options)
    parts = [(share, each) for share, each in zip(shares, entrants.forecasts, strict=True) if share]
    first, scenario = parts[0][1], entrants.scenario
    rates = np.sum([share * each.data for share, each in parts], axis=0)
    mean = Forecast(
        np.ma.array(rates, mask=False if first.tested_bins is None else ~first.tested_bins),
        first.region,
        first.magnitudes,
        name="combined",
        start=None if is_timeless else scenario.start,
        end=None if is_timeless else scenario.end,
        depth_range_km=(scenario.min_depth_km, scenario.max_depth_km),
        depth_gaps_km=first.depth_gaps_km,
        depths=next((each.depths for _, each in parts if each.depths is not None), None),
        details={"weights": {each.name: share for share, each in parts}},
    )
    if silent := [each.name for _, each in parts if each.count_variance is None]:
        notice(
            f"No distribution of the count is stated by {', '.join(silent)}, so the mean has none either. "
            "Its chances and ranges are Poisson's, which allow for no clustering."
        )
        return mean
    count = mixture_of([each.count for _, each in parts], [share for share, _ in parts])
    mean.count_variance, mean.clustering = count.variance, count.clustering
    return mean


def write_combined(forecast: Forecast, out: Path, inputs: Sequence[Path]) -> None:
    """Write the mean in the format that the suffix names. An earlier file that differs is kept beside it."""
    chosen = format_for(out)
    if out.is_dir() or (out.exists() and any(out.samefile(each) for each in inputs)):
        raise InputError(f"{out} is a folder, or one of the forecasts. Choose another --out.")
    with writing_to(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        with scratch_in(out.parent) as scratch:
            write_forecast(forecast, new := Path(scratch, out.name))
            if out.exists() and not filecmp.cmp(new, out, shallow=False):
                set_aside(out)
            new.replace(out)
    tell_if_count_is_lost(forecast, chosen)


def _shares(weights: Sequence[float | str] | None, names: list[str]) -> list[float]:
    try:
        given = np.ones(len(names)) if weights is None else np.array(weights, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError("The weights must be numbers, as in --weights 0.7,0.3.") from None
    if given.shape != (len(names),):
        raise InputError(f"Give one weight for each of the {len(names)} forecasts: {', '.join(names)}.")
    if not ((given >= 0).all() and 0 < given.sum() < np.inf):
        raise InputError("The weights must be finite, not negative, and not all zero.")
    return list((given / given.sum()).tolist())
