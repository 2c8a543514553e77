"""``evoquake floatcsep``."""

import typer

floatcsep = typer.Typer(rich_markup_mode=None)


@floatcsep.callback(invoke_without_command=True)
def _serve(context: typer.Context) -> None:
    """Act as a floatCSEP model, or set up and run an experiment.

    With no command, reads input/args.txt and input/catalog.csv, and writes the forecast to forecasts/.
    """
    if context.invoked_subcommand is None:
        from evoquake.harness.centre.serving import model_folder, serve

        path, forecast = serve(model_folder())
        typer.echo(f"Wrote {path}: {forecast.name} expects {forecast.event_count:.4g} events in the window.")
