"""The table of commands."""

from typing import Annotated

import typer

from evoquake.cli.aftershocks import aftershocks
from evoquake.cli.catalog import catalog
from evoquake.cli.chance import chance
from evoquake.cli.combine import combine
from evoquake.cli.container import container
from evoquake.cli.evaluate import evaluate
from evoquake.cli.evolve import evolve
from evoquake.cli.experiment import experiment
from evoquake.cli.fetch import fetch
from evoquake.cli.figures import figures, with_figures
from evoquake.cli.floatcsep import floatcsep
from evoquake.cli.forecast import forecast
from evoquake.cli.listing import list_names
from evoquake.cli.series import series
from evoquake.cli.submit import submit
from evoquake.cli.tune import tune

app = typer.Typer(
    help="Earthquake rate forecasts, tested and packaged for CSEP. Research forecasts, not warnings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (forecast, aftershocks, evaluate, series, experiment, evolve):  # Those that write a report.
    app.command()(with_figures(command))
for command in (chance, combine, figures, catalog, fetch, tune, submit):
    app.command()(command)
app.add_typer(floatcsep, name="floatcsep")
app.command("list")(list_names)
app.add_typer(container, name="container")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"evoquake {version('evoquake')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass
