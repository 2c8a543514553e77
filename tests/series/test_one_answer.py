"""A series gives the scores, the chances and the refusals that the other commands give."""

import numpy as np
import pandas as pd
import pytest
from builders import BOX, ms
from series.toys import Recent

import evoquake
from evoquake.model.domain.events import Events
from evoquake.model.statistics.chance import cell_chances, chance

pytestmark = pytest.mark.usefixtures("no_report")


def test_spatial_gain_goes_by_area_where_cells_are_unequal(tmp_path):
    where = {"region": "130,150,20,80,2", "min_mag": 5, "model": "ri"}
    record = evoquake.series("demo", start="2010-01-01", end="2011-01-01", every="1y", out=tmp_path, **where)
    single = evoquake.evaluate(evoquake.forecast("demo", year=2010, **where), "demo", simulations=10)
    gain = record.statistics["models"]["ri"]["all"]["spatial_gain"]["estimate"]
    assert gain == pytest.approx(single.models["ri"].spatial_gain) == pytest.approx(0.754, abs=1e-3)
    assert record.table.spatial_gain[0] == pytest.approx(gain)


def test_windows_that_evaluate_refuses_are_not_scored(m4, tmp_path):
    events = Events.of(m4)
    hole = (events.time_ms >= ms("2011-03-12")) & (events.time_ms < ms("2011-03-22"))
    cut = events[~(hole & (events.magnitude < 5))].to_catalog()
    span = {"start": "2011-03-05", "end": "2011-03-30"}
    record = evoquake.series(cut, "kanto", every="1d", model="uniform", out=tmp_path, simulations=10, **span)
    unscored = record.table.start[record.table.observed.isna()]
    assert {19, 20, 21} <= set(unscored.dt.day) and 5 not in set(unscored.dt.day)
    for start in record.table.start:
        try:
            evoquake.evaluate(record.forecast(start, "uniform"), cut, simulations=1)
            refused = False
        except evoquake.InputError as error:
            refused = "cannot be tested" in str(error)
        assert refused == (start in set(unscored)), start


def test_the_chance_of_integer_rates_is_that_of_the_rounded_total(tmp_path):
    span = {"start": "2010-01-01", "end": "2010-01-02", "every": "1d"}
    record = evoquake.series(
        "demo", "139,141,35,37,0.5", model="evolved", rates="integer", out=tmp_path, **span
    )
    forecast = record.forecast("2010-01-01", "evolved")
    assert record.table.expected[0] == pytest.approx(16) and record.table.lower[0] > 1
    assert record.table.chance[0] == pytest.approx(evoquake.chance(forecast, 4)["evolved"].probability)
    assert record.table.chance[0] == pytest.approx(1 - np.exp(forecast.count.log_score(0)))
    # The 95% range leaves out zero. The chance of the unrounded total, a fraction of an event, is far lower.
    assert record.table.chance[0] > 0.975


def test_reliability_by_cell_has_the_chances_that_chance_gives(catalog, tmp_path):
    span = {"start": "2010-01-01", "end": "2010-07-01", "every": "3m"}
    record = evoquake.series(catalog, BOX, model=Recent(), out=tmp_path, simulations=10, **span)
    asked = []
    for start in record.table.start:
        forecast = record.forecast(start, "Recent")
        asked += [chance(forecast, 4, cell).probability for cell in np.eye(forecast.num_nodes)]
        assert cell_chances(forecast) == pytest.approx(asked[-forecast.num_nodes :])
    by_decade = pd.Series(asked).groupby(np.floor(np.log10(asked)))
    classes = record.statistics["models"]["Recent"]["reliability"]["cells"]
    assert [each["cases"] for each in classes] == by_decade.size().tolist()
    assert [each["chance"] for each in classes] == pytest.approx(by_decade.mean().tolist())
