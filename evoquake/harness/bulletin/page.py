"""The bulletin's page: one sheet to forward, and then the details."""

import html
import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.harness.bulletin import words
from evoquake.harness.bulletin.issue import Check, Issue
from evoquake.harness.bulletin.shock import Shock
from evoquake.harness.bulletin.table import WINDOWS
from evoquake.harness.report import maps, wording
from evoquake.harness.report.figures import COLOURS, chart, draw_all, render
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.times import DAY_MS

# The map reaches these shares of the zone's width and height beyond it, so that a reader can find the way.
_MARGINS = 0.2, 0.1
_MOST_PLOTTED = 1500
_UNITS = ("Days", DAY_MS), ("Hours", 3_600_000), ("Minutes", 60_000)


def render_bulletin(
    said: words.Words, forecast: Forecast, catalog: LoadedCatalog, checks: list[Check], number: int
) -> str:
    """Return the page of an issue, with the map of its lead window's forecast."""
    issue, shock = said.issue, said.issue.shock
    in_zone = issue.zone.select(catalog.events)
    since = in_zone.between(shock.time_ms + 1, np.inf)
    rows, columns = issue.zone.grid.shape
    margin = round(_MARGINS[0] * columns), round(_MARGINS[1] * rows)
    caption = f"Where earthquakes are most likely in the next {issue.lead}. The coloured area is the zone."
    rates = {f"Next {issue.lead}": forecast.spatial_counts()}
    shown = since.above(issue.zone.min_mag) or since
    rate_map = replace(
        maps.rate_maps(issue.zone.grid, rates, shown, caption, margin_cells=margin),
        star=(shock.lon, shock.lat, f"M {shock.magnitude:.1f}"),
        events_title="Earthquakes since",
    )
    legend = rate_map.legend.replace("earthquakes", f"M {issue.zone.min_mag:g}+")
    caption = "The earthquakes in the zone so far."
    return render(
        "bulletin.html",
        title=said.title,
        manifest={"simulated": issue.simulated},
        issue=issue,
        number=number,
        said=said,
        so_far=said.so_far(Shock.largest_of(since) if len(since) else None),
        windows=list(WINDOWS),
        rate_map=replace(rate_map, legend=legend),
        pictures=draw_all({"sequence": (partial(magnitudes_in_time, issue, in_zone), caption)}, 1),
        checks=checks,
        catalog=catalog,
        words=words,
        unbroken=_unbroken,
        wording=wording,
    )


def _unbroken(text: str) -> str:
    """Escape a sentence, and keep each magnitude on one line."""
    return re.sub(r"\bM \d+(\.\d)?", r'<span class="whole">\g<0></span>', html.escape(text))


def magnitudes_in_time(issue: Issue, events: Events) -> Figure:
    """Draw the zone's events from a little before the shock up to the forecast's start."""
    shock, age_ms = issue.shock, issue.start_ms - issue.shock.time_ms
    unit, unit_ms = next((each for each in _UNITS if age_ms >= 2 * each[1]), _UNITS[-1])
    events = events.between(shock.time_ms - age_ms / 6, np.inf)
    events = events[events.time_ms != shock.time_ms]
    events = events[np.argsort(-events.magnitude, kind="stable")[:_MOST_PLOTTED]]
    end, start = ((ms - shock.time_ms) / unit_ms for ms in (issue.data_end_ms, issue.start_ms))
    lowest = min(events.magnitude.min(initial=issue.zone.min_mag), shock.magnitude - 1)
    figure, axes = chart(3.5, left_inches=0.45)
    sizes = 6 + 5 * (events.magnitude - lowest) ** 2
    style: dict[str, Any] = {"c": "#7fdbff", "edgecolors": "#06224a", "linewidths": 0.5, "alpha": 0.8}
    axes.scatter((events.time_ms - shock.time_ms) / unit_ms, events.magnitude, sizes, **style)
    axes.plot([0, 0], [lowest - 1, shock.magnitude], color="#8a959e", linewidth=0.8, zorder=0)
    axes.plot(0, shock.magnitude, "*", markersize=17, markerfacecolor="white", markeredgecolor="black")
    axes.annotate(
        f"M {shock.magnitude:.1f}", (0, shock.magnitude), (11, -3), textcoords="offset points", weight="bold"
    )
    top, span = events.magnitude.max(initial=shock.magnitude) + 0.5, age_ms / unit_ms
    if start - end > span / 50:
        axes.axvspan(end, start, color="#eceff1", zorder=-1)
    if start - end > span / 5:
        axes.text((start + end) / 2, (lowest + top) / 2, "No data", ha="center", color="#4d5861")
    axes.axvline(start, color=COLOURS[1], linewidth=1.2)
    axes.text(start, top, "Forecast starts", ha="right", va="bottom", color=COLOURS[1], fontsize=8)
    axes.set(xlim=(-span / 6, 1.02 * span), ylim=(lowest - 0.2, top), ylabel="Magnitude")
    axes.set_xlabel(f"{unit} after the earthquake")
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
