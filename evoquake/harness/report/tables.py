"""The report's detailed tables."""

from typing import Any

import numpy as np
from csep.models import EvaluationResult

from evoquake.harness.report.maps import Frame
from evoquake.harness.report.summary import bounds_text, number_text, score_table
from evoquake.harness.report.wording import Shown, Table, shown, times_text
from evoquake.harness.scoring.evaluation import Evaluation
from evoquake.harness.scoring.table import TESTS
from evoquake.model.domain.circle import place_text
from evoquake.model.domain.times import moment

_LARGEST_EVENTS = 5


def scores(evaluation: Evaluation) -> Table:
    """Return the closing table, with each gain as a ratio too."""
    (header, rows), baseline = score_table(evaluation), evaluation.baseline
    if not evaluation.comparisons:
        return header, rows
    gains = [None if name == baseline else evaluation.gain(name, baseline)[0] for name in evaluation.models]
    ratios = ["–" if gain is None else times_text(gain) for gain in gains]
    return [*header, "Each earthquake"], [[*row, ratio] for row, ratio in zip(rows, ratios, strict=True)]


def largest_events(evaluation: Evaluation) -> Table:
    """Return the largest targets, each with its cell's rank in every forecast."""
    targets, region = evaluation.trial.targets, evaluation.trial.scenario.region
    largest = targets[np.argsort(-targets.magnitude, kind="stable")[:_LARGEST_EVENTS]]
    cells, frame = region.locate(largest.lon, largest.lat), Frame(region)
    ranks = [frame.ranks(scores.forecast.data.sum(axis=1)) for scores in evaluation.models.values()]
    rows = [
        [
            moment(largest.time_ms[index]).removesuffix(" UTC"),
            shown(largest.magnitude[index], ".1f"),
            Shown(place_text(round(lon, 2), round(lat, 2)), longitude=lon, latitude=lat),
            "–" if np.isnan(largest.depth_km[index]) else shown(largest.depth_km[index], ".0f"),
            *(f"{rank[cell]:,.0f}" for rank in ranks),
        ]
        for index, (cell, lon, lat) in enumerate(zip(cells, largest.lon, largest.lat, strict=True))
    ]
    return [
        "Time (UTC)",
        "Magnitude",
        "Place",
        "Depth (km)",
        *(f"Rank in {name}" for name in evaluation.models),
    ], rows


def quantiles(evaluation: Evaluation) -> Table:
    """Return each forecast's log-likelihood and its tests' quantiles."""
    titles = {
        test: test + " (δ1, δ2)" * TESTS[test].is_of_number
        for test in (*evaluation.consistency_tests, *evaluation.further_tests)
    }
    titles["ASS"] = "ASS p-value"
    rows = [
        [
            name,
            number_text(scores.log_likelihood, ".2f"),
            *(_quantile_text(scores.tests.get(test)) for test in titles),
        ]
        for name, scores in evaluation.models.items()
    ]
    return ["Model", "Log-likelihood", *titles.values()], rows


def comparisons(evaluation: Evaluation) -> Table:
    """Return the gain and the T, W and R tests of each pair."""
    header = [
        "A against B",
        "Gain per event",
        "Under A, each event is",
        "95% interval (T)",
        "W p-value",
        "R (α A, α B)",
    ]
    rows = [
        [
            f"{pair.model} against {pair.against}",
            number_text(pair.information_gain, "+.3f"),
            number_text(None, "") if pair.information_gain is None else times_text(pair.information_gain),
            bounds_text(dict(zip(("low", "high"), pair.interval or (None, None), strict=True)), "+.3f"),
            _quantile_text(pair.tests.get("W")),
            _quantile_text(pair.tests.get("R")),
        ]
        for pair in evaluation.comparisons
    ]
    return header, rows


def genome(genes: list[dict[str, Any]]) -> Table:
    """Return a model's fitted values."""

    def value_text(gene: dict[str, Any]) -> str:
        value = gene["value"]
        text = f"{float(f'{value:.3g}'):g}" if isinstance(value, float) else str(value)
        return Shown(f"{text} {gene['unit']}".strip(), value, unit=gene["unit"])

    return ["Name", "Value", "Meaning"], [[gene["name"], value_text(gene), gene["meaning"]] for gene in genes]


def _quantile_text(result: EvaluationResult | None) -> str:
    if result is None:
        return "–"
    if result.quantile is None:
        return Shown("undefined", None)
    values = np.atleast_1d(result.quantile).tolist()
    text = ", ".join("< 0.001" if 0 < value < 0.001 else f"{value:.3f}" for value in values)
    return Shown(text, *values) if len(values) == 1 else Shown(text, first=values[0], second=values[1])
