"""What is to be forecast: where, when and which events."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import MAGNITUDE_STEP, Events
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.quadtree import region_of
from evoquake.model.domain.times import DAY_MS, to_ms, window
from evoquake.model.errors import InputError, unknown

Rates = Literal["continuous", "integer"]
# The magnitude bins go up to here, and the last is open.
LAST_MAGNITUDE = 9.0  # magnitude; a convention


@dataclass(frozen=True)
class Scenario:
    """What a model is asked to forecast, and what its forecast is scored on.

    The targets are the region's events with start ≤ time < end, M ≥ ``min_mag`` and depth ≤ ``max_depth_km``,
    aftershocks included, as in CSEP's experiments (Schorlemmer et al. 2007). An event without a depth counts.

    Parameters
    ----------
    region : pyCSEP CartesianGrid2D
        The cells. They are put in order, west to east and then south to north, and masked ones are left out.
    start, end : datetime
        The window. A time without an offset is taken as UTC.
    min_mag : float
        The lower edge of the first magnitude bin. Bins are 0.1 wide, and the last, at 9, is open.
    max_depth_km : float
        The depth limit, in km.
    rates : {"continuous", "integer"}
        With "integer", each cell's rate is rounded up to a whole number, as in the GAModel papers.
    bin_edges : tuple of float, optional
        Lower edges in place of the usual ones, as `with_bins` and `with_centre_bins` set them.
    min_depth_km : float
        The top of the layer, in km. At 0 or less, events above sea level count too.

    Examples
    --------
    >>> scenario = Scenario(Grid.box(139, 141, 35, 37, 0.5), *window(2010), min_mag=5.0)
    >>> scenario.region.num_nodes, scenario.duration_days, scenario.magnitudes[:3].tolist()
    (16, 365.0, [5.0, 5.1, 5.2])
    """

    region: Grid
    start: datetime
    end: datetime
    min_mag: float = 4.0
    max_depth_km: float = 100.0
    rates: Rates = "continuous"
    bin_edges: tuple[float, ...] | None = None
    min_depth_km: float = 0.0

    def __post_init__(self) -> None:
        start, end = window(start=self.start, end=self.end)
        object.__setattr__(self, "start", start)
        object.__setattr__(self, "end", end)
        object.__setattr__(self, "region", region_of(self.region))
        if not -3 <= self.min_mag <= LAST_MAGNITUDE:
            raise InputError(
                f"The magnitude threshold must lie between -3 and {LAST_MAGNITUDE:g}, not {self.min_mag:g}."
            )
        if not 0 < self.max_depth_km < np.inf:
            raise InputError(f"The depth limit must be a depth in km above zero, not {self.max_depth_km:g}.")
        if self.rates not in ("continuous", "integer"):
            raise unknown("form of rates", self.rates, ("continuous", "integer"))

    @property
    def start_ms(self) -> int:
        return to_ms(self.start)

    @property
    def end_ms(self) -> int:
        return to_ms(self.end)

    @property
    def duration_days(self) -> float:
        return (self.end_ms - self.start_ms) / DAY_MS

    @property
    def magnitudes(self) -> Floats:
        """The bins' lower edges. The last bin is open."""
        if self.bin_edges is not None:
            return np.array(self.bin_edges)
        bins = int((LAST_MAGNITUDE - self.min_mag) / MAGNITUDE_STEP + 1e-6) + 1
        return np.round(self.min_mag + MAGNITUDE_STEP * np.arange(bins), 6)

    @property
    def half_bin(self) -> float:
        """How far the first edge lies below ``min_mag``: 0.05 in bins centred on tenths, and else 0."""
        return round(self.min_mag - self.bin_edges[0], 6) if self.bin_edges else 0.0

    def with_bins(self, lower_edges: Iterable[float]) -> "Scenario":
        """Return the scenario with other bins. If they start at 4.95, ``min_mag`` becomes 5.0."""
        edges = tuple(round(float(edge), 6) for edge in lower_edges)
        middle = round(edges[0] + MAGNITUDE_STEP / 2, 6)
        return replace(self, min_mag=middle if middle == round(middle, 1) else edges[0], bin_edges=edges)

    def with_centre_bins(self) -> "Scenario":
        """Return the scenario in a CSEP testing centre's bins, which are centred on tenths up to 9.0.

        >>> Scenario(Grid.box(139, 141, 35, 37, 0.5), *window(2010), 5.0).with_centre_bins().bin_edges[:2]
        (4.95, 5.05)
        """
        tenth = round(MAGNITUDE_STEP * float(np.ceil(self.min_mag / MAGNITUDE_STEP - 1e-6)), 1)
        return self.with_bins(replace(self, min_mag=tenth, bin_edges=None).magnitudes - MAGNITUDE_STEP / 2)

    def below_top(self, events: Events) -> Events:
        """Leave out the events that are known to lie above a layer that starts below the surface."""
        return events[~(events.depth_km < self.min_depth_km)] if self.min_depth_km > 0 else events

    def select(self, events: Events) -> Events:
        """Return the events of target size, depth and place, at any time."""
        large = self.below_top(events.above(self.min_mag - self.half_bin, self.max_depth_km))
        return large[self.region.locate(large.lon, large.lat) >= 0]

    def targets(self, events: Events) -> Events:
        """Return the events that the forecast is scored on."""
        return self.select(events.between(self.start_ms, self.end_ms))
