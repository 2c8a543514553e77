"""Turn a model's name and a user's settings into a model."""

import inspect
import re
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path, PurePosixPath
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from evoquake.csep_config.genomes import SIMULATED_MARK, GenomeFile
from evoquake.csep_config.own_models import import_class, model_file
from evoquake.csep_config.tables import (
    TOML_FORMAT,
    packaged_table,
    parse_nested,
    read_toml,
    unicode_text,
    with_genome_beside,
)
from evoquake.model.domain.times import label, to_utc, window
from evoquake.model.errors import InputError, errors_of_model, notice, unknown
from evoquake.model.models.evolved.shelf import SHIPPED
from evoquake.model.protocol import Declustering, Model
from evoquake.model.statistics.declustering.wrapper import Declustered

DEFAULT_MODELS = ("evolved", "ga", "ri", "random", "uniform")
SETTINGS_FORMAT = TOML_FORMAT

# Stands where a model's name has its module, for a model that was given as an object.
OBJECT = "object:"

SettingsByModel = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class NamedModel:
    """A model, the name it was asked for by, every setting in force, and any file of its code or genome."""

    name: str
    model: Model
    settings: dict[str, Any]
    file: Path | None = None
    genome: GenomeFile | None = None

    @property
    def data_files(self) -> dict[str, bytes]:
        """The user's genome with its maps and traits, by the names that they must have in one folder."""
        return {self._genome_name: self.genome.text, **self.genome.needed} if self.genome else {}

    def settings_in(self, folder: str) -> dict[str, Any]:
        """Return the settings for when `data_files` lie in a folder."""
        moved = {"genome": str(PurePosixPath(folder, self._genome_name))} if self.genome else {}
        return self.settings | moved

    @property
    def _genome_name(self) -> str:
        return f"{self.label}.given-genome.toml"

    @property
    def label(self) -> str:
        """The name in files and tables: a user's ``package.module:Class`` goes by its class."""
        return self.name.rpartition(":")[2]

    @property
    def is_built_in(self) -> bool:
        return ":" not in self.name

    @property
    def version(self) -> int | str:
        """The model's own ``version``. One that states none, or a setting of that name, is at its first."""
        stated = getattr(self.model, "version", 1)
        return stated if type(stated) in (int, str) and "version" not in self.settings else 1

    @property
    def fitted_before(self) -> int | None:
        """The year before which real events shaped the model's defaults."""
        stated = getattr(self.model, "fitted_before", None)
        return stated if type(stated) is int else None

    @property
    def docstring(self) -> str:
        """The class's own account of itself."""
        model = self.model.model if isinstance(self.model, Declustered) else self.model
        return inspect.cleandoc(type(model).__doc__ or "")

    @property
    def description(self) -> str:
        """One line on what the model is."""
        if self.is_built_in:
            return str(packaged_table("models")[self.name]["description"])
        return self.docstring.partition("\n")[0].removesuffix(".")


def model_names() -> list[str]:
    """Return the built-in models."""
    return list(packaged_table("models"))


def canonical_name(name: str) -> str:
    """Return a built-in model's proper spelling. A ``package.module:Class`` is returned as it is."""
    if ":" in name:
        return name.strip()
    proper = name.strip().lower().replace("_", "-")
    if proper not in model_names():
        raise unknown(
            "model", name, model_names(), "Or name your own as file.py:Class or package.module:Class."
        )
    return proper


def load_model(
    name: str, settings: Mapping[str, Any] | None = None, genome: GenomeFile | None = None
) -> NamedModel:
    """Build a built-in model or a ``package.module:Class``, with settings over its defaults.

    ``genome`` is the file that the settings name, if it has been read already.

    >>> load_model("ga-2016", {"generations": 20}).settings["tournament"]
    3
    """
    name = canonical_name(name)
    target, preset = (name, {}) if ":" in name else _preset(name)
    model_class, file = import_class(target), model_file(target)
    chosen = {**preset, **(settings or {})}
    if issubclass(model_class, BaseModel):
        given = chosen.get("genome", SHIPPED) if _takes_genome(model_class) else SHIPPED
        genome = None if given == SHIPPED else genome or GenomeFile.read(given)
        model: Any = _validated(name, model_class, chosen | ({"genome": genome.genome} if genome else {}))
        path = {"genome": str(genome.path)} if genome else {}
        return NamedModel(name, model, model.model_dump(mode="json") | path, file, genome)
    return NamedModel(name, _constructed(name, model_class, chosen), chosen, file)


def load_models(names: Iterable[str], settings: Mapping[str, Mapping[str, Any]]) -> list[NamedModel]:
    """Build several models, refusing settings for any model that is not among them."""
    chosen = settings_of(list(map(canonical_name, names)), settings.items())
    return [load_model(name, values) for name, values in chosen.items()]


def settings_of(models: Sequence[str], given: Iterable[tuple[str, Mapping[str, Any]]]) -> SettingsByModel:
    """Return each model's settings, refusing any that no model can take."""
    chosen: SettingsByModel = {model: {} for model in models}
    if len({model.rpartition(":")[2].casefold() for model in chosen}) < len(chosen):
        raise InputError(f"Two of the models {', '.join(chosen)} would share a file name. Rename a class.")
    for key, values in given:
        if (model := model_named(key, models)) not in chosen:
            raise InputError(f"There are settings for {model}, which is not being run. Add --model {model}.")
        if model.startswith(OBJECT):
            raise InputError(f"The model {key} is an object, so set it up before you give it.")
        chosen[model].update(values)
    return chosen


def model_named(name: str, models: Iterable[str]) -> str:
    """Return a model's full name, given that or, for a user's class among ``models``, the class alone."""
    return next((model for model in models if model.rpartition(":")[2] == name), None) or canonical_name(name)


