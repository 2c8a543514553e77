"""The charts of a series' report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from evoquake.harness.report.figures import FAIL_COLOUR, NEUTRAL_COLOUR, PASS_COLOUR, chart, line_style
from evoquake.harness.runs.manifest import Json
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import Events
from evoquake.model.domain.times import DAY_MS

_MOST_MARKS = 6
# Marks closer than this share of the axis would overlap on a phone.
_MARK_SPACING = 0.13
# Beyond this many windows a picture is smaller than its vectors.
_MOST_VECTORS = 1000


def count_chart(model: str, table: pd.DataFrame, wide: bool) -> Figure:
    """Draw each window's expected number, its range and the observed number, with issued windows shaded."""
    figure, axes = chart(3.2, wide)
    starts, ends = table.index.to_numpy() / DAY_MS, table.end_ms.to_numpy() / DAY_MS
    ends = np.minimum(ends, np.append(starts[1:], np.inf))  # Of overlapping windows, the latest is drawn.
    days, many = np.column_stack([starts, ends, ends]).ravel(), len(table) > _MOST_VECTORS

    def steps(values: pd.Series) -> Floats:
        """Hold each value through its window, and break the line where windows do not meet."""
        joined = np.where(np.append(starts[1:], np.inf) == ends, values, np.nan)
        return np.column_stack([values, values, joined]).ravel()

    shade: Json = {"linewidth": 0, "rasterized": many}
    axes.fill_between(
        days, steps(table.lower), steps(table.upper), color="#c4dff0", label="95% range", **shade
    )
    if table.is_issued.any():
        issued, top = steps(table.is_issued * 1.0) == 1, axes.get_xaxis_transform()
        axes.fill_between(
            days, 0, 1, issued, transform=top, color="#fdf0cf", zorder=0, label="issued ahead", **shade
        )
    axes.plot(
        days, steps(table.expected), color=PASS_COLOUR, linewidth=1.2, label="expected", rasterized=many
    )
    outside = (table.observed < table.lower) | (table.observed > table.upper)
    size = float(np.clip((40 if wide else 24) / np.sqrt(len(table)), 1.8, 5))
    for chosen, marker, colour, name in (
        (~outside & table.observed.notna(), "o", "black", "observed"),
        (outside, "D", FAIL_COLOUR, "outside the range"),
    ):
        if chosen.any():
            middles = (starts + ends)[chosen] / 2
            style: Json = {"color": colour, "markersize": size, "markeredgewidth": 0, "rasterized": many}
            axes.plot(middles, table.observed[chosen], marker, label=name, clip_on=False, **style)
    highest = max(table.upper.max(), table.expected.max(), table.observed.fillna(0).max(), 1)
    axes.set_yscale("symlog", linthresh=1, linscale=0.6)
    mantissas = (1, 2, 5) if highest < 300 else (1,)
    axes.set_yticks(
        [0, *(m * 10**power for power in range(9) for m in mantissas if m * 10**power < 2 * highest)]
    )
    axes.yaxis.set(
        major_formatter=FuncFormatter(lambda value, _: f"{value:,.0f}"), minor_locator=NullLocator()
    )
    # The room above the highest value is the legend's.
    axes.set(
        title=model, ylabel="Earthquakes in a window", ylim=(0, highest ** (1.2 if wide else 1.35) * 1.6)
    )
    axes.legend(loc="upper right", ncols=5 if wide else 2, columnspacing=1, borderaxespad=0)
    _date_axis(axes, starts[0], ends[-1], wide)
    return figure


def gain_chart(gains: Mapping[str, tuple[pd.DataFrame, pd.Series]], targets: Events, wide: bool) -> Figure:
    """Draw each model's summed gain, given its scored windows and their gains. Mark the largest events."""
    figure, axes = chart(3.2, wide, left_inches=0.75)
    first = min(table.index[0] for table, _ in gains.values()) / DAY_MS
    last = max(table.end_ms.max() for table, _ in gains.values()) / DAY_MS
    for position, (model, (table, nats)) in enumerate(gains.items()):
        days = np.append(table.index[0], table.end_ms) / DAY_MS
        style: Json = line_style(position)
        axes.plot(days, np.append(0, nats.cumsum()), label=model, linewidth=1.4, **style)
    axes.axhline(0, color="black", linewidth=0.8)
    days, magnitudes = targets.time_ms / DAY_MS, targets.magnitude
    # An event is marked if none beside it is larger, and it is among the largest 2%, or the largest few.
    largest = np.argsort(-magnitudes, kind="stable")[: max(_MOST_MARKS, magnitudes.size // 50)]
    room, top = _MARK_SPACING * (last - first) / (2 if wide else 1), axes.get_xaxis_transform()
    marked = [one for rank, one in enumerate(largest) if (abs(days[largest[:rank]] - days[one]) > room).all()]
    for one in marked[:_MOST_MARKS]:
        axes.axvline(days[one], color=NEUTRAL_COLOUR, linewidth=0.7, linestyle=":")
        axes.text(days[one], 1.02, f"M {magnitudes[one]:.1f}", transform=top, ha="center", size=8)
    axes.set(ylabel="Summed gain, nats")
    axes.legend(loc="best")
    _date_axis(axes, first, last, wide)
    return figure


def reliability_chart(classes: Mapping[str, list[Json]], title: str, logarithmic: bool) -> Figure:
    """Draw how often an event came against its forecast chance. A hollow mark on the axis means never."""
    figure, axes = chart(3.6, left_inches=0.85)
    points = [point for each in classes.values() for point in each]
    values = [value for point in points for value in (point["chance"], *point["frequency"].values()) if value]
    low, high = (
        (min(values) / 3, min(3 * max(values), 1.2)) if logarithmic else (0, min(1.15 * max(values), 1.03))
    )
    axes.plot([low, high], [low, high], color=NEUTRAL_COLOUR, linewidth=0.8)
    for position, (model, each) in enumerate(classes.items()):
        colour = line_style(position)["color"]
        for point in each:
            chance, seen = point["chance"], point["frequency"]
            if seen["low"] is not None:
                axes.plot([chance] * 2, [max(seen["low"], low), seen["high"]], color=colour, linewidth=1)
            face = colour if seen["estimate"] else "white"
            axes.plot(chance, max(seen["estimate"], low), "o", color=colour, mfc=face, ms=5, clip_on=False)
        axes.plot([], [], "o", color=colour, ms=5, label=model)
    scale = "log" if logarithmic else "linear"
    axes.set(xscale=scale, yscale=scale, xlim=(low, high), ylim=(low, high), title=title)
    axes.set(xlabel="Forecast chance of an event", ylabel="How often one came")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set(
            major_formatter=FuncFormatter(lambda value, _: f"{100 * value:g}%"), minor_locator=NullLocator()
        )
    axes.legend(loc="lower right")
    return figure


def _date_axis(axes: Axes, first_day: float, last_day: float, wide: bool) -> None:
    """Label an axis of days since 1970, which is matplotlib's own count."""
    locator = AutoDateLocator(tz="UTC", minticks=5 if wide else 3, maxticks=12 if wide else 6)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, tz="UTC"))
    axes.set_xlim(first_day, last_day)
