"""Answering floatCSEP's request for one window: from ``input/`` to a file in ``forecasts/``."""

import os
from dataclasses import replace
from pathlib import Path

from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.adapters.floatcsep.arguments import read_arguments
from evoquake.adapters.floatcsep.output import window_name, write_yearly_rates
from evoquake.adapters.forecasts.simulated_rows import catalog_rng, write_catalogs
from evoquake.csep_config.models import load_model
from evoquake.csep_config.regions import load_region, region_name
from evoquake.harness.forecaster import Forecaster
from evoquake.model.domain.coverage import reaches_up_to
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.errors import notice

ARGUMENTS = Path("input", "args.txt")


def model_folder() -> Path:
    """Return the folder that floatCSEP means.

    A container starts in it. Under ``build: venv`` the command starts in the caller's folder instead, but
    floatCSEP has made the environment inside the model's folder, and names it in ``VIRTUAL_ENV``.
    """
    around = Path(os.environ.get("VIRTUAL_ENV", "")).parent
    return next((folder for folder in (Path(), around) if (folder / ARGUMENTS).is_file()), Path())


def serve(folder: Path) -> tuple[Path, Forecast]:
    """Make the forecast that ``input/args.txt`` asks for. Return its file, and the window's own rates."""
    asked = read_arguments(folder / ARGUMENTS)
    grid = _region(asked.region, folder / "input")
    scenario = Scenario(grid, asked.start_date, asked.end_date, asked.min_mag, asked.max_depth, asked.rates)
    scenario = replace(scenario, min_depth_km=asked.min_depth)
    scenario = scenario.with_bins(asked.bin_edges) if asked.bin_edges else scenario
    named = load_model(asked.model, asked.settings)
    catalog = load_catalog([folder / "input" / "catalog.csv"])
    if catalog.simulated:
        notice("This forecast is made from a simulated catalog.")
    # floatCSEP gives every event up to the window, unless its own catalog stopped long before.
    time_ms = catalog.events.time_ms[catalog.events.time_ms < scenario.start_ms]
    if time_ms.size and reaches_up_to(time_ms, scenario.start_ms):
        catalog = catalog.whole_until(scenario.start)
    # Run in sequence, floatCSEP leaves the last window's catalog here for all of them. The fit cuts it.
    fitted = Forecaster(catalog.events).fit(named, scenario, asked.seed)
    forecast = fitted.predict()
    path = folder / "forecasts" / f"{asked.name}_{window_name(scenario.start, scenario.end)}.csv"
    if asked.forecast_type == "gridded":
        write_yearly_rates(forecast, path)
    else:
        write_catalogs(fitted.simulated_batches(asked.n_sims, catalog_rng(forecast, asked.seed)), path)
    return path, forecast


def _region(region: str, inputs: Path) -> Grid:
    """A file of midpoints is looked for in ``input/``, the only folder that reaches a container."""
    beside = inputs / region
    return load_region(beside if not region_name(region) and os.path.isfile(beside) else region)  # noqa: PTH113
