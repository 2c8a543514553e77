"""The forecasts that any model should beat."""

import numpy as np
from csep.core.catalogs import CSEPCatalog
from pydantic import Field
from scipy import ndimage

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.models.ga.genes import random_genes, to_rates
from evoquake.model.protocol import RateMap
from evoquake.model.statistics.training import CountingModel


class RelativeIntensity(CountingModel):
    """Relative intensity (RI): each cell's rate follows the past count of the cells around it.

    After Nanjo (2011), the rate of cell i is N · mᵢ / Σ m, where mᵢ is the mean count of training events in
    the cells whose centres lie within s cells of it, and N is the training rate of targets in a window.
    Cells with no event around them get the smallest m of the others.

    Parameters
    ----------
    smoothing_cells : int
        s, in cells.
    training_years : float
        Years before the history's end whose events are counted.
    training_min_mag : float or None
        The smallest magnitude counted; by default the targets'.
    b_value : float
        The Gutenberg-Richter slope that splits each cell's rate among magnitudes.
    decluster : {"none", "gardner-knopoff", "spectral"}
        Thins the events that are counted. The continuous form's total still includes aftershocks.

    Examples
    --------
    >>> import evoquake
    >>> unsmoothed = RelativeIntensity(smoothing_cells=0)
    >>> made = evoquake.forecast("demo", "139,141,35,37,0.5", 2010, model=unsmoothed)
    >>> made.region.origins()[made.spatial_counts().argmax()].tolist()
    [139.5, 36.0]
    """

    smoothing_cells: int = Field(
        default=5, ge=0, le=30, description="Counts are averaged within a radius of this many cells."
    )

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> RateMap:
        """Smooth the training counts."""
        training = self.training(catalog, scenario)
        means = _neighbourhood_mean(training.counts, scenario.region, self.smoothing_cells)
        means[means == 0] = means[means > 0].min() if means.any() else 1.0
        return self.rate_map(training, means * (training.mu / means.mean()))


class Random(CountingModel):
    """One GAModel individual that has not evolved: what the genetic algorithm starts from.

    As in Aranha et al. (2014), each cell draws a gene x, uniform on [0, 1), which stands for the rate
    μ / (−ln x), where μ is the mean training count of a cell in a window. The map is then scaled to the
    training rate of targets.

    Parameters
    ----------
    training_years, training_min_mag, b_value, decluster
        As for `RelativeIntensity`.

    Examples
    --------
    >>> import evoquake
    >>> one, other = (evoquake.forecast("demo", "kansai", 2010, model=Random(), seed=seed) for seed in (1, 2))
    >>> np.allclose(one.event_count, other.event_count), np.allclose(one.data, other.data)
    (True, False)
    """

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> RateMap:
        """Draw a gene for each cell."""
        training = self.training(catalog, scenario)
        genes = random_genes(rng, scenario.region.num_nodes)
        return self.rate_map(training, to_rates(genes, training.mu, scenario.rates == "integer"))


class Uniform(CountingModel):
    """The same rate in every cell: the reference against which spatial gains are measured.

    Each of n cells gets N / n events, where N is the training rate of targets in a window.

    Parameters
    ----------
    training_years, training_min_mag, b_value, decluster
        As for `RelativeIntensity`.

    Examples
    --------
    >>> import evoquake
    >>> made = evoquake.forecast("demo", "139,141,35,37,0.5", 2010, model=Uniform())
    >>> np.allclose(made.spatial_counts(), made.event_count / 16)
    True
    """

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> RateMap:
        """Spread the training rate evenly."""
        training = self.training(catalog, scenario)
        return self.rate_map(training, np.full(scenario.region.num_nodes, training.mu))


def _neighbourhood_mean(counts: Ints, grid: Grid, reach: int) -> Floats:
    """Average over the region's cells whose centres lie within ``reach`` cells.

    The sums are of whole numbers, so equal neighbourhoods tie exactly.
    """
    rows, columns = np.ogrid[-reach : reach + 1, -reach : reach + 1]
    disc = (rows**2 + columns**2 <= reach**2).astype(np.float64)

    def sums(values: Ints) -> Floats:
        box = np.where(grid.index < 0, 0.0, values[grid.index])
        return ndimage.correlate(box, disc, mode="constant")[grid.row, grid.column]

    return sums(counts) / sums(np.ones_like(counts))
