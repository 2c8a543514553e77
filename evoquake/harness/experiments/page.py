"""The report of an experiment."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from evoquake.harness.experiments import charts, conclusions, summary
from evoquake.harness.experiments.analysis import Results
from evoquake.harness.experiments.plan import Plan
from evoquake.harness.experiments.runner import Record
from evoquake.harness.report.figures import Drawing, draw_all, render
from evoquake.harness.report.maps import MapSet, rate_maps
from evoquake.harness.runs.manifest import Json
from evoquake.model.domain.arrays import Floats

_MOST_MAPS = 12


def title(manifest: Json) -> str:
    """Return one line that names the experiment and its targets."""
    design = manifest["design"]
    targets = f"M ≥ {design['min_mag']:g}, depth ≤ {design['max_depth']:g} km"
    return f"{manifest['name']}: {manifest['runs']:,} runs, {targets}, {design['rates']} rates"


def render_experiment(
    results: Results, records: Mapping[str, Record], statistics: Json, manifest: Json, jobs: int | None
) -> str:
    """Return the whole page."""
    header, rows = summary.summary_table(statistics)
    tested = dict.fromkeys(test["score"] for test in statistics["t_tests"])
    return render(
        "experiment.html",
        title=title(manifest),
        manifest=manifest,
        statistics=statistics,
        score=summary.score_title(statistics),
        likelihood=summary.score_title(statistics, summary.likelihood_of(statistics)),
        counted=next(iter(statistics["variants"].values())),
        verdict=conclusions.verdict(statistics),
        claims=conclusions.claim_sentences(statistics),
        summary=(header, [[cell.replace(" (", "\n(") for cell in row] for row in rows]),
        passes=summary.pass_table(statistics),
        anova=summary.anova_sentence(statistics["anova"]),
        anova_without_controls=summary.anova_sentence(statistics["anova_without_controls"]),
        against_baseline=summary.baseline_table(statistics),
        friedman=summary.friedman_sentence(statistics["friedman"]),
        ranks=summary.rank_table(statistics),
        tukey=summary.tukey_table(statistics),
        scenarios=summary.scenario_table(results, statistics),
        t_tests={
            summary.score_title(statistics, each): summary.t_test_table(statistics, each) for each in tested
        },
        published=statistics["published"] and summary.published_tables(results, statistics),
        pictures=draw_all(_charts(results, statistics), jobs),
        map_sets=_maps(results.plan, records),
    )


def _charts(results: Results, statistics: Json) -> dict[str, Drawing]:
    order, drawings = summary.ranked(statistics), {}
    gain = "spatial_gain" if statistics["score"] == "spatial_gain" else "information_gain"
    axis = f"{summary.score_title(statistics, gain)}, nats per event"
    gains = {name: statistics["variants"][name][gain] for name in order}
    if gains[order[0]]["scenarios"]:
        drawings["gains"] = (
            partial(charts.interval_chart, gains, axis),
            "Mean gain over the scenarios, with its 95% interval. Right of zero is better.",
        )
        columns = [results.variants.index(name) for name in order]
        is_quiet = (results.means("observed") == 0).any(axis=1)
        drawings["heat"] = (
            partial(
                charts.heat_map, results.means(gain)[:, columns], is_quiet, results.scenarios, order, axis
            ),
            "Heat map of the gain in each scenario. Blue is better. A gain needs an event.",
        )
    if dunnett := {entry["variant"]: entry for entry in statistics["dunnett"]}:
        drawings["dunnett"] = (
            partial(
                charts.interval_chart,
                {name: dunnett[name] for name in order if name in dunnett},
                f"{summary.score_title(statistics)}: difference from {statistics['baseline']}",
            ),
            "Dunnett's intervals, which hold together at 95%. Blue beats the baseline; orange loses.",
        )
    return dict(drawings) | _convergence_charts(results.plan, statistics["convergence"])


def _convergence_charts(plan: Plan, curves: list[Json]) -> dict[str, Drawing]:
    """Draw each region's last window that has curves. The fitness of ``evolved`` is in a unit of its own."""
    models = {variant.label: variant.model for variant in plan.variants}
    groups: dict[tuple[str, bool], list[Json]] = {}
    for curve in curves:
        region = plan.runner.trials[curve["scenario"]].scenario.region.name
        group = groups.setdefault((region, models[curve["variant"]] == "evolved"), [])
        group[:] = [*(each for each in group if each["scenario"] == curve["scenario"]), curve]
    drawings: dict[str, Drawing] = {}
    for (_, is_evolved), group in groups.items():
        scenario, runs = group[0]["scenario"], sorted({curve["runs"] for curve in group})
        counted = f"{runs[0]}" if len(runs) == 1 else f"{runs[0]} to {runs[-1]}"
        spread = f"The mean of {counted} runs, in a band of one standard deviation."
        drawings[f"convergence {scenario}{' evolved' * is_evolved}"] = (
            partial(charts.convergence_chart, group, scenario),
            f"Each generation's best fitness. {spread if runs[-1] > 1 else 'One run has no spread.'}",
        )
    return drawings


def _maps(plan: Plan, records: Mapping[str, Record]) -> list[MapSet]:
    rates: dict[str, dict[str, Floats]] = {}
    for run in plan.runs():
        if run.keeps_map and (cell_rates := records[run.key].cell_rates) is not None:
            rates.setdefault(run.scenario, {})[run.variant.label] = np.array(cell_rates)
    sets = []
    for scenario, maps in rates.items():
        trial, shown = plan.runner.trials[scenario], dict(list(maps.items())[:_MOST_MAPS])
        which = "each variant" if len(shown) == len(maps) else f"each of the first {_MOST_MAPS} variants"
        caption = f"{scenario}: expected events in the first run of {which}."
        sets.append(rate_maps(trial.scenario.region, shown, trial.targets, caption))
    return sets
