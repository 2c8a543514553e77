"""An evaluation in words and in one table, for the terminal and the report alike."""

from typing import Any

import numpy as np

from evoquake.harness.report.places import region_words
from evoquake.harness.report.wording import Shown, Table, count_text, listed, times_text
from evoquake.harness.scoring.evaluation import Comparison, Evaluation, Scores
from evoquake.harness.scoring.results import ALPHA, Undefined, accepted_range, consistency_verdict
from evoquake.harness.scoring.table import TESTS, of_kind
from evoquake.model.domain.times import label

DISCLAIMER = "These are research forecasts, not warnings."
SIMULATED = "The catalog is simulated: these results say nothing about real earthquakes."
# Log-likelihoods closer than this differ only by rounding.
_TIED = 1e-6


def title(manifest: dict[str, Any]) -> str:
    """Return one line that names the region, the window and the targets."""
    name, cells = region_words(manifest["region"]), manifest["region"]["cells"]
    start, end = label(manifest["start"]), label(manifest["end"])
    where = f"{cells:,} cells in {name}" if name.startswith("the area ") else name
    top, bottom = manifest.get("min_depth_km", 0), manifest["max_depth_km"]
    depths = f"{top:g} to {bottom:g}" if top > 0 else f"≤ {bottom:g}"
    return f"{where}, {start} to {end} UTC, M ≥ {manifest['min_mag']:g}, depth {depths} km"


def number_text(value: float | None, form: str) -> str:
    """Format a value that may be undefined or infinite."""
    if value is None:
        return Shown("undefined", None)
    return Shown(format(value, form) if np.isfinite(value) else "impossible", value)


def bounds_text(entry: dict[str, Any], form: str) -> str:
    """Format an estimate's interval, from its ``low`` to its ``high``."""
    if entry["low"] is None:
        return Shown("undefined", None, None)
    return Shown(f"{entry['low']:{form}} to {entry['high']:{form}}", entry["low"], entry["high"])


def interval_text(entry: dict[str, Any] | None, form: str) -> str:
    """Format an estimate, with its interval if it has one."""
    mean = number_text(entry["estimate"] if entry else None, form)
    if not entry or entry["low"] is None:
        return mean
    return Shown(f"{mean} ({bounds_text(entry, form)})", entry["estimate"], entry["low"], entry["high"])


def score_table(evaluation: Evaluation) -> Table:
    """Return the headings, and a row for each forecast. R and the gain, if any, are against the baseline."""
    baseline, tests = evaluation.baseline, evaluation.consistency_tests
    header = ["Model", "Expected", "Observed", *tests, "R", f"Gain over {baseline}", "ASS"]
    rows = [
        [
            name,
            count_text(scores.expected),
            str(scores.observed),
            *(consistency_verdict(scores.tests[test]) if test in scores.tests else "–" for test in tests),
            _r_verdict(evaluation, name),
            "–" if name == baseline else number_text(evaluation.gain(name, baseline)[0], "+.3f"),
            number_text(scores.tests["ASS"].observed_statistic, ".3f"),
        ]
        for name, scores in evaluation.models.items()
    ]
    if evaluation.comparisons:
        return header, rows
    return [*header[:-3], header[-1]], [[*row[:-3], row[-1]] for row in rows]


def _r_verdict(evaluation: Evaluation, name: str) -> str:
    """A forecast fails if the R-test rejects it in favour of the baseline."""
    for pair in evaluation.comparisons:
        if {pair.model, pair.against} == {name, evaluation.baseline}:
            if isinstance(result := pair.tests["R"], Undefined):
                return "undefined"
            return "pass" if result.quantile[pair.against == name] >= ALPHA else "fail"
    return "–"


def ranked(evaluation: Evaluation) -> list[str]:
    """Return the forecasts from the highest likelihood down, whatever order they were given in."""
    return sorted(
        evaluation.models, key=lambda name: (-round(evaluation.models[name].log_likelihood, 8), name)
    )


def verdict(evaluation: Evaluation) -> list[str]:
    """Say in a few sentences what happened, which forecast did best, and how sure that is."""
    order = ranked(evaluation)
    best, scores = order[0], evaluation.models[order[0]]
    if scores.observed == 0:
        return ["No target event occurred, so only the number of events can be tested."]
    events = "One target event" if scores.observed == 1 else f"{scores.observed:,} target events"
    sentences = [f"{events} occurred."]
    if unranked := [name for name in order if _too_few_simulations(evaluation.models[name])]:
        if len(order) > 1:
            sentences.append(
                f"They are not ranked: the simulations of {listed(unranked)} have no event in a bin "
                "where one occurred, as happens when they are few."
            )
        return [
            *sentences,
            *(each for name in sorted(order) for each in _consistency(name, evaluation.models[name])),
        ]
    if not np.isfinite(scores.log_likelihood):
        return [*sentences, "Every forecast gave a rate of zero to one that did, and is rejected."]
    if len(order) > 1:
        sentences += _ranking(evaluation, order)
    return [*sentences, *_consistency(best, scores)]


