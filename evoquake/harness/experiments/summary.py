"""An experiment's statistics as tables of text, for the terminal and the report alike."""

from collections.abc import Callable

from evoquake.harness.experiments.analysis import Results
from evoquake.harness.experiments.rows import SCORES
from evoquake.harness.report.summary import bounds_text, interval_text, number_text
from evoquake.harness.report.wording import Shown, Table
from evoquake.harness.runs.manifest import Json


def score_title(statistics: Json, score: str | None = None) -> str:
    """Return the title of a score, by default the one that is compared."""
    return SCORES[score or statistics["score"]][0].format(reference=statistics["reference"])


def signed_form(score: str) -> str:
    """Return the format of a difference in a score."""
    return "+" + SCORES[score][2].lstrip("+")


def likelihood_of(statistics: Json) -> str:
    """Return the log-likelihood to show: the papers' if that is the score, else the full one."""
    return "cell_log_likelihood" if statistics["score"] == "cell_log_likelihood" else "log_likelihood"


def ranked(statistics: Json) -> list[str]:
    """Return the variants from the best mean score down."""
    variants = statistics["variants"]
    return sorted(variants, key=lambda name: -(variants[name][statistics["score"]]["estimate"] or 0.0))


def summary_table(statistics: Json) -> Table:
    """Return each variant's means over the scenarios, with intervals for the gains."""
    likelihood = likelihood_of(statistics)
    titles = (
        score_title(statistics, each) for each in (likelihood, "information_gain", "spatial_gain", "ass")
    )
    rows = []
    for name in ranked(statistics):
        summary = statistics["variants"][name]
        means = [
            number_text(summary[each]["estimate"], ".1f") for each in ("expected", "observed", likelihood)
        ]
        gains = [interval_text(summary[each], "+z.3f") for each in ("information_gain", "spatial_gain")]
        rows.append([name, *means, *gains, number_text(summary["ass"]["estimate"], ".3f")])
    return ["Variant", "Expected", "Observed", *titles], rows


def pass_table(statistics: Json) -> Table:
    """Return in how many scenarios each variant gains over the reference, and passes each test."""
    variants, rows = statistics["variants"], []
    for name in ranked(statistics):
        gain, tests = variants[name]["information_gain"], variants[name]["tests"].values()
        passes = [_out_of(test["passed"], test["scenarios"]) for test in tests]
        rows.append([name, _ahead(gain) if gain["scenarios"] else "undefined", *passes])
    names = next(iter(variants.values()))["tests"]
    return ["Variant", f"Gains over {statistics['reference']}", *(f"Passes {test}" for test in names)], rows


def anova_sentence(anova: Json) -> str:
    """Return an analysis of variance in words."""
    if anova["f"] is None:
        return f"undefined, because {anova['reason']}."
    size = f"{anova['variants']} variants in {anova['scenarios']} scenarios"
    return f"F{tuple(anova['degrees'])} = {anova['f']:.2f}, p {p_clause(anova['p'])} ({size})."


def baseline_table(statistics: Json) -> Table:
    """Return each variant minus the baseline, by Dunnett's method and by a paired t-test."""
    form, rows = signed_form(statistics["score"]), []
    dunnett = {entry["variant"]: entry for entry in statistics["dunnett"]}
    for name in (name for name in ranked(statistics) if name in statistics["paired"]):
        paired, joint = statistics["paired"][name], dunnett.get(name, {"low": None, "p": None})
        tests = [text for test in (joint, paired) for text in (bounds_text(test, form), _p_text(test["p"]))]
        rows.append([name, number_text(paired["estimate"], form), *tests, _ahead(paired)])
    return ["Variant", "Difference", "Dunnett interval", "p", "Paired t interval", "p", "Ahead in"], rows


def friedman_sentence(test: Json) -> str:
    """Return Friedman's test in words."""
    if test["p"] is None:
        return f"undefined, because {test['reason']}."
    return f"χ²({test['variants'] - 1}) = {test['statistic']:.2f}, p {p_clause(test['p'])}."


def rank_table(statistics: Json) -> Table:
    """Return each variant's mean rank, best first, and Wilcoxon's test of it against the baseline."""
    ranks, rows = statistics["friedman"]["mean_ranks"], []
    for name in sorted(ranks, key=ranks.get):
        cells = ["–"] * 3
        if test := statistics["wilcoxon"].get(name):
            cells = [number_text(test["statistic"], "g"), _p_text(test["p"]), _p_text(test["p_holm"])]
        rows.append([name, number_text(ranks[name], ".2f"), *cells])
    return ["Variant", "Mean rank", "Wilcoxon's W", "p", "Holm's p"], rows


