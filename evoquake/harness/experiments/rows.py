"""``runs.csv``: one row for each run."""

from collections.abc import Mapping
from statistics import fmean

from evoquake.harness.batch.spreadsheet import Row
from evoquake.harness.experiments.plan import Plan, calendar_year
from evoquake.harness.experiments.runner import Record
from evoquake.harness.scoring.columns import columns_of
from evoquake.harness.scoring.results import NO_EVENTS
from evoquake.model.domain.times import iso

RUNS = "runs.csv"
# Each score's heading, its name in a sentence and its format. The z keeps a rounded zero from being negative.
SCORES = {
    "log_likelihood": ("Log-likelihood", "log-likelihood", "z.1f"),
    "cell_log_likelihood": ("Log-likelihood by cell", "log-likelihood by cell", "z.1f"),
    "information_gain": ("Gain over {reference}", "information gain", "+z.3f"),
    "spatial_gain": ("Spatial gain", "spatial gain", "+z.3f"),
    "ass": ("ASS", "area skill score", "z.3f"),
}


def tidy_rows(plan: Plan, records: Mapping[str, Record]) -> list[Row]:
    """Return the runs in the plan's order. A missing value is None, and ``reason`` says why.

    Information gain is (L − L_reference) / N, where L_reference is the mean over the reference's runs.
    """
    runs, reference = plan.runs(), plan.reference
    references: dict[str, list[float]] = {}
    for run in runs:
        if run.variant.label == reference and records[run.key].error is None:
            references.setdefault(run.scenario, []).append(records[run.key].values["log_likelihood"])
    columns = ["expected", "observed", *SCORES]
    columns += [name for test in plan.runner.tests for name in columns_of(test)]
    rows = []
    for run in runs:
        record, scenario = records[run.key], plan.runner.trials[run.scenario].scenario
        values, undefined = dict(record.values), dict(record.undefined)
        if values.get("observed") and run.scenario in references:
            excess = values["log_likelihood"] - fmean(references[run.scenario])
            values["information_gain"] = excess / values["observed"]
        elif record.error is None:
            undefined["information_gain"] = f"{reference} failed" if values["observed"] else NO_EVENTS
        rows.append(
            {
                "scenario": run.scenario,
                "region": scenario.region.name,
                "year": calendar_year(scenario),
                "start": iso(scenario.start),
                "end": iso(scenario.end),
                "variant": run.variant.label,
                "model": run.variant.model,
                **{f"factor_{key}": run.variant.levels.get(key) for key in plan.design.factors},
                "repeat": run.repeat,
                "seed": run.seed,
                "status": "ok" if record.error is None else "failed",
                **{name: values.get(name) for name in columns},
                "reference": reference,
                "simulated": plan.catalog.simulated,
                "reason": record.error or _reasons(undefined),
            }
        )
    return rows


def _reasons(undefined: Mapping[str, str]) -> str:
    columns: dict[str, list[str]] = {}
    for name, reason in undefined.items():
        columns.setdefault(reason, []).append(name)
    return " ".join(f"{', '.join(names)}: {reason}." for reason, names in columns.items())
