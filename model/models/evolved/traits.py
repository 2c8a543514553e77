"""Traits as data. A trait is one statistic with its genes: a radius, a duration, a range of magnitudes.

Nearly all are logarithms, so their coefficients are powers. Divisors put a typical value near zero, and
limits keep a catalog unlike any seen from being extrapolated to. Each statistic is computed by the method of
``measures.Traits`` that has its name.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Literal, NamedTuple

from evoquake.model.domain.times import YEAR_DAYS
from evoquake.model.errors import InputError, unknown

Part = Literal[
    "declustering", "age", "magnitude", "adaptive-width", "elongation", "repeats", "aftershocks",
    "surroundings", "small-events",
]  # fmt: skip
Owner = Literal["event", "site", "cell", "forecast"]
# A range of magnitudes is measured from the targets' threshold, and is open at this distance from it.
OPEN = 9  # magnitude units; numerical


class Statistic(NamedTuple):
    """What a trait measures, ``of`` an event, its site, a cell or the forecast.

    ``genes`` gives the values that evolution may try, in order; a genome may state others. The texts have a
    slot for each gene, and ``definition`` uses the symbols of ``notation.DEFINITIONS``.
    """

    of: Owner
    part: Part | None
    limits: tuple[float, float]
    meaning: str
    definition: str
    genes: Mapping[str, tuple[float, ...]] = {}


# Steps of about two in length and three in time; chosen by hand. Finer ones would measure much the same.
_RADII_KM = (2, 4, 7, 14, 25, 50)
_RANGE = {"low": (-OPEN, 0, 1), "high": (0, OPEN)}
# fmt: off
STATISTICS = {
    "window": Statistic(
        "forecast", None, (-2, 0), "⅓ ln of the window's length in years, from a day to a year", "⅓ ln(T/y)"),
    "age": Statistic(
        "event", "age", (-3, 2.5), "ln of the event's age plus {days:g} days, over 5 years",
        "ln((t + {days:.7g}) / 5y)", {"days": (60, YEAR_DAYS / 2, 2 * YEAR_DAYS, 8 * YEAR_DAYS)}),
    "delay": Statistic(
        "event", "age", (-5, 3), "½ ln of the event's age during the window, over 100 days",
        "¼ ln((t + {days:g}) (t + {days:g} + T) / 100²)", {"days": (0.02, 0.2, 2, 20)}),
    "relative_magnitude": Statistic(
        "event", "magnitude", (-1, 6), "magnitude above that of a typical event", "m"),
    "magnitude": Statistic(
        "event", "magnitude",
        (-2.5, 4), "magnitude less the targets' threshold, held within {low:g} and {high:g}",
        "min(max(M − M₀, {low:g}), {high:g})", {"low": (-OPEN, -1, 0, 1), "high": (-1, 0, 1, OPEN)}),
    "depth": Statistic(
        "event", None, (-2.5, 3), "2 ln of the depth plus {km:g} km, over its value at 20 km",
        "2 ln((depth + {km:g}) / (20 + {km:g}))", {"km": (3, 10, 30)}),
    "count": Statistic(
        "event", "declustering", (0, 10),
        "ln count of events{sizes} in a square of {side_km:g} km, from {days:g} days before to "
        "{days_after:g} after",
        "ln(1 + n({side_km:g}, {days:g}, {days_after:g})){of_sizes}",
        {"side_km": (4, 8, 14, 25, 45, 80), "days": (1, 10, 30, 100, 365, 3000), "days_after": (0, 10, 365),
         **_RANGE}),
    "size_sum": Statistic(
        "event", "declustering",
        (0, 8), "ln Σ 10^M in a square of {side_km:g} km, over the {days:g} days before",
        "ln(1 + n({side_km:g}, {days:g}, 0)), each event counting 10^(M − M₀ − 1.5)",
        {"side_km": (8, 25, 80), "days": (10, 100, 3000)}),
    "radius": Statistic(
        "site", "adaptive-width", (-2, 3), "ln radius of {events:g} events, over {usual_km:g} km",
        "ln((R({events:g}, 1) + 1) / {usual_km:g})", {"events": (1, 2, 4, 8, 16), "usual_km": (6,)}),
    "independent_radius": Statistic(
        "site", "adaptive-width", (-2, 3), "ln radius of {events:g} independent events, over {usual_km:g} km",
        "ln((R({events:g}, u) + 1) / {usual_km:g})", {"events": (1, 2, 4, 8, 16), "usual_km": (6,)}),
    "neighbour_depth": Statistic("site", None, (-2.5, 3), "the neighbours' mean of depth", "2⟨z⟩"),
    "depth_scatter": Statistic(
        "site", None, (-1.5, 1.5), "ln scatter of the neighbours' depths",
        "ln((√(⟨z²⟩ − ⟨z⟩²) + 0.05) / 0.3)"),
    "age_anomaly": Statistic(
        "site", "age", (-3, 2), "the neighbours' mean ln age, less the catalog's",
        "⟨ln(t + {days:.7g})⟩ − [ln(t + {days:.7g})]", {"days": (1, 0.05 * YEAR_DAYS, YEAR_DAYS)}),
    "count_anomaly": Statistic(
        "site", "declustering", (-2, 3), "the neighbours' mean ln size of burst, less the catalog's",
        "[ln u] − ⟨ln u⟩"),
    "lineation": Statistic(
        "cell", "elongation", (-2, 2), "ln of smoothing along lines of events over across",
        "ln(G(a) / G(ia)), where G(a) sums w K({width:g}ρ) from each event's site moved by ±{step:g}ρa, "
        "ρ = min(R({events:g}, u), 50) + 4, a = √(⟨δ²⟩ / ⟨|δ|²⟩), and δ is a site's east + i north, "
        "less its ⟨ ⟩",
        {"events": (6,), "step": (0.8, 1.6), "width": (0.4,)}),
    "steady": Statistic(
        "cell",
        None, (-3, 5), "½ ln density of independent events within {radius_km:g} km, over the region's mean",
        "½ ln(S(w) / its mean over the region + 0.02), d = {radius_km:g}", {"radius_km": _RADII_KM}),
    "clustered": Statistic(
        "cell", "declustering",
        (-3, 5), "ln ratio of all events to independent ones, within {radius_km:g} km",
        "Q(w / u), d = {radius_km:g}", {"radius_km": _RADII_KM}),
    "recent": Statistic(
        "cell", "age", (-3, 5),
        "ln share of independent events within {radius_km:g} km that are{sizes} from the last "
        "{days:.0f} days or so",
        "Q(u e^(−t/{days:.7g})), d = {radius_km:g}{of_sizes}",
        {"radius_km": _RADII_KM, "days": (10, 30, 100, 365, 3 * YEAR_DAYS, 3650), **_RANGE}),
    "targets": Statistic(
        "cell", "magnitude",
        (-3, 5), "ln share of independent events within {radius_km:g} km that are of target size",
        "Q(1 / (1 + n(25, 30, 0))), d = {radius_km:g}, of events of M ≥ M₀ alone", {"radius_km": _RADII_KM}),
    "large": Statistic(
        "cell", "magnitude",
        (-3, 5), "ln ratio of events weighted by size to independent ones, within {radius_km:g} km",
        "Q(√u 10^({power:g} min(m, 2.5) − 1)), d = {radius_km:g}",
        {"radius_km": _RADII_KM, "power": (0.35, 0.7)}),
    "active": Statistic(
        "cell", "aftershocks", (-3, 5), "ln(1 + Omori tails over the steady rate), within {radius_km:g} km",
        "ln(1 + {scale:g} W S(Ω) / S(w)), d = {radius_km:g}",
        {"radius_km": _RADII_KM, "scale": (0.01, 0.05, 0.25)}),
    "cell_input": Statistic(
        "cell", None, (-3, 3), "{values} {input}, in standard deviations from the region's mean",
        "{values} {input}, less the cells' mean, over their standard deviation", {"ranked": (0, 1)}),
    "event_input": Statistic(
        "event", None, (-3, 3), "{values} {input}, in standard deviations from the events' mean",
        "{values} {input}, less the events' mean, over their standard deviation", {"ranked": (0, 1)}),
}
# fmt: on
# Genes that may be zero, and those that may be negative too. All others are lengths, times or the like.
_MAY_BE_ZERO, _SIGNED = ("days_after", "ranked"), ("low", "high")
_LARGEST_GENE = 1e6  # numerical


@dataclass(frozen=True)
class Trait:
    """A statistic with a value for each of its genes. ``input`` names a user's map or trait.

    >>> trait = Trait.make("count", side_km=8, days=30, days_after=0, low=0)
    >>> trait.name, trait.definition
    ('count_8km_30d_from_0', 'ln(1 + n(8, 30, 0)), of events with 0 ≤ M − M₀ < 9')
    """

    statistic: str
    genes: Mapping[str, float] = field(hash=False)
    limits: tuple[float, float]
    input: str = ""

    @classmethod
    def make(cls, statistic: Any, limits: Any = None, input: Any = "", **given: Any) -> "Trait":
        """Check a trait as a genome states it. A range of magnitudes is open unless it is given."""
        if not isinstance(statistic, str) or statistic not in STATISTICS:
            raise unknown("statistic", str(statistic), STATISTICS)
        wanted = STATISTICS[statistic]
        for gene in sorted(given.keys() - wanted.genes.keys()):
            raise unknown(f"gene of {statistic}", gene, wanted.genes)
        genes = {gene: ({"low": -OPEN, "high": OPEN} | given).get(gene, math.nan) for gene in wanted.genes}
        for gene, value in genes.items():
            least = -OPEN if gene in _SIGNED else 0 if gene in _MAY_BE_ZERO else 0.1 if "km" in gene else 1e-3
            if not (is_number(value) and least <= value <= _LARGEST_GENE):
                raise InputError(
                    f"The statistic {statistic} needs {gene}, a number from {least:g} to a million."
                )
        if genes.get("low", -OPEN) >= genes.get("high", OPEN):
            raise InputError("A range of magnitudes needs low to be under high.")
        limits = wanted.limits if limits is None else limits
        is_pair = isinstance(limits, list | tuple) and len(limits) == 2 and all(map(is_number, limits))
        if not (is_pair and limits[0] < limits[1]):
            raise InputError("A trait's limits are two rising numbers, as in limits = [-3, 5].")
        if not isinstance(input, str) or bool(input) != statistic.endswith("_input"):
            raise InputError("The statistics cell_input and event_input, and no others, name an input.")
        return cls(statistic, genes, (limits[0], limits[1]), input)

    def to_dict(self) -> dict[str, Any]:
        """Return the arguments of `make`."""
        source = {"input": self.input} if self.input else {}
        return {"statistic": self.statistic, **source, **self.genes, "limits": list(self.limits)}

    @property
    def of(self) -> Owner:
        return STATISTICS[self.statistic].of

    @property
    def parts(self) -> set[Part | None]:
        """The parts of the model that the trait is left out with."""
        return {STATISTICS[self.statistic].part, "magnitude" if self._is_ranged else None}

    @property
    def meaning(self) -> str:
        """What the trait is, in a line of words."""
        return self._filled(STATISTICS[self.statistic].meaning)

    @property
    def definition(self) -> str:
        """The trait in a line of the symbols of ``notation.DEFINITIONS``."""
        return self._filled(STATISTICS[self.statistic].definition)

    @property
    def name(self) -> str:
        """A name that spells the genes out."""
        if self.input:
            return self.input + "_rank" * bool(self.genes["ranked"])
        spelt = {"days": "{}d", "days_after": "{}d_after", "low": "from_{}", "high": "under_{}"}
        words = [
            spelt.get(gene, "{}km" if gene.endswith("km") else gene + "_{}").format(f"{value:.4g}")
            for gene, value in self.genes.items()
            if len(STATISTICS[self.statistic].genes[gene]) > 1
            and value != {"days_after": 0, "low": -OPEN, "high": OPEN}.get(gene)
        ]
        return "_".join([self.statistic, *words]).replace("-", "minus_").replace(".", "p")

    @property
    def _is_ranged(self) -> bool:
        return self.genes.get("low", -OPEN) > -OPEN or self.genes.get("high", OPEN) < OPEN

    def _filled(self, text: str) -> str:
        sizes = f"with {self.genes.get('low', 0):g} ≤ M − M₀ < {self.genes.get('high', 0):g}"
        return text.format(
            **self.genes,
            input=self.input,
            values="the rank of" if self.genes.get("ranked") else "the value of",
            sizes=f" {sizes}" * self._is_ranged,
            of_sizes=f", of events {sizes}" * self._is_ranged,
        )


def is_number(value: Any) -> bool:
    """Return whether a value from a file is a finite number."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def variants(statistic: str, input: str = "") -> Iterator[Trait]:
    """Yield a statistic with every choice of genes that evolution may try."""
    wanted = STATISTICS[statistic]
    for values in product(*wanted.genes.values()):
        genes = dict(zip(wanted.genes, values, strict=True))
        # Each range runs on to one end, since a narrow one would hold few events.
        low, high = genes.get("low", -OPEN), genes.get("high", OPEN)
        if low == -OPEN or high == OPEN:
            yield Trait(statistic, genes, wanted.limits, input)


