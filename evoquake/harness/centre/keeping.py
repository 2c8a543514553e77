"""Keeping an experiment's rules: in what is asked, on a day with too little history, and in every row."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from csep.core.catalogs import CSEPCatalog

from evoquake.adapters.floatcsep.arguments import Arguments
from evoquake.csep_config.experiment_rules import Rules
from evoquake.csep_config.regions import load_region
from evoquake.model.domain.events import MAGNITUDE_STEP
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import YEAR_MS
from evoquake.model.errors import InputError
from evoquake.model.protocol import RateMap
from evoquake.model.simulation import Batch
from evoquake.model.statistics.clustering import Clustering
from evoquake.model.statistics.magnitudes import gutenberg_richter, magnitude_bins

# A magnitude is written this far above its bin's edge, so that rounding it and cutting it give the same bin.
# On the edge itself, (4.1 − 4.0) / 0.1 is just under 1.
_ABOVE_EDGE = 0.01  # magnitude units; numerical
_WRITTEN_DEPTH_KM = 0.001  # km: the last digit of a written depth
_WRITTEN_DEGREES = 1e-7  # degrees: the last digit of a written place
# The usual rate is taken to be as sure as one that was counted from so many events.
_USUAL_RATE_EVENTS = 10  # events; chosen by hand


def within_rules(scenario: Scenario, asked: Arguments, rules: Rules) -> Scenario:
    """Return the scenario in the experiment's bins, or refuse keys that ask for what its rules forbid."""
    # Magnitudes are in tenths, so M ≥ 3.95 is M ≥ 4.0.
    first_bin = math.ceil((scenario.min_mag - rules.min_mag) / MAGNITUDE_STEP - 1e-6)
    min_mag = round(rules.min_mag + first_bin * MAGNITUDE_STEP, 6)
    is_in_region = asked.region == rules.region or (
        (load_region(rules.region).locate(*scenario.region.midpoints().T) >= 0).all()
    )
    allowed = {
        f"mag_min is from {rules.min_mag:g} to under {rules.max_mag:g}": (
            rules.min_mag <= min_mag < rules.max_mag
        ),
        f"depth_max is at most {rules.max_depth_km:g}": scenario.max_depth_km <= rules.max_depth_km,
        f"the region is {rules.region}": is_in_region,
        "forecast_type is catalog": asked.forecast_type == "catalog",
        "there are no bin_edges": scenario.bin_edges is None,
    }
    for rule in (rule for rule, is_kept in allowed.items() if not is_kept):
        raise InputError(
            f"The arguments contradict the rules of {rules.title}, in which {rule}. Correct func_kwargs, or "
            "the entry's rules.toml if the experiment has changed."
        )
    return replace(scenario, min_mag=min_mag)


@dataclass(frozen=True)
class UsualRate:
    """The experiment's usual rate, spread evenly by area, with b = 1. It needs no history."""

    rules: Rules

    def fit(self, catalog: CSEPCatalog, scenario: Scenario, rng: np.random.Generator) -> RateMap:
        """Return the rates of a window."""
        per_year = self.rules.usual_per_year * 10 ** (self.rules.min_mag - scenario.min_mag)
        per_km2 = per_year / load_region(self.rules.region).get_cell_area().sum()
        rates = per_km2 * scenario.region.get_cell_area() * (scenario.end_ms - scenario.start_ms) / YEAR_MS
        clustering = Clustering.of_window(
            scenario.duration_days, scenario.min_mag, _USUAL_RATE_EVENTS, is_static=True
        )
        return RateMap(scenario, rates, gutenberg_richter(scenario.magnitudes, 1.0), clustering=clustering)


def checked(batches: Iterable[Batch], scenario: Scenario, rules: Rules) -> Iterator[Batch]:
    """Put magnitudes in the experiment's bins, the last of which is open, and refuse a row that it would."""
    last_bin = round((rules.max_mag - rules.min_mag) / MAGNITUDE_STEP) - 1
    for batch in batches:
        events, locate = batch.events, scenario.region.locate
        corners = [locate(events.lon + by, events.lat + by) for by in (-_WRITTEN_DEGREES, _WRITTEN_DEGREES)]
        is_large = np.isfinite(events.magnitude) & (events.magnitude > scenario.min_mag - 1e-6)
        faults = {
            "outside the window": (events.time_ms < scenario.start_ms) | (events.time_ms >= scenario.end_ms),
            "outside the cells": np.minimum(*corners) < 0,
            f"not of M ≥ {scenario.min_mag:g}": ~is_large,
            f"not shallower than {scenario.max_depth_km:g} km": ~(
                np.isfinite(events.depth_km) & (events.depth_km <= scenario.max_depth_km - _WRITTEN_DEPTH_KM)
            ),
        }
        for fault in (fault for fault, found in faults.items() if found.any()):
            raise InputError(
                f"The model simulated events that are {fault}, which {rules.title} would reject, so no file "
                "was written. Its simulate() must give only target events."
            )
        bins = np.clip(magnitude_bins(events.magnitude, rules.min_mag), 0, last_bin)
        magnitude = rules.min_mag + MAGNITUDE_STEP * bins + _ABOVE_EDGE
        yield batch._replace(events=replace(events, magnitude=magnitude))


def ending_in_events(batches: Iterable[Batch], count: int) -> Iterator[Batch]:
    """Give the last catalog that has events the last number, which changes no statistic of the catalogs.

    pyCSEP counts catalogs by the last row's number, so it then needs no rows for empty ones.
    """
    held = None
    for batch in (batch for batch in batches if len(batch.events)):
        if held is not None:
            yield held
        held = batch
    if held is not None:
        numbers = np.where(held.numbers == held.numbers[-1], count - 1, held.numbers)
        yield Batch(held.events, numbers, range(held.catalogs.start, count))
