"""``evoquake floatcsep``, on the simulated demo catalog. Its files are read back by floatCSEP's own code."""

from dataclasses import replace
from types import SimpleNamespace

import csep
import numpy as np
import pytest
from builders import events_at, joined
from hypothesis import given
from hypothesis import strategies as st

import evoquake
from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.floatcsep.output import write_catalogs
from evoquake.harness.scoring.observation import Observation
from evoquake.model.demo import demo_events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import to_ms, to_utc, window
from evoquake.model.protocol import RateMap
from evoquake.model.simulation import simulate

BOX = "139,141,35,37,0.25"


@pytest.fixture(scope="module")
def events():
    large = demo_events().above(4.0, 100.0).between(to_ms(to_utc("2000-01-01")), to_ms(to_utc("2015-01-01")))
    return large[Grid.box(139, 141, 35, 37, 0.25).near(large.lon, large.lat, 50)]


@pytest.fixture
def serve(cli, tmp_path, monkeypatch, events):
    """Return a function that runs the command in a model's folder, as a container does."""
    monkeypatch.chdir(tmp_path)

    def run(start="2010-01-01", end="2011-01-01", catalog=events, **keys):
        dates = {"start_date": f"{start}T00:00:00", "end_date": f"{end}T00:00:00", "force": False}
        lines = [
            f"{key} = {value}\n"
            for key, value in {**dates, "region": BOX, "model": "ri", **keys}.items()
            if value is not None
        ]
        LoadedCatalog(catalog, "demo", simulated=True).write_csep_csv(tmp_path / "input" / "catalog.csv")
        (tmp_path / "input" / "args.txt").write_text("".join(lines))
        status, _, error = cli("floatcsep")
        return SimpleNamespace(
            status=status, error=error, path=tmp_path / "forecasts" / f"evoquake_{start}_{end}.csv"
        )

    return run


@pytest.mark.parametrize(
    ("start", "end"),
    [
        ("2010-01-01", "2011-01-01"),
        ("2012-01-01", "2013-01-01"),
        ("2012-02-29", "2012-03-01"),
        ("2011-11-01", "2012-02-01"),
        ("2009-11-01", "2012-11-01"),
    ],
)
def test_floatcsep_gets_the_windows_rates_back(serve, events, start, end):
    repositories = pytest.importorskip("floatcsep.infrastructure.repositories")
    path = serve(start, end).path
    registry = SimpleNamespace(fmt="csv", get_forecast_key=lambda _: path)
    theirs = Forecast.of(repositories.GriddedForecastRepository(registry).load_forecast(f"{start}_{end}"))
    ours = evoquake.forecast(events.to_catalog(), BOX, start=start, end=end, model="ri")
    np.testing.assert_allclose(theirs.data, ours.data, rtol=1e-11)


@pytest.mark.parametrize("forecast_type", ["gridded", "catalog"])
def test_events_from_the_start_on_have_no_effect(serve, events, forecast_type):
    start_ms = to_ms(to_utc("2010-01-01"))
    past = events.between(-np.inf, start_ms)
    on_the_start = replace(
        events, time_ms=np.where(np.arange(len(events)) == len(past), start_ms, events.time_ms)
    )
    written = [
        serve(catalog=catalog, forecast_type=forecast_type, n_sims=20).path.read_bytes()
        for catalog in (past, on_the_start, past[:-30])
    ]
    assert written[0] == written[1] != written[2]


@pytest.mark.parametrize(
    "settings", ['{"smoothing_cells": 0}', "{'smoothing_cells': 0, 'training_min_mag': None}"]
)
def test_settings_and_a_region_file_reach_the_model(serve, events, tmp_path, settings):
    (tmp_path / "input").mkdir()
    np.savetxt(tmp_path / "input" / "cells.txt", Grid.box(139, 141, 35, 37, 0.25).midpoints())
    served = evoquake.read_forecast(serve(region="cells.txt", settings=settings, min_mag=4.5).path)
    ours = evoquake.forecast(
        events.to_catalog(), BOX, 2010, model="ri", settings={"smoothing_cells": 0}, min_mag=4.5
    )
    np.testing.assert_allclose(served.data, ours.data, rtol=1e-11)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"region": None}, "gives no region"),
        ({"min_magnitude": 5}, "Did you mean 'min_mag'"),
        ({"seed": "x"}, "bad value 'x' for seed"),
        ({"name": "../out"}, "for name"),
        ({"settings": "generations=3"}, "write a mapping"),
        ({"start_date": "2010-01-01T06:00:00"}, "whole days"),
        ({"end_date": "2009-01-01"}, "must be after its start"),
        ({"forecast_type": "catalog", "n_sims": 1_000_000, "end_date": "2020-01-01"}, "too many to write"),
    ],
)
def test_bad_arguments(serve, tmp_path, keys, message):
    done = serve(**keys)
    assert done.status == 2 and message in done.error
    assert not (tmp_path / "forecasts").exists()


