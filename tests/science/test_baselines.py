import numpy as np
import pytest
from builders import BOX, events_at, joined, ms, scenario, small_grid, steady_events

import evoquake
from evoquake.model.models.baselines import Uniform

EVENTS = steady_events()


def run(model, events=EVENTS, **options):
    window = {} if "start" in options else {"year": 2010}
    return evoquake.forecast(events.to_catalog(), BOX, model=model, **window, **options)


def count(start, end):
    return len(scenario().select(EVENTS.between(ms(start), ms(end))))


@pytest.mark.parametrize("model", ["ga", "ri", "random", "uniform"])
def test_the_total_is_the_training_rate_split_by_gutenberg_richter(model):
    forecast = run(model)
    assert forecast.event_count == pytest.approx(count("2005-01-01", "2010-01-01") * 365 / 1826)
    by_size = forecast.magnitude_counts() / forecast.event_count
    assert by_size[10:].sum() == pytest.approx(10**-0.8)
    assert by_size[-1] == pytest.approx(10**-4)


def test_ri_against_its_definition():
    grid, training = small_grid(), scenario().select(EVENTS.between(ms("2005-01-01"), ms("2010-01-01")))
    counts = grid.count(training.lon, training.lat)
    distance = np.hypot(grid.row[:, None] - grid.row, grid.column[:, None] - grid.column)
    means = np.array([counts[row <= 1].mean() for row in distance])
    assert (means == 0).any()
    means[means == 0] = means[means > 0].min()
    rates = run("ri", settings={"smoothing_cells": 1}).spatial_counts()
    assert rates / rates.sum() == pytest.approx(means / means.sum())


def test_training_on_smaller_events_extrapolates_by_the_b_value():
    small, large = run("ri"), run("ri", min_mag=5.0, settings={"training_min_mag": 4.0})
    assert large.spatial_counts() == pytest.approx(small.spatial_counts() * 10**-0.8)


@pytest.mark.parametrize(("end", "days"), [("2010-01-02", 1), ("2010-04-01", 90), ("2017-01-01", 2557)])
@pytest.mark.parametrize("model", ["ga", "uniform"])
def test_any_window_length(model, end, days):
    total = run(model, start="2010-01-01", end=end).event_count
    assert total == pytest.approx(count("2005-01-01", "2010-01-01") * days / 1826)


def test_slices_are_calendar_years_and_hold_what_the_rate_is_learned_from():
    training = Uniform().training(EVENTS.between(0, ms("2012-01-01")).to_catalog(), scenario(2012))
    by_year = [count(f"{year}-01-01", f"{year + 1}-01-01") for year in range(2007, 2012)]
    assert np.bincount(training.slices).tolist() == by_year
    assert training.learned_from == sum(by_year)


def test_time_that_the_catalog_lacks_is_not_counted_as_quiet(caplog):
    stopped = run("uniform", EVENTS.between(0, ms("2007-01-01"))).event_count
    assert stopped == pytest.approx(count("2002-01-01", "2007-01-01") / 5, rel=0.01)
    holed = joined(EVENTS.between(0, ms("2006-01-01")), EVENTS.between(ms("2007-01-01"), ms("2010-01-01")))
    without_2006 = count("2005-01-01", "2006-01-01") + count("2007-01-01", "2010-01-01")
    assert run("uniform", holed).event_count == pytest.approx(without_2006 / 4, rel=0.01)
    short = run("uniform", EVENTS.between(ms("2007-01-01"), ms("2010-01-01"))).event_count
    assert short == pytest.approx(count("2007-01-01", "2010-01-01") / 3, rel=0.01)
    for words in ("history ends on 2006-12", "treated as missing", "only 3.0 of the 5 years"):
        assert words in caplog.text


@pytest.mark.parametrize("model", ["ga", "ga-emp-reduced", "ri", "random"])
def test_a_region_with_no_training_event_gets_half_of_one(model, caplog):
    outside = EVENTS[EVENTS.lon >= 141]
    forecast = run(model, joined(outside, events_at(("2001-01-01", 140.5, 35.5, 4.0))))
    assert forecast.event_count == pytest.approx(0.1, rel=0.01)
    assert "no training event" in caplog.text
