"""A mistake in a user's operator is named, and a sound operator is left alone."""

from dataclasses import replace

import numpy as np
import pytest
from experiments.toys import BOX, read_runs, write_design

import evoquake
from evoquake.model.errors import collect_notices
from evoquake.model.models.ga.diagnosis import Diagnosis

MISTAKES = """
from dataclasses import replace
import numpy as np
import evoquake

class Unclipped(evoquake.GAModel):
    def operators(self, allele_count):
        def mutate(children, rng):
            children += rng.normal(0, 0.05, children.shape).astype("float32")
        return replace(super().operators(allele_count), mutate=mutate)

class Returning(evoquake.GAModel):
    def operators(self, allele_count):
        def mutate(children, rng):
            return np.clip(children + rng.normal(0, 0.05, children.shape), 0, 0.999)
        return replace(super().operators(allele_count), mutate=mutate)
"""
MESSAGES = {"Unclipped": "genes left [0, 1)", "Returning": "mutation of Returning changed nothing"}


def forecast(settings=None, **swapped):
    class Mine(evoquake.GAModel):
        def operators(self, allele_count):
            return replace(super().operators(allele_count), **swapped)

    return evoquake.forecast("demo", BOX, 2010, model=Mine(population=10, generations=5, **settings or {}))


def test_the_commands_name_both_mistakes(cli, tmp_path):
    (file := tmp_path / "operators.py").write_text(MISTAKES)
    for name, message in MESSAGES.items():
        flags = f"--region={BOX} --year=2010 --catalog=demo --set={name}.population=20".split()
        status, _, errors = cli("forecast", *flags, f"--model={file}:{name}", "--out", tmp_path / name)
        assert (status, message in errors, "JSON" in errors) == (2, True, False)
    design = write_design(tmp_path, models=[f"{file}:{name}" for name in MESSAGES], years=[2010], repeats=1)
    status, printed, errors = cli(
        "experiment", design, "--catalog=demo", "--jobs=1", "--out", tmp_path / "out"
    )
    reasons = {
        row["variant"]: row["reason"] for row in read_runs(tmp_path / "out") if row["status"] == "failed"
    }
    for name, message in MESSAGES.items():
        assert (message in reasons[name], message in errors, name in printed.split("\n\n", 1)[1]) == (
            True,
            True,
            False,
        )


def fill(values):
    def cross(population, parents, children, rng):
        made = values(population[parents])
        children[: len(made)] = made

    return cross


@pytest.mark.parametrize(
    ("swapped", "message"),
    [
        (
            {"mutate": lambda children, rng: children[0].fill(np.nan)},
            "mutation of Mine made genes that are NaN",
        ),
        (
            {"mutate": lambda children, rng: children[0].fill(np.inf)},
            "mutation of Mine overshot, and genes left",
        ),
        ({"mutate": lambda children, rng: children[:, :, 0] / 2}, "mutation of Mine changed nothing"),
        ({"cross": lambda population, parents, *_: population[parents]}, "crossover of Mine left 9 of the 9"),
        ({"cross": fill(lambda genes: genes[:-1])}, "crossover of Mine left 1 of the 9"),
        ({"cross": fill(lambda genes: genes * np.nan)}, "crossover of Mine left 9 .* NaN"),
        ({"cross": fill(lambda genes: genes - 0.5)}, "crossover of Mine overshot, and genes left"),
        ({"select": lambda fitness, count, rng: None}, "selection of Mine returned nothing"),
        ({"select": lambda fitness, count, rng: fitness[:count]}, "returned float64 values"),
        ({"select": lambda fitness, count, rng: np.argsort(fitness)}, r"shape \(10,\). It must return 9"),
        ({"select": lambda fitness, count, rng: np.zeros((count, 2), int)}, r"shape \(9, 2\)"),
        ({"select": lambda fitness, count, rng: np.arange(count) + 2}, "returned row 10"),
        ({"elites": 10}, "elites"),
    ],
)
def test_each_kind_of_mistake_is_named(swapped, message):
    with pytest.raises(evoquake.InputError, match=message):
        forecast(**swapped)


def test_a_mutation_that_does_nothing_earns_a_notice_and_a_rare_one_does_not():
    hits = []

    def rare(children, rng):
        hits.append(rng.random() < 0.001)
        if hits[-1]:
            children[0] = 0.5
        return children.copy()

    for mutate, is_idle in ((lambda children, rng: None, True), (rare, False)):
        with collect_notices() as notices:
            forecast(mutate=mutate)
        assert any("changed nothing" in text for text in notices) == is_idle
    assert not any(hits[:5])


@pytest.mark.parametrize(
    "settings", [{}, {"crossover": "one-point", "mutation": "polynomial", "mutation_chance": 0.1}]
)
def test_built_in_operators_run_unchecked_and_the_checks_change_no_bit(settings):
    plain = evoquake.GAModel(**settings).operators(16)
    assert Diagnosis(plain, "ga").operators is plain
    own = {name: getattr(plain, name).__call__ for name in ("select", "cross", "mutate")}
    assert np.array_equal(forecast(settings, **own).data, forecast(settings).data)


@pytest.mark.parametrize("genome", ["cells", "pairs"])
def test_genes_may_be_clipped_to_one_and_only_after_the_crossover(genome):
    made = forecast(
        {"genome": genome},
        cross=fill(lambda genes: 2 * genes),
        mutate=lambda children, rng: np.clip(children, 0, 1, out=children),
        select=lambda fitness, count, rng: list(range(-count, 0)),
    )
    assert np.isfinite(made.details["convergence"]).all()