def parse_settings(assignments: Iterable[str], file: str | Path | None = None) -> SettingsByModel:
    """Merge ``MODEL.KEY=VALUE`` assignments over a settings file.

    >>> parse_settings(["ga.generations=20", "ga.fitness=simple"])
    {'ga': {'generations': 20, 'fitness': 'simple'}}
    """
    settings = read_settings(Path(file)) if file else {}
    given: dict[str, str] = {}
    for assignment in assignments:
        target, equals, value = assignment.partition("=")
        model, _, key = target.strip().rpartition(".")
        if not (equals and model and key):
            raise InputError(f"Cannot read --set {assignment!r}. Write MODEL.KEY=VALUE: ga.generations=50.")
        if given.setdefault(target.strip(), value) != value:
            notice(f"--set gives {target.strip()} more than one value. The last counts.")
        settings.setdefault(model, {})[key.replace("-", "_")] = parse_value(value)
    return settings


def parse_value(text: str) -> Any:
    """Read a value as TOML does, taking anything else as a bare string."""
    try:
        value = parse_nested(tomllib.loads, f"value = {text}", "A value of --set")["value"]
    except tomllib.TOMLDecodeError:
        return text.strip()
    return value if isinstance(value, bool | int | float | str | list | dict) else text.strip()


def read_settings(path: Path) -> SettingsByModel:
    """Read a settings file: ``format = 1`` and one ``[models.NAME]`` table for each model."""
    document = read_toml(path)
    for key in document.keys() - {"format", "models", "tuned"}:
        raise InputError(f"{path} has the unknown key {key!r}. Put settings under [models.NAME].")
    models = document.get("models", {})
    if not isinstance(models, dict) or not all(isinstance(table, dict) for table in models.values()):
        raise InputError(f"{path} must hold one [models.NAME] table for each model.")
    return {name: with_genome_beside(path, table) for name, table in models.items()}


def read_tuned(file: str | Path | None) -> dict[str, datetime]:
    """Return, for each model that ``tune`` wrote into a settings file, when the events that it saw end."""
    if file is None:
        return {}
    path = Path(file)
    try:
        if tuned := read_toml(path).get("tuned"):
            return {name: window(table["before"])[0] for name, table in tuned.items()}
    except (AttributeError, KeyError, TypeError):
        raise InputError(f"{path}: each [tuned.NAME] table needs a year, as in before = 2005.") from None
    # The first release of tune said it only in a comment.
    said = re.search(
        r"^# These settings have seen the events before ([\d-]+)", unicode_text(path.read_bytes()), re.M
    )
    return dict.fromkeys(read_settings(path), to_utc(said[1])) if said else {}


def fitted_on(named: NamedModel, start: datetime, tuned: Mapping[str, datetime]) -> list[str]:
    """Return a warning if a model's defaults, genome or tuned settings have seen events from ``start`` on."""
    ends = {name.rpartition(":")[2].lower().replace("_", "-"): end for name, end in tuned.items()}
    model: Any = named.model
    own = model.parent if _takes_genome(type(model)) and model.genome != SHIPPED else None
    years = named.fitted_before, own and own.before
    defaults, terms = (window(year)[0] if year else None for year in years)
    seen = {
        "defaults": None if defaults == terms else defaults,
        "terms in the genome": (named.genome and named.genome.adapted_until) or terms,
        "tuned settings": ends.get(named.label.lower().replace("_", "-")),
    }
    is_simulated = own is not None and any(SIMULATED_MARK in sentence for sentence in own.fitted_on)
    return [f"The genome of {named.label} was fitted on simulated earthquakes."] * is_simulated + [
        f"The {what} of {named.label} were fitted on events up to {label(end)}, after this "
        "window starts, so its scores here may flatter it. Judge it on later windows."
        for what, end in seen.items()
        if end and start < end
    ]


def _takes_genome(kind: type) -> bool:
    """Evolved and its subclasses do. The papers' GA has another setting of that name."""
    return getattr(getattr(kind, "model_fields", {}).get("genome"), "default", None) == SHIPPED


def _preset(name: str) -> tuple[str, dict[str, Any]]:
    entry = packaged_table("models")[name]
    target, inherited = _preset(entry["extends"]) if "extends" in entry else (entry["class"], {})
    return target, {**inherited, **entry.get("settings", {})}


def _validated(name: str, model_class: type[BaseModel], settings: dict[str, Any]) -> BaseModel:
    try:
        return model_class(**settings)
    except ValidationError as error:
        problem = error.errors()[0]
    if not problem["loc"]:
        raise InputError(f"Bad settings for {name}: {problem['msg'].removeprefix('Value error, ')}")
    key = str(problem["loc"][0])
    if problem["type"] == "extra_forbidden":
        raise unknown(f"{name} setting", key, model_class.model_fields)
    if problem["type"] == "missing":
        raise InputError(f"The model {name} needs a value for {key}. Add --set {name}.{key}=VALUE.")
    raise InputError(f"Bad value {problem['input']!r} for {name}.{key}: {problem['msg']}.")


def _constructed(name: str, model_class: type, settings: dict[str, Any]) -> Model:
    """Build a plain class. Declustering is done for it, unless it takes that setting itself."""
    arguments, signature = dict(settings), inspect.signature(model_class)
    method: Any = "none" if "decluster" in signature.parameters else arguments.pop("decluster", "none")
    if method not in get_args(Declustering):
        raise unknown("declustering method", str(method), get_args(Declustering))
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"Bad settings for {name}: {error}.") from None
    with errors_of_model(name):
        model = model_class(**arguments)
    return model if method == "none" else Declustered(model, method)
