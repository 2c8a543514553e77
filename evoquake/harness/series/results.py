"""A track record: the table, the statistics and the report of a series' store, or of anybody's days."""

import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import pandas as pd

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.files import write_text
from evoquake.harness.batch.spreadsheet import Row, csv_text
from evoquake.harness.folder import Folder
from evoquake.harness.options import Options
from evoquake.harness.runs.manifest import Json
from evoquake.harness.runs.outcome import REPORT
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.trial import TrialOptions
from evoquake.harness.series import page
from evoquake.harness.series.page import render_series
from evoquake.harness.series.record import STATISTICS, TABLE, read_table, table_rows
from evoquake.harness.series.schedule import Window, end_to_end, now_ms
from evoquake.harness.series.statistics import analyse
from evoquake.harness.series.store import STORE, Store, StoredWindow
from evoquake.harness.series.track import Track, Tracker, observe, spanning, unscorable
from evoquake.harness.series.worker import history_digests
from evoquake.model.domain.events import Events
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms, label
from evoquake.model.errors import collect_notices, notice

OUTPUTS = (STORE, TABLE, STATISTICS, REPORT)
_NEWEST = ("start", "end", "kind", "expected", "median", "lower", "upper", "chance", "last_event")


@dataclass(frozen=True, repr=False)
class TrackRecord:
    """Models' scores over many windows, as :func:`evoquake.evaluate` gives them for folders of windows.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each window and model, as in ``series.csv``.
    statistics : dict
        Each model's totals, gains, scores and pooled tests, as in ``statistics.json``.
    manifest : dict
        The catalog's source, the versions and the notices.
    """

    rows: list[Row]
    statistics: Json
    manifest: Json
    tracks: dict[str, Track]
    targets: Events

    @classmethod
    def of(
        cls,
        tracks: dict[str, Track],
        scenario: Scenario,
        observation: Observation,
        unscored: dict[int, str],
        tests: TrialOptions,
        manifest: Json,
        entries: Mapping[str, Mapping[int, StoredWindow]],
    ) -> "TrackRecord":
        """Sum up the tracks, and complete the manifest. ``entries`` are those of a series' store."""
        rows = table_rows(entries, tracks, unscored, manifest["simulated"])
        with collect_notices() as notices:
            statistics = analyse(tracks, scenario, observation, tests)
            _warn_of_unreached(statistics)
        newest = {row["model"]: {key: row[key] for key in _NEWEST} for row in rows}
        statistics.update(simulated=manifest["simulated"], newest={name: newest[name] for name in tracks})
        statistics["versions"] = {name: _versions(name, rows) for name in tracks}
        manifest.update(start=rows[0]["start"], end=max(row["end"] for row in rows))
        manifest["notices"] = sorted({*manifest["notices"], *notices})
        manifest["windows"] = {
            "all": len({row["start"] for row in rows}),
            "issued": len({row["start"] for row in rows if row["kind"] == "issued"}),
            "scored": len({row["start"] for row in rows if row["observed"] is not None}),
        }
        return cls(rows, statistics, manifest, tracks, observation.events)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each window and model."""
        return read_table(io.StringIO(csv_text(self.rows)))

    def __repr__(self) -> str:
        return "\n".join([page.title(self.manifest), *page.verdicts(self.statistics)])

    def outputs(self, jobs: int | None) -> dict[str, str | Json]:
        """Return the content of each file, by its name."""
        report = render_series(self.tracks, self.targets, self.statistics, self.manifest, jobs)
        return {TABLE: csv_text(self.rows), STATISTICS: self.statistics, REPORT: report}

    def write_report(self, path: str | Path) -> Path:
        """Write the report, one HTML page that needs no network, and return its path."""
        write_text(Path(path), str(self.outputs(1)[REPORT]))
        return Path(path)


def write_results(
    options: Options, scenario: Scenario, catalog: LoadedCatalog, folder: Folder, store: Store, manifest: Json
) -> None:
    """Score everything in the store afresh, so that scores follow a catalog that grows or is revised."""
    windows, tests = store.windows(), TrialOptions.of(options)
    models = [name for name in manifest["identity"]["variants"] if name in store.entries]
    with collect_notices() as notices:
        if options.evaluate:
            unscored = unscorable(catalog.events, scenario, windows)
            warn_of_unscored(windows, unscored)
        else:
            unscored = dict.fromkeys((start_ms for start_ms, _ in windows), "scoring was turned off")
        scored = [window for window in windows if window[0] not in unscored]
        like = store.forecast(models[0], next(iter(store.entries[models[0]])))
        observation = observe(catalog.events, scenario, scored, like, tests)
        _warn_of_forecasts(store, catalog, manifest["notices"])
        tracks = {}
        for name in models:
            entries = store.entries[name]
            issued = {start_ms for start_ms, entry in entries.items() if entry.issued_ms is not None}
            tracker = Tracker(
                scenario, observation, [each for each in scored if each[0] in entries], tests, issued
            )
            for entry, rates in store.rates(name):
                edges = {"start": from_ms(entry.start_ms), "end": from_ms(entry.end_ms)}
                tracker.add(entry.forecast(rates, scenario.region, scenario.magnitudes, name=name, **edges))
            tracks[name] = tracker.track()
    manifest["notices"] = [*manifest["notices"], *notices]
    span = spanning(scenario, windows)
    record = TrackRecord.of(tracks, span, observation, unscored, tests, manifest, store.entries)
    folder.publish(manifest, record.outputs(options.jobs), [STORE])


def _versions(model: str, rows: list[Row]) -> list[Json]:
    """Return each stretch of a model's windows that one version forecast, with its totals where scored."""
    stretches = []
    for version, group in groupby((row for row in rows if row["model"] == model), itemgetter("version")):
        windows = list(group)
        scored = [row for row in windows if row["observed"] is not None]
        apart = set(end_to_end((row["start"], row["end"]) for row in scored))
        scored = [row for row in scored if row["start"] in apart]
        stretches.append(
            {"version": version, "start": windows[0]["start"], "windows": len(windows), "scored": len(scored)}
            | {key: sum(row[key] for row in scored) for key in ("expected", "observed")}
        )
    return stretches


