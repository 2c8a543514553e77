"""``evoquake fetch``: fill the download cache, so that later runs need no network."""

import re
from datetime import UTC, datetime
from typing import Annotated

import typer

from evoquake.cli.console import progress_bar
from evoquake.model.domain.times import label, to_utc
from evoquake.model.errors import InputError, notice


def fetch(
    agency: Annotated[
        str,
        typer.Argument(
            metavar="NAME|URL",
            help="Whose catalog to download: jma, comcat, ingv, geonet, emsc, scedc, or an FDSN "
            "event service's address.",
        ),
    ],
    start: Annotated[str, typer.Option(metavar="YEAR|DATE", help="The first year, or the first instant.")],
    end: Annotated[
        str | None,
        typer.Option(metavar="YEAR|DATE", help="The last year, or the instant to stop at. Default: today."),
    ] = None,
    region: Annotated[
        str | None, typer.Option(metavar="R", help="The forecasts' region, which every agency but jma needs.")
    ] = None,
    cell_size: Annotated[
        float | None, typer.Option(metavar="DEGREES", help="The side of a polygon's cells, as in forecast.")
    ] = None,
    min_mag: Annotated[
        float, typer.Option(help="The forecasts' target threshold; jma does not use it.")
    ] = 4.0,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Count and leave out unreadable rows.")
    ] = False,
    provisional: Annotated[
        bool, typer.Option(help="For jma: continue the bulletin with the daily lists.")
    ] = True,
) -> None:
    """Download an agency's catalog into the cache, pick up its revisions, and print the files' paths."""
    from evoquake.csep_config.agencies import JMA, load_agency

    owner = load_agency(agency)
    first, last = _moment(start, 0), datetime.now(UTC) if end is None else _moment(end, 1)
    if first >= last:
        raise InputError(f"The span from {label(first)} to {label(last)} is empty. Put --start before --end.")
    if owner.name != JMA and (region is None or not -2 <= min_mag <= 10):
        raise InputError(
            f"{owner.title} is fetched for one region. Give --region, and a --min-mag from -2 to 10."
        )
    from evoquake.adapters.downloads.agencies import Jma
    from evoquake.adapters.downloads.fdsn_years import Years

    with progress_bar() as progress:
        if owner.name == JMA or region is None:
            fetched = Jma(provisional, skip_bad_rows, progress, recheck=True).read(first, last)
        else:
            from evoquake.csep_config.regions import load_region

            fetched = Years(
                owner, load_region(region, cell_size), min_mag, skip_bad_rows, progress, recheck=True
            ).read(first, last)
    fetched.check()
    notes = [note for file in fetched.files for part in file.parts for note in part.notes]
    for remark in (*notes, *fetched.remarks):
        notice(remark)
    for file in fetched.files:
        typer.echo(file.path)


def _moment(text: str, years_on: int) -> datetime:
    """Return a date, or for a bare year its start (``years_on`` 0) or its end (1)."""
    return to_utc(f"{int(text) + years_on:04d}-01-01" if re.fullmatch("[0-9]{4}", text.strip()) else text)
