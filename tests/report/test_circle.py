"""A cell counts by the share of its area that lies inside a circle."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import evoquake
from evoquake.model.domain.circle import Circle
from evoquake.model.domain.geometry import EARTH_RADIUS_KM, xyz_km
from evoquake.model.domain.grid import Grid

WORLD = Grid.box(-180, 180, -90, 90, 10)
LONS = st.sampled_from([-180, 0, 179.9999, 180, 360]) | st.floats(-180, 360)
LATS = st.sampled_from([-90, 0, 40, 89.9999, 90]) | st.floats(-90, 90)
RADII = st.floats(-3, 4.4).map(lambda power: 10**power)


@given(LONS, LATS, RADII)
def test_the_shares_add_up_to_the_area_of_a_spherical_cap(lon, lat, radius_km):
    circle = Circle(lon, lat, radius_km)
    cap = 4 * np.pi * (EARTH_RADIUS_KM * np.sin(min(radius_km / EARTH_RADIUS_KM, np.pi) / 2)) ** 2
    assert circle.cell_shares(WORLD) @ WORLD.get_cell_area() == pytest.approx(cap, rel=1e-5)
    assert circle.share_outside(WORLD) == 0


@given(LONS, LATS, RADII, st.floats(-6, 0))
def test_no_share_falls_as_the_circle_grows(lon, lat, radius_km, power):
    less, more = (
        Circle(lon, lat, each).cell_shares(WORLD) for each in (radius_km, radius_km * (1 + 10**power))
    )
    assert (more >= less * (1 - 1e-12)).all() and less.min() >= 0 and more.max() <= 1


@pytest.mark.parametrize("circle", [(179, 35, 900), (20, 86, 1200), (-60, -20, 15_000)])
def test_the_shares_are_those_of_random_points(circle):
    rng, (west, south, east, north) = np.random.default_rng(0), WORLD.bounds.T
    lon = rng.uniform(west, east, (1000, west.size))
    lat = np.degrees(np.arcsin(rng.uniform(*np.sin(np.radians([south, north])), lon.shape)))
    chord = np.linalg.norm(xyz_km(lon.ravel(), lat.ravel()) - xyz_km([circle[0]], [circle[1]]), axis=1)
    inside = chord <= 2 * EARTH_RADIUS_KM * np.sin(circle[2] / EARTH_RADIUS_KM / 2)
    assert Circle(*circle).cell_shares(WORLD) == pytest.approx(
        inside.reshape(lon.shape).mean(axis=0), abs=0.06
    )


@pytest.mark.parametrize("model", ["ri", "uniform"])
def test_a_wider_circle_off_miyagi_is_never_less_likely(m4, model):
    made = evoquake.forecast(m4, "140,144,37,41,0.5", 2010, model=model)
    chances = [
        evoquake.chance(made, 6, near=(142.1, 38.3), within_km=km)[model].probability
        for km in range(108, 116)
    ]
    assert (np.diff(chances) > 0).all()
