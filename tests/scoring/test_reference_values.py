"""``evoquake evaluate`` against values from CORSSA's tools and from Zechar et al. (2013)."""

import json

import numpy as np
import pytest
from csep.utils import datasets

import evoquake


def sampled(value, ours=1000):
    """Three standard errors of the difference from a published quantile of 1,000 simulations."""
    return pytest.approx(value, abs=3 * np.sqrt(max(value * (1 - value), 0.001) * (1 / 1000 + 1 / ours)))


def evaluated(cli, tmp_path, *arguments):
    status, _, errors = cli("evaluate", *arguments, "--out", tmp_path)
    assert status == 0, errors
    return json.loads((tmp_path / "results.json").read_text())


def test_south_west_pacific(cli, data, tmp_path):
    a, b = data / "reference/swpacific_dbm.xml", data / "reference/swpacific_triple_s.xml"
    window = "--start", "2009-01-01", "--end", "2010-01-01"
    results = evaluated(
        cli, tmp_path, a, b, "--reference", b, "--catalog", data / "reference/swpacific_2009.zmap", *window
    )
    first, second = results["models"].values()
    assert first["observed"] == 60
    assert (first["expected"], second["expected"]) == pytest.approx((65.2975, 63.8865), abs=5e-5)
    assert first["tests"]["N"]["quantile"] == pytest.approx([0.76037, 0.28086], abs=5e-6)
    assert first["tests"]["L"]["quantile"] == sampled(0.954)
    assert first["tests"]["S"]["quantile"] == sampled(0.996)
    assert first["tests"]["ASS"]["score"] == pytest.approx(0.66027, abs=5e-6)
    (pair,) = results["comparisons"]
    assert (pair["model"], pair["against"]) == ("swpacific_dbm", "swpacific_triple_s")
    assert pair["R"]["quantile"] == [sampled(0.0), sampled(0.025)]
    assert pair["information_gain"] == pytest.approx(-0.09295, abs=5e-6)


def test_south_west_pacific_skill_under_the_other_conventions(data):
    a, b = (evoquake.read_forecast(data / f"reference/swpacific_{name}.xml") for name in ("dbm", "triple_s"))
    assert (a.num_nodes, np.count_nonzero(b.data == 0)) == (19_481, 8936)

    def skill(**options):
        results = evoquake.evaluate(a, data / "reference/swpacific_2009.zmap", simulations=1, **options)
        return results.models[a.name].tests["ASS"].observed_statistic

    assert skill(reference=b, ties="end") == pytest.approx(0.65954, abs=5e-6)
    assert skill() == pytest.approx(0.97603, abs=5e-6)


def test_relm_california(cli, data, tmp_path):
    catalog, window = data / "reference/relm_2006_2010.csv", ("--start", "2006-01-01", "--end", "2011-01-01")
    results = evaluated(cli, tmp_path, datasets.helmstetter_aftershock_fname, "--catalog", catalog, *window)
    (scores,) = results["models"].values()
    assert scores["observed"] == 31
    assert scores["log_likelihood"] == pytest.approx(-219.825, abs=5e-4)
    assert scores["tests"]["N"]["quantile"] == pytest.approx([0.793, 0.261], abs=5e-4)
    assert [scores["tests"][test]["quantile"] for test in "LSM"] == [
        sampled(0.801),
        sampled(0.415),
        sampled(0.345),
    ]
