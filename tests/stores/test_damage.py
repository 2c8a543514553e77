"""Whatever happens to stored files or to the disk, each result is right or refused, and none is lost."""

import json
from pathlib import Path

import numpy as np
import pytest
from stores.jobs import EXPERIMENT, FORECAST, SERIES, SHARED, disk_full_after, files, flipped, restore

# What fills a folder, what then adds to it, and the files that hold the results.
JOBS = {
    "run": (FORECAST, f"{FORECAST} --seed=2", ("random.h5", "random.dat")),
    "series": (f"{SERIES}3", f"{SERIES}5", ("forecasts.h5", "series.csv", "statistics.json")),
    "experiment": (f"{EXPERIMENT}2", f"{EXPERIMENT}3", ("runs.csv", "statistics.json")),
}


def damaged_folders(rng):
    """Yield the name of a file each time that out/ is first/ with that one damaged."""
    ours, theirs = files("first"), files("other")
    for name, whole in ours.items():
        contents = [None, theirs[name], ours[rng.choice(sorted(ours.keys() - {name}))]]
        if whole:
            contents += [whole[: rng.integers(len(whole))]]
            contents += [flipped(whole, bit) for bit in rng.integers(8 * len(whole), size=2)]
        if name == "manifest.json":
            contents += misshapen(json.loads(whole), rng)
        for content in contents[: 2 if name == "report.html" else None]:
            restore("first")
            Path("out", name).unlink() if content is None else Path("out", name).write_bytes(content)
            yield name


def misshapen(manifest, rng):
    """Return the manifest with each of the entries that a later command relies on emptied."""
    keys = manifest.keys() & {"outputs", "identity", "stored", "journal", "models", "region", "start", "runs"}
    return [json.dumps(manifest | {key: rng.choice([None, {}])}).encode() for key in sorted(keys)]


def results(names, folder="out"):
    return {name: files(folder).get(name) for name in names}


@pytest.mark.parametrize("job", ["series", "experiment"])
def test_a_damaged_folder_grows_rightly_or_is_refused(run, job):
    first, second, names = JOBS[job]
    for line, out in ((first, "first"), (f"{first} --seed=1", "other"), (second, "whole")):
        assert run(line, out)[0] == 0
    statuses = set()
    for name in damaged_folders(np.random.default_rng(1)):
        before = files()
        status, _, errors = run(second)
        if status == 0:
            assert results(names) == results(names, "whole"), name
            assert name not in names or name not in before or before[name] in files().values()
        else:
            assert (status, errors.count("Error:")) == (2, 1), name
            assert set(before.values()) <= set(files().values()), name
        statuses.add(status)
    assert statuses == {0, 2}


def test_a_damaged_run_is_tested_rightly_or_refused_and_outlives_the_next(run):
    first, second, names = JOBS["run"]
    evaluate = f"evaluate out {SHARED} --simulations=5"
    for line, out in ((first, "first"), (f"{first} --seed=1", "other"), (second, "whole")):
        assert run(line, out)[0] == 0
    restore("first")
    assert run(evaluate, "right")[0] == 0
    statuses = set()
    for number, name in enumerate(damaged_folders(np.random.default_rng(2))):
        before = files()
        statuses.add(status := run(evaluate, f"tested-{number}")[0])
        assert status == 2 or files(f"tested-{number}")["results.json"] == files("right")["results.json"], (
            name
        )
        status = run(second)[0]
        assert (status, results(names)) in (
            (0, results(names, "whole")),
            (2, {n: before.get(n) for n in names}),
        )
        assert set(before.values()) <= set(files().values()), name
    assert statuses == {0, 2}


@pytest.mark.parametrize("job", JOBS)
def test_the_disk_may_fill_at_each_write(run, job):
    first, second, names = JOBS[job]
    run(first, "first")
    restore("first")
    with disk_full_after(np.inf) as writes:
        assert run(second)[0] == 0
    whole, earlier = files(), results(names, "first")
    # HDF5 makes scores of writes to a store. Take each file's first and last, and a seeded sample between.
    edges = [
        at
        for at, name in enumerate(writes)
        if not 0 < at < len(writes) - 1 or writes[at - 1 : at + 2] != [name] * 3
    ]
    rooms = {*edges, *np.random.default_rng(3).integers(len(writes), size=6).tolist()}
    assert len(rooms) > len(names)
    for room in sorted(rooms):
        restore("first")
        with disk_full_after(room):
            status, _, errors = run(second)
        assert (status, "No room" in errors, "damaged" in errors) == (2, True, False), writes[room]
        assert all(raw in (earlier[name], whole[name]) for name, raw in results(names).items()), writes[room]
        assert (run(second)[0], files()) == (0, whole), writes[room]
