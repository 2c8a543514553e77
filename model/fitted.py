"""A fitted model of any kind, which gives its checked forecast and simulates catalogs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from csep.core.catalogs import CSEPCatalog

from evoquake.model.domain.events import Events, joined
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.errors import InputError, errors_of_model
from evoquake.model.protocol import Fitted
from evoquake.model.simulation import Batch, check_count, simulate


@dataclass(frozen=True)
class FittedModel:
    """A model that has learned from the events before its window, as `evoquake.fit` returns it.

    Attributes
    ----------
    scenario : Scenario
        The region, window and targets that it forecasts.
    learned : object
        Whatever the model's own ``fit`` returned.

    Examples
    --------
    >>> import evoquake
    >>> evoquake.fit("demo", "kanto", 2010, model="uniform").scenario.duration_days
    365.0
    """

    scenario: Scenario
    learned: Fitted
    _forecast: Forecast

    def predict(self) -> Forecast:
        """Return the expected number of events in the window, by cell and magnitude bin."""
        return self._forecast

    def simulate(self, count: int = 1000, rng: np.random.Generator | int = 0) -> list[CSEPCatalog]:
        """Draw catalogs of the window's target events, whose mean is the forecast.

        They agree with the forecast's ``count`` and with its chances. A built-in model's events come in
        families that gather in time and place, decay if a sequence is running, and have the depths of past
        events nearby. A model of your own may have its own ``simulate(count, rng)``.

        Parameters
        ----------
        count : int
            The number of catalogs.
        rng : numpy.random.Generator or int
            The source of randomness, or a seed for one.

        Returns
        -------
        list of csep.core.catalogs.CSEPCatalog
            Simulated events, with magnitudes that are not rounded.
        """
        if not isinstance(rng, np.random.Generator) and rng < 0:
            raise InputError(f"The seed must be zero or more, not {rng}.")
        batches = self.simulated_batches(count, np.random.default_rng(rng))
        return [events.to_catalog(name="simulated") for batch in batches for events in batch.split()]

    def simulated_events(self, count: int, rng: np.random.Generator) -> Iterable[Events]:
        """Draw as `simulate` does, but leave each catalog as arrays."""
        return (events for batch in self.simulated_batches(count, rng) for events in batch.split())

    def simulated_batches(self, count: int, rng: np.random.Generator) -> Iterable[Batch]:
        """Draw as `simulate` does, but leave many catalogs together as arrays."""
        own = getattr(self.learned, "simulate", None)
        is_ours = getattr(own, "__module__", "").startswith("evoquake.")
        if own is None or is_ours or self.scenario.rates != "continuous":
            return simulate(self._forecast, count, rng)
        check_count(self._forecast, count)
        with errors_of_model(self._forecast.name):
            drawn = [one if isinstance(one, Events) else Events.of(one) for one in own(count, rng)]
        if len(drawn) != count:
            raise InputError(
                f"The model {self._forecast.name} simulated {len(drawn):,} catalogs, not {count:,}."
            )
        events, numbers = joined(drawn), np.repeat(np.arange(count), list(map(len, drawn)))
        return [
            Batch(replace(events, magnitude=events.magnitude - self.scenario.half_bin), numbers, range(count))
        ]
