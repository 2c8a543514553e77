"""A forecast given as simulated catalogs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from csep.core.catalogs import CSEPCatalog
from csep.core.forecasts import CatalogForecast

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.events import Events
from evoquake.model.errors import InputError


class SimulatedCatalogs(CatalogForecast):
    """A pyCSEP catalog-based forecast whose events are held together, so that they can be binned at once.

    ``events`` are those of all ``n_cat`` catalogs, in time order, and ``numbers`` gives each one's catalog,
    counted from 0. A catalog may be empty. ``depth_range_km`` is known only if a run states it.
    ``is_count_sure`` is False if a file may have left out empty catalogs after its last event, and
    ``is_count_stated`` is True if it marks them, or its run says how many there are.
    """

    depth_range_km: tuple[float, float] | None = None
    is_count_sure, is_count_stated = True, False

    def __init__(
        self,
        events: Events,
        numbers: Ints,
        n_cat: int,
        name: str | None = None,
        region: Any = None,
        start: datetime | None = None,
        end: datetime | None = None,
    ) -> None:
        order = np.argsort(events.time_ms, kind="stable")
        self.events, self.numbers = events[order], numbers[order]
        catalogs = _Catalogs(self, n_cat)
        super().__init__(
            catalogs=catalogs, n_cat=n_cat, name=name, region=region, start_time=start, end_time=end
        )

    @classmethod
    def of(cls, forecast: CatalogForecast) -> "SimulatedCatalogs":
        """Copy any pyCSEP catalog-based forecast, with the filters that it applies."""
        if isinstance(forecast, cls):
            events, numbers, n_cat = forecast.events, forecast.numbers, forecast.n_cat
        else:
            if not (parts := [Events.of(catalog) for catalog in forecast]):
                raise InputError(f"The forecast {forecast.name} holds no catalog.")
            names = ("time_ms", "lon", "lat", "depth_km", "magnitude")
            columns: Any = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
            events, n_cat = Events(*columns), len(parts)
            numbers = np.repeat(np.arange(n_cat), [len(part) for part in parts])
        copy = cls(
            events, numbers, n_cat, forecast.name, forecast.region, forecast.start_time, forecast.end_time
        )
        copy.depth_range_km = getattr(forecast, "depth_range_km", None)
        return copy

    def among(self, n_cat: int) -> "SimulatedCatalogs":
        """Return a copy that has this many catalogs, of which the added ones are empty."""
        if n_cat < self.n_cat:
            raise InputError(
                f"The forecast {self.name} numbers its catalogs up to {self.n_cat - 1:,}, counting from 0, "
                f"so there are more than {n_cat:,}. Check --catalogs."
            )
        stated = self.name, self.region, self.start_time, self.end_time
        copy = SimulatedCatalogs(self.events, self.numbers, n_cat, *stated)
        copy.depth_range_km = self.depth_range_km
        return copy

    def get_event_counts(self, verbose: bool = False) -> Ints:
        return np.bincount(self.numbers, minlength=self.n_cat)


@dataclass(frozen=True)
class SimulatedCount:
    """The numbers of events in simulated catalogs, which answer as a `CountDistribution` does."""

    sizes: Ints

    def quantiles(self, shares: Sequence[float]) -> list[int]:
        """Return, for each share, the least count that is not exceeded in that share of the catalogs."""
        return [int(each) for each in np.quantile(self.sizes, shares, method="inverted_cdf")]

    def tails(self, n: int) -> tuple[float, float]:
        """Return the shares of catalogs with at least and with at most ``n`` events."""
        return float(np.mean(self.sizes >= n)), float(np.mean(self.sizes <= n))


def cell_shares(catalogs: SimulatedCatalogs) -> Floats:
    """Return the share of catalogs with an event in each cell. All their events must lie in their region."""
    region, events = catalogs.region, catalogs.events
    pairs = np.unique(catalogs.numbers * region.num_nodes + region.locate(events.lon, events.lat))
    return np.bincount(pairs % region.num_nodes, minlength=region.num_nodes) / catalogs.n_cat


class _Catalogs(Sequence[CSEPCatalog]):
    """The catalogs one by one, made only when pyCSEP asks for them."""

    def __init__(self, forecast: SimulatedCatalogs, count: int) -> None:
        order = np.argsort(forecast.numbers, kind="stable")
        self.forecast = forecast
        self.rows = forecast.events[order].to_catalog().catalog
        self.starts = np.searchsorted(forecast.numbers[order], np.arange(count + 1))

    def __len__(self) -> int:
        return int(self.starts.size - 1)

    def __getitem__(self, number: Any) -> Any:
        rows = self.rows[self.starts[:-1][number] : self.starts[1:][number]]
        return CSEPCatalog(data=rows, catalog_id=number, region=self.forecast.region, compute_stats=False)
