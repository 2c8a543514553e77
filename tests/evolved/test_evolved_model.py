"""The evolved model as a whole, on simulated catalogs with known answers and on one real year."""

import json
import pickle
from dataclasses import replace
from typing import get_args

import numpy as np
import pytest
from builders import events_at, joined, ms, scenario, small_grid, steady_events
from scipy import stats
from threadpoolctl import threadpool_limits

import evoquake
from evoquake.csep_config.models import load_model, parse_settings
from evoquake.model.domain.events import Events
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.errors import InputError
from evoquake.model.models.adaptive import Adaptive
from evoquake.model.models.evolved.estimator import Evolved
from evoquake.model.models.evolved.traits import Part
from evoquake.model.protocol import Updatable
from evoquake.model.run import run_model
from evoquake.model.statistics import stacking

PAST = steady_events(end="2010-01-01", count=2000)
A_YEAR = len(scenario().select(PAST)) / 10


def run(events=PAST, case=None, seed=0, **settings):
    model = Evolved(**{"population": 8, "generations": 3, **settings})
    return run_model(model, "evolved", events, case or scenario(), seed)


def fixed(events=PAST, case=None, **settings):
    return run(events, case, search="fixed", **settings)


def genes(forecast):
    return {gene["name"]: gene["value"] for gene in forecast.details["genome"]}


def sequence(date, count, lon=140.25, lat=35.85):
    """A simulated M 7 and its first ten days of Omori aftershocks."""
    rng = np.random.default_rng(1)
    times = ms(date) + np.geomspace(1e6, 8.6e8, count).astype(np.int64)
    places = rng.normal([[lon], [lat]], 0.02, (2, count))
    aftershocks = Events(
        times, *places, np.full(count, 10.0), np.round(3.95 + rng.exponential(0.43, count), 1)
    )
    return joined(events_at((date, lon, lat, 7.0)), aftershocks)


@pytest.mark.parametrize(("end", "years"), [("2010-01-02", 1 / 365.25), ("2011-01-01", 1), ("2015-01-01", 5)])
def test_a_steady_catalog_gives_back_its_rate_and_b_value(end, years):
    forecast = run(case=Scenario(small_grid(), "2010-01-01", end))
    assert forecast.event_count == pytest.approx(A_YEAR * years, rel=0.12)
    assert forecast.count_variance > forecast.event_count
    assert genes(forecast)["b"] == pytest.approx(1, abs=0.08)
    json.dumps(forecast.details, allow_nan=False)


def test_unrounded_magnitudes_and_a_high_threshold_follow_gutenberg_richter():
    events = replace(PAST, magnitude=3.95 + np.random.default_rng(2).exponential(1 / np.log(10), len(PAST)))
    assert fixed(events, scenario(min_mag=4.95)).event_count == pytest.approx(A_YEAR / 10, rel=0.25)
    assert fixed(events, scenario(min_mag=6.95)).event_count == pytest.approx(A_YEAR / 1000, rel=0.6)


def test_missing_time_is_not_taken_for_quiet():
    holed = joined(PAST.between(0, ms("2004-01-01")), PAST.between(ms("2007-01-01"), np.inf))
    assert run(holed).event_count == pytest.approx(A_YEAR, rel=0.12)
    assert run(case=scenario(2014)).event_count == pytest.approx(A_YEAR, rel=0.12)


def test_years_before_the_region_was_recorded_are_not_taken_for_quiet():
    elsewhere = steady_events("1970-01-01", "2000-01-01")
    events = joined(replace(elsewhere, lon=elsewhere.lon - 100), PAST)
    assert fixed(events).event_count == pytest.approx(A_YEAR, rel=0.12)


def test_one_sequence_in_a_quiet_place_is_not_taken_for_its_usual_rate():
    events = joined(replace(PAST, lon=PAST.lon - 100), sequence("2009-12-01", 100))
    assert 1 < run(events).event_count < 100


def test_a_running_sequence_raises_its_own_cell_and_an_old_one_hardly_the_total():
    case, cell = Scenario(small_grid(), "2010-01-01", "2010-01-08"), small_grid().locate(140.25, 35.85)
    running = joined(PAST, sequence("2009-12-21", 300))
    assert fixed(running, case).spatial_counts().argmax() == cell
    assert fixed(running, case).event_count > 3 * fixed(case=case).event_count
    steady_only = fixed(running, case, without="aftershocks")
    assert steady_only.spatial_counts()[cell] < 0.2 * fixed(running, case).spatial_counts()[cell]
    old = fixed(joined(PAST, sequence("2002-03-01", 3000)))
    assert old.event_count < 1.5 * A_YEAR
    assert old.count.interval()[1] < 1.5 * fixed().count.interval()[1]


