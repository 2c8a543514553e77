"""``evoquake catalog``: what a catalog holds, or its events as csep-csv."""

import sys
from typing import Annotated

import typer

from evoquake.adapters.catalogs.formats import catalog_formats
from evoquake.cli.console import progress_bar
from evoquake.cli.flags import with_options
from evoquake.harness.options import Options
from evoquake.model.errors import unknown


@with_options("reading")
def catalog(
    paths: Annotated[
        list[str], typer.Argument(metavar="PATH...", help="Files, folders or archives, or the word demo.")
    ],
    options: Options,
    to: Annotated[
        str | None, typer.Option(metavar="csep-csv", help="Print the events instead of the summary.")
    ] = None,
) -> None:
    """Summarise a catalog, or convert it to csep-csv."""
    writers = {name: each.write for name, each in catalog_formats().items() if each.write}
    if to is not None and to.lower() not in writers:
        raise unknown("output format", to, writers)
    from evoquake.adapters.catalogs.loading.sources import load_catalog
    from evoquake.adapters.catalogs.loading.summary import summary

    with progress_bar() as progress:
        loaded = load_catalog(paths, options.reading, progress=progress)
    if to is None:
        typer.echo(summary(loaded))
    else:
        writers[to.lower()](sys.stdout, loaded.events, loaded.event_ids())
