"""``evoquake evolve``."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from evoquake.cli.console import progress_bar
from evoquake.cli.flags import with_options
from evoquake.harness.options import Options


@with_options("workers")
def evolve(
    options: Options,
    plan: Annotated[Path, Argument(metavar="PLAN.toml", help="The catalogs, regions, years and own inputs.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to fill, or to resume.")],
) -> None:
    """Evolve the formula of evolved on your own catalogs, traits and maps.

    It writes genome.toml, for --set evolved.genome=FILE, and a report of the gain in years or regions that
    were left out. The same --out resumes a stopped search. The shortest plan is:

    \b
        format = 1
        before = 2010        # No later event is seen.
        [[catalogs]]
        path = "events.csv"  # From the plan's folder, or the word demo.
        regions = ["6,10,45,48,0.05"]
        min_mag = 2.5
        first_year = 1995
    """
    with progress_bar() as progress:
        from evoquake.cli.summary import print_closing, print_lines, print_table
        from evoquake.harness.batch.executor import Executor
        from evoquake.harness.evolution.evolving import run_evolution
        from evoquake.harness.evolution.page import gain_table

        result = run_evolution(plan, out, Executor(options.jobs, options.scheduler), progress)
    if result.left_out:
        print_table(gain_table(result))
    print_lines(
        "", *result.verdict(), "", f"To forecast with the new genome, add: --set evolved.genome={result.path}"
    )
    print_closing(result.simulated, out)
