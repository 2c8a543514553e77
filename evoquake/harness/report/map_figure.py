"""One map of a set as a Matplotlib figure, with what the page draws over it."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from evoquake.adapters.coastlines import coastlines
from evoquake.harness.report.maps import MapSet, Mark

_SIDE_INCHES = 4.6
_POINTS_PER_PX = 0.75
_QUAKE: dict[str, Any] = {"facecolor": "#7fdbffb3", "edgecolor": "#06224a", "linewidth": 0.6}


def map_figure(maps: MapSet, name: str) -> Figure:
    """Draw a map on axes of longitude and latitude in degrees, so that a user can add to it."""
    frame = maps.frame
    west, east, south, north = frame.box

    def degrees(marks: list[Mark]) -> np.ndarray:
        percent = np.array([mark[:2] for mark in marks]).reshape(-1, 2)
        return np.asarray([west, north] + percent / 100 * [east - west, south - north])

    width, height = _SIDE_INCHES * np.minimum([frame.aspect, 1 / frame.aspect], 1)
    figure = Figure(figsize=(width + 1.9, height + 1.2), layout="constrained")
    axes = figure.add_subplot(title=name, facecolor="#eceff1", box_aspect=1 / frame.aspect)
    values = np.maximum(maps.values[name], maps.scale.inverse(0))[frame.pixels]
    cells = np.ma.masked_where(frame.pixels < 0, values)
    image = axes.imshow(
        cells, maps.colours, maps.scale, aspect="auto", interpolation="none", extent=frame.box
    )
    bar = figure.colorbar(image, label=maps.legend, shrink=0.8)
    levels = [mark.label for mark in maps.levels()]
    bar.set_ticks(list(map(float, levels)), labels=levels)
    bar.minorticks_off()
    axes.add_collection(LineCollection(coastlines(*frame.box), color="#333333", linewidth=0.6))
    lons, lats = degrees(events := maps.events()).T
    axes.scatter(lons, lats, [(2 * _POINTS_PER_PX * mark.size) ** 2 for mark in events], **_QUAKE)
    for mark in maps.magnitude_key():
        axes.scatter([], [], (2 * _POINTS_PER_PX * mark.size) ** 2, label=mark.label, **_QUAKE)
    for mark in maps.stars():
        axes.plot(*degrees([mark]).T, "*", color="white", mec="black", ms=14, zorder=5, label=mark.label)
    halo: dict[str, Any] = {
        "size": 7.5,
        "path_effects": [withStroke(linewidth=2, foreground="white")],
        "va": "center",
    }
    for mark in frame.cities():
        (place,), side = degrees([mark]), "left" if mark.size > 0 else "right"
        axes.plot(*place, "ks", markersize=3)
        axes.annotate(mark.label, place, (4 * mark.size, 0), textcoords="offset points", ha=side, **halo)
    scale = frame.scale_bar()
    axes.plot(
        [0.04, 0.04 + scale.size / 100], [0.03, 0.03], "k", solid_capstyle="butt", transform=axes.transAxes
    )
    axes.annotate(scale.label, (0.04, 0.03), (0, 7), "axes fraction", "offset points", **halo)
    axes.set_xticks(degrees(frame.meridians())[:, 0], [mark.label for mark in frame.meridians()])
    axes.set_yticks(degrees(frame.parallels())[:, 1], [mark.label for mark in frame.parallels()])
    axes.set(xlim=(west, east), ylim=(south, north))
    axes.spines[:].set_visible(True)
    if events or maps.star:
        figure.legend(loc="outside lower center", ncols=6, title=maps.events_title if events else None)
    return figure