def _too_few_simulations(scores: Scores) -> bool:
    return scores.forecast.catalogs is not None and not np.isfinite(scores.log_likelihood)


def _ranking(evaluation: Evaluation, order: list[str]) -> list[str]:
    best, runner_up = order[:2]
    highest = evaluation.models[best].log_likelihood
    tied = [name for name in order if highest - evaluation.models[name].log_likelihood < _TIED]
    if len(tied) > 1:
        return [f"{listed(sorted(tied))} tie for the highest likelihood."]
    gain, interval = evaluation.gain(best, runner_up)
    if gain is None:
        return [f"{best} has the highest likelihood."]
    sentences = [
        f"{best} has the highest likelihood, ahead of the runner-up, {runner_up}, by {_gain_text(gain)}."
    ]
    if interval is None:
        sentences.append("These events cannot tell whether that is chance.")
    else:
        judgement = "is significant" if interval[0] > 0 else "could be chance"
        sentences.append(
            f"That lead {judgement} (95% interval {_nats(interval[0])} to {_nats(interval[1])})."
        )
    # A baseline that is merely the last file given is no yardstick.
    baseline = evaluation.baseline
    is_yardstick = evaluation.trial.reference is not None or baseline in ("ri", "uniform")
    if is_yardstick and baseline in order[2:] and (gain := evaluation.gain(best, baseline)[0]) is not None:
        sentences.append(f"It is ahead of the baseline, {baseline}, by {_gain_text(gain)}.")
    return sentences


def _gain_text(gain: float) -> str:
    return f"{_nats(gain)} nats per event (each event {times_text(gain)})"


def _nats(gain: float) -> str:
    """Keep a digit of a small gain, which would otherwise read as none."""
    return next((text for places in range(2, 10) if float(text := f"{gain:.{places}f}")), "0.00")


def _consistency(name: str, scores: Scores) -> list[str]:
    run = (test for test in of_kind("consistency") if test in scores.tests)
    verdicts = {test: consistency_verdict(scores.tests[test]) for test in run}
    speakers: dict[str, str] = {}
    for test in (test for test in verdicts if TESTS[test].subject):
        speakers.setdefault(TESTS[test].subject, test)
    passed, failed = (
        [subject for subject, test in speakers.items() if verdicts[test] == outcome]
        for outcome in ("pass", "fail")
    )
    opening = f"{name} expected {count_text(scores.expected)} events"
    others = (test for test in verdicts if test not in speakers.values() and not TESTS[test].is_of_number)
    joint = [test for test in others if verdicts[test] == "fail"]
    rejected = (
        f"fails the {listed(joint)} test{'s' * (len(joint) > 1)}, of {joint and TESTS[joint[-1]].judges}"
    )
    if joint and not failed:
        sentences = [f"{opening}, and {rejected}, though it passes the tests of {listed(passed)} alone."]
    else:
        clauses = [f"consistent with their {listed(passed)}"] if passed else []
        clauses += [f"not consistent with their {listed(failed)}"] if failed else []
        sentences = [
            f"{opening}, and is {', but '.join(clauses)}.",
            *([f"It also {rejected}."] if joint else []),
        ]
    if getattr(scores.tests.get("S"), "status", None) == "undersampled":
        sentences.append(
            "Its tests of place leave out the events in cells that none of its catalogs reaches."
        )
    for test in (test for test in verdicts if TESTS[test].is_of_number and not TESTS[test].subject):
        if {verdicts[speakers["number"]], verdicts[test]} != {"pass", "fail"}:
            continue
        low, high = accepted_range(scores.tests[test])
        side = "inside" if verdicts[test] == "pass" else "outside"
        sentences.append(
            f"With clustering allowed for, its 95% range is {low:.0f} to {high:.0f}, "
            f"and the {scores.observed} observed are {side} it."
        )
    return sentences


def undefined_reasons(evaluation: Evaluation) -> list[str]:
    """Say once, for each reason, which tests it leaves undefined."""
    tests_by_reason: dict[str, dict[str, None]] = {}
    owners: list[Scores | Comparison] = [*evaluation.models.values(), *evaluation.comparisons]
    for tests in (owner.tests for owner in owners):
        for test, result in tests.items():
            if isinstance(result, Undefined):
                tests_by_reason.setdefault(result.reason, {})[test] = None
    return [f"Where {', '.join(tests)} is undefined: {reason}." for reason, tests in tests_by_reason.items()]
