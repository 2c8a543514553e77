"""A fitted model of any kind, which gives its checked forecast and simulates catalogs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from csep.core.catalogs import CSEPCatalog

from evoquake.model.domain.arrays import Ints
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import MAGNITUDE_STEP, Scenario
from evoquake.model.errors import InputError, errors_of_model
from evoquake.model.protocol import Fitted
from evoquake.model.statistics.counts import CountDistribution

# About 5 GB of text, which pyCSEP would read row by row.
_MAX_SIMULATED_EVENTS = 5e7  # events; numerical
# Keeps events off the edges of cells and bins, where a reader's rounding could move them next door.
_MARGIN = 0.001  # share of a cell or bin; numerical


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

        A model with a simulator of its own, such as ``etas``, gives clustered events. For any other, the
        number of events is negative binomial with the forecast's mean and ``count_variance``, or Poisson
        without one, and each event falls independently in a cell and bin in proportion to its rate.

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
        drawn = self.simulated_events(count, np.random.default_rng(rng))
        return [events.to_catalog(name="simulated") for events in drawn]

    def simulated_events(self, count: int, rng: np.random.Generator) -> Iterable[Events]:
        """Draw as `simulate` does, but leave each catalog as arrays."""
        expected = self._forecast.event_count
        if count < 1:
            raise InputError(f"The number of catalogs must be at least 1, not {count}.")
        if expected * count > _MAX_SIMULATED_EVENTS:
            raise InputError(
                f"{count:,} catalogs of {expected:,.0f} events are too many to write or hold. "
                "Ask for fewer, or raise the magnitude threshold."
            )
        simulate = getattr(self.learned, "simulate", None)
        if simulate is None or self.scenario.rates != "continuous":
            return sample_catalogs(self._forecast, self.scenario, count, rng)
        with errors_of_model(self._forecast.name):
            drawn = [one if isinstance(one, Events) else Events.of(one) for one in simulate(count, rng)]
        return (replace(one, magnitude=one.magnitude - self.scenario.half_bin) for one in drawn)


def sample_catalogs(
    forecast: Forecast, scenario: Scenario, count: int, rng: np.random.Generator
) -> Iterator[Events]:
    """Yield catalogs of independent events whose mean is the forecast.

    Places, magnitudes and times are uniform within the cell, the bin and the window. The forecast says
    nothing of depth, so every event lies halfway down the layer.
    """
    cumulative, grid = np.cumsum(forecast.data), forecast.region
    origins, widths = grid.origins(), np.append(np.diff(forecast.magnitudes), MAGNITUDE_STEP)
    for size in catalog_sizes(float(cumulative[-1]), forecast.count_variance, count, rng):
        places = np.searchsorted(cumulative, rng.random(size) * cumulative[-1], side="right")
        cells, bins = np.divmod(places, forecast.num_mag_bins)
        east, north, larger = rng.uniform(_MARGIN, 1 - _MARGIN, (3, size))
        lon = origins[cells, 0] + grid.dh * east
        yield Events(
            np.sort(rng.integers(scenario.start_ms, scenario.end_ms, size)),
            np.round(np.where(lon >= 180, lon - 360, lon), 9),
            np.round(origins[cells, 1] + grid.dh * north, 9),
            np.full(size, (max(scenario.min_depth_km, 0.0) + scenario.max_depth_km) / 2),
            np.round(forecast.magnitudes[bins] + widths[bins] * larger, 5),
        )


def catalog_sizes(mean: float, variance: float | None, count: int, rng: np.random.Generator) -> Ints:
    """Draw numbers of events: negative binomial if the variance exceeds the mean, else Poisson."""
    if (dispersion := CountDistribution(mean, variance).dispersion) * mean < 1e-9:
        return rng.poisson(mean, count)
    return rng.negative_binomial(1 / dispersion, 1 / (1 + dispersion * mean), count)
