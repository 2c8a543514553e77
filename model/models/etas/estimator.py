"""Space-time ETAS (Ogata 1998) with a smoothed background (Zhuang, Ogata and Vere-Jones 2002)."""

from typing import Any, ClassVar

import numpy as np
from csep.core.catalogs import CSEPCatalog
from pydantic import Field

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.events import Events
from evoquake.model.domain.geometry import within
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import YEAR_DAYS, YEAR_MS
from evoquake.model.models.etas import likelihood
from evoquake.model.models.etas.background import CachedBackground
from evoquake.model.models.etas.expectation import ExpectedCascade
from evoquake.model.models.etas.fitted import FittedEtas
from evoquake.model.models.etas.process import Process, centred, parents_of
from evoquake.model.models.etas.triggering import TriggeringLaw
from evoquake.model.protocol import BuiltInModel
from evoquake.model.statistics import counts
from evoquake.model.statistics.counts import describe_parameter
from evoquake.model.statistics.declustering import decluster
from evoquake.model.statistics.kernel import Kernels, share_in_box
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.sequences import sequence_b_value
from evoquake.model.statistics.stacking import events_per_day, smooth

# The background's map weighs each event by its chance of being background, to these powers. Powers below 1
# favour places whose events come in sequences, which one productivity for all places would miss.
_BACKGROUND_EXPONENTS = np.array([0.0, 0.5, 1.0])  # exponents; chosen by hand
# The total is calibrated on this many past years, with a pull towards 1 worth this many events.
_CALIBRATION_YEARS = 20  # years; chosen by hand
_PRIOR_EVENTS = 20  # events; chosen by hand


class Etas(BuiltInModel):
    """The epidemic-type aftershock sequence model, in which every earthquake triggers others.

    After Ogata (1998), the rate at time t and place x is

        λ(t, x) = μ(x) + Σ K e^(α mᵢ) g(t − tᵢ) f(x − xᵢ; mᵢ),

    summed over earlier events, each mᵢ magnitude units above the learning threshold. g is the Omori density,
    proportional to (1 + t/c)^−p with t in days, and f = D / (2π (r² + D²)^1.5) with D = d e^(γ m) km. The
    parameters are fitted by maximum likelihood, in turns with the background μ, which is smoothed from each
    event's chance of being untriggered (Zhuang, Ogata and Vere-Jones 2002). The forecast is the background
    plus the expected aftershocks of all generations.

    It departs from textbook ETAS in four ways:

    1. A sequence that is still running gets the productivity that its own record shows, in place of K.
    2. Future events are as productive as past ones. As parents, their magnitudes stop 0.3 above the largest
       one learned from (but span at least 2 units), with the slope that gives the past's mean productivity.
    3. Aftershocks move onto active structures: to nearby cells, in proportion to each one's background plus
       a tenth of its direct aftershocks, under a Gaussian of up to 30 km. The total is unchanged.
    4. The total is scaled by the region's events over the model's one-year hindcasts of the last 20 years.

    Parameters
    ----------
    history_years : float
        Years before the history's end to learn from.
    max_events : int
        The most events to learn from. The smallest are left out first.
    decluster : {"none", "gardner-knopoff", "spectral"}
        Thins the events that are learned from. The total still includes aftershocks.

    Examples
    --------
    >>> import evoquake
    >>> model = evoquake.Etas(history_years=10, max_events=500)
    >>> made = evoquake.forecast("demo", "kansai", 2010, model=model)
    >>> fitted = {each["name"]: each["value"] for each in made.details["parameters"]}
    >>> 1.0 < fitted["p"] < 1.25  # The demo catalog was simulated with p = 1.12.
    True
    """

    version: ClassVar[int] = 3
    fitted_before: ClassVar[int | None] = 2005

    history_years: float = Field(
        default=50,
        gt=0,
        le=10_000,
        description="The model learns from this many years before the history's end.",
    )
    max_events: int = Field(
        default=12_000,
        ge=100,
        description="The model learns from at most this many events. The smallest are left out first.",
    )

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> FittedEtas:
        """Fit the triggering law and the background. Nothing is random."""
        past = LearningSet.of(catalog, scenario, self.history_years, self.max_events)
        thinned = decluster(past.events, self.decluster)
        events, parents = centred(thinned, past.min_mag), parents_of(past, thinned)
        sample = likelihood.Sample(events, parents, past.box, _spans(past))
        law, is_background = likelihood.fit(sample, past.min_mag)
        process = Process(law, _background(past, events, is_background), parents, past.history.end_ms)
        magnitudes = counts.target_law(past)
        calibration = _calibration(past, process, len(past.events) / len(events))
        per_event = counts.targets_per_event(past, magnitudes.b_value) * calibration
        inside = share_in_box(*process.background[:3], past.region_box)
        per_year = (process.background.weight * inside).sum() * per_event * YEAR_DAYS
        parameters = _parameters(law, per_year, calibration, magnitudes.b_value)
        details = {
            "parameters": parameters,
            "genome": parameters,  # The released key.
            "learning_events": len(events),
            "learning_min_mag": past.min_mag,
        }
        return FittedEtas(
            past,
            CachedBackground(past, process),
            self.decluster,
            per_event,
            magnitudes,
            sequence_b_value(past),
            details,
        )


