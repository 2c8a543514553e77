"""Forecasts whose windows, masks, bins, layers or cells are not the usual ones."""

import copy
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from builders import events_at, joined, random_forecast, scenario, steady_events
from csep.core import poisson_evaluations
from csep.core.forecasts import GriddedForecast
from csep.core.regions import QuadtreeGrid2D
from scipy import stats

import evoquake
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid

EVENTS = steady_events()
TARGETS = scenario().targets(EVENTS)
A = random_forecast()


def run(forecasts, events=EVENTS, **options):
    return evoquake.evaluate(forecasts, events.to_catalog(), **{"simulations": 10} | options)


def changed(forecast, **attributes):
    forecast = copy.copy(forecast)
    for name, value in attributes.items():
        setattr(forecast, name, value)
    return forecast


def test_scaling_thins_the_count():
    rng, forecast = np.random.default_rng(0), changed(A, count_variance=100.0, details={"mean_count": 30.0})
    thinned = rng.binomial(rng.negative_binomial(5, 0.2, 200_000), 0.25)
    assert forecast.scale(0.25).count_variance == pytest.approx(thinned.var(), rel=0.02)
    assert forecast.details["mean_count"] == pytest.approx(7.5)
    assert forecast.scale(1).count_variance == pytest.approx(100)


def test_a_five_year_forecast_has_a_negative_binomial_test():
    sizes = [150, 700, 300, 900, 200, 500]
    events = joined(
        *(
            steady_events(f"{1980 + 5 * n}-01-01", f"{1985 + 5 * n}-01-01", size, n)
            for n, size in enumerate(sizes)
        )
    )
    scores = run(A, events, start="2005-01-01", end="2010-01-01", forecast_unit=1).models["a"]
    past = [
        sum(len(scenario(year).targets(events)) for year in range(first, first + 5))
        for first in range(1980, 2005, 5)
    ]
    assert scores.tests["NBN"].test_distribution[1:] == pytest.approx((100, np.var(past, ddof=1)))


def test_the_unit_is_for_the_forecasts_that_state_no_window(caplog):
    relm = changed(A, name="relm", start_time=None, end_time=None)
    models = run([A, relm], start="2008-01-01", end="2010-01-01", forecast_unit=5).models
    assert [scores.expected for scores in models.values()] == pytest.approx([40, 8])
    assert "a states a window of 1 year(s)" in caplog.text
    assert run(A, forecast_unit=5).models["a"].expected == pytest.approx(4)
    assert A.event_count == pytest.approx(20)


def test_the_unit_that_a_refusal_advises_leaves_other_windows_alone():
    five = changed(A, name="five", end_time=scenario(2014).end)
    with pytest.raises(evoquake.InputError, match="--forecast-unit 5"):
        run([A, five])
    models = run([A, five], forecast_unit=5).models
    assert [scores.expected for scores in models.values()] == pytest.approx([20, 4])


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"start": "2005-01-01", "end": "2010-01-01", "forecast_unit": 1}, "may have learned from those"),
        ({"year": 2009}, "may have learned from those"),
        ({"start": "2010-01-01", "end": "2010-12-30"}, "but is tested on 2010-01-01 to 2010-12-30."),
        ({"max_depth_km": 30}, "reaches down to 100 km, but is tested on events down to 30 km"),
    ],
)
def test_other_terms_than_a_forecasts_own_earn_a_notice(options, told):
    assert told in " ".join(run(A, **options).manifest["notices"])
    assert run(A, year=2010, forecast_unit=1, max_depth_km=100).manifest["notices"] == []


def test_a_forecast_scaled_to_a_date_is_not_silently_tested_on_its_whole_window():
    scaled = random_forecast().scale_to_test_date(datetime(2010, 7, 1, tzinfo=UTC))
    assert "has been scaled by 0.499" in " ".join(run(scaled).manifest["notices"])


def test_common_cells_are_announced_though_those_left_out_expect_nothing():
    kept = np.repeat(np.arange(100)[:, None] < 50, 3, axis=1)
    bold = changed(A, name="bold", _data=A.data * kept)
    notices = run([bold, A.only(kept)], common_cells=True).manifest["notices"]
    assert "Only the 50 cells" in " ".join(notices)


def test_a_forecast_keeps_its_bins_when_another_is_built_on_its_region():
    first = random_forecast()
    GriddedForecast(data=first.data, region=first.region, magnitudes=first.magnitudes + 1)
    assert run(first).models["a"].observed == len(TARGETS)


@pytest.mark.parametrize("unit", [0, -1, np.nan, np.inf])
def test_a_unit_must_be_a_length(unit):
    with pytest.raises(evoquake.InputError, match="years above zero"):
        run(A, forecast_unit=unit)


