"""The options that commands share. Each is declared once, and becomes both a flag and a Python keyword.

The command line reads this module for ``--help``, so it imports nothing of the science.
"""

# ruff: noqa: RUF009 (_option returns a dataclass field)

from collections.abc import Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from datetime import date, datetime
from pathlib import Path
from typing import Any, NamedTuple

from evoquake.adapters.catalogs.options import AS_DETECTED, CatalogOptions
from evoquake.csep_config.classes import ForecastClass, load_class
from evoquake.model.domain.times import label, to_utc, window
from evoquake.model.errors import InputError

# What an evaluation takes. Its forecasts state their own targets, so three options mean less there.
EVALUATING = "window catalog files region min_mag max_depth_km seed tests"
EVALUATING_HELP = {
    "region": "The cells in which simulated catalogs are counted; by default their own, or a grid's.",
    "min_mag": "Where the magnitude bins of simulated catalogs start, with the same default.",
    "max_depth_km": "The greatest target depth in km; by default the forecasts' own.",
}


class Flag(NamedTuple):
    """How an option is typed on the command line. A switch that starts with ``--no-`` turns it off."""

    group: str
    usage: str
    kind: Any
    help: str


def _option(default: Any, group: str, usage: str, kind: Any, text: str) -> Any:
    return field(default=default, metadata={"flag": Flag(group, usage, kind, text)})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Everything that a user can say about making forecasts and testing them.

    ``catalog`` is paths, a pyCSEP catalog, a loaded one, or None for a download. ``reading`` says how to read
    the paths, and ``settings`` holds each model's settings as Python gives them.
    """

    region: Any = _option(
        None, "targets", "--region R", str, "A name, a box lon0,lon1,lat0,lat1,step, or a file of midpoints."
    )
    forecast_class: str | None = _option(
        None, "targets", "--class NAME", str,
        "A CSEP Japan class: 1-day, 3-month, 1-year or 3-year. It sets the window's length and the targets.",
    )  # fmt: skip
    template: str | Path | None = _option(
        None, "targets", "--template XML", Path, "A centre's ForecastML, for its cells, depths and bins."
    )
    centre_bins: bool = _option(
        False, "targets", "--centre-bins", bool, "Centre the magnitude bins on tenths, as a class does."
    )
    min_mag: float | None = _option(
        None, "targets", "--min-mag M", float, "The smallest target magnitude: 4.0, or the class's."
    )
    max_depth_km: float | None = _option(
        None, "targets", "--max-depth KM", float, "The greatest target depth in km: 100, or the class's."
    )
    rates: Any = _option(
        "continuous", "targets", "--rates FORM", str,
        "Rates are continuous, or integer as in the papers: a whole number of at least 1 in each cell.",
    )  # fmt: skip
    year: int | None = _option(None, "window", "--year Y", int, "The window, as a calendar year of UTC.")
    start: str | date | None = _option(
        None, "window", "--start DATE", str, "The window's start, in UTC unless it has an offset."
    )
    end: str | date | None = _option(None, "window", "--end DATE", str, "Its end, which is not part of it.")
    catalog: Any = _option(
        None, "catalog", "--catalog PATH", list[str], "A file, a folder or an archive, or the word demo."
    )
    provisional: bool = _option(
        True, "catalog", "--no-provisional", bool, "Use JMA's provisional daily lists."
    )
    reading: CatalogOptions = AS_DETECTED
    model: Any = _option(None, "models", "--model NAME", list[str], "A name, file.py:Class or module:Class.")
    settings: Mapping[str, Any] = field(default_factory=dict)
    assignments: Sequence[str] = _option((), "models", "--set MODEL.KEY=VALUE", list[str], "Sets a setting.")
    settings_file: str | Path | None = _option(
        None, "models", "--settings FILE", Path, "A TOML file of settings, such as tune writes."
    )
    seed: int = _option(0, "seed", "--seed N", int, "The same seed gives the same forecasts and tests.")
    formats: Sequence[str] = _option(
        (), "output", "--format NAME", list[str], "The files' format, by default dat. See: list formats."
    )
    evaluate: bool = _option(
        True, "output", "--no-evaluate", bool, "Test the forecasts, or their models on earlier windows."
    )
    simulations: int = _option(1000, "tests", "--simulations N", int, "Simulated catalogs in each test.")
    ties: Any = _option(
        "middle", "tests", "--ties middle|end", str, "Where in their range of τ tied cells count for ASS."
    )
    forecast_unit: float | None = _option(
        None, "files", "--forecast-unit YEARS", float, "The years that the rates stand for, to rescale them."
    )
    common_cells: bool = _option(
        False, "files", "--common-cells", bool, "Test only the cells and bins that every forecast has."
    )
    jobs: int | None = _option(None, "workers", "--jobs N", int, "Processes to use; by default one a core.")
    scheduler: str | None = _option(
        None, "workers", "--scheduler ADDRESS", str, "Run on the Dask cluster at tcp://HOST:PORT."
    )

    @property
    def preset(self) -> ForecastClass | None:
        """The testing class, if one is named."""
        return None if self.forecast_class is None else load_class(self.forecast_class)

    def window(self) -> tuple[datetime, datetime]:
        """Return the one window that is asked for. A class needs only its start."""
        if (preset := self.preset) is None:
            return window(self.year, self.start, self.end)
        first, last = preset.first_window(self.year, self.start)
        if self.end is not None and to_utc(self.end) != last:
            raise InputError(f"This {preset.name} window ends on {label(last)}. Leave out --end, or --class.")
        return first, last

    def check_region(self) -> None:
        """Refuse options that do not say where to forecast."""
        if self.region is None and self.template is None:
            raise InputError("Give --region, such as --region kanto, or a centre's --template.")


def declared(names: str) -> list[Field[Any]]:
    """Return the options that some words name, by their own names or their groups'. ``-name`` leaves one out.

    >>> [option.name for option in declared("window seed -end")]
    ['year', 'start', 'seed']
    """
    words = set(names.split())
    flags = (option for option in fields(Options) if option.metadata and f"-{option.name}" not in words)
    return [option for option in flags if words & {option.name, option.metadata["flag"].group}]
