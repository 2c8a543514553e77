"""The committed baselines against this source, on the host. ``make regression`` does so for the image."""

import json

import pytest
from support import ROOT

from evoquake.cli import run
from evoquake.csep_config.models import model_names
from evoquake.harness.regression.baseline import cases
from evoquake.harness.regression.verify import verify

BASELINES = {path.stem: path for path in (ROOT / "regression").glob("*.json")}
RENEW = "If this change is meant, run make baselines."


def test_every_model_and_case_has_a_baseline():
    baselines = {name: json.loads(path.read_text()) for name, path in BASELINES.items()}
    assert {name: baseline["arguments"] for name, baseline in baselines.items()} == cases(), RENEW
    assert list(baselines["every-model"]["run"]["models"]) == model_names()
    for baseline in baselines.values():
        # No two models coincide, and the window has events, so each has something to get wrong.
        assert len(set(baseline["outputs"].values())) == len(baseline["outputs"])
        assert all(scores["observed"] > 10 for scores in baseline["scores"]["models"].values())


@pytest.mark.parametrize("name", cases())
def test_the_host_reproduces_a_baseline(name, monkeypatch):
    monkeypatch.setattr("evoquake.harness.report.page.render_report", lambda *_: "")
    verdict = verify(BASELINES[name], lambda arguments: run([*arguments, "--jobs=1"]))
    assert not verdict.differences, "\n".join([*verdict.lines(), RENEW])
