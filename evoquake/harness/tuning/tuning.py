"""The whole job: from a model and a space to a settings file."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import tomli_w

from evoquake.adapters.extras import require
from evoquake.adapters.files import cannot_write
from evoquake.csep_config.design import Design
from evoquake.csep_config.models import SETTINGS_FORMAT
from evoquake.csep_config.spaces import Range, Space, load_space
from evoquake.csep_config.variants import Variant, variants_of
from evoquake.harness.batch.executor import Execute, Executor
from evoquake.harness.experiments.analysis import Results
from evoquake.harness.experiments.plan import Plan
from evoquake.harness.experiments.rows import tidy_rows
from evoquake.harness.experiments.runner import Record
from evoquake.harness.folder import write_keeping_earlier
from evoquake.harness.forecaster import settings_by_model
from evoquake.harness.options import Options
from evoquake.harness.report.summary import SIMULATED
from evoquake.harness.tuning.search import Choice, search
from evoquake.model.domain.times import label
from evoquake.model.errors import InputError, notice
from evoquake.model.progress import Progress, silent

_HEADING = "# Written by evoquake tune."


class _UnusableChoiceError(InputError):
    """Settings with which the model cannot be built or run."""


def run_tuning(
    design: Design,
    options: Options,
    out: Path,
    trials: int,
    space_file: Path | None,
    progress: Progress = silent,
) -> str:
    """Search the space, write the best settings with an account of how they did, and return that text.

    The design has one model, the scenarios and the score; the options' settings stay fixed. The best of many
    trials owes something to its seeds, so it must also beat the defaults with new ones.
    """
    if trials < 1:
        raise InputError(f"--trials must be at least 1, not {trials}.")
    require("smac", "tune")
    executor = Executor(options.jobs, options.scheduler)
    variants = variants_of(design, settings_by_model(options))
    space = _free_space(variants[0], load_space(variants[0].model, space_file))
    _check_writable(out)
    plan = Plan.of(design, variants, options, progress)
    tried: list[tuple[float, Choice]] = []
    failures: list[str] = []
    with executor.running(plan.runner.perform) as execute:
        mean_score = partial(_mean_score, plan, execute)

        def attempt(choice: Choice) -> float | None:
            progress("Searching", len(tried) + len(failures), trials)
            try:
                tried.append((mean_score(choice), choice))
            except _UnusableChoiceError as error:
                failures.append(str(error))
                return None
            return tried[-1][0]

        default = mean_score({})
        search(space, attempt, trials, design.seed % 2**31)
        if not tried:
            raise InputError(f"Every trial failed. The first: {failures[0]}")
        found, best = max(tried, key=lambda each: each[0])
        progress("Checking with new seeds", 0, None)
        default_again, found_again = (mean_score(choice, seed_shift=1) for choice in ({}, best))
    if failures:
        notice(f"{len(failures)} of the trials failed. The first: {failures[0]}")
    wins = found > default and found_again > default_again
    account = [
        *_circumstances(plan, len(tried) + len(failures)),
        f"Mean {plan.design.score} in the search: {found:.4f} for the best trial, {default:.4f} by default.",
        f"With new seeds: {found_again:.4f} for the best trial, {default_again:.4f} by default.",
        *([] if wins else ["No trial beat the defaults both times, so they are kept."]),
    ]
    chosen = {variants[0].model: {**variants[0].settings, **(best if wins else {})}}
    comments = [_HEADING, *("# " + "".join(filter(str.isprintable, line)) for line in account)]
    years = sorted(plan.design.years)
    tuned = {variants[0].model: {"years": years, "before": years[-1] + 1}}
    text = "\n".join(
        [*comments, tomli_w.dumps({"format": SETTINGS_FORMAT, "models": chosen, "tuned": tuned})]
    )
    write_keeping_earlier(out, text)
    return text


def _mean_score(plan: Plan, execute: Execute, choice: Choice, seed_shift: int = 0) -> float:
    """Run the model with these settings in every scenario. All choices meet the same seeds."""
    model, *controls = plan.variants
    design = plan.design.changed({"seed": plan.design.seed + seed_shift})
    plan = replace(
        plan, design=design, variants=[replace(model, settings=model.settings | choice), *controls]
    )
    records = {run.key: Record.of(record) for run, record in execute(plan.runs())}
    for message in sorted({message for record in records.values() for message in record.notices}):
        notice(message)
    rows = tidy_rows(plan, records)
    for row in (row for row in rows if row["status"] == "failed"):
        raise _UnusableChoiceError("{variant} failed in {scenario}: {reason}".format(**row))
    scores = Results(plan, rows).complete(design.score)[:, 0]
    if not scores.size:
        raise InputError("No scenario has a target event to tune on. Add years, or lower --min-mag.")
    return float(scores.mean())


def _free_space(model: Variant, space: Space) -> Space:
    """Return the space without the settings that are fixed, refusing a value that the model cannot take."""
    free = {key: choices for key, choices in space.items() if key not in model.settings}
    if not free:
        raise InputError("The space has no setting left to tune. Add one, or fix fewer with --set.")
    for key, choices in free.items():
        for value in (choices.low, choices.high) if isinstance(choices, Range) else choices:
            replace(model, settings={**model.settings, key: value}).build()
    return free


def _check_writable(out: Path) -> None:
    """Fail before the search, not after it."""
    try:
        is_foreign = out.exists() and not out.read_bytes().startswith(_HEADING.encode())
        out.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out.parent).close()
    except OSError as error:
        raise cannot_write(out, error) from error
    if is_foreign:
        raise InputError(f"{out} exists, and tune did not write it. Move it, or choose another --out.")


def _circumstances(plan: Plan, trials: int) -> list[str]:
    design, scenarios = plan.design, [trial.scenario for trial in plan.runner.trials.values()]
    regions = ", ".join(dict.fromkeys(scenario.region.name for scenario in scenarios))
    end = label(max(scenario.end for scenario in scenarios))
    return [
        *([SIMULATED] if plan.catalog.simulated else []),
        f"Catalog: {plan.catalog.source}. {plan.catalog.credit}".strip(),
        f"{trials} trials with seed {design.seed} in {regions}, for {', '.join(map(str, design.years))}.",
        f"Targets: M ≥ {design.min_mag:g}, depth ≤ {design.max_depth:g} km, {design.rates} rates.",
        f"These settings have seen the events before {end}. Judge them only on later windows.",
    ]
