"""The settings that tuning may choose from."""

from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any

from evoquake.csep_config.design import validated
from evoquake.csep_config.tables import packaged_table, read_toml
from evoquake.model.errors import InputError
from evoquake.model.protocol import Settings


@dataclass(frozen=True)
class Range:
    """Numbers from ``low`` to ``high``: whole if both ends are, on a logarithmic scale if ``log``."""

    low: float
    high: float
    log: bool = False


Space = dict[str, Range | list[Any]]


class _SpaceFile(Settings):
    space: dict[str, Any]


def load_space(model: str, file: Path | None = None) -> Space:
    """Return a file's ``[space]``, or else the model's own.

    >>> load_space("ga-2016")["tournament"]
    Range(low=2, high=100, log=True)
    """
    spaces = packaged_table("spaces")
    if file is not None:
        table = validated(_SpaceFile, read_toml(file), str(file)).space
    elif not (table := spaces.get(model, spaces.get(model.partition("-")[0], {}))):
        raise InputError(f"The model {model} has no space of its own to search. Give one with --space FILE.")
    return {key: _choices(key, value, file) for key, value in table.items()}


def _choices(key: str, value: Any, file: Path | None) -> Range | list[Any]:
    if isinstance(value, list) and value and all(isinstance(each, int | float | str) for each in value):
        return value
    if isinstance(value, dict) and {"low", "high"} <= value.keys() <= {"low", "high", "log"}:
        span = Range(**value)
        is_numeric = all(type(end) in (int, float) and isfinite(end) for end in (span.low, span.high))
        if is_numeric and type(span.log) is bool and span.low < span.high and (span.low > 0 or not span.log):
            return span
    raise InputError(
        f"{file}: {key} must be a list of values, or a range such as {{ low = 2, high = 50, log = true }} "
        "with low below high, and above zero if log is true."
    )
