"""How a worker forecasts a window: by a fit of its own, or by updating the last scheduled one."""

import copy
import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from evoquake.adapters.forecasts.count_record import count_record
from evoquake.csep_config.variants import Variant
from evoquake.harness.batch.identity import built, columns_of
from evoquake.harness.forecaster import Forecaster
from evoquake.harness.parallel import Lost, failure_text
from evoquake.harness.series.schedule import Period, Window
from evoquake.harness.series.store import Parcel, StoredWindow, pack
from evoquake.model.domain.events import Events
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import from_ms, to_ms
from evoquake.model.errors import InputError, ModelError, collect_notices
from evoquake.model.fitted import FittedModel
from evoquake.model.protocol import Updatable

_DIGEST_DIGITS = 16
# A scheduled fit serves a window only if it saw these shares of the window's history: of its time and events.
_SEEN_TIME, _SEEN_EVENTS = 0.8, 0.5

# A fit, and the notices that came with it.
_Fit = tuple[FittedModel, list[str]]


@dataclass(frozen=True)
class Batch:
    """A few windows of one model, each with the time at which its fit is due."""

    variant: Variant
    windows: dict[Window, int]

    @property
    def group(self) -> tuple[str, int]:
        """Batches of one model and one time share the fit."""
        return self.variant.label, min(self.windows.values())


@dataclass(frozen=True)
class Worker:
    """What a worker holds. ``scenario`` gives every window its region and targets.

    ``can_update`` says, where that is known, whether a model's fit has an ``update``.
    """

    forecaster: Forecaster
    scenario: Scenario
    every: Period
    horizon: Period
    refit: Period
    seed: int
    can_update: dict[str, bool] = field(default_factory=dict)
    _latest: dict[str, tuple[int, _Fit | None]] = field(default_factory=dict)

    def perform(self, batch: Batch) -> list[Parcel | Lost]:
        """Return each window's forecast, or why there is none."""
        results: list[Parcel | Lost] = []
        for window, due_ms in batch.windows.items():
            try:
                results.append(self._parcel(batch.variant, window, due_ms))
            except (Exception, SystemExit) as error:
                results.append(Lost(failure_text(error)))
        return results

    def _parcel(self, variant: Variant, window: Window, due_ms: int) -> Parcel:
        """The command that keeps the forecast adds its time of issue, its history and its version."""
        (made, notices), fitted_ms = self._forecast(variant, window, due_ms)
        forecast = made.predict()
        count = count_record(forecast)
        if not 0 <= (count["count_variance"] or 0) < np.inf:
            raise InputError("The forecast's count has a variance that is negative or not finite.")
        past = self.forecaster.events.between(-np.inf, window[0])
        is_product, rates = pack(forecast.data)
        entry = StoredWindow(
            *window,
            issued_ms=None,
            fitted_ms=fitted_ms,
            last_event_ms=int(past.time_ms[-1]),
            count_variance=count["count_variance"],
            mean_count=None,
            count=json.dumps(count),
            is_product=is_product,
            can_update=self.can_update[variant.label],
            history="",
            notices="\n".join(" ".join(text.split()) for text in dict.fromkeys(notices)),
        )
        return Parcel(variant.label, vars(entry), rates)

    def _forecast(self, variant: Variant, window: Window, due_ms: int) -> tuple[_Fit, int]:
        """Return the window's forecast, and the start of the window that its model was fitted for."""
        name, start_ms = variant.label, window[0]
        if not _saw_most(self.forecaster.events, due_ms, start_ms):
            return self._fit(variant, window), start_ms
        # Only a fit shows whether a model can update, and one that cannot is never fitted off its windows.
        if due_ms == start_ms or not self.can_update.get(name):
            own = self._fit(variant, window)
            if due_ms == start_ms:
                self._latest[name] = due_ms, own
            if due_ms == start_ms or not self.can_update[name]:
                return own, start_ms
        scheduled = self._scheduled(variant, due_ms)
        if scheduled is None or not isinstance(fitted := scheduled[0].learned, Updatable):
            return self._fit(variant, window), start_ms
        if variant.code:
            # An update that changes its own object would make a window depend on those its worker had before.
            with suppress(Exception):
                fitted = copy.deepcopy(fitted, {id(self.scenario.region): self.scenario.region})
        updated, notices = self._fit(variant, window, fitted)
        return (updated, scheduled[1] + notices), due_ms

    def _scheduled(self, variant: Variant, due_ms: int) -> _Fit | None:
        """Return the fit that was due at a time; None if the catalog is too short for it."""
        latest = self._latest.get(variant.label)
        if latest is None or latest[0] != due_ms:
            try:
                latest = due_ms, self._fit(variant, (due_ms, to_ms(self.horizon.after(from_ms(due_ms)))))
            except ModelError:
                raise
            except InputError:
                latest = due_ms, None
            self._latest[variant.label] = latest
        return latest[1]

    def _fit(self, variant: Variant, window: Window, earlier: Updatable | None = None) -> _Fit:
        scenario = replace(self.scenario, start=from_ms(window[0]), end=from_ms(window[1]))
        with collect_notices(show=False) as notices:
            made = self.forecaster.fit(built(variant), scenario, self.seed, earlier)
        if earlier is None:
            self.can_update[variant.label] = isinstance(made.learned, Updatable)
        return made, notices


def _saw_most(events: Events, due_ms: int, start_ms: int) -> bool:
    """An update keeps what the fit learned, which is too little once the history has outgrown it."""
    seen, now = np.searchsorted(events.time_ms, [due_ms, start_ms])
    first_ms, last_ms = events.time_ms[[0, max(now - 1, 0)]]
    return bool(seen >= _SEEN_EVENTS * now and due_ms - first_ms >= _SEEN_TIME * (last_ms - first_ms))


def history_digests(events: Events, starts_ms: Iterable[int]) -> dict[int, str]:
    """Return a digest of the events before each start, in one pass over the catalog."""
    running, since, digests = hashlib.sha256(), -np.inf, {}
    for start_ms in sorted(starts_ms):
        running.update(np.column_stack(columns_of(events.between(since, start_ms))).tobytes())
        since, digests[start_ms] = start_ms, running.hexdigest()[:_DIGEST_DIGITS]
    return digests
