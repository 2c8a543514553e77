"""The count, on simulated sequences whose law is known and is not the one that the models assume."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from builders import joined, ms, small_grid, steady_events
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from evoquake.model.domain.events import Events, Gap
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, YEAR_MS, from_ms
from evoquake.model.errors import InputError
from evoquake.model.models.etas.estimator import Etas
from evoquake.model.models.evolved.number import CountModel
from evoquake.model.statistics.counts import target_law
from evoquake.model.statistics.distribution import CountDistribution
from evoquake.model.statistics.learning import LearningSet
from evoquake.model.statistics.magnitudes import b_value, magnitude_bins

SHOCK_MS = ms("2010-01-01")
STEADY = steady_events("2004-01-01", "2011-01-01", count=700)


def sequence(count, magnitude=7.0, lon=140.5, start_ms=SHOCK_MS, blind_s=120, seed=0):
    """A shock with Omori aftershocks over 100 days, less each that follows a larger one too closely."""
    rng = np.random.default_rng(seed)
    days = np.append(0.0, np.sort(0.002 * ((100 / 0.002) ** rng.random(count) - 1)))
    sizes = np.append(magnitude, np.minimum(3.95 + rng.exponential(1 / np.log(10), count), magnitude - 1))
    firsts = np.searchsorted(days, days - blind_s / 86400)
    seen = np.array([sizes[i] >= sizes[first : i + 1].max() for i, first in enumerate(firsts)])
    places = rng.normal([[lon], [35.5]], 0.05, (2, count + 1))
    time_ms = start_ms + (days * DAY_MS).astype(np.int64)
    return Events(time_ms, *places, np.full(count + 1, 10.0), sizes.round(1))[seen]


def after(delay_days, days=1.0, grid=None):
    start, end = (from_ms(SHOCK_MS + each * DAY_MS) for each in (delay_days, delay_days + days))
    return Scenario(grid or small_grid(), start, end, 4.0)


def past_of(events, scenario):
    return LearningSet.of(events.to_catalog(), scenario, 50, 10**9)


def number_of(events, scenario):
    past = past_of(events, scenario)
    return CountModel.fit(past).forecast(past)


@given(mean=st.floats(0.01, 500), dispersion=st.floats(0.01, 5), observed=st.integers(0, 300))
def test_the_distribution_is_scipys_negative_binomial(mean, dispersion, observed):
    count = CountDistribution(mean, mean + dispersion * mean**2)
    known = stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean))
    lower, upper = count.interval()
    assert known.cdf(upper) - known.cdf(lower - 1) >= 0.95
    assert known.cdf(lower) >= 0.025 and known.cdf(upper - 1) < 0.975
    assert count.log_score(observed) == pytest.approx(known.logpmf(observed))
    numbers = np.arange(known.ppf(1 - 1e-9) + 1)
    assert count.chance_of_none(0.1) == pytest.approx(known.pmf(numbers) @ 0.9**numbers, abs=1e-6)


@pytest.mark.parametrize("variance", [None, 1.0, 4.0, 4.0 + 1e-12])
def test_without_excess_variance_the_distribution_is_poissons(variance):
    count = CountDistribution(4.0, variance)
    assert count.interval() == (1, 8)
    assert count.chance_of_none(0.5) == pytest.approx(np.exp(-2))
    assert count.chance_of_none(0.0) == 1


@pytest.mark.parametrize("count", [300, 3000])
def test_a_sequences_own_productivity_is_learned_through_the_missed_events(count):
    events = joined(STEADY, sequence(count))
    past = past_of(events, after(0.05))
    model, catalog = CountModel.fit(past), events.to_catalog()
    for scenario in map(after, (0.05, 1, 3)):
        number, observed = model.forecast(past.extended(catalog, scenario)), len(scenario.targets(events))
        distribution = CountDistribution(number.expected, clustering=number.clustering)
        lower, upper = distribution.interval()
        assert lower <= observed <= upper
        # The count's own noise is allowed for, since the poor sequence's last day holds four events.
        assert abs(np.log(distribution.median / observed)) < max(np.log(1.8), 1.5 * observed**-0.5)
        assert upper < 4 * number.expected + 10


def test_two_sequences_of_one_magnitude_each_get_their_own():
    events = joined(STEADY, sequence(150, 6.5, 140.1), sequence(1500, 6.5, 141.9, seed=1))
    poor, rich = sorted(
        number_of(events, after(2, grid=Grid.box(139, 143, 35, 36, 0.5))).sequences,
        key=lambda each: each.expected,
    )[-2:]
    assert (round(poor.lon), round(rich.lon)) == (140, 142)
    assert 5 < rich.expected / poor.expected < 20


def test_a_sequence_counts_only_for_its_part_inside_the_region():
    inside, astride, outside = (
        number_of(joined(STEADY, sequence(1500, lon=lon)), after(1)).expected for lon in (140.5, 140.0, 139.4)
    )
    assert astride == pytest.approx(inside / 2, rel=0.2)
    assert outside < inside / 30


@pytest.mark.parametrize("change", ["in a place that was silent", "without its mainshock"])
def test_an_unusual_sequence_is_still_followed(change):
    shocks = sequence(3000)
    parts = (STEADY[STEADY.lon > 141.6], shocks) if "silent" in change else (STEADY, shocks[1:])
    events, scenario = joined(*parts), after(10, 5)
    assert number_of(events, scenario).expected == pytest.approx(len(scenario.targets(events)), rel=0.4)


def test_a_missing_day_in_a_sequence_is_not_taken_for_quiet():
    events, gap = joined(STEADY, sequence(3000)), Gap(SHOCK_MS + 2 * DAY_MS, SHOCK_MS + 4 * DAY_MS)
    holed = replace(events.outside([gap]), gaps=(gap,))
    whole, early = number_of(events, after(5)).expected, past_of(holed, after(1))
    assert number_of(holed, after(5)).expected == pytest.approx(whole, rel=0.25)
    assert gap in early.extended(holed.to_catalog(), after(5)).history.gaps


@pytest.mark.parametrize(("saved_days", "delay_days"), [(0.05, 0.5), (1, 3)])
def test_a_catalog_saved_during_a_sequence_does_not_end_it(saved_days, delay_days):
    events, scenario = joined(STEADY, sequence(3000)), after(delay_days)
    saved = events.between(0, SHOCK_MS + saved_days * DAY_MS)
    assert past_of(saved, scenario).history.end_ms == saved.time_ms[-1] + 1
    miss = number_of(saved, scenario).expected / len(scenario.targets(events))
    assert 1 / 2 < miss < 2


def test_a_great_shock_alone_promises_few_large_aftershocks():
    """Båth's law: the largest aftershock is about 1.2 units smaller, so about one reaches M 7.8."""
    events = joined(STEADY, sequence(0, 9.0))
    assert 0.1 < number_of(events, replace(after(1e-5), min_mag=7.8)).expected < 2


