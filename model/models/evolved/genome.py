"""A genome is a formula: nine equations, each a sum of coefficients times traits or pairs of traits."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from evoquake.model.models.evolved.notation import DEFINITIONS, OUTLINE
from evoquake.model.models.evolved.traits import RELEASED_NAMES, TRAITS, Part
from evoquake.model.statistics import counts

EVENT_EQUATIONS = (
    "steady weight", "repeat weight", "aftershock weight", "zone width", "repeat width", "aftershock width",
)  # fmt: skip
CELL_EQUATIONS = ("steady factor", "aftershock factor", "floor")
_EQUATIONS = EVENT_EQUATIONS + CELL_EQUATIONS
# The traits that may change the effect of another.
_MODIFIERS = ("age", "log_count_25km_10d", "window")
_KERNEL_OF_PART = {"repeats": "repeat", "aftershocks": "aftershock"}


class Term(NamedTuple):
    """A product of no trait, one or two, in the logarithm of one equation."""

    equation: str
    traits: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.equation}: {' × '.join(self.traits) or 'constant'}"


Genome = Mapping[Term, float]


def candidates() -> list[Term]:
    """Return every term that a formula may have, in the order in which they are printed.

    The steady weight has no term that is the same for all events, since only the map's shape counts.
    """
    of_events = [name for name, trait in TRAITS.items() if trait.of != "cell"]
    of_cells = [name for name, trait in TRAITS.items() if trait.of == "cell"]
    unordered = {tuple(sorted((name, other), key=_sort_key)) for name in of_events for other in _MODIFIERS}
    pairs = sorted(unordered, key=lambda pair: [_sort_key(name) for name in pair])
    products = [(), *((name,) for name in of_events), *pairs]
    factors = [*((name,) for name in of_cells), *((name, "window") for name in of_cells)]
    terms = [Term(equation, traits) for equation in EVENT_EQUATIONS for traits in products]
    terms = [term for term in terms if term.equation != "steady weight" or set(term.traits) - {"window"}]
    terms += [Term(equation, traits) for equation in CELL_EQUATIONS[:2] for traits in factors]
    return [*terms, Term("floor"), Term("floor", ("window",))]


def is_allowed(term: Term, without: Collection[Part]) -> bool:
    """Return whether a term belongs to none of the parts that are left out."""
    kernel, quantity = term.equation.partition(" ")[::2]
    return not (
        any(TRAITS[name].part in without for name in term.traits)
        or any(_KERNEL_OF_PART.get(part) == kernel for part in without)
        or ("adaptive-width" in without and quantity == "width" and term.traits)
    )


def formula(genome: Genome) -> str:
    """Return a genome as text, with all the definitions that it takes to compute the map.

    >>> text = formula({Term("zone width"): 1.5, Term("zone width", ("age", "depth")): -0.25})
    >>> [line for line in text.splitlines() if line.startswith(("ln", "depth"))]
    ['ln zone width = 1.500 − 0.250 age × depth', 'depth = 2z; -2.5 to 3']
    """
    lines = [OUTLINE]
    for equation in _EQUATIONS:
        terms = [
            f"{'−' if value < 0 else '+'} {abs(value):.3f} {' × '.join(term.traits)}".rstrip()
            for term, value in _in_order(genome)
            if term.equation == equation
        ]
        if terms:
            lines.append(f"ln {equation} = {' '.join(terms).removeprefix('+ ')}")
        elif equation in ("repeat weight", "aftershock weight"):
            lines.append(f"{equation} = 0")
    used = {name for term in genome for name in term.traits}
    traits = [
        f"{name} = {trait.definition}; {trait.limits[0]:g} to {trait.limits[1]:g}"
        for name, trait in TRAITS.items()
        if name in used
    ]
    return "\n".join([*lines, DEFINITIONS, *traits])


def describe(genome: Genome) -> list[dict[str, Any]]:
    """Return each term's coefficient, and what its traits mean, for the report."""
    return [
        counts.describe_parameter(
            str(term),
            value,
            "",
            "; ".join(f"{name}: {TRAITS[name].meaning}" for name in dict.fromkeys(term.traits))
            or f"ln {term.equation} when every trait is zero",
        )
        for term, value in _in_order(genome)
    ]


def _sort_key(name: str) -> str:
    """A seeded search depends on the candidates' order, so it stays that which gave the shipped genome."""
    return RELEASED_NAMES.get(name, name)


def _in_order(genome: Genome) -> list[tuple[Term, float]]:
    return sorted(genome.items(), key=lambda item: (_EQUATIONS.index(item[0].equation), len(item[0].traits)))
