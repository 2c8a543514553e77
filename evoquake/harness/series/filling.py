"""Making the forecasts that a series lacks."""

import json
from dataclasses import dataclass
from itertools import groupby

from evoquake.csep_config.variants import Variant
from evoquake.harness.batch.executor import Executor
from evoquake.harness.folder import Journal
from evoquake.harness.parallel import Lost
from evoquake.harness.runs.manifest import Json
from evoquake.harness.series.schedule import Window, fit_time, now_ms
from evoquake.harness.series.store import Parcel, Store
from evoquake.harness.series.worker import Batch, Worker, history_digests
from evoquake.model.domain.times import from_ms, label
from evoquake.model.errors import notice
from evoquake.model.progress import Progress

# The journal moves into the store at this size, which bounds the memory that a long series takes.
_JOURNAL_BYTES = 32_000_000
# Batches are few enough that workers seldom repeat a fit, and short enough that a kill loses little.
_BATCHES, _LONGEST_BATCH = 32, 31

Waiting = dict[str, list[Window]]


@dataclass(frozen=True)
class Filling:
    """The making of forecasts, each of which goes to the journal at once, and from there to the store."""

    worker: Worker
    simulated: bool
    store: Store
    journal: Journal[Parcel]
    progress: Progress

    def fill(
        self, variants: list[Variant], windows: list[Window], versions: dict[str, str], executor: Executor
    ) -> list[str]:
        """Forecast what is missing, and return a line for each failure."""
        entries, failures = self.store.entries, {}
        waiting = {
            variant.label: [each for each in windows if each[0] not in entries.get(variant.label, ())]
            for variant in variants
        }
        if done := len(windows) * len(variants) - (total := sum(map(len, waiting.values()))):
            notice(f"Keeping {done:,} forecasts that are already made, and making {total:,}.")
        if not total:
            return []
        histories = history_digests(self.worker.forecaster.events, (start_ms for start_ms, _ in windows))
        for name, kept in entries.items():
            alike = (entry for entry in kept.values() if entry.version == versions[name])
            self.worker.can_update[name] = any(entry.can_update for entry in alike)
        self._warn_of_far_windows(waiting)
        for name in (name for name in entries if name not in waiting and windows[-1][0] not in entries[name]):
            notice(f"The folder also holds {name}, which gets no new windows unless it is among the models.")
        made = 0
        self.progress("Forecasting", made, total)
        with executor.running(self.worker.perform) as execute:
            for batch, results in execute(self._batches(variants, waiting, total)):
                name = batch.variant.label
                for position, (start_ms, _) in enumerate(batch.windows):
                    result = results if isinstance(results, Lost) else results[position]
                    if isinstance(result, Lost):
                        failures[start_ms, name] = f"{name} from {label(from_ms(start_ms))}: {result.reason}"
                        continue
                    issued_ms = now if (now := now_ms()) < start_ms else None
                    result.entry.update(
                        issued_ms=issued_ms, version=versions[name], history=histories[start_ms]
                    )
                    self.journal.add(json.dumps([name, start_ms]), result)
                if sum(len(each.rates) for each in self.journal.records.values()) > _JOURNAL_BYTES:
                    self.flush(versions)
                made += len(batch.windows)
                self.progress(f"Forecast {made:,} of {total:,}", made, total)
        self.flush(versions)
        return [failures[key] for key in sorted(failures)]

    def _batches(self, variants: list[Variant], waiting: Waiting, total: int) -> list[Batch]:
        """Windows that have not begun come first, so that hindcasts cannot make them late."""
        size, now = min(1 + total // _BATCHES, _LONGEST_BATCH), now_ms()
        every, refit, batches = self.worker.every, self.worker.refit, []
        for variant in variants:
            due = {each: fit_time(each[0], every, refit) for each in waiting[variant.label]}
            for _, group in groupby(due.items(), lambda item: (item[1], item[0][0] > now)):
                items = list(group)
                batches += [Batch(variant, dict(items[at : at + size])) for at in range(0, len(items), size)]
        return sorted(batches, key=lambda batch: min(batch.windows)[0] <= now)

    def _warn_of_far_windows(self, waiting: Waiting) -> None:
        horizon = self.worker.every.after(from_ms(now_ms()))
        if far := {each for windows in waiting.values() for each in windows if from_ms(each[0]) > horizon}:
            notice(
                f"{len(far):,} of the windows lie beyond the next. They are issued from today's catalog, and "
                "never remade. Give no end to issue each window only when it is next."
            )

    def flush(self, versions: dict[str, str]) -> None:
        """Move the journal into the store. Forecasts from a release that kept no version get ``versions``."""
        stored = (entry for kept in self.store.entries.values() for entry in kept.values())
        if self.journal.records or not all(entry.version for entry in stored):
            self.store.add(self.journal.records.values(), self.worker.scenario, self.simulated, versions)
            self.journal.drop(set(self.journal.records))


def versions_in(identity: Json) -> dict[str, str]:
    """Return each model's version, as the store holds it."""
    return {name: str(revision.get("version", 1)) for name, revision in identity["revisions"].items()}
