"""One cluster process gives the count, the chances and the simulated catalogs, so they must agree."""

from dataclasses import replace
from datetime import timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from builders import random_forecast
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import evoquake
from evoquake.model.domain.circle import Circle
from evoquake.model.domain.events import Events, joined
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.times import DAY_MS, to_ms, to_utc
from evoquake.model.simulation import simulate
from evoquake.model.statistics.chance import cell_chances, chance
from evoquake.model.statistics.clustering import Clustering
from evoquake.model.statistics.distribution import CountDistribution, total_of

EAST, NIIGATA, KOBE = "140,144,37,41,0.2", "138,140,36.3,38.3,0.1", "134.5,136.5,34,36,0.1"
QUICK = {"evolved": {"search": "fixed"}, "etas": {"max_events": 1000}}

processes = st.builds(
    Clustering,
    family_share=st.floats(0.01, 0.5),
    corner_size=st.floats(0.5, 30),
    least_km=st.floats(2, 10),
    rupture_km=st.floats(1, 20),
    dispersion=st.floats(0.01, 2),
    running_share=st.floats(0, 1),
    running_dispersion=st.floats(0.01, 2),
)


def clustered(process, total=5.0, step=0.1, seed=0):
    forecast = random_forecast(Grid.box(140, 141, 35, 36, step), seed, total, (4.0, 4.5, 5.0))
    forecast.clustering = process
    return forecast


def drawn(forecast, count):
    batches = list(simulate(forecast, count, np.random.default_rng(0)))
    return joined([each.events for each in batches]), np.concatenate([each.numbers for each in batches])


def within_error(hits, count, probability):
    return stats.binomtest(int(hits), count, probability).pvalue > 1e-5


@pytest.mark.parametrize(("mean", "dispersion"), [(0.3, 2.0), (12.0, 0.3), (400.0, 0.05)])
def test_with_no_families_the_count_is_poisson_mixed_by_scipys_inverse_gaussian(mean, dispersion):
    count = CountDistribution(mean, clustering=Clustering(0.0, 1.0, 5.0, 5.0, dispersion))
    factor = stats.invgauss(dispersion, scale=1 / dispersion)
    for n in (0, 1, round(mean) + 2, round(4 * mean) + 9):
        logs = np.linspace(-12, 6, 20_001)
        density = stats.poisson.pmf(n, mean * np.exp(logs)) * factor.pdf(np.exp(logs)) * np.exp(logs)
        assert count.log_score(n) == pytest.approx(np.log(integrate.trapezoid(density, logs)), abs=1e-4)


@settings(max_examples=10)
@given(process=processes, mean=st.floats(0.01, 50))
def test_the_count_is_panjers_recursion_over_the_families(process, mean):
    process, n = replace(process, dispersion=0.0, running_dispersion=0.0), np.arange(300)
    sizes = process.sizes[:, None]
    rates = mean * process.shares / (1 + process.sizes)
    by_size = rates @ stats.geom.pmf(n, 1 / (1 + sizes))
    known = [np.exp(-rates.sum())]
    for k in n[1:]:
        known.append((n[1 : k + 1] * by_size[1 : k + 1]) @ known[::-1] / k)
    count = CountDistribution(mean, clustering=process)
    for k in (0, 1, 7, 299):
        assert count.log_score(k) == pytest.approx(np.log(known[k]), abs=1e-5)
        assert count.tails(k) == pytest.approx((1 - sum(known[:k]), sum(known[: k + 1])), abs=1e-8)
    assert count.median == np.argmax(np.cumsum(known) >= 0.5)


@settings(max_examples=10)
@given(process=processes, mean=st.floats(0.1, 20))
def test_the_distribution_has_the_rates_mean_and_its_stated_variance(process, mean):
    count, n = CountDistribution(mean, clustering=process), np.arange(30_000)
    chances = count._chances(n[-1])
    assert n @ chances == pytest.approx(mean, rel=1e-3)
    assert (n - mean) ** 2 @ chances == pytest.approx(count.variance, rel=0.03)
    assert total_of([count, count]).variance == pytest.approx(2 * count.variance)


@given(process=processes)
def test_a_record_reads_back(process):
    assert Clustering.from_record(process.record()) == process


