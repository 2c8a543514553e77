"""A series' track record in words, tables and its report."""

from functools import partial

import numpy as np

from evoquake.harness.report.figures import Drawing, draw_all, render
from evoquake.harness.report.maps import rate_maps
from evoquake.harness.report.places import region_words
from evoquake.harness.report.summary import interval_text, number_text
from evoquake.harness.report.wording import (
    Shown,
    Table,
    chance_text,
    count_text,
    events_text,
    mean_misleads,
    shown,
    times_text,
)
from evoquake.harness.runs.manifest import Json
from evoquake.harness.scoring.table import TESTS
from evoquake.harness.series import charts
from evoquake.harness.series.resampling import FEWEST_WINDOWS
from evoquake.harness.series.schedule import Period
from evoquake.harness.series.statistics import POOLED_TESTS, gains_over_steady
from evoquake.harness.series.track import Track
from evoquake.model.domain.events import Events
from evoquake.model.domain.times import from_ms, label

_LATEST_WINDOWS = 7
_ISSUED = ", issued ahead"


def title(manifest: Json, place: str | None = None) -> str:
    """Return one line that names the series."""
    start, end = label(manifest["start"]), label(manifest["end"])
    steps = ""
    if "every" in manifest:
        steps = f", every {Period.of(manifest['every']).words}"
    if "horizon" in manifest:
        steps += f" for the next {Period.of(manifest['horizon']).words}"
    return f"{place or manifest['region']['name']}{steps}, {start} to {end}"


def subtitle(manifest: Json) -> str:
    """Return the targets, and how many of the windows are of which kind."""
    counts = manifest["windows"]
    hindcasts = events_text(counts["all"] - counts["issued"], "hindcast")
    kinds = f": {counts['issued']:,} issued ahead, and {hindcasts}"
    return (
        f"M ≥ {manifest['min_mag']:g}, depth ≤ {manifest['max_depth_km']:g} km. "
        f"{events_text(counts['all'], 'window')}{kinds if manifest['command'] == 'series' else ''}. "
        f"{counts['scored']:,} scored. Times are UTC."
    )


def verdicts(statistics: Json) -> list[str]:
    """Say of each model how its number and its map did."""
    sentences = [
        f"{model}: {_number_verdict(record)} {_gain_verdict(record['gain'])}".strip()
        for model, record in _records(statistics).items()
    ]
    changes = [
        f"{model} changed its version, and its record takes all versions together. "
        + " ".join(map(_version_text, stretches))
        for model, stretches in statistics["versions"].items()
        if len(stretches) > 1
    ]
    leads = [
        _lead_verdict(model, statistics["baseline"], lead)
        for model, parts in statistics["models"].items()
        if parts["all"] and (lead := parts["all"]["score_over_baseline"]) and round(lead["estimate"], 2)
    ]
    overlaps = [
        f"The windows overlap, so totals and tests take the {record['separate_windows']:,} that lie end to "
        "end. Ratios and gains take them all."
        for record in _records(statistics).values()
        if record["separate_windows"] < record["windows"]
    ]
    return [*(sentences or ["No window has been scored yet."]), *leads, *overlaps[:1], *changes]


def _lead_verdict(model: str, baseline: str, lead: Json) -> str:
    side = "above" if lead["estimate"] > 0 else "below"
    sentence = (
        f"The score of {model} is {side} that of {baseline} by {abs(lead['estimate']):.2f} nats per event."
    )
    if lead["low"] is None:
        return f"{sentence} Too few windows had events to rule out chance."
    return f"{sentence} That could be chance." if lead["low"] <= 0 <= lead["high"] else sentence


def _version_text(stretch: Json) -> str:
    totals = (
        f", with {_total_text(stretch['expected'])} earthquakes expected and "
        f"{stretch['observed']:,} observed in the {stretch['scored']:,} scored"
    )
    return (
        f"Version {stretch['version']} forecast {events_text(stretch['windows'], 'window')} from "
        f"{label(stretch['start'])}{totals if stretch['scored'] else ''}."
    )


