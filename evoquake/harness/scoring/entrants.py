"""Bringing anybody's forecasts to one window, one set of cells and one set of bins, or saying why not."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from evoquake.adapters.floatcsep.output import window_years
from evoquake.harness.options import Options
from evoquake.harness.scoring.binning import blank_for, mean_rates
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.domain.times import label, to_utc, window
from evoquake.model.errors import InputError, notice

Entrant = Forecast | SimulatedCatalogs
# Windows whose lengths differ by less than this share, as leap years do, are equally long.
_SAME_LENGTH = 0.01


@dataclass(frozen=True)
class Entrants:
    """Forecasts that share a scenario, and the one of them that weights τ."""

    forecasts: list[Forecast]
    reference: Forecast | None
    scenario: Scenario

    @classmethod
    def of(
        cls, given: Sequence[Entrant], reference: Entrant | None, options: Options, may_be_empty: bool = False
    ) -> "Entrants":
        """Rescale, mask and bin the forecasts as the options say. Those given are not changed.

        Simulated catalogs ``may_be_empty`` if the window is one of a series.
        """
        unit = checked_unit(options)
        entrants = _by_name(given, reference)
        start, end = _window(list(entrants.values()), options)
        gridded = [each for each in entrants.values() if isinstance(each, Forecast)]
        simulated = {name: each for name, each in entrants.items() if not isinstance(each, Forecast)}
        forecasts = _for_window(gridded, start, end, unit)
        # Until they are binned, simulated catalogs are stood in for by forecasts of only cells and bins.
        like = forecasts[0] if forecasts else None
        if like is not None and not simulated and (options.region is not None or options.min_mag is not None):
            raise InputError("--region and --min-mag only bin simulated catalogs. These forecasts have bins.")
        for catalogs in simulated.values():
            if not (len(catalogs.events) or may_be_empty):
                raise InputError(
                    f"Every simulated catalog of {catalogs.name} is empty, so there is nothing to test."
                )
            forecasts.append(blank_for(catalogs, like, options, start, end))
            like = like or forecasts[-1]
        if options.common_cells:
            forecasts = _on_common_cells(forecasts)
        scenario = shared_scenario(forecasts, start, end, options.max_depth_km)
        ready = {
            each.name: mean_rates(simulated[each.name], each, scenario, may_be_empty)
            if each.name in simulated
            else each
            for each in forecasts
        }
        return cls([ready[name] for name in entrants], ready[reference.name] if reference else None, scenario)


def checked_unit(options: Options) -> float | None:
    """Return the years that rates stand for, if that was given."""
    if (unit := options.forecast_unit) is not None and not 0 < unit < math.inf:
        raise InputError(f"--forecast-unit must be a number of years above zero, not {unit}.")
    return unit


def shared_scenario(
    forecasts: Sequence[Forecast], start: datetime, end: datetime, max_depth_km: float | None = None
) -> Scenario:
    """Return the scenario that forecasts were made for, refusing any that do not share it."""
    first = forecasts[0]
    for forecast in forecasts:
        check_bins(first, forecast)
        _check_window(forecast, start, end)
    top, bottom = _depths(forecasts, max_depth_km)
    # Where the lowest bins are masked everywhere, the catalog need not reach down to them.
    lowest = 0 if first.tested_bins is None else first.tested_bins.any(axis=0).argmax()
    scenario = Scenario(first.region, start, end, float(first.magnitudes[lowest]), bottom)
    return replace(scenario, min_depth_km=top)


def _by_name(given: Sequence[Entrant], reference: Entrant | None) -> dict[str, Entrant]:
    """Return the forecasts to test, which include the reference, refusing two of one name."""
    if not given:
        raise InputError("There is no forecast to evaluate. Give at least one.")
    if isinstance(reference, SimulatedCatalogs):
        raise InputError(f"The reference {reference.name} is simulated catalogs. Give a gridded forecast.")
    named: dict[str, Entrant] = {}
    for forecast in [*given, *([reference] if reference else [])]:
        known = named.setdefault(forecast.name, forecast)
        is_repeat = (
            forecast is reference and isinstance(known, Forecast) and known.region.same_cells(forecast.region)
        )
        if known is not forecast and not (is_repeat and np.array_equal(known.data, forecast.data)):
            raise InputError(f"Two forecasts are named {forecast.name}. Rename one, or its file.")
    return named


def _own_window(forecast: Entrant) -> tuple[datetime, datetime] | None:
    if forecast.start_time is None or forecast.end_time is None:
        return None
    return window(start=to_utc(forecast.start_time), end=to_utc(forecast.end_time))


def _window(forecasts: Sequence[Entrant], options: Options) -> tuple[datetime, datetime]:
    if any(edge is not None for edge in (options.year, options.start, options.end)):
        return options.window()
    if (own := next(filter(None, map(_own_window, forecasts)), None)) is None:
        raise InputError(
            "No forecast states its window. Give the window as a year, or as a start and an end."
        )
    return own


def _for_window(
    forecasts: list[Forecast], start: datetime, end: datetime, unit: float | None
) -> list[Forecast]:
    """Rescale rates from the years that they stand for to the window, as floatCSEP does."""
    if unit is None:
        if unstated := [each.name for each in forecasts if _own_window(each) is None]:
            notice(
                f"No window is stated by {', '.join(unstated)}, so the rates are assumed to be "
                f"for the window {label(start)} to {label(end)}. "
                "If they are per year, or per five, give --forecast-unit."
            )
        return list(forecasts)
    if not forecasts:
        raise InputError("Simulated catalogs are cut to the window, not rescaled. Leave out --forecast-unit.")
    # The unit overrules a stated window only if it can be meant for no other forecast.
    lengths = [window_years(*own) if (own := _own_window(each)) else unit for each in forecasts]
    others = [years if abs(years / unit - 1) > _SAME_LENGTH else None for years in lengths]
    overrules = all(others) and np.allclose(lengths, lengths[0], rtol=_SAME_LENGTH)
    rescaled = []
    for forecast, other in zip(forecasts, others, strict=True):
        years = unit if overrules else other or unit
        if other:
            notice(
                f"The forecast {forecast.name} states a window of {other:.4g} year(s), but "
                f"--forecast-unit is {unit:g}. Its rates are taken to stand for {years:.4g} year(s)."
            )
        _tell_of_other_window(forecast, start, end)
        rescaled.append(Forecast.of(forecast).scale(window_years(start, end) / years))
        rescaled[-1].start_time, rescaled[-1].end_time = start, end
    return rescaled


def _on_common_cells(forecasts: list[Forecast]) -> list[Forecast]:
    """Keep only the cells and bins that every forecast has and none masks."""
    first = forecasts[0]
    common = np.ones((first.num_nodes, first.num_mag_bins), dtype=bool)
    matches = [first.region.matching_cells(each.region) for each in forecasts]
    for forecast, cells in zip(forecasts, matches, strict=True):
        _check_magnitudes(first, forecast)
        common &= (cells >= 0)[:, None]
        common &= True if forecast.tested_bins is None else forecast.tested_bins[cells]
    if not common.any():
        raise InputError("The forecasts have no unmasked cell in common. Evaluate them separately.")
    parts, shared = [], common.any(axis=1)
    for forecast, cells in zip(forecasts, matches, strict=True):
        kept = np.zeros((forecast.num_nodes, forecast.num_mag_bins), dtype=bool)
        kept[cells[shared]] = common[shared]
        parts.append(forecast.only(kept))
    tested = (each.data.size if each.tested_bins is None else each.tested_bins.sum() for each in forecasts)
    if max(tested) > common.sum():
        sizes = ", ".join(f"{each.name} has {each.num_nodes:,}" for each in forecasts)
        notice(
            f"Only the {shared.sum():,} cells, and their bins, that no forecast masks are tested: {sizes}."
        )
    return parts


def _depths(forecasts: Sequence[Forecast], max_depth_km: float | None) -> tuple[float, float]:
    """Return the top and bottom of the targets, in km."""
    stated = [each for each in forecasts if each.depth_range_km]
    ranges = [each.depth_range_km for each in forecasts if each.depth_range_km]
    tops = {max(top, 0.0) for top, _ in ranges} or {0.0}
    if len(tops) > 1 or len({each.depth_gaps_km for each in stated}) > 1:
        raise InputError("The forecasts are for different depth layers. Evaluate them separately.")
    if len(stated) < len(forecasts) and any(each.depth_gaps_km for each in stated):
        raise InputError("Only some forecasts leave gaps between depth layers. Evaluate them separately.")
    if max_depth_km is None:
        limits = sorted({bottom for _, bottom in ranges}) or [Scenario.max_depth_km]
        if len(limits) > 1:
            listed = " and ".join(f"{limit:g}" for limit in limits)
            raise InputError(f"The forecasts reach different depths, {listed} km. Choose with --max-depth.")
        max_depth_km = limits[0]
        if unstated := ", ".join(each.name for each in forecasts if not each.depth_range_km):
            notice(
                f"No depths are stated by {unstated}, so a depth limit of {max_depth_km:g} km is assumed. "
                "Give another with --max-depth, or with max_depth_km in Python."
            )
    for forecast, (_, bottom) in zip(stated, ranges, strict=True):
        if bottom != max_depth_km:
            notice(
                f"The forecast {forecast.name} reaches down to {bottom:g} km, but is tested on events down "
                f"to {max_depth_km:g} km. Its rates are not adjusted."
            )
    if 0 < max_depth_km <= (top := tops.pop()):
        raise InputError(f"The forecasts start at a depth of {top:g} km. Give a --max-depth below that.")
    return top, max_depth_km


def check_bins(first: Forecast, other: Forecast) -> None:
    """Refuse two forecasts that differ in their cells, bins or masks."""
    pair = f"The forecasts {first.name} and {other.name}"
    common = "Compare them where both apply with --common-cells, or evaluate them separately."
    if not first.region.same_cells(other.region):
        grids = (
            "{:,} cells of {:g}° from {:g}, {:g}".format(grid.num_nodes, grid.dh, *grid.get_bbox()[::2])
            for grid in (first.region, other.region)
        )
        remedy = (
            common if first.region.matching_cells(other.region).max() >= 0 else "Evaluate them separately."
        )
        raise InputError(f"{pair} are on different grids: {' and '.join(grids)}. {remedy}")
    _check_magnitudes(first, other)
    if not np.array_equal(first.tested_bins, other.tested_bins):  # type: ignore[arg-type]
        raise InputError(f"{pair} mask different bins. {common}")


def _check_magnitudes(first: Forecast, other: Forecast) -> None:
    if not np.array_equal(first.magnitudes, other.magnitudes):
        bins = (
            f"{each.num_mag_bins} from M {each.min_magnitude:g} to {each.magnitudes[-1]:g}"
            for each in (first, other)
        )
        raise InputError(
            f"The forecasts {first.name} and {other.name} have different magnitude bins: "
            f"{' and '.join(bins)}. Evaluate them separately."
        )


def _check_window(forecast: Forecast, start: datetime, end: datetime) -> None:
    if (own := _own_window(forecast)) is None:
        return
    if abs((own[1] - own[0]) / (end - start) - 1) > _SAME_LENGTH:
        raise InputError(
            f"The forecast {forecast.name} is for {label(own[0])} to {label(own[1])}, which is not as long "
            "as the window. Give its own --start and --end, or "
            f"rescale it with --forecast-unit {window_years(*own):.4g}."
        )
    _tell_of_other_window(forecast, start, end)


def _tell_of_other_window(forecast: Forecast, start: datetime, end: datetime) -> None:
    if (own := _own_window(forecast)) and own != (start, end):
        leak = " It may have learned from those events, which would flatter it." if start < own[0] else ""
        notice(
            f"The forecast {forecast.name} is for {label(own[0])} to {label(own[1])}, "
            f"but is tested on {label(start)} to {label(end)}.{leak}"
        )
