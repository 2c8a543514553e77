"""Earthquake rate forecasts from genetic algorithms, tested and packaged for CSEP.

Only the names in ``__all__`` are public. Each is imported on first use, because pyCSEP takes seconds to load.
"""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evoquake.api import evaluate, forecast, read_catalog, read_forecast, write_forecast
    from evoquake.harness.scoring.evaluation import Evaluation
    from evoquake.model.errors import InputError
    from evoquake.model.ga.estimator import GAModel
    from evoquake.model.scenario import Scenario

__all__ = [
    "Evaluation",
    "GAModel",
    "InputError",
    "Scenario",
    "evaluate",
    "forecast",
    "read_catalog",
    "read_forecast",
    "write_forecast",
]

# Python started in a checkout finds this folder before an installed copy, and there the parts lie beside it.
if find_spec("evoquake.model") is None:
    __path__.append(str(Path(__file__).parents[1]))
import_module("evoquake.adapters.caches").make_caches_writable()

_HOMES = {
    "Evaluation": "evoquake.harness.scoring.evaluation",
    "GAModel": "evoquake.model.ga.estimator",
    "InputError": "evoquake.model.errors",
    "Scenario": "evoquake.model.scenario",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("evoquake")
    if name not in __all__:
        raise AttributeError(f"module 'evoquake' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "evoquake.api")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
