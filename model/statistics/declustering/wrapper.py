"""Declustering for a model that does not do its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from csep.core.catalogs import CSEPCatalog
from csep.core.forecasts import GriddedForecast

from evoquake.model.domain.events import Events
from evoquake.model.domain.scenario import Scenario
from evoquake.model.protocol import Declustering, Fitted, Model, Updatable
from evoquake.model.statistics.declustering import decluster

# Events this far beyond the region take part in declustering.
_MARGIN_KM = 150.0  # km; chosen by hand


@dataclass(frozen=True)
class Declustered:
    """Hands a model only the mainshocks in and around the region."""

    model: Model
    method: Declustering

    def __getattr__(self, name: str) -> Any:
        """Pass on what the model says of itself, such as ``history_years``."""
        return getattr(vars(self).get("model"), name)

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> Fitted:
        """Fit the model to the declustered catalog."""
        fitted = self.model.fit(_mainshocks(catalog, scenario, self.method), scenario, rng)
        return _DeclusteredUpdates(fitted, self.method) if isinstance(fitted, Updatable) else fitted


@dataclass(frozen=True)
class _DeclusteredUpdates:
    """A fitted model whose updates see only mainshocks too."""

    fitted: Updatable
    method: Declustering

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("fitted"), name)

    def predict(self) -> GriddedForecast:
        return self.fitted.predict()

    def update(self, catalog: CSEPCatalog, scenario: Scenario) -> Fitted:
        return self.fitted.update(_mainshocks(catalog, scenario, self.method), scenario)


def _mainshocks(catalog: CSEPCatalog, scenario: Scenario, method: Declustering) -> CSEPCatalog:
    events = Events.of(catalog)
    nearby = events[scenario.region.near(events.lon, events.lat, _MARGIN_KM)]
    return decluster(nearby, method).to_catalog(catalog.name)
