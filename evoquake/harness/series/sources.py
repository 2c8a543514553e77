"""Models whose forecasts come window by window: folders of ``<name>_<start>_<end>`` files, and our series."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from evoquake.adapters.floatcsep.output import window_years
from evoquake.adapters.forecasts import simulated_csv
from evoquake.adapters.forecasts.window_record import window_name_of
from evoquake.harness.runs.manifest import MANIFEST, Json, read_manifest
from evoquake.harness.runs.stored import read_file
from evoquake.harness.scoring.entrants import Entrant
from evoquake.harness.series.record import EXPORTS
from evoquake.harness.series.schedule import Window
from evoquake.harness.series.store import STORE, Store
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.domain.times import from_ms, label, to_ms, to_utc
from evoquake.model.errors import InputError, notice

# Of a window's files, the first with one of these suffixes is read. Rates come before catalogs.
_SUFFIXES = (".h5", ".hdf5", ".xml", ".gml", ".dat", ".csv", ".txt", "", ".catalogs.csv")
# A unit this close to a window's length, as a share of it, means that window.
_SAME_LENGTH = 0.01
_HEAD_BYTES = 4000


@dataclass
class StoredSeries:
    """One model of a series' folder."""

    name: str
    folder: Path
    manifest: Json | None
    store: Store
    model: str

    @property
    def files(self) -> dict[Window, Path]:
        return dict.fromkeys(self.store.windows(self.model), self.store.path)

    def forecast(self, window: Window) -> Entrant:
        forecast = self.store.forecast(self.model, window[0])
        forecast.name = self.name
        return forecast


@dataclass
class WindowFiles:
    """The files of one name. ``manifest`` is that of the series whose exports they are.

    ``catalogs`` is the number of simulated catalogs, and ``unit`` the years that rates stand for, if given.
    ``remarks`` gathers what had to be assumed in reading them.
    """

    name: str
    folder: Path
    manifest: Json | None
    files: dict[Window, Path]
    catalogs: int | None
    unit: float | None
    remarks: dict[str, None] = field(default_factory=dict)
    _first_count: int | None = None

    def forecast(self, window: Window) -> Entrant:
        """Read a window's file, with rates as expected events in that window."""
        path, edges = self.files[window], tuple(map(from_ms, window))
        stored = read_file(path, self.catalogs, may_be_empty=True)
        forecast = stored.forecast
        if stored.is_simulated and self.manifest is None:
            self.remarks[f"The forecasts of {self.name} were made from a simulated catalog."] = None
        if is_stated := forecast.start_time is not None and forecast.end_time is not None:
            own = to_utc(forecast.start_time), to_utc(forecast.end_time)
            # A name is cut to whole seconds.
            if any(abs((a - b).total_seconds()) >= 1 for a, b in zip(own, edges, strict=True)):
                raise InputError(f"{path} is for {label(own[0])} to {label(own[1])}, unlike its name.")
        if isinstance(forecast, SimulatedCatalogs):
            self._check_count(forecast, path)
        elif not is_stated:
            self._rescale(forecast, path, window_years(*edges))
        forecast.name, (forecast.start_time, forecast.end_time) = self.name, edges
        return forecast

    def _check_count(self, catalogs: SimulatedCatalogs, path: Path) -> None:
        """Empty catalogs at a file's end leave no trace, and the number score rests on their share."""
        if self.catalogs is not None:
            return
        self._first_count = self._first_count or catalogs.n_cat
        if not catalogs.is_count_sure or not (
            catalogs.is_count_stated or catalogs.n_cat == self._first_count
        ):
            raise InputError(
                f"Empty catalogs seem to be left out of {path}, so it does not say how many were simulated. "
                "Give that number with --catalogs."
            )
        self.remarks[f"The files of {self.name} list {catalogs.n_cat:,} catalogs a window."] = None

    def _rescale(self, forecast: Forecast, path: Path, years: float) -> None:
        if forecast.count.kind == "Poisson":
            remark = (
                f"The files of {self.name} state no distribution of the count, so it is taken as Poisson."
            )
            self.remarks[remark] = None
        if self.manifest is not None:
            return
        unit = self.unit
        if unit is None and path.suffix.lower() == ".csv":
            unit = 1.0
            remark = (
                f"The csv files of {self.name} are read as rates per year, as floatCSEP reads them. If they "
                f"hold expected events in each window, give --forecast-unit {years:.3g}."
            )
            self.remarks[remark] = None
        elif unit is None:
            remark = (
                f"The files of {self.name} are read as expected events in each window. If they hold rates "
                "per year, as floatCSEP's do, give --forecast-unit 1."
            )
            self.remarks[remark] = None
        if unit is not None and (unit == 1 or abs(years / unit - 1) > _SAME_LENGTH):
            forecast.scale(years / unit)


Source = StoredSeries | WindowFiles


def are_series(paths: Sequence[Path], asked: Window | None = None) -> bool:
    """Return whether paths hold forecasts for many windows, and not rival forecasts for one.

    Loose files do if a name comes with several windows, unless the window ``asked`` for is as short as one.
    """
    if any(_is_series(path) or (path.is_dir() and not _is_run(path)) for path in paths):
        return True
    named = [each for path in paths if (each := window_name_of(path))]
    if len(named) < len(paths) or len({each[:3] for each in named}) == len({each.model for each in named}):
        return False
    return asked is None or asked[1] - asked[0] > max(to_ms(each.end) - to_ms(each.start) for each in named)


