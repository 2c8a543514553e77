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
    """Act as a floatCSEP model, set up an experiment, or enter one.

    With no command, reads args.txt or args.json and catalog.csv in input/, and writes to forecasts/.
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


@floatcsep.command()
@with_options("models seed", model="The model to enter, by default evolved: a name or file.py:Class.")
def entry(
    folder: Annotated[Path, Argument(metavar="DIR", help="A new or empty folder, or an empty clone.")],
    options: Options,
    experiment: Annotated[
        str, Option(metavar="NAME|FILE", help="The experiment to enter: csep-italy, or a TOML file of rules.")
    ],
    name: Annotated[
        str, Option("--name", metavar="NAME", help="The entry's name, which also starts its files' names.")
    ] = "evoquake",
    url: Annotated[
        str | None, Option(metavar="ADDRESS", help="The address that the organiser will clone.")
    ] = None,
    base_image: Annotated[
        str | None, Option(metavar="NAME", help="The image to build on, by default the slim Python image.")
    ] = None,
) -> None:
    """Write a repository that enters a model in somebody else's experiment.

    It holds a Dockerfile, the pinned source, the rules, a README for the organiser and lines for models.yml.
    """
    from evoquake.harness.submission.entry import write_entry

    rules = write_entry(folder, experiment, options, name, url, base_image)
    typer.echo(f"Wrote an entry to {rules.title} in {folder}.")
    step = "Push it" if url else "Push it, put its address in models.yml"
    typer.echo(f"{step}, and send models.yml to the organiser{f' ({rules.site})' if rules.site else ''}.")
