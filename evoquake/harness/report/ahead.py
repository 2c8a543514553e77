"""A manifest's outlook in words and tables, for the terminal and the report alike."""

import re
from datetime import timedelta

from evoquake.harness.report.wording import (
    INTEGER_RATES,
    Table,
    chance_basis,
    chance_text,
    count_text,
    events_text,
    factor_text,
    fixed_slopes,
    listed,
    mean_misleads,
    provisional_text,
    window_text,
)
from evoquake.harness.scoring.results import Json
from evoquake.model.domain.times import DAY_MS, duration, moment, to_ms, to_utc

RECORD_NOTE = (
    "Each was forecast from earlier earthquakes only. Places scores the map: at 2×, it made each "
    "earthquake's place twice as likely as an even map does."
)
_CONTROLS = ("random", "uniform")
# A sequence is under way if this many times more is expected than in an earlier window. Its share of a long
# window must be larger to count, since a long window's record is all the evidence there is. Chosen by hand.
_BUSIER_IN_A_MONTH, _BUSIER = 3, 10
# The notices that every forecast of the future has, and whose facts the lead gives.
_ROUTINE = re.compile(r"are provisional: |history ends on |does not cover the window: the catalog ends")


def leading(manifest: Json) -> tuple[str, Json]:
    """Return the name and the outlook of the first model, which the summary speaks for."""
    return next(iter(manifest["outlook"]["models"].items()))


def range_text(entry: Json) -> str:
    """Return a count's 95% range."""
    return f"{entry['lower']:,} to {entry['upper']:,}"


def headline(manifest: Json) -> list[str]:
    """Return the number and its range, led by the median where the mean would mislead, and the chances."""
    name, entry = leading(manifest)
    chances = (f"M {magnitude} or more: {chance_text(p)}" for magnitude, p in entry["chances"].items())
    targets, mean = (
        f"of M {manifest['min_mag']:g} or more (95% range {range_text(entry)})",
        count_text(entry["expected"]),
    )
    number = f"{name} expects {mean} earthquakes {targets}."
    if mean_misleads(entry):
        number = f"{name} expects a median of {events_text(entry['median'])} {targets}."
        number += f" Rare large sequences lift the mean to {mean}."
    return [
        number,
        f"The chance of at least one {'; '.join(chances)}.",
    ]


def basis(manifest: Json) -> list[str]:
    """Say when the data ends, which of it is provisional, and what ranges and chances allow for."""
    name, so_far = leading(manifest)[0], manifest["outlook"].get("so_far")
    sentences = [
        _data_end_text(manifest),
        _so_far_text(so_far) if so_far else "",
        provisional_text(manifest["catalog"]),
        *chance_basis(manifest["outlook"]["models"]),
        *fixed_slopes({name: manifest["models"][name]}),
        INTEGER_RATES if manifest.get("rates") == "integer" else "",
    ]
    return [sentence for sentence in sentences if sentence]


def _data_end_text(manifest: Json) -> str:
    """Hours matter to a short window, which a shock just before it would fill with aftershocks."""
    last = to_utc(manifest["catalog"]["last_training_event"])
    start_ms, end_ms = (to_ms(to_utc(manifest[edge])) for edge in ("start", "end"))
    before = f"{duration(gap_ms := start_ms - to_ms(last))} before the window"
    if gap_ms < 2 * DAY_MS and end_ms - start_ms <= 31 * DAY_MS:
        return f"The data used ends with an earthquake at {moment(to_ms(last))}, {before}."
    return f"The data used ends on {last.date()}" + (f", {before}." if gap_ms >= DAY_MS else ".")


def _so_far_text(so_far: Json) -> str:
    return (
        f"The window has begun: the catalog holds {events_text(so_far['observed'], 'such earthquake')} up to "
        f"{so_far['last_event'][:10]}. The figures are for the whole window, and use none of its events."
    )


def routine_notices(manifest: Json) -> list[str]:
    """Return the notices that only repeat the lead, and so need no warning of their own."""
    return list(filter(_ROUTINE.search, manifest["notices"]))