def tukey_table(statistics: Json) -> Table:
    """Return every pair's difference."""
    form = signed_form(statistics["score"])
    rows = [
        [
            f"{pair['variant']} − {pair['against']}",
            number_text(pair["estimate"], form),
            bounds_text(pair, form),
            _p_text(pair["p"]),
        ]
        for pair in statistics["tukey"]
    ]
    return ["Pair", "Difference", "Interval", "p"], rows


def scenario_table(results: Results, statistics: Json) -> Table:
    """Return each scenario's log-likelihoods, with their deviation over repeats and the gain."""
    likelihood = likelihood_of(statistics)

    def cell(scenario: str, variant: str) -> str:
        scores, gains = (results.values(scenario, variant, each) for each in (likelihood, "information_gain"))
        if not scores.size:
            return "failed"
        deviation = scores.std(ddof=1) if scores.size > 1 else None
        is_quiet = not results.values(scenario, variant, "observed").any()
        gain = gains.mean() if gains.size else None
        gain_text = "no events" if is_quiet else number_text(gain, "+z.2f")
        text = f"{_with_deviation(scores.mean(), deviation)}\n[{gain_text}]"
        return Shown(text, scores.mean(), deviation=deviation, gain=gain)

    return _grid(results.scenarios, results.variants, cell)


def t_test_table(statistics: Json, score: str) -> Table:
    """Return each scenario's one-sided p-values of a variant against the baseline."""
    tests = {
        (test["scenario"], test["variant"]): test for test in statistics["t_tests"] if test["score"] == score
    }
    return _sparse_grid(tests, lambda test: _p_text(test["p"]))


def published_tables(results: Results, statistics: Json) -> dict[str, Table]:
    """Return our log-likelihoods, and ASS if the paper has it, each beside the published value."""
    entries = {(entry["scenario"], entry["variant"]): entry for entry in statistics["published"]["entries"]}

    def likelihoods(entry: Json) -> str:
        ours, printed = _with_deviation(entry["log_likelihood"], entry["deviation"]), entry["published"]
        numbers = {"deviation": entry["deviation"]}
        if printed is None:
            return Shown(ours, entry["log_likelihood"], **numbers)
        flag = "\nimpossible" if printed["impossible"] else ""
        text = f"{ours}\n{_with_deviation(printed['log_likelihood'], printed['deviation'])}{flag}"
        numbers.update(published=printed["log_likelihood"], published_deviation=printed["deviation"])
        return Shown(text, entry["log_likelihood"], **numbers)

    def areas(entry: Json) -> str:
        scores = results.values(entry["scenario"], entry["variant"], "ass")
        ours = number_text(mean := scores.mean() if scores.size else None, ".2f")
        if not (printed := entry["published"]):
            return ours
        return Shown(f"{ours}\n{printed['ass']:.2f}", mean, published=printed["ass"])

    tables = {"Log-likelihood by cell": _sparse_grid(entries, likelihoods)}
    if statistics["published"]["paper"] == "paper-2014":
        tables["Area skill score"] = _sparse_grid(entries, areas)
    return tables


def _grid(scenarios: list[str], variants: list[str], cell: Callable[[str, str], str]) -> Table:
    header = ["Scenario", *(name.replace(" ", "\n") for name in variants)]
    return header, [[place, *(cell(place, name) for name in variants)] for place in scenarios]


def _sparse_grid(entries: dict[tuple[str, str], Json], text: Callable[[Json], str]) -> Table:
    scenarios, variants = (list(dict.fromkeys(key[part] for key in entries)) for part in (0, 1))
    return _grid(scenarios, variants, lambda *key: text(entries[key]) if key in entries else "undefined")


def _ahead(summary: Json) -> str:
    return _out_of(summary["positive"], summary["scenarios"])


def _out_of(count: float, scenarios: int) -> str:
    return Shown(f"{round(count, 1):g} of {scenarios}", count, scenarios=scenarios)


def _with_deviation(mean: float, deviation: float | None) -> str:
    return f"{mean:.1f}" if deviation is None else f"{mean:.1f} ({deviation:.1f})"


def _p_text(p: float | None) -> str:
    return Shown("< 0.001", p) if p is not None and p < 0.001 else number_text(p, ".3f")


def p_clause(p: float) -> str:
    """Return what follows "p" in a sentence."""
    return _p_text(p) if p < 0.001 else f"= {_p_text(p)}"
