"""A window's scores as the flat columns of an experiment's ``runs.csv``."""

from collections.abc import Sequence

import numpy as np

from evoquake.harness.scoring.evaluation import score
from evoquake.harness.scoring.results import NO_EVENTS, Undefined, consistency_verdict
from evoquake.harness.scoring.table import TESTS
from evoquake.harness.scoring.trial import Trial
from evoquake.model.domain.forecast import Forecast
from evoquake.model.errors import InputError


def columns_of(test: str) -> list[str]:
    """Return the columns of a test's quantiles, and last the one with 1 for a pass and 0 for a failure."""
    return [name.lower() for name in (*TESTS[test].columns(), f"{test}_passed")]


def flat_values(
    forecast: Forecast, trial: Trial, tests: Sequence[str]
) -> tuple[dict[str, float], dict[str, str]]:
    """Score a forecast, and return its finite values and the reason for each that is undefined."""
    scores = score(forecast, trial, (*tests, "ASS"))
    names = ("expected", "observed", "log_likelihood", "cell_log_likelihood")
    values, undefined = {name: getattr(scores, name) for name in names}, {}
    if scores.observed:
        values.update(spatial_gain=scores.spatial_gain, ass=float(scores.tests["ASS"].observed_statistic))
    else:
        undefined = dict.fromkeys(("spatial_gain", "ass"), NO_EVENTS)
    for test in tests:
        if isinstance(result := scores.tests[test], Undefined):
            undefined.update(dict.fromkeys(columns_of(test), result.reason))
        else:
            found = [*np.ravel(result.quantile).tolist(), int(consistency_verdict(result) == "pass")]
            values.update(zip(columns_of(test), found, strict=True))
    for name in [name for name, value in values.items() if not np.isfinite(value)]:
        raise InputError(f"The forecast's {name} is not a finite number. Check its rates and variance.")
    return values, undefined
