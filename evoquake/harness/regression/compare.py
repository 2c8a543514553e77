"""What of a run is compared, and how closely."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from evoquake.adapters.forecasts import is_map
from evoquake.harness.runs.manifest import Json
from evoquake.harness.runs.outcome import RESULTS
from evoquake.harness.scoring.table import TESTS
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.simulated import SimulatedCatalogs
from evoquake.model.errors import InputError

# Processors round exp, log and long sums differently, and an optimiser then stops at another point.
# That shows most in a single rate, and least in the total. All three are relative.
RATE_TOLERANCE = 1e-2
SUM_TOLERANCE = 1e-3
TOTAL_TOLERANCE = 1e-4
# Relative or absolute, since a score near zero is a difference of large sums.
SCORE_TOLERANCE = 1e-3
# Absolute. Simulated quantiles and ranks move in steps when a last bit changes.
STEP_TOLERANCE = 0.02
# A curve's points depend on which cells tie to the last bit. Its area stands for it.
_CURVES = {axis for test in TESTS.values() for axis in test.axes}
_EXACT_TESTS = {name for name, test in TESTS.items() if test.is_of_number}

Keys = tuple[str, ...]
# The relative and the absolute tolerance of the value at some keys.
Tolerance = Callable[[Keys], tuple[float, float]]


@dataclass(frozen=True)
class Difference:
    """One value that is not as recorded. ``subject`` groups those of one model or file."""

    subject: str
    text: str


def is_drawn(name: str) -> bool:
    """Return whether an output is a report, a map or a genome's file, which the forecasts stand for."""
    return name.endswith((".html", ".toml", ".py", ".npz")) or is_map(name)


def outline(manifest: Json) -> Json:
    """Return what a manifest says of the run itself, apart from paths, versions and checksums."""
    described = {key: manifest[key] for key in ("start", "end", "min_mag", "max_depth_km", "simulated")}
    described["region"] = {key: manifest["region"][key] for key in ("name", "cells", "step", "box")}
    described["catalog"] = {key: manifest["catalog"][key] for key in ("events", "first_event", "last_event")}
    described["models"] = {
        name: {key: model[key] for key in ("settings", "expected", "count_variance")}
        | {"version": model.get("version", 1)}
        for name, model in manifest.get("models", {}).items()
    }
    return described


def read_scores(folder: Path) -> Json:
    """Return a run's scores by model and by pair of models."""
    try:
        results = json.loads((folder / RESULTS).read_bytes(), object_hook=_without_curves)
        pairs = {
            f"{pair.pop('model')} against {pair.pop('against')}": pair for pair in results["comparisons"]
        }
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder / RESULTS} does not hold a run's results. Make the run again.") from None
    return results | {"comparisons": pairs}


def _without_curves(entry: Json) -> Json:
    return {key: value for key, value in entry.items() if not (key in _CURVES and isinstance(value, list))}


def _sum_tolerance(path: Keys) -> tuple[float, float]:
    if "settings" in path:
        return 0.0, 0.0
    is_part = {"longitude", "latitude", "magnitude", "log_weighted"} & set(path)
    return SUM_TOLERANCE if is_part else TOTAL_TOLERANCE, 0.0


def _score_tolerance(path: Keys) -> tuple[float, float]:
    simulated = {"quantile", "p_value"} & set(path) and not _EXACT_TESTS & set(path)
    return SCORE_TOLERANCE, STEP_TOLERANCE if simulated or "W" in path else SCORE_TOLERANCE