def table_notes(manifest: Json) -> list[str]:
    """Say why rows of the outlook's table are alike, and why others differ."""
    alike: dict[tuple[str, ...], list[str]] = {}
    for name, *figures in outlook_table(manifest)[1]:
        alike.setdefault(tuple(figures), []).append(name)
    others = {name: entry for name, entry in manifest["models"].items() if name != leading(manifest)[0]}
    shared = (f"{listed(names)} differ only in their maps." for names in alike.values() if len(names) > 1)
    return [*shared, *fixed_slopes(others)]


def outlook_table(manifest: Json) -> Table:
    """Return each model's number, range and chances."""
    header = [
        "Model",
        "Median",
        "95% range",
        "Expected",
        *(f"M ≥ {each}" for each in leading(manifest)[1]["chances"]),
    ]
    rows = [
        [name, *_count_cells(entry), *map(chance_text, entry["chances"].values())]
        for name, entry in manifest["outlook"]["models"].items()
    ]
    return header, rows


def without_controls(manifest: Json) -> Json:
    """Return the manifest with no controls, unless one was asked for first. They answer nobody's question."""
    first, models = leading(manifest)[0], manifest["models"]
    kept = [name for name, model in models.items() if name == first or model["name"] not in _CONTROLS]
    outlook = {**manifest["outlook"], "models": {name: manifest["outlook"]["models"][name] for name in kept}}
    return {**manifest, "models": {name: models[name] for name in kept}, "outlook": outlook}


def telling_record(entry: Json) -> list[Json]:
    """Return the earlier windows that say something about this forecast.

    One that was forecast before the present sequence began does not. That is judged by what was expected, and
    never by what happened, so that no miss is hidden for being one. Nor do windows that were all empty and
    were expected to be.
    """
    alike = [row for row in entry.get("record", ()) if not _was_quieter(row, entry)]
    is_empty = not any(row["observed"] for row in alike) and sum(row["expected"] for row in alike) < 1
    return [] if is_empty else alike


def _was_quieter(row: Json, entry: Json) -> bool:
    is_short = to_utc(row["end"]) - to_utc(row["start"]) <= timedelta(days=31)
    return bool(row["expected"] * (_BUSIER_IN_A_MONTH if is_short else _BUSIER) < entry["expected"])


def record_text(name: str, entry: Json) -> str:
    """Introduce a model's record, or say why it has none."""
    record = telling_record(entry)
    if not entry["record"]:
        return f"The catalog covers too little to try {name} on an earlier window of this length."
    if not record:
        quieter = any(_was_quieter(row, entry) for row in entry["record"])
        why = "were forecast in far quieter times" if quieter else "held no such earthquake, as expected"
        return f"The windows before this one {why}, so they are no test of this forecast."
    span = {1: "window", 2: "two such windows", 3: "three such windows"}[len(record)]
    if record != entry["record"]:
        span = f"{span} not forecast in far quieter times"
    inside = sum(map(_in_range, record))
    fitted = " Its settings were fitted on data from those years, which flatters it."
    flattered = fitted if any(row["in_fitted_years"] for row in record) else ""
    outcome = f"the count was inside its range in {inside} of {len(record)}"
    return f"How {name} did here in the last {span}: {outcome}.{flattered}"


def record_table(entry: Json) -> Table:
    """Return what a model expected of each earlier window, and what happened."""
    rows = [
        [
            window_text(row),
            *_count_cells(row),
            f"{row['observed']:,}",
            "yes" if _in_range(row) else "no",
            "–" if row["spatial_gain"] is None else factor_text(row["spatial_gain"], "×"),
        ]
        for row in telling_record(entry)
    ]
    return ["Window", "Median", "95% range", "Expected", "Observed", "In range", "Places"], rows


def _count_cells(entry: Json) -> list[str]:
    median = f"{entry['median']:,}" if "median" in entry else "–"
    return [median, range_text(entry), count_text(entry["expected"])]


def _in_range(row: Json) -> bool:
    return bool(row["lower"] <= row["observed"] <= row["upper"])
