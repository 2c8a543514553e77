"""Answering "how likely is an earthquake of this size near here", for any kind of forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from evoquake.csep_config.polygons import load_polygon
from evoquake.harness.report.wording import INTEGER_RATES, bound_text, provisional_text
from evoquake.harness.runs.stored import Stored
from evoquake.harness.scoring.entrants import Entrant
from evoquake.harness.series.record import Series
from evoquake.harness.series.schedule import NEWEST
from evoquake.harness.series.store import STORE
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.circle import Circle
from evoquake.model.domain.events import MAGNITUDE_STEP, MAGNITUDE_TOLERANCE
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid, Region
from evoquake.model.domain.polygon import Polygon
from evoquake.model.domain.quadtree import region_of
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.errors import InputError, notice
from evoquake.model.statistics.chance import Chance, chance

Area = Circle | Polygon

# With fewer catalogs that hold an event, its chance is uncertain by over 30%.
_FEWEST_HITS = 10
# A share of fewer catalogs than this is below the bound that none at all would give: the rule of three.
_LEAST_SHOWN = 3


@dataclass(frozen=True)
class SimulatedChance(Chance):
    """A share of simulated catalogs. If too few hold such an event, ``under`` is the chance's 95% bound."""

    under: float | None = None


def area_of(near: tuple[float, float] | None, within_km: float | None, inside: Any = None) -> Area | None:
    """Return the circle or the polygon that was asked for, or None for the whole region."""
    if near is None and within_km is None:
        return None if inside is None else load_polygon(inside)
    if inside is not None:
        raise InputError("Ask about either a circle or a polygon, not both.")
    if near is None or within_km is None:
        raise InputError("A circle needs both a point and a distance. Leave out both for the whole region.")
    return Circle(*near, within_km)


def windows_of_series(given: Sequence[Any], on: str | date | None) -> tuple[list[Stored], list[Any]]:
    """Return each series' forecasts of the window that holds ``on``, and whatever else was given."""
    stored, others = [], []
    for each in given:
        is_folder = isinstance(each, str | Path) and Path(each).expanduser().joinpath(STORE).is_file()
        if not (is_folder or isinstance(each, Series)):
            others.append(each)
            continue
        series = each if isinstance(each, Series) else Series(each)
        if (manifest := series.manifest)["simulated"]:
            notice(f"The forecasts of {series.folder} were made from a simulated catalog.")
        for forecast in series.forecasts(NEWEST if on is None else on):
            entry = {"settings": manifest["identity"]["variants"].get(forecast.name, {})}
            forecast.name = f"{series.folder.resolve().name}/" * (len(given) > 1) + forecast.name
            stored.append(Stored(forecast, series.folder, manifest, entry))
    if on is not None and not stored:
        raise InputError("A date chooses the window of a series, and no series was given. Leave it out.")
    return stored, others


def tell_of_runs(stored: Sequence[Stored]) -> None:
    """Pass on what the manifests of stored forecasts say of how far to trust their chances."""
    for manifest in (each.manifest for each in stored if each.manifest):
        if manifest.get("rates") == "integer":
            notice(INTEGER_RATES)
        if provisional := provisional_text(manifest["catalog"]):
            notice(provisional)


def chances(forecasts: Sequence[Entrant], min_mag: float, area: Area | None) -> dict[str, Chance]:
    """Return each forecast's chance of an event of ``min_mag`` or more, with notices of its limits."""
    if not forecasts:
        raise InputError("There is no forecast to ask. Give at least one.")
    if not np.isfinite(min_mag):
        raise InputError(f"The magnitude must be a number, not {min_mag}.")
    answers: dict[str, Chance] = {}
    for forecast in forecasts:
        if forecast.name in answers:
            raise InputError(f"Two forecasts are named {forecast.name}. Rename one, or its file.")
        if isinstance(forecast, Forecast):
            answers[forecast.name] = _from_rates(forecast, min_mag, area)
        else:
            answers[forecast.name] = _from_catalogs(forecast, min_mag, area)
    return answers


