"""Each way in which a stored result has been lost, or changed unnoticed."""

import json
import multiprocessing
import os
import resource
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from stores.jobs import EXPERIMENT, FORECAST, SERIES, files, flipped, restore

import evoquake
from evoquake.harness.series import store

RELEASED = Path(__file__).parents[1] / "series" / "released-1.1.0"
RELEASED_SERIES = (
    "series --region=139,141,35,37,0.5 --start=2010-01-01 --end=2010-01-13 --every=1d --catalog=demo "
    "--model=ri --simulations=5 --jobs=1"
)


def exit_code_of(work):
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    process.join()
    return process.exitcode


def kill(*_, **__):
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize(
    ("first", "second", "name"),
    [(f"{SERIES}3", f"{SERIES}5", "forecasts.h5"), (FORECAST, f"{FORECAST} --seed=1", "random.h5")],
)
def test_under_a_real_limit_on_files_there_is_no_room_and_no_damage(run, first, second, name):
    run(first)
    before = files()

    def limited():
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before[name]) - 500,) * 2)  # As ulimit -f does.
        status, _, errors = run(second)
        Path("errors").write_text(errors)
        sys.exit(status)

    assert exit_code_of(limited) == 2
    errors = Path("errors").read_text()
    assert f"{name}: No room" in errors and "damaged" not in errors
    assert (files().keys(), files()[name]) == (before.keys(), before[name])
    assert run(second)[0] == 0


@pytest.mark.parametrize("is_released", [False, True])
def test_every_flipped_bit_of_a_store_is_noticed(run, is_released):
    restore(RELEASED) if is_released else run(f"{SERIES}4")
    whole = (path := Path("out/forecasts.h5")).read_bytes()
    bits = np.random.default_rng(0).integers(8 * len(whole), size=150).tolist()
    for bit in [*bits, *range(8 * len(whole) - 900, 8 * len(whole), 50)]:
        path.write_bytes(flipped(whole, bit))
        with pytest.raises(evoquake.InputError, match=r"forecasts\.h5"):
            evoquake.Series("out")


@pytest.mark.parametrize("other", ["3", "7 --seed=1", "7 --min-mag=4.1", "7 elsewhere"])
def test_an_older_store_or_another_series_is_refused(run, other):
    line = f"{SERIES}{other}"
    if "elsewhere" in other:
        line = f"{SERIES}7".replace("140,141,35,36", "139.5,140.5,35,36")
    assert run(line, "other")[0] == run(f"{SERIES}5")[0] == 0
    shutil.copy("other/forecasts.h5", "out")
    before = files()
    status, _, errors = run(f"{SERIES}8")
    assert (status, "older than the manifest" in errors, files()) == (2, True, before)


def test_a_released_folder_refuses_another_store(run):
    run(f"{SERIES}5".replace("01-0", "02-0").replace("start=2010-02", "start=2010-01"), "other")
    restore(RELEASED)
    shutil.copy("other/forecasts.h5", "out")
    with pytest.raises(evoquake.InputError, match="from another series"):
        evoquake.Series("out")


@pytest.mark.parametrize("earlier", [None, "3"])
def test_a_kill_between_the_store_and_the_manifest_resumes(run, monkeypatch, earlier):
    run(f"{SERIES}5", "whole")
    if earlier:
        run(f"{SERIES}{earlier}")

    def killed():
        monkeypatch.setattr(store, "write_json", kill)
        run(f"{SERIES}5")

    assert exit_code_of(killed) == -signal.SIGKILL
    status, _, errors = run(f"{SERIES}5")
    assert (status, "making 0" in errors, files()) == (0, True, files("whole"))


def test_a_released_series_resumes_with_a_store_that_is_ahead_of_its_manifest(run):
    restore(RELEASED)
    assert run(RELEASED_SERIES)[0] == 0
    grown = files()
    manifest = json.loads(grown["manifest.json"])
    del manifest["stored"], manifest["journal"], manifest["windows"]
    # A release that was killed leaves its manifest and table short of the newest windows, and no seal.
    Path("out/series.csv").write_bytes(b"".join(grown["series.csv"].splitlines(keepends=True)[:-2]))
    manifest["outputs"] |= {"forecasts.h5": "0" * 64, "series.csv": store.sha256(Path("out/series.csv"))}
    Path("out/manifest.json").write_text(json.dumps(manifest))
    Path("out/forecasts.h5").write_bytes(grown["forecasts.h5"].rpartition(b"\nSHA-256")[0])
    assert (run(RELEASED_SERIES)[0], files()["series.csv"]) == (0, grown["series.csv"])
    assert len(evoquake.Series("out").table) == 22


