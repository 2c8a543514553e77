import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate

from evoquake.model.domain.events import Events
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import YEAR_MS, window
from evoquake.model.models.etas.placement import Placement
from evoquake.model.statistics.kernel import Kernels, in_cells, merged, share_in_box
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.magnitudes import b_value, magnitude_bins

GRID = Grid.box(10, 12, -41, -40, 0.1)


def kernel(lon, lat, width_km):
    return Kernels(*np.array([[lon], [lat], [width_km], [1.0]]))


@pytest.mark.parametrize("width_km", [2.0, 20.0, 80.0])
def test_cells_hold_the_kernels_integral(width_km):
    rates = in_cells(kernel(10.53, -40.48, width_km), GRID)

    def density(north, east):
        return width_km / (2 * np.pi * (east**2 + north**2 + width_km**2) ** 1.5)

    for lon, lat in [(10.5, -40.5), (10.6, -40.4), (11.0, -40.5), (11.9, -41.0)]:
        east = (np.array([lon, lon + 0.1]) - 10.53) * 111.195 * np.cos(np.radians(40.48))
        north = (np.array([lat, lat + 0.1]) + 40.48) * 111.195
        exact = integrate.dblquad(density, *east, *north, epsabs=1e-7)[0]
        assert rates[GRID.locate([lon], [lat])[0]] == pytest.approx(exact, rel=0.02)


@given(lon=st.floats(9, 13), lat=st.floats(-42, -39), width_km=st.floats(0.1, 300))
def test_cells_add_up_to_the_box(lon, lat, width_km):
    one = kernel(lon, lat, width_km)
    rates = in_cells(one, GRID)
    assert (rates > 0).all()
    assert rates.sum() == pytest.approx(share_in_box(*one[:3], (10, 12, -41, -40))[0], rel=0.02)


def test_merging_kernels_barely_changes_the_map():
    rng = np.random.default_rng(0)
    many = Kernels(*rng.normal([[11], [-40.5]], 0.1, (2, 5000)), rng.lognormal(2, 1, 5000), rng.random(5000))
    few = merged(many)
    assert few.weight.size < 2500
    np.testing.assert_allclose(in_cells(few, GRID), in_cells(many, GRID), rtol=0.03)


def test_moved_rates_keep_their_total_and_follow_the_attraction_on_a_ragged_grid():
    rng = np.random.default_rng(1)
    grid = Grid(GRID.origins()[rng.random(200) < 0.7], 0.1)
    attraction, start = rng.lognormal(0, 1, grid.num_nodes), 77
    moved = Placement(grid, attraction, 20.0).of_rates(30.0 * (np.arange(grid.num_nodes) == start))
    east, north = (grid.midpoints() - grid.midpoints()[start]).T * 111.195
    pull = attraction * np.exp(-((east * np.cos(np.radians(40.5))) ** 2 + north**2) / (2 * 20.0**2))
    assert moved == pytest.approx(30 * pull / pull.sum(), abs=1e-3)


def scattered(count, years, b_value, rng):
    """Unclustered events of M ≥ 0 in the years before 1970."""
    time_ms = np.sort(rng.integers(-years * YEAR_MS, 0, count))
    places = rng.uniform([[10], [-41], [0]], [[12], [-40], [30]], (3, count))
    return Events(time_ms, *places, rng.exponential(1 / (b_value * np.log(10)), count))


@pytest.mark.parametrize(("edge", "decimals"), [(0.5, 1), (0.45, 1), (0.45, 6)])
def test_b_is_recovered_from_rounded_and_unrounded_magnitudes(edge, decimals):
    events = scattered(60_000, 10, 0.8, np.random.default_rng(2))
    events.magnitude[:] = events.magnitude.round(decimals)
    assert b_value(magnitude_bins(events.magnitude, edge)) == pytest.approx(0.8, abs=0.02)


def test_years_with_a_higher_threshold_are_not_taken_as_complete():
    events = scattered(200_000, 30, 1.0, np.random.default_rng(3))
    events = events[(events.time_ms > -12 * YEAR_MS) | (events.magnitude > 1.8)]
    past = LearningSet.of(events.to_catalog(), Scenario(GRID, *window(1970), 2.0), 50, 10_000)
    assert past.complete_ms == -12 * YEAR_MS
    assert past.min_mag == 1.0 and 7000 < len(past.events) <= 10_000


def test_pooling_distant_kernels_barely_changes_a_large_map():
    rng, grid = np.random.default_rng(5), Grid.box(10, 19, -45, -38, 0.1)
    many = Kernels(*rng.normal([[11], [-40]], 0.8, (2, 200)), rng.lognormal(2, 1.5, 200), rng.random(200))
    one_by_one = sum(weight * in_cells(kernel(*rest), grid) for *rest, weight in zip(*many, strict=True))
    np.testing.assert_allclose(in_cells(many, grid), one_by_one, rtol=0.04)