def open_sources(paths: Sequence[Path], catalogs: int | None, unit: float | None) -> list[Source]:
    """Return every model of the folders and files. One whose name is not unique gets its folder's too."""
    sources: list[Source] = []
    listed: dict[Path, list[Path]] = {}
    for path in dict.fromkeys(paths):
        if _is_series(path):
            manifest, store = read_manifest(path), Store(path)
            sources += [StoredSeries(model, path, manifest, store, model) for model in store.entries]
        elif path.is_dir():
            listed[path] = _window_files(path)
        elif path.is_file() and window_name_of(path):
            listed.setdefault(path.parent, []).append(path)
        else:
            fault = "is not named <name>_<start>_<end>" if path.exists() else "does not exist"
            raise InputError(f"{path} {fault}, so it cannot be compared with forecasts for many windows.")
    for folder, files in listed.items():
        # Exports are for their own windows, even those from a release that wrote no record beside them.
        is_exported = folder.resolve().name == EXPORTS and _is_series(folder.resolve().parent)
        series = read_manifest(folder.resolve().parent) if is_exported else None
        for name, chosen in _by_model(files, catalogs).items():
            sources.append(WindowFiles(name, folder, series, chosen, catalogs, unit))
    if not sources:
        raise InputError(f"There is no forecast in {', '.join(map(str, paths))}. Check the path.")
    names = [each.name for each in sources]
    for depth in range(1, max(len(each.folder.resolve().parts) for each in sources)):
        uses = Counter(each.name for each in sources)
        for each, name in zip(sources, names, strict=True):
            if uses[each.name] > 1:
                each.name = "/".join([*each.folder.resolve().parts[1:][-depth:], name])
    if len({each.name for each in sources}) < len(sources):
        raise InputError("The same folder is given twice. Give each once.")
    return sources


def _command_of(folder: Path) -> str | None:
    with suppress(InputError):
        return str(read_manifest(folder / MANIFEST)["command"])
    return None


def _is_series(path: Path) -> bool:
    return (path / STORE).is_file() and _command_of(path) == "series"


def _is_run(folder: Path) -> bool:
    """A folder without windows' files is left to be read, or refused, as a run."""
    return _command_of(folder) == "forecast" or not any(map(window_name_of, folder.iterdir()))


def _window_files(folder: Path) -> list[Path]:
    if _is_run(folder):
        raise InputError(
            f"{folder} holds no files named <name>_<start>_<end>, so it cannot be compared with forecasts "
            "for many windows."
        )
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith(".")]
    return [path for path in files if window_name_of(path)]


def _by_model(files: Sequence[Path], catalogs: int | None) -> dict[str, dict[Window, Path]]:
    """Choose one file for each name and window. A blank one counts only among simulated catalogs."""
    found: dict[str, dict[Window, list[Path]]] = {}
    others = []
    named = [(each, path) for path in files if (each := window_name_of(path))]
    for name, path in named:
        if name.suffix in _SUFFIXES:
            window = to_ms(name.start), to_ms(name.end)
            found.setdefault(name.model, {}).setdefault(window, []).append(path)
        elif name.suffix not in (".json", ".geojson", ".tif"):
            others.append(path)
    if others:
        notice(f"{len(others):,} file(s) with an unknown suffix are left out, such as {others[0]}.")
    rank = {path: _SUFFIXES.index(name.suffix) for name, path in named if name.suffix in _SUFFIXES}
    models = {}
    for model, windows in found.items():
        kinds = {path: _kind_of(path) for paths in windows.values() for path in paths}
        order = ("rates", "catalogs", "blank")
        chosen = {
            window: min(paths, key=lambda path: (order.index(kinds[path]), rank[path]))
            for window, paths in sorted(windows.items())
        }
        if several := next((window for window, paths in windows.items() if len(paths) > 1), None):
            notice(
                f"Where {model} has several files for a window, one is read, such as {chosen[several].name}."
            )
        if blank := [path for path in chosen.values() if kinds[path] == "blank"]:
            is_simulated = catalogs is not None and "rates" not in kinds.values()
            if not is_simulated and "rates" not in kinds.values():
                raise InputError(f"{blank[0]} is empty. If that means empty catalogs, give --catalogs.")
            meaning = "are read as empty catalogs" if is_simulated else "are left out with their windows"
            notice(
                f"{len(blank):,} file(s) of {model} are empty, and {meaning}. The first is {blank[0].name}."
            )
            chosen = {
                window: path for window, path in chosen.items() if is_simulated or kinds[path] != "blank"
            }
        models[model] = chosen
    return models


def _kind_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError as error:
        raise InputError(f"Cannot read the forecast {path}: {error.strerror}.") from None
    text = head.replace(b"\0", b"").decode("ascii", "ignore")
    if simulated_csv.detect(text):
        return "catalogs"
    has_rows = len(head) == _HEAD_BYTES or re.search(r'^[ \t"]*[-+.]?\d', text, re.MULTILINE) or "<" in text
    return "rates" if has_rows else "blank"
