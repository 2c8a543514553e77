"""The rules of somebody else's experiment, which an entry must keep. Each is a TOML file in ``rules/``."""

from importlib.resources import files
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, ValidationError, model_validator

from evoquake.csep_config.tables import TOML_FORMAT, packaged_descriptions, read_toml
from evoquake.model.errors import InputError, unknown
from evoquake.model.protocol import Settings


class Rules(Settings):
    """An experiment that asks for simulated catalogs. ``rules/csep-italy.toml`` explains each key."""

    format: int = TOML_FORMAT
    title: str
    description: str = ""
    site: str = ""
    region: str
    min_mag: float
    max_mag: float
    max_depth_km: float = Field(gt=0)
    args_file: Literal["args.json", "args.txt"] = "args.txt"
    catalogs: int = Field(ge=1, le=1_000_000)
    mark_empty: bool = True
    usual_per_year: float = Field(gt=0)

    @model_validator(mode="after")
    def _has_a_bin(self) -> Self:
        if round(self.max_mag - self.min_mag, 6) < 0.1:
            raise ValueError("max_mag must be at least 0.1 above min_mag")
        return self


def rules_file(experiment: str | Path) -> Path:
    """Return the file of a packaged experiment's rules, or a user's own.

    >>> read_rules(rules_file("csep-italy")).max_depth_km
    30.0
    """
    if Path(experiment).suffix.lower() == ".toml":
        return Path(experiment)
    known, name = packaged_descriptions("rules"), str(experiment).strip().lower().replace("_", "-")
    if name not in known:
        raise unknown("experiment", str(experiment), known, "Or give a TOML file of rules.")
    return Path(str(files("evoquake.csep_config").joinpath(f"rules/{name}.toml")))


def read_rules(path: Path) -> Rules:
    """Read a file of rules. An unknown key is an error."""
    try:
        return Rules(**read_toml(path))
    except ValidationError as error:
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    key = "".join(map(str, problem["loc"][:1]))
    if problem["type"] == "extra_forbidden":
        raise unknown("rule", key, Rules.model_fields, f"Correct {path}.")
    raise InputError(f"{path} has a bad {key or 'rule'}: {problem['msg'].removeprefix('Value error, ')}.")
