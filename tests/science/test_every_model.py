"""Promises that hold for every registered model."""

from dataclasses import replace

import numpy as np
import pytest
from builders import joined, ms
from csep.core.forecasts import GriddedForecast

import evoquake
from evoquake.csep_config.models import model_names
from evoquake.model.demo import demo_events

REGION = "139.5,140.5,35.3,36.3,0.1"
START = ms("2000-01-01")


@pytest.fixture(scope="module")
def events():
    """Simulated, and with an event at the very start of the window."""
    nearby = demo_events().between(ms("1992-01-01"), ms("2003-01-01")).above(3.5)
    at_start = replace(nearby[:1], time_ms=np.array([START]), lon=np.array([140.0]), lat=np.array([35.8]))
    return joined(nearby, replace(at_start, magnitude=np.array([7.5])))


def written(events, model, path, **options):
    evoquake.write_forecast(
        evoquake.forecast(events.to_catalog(), REGION, 2000, model=model, **options), path
    )
    return path.read_bytes()


@pytest.mark.parametrize("model", model_names())
def test_no_model_sees_its_window(events, model, tmp_path):
    past = events[events.time_ms < START]
    assert written(events, model, tmp_path / "all.dat") == written(past, model, tmp_path / "past.dat")


@pytest.mark.parametrize("model", model_names())
def test_the_integer_form_has_whole_numbers_of_at_least_one(events, model):
    declustered = {"decluster": "gardner-knopoff"}
    forecast = evoquake.forecast(
        events.to_catalog(), REGION, 2000, model=model, rates="integer", settings=declustered
    )
    cells = forecast.spatial_counts()
    assert isinstance(forecast, GriddedForecast)
    assert cells == pytest.approx(np.round(cells))
    assert cells.min() > 0.999
    assert forecast.data.min() > 0


def test_the_seed_and_the_past_do_change_a_forecast(events, tmp_path):
    first = written(events, "ga", tmp_path / "a.dat")
    assert first != written(events, "ga", tmp_path / "b.dat", seed=1)
    assert first != written(events[events.time_ms < ms("1999-06-01")], "ga", tmp_path / "c.dat")


def test_a_model_is_handed_nothing_from_its_window(events):
    class Spy:
        def fit(self, catalog, scenario, rng):
            self.times, self.scenario = catalog.get_epoch_times(), scenario
            return self

        def predict(self):
            grid, magnitudes = self.scenario.region, self.scenario.magnitudes
            return GriddedForecast(
                data=np.eye(grid.num_nodes, magnitudes.size), region=grid, magnitudes=magnitudes
            )

    forecast = evoquake.forecast(events.to_catalog(), REGION, 2000, model=(spy := Spy()))
    assert spy.times.tolist() == events.time_ms[events.time_ms < START].tolist()
    assert forecast.data.min() > 0
