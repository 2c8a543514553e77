"""``evoquake floatcsep``."""

import shlex
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, Any, cast

import typer
from typer import Argument, Option

from evoquake.adapters.extras import require
from evoquake.cli.flags import with_options
from evoquake.harness.options import Options
from evoquake.model.domain.times import window

floatcsep = typer.Typer(rich_markup_mode=None)


@floatcsep.callback(invoke_without_command=True)
def _serve(context: typer.Context) -> None:
    """Act as a floatCSEP model, or set up an experiment.

    With no command, reads input/args.txt and input/catalog.csv, and writes the forecast to forecasts/.
    """
    if context.invoked_subcommand is None:
        from evoquake.harness.centre.serving import model_folder, serve

        path, forecast = serve(model_folder())
        typer.echo(f"Wrote {path}: {forecast.name} expects {forecast.event_count:.4g} events in the window.")


@floatcsep.command()
@with_options(
    "region cell_size forecast_class min_mag max_depth_km window catalog -provisional models seed simulations"
)
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder.")],
    options: Options,
    build: Annotated[
        str, Option(metavar="files|venv|docker", help="Forecast once now, or have floatCSEP run the models.")
    ] = "venv",
    forecast_type: Annotated[
        str, Option(metavar="gridded|catalog", help="Rates, or simulated catalogs.")
    ] = "gridded",
    image: Annotated[str, Option(metavar="NAME", help="evoquake's image, for --build docker.")] = "evoquake",
) -> None:
    """Write a floatCSEP experiment that runs as it is.

    --class splits the period into windows of its length. Without --model, enters evolved, ga and ri.
    """
    options.check_region()
    if options.preset and (options.year is not None or options.end is not None):
        windows = options.preset.windows(*window(options.year, options.start, options.end))
    else:
        windows = [options.window()]
    if find_spec("floatcsep") is None:  # Importing it would take seconds.
        require("floatcsep", "floatcsep")
    from evoquake.harness.centre.experiment import CONFIG, Runtime, write_experiment

    write_experiment(options, windows, Runtime(cast(Any, build), cast(Any, forecast_type), image), folder)
    typer.echo(f"Wrote an experiment of {len(windows)} window(s). Run it with:")
    typer.echo(f"  cd {shlex.quote(str(folder))} && TZ=UTC floatcsep run {CONFIG}")
