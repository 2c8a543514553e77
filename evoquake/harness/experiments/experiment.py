"""The whole job: from a design to a folder with every run, the statistics and a report."""

from pathlib import Path

from evoquake.csep_config.design import Design
from evoquake.csep_config.models import fitted_on
from evoquake.csep_config.variants import named_models, variants_of
from evoquake.harness.batch.executor import Executor
from evoquake.harness.batch.identity import as_json, keep_genomes
from evoquake.harness.batch.spreadsheet import Row, csv_text
from evoquake.harness.experiments.analysis import Results, analyse
from evoquake.harness.experiments.conclusions import design_sentence, why_so_many
from evoquake.harness.experiments.convergence import convergence_curves
from evoquake.harness.experiments.growth import carry_over, describe_identity, journal_mark, older_versions
from evoquake.harness.experiments.page import render_experiment
from evoquake.harness.experiments.plan import Plan
from evoquake.harness.experiments.published import compare_with_paper
from evoquake.harness.experiments.rows import RUNS, tidy_rows
from evoquake.harness.experiments.runner import Record
from evoquake.harness.folder import Journal, entries_of, locked
from evoquake.harness.forecaster import keeping_source, settings_by_model
from evoquake.harness.options import Options
from evoquake.harness.runs.manifest import MANIFEST, Json, describe_run, read_manifest
from evoquake.harness.runs.outcome import REPORT
from evoquake.model.errors import InputError, notice
from evoquake.model.progress import Progress, silent

STATISTICS = "statistics.json"
OUTPUTS = (RUNS, STATISTICS, REPORT)


def run_experiment(
    name: str, design: Design, options: Options, out: Path, progress: Progress = silent
) -> tuple[Json, Json]:
    """Carry out the runs that the folder lacks, and write its outputs. Return manifest and statistics.

    The design says what to run. The options give the catalog, further settings, any models that are objects,
    and the workers.
    """
    executor = Executor(options.jobs, options.scheduler)
    instances = named_models(options.model)[1] if options.model else {}
    variants = variants_of(design, settings_by_model(options), instances)
    if (out / MANIFEST).is_file():
        options = keeping_source(options, read_manifest(out).get("catalog"))
    plan = Plan.of(design, variants, options, progress, out)
    first = next(iter(plan.runner.trials.values())).scenario
    # Runs that a release made do not hold these warnings themselves.
    tuned = plan.runner.forecaster.tuned
    warnings = [text for each in variants for text in fitted_on(each.build(), first.start, tuned)]
    shared = describe_run("experiment", first, plan.catalog, options.reading)
    manifest = {key: shared[key] for key in ("format", "command", "versions", "simulated", "catalog")}
    today = describe_identity(plan)
    with locked(out) as folder:
        earlier = folder.resume("experiment", OUTPUTS) or {"identity": today, "outputs": {}}
        journal = Journal(folder, Record)
        with entries_of(out):
            identity = carry_over(plan, today, earlier, journal, folder)
        manifest.update(design=as_json(design.model_dump()), identity=identity, name=name)
        manifest["journal"] = journal_mark(today)
        folder.publish(manifest, {})
        keep_genomes(out, plan.variants)
        _complete(plan, journal, executor, progress)
        progress("Writing the report", 0, None)
        rows = tidy_rows(plan, journal.records)
        for row in rows:
            row["version"] = identity["revisions"][row["variant"]]["version"]
        folder.publish(manifest, {RUNS: csv_text(rows)})
        failed = [row for row in rows if row["status"] == "failed"]
        results = Results(plan, rows)
        if not results.variants:
            raise InputError(f"Every run failed. {_first_failure(failed)}")
        notices = {*plan.notices, *warnings, *older_versions(identity, today)}
        notices.update(text for run in plan.runs() for text in journal.records[run.key].notices)
        if failed:
            notices.add(
                f"{len(failed)} of {len(rows)} runs failed, and the statistics leave them out. "
                f"{RUNS} gives each reason, and the same command tries them again. {_first_failure(failed)}"
            )
            notices.update(_other_failures(failed))
        for message in sorted(notices - set(plan.notices)):
            notice(message)
        manifest.update(runs=len(rows), failed=len(failed), notices=sorted(notices))
        statistics = {**analyse(plan, results), "published": compare_with_paper(plan, results)}
        statistics.update(design=design_sentence(plan), totals=why_so_many(plan, statistics))
        statistics["convergence"] = convergence_curves(plan, journal.records)
        report = render_experiment(results, journal.records, statistics, manifest, executor.jobs)
        folder.publish(manifest, {STATISTICS: statistics, REPORT: report})
    return manifest, statistics


def _complete(plan: Plan, journal: Journal[Record], executor: Executor, progress: Progress) -> None:
    runs = plan.runs()
    finished = {key for key, record in journal.records.items() if record.error is None}
    waiting = [run for run in runs if run.key not in finished]
    if done := len(runs) - len(waiting):
        notice(f"Resuming: {done} of {len(runs)} runs are already done.")
    if not waiting:
        return
    progress("Running", done, len(runs))
    with executor.running(plan.runner.perform) as execute:
        for count, (run, record) in enumerate(execute(waiting), start=done + 1):
            journal.add(run.key, Record.of(record))
            progress(f"Run {count} of {len(runs)}", count, len(runs))


def _first_failure(failed: list[Row]) -> str:
    return "The first was {variant} in {scenario}: {reason}".format(**failed[0])


def _other_failures(failed: list[Row]) -> list[str]:
    """Return the first failure of each further model, which may well have a cause of its own."""
    firsts = {row["model"]: row for row in reversed(failed) if row["model"] != failed[0]["model"]}
    return ["{variant} also failed, first in {scenario}: {reason}".format(**row) for row in firsts.values()]
