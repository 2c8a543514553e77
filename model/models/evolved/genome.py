"""A genome is a formula: nine equations, each a sum of coefficients times traits or pairs of traits."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from evoquake.model.errors import InputError, unknown
from evoquake.model.models.evolved.notation import DEFINITIONS, OUTLINE
from evoquake.model.models.evolved.traits import RELEASED_NAMES, TRAITS, Part, Trait, is_number
from evoquake.model.statistics import counts

EVENT_EQUATIONS = (
    "steady weight", "repeat weight", "aftershock weight", "zone width", "repeat width", "aftershock width",
)  # fmt: skip
CELL_EQUATIONS = ("steady factor", "aftershock factor", "floor")
EQUATIONS = EVENT_EQUATIONS + CELL_EQUATIONS
GENOME_FORMAT = 1
# A document's tables, and what each holds.
_TABLES = {"covariates": str, "own_traits": str, "traits": dict, "terms": dict}
# Coefficients are powers, so a far larger one is a slip, and would overflow.
_LARGEST_COEFFICIENT = 20  # no unit; numerical
# The traits that may change the effect of another.
_MODIFIERS = ("age", "log_count_25km_10d", "window")
_KERNEL_OF_PART = {"repeats": "repeat", "aftershocks": "aftershock"}


class Term(NamedTuple):
    """A product of no trait, one or two, in the logarithm of one equation."""

    equation: str
    traits: tuple[str, ...] = ()

    def __str__(self) -> str:
        return f"{self.equation}: {' × '.join(self.traits) or 'constant'}"


@dataclass(frozen=True)
class Genome(Mapping[Term, float]):
    """A formula's coefficients by term, the traits that it may use, and where it came from.

    It saw no event from the year ``before`` on. ``inputs`` holds the users' maps and traits by name, and
    ``covariates`` and ``own_traits`` say where each of those is kept.

    >>> wide = {"statistic": "steady", "radius_km": 40}
    >>> document = {"format": 1, "traits": {"wide": wide}, "terms": {"steady factor": {"wide × window": 0.2}}}
    >>> dict(Genome.from_dict(document))
    {Term(equation='steady factor', traits=('wide', 'window')): 0.2}
    """

    terms: Mapping[Term, float]
    traits: Mapping[str, Trait] = field(default_factory=lambda: TRAITS, repr=False)
    before: int | None = None
    fitted_on: tuple[str, ...] = ()
    covariates: Mapping[str, str] = field(default_factory=dict)
    own_traits: Mapping[str, str] = field(default_factory=dict)
    inputs: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    def __getitem__(self, term: Term) -> float:
        return self.terms[term]

    def __iter__(self) -> Iterator[Term]:
        return iter(self.terms)

    def __len__(self) -> int:
        return len(self.terms)

    @classmethod
    def from_dict(cls, document: Mapping[str, Any], inputs: Mapping[str, Any] | None = None) -> "Genome":
        """Check a genome's document. ``inputs`` must hold each map and user's trait that it names."""
        for key in sorted(document.keys() - {"format", "before", "fitted_on", *_TABLES}):
            raise unknown("key of a genome", key, ("format", "before", "fitted_on", *_TABLES))
        if document.get("format") != GENOME_FORMAT:
            raise InputError(f"This evoquake reads genomes that state format = {GENOME_FORMAT}.")
        before, fitted_on = document.get("before"), document.get("fitted_on", [])
        if not (before is None or (type(before) is int and 1 < before < 9999)):
            raise InputError("A genome's before is a year, as in before = 2005.")
        if not (isinstance(fitted_on, list) and all(isinstance(line, str) for line in fitted_on)):
            raise InputError("A genome's fitted_on is a list of sentences.")
        covariates, own_traits, stated, equations = (_table(document, *each) for each in _TABLES.items())
        traits = TRAITS | {name: _trait(name, table, inputs or {}) for name, table in stated.items()}
        terms: dict[Term, float] = {}
        for equation, table in equations.items():
            for text, value in table.items():
                term = _term(equation, text, traits)
                if term in terms or not (is_number(value) and abs(value) <= _LARGEST_COEFFICIENT):
                    raise InputError(
                        f"The term {term} needs one coefficient, within ±{_LARGEST_COEFFICIENT}."
                    )
                terms[term] = float(value)
        if not terms:
            raise InputError('A genome needs terms, in tables such as [terms."zone width"].')
        return cls(terms, traits, before, tuple(fitted_on), covariates, own_traits, inputs or {})

    def to_dict(self) -> dict[str, Any]:
        """Return the genome as plain data, with the definition of each trait that it uses."""
        equations: dict[str, dict[str, float]] = {}
        for term, value in _in_order(self):
            equations.setdefault(term.equation, {})[" × ".join(term.traits) or "constant"] = value
        document = {
            "format": GENOME_FORMAT,
            "before": self.before,
            "fitted_on": list(self.fitted_on),
            "covariates": dict(self.covariates),
            "own_traits": dict(self.own_traits),
            "terms": equations,
            "traits": {name: trait.to_dict() for name, trait in self.used_traits.items()},
        }
        return {key: value for key, value in document.items() if value}

    @property
    def used_traits(self) -> dict[str, Trait]:
        """The traits that some term has."""
        names = {name for term in self for name in term.traits}
        return {name: self.traits[name] for name in (*TRAITS, *sorted(names)) if name in names}

    def used(self) -> "Genome":
        """Drop the inputs that no term has, and put the terms in the order in which they are written."""
        needed = {trait.input for trait in self.used_traits.values()}
        covariates, own_traits, inputs = (
            {name: each for name, each in table.items() if name in needed}
            for table in (self.covariates, self.own_traits, self.inputs)
        )
        terms, traits = dict(_in_order(self)), TRAITS | self.used_traits
        return Genome(terms, traits, self.before, self.fitted_on, covariates, own_traits, inputs)

    def allows(self, term: Term, without: Collection[Part]) -> bool:
        """Return whether a term belongs to none of the parts that are left out."""
        kernel, quantity = term.equation.partition(" ")[::2]
        return not (
            any(self.traits[name].parts.intersection(without) for name in term.traits)
            or any(_KERNEL_OF_PART.get(part) == kernel for part in without)
            or ("adaptive-width" in without and quantity == "width" and term.traits)
        )


# Where the shipped genome's evolution starts: adaptive smoothing plus Omori's law, in round numbers.
OUTLINE_GENOME = Genome({
    Term("steady weight", ("age",)): -0.5,
    Term("steady weight", ("relative_magnitude",)): 0.5,
    Term("steady weight", ("log_count_25km_10d",)): -0.8,
    Term("repeat weight"): -1.0,
    Term("aftershock weight"): -3.2,
    Term("aftershock weight", ("delay",)): -0.4,
    Term("aftershock weight", ("relative_magnitude",)): 1.0,
    Term("zone width"): 1.5,
    Term("zone width", ("log_radius_8_independent",)): 1.0,
    Term("repeat width"): 0.7,
    Term("repeat width", ("log_radius_4_events",)): 0.5,
    Term("aftershock width"): 0.5,
    Term("aftershock width", ("log_radius_4_events",)): 0.8,
    Term("floor"): -4.0,
})  # fmt: skip


def fits(equation: str, trait: Trait) -> bool:
    """Return whether an equation can use a trait: those of cells use cells' traits, others events'."""
    return trait.of == "forecast" or (trait.of == "cell") == (equation in CELL_EQUATIONS)


def candidates() -> list[Term]:
    """Return the listed terms, which use the standard traits alone, in the order in which they are printed.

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


