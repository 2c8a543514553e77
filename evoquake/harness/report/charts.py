"""The report's charts. They draw what the tests computed, and compute no statistic of their own."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from evoquake.harness.report.ahead import leading, telling_record
from evoquake.harness.report.figures import FAIL_COLOUR, PASS_COLOUR, chart, gain_colour, line_style
from evoquake.harness.report.wording import window_text
from evoquake.harness.scoring.evaluation import Evaluation
from evoquake.harness.scoring.results import Undefined, accepted_range, consistency_verdict
from evoquake.harness.scoring.table import TESTS
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import MAGNITUDE_TOLERANCE

_LONGEST_NAME = 20
# Where the forecasts fall below this many events, the chart of magnitudes ends.
_FEWEST_EVENTS = 0.05
# A row of a chart of intervals: the bar's ends, the marked value and its colour.
_Row = tuple[tuple[float, float], float, str]


def consistency_intervals(evaluation: Evaluation, test: str) -> Figure:
    """Draw, for each forecast, the range that passes a test and the observed value."""
    results = {name: scores.tests[test] for name, scores in evaluation.models.items() if test in scores.tests}
    rows: dict[str, _Row | None] = dict.fromkeys(results)
    for name, result in results.items():
        if colour := {"pass": PASS_COLOUR, "fail": FAIL_COLOUR}.get(consistency_verdict(result)):
            rows[name] = accepted_range(result), result.observed_statistic, colour
    figure, _ = _intervals(rows, "Earthquakes" if TESTS[test].is_of_number else "Test statistic")
    figure.suptitle(
        f"{test}: {TESTS[test].judges}", y=1 - 0.08 / figure.get_figheight(), size=10, weight="bold"
    )
    return figure


def gain_intervals(evaluation: Evaluation) -> Figure:
    """Draw each forecast's information gain over the baseline, with its 95% interval."""
    rows: dict[str, _Row | None] = {}
    for name in (name for name in evaluation.models if name != evaluation.baseline):
        gain, interval = evaluation.gain(name, evaluation.baseline)
        rows[name] = None if gain is None else (interval or (gain, gain), gain, gain_colour(interval))
    figure, axes = _intervals(rows, "Nats per event")
    axes.set_title(f"Gain over {_short(evaluation.baseline)}")
    axes.axvline(0, color="black", linewidth=0.8, zorder=1)
    return figure


def alarm_curves(evaluation: Evaluation, test: str = "Molchan") -> Figure:
    """Draw the Molchan diagram or the ROC."""
    figure, axes = chart(3.6)
    is_molchan = test == "Molchan"
    if is_molchan:
        axes.set(
            title="Molchan diagram",
            xlabel=f"τ: share of {_short(evaluation.trial.tau)} on alarm",
            ylabel="ν: share of events missed",
        )
    else:
        axes.set(title="ROC", xlabel="Share of quiet cells on alarm", ylabel="Share of active cells on alarm")
    axes.plot([0, 1], [1, 0] if is_molchan else [0, 1], color="#dddddd", linewidth=4)
    lines, labels = [], []
    for position, (name, scores) in enumerate(evaluation.models.items()):
        if not isinstance(result := scores.tests[test], Undefined):
            lines += axes.plot(*result.test_distribution.T, linewidth=1.4, **line_style(position))
            labels.append(
                f"{_short(name)} ({'ASS' if is_molchan else 'area'} {result.observed_statistic:.2f})"
            )
    axes.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01))
    axes.legend(
        lines, labels, loc="upper right" if is_molchan else "lower right", frameon=True, edgecolor="none"
    )
    return figure


def count_over_time(evaluation: Evaluation) -> Figure:
    """Draw the running count of targets, against each forecast's total spread evenly over the window."""
    figure, axes = chart()
    scenario, targets = evaluation.trial.scenario, evaluation.trial.targets
    times = np.array([scenario.start_ms, *targets.time_ms, scenario.end_ms]).astype("datetime64[ms]")
    counts = np.minimum(np.arange(times.size), len(targets))
    totals = {name: np.array([0, scores.expected]) for name, scores in evaluation.models.items()}
    observed = axes.step(times, counts, where="post", color="black", zorder=3)[0]
    _draw_forecasts(axes, times[[0, -1]], totals, observed, "upper left")
    axes.set(title="The count over time", ylabel="Earthquakes so far", xlim=times[[0, -1]], ylim=(0, None))
    _label_dates(axes)
    return figure