def test_a_folder_with_no_arguments(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, _, error = cli("floatcsep")
    assert status == 2 and "Cannot read input/args.txt" in error


class Pairs:
    """A model whose own catalogs always hold two events."""

    def fit(self, catalog, scenario, rng):
        rates = RateMap(scenario, np.ones(scenario.region.num_nodes), np.full(scenario.magnitudes.size, 0.1))
        return SimpleNamespace(predict=rates.predict, simulate=lambda count, _: [demo_events()[:2]] * count)


def counts_in(path):
    return [catalog.event_count for catalog in csep.load_catalog_forecast(str(path))]


def test_a_model_that_can_simulate_does(serve, monkeypatch):
    monkeypatch.setattr(evoquake, "Pairs", Pairs, raising=False)
    assert counts_in(serve(model="evoquake:Pairs", forecast_type="catalog", n_sims=3).path) == [2, 2, 2]


def test_etas_catalogs_have_its_count(serve, events):
    counts = counts_in(serve(end="2010-02-01", model="etas", forecast_type="catalog", n_sims=400).path)
    count = evoquake.forecast(
        events.to_catalog(), BOX, start="2010-01-01", end="2010-02-01", model="etas"
    ).count
    # Rare sequences hold much of the mean, so a sample's own scatter understates its error.
    assert len(counts) == 400 and abs(np.mean(counts) - count.mean) < 4 * np.sqrt(count.variance / 400)
    for n in range(10):
        assert np.mean(np.array(counts) <= n) == pytest.approx(count.tails(n)[1], abs=0.08)


@given(st.lists(st.integers(0, 2), min_size=1, max_size=6))
def test_pycsep_counts_empty_catalogs_wherever_they_stand(tmp_path_factory, sizes):
    path = tmp_path_factory.getbasetemp() / "catalogs.csv"
    write_catalogs([demo_events()[:size] for size in sizes], path)
    assert counts_in(path) == sizes


@pytest.mark.parametrize(("stated", "variance"), [(None, 6.0), (4.0, 6.0), (30.0, 30.0)])
def test_sampled_catalogs_follow_the_forecast(stated, variance):
    scenario = Scenario(Grid.box(179.9, -179.9, 0, 0.1, 0.1), *window(2010), min_mag=8.9)
    rates = np.array([[3.0, 0.0], [1.0, 2.0]])
    forecast = Forecast(rates, scenario.region, scenario.magnitudes, count_variance=stated)
    forecast.start_time, forecast.end_time = scenario.start, scenario.end
    catalogs = [
        each for batch in simulate(forecast, 2000, np.random.default_rng(0)) for each in batch.split()
    ]
    counts = np.zeros((2, 2))
    for catalog in catalogs:
        seen = Observation.of(scenario.targets(catalog), forecast)
        assert len(seen) == len(catalog) and (np.abs(catalog.lon) <= 180).all()
        np.add.at(counts, (seen.cells, seen.bins), 1)
    np.testing.assert_allclose(counts / 2000, rates, rtol=0.08)
    assert np.var([len(catalog) for catalog in catalogs]) == pytest.approx(variance, rel=0.15)


def test_the_input_is_whole_up_to_the_window(serve, events):
    before = events.between(-np.inf, to_ms(to_utc("2009-12-31T22:00")))
    shock = events_at(("2009-12-31T23:00", 140, 36, 7.5), ("2009-12-31T23:02", 140, 36, 5.0))
    answer = serve(end="2010-01-02", catalog=joined(before, shock))
    assert answer.status == 0
    assert "taken as quiet" in answer.error and "treated as missing" not in answer.error
