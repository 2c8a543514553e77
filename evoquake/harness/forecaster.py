"""The one way to make a forecast: from options to a scenario and a catalog, and from those to a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from numbers import Real
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from csep.core.catalogs import AbstractBaseCatalog

from evoquake.adapters.catalogs.loading.loaded import SIMULATED_ID, LoadedCatalog, Need
from evoquake.adapters.catalogs.loading.owners import agency_of, tell_if_changed, titles
from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.adapters.forecasts import read_template
from evoquake.csep_config.agencies import load_agency
from evoquake.csep_config.classes import Window, limits
from evoquake.csep_config.models import NamedModel, SettingsByModel, fitted_on, parse_settings, read_tuned
from evoquake.csep_config.regions import load_region
from evoquake.harness.options import Options
from evoquake.model.domain.events import Events
from evoquake.model.domain.history import History
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import to_utc
from evoquake.model.errors import InputError, collect_notices, notice
from evoquake.model.fitted import FittedModel
from evoquake.model.progress import Progress, silent
from evoquake.model.protocol import BuiltInModel, Model, Updatable
from evoquake.model.run import Recent, fit_model

# What is downloaded for a user's model that has no ``history_years``, and the most for any.
_USUAL_HISTORY_YEARS = 30.0
MOST_HISTORY_YEARS = 500.0


@dataclass(frozen=True)
class Forecaster:
    """Fits any model to a catalog's events before a window, with every check and warning. It can be pickled.

    ``years`` limits the past that each of the user's models sees of a download, which holds as many years as
    any model of the job needs. ``tuned`` says when the events end that a model's settings were tuned on.
    """

    events: Events
    years: Mapping[str, float] = field(default_factory=dict)
    tuned: Mapping[str, datetime] = field(default_factory=dict)
    _latest: list[Any] = field(default_factory=list, repr=False)

    @classmethod
    def of(cls, catalog: LoadedCatalog, models: Sequence[NamedModel], options: Options) -> "Forecaster":
        """Prepare to run some models. A built-in one keeps to its own years, and so do its subclasses."""
        own = [each for each in models if not isinstance(each.model, BuiltInModel)]
        years = {each.label: history_years(each) for each in own} if "download" in catalog.record else {}
        return cls(catalog.events, years, read_tuned(options.settings_file))

    @property
    def until(self) -> datetime | None:
        """The moment at which the catalog is known to end."""
        return LoadedCatalog(self.events, "").until

    def history(self, scenario: Scenario) -> History:
        """Return the past of a window, or refuse a catalog that cannot serve it. The last answer is kept."""
        if not (self._latest and self._latest[0] is scenario):
            with collect_notices(show=False) as notices:
                history = History.before(self.events, scenario)
            self._latest[:] = scenario, history, notices
        _, history, notices = self._latest
        for message in notices:
            notice(message)
        return history

    def warn_if_fitted(self, named: NamedModel, start: datetime) -> None:
        """Give notice if a model's constants or settings were chosen on events after a window's start."""
        for warning in fitted_on(named, start, self.tuned):
            notice(warning)

    def fit(
        self, named: NamedModel, scenario: Scenario, seed: int, earlier: Updatable | None = None
    ) -> FittedModel:
        """Fit a model for a window, or update an ``earlier`` fit of it. Neither can see the window."""
        self.warn_if_fitted(named, scenario.start)
        model: Model = named.model
        if earlier is not None:
            model = SimpleNamespace(fit=lambda catalog, window, _: earlier.update(catalog, window))
        if named.label in self.years:
            model = Recent(model, self.years[named.label])
        return fit_model(model, named.label, self.history(scenario).events, scenario, seed)


def scenario_of(options: Options, window: Window | None = None) -> Scenario:
    """Return what is to be forecast, with the cells, depths and bins of any template or class."""
    options.check_region()
    start, end = window or options.window()
    if options.template is None:
        targets = limits(options.preset, options.min_mag, options.max_depth_km)
        scenario = Scenario(
            load_region(options.region, options.cell_size), start, end, *targets, options.rates
        )
        return scenario.with_centre_bins() if options.preset or options.centre_bins else scenario
    template = read_template(Path(options.template))
    (top, bottom), grid = template.depth_range_km, template.region
    if options.region is not None:
        if (named := load_region(options.region, options.cell_size)).same_cells(grid):
            grid = named
        else:
            notice(f"The template's {grid.num_nodes:,} cells are used, not those of the region {named.name}.")
    scenario = Scenario(grid, start, end, max_depth_km=bottom, rates=options.rates, min_depth_km=top)
    scenario = scenario.with_bins(template.magnitudes)
    if options.min_mag not in (None, scenario.min_mag, scenario.magnitudes[0]):
        raise InputError(f"The template's bins start at M {scenario.min_mag:g}. Leave out --min-mag.")
    if options.max_depth_km not in (None, bottom):
        raise InputError(f"The template reaches down to {bottom:g} km. Leave out --max-depth.")
    return scenario


def settings_by_model(options: Options) -> SettingsByModel:
    """Return each model's settings: those of the file, then those of ``--set`` or of Python over them."""
    merged = parse_settings(options.assignments, options.settings_file)
    for model, values in options.settings.items():
        merged.setdefault(model, {}).update(values)
    return merged


