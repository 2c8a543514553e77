"""``evoquake submit``."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from evoquake.adapters.files import sha256
from evoquake.cli.console import progress_bar
from evoquake.harness.options import Options


def submit(
    run: Annotated[Path, Argument(metavar="DIR", help="A folder that evoquake forecast wrote.")],
    model: Annotated[
        list[str] | None, Option(metavar="NAME", help="A model of the run; by default all. Repeatable.")
    ] = None,
    author: Annotated[str, Option(metavar="TEXT", help="Who submits the forecast.")] = "evoquake",
    catalog: Annotated[
        list[str] | None, Option(metavar="PATH", help="The run's catalog, if it has moved. Repeatable.")
    ] = None,
    no_catalog: Annotated[
        bool, Option("--no-catalog", help="Name the catalog by checksum, and leave its events out.")
    ] = False,
    out: Annotated[Path | None, Option(metavar="FILE", help="By default DIR.tar.gz.")] = None,
) -> None:
    """Validate a forecast run and pack it for a testing centre.

    The forecasts are first made again from the events before their window, and must come out the same.
    """
    if out is None:
        folder = run if run.name not in ("", "..") else run.resolve()
        out = folder.parent / f"{folder.name}.tar.gz"
    with progress_bar() as progress:
        from evoquake.harness.submission.bundle import write_submission

        record = write_submission(
            run, Options(model=model, catalog=catalog), author, not no_catalog, out, progress
        )
    for name, entry in record["models"].items():
        typer.echo(f"{name}: valid, and expects {entry['expected']:.4g} events")
    typer.echo(f"Wrote {out}\nSHA-256 {sha256(out)}")
