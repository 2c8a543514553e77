"""Telling a user what is wrong with an operator of their own. Built-in operators run unchecked."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.errors import ModelError, notice
from evoquake.model.models.ga.crossover import AndxCrossover, OnePointCrossover, UniformCrossover
from evoquake.model.models.ga.engine import Operators
from evoquake.model.models.ga.genes import HIGHEST_GENE, Genes
from evoquake.model.models.ga.mutation import Polynomial, Redraw, RedrawOne
from evoquake.model.models.ga.selection import Tournament

_BUILT_IN = (Tournament, UniformCrossover, OnePointCrossover, AndxCrossover, Redraw, RedrawOne, Polynomial)
# A mutation that changed nothing in a run may only be rare, so it gets about a second of further tries.
_MOST_TRIES = 20_000  # calls; numerical
_MOST_TRIED_GENES = 100_000_000  # genes over all those calls; numerical


class Diagnosis:
    """One run's operators. Use `operators` to evolve, and then call `conclude`.

    The checks draw none of the run's random numbers, so a sound operator gives the same forecast without
    them.
    """

    def __init__(self, operators: Operators, model: str) -> None:
        self._given, self._model = operators, model
        self._crossover_fault: str | None = None
        self._may_be_idle = type(operators.mutate) not in _BUILT_IN
        self._returns_genes = False
        self._unchanged: Genes | None = None

    @property
    def operators(self) -> Operators:
        """The operators, with a check after each that is not built in."""
        given = self._given
        if type(given.select) not in _BUILT_IN:
            given = replace(given, select=self._select)
        if type(given.cross) not in _BUILT_IN:
            given = replace(given, cross=self._cross, mutate=self._mutate)
        return given if type(given.mutate) in _BUILT_IN else replace(given, mutate=self._mutate)

    def conclude(self) -> None:
        """Say so if the mutation never changed a gene. That may be meant, unless it returned its work."""
        if (genes := self._unchanged) is None:
            return
        rng = np.random.default_rng(0)
        tries = 0 if self._returns_genes else min(_MOST_TRIES, _MOST_TRIED_GENES // genes.size)
        with suppress(Exception):  # One that follows a schedule may fail beyond the last generation.
            for _ in range(tries):
                self._try_mutation(genes, rng)
                if not self._may_be_idle:
                    return
        remedy = "It must change the children in place, as in children[:] = mutated."
        if self._returns_genes:
            raise self._error("mutation", f"changed nothing, because what it returns is not used. {remedy}")
        notice(f"The mutation of {self._model} changed nothing in any generation. {remedy}")

    def _select(self, fitness: Floats, count: int, rng: np.random.Generator) -> Ints:
        returned = self._given.select(fitness, count, rng)
        rows, wanted = np.asarray(returned), f"It must return {count} whole numbers, the rows of the parents."
        if rows.shape != (count,) or rows.dtype.kind not in "iu":
            what = "nothing" if returned is None else f"{rows.dtype} values of shape {rows.shape}"
            raise self._error("selection", f"returned {what}. {wanted}")
        if (outside := rows[(rows >= fitness.size) | (rows < -fitness.size)]).size:
            fault = f"returned row {outside[0]}, but the rows run from 0 to {fitness.size - 1}."
            raise self._error("selection", fault)
        return rows

    def _cross(self, population: Genes, parents: Ints, children: Genes, rng: np.random.Generator) -> None:
        children.fill(np.nan)  # Otherwise a child that is left out would be one of two generations ago.
        self._given.cross(population, parents, children, rng)
        if unfilled := int(np.isnan(children).any(axis=(1, 2)).sum()):
            raise self._error(
                "crossover",
                f"left {unfilled} of the {len(children)} children unfilled or NaN. "
                f"It must fill them in place, as in children[:] = crossed, with the shape {children.shape}.",
            )
        # A mutation that clips every gene would mend this, so it is judged after that.
        self._crossover_fault = _range_fault(children)

    def _mutate(self, children: Genes, rng: np.random.Generator) -> None:
        self._try_mutation(children, rng)
        if fault := _range_fault(children):
            raise self._error("crossover" if self._crossover_fault else "mutation", fault)

    def _try_mutation(self, children: Genes, rng: np.random.Generator) -> None:
        mutate: Any = self._given.mutate
        before = children.copy() if self._may_be_idle else None
        returned = mutate(children, rng)
        if before is not None:
            self._may_be_idle = np.array_equal(before, children)
            self._unchanged = before if self._may_be_idle else None
            if isinstance(returned, np.ndarray | list) and np.size(returned) == before.size:
                values = np.reshape(returned, before.shape)
                self._returns_genes |= values.dtype.kind == "f" and not np.array_equal(values, before)

    def _error(self, operator: str, fault: str) -> ModelError:
        return ModelError(f"The {operator} of {self._model} {fault}")


def _range_fault(genes: Genes) -> str | None:
    """Say how genes left [0, 1). A gene of exactly 1, as clipping or rounding gives, is moved just below."""
    lowest, highest = genes.min(), genes.max()
    if np.isnan(lowest):
        return "made genes that are NaN. Each must be a number in [0, 1)."
    if lowest < 0 or highest > 1:
        return (
            f"overshot, and genes left [0, 1): they run from {lowest:.8g} to {highest:.8g}. "
            "Clip them, as in np.clip(children, 0, 1, out=children)."
        )
    if highest == 1:
        np.minimum(genes, HIGHEST_GENE, out=genes)
    return None
