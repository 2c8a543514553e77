"""Answering floatCSEP's request for one window: from ``input/`` to a file in ``forecasts/``."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.adapters.floatcsep.arguments import Arguments, arguments_in, json_pairs, read_arguments
from evoquake.adapters.floatcsep.output import window_name, write_yearly_rates
from evoquake.adapters.forecasts.simulated_rows import catalog_rng, write_catalogs
from evoquake.csep_config.experiment_rules import Rules, read_rules
from evoquake.csep_config.models import NamedModel, load_model
from evoquake.csep_config.regions import load_region, region_name
from evoquake.csep_config.tables import check_format, unicode_text
from evoquake.harness.centre.keeping import UsualRate, checked, ending_in_events, within_rules
from evoquake.harness.forecaster import Forecaster
from evoquake.model.domain.coverage import reaches_up_to
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS
from evoquake.model.errors import InputError, notice
from evoquake.model.fitted import FittedModel
from evoquake.model.run import fit_model
from evoquake.model.simulation import Batch

# What makes a model's folder an entry: its own keys, and the experiment's rules.
DEFAULTS, RULES = "entry.json", "rules.toml"
ENTRY_FORMAT = 1
# A model may refuse a history with fewer events or days than these. Any other refusal is an error.
_FEW_EVENTS, _FEW_DAYS = 100, 30  # events, and days; chosen by hand
_EVENTS_AT_ONCE = 1e7  # events that one call simulates, on average; numerical
_NO_EVENTS = Events(np.zeros(0, np.int64), *np.zeros((4, 0)))


def model_folder() -> Path:
    """Return the folder that floatCSEP means.

    A container starts in it. Under ``build: venv`` the command starts in the caller's folder instead, but
    floatCSEP has made the environment inside the model's folder, and names it in ``VIRTUAL_ENV``.
    """
    around = Path(os.environ.get("VIRTUAL_ENV", "")).parent
    return next((each for each in (Path(), around) if arguments_in(each / "input")[0].is_file()), Path())


def serve(folder: Path) -> tuple[Path, Forecast]:
    """Make the forecast that ``input/`` asks for. Return its file, and the window's own rates."""
    rules = read_rules(folder / RULES) if (folder / DEFAULTS).exists() else None
    defaults = _defaults(folder, rules) if rules else None
    asked = read_arguments(*arguments_in(folder / "input"), defaults=defaults)
    grid = _region(asked.region, folder / "input")
    scenario = Scenario(grid, asked.start_date, asked.end_date, asked.min_mag, asked.max_depth, asked.rates)
    scenario = replace(scenario, min_depth_km=max(asked.min_depth, 0.0))
    scenario = scenario.with_bins(asked.bin_edges) if asked.bin_edges else scenario
    scenario = within_rules(scenario, asked, rules) if rules else scenario
    named, events = _model(asked, folder), whole_up_to(_catalog(asked, folder, rules), scenario)
    try:
        fitted = Forecaster(events).fit(named, scenario, asked.seed)
    except InputError as error:
        if rules is None or not _is_short(events):
            raise
        notice(
            f"{named.label} cannot learn from the {len(events)} event(s) before this window, so the forecast "
            f"is the usual rate of {rules.title}, spread evenly. The model's reason: {error}"
        )
        fitted = fit_model(UsualRate(rules), "the usual rate", events, scenario, asked.seed)
    forecast = fitted.predict()
    path = folder / "forecasts" / f"{asked.name}_{window_name(scenario.start, scenario.end)}.csv"
    if asked.forecast_type == "gridded":
        write_yearly_rates(forecast, path)
        return path, forecast
    rng = catalog_rng(forecast, asked.seed)
    batches: Iterable[Batch]
    if rules:
        batches = checked(_however_many(fitted, asked.n_sims, rng), scenario, rules)
    else:
        batches = fitted.simulated_batches(asked.n_sims, rng)
    batches = batches if asked.mark_empty else ending_in_events(batches, asked.n_sims)
    write_catalogs(batches, path, mark_empty=asked.mark_empty)
    return path, forecast