def test_events_missed_after_a_great_shock_do_not_lower_b():
    events, scenario = joined(STEADY, sequence(8000, 8.6, blind_s=300)), after(60)
    own = scenario.select(events.between(0, scenario.start_ms))
    assert b_value(magnitude_bins(own.magnitude, 4.0)) < 0.85
    assert target_law(past_of(events, scenario)).b_value == pytest.approx(1.0, abs=0.1)


def test_a_regions_luck_with_great_sequences_does_not_decide_its_range():
    steady, scenario = steady_events("1980-01-01", "2010-01-01", count=3000), after(0, 365)
    great = sequence(8000, 8.0, start_ms=SHOCK_MS - 16 * YEAR_MS + 150 * DAY_MS)
    lucky, calm = (
        CountDistribution(number.expected, clustering=number.clustering).interval()
        for number in (number_of(joined(steady, great), scenario), number_of(steady, scenario))
    )
    assert lucky == pytest.approx(calm, rel=0.3)


@pytest.fixture(scope="module")
def shaken():
    return joined(STEADY, sequence(1500))


@pytest.fixture(scope="module")
def fitted(shaken):
    """Fitted a month before the shock."""
    return Etas().fit(shaken.between(0, after(-30).start_ms).to_catalog(), after(-30), None)


def test_an_updated_etas_follows_a_sequence_that_its_fit_never_saw(fitted, shaken):
    scenario = after(1)
    updated = fitted.update(shaken.to_catalog(), scenario)
    made = updated.predict()
    assert made.start_time == scenario.start
    assert made.event_count == pytest.approx(len(scenario.targets(shaken)), rel=0.35)
    assert made.event_count == pytest.approx(number_of(shaken, scenario).expected, rel=0.05)
    assert made.region.midpoints()[made.spatial_counts().argmax()] == pytest.approx([140.5, 35.5], abs=0.1)
    simulated = [len(each) for each in updated.simulate(300, np.random.default_rng(0))]
    assert np.mean(simulated) == pytest.approx(made.event_count, rel=0.05)


def test_an_update_depends_on_the_fit_and_the_earlier_events_alone(fitted, shaken):
    scenario, catalog = after(3), shaken.to_catalog()
    untouched = pickle.loads(pickle.dumps(fitted))
    direct = untouched.update(shaken.between(0, scenario.start_ms).to_catalog(), scenario).predict()
    stepped = fitted.update(catalog, after(5, 7)).update(catalog, scenario).predict()
    assert direct.data.tobytes() == stepped.data.tobytes() and direct.count_variance == stepped.count_variance
    assert fitted.update(catalog, after(-30)).predict().data.tobytes() == fitted.predict().data.tobytes()


def test_an_update_is_refused_for_an_earlier_window_or_other_targets(fitted, shaken):
    with pytest.raises(InputError, match="Fit the model again"):
        fitted.update(shaken.to_catalog(), after(-31))
    with pytest.raises(InputError, match="its own region, threshold and depth limit"):
        fitted.update(shaken.to_catalog(), replace(after(1), min_mag=4.5))


def test_a_window_of_several_years_has_a_range_wider_than_poissons(fitted):
    scenario = after(0, 5 * 365)
    number, made = number_of(STEADY, scenario), fitted.update(STEADY.to_catalog(), scenario).predict()
    for count in (CountDistribution(number.expected, clustering=number.clustering), made.count):
        (lower, upper), poisson = count.interval(), stats.poisson.interval(0.95, count.mean)
        assert 0.1 * count.mean < lower < poisson[0] and poisson[1] < upper < 5 * count.mean
