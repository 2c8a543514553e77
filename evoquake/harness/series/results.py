"""Scoring a series' store, and writing its table, statistics and report."""

import re
from itertools import groupby
from operator import itemgetter

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.harness.batch.spreadsheet import Row, csv_text
from evoquake.harness.folder import Folder
from evoquake.harness.options import Options
from evoquake.harness.runs.manifest import Json
from evoquake.harness.runs.outcome import REPORT
from evoquake.harness.scoring.trial import TrialOptions
from evoquake.harness.series.page import render_series
from evoquake.harness.series.record import STATISTICS, TABLE, table_rows
from evoquake.harness.series.schedule import Window, now_ms
from evoquake.harness.series.statistics import analyse
from evoquake.harness.series.store import STORE, Store
from evoquake.harness.series.track import observe, spanning, track_of, unscorable
from evoquake.harness.series.worker import history_digests
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms, label
from evoquake.model.errors import collect_notices, notice

OUTPUTS = (STORE, TABLE, STATISTICS, REPORT)
_NEWEST = ("start", "end", "kind", "expected", "median", "lower", "upper", "chance", "last_event")


def write_results(
    options: Options, scenario: Scenario, catalog: LoadedCatalog, folder: Folder, store: Store, manifest: Json
) -> None:
    """Score everything in the store afresh, so that scores follow a catalog that grows or is revised."""
    windows, tests = store.windows(), TrialOptions.of(options)
    models = [name for name in manifest["identity"]["variants"] if name in store.entries]
    with collect_notices() as notices:
        if options.evaluate:
            unscored = unscorable(catalog.events, scenario, windows)
            _warn_of_unscored(windows, unscored)
        else:
            unscored = dict.fromkeys((start_ms for start_ms, _ in windows), "scoring was turned off")
        scored = [window for window in windows if window[0] not in unscored]
        like = store.forecast(models[0], next(iter(store.entries[models[0]])))
        observation = observe(catalog.events, scenario, scored, like, tests)
        _warn_of_forecasts(store, catalog, manifest["notices"])
        tracks = {name: track_of(store, name, scenario, observation, unscored, tests) for name in models}
        statistics = analyse(tracks, spanning(scenario, windows), observation, tests)
    rows = table_rows(store, tracks, unscored, catalog.simulated)
    newest = {row["model"]: {key: row[key] for key in _NEWEST} for row in rows}
    statistics.update(simulated=catalog.simulated, newest={name: newest[name] for name in models})
    statistics["versions"] = {name: _versions(name, rows) for name in models}
    issued = {row["start"] for row in rows if row["kind"] == "issued"}
    manifest.update(
        start=rows[0]["start"], end=rows[-1]["end"], notices=sorted({*manifest["notices"], *notices})
    )
    manifest["windows"] = {"all": len(windows), "issued": len(issued), "scored": len(scored)}
    report = render_series(store, tracks, observation.events, statistics, manifest, options.jobs)
    folder.publish(manifest, {TABLE: csv_text(rows), STATISTICS: statistics, REPORT: report}, [STORE])


def _versions(model: str, rows: list[Row]) -> list[Json]:
    """Return each stretch of a model's windows that one version forecast, with its totals where scored."""
    stretches = []
    for version, group in groupby((row for row in rows if row["model"] == model), itemgetter("version")):
        windows = list(group)
        scored = [row for row in windows if row["observed"] is not None]
        stretches.append(
            {"version": version, "start": windows[0]["start"], "windows": len(windows), "scored": len(scored)}
            | {key: sum(row[key] for row in scored) for key in ("expected", "observed")}
        )
    return stretches


def _warn_of_unscored(windows: list[Window], unscored: dict[int, str]) -> None:
    now = now_ms()
    if ended := [start_ms for start_ms, end_ms in windows if start_ms in unscored and end_ms <= now]:
        notice(
            f"{len(ended):,} of the windows have ended but are not scored. The first is from "
            f"{label(from_ms(ended[0]))}: {unscored[ended[0]]}."
        )


def _warn_of_forecasts(store: Store, catalog: LoadedCatalog, given: list[str]) -> None:
    """Give the notices that the forecasts were made with, and say if the catalog has changed under them."""
    entries = [entry for kept in store.entries.values() for entry in kept.values()]
    alike: dict[str, dict[int, str]] = {}
    for entry in entries:
        for text in (text for text in entry.notices.splitlines() if text not in given):
            alike.setdefault(re.sub(r"[\d,.]+", "", text), {}).setdefault(entry.start_ms, text)
    for texts in alike.values():
        others = f" and {len(texts) - 1:,} more" if len(texts) > 1 else ""
        notice(f"For the window from {label(from_ms(max(texts)))}{others}: {texts[max(texts)]}")
    today = history_digests(catalog.events, {entry.start_ms for entry in entries})
    if stale := {
        each.start_ms for each in entries if each.issued_ms is None and each.history != today[each.start_ms]
    }:
        notice(
            f"The hindcasts of {len(stale):,} of the windows, from {label(from_ms(min(stale)))} on, saw "
            "other events than the catalog now has before them. They are kept, and scored on today's. "
            "To make them anew, use another folder."
        )
