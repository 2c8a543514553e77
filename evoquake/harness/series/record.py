"""A series' folder as its users read it: the table, the statistics and any window's forecast."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import IO, Any

import pandas as pd

from evoquake.adapters.forecasts import output_format, write_forecast
from evoquake.adapters.forecasts.simulated_rows import catalogs_in
from evoquake.adapters.forecasts.window_record import recorded_files, write_record
from evoquake.harness.batch.spreadsheet import Row
from evoquake.harness.folder import unchanged
from evoquake.harness.runs.manifest import Json, read_manifest
from evoquake.harness.series.schedule import NEWEST
from evoquake.harness.series.store import STORE, Store, StoredWindow
from evoquake.harness.series.track import SCORE_COLUMNS, Track
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.times import from_ms, iso, label, to_ms, to_utc
from evoquake.model.errors import InputError, unknown

TABLE, STATISTICS, EXPORTS = "series.csv", "statistics.json", "windows"


class Series:
    """The stored forecasts and track record of a series. It follows its folder as that grows.

    Parameters
    ----------
    folder : str or Path
        A folder that `evoquake.series` or the command ``evoquake series`` has filled.

    Attributes
    ----------
    folder : Path
        It also holds ``report.html``.

    Examples
    --------
    >>> import evoquake, tempfile
    >>> span = {"start": "2010-01-01", "end": "2010-01-03", "every": "1d"}
    >>> with tempfile.TemporaryDirectory() as out:
    ...     _ = evoquake.series("demo", "139,141,35,37,0.5", model="ri", out=out, **span)
    ...     str(Series(out).forecast("newest").start_time.date())
    '2010-01-02'
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).expanduser()
        self._read: tuple[object, Store] | None = None
        if self.manifest["command"] != "series" or not self._store.entries:
            raise InputError(f"{self.folder} holds no forecast of a series. Run one into it first.")

    def __repr__(self) -> str:
        return f"Series({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        return str(self.table._repr_html_())

    @property
    def _store(self) -> Store:
        status = path.stat() if (path := self.folder / STORE).exists() else None
        stamp = status and (status.st_mtime_ns, status.st_size)
        if self._read is None or self._read[0] != stamp:
            self._read = stamp, Store(self.folder)
        return self._read[1]

    @property
    def manifest(self) -> Json:
        """``manifest.json``: what was asked for, and the notices."""
        return read_manifest(self.folder)

    @property
    def table(self) -> pd.DataFrame:
        """``series.csv``: a row for each window and model."""
        return read_table(unchanged(self.folder, TABLE))

    @property
    def statistics(self) -> Json:
        """``statistics.json``: each model's totals, gains, pooled tests and reliability."""
        return dict(json.loads(unchanged(self.folder, STATISTICS).read_text(encoding="utf-8")))

    def forecast(self, moment: str | date = NEWEST, model: str | None = None) -> Forecast:
        """Return the forecast of the window that holds a moment, as a pyCSEP ``GriddedForecast``.

        Of windows that overlap, it is the last to have begun by then. The moment ``"newest"`` is in the last
        window. The ``model`` may be left out if there is only one.
        """
        models = list(self._store.entries)
        if model is None and len(models) > 1:
            raise InputError(f"The series has several models. Name one of: {', '.join(models)}.")
        if model is not None and model not in models:
            raise unknown("model", model, models)
        return self._store.forecast(*self._holding(moment, [model or models[0]])[0])

    def forecasts(self, moment: str | date = NEWEST) -> list[Forecast]:
        """Return each model's forecast of the window that holds a moment."""
        latest = dict(sorted(self._holding(moment, list(self._store.entries)), key=lambda each: each[1]))
        return [self._store.forecast(*each) for each in latest.items()]

    def export(
        self,
        moments: Sequence[str | date] | None = None,
        formats: Iterable[str] = ("dat",),
        catalogs: int = 1000,
    ) -> list[Path]:
        """Write each model's forecast of the windows that hold some moments, or of all, and return the files.

        They are ``windows/<model>_<start>_<end>.<format>``. A forecast never changes, so neither does a file
        that is already there, unless it holds another number of simulated ``catalogs``. Those are drawn from
        the stored forecast, with the series' seed. Beside them, ``<model>_<start>_<end>.json`` keeps the
        window and its count's distribution.
        """
        entries, kinds = self._store.entries, {kind.name: kind for kind in map(output_format, formats)}
        chosen = [(model, start_ms) for model in entries for start_ms in entries[model]]
        if moments is not None:
            chosen = [each for moment in moments for each in self._holding(moment, list(entries))]
        paths: list[Path] = []
        seed = self.manifest["seed"]
        for model, start_ms in dict.fromkeys(chosen):
            edges = (label(from_ms(edge)) for edge in (start_ms, entries[model][start_ms].end_ms))
            stem = "_".join([model, *edges]).replace(" ", "T").replace(":", "")
            files = {self.folder / EXPORTS / f"{stem}.{kind.suffix}": kind for kind in kinds.values()}
            due = [
                path
                for path, kind in files.items()
                if not path.exists() or (kind.is_simulated and catalogs_in(path) != catalogs)
            ]
            unlisted = [path for path in files if path in due or path.name not in recorded_files(path)]
            read_back = [path for path in unlisted if not files[path].is_map]
            if due or read_back:
                forecast = self._store.forecast(model, start_ms)
                for path in due:
                    write_forecast(forecast, path, files[path].name, catalogs, seed)
                write_record(forecast, read_back, self.manifest["simulated"])
            paths += files
        return paths

    def _holding(self, moment: str | date, models: list[str]) -> list[tuple[str, int]]:
        entries = [(model, entry) for model in models for entry in self._store.entries[model].values()]
        time_ms = max(each.start_ms for _, each in entries) if moment == NEWEST else to_ms(to_utc(moment))
        if found := {
            model: each.start_ms for model, each in entries if each.start_ms <= time_ms < each.end_ms
        }:
            return list(found.items())
        first, last = min(each.start_ms for _, each in entries), max(each.end_ms for _, each in entries)
        raise InputError(
            f"No stored window holds {label(from_ms(time_ms))}. They run from {label(from_ms(first))} to "
            f"{label(from_ms(last))}."
        )


