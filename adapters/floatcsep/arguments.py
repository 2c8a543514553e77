"""``input/args.txt`` or ``args.json``: the window that floatCSEP asks for, and the ``func_kwargs``."""

import ast
import json
from collections.abc import Iterator, Mapping
from datetime import datetime, time
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError, field_validator

from evoquake.adapters.text import decode
from evoquake.csep_config.tables import parse_nested
from evoquake.model.domain.scenario import Rates, Scenario
from evoquake.model.domain.times import to_utc
from evoquake.model.errors import InputError, unknown
from evoquake.model.protocol import Settings

ForecastType = Literal["gridded", "catalog"]
ARGUMENT_FILES = ("args.txt", "args.json")
# floatCSEP's own names for the limits, which experiments also use as keys.
_SYNONYMS = {"mag_min": "min_mag", "depth_max": "max_depth", "depth_min": "min_depth"}


class Arguments(Settings):
    """Every key. floatCSEP writes the dates and ``force``; the rest come from ``func_kwargs``."""

    start_date: datetime
    end_date: datetime
    force: bool = False
    name: str = Field(default="evoquake", pattern=r"^[^/\\]+$")
    region: str
    model: str = "evolved"
    settings: dict[str, Any] = Field(default_factory=dict)
    min_mag: float = Scenario.min_mag
    max_depth: float = Scenario.max_depth_km
    min_depth: float = 0.0
    bin_edges: Annotated[list[float], Field(min_length=1)] | None = None
    rates: Rates = "continuous"
    seed: int = Field(default=0, ge=0)
    forecast_type: ForecastType = "gridded"
    n_sims: int = Field(default=1000, ge=1, le=1_000_000)
    mark_empty: bool = True
    catalog: str = "catalog.csv"
    mag_compl: float | None = None
    # A fit uses one core, so any allowance is kept.
    n_jobs: int = 1
    n_cores: int = 1

    @field_validator("start_date", "end_date", mode="before")
    @classmethod
    def _midnight(cls, text: Any) -> datetime:
        if (moment := to_utc(str(text))).time() != time():
            raise ValueError("floatCSEP names and scales windows by whole days, so give midnight, UTC")
        return moment

    @field_validator("bin_edges", mode="before")
    @classmethod
    def _list(cls, text: Any) -> Any:
        return json.loads(text) if isinstance(text, str) else text

    @field_validator("settings", mode="before")
    @classmethod
    def _mapping(cls, text: Any) -> Any:
        """floatCSEP prints a YAML mapping as Python does; people write JSON."""
        if not isinstance(text, str):
            return text
        for parse in (json.loads, ast.literal_eval):
            try:
                return parse(text)
            except (ValueError, SyntaxError, TypeError):
                continue
        raise ValueError('write a mapping, such as {"generations": 20}')


def arguments_in(inputs: Path) -> list[Path]:
    """Return the files of arguments that a folder holds, or else the usual one."""
    return [inputs / name for name in ARGUMENT_FILES if (inputs / name).exists()] or [inputs / "args.txt"]


def read_arguments(path: Path, *more: Path, defaults: Mapping[str, Any] | None = None) -> Arguments:
    """Read the keys of some files, over an entry's defaults.

    An unknown key is an error, because it may be a misspelt one. So are two values for the same thing.
    """
    given: dict[str, tuple[Any, str, Path]] = {}
    for file in (path, *more):
        for key, value in _pairs(file):
            if (field := _SYNONYMS.get(key, key)) not in Arguments.model_fields:
                known = [*Arguments.model_fields, *_SYNONYMS]
                raise unknown("argument", key, known, f"Remove it from func_kwargs and {file}.")
            if value is None or (value == "None" and field != "name"):  # A key of func_kwargs with no value.
                continue
            first, first_key, first_file = given.setdefault(field, (value, key, file))
            if not _is_same(field, first, value):
                raise InputError(
                    f"{first_file} gives {first_key} as {first}, but {file} gives {key} as {value}. Keep one."
                )
    own = dict(defaults or {})
    own_settings = own.pop("settings", {})
    values = own | {field: value for field, (value, _, _) in given.items()}
    try:
        asked = Arguments(**values)
    except ValidationError as error:
        problem = error.errors()[0]
    else:
        if asked.mag_compl is not None and asked.mag_compl > asked.min_mag:
            raise InputError(
                f"{path} asks for events from M {asked.min_mag:g}, but by its mag_compl the catalog is "
                f"complete only from M {asked.mag_compl:g}. Correct one of them."
            )
        is_own_model = asked.model == own.get("model")
        return asked.model_copy(update={"settings": own_settings | asked.settings}) if is_own_model else asked
    key = str(problem["loc"][0])
    if problem["type"] == "missing":
        raise InputError(f"{path} gives no {key}. Add it there, or to the model's func_kwargs.")
    value, key, place = given.get(key, (values[key], key, "The entry"))
    reason = problem["msg"].removeprefix("Value error, ").removesuffix(".")
    raise InputError(f"{place} has the bad value {value!r} for {key}: {reason}.")


def json_pairs(path: Path) -> dict[str, Any]:
    """Return the keys and values of a JSON file."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(values := dict(pairs)) < len(pairs):
            raise ValueError("a key is written twice")
        return values

    text = _text(path).strip() or "{}"
    try:
        values = parse_nested(lambda text: json.loads(text, object_pairs_hook=once_each), text, path)
    except ValueError as error:
        raise InputError(f"{path} is not valid JSON: {str(error).removesuffix('.')}.") from None
    if not isinstance(values, dict):
        raise InputError(f'{path} must hold one mapping, such as {{"n_sims": 1000}}.')
    return values


def _pairs(path: Path) -> Iterator[tuple[str, Any]]:
    if path.suffix == ".json":
        yield from json_pairs(path).items()
        return
    seen = set()
    for number, line in enumerate(map(str.strip, _text(path).split("\n")), start=1):
        if not line or line.startswith("#"):
            continue
        key, equals, value = map(str.strip, line.partition("="))
        if not equals or key in seen:
            raise InputError(f"{path}, line {number}: write each key once, as key = value.")
        seen.add(key)
        yield key, value


def _text(path: Path) -> str:
    try:
        return decode(path.read_bytes(), str(path))
    except OSError as error:
        raise InputError(
            f"Cannot read {path}: {error.strerror}. floatCSEP writes that file and then runs this command. "
            "To set up an experiment, see: evoquake floatcsep init --help"
        ) from None


def _is_same(field: str, one: Any, other: Any) -> bool:
    """Compare as the key's own type, since one file holds only text: 4 is 4.0."""
    if one == other:
        return True
    kind: Any = Arguments.model_fields[field].annotation
    read = TypeAdapter(kind).validate_python
    try:
        return bool(read(one) == read(other))
    except ValidationError:
        return str(one) == str(other)
