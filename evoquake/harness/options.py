"""The options that commands share. Each is declared once, and becomes both a flag and a Python keyword.

The command line reads this module for ``--help``, so it imports nothing of the science.
"""

from collections.abc import Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from datetime import date, datetime
from pathlib import Path
from typing import Any

from evoquake.adapters.catalogs.options import AS_DETECTED, CatalogOptions
from evoquake.adapters.flags import option
from evoquake.csep_config.classes import ForecastClass, load_class
from evoquake.model.domain.times import label, to_utc, window
from evoquake.model.errors import InputError

# What an evaluation takes. Its forecasts state their own targets, so three options mean less there.
EVALUATING = "window catalog files region cell_size min_mag max_depth_km seed tests"
COMBINING = "window files region cell_size min_mag max_depth_km"
EVALUATING_HELP = {
    "region": "The cells in which simulated catalogs are counted; by default their own, or a grid's.",
    "min_mag": "Where the magnitude bins of simulated catalogs start, with the same default.",
    "max_depth_km": "The greatest target depth in km; by default the forecasts' own.",
}
# What an aftershock bulletin takes. It chooses its own targets unless it is told.
BULLETIN = "catalog min_mag max_depth_km seed formats catalogs"
BULLETIN_HELP = {
    "min_mag": "Smaller sizes are extrapolated. By default it is what the network records, from 3 up.",
    "max_depth_km": "The zone's greatest depth in km. By default it is 100, or 100 below a deep shock.",
    "formats": "Also write each window's grid in this format. See: list formats.",
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """Everything that a user can say about making forecasts and testing them.

    ``catalog`` is paths, a pyCSEP catalog, a loaded one, or None for a download. ``reading`` says how to read
    the paths, and ``settings`` holds each model's settings as Python gives them. ``earlier_catalog`` is the
    manifest's entry for the catalog of any stored forecasts that the job continues or tests.
    """

    region: Any = option(
        None, "targets", "--region R", str,
        "A name, a box lon0,lon1,lat0,lat1,step, a file of cell midpoints, or a polygon: GeoJSON, a "
        "shapefile, a file of corners, or corners typed as 'lon,lat lon,lat ...'.",
    )  # fmt: skip
    cell_size: float | None = option(
        None, "targets", "--cell-size DEGREES", float,
        "The side of a polygon's cells, by default 0.1. A file of corners needs it.",
    )  # fmt: skip
    forecast_class: str | None = option(
        None, "targets", "--class NAME", str,
        "A CSEP Japan class: 1-day, 3-month, 1-year or 3-year. It sets the window's length and the targets.",
    )  # fmt: skip
    template: str | Path | None = option(
        None, "targets", "--template XML", Path, "A centre's ForecastML, for its cells, depths and bins."
    )
    centre_bins: bool = option(
        False, "targets", "--centre-bins", bool, "Centre the magnitude bins on tenths, as a class does."
    )
    min_mag: float | None = option(
        None, "targets", "--min-mag M", float, "The smallest target magnitude: 4.0, or the class's."
    )
    max_depth_km: float | None = option(
        None, "targets", "--max-depth KM", float, "The greatest target depth in km: 100, or the class's."
    )
    rates: Any = option(
        "continuous", "targets", "--rates FORM", str,
        "Rates are continuous, or integer as in the papers: a whole number of at least 1 in each cell.",
    )  # fmt: skip
    year: int | None = option(None, "window", "--year Y", int, "The window, as a calendar year of UTC.")
    start: str | date | None = option(
        None, "window", "--start DATE", str, "The window's start, in UTC unless it has an offset."
    )
    end: str | date | None = option(None, "window", "--end DATE", str, "Its end, which is not part of it.")
    catalog: Any = option(
        None, "catalog", "--catalog PATH", list[str], "A file, a folder or an archive, or the word demo."
    )
    agency: str | None = option(
        None, "catalog", "--agency NAME|URL", str,
        "Download from jma, comcat, ingv, geonet, emsc, scedc or an FDSN event service's address. By default "
        "stored forecasts keep their agency, and a new region gets its national one, or else ComCat.",
    )  # fmt: skip
    earlier_catalog: Mapping[str, Any] = field(default_factory=dict)
    data_until: str | date | None = option(
        None, "catalog", "--data-until TIME", str,
        "The catalog is whole up to this time, in UTC unless it has an offset. Later events are not used.",
    )  # fmt: skip
    provisional: bool = option(
        True, "catalog", "--no-provisional", bool, "Use JMA's provisional daily lists."
    )
    reading: CatalogOptions = AS_DETECTED
    model: Any = option(None, "models", "--model NAME", list[str], "A name, file.py:Class or module:Class.")
    settings: Mapping[str, Any] = field(default_factory=dict)
    assignments: Sequence[str] = option((), "models", "--set MODEL.KEY=VALUE", list[str], "Sets a setting.")
    settings_file: str | Path | None = option(
        None, "models", "--settings FILE", Path, "A TOML file of settings, such as tune writes."
    )
    seed: int = option(0, "seed", "--seed N", int, "The same seed gives the same forecasts and tests.")
    formats: Sequence[str] = option(
        (), "output", "--format NAME", list[str], "The files' format, by default dat. See: list formats."
    )
    catalogs: int = option(1000, "output", "--catalogs N", int, "How many --format catalogs simulates.")
    evaluate: bool = option(
        True, "output", "--no-evaluate", bool, "Test the forecasts, or their models on earlier windows."
    )
    simulations: int = option(1000, "tests", "--simulations N", int, "Simulated catalogs in each test.")
    ties: Any = option(
        "middle", "tests", "--ties middle|end", str, "Where in their range of τ tied cells count for ASS."
    )
    forecast_unit: float | None = option(
        None, "files", "--forecast-unit YEARS", float, "The years that the rates stand for, to rescale them."
    )
    common_cells: bool = option(
        False, "files", "--common-cells", bool, "Test only the cells and bins that every forecast has."
    )
    jobs: int | None = option(None, "workers", "--jobs N", int, "Processes to use; by default one a core.")
    scheduler: str | None = option(
        None, "workers", "--scheduler ADDRESS", str, "Run on the Dask cluster at this HOST:PORT."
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
        if self.region is None and self.cell_size is not None:
            raise InputError("A template has its own cells. Leave out --cell-size.")


def declared(names: str, kind: type = Options) -> list[Field[Any]]:
    """Return the options that some words name, by their own names or their groups'. ``-name`` leaves one out.

    >>> [each.name for each in declared("window seed -end")]
    ['year', 'start', 'seed']
    """
    words = set(names.split())
    flags = (each for each in fields(kind) if each.metadata and f"-{each.name}" not in words)
    return [each for each in flags if words & {each.name, each.metadata["flag"].group}]
