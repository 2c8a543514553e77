"""An experiment's design: a preset or a user's TOML file."""

from collections.abc import Mapping
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import Field, StrictBool, StrictFloat, StrictInt, StrictStr, ValidationError

from evoquake.csep_config.regions import region_name
from evoquake.csep_config.tables import (
    beside,
    packaged_descriptions,
    packaged_table,
    read_toml,
    with_genome_beside,
)
from evoquake.model.domain.scenario import Rates
from evoquake.model.domain.times import window
from evoquake.model.errors import InputError, unknown
from evoquake.model.protocol import Settings

Score = Literal["information_gain", "spatial_gain", "log_likelihood", "cell_log_likelihood", "ass"]
Level = StrictBool | StrictInt | StrictFloat | StrictStr
Levels = Annotated[list[Level], Field(min_length=1)]
Moment = StrictStr | Annotated[datetime, Field(strict=True)] | Annotated[date, Field(strict=True)]
Document = TypeVar("Document", bound=Settings)


class Design(Settings):
    """Regions × windows × models × factors × repeats, and how the runs are compared.

    ``score`` is what the statistics compare, ``baseline`` the model that they compare with, and
    ``reference`` the model that information gain is measured over. The harness checks ``tests`` against its
    table of tests, before it reads a catalog.
    """

    description: str = ""
    regions: list[str] = Field(min_length=1)
    cell_size: StrictFloat | None = None
    years: list[StrictInt] = Field(default=[])
    windows: list[tuple[Moment, Moment]] = Field(default=[])
    models: list[str] = Field(min_length=1)
    factors: dict[str, Levels] = Field(default={})
    settings: dict[str, dict[str, Any]] = Field(default={})
    repeats: StrictInt = Field(default=1, ge=1, le=10_000)
    min_mag: StrictFloat = 4.0
    max_depth: StrictFloat = 100.0
    rates: Rates = "continuous"
    seed: StrictInt = Field(default=0, ge=0)
    score: Score = "information_gain"
    baseline: str = "uniform"
    reference: str = "uniform"
    ties: Literal["middle", "end"] = "middle"
    tests: list[StrictStr] = Field(default=[])
    simulations: StrictInt = Field(default=1000, ge=1, le=1_000_000)
    published: Literal["paper-2014", "paper-2016"] | None = None

    def spans(self) -> list[tuple[datetime, datetime]]:
        """Return each distinct window's start and end, in order of time."""
        spans = {window(year) for year in self.years} | {window(None, *edges) for edges in self.windows}
        if not spans:
            raise InputError("The design has no window. Give years = [2010], windows, or --year.")
        return sorted(spans)

    def changed(self, changes: Mapping[str, Any]) -> "Design":
        """Return the design with the values that are not None. New years or windows replace both.

        The description goes if it may no longer be true.
        """
        given = {key: value for key, value in changes.items() if value is not None}
        cleared: dict[str, Any] = {"years": [], "windows": []} if given.keys() & {"years", "windows"} else {}
        design = validated(Design, {**self.model_dump(), **cleared, **given}, "The changed design")
        is_alike = "description" in given or design.model_copy(update={"seed": self.seed}) == self
        return design if is_alike else design.model_copy(update={"description": ""})


def load_design(name: str | Path) -> Design:
    """Return a preset, or the design in a TOML file. Regions and genomes may be named from beside it.

    >>> load_design("paper-2016").factors
    {'decluster': ['none', 'spectral']}
    """
    presets, path = packaged_descriptions("experiments"), Path(name)
    if isinstance(name, str) and (preset := name.strip().lower().replace("_", "-")) in presets:
        return validated(Design, packaged_table(f"experiments/{preset}"), preset)
    if path.suffix.lower() != ".toml" and not path.is_file():
        raise unknown("experiment", str(name), presets, "Or give a TOML file of your own.")
    design = validated(Design, read_toml(path), str(path))
    regions = [region if region_name(region) else beside(path, region) for region in design.regions]
    settings = {model: with_genome_beside(path, table) for model, table in design.settings.items()}
    return design.model_copy(update={"regions": regions, "settings": settings})


def validated(kind: type[Document], document: Mapping[str, Any], source: str) -> Document:
    """Check a TOML document's keys, naming the first problem."""
    values = {key: value for key, value in document.items() if key != "format"}
    for key in sorted(values.keys() - kind.model_fields.keys()):
        raise InputError(f"{source}: {unknown('key', key, kind.model_fields)}")
    try:
        return kind(**values)
    except ValidationError as error:
        problem = error.errors()[0]
    top, *within = problem["loc"]
    if problem["type"] == "missing" and not within:
        raise InputError(f"{source} needs a value for {top}.")
    place = f"{top}.{within[0]}" if within and isinstance(within[0], str) else top
    raise InputError(f"{source} has the bad value {problem['input']!r} for {place}: {problem['msg']}.")