def read_table(file: Path | IO[str]) -> pd.DataFrame:
    """Read ``series.csv``, with its times as times."""
    times = ["start", "end", "issued", "fitted", "last_event"]
    table = pd.read_csv(file, dtype={"model": str, "version": str})
    return table.assign(**{name: pd.to_datetime(table[name], utc=True, format="ISO8601") for name in times})


def table_rows(
    entries: Mapping[str, Mapping[int, StoredWindow]],
    tracks: dict[str, Track],
    unscored: dict[int, str],
    simulated: bool,
) -> list[Row]:
    """Return the rows of ``series.csv``, in order of time. A model without ``entries`` came as files."""

    def row(model: str, scores: Any) -> Row:
        entry, reason = entries.get(model, {}).get(scores.Index), unscored.get(scores.Index)
        parts = {name: getattr(scores, name) for name in SCORE_COLUMNS}
        further = {"score": sum(parts.values()), **parts, "brier_score": scores.brier_score}
        return {
            "start": iso(from_ms(scores.Index)),
            "end": iso(from_ms(scores.end_ms)),
            "model": model,
            "expected": scores.expected,
            "lower": scores.lower,
            "upper": scores.upper,
            "observed": None if reason else int(scores.observed),
            "log_likelihood": None if reason else scores.log_likelihood,
            "spatial_gain": scores.spatial_nats / scores.observed if scores.observed > 0 else None,
            "chance": scores.chance,
            "kind": "file" if entry is None else "issued" if scores.is_issued else "hindcast",
            "issued": iso(from_ms(entry.issued_ms)) if entry and entry.issued_ms is not None else None,
            "fitted": entry and iso(from_ms(entry.fitted_ms)),
            "last_event": entry and iso(from_ms(entry.last_event_ms)),
            "simulated": simulated,
            "reason": reason,
            "version": entry and entry.version,
            "median": scores.median,
            **(dict.fromkeys(further) if reason else further),
        }

    listed = [(model, scores) for model, track in tracks.items() for scores in track.table.itertuples()]
    return [row(*each) for each in sorted(listed, key=lambda each: each[1].Index)]