def gain(forecast, events):
    rates, counts = forecast.spatial_counts(), forecast.region.count(events.lon, events.lat)
    return counts @ np.log(rates / rates.mean()) / counts.sum()


@pytest.mark.parametrize("search", ["ga", "random", "greedy"])
def test_adapting_learns_that_events_repeat(search):
    spots = np.random.default_rng(3).integers(60, size=len(PAST))
    repeating = replace(PAST, lon=PAST.lon[spots], lat=PAST.lat[spots])
    adapted, shipped = run(repeating, search=search), fixed(repeating)
    assert gain(adapted, repeating) > gain(shipped, repeating) + 0.01
    assert genes(adapted)["repeat width: constant"] < genes(shipped)["repeat width: constant"]
    assert adapted.details["formula"] != shipped.details["formula"]


def test_years_whose_events_all_came_in_a_new_place_do_not_flatten_the_map():
    year = (PAST.time_ms - ms("2000-01-01")) // (ms("2002-01-01") - ms("2001-01-01"))
    spots = np.random.default_rng(4).uniform(0, 0.09, (2, len(PAST)))
    moving = replace(PAST, lon=140 + 0.9 * (year % 2) + spots[0], lat=35 + 0.1 * year.clip(max=9) + spots[1])
    adapted, shipped = genes(run(moving)), genes(fixed(moving))
    assert max(abs(adapted[name] - shipped[name]) for name in shipped if ":" in name) == pytest.approx(1)


def test_aftershocks_are_forecast_along_the_rupture_that_the_first_ones_outline():
    along = np.linspace(0, 0.5, 12)
    first = [(f"2009-12-31T23:{10 + 4 * i}", 140.25 + x, 35.25 + x, 4.0) for i, x in enumerate(along)]
    events = joined(PAST, events_at(("2009-12-31T23:00", 140.25, 35.25, 7.5), *first))
    day, cells = (
        Scenario(small_grid(), "2010-01-01", "2010-01-02"),
        small_grid().locate([140.65, 140.05], [35.65, 35.75]),
    )
    far_end, aside = fixed(events, day).spatial_counts()[cells]
    assert far_end > 20 * aside
    assert far_end > 1.3 * fixed(events, day, without="elongation").spatial_counts()[cells[0]]


@pytest.mark.parametrize("model", [Evolved(search="fixed"), Adaptive()])
def test_an_update_follows_newer_events_as_a_refit_does_and_never_its_own_window(model):
    events = joined(steady_events(end="2010-04-01", count=1000), sequence("2010-02-20", 200))
    first, day = (Scenario(small_grid(), f"2010-{month}-01", f"2010-{month}-02") for month in ("01", "03"))
    known = events.between(0, day.start_ms).to_catalog()
    fitted = model.fit(events.between(0, first.start_ms).to_catalog(), first, np.random.default_rng(0))
    assert isinstance(fitted, Updatable)
    updated, refitted = fitted.update(known, day).predict(), run_model(model, "refit", events, day, 0)
    assert updated.event_count == pytest.approx(refitted.event_count, rel=0.1)
    assert stats.entropy(refitted.spatial_counts(), updated.spatial_counts()) < 0.03
    assert stats.entropy(refitted.spatial_counts(), fitted.predict().spatial_counts()) > 0.2
    by_way_of = pickle.loads(pickle.dumps(fitted)).update(known, replace(day, start=first.end))
    assert np.array_equal(by_way_of.update(events.to_catalog(), day).predict().data, updated.data)


@pytest.mark.parametrize(
    "box",
    [
        (140, 141, 35, 36, 1),
        (140.5, 140.52, 35.5, 35.52, 0.001),
        (-180, 180, -90, 90, 10),
        (140, 150, 35.5, 35.6, 0.1),
    ],
)
@pytest.mark.parametrize("end", ["2010-01-01T01:00", "2060-01-01"])
def test_any_grid_and_window_get_finite_positive_rates(box, end):
    rates = run(PAST[-500:], Scenario(Grid.box(*box), "2010-01-01", end)).spatial_counts()
    assert np.isfinite(rates).all()
    assert rates.min() > 1e-9 * rates.max()


