"""A bulletin's folder under the same misfortunes as the other folders."""

from pathlib import Path

import numpy as np
import pytest
from builders import events_at, joined, save, steady_events
from stores.jobs import disk_full_after, files, restore

from evoquake.harness.bulletin import bulletin

BULLETIN = "aftershocks --catalog=shock.csv --shock=2010-06-01T12:00 --as-of=2010-06-0"
FIRST, SECOND = f"{BULLETIN}2", f"{BULLETIN}3"


@pytest.fixture
def issued(run, monkeypatch):
    """Fill first/ with one issue. Each moment is forecast once, since that takes most of the time."""
    made, issue_of = {}, bulletin.issue_of

    def remembered(shock, catalog, start_ms, *others):
        if start_ms not in made:
            made[start_ms] = issue_of(shock, catalog, start_ms, *others)
        return made[start_ms]

    monkeypatch.setattr(bulletin, "issue_of", remembered)
    monkeypatch.setattr(bulletin, "render_bulletin", lambda *given: f"issue {given[-1]}")
    save(
        joined(steady_events(count=3000), events_at(("2010-06-01T12:00", 140.5, 35.5, 7.0))),
        Path("shock.csv"),
    )
    status, _, errors = run(FIRST, "first")
    assert status == 0, errors
    restore("first")
    return {name: raw for name, raw in files().items() if name.startswith("issues")}


def test_a_full_disk_or_a_damaged_file_loses_no_issue(run, issued):
    with disk_full_after(np.inf) as writes:
        assert run(SECOND)[0] == 0
    whole = files()
    for room, written in enumerate(writes):
        restore("first")
        with disk_full_after(room):
            status, _, errors = run(SECOND)
        assert (status, "No room" in errors, issued.items() <= files().items()) == (2, True, True), written
        assert (run(SECOND)[0], files()) == (0, whole), written
    for name, raw in files("first").items():
        restore("first")
        Path("out", name).write_bytes(raw[: len(raw) // 2])
        before, status = files(), run(SECOND)[0]
        assert set(before.values()) - {before[each] for each in before if "/" not in each} <= set(
            files().values()
        )
        assert (status, files()) == (2, before) or files()["forecast.json"] == whole["forecast.json"], name
