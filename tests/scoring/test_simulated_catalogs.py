"""Forecasts given as simulated catalogs, against pyCSEP's own reading and tests."""

import json
from pathlib import Path

import csep
import numpy as np
import pytest
from builders import BOX, events_at, joined, random_forecast, save, scenario, small_grid, steady_events
from csep.core import catalog_evaluations, regions
from csep.utils import datasets

import evoquake
from evoquake.adapters.floatcsep.output import write_catalogs
from evoquake.harness.scoring.results import accepted_range, consistency_verdict
from evoquake.model.domain.grid import Grid

EVENTS = steady_events()
LANDERS = {
    "N": [0.1656, 0.8612],
    "S": [0.4412440838, 0.5587559162],
    "M_unresampled": [0.5292765382, 0.4707234618],
    "PL": [0.9241, 0.0759],
}
PYCSEP = {"N": "number_test", "S": "spatial_test", "M": "magnitude_test", "PL": "pseudolikelihood_test"}


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Sixty catalogs of the process that made the observed one. The last is empty."""
    path = tmp_path_factory.mktemp("simulated") / "sims.csv"
    sizes = [*np.random.default_rng(0).poisson(500, 59), 0]
    write_catalogs(
        [steady_events("2010-01-01", "2012-01-01", n, seed) for seed, n in enumerate(sizes, 1)], path
    )
    return path


def run(forecasts, events=EVENTS, **options):
    return evoquake.evaluate(forecasts, events.to_catalog(), **{"year": 2010, "simulations": 10} | options)


def test_landers_gives_pycseps_own_quantiles(cli, tmp_path):
    """The values are pyCSEP 0.8's, in its tutorial's region, bins and window, for these invented events."""
    seen = events_at(
        *(
            (f"1992-07-{day:02}", -116.25 - day / 60, 33.95 + day / 30, 5 + day % 7 / 5)
            for day in range(1, 28, 2)
        ),
        ("1992-07-28T01:00", -119.75, 36.75, 4.95),
    )
    status, _, errors = cli(
        "evaluate", datasets.ucerf3_ascii_format_landers_fname, "--catalog", save(seen, tmp_path / "a.csv"),
        "--start", "1992-06-28T11:57:35", "--end", "1992-07-28T11:57:35", "--out", tmp_path / "out",
    )  # fmt: skip
    assert status == 0, errors
    assert "region california" in " ".join(errors.split())
    (ours,) = json.loads((tmp_path / "out/results.json").read_text())["models"].values()
    assert (ours["catalogs"], ours["observed"]) == (10_000, 15)
    for test, quantiles in LANDERS.items():
        assert ours["tests"][test]["quantile"] == pytest.approx(quantiles, abs=1e-9), test


def test_a_file_and_a_pycsep_forecast_score_as_in_pycsep(simulated):
    scene = scenario(grid=Grid.box(140, 143, 35, 36.5, 0.25))
    region = regions.create_space_magnitude_region(scene.region, scene.magnitudes)
    window = [f"origin_time >= {scene.start_ms}", f"origin_time < {scene.end_ms}"]
    theirs = csep.load_catalog_forecast(str(simulated), region=region, filters=window, apply_filters=True)
    # No simulated event comes near the last one.
    events = joined(EVENTS, events_at(("2010-06-01", 142.9, 36.4, 5.0)))
    for ours in (run(simulated, events, region=region, min_mag=4), run(theirs, events)):
        (scores,) = ours.models.values()
        for test, name in PYCSEP.items():
            result = getattr(catalog_evaluations, name)(
                theirs, scene.targets(events).to_catalog(region=region)
            )
            assert scores.tests["M_unresampled" if test == "M" else test].quantile == result.quantile
            assert (
                scores.tests[test].status == result.status == ("normal" if test in "NM" else "undersampled")
            )
        assert any("1 fell in cells that no catalog" in notice for notice in ours.manifest["notices"])


def test_the_manifest_says_how_catalogs_were_binned(cli, simulated, tmp_path):
    flags = "--year", 2010, "--region", BOX, "--min-mag", 4.5, "--out", tmp_path / "out"
    assert cli("evaluate", simulated, "--catalog", save(EVENTS, tmp_path / "events.csv"), *flags)[0] == 0
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    assert manifest["binning"] == {"region": {"spec": BOX}, "min_mag": 4.5}
    assert (manifest["region"]["cells"], manifest["min_mag"]) == (100, 4.5)


def test_catalogs_take_a_gridded_forecasts_cells_masks_and_bins(simulated):
    gridded = random_forecast(magnitudes=(4.0, 4.1, 5.0)).only(np.tile([True, True, False], (100, 1)))
    evaluation = run([simulated, gridded])
    scores, targets = evaluation.models["sims"], scenario().targets(evoquake.read_forecast(simulated).events)
    assert scores.forecast.magnitude_counts() * 60 == pytest.approx(
        [*np.histogram(targets.magnitude, [4, 4.05, 4.95])[0], 0]
    )
    assert scores.observed == evaluation.models["a"].observed
    assert evaluation.consistency_tests == ["N", "NBN", "L", "CL", "S", "M", "PL"]
    assert evaluation.comparisons[0].tests["R"].status == "undefined"


@pytest.mark.parametrize(
    ("extra", "failed"),
    [
        ([], set()),
        ([(140.55, 35.55, 4.0 + n % 5 / 10) for n in range(60)], {"N"}),
        ([(140.55, 35.55, 7.0)] * 12, {"M"}),
        ([(140.05, 35.15, 4.0)] * 12, {"S"}),
    ],
)
def test_each_test_fails_on_its_own_side(simulated, extra, failed):
    # They come last, since great shocks without aftershocks would mark a gap in the catalog.
    events = joined(EVENTS, *(events_at(("2010-12-31T23:59:59", *event)) for event in extra))
    tests = run(simulated, events, region=small_grid(), simulations=400).models["sims"].tests
    found = {test for test in PYCSEP if consistency_verdict(tests[test]) == "fail"}
    assert failed <= found and bool(found) == bool(failed)
    for test in PYCSEP:
        (low, high), value = accepted_range(tests[test]), tests[test].observed_statistic
        assert (test in found) == ((value < low and test != "M") or (value > high and test in "NM"))


def test_what_the_catalogs_cannot_decide_is_undefined(simulated):
    tests = run(simulated, EVENTS[EVENTS.lon >= 141], region=small_grid()).models["sims"].tests
    assert [consistency_verdict(tests[test]) for test in PYCSEP] == ["fail", *["undefined"] * 3]


def test_catalogs_of_a_shorter_window_earn_a_notice(simulated, caplog):
    run(simulated, year=None, start="2009-01-01", end="2011-01-01", region=small_grid())
    assert "run only from 2010-01-01" in caplog.text


def test_catalogs_without_a_region_get_the_box_around_them(tmp_path, caplog):
    write_catalogs(
        [events_at(("2010-02-01", 140.1, 35.0, 4.3), ("2010-11-01", 140.57, 35.3, 5))], tmp_path / "s.csv"
    )
    scene = run(tmp_path / "s.csv").trial.scenario
    assert scene.region.same_cells(Grid.box(140.1, 140.6, 35, 35.4, 0.1)) and scene.min_mag == 4.3
    assert "region 140.1,140.6,35,35.4,0.1" in caplog.text and "too few to trust" in caplog.text


@pytest.mark.parametrize(
    ("options", "cause"), [({"year": 2005}, "No simulated event"), ({"forecast_unit": 1}, "not rescaled")]
)
def test_refusals(simulated, options, cause):
    with pytest.raises(evoquake.InputError, match=cause):
        run(simulated, region=small_grid(), **options)


ROWS = "10.5,40.5,5.1,2010-03-01T00:00:00,9,0,a\n11.5,40.5,5.25,2010-02-01T00:00:00.500000,,2,b\n,,,,,3,\n"
HEADER = "lon,lat,mag,time_string,depth,catalog_id,event_id\n"


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS,
        ROWS,
        "Simulated in 2009\n" + HEADER.upper() + "".join(reversed(ROWS.splitlines(True))) + "\n,,,,,,\n",
        (HEADER + ROWS).replace(",", ";").replace("5.25", "5,25").replace("T00:00:00;", "T09:00:00+09:00;"),
        "realization_id,magnitude,depth,latitude,longitude,time\n0,5.1,9,40.5,10.5,2010-03-01 00:00:00\n"
        "2,5.25,,40.5,11.5,2010-02-01 00:00:00.5\n3,,,,,\n",
    ],
)
def test_catalogs_as_people_save_them(tmp_path, text):
    (path := tmp_path / "sims.csv").write_text(text)
    read = evoquake.read_forecast(path)
    assert read.get_event_counts().tolist() == [1, 0, 1, 0]
    assert (read.events.magnitude.tolist(), read.events.lon.tolist()) == ([5.25, 5.1], [11.5, 10.5])
    assert read.events.time_ms.tolist() == [1264982400500, 1267401600000]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + ROWS.replace("5.25", "x"), "Line 3 has 'x' as its mag"),
        (HEADER + ROWS[:55], "Line 3 has '' as its catalog_id"),
        (HEADER + ROWS.replace("2010-03-01", "01/03/2010"), "Line 2 .* a time"),
        (HEADER + ROWS.replace(",3,", ",3e9,"), "whole number"),
        (Path(datasets.comcat_example_catalog_fname).read_text(), "one observed catalog"),
    ],
    ids=range(5),
)
def test_damaged_catalogs(tmp_path, text, cause):
    (path := tmp_path / "sims.csv").write_text(text)
    with pytest.raises(evoquake.InputError, match=cause):
        evoquake.read_forecast(path)