def magnitudes(evaluation: Evaluation) -> Figure:
    """Draw the number of targets of each magnitude or more, observed and forecast."""
    figure, axes = chart()
    forecasts = {name: scores.forecast for name, scores in evaluation.models.items()}
    edges, sizes = next(iter(forecasts.values())).magnitudes, np.sort(evaluation.trial.targets.magnitude)
    above = {name: np.cumsum(forecast.data.sum(axis=0)[::-1])[::-1] for name, forecast in forecasts.items()}
    counts = sizes.size - np.searchsorted(sizes, edges - MAGNITUDE_TOLERANCE)
    highest = np.max([counts, *above.values()], axis=0)
    seen = counts > 0
    observed = axes.plot(edges[seen], counts[seen], "o", color="black", markersize=3.5, zorder=3)[0]
    _draw_forecasts(axes, edges, above, observed, "upper right")
    axes.set(title="The magnitudes", xlabel="Magnitude", ylabel="Number this large or larger", yscale="log")
    axes.set(
        xlim=(edges[0] - 0.1, edges[highest >= _FEWEST_EVENTS][-1] + 0.1),
        ylim=(_FEWEST_EVENTS, 10 * highest[0]),
    )
    axes.yaxis.set(minor_locator=NullLocator(), major_formatter=lambda value, _: f"{value:g}")
    return figure


def counts_by_window(manifest: dict[str, Any]) -> Figure:
    """Draw earlier windows' counts, and the leading model's ranges for the last ones and its own."""
    figure, axes = chart(3.0)
    name, entry = leading(manifest)
    past, ranges = manifest["outlook"]["past"], [*telling_record(entry), {**manifest, **entry}]

    def column(rows: Sequence[dict[str, Any]], key: str) -> Any:
        if key in ("start", "end"):
            return np.array([row[key].removesuffix("Z") for row in rows], dtype="datetime64[ms]")
        return np.array([row[key] for row in rows])

    # Marks stand at their windows' starts, where the axis names them.
    starts, width = column(ranges, "start"), 0.8 * (column(past, "end") - column(past, "start"))
    bars = axes.bar(column(past, "start"), column(past, "observed"), width, color="#b8c2ca")
    lines = axes.vlines(starts, column(ranges, "lower"), column(ranges, "upper"), PASS_COLOUR, linewidth=2)
    dots = axes.plot(starts, column(ranges, "expected"), "o", color=PASS_COLOUR)[0]
    if (year := window_text(manifest)).isdecimal():
        axes.annotate(
            year, (starts[-1], entry["upper"]), (0, 3), textcoords="offset points", ha="center", size=8
        )
    axes.legend(
        [bars, (lines, dots)], ["Observed", f"{_short(name)}, with 95% range"], loc="upper left", ncols=2
    )
    axes.set(
        title="Earlier windows, and this one",
        ylabel="Earthquakes",
        ylim=(0, 1.18 * max(axes.get_ylim()[1], 1)),
    )
    _label_dates(axes)
    return figure


def convergence(name: str, fitness: Sequence[float]) -> Figure:
    """Draw a search's best fitness by generation."""
    figure, axes = chart(2.3, left_inches=0.85)
    axes.plot(fitness, color=PASS_COLOUR, marker="o" if len(fitness) == 1 else "")
    axes.set(title=_short(name), xlabel="Generation", ylabel="Best fitness")
    axes.locator_params(nbins=4)
    return figure


def _short(name: str) -> str:
    """Cut a long name in the middle, since files often differ only at their ends."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"


def _draw_forecasts(
    axes: Axes, across: Any, values: Mapping[str, Floats], observed: Any, corner: Any
) -> None:
    """Draw a line for each forecast. Those that would hide each other share a line and a label."""
    names, groups = list(values), dict[str, list[str]]()
    for name in names:
        first = next(other for other in names if np.allclose(values[other], values[name], rtol=1e-3, atol=0))
        groups.setdefault(first, []).append(_short(name))
    lines = [axes.plot(across, values[name], **line_style(names.index(name)))[0] for name in groups]
    labels = ["\n".join(textwrap.wrap(", ".join(group), 26)) for group in groups.values()]
    axes.legend([observed, *lines], ["Observed", *labels], loc=corner)


def _label_dates(axes: Axes) -> None:
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axes.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator, show_offset=False))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _intervals(rows: Mapping[str, _Row | None], across: str) -> tuple[Figure, Axes]:
    """Draw a bar and a mark for each name. A row of None is undefined."""
    labels = list(map(_short, rows))
    figure, axes = chart(0.22 * len(rows) + 0.85, left_inches=0.25 + 0.075 * max(map(len, labels)))
    axes.set(xlabel=across, ylim=(len(rows) - 0.5, -0.5))
    axes.set_yticks(range(len(rows)), labels)
    axes.xaxis.set_major_locator(MaxNLocator(4) if any(rows.values()) else NullLocator())
    for y, row in enumerate(rows.values()):
        if row:
            interval, value, colour = row
            axes.plot(interval, [y, y], color="#bbbbbb", linewidth=6, solid_capstyle="butt")
            axes.plot(value, y, marker="X" if colour == FAIL_COLOUR else "o", color=colour)
        if not (row and np.isfinite(value)):
            text = "impossible: an event at rate zero" if row else "undefined"
            axes.text(
                0.02, y, text, transform=axes.get_yaxis_transform(), va="center", color="#555555", size=8
            )
    return figure, axes
