"""The evolved model."""

import numpy as np
from csep.core.catalogs import CSEPCatalog
from pydantic import Field
from scipy.ndimage import gaussian_filter

from evoquake.model.history import History
from evoquake.model.magnitudes import gutenberg_richter
from evoquake.model.protocol import BuiltInModel, RateMap
from evoquake.model.scenario import Scenario
from evoquake.model.times import years_before


class Evolved(BuiltInModel):
    """Past targets, smoothed at several widths."""

    history_years: float = Field(default=50.0, gt=0, description="How far back the model looks, in years.")

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> RateMap:
        """Learn from the events before the window."""
        history, grid = History.of(catalog, scenario), scenario.region
        since_ms = years_before(history.end_ms, self.history_years)
        past = scenario.select(history.events.between(since_ms, history.end_ms))
        counts = np.zeros(grid.shape)
        counts[grid.row, grid.column] = np.sqrt(grid.count(past.lon, past.lat))
        smooth = sum(gaussian_filter(counts, width) for width in (0.7, 2.0, 6.0))
        shares = smooth[grid.row, grid.column] + 0.02 * smooth.mean() + 1e-9
        days = float(history.covered_days(since_ms, history.end_ms))
        total = (len(past) + 0.5) * scenario.duration_days / max(days, 1.0)
        magnitudes = gutenberg_richter(scenario.magnitudes, 0.9)
        return RateMap(scenario, total * shares / shares.sum(), magnitudes, total + 0.5 * total**2)