def _number_verdict(record: Json) -> str:
    ratio, bias = record["observed_over_expected"], ""
    if ratio["low"] is not None and not ratio["low"] <= 1 <= ratio["high"]:
        bias = f", so it expected too {'few' if ratio['low'] > 1 else 'many'}"
    inside = record["windows"] - record["below_range"] - record["above_range"]
    text = (
        f"{_total_text(record['expected'])} earthquakes expected and {record['observed']:,} observed{bias}. "
        f"The count was within its 95% range in {inside:,} of {events_text(record['windows'], 'window')}."
    )
    if not (miss := record["largest_miss"]) or record["windows"] == 1:
        return text
    return (
        f"{text} It was furthest outside in that from {label(miss['start'])}, with "
        f"{_total_text(miss['expected'])} expected and {miss['observed']:,} observed."
    )


def _total_text(expected: float) -> str:
    return shown(expected, ",.0f") if expected >= 100 else count_text(expected)


def _gain_verdict(gain: Json | None) -> str:
    if gain is None:
        return ""
    sentence = (
        f"The model made each earthquake {times_text(gain['estimate'])} as a steady, flat forecast did."
    )
    if gain["low"] is None:
        return f"{sentence} Too few windows had events to rule out chance."
    return f"{sentence} That could be chance." if gain["low"] <= 0 <= gain["high"] else sentence


def newest_sentences(statistics: Json) -> list[str]:
    """Return each model's last forecast."""
    return [
        f"{model}, {label(each['start'])} to {label(each['end'])} ({each['kind']}): "
        f"{_newest_number(each)}; "
        f"chance of at least one {chance_text(each['chance'])}."
        + (f" It saw events up to {each['last_event'][:10]}." if each["last_event"] else "")
        for model, each in statistics["newest"].items()
    ]


def _newest_number(entry: Json) -> str:
    mean, span = count_text(entry["expected"]), f"95% range {entry['lower']} to {entry['upper']}"
    if mean_misleads(entry):
        return f"a median of {events_text(entry['median'])}, {span}, mean {mean}"
    return f"{mean} earthquakes expected, {span}"


def record_table(statistics: Json) -> Table:
    """Return each model's totals, gains and pooled verdicts."""
    gains = {"gain": "Gain", "spatial_gain": "Spatial gain"}
    if baseline := statistics["baseline"]:
        gains["gain_over_baseline"] = f"Gain over {baseline}"
    rows = [
        [
            model,
            _total_text(record["expected"]),
            f"{record['observed']:,}",
            interval_text(record["observed_over_expected"], ".2f"),
            *(interval_text(record[key], "+z.2f") for key in gains),
            *(record["tests"][test]["verdict"] for test in POOLED_TESTS),
        ]
        for model, record in _records(statistics).items()
    ]
    for row in (row for row in rows if row[0].removesuffix(_ISSUED) == baseline):
        row[-len(POOLED_TESTS) - 1] = "–"
    return ["Model", "Expected", "Observed", "Observed / expected", *gains.values(), *POOLED_TESTS], rows


def score_table(statistics: Json) -> Table:
    """Return each model's score in its parts, its lead in that over the baseline, and its calibration."""
    baseline, parts = statistics["baseline"], ("total", "number", "space", "magnitude")
    rows = []
    for model, record in _records(statistics).items():
        is_baseline = model.removesuffix(_ISSUED) == baseline
        lead = "–" if is_baseline else interval_text(record["score_over_baseline"], "+z.2f")
        scores = [number_text(record["score"][part], "z,.1f") for part in parts]
        rows.append([model, *scores, *[lead] * bool(baseline), record["tests"]["calibration"]["verdict"]])
    leads = [f"Per event over {baseline}"] * bool(baseline)
    return ["Model", "Score", "Number", "Space", "Magnitude", *leads, "Calibration"], rows


def render_series(
    tracks: dict[str, Track], targets: Events, statistics: Json, manifest: Json, jobs: int | None
) -> str:
    """Return the whole page."""
    last_ms = max(int(track.table.index[-1]) for track in tracks.values())
    newest = {name: track.newest for name, track in tracks.items() if track.table.index[-1] == last_ms}
    name, forecast = next(iter(newest.items()))
    last = tracks[name].table.iloc[-1]
    occurred = targets.between(last_ms, last.end_ms) if last.observed >= 0 else None
    caption = f"Expected earthquakes from {label(forecast.start_time)} to {label(forecast.end_time)}."
    cell_rates = {name: each.data.sum(axis=1) for name, each in newest.items()}
    records = _records(statistics)
    return render(
        "series.html",
        title=title(manifest, region_words(manifest["region"])),
        subtitle=subtitle(manifest),
        manifest=manifest,
        refit="refit" in manifest and Period.of(manifest["refit"]).words,
        verdicts=verdicts(statistics),
        newest=newest_sentences(statistics),
        is_live=any(each["kind"] == "issued" for each in statistics["newest"].values()),
        record=_in_two_lines(record_table(statistics)),
        scores=_in_two_lines(score_table(statistics)),
        tests=_test_table(records),
        block_windows=next((record["block_windows"] for record in records.values()), None),
        pooled=[TESTS[test] for test in POOLED_TESTS],
        fewest_windows=FEWEST_WINDOWS,
        latest=_latest_table(tracks, manifest["command"] == "series"),
        models=list(tracks),
        pictures=draw_all(_drawings(tracks, targets, statistics), jobs),
        newest_maps=rate_maps(forecast.region, cell_rates, occurred, caption, pointing=True),
    )


