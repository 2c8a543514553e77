"""Maps of rates, laid out for ``templates/parts.html``.

A map is a picture of its cells under one shared overlay of coast, cities and events. Places on the overlay
are in percent, so that the browser fits a map to any width while its text and symbols keep their size.
"""

import base64
import hashlib
import io
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.colors import LogNorm, to_hex
from matplotlib.image import imsave
from matplotlib.ticker import LogLocator, MaxNLocator
from numpy.typing import ArrayLike
from scipy.stats import rankdata

from evoquake.adapters.cities import cities
from evoquake.adapters.coastlines import coastlines
from evoquake.harness.report.figures import data_address
from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.circle import WGS84, latitude_text, longitude_text
from evoquake.model.domain.events import Events
from evoquake.model.domain.grid import Grid, Region
from evoquake.model.domain.times import from_ms

_MOST_DECADES = 5
_MOST_PIXELS_A_SIDE = 1440
_QUADTREE_PIXELS = np.array([1024, 512])
_MOST_EVENTS = 1500
_MOST_CITIES, _CANDIDATE_CITIES = 6, 120
# A map's width on a phone, at which labels must still not touch, and the size of their letters.
_NARROWEST_PX, _LETTER_PX, _LINE_PX = 280, 6.5, 28
# The coast is drawn in whole units, of which a map's longer side has this many.
_COAST_UNITS = 1200


class Mark(NamedTuple):
    """A labelled place, in percent from the top left corner. ``size`` is a radius in px, or a length in %."""

    x: float
    y: float
    label: str
    size: float = 0.0


@dataclass(frozen=True)
class Frame:
    """A region's bounding box, in which a degree of longitude has its length at the middle latitude."""

    region: Region
    # The columns and rows that are shown beyond a grid, on each side.
    margin_cells: tuple[int, int] = (0, 0)

    @cached_property
    def box(self) -> tuple[float, float, float, float]:
        """West, east, south and north."""
        west, east, south, north = map(float, self.region.get_bbox())
        step = self.region.dh if isinstance(self.region, Grid) else 0.0
        across, up = (cells * step for cells in self.margin_cells)
        return west - across, east + across, max(south - up, -90), min(north + up, 90)

    @property
    def aspect(self) -> float:
        """Width over height. A sliver of a region is stretched until it can be seen."""
        west, east, south, north = self.box
        return float(
            np.clip((east - west) * np.cos(np.radians((south + north) / 2)) / (north - south), 0.3, 4)
        )

    @cached_property
    def pixels(self) -> Ints:
        """The cell under each pixel, or -1. A grid gets a pixel a cell, unless that is too many."""
        west, east, south, north = self.box
        counts = _QUADTREE_PIXELS
        if isinstance(self.region, Grid):
            counts = np.minimum(
                np.add(self.region.shape[::-1], 2 * np.array(self.margin_cells)), _MOST_PIXELS_A_SIDE
            )
        across, down = ((np.arange(count) + 0.5) / count for count in counts)
        lons, lats = np.meshgrid(west + across * (east - west), north - down * (north - south))
        return self.region.locate(lons.ravel(), lats.ravel()).reshape(lons.shape)

    def intensity(self, cell_rates: Floats) -> Floats:
        """Return what colours and ranks cells: their rates, or if their areas differ, rates a 1,000 km²."""
        return 1000 * cell_rates / self.region.get_cell_area() if self.region.unequal_areas else cell_rates

    def ranks(self, cell_rates: Floats) -> Floats:
        """Rank cells from 1, the highest. Tied cells share their middle rank."""
        # Rates that differ only in how their magnitude bins were summed are ties.
        return np.floor(rankdata(-self.intensity(cell_rates).astype(np.float32)))

    def percent(self, lons: ArrayLike, lats: ArrayLike) -> tuple[Floats, Floats]:
        """Place points, whichever way their longitudes are counted."""
        west, east, south, north = self.box
        lon = self.region.unwrap(lons)
        return 100 * (lon - west) / (east - west), 100 * (north - np.asarray(lats)) / (north - south)

    def coast(self) -> tuple[str, str]:
        """Return the coastline as an SVG path, and its view box."""
        size = np.round(_COAST_UNITS * np.minimum([self.aspect, 1 / self.aspect], 1)).astype(np.int64)
        paths = []
        for stretch in coastlines(*self.box):
            points = np.round(np.column_stack(self.percent(*stretch.T)) * size / 100).astype(np.int64)
            steps = np.diff(points, axis=0)
            if steps.any():
                moves = " ".join(map(str, steps[steps.any(axis=1)].ravel().tolist()))
                paths.append(f"M{points[0, 0]} {points[0, 1]}l{moves}")
        return "".join(paths), f"0 0 {size[0]} {size[1]}"

    def meridians(self) -> list[Mark]:
        """Return the labels of the bottom edge."""
        west, east, south, _ = self.box
        lons = _round_values(west, east, min(4 * self.aspect, 4))
        return [Mark(float(self.percent(lon, south)[0]), 100, longitude_text(lon)) for lon in lons]

    def parallels(self) -> list[Mark]:
        """Return the labels of the left edge."""
        west, _, south, north = self.box
        lats = _round_values(south, north, min(5 / self.aspect, 4))
        return [Mark(0, float(self.percent(west, lat)[1]), latitude_text(lat)) for lat in lats]

    def scale_bar(self) -> Mark:
        """Return a round distance of up to a quarter of the width, true at the middle latitude."""
        west, east, south, north = self.box
        lat, step = (south + north) / 2, 0.01
        width_km = WGS84.line_length([0, step], [lat, lat]) / 1000 * (east - west) / step
        decade = 10 ** np.floor(np.log10(width_km / 4))
        km = max(factor * decade for factor in (1, 2, 5) if factor * decade <= width_km / 4 * (1 + 1e-9))
        where = f" at {latitude_text(round(lat))}" if north - south > 15 else ""
        return Mark(4, 100, f"{km:,g} km{where}", 100 * km / width_km)

    def cities(self) -> list[Mark]:
        """Return the largest cities whose names have room. A size of -1 puts the name on the left."""
        table = cities()
        x, y = self.percent(table.lon.to_numpy(), table.lat.to_numpy())
        line = 100 * _LINE_PX * self.aspect / _NARROWEST_PX
        bar = self.scale_bar()
        taken = [(0.0, bar.x + max(bar.size, 100 * _LETTER_PX * len(bar.label) / _NARROWEST_PX), 100 - line)]
        marks: list[Mark] = []
        inside = np.flatnonzero((x > 1) & (x < 99) & (y > line / 3) & (y < 100 - line / 3))
        # Beyond the very largest, only capitals help a reader to find their way.
        known = (np.arange(inside.size) < _MOST_CITIES) | table.capital.to_numpy()[inside]
        for index in inside[known][:_CANDIDATE_CITIES]:
            name = table["name"].iloc[index]
            length = 100 * _LETTER_PX * (len(name) + 2) / _NARROWEST_PX
            leftwards = x[index] + length > 100
            left = x[index] - length * leftwards
            if all(
                left > end + 5 or left + length < start - 5 or abs(y[index] - row) > line
                for start, end, row in taken
            ):
                taken.append((left, left + length, y[index]))
                marks.append(Mark(x[index], y[index], name, -1 if leftwards else 1))
            if len(marks) == _MOST_CITIES:
                break
        return marks


