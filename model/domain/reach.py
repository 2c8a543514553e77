"""Years in which a catalog reaches less far than usual, as when files of different extents are joined."""

import math
from collections.abc import Sequence
from statistics import median_low

import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.coverage import union
from evoquake.model.domain.events import Events, Gap
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, YEAR_MS, years_before
from evoquake.model.errors import notice

# A span is compared with this many before it.
_EARLIER_SPANS = 5  # spans of time; chosen by hand
# Days, not events, so that a sequence counts little. Where 15 are usual, none has a chance of 3e-7.
_USUAL_DAYS, _USUAL_SHARE = 15, 0.2  # days with an event, and a share; chosen by hand
# Fixed depths and converted magnitudes shift by this much when an agency changes its methods.
_DEPTH_MARGIN_KM, _MAGNITUDE_MARGIN = 10.0, 0.15  # km and magnitude units; chosen by hand
# A year that starts a little before the catalog's first event is still a whole one.
_SLACK = 0.1  # share of a year; chosen by hand


def check_reach(
    events: Events, scenario: Scenario, start_ms: int, end_ms: int, gaps: Sequence[Gap] = ()
) -> None:
    """Give notice of a year of [start, end) that lacks a side of the region, of its depths or its magnitudes.

    Each year is compared with the others and with five before them. A shorter time is taken whole, and
    compared with five as long. Years that touch the ``gaps`` are not judged.
    """
    years = (end_ms - start_ms) / YEAR_MS
    step, count = 1 if years > 1 - _SLACK else years, max(math.ceil(years - _SLACK), 1)
    edges_ms = np.array([years_before(end_ms, step * n) for n in range(count + _EARLIER_SPANS, -1, -1)])
    edges_ms = edges_ms[edges_ms >= events.time_ms[0] - _SLACK * step * YEAR_MS]
    if edges_ms.size < 3:
        return
    spans = [Gap(*map(int, edges_ms[n : n + 2])) for n in range(edges_ms.size - 1)]
    judged = [n for n in range(len(spans))[-count:] if not union(gaps, spans[n].start_ms, spans[n].end_ms)]
    targets = scenario.select(events.between(edges_ms[0], end_ms))
    lon = scenario.region.unwrap(targets.lon)
    depth_km = np.nan_to_num(targets.depth_km, nan=scenario.max_depth_km)
    sides = (
        ("east of longitude {:g}", 1, lon, 0),
        ("west of longitude {:g}", -1, lon, 0),
        ("north of latitude {:g}", 1, targets.lat, 0),
        ("south of latitude {:g}", -1, targets.lat, 0),
        ("deeper than {:g} km", 1, depth_km, _DEPTH_MARGIN_KM),
        ("below M {:g}", -1, targets.magnitude, _MAGNITUDE_MARGIN),
    )
    for words, sign, values, margin in sides:
        furthest, often = _reaches(targets.time_ms, sign * values, edges_ms)
        short = [n for n in judged if furthest[n] + margin < median_low(np.delete(often, n))]
        if short:
            edge = furthest[short].max()
            where = words.format(round(sign * edge, 2)) if np.isfinite(edge) else "at all"
            notice(
                f"From {', '.join(map(str, union(spans[n] for n in short)))} the region has no event "
                f"{where}, though at other times it has many. If the catalog was cut there for a time, "
                "counts and rates are too low."
            )
            return


def _reaches(time_ms: Ints, values: Floats, edges_ms: Ints) -> tuple[Floats, Floats]:
    """Return each span's greatest value, and the greatest that it reaches on many of its days with events."""
    furthest, often = np.full((2, edges_ms.size - 1), -np.inf)
    bounds = np.searchsorted(time_ms, edges_ms)
    for n in np.flatnonzero(np.diff(bounds)):
        part = slice(bounds[n], bounds[n + 1])
        firsts = np.unique(time_ms[part] // DAY_MS, return_index=True)[1]
        daily = np.sort(np.maximum.reduceat(values[part], firsts))
        days = max(_USUAL_DAYS, round(_USUAL_SHARE * daily.size))
        furthest[n], often[n] = daily[-1], daily[-days] if daily.size >= days else -np.inf
    return furthest, often