def value_differences(
    subject: str, recorded: Any, now: Any, tolerance: Tolerance = _sum_tolerance, path: Keys = ()
) -> Iterator[Difference]:
    """Yield each recorded JSON value that the new document lacks or contradicts. It may hold more.

    >>> [each.text for each in value_differences("ga", {"N": [1.0, 0.5]}, {"N": [1.00001, 0.6], "L": 1})]
    ['N[1] was 0.5, now 0.6']
    """
    if isinstance(recorded, dict) and isinstance(now, dict):
        for key, value in recorded.items():
            if key in now:
                yield from value_differences(subject, value, now[key], tolerance, (*path, key))
            else:
                yield Difference(subject, f"{_place((*path, key))} is gone")
    elif isinstance(recorded, list) and isinstance(now, list) and len(recorded) == len(now):
        for position, (before, after) in enumerate(zip(recorded, now, strict=True)):
            yield from value_differences(subject, before, after, tolerance, (*path, f"[{position}]"))
    elif not _agree(recorded, now, *tolerance(path)):
        yield Difference(subject, f"{_place(path)} was {_shown(recorded)}, now {_shown(now)}")


def _agree(recorded: Any, now: Any, relative: float, absolute: float) -> bool:
    if {type(recorded), type(now)} in ({float}, {float, int}):
        return math.isclose(recorded, now, rel_tol=relative, abs_tol=absolute)
    return bool(recorded == now)


def _place(path: Keys) -> str:
    return ".".join(path).replace(".[", "[")


def _shown(value: Any) -> str:
    return f"{value:.9g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)[:80]


def score_differences(recorded: Json, now: Json) -> Iterator[Difference]:
    """Compare two runs' scores."""
    for name, scores in recorded["models"].items():
        yield from value_differences(
            f"scores of {name}", scores, now["models"].get(name, {}), _score_tolerance
        )
    yield from value_differences("comparisons", recorded["comparisons"], now["comparisons"], _score_tolerance)
    rest = {key: value for key, value in recorded.items() if key not in ("models", "comparisons")}
    yield from value_differences(RESULTS, rest, now)


def catalog_differences(
    subject: str, recorded: SimulatedCatalogs, now: SimulatedCatalogs
) -> Iterator[Difference]:
    """Compare simulated catalogs event by event, to within the last digit that their file holds."""
    sizes = [f"{len(each.events):,} events in {each.n_cat:,} catalogs" for each in (recorded, now)]
    if sizes[0] != sizes[1]:
        yield Difference(subject, f"it held {sizes[0]}, now {sizes[1]}")
        return
    before, after = (each.events[np.argsort(each.numbers, kind="stable")] for each in (recorded, now))
    digits = {"time_ms": 1, "lon": 1e-7, "lat": 1e-7, "depth_km": 1e-3, "magnitude": 1e-5}
    if not np.array_equal(recorded.get_event_counts(), now.get_event_counts()) or not all(
        np.allclose(getattr(before, name), getattr(after, name), 0, 1.5 * digit, equal_nan=True)
        for name, digit in digits.items()
    ):
        yield Difference(subject, "its simulated events are other ones")


def rate_differences(subject: str, recorded: Forecast, now: Forecast) -> Iterator[Difference]:
    """Compare every bin of two forecasts, and name the one that moved most."""
    if not (recorded.region.same_cells(now.region) and np.array_equal(recorded.magnitudes, now.magnitudes)):
        yield Difference(subject, "its cells or magnitude bins are other ones")
        return
    if recorded.depth_range_km != now.depth_range_km:
        yield Difference(subject, f"depths were {recorded.depth_range_km} km, now {now.depth_range_km}")
    before, after = np.asarray(recorded.data), np.asarray(now.data)
    change = np.abs(after - before) / np.maximum(np.maximum(before, after), np.finfo(float).tiny)
    if beyond := int((change > RATE_TOLERANCE).sum()):
        cell, size = np.unravel_index(change.argmax(), change.shape)
        lon, lat = now.region.midpoints()[cell]
        yield Difference(
            subject,
            f"{beyond:,} of {change.size:,} rates differ, most at longitude {lon:g}, latitude {lat:g}, "
            f"M {now.magnitudes[size]:g}: was {before[cell, size]:.9g}, now {after[cell, size]:.9g}",
        )