@dataclass(frozen=True)
class MapSet:
    """Maps of one region on one colour scale. ``pictures`` holds each one's cells as a data address.

    ``cells`` is what pointing shows, as base64 of little-endian float32 columns: west, south, east, north and
    the events observed, then each map's rates and ranks. It is empty where there is no pointing.
    ``values`` is what each map colours. ``star`` marks one event, by its longitude, latitude and label.
    """

    frame: Frame
    pictures: dict[str, str]
    scale: LogNorm
    colours: str
    legend: str
    targets: Events | None
    caption: str
    values: Mapping[str, Floats]
    cells: str = ""
    star: tuple[float, float, str] | None = None
    events_title: str = "Earthquakes that occurred"

    @property
    def identifier(self) -> str:
        """A name for the overlay that no other set on the page has."""
        contents = repr((self.frame.box, self.caption, self.pictures))
        return f"map-{hashlib.sha256(contents.encode()).hexdigest()[:8]}"

    def gradient(self) -> str:
        """Return the colour bar's colours, for CSS."""
        return ",".join(
            to_hex(colour) for colour in matplotlib.colormaps[self.colours](np.linspace(0, 1, 11))
        )

    def levels(self) -> list[Mark]:
        """Return the colour bar's labels."""
        low, high = self.scale.inverse(0), self.scale.inverse(1)
        values = LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=99).tick_values(low, high)
        inside = [value for value in values if 0.999 * low <= value <= 1.001 * high]
        return [
            Mark(100 * float(self.scale(value)), 0, np.format_float_positional(value, 9, trim="-"))
            for value in inside[:: -(-len(inside) // 5) or 1]
        ]

    def events(self) -> list[Mark]:
        """Return the largest events, largest first so that none hides a smaller one."""
        if self.targets is None:
            return []
        shown = self.targets[np.argsort(-self.targets.magnitude, kind="stable")[:_MOST_EVENTS]]
        places = zip(*self.frame.percent(shown.lon, shown.lat), shown.magnitude, shown.time_ms, strict=True)
        return [
            Mark(x, y, f"M {magnitude:.1f} on {from_ms(time_ms).date()}", self._radius_px(magnitude))
            for x, y, magnitude, time_ms in places
        ]

    def stars(self) -> list[Mark]:
        """Return the marked event, if there is one."""
        if self.star is None:
            return []
        x, y = self.frame.percent(*self.star[:2])
        return [Mark(float(x), float(y), self.star[2])]

    def magnitude_key(self) -> list[Mark]:
        """Return a circle for each whole magnitude that the events span."""
        if self.targets is None or not len(self.targets):
            return []
        wholes = np.arange(np.round(self.targets.magnitude.min()), np.round(self.targets.magnitude.max()) + 1)
        return [Mark(0, 0, f"M {whole:g}", self._radius_px(whole)) for whole in wholes]

    def _radius_px(self, magnitude: float) -> float:
        assert self.targets is not None
        smallest_px = np.interp(np.log10(len(self.targets)), [1.5, 3], [4, 1.5])  # Crowds get small ones.
        return float(min(smallest_px * 1.6 ** (magnitude - self.targets.magnitude.min()), 22))


def rate_maps(
    region: Region,
    cell_rates: Mapping[str, Floats],
    targets: Events | None,
    caption: str,
    pointing: bool = False,
    margin_cells: tuple[int, int] = (0, 0),
) -> MapSet:
    """Draw one map for each name, all on one logarithmic colour scale. Untested, ``targets`` is None."""
    frame = Frame(region, margin_cells)
    shown = {name: frame.intensity(rates) for name, rates in cell_rates.items()}
    positive = [values[values > 0] for values in shown.values()]
    # The scale reaches the peak, since after a large shock a few cells hold nearly all of the rate.
    high = max(float(values.max()) for values in positive)
    low = max(float(np.quantile(np.concatenate(positive), 0.01)), high / 10**_MOST_DECADES)
    scale = LogNorm(low, high) if high > 4 * low else LogNorm(low / 2, high * 2)
    pictures = {
        name: _picture(frame, np.maximum(values, low / 10), scale, "YlOrRd") for name, values in shown.items()
    }
    cell = f"a {float(f'{np.mean(region.get_cell_area()):.2g}'):,g} km² cell"
    legend = "Expected earthquakes in " + ("1,000 km²" if region.unequal_areas else cell)
    cells = _cell_table(frame, cell_rates, targets) if pointing else ""
    return MapSet(frame, pictures, scale, "YlOrRd", legend, targets, caption, shown, cells)


def ratio_maps(region: Region, ratios: Mapping[str, Floats], targets: Events | None, caption: str) -> MapSet:
    """Draw ratios of rates, red above 1 and blue below."""
    frame = Frame(region)
    reach = np.exp(max(np.log(2), *(np.quantile(np.abs(np.log(ratio)), 0.99) for ratio in ratios.values())))
    scale = LogNorm(1 / reach, reach)
    pictures = {name: _picture(frame, ratio, scale, "RdBu_r") for name, ratio in ratios.items()}
    return MapSet(frame, pictures, scale, "RdBu_r", "Ratio of rates", targets, caption, ratios)


def _picture(frame: Frame, values: Floats, scale: LogNorm, colours: str) -> str:
    # The last colour, which a pixel of -1 takes, is transparent.
    rgba = np.vstack([matplotlib.colormaps[colours](scale(values), bytes=True), np.zeros(4, np.uint8)])
    png = io.BytesIO()
    imsave(png, rgba[frame.pixels], format="png", origin="upper", metadata={"Software": "evoquake"})
    return data_address("image/png", png.getvalue())


def _cell_table(frame: Frame, cell_rates: Mapping[str, Floats], targets: Events | None) -> str:
    bounds = frame.region.bounds
    observed = np.full(len(bounds), np.nan)
    if targets is not None:
        cells = frame.region.locate(targets.lon, targets.lat)
        observed[:] = np.bincount(cells[cells >= 0], minlength=len(bounds))
    values = [column for rates in cell_rates.values() for column in (rates, frame.ranks(rates))]
    return base64.b64encode(np.vstack([bounds.T, observed, *values]).astype("<f4").tobytes()).decode()


def _round_values(low: float, high: float, count: float) -> list[float]:
    """Return about ``count`` round values, clear of the ends so that their labels stay under the map."""
    clear = 0.06 * (high - low)
    values = MaxNLocator(max(round(count), 2), steps=[1, 2, 3, 5, 10]).tick_values(low + clear, high - clear)
    return [float(value) for value in values if low + clear <= value <= high - clear]
