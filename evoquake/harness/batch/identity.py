"""Telling whether a folder's results and a new command belong together."""

import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from evoquake.adapters.files import atomic_path
from evoquake.csep_config.genomes import GENOME
from evoquake.csep_config.models import NamedModel
from evoquake.csep_config.points import existing_file, read_points
from evoquake.csep_config.regions import region_name
from evoquake.csep_config.variants import Variant
from evoquake.harness.batch.fingerprint import edited_since_import, fingerprint
from evoquake.harness.runs.manifest import Json, read_manifest
from evoquake.model.domain.events import Events
from evoquake.model.domain.grid import Grid
from evoquake.model.errors import InputError, notice
from evoquake.model.protocol import BuiltInModel, Model
from evoquake.model.statistics.declustering.wrapper import Declustered


def identified(variant: Variant) -> Variant:
    """Return a variant with the fingerprint of its code, if it is a user's model, and with its genome."""
    variant = replace(variant, genome=variant.build().genome)
    if ":" not in variant.model:
        return variant
    if file := edited_since_import(kind := type(_unwrapped(variant))):
        raise InputError(
            f"{file} has changed since it was imported, so {variant.label} would run its old code. "
            "Restart Python, or reload that module."
        )
    return replace(variant, code=fingerprint(kind if variant.instance is None else variant.instance))


def built(variant: Variant) -> NamedModel:
    """Build a model on a worker, refusing other code than was asked for. An object travels whole."""
    if variant.code and variant.instance is None and fingerprint(type(_unwrapped(variant))) != variant.code:
        raise InputError(f"A worker has other code for {variant.label}. Update it, and restart the workers.")
    return variant.build()


def _unwrapped(variant: Variant) -> Model:
    model = variant.build().model
    return model.model if isinstance(model, Declustered) else model


def describe_models(variants: list[Variant]) -> Json:
    """Return each variant's settings, and its revision: its ``version``, and a user's ``code`` or genome.

    A genome counts by what its file holds, wherever that lies.
    """
    described: Json = {"variants": {}, "revisions": {}}
    for variant in variants:
        named, code = variant.build(), {"code": variant.code} if variant.code else {}
        described["variants"][variant.label] = {"class": variant.model, **named.settings}
        described["revisions"][variant.label] = {"version": named.version, **code}
        if named.genome:
            described["variants"][variant.label]["genome"] = "a file"
            described["revisions"][variant.label]["genome"] = named.genome.sha256
    return as_json(described)


def keep_genomes(out: Path, variants: list[Variant]) -> None:
    """Copy each genome, with its maps and traits, to ``genomes/<the start of its checksum>/``."""
    for genome in (variant.genome for variant in variants if variant.genome):
        for name, content in {**genome.needed, GENOME: genome.text}.items():
            if not (path := out / "genomes" / genome.sha256[:12] / name).exists():
                with atomic_path(path) as scratch:
                    scratch.write_bytes(content)


@dataclass(frozen=True)
class Resumption:
    """The identity of a folder's results, ``earlier``, beside that of a new command, ``now``."""

    out: Path
    holding: str
    earlier: Json
    now: Json

    def refusal(self, clause: str, remedy: str = "Undo the change") -> InputError:
        """Return the error, given a clause such as "differs in its seed"."""
        return InputError(
            f"{self.out} holds {self.holding} that {clause}, so it cannot go on. "
            f"{remedy}, or choose another --out."
        )

    def require_same(self, earlier: Any, now: Any, place: str = "") -> None:
        """Raise an error that names the first value that differs."""
        if isinstance(earlier, dict) and isinstance(now, dict):
            for key in {**now, **earlier}:
                self.require_same(earlier.get(key), now.get(key), f"{place}.{key}".lstrip("."))
        elif earlier != now:
            is_short = all(len(str(value)) < 40 for value in (earlier, now))
            raise self.refusal(f"differs in {place}" + (f" (then {earlier}, now {now})" if is_short else ""))

    def change_in(self, variant: Variant) -> str | None:
        """Refuse other settings than the folder's, and return which part of the revision changed, if any.

        What ``earlier`` lacks of the revision is filled in as today's. Releases up to 1.1.0 recorded another
        kind of fingerprint, which cannot be compared. Before that, each built-in model was at version 1.
        """
        label, is_built_in = variant.label, isinstance(_unwrapped(variant), BuiltInModel)
        old, new = self.earlier["variants"][label], self.now["variants"][label]
        revisions, today = self.earlier.setdefault("revisions", {}), self.now["revisions"][label]
        recorded = revisions.get(label, {"version": 1} if is_built_in else {})
        revisions[label] = {key: recorded.get(key, value) for key, value in today.items()}
        is_other_version = revisions[label]["version"] != today["version"]
        if is_other_version or is_built_in:
            # A built-in model may gain settings, and a new version may have other defaults.
            compared = {"class", *variant.settings, *([] if is_other_version else old.keys() & new.keys())}
            old, new = ({key: each.get(key) for key in sorted(compared)} for each in (old, new))
        if variant.code and ":" in old["class"]:
            old = old | {"class": new["class"]}  # The code says more than the path that it was loaded by.
        self.require_same(old, new, f"variants.{label}")
        if variant.code and "code" not in recorded:
            notice(
                "An earlier release of evoquake filled this folder, so it cannot tell whether the code of "
                f"{label} has changed since. If it has, use a new folder."
            )
        if recorded.get("genome") != today.get("genome"):
            return "genome"
        if is_other_version:
            return "version"
        return (
            None if revisions[label] == today else "source" if variant.instance is None else "source or state"
        )

    def keep(self, label: str) -> None:
        """Let a model go on being described as the one that made the folder's results."""
        for key in ("variants", "revisions"):
            self.now[key][label] = self.earlier[key][label]


def as_json(values: Json) -> Json:
    """Return the values as they read back from strict JSON, where dates and infinities are text."""
    return json.loads(json.dumps(values, default=str), parse_constant=str)


def columns_of(events: Events) -> tuple[Any, ...]:
    """Return the columns by which two catalogs are told apart."""
    return events.time_ms, events.lon, events.lat, events.depth_km, events.magnitude


def cells_digest(grid: Grid) -> str:
    """Return what an identity holds of a region."""
    return digest(grid.origins(), grid.dh)


def as_stored(region: Any, cell_size: float | None, out: Path | None) -> Any:
    """Return a file's points as a grid if the folder's results have those midpoints, and else the region.

    Releases up to 1.1.0 took any points for midpoints, also those that could be a polygon's corners.
    """
    is_text = isinstance(region, str | Path) and not region_name(str(region))
    if out and is_text and cell_size is None and (path := existing_file(str(region))):
        with suppress(InputError):
            identity = json.dumps(read_manifest(out).get("identity"))
            if cells_digest(grid := Grid.from_midpoints(read_points(path), path.stem)) in identity:
                return grid
    return region


def digest(*arrays: Any) -> str:
    """Return the SHA-256 of arrays' contents."""
    hashed = hashlib.sha256()
    for array in arrays:
        hashed.update(np.ascontiguousarray(array).tobytes())
    return hashed.hexdigest()