@pytest.mark.parametrize(
    "change", [{"format": 2}, {"dispersion": -1}, {"corner_size": None}, {"running_times": [0, 2, 1]}]
)
def test_a_damaged_or_newer_record_is_refused(change):
    with pytest.raises(evoquake.InputError, match=r"Upgrade|damaged"):
        Clustering.from_record(Clustering(0.1, 10, 5, 5, 0.1).record() | change)


@given(
    process=processes,
    total=st.floats(0.01, 500),
    step=st.sampled_from([0.05, 0.5]),
    radii=st.lists(st.floats(1, 120), min_size=2, max_size=2).map(sorted),
    magnitudes=st.lists(st.floats(4, 5), min_size=2, max_size=2).map(sorted),
)
def test_a_chance_rises_with_the_radius_and_falls_with_the_magnitude(process, total, step, radii, magnitudes):
    forecast = clustered(process, total, step)
    near, far = (Circle(140.43, 35.52, radius).cell_shares(forecast.region) for radius in radii)
    answer = chance(forecast, magnitudes[0], near)
    assert answer.probability <= answer.expected == answer.mean
    assert chance(forecast, magnitudes[1], near).probability <= answer.probability + 1e-12
    assert chance(forecast, magnitudes[0], far).probability >= answer.probability - 1e-12
    assert chance(forecast, 4.0).probability == pytest.approx(1 - forecast.count.chance_of_none())


@cache
def demo_fit(model, start):
    end = to_utc(start) + timedelta(days=1)
    box = "139,141,35,37,0.25"
    return evoquake.fit("demo", box, start=start, end=end, model=model, settings=QUICK.get(model))


@settings(max_examples=8)
@given(
    model=st.sampled_from(["evolved", "etas", "adaptive"]),
    after_shock=st.booleans(),
    days=st.floats(0.1, 200),
    factor=st.floats(1.5, 4),
    magnitude=st.sampled_from([4.0, 5.0, 6.5]),
)
def test_a_chance_rises_with_the_window(model, after_shock, days, factor, magnitude):
    catalog = evoquake.read_catalog("demo")
    start = to_utc("2010-01-01")
    if after_shock:
        events = demo_fit(model, start).scenario.select(Events.of(catalog).between(to_ms(start), np.inf))
        start += timedelta(
            milliseconds=int(events.time_ms[events.magnitude.argmax()]) - to_ms(start) + 3_600_000
        )
    fitted, circle = demo_fit(model, start), Circle(140, 36, 60)
    shorter, longer = (
        fitted.learned.update(catalog, replace(fitted.scenario, end=start + timedelta(days=each))).predict()
        for each in (days, days * factor)
    )
    for shares in (None, circle.cell_shares(shorter.region)):
        assert chance(longer, magnitude, shares).probability >= chance(shorter, magnitude, shares).probability


@settings(max_examples=8)
@given(process=st.none() | processes, step=st.sampled_from([0.05, 0.25]), seed=st.integers(0, 99))
def test_catalogs_match_the_count_the_map_and_the_chances(process, step, seed):
    forecast, count = clustered(process, 3.0, step, seed), 20_000
    if process is None:
        forecast.count_variance = 3.0 + seed / 10
    events, numbers = drawn(forecast, count)
    sizes = np.bincount(numbers, minlength=count)
    for n in (0, 1, forecast.count.median, forecast.count.interval()[1]):
        assert within_error((sizes <= n).sum(), count, forecast.count.tails(n)[1])
    cells, bins = forecast.locate(events)
    assert cells.min() >= 0
    # A family's events fall together, so errors are taken from the scatter between catalogs.
    west = forecast.region.midpoints()[:, 0] < 140.25
    for is_in, rate in ((west[cells], forecast.data[west].sum()), (bins == 2, forecast.data[:, 2].sum())):
        each = np.bincount(numbers[is_in], minlength=count)
        assert abs(each.mean() - rate) < 5 * stats.sem(each)
    busiest = forecast.spatial_counts().argmax()
    assert within_error(np.unique(numbers[cells == busiest]).size, count, cell_chances(forecast)[busiest])
    for magnitude, circle in ((4.0, Circle(140.4, 35.6, 12)), (5.0, Circle(140.5, 35.5, 40))):
        is_in = (events.magnitude >= magnitude) & (
            circle.distance_km(events.lon, events.lat) <= circle.radius_km
        )
        given = chance(forecast, magnitude, circle.cell_shares(forecast.region)).probability
        assert within_error(np.unique(numbers[is_in]).size, count, given)


