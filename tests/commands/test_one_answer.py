"""Whichever command asks, a scenario gets the same forecast, scores, chances, warnings and refusals."""

import json
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from builders import ms, save, steady_events
from hypothesis import example, given, settings
from hypothesis import strategies as st

import evoquake
from evoquake.cli import run
from evoquake.model.domain.times import iso, to_utc
from evoquake.model.errors import collect_notices

# Square cells, and cells of very unequal area.
BOXES = ("140,143,35,36,0.5", "136,146,10,80,2")


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    """A simulated catalog of 2000 to 2011 that lacks the second half of 2008."""
    events = steady_events()
    events = events[(events.time_ms < ms("2008-07-01")) | (events.time_ms >= ms("2009-01-01"))]
    return save(events, tmp_path_factory.mktemp("catalog") / "events.csv")


def refusal(call):
    with pytest.raises(evoquake.InputError) as error:
        call()
    return str(error.value)


@settings(max_examples=6)
@given(
    box=st.sampled_from(BOXES),
    start=st.dates(to_utc("2003-01-01").date(), to_utc("2008-01-01").date()),
    days=st.sampled_from([7, 30, 120]),
    model=st.sampled_from(["ri", "uniform", "adaptive"]),
    min_mag=st.sampled_from([4.0, 4.5]),
    max_depth_km=st.sampled_from([40.0, 100.0]),
    rates=st.sampled_from(["continuous", "integer"]),
)
@example(BOXES[1], "2010-03-01", 120, "etas", 4.0, 100.0, "continuous")
def test_every_command_gives_the_same(catalog, box, start, days, model, min_mag, max_depth_km, rates):
    start, end = iso(to_utc(start)), iso(to_utc(start) + timedelta(days))
    targets = {"min_mag": min_mag, "max_depth_km": max_depth_km, "rates": rates}
    made = evoquake.forecast(catalog, box, start=start, end=end, model=model, **targets)
    scores = evoquake.evaluate(made, catalog, simulations=5).models[model]
    chance = evoquake.chance(made, min_mag)[model].probability
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        flags = [
            f"--region={box}",
            f"--start={start}",
            f"--end={end}",
            f"--model={model}",
            f"--rates={rates}",
        ]
        flags += [f"--min-mag={min_mag}", f"--max-depth={max_depth_km}", "--simulations=5", "--jobs=1"]
        assert run(["forecast", *flags, f"--catalog={catalog}", f"--out={out / 'run'}"]) == 0
        command = json.loads((out / "run" / "results.json").read_text())["models"][model]
        assert np.allclose(evoquake.read_forecast(out / "run" / f"{model}.dat").data, made.data, 1e-12, 0)
        assert evoquake.chance(out / "run", min_mag)[model].probability == pytest.approx(chance)

        series = evoquake.series(
            catalog, box, start=start, end=end, every=f"{days}d", refit=f"{days}d", model=model,
            out=out / "series", simulations=5, jobs=1, **targets,
        )  # fmt: skip
        (window,) = series.table.to_dict("records")
        assert np.allclose(series.forecast(start).data, made.data, 1e-12, 0)
        assert window["chance"] == pytest.approx(chance)
        assert (window["lower"], window["upper"]) == made.count.interval()

        design = {"regions": [box], "windows": [(start, end)], "models": [model]}
        runs = evoquake.experiment(catalog, out=out / "experiment", jobs=1, **design, **targets)
        (row,) = runs[runs.variant == model].to_dict("records")
    for key in ("expected", "observed", "log_likelihood", *["spatial_gain"] * bool(scores.observed)):
        assert [command[key], window[key], row[key]] == pytest.approx([getattr(scores, key)] * 3, abs=1e-9), (
            key
        )


@pytest.mark.parametrize(
    ("box", "year", "min_mag", "cause"),
    [
        (BOXES[0], 2000, 4.0, "Too little history"),
        ("10,12,40,42,0.5", 2010, 4.0, "no events in or near the region"),
        (BOXES[0], 2010, 3.0, "below the catalog's smallest magnitude"),
    ],
)
def test_every_command_refuses_alike(cli, catalog, tmp_path, box, year, min_mag, cause):
    message = refusal(lambda: evoquake.forecast(catalog, box, year, model="ri", min_mag=min_mag))
    assert cause in message
    flags = ["--catalog", catalog, "--region", box, "--year", year, "--model", "ri", "--min-mag", min_mag]
    for command in (["forecast"], ["series", "--every", "1y"], ["experiment", "leaderboard"]):
        status, _, error = cli(*command, *flags, "--out", tmp_path / command[0])
        assert status == 2 and message in error, command


def test_no_command_scores_missing_time(catalog, tmp_path):
    start, end = "2008-08-01", "2008-10-30"
    made = evoquake.forecast(catalog, BOXES[0], start=start, end=end, model="ri")
    reason = evoquake.series(
        catalog, BOXES[0], start=start, end=end, every="90d", model="ri", out=tmp_path / "series", jobs=1
    ).table.reason[0]
    design = {"regions": [BOXES[0]], "windows": [(start, end)], "models": ["ri"]}
    assert reason in refusal(lambda: evoquake.evaluate(made, catalog))
    assert reason in refusal(lambda: evoquake.experiment(catalog, out=tmp_path / "experiment", **design))


def test_python_warns_of_a_year_that_the_model_was_fitted_on(catalog):
    for year, is_warned in ((2004, True), (2005, False)):
        with collect_notices(show=False) as notices:
            evoquake.forecast(catalog, BOXES[0], year, settings={"search": "fixed"})
        assert any("were fitted on events up to 2005-01-01" in each for each in notices) == is_warned


def test_python_takes_a_class_and_a_template(catalog, tmp_path):
    made = evoquake.forecast(catalog, BOXES[0], start="2010-01-01", forecast_class="3-month", model="ri")
    assert (str(made.end_time.date()), made.magnitudes[0]) == ("2010-04-01", 3.95)
    evoquake.write_forecast(made, template := tmp_path / "centre.xml")
    again = evoquake.forecast(catalog, start="2010-01-01", end="2010-04-01", template=template, model="ri")
    assert np.array_equal(again.data, made.data)
    with pytest.raises(TypeError, match="min_magnitude"):
        evoquake.forecast(catalog, BOXES[0], 2010, min_magnitude=5)
