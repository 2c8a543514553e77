"""``forecast.count`` against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.errors import InputError


def forecast(**stated):
    return Forecast(np.full((4, 2), 1.25), Grid.box(10, 12, 44, 46, 1.0), np.array([5.0, 5.1]), **stated)


@pytest.mark.parametrize(
    ("variance", "law"), [(None, stats.poisson(10)), (4.0, stats.poisson(10)), (30.0, stats.nbinom(5, 1 / 3))]
)
def test_the_count_has_the_stated_law(variance, law):
    count = forecast(count_variance=variance).count
    assert (count.mean, count.variance) == (10, variance)
    assert (count.interval(), count.interval(level=0.5)) == (law.interval(0.95), law.interval(0.5))
    assert [count.log_score(n) for n in (0, np.int64(7), 40.0)] == pytest.approx(law.logpmf([0, 7, 40]))


def test_the_count_follows_the_forecast():
    made = forecast()
    made.count_variance = 30.0
    half = made.only(np.tile([True, False], (4, 1)))
    assert (half.count.mean, half.count.variance) == pytest.approx((5, 10))
    assert (made.scale(2).count.mean, made.count.variance) == pytest.approx((20, 100))
    assert made.count.dispersion == pytest.approx(0.2)


@pytest.mark.parametrize("bad", [-1, 1.5, float("nan"), float("inf"), "3", None])
def test_a_bad_level_or_number_is_refused(bad):
    with pytest.raises(InputError, match="between 0 and 1"):
        forecast().count.interval(bad)
    with pytest.raises(InputError, match="whole number"):
        forecast().count.log_score(bad)
