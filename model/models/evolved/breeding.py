"""How new terms are invented. An individual is a term: an equation, and one trait or a product of two.

Breeding features for a linear model, which then chooses among them, follows Arnaldo et al. (2015).
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain
from typing import TypeVar

import numpy as np

from evoquake.model.models.evolved.genome import EQUATIONS, Genome, Term, fits
from evoquake.model.models.evolved.traits import STATISTICS, Trait, variants

T = TypeVar("T")
_TOURNAMENT_SIZE = 4  # individuals; chosen by hand
# The chances that a child has two parents, that it is also mutated, and that it is a stranger instead.
_CROSSOVER_CHANCE, _MUTATION_CHANCE, _STRANGER_CHANCE = 0.4, 0.5, 0.15  # chances; chosen by hand
_PRODUCT_CHANCE = 0.4  # the chance that a random term has two traits; chosen by hand


def trait_space(start: Genome) -> dict[str, Trait]:
    """Return every trait that evolution may try: a genome's own, and each statistic with any of its genes."""
    space = dict(start.traits)
    known = {_identity(trait) for trait in space.values()}
    own = (variants(f"{source.of}_input", name) for name, source in sorted(start.inputs.items()))
    for trait in chain(_built_in(), *own):
        if _identity(trait) not in known:
            name = trait.name
            while name in space or name == "constant":
                name += "_"
            space[name] = trait
    return space


class Breeder:
    """Makes terms from a space of traits. Each search yields them without end, given terms' fitness."""

    def __init__(self, space: Mapping[str, Trait], rng: np.random.Generator) -> None:
        self.space, self.rng = space, rng
        self._named = {_identity(trait): name for name, trait in space.items()}
        self._families: dict[tuple[str, str], list[str]] = {}
        for name, trait in space.items():
            self._families.setdefault((trait.statistic, trait.input), []).append(name)

    def genetic(self, fitness: Mapping[Term, float]) -> Iterator[Term]:
        """Breed by tournament, crossover and mutation."""
        ranked = _ranked(fitness)
        while True:
            if not ranked or self.rng.random() < _STRANGER_CHANCE:
                yield self._stranger()
                continue
            child, mate = (
                ranked[i] for i in self.rng.integers(len(ranked), size=(2, _TOURNAMENT_SIZE)).min(1)
            )
            if is_crossed := self.rng.random() < _CROSSOVER_CHANCE:
                child = self._crossed(child, mate)
            if not is_crossed or self.rng.random() < _MUTATION_CHANCE:
                child = self._mutated(child)
            yield child

    def greedy(self, fitness: Mapping[Term, float]) -> Iterator[Term]:
        """Try each single step from the best term, then from the next best, and so on."""
        for term in _ranked(fitness):
            yield from self._retuned(term)
            yield from self._moved(term)
            yield self._paired(term)
        yield from self.random(fitness)

    def random(self, fitness: Mapping[Term, float]) -> Iterator[Term]:
        """Draw terms that owe nothing to earlier ones."""
        while True:
            yield self._stranger()

    def _pick(self, options: Sequence[T]) -> T:
        return options[int(self.rng.integers(len(options)))]

    def _trait_for(self, equation: str) -> str:
        """Draw a statistic and then its genes, so that one with many genes is no more likely."""
        families = [names for names in self._families.values() if fits(equation, self.space[names[0]])]
        return self._pick(self._pick(families))

    def _stranger(self) -> Term:
        equation, count = self._pick(EQUATIONS), 1 + (self.rng.random() < _PRODUCT_CHANCE)
        return _term(equation, *(self._trait_for(equation) for _ in range(count)))

    def _mutated(self, term: Term) -> Term:
        """Step a gene, or else change the equation, or multiply by another trait, or drop a factor."""
        if (steps := self._retuned(term)) and self.rng.random() < 0.6:
            return self._pick(steps)
        return self._pick([self._pick(self._moved(term)), self._paired(term), self._paired(term)])

    def _crossed(self, term: Term, mate: Term) -> Term:
        """Mix the genes of two traits of one statistic, and multiply any others."""
        own, other = self._pick(term.traits), self._pick(mate.traits)
        first, second = self.space[own], self.space[other]
        if (first.statistic, first.input) == (second.statistic, second.input):
            genes = {gene: self._pick([value, second.genes[gene]]) for gene, value in first.genes.items()}
            return self._with_genes(term, own, genes) or term
        return _term(term.equation, own, other) if fits(term.equation, second) else term

    def _retuned(self, term: Term) -> list[Term]:
        """Return the terms in which one gene has the next value up or down."""
        found = []
        for name in term.traits:
            trait = self.space[name]
            for gene, values in STATISTICS[trait.statistic].genes.items():
                lower = [value for value in values if value < trait.genes[gene]]
                higher = [value for value in values if value > trait.genes[gene]]
                found += [
                    self._with_genes(term, name, {**trait.genes, gene: v}) for v in lower[-1:] + higher[:1]
                ]
        return [each for each in found if each]

    def _with_genes(self, term: Term, name: str, genes: Mapping[str, float]) -> Term | None:
        trait, rest = self.space[name], list(term.traits)
        rest.remove(name)
        if (new := self._named.get((trait.statistic, trait.input, *genes.values()))) is None:
            # A gene that was set by hand may lie between those that are tried, so all take the nearest.
            tried = STATISTICS[trait.statistic].genes
            nearest = (
                tried[gene][np.abs(np.array(tried[gene]) - value).argmin()] for gene, value in genes.items()
            )
            new = self._named.get((trait.statistic, trait.input, *nearest))
        return _term(term.equation, new, *rest) if new else None

    def _moved(self, term: Term) -> list[Term]:
        """Return the same traits in the other equations, and each trait alone."""
        fitting = [each for each in EQUATIONS if all(fits(each, self.space[name]) for name in term.traits)]
        moved = [Term(equation, term.traits) for equation in fitting]
        return [
            each for each in [*moved, *(_term(term.equation, name) for name in term.traits)] if each != term
        ]

    def _paired(self, term: Term) -> Term:
        return _term(term.equation, self._pick(term.traits), self._trait_for(term.equation))


BREEDERS: dict[str, Callable[[Breeder, Mapping[Term, float]], Iterator[Term]]] = {
    "ga": Breeder.genetic,
    "greedy": Breeder.greedy,
    "random": Breeder.random,
}


@cache
def _built_in() -> tuple[Trait, ...]:
    return tuple(chain(*(variants(name) for name in STATISTICS if not name.endswith("_input"))))


def _identity(trait: Trait) -> tuple[str | float, ...]:
    return (trait.statistic, trait.input, *trait.genes.values())


def _term(equation: str, *traits: str) -> Term:
    return Term(equation, tuple(sorted(traits)))


def _ranked(fitness: Mapping[Term, float]) -> list[Term]:
    return sorted((term for term in fitness if term.traits), key=lambda term: (-fitness[term], term))
