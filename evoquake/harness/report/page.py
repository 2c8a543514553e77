"""The report of one run, tested or not."""

from collections.abc import Mapping, Sequence
from functools import partial

from evoquake.harness.report import ahead, charts, maps, summary, tables, wording
from evoquake.harness.report.figures import Drawing, draw_all, render
from evoquake.harness.report.places import region_words
from evoquake.harness.scoring.evaluation import Evaluation
from evoquake.harness.scoring.results import Json
from evoquake.harness.scoring.table import TESTS
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast


def render_report(subject: Evaluation | Sequence[Forecast], manifest: Json, jobs: int | None = 1) -> str:
    """Return the whole page: of an evaluation, or of untested forecasts whose manifest has an ``outlook``."""
    if isinstance(subject, Evaluation):
        forecasts = {name: scores.forecast for name, scores in subject.models.items()}
        drawings, targets = _test_drawings(subject), subject.trial.targets
    else:
        forecasts = {forecast.name: forecast for forecast in subject}
        drawings, targets = _outlook_drawings(manifest), None
    for name, forecast in forecasts.items():
        if fitness := forecast.details.get("convergence"):
            caption = f"Convergence of {name}: the best fitness in each generation, on past data."
            drawings[f"convergence {name}"] = partial(charts.convergence, name, fitness), caption
    shown = forecasts if isinstance(subject, Evaluation) else ahead.without_controls(manifest)["models"]
    rate_maps, ratio_maps = _maps({name: forecasts[name] for name in shown}, targets)
    controls = {name: forecast for name, forecast in forecasts.items() if name not in shown}
    models = manifest.get("models", {})  # Only a run says what its models are: a file's name is no evidence.
    return render(
        "tested.html" if isinstance(subject, Evaluation) else "untested.html",
        title=summary.title(manifest),
        place=region_words(manifest["region"]),
        manifest=manifest,
        evaluation=subject if isinstance(subject, Evaluation) else None,
        descriptions={name: entry["description"] or "Your own model" for name, entry in models.items()},
        details={name: forecast.details for name, forecast in forecasts.items()},
        rate_maps=rate_maps,
        ratio_maps=ratio_maps,
        control_maps=_maps(controls, None)[0] if controls else None,
        pictures=draw_all(drawings, jobs),
        ahead=ahead,
        summary=summary,
        tables=tables,
        wording=wording,
    )


def _maps(
    forecasts: Mapping[str, Forecast], targets: Events | None
) -> tuple[maps.MapSet, maps.MapSet | None]:
    region = next(iter(forecasts.values())).region
    rates = {name: forecast.data.sum(axis=1) for name, forecast in forecasts.items()}
    caption = "Rate maps, on one logarithmic colour scale: the darker the red, the more earthquakes expected."
    rate_maps = maps.rate_maps(region, rates, targets, caption, pointing=True)
    described = [name for name, each in forecasts.items() if each.details.get("genome") and rates[name].all()]
    if not (described and "ri" in rates and rates["ri"].all()):
        return rate_maps, None
    ratios = {f"{name} ÷ ri": rates[name] / rates["ri"] for name in described}
    caption = "Where the model differs from RI: red cells have a higher rate than in RI, blue a lower one."
    return rate_maps, maps.ratio_maps(region, ratios, targets, caption)


def _outlook_drawings(manifest: Json) -> dict[str, Drawing]:
    if not any(window["observed"] for window in manifest["outlook"]["past"]):
        return {}
    caption = "The count over time: the last windows that the catalog covers, and this forecast at the right."
    return {"counts": (partial(charts.counts_by_window, manifest), caption)}


def _test_drawings(evaluation: Evaluation) -> dict[str, Drawing]:
    drawings: dict[str, Drawing] = {
        f"intervals {test}": (
            partial(charts.consistency_intervals, evaluation, test),
            f"Test intervals of {test}, which judges {TESTS[test].judges}.",
        )
        for test in evaluation.consistency_tests
    }
    if not len(evaluation.trial.targets):
        return drawings
    drawings["events count"] = (
        partial(charts.count_over_time, evaluation),
        "The count over time. A forecast gives only a total, drawn here at a steady pace. "
        "A sudden rise is a burst of earthquakes, such as aftershocks.",
    )
    if all(scores.forecast.magnitudes.size > 1 for scores in evaluation.models.values()):
        drawings["events magnitudes"] = (
            partial(charts.magnitudes, evaluation),
            "Observed against forecast magnitudes. Dots that run parallel to a line match its mix of small "
            "and large earthquakes. The last few scatter widely by chance.",
        )
    for test, name, corner in (("Molchan", "Molchan diagram", "lower"), ("ROC", "ROC curve", "upper")):
        drawings[f"alarms {test}"] = (
            partial(charts.alarm_curves, evaluation, test),
            f"{name}. The grey diagonal is no skill, and a better forecast bends to the {corner} left.",
        )
    if len(evaluation.models) > 1:
        drawings["gains"] = (
            partial(charts.gain_intervals, evaluation),
            "Information gain with its 95% interval from the paired T-test. Right of zero is better.",
        )
    return drawings
