import numpy as np
import pytest

from evoquake.model.domain.events import Events, joined
from evoquake.model.domain.times import DAY_MS, YEAR_MS, to_ms, to_utc


@pytest.fixture(scope="session")
def sequence():
    """Make simulated catalogs: steady years, a shock at noon on 1 June 2015, and what follows."""

    def make(lon=13.4, lat=42.3, depth=10.0, size=6.4, *, steady=1500, after=300, smallest=2.5, spread=1.5):
        rng, shock_ms = np.random.default_rng(1), to_ms(to_utc("2015-06-01T12:00"))

        def some(time_ms, degrees, magnitude=None):
            lons, lats, depths = rng.uniform(-1, 1, (3, len(time_ms))) * np.array([[degrees], [degrees], [8]])
            if magnitude is None:
                magnitude = np.minimum(smallest - 0.05 + rng.exponential(0.43, len(time_ms)), size - 0.8)
            place = (lon + lons + 180) % 360 - 180, lat + lats, depth + depths
            return Events(np.int64(time_ms), *place, np.round(np.full(len(time_ms), magnitude), 1))

        events = joined(
            [
                some(shock_ms + rng.uniform(-8 * YEAR_MS, 40 * DAY_MS, steady), spread),
                some([shock_ms], 0, size),
                some(shock_ms + np.geomspace(120_000, 40 * DAY_MS, after), 0.1),
            ]
        )
        return events[events.time_order()]

    return make
