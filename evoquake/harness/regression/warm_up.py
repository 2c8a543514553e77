"""Fill numba's and matplotlib's caches, when the image is built, by running every model and operator once."""

from collections.abc import Iterator
from typing import Any

from evoquake.csep_config.models import NamedModel, load_model, model_names
from evoquake.csep_config.regions import load_region
from evoquake.harness.forecaster import Forecaster
from evoquake.model.demo import demo_events
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import window

_SHORT_GA = {"population": 10, "generations": 2}
# Settings that reach kernels, or argument types, that no preset does.
_VARIANTS: tuple[dict[str, Any], ...] = (
    {"genome": "occupied"},
    {"genome": "pairs"},
    {"genome": "pairs", "crossover": "andx"},
    {"genome": "pairs", "mutation": "polynomial"},
    {"mutation": "redraw-one"},
    {"fitness": "simple"},
    {"fitness": "simulated"},
    {"decluster": "spectral"},
    {"decluster": "gardner-knopoff"},
)


def warm_up() -> None:
    """Run on the simulated demo catalog, and keep nothing but the caches."""
    import matplotlib.font_manager  # noqa: F401 (the import lists the fonts)

    forecaster = Forecaster(demo_events())
    for rates in ("continuous", "integer"):
        scenario = Scenario(load_region("kanto"), *window(2010), 4.0, 100.0, rates)
        for named in _models():
            if rates == "continuous" or named.name.startswith("ga"):
                forecaster.fit(named, scenario, seed=0)


def _models() -> Iterator[NamedModel]:
    for name in model_names():
        yield load_model(name, _SHORT_GA if name.startswith("ga") else {})
    for settings in _VARIANTS:
        yield load_model("ga", _SHORT_GA | settings)


if __name__ == "__main__":
    warm_up()
