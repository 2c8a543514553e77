"""How the best fitness rose with the generations, and how much that differs between repeats."""

from collections.abc import Mapping

import numpy as np

from evoquake.harness.experiments.plan import Plan
from evoquake.harness.experiments.runner import Record
from evoquake.harness.runs.manifest import Json

# Two more than a run's own curve has.
_DECIMALS = 6


def convergence_curves(plan: Plan, records: Mapping[str, Record]) -> list[Json]:
    """Return each variant's mean curve in each scenario, with the standard deviation over its runs.

    Runs from releases up to 1.1.0 have none. A run that stopped early keeps its last value.
    """
    found: dict[tuple[str, str], list[list[float]]] = {}
    for run in plan.runs():
        if curve := records[run.key].convergence:
            found.setdefault((run.scenario, run.variant.label), []).append(curve)
    entries = []
    for (scenario, variant), curves in found.items():
        length = max(map(len, curves))
        table = np.array([np.pad(curve, (0, length - len(curve)), "edge") for curve in curves])
        entries.append(
            {
                "scenario": scenario,
                "variant": variant,
                "runs": len(table),
                "mean": table.mean(axis=0).round(_DECIMALS).tolist(),
                "deviation": table.std(axis=0, ddof=1).round(_DECIMALS).tolist() if len(table) > 1 else None,
            }
        )
    return entries
