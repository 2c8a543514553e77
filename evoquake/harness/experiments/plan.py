"""From a design and a catalog to checked scenarios and the list of runs."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.catalogs.loading.sources import Need
from evoquake.csep_config.design import Design
from evoquake.csep_config.models import NamedModel
from evoquake.csep_config.regions import load_region
from evoquake.csep_config.variants import DETERMINISTIC, Variant, first_of
from evoquake.harness.batch.identity import as_stored, identified
from evoquake.harness.experiments.runner import Run, Runner
from evoquake.harness.forecaster import Forecaster, catalog_of, need_of
from evoquake.harness.options import Options
from evoquake.harness.scoring.table import checked_tests
from evoquake.harness.scoring.trial import Trial, TrialOptions
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import label, window
from evoquake.model.errors import InputError, collect_notices
from evoquake.model.progress import Progress, silent

_MOST_RUNS = 1_000_000


@dataclass(frozen=True)
class Plan:
    """A design whose every window the catalog covers. ``notices`` are those of reading and checking it."""

    design: Design
    variants: list[Variant]
    catalog: LoadedCatalog
    runner: Runner
    notices: list[str]

    @classmethod
    def of(
        cls,
        design: Design,
        variants: list[Variant],
        options: Options,
        progress: Progress = silent,
        out: Path | None = None,
    ) -> "Plan":
        """Read the catalog, and refuse the design if any scenario cannot be scored.

        ``out`` is a folder that may hold earlier runs of the design.
        """
        tests, scenarios = checked_tests(design.tests), _scenarios(design, out)
        if (most := len(scenarios) * len(variants) * design.repeats) > _MOST_RUNS:
            raise InputError(f"The design has up to {most:,} runs; the limit is {_MOST_RUNS:,}. Split it.")
        trial_options, trials = TrialOptions(design.simulations, design.seed, design.ties), {}
        models = [variant.build() for variant in variants]
        with collect_notices() as notices:
            catalog = catalog_of(options, _need(models, scenarios), progress)
            forecaster = Forecaster.of(catalog, models, options)
            for scenario in scenarios:
                try:
                    forecaster.history(scenario)
                    trials[scenario_label(scenario)] = Trial.of(catalog.events, scenario, trial_options)
                except InputError as error:
                    raise InputError(f"In {scenario_label(scenario)}: {error}") from None
        runner = Runner(forecaster, trials, tests)
        return cls(design, list(map(identified, variants)), catalog, runner, notices)

    @property
    def baseline(self) -> str:
        """The label of the variant that the statistics compare with."""
        return first_of(self.design.baseline, self.variants)

    @property
    def reference(self) -> str:
        """The label of the variant that information gain is measured over."""
        return first_of(self.design.reference, self.variants)

    def runs(self) -> list[Run]:
        """Return every run. Each variant's first in a region's last window keeps its map, for the report."""
        design, trials = self.design, self.runner.trials
        last = {trial.scenario.region.name: name for name, trial in trials.items()}.values()
        return [
            Run(scenario, variant, repeat, design.seed, keeps_map=repeat == 1 and scenario in last)
            for scenario in trials
            for variant in self.variants
            for repeat in range(1, 1 + (1 if variant.model in DETERMINISTIC else design.repeats))
        ]


def calendar_year(scenario: Scenario) -> int | None:
    """Return the year that is exactly the window, if one is."""
    return scenario.start.year if (scenario.start, scenario.end) == window(scenario.start.year) else None


def scenario_label(scenario: Scenario) -> str:
    """Return ``kanto 2010``, or the region with the window's edges."""
    when = calendar_year(scenario) or f"{label(scenario.start)} to {label(scenario.end)}"
    return f"{scenario.region.name} {when}"


def _scenarios(design: Design, out: Path | None) -> list[Scenario]:
    grids: dict[str, Grid] = {}
    for region in design.regions:
        grid = load_region(as_stored(region, design.cell_size, out), design.cell_size)
        if not grids.setdefault(grid.name, grid).same_cells(grid):
            raise InputError(f"Two different regions are named {grid.name}. Rename a file.")
    return [
        Scenario(grid, start, end, design.min_mag, design.max_depth, design.rates)
        for grid in grids.values()
        for start, end in design.spans()
    ]


def _need(models: list[NamedModel], scenarios: list[Scenario]) -> Need:
    """Return one download's worth for all scenarios. Several regions merge on a half-degree grid."""
    need = need_of(models, scenarios[0])
    grids = {scenario.region.name: scenario.region for scenario in scenarios}
    if len(grids) > 1:
        corners = np.floor(2 * np.vstack([grid.midpoints() for grid in grids.values()])) / 2
        corners[:, 0] %= 360
        need = replace(need, region=Grid(np.unique(corners, axis=0), 0.5))
    return replace(need, end=max(scenario.end for scenario in scenarios))
