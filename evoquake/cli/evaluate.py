"""``evoquake evaluate``."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from evoquake.cli.console import progress_bar
from evoquake.cli.flags import with_options
from evoquake.cli.series import print_record
from evoquake.harness.options import EVALUATING, EVALUATING_HELP, Options
from evoquake.model.errors import InputError


@with_options(f"{EVALUATING} jobs", **EVALUATING_HELP)
def evaluate(
    forecasts: Annotated[
        list[Path],
        Argument(
            metavar="RUN|SERIES|FOLDER|FORECAST...",
            help="A run, a series, a folder of <name>_<start>_<end> files, or anybody's forecast files.",
        ),
    ],
    options: Options,
    reference: Annotated[
        Path | None, Option(metavar="FORECAST", help="Weights τ in the Molchan diagram and ASS.")
    ] = None,
    catalogs: Annotated[
        int | None,
        Option(metavar="N", help="The number of simulated catalogs, where files leave out the empty ones."),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where the results go; by default into the run's folder.")
    ] = None,
) -> None:
    """Test a stored run, or anybody's forecast files, against a catalog.

    The window is by default the forecasts' own, and their rates are expected events in it. Without --catalog,
    uses the run's catalog if it covers the window, and else downloads one. No forecast is changed.

    Series and folders of windows get a track record, on the windows that all have within any dates given.
    """
    with progress_bar() as progress:
        from evoquake.cli.summary import print_outcome
        from evoquake.harness.runs.evaluating import run_evaluation
        from evoquake.harness.series.comparing import asks_for_series, run_comparison

        if asks_for_series(forecasts, options, reference):
            if out is None:
                raise InputError("Say where the track record goes with --out.")
            record = run_comparison(forecasts, options, catalogs, out, progress)
            closing = partial(print_record, record.manifest, record.statistics, out)
        else:
            closing = partial(
                print_outcome, run_evaluation(forecasts, reference, options, out, progress, catalogs)
            )
    closing()
