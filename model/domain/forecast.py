"""The pyCSEP forecast that every model and reader returns."""

import copy
from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
from csep.core.forecasts import GriddedForecast
from numpy.typing import ArrayLike

from evoquake.model.domain.arrays import Bools, Floats, Ints
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE, Events
from evoquake.model.domain.grid import Grid, unmasked
from evoquake.model.domain.quadtree import Quadtree, region_of
from evoquake.model.errors import InputError
from evoquake.model.statistics.clustering import Clustering
from evoquake.model.statistics.distribution import CountDistribution

if TYPE_CHECKING:
    from evoquake.model.domain.simulated import SimulatedCatalogs

# Testing centres centre their bins on tenths, so that M 5.0 is the bin from 4.95.
# Half of such a bin, in magnitude units: a convention.
_HALF_BIN = 0.05
# What only some forecasts state, and every copy keeps.
_STATED = (
    "depth_range_km",
    "depth_gaps_km",
    "max_magnitude",
    "count_variance",
    "clustering",
    "depths",
    "details",
)


class Forecast(GriddedForecast):
    """Expected events in the window, by cell and magnitude bin, with what pyCSEP has no place for.

    Parameters
    ----------
    rates : array of shape (cells, bins)
        Expected events. Bins that NumPy masks take no part in tests, and their rates become zero.
    region : Grid or Quadtree
    magnitudes : array
        The bins' lower edges, which need not be evenly spaced. The last bin is open.
    depth_range_km : (top, bottom), optional
    depth_gaps_km : tuple of (top, bottom)
        Depths within that range that lie between the forecast's layers.
    max_magnitude : float, optional
        Where a file closes the last bin.
    count_variance : float, optional
        The variance of the total, which is then negative binomial. Setting it replaces any clustering.
    clustering : Clustering, optional
        The cluster process whose mean the rates are. It decides the variance.
    depths : array of shape (n, 3), optional
        Longitudes, latitudes and depths in km of past events, from which simulated events take their depths.
    details : dict, optional
        What the model says about its fit, as JSON values.

    Attributes
    ----------
    count : CountDistribution
        The distribution of the number of targets, with ``mean``, ``median``, ``interval()`` and
        ``log_score(n)``.
    tested_bins : bool array of shape (cells, bins), or None if no bin is masked
    catalogs : SimulatedCatalogs or None
        The simulated catalogs whose mean these rates are, if any.
    """

    region: Grid | Quadtree
    catalogs: "SimulatedCatalogs | None" = None

    def __init__(
        self,
        rates: Floats,
        region: Grid | Quadtree,
        magnitudes: Floats,
        *,
        name: str | None = None,
        start: datetime | None = None,
        end: datetime | None = None,
        depth_range_km: tuple[float, float] | None = None,
        depth_gaps_km: tuple[tuple[float, float], ...] = (),
        max_magnitude: float | None = None,
        count_variance: float | None = None,
        details: Mapping[str, Any] | None = None,
        clustering: Clustering | None = None,
        depths: Floats | None = None,
    ) -> None:
        self.tested_bins: Bools | None = None
        if np.ma.is_masked(rates):
            self.tested_bins, rates = ~np.ma.getmaskarray(rates), np.ma.filled(rates, 0)
        rates, magnitudes = np.asarray(rates, dtype=np.float64), np.asarray(magnitudes, dtype=np.float64)
        _check(rates, region, magnitudes, name)
        # pyCSEP writes the magnitudes into the region, so each forecast gets its own.
        super().__init__(start, end, magnitudes=magnitudes, data=rates, region=copy.copy(region), name=name)
        self._magnitudes = magnitudes
        self.depth_range_km = depth_range_km
        self.depth_gaps_km = depth_gaps_km
        self.max_magnitude = max_magnitude
        self._variance, self.clustering, self.depths = count_variance, clustering, depths
        self.details = dict(details or {})

    @property
    def magnitudes(self) -> Floats:
        """The bins' lower edges. pyCSEP reads the region's, which any forecast built on it resets."""
        return self._magnitudes

    @property
    def count(self) -> CountDistribution:
        """The number of targets, whose mean is the sum of the rates."""
        variance = None if self._variance is None else float(self._variance)
        return CountDistribution(float(self.event_count), variance, self.clustering)

    @property
    def count_variance(self) -> float | None:
        """The variance of the number of targets, or None if none is stated."""
        return self.count.variance if self.clustering else self._variance

    @count_variance.setter
    def count_variance(self, variance: float | None) -> None:
        self._variance, self.clustering = variance, None

    @classmethod
    def of(cls, forecast: GriddedForecast) -> "Forecast":
        """Copy any pyCSEP gridded forecast, putting its cells in order and leaving out masked ones."""
        if not isinstance(forecast, GriddedForecast):
            raise InputError(f"A forecast must be a pyCSEP GriddedForecast, not {type(forecast).__name__}.")
        region, rates = region_of(forecast.region), forecast.data
        if np.ndim(rates) != 2 or len(rates) != forecast.region.num_nodes:
            raise InputError(f"The forecast {forecast.name} does not have one row of rates for each cell.")
        if (tested := getattr(forecast, "tested_bins", None)) is not None:
            rates = np.ma.array(rates, mask=~tested)
        if region is not forecast.region:
            kept = unmasked(forecast.region)
            rates = in_region_order(rates[kept], forecast.region.midpoints()[kept], region)
        return cls(
            *without_masked_cells(rates, region),
            exact_magnitudes(forecast.magnitudes),
            name=forecast.name,
            start=forecast.start_time,
            end=forecast.end_time,
            **{key: getattr(forecast, key) for key in _STATED if hasattr(forecast, key)},
        )

    def only(self, bins: Bools) -> "Forecast":
        """Return a copy in which all other bins are masked too."""
        masked = copy.copy(self)
        masked.tested_bins = bins if self.tested_bins is None else bins & self.tested_bins
        part = Forecast.of(masked)
        part._follow_total(float(self.event_count))
        return part

    def scale(self, val: Any) -> "Forecast":
        """Multiply the rates as first given by a factor, in place, as pyCSEP does.

        The count keeps its clustering, or its negative binomial's shape: with mean μ and variance V, a factor
        s gives the variance s μ + s² (V − μ). That is exact where each event is kept with chance s.
        """
        before = float(self.event_count)
        super().scale(val)
        self._follow_total(before)
        return self

    def _follow_total(self, before: float) -> None:
        """Bring what is stated of the count in line with a total that has changed."""
        total = float(self.event_count)
        if before == 0:
            self.count_variance = None
        elif total != before:
            if isinstance(self.details.get("mean_count"), int | float):
                self.details = {**self.details, "mean_count": self.details["mean_count"] * total / before}
            if self._variance is not None:
                self._variance = CountDistribution(before, self._variance).scaled_to(total).variance

    def locate(self, events: Events) -> tuple[Ints, Ints]:
        """Return each event's cell and magnitude bin. The cell is -1 where the forecast does not apply.

        The window and the range of depths are the scenario's to check. A layer holds both of its edges.
        """
        cells = self.region.locate(events.lon, events.lat)
        bins = self.get_magnitude_index(events.magnitude, strict=False)
        inside = bins >= 0
        if self.tested_bins is not None:
            inside &= self.tested_bins[cells, bins]
        for top, bottom in self.depth_gaps_km:
            inside &= ~((events.depth_km > top) & (events.depth_km < bottom))
        return np.where(inside, cells, -1), bins

    def get_magnitude_index(self, mags: ArrayLike, tol: float | None = None, strict: bool = True) -> Ints:
        """Return each magnitude's bin. pyCSEP's own method takes all bins to be as wide as the first."""
        bins = np.searchsorted(self.magnitudes - (tol or MAGNITUDE_TOLERANCE), mags, side="right") - 1
        if strict and np.any(bins < 0):
            raise ValueError("At least one magnitude lies below the forecast's bins.")
        return np.asarray(bins)

    def first_bin_from(self, magnitude: float) -> int | None:
        """Return the bin that starts at a magnitude, or is centred on it as a testing centre's are."""
        for edge in (magnitude, magnitude - _HALF_BIN):
            if (matches := np.flatnonzero(np.abs(self.magnitudes - edge) <= MAGNITUDE_TOLERANCE)).size:
                return int(matches[0])
        return None


