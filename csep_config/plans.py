"""A plan for ``evoquake evolve``: the catalogs, regions and years to learn from, and a user's own inputs."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, StrictStr

from evoquake.csep_config.design import validated
from evoquake.csep_config.regions import region_name
from evoquake.csep_config.tables import beside, read_toml
from evoquake.model.errors import InputError
from evoquake.model.models.evolved.evolution import Evolution
from evoquake.model.protocol import Settings

# The genomes that a plan may start from by name.
STARTS = ("shipped", "outline")

_one_or_more = BeforeValidator(lambda given: given if isinstance(given, list) else [given])
Names = Annotated[list[StrictStr], _one_or_more]
Year = Annotated[StrictInt, Field(ge=1, le=9998)]


class PlannedCatalog(Settings):
    """A catalog, and the targets that are forecast in it from ``first_year`` on.

    Of several magnitudes, the first counts most. The catalogs of a ``group`` are left out together.
    ``reading`` holds the keywords of `evoquake.read_catalog` that say how to read the files.
    """

    path: Names = Field(min_length=1)
    regions: Names = Field(min_length=1)
    first_year: Year
    min_mag: Annotated[list[StrictFloat], _one_or_more] = Field(default=[4.0], min_length=1)
    max_depth: StrictFloat = Field(default=100.0, gt=0)
    cell_size: StrictFloat | None = Field(default=None, gt=0)
    windows: StrictInt = Field(default=60, ge=1, le=10_000)
    name: StrictStr = ""
    group: StrictStr = ""
    reading: dict[str, Any] = Field(default={})


class EvolutionPlan(Evolution):
    """What a genome is evolved on, and the search's own settings. No event from ``before`` on is seen."""

    before: Year
    catalogs: list[PlannedCatalog] = Field(min_length=1)
    traits: Names = Field(default=[])
    covariates: dict[str, StrictStr] = Field(default={})
    start: StrictStr = STARTS[0]


def load_plan(path: Path) -> EvolutionPlan:
    """Return the plan in a TOML file, with each of its paths taken from that file's folder."""
    document = read_toml(path)
    if isinstance(listed := document.get("catalogs"), list) and all(
        isinstance(each, dict) for each in listed
    ):
        document["catalogs"] = [
            _placed(validated(PlannedCatalog, table, f"{path}, catalog {number}"), path)
            for number, table in enumerate(listed, start=1)
        ]
    elif listed is not None:
        raise InputError(f"{path} must give each catalog in a table headed [[catalogs]].")
    plan = validated(EvolutionPlan, document, str(path))
    for target in plan.traits:
        if not re.fullmatch(r".+\.py:\w+", target):
            raise InputError(f"{path}: cannot read the trait {target!r}. Write file.py:Class.")
    names = [*plan.covariates, *(target.rpartition(":")[2] for target in plan.traits)]
    for name in names:
        if not name.isidentifier():
            raise InputError(f"{path}: a map's name may hold only letters, digits and _, unlike {name!r}.")
        if [each.casefold() for each in names].count(name.casefold()) > 1:
            raise InputError(f"{path}: two of the traits and maps are named {name}. Rename one.")
    for each in plan.catalogs:
        if each.first_year >= plan.before:
            raise InputError(f"{path}: first_year, {each.first_year}, must be earlier than {plan.before}.")
    placed = {
        "traits": [_within(path, target) for target in plan.traits],
        "covariates": {name: _within(path, file) for name, file in plan.covariates.items()},
        "start": plan.start if plan.start in STARTS else _within(path, plan.start),
    }
    return plan.model_copy(update=placed)


def _placed(catalog: PlannedCatalog, plan: Path) -> PlannedCatalog:
    paths = [name if name == "demo" else _within(plan, name) for name in catalog.path]
    regions = [name if region_name(name) else beside(plan, name) for name in catalog.regions]
    name = catalog.name or Path(os.path.normpath(catalog.path[0])).name
    named = {"name": name, "group": catalog.group or name}
    return catalog.model_copy(update={"path": paths, "regions": regions, **named})


def _within(plan: Path, name: str) -> str:
    if not name.strip() or "://" in name:
        raise InputError(f"{plan}: {name!r} is not the path of a local file.")
    return str(plan.absolute().parent / os.path.expanduser(name))  # noqa: PTH111 (pathlib raises on ~nobody)
