"""A bulletin with no catalog given, from a server on loopback."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pytest
from catalogs.agency import serving_downloads
from catalogs.services import Ingv
from catalogs.writers import quakes_of

import evoquake
from evoquake.csep_config.agencies import agencies
from evoquake.model.domain.times import to_ms


def test_a_fresh_shock_is_found_at_its_agency_and_forecast_from_now(sequence, tmp_path, monkeypatch):
    events, now_ms = sequence(steady=600), to_ms(datetime.now(UTC))
    shock_ms = now_ms // 1000 * 1000 - 7_200_000
    events = replace(events, time_ms=events.time_ms + shock_ms - events.time_ms[events.magnitude.argmax()])
    variables = [each.variable for each in agencies().values() if each.is_downloadable]
    asked = {"near": (13, 42), "out": tmp_path / "out", "settings": {"search": "fixed"}}
    with serving_downloads(monkeypatch, tmp_path / "cache", variables) as server:
        server.service = Ingv(quakes_of(events.between(-np.inf, now_ms)))
        issue = evoquake.aftershocks(**asked)
        with pytest.raises(evoquake.InputError, match="another agency"):
            evoquake.aftershocks(agency="comcat", **asked)
    assert (issue.shock.time_ms, issue.shock.magnitude, issue.simulated) == (shock_ms, 6.4, False)
    assert abs(issue.start_ms - now_ms) < 60_000 and issue.start_ms - issue.data_end_ms < 60_000
    assert issue.observed[3.0] == len(events.between(shock_ms + 1, now_ms).above(3))
    assert "INGV" in (tmp_path / "out" / "report.html").read_text()


def test_offline_a_bulletin_is_refused_and_never_made_from_the_demo(cli, tmp_path):
    status, _, errors = cli("aftershocks", "--shock=latest", "--out", tmp_path / "out")
    assert status == 2 and "name a catalog file" in errors and not (tmp_path / "out").exists()
