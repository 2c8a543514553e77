"""The report of an evolution."""

from functools import partial

from matplotlib.figure import Figure

from evoquake.harness.evolution.result import EvolvedGenome
from evoquake.harness.experiments.charts import interval_chart
from evoquake.harness.report.figures import PASS_COLOUR, Drawing, chart, draw_all, render
from evoquake.harness.report.wording import Shown, Table, shown
from evoquake.harness.runs.manifest import Json
from evoquake.model.models.evolved.genome import Genome, describe, formula


def gain_table(result: EvolvedGenome) -> Table:
    """Return the gain in each part that was left out."""
    rows = [
        [
            each.name,
            f"{each.windows:,}",
            "undefined" if each.mean is None else shown(each.mean, "+.3f"),
            "undefined"
            if each.low is None or each.high is None
            else Shown(f"{each.low:+.3f} to {each.high:+.3f}", each.low, each.high),
        ]
        for each in [*result.left_out, *[result.gain] * (len(result.left_out) > 1)]
    ]
    return ["Left out", "Windows", "Gain", "95% interval"], rows


def _convergence(gains: list[float]) -> Figure:
    figure, axes = chart(2.3)
    axes.plot([0.0, *gains], color=PASS_COLOUR, marker=".")
    axes.set(xlabel="Generation", ylabel="Gain, nats an event")
    axes.locator_params(axis="x", integer=True)
    return figure


def render_evolution(
    result: EvolvedGenome, genome: Genome, start: Genome, manifest: Json, jobs: int | None
) -> str:
    """Return the whole page."""
    drawings: dict[str, Drawing] = {
        "convergence": (
            partial(_convergence, result.convergence),
            f"The gain over {result.start} after each generation. It is measured on the windows that were "
            "learned from, so it shows whether the search has settled, and not whether the genome is better.",
        )
    }
    gains = {
        each.name.replace(" ", "\xa0"): {"estimate": each.mean, "low": each.low, "high": each.high}
        for each in result.left_out
        if each.mean is not None
    }
    if len(gains) > 1:
        drawings["gains"] = (
            partial(interval_chart, gains, "Spatial gain, nats an event"),
            f"The gain over {result.start} in what was left out, with its 95% interval.",
        )
    earlier = {str(term): shown(value, "+.3f") for term, value in start.items()}
    terms = [
        [each["name"], shown(each["value"], "+.3f"), earlier.get(each["name"], "none"), each["meaning"]]
        for each in sorted(describe(genome), key=lambda each: each["name"] in earlier)
    ]
    return render(
        "evolve.html",
        title=f"A genome evolved on the events before {manifest['plan']['before']}",
        manifest=manifest,
        result=result,
        genome=genome,
        gains=gain_table(result),
        terms=(["Term", "Coefficient", "At the start", "Meaning"], terms),
        formula=formula(genome).splitlines(),
        pictures=draw_all(drawings, jobs),
    )
