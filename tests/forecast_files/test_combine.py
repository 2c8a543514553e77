"""A weighted mean of forecasts, and its count."""

from dataclasses import replace

import numpy as np
import pytest

import evoquake
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.statistics.clustering import Clustering

PROCESS = Clustering(0.15, 300.0, 5.0, 6.0, 0.3, 0.4, 0.5)


def made(rates, name, year=2010, **stated):
    start, end = evoquake.window(year)
    grid = Grid.box(10, 12, 40, 42, 1.0)
    rates = np.outer(rates, [0.9, 0.1])
    return Forecast(
        rates, grid, [5.0, 6.0], name=name, start=start, end=end, depth_range_km=(0, 30), **stated
    )


def test_files_and_objects_keep_the_order_of_their_weights(tmp_path):
    a, b = made([1, 2, 3, 4], "a", count_variance=30), made([8, 6, 4, 2], "b", count_variance=50)
    evoquake.write_forecast(a, tmp_path / "a.h5")
    mean = evoquake.combine([tmp_path / "a.h5", b], [3, 1])
    np.testing.assert_allclose(mean.data, 0.75 * a.data + 0.25 * b.data)
    assert mean.count_variance == pytest.approx(0.75 * (30 + 10**2) + 0.25 * (50 + 20**2) - 12.5**2)


def test_a_cluster_process_is_kept_and_follows_the_mixture():
    a = made([1, 2, 3, 4], "a", clustering=PROCESS)
    b = made([8, 6, 4, 2], "b", clustering=replace(PROCESS, running_share=0.2, family_share=0.1))
    assert evoquake.combine([a, a]).count.log_score(7) == pytest.approx(a.count.log_score(7))
    count = evoquake.combine([a, b]).count
    for n in (3, 10, 20, 50):
        assert count.tails(n)[1] == pytest.approx((a.count.tails(n)[1] + b.count.tails(n)[1]) / 2, abs=0.04)


def test_the_command_says_what_it_lacks_and_loses_nothing(cli, tmp_path):
    files, out = [tmp_path / "a.dat", tmp_path / "b.csv"], tmp_path / "mean.h5"
    for path, rates in zip(files, ([1, 2, 3, 4], [8, 6, 4, 2]), strict=True):
        evoquake.write_forecast(made(rates, "any"), path)
    status, _, error = cli("combine", *files, "--out", out)
    assert (status, "has none either" in error, evoquake.read_forecast(out).start_time) == (0, True, None)
    assert cli("combine", *files, "--weights", "1,0", "--out", out)[0] == 0
    totals = [evoquake.read_forecast(path).event_count for path in (out, tmp_path / "mean-earlier-1.h5")]
    assert totals == pytest.approx([10, 15])
    for flags in (
        ["--weights=1"],
        ["--weights=1,-1"],
        ["--weights=a,b"],
        ["--weights=nan,1"],
        [f"--out={files[0]}"],
    ):
        assert cli("combine", *files, "--out", out, *flags)[0] == 2


def test_forecasts_for_other_windows_are_refused():
    with pytest.raises(evoquake.InputError, match="different windows"):
        evoquake.combine([made([1] * 4, "a"), made([1] * 4, "b", 2011)])
