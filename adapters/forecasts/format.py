"""How a module of this package describes its format, and what it is given to read."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from pathlib import Path

import numpy as np

from evoquake.adapters.forecasts.numbers import Table, split_table
from evoquake.adapters.text import decode
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.quadtree import Quadtree
from evoquake.model.domain.simulated import SimulatedCatalogs


class Feature(Enum):
    """What only some forecasts have, and only some formats can hold."""

    TILES = "quadtree tiles"
    BIN_MASKS = "masks on single bins"
    UNEQUAL_BINS = "unequal magnitude bins"
    DEPTH_GAPS = "gaps between depth layers"

    def is_in(self, forecast: Forecast) -> bool:
        widths = np.diff(forecast.magnitudes)
        return {
            Feature.TILES: isinstance(forecast.region, Quadtree),
            Feature.BIN_MASKS: forecast.tested_bins is not None,
            Feature.UNEQUAL_BINS: not np.allclose(widths, widths[:1], atol=1e-6),
            Feature.DEPTH_GAPS: bool(forecast.depth_gaps_km),
        }[self]


@dataclass
class Content:
    """A file's bytes. Asking for them as text or as a table refuses a file that is not one."""

    raw: bytes

    @cached_property
    def text(self) -> str:
        return decode(self.raw, "It")

    @cached_property
    def table(self) -> Table:
        return split_table(self.text)


@dataclass(frozen=True)
class ForecastFormat:
    """All that is known of one format. It may lack ``write``, or ``detect`` and ``read``."""

    name: str
    description: str
    # Of the files written, without the dot.
    suffix: str
    write: Callable[[Forecast, Path], None] | None = None
    holds: Collection[Feature] = ()
    # Other names, and other suffixes, that a user may give.
    spellings: tuple[str, ...] = ()
    detect: Callable[[Content], bool] | None = None
    read: Callable[[Content], Forecast | SimulatedCatalogs] | None = None
    # The lowest is tried first. From 100 on a file must be text, and from 900 on a table of numbers.
    order: int = 500
    # Whether the count's distribution comes back from the file alone.
    keeps_count: bool = False
    # Whether the file lists events drawn from the forecast. `write_forecast` draws and writes them.
    is_simulated: bool = False

    @property
    def is_written(self) -> bool:
        return self.is_simulated or self.write is not None

    @property
    def is_map(self) -> bool:
        """Whether the format is only for looking at, and is not read back."""
        return self.read is None

    @property
    def gives_rates(self) -> bool:
        """Whether the forecast's own rates are read back from it."""
        return not (self.is_map or self.is_simulated)