def warn_of_unscored(windows: list[Window], unscored: dict[int, str]) -> None:
    now = now_ms()
    if ended := [start_ms for start_ms, end_ms in windows if start_ms in unscored and end_ms <= now]:
        notice(
            f"{len(ended):,} of the windows have ended but are not scored. The first is from "
            f"{label(from_ms(ended[0]))}: {unscored[ended[0]]}."
        )


def tell_by_window(notices: Iterable[tuple[int, str]]) -> None:
    """Give one notice for all the windows, known by their starts, whose own differ only in figures."""
    alike: dict[str, dict[int, str]] = {}
    for start_ms, text in notices:
        alike.setdefault(re.sub(r"[\d,.]+", "", text), {}).setdefault(start_ms, text)
    for texts in alike.values():
        others = f" and {len(texts) - 1:,} more" if len(texts) > 1 else ""
        notice(f"For the window from {label(from_ms(max(texts)))}{others}: {texts[max(texts)]}")


def _warn_of_unreached(statistics: Json) -> None:
    for name, record in ((name, each["all"]) for name, each in statistics["models"].items()):
        if record and record["unreached"]:
            notice(
                f"Of {record['observed']:,} target events, {record['unreached']:,} fell in a cell or a "
                f"magnitude bin that no catalog of {name} reached in that window. The score counts that zero "
                "as one event, which flatters a forecast with few catalogs."
            )
        if record and record["log_likelihood"] is None:
            notice(f"An event fell where {name} has a rate of zero, so it has no log-likelihood and no gain.")


def _warn_of_forecasts(store: Store, catalog: LoadedCatalog, given: list[str]) -> None:
    """Give the notices that the forecasts were made with, and say if the catalog has changed under them."""
    entries = [entry for kept in store.entries.values() for entry in kept.values()]
    tell_by_window(
        (entry.start_ms, text)
        for entry in entries
        for text in entry.notices.splitlines()
        if text not in given
    )
    today = history_digests(catalog.events, {entry.start_ms for entry in entries})
    if stale := {
        each.start_ms for each in entries if each.issued_ms is None and each.history != today[each.start_ms]
    }:
        notice(
            f"The hindcasts of {len(stale):,} of the windows, from {label(from_ms(min(stale)))} on, saw "
            "other events than the catalog now has before them. They are kept, and scored on today's. "
            "To make them anew, use another folder."
        )
