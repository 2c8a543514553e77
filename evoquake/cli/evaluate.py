"""``evoquake evaluate``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from evoquake.cli.console import progress_bar
from evoquake.cli.flags import with_options
from evoquake.harness.options import EVALUATING, EVALUATING_HELP, Options


@with_options(f"{EVALUATING} jobs", **EVALUATING_HELP)
def evaluate(
    forecasts: Annotated[
        list[Path], Argument(metavar="RUN|FORECAST...", help="A run's folder, or anybody's forecast files.")
    ],
    options: Options,
    reference: Annotated[
        Path | None, Option(metavar="FORECAST", help="Weights τ in the Molchan diagram and ASS.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where the results go; by default into the run's folder.")
    ] = None,
) -> None:
    """Test a stored run, or anybody's forecast files, against a catalog.

    The window is by default the forecasts' own, and their rates are expected events in it. Without --catalog,
    uses the run's catalog if it covers the window, and else downloads one. No forecast is changed.
    """
    with progress_bar() as progress:
        from evoquake.cli.summary import print_outcome
        from evoquake.harness.runs.evaluating import run_evaluation

        outcome = run_evaluation(forecasts, reference, options, out, progress)
    print_outcome(outcome)
