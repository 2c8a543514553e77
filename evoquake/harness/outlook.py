"""What untested forecasts expect, and how their models did in the windows before."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice

from evoquake.csep_config.models import NamedModel, fitted_on
from evoquake.harness.forecaster import Forecaster
from evoquake.harness.options import Options
from evoquake.harness.parallel import forked_map
from evoquake.harness.scoring.evaluation import score
from evoquake.harness.scoring.results import Json
from evoquake.harness.scoring.trial import Trial, TrialOptions, why_untestable
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms, iso, months_after
from evoquake.model.errors import InputError, collect_notices
from evoquake.model.progress import Progress, silent
from evoquake.model.statistics.chance import answers_for, chance

LARGE_MAGNITUDES: tuple[float, ...] = (5, 6, 7)
RECORD_WINDOWS = 3
# How many earlier windows are looked at, for the chart of counts and for the record.
_PAST_WINDOWS = 12


def outlook(
    forecasts: Sequence[Forecast],
    forecaster: Forecaster,
    scenario: Scenario,
    rerun: Sequence[NamedModel],
    options: Options,
    progress: Progress = silent,
) -> Json:
    """Return a manifest's ``outlook``: each forecast's range and chances, and the counts of earlier windows.

    Each model of ``rerun`` also gets a ``record``. It forecasts each of the last three windows that the
    catalog covers, from the events before that window. With ``rerun``, a window under way gets ``so_far``.
    """
    events, until = forecaster.events, forecaster.until
    with collect_notices(show=False):
        earlier = islice(_earlier_windows(scenario, events, until), _PAST_WINDOWS)
        past = [window for window in earlier if not why_untestable(events, window)][::-1]
    models = {
        forecast.name: {**_count(forecast), **_chances(forecast, scenario.min_mag)} for forecast in forecasts
    }

    def record(named: NamedModel) -> list[Json]:
        rows = (_hindcast(named, forecaster, window, options.seed) for window in past[-RECORD_WINDOWS:])
        return [row for row in rows if row]

    records = forked_map(record, rerun, options.jobs, progress, "Trying the models on earlier windows")
    for named, rows in zip(rerun, records, strict=True):
        models[named.label]["record"] = rows
    so_far = _so_far(events, scenario, until) if rerun else {}
    return {"models": models, "past": [_observed(events, window) for window in past], **so_far}


def _so_far(events: Events, scenario: Scenario, until: datetime | None) -> Json:
    last = from_ms(events.time_ms[-1])
    if not (scenario.start <= last and (until or last) < scenario.end):
        return {}
    return {"so_far": {"observed": len(scenario.targets(events)), "last_event": iso(last)}}


def _count(forecast: Forecast) -> Json:
    lower, upper = forecast.count.interval()
    return {"expected": forecast.count.mean, "median": forecast.count.median, "lower": lower, "upper": upper}


def _chances(forecast: Forecast, min_mag: float) -> Json:
    whole = chance(forecast, forecast.magnitudes[0])
    asked = [magnitude for magnitude in LARGE_MAGNITUDES if answers_for(forecast, magnitude)] or [min_mag]
    return {
        "chances": {f"{magnitude:g}": chance(forecast, magnitude).probability for magnitude in asked},
        "mean": whole.mean,
        "distribution": whole.distribution,
    }


def _observed(events: Events, window: Scenario) -> Json:
    return {"start": iso(window.start), "end": iso(window.end), "observed": len(window.targets(events))}


def _hindcast(named: NamedModel, forecaster: Forecaster, window: Scenario, seed: int) -> Json | None:
    try:
        with collect_notices(show=False):  # They would be taken for notices about the forecast itself.
            forecast = forecaster.fit(named, window, seed).predict()
    except InputError:  # Too little history, as a rule.
        return None
    trial = Trial(window, window.targets(forecaster.events), None, TrialOptions())
    return {
        **_observed(forecaster.events, window),
        **_count(forecast),
        "spatial_gain": score(forecast, trial, ()).spatial_gain,
        "in_fitted_years": bool(fitted_on(named, window.start, forecaster.tuned)),
    }


def _earlier_windows(scenario: Scenario, events: Events, until: datetime | None) -> Iterator[Scenario]:
    """Step back by the window's length, in calendar months if it is whole ones, from the data's end."""
    start, end = scenario.start, scenario.end
    months = 12 * (end.year - start.year) + end.month - start.month
    in_months = (start.day, start.time()) == (end.day, end.time())

    def edge(steps: int) -> datetime:
        if in_months:
            return months_after(start, -months * steps, timedelta())
        return start - steps * (end - start)

    first, last = from_ms(events.time_ms[0]), until or from_ms(events.time_ms[-1])
    # Jump over the windows between the data's end and this one, but never too far.
    longest = timedelta(days=31 * months) if in_months else end - start
    steps = max((start - last) // longest - 1, 0)
    while edge(steps) > first + (end - start) / 2:
        if edge(steps + 1) < last:
            yield replace(scenario, start=edge(steps + 1), end=edge(steps))
        steps += 1
