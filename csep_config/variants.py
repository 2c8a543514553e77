"""Crossing a design's models with its factors."""

import inspect
import json
import pkgutil
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from evoquake.csep_config.design import Design
from evoquake.csep_config.models import NamedModel, SettingsByModel, canonical_name, load_model
from evoquake.model.errors import InputError

CONTROL = "uniform"
# These draw no random numbers, so one run says all.
DETERMINISTIC = ("ri", "uniform", "adaptive", "etas")


@dataclass(frozen=True)
class Variant:
    """A model at one level of each of its factors. ``settings`` includes the levels.

    A control is a model that the design does not list, but that its comparisons need.
    """

    model: str
    settings: dict[str, Any] = field(default_factory=dict)
    levels: dict[str, Any] = field(default_factory=dict)
    is_control: bool = False

    @property
    def label(self) -> str:
        """The name in tables.

        >>> Variant("ga", levels={"decluster": "spectral", "aftershocks": True}).label
        'ga aftershocks=true decluster=spectral'
        """
        levels = (f"{key}={level_text(level)}" for key, level in sorted(self.levels.items()))
        return " ".join([_short(self.model), *levels])

    def build(self) -> NamedModel:
        """Return a new model, so that no run sees another's state."""
        return load_model(self.model, self.settings)


def level_text(level: Any) -> str:
    """Write a level as TOML would, but without quotes."""
    return level if isinstance(level, str) else json.dumps(level, default=str)


def variants_of(design: Design, settings: Mapping[str, Mapping[str, Any]] | None = None) -> list[Variant]:
    """Return each model at every combination of the factors that it has, and then the controls.

    A setting of one model, from the design or from ``settings``, fixes that factor for that model.
    """
    listed = list(dict.fromkeys(map(canonical_name, design.models)))
    needed = (model_named(name, listed) for name in (design.baseline, design.reference, CONTROL))
    models = list(dict.fromkeys([*listed, *needed]))
    if len(set(map(_short, models))) < len(models):
        raise InputError(f"Two of the models {', '.join(models)} would share a name. Rename a class.")
    chosen: SettingsByModel = {model: {} for model in models}
    for key, values in [*design.settings.items(), *(settings or {}).items()]:
        if (model := model_named(key, models)) not in chosen:
            raise InputError(f"There are settings for {model}, which is not being run. Add it to the models.")
        chosen[model].update(values)
    variants = []
    for model, own in chosen.items():
        factors = {
            key: [own[key]] if key in own else levels
            for key, levels in design.factors.items()
            if model in listed and _has_setting(model, key)
        }
        for combination in product(*factors.values()):
            levels = dict(zip(factors, combination, strict=True))
            variants.append(Variant(model, {**own, **levels}, levels, model not in listed))
    for key in sorted(design.factors.keys() - {key for variant in variants for key in variant.levels}):
        raise InputError(f"No model has a setting for the factor {key!r}. See: evoquake list models MODEL")
    for variant in variants:
        variant.build()
    return list({variant.label: variant for variant in variants}.values())


def with_models(design: Design, models: Collection[str]) -> Design:
    """Return the design for other models, without the factors and settings that only the old ones had."""
    variants_of(design)  # A misspelt factor is an error, not something to drop.
    old, new = (list(map(canonical_name, names)) for names in (design.models, models))
    baseline, reference = (model_named(name, old) for name in (design.baseline, design.reference))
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


def model_named(name: str, models: Collection[str]) -> str:
    """Return a model's full name, given that or, for a user's class among ``models``, the class alone."""
    return next((model for model in models if _short(model) == name), None) or canonical_name(name)


def first_of(name: str, variants: list[Variant]) -> str:
    """Return the label of a model at the first level of each factor."""
    model = model_named(name, [variant.model for variant in variants])
    return next(variant.label for variant in variants if variant.model == model)


def _short(model: str) -> str:
    return model.rpartition(":")[2]


def _has_setting(model: str, key: str) -> bool:
    try:
        parameters = inspect.signature(pkgutil.resolve_name(model)).parameters if ":" in model else None
    except (ImportError, AttributeError, TypeError, ValueError):
        parameters = None  # Loading the model says what is wrong.
    return key in (load_model(model).settings if parameters is None else {*parameters, "decluster"})
