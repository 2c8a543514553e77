"""``evoquake combine``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from evoquake.cli.flags import with_options
from evoquake.harness.options import COMBINING, EVALUATING_HELP, Options


@with_options(COMBINING, **EVALUATING_HELP)
def combine(
    forecasts: Annotated[
        list[Path], Argument(metavar="RUN|FORECAST...", help="Anybody's forecast files, or runs' folders.")
    ],
    options: Options,
    out: Annotated[Path, Option(metavar="FILE", help="The file to write. Its suffix names the format.")],
    weights: Annotated[
        str | None,
        Option(metavar="W,W", help="A weight for each forecast, in order. By default they are equal."),
    ] = None,
    catalogs: Annotated[
        int | None,
        Option(metavar="N", help="The number of simulated catalogs, where files leave out the empty ones."),
    ] = None,
) -> None:
    """Write a weighted mean of forecasts that share their window, cells and magnitude bins.

    The weights are scaled to add up to 1. An h5 or xml file also keeps the distribution of the mean's count.
    """
    from evoquake.cli.summary import print_lines
    from evoquake.harness.combining import combined, write_combined
    from evoquake.harness.report.wording import count_text
    from evoquake.harness.runs.stored import read_stored

    stored = read_stored(forecasts, catalogs)
    mean = combined(
        [each.forecast for each in stored], None if weights is None else weights.split(","), options
    )
    write_combined(mean, out, [each.path for each in stored])
    shares = ", ".join(f"{name} {share:.3g}" for name, share in mean.details["weights"].items())
    low, high = mean.count.interval()
    print_lines(
        f"Weights: {shares}.",
        f"The mean expects {count_text(mean.count.mean)} earthquakes, with a 95% range of {low} to {high}.",
        f"Written: {out}",
    )
