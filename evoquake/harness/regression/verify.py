"""Make a recorded run again, and judge the outcome."""

import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path

from evoquake.adapters.files import sha256
from evoquake.adapters.forecasts import gives_rates, read_forecast
from evoquake.harness.regression.baseline import BASELINE, rate_sums
from evoquake.harness.regression.compare import (
    Difference,
    catalog_differences,
    is_drawn,
    outline,
    rate_differences,
    read_scores,
    score_differences,
    value_differences,
)
from evoquake.harness.regression.record import ChangedInputError, Inputs, rerun_arguments
from evoquake.harness.runs.manifest import EVALUATION_MANIFEST, MANIFEST, Json, read_manifest
from evoquake.harness.runs.outcome import RESULTS
from evoquake.model.errors import InputError

_SHOWN = 3

# Runs an evoquake command and returns its exit status.
Runner = Callable[[Sequence[str]], int]


@dataclass(frozen=True)
class Verdict:
    """How a rerun compares.

    ``close`` names the files whose bytes differ but whose numbers agree. ``revised`` gives the recorded and
    the present version of each model that has changed on purpose since the run.
    """

    differences: Sequence[Difference]
    identical: Sequence[str] = ()
    close: Sequence[str] = ()
    versions: Sequence[str] = ()
    revised: Mapping[str, tuple[object, object]] = field(default_factory=dict)

    def lines(self) -> Iterator[str]:
        """Yield the verdict, then a few differences for each model or file."""
        if self.differences:
            yield "DIFFERS beyond the tolerance"
        else:
            close = f", {len(self.close)} within the tolerance"
            yield f"reproduced: {len(self.identical)} file(s) byte for byte{close if self.close else ''}"
        for name, (before, now) in self.revised.items():
            yield (
                f"  {name} was version {before} of that model, and is now version {now}: "
                "differences in its forecast, scores and comparisons are due to that"
            )
        for subject, group in groupby(self.differences, lambda difference: difference.subject):
            texts = [difference.text for difference in group]
            yield from (f"  {subject}: {text}" for text in texts[:_SHOWN])
            if len(texts) > _SHOWN:
                yield f"  {subject}: and {len(texts) - _SHOWN:,} more"
        if self.versions:
            yield f"  other versions: {'; '.join(self.versions)}"


def find_manifests(paths: Sequence[Path]) -> list[Path]:
    """Return the manifests and baselines that the paths name, refusing any that cannot be rerun."""
    found = []
    for path in paths:
        inside = [path / name for name in (MANIFEST, EVALUATION_MANIFEST) if os.path.lexists(path / name)]
        found += inside or [path]
    for path in found:
        if (command := read_manifest(path)["command"]) not in ("forecast", "evaluate", BASELINE):
            raise InputError(f"{path} records {command!r}. Only forecast and evaluate runs can be verified.")
    return found


def verify(path: Path, run: Runner, places: Sequence[Path] = ()) -> Verdict:
    """Rerun a manifest or a baseline. Inputs that have moved are sought in ``places`` and beside it."""
    recorded = read_manifest(path)
    if all(map(is_drawn, recorded["outputs"])):
        raise InputError(f"{path} lists no outputs, so there is nothing to verify.")
    with tempfile.TemporaryDirectory(prefix="evoquake-verify-") as scratch:
        out = Path(scratch, "rerun")
        with _sound(path):
            if recorded["command"] == BASELINE:
                arguments = ["forecast", *map(str, recorded["arguments"][1:])]
            else:
                try:
                    arguments = rerun_arguments(recorded, Inputs([*places, path.parent], Path(scratch)))
                except ChangedInputError as change:
                    return Verdict([Difference("not rerun", str(change))])
        if status := run([*arguments, f"--out={out}"]):
            raise InputError(f"The rerun of {path} failed with status {status}. Its message is above.")
        with _sound(path):
            return _judge(recorded, path.parent, out)


@contextmanager
def _sound(path: Path) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Use the file that the run wrote.") from None
    except OSError as error:
        raise InputError(f"Cannot verify {path}: {error.strerror}: {error.filename}.") from None


def _judge(recorded: Json, folder: Path, out: Path) -> Verdict:
    now, is_baseline = read_manifest(out), recorded["command"] == BASELINE
    before, after = recorded["run"] if is_baseline else outline(recorded), outline(now)
    revised = {}
    for name, model in before["models"].items():
        pair = model.pop("version", 1), after["models"].get(name, {}).get("version")
        if pair[1] not in (None, pair[0]):
            revised[name] = pair
    differences = list(_outline_differences(before, after))
    identical: list[str] = []
    close: list[str] = []
    for name, checksum in recorded["outputs"].items():
        if is_drawn(name):
            continue
        kept, same = folder / name, now["outputs"].get(name) == checksum
        if name not in now["outputs"]:
            found = [Difference(name, "the rerun did not write it")]
        elif is_baseline:
            found = list(_against_baseline(name, recorded, out))
        elif kept.is_file() and sha256(kept) != checksum:
            found = [Difference(name, "the file has been changed since the run wrote it")]
        else:
            found = [] if same else list(_against_file(kept, out))
        differences += found
        if not found:
            (identical if same else close).append(name)
    versions = [each.text for each in value_differences("versions", recorded["versions"], now["versions"])]
    return Verdict(differences, identical, close, [text.replace('"', "") for text in versions], revised)


def _outline_differences(recorded: Json, now: Json) -> Iterator[Difference]:
    yield from value_differences("run", {key: recorded[key] for key in recorded if key != "models"}, now)
    for name, model in recorded["models"].items():
        yield from value_differences(f"model {name}", model, now["models"].get(name, {}))


def _against_baseline(name: str, baseline: Json, out: Path) -> Iterator[Difference]:
    if name == RESULTS:
        return score_differences(baseline["scores"], read_scores(out))
    return value_differences(name, baseline["rates"][name], rate_sums(read_forecast(out / name)))


def _against_file(kept: Path, out: Path) -> Iterator[Difference]:
    if not kept.is_file():
        yield Difference(kept.name, "its SHA-256 differs, and the file is not here to compare by value")
    elif kept.name == RESULTS:
        yield from score_differences(read_scores(kept.parent), read_scores(out))
    else:
        compared = rate_differences if gives_rates(kept) else catalog_differences
        yield from compared(kept.name, read_forecast(kept), read_forecast(out / kept.name))
