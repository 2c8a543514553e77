"""``evoquake experiment``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from evoquake.cli.console import progress_bar
from evoquake.cli.flags import with_options
from evoquake.harness.options import Options

Regions = Annotated[
    list[str] | None,
    Option("--region", metavar="R", help="A name, a box, a polygon or a file of midpoints. Repeatable."),
]
Years = Annotated[list[int] | None, Option("--year", metavar="Y", help="A UTC calendar year. Repeatable.")]


@with_options(
    "catalog models workers cell_size min_mag max_depth_km rates seed",
    min_mag="The smallest target magnitude.",
    max_depth_km="The greatest target depth in km.",
    rates="The form of the rates: continuous or integer.",
    seed="Each run's seed derives from this.",
)
def experiment(
    options: Options,
    given: dict[str, Any],
    name: Annotated[str, Argument(metavar="NAME|FILE.toml", help="See: evoquake list experiments")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to fill, or to resume.")],
    region: Regions = None,
    year: Years = None,
    repeats: Annotated[int | None, Option(metavar="N", help="Runs of a random model in a scenario.")] = None,
) -> None:
    """Run models over regions, windows and repeats, and compare them.

    Flags replace the design's values. The same --out resumes a stopped experiment, and reuses its runs if
    the design has grown.
    """
    with progress_bar() as progress:
        from evoquake.csep_config.design import load_design
        from evoquake.csep_config.variants import with_given, with_models
        from evoquake.harness.experiments.experiment import run_experiment

        changes = {"regions": region or None, "years": year or None, "repeats": repeats}
        design = with_given(load_design(name).changed(changes), given)
        design = with_models(design, options.model) if options.model else design
        manifest, statistics = run_experiment(Path(name).stem, design, options, out, progress)
    _print_outcome(manifest, statistics, out)


def _print_outcome(manifest: dict[str, Any], statistics: dict[str, Any], out: Path) -> None:
    from evoquake.cli.summary import print_closing, print_lines, print_table
    from evoquake.harness.experiments import conclusions, summary
    from evoquake.harness.experiments.page import title

    print_lines(title(manifest), f"Catalog: {manifest['catalog']['source']}", statistics["design"], "")
    if claims := conclusions.claim_sentences(statistics):
        print_lines(*map(" ".join, claims), "")
    print_table(summary.summary_table(statistics))
    print_lines("", *([statistics["totals"], ""] if statistics["totals"] else []))
    if manifest["design"]["tests"]:
        print_table(summary.pass_table(statistics))
        print_lines("")
    print_lines(
        "Means over the scenarios, with 95% intervals. Gains are in nats per event.",
        f"ANOVA of {statistics['score']}: {summary.anova_sentence(statistics['anova'])}",
        f"Friedman's test of the ranks: {summary.friedman_sentence(statistics['friedman'])}",
        conclusions.verdict(statistics),
    )
    if manifest["failed"]:
        print_lines(f"{manifest['failed']} of {manifest['runs']} runs failed, and are left out.")
    print_closing(manifest["simulated"], out)
