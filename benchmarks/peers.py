"""How the cost of ``adaptive`` and ``etas`` grows with the catalog, on the simulated demo catalog."""

from collections.abc import Iterator
from functools import partial

from benchmarks.measure import Figure, best_seconds
from evoquake.csep_config.regions import load_region
from evoquake.model.adaptive import Adaptive
from evoquake.model.demo import demo_events
from evoquake.model.etas.estimator import Etas
from evoquake.model.run import run_model
from evoquake.model.scenario import Scenario, window


def measure() -> Iterator[Figure]:
    """Time a Kanto forecast from every tenth event, and from all."""
    events, scenario = demo_events(), Scenario(load_region("kanto"), *window(2025))
    for name, model in (("adaptive", Adaptive()), ("etas", Etas())):
        few, many = (
            best_seconds(partial(run_model, model, name, part, scenario, 0), repeats=2)
            for part in (events[::10], events)
        )
        yield Figure(f"{name}: a Kanto forecast from the demo catalog", many, "s")
        yield Figure(f"{name}: ten times the events", many / few, "times the time", at_most=15)