def _from_rates(forecast: Forecast, min_mag: float, area: Area | None) -> Chance:
    shares: Floats = np.ones(forecast.region.num_nodes)
    if area is not None:
        shares = area.cell_shares(forecast.region)
        _check_overlap(area, forecast.region, forecast.name, bool(shares.any()))
    answer = chance(forecast, min_mag, shares)
    asked = np.append(forecast.magnitudes[1:], np.inf) > min_mag + MAGNITUDE_TOLERANCE
    if forecast.tested_bins is not None and not forecast.tested_bins[shares > 0][:, asked].all():
        notice(f"The forecast {forecast.name} masks some of these bins. They count as zero.")
    return answer


def _from_catalogs(catalogs: SimulatedCatalogs, min_mag: float, area: Area | None) -> Chance:
    """The chance is the share of the catalogs that hold such an event."""
    events = catalogs.events
    edges = getattr(catalogs.region, "magnitudes", None)
    smallest = min(events.magnitude.min(initial=np.inf), np.inf if edges is None else edges[0])
    if min_mag < smallest - MAGNITUDE_STEP / 2 < np.inf:
        raise InputError(
            f"The forecast {catalogs.name} cannot answer for M {min_mag:g} or more: its smallest simulated "
            f"event is M {smallest:g}. Choose a magnitude from there up."
        )
    # Magnitudes are reported in tenths, so a testing centre's bin from 5.95 is that of M 6.0.
    if edges is not None and abs(min_mag - round(min_mag, 1)) < MAGNITUDE_TOLERANCE:
        offsets = np.abs(np.subtract.outer([min_mag, min_mag - MAGNITUDE_STEP / 2], edges)).min(axis=1)
        min_mag -= MAGNITUDE_STEP / 2 * (offsets[1] < MAGNITUDE_TOLERANCE < offsets[0])
    counted = events.magnitude >= min_mag - MAGNITUDE_TOLERANCE
    if area is not None:
        counted[counted] = area.holds(events.lon[counted], events.lat[counted])
        if (extent := _extent(catalogs)) is not None:
            _check_overlap(area, extent, catalogs.name, bool(area.cell_shares(extent).any()))
    hits = np.unique(catalogs.numbers[counted]).size
    under, limit = None, "rough"
    if hits < min(_LEAST_SHOWN, catalogs.n_cat):
        under = float(stats.beta.ppf(0.95, hits + 1, catalogs.n_cat - hits))  # Clopper and Pearson (1934)
        limit = f"rough: they show only that it is {bound_text(under)}"
    if hits < _FEWEST_HITS:
        notice(
            f"Only {hits} of the {catalogs.n_cat:,} catalogs of {catalogs.name} hold such an event, "
            f"so its chance is {limit}."
        )
    expected = float(counted.sum() / catalogs.n_cat)
    return SimulatedChance(expected, hits / catalogs.n_cat, expected, "simulated", under)


def _extent(catalogs: SimulatedCatalogs) -> Region | None:
    """Where no region is stated, the whole degrees that hold the events stand for one."""
    if catalogs.region is not None:
        return region_of(catalogs.region)
    corners = np.floor(np.column_stack([catalogs.events.lon % 360, np.minimum(catalogs.events.lat, 89.5)]))
    return Grid(np.unique(corners, axis=0), 1.0) if len(corners) else None


def _check_overlap(area: Area, region: Region, name: str, overlaps: bool) -> None:
    kind, hint = "polygon", ""
    if isinstance(area, Circle):
        inside = region.locate([area.lon, area.lat], [area.lat, np.clip(area.lon, -90, 90)]) >= 0
        swapped = abs(area.lon) <= 90 and inside.tolist() == [False, True]
        kind, hint = "circle", f" Did you mean {area.lat:g},{area.lon:g}?" if swapped else ""
    if not overlaps:
        subject, needed = (f"circle within {area}", "a point") if kind == "circle" else (kind, "corners")
        raise InputError(
            f"The {subject} lies outside the region of the forecast {name}, which says nothing "
            f"about it. Give {needed} in the region, longitude first.{hint}"
        )
    if outside := area.share_outside(region):
        part = "under 1%" if outside < 0.01 else "over 99%" if outside > 0.99 else f"{outside:.0%}"
        notice(
            f"The {kind} leaves the forecast's region: {part} of it lies outside. Earthquakes there are not "
            f"counted, so the chance in the whole {kind} is higher.{hint}"
        )
