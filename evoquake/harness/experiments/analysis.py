"""``statistics.json``: the runs summed up and compared. A scenario counts once, with its repeats' mean."""

from dataclasses import asdict
from typing import Any

import numpy as np

from evoquake.harness.batch.spreadsheet import Row
from evoquake.harness.experiments.plan import Plan
from evoquake.harness.experiments.rows import SCORES
from evoquake.harness.experiments.statistics import (
    BlockedAnova,
    friedman,
    holm,
    mean_interval,
    p_greater,
    signed_rank,
)
from evoquake.harness.runs.manifest import Json
from evoquake.harness.scoring.columns import columns_of
from evoquake.model.domain.arrays import Floats

STATISTICS_FORMAT = 1


class Results:
    """The finished runs, by scenario and variant. ``variants`` are those with any."""

    def __init__(self, plan: Plan, rows: list[Row]) -> None:
        self._rows: dict[tuple[str, str], list[Row]] = {}
        for row in rows:
            if row["status"] == "ok":
                self._rows.setdefault((row["scenario"], row["variant"]), []).append(row)
        finished = {variant for _, variant in self._rows}
        self.plan, self.scenarios = plan, list(plan.runner.trials)
        self.variants = [variant.label for variant in plan.variants if variant.label in finished]

    def values(self, scenario: str, variant: str, column: str) -> Floats:
        """Return a column's defined values over the repeats."""
        rows = self._rows.get((scenario, variant), [])
        return np.array([row[column] for row in rows if row[column] is not None], dtype=np.float64)

    def means(self, column: str) -> Floats:
        """Return the mean over repeats, for each scenario and variant; NaN where there is none."""
        samples = [[self.values(place, name, column) for name in self.variants] for place in self.scenarios]
        return np.array([[each.mean() if each.size else np.nan for each in row] for row in samples])

    def complete(self, column: str) -> Floats:
        """Return the means of only those scenarios in which every variant has one, so that all compare."""
        means = self.means(column)
        return means[~np.isnan(means).any(axis=1)]


def analyse(plan: Plan, results: Results) -> Json:
    """Return the statistics as strict JSON. What is undefined is null, beside a ``reason``."""
    design, variants, baseline = plan.design, results.variants, plan.baseline
    table = results.complete(design.score)
    listed = [variant.label for variant in plan.variants if not variant.is_control]
    anova, control = BlockedAnova(table), variants.index(baseline) if baseline in variants else None

    def named(pairs: dict[tuple[int, int], Any]) -> list[Json]:
        return [
            {"variant": variants[a], "against": variants[b], **asdict(gap)} for (a, b), gap in pairs.items()
        ]

    return {
        "format": STATISTICS_FORMAT,
        "simulated": plan.catalog.simulated,
        "score": design.score,
        "baseline": baseline,
        "reference": plan.reference,
        "variants": _summaries(plan, results),
        "anova": _anova(anova),
        "anova_without_controls": _anova(BlockedAnova(table[:, np.isin(variants, listed)])),
        "dunnett": [] if anova.why_undefined or control is None else named(anova.dunnett(control)),
        "tukey": [] if anova.why_undefined else named(anova.tukey()),
        "paired": {
            variant: over_scenarios(table[:, column] - table[:, control])
            for column, variant in enumerate(variants)
            if control is not None and column != control
        },
        "friedman": _friedman(table, variants),
        "wilcoxon": {} if control is None else _wilcoxon(table, variants, control),
        "t_tests": _t_tests(plan, results),
    }


def _summaries(plan: Plan, results: Results) -> Json:
    tables = {name: results.complete(name) for name in ("expected", "observed", *SCORES)}
    passes = {test: results.means(columns_of(test)[-1]).T for test in plan.runner.tests}
    return {
        variant: {
            **{name: over_scenarios(table[:, column]) for name, table in tables.items()},
            "tests": {
                test: {
                    "passed": float(np.nansum(shares[column])),
                    "scenarios": int(np.isfinite(shares[column]).sum()),
                }
                for test, shares in passes.items()
            },
        }
        for column, variant in enumerate(results.variants)
    }


def over_scenarios(values: Floats) -> Json:
    """Return the mean, its interval, its p-value against zero, and how many of the values are above zero."""
    summary: Json = {"scenarios": values.size, "positive": int((values > 1e-9).sum())}
    if interval := mean_interval(values):
        return summary | asdict(interval)
    reason = (
        "an interval needs scenarios that differ" if values.size else "no scenario has it for every variant"
    )
    estimate = float(values.mean()) if values.size else None
    return summary | {"estimate": estimate, "low": None, "high": None, "p": None, "reason": reason}


def _anova(anova: BlockedAnova) -> Json:
    size = dict(zip(("scenarios", "variants"), anova.table.shape, strict=True))
    if reason := anova.why_undefined:
        return {**size, "f": None, "degrees": None, "p": None, "reason": reason}
    return {**size, "f": anova.f, "degrees": list(anova.degrees), "p": anova.p}


def _friedman(table: Floats, variants: list[str]) -> Json:
    size = dict(zip(("scenarios", "variants"), table.shape, strict=True))
    if not (test := friedman(table)):
        reason = "it needs two scenarios, and variants that differ"
        return {**size, "statistic": None, "p": None, "mean_ranks": {}, "reason": reason}
    return {**size, **asdict(test), "mean_ranks": dict(zip(variants, test.mean_ranks, strict=True))}


def _wilcoxon(table: Floats, variants: list[str], control: int) -> Json:
    """Test each variant against the baseline. ``p_holm`` allows for the number of tests that are defined."""
    others = {name: column for column, name in enumerate(variants) if column != control}
    tests = {
        name: test for name, at in others.items() if (test := signed_rank(table[:, at], table[:, control]))
    }
    undefined = {"statistic": None, "p": None, "p_holm": None, "reason": "it differs in no scenario"}
    return dict.fromkeys(others, undefined) | {
        name: {"statistic": statistic, "p": p, "p_holm": adjusted}
        for (name, (statistic, p)), adjusted in zip(
            tests.items(), holm([p for _, p in tests.values()]), strict=True
        )
    }


def _t_tests(plan: Plan, results: Results) -> list[Json]:
    """In each scenario, test over the repeats whether a variant scores above the baseline."""
    tests, baseline = [], plan.baseline
    for scenario in results.scenarios:
        for variant in (name for name in results.variants if name != baseline):
            for score in dict.fromkeys((plan.design.score, "ass")):
                ours, theirs = (results.values(scenario, name, score) for name in (variant, baseline))
                if ours.size > 1 and theirs.size:
                    p = p_greater(ours, theirs)
                    reason = {"reason": "every repeat scored the same"} if p is None else {}
                    tests.append({"scenario": scenario, "variant": variant, "score": score, "p": p, **reason})
    return tests
