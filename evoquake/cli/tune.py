"""``evoquake tune``."""

from pathlib import Path
from typing import Annotated

from typer import Option

from evoquake.cli.console import console, progress_bar
from evoquake.cli.experiment import Regions, Years
from evoquake.cli.flags import with_options
from evoquake.harness.options import Options

# The presets report 2005 onwards.
_YEARS = range(2000, 2005)


@with_options(
    "catalog assignments workers cell_size min_mag max_depth_km rates seed",
    min_mag="The smallest target magnitude, by default 4.0.",
    max_depth_km="The greatest target depth in km, by default 100.",
)
def tune(
    options: Options,
    model: Annotated[str, Option("--model", metavar="NAME", help="A model's name, or package.module:Class.")],
    out: Annotated[Path, Option(metavar="FILE", help="The settings file to write, for --settings.")],
    region: Regions = None,
    year: Years = None,
    space: Annotated[
        Path | None, Option(metavar="FILE", help="A TOML file of the settings to search.")
    ] = None,
    trials: Annotated[int, Option(metavar="N", help="Settings to try.")] = 50,
    repeats: Annotated[int, Option(metavar="N", help="Runs of a random model in each scenario.")] = 1,
    score: Annotated[
        str, Option(metavar="NAME", help="The column of runs.csv to raise.")
    ] = "information_gain",
) -> None:
    """Search a model's settings with SMAC3, and write the best for forecast and experiment.

    By default it tunes on the papers' four regions in 2000 to 2004, before the years that the presets report.
    """
    with progress_bar() as progress:
        from evoquake.csep_config.design import Design, load_design
        from evoquake.csep_config.variants import with_given
        from evoquake.harness.tuning.tuning import run_tuning

        design = Design(regions=region or load_design("leaderboard").regions, models=[model])
        design = design.changed({"years": sorted(set(year or _YEARS)), "repeats": repeats, "score": score})
        text = run_tuning(with_given(design, vars(options)), options, out, trials, space, progress)
    console().print(f"{text}\n# Use them with: --settings {out}", soft_wrap=True)
