"""Numbers and facts in plain words, for the terminal and the pages alike."""

import math
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any, SupportsIndex

from evoquake.model.domain.times import label, to_utc, window

Table = tuple[list[str], list[list[str]]]

INTEGER_RATES = "The rates are rounded up to a whole event in each cell, so their sums give no useful chance."
_DISTRIBUTIONS = {
    "clustered": "allow for overdispersion, since earthquakes come in clusters.",
    "negative binomial": "allow for overdispersion, by a negative binomial with the stated variance.",
    "Poisson": "are Poisson, since no overdispersion is stated. Clustering would lower them.",
    "simulated": "are shares of the simulated catalogs, and so allow for their overdispersion.",
}


class Shown(str):
    """Text for a reader that remembers the numbers behind it, so that an exported table has every digit.

    One number is a value, two are an interval's ends, and three are a value and its interval. Named numbers
    each get a column of that name.

    >>> cell = Shown("0.33", 1 / 3)
    >>> cell, cell.numbers
    ('0.33', {'': 0.3333333333333333})
    """

    numbers: dict[str, Any]

    def __new__(cls, text: str, *numbers: float | None, **named: Any) -> "Shown":
        self = super().__new__(cls, text)
        names = ((), ("",), ("low", "high"), ("", "low", "high"))[len(numbers)]
        self.numbers = dict(zip(names, numbers, strict=True)) | named
        return self

    def replace(self, old: str, new: str, count: SupportsIndex = -1, /) -> "Shown":
        """Reword the text, and keep its numbers."""
        return Shown(super().replace(old, new, count), **self.numbers)


def shown(value: float, form: str, unit: str = "") -> str:
    """Format a number for a table."""
    return Shown(f"{value:{form}}{unit}", value)


def count_text(expected: float) -> str:
    """Format an expected number of events."""
    return shown(expected, ".1f" if expected >= 9.995 else "#.3g")


def events_text(count: int, kind: str = "earthquake") -> str:
    """Format a number of events with its noun."""
    return f"{count:,} {kind}{'' if count == 1 else 's'}"


def chance_text(probability: float) -> str:
    """Format a chance, which is never rounded to a certainty.

    >>> [chance_text(p) for p in (1e-9, 0.00042, 0.042, 0.384, 0.998)]
    ['under 0.001%', '0.04%', '4.2%', '38%', 'over 99%']
    """
    if probability < 1e-5:
        return Shown("under 0.001%", probability)
    if probability > 0.99:
        return Shown("over 99%", probability)
    if probability < 0.001:
        return Shown(f"{100 * probability:.1g}%", probability)
    return shown(probability, ".1%" if probability < 0.0995 else ".0%")


def bound_text(bound: float) -> str:
    """Format the most that a chance can be.

    >>> [bound_text(p) for p in (0.00299, 3e-6)]
    ['under 0.3%', 'under 0.001%']
    """
    return f"under {chance_text(min(max(bound, 1e-5), 0.99))}"


def factor_text(gain: float, unit: str = "") -> str:
    """Format e to the power of a gain in nats, with digits enough to tell it from 1.

    >>> [factor_text(gain) for gain in (1.3, 0.03, 0.001, -2, 6)]
    ['3.7', '1.03', '1.001', '0.14', '403']
    """
    factor = math.exp(gain) if gain < math.log(sys.float_info.max) else math.inf
    if abs(gain) > math.log(1e6):
        return Shown(("over a million" if gain > 0 else "under 0.000001") + unit, factor)
    if abs(gain) < 0.3:
        return shown(factor, f".{3 if abs(gain) < 0.01 else 2}f", unit)
    return shown(factor, f",.{max(1 - math.floor(math.log10(factor)), 0)}f", unit)


def times_text(gain: float) -> str:
    """Give a gain in nats an event as a ratio of likelihoods."""
    return factor_text(gain, " times as likely")


def window_text(entry: dict[str, Any]) -> str:
    """Name the window from an entry's ``start`` to its ``end``; a calendar year by its number."""
    start, end = to_utc(entry["start"]), to_utc(entry["end"])
    return str(start.year) if (start, end) == window(start.year) else f"{label(start)} to {label(end)}"


def listed(words: Sequence[str]) -> str:
    """Join words with commas and a last "and"."""
    return " and ".join([", ".join(words[:-1]), words[-1]] if len(words) > 1 else words)


def chance_basis(models: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Say what chances rest on, given each forecast's ``distribution``."""
    sentences = []
    for kind, words in _DISTRIBUTIONS.items():
        if names := [name for name, model in models.items() if model["distribution"] == kind]:
            sentences.append(f"The chances {f'of {listed(names)} ' * (len(names) < len(models))}{words}")
    return sentences


def mean_misleads(entry: Mapping[str, Any]) -> bool:
    """Return whether rare sequences lift a count's mean above its median by over a fifth and one event."""
    median = entry.get("median", entry["expected"])
    return bool(entry["expected"] - median > max(median / 5, 1))


def fixed_slopes(models: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """Say which of a manifest's models take b from their settings, since large events' chances hang on it."""
    by_slope: dict[float, list[str]] = {}
    for name, entry in models.items():
        if isinstance(slope := entry.get("settings", {}).get("b_value"), int | float):
            by_slope.setdefault(slope, []).append(name)
    return [
        f"For {listed(names)}, the share of large earthquakes is set by b = {slope:g}, not by the data."
        for slope, names in by_slope.items()
    ]


def formula_lines(formula: str) -> list[list[str]]:
    r"""Split each line of a formula before its coefficients, so that a narrow page keeps terms whole.

    >>> formula_lines("a = (b + c)\n  + d\nln b = 1 − 2 e × f")
    [['a = (b + c) + d'], ['ln b = 1', '− 2 e × f']]
    """
    lines = re.sub(r"\n +", " ", str(formula)).splitlines()
    return [re.split(r" (?=[+−] \d)", line) for line in lines]


def provisional_text(catalog: dict[str, Any]) -> str:
    """Say which events of a manifest's catalog are provisional; empty if none is."""
    if not (provisional := catalog.get("provisional")):
        return ""
    return (
        f"The {events_text(provisional['events'], 'event')} from {provisional['first_day']} to "
        f"{provisional['last_day']} are provisional, and may yet be revised."
    )