# The standard traits, whose genes were chosen by hand. Any genome may use them, and so may adaptation.
TRAITS = {
    "window": Trait.make("window"),
    "age": Trait.make("age", days=YEAR_DAYS / 2),
    "delay": Trait.make("delay", days=0.02),
    "relative_magnitude": Trait.make("relative_magnitude"),
    "magnitude_below_targets": Trait.make("magnitude", (-2.5, 0), high=0),
    "depth": Trait.make("depth", km=10),
    "log_count_25km_10d": Trait.make("count", side_km=25, days=10, days_after=10),
    "log_count_25km_10d_before": Trait.make("count", side_km=25, days=10, days_after=0),
    "log_count_25km_300d": Trait.make("count", side_km=25, days=300, days_after=0),
    "log_count_80km_30d": Trait.make("count", side_km=80, days=30, days_after=30),
    "log_count_8km_1y": Trait.make("count", side_km=8, days=365, days_after=365),
    "log_size_sum_80km_100d": Trait.make("size_sum", side_km=80, days=100),
    "log_radius_4_events": Trait.make("radius", events=4, usual_km=6),
    "log_radius_2_independent": Trait.make("independent_radius", events=2, usual_km=6),
    "log_radius_8_independent": Trait.make("independent_radius", (-2, 2.5), events=8, usual_km=12),
    "neighbour_log_depth": Trait.make("neighbour_depth"),
    "neighbour_depth_scatter": Trait.make("depth_scatter"),
    "neighbour_age_anomaly": Trait.make("age_anomaly", days=0.05 * YEAR_DAYS),
    "neighbour_count_anomaly": Trait.make("count_anomaly"),
    "lineation": Trait.make("lineation", events=6, step=0.8, width=0.4),
    **{
        f"{statistic}_{km}km": Trait.make(statistic, radius_km=km, **genes)
        for statistic, genes in dict[str, dict[str, Any]](
            steady={}, clustered={}, recent={"days": 3 * YEAR_DAYS}, targets={}, large={"power": 0.7},
            active={"scale": 0.05},
        ).items()
        for km in (2, 7, 25)
    },
}  # fmt: skip
# What traits are called in the formulas that earlier releases printed.
RELEASED_NAMES = {
    "relative_magnitude": "size",
    "magnitude_below_targets": "small",
    "log_count_25km_10d": "burst",
    "log_count_25km_10d_before": "preceded",
    "log_count_25km_300d": "season",
    "log_count_80km_30d": "swarm",
    "log_count_8km_1y": "spot",
    "log_size_sum_80km_100d": "triggered",
    "log_radius_4_events": "gap",
    "log_radius_2_independent": "spacing",
    "log_radius_8_independent": "sparsity",
    "neighbour_log_depth": "level",
    "neighbour_depth_scatter": "scatter",
    "neighbour_age_anomaly": "stale",
    "neighbour_count_anomaly": "bursty",
}
