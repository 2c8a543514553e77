"""``evoquake forecast``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from evoquake.cli.console import progress_bar
from evoquake.cli.flags import with_options
from evoquake.harness.options import Options


@with_options("targets window catalog models seed output tests jobs")
def forecast(
    options: Options,
    out: Annotated[Path | None, Option(metavar="DIR", help="By default forecasts/<region>-<year>.")] = None,
) -> None:
    """Forecast a region for a window, and test the forecasts if the catalog covers it.

    Without --model, runs evolved, ga, ri, random and uniform. Without --catalog, downloads one; offline,
    uses the simulated demo catalog.
    """
    options.window()
    options.check_region()
    with progress_bar() as progress:
        from evoquake.cli.summary import print_outcome
        from evoquake.harness.runs.forecasting import run_forecast

        outcome = run_forecast(options, out, progress)
    print_outcome(outcome)
