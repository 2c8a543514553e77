"""One run of an experiment: what it is, how a worker carries it out, and the record that it leaves."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from csep.core.catalogs import CSEPCatalog

from evoquake.csep_config.models import NamedModel
from evoquake.csep_config.variants import Variant
from evoquake.harness.batch.identity import built
from evoquake.harness.forecaster import Forecaster
from evoquake.harness.parallel import Lost, failure_text
from evoquake.harness.scoring.columns import flat_values
from evoquake.harness.scoring.trial import Trial
from evoquake.model.domain.scenario import Scenario
from evoquake.model.errors import collect_notices
from evoquake.model.models.ga.estimator import GAModel
from evoquake.model.protocol import RateMap
from evoquake.model.statistics.training import CountingModel, Training


@dataclass(frozen=True)
class Run:
    """One variant in one scenario, once. ``scenario`` is the scenario's label."""

    scenario: str
    variant: Variant
    repeat: int
    design_seed: int
    keeps_map: bool = False

    @property
    def key(self) -> str:
        """The run's identity within its experiment."""
        return json.dumps([self.scenario, self.variant.label, self.repeat])

    @property
    def group(self) -> str:
        """Runs of one scenario share their declustered training events."""
        return self.scenario

    @property
    def seed(self) -> int:
        """The seed follows from the identity, so neither workers, order nor other runs can change it."""
        return int.from_bytes(hashlib.sha256(f"{self.design_seed} {self.key}".encode()).digest()[:4])


@dataclass(frozen=True)
class Record:
    """A run's finite ``values`` and the reason for each that is ``undefined``, or else its ``error``."""

    values: dict[str, float] = field(default_factory=dict)
    undefined: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    cell_rates: list[float] | None = None
    error: str | None = None
    # Each generation's best fitness, if the model reports that.
    convergence: list[float] | None = None

    @classmethod
    def of(cls, result: "Record | Lost") -> "Record":
        """Return what an executor gave back as a record."""
        return cls(error=result.reason) if isinstance(result, Lost) else result

    def check(self) -> None:
        """Raise a ValueError unless this is a whole record."""
        if self.error is None and not {"expected", "observed", "log_likelihood"} <= self.values.keys():
            raise ValueError("it holds neither scores nor an error")


@dataclass(frozen=True)
class Runner:
    """The catalog, and each scenario's trial by its label. It holds no path, so workers need no disk."""

    forecaster: Forecaster
    trials: dict[str, Trial]
    tests: tuple[str, ...] = ()
    _trainings: dict[Any, Training] = field(default_factory=dict)

    def perform(self, run: Run) -> Record:
        """Forecast and score. A failure is a record too."""
        trial = self.trials[run.scenario]
        with collect_notices(show=False) as notices:
            try:
                forecast = self.forecaster.fit(self._model(run), trial.scenario, run.seed).predict()
                seeded = replace(trial, options=replace(trial.options, seed=run.seed))
                record = Record(
                    *flat_values(forecast, seeded, self.tests), convergence=_curve(forecast.details)
                )
                if run.keeps_map:
                    rounded = [float(f"{rate:.4g}") for rate in forecast.data.sum(axis=1)]
                    record = replace(record, cell_rates=rounded)
            except (Exception, SystemExit) as error:
                record = Record(error=failure_text(error))
        return replace(record, notices=notices)

    def _model(self, run: Run) -> NamedModel:
        named = built(run.variant)
        if type(model := named.model) is not GAModel:
            return named

        def fit(catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> RateMap:
            """Select and decluster a scenario's training events once for all its runs."""
            key = (run.scenario, *(getattr(model, name) for name in CountingModel.model_fields))
            if key not in self._trainings:
                self._trainings[key] = model.training(catalog, scenario)
            return model.evolve(self._trainings[key], rng)

        return replace(named, model=SimpleNamespace(fit=fit))


def _curve(details: dict[str, Any]) -> list[float] | None:
    """A user's model may put anything under this name, and only finite numbers make a curve."""
    try:
        curve = np.array(details.get("convergence"), dtype=np.float64)
    except (TypeError, ValueError):
        return None
    return curve.tolist() if curve.ndim == 1 and curve.size > 1 and np.isfinite(curve).all() else None