def test_an_event_in_a_masked_bin_is_no_target():
    evaluation = run(A.only(np.tile([True, False, True], (100, 1))))
    assert evaluation.models["a"].expected == pytest.approx(A.data[:, [0, 2]].sum())
    assert (
        evaluation.models["a"].observed == len(evaluation.trial.targets) == np.sum(TARGETS.magnitude != 4.1)
    )


def test_forecasts_with_other_masks_are_compared_on_common_cells():
    shifted = random_forecast(Grid.box(140.3, 141.5, 35, 36, 0.1), seed=1, name="b")
    masked = A.only((A.region.row < 5)[:, None] | (A.magnitudes > 4))
    for pair in ([masked, shifted], [masked, changed(A, name="b")]):
        with pytest.raises(evoquake.InputError, match="--common-cells"):
            run(pair)
    a, b = run([masked, shifted], common_cells=True).models.values()
    kept = masked.tested_bins[30:]
    assert (a.expected, b.expected) == pytest.approx((A.data[30:][kept].sum(), shifted.data[:70][kept].sum()))
    inside = (TARGETS.lon >= 140.3) & ((TARGETS.lat < 35.5) | (TARGETS.magnitude > 4))
    assert a.observed == b.observed == inside.sum()


def test_grids_that_share_no_cell_are_refused():
    offset = random_forecast(Grid.box(140.05, 141.05, 35, 36, 0.1), name="b")
    with pytest.raises(evoquake.InputError, match="no unmasked cell in common"):
        run([A, offset], common_cells=True)


@pytest.mark.parametrize("edges", [(4.0, 4.1, 4.5, 5.5), (4.0, 5.0, 5.1), (3.95, 4.05, 4.15)])
def test_any_magnitude_bins_are_scored_as_a_histogram_counts(edges):
    a, b = random_forecast(magnitudes=edges), random_forecast(seed=1, magnitudes=edges, name="b")
    cells = a.region.locate(TARGETS.lon, TARGETS.lat)
    counts = np.histogram2d(cells, TARGETS.magnitude + 0.001, [np.arange(101), [*edges, 10]])[0]
    first, second = (stats.poisson.logpmf(counts, each.data).sum() for each in (a, b))
    evaluation = run([a, b])
    assert evaluation.models["a"].tests["L"].observed_statistic == pytest.approx(first)
    assert evaluation.gain("a", "b")[0] == pytest.approx((first - second) / len(TARGETS))


def test_a_centres_bins_reach_half_a_tenth_lower(caplog):
    centred = random_forecast(magnitudes=(3.95, 4.05, 4.15))
    assert run(centred).models["a"].observed == len(TARGETS)
    assert "finer than tenths" not in caplog.text
    fine = replace(EVENTS, magnitude=EVENTS.magnitude + np.arange(len(EVENTS)) % 10 / 100)
    run(centred, fine)
    assert "finer than tenths" in caplog.text
    small = events_at(("2010-03-01", 140.5, 35.5, 3.94), ("2010-04-01", 140.5, 35.5, 3.96))
    assert run(centred, joined(fine, small)).models["a"].observed == len(TARGETS) + 1


def test_a_layer_may_start_below_the_surface():
    deep = changed(A, depth_range_km=(30.0, 70.0))
    assert run(deep).models["a"].observed == np.sum((TARGETS.depth_km >= 30) & (TARGETS.depth_km <= 70))
    with pytest.raises(evoquake.InputError, match="different depth layers"):
        run([deep, changed(A, name="b", depth_range_km=(0.0, 70.0))])


def test_a_quadtree_forecast_scores_as_in_pycsep():
    catalog = TARGETS.to_catalog()
    region = QuadtreeGrid2D.from_catalog(catalog, threshold=5, zoom=11)
    rates = np.random.default_rng(0).lognormal(size=(region.num_nodes, 3))
    theirs = GriddedForecast(
        A.start_time, A.end_time, data=rates, region=region, magnitudes=A.magnitudes, name="q"
    )
    catalog = EVENTS.between(scenario().start_ms, scenario().end_ms).to_catalog(region=theirs.region)
    evaluation = run([theirs, changed(theirs, name="half", _scale=0.5)])
    tests = evaluation.models["q"].tests
    assert tests["N"].quantile == pytest.approx(poisson_evaluations.number_test(theirs, catalog).quantile)
    for test, function in (
        ("L", poisson_evaluations.likelihood_test),
        ("S", poisson_evaluations.spatial_test),
    ):
        assert tests[test].observed_statistic == pytest.approx(
            function(theirs, catalog, 1).observed_statistic
        )
    assert evaluation.gain("q", "half")[0] == pytest.approx(np.log(2) - rates.sum() / 2 / catalog.event_count)
    assert evaluation.trial.tau == "area"
    uniform = Forecast.of(changed(theirs, _data=region.get_cell_area()[:, None] * [1e-6, 1e-7, 1e-8]))
    assert run(uniform).models["q"].tests["ASS"].observed_statistic == 0.5
