"""Which of a folder's finished runs still stand, when an experiment is resumed or has grown."""

import csv
import json
from contextlib import suppress

import numpy as np

from evoquake.harness.batch.identity import (
    Resumption,
    as_json,
    cells_digest,
    columns_of,
    describe_models,
    digest,
)
from evoquake.harness.batch.spreadsheet import cell_text
from evoquake.harness.experiments.plan import Plan
from evoquake.harness.experiments.rows import RUNS
from evoquake.harness.experiments.runner import Record, Run
from evoquake.harness.folder import JOURNAL, Folder, Journal, checksum, unchanged
from evoquake.harness.runs.manifest import MANIFEST, Json, library_versions
from evoquake.model.domain.times import to_ms, to_utc
from evoquake.model.errors import InputError, notice

# These decide every run's result. The rest of a design lists the runs, or says how they are analysed.
_DECISIVE = ("min_mag", "max_depth", "rates", "seed", "ties", "tests", "simulations")


def describe_identity(plan: Plan) -> Json:
    """Return everything that decides a run's result. Events after the last window decide nothing."""
    scenarios = [trial.scenario for trial in plan.runner.trials.values()]
    end_ms = max(scenario.end_ms for scenario in scenarios)
    return {
        **as_json(plan.design.model_dump(include=set(_DECISIVE))),
        **describe_models(plan.variants),
        "history_years": dict(plan.runner.forecaster.years),
        "cells": {each.region.name: cells_digest(each.region) for each in scenarios},
        "catalog": digest(*columns_of(plan.catalog.events.between(-np.inf, end_ms))),
        "catalog_end_ms": end_ms,
        "versions": {name: number for name, number in library_versions().items() if name != "evoquake"},
    }


def journal_mark(identity: Json) -> str:
    """Return what ties a journal's lines to an experiment, however that grows."""
    return checksum([identity[key] for key in _DECISIVE])


def carry_over(plan: Plan, now: Json, manifest: Json, journal: Journal[Record], folder: Folder) -> Json:
    """Refuse a folder whose finished runs do not belong to the plan, and set aside those of changed models.

    Return the identity of what the folder will hold, given ``now``, the plan's, and the folder's manifest.
    """
    earlier, runs = manifest["identity"], plan.runs()
    resumed = Resumption(folder.path, "an experiment", earlier, as_json(now))
    if "runs" in manifest:
        _drop_contradicted(journal, folder)
    finished = {key for key, record in journal.records.items() if record.error is None}
    is_short = len(finished) < manifest.get("runs", 0) - manifest.get("failed", 0)
    if not finished:
        _keep_results(folder, manifest, is_short)
        return now
    for key in _DECISIVE:
        resumed.require_same(earlier[key], now[key], key)
    if left_out := sorted(finished - {run.key for run in runs}):
        raise resumed.refusal(
            f"has {len(left_out)} finished runs outside this design, such as {left_out[0]}",
            "List the earlier regions, years, models and repeats as well as the new",
        )
    for name in earlier["cells"].keys() & now["cells"].keys():
        resumed.require_same(earlier["cells"][name], now["cells"][name], f"the cells of {name}")
    if not _has_same_events(plan, manifest, [run for run in runs if run.key in finished]):
        raise resumed.refusal("differs in the catalog's events")
    lacking = {run.variant.label for run in runs if run.key not in finished}
    begun = {run.variant.label for run in runs if run.key in finished}
    outdated = {}
    for variant in (each for each in plan.variants if each.label in begun):
        label, change = variant.label, resumed.change_in(variant)
        if "history_years" not in earlier and variant.build().label in now["history_years"]:
            change = "span of history"  # Releases up to 1.1.0 gave a user's model all of a download.
        if change == "version" and label not in lacking:
            resumed.keep(label)
        elif change:
            outdated[label] = change
    libraries = {name: earlier["versions"].get(name, number) for name, number in now["versions"].items()}
    if lacking or outdated:
        resumed.require_same(libraries, now["versions"], "versions")
    if outdated:
        kept = folder.keep([MANIFEST, JOURNAL, *manifest["outputs"]])
        journal.drop({run.key for run in runs if run.variant.label in outdated})
        for label, change in outdated.items():
            notice(f"The {change} of {label} has changed, so its runs are made again. The old are in {kept}.")
    _keep_results(folder, manifest, is_short and not outdated)
    return resumed.now | {"versions": libraries}


def _drop_contradicted(journal: Journal[Record], folder: Folder) -> None:
    """Forget the records that a finished experiment's table does not bear out, if that table is intact."""
    try:
        lines = unchanged(folder.path, RUNS).read_text(encoding="utf-8-sig").split("\n")
    except InputError:
        return
    rows = {(row["scenario"], row["variant"], row["repeat"]): row for row in csv.DictReader(lines)}

    def agrees(key: str, record: Record) -> bool:
        with suppress(ValueError, TypeError, KeyError):
            scenario, variant, repeat = map(cell_text, json.loads(key))
            row, values = rows[scenario, variant, repeat], record.values
            return all(row[name] == cell_text(values[name]) for name in values.keys() & row.keys())
        return False

    if wrong := {
        key for key, each in journal.records.items() if each.error is None and not agrees(key, each)
    }:
        kept = folder.keep([JOURNAL])
        journal.drop(wrong)
        notice(
            f"{len(wrong):,} runs in {JOURNAL} differ from {RUNS}, and are made again. The old are in {kept}."
        )


def _keep_results(folder: Folder, manifest: Json, is_short: bool) -> None:
    """Copy the outputs if the journal has lost runs, because they are then the only record of those."""
    if is_short:
        kept = folder.keep([MANIFEST, *manifest["outputs"]])
        notice(f"{folder.path / JOURNAL} has lost finished runs. The results that had them are in {kept}.")


def older_versions(identity: Json, now: Json) -> list[str]:
    """Return a sentence for each model whose runs were all made by another version than today's."""
    return [
        f"The runs of {label} are those of its version {kept['version']}, and it is now at version "
        f"{now['revisions'][label]['version']}. To run that, use a new folder."
        for label, kept in identity["revisions"].items()
        if kept["version"] != now["revisions"][label]["version"]
    ]


def _has_same_events(plan: Plan, manifest: Json, finished: list[Run]) -> bool:
    """Return whether the catalog is the folder's, but for events that no finished run would have used."""
    events, earlier = plan.catalog.events, manifest["identity"]
    if "download" in manifest["catalog"] and "download" in plan.catalog.record:
        # A larger design downloads earlier years, but the finished runs already had all that they use.
        events = events.between(to_ms(to_utc(manifest["catalog"]["first_event"])), np.inf)
    if "catalog_end_ms" in earlier:
        return digest(*columns_of(events.between(-np.inf, earlier["catalog_end_ms"]))) == earlier["catalog"]
    known = manifest["catalog"]["events"]  # Such a folder has the digest of its whole catalog.
    end_ms = max(plan.runner.trials[run.scenario].scenario.end_ms for run in finished)
    is_only_later = not len(events[known:].between(-np.inf, end_ms))
    return is_only_later and digest(*columns_of(events[:known])) == earlier["catalog"]