def formula(genome: Genome) -> str:
    """Return a genome as text, with all the definitions that it takes to compute the map.

    >>> text = formula(Genome({Term("zone width"): 1.5, Term("zone width", ("age", "window")): -0.25}))
    >>> [line for line in text.splitlines() if line.startswith(("ln", "window"))]
    ['ln zone width = 1.500 − 0.250 age × window', 'window = ⅓ ln(T/y); -2 to 0']
    """
    lines = [OUTLINE]
    for equation in EQUATIONS:
        terms = [
            f"{'−' if value < 0 else '+'} {abs(value):.3f} {' × '.join(term.traits)}".rstrip()
            for term, value in _in_order(genome)
            if term.equation == equation
        ]
        if terms:
            lines.append(f"ln {equation} = {' '.join(terms).removeprefix('+ ')}")
        elif equation in ("repeat weight", "aftershock weight"):
            lines.append(f"{equation} = 0")
    traits = [
        f"{name} = {trait.definition}; {trait.limits[0]:g} to {trait.limits[1]:g}"
        for name, trait in genome.used_traits.items()
    ]
    return "\n".join([*lines, DEFINITIONS, *traits])


def describe(genome: Genome) -> list[dict[str, Any]]:
    """Return each term's coefficient, and what its traits mean, for the report."""
    return [
        counts.describe_parameter(
            str(term),
            value,
            "",
            "; ".join(f"{name}: {genome.traits[name].meaning}" for name in dict.fromkeys(term.traits))
            or f"ln {term.equation} when every trait is zero",
        )
        for term, value in _in_order(genome)
    ]


def _sort_key(name: str) -> str:
    """A seeded search depends on the candidates' order, so it stays that which gave the shipped genome."""
    return RELEASED_NAMES.get(name, name)


def _in_order(genome: Genome) -> list[tuple[Term, float]]:
    return sorted(genome.items(), key=lambda item: (EQUATIONS.index(item[0].equation), len(item[0].traits)))


def _table(document: Mapping[str, Any], key: str, kind: type) -> dict[str, Any]:
    table = document.get(key, {})
    if not (isinstance(table, dict) and all(isinstance(value, kind) for value in table.values())):
        raise InputError(f"A genome's [{key}] must hold {'tables' if kind is dict else 'text'} by name.")
    return dict(table)


def _trait(name: str, table: dict[str, Any], inputs: Mapping[str, Any]) -> Trait:
    try:
        trait = Trait.make(**{"statistic": "", **table})
    except InputError as error:
        raise InputError(f"In the trait {name}: {error}") from None
    if not name.isidentifier() or name == "constant":
        raise InputError(f"Cannot call a trait {name!r}. Use letters, digits and underscores.")
    if trait.input and getattr(inputs.get(trait.input), "of", None) != trait.of:
        raise InputError(f"The trait {name} needs {trait.input}, a map or a trait of each {trait.of}.")
    if name in TRAITS and trait.of != TRAITS[name].of:
        raise InputError(
            f"The name {name} belongs to a standard trait of each {TRAITS[name].of}. Use another."
        )
    return trait


def _term(equation: str, text: str, traits: Mapping[str, Trait]) -> Term:
    if equation not in EQUATIONS:
        raise unknown("equation", equation, EQUATIONS)
    names = () if text == "constant" else tuple(name.strip() for name in text.replace("*", "×").split("×"))
    for name in names:
        if name not in traits:
            raise unknown("trait", name, traits)
        if not fits(equation, traits[name]):
            raise InputError(f"The {equation} cannot use {name}, which is a trait of each {traits[name].of}.")
    return Term(equation, names)
