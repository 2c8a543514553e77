"""The one way a model is run, which is what keeps its window hidden from it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from csep.core.catalogs import CSEPCatalog

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import FOREVER_MS, MAGNITUDE_STEP, MAGNITUDE_TOLERANCE, Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import years_before
from evoquake.model.errors import InputError, errors_of_model, notice
from evoquake.model.fitted import FittedModel
from evoquake.model.protocol import Fitted, Model
from evoquake.model.simulation import typical_depths
from evoquake.model.statistics.magnitudes import magnitude_bins

# Events in a bin; numerical. It keeps a likelihood finite, and is far too small to change a total.
SMALLEST_RATE = 1e-30


@dataclass(frozen=True)
class Recent:
    """Hands a model only the ``years`` before its window, or before the data's stated end if that is earlier.

    A download holds as many years as any model of the run asks for, and a user's model may use all it gets.
    """

    model: Model
    years: float

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("model"), name)

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> Fitted:
        """Fit the model to the recent events."""
        events = Events.of(catalog)
        end_ms = min([scenario.start_ms, *(gap.start_ms for gap in events.gaps if gap.end_ms == FOREVER_MS)])
        recent = events.between(years_before(end_ms, self.years), np.inf)
        return self.model.fit(recent.to_catalog(catalog.name), scenario, rng)


def run_model(model: Model, name: str, events: Events, scenario: Scenario, seed: int) -> Forecast:
    """Fit a model to the events before the window and return its checked forecast."""
    return fit_model(model, name, events, scenario, seed).predict()


def fit_model(model: Model, name: str, events: Events, scenario: Scenario, seed: int) -> FittedModel:
    """Fit a model to the events before the window, and check its forecast.

    A model always works in the usual bins, and its rates are then moved into the scenario's. In integer
    form, each cell's rate is rounded up to a whole number of at least 1.
    """
    if seed < 0:
        raise InputError(f"The seed must be zero or more, not {seed}.")
    usual = replace(scenario, bin_edges=None)
    past = training_events(events, scenario)
    with errors_of_model(name):
        learned = model.fit(past.to_catalog(name="history"), usual, np.random.default_rng(seed))
        made = Forecast.of(learned.predict())
    if not (made.region.same_cells(usual.region) and np.array_equal(made.magnitudes, usual.magnitudes)):
        raise InputError(f"The model {name} must forecast on scenario.region and scenario.magnitudes.")
    rates = np.maximum(_rebinned(made.data, usual.magnitudes - scenario.half_bin, scenario), SMALLEST_RATE)
    if scenario.rates == "integer":
        cell_rates = rates.sum(axis=1, keepdims=True)
        rates *= np.maximum(np.ceil(cell_rates - 1e-9), 1.0) / cell_rates
    forecast = Forecast(
        rates,
        scenario.region,
        scenario.magnitudes,
        name=name,
        start=scenario.start,
        end=scenario.end,
        depth_range_km=(scenario.min_depth_km, scenario.max_depth_km),
        count_variance=made.count_variance,
        details=made.details,
        clustering=made.clustering,
    )
    if "mean_count" in made.details and made.clustering:
        forecast.details["mean_count"] = forecast.count.mean
    forecast.depths = typical_depths(forecast, past)
    return FittedModel(scenario, learned, forecast)


def training_events(events: Events, scenario: Scenario) -> Events:
    """Return what a model is shown: the events before the window.

    For a centre's bins, magnitudes are rounded to tenths. M ≥ 5.0 then counts exactly the events of
    M ≥ 4.95, and a catalog that was in tenths already is not changed.
    """
    past = scenario.below_top(events.between(-np.inf, scenario.start_ms))
    if not scenario.half_bin:
        return past
    tenths = np.round(MAGNITUDE_STEP * magnitude_bins(past.magnitude, -scenario.half_bin), 1)
    is_finer = np.abs(tenths - past.magnitude) > MAGNITUDE_TOLERANCE
    if not is_finer.any():
        return past
    # A tenth of all events would lie in the half bin, so fifty finer ones would hardly all miss it.
    if is_finer.sum() >= 50 and past.magnitude.min() > scenario.min_mag - MAGNITUDE_TOLERANCE:
        notice(
            f"A centre's first bin starts at M {scenario.magnitudes[0]:g}, but this catalog's magnitudes are "
            f"finer than tenths and start at {past.magnitude.min():g}. Totals and counts are therefore about "
            "a tenth too low. Use a catalog with smaller events."
        )
    return replace(past, magnitude=np.where(is_finer, tenths, past.magnitude))


def _rebinned(rates: Floats, edges: Floats, scenario: Scenario) -> Floats:
    """Move rates into the scenario's bins. A bin that must be split follows Gutenberg-Richter with b = 1."""
    edges, wanted = np.round(edges, 6), scenario.magnitudes
    if np.array_equal(edges, wanted):
        return rates
    old, new = (10.0 ** -np.append(each, np.inf) for each in (edges, wanted))
    shared = np.minimum.outer(old[:-1], new[:-1]) - np.maximum.outer(old[1:], new[1:])
    return rates @ (np.maximum(shared, 0.0) / -np.diff(old)[:, None])
