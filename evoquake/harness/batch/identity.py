"""Telling whether a folder's results and a new command belong together."""

import hashlib
import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from evoquake.csep_config.variants import Variant
from evoquake.harness.batch.fingerprint import edited_since_import, fingerprint
from evoquake.harness.runs.manifest import Json
from evoquake.model.domain.events import Events
from evoquake.model.errors import InputError, notice
from evoquake.model.protocol import BuiltInModel, Model
from evoquake.model.statistics.declustering.wrapper import Declustered

# The fingerprints that this process's own code was found to match.
_CHECKED: set[str] = set()


def describe_models(variants: list[Variant]) -> Json:
    """Return each variant's settings, and its `revision`."""
    for variant in (each for each in variants if ":" in each.model):
        if file := edited_since_import(type(_unwrapped(variant))):
            raise InputError(
                f"{file} has changed since it was imported, so {variant.label} would run its old code. "
                "Restart Python, or reload that module."
            )
    return as_json(
        {
            "variants": {each.label: {"class": each.model, **each.build().settings} for each in variants},
            "revisions": {each.label: revision(each) for each in variants},
        }
    )


def revision(variant: Variant) -> Json:
    """Return a model's ``version``, and for a user's model the fingerprint of its ``code``."""
    model = _unwrapped(variant)
    described: Json = {"version": replace(variant.build(), model=model).version}
    if ":" in variant.model:
        described["code"] = fingerprint(type(model) if variant.instance is None else variant.instance)
    return described


def _unwrapped(variant: Variant) -> Model:
    model = variant.build().model
    return model.model if isinstance(model, Declustered) else model


def check_source(variant: Variant, expected: str | None) -> None:
    """On a worker, refuse a copy of a user's model that is not the one asked for. An object travels whole."""
    if expected is None or variant.instance is not None or expected in _CHECKED:
        return
    if revision(variant)["code"] != expected:
        raise InputError(f"A worker has other code for {variant.label}. Update it, and restart the workers.")
    _CHECKED.add(expected)


def changed_revision(earlier: Json, now: Json, variant: Variant, refuse: "Refusal") -> str | None:
    """Refuse other settings than the folder's, and return which part of the revision changed, if any."""
    label = variant.label
    old, new = earlier["variants"][label], now["variants"][label]
    before, after = revision_in(earlier, now, variant), now["revisions"][label]
    is_other_version = before["version"] != after["version"]
    if is_other_version or isinstance(_unwrapped(variant), BuiltInModel):
        # A built-in model may gain settings, and a new version may have other defaults.
        compared = {"class", *variant.settings, *([] if is_other_version else old.keys() & new.keys())}
        old, new = ({key: each.get(key) for key in sorted(compared)} for each in (old, new))
    is_code_known = "code" in earlier.get("revisions", {}).get(label, ())
    if "code" in after and ":" in old["class"]:
        old = old | {"class": new["class"]}  # The code says more than the path that it was loaded by.
    refuse.unless_same({"variants": {label: old}}, {"variants": {label: new}})
    if "code" in after and not is_code_known:
        notice(
            "An earlier release of evoquake filled this folder, so it cannot tell whether the code of "
            f"{label} has changed since. If it has, use a new folder."
        )
    if is_other_version:
        return "version"
    return None if before == after else "source" if variant.instance is None else "source or state"


def revision_in(earlier: Json, now: Json, variant: Variant) -> Json:
    """Return the revision that made a folder's results. What was not recorded counts as today's.

    Releases up to 1.1.0 recorded another kind of fingerprint, as ``source``, which cannot be compared. Before
    any revision was recorded, every built-in model was at its first version.
    """
    first = {"version": 1} if isinstance(_unwrapped(variant), BuiltInModel) else {}
    recorded = earlier.get("revisions", {}).get(variant.label, first)
    return {key: recorded.get(key, today) for key, today in now["revisions"][variant.label].items()}


class Refusal:
    """The errors for a folder that holds something else than the command asks for."""

    def __init__(self, out: Path, holding: str) -> None:
        self._opening = f"{out} holds {holding} that"

    def because(self, clause: str, remedy: str = "Undo the change") -> InputError:
        """Return the error, given a clause such as "differs in its seed"."""
        return InputError(f"{self._opening} {clause}, so it cannot go on. {remedy}, or choose another --out.")

    def unless_same(self, earlier: Any, now: Any, place: str = "") -> None:
        """Raise an error that names the first value that differs."""
        if isinstance(earlier, dict) and isinstance(now, dict):
            for key in {**now, **earlier}:
                self.unless_same(earlier.get(key), now.get(key), f"{place}.{key}".lstrip("."))
        elif earlier != now:
            is_short = all(len(str(value)) < 40 for value in (earlier, now))
            raise self.because(f"differs in {place}" + (f" (then {earlier}, now {now})" if is_short else ""))


def as_json(values: Json) -> Json:
    """Return the values as they read back from strict JSON, where dates and infinities are text."""
    return json.loads(json.dumps(values, default=str), parse_constant=str)


def columns_of(events: Events) -> tuple[Any, ...]:
    """Return the columns by which two catalogs are told apart."""
    return events.time_ms, events.lon, events.lat, events.depth_km, events.magnitude


def digest(*arrays: Any) -> str:
    """Return the SHA-256 of arrays' contents."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(np.ascontiguousarray(array).tobytes())
    return hashed.hexdigest()