def history_years(named: NamedModel) -> float:
    """Return how far back a model looks."""
    years = getattr(named.model, "history_years", _USUAL_HISTORY_YEARS)
    if not (isinstance(years, Real) and float(years) >= 0):
        raise InputError(f"The history_years of {named.label} must be a number of years, not {years!r}.")
    return min(float(years), MOST_HISTORY_YEARS)


def need_of(models: Sequence[NamedModel], scenario: Scenario) -> Need:
    """Return what a download must hold for these models."""
    return Need(
        scenario.region, scenario.start, scenario.end, scenario.min_mag, max(map(history_years, models))
    )


def loaded_of(catalog: AbstractBaseCatalog) -> LoadedCatalog:
    """Take over a pyCSEP catalog. The demo's events are known by their IDs."""
    events, source = Events.of(catalog), str(catalog.name or "a catalog given in Python")
    is_demo = len(events) > 0 and np.char.startswith(catalog.get_event_ids().astype("S"), SIMULATED_ID).any()
    return LoadedCatalog(events, source, simulated=bool(is_demo), record={"files": []})


def keeping_source(options: Options, record: Mapping[str, Any] | None) -> Options:
    """Return options that go on with the agency of a folder's forecasts, given its manifest's ``catalog``."""
    kept = agency_of(record) if record and "download" in record else None
    if kept and options.agency and load_agency(options.agency).name != kept:
        raise InputError(
            f"This folder's forecasts were made from the catalog of {titles([kept])}, and another agency's "
            "magnitudes would not match. Leave out --agency, or use a new folder."
        )
    return replace(options, earlier_catalog=record or {})


def catalog_of(options: Options, need: Need, progress: Progress = silent) -> LoadedCatalog:
    """Return the catalog that the options hold or name, or else a download of what is needed."""
    if options.data_until is None:
        return _given_or_read(options, need, progress)
    until = to_utc(options.data_until)
    need = replace(need, start=min(need.start, until))
    return _given_or_read(options, need, progress).whole_until(until)


def _given_or_read(options: Options, need: Need, progress: Progress) -> LoadedCatalog:
    given: Any = options.catalog
    is_absent = given is None or (isinstance(given, list | tuple) and not given)
    if options.agency is not None and not (options.agency and is_absent):
        raise InputError("Give either --catalog, or --agency with a name or an address to download from.")
    if isinstance(given, LoadedCatalog):
        return given
    if isinstance(given, AbstractBaseCatalog):
        return loaded_of(given)
    if given is not None and not options.agency and not (given and isinstance(given, str | Path | Sequence)):
        raise InputError("There is no catalog to read. Give one pyCSEP catalog, or at least one path.")
    progress("Reading the catalog", 0, None)
    paths = [given] if isinstance(given, str | Path) else given or ()
    kept = agency_of(options.earlier_catalog)
    need = replace(need, provisional=options.provisional, agency=options.agency, kept_agency=kept)
    catalog = load_catalog(paths, options.reading, need, progress)
    tell_if_changed(options.earlier_catalog, catalog.record)
    return catalog
