"""What an experiment ran and what it found, in words, for the terminal and the report alike."""

from evoquake.harness.experiments.plan import Plan, calendar_year
from evoquake.harness.experiments.rows import SCORES
from evoquake.harness.experiments.summary import p_clause, ranked, score_title, signed_form
from evoquake.harness.report.summary import interval_text
from evoquake.harness.report.wording import listed
from evoquake.harness.runs.manifest import Json
from evoquake.model.domain.times import label

_SCORE_WORDS = {score: words for score, (_, words, _) in SCORES.items()}
_FINDINGS = {
    "holds": "holds",
    "fails": "does not hold",
    "not contradicted": "is not contradicted, since the difference could be chance",
    "not shown": "is not shown, since the difference could be chance",
    "undecided": "cannot be judged from these runs",
}


def design_sentence(plan: Plan) -> str:
    """Describe the runs that were really made, whatever the design's file says."""
    scenarios = [trial.scenario for trial in plan.runner.trials.values()]
    regions = list(dict.fromkeys(scenario.region.name for scenario in scenarios))
    years = sorted({calendar_year(scenario) or 0 for scenario in scenarios})
    if 0 in years:
        count, first, last = len(scenarios) // len(regions), scenarios[0], max(each.end for each in scenarios)
        when = f"{count:,} window{'s' * (count > 1)} from {label(first.start)} to {label(last)}"
    elif len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        when = f"each year from {years[0]} to {years[-1]}"
    else:
        when = listed(list(map(str, years)))
    models = listed(
        list(dict.fromkeys(each.label.split()[0] for each in plan.variants if not each.is_control))
    )
    sentence = f"This experiment ran {models} in {listed(regions)}, for {when}"
    for key in plan.design.factors:
        levels = dict.fromkeys(str(each.levels[key]) for each in plan.variants if key in each.levels)
        sentence += f", with {key} at {listed(list(levels))}"
    if (repeats := max(run.repeat for run in plan.runs())) > 1:
        sentence += f". Each random model ran {repeats} times in a scenario"
    if controls := [each.label for each in plan.variants if each.is_control]:
        sentence += f". For comparison it also ran {listed(controls)}"
    return sentence + "."


def claim_sentences(statistics: Json) -> list[tuple[str, str]]:
    """Return each of a paper's claims with its finding, and the evidence for that."""
    score, sentences = statistics["score"], []
    for claim in (statistics["published"] or {}).get("claims", []):
        if claim["finding"] == "not run":
            sentences.append(
                (f"“{claim['text']}” was not tested.", "These runs lack the variants to compare.")
            )
            continue
        difference, gain = claim["difference"], claim["gain"]
        evidence = "No scenario has a result for both sides."
        if difference["scenarios"]:
            size = interval_text(difference, signed_form(score))
            evidence = (
                f"{claim['change']}, the {_SCORE_WORDS[score]} changes by {size}, "
                f"and is higher in {difference['positive']} of {difference['scenarios']} scenarios."
            )
        if gain["scenarios"] and claim["finding_by_gain"] != claim["finding"]:
            evidence += (
                f" By the gain per event, {interval_text(gain, '+z.2f')}, which weighs all scenarios alike, "
                f"the claim {_FINDINGS[claim['finding_by_gain']]}."
            )
        sentences.append((f"“{claim['text']}” {_FINDINGS[claim['finding']]}.", evidence))
    return sentences


def verdict(statistics: Json) -> str:
    """Say which variant scored best, and whether its lead over the baseline could be chance."""
    order, score, baseline = ranked(statistics), statistics["score"], statistics["baseline"]
    means = {name: statistics["variants"][name][score]["estimate"] for name in order}
    if means[order[0]] is None:
        return f"No scenario gives every variant a {_SCORE_WORDS[score]}, so they cannot be ranked."
    best = [name for name in order if means[order[0]] - means[name] < 1e-9]
    if len(best) == len(order) > 1:
        return f"Every variant has the same mean {_SCORE_WORDS[score]}."
    lead = f"{listed(best)} {'tie for' if len(best) > 1 else 'has'} the best mean {_SCORE_WORDS[score]}"
    if "uniform" in best and len(order) > 1:
        return f"No model did better than equal rates in all cells: {lead}."
    if baseline in best:
        return f"{lead}." if len(order) == 1 else f"No variant beat the baseline: {lead}."
    joint = next((entry for entry in statistics["dunnett"] if entry["variant"] == best[0]), None)
    if joint is None:
        return f"{lead}. These runs cannot tell whether that is chance."
    judgement = "is significant" if joint["low"] > 0 else "could be chance"
    return f"{lead}. By Dunnett's test, the lead over {baseline} {judgement} (p {p_clause(joint['p'])})."


def why_so_many(plan: Plan, statistics: Json) -> str | None:
    """Explain the totals of integer rates, if they are far above the observed ones."""
    variants = statistics["variants"].values()
    observed = next(iter(variants))["observed"]["estimate"]
    if plan.design.rates != "integer" or observed is None:
        return None
    fewest = min(each["expected"]["estimate"] for each in variants)
    sizes = sorted({trial.scenario.region.num_nodes for trial in plan.runner.trials.values()})
    if fewest < 2 * observed or sizes[-1] < fewest / 2:
        return None
    cells = f"{sizes[0]:,}" if len(sizes) == 1 else f"{sizes[0]:,} to {sizes[-1]:,}"
    likelihood = score_title(statistics, "cell_log_likelihood").lower()
    return (
        f"Why are {fewest:,.0f} or more events expected, against {observed:,.0f} observed? Integer rates, "
        f"the papers' form, round every cell up to a whole number of at least 1, and a region has {cells} "
        f"cells. So the totals mostly count cells, and the {likelihood} favours the map nearest to 1 "
        "everywhere. Use --rates continuous to forecast real numbers of events."
    )
