"""Crossing a design's models with its factors."""

import copy
import inspect
import json
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import cloudpickle

from evoquake.csep_config.design import Design
from evoquake.csep_config.genomes import GenomeFile
from evoquake.csep_config.models import (
    OBJECT,
    NamedModel,
    canonical_name,
    load_model,
    model_named,
    settings_of,
)
from evoquake.csep_config.own_models import import_class
from evoquake.model.errors import InputError
from evoquake.model.protocol import Model, Settings

CONTROL = "uniform"
# These draw no random numbers, so one run says all.
DETERMINISTIC = ("ri", "uniform", "adaptive", "etas")

# A name or an object, several of them, or objects by the names to show.
Models = str | Model | Sequence[str | Model] | Mapping[str, Model]


@dataclass(frozen=True)
class Variant:
    """A model at one level of each of its factors. ``settings`` includes the levels.

    A control is a model that the design does not list, but that its comparisons need. ``instance`` is the
    model itself, if it was given as an object. ``code`` is the fingerprint of a user's model, once taken,
    and ``genome`` the file that its settings name, once read. Both travel with it to a worker.
    """

    model: str
    settings: dict[str, Any] = field(default_factory=dict)
    levels: dict[str, Any] = field(default_factory=dict)
    is_control: bool = False
    instance: Model | None = None
    code: str | None = None
    genome: GenomeFile | None = None

    @property
    def label(self) -> str:
        """The name in tables.

        >>> Variant("ga", levels={"decluster": "spectral", "aftershocks": True}).label
        'ga aftershocks=true decluster=spectral'
        """
        levels = (f"{key}={level_text(level)}" for key, level in sorted(self.levels.items()))
        return " ".join([self.model.rpartition(":")[2], *levels])

    def build(self) -> NamedModel:
        """Return a new model, so that no run sees another's state."""
        if self.instance is None:
            return load_model(self.model, self.settings, self.genome)
        settings = self.instance.model_dump(mode="json") if isinstance(self.instance, Settings) else {}
        return NamedModel(self.model, copy.deepcopy(self.instance), settings)


def named_models(models: Models) -> tuple[list[str], dict[str, Model]]:
    """Return every model's name, and by name those that are objects. An object goes by its class.

    >>> from evoquake import GAModel
    >>> named_models(["ri", GAModel()])[0]
    ['ri', 'object:GAModel']
    """
    if isinstance(models, Mapping):
        given: list[tuple[str, Any]] = list(models.items())
    else:
        listed = models if isinstance(models, list | tuple) else [models]
        given = [(type(each).__name__, each) for each in listed]
    names: list[str] = []
    instances: dict[str, Model] = {}
    for name, model in given:
        if isinstance(model, str) and not isinstance(models, Mapping):
            names.append(canonical_name(model))
            continue
        if isinstance(model, type) or not callable(getattr(model, "fit", None)):
            raise InputError(f"{model!r} is not a model: an object, already set up, with a fit method.")
        if not re.fullmatch(r"\w[\w.+-]*", str(name)):
            raise InputError(f"A model's name may hold letters, digits and _ . + -, which {name!r} does not.")
        try:
            cloudpickle.dumps(model)
        except Exception as error:
            raise InputError(
                f"The model {name} cannot be sent to a worker: {error}. Leave that out of it."
            ) from None
        if instances.setdefault(f"{OBJECT}{name}", model) is not model:
            raise InputError(f"Two models are named {name}. Give them as a dict, each under its own name.")
        names.append(f"{OBJECT}{name}")
    if not names:
        raise InputError("There is no model to run. Give at least one.")
    return names, instances


def level_text(level: Any) -> str:
    """Write a level as TOML would, but without quotes."""
    return level if isinstance(level, str) else json.dumps(level, default=str)


def variants_of(
    design: Design,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    instances: Mapping[str, Model] | None = None,
) -> list[Variant]:
    """Return each model at every combination of the factors that it has, and then the controls.

    A setting of one model, from the design or from ``settings``, fixes that factor for that model.
    """
    listed = list(dict.fromkeys(map(canonical_name, design.models)))
    needed = (model_named(name, listed) for name in (design.baseline, design.reference, CONTROL))
    chosen = settings_of([*listed, *needed], [*design.settings.items(), *(settings or {}).items()])
    variants = []
    for model, own in chosen.items():
        factors = {
            key: [own[key]] if key in own else levels
            for key, levels in design.factors.items()
            if model in listed and _has_setting(model, key)
        }
        for combination in product(*factors.values()):
            levels = dict(zip(factors, combination, strict=True))
            variants.append(
                Variant(model, {**own, **levels}, levels, model not in listed, (instances or {}).get(model))
            )
    for key in sorted(design.factors.keys() - {key for variant in variants for key in variant.levels}):
        raise InputError(f"No model has a setting for the factor {key!r}. See: evoquake list models MODEL")
    for variant in variants:
        variant.build()
    return list({variant.label: variant for variant in variants}.values())


def with_given(design: Design, given: Mapping[str, Any]) -> Design:
    """Return the design with those of a command's options that replace its values."""
    keys = {"min_mag": "min_mag", "max_depth_km": "max_depth", "rates": "rates", "seed": "seed"}
    keys["cell_size"] = "cell_size"
    return design.changed({key: given.get(option) for option, key in keys.items()})


def with_models(design: Design, models: Collection[str]) -> Design:
    """Return the design for other models, without the factors and settings that only the old ones had."""
    if design.factors:
        variants_of(design)  # A misspelt factor is an error, not something to drop.
    old, new = (list(map(canonical_name, names)) for names in (design.models, models))
    baseline, reference = (model_named(name, [*old, *new]) for name in (design.baseline, design.reference))
    kept = {*new, baseline, reference, CONTROL}
    settings = {model_named(key, old): values for key, values in design.settings.items()}
    return design.changed(
        {
            "models": new,
            "baseline": baseline,
            "reference": reference,
            "settings": {model: values for model, values in settings.items() if model in kept},
            "factors": {
                key: levels
                for key, levels in design.factors.items()
                if any(_has_setting(model, key) for model in new)
            },
        }
    )


def first_of(name: str, variants: list[Variant]) -> str:
    """Return the label of a model at the first level of each factor."""
    model = model_named(name, [variant.model for variant in variants])
    return next(variant.label for variant in variants if variant.model == model)


def _has_setting(model: str, key: str) -> bool:
    if model.startswith(OBJECT):
        return False
    try:
        parameters = inspect.signature(import_class(model)).parameters if ":" in model else None
    except (TypeError, ValueError):
        parameters = None  # Loading the model says what is wrong.
    return key in (load_model(model).settings if parameters is None else {*parameters, "decluster"})