def _spans(past: LearningSet) -> list[tuple[int, int]]:
    """Return the stretches of the complete era that lie between the catalog's gaps."""
    history = past.history
    starts = [history.start_ms, *(gap.end_ms for gap in history.gaps)]
    ends = [*(gap.start_ms for gap in history.gaps), history.end_ms]
    spans = zip(starts, ends, strict=True)
    return [(max(start, past.complete_ms), end) for start, end in spans if end > past.complete_ms]


def _background(past: LearningSet, events: Events, is_background: Floats) -> Kernels:
    """Smooth the background events, and scale them to their daily rate in the region's bounding box."""
    kernels = smooth(past, events, is_background ** _BACKGROUND_EXPONENTS[:, None]).kernels
    per_day = events_per_day(past, events, is_background, kernels, past.complete_ms)
    return kernels._replace(weight=kernels.weight * per_day)


def _calibration(past: LearningSet, process: Process, expected_ratio: float) -> float:
    """Return the ratio of the region's events to the process's one-year hindcasts of them.

    The law is fitted to a larger box, whose sequences may be richer or poorer than the region's. A year
    counts for at most about three times its hindcast, so that one great sequence does not set the ratio.
    ``expected_ratio`` is above 1 when the process was fitted to declustered events.
    """
    events = past.events[within(past.events, past.region_box)]
    years, observed = counts.counted_windows(past, events, YEAR_MS)
    years, observed = years[:_CALIBRATION_YEARS], observed[:_CALIBRATION_YEARS]
    hindcasts = process.hindcasts(
        ExpectedCascade(process.law, 0.0, YEAR_DAYS), past.region_box, years.start_ms
    )
    hindcasts = years.covered * hindcasts * expected_ratio
    capped = np.minimum(observed, 3 * hindcasts + 3)
    return expected_ratio * float((capped.sum() + _PRIOR_EVENTS) / (hindcasts.sum() + _PRIOR_EVENTS))


def _parameters(
    law: TriggeringLaw, background_per_year: float, calibration: float, b_value: float
) -> list[dict[str, Any]]:
    least = f"an event of M {law.min_mag:g}"
    return [
        describe_parameter(
            "background", background_per_year, "a year", "Untriggered targets in the region's bounding box"
        ),
        describe_parameter(
            "branching ratio", law.branching_ratio, "", "Direct aftershocks of the average event"
        ),
        describe_parameter(
            "K", law.productivity, "events", f"Direct aftershocks of {least}, at least as large"
        ),
        describe_parameter("alpha", law.alpha, "per magnitude", "Growth of ln(aftershocks) with magnitude"),
        describe_parameter("c", law.c_days, "days", "Delay before Omori decay sets in"),
        describe_parameter("p", law.p, "", "Exponent of Omori decay"),
        describe_parameter("d", law.d_km, "km", f"Width of the aftershock zone of {least}"),
        describe_parameter("gamma", law.gamma, "per magnitude", "Growth of ln(width) with magnitude"),
        describe_parameter("calibration", calibration, "", "Past events in the region for each one hindcast"),
        describe_parameter("b", b_value, "", "Gutenberg-Richter slope of the targets"),
    ]
