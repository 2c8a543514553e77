"""Chances, against plain sums, closed formulas and simulation."""

import json
import logging

import numpy as np
import pytest
from builders import BOX, random_forecast, save, small_grid, steady_events
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import evoquake
from evoquake.model.domain.circle import Circle
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.quadtree import Quadtree
from evoquake.model.statistics.magnitudes import gutenberg_richter

CENTRE = (140.5, 35.5)


def even(grid=None, edges=(4.0, 5.0, 6.0, 7.0), total=100.0, **stated):
    """The same rate in each cell, with b = 1."""
    grid, edges = grid or small_grid(), np.array(edges)
    rates = np.outer(np.full(grid.num_nodes, total / grid.num_nodes), gutenberg_richter(edges, 1.0))
    return Forecast(rates, grid, edges, name="a", **stated)


def ask(forecast, min_mag, near=None, within_km=None):
    return evoquake.chance(forecast, min_mag, near=near, within_km=within_km)["a"]


def plain_sum(path, lowest_edge, lon, lat, within_km):
    """Count each cell by the share of a fine lattice of its points that lies within the circle."""
    rows, steps = np.loadtxt(path), (np.arange(100) + 0.5) / 100
    rows = rows[rows[:, 6] > lowest_edge - 1e-6]
    cells, cell = np.unique(rows[:, :4], axis=0, return_inverse=True)
    east = np.radians(cells[:, :1] + np.diff(cells[:, :2]) * steps - lon)[:, :, None]
    north, lat = np.radians(cells[:, 2:3] + np.diff(cells[:, 2:]) * steps)[:, None], np.radians(lat)
    haversine = np.sin((north - lat) / 2) ** 2 + np.cos(north) * np.cos(lat) * np.sin(east / 2) ** 2
    near = 2 * 6371 * np.arcsin(np.sqrt(haversine)) <= within_km
    return near.mean(axis=(1, 2))[cell] @ rows[:, 8]


@pytest.mark.parametrize(("flags", "lowest_edge"), [((), 6.0), (("--centre-bins",), 5.95)])
def test_a_run_agrees_with_a_plain_sum_over_its_file(cli, tmp_path, flags, lowest_edge):
    catalog, run = save(steady_events(), tmp_path / "c.csv"), tmp_path / "run"
    scenario = "--region", BOX, "--year=2012", "--catalog", catalog, "--no-evaluate", *flags
    cli("forecast", *scenario, "--model=ri", "--model=uniform", "--jobs=1", "--out", run)
    question = "--min-mag=6", "--near=140.5,35.5", "--within=40"
    status, out, err = cli("chance", run, *question, "--json")
    models = json.loads(out)["models"]
    assert (status, err, list(models)) == (0, "", ["ri", "uniform"])
    for name, answer in models.items():
        assert answer["expected"] == pytest.approx(
            plain_sum(run / f"{name}.dat", lowest_edge, *CENTRE, 40), rel=5e-4
        )
        assert 0 < answer["probability"] <= -np.expm1(-answer["expected"])
    assert (
        evoquake.chance(run / "ri.dat", 6, near=CENTRE, within_km=40)["ri"].probability
        == models["ri"]["probability"]
    )
    words = cli("chance", run, *question)[1]
    assert all(
        part in words for part in ("40 km of 140.5°E 35.5°N", "2012-01-01 to 2013-01-01", "overdispersion")
    )


def test_a_file_that_states_nothing_is_poisson_and_says_so(cli, tmp_path):
    evoquake.write_forecast(even(), tmp_path / "f.dat")
    _, out, _ = cli("chance", tmp_path / "f.dat", "--min-mag=6")
    assert all(part in out for part in ("1.00", "63%", "are Poisson", "which the file does not state"))


def test_the_whole_region_matches_thinned_simulations():
    rng = np.random.default_rng(0)
    large = rng.binomial(stats.nbinom.rvs(2, 2 / 102, size=200_000, random_state=rng), 0.01)
    answer = ask(even(count_variance=100 + 100**2 / 2), 6)
    assert answer.probability == pytest.approx((large > 0).mean(), abs=0.003)
    assert answer.distribution == "negative binomial"


@pytest.mark.parametrize("stated", [150.0, 0.02, -1, None, "many", [150.0], float("nan")])
def test_a_second_mean_among_the_details_changes_no_chance(stated):
    assert ask(even(details={"mean_count": stated}), 6) == ask(even(), 6)


