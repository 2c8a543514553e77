"""Earthquake rate forecasts from genetic algorithms, tested and packaged for CSEP.

Only the names in ``__all__`` are public. Each is imported on first use, because pyCSEP takes seconds to load.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evoquake.api import (
        aftershocks,
        chance,
        combine,
        entry,
        evaluate,
        evolve,
        experiment,
        figures,
        fit,
        forecast,
        read_catalog,
        read_forecast,
        region,
        series,
        window,
        write_forecast,
    )
    from evoquake.harness.evolution.result import EvolvedGenome
    from evoquake.harness.report.evaluation import Evaluation
    from evoquake.harness.report.export import Report
    from evoquake.harness.series.record import Series
    from evoquake.model.domain.scenario import Scenario
    from evoquake.model.errors import InputError
    from evoquake.model.fitted import FittedModel
    from evoquake.model.models.adaptive import Adaptive
    from evoquake.model.models.etas.estimator import Etas
    from evoquake.model.models.evolved.estimator import Evolved
    from evoquake.model.models.ga.estimator import GAModel
    from evoquake.model.statistics.chance import Chance

__all__ = [
    "Adaptive",
    "Chance",
    "Etas",
    "Evaluation",
    "Evolved",
    "EvolvedGenome",
    "FittedModel",
    "GAModel",
    "InputError",
    "Report",
    "Scenario",
    "Series",
    "aftershocks",
    "chance",
    "combine",
    "entry",
    "evaluate",
    "evolve",
    "experiment",
    "figures",
    "fit",
    "forecast",
    "read_catalog",
    "read_forecast",
    "region",
    "series",
    "window",
    "write_forecast",
]

if not Path(__file__).with_name("model").is_dir():
    raise ImportError(
        "This checkout of evoquake has no symbolic links. Clone it with git clone -c core.symlinks=true."
    )
import_module("evoquake.adapters.caches").make_caches_writable()
import_module("evoquake.moved").keep_released_paths()


def _read_genome(file: str) -> Any:
    return import_module("evoquake.csep_config.genomes").read_genome(file)


vars(import_module("evoquake.model.models.evolved.shelf")).update(read=_read_genome)

_HOMES = {
    "Adaptive": "evoquake.model.models.adaptive",
    "Chance": "evoquake.model.statistics.chance",
    "Evaluation": "evoquake.harness.report.evaluation",
    "FittedModel": "evoquake.model.fitted",
    "Etas": "evoquake.model.models.etas.estimator",
    "Evolved": "evoquake.model.models.evolved.estimator",
    "EvolvedGenome": "evoquake.harness.evolution.result",
    "GAModel": "evoquake.model.models.ga.estimator",
    "InputError": "evoquake.model.errors",
    "Report": "evoquake.harness.report.export",
    "Series": "evoquake.harness.series.record",
    "Scenario": "evoquake.model.domain.scenario",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("evoquake")
    if name not in __all__:
        raise AttributeError(f"module 'evoquake' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "evoquake.api")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