def in_region_order(rates: Floats, midpoints: Floats, region: Grid | Quadtree) -> Floats:
    """Reorder rows of rates, given with their cells' midpoints, to match a region."""
    return rates[np.argsort(region.get_index_of(*midpoints.T))]


def without_masked_cells(rates: Floats, region: Grid | Quadtree) -> tuple[Floats, Grid | Quadtree]:
    """Leave out the cells in which NumPy masks every bin."""
    if not np.ma.is_masked(rates):
        return rates, region
    if (kept := np.asarray(~np.ma.getmaskarray(rates).all(axis=1))).all():
        return rates, region
    if not kept.any():
        raise InputError("Every cell is masked. A forecast needs at least one unmasked cell.")
    part = region.subset(kept)
    return in_region_order(rates[kept], region.midpoints()[kept], part), part


def exact_magnitudes(edges: ArrayLike) -> Floats:
    """Return the decimals that magnitudes stand for, such as 5.05 for single precision's 5.0500002."""
    values = np.asarray(edges, dtype=np.float64)
    return np.where(
        np.isclose(values, np.round(values, 3), 0, 2e-5), np.round(values, 3), np.round(values, 6)
    )


def _check(rates: Floats, region: Grid | Quadtree, magnitudes: Floats, name: str | None) -> None:
    subject = f"The forecast {name}" if name else "The forecast"
    if rates.shape != (region.num_nodes, magnitudes.size):
        raise InputError(
            f"{subject} has rates of shape {rates.shape}, but {region.num_nodes} cells "
            f"and {magnitudes.size} magnitude bins."
        )
    if not (np.isfinite(rates).all() and (rates >= 0).all() and 0 < rates.sum() < np.inf):
        raise InputError(f"{subject} needs finite rates that are not negative and not all zero.")
    if not np.isfinite(magnitudes).all() or (np.diff(magnitudes) <= 0).any():
        raise InputError(f"{subject} needs magnitude bins that rise.")
