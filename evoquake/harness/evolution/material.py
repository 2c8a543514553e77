"""What a plan names, read and checked: its catalogs up to ``before``, its regions, and the first genome."""

import hashlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.catalogs.loading.sources import DEMO, load_catalog
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.covariates import read_covariate
from evoquake.csep_config.genomes import SIMULATED_MARK, read_genome, with_inputs
from evoquake.csep_config.own_traits import OwnMap, OwnTrait
from evoquake.csep_config.plans import EvolutionPlan, PlannedCatalog
from evoquake.csep_config.regions import load_region
from evoquake.csep_config.tables import read_bytes
from evoquake.harness.batch.identity import as_json, cells_digest, columns_of, digest
from evoquake.harness.runs.manifest import Json, library_versions
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import to_ms, window
from evoquake.model.errors import InputError, collect_notices, notice, unknown
from evoquake.model.models.evolved.estimator import Evolved
from evoquake.model.models.evolved.genome import OUTLINE_GENOME, Genome
from evoquake.model.models.evolved.training import TrainingCatalog
from evoquake.model.progress import Progress

_MOST_NAMED = 4


@dataclass(frozen=True)
class Material:
    """All that a search is given. ``sources`` holds, for each catalog, where its events came from."""

    plan: EvolutionPlan
    start: Genome
    catalogs: list[TrainingCatalog]
    sources: list[LoadedCatalog]

    @classmethod
    def of(cls, plan: EvolutionPlan, progress: Progress) -> "Material":
        """Read the small files first, so that a mistake in one is found at once."""
        start = OUTLINE_GENOME if plan.start == "outline" else read_genome(plan.start)
        start = with_inputs(start, _own_inputs(plan, start))
        grids = [tuple(load_region(name, each.cell_size) for name in each.regions) for each in plan.catalogs]
        for grid in (grid for regions in grids for grid in regions):
            for each in (each for each in start.inputs.values() if isinstance(each, OwnMap)):
                each.measure(None, Scenario(grid, *window(plan.before)))
        if (start.before or 0) > plan.before:
            notice(
                f"The first genome was fitted on events up to {start.before}, and the new one inherits that. "
                'To see no event after the plan\'s years, set start = "outline".'
            )
        sources = [_events_before(each, plan.before, progress) for each in plan.catalogs]
        catalogs = [
            TrainingCatalog(
                name=each.name,
                events=source.events,
                regions=regions,
                min_mags=tuple(each.min_mag),
                first_year=each.first_year,
                group=each.group,
                max_depth_km=each.max_depth,
                windows=each.windows,
            )
            for each, source, regions in zip(plan.catalogs, sources, grids, strict=True)
        ]
        return cls(plan, start, catalogs, sources)

    def identity(self) -> Json:
        """Return everything that decides the genome. No path does, and no event from ``before`` on."""
        described = self.plan.model_dump(exclude={"traits", "covariates", "start", "catalogs"})
        inputs = {name: hashlib.sha256(each.content).hexdigest() for name, each in self.start.inputs.items()}
        catalogs = [
            planned.model_dump(exclude={"path", "regions", "reading"})
            | {
                "events": digest(
                    *columns_of(each.events), [(g.start_ms, g.end_ms) for g in each.events.gaps]
                ),
                "cells": [[grid.name, cells_digest(grid)] for grid in each.regions],
            }
            for planned, each in zip(self.plan.catalogs, self.catalogs, strict=True)
        ]
        start = hashlib.sha256(repr(self.start.to_dict()).encode()).hexdigest()
        versions = {"evolved": Evolved.version, **library_versions()}
        return as_json(
            described | {"start": start, "inputs": inputs, "catalogs": catalogs, "versions": versions}
        )

    def fitted_on(self) -> tuple[str, ...]:
        """Return a sentence for each catalog, after those of the first genome."""
        sentences = []
        for each, source in zip(self.catalogs, self.sources, strict=True):
            names = [grid.name for grid in each.regions]
            where = ", ".join(names) if len(names) <= _MOST_NAMED else f"{len(names)} regions"
            sentences.append(
                f"{each.name}{SIMULATED_MARK * source.simulated}: M ≥ {each.min_mags[0]:g} in {where}, "
                f"{each.first_year} to {self.plan.before - 1}"
            )
        return tuple(dict.fromkeys([*self.start.fitted_on, *sentences]))


def _own_inputs(plan: EvolutionPlan, start: Genome) -> dict[str, Any]:
    inputs: dict[str, Any] = {}
    for file, _, name in (target.rpartition(":") for target in plan.traits):
        try:
            inputs[name] = OwnTrait(name, read_bytes(Path(file)).replace(b"\r\n", b"\n"))
        except InputError as error:
            raise InputError(str(error).replace(f"trait-{name}.py", file)) from None
    for name, file in plan.covariates.items():
        inputs[name] = OwnMap.holding(read_covariate(name, Path(file)))
    for name in inputs.keys() & (start.traits.keys() - start.inputs.keys()):
        raise InputError(f"The genome already has a trait named {name}. Give yours another name.")
    return inputs


def _events_before(planned: PlannedCatalog, before: int, progress: Progress) -> LoadedCatalog:
    known = [each.name for each in fields(CatalogOptions)]
    for key in planned.reading.keys() - known:
        raise unknown(f"key in the reading of {planned.name},", key, known)
    # The demo's own notice speaks of a flag that a plan does not have. Every output says simulated.
    with collect_notices(show=planned.path != [DEMO]):
        loaded = load_catalog(planned.path, CatalogOptions(**planned.reading), progress=progress)
    if loaded.events.time_ms[0] >= to_ms(end := window(before)[0]):
        raise InputError(f"{loaded.source} has no events before {before}. Choose a later year for before.")
    return loaded.whole_until(end)
