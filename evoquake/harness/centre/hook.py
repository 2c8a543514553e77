"""floatCSEP's ``plot_custom`` hook: our tests on its forecasts, after a check of the events it scored."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from csep.core.forecasts import CatalogForecast

from evoquake.adapters.files import atomic_path, write_json
from evoquake.adapters.floatcsep.output import window_name
from evoquake.harness.forecaster import loaded_of
from evoquake.harness.report.charts import alarm_curves
from evoquake.harness.report.figures import figure_style
from evoquake.harness.scoring.document import results_document
from evoquake.harness.scoring.entrants import shared_scenario
from evoquake.harness.scoring.evaluation import evaluate_all
from evoquake.harness.scoring.results import Json
from evoquake.harness.scoring.table import of_kind
from evoquake.harness.scoring.trial import Trial, TrialOptions
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.times import to_utc
from evoquake.model.errors import InputError

RESULTS = Path("evaluations", "evoquake.json")
FIGURE = Path("figures", "Molchan.png")


def add_tests(experiment: Any) -> None:
    """Write each window's results, with R, Molchan and ASS, and its Molchan diagram."""
    catalog = loaded_of(experiment.catalog_repo.catalog)
    try:
        for start, end in experiment.time_windows:
            _test_window(experiment, catalog.events, to_utc(start), to_utc(end), catalog.simulated)
    except InputError as error:
        # floatCSEP would log an ordinary exception and go on to publish its report.
        raise SystemExit(f"Error: {error}") from None


def _test_window(experiment: Any, events: Events, start: datetime, end: datetime, simulated: bool) -> None:
    name = window_name(start, end)
    loaded = [model.get_forecast(name, experiment.region) for model in experiment.models]
    forecasts = [_gridded(one, model.name) for one, model in zip(loaded, experiment.models, strict=True)]
    scenario = shared_scenario(forecasts, start, end, float(experiment.depths.max()))
    trial = Trial.of(events, scenario, _options(experiment))
    theirs = Events.of(experiment.catalog_repo.get_test_cat(name))
    if not np.array_equal(theirs.time_ms, trial.targets.time_ms):
        raise InputError(
            f"For {name}, floatCSEP scored {len(theirs)} events that are not the window's "
            f"{len(trial.targets)} targets, so its results are wrong. Run it with TZ=UTC, cut the catalog to "
            "depth_max, and give the experiment the forecasts' region and smallest magnitude."
        )
    evaluation = evaluate_all(forecasts, trial)
    document = results_document(evaluation, simulated)
    if any(isinstance(one, CatalogForecast) for one in loaded):
        document = _alarms_only(document)
    folder = experiment.registry.abs(experiment.registry.run_dir, name)
    write_json(folder / RESULTS, document)
    with figure_style(), atomic_path(folder / FIGURE) as scratch:
        alarm_curves(evaluation).savefig(scratch, format="png", dpi=150)


def _gridded(forecast: Any, name: str) -> Forecast:
    """Return a forecast's rates; for simulated catalogs, their mean."""
    if isinstance(forecast, CatalogForecast):
        forecast = forecast.get_expected_rates(verbose=False)
    rates = Forecast.of(forecast)
    rates.name = name
    return rates


def _options(experiment: Any) -> TrialOptions:
    """Simulate as the experiment's own first simulated test does."""
    given = (test.func_kwargs for test in experiment.tests if "num_simulations" in test.func_kwargs)
    arguments: Json = next(given, {})
    return TrialOptions(arguments.get("num_simulations", 1000), arguments.get("seed") or 0)


def _alarms_only(document: Json) -> Json:
    """Drop the tests that take counts to be Poisson, which simulated catalogs do not claim."""
    models = {
        name: {
            "expected": scores["expected"],
            "observed": scores["observed"],
            "tests": {test: scores["tests"][test] for test in of_kind("alarm")},
        }
        for name, scores in document["models"].items()
    }
    kept = {key: value for key, value in document.items() if key != "r_test_procedure"}
    return {**kept, "models": models, "comparisons": []}
