"""pyCSEP's tests for simulated catalogs (Savran et al., 2020), and notices of their limits."""

import copy
import io
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace

import numpy as np
from csep.models import EvaluationResult

from evoquake.harness.scoring.observation import Observation
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.errors import notice

# A tail of 2.5% needs at least this many catalogs to hold one.
_FEWEST_CATALOGS = 40


def tell_of_limits(mean: Forecast, observation: Observation) -> None:
    """If simulated catalogs lie behind a forecast, give notice of what weakens their tests."""
    if mean.catalogs is None:
        return
    if (count := mean.catalogs.n_cat) < _FEWEST_CATALOGS:
        notice(f"The forecast {mean.name} has only {count} catalog(s), too few to trust a verdict.")
    if unreached := np.count_nonzero(mean.spatial_counts()[observation.cells] == 0):
        notice(
            f"Of {len(observation)} target events, {unreached} fell in cells that no catalog of {mean.name} "
            "reaches. Its S and PL tests leave those out, as pyCSEP's do, which flatters it."
        )


def catalog_test(
    test: Callable[..., EvaluationResult], mean: Forecast, observation: Observation
) -> EvaluationResult:
    """Run one of pyCSEP's tests on the catalogs behind a forecast.

    It compares a statistic of the observed events with that of every simulated catalog. Its quantiles are
    the shares of catalogs whose statistic is at least, and at most, the observed one.
    """
    given = mean.catalogs
    assert given is not None
    # pyCSEP takes all magnitude bins to be as wide as the first, so it is given the bins' numbers.
    numbered = Forecast(mean.data, mean.region, np.arange(float(mean.num_mag_bins)), name=mean.name)

    def renumbered(events: Events) -> Events:
        return replace(events, magnitude=mean.get_magnitude_index(events.magnitude) + 0.5)

    forecast = SimulatedCatalogs(
        renumbered(given.events), given.numbers, given.n_cat, mean.name, numbered.region
    )
    forecast.expected_rates = numbered
    observed = renumbered(observation.events).to_catalog("observed", copy.copy(numbered.region))
    with redirect_stdout(io.StringIO()):  # pyCSEP prints what the notices have said.
        result = test(forecast, observed)
    result.min_mw = mean.min_magnitude
    return result