def whole_up_to(catalog: LoadedCatalog, scenario: Scenario) -> Events:
    """Return the events before the window. floatCSEP gives all, unless its own catalog stopped long before.

    Run in sequence, it leaves the last window's catalog for every window.
    """
    past = catalog.events.between(-np.inf, scenario.start_ms)
    if len(past) and reaches_up_to(past.time_ms, scenario.start_ms):
        return catalog.whole_until(scenario.start).events
    return past


def genome_within(folder: Path, settings: dict[str, Any]) -> dict[str, Any]:
    """Return a model's settings, with the path of any genome that a folder carries."""
    return {key: _within(folder, value) if key == "genome" else value for key, value in settings.items()}


def _defaults(folder: Path, rules: Rules) -> dict[str, Any]:
    own = json_pairs(folder / DEFAULTS)
    check_format(own.pop("format", None), ENTRY_FORMAT, folder / DEFAULTS)
    return {
        "region": rules.region,
        "min_mag": rules.min_mag,
        "max_depth": rules.max_depth_km,
        "forecast_type": "catalog",
        "n_sims": rules.catalogs,
        "mark_empty": rules.mark_empty,
    } | own


def _region(region: str, inputs: Path) -> Grid:
    """A file of midpoints is looked for in ``input/``, the only folder that reaches a container."""
    beside = inputs / region
    return load_region(beside if not region_name(region) and os.path.isfile(beside) else region)  # noqa: PTH113


def _model(asked: Arguments, folder: Path) -> NamedModel:
    place, colon, label = asked.model.rpartition(":")
    return load_model(f"{_within(folder, place)}{colon}{label}", genome_within(folder, asked.settings))


def _within(folder: Path, name: Any) -> Any:
    """A file is looked for in the folder first, and then where the command runs."""
    return str(folder / name) if isinstance(name, str) and os.path.isfile(folder / name) else name  # noqa: PTH113


def _catalog(asked: Arguments, folder: Path, rules: Rules | None) -> LoadedCatalog:
    """The key may name the file as the organiser's machine or the container does. It lies in ``input/``."""
    places = folder / "input" / asked.catalog, folder / asked.catalog
    path = next(filter(os.path.isfile, places), folder / "input" / PurePath(asked.catalog).name)
    if rules and _has_no_rows(path):
        return LoadedCatalog(_NO_EVENTS, path.name)
    catalog = load_catalog([path])
    if catalog.simulated:
        notice("This forecast is made from a simulated catalog.")
    if asked.mag_compl is None:
        return catalog
    return replace(catalog, events=catalog.events.above(asked.mag_compl), ids=None)


def _has_no_rows(path: Path) -> bool:
    """Return whether a file holds at most a heading, and csep-csv's row for an empty catalog."""
    if not os.path.isfile(path) or path.stat().st_size > 1000:  # noqa: PTH113
        return False
    lines = unicode_text(path.read_bytes(), errors="replace").split()
    return all(line.startswith(",,,,,") or not any(map(str.isdigit, line)) for line in lines)


def _is_short(events: Events) -> bool:
    return len(events) < _FEW_EVENTS or events.time_ms[-1] - events.time_ms[0] < _FEW_DAYS * DAY_MS


def _however_many(fitted: FittedModel, count: int, rng: np.random.Generator) -> Iterator[Batch]:
    """Simulate in parts. The experiment sets the number of catalogs, even on the day of a great shock."""
    step = max(int(_EVENTS_AT_ONCE / max(fitted.predict().event_count, 1)), 1)
    for first in range(0, count, step):
        for events, numbers, catalogs in fitted.simulated_batches(min(step, count - first), rng):
            yield Batch(events, first + numbers, range(first + catalogs.start, first + catalogs.stop))