def test_the_map_moves_with_the_catalog_across_the_antimeridian_and_the_equator():
    moved = replace(PAST, lon=(PAST.lon + 39.5 + 180) % 360 - 180, lat=-PAST.lat)
    there = fixed(moved, scenario(grid=Grid.box(179.5, -179.5, -36, -35, 0.1))).spatial_counts()
    here = fixed().spatial_counts()
    assert there.reshape(10, 10)[:, ::-1].ravel() / there.sum() == pytest.approx(here / here.sum(), rel=0.2)


def test_a_ragged_grid_and_unknown_depths_keep_the_shape():
    kept = np.flatnonzero(np.arange(100) % 7 < 4)
    events = replace(PAST, depth_km=np.full(len(PAST), np.nan))
    ragged = fixed(events, scenario(grid=Grid(small_grid().origins()[kept], 0.1))).spatial_counts()
    whole = fixed(events).spatial_counts()[kept]
    assert ragged / ragged.sum() == pytest.approx(whole / whole.sum(), rel=0.05)


@pytest.mark.parametrize("count", [1, 2, 4, 21, 22, 60])
@pytest.mark.parametrize("lon", [140.55, 141.6])
def test_a_sparse_history_gives_a_modest_forecast(count, lon):
    events = steady_events(end="2010-01-01", count=count, seed=count)
    events = replace(
        events, lon=np.full(count, lon), lat=np.full(count, 35.55), magnitude=np.full(count, 4.0)
    )
    forecast = run(events)
    cells = forecast.spatial_counts()
    assert 0.01 < forecast.event_count < count + 1
    assert cells.min() > 0.01 * cells.mean()


def test_a_history_of_hours_is_refused_and_a_short_one_is_pointed_out(caplog):
    with pytest.raises(InputError, match="Too little history"):
        run(steady_events("2009-12-31T12:00", "2010-01-01", count=50))
    run(PAST.between(ms("2009-07-01"), np.inf))
    assert "shorter than the window" in caplog.text
    assert "total is rough" not in caplog.text


def test_events_beyond_history_years_have_no_effect():
    older = joined(steady_events("1980-01-01", "2000-01-01", seed=5), sequence("2001-01-01", 50), PAST)
    assert np.array_equal(run(older, history_years=8).data, run(history_years=8).data)


def test_the_seed_alone_decides_the_bytes():
    spots = np.random.default_rng(3).integers(60, size=600)
    events = replace(PAST[-600:], lon=PAST.lon[spots], lat=PAST.lat[spots])
    with threadpool_limits(4):
        threaded = run(events).data
    with threadpool_limits(1):
        assert np.array_equal(run(events).data, threaded)
    assert not np.array_equal(run(events, seed=1).data, threaded)


@pytest.mark.parametrize("part", get_args(Part))
def test_each_part_can_be_left_out_from_the_command_line(part):
    settings = parse_settings([f"evolved.without={part}", "evolved.search=fixed"])["evolved"]
    case = scenario(min_mag=4.5)
    rest = run_model(load_model("evolved", settings).model, "evolved", PAST, case, 0)
    assert not np.allclose(rest.data, fixed(case=case).data, rtol=1e-3, atol=0)


def test_declustering_changes_the_map_but_not_the_number():
    events = joined(PAST, sequence("2009-06-01", 100))
    plain, declustered = fixed(events), fixed(events, decluster="gardner-knopoff")
    assert declustered.details["learning_events"] < plain.details["learning_events"] - 90
    assert declustered.event_count == pytest.approx(plain.event_count)


def test_it_beats_ri_on_a_real_year_that_its_defaults_were_not_fitted_on(m4):
    made = {model: evoquake.forecast(m4, "kanto", 2010, model=model) for model in ("evolved", "ri")}
    gain, _ = evoquake.evaluate(made, m4, simulations=10).gain("evolved", "ri")
    assert gain > 0


def test_adaptives_validation_windows_count_no_neighbour_from_after_their_start(monkeypatch):
    seen, candidates = [], stacking._candidates

    def spy(events, weightings, *rest):
        seen.append((events, weightings))
        return candidates(events, weightings, *rest)

    monkeypatch.setattr(stacking, "_candidates", spy)
    run_model(Adaptive(), "adaptive", joined(PAST[::2], sequence("2007-12-30", 200)), scenario(), 0)
    assert len(seen) > 5
    for events, weightings in seen:
        assert weightings[-1] == pytest.approx(1 / stacking.crowding(events))
