import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from evoquake.csep_config.regions import load_region
from evoquake.model.domain.events import Events, joined
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, YEAR_MS, window
from evoquake.model.errors import InputError
from evoquake.model.models.adaptive import Adaptive
from evoquake.model.models.etas.estimator import Etas
from evoquake.model.models.etas.simulate import cascade
from evoquake.model.models.etas.triggering import TriggeringLaw
from evoquake.model.run import run_model
from evoquake.model.statistics.chance import cell_chances

# South of the equator and across the antimeridian. The simulated past ends as 1970 begins.
GRID = Grid.box(179, -179, -31, -29, 0.1)
YEAR = Scenario(GRID, *window(1970), 3.0)
LAW = TriggeringLaw(3.0, 0.22, alpha=1.3, c_days=0.02, p=1.2, d_km=0.8, gamma=0.6, q=1.5, max_mag=7.0)
both = pytest.mark.parametrize("model", [Adaptive, Etas])


def simulated(per_year, years, law=LAW, seed=0):
    rng, count = np.random.default_rng(seed), per_year * years
    lon, lat = rng.normal([[180], [-30]], [[0.4], [0.15]], (2, count))
    time_ms = rng.integers(-years * YEAR_MS, 0, count)
    events, _ = cascade(
        Events(time_ms, lon, lat, lon * np.nan, law.magnitude(rng.random(count))), law, 0, rng
    )
    return replace(events, lon=(events.lon + 180) % 360 - 180)


@pytest.fixture(scope="module")
def past():
    return simulated(40, 20)


def forecast(model, events, scenario=YEAR):
    return run_model(model, "peer", events, scenario, 0)


def genome(made):
    return {gene["name"]: gene["value"] for gene in made.details["genome"]}


@pytest.mark.parametrize(
    "law", [LAW, replace(LAW, productivity=0.1, alpha=1.9, c_days=0.004, p=1.05, d_km=2.0, gamma=0.3)]
)
def test_etas_recovers_known_parameters(law):
    found = genome(Etas().fit(simulated(100, 30, law).to_catalog(), YEAR, None))
    assert found["alpha"] == pytest.approx(law.alpha, abs=0.1)
    assert found["p"] == pytest.approx(law.p, abs=0.04)
    assert found["gamma"] == pytest.approx(law.gamma, abs=0.08)
    assert found["K"] == pytest.approx(law.productivity, rel=0.2)
    assert found["c"] == pytest.approx(law.c_days, rel=0.35)
    assert found["d"] == pytest.approx(law.d_km, rel=0.15)
    assert found["b"] == pytest.approx(1.0, abs=0.08)
    assert found["background"] == pytest.approx(100, rel=0.12)


@pytest.mark.parametrize(
    ("settings", "scenario"),
    [
        ({}, YEAR),
        ({"max_events": 400}, YEAR),
        ({}, Scenario(Grid(GRID.origins()[::3], 0.1), *window(1972), 3.45, 20.0)),
    ],
    ids=["plain", "targets below the learning threshold", "ragged grid, later window, larger targets"],
)
def test_simulated_catalogs_average_to_the_forecast(past, settings, scenario):
    fitted = Etas(**settings).fit(past.to_catalog(), scenario, None)
    expected, catalogs = fitted.predict().data, fitted.simulate(2500, np.random.default_rng(0))
    assert len(catalogs) == 2500 and all(len(scenario.targets(one)) == len(one) for one in catalogs)
    assert all((np.diff(one.time_ms) >= 0).all() for one in catalogs)
    events = joined(catalogs)
    assert np.isfinite(events.depth_km).all() and np.abs(events.lon).max() <= 180
    by_cell = scenario.region.count(events.lon, events.lat) / 2500
    # Rare great families hold part of the mean, and each keeps to one place.
    assert by_cell.sum() == pytest.approx(
        expected.sum(), abs=3 * (fitted.predict().count.variance / 2500) ** 0.5
    )
    had_one, chances = (
        sum(scenario.region.count(one.lon, one.lat) > 0 for one in catalogs),
        cell_chances(fitted.predict()),
    )
    assert (np.abs(had_one - 2500 * chances) < 5 * np.sqrt(2500 * chances) + 3).all()
    assert (events.magnitude >= scenario.magnitudes[5]).mean() == pytest.approx(
        expected[:, 5:].sum() / expected.sum(), rel=0.04
    )
    assert np.var([len(one) for one in catalogs]) > 1.05 * expected.sum()