def _in_two_lines(table: Table) -> Table:
    return table[0], [[cell.replace(" (", "\n(") for cell in row] for row in table[1]]


def _records(statistics: Json) -> dict[str, Json]:
    """Return each model's whole record, and that of its issued forecasts if it has hindcasts too."""
    records = {}
    for model, parts in statistics["models"].items():
        if parts["all"]:
            records[model] = parts["all"]
        if parts["issued"] and parts["issued"] != parts["all"]:
            records[model + _ISSUED] = parts["issued"]
    return records


def _drawings(tracks: dict[str, Track], targets: Events, statistics: Json) -> dict[str, Drawing]:
    scored = {model: track.table.loc[sorted(track.pools["all"].starts_ms)] for model, track in tracks.items()}
    gains = {
        model: (table, gains_over_steady(table))
        for model, table in scored.items()
        if table.observed.any() and np.isfinite(table.log_rates).all()
    }
    drawings: dict[str, Drawing] = {}
    for size, wide in (("wide", True), ("narrow", False)):
        for model, track in tracks.items():
            drawings[f"{size} count of {model}"] = (
                partial(charts.count_chart, model, track.table, wide),
                f"{model}: expected and observed earthquakes in each window, on a log scale above 1.",
            )
        if gains:
            drawings[f"{size} gain"] = (
                partial(charts.gain_chart, gains, targets, wide),
                "Information gain over a steady, flat forecast, summed window by window. A line rises where "
                "the model does better, even by expecting little in a quiet time. Dotted lines mark the "
                "largest earthquakes.",
            )
    for scale, heading, caption in (
        ("windows", "Anywhere in the region", "Windows, in classes by their chance."),
        ("cells", "In one cell", "Every cell of every window, in classes a factor of ten wide."),
    ):
        classes = {model: each["reliability"][scale] for model, each in statistics["models"].items()}
        if any(classes.values()):
            draw = partial(charts.reliability_chart, classes, heading, logarithmic=scale == "cells")
            drawings[f"reliability of {scale}"] = draw, caption
    return drawings


def _test_table(records: dict[str, Json]) -> Table:
    def text(test: Json) -> str:
        if "reason" in test:
            return test["reason"]
        if not isinstance(quantile := test["quantile"], list):
            return shown(quantile, ".3f")
        words = f"{quantile[0]:.3f} for as many or more, {quantile[1]:.3f} for as few or fewer"
        return Shown(words, delta1=quantile[0], delta2=quantile[1])

    rows = [
        [f"{model}: {name}", test["verdict"], text(test)]
        for model, record in records.items()
        for name, test in record["tests"].items()
    ]
    return ["Test", "Verdict", "Quantiles"], rows


def _latest_table(tracks: dict[str, Track], has_kinds: bool) -> Table:
    rows = [
        [
            label(from_ms(row.Index)),
            *[model] * (len(tracks) > 1),
            *["issued" if row.is_issued else "hindcast"] * has_kinds,
            f"{row.median:,}",
            f"{row.lower:,} to {row.upper:,}",
            count_text(row.expected),
            f"{row.observed:,.0f}" if row.observed >= 0 else "not scored",
        ]
        for model, track in tracks.items()
        for row in track.table.tail(_LATEST_WINDOWS).itertuples()
    ]
    header = ["From", *["Model"] * (len(tracks) > 1), *["Kind"] * has_kinds]
    header += ["Median", "95% range", "Expected", "Observed"]
    return header, sorted(rows, key=lambda row: row[0], reverse=True)
