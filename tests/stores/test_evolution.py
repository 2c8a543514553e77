"""An evolution's folder under the same misfortunes as the other folders."""

import shutil
from pathlib import Path

import numpy as np
from stores.jobs import disk_full_after, files, flipped, restore

PLAN = """
before = 2010
population = 4
generations = 1

[[catalogs]]
path = "events.csv"
regions = ["140,141,35,36,0.25"]
min_mag = 4.0
first_year = 2006
windows = 4
"""
EVOLVE = "evolve plan.toml --jobs=1"
RESULTS = ("genome.toml", "results.json")


def test_a_full_disk_or_a_damaged_file_changes_no_genome(run, monkeypatch):
    monkeypatch.setattr("evoquake.harness.evolution.evolving.render_evolution", lambda *_: "a report")
    Path("plan.toml").write_text(PLAN)
    status, _, errors = run(EVOLVE, "first")
    assert status == 0, errors
    whole, rng = files("first"), np.random.default_rng(4)
    step = next(name for name in whole if name.startswith("steps"))

    def is_right():
        return all(files()[name] == whole[name] for name in RESULTS)

    for name in (*RESULTS, "manifest.json", step):
        for content in (whole[name][:40], flipped(whole[name], rng.integers(8 * len(whole[name])))):
            restore("first")
            Path("out", name).write_bytes(content)
            before, status = files(), run(EVOLVE)[0]
            assert (status, files()) == (2, before) or (status == 0 and is_right()), name
            assert name not in RESULTS or content in files().values()
    restore("first")
    Path("out", step).unlink()
    with disk_full_after(np.inf) as writes:
        assert run(EVOLVE)[0] == 0
    for room, written in enumerate(writes):
        restore("first")
        Path("out", step).unlink()
        with disk_full_after(room):
            status, _, errors = run(EVOLVE)
        assert (status, "No room" in errors, is_right()) == (2, True, True), written
    assert (run(EVOLVE)[0], is_right()) == (0, True)


def test_another_plans_steps_are_made_again(run, monkeypatch):
    monkeypatch.setattr("evoquake.harness.evolution.evolving.render_evolution", lambda *_: "a report")
    for out, plan in (("other", PLAN.replace("2006", "2004")), ("out", PLAN)):
        Path("plan.toml").write_text(plan)
        assert run(EVOLVE, out)[0] == 0
    whole = files()
    assert files("other")["results.json"] != whole["results.json"]
    shutil.copytree("other/steps", "out/steps", dirs_exist_ok=True)
    assert run(EVOLVE)[0] == 0
    assert [files()[name] for name in RESULTS] == [whole[name] for name in RESULTS]
