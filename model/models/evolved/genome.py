"""A genome is a formula: nine equations, each a sum of coefficients times traits or pairs of traits."""

from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from evoquake.model.models.evolved.traits import TRAITS, Part
from evoquake.model.statistics import counts

EVENT_EQUATIONS = (
    "steady weight", "repeat weight", "aftershock weight", "zone width", "repeat width", "aftershock width",
)  # fmt: skip
CELL_EQUATIONS = ("steady factor", "aftershock factor", "floor")
_EQUATIONS = EVENT_EQUATIONS + CELL_EQUATIONS
# The traits that may change the effect of another.
_MODIFIERS = ("age", "burst", "window")
_KERNEL_OF_PART = {"repeats": "repeat", "aftershocks": "aftershock"}
_OUTLINE = """\
rate ∝ steady factor × Σ steady weight × (K(zone width) + repeat weight × K(repeat width))
     + aftershock factor × Σ aftershock weight × Omori integral × K(aftershock width) + floor,
summed over past events, with K(d) = d / (r² + d²)^1.5 and widths in km:"""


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
    pairs = sorted({tuple(sorted((name, modifier))) for name in of_events for modifier in _MODIFIERS})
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
    """Return a genome as text.

    >>> formula({Term("zone width"): 1.5, Term("zone width", ("age", "gap")): -0.25}).splitlines()[-1]
    'ln zone width = 1.50 − 0.25 age × gap'
    """
    lines = [_OUTLINE]
    for equation in _EQUATIONS:
        terms = [
            f"{'−' if value < 0 else '+'} {abs(value):.2f} {' × '.join(term.traits)}".rstrip()
            for term, value in _in_order(genome)
            if term.equation == equation
        ]
        if terms:
            lines.append(f"ln {equation} = {' '.join(terms).removeprefix('+ ')}")
        elif equation in ("repeat weight", "aftershock weight"):
            lines.append(f"{equation} = 0")
    return "\n".join(lines)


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


def _in_order(genome: Genome) -> list[tuple[Term, float]]:
    return sorted(genome.items(), key=lambda item: (_EQUATIONS.index(item[0].equation), len(item[0].traits)))
