import re
from datetime import date

import numpy as np
import pytest
from experiments.toys import BOX, NOISY, write_design
from support import ROOT

from evoquake.csep_config.design import load_design
from evoquake.csep_config.models import load_model, model_names
from evoquake.csep_config.regions import load_region
from evoquake.csep_config.spaces import Range, load_space
from evoquake.csep_config.variants import DETERMINISTIC, variants_of, with_models
from evoquake.harness.experiments.plan import Plan
from evoquake.harness.options import Options
from evoquake.model.demo import demo_events
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import window
from evoquake.model.errors import InputError
from evoquake.model.run import run_model


def labels(design, settings=None):
    return [variant.label for variant in variants_of(design, settings)]


def test_paper_2016_has_960_runs_and_the_control():
    design = load_design("paper-2016")
    runs = Plan.of(design, variants_of(design), Options(catalog="demo")).runs()
    assert sum(not run.variant.is_control for run in runs) == 960
    assert len({run.seed for run in runs}) == len(runs) == 972


def test_the_leaderboard_has_every_model():
    assert sorted(labels(load_design("leaderboard"))) == sorted(model_names())


def test_a_factor_crosses_only_the_models_that_have_it(tmp_path):
    factors = {"level": [1, 2.5], "smoothing_cells": [3]}
    design = load_design(write_design(tmp_path, models=[NOISY, "RI", "ri"], factors=factors))
    assert labels(design) == ["Noisy level=1", "Noisy level=2.5", "ri smoothing_cells=3", "uniform"]
    assert labels(design, {"Noisy": {"level": 7}})[:2] == ["Noisy level=7", "ri smoothing_cells=3"]
    assert labels(with_models(design, ["ri"])) == ["ri smoothing_cells=3", "uniform"]


def test_narrowing_keeps_the_baseline_and_the_control():
    assert labels(with_models(load_design("paper-2014"), ["ga-andx"])) == ["ga-andx", "ri", "uniform"]


def test_windows_may_be_dates_or_text_and_years_replace_them(tmp_path):
    windows = [[date(2001, 1, 1), date(2002, 1, 1)], ["2003-01-01T09:00+09:00", "2003-04-01"]]
    design = load_design(write_design(tmp_path, years=[2001], windows=windows))
    assert design.spans() == [window(2001), window(None, "2003-01-01", "2003-04-01")]
    assert design.changed({"years": [1999]}).spans() == [window(1999)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"repeat": 2}, "Did you mean 'repeats'"),
        ({"format": 2}, "Upgrade evoquake"),
        ({"repeats": 0}, "bad value 0 for repeats"),
        ({"years": [True]}, "for years"),
        ({"years": []}, "no window"),
        ({"windows": [[2001, 2002]]}, "for windows"),
        ({"factors": {"level": []}}, "factors.level"),
        ({"factors": {"levle": [1]}}, "factor 'levle'"),
        ({"factors": {"decluster": ["none", "magic"]}}, "magic"),
        ({"settings": {"ga": {"generations": 1}}}, "not being run"),
        ({"models": ["ga"], "settings": {"ga": {"generation": 1}}}, "Did you mean 'generations'"),
        ({"baseline": "nobody"}, "Unknown model"),
    ],
)
def test_a_bad_design_is_refused(tmp_path, changes, message):
    def check():
        design = load_design(write_design(tmp_path, **changes))
        return design.spans(), variants_of(design)

    with pytest.raises(InputError, match=message):
        check()


@pytest.mark.parametrize("name", DETERMINISTIC)
def test_models_that_run_once_do_not_depend_on_the_seed(name):
    scenario, events = Scenario(load_region(BOX), *window(1990), min_mag=4.5), demo_events().above(4.5)
    first, second = (run_model(load_model(name).model, name, events, scenario, seed) for seed in (1, 2))
    assert np.array_equal(first.data, second.data)


def test_the_manuals_design_and_space_load(tmp_path):
    design, space = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "experiments.md").read_text(), re.S)
    (tmp_path / "design.toml").write_text(design)
    (tmp_path / "space.toml").write_text(space)
    assert len(labels(load_design(tmp_path / "design.toml"))) == 4 + 2 + 1
    assert load_space("ga", tmp_path / "space.toml")["tournament"] == Range(2, 100, log=True)
