"""The model protocol, ``model.fit(catalog, scenario, rng).predict()``, and the built-in models' base."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol, runtime_checkable

import numpy as np
from csep.core.catalogs import CSEPCatalog
from csep.core.forecasts import GriddedForecast
from pydantic import BaseModel, ConfigDict, Field

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.statistics.clustering import Clustering

Declustering = Literal["none", "spectral", "gardner-knopoff"]


class Fitted(Protocol):
    """A model that has learned from the past."""

    def predict(self) -> GriddedForecast:
        """Return the expected events in the scenario's window, cells and magnitude bins."""


@runtime_checkable
class Updatable(Fitted, Protocol):
    """A fitted model that can forecast later windows without being fitted again."""

    def update(self, catalog: CSEPCatalog, scenario: Scenario) -> Fitted:
        """Keep what was learned, and forecast a later window from the events before it.

        The result depends on the fit and those events alone, whatever updates came before.
        """


class Model(Protocol):
    """Any class with this method is a model. Its settings are its constructor's keyword arguments."""

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> Fitted:
        """Learn from a catalog that holds only events from before the window."""


class Settings(BaseModel):
    """Frozen, typed settings in which an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class BuiltInModel(Settings):
    """A built-in model is its settings, with a ``fit`` method.

    ``version`` rises whenever the same settings would give other numbers. ``fitted_before`` is the year
    before which real events shaped its defaults, if any did. A user's model may state both as well.
    """

    version: ClassVar[int] = 1
    fitted_before: ClassVar[int | None] = None

    decluster: Declustering = Field(
        default="none",
        description="The training events can be thinned by gardner-knopoff or spectral declustering.",
    )


@dataclass(frozen=True)
class RateMap:
    """A fitted model whose magnitudes are distributed alike in every cell.

    Its count is negative binomial with a ``count_variance``, else that of its ``clustering``, else Poisson.
    The report understands two keys of ``details``: ``convergence``, the best fitness of each generation,
    and ``genome``, a list of ``{"name", "value", "unit", "meaning"}``.
    """

    scenario: Scenario
    cell_rates: Floats
    magnitude_shares: Floats
    count_variance: float | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    clustering: Clustering | None = None

    def predict(self) -> Forecast:
        """Return the forecast."""
        scenario = self.scenario
        return Forecast(
            np.outer(self.cell_rates, self.magnitude_shares),
            scenario.region,
            scenario.magnitudes,
            start=scenario.start,
            end=scenario.end,
            depth_range_km=(0.0, scenario.max_depth_km),
            count_variance=self.count_variance,
            details=self.details,
            clustering=self.clustering if self.count_variance is None else None,
        )
