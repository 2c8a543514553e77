"""A stored forecast keeps its count's distribution, and gives simulated catalogs that others can read."""

import json

import csep
import h5py
import numpy as np
import pytest

import evoquake
from evoquake.adapters.forecasts.simulated_rows import write_catalogs
from evoquake.harness.regression.compare import catalog_differences
from evoquake.model.domain.events import Events
from evoquake.model.errors import InputError, collect_notices
from evoquake.model.simulation import Batch

BOX = "139,141,35,37,0.5"
ASKED = ("--catalog", "demo", "--region", BOX, "--model", "ri", "--jobs", 1, "--simulations", 50)


@pytest.fixture(scope="module")
def made():
    return evoquake.forecast("demo", BOX, 2010, model="ri")


@pytest.mark.parametrize("suffix", ["h5", "xml", "dat", "csv"])
def test_a_file_keeps_the_distribution_or_says_that_it_cannot(made, tmp_path, suffix):
    with collect_notices(show=False) as notices:
        evoquake.write_forecast(made, path := tmp_path / f"ri.{suffix}")
    read = evoquake.read_forecast(path)
    if suffix in ("h5", "xml"):
        assert not notices and (read.clustering, read.count.interval()) == (
            made.clustering,
            made.count.interval(),
        )
    else:
        assert "Poisson" in notices[0] and evoquake.chance(path, 6)["ri"].distribution == "Poisson"


def test_kanto_2013_has_the_same_chance_of_m7_from_hdf5(m4, tmp_path):
    made = evoquake.forecast(m4, "kanto", 2013)
    evoquake.write_forecast(made, path := tmp_path / "evolved.h5")
    assert evoquake.chance(path, 7)["evolved"].probability == pytest.approx(
        evoquake.chance(made, 7)["evolved"].probability
    )
    assert np.array_equal(evoquake.read_forecast(path).depths, made.depths)


def test_hdf5_with_only_a_variance_is_negative_binomial_and_damage_is_named(made, tmp_path):
    evoquake.write_forecast(made, path := tmp_path / "ri.h5")
    with h5py.File(path, "r+") as file:
        del file.attrs["count"]
    assert evoquake.read_forecast(path).count.kind == "negative binomial"
    with h5py.File(path, "r+") as file:
        file.attrs["count"] = '{"count_variance": 1, "depths": "1,2"}'
    with pytest.raises(InputError, match="damaged"):
        evoquake.read_forecast(path)


@pytest.mark.parametrize("mark_empty", [True, False])
def test_rows_are_spelt_as_csep_csv(tmp_path, mark_empty):
    columns = [[-0.5, 179.1234567], [0, -89.25], [np.nan, 612.5], [4, 9.12345]]
    events = Events(np.array([-1, 1_330_559_999_007]), *np.array(columns))
    write_catalogs(
        [Batch(events, np.array([10, 10]), range(9, 12))], path := tmp_path / "a.csv", mark_empty=mark_empty
    )
    rows = [
        ",,,,,9,",
        "-0.5000000,0.0000000,4.00000,1969-12-31T23:59:59.999000,nan,10,simulated-0",
        "179.1234567,-89.2500000,9.12345,2012-02-29T23:59:59.007000,612.500,10,simulated-1",
        ",,,,,11,",
    ]
    assert path.read_text().splitlines()[1:] == (rows if mark_empty else rows[1:3])


def test_a_run_of_catalogs_is_read_tested_and_made_again(cli, made, tmp_path):
    run, again = tmp_path / "run", tmp_path / "again.catalogs.csv"
    asked = ("--year", 2010, "--format", "catalogs", "--catalogs", 30, "--out", run)
    status, _, err = cli("forecast", *ASKED, *asked)
    assert status == 0 and "Poisson" not in err
    stored, path = evoquake.read_forecast(run / "ri.dat"), run / "ri.catalogs.csv"
    assert stored.clustering == made.clustering and np.array_equal(stored.depths, made.depths)
    assert len(list(csep.load_catalog_forecast(str(path)))) == 30
    evoquake.write_forecast(made, again, catalogs=30)
    assert again.read_bytes() == path.read_bytes()
    assert not list(catalog_differences("ri", *map(evoquake.read_forecast, (path, again))))
    evoquake.write_forecast(made, again, catalogs=30, seed=1)
    assert list(catalog_differences("ri", *map(evoquake.read_forecast, (path, again))))
    status, _, err = cli("evaluate", path, "--simulations", 50, "--jobs", 1, "--out", tmp_path / "tested")
    assert status == 0 and "state no bins" not in err
    assert (
        json.loads((tmp_path / "tested/results.json").read_text())["models"]["ri.catalogs"]["catalogs"] == 30
    )
    number = json.loads((run / "results.json").read_text())["models"]["ri"]["tests"]["NBN"]
    assert number["quantile"] == pytest.approx(made.count.tails(int(number["statistic"])))
    assert cli("chance", path, "--min-mag", 5, "--near", "140,36", "--within", 50)[0] == 0


def test_a_stored_series_keeps_distributions_and_exports_catalogs(cli, tmp_path):
    span = ("--start", "2010-01-01", "--end", "2010-01-03", "--every", "1d")
    assert cli("series", *ASKED, *span, "--out", tmp_path)[0] == 0
    series = evoquake.Series(tmp_path)
    alone = evoquake.forecast("demo", BOX, start="2010-01-02", end="2010-01-03", model="ri")
    stored, row = series.forecast(), series.table.iloc[-1]
    assert stored.clustering == alone.clustering and np.array_equal(stored.depths, alone.depths)
    assert (row["median"], row.lower, row.upper) == (alone.count.median, *alone.count.interval())
    for count in (40, 25):
        asked = ("--export", "newest", "--format", "catalogs", "--format", "csv", "--catalogs", count)
        assert cli("series", "--out", tmp_path, *asked)[0] == 0
        assert (
            evoquake.read_forecast(tmp_path / "windows/ri_2010-01-02_2010-01-03.catalogs.csv").n_cat == count
        )
    assert sorted(path.suffix for path in (tmp_path / "windows").iterdir()) == [".csv", ".csv", ".json"]


def test_a_thousand_catalogs_show_no_chance_below_three_in_a_thousand(cli, tmp_path):
    (path := tmp_path / "few.csv").write_text("140,36,4.0,2010-01-01T00:00:00.0,10,0,a\n,,,,,999,\n")
    status, out, _ = cli("chance", path, "--min-mag", 7)
    assert status == 0 and "under 0.3%" in out and "0.001%" not in out
    assert evoquake.chance(path, 7)["few"].under == pytest.approx(1 - 0.05**0.001)


@pytest.mark.parametrize("count", [0, 2_000_000])
def test_an_impossible_number_of_catalogs_is_refused(cli, tmp_path, count):
    status, _, err = cli("forecast", *ASKED, "--year", 2010, "--catalogs", count, "--out", tmp_path)
    assert status == 2 and "number of catalogs" in err
