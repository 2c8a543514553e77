import hashlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from evoquake.csep_config.regions import load_region
from evoquake.model.demo import DEMO_END, DEMO_START, demo_events
from evoquake.model.domain.coverage import why_not_covered
from evoquake.model.domain.events import Events
from evoquake.model.domain.times import DAY_MS, to_ms
from evoquake.model.models.etas.expectation import ExpectedCascade
from evoquake.model.models.etas.simulate import aftershocks, cascade
from evoquake.model.models.etas.triggering import LONGEST_DELAY_DAYS, TriggeringLaw


def at_origin(count, magnitude, time_ms=0):
    return Events(np.full(count, time_ms), *np.zeros((3, count)), np.broadcast_to(magnitude, count))


@given(p=st.sampled_from([0.8, 1.0, 1.001, 1.3]), days=st.floats(0.001, 1000))
def test_omori_shares_match_numerical_integration_and_invert(p, days):
    law = TriggeringLaw(3.0, p=p)

    def integral(until):
        return integrate.quad(lambda u: np.exp(u) * (1 + np.exp(u) / law.c_days) ** -p, -30, np.log(until))[0]

    assert law.omori_cdf(days) == pytest.approx(integral(days) / integral(LONGEST_DELAY_DAYS), rel=1e-6)
    assert law.delay_days(law.omori_cdf(days)) == pytest.approx(days)


def test_direct_aftershocks_follow_the_three_laws():
    law = TriggeringLaw(3.0, productivity=1.0, alpha=2.0, p=2.0, d_km=1.0, gamma=0.0, q=3.0, b_value=1.2)
    children, _ = aftershocks(at_origin(100, 5.0), law, 10**13, np.random.default_rng(0))
    assert len(children) == pytest.approx(100 * np.exp(4), rel=0.05)
    squared_km = (children.lon**2 + children.lat**2) * 111.195**2
    assert stats.kstest(children.time_ms / DAY_MS, stats.lomax(1, scale=law.c_days).cdf).pvalue > 0.01
    assert stats.kstest(squared_km, stats.lomax(2).cdf).pvalue > 0.01
    assert stats.kstest(children.magnitude, stats.expon(3, 1 / (1.2 * np.log(10))).cdf).pvalue > 0.01


def test_a_family_has_the_size_that_branching_theory_gives():
    law, rng = TriggeringLaw(3.0, productivity=0.4, alpha=0.8, p=2.0), np.random.default_rng(1)
    size = 1 / (1 - 0.4 * np.log(10) / (np.log(10) - 0.8))
    events, root = cascade(at_origin(40_000, law.magnitude(rng.random(40_000))), law, 10**13, rng)
    assert len(events) / 40_000 == pytest.approx(size, rel=0.03)
    assert (np.diff(events.time_ms) >= 0).all() and np.unique(root).size == 40_000
    assert ExpectedCascade(law, 0.0, 3650.0).of_background().sum() / 3650 == pytest.approx(size, rel=0.01)


@pytest.mark.parametrize(("start", "end"), [(0, 1), (0, 365), (30, 31), (700, 1800)])
def test_expected_descendants_match_simulation(start, end):
    law, rng = TriggeringLaw(3.0, productivity=0.5, alpha=0.8, max_mag=6.0), np.random.default_rng(2)
    parents = at_origin(400_000 if start else 40_000, 5.0, -DAY_MS // 2)
    direct, _ = aftershocks(parents, law, end * DAY_MS, rng, 0)
    simulated = len(cascade(direct, law, end * DAY_MS, rng)[0].between(start * DAY_MS, np.inf))
    expected = (
        len(parents) * law.offspring(5.0) * ExpectedCascade(law, start, end).of_aftershocks(np.array([0.5]))
    )
    assert simulated == pytest.approx(expected.sum(), rel=0.05)


def test_the_demo_catalog_never_changes():
    content = b"".join(column.tobytes() for column in vars(demo_events()).values())
    assert hashlib.sha256(content).hexdigest().startswith("88d3ff7af211a941fa7c1ecb9475f6eb")


def test_the_demo_catalog_covers_its_years_and_every_japanese_region():
    events = demo_events()
    assert why_not_covered(events, to_ms(DEMO_START), to_ms(DEMO_END)) is None
    assert events.magnitude.min() == 3.0
    large = events.above(4.0, 100)
    bounds = {"kanto": (20, 80), "kansai": (2, 12), "tohoku": (5, 30), "eastjapan": (50, 200)}
    for name, (fewest, most) in bounds.items():
        assert fewest < load_region(name).count(large.lon, large.lat).sum() / 41 < most