def test_etas_expects_aftershocks_where_a_large_event_has_just_struck(past):
    shock = Events(np.array([-DAY_MS // 24]), *np.array([[179.55], [-29.55], [10.0], [6.8]]))
    sequence = cascade(shock, replace(LAW, alpha=1.8), 0, np.random.default_rng(0))[0]
    day = replace(YEAR, end=YEAR.start + timedelta(days=1))
    quiet, shaken = (
        forecast(Etas(), events, day).data.sum(axis=1) for events in (past, joined([past, sequence]))
    )
    assert shaken.sum() > 10 * quiet.sum()
    assert shaken.argmax() == GRID.locate(shock.lon, shock.lat)[0]


@both
def test_the_forecast_finds_the_source_and_its_rate(model, past):
    made, future = forecast(model(), past), simulated(40, 50, seed=1)
    rates, observed = made.data.sum(axis=1), GRID.count(future.lon, future.lat)
    assert observed @ np.log(rates / rates.mean()) / observed.sum() > 0.8
    assert rates.sum() == pytest.approx(observed.sum() / 50, rel=0.2)
    assert made.count_variance > rates.sum()
    json.dumps(made.details, allow_nan=False)


@both
def test_events_older_than_the_history_have_no_effect(model, past):
    recent = past.between(-int(8.01 * YEAR_MS), 0)
    whole, cut = (forecast(model(history_years=8), events) for events in (past, recent))
    assert whole.data.tobytes() == cut.data.tobytes() and whole.count_variance == cut.count_variance
    assert whole.data.tobytes() != forecast(model(), past).data.tobytes()


@both
@pytest.mark.parametrize("missing_years", [(-12, -4), (-8, 0)])
def test_missing_years_are_not_taken_as_quiet(model, past, missing_years):
    start_ms, end_ms = np.multiply(missing_years, YEAR_MS)
    holed = past[(past.time_ms < start_ms) | (past.time_ms >= end_ms)]
    assert forecast(model(), holed).data.sum() == pytest.approx(forecast(model(), past).data.sum(), rel=0.2)


@both
@pytest.mark.parametrize("count", [1, 2, 5, 30])
@pytest.mark.parametrize("same_place", [False, True])
def test_a_sparse_history_gives_a_modest_forecast(model, past, count, same_place):
    few = past[:: len(past) // count][:count]
    if same_place:
        few = replace(
            few, lon=np.full(count, 180.0), lat=np.full(count, -30.0), magnitude=np.full(count, 3.0)
        )
    made = forecast(model(), few)
    assert 0.2 < made.data.sum() / (count / 20) < 5
    assert made.data.sum() < made.count_variance < np.inf


@both
def test_a_small_empty_region_gets_a_small_rate(model, past):
    corner = Scenario(Grid.box(179.0, 179.002, -30.7, -30.698, 0.001), *window(1970), 3.0)
    assert 0 < forecast(model(), past, corner).data.sum() < 1e-3


@both
def test_declustering_changes_the_map_but_keeps_aftershocks_in_the_total(model, past):
    plain, thinned = (forecast(model(decluster=how), past) for how in ("none", "gardner-knopoff"))
    assert thinned.details["learning_events"] < 0.8 * plain.details["learning_events"]
    assert thinned.data.sum() == pytest.approx(plain.data.sum(), rel=0.2)


@both
def test_a_history_with_nothing_shallow_enough_is_refused(model, past):
    with pytest.raises(InputError, match="no events down to 100 km"):
        forecast(model(), replace(past, depth_km=np.full(len(past), 300.0)))


def test_etas_stays_sane_after_the_tohoku_earthquake(shallow):
    events, scenario = Events.of(shallow), Scenario(load_region("eastjapan"), *window(2012), 3.0)
    before, during = (
        len(replace(scenario, start=a, end=b).targets(events)) for a, b in map(window, (2010, 2011))
    )
    assert 2 * before < forecast(Etas(max_events=4000), events, scenario).data.sum() < during / 2