@given(st.floats(4.0, 4.2), st.floats(23, 80), st.floats(1, 2), st.floats(0, 5000))
def test_a_wider_question_never_has_a_lower_chance(min_mag, within_km, wider, variance):
    forecast = random_forecast(total=3.0)
    forecast.count_variance = variance
    narrow = ask(forecast, min_mag, CENTRE, within_km).probability
    assert narrow <= ask(forecast, 4.0, CENTRE, within_km).probability + 1e-12
    assert narrow <= ask(forecast, min_mag, CENTRE, within_km * wider).probability + 1e-12
    assert narrow <= ask(forecast, min_mag).probability + 1e-12


def test_a_threshold_inside_a_bin_follows_gutenberg_richter(caplog):
    assert ask(even(), 5.5).expected == pytest.approx(100 * 10**-1.5)
    assert "interpolated" in caplog.text


@pytest.mark.parametrize("min_mag", [3.9, 7.5, float("nan")])
def test_a_threshold_outside_the_bins_is_refused(min_mag):
    with pytest.raises(evoquake.InputError, match="magnitude"):
        ask(even(), min_mag)


@pytest.mark.parametrize("within_km", [0.5, 4, 20])
def test_a_small_circle_takes_its_share_of_the_cells(within_km):
    """The box is 90.7 by 110.9 km."""
    expected = ask(even(), 4, CENTRE, within_km).expected
    assert expected == pytest.approx(100 * np.pi * within_km**2 / (90.7 * 110.9), rel=0.01)


def test_a_circle_that_leaves_the_region_is_warned_of(caplog):
    with caplog.at_level(logging.WARNING):
        ask(even(), 5, CENTRE, 45)
        assert caplog.text == ""
        ask(even(), 5, (140.0, 35.5), 40)
    assert "50% of it lies outside" in caplog.text


def test_either_longitude_serves_across_the_antimeridian(caplog):
    across = even(Grid.box(179.5, -179.5, 35, 36, 0.1))
    answers = [ask(across, 5, (lon, 35.5), 30).expected for lon in (-179.9, 180.1)]
    assert answers == pytest.approx([ask(even(), 5, (140.6, 35.5), 30).expected] * 2)
    assert caplog.text == ""


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--near=42.5,12.5", "--within=50"], "Did you mean 12.5,42.5?"),
        (["--near=35.5,140.5", "--within=50"], "Did you mean 140.5,35.5?"),
        (["--near", "-118,34", "--within=50"], "outside the region"),
        (["--near=Rome", "--within=50"], "Write LON,LAT"),
        (["--near=12.5,42.5", "--within=0"], "above zero"),
        (["--near=12.5,42.5"], "go together"),
    ],
)
def test_a_bad_circle_gets_one_message(cli, tmp_path, flags, words):
    evoquake.write_forecast(even(Grid.box(12, 13, 42, 43, 0.5)), tmp_path / "f.dat")
    status, out, err = cli("chance", tmp_path / "f.dat", "--min-mag=5", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert words in err


def test_masked_bins_count_as_zero_with_a_notice(caplog):
    whole = even()
    rates = np.ma.array(whole.data, mask=np.broadcast_to([True, False, False, False], whole.data.shape))
    masked = Forecast(rates, whole.region, whole.magnitudes, name="a")
    assert (ask(masked, 5).expected, caplog.text) == (pytest.approx(10), "")
    assert ask(masked, 4).expected == pytest.approx(10)
    assert "masks" in caplog.text


def test_a_quadtree_tile_counts_by_area():
    """The tile is a quarter of the globe, less the 0.37% that lies beyond 85.05°."""
    tile_km2 = np.pi * 6371**2 * (1 - 0.0037)
    answer = ask(even(Quadtree("0123")), 4, CENTRE, 500)
    assert answer.expected == pytest.approx(25 * np.pi * 500**2 / tile_km2, rel=0.01)


def test_simulated_catalogs_give_the_share_that_hold_an_event(tmp_path):
    rows = [(140.5, 6.0, 0), (140.5, 6.5, 0), (140.5, 5.0, 1), (140.9, 6.0, 2), (140.6, 7.0, 3)]
    lines = [f"{lon},35.5,{magnitude},2010-03-01T00:00:00,9,{number},0" for lon, magnitude, number in rows]
    (path := tmp_path / "a.csv").write_text(
        "\n".join(["lon,lat,mag,time_string,depth,catalog_id,event_id", *lines])
    )
    answer = ask(path, 6, CENTRE, 20)
    assert (answer.expected, answer.probability, answer.distribution) == (0.75, 0.5, "simulated")


def test_distances_are_geodesic():
    """A quarter of the WGS 84 meridian is 10,001.966 km."""
    assert Circle(0, 0, 1).distance_km(np.zeros(1), np.array([90.0])) == pytest.approx(10_001.966, abs=0.001)