def test_the_next_run_removes_what_a_killed_one_left(run, monkeypatch):
    def killed():
        monkeypatch.setattr("evoquake.harness.runs.forecasting.write_manifest", kill)
        run(FORECAST)

    assert exit_code_of(killed) == -signal.SIGKILL
    assert list(Path("out").glob(".unfinished-*/random.h5"))
    Path("out/.unfinished-notes").mkdir()
    assert run(FORECAST)[0] == 0
    assert [path.name for path in Path("out").glob(".*")] == [".unfinished-notes"]


@pytest.mark.parametrize(
    "line", [FORECAST, f"{SERIES}3", f"{EXPERIMENT}2", f"evaluate out {FORECAST.split()[1]}"]
)
@pytest.mark.parametrize("depth", [300, 100_000])
def test_a_deeply_nested_manifest_gets_one_message(run, line, depth):
    Path("out").mkdir()
    nested = "[" * depth + "]" * depth
    Path("out/manifest.json").write_text(
        f'{{"format": 1, "command": "series", "outputs": {{}}, "a": {nested}}}'
    )
    status, _, errors = run(line)
    assert (status, errors.count("Error:"), "nested more than" in errors) == (2, 1, True)


WRONG_RECORDS = [
    *({}, None, [], {"values": None}, {"values": {"expected": "1", "observed": 1, "log_likelihood": 1}}),
    *({"model": "random", "entry": entry, "rates": ""} for entry in ({}, None, {"start_ms": "soon"})),
]


@pytest.mark.parametrize(("line", "result"), [(f"{SERIES}3", "series.csv"), (f"{EXPERIMENT}2", "runs.csv")])
def test_journal_lines_with_empty_or_wrong_entries_get_one_message(run, line, result):
    run(line)
    before = files()
    key = json.dumps(["box_140_141_35_36_0.5 2010", "random", 1])
    entries = [
        {},
        [],
        None,
        {"run": [], "record": {}},
        *({"run": key, "record": each} for each in WRONG_RECORDS),
    ]
    lines = [*map(json.dumps, entries), "", "[" * 100_000]
    Path("out/journal.jsonl").write_bytes(before["journal.jsonl"] + "\n".join([*lines, ""]).encode())
    status, _, errors = run(line)
    assert (status, errors.count("damaged"), f"{len(lines)} in all" in errors) == (0, 1, True)
    assert (files()[result], "damaged" in run(line)[2]) == (before[result], False)


def test_a_changed_table_is_not_read_as_the_series(run):
    run(f"{SERIES}3")
    for name, attribute in (("series.csv", "table"), ("statistics.json", "statistics")):
        Path("out", name).write_bytes(files()[name].replace(b"2010", b"2011"))
        with pytest.raises(evoquake.InputError, match="has been changed"):
            getattr(evoquake.Series("out"), attribute)


def test_a_journal_that_contradicts_the_table_is_not_believed(run):
    run(f"{EXPERIMENT}2")
    run(f"{EXPERIMENT}2 --set=random.b_value=1.2", "other")
    before = files()
    first, *others = map(json.loads, before["journal.jsonl"].splitlines())
    del first["check"]  # As a release wrote it.
    first["record"]["values"]["log_likelihood"] += 1
    for journal in (
        "".join(json.dumps(each) + "\n" for each in (first, *others)).encode(),
        files("other")["journal.jsonl"],
    ):
        Path("out/journal.jsonl").write_bytes(journal)
        status, _, errors = run(f"{EXPERIMENT}2")
        assert (status, "differ from runs.csv" in errors, files()["runs.csv"]) == (
            0,
            True,
            before["runs.csv"],
        )


@pytest.mark.parametrize("entry", ['"start": "201', '"max_depth_km": 1', '"depths": "'])
def test_a_changed_digit_in_a_runs_manifest_is_noticed(run, entry):
    run(FORECAST)
    whole = files()["manifest.json"]
    Path("out/manifest.json").write_bytes(flipped(whole, 8 * (whole.index(entry.encode()) + len(entry))))
    status, _, errors = run("evaluate out --catalog=events.csv", "tested")
    assert (status, "manifest.json is damaged" in errors) == (2, True)
