"""The count of a weighted mean of forecasts, in which each is the true one with the chance of its weight."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.statistics.distribution import CountDistribution


def mixture_of(counts: Sequence[CountDistribution], weights: Sequence[float]) -> CountDistribution:
    """Return a distribution with the mixture's mean, which also allows for the forecasts' disagreement.

    Without a cluster process it is the negative binomial with the mixture's variance. Otherwise it is one
    process. Its steady and its running part each have the mixture's mean and variance, and its families are
    the members' own, averaged over their events. A member with only a variance has no families.

    >>> mixture_of([CountDistribution(2.0, 2.0), CountDistribution(6.0, 6.0)], [0.5, 0.5]).variance
    8.0
    """
    shares, means = np.array(weights), np.array([each.mean for each in counts])
    mean, events = float(shares @ means), shares * means
    processes = [each.clustering for each in counts if each.clustering]
    running = np.array([each.clustering.running_share if each.clustering else 0.0 for each in counts])

    def dispersion(part_means: Floats, variances: list[float]) -> float:
        whole = shares @ part_means
        return max(float(shares @ (part_means**2 * np.add(1, variances)) / whole**2) - 1, 0) if whole else 0.0

    steady = dispersion(means * (1 - running), [(each.clustering or each).dispersion for each in counts])
    if not processes:
        return CountDistribution(mean, mean + steady * mean**2)
    is_clustered = np.array([each.clustering is not None for each in counts])
    held = events[is_clustered]
    sizes = {
        name: float(np.exp(np.average(np.log([getattr(each, name) for each in processes]), weights=held)))
        for name in ("corner_size", "least_km", "rupture_km")
    }
    process = replace(
        processes[int(np.argmax((events * running)[is_clustered]))],
        family_share=float(held @ [each.family_share for each in processes] / mean),
        dispersion=steady,
        running_share=min(float(events @ running / mean), 1.0),
        running_dispersion=dispersion(
            means * running,
            [each.clustering.running_dispersion if each.clustering else 0.0 for each in counts],
        ),
        **sizes,  # type: ignore[arg-type]
    )
    return CountDistribution(mean, clustering=process)
