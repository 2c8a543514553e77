"""The whole job: from a plan to a folder with a genome, its scores and a report."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from evoquake.adapters.files import atomic_path
from evoquake.csep_config.genomes import GENOME, files_of
from evoquake.csep_config.plans import STARTS, load_plan
from evoquake.harness.batch.executor import Executor
from evoquake.harness.evolution.material import Material
from evoquake.harness.evolution.page import render_evolution
from evoquake.harness.evolution.result import EvolvedGenome, Gain
from evoquake.harness.evolution.steps import Steps, Workers
from evoquake.harness.folder import Folder, checksum, locked, write_keeping_earlier
from evoquake.harness.runs.manifest import MANIFEST, MANIFEST_FORMAT, Json, describe_file, library_versions
from evoquake.harness.runs.outcome import REPORT, RESULTS
from evoquake.model.errors import InputError, collect_notices, notice
from evoquake.model.models.evolved import evolution, training
from evoquake.model.models.evolved.genome import Genome
from evoquake.model.progress import Progress, silent

STEPS, LEFT_OUT = "steps", "left_out"


def run_evolution(path: Path, out: Path, executor: Executor, progress: Progress = silent) -> EvolvedGenome:
    """Evolve the genome of a plan, going on from the steps that the folder already holds."""
    plan = load_plan(path)
    # Threads would change the order of sums, and with it the last digits.
    with locked(out) as folder, threadpool_limits(1):
        with collect_notices() as notices:
            material = Material.of(plan, progress)
        manifest = _describe(path, material) | {"notices": sorted(notices)}
        _take_over(folder, manifest, material)
        folder.publish(manifest, {})
        steps = Steps(out / STEPS, checksum(manifest["identity"]))
        with Workers(executor) as workers:
            outcome, windows = _search(material, steps, workers, progress)
        progress("Writing the report", 0, None)
        genome, result = _stamped(outcome.genome, material), _result(out, material, outcome, windows)
        files = files_of(genome) | _left_out(outcome, material)
        outputs: dict[str, str | Json] = {GENOME: files.pop(GENOME).decode(), RESULTS: result.document()}
        outputs[REPORT] = render_evolution(result, genome, material.start, manifest, executor.jobs)
        for name, content in files.items():
            if not name.endswith(".toml"):
                with atomic_path(out / name) as scratch:
                    scratch.write_bytes(content)
            else:
                write_keeping_earlier(out / name, content.decode())
        folder.publish(manifest, outputs, files)
    return result


def _describe(path: Path, material: Material) -> Json:
    catalogs = [
        {**each.record, "source": each.source, "credit": each.credit, "events": len(each.events)}
        for each in material.sources
    ]
    return {
        "format": MANIFEST_FORMAT,
        "command": "evolve",
        "versions": library_versions(),
        "simulated": any(each.simulated for each in material.sources),
        "plan": describe_file(path) | material.plan.model_dump(mode="json"),
        "catalogs": catalogs,
        "identity": material.identity(),
    }


def _take_over(folder: Folder, manifest: Json, material: Material) -> None:
    """Go on with the same plan's work. Move another's aside, where it can still be resumed."""
    own = [each.file_name for each in material.start.inputs.values()]
    if not (earlier := folder.resume("evolve", [GENOME, RESULTS, REPORT, STEPS, LEFT_OUT, *own])):
        return
    if earlier["identity"] == manifest["identity"]:
        if (folder.path / STEPS).is_dir():
            notice(f"Resuming from the steps that are already in {folder.path}.")
        return
    if material.plan.start not in STARTS and Path(material.plan.start).parent.samefile(folder.path):
        raise InputError(f"The plan starts from the genome in {folder.path}. Choose another --out.")
    names = {MANIFEST, STEPS, *(Path(name).parts[0] for name in earlier["outputs"])}
    if not earlier["outputs"] and not (folder.path / STEPS).exists():
        (folder.path / MANIFEST).unlink()  # It failed before its first step.
        return
    kept = folder.keep(names, move=True)
    notice(f"The folder held the work of another plan, catalog or version. That is now in {kept}.")


def _search(
    material: Material, steps: Steps, workers: Workers, progress: Progress
) -> tuple[evolution.Outcome, int]:
    """Return what the search found, and the number of windows that it had."""
    plan, start = material.plan, material.start
    cases = [
        case for each in material.catalogs for case in training.training_cases(each, plan.before, plan.seed)
    ]
    done = {number: kept[0] for number in range(len(cases)) if (kept := steps.read(f"window {number}"))}
    waiting = [number for number in range(len(cases)) if number not in done]
    progress("Preparing past windows", len(done), len(cases))
    for position, window in workers.each(_prepared, [(cases[number], start) for number in waiting]):
        done[waiting[position]] = steps.write(f"window {waiting[position]}", window)
        progress("Preparing past windows", len(done), len(cases))
    windows = [done[number] for number in sorted(done) if done[number] is not None]
    if not windows:
        raise InputError(
            "No window has both a past and a target to learn from. Check that the regions lie in their "
            "catalogs, lower min_mag, or widen the years from first_year to before."
        )
    settings = evolution.Evolution(**plan.model_dump(include=set(evolution.Evolution.model_fields)))
    return evolution.evolve(windows, start, settings, workers.map, steps.keep, progress), len(windows)


def _prepared(given: tuple[training.Case, Genome]) -> training.TrainingWindow | None:
    return training.prepare(*given)


def _stamped(genome: Genome, material: Material, left_out: str = "") -> Genome:
    """A genome has seen whatever the one that it started from had."""
    before = max(material.plan.before, material.start.before or 0)
    fitted_on = (*material.fitted_on(), *[f"Left out of this last search: {left_out}"] * bool(left_out))
    return replace(genome, before=before, fitted_on=fitted_on)


def _left_out(outcome: evolution.Outcome, material: Material) -> dict[str, bytes]:
    """Return the files of the genomes that were evolved without a part, each named after that part."""
    files: dict[str, bytes] = {}
    for number, fold in enumerate(outcome.left_out, start=1):
        name = re.sub(r"[^\w.-]+", "_", fold.name).strip(".")[:60]
        name += f"-{number}" * (not name or f"{name}.toml".casefold() in map(str.casefold, files))
        files |= files_of(_stamped(fold.genome, material, fold.name), f"{name}.toml")
    return {f"{LEFT_OUT}/{name}": content for name, content in files.items()}


def _result(out: Path, material: Material, outcome: evolution.Outcome, windows: int) -> EvolvedGenome:
    def gain(name: str, of: evolution.Outcome | evolution.Fold, count: int) -> Gain:
        figures = (float(each) if np.isfinite(each) else None for each in (of.gain, of.low, of.high))
        return Gain(name, count, *figures)

    folds, plan = [gain(fold.name, fold, fold.windows) for fold in outcome.left_out], material.plan
    used = outcome.genome.used()
    return EvolvedGenome(
        folder=out,
        start=f"the {plan.start} genome" if plan.start in STARTS else "the genome that it started from",
        simulated=any(each.simulated for each in material.sources),
        windows=windows,
        gain=gain("All", outcome, sum(fold.windows for fold in folds)),
        left_out=folds,
        convergence=[round(float(each), 6) for each in outcome.convergence],
        added=[str(term) for term in used if term not in material.start],
        maps={name: name in used.inputs for name in material.start.covariates},
        traits={name: name in used.inputs for name in material.start.own_traits},
    )
