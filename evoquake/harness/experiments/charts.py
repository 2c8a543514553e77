"""The charts of an experiment's report."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import CenteredNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from evoquake.harness.report.figures import NEUTRAL_COLOUR, gain_colour, line_style
from evoquake.harness.runs.manifest import Json
from evoquake.model.domain.arrays import Bools, Floats

_ROW_INCHES = 0.17
# With more scenarios than this, rows get thinner and only some are labelled, but each still has a pixel.
_MOST_LABELS, _PIXEL_INCHES = 120, 0.015
_LETTER_INCHES = 0.068
_QUIET_COLOUR, _FAILED_COLOUR = "#ead98b", "#222222"


def interval_chart(intervals: Mapping[str, Json], axis: str) -> Figure:
    """Draw each name's estimate and interval: blue if wholly above zero, orange if wholly below."""
    names = [name.replace(" ", "\n") for name in intervals]
    lines = max(name.count("\n") + 1 for name in names)
    figure = Figure(figsize=(4.6, 0.8 + (0.1 + 0.16 * lines) * len(names)), layout="constrained")
    axes = figure.subplots()
    for row, each in enumerate(intervals.values()):
        low, high = (each["estimate"] if each[end] is None else each[end] for end in ("low", "high"))
        colour = gain_colour(None if each["low"] is None else (low, high))
        axes.plot([low, each["estimate"], high], [row] * 3, color=colour, marker="o", markevery=[1])
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(range(len(names)), names)
    axes.set(ylim=(len(names) - 0.5, -0.5))
    figure.supxlabel(axis, size=9)
    return figure


def convergence_chart(curves: list[Json], title: str) -> Figure:
    """Draw each variant's mean best fitness by generation, in a band of one standard deviation."""
    figure = Figure(figsize=(4.6, 2.8 + _ROW_INCHES * len(curves)), layout="constrained")
    axes = figure.subplots()
    for position, curve in enumerate(curves):
        mean, style = np.array(curve["mean"]), line_style(position)
        axes.plot(mean, label=curve["variant"], **style)
        if spread := curve["deviation"]:
            band = mean - spread, mean + spread
            axes.fill_between(range(mean.size), *band, color=style["color"], alpha=0.2, linewidth=0)
    axes.set(title=title, xlabel="Generation", ylabel="Best fitness")
    axes.locator_params(axis="x", integer=True)
    figure.legend(loc="outside lower center")
    return figure


def heat_map(
    values: Floats, is_quiet: Bools, scenarios: list[str], variants: list[str], title: str
) -> Figure:
    """Draw a row for each scenario, blue above zero and red below. The figure grows with their number.

    A value is NaN where the scenario ``is_quiet``, or else where no run finished.
    """
    left, top = (0.25 + _LETTER_INCHES * max(map(len, names)) for names in (scenarios, variants))
    across = max(2.2, 0.25 * len(variants))
    down = max(_ROW_INCHES * np.clip(len(scenarios), 2, _MOST_LABELS), _PIXEL_INCHES * len(scenarios))
    key = 1.05
    width, height = left + across + 0.3, down + top + key + 0.1
    figure = Figure(figsize=(width, height))
    axes = figure.add_axes((left / width, 0.1 / height, across / width, down / height))
    # A few great sequences would otherwise wash out every other scenario.
    scale = CenteredNorm(halfrange=max(float(np.nanquantile(np.abs(values), 0.9)), 1e-3))
    blanks = np.ma.masked_where(np.isfinite(values), np.broadcast_to(~is_quiet[:, None], values.shape))
    cells: Json = {"aspect": "auto", "interpolation": "none"}
    image = axes.imshow(values, colormaps["RdBu"], scale, **cells)
    axes.imshow(blanks, ListedColormap([_QUIET_COLOUR, _FAILED_COLOUR]), vmin=0, vmax=1, **cells)
    step = -(-len(scenarios) // _MOST_LABELS)
    axes.set_yticks(range(0, len(scenarios), step), scenarios[::step], size=8)
    axes.set_xticks(range(len(variants)), variants, rotation=90, size=8)
    axes.xaxis.tick_top()
    axes.spines[:].set_visible(True)
    bar = figure.add_axes((0.3 / width, 1 - 0.42 / height, 1 - 0.6 / width, 0.12 / height))
    figure.colorbar(image, bar, orientation="horizontal", extend="both")
    bar.set_title(title)
    kinds: Json = {"no gain": colormaps["RdBu"](0.5), "no events": _QUIET_COLOUR, "failed": _FAILED_COLOUR}
    patches = [
        Patch(facecolor=colour, edgecolor=NEUTRAL_COLOUR, label=name) for name, colour in kinds.items()
    ]
    figure.legend(handles=patches, loc="upper center", ncols=3, bbox_to_anchor=(0.5, 1 - 0.68 / height))
    return figure