@pytest.mark.parametrize("model", ["evolved", "etas"])
def test_simulated_aftershocks_decay_and_have_the_sequences_depths(m4, model):
    start = to_utc("2004-10-23T10:00")
    day, week = (
        evoquake.forecast(
            m4, NIIGATA, start=start, end=start + timedelta(days), model=model, settings=QUICK[model]
        )
        for days in (1, 7)
    )
    events, numbers = drawn(week, 2000)
    # Each catalog counts alike, or one great family would decide.
    first_day = np.mean(
        np.bincount(numbers, events.time_ms < to_ms(start) + DAY_MS) / np.bincount(numbers).clip(1)
    )
    assert first_day == pytest.approx(day.event_count / week.event_count, abs=0.08)
    real = evoquake.Scenario(week.region, week.start_time, week.end_time).targets(Events.of(m4))
    assert np.median(events.depth_km) == pytest.approx(np.median(real.depth_km), abs=4)
    assert np.ptp(np.quantile(events.depth_km, [0.25, 0.75])) > 1


def test_a_family_gathers_in_time_and_place_behind_its_largest_event():
    forecast = clustered(Clustering(50.0, 3.0, 5.0, 1.0, 0.01), total=0.5, step=0.5)
    (batch,) = simulate(forecast, 4000, np.random.default_rng(0))
    families = [each for each in batch.split() if len(each) >= 10]
    assert np.median([np.ptp(each.lat) for each in families]) < 0.2
    assert np.median([np.mean(np.diff(each.time_ms) < DAY_MS) for each in families]) > 0.5
    days = (
        np.concatenate([each.time_ms - each.time_ms[each.magnitude.argmax()] for each in families]) / DAY_MS
    )
    assert np.mean((days > 0) & (days < 1)) > 0.3 > 100 * np.mean((days < 0) & (days > -1))


def of_m4(m4, box, start, days, model="evolved", **more):
    end = to_utc(start) + timedelta(days)
    return evoquake.forecast(m4, box, start=start, end=end, model=model, settings=QUICK.get(model), **more)


def probability(forecast, magnitude):
    return chance(forecast, magnitude).probability


def test_an_outlier_in_the_history_does_not_pile_the_chance_on_zero(m4):
    days = [to_utc("2012-01-01") + timedelta(day) for day in range(92)]
    scenario = evoquake.Scenario(evoquake.region(EAST), days[0], days[-1])
    targets = scenario.targets(Events.of(m4))
    had_one = np.mean([len(targets.between(to_ms(first), to_ms(last))) > 0 for first, last in pairwise(days)])
    assert probability(of_m4(m4, EAST, "2012-02-15", 1, "ri"), 4) == pytest.approx(had_one, abs=0.15)
    assert probability(of_m4(m4, EAST, "2013-01-01", 365, "adaptive"), 5) > 0.99
    before, after = (of_m4(m4, EAST, start, 1, "ri") for start in ("2011-03-09", "2011-03-12"))
    assert probability(after, 4) > probability(before, 4) > 0.1 and after.count.interval()[1] > 0


def test_a_year_after_kobe_is_no_safer_than_its_first_day(m4):
    chances = [probability(of_m4(m4, KOBE, "1995-01-16T21:50", days), 4) for days in (1, 7, 365)]
    assert chances == sorted(chances) and chances[0] > 0.9


def test_the_threshold_does_not_move_the_taper(m4):
    chances = [probability(of_m4(m4, EAST, "2011-01-01", 365, min_mag=each), 9) for each in (7.0, 8.0, 8.5)]
    assert max(chances) < 1.5 * min(chances)


@pytest.mark.parametrize("model", ["evolved", "etas"])
@pytest.mark.parametrize("rates", ["continuous", "integer"])
def test_there_is_one_mean(model, rates):
    made = evoquake.forecast(
        "demo", "139,141,35,37,0.5", 2010, model=model, settings=QUICK[model], rates=rates
    )
    assert made.count.mean == made.details["mean_count"] == pytest.approx(made.data.sum())
    assert made.count_variance == made.count.variance
    made.count_variance = 2 * made.count.mean
    assert made.count.kind == "negative binomial"
