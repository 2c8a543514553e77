"""``evoquake chance``."""

import json
import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from evoquake.model.domain.times import iso, label
from evoquake.model.errors import InputError, collect_notices

if TYPE_CHECKING:
    from evoquake.harness.scoring.entrants import Entrant


def chance(
    forecasts: Annotated[
        list[Path],
        Argument(metavar="RUN|SERIES|FORECAST...", help="Folders of runs or series, or forecast files."),
    ],
    *,
    min_mag: Annotated[float, Option(metavar="M", help="The smallest magnitude that counts.")],
    near: Annotated[
        str | None, Option(metavar="LON,LAT", help="A point; by default the whole region.")
    ] = None,
    within: Annotated[float | None, Option(metavar="KM", help="The distance from that point.")] = None,
    inside: Annotated[
        str | None,
        Option(metavar="POLYGON", help="GeoJSON, a shapefile, a file of corners, or 'lon,lat lon,lat ...'."),
    ] = None,
    on: Annotated[
        str | None,
        Option(metavar="DATE", help="For a series, ask the window that holds this; by default the newest."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Give the chance of at least one earthquake of a size, near a point, in a polygon or in a region.

    The chance is for the forecast's own window, and allows for the overdispersion that the forecast states.
    """
    point = None if near is None else point_of(near)
    if (near is None) != (within is None):
        raise InputError("--near and --within go together. Leave out both for the whole region.")
    from evoquake.harness.chances import area_of, chances, tell_of_runs, windows_of_series
    from evoquake.harness.runs.stored import read_stored

    with collect_notices() as notices:
        area = area_of(point, within, inside)
        windows, others = windows_of_series(forecasts, on)
        stored = [*read_stored(others), *windows]
        tell_of_runs(stored)
        asked = [each.forecast for each in stored]
        answers = chances(asked, min_mag, area)
    models = {forecast.name: {**asdict(answers[forecast.name]), **_scope(forecast)} for forecast in asked}
    if as_json:
        question = {
            "min_mag": min_mag,
            "near": point,
            "within_km": within,
            **({"inside": inside} if inside else {}),
        }
        typer.echo(json.dumps({"format": 1, **question, "models": models, "notices": notices}, indent=2))
    else:
        entries = {each.forecast.name: each.entry for each in stored if each.entry}
        place = f"{'within' if point else 'inside'} {area}" if area else "in the forecast's region"
        _print(f"M {min_mag:g} or more {place}", models, entries)


def point_of(text: str) -> tuple[float, float]:
    """Read the value of ``--near``."""
    try:
        lon, lat = map(float, re.split(r"\s*[,\s]\s*", text.strip().replace("−", "-")))
    except ValueError:
        raise InputError(f"Cannot read --near {text!r}. Write LON,LAT in degrees: 139.69,35.69.") from None
    return lon, lat


def _scope(forecast: "Entrant") -> dict[str, Any]:
    """Return what a forecast's chance is for, as far as its file and its manifest say."""
    start, end = forecast.start_time, forecast.end_time
    depths = getattr(forecast, "depth_range_km", None)
    return {"start": start and iso(start), "end": end and iso(end), "depth_range_km": depths}


def _print(question: str, models: dict[str, dict[str, Any]], entries: dict[str, dict[str, Any]]) -> None:
    from evoquake.cli.summary import print_lines, print_table
    from evoquake.harness.report import summary, wording

    scopes = {name: _scope_text(model) for name, model in models.items()}
    lines = [f"  {name}: {text}" for name, text in scopes.items()]
    if len(distinct := set(scopes.values())) == 1:
        lines = [f"{distinct.pop()}:"]
    print_lines(f"The chance of at least one earthquake of {question},", *lines, "")
    rows = [
        [
            name,
            wording.count_text(model["expected"]),
            wording.bound_text(model["under"])
            if model.get("under")
            else wording.chance_text(model["probability"]),
        ]
        for name, model in models.items()
    ]
    print_table((["Model", "Expected", "Chance"], rows))
    print_lines("", *wording.chance_basis(models), *wording.fixed_slopes(entries), summary.DISCLAIMER)


def _scope_text(model: dict[str, Any]) -> str:
    when = "in the time that its rates stand for, which the file does not state"
    if model["start"] and model["end"]:
        when = f"from {label(model['start'])} to {label(model['end'])} UTC"
    depths = model["depth_range_km"]
    return f"{when}, at depths of {depths[0]:g} to {depths[1]:g} km" if depths else when
