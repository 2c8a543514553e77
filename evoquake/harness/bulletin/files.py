"""What an issue writes beside its page: USGS's JSON, and each window's grids as a run of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.usgs_forecast import Bin, Window, usgs_forecast
from evoquake.csep_config.models import NamedModel
from evoquake.harness.bulletin.table import MAGNITUDES, WINDOWS, row_of
from evoquake.harness.bulletin.words import NOT_A_WARNING, Words
from evoquake.harness.options import Options
from evoquake.harness.report.summary import SIMULATED
from evoquake.harness.runs.forecasting import write_run
from evoquake.harness.runs.manifest import Json
from evoquake.model.fitted import FittedModel


def usgs_document(said: Words) -> Json:
    """Return an issue as ``forecast.json``."""
    issue, zone = said.issue, said.issue.zone

    def bin_of(window: str, magnitude: float) -> Bin:
        row = issue.row(window, magnitude)
        return Bin(magnitude, row.probability, row.median, row.lower, row.upper)

    windows = [
        Window(name, days, [bin_of(name, each) for each in MAGNITUDES], bin_of(name, row_of(issue.shock)))
        for name, days in WINDOWS.items()
    ]
    model = {
        "name": f"evoquake {issue.model['name']}, version {issue.model['version']}",
        "reference": "docs/aftershocks.md of evoquake",
        "parameters": {
            "magMain": issue.shock.magnitude,
            "Mcat": zone.min_mag,
            "regionType": "circle",
            "regionCenterLat": zone.lat,
            "regionCenterLon": zone.lon,
            "regionRadius": zone.radius_km,
        },
    }
    return usgs_forecast(
        issue.start_ms,
        windows,
        lead=issue.lead,
        observed=issue.observed,
        model=model,
        is_mainshock=not (issue.larger or issue.parent),
        text=" ".join([*[SIMULATED] * issue.simulated, *said.alerts(), said.recording(), NOT_A_WARNING]),
    )


def write_grids(
    folder: Path, fits: Mapping[str, FittedModel], named: NamedModel, catalog: LoadedCatalog, options: Options
) -> None:
    """Write a folder for each window, which ``chance`` and ``evaluate`` take as they take any run."""
    paths = [options.catalog] if isinstance(options.catalog, str | Path) else options.catalog
    for window, fitted in fits.items():
        (folder / window).mkdir()
        asked = replace(
            options,
            region=fitted.scenario.region.name,
            catalog=paths if isinstance(paths, Sequence) else None,
        )
        write_run(folder / window, fitted, named, catalog, asked)
