"""The table of commands."""

from importlib.metadata import version
from typing import Annotated

import typer

app = typer.Typer(
    help="Earthquake rate forecasts, tested and packaged for CSEP. Research forecasts, not warnings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"evoquake {version('evoquake')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass
