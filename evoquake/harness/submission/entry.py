"""Writing an entry to somebody else's experiment: a repository that floatCSEP clones, builds and runs."""

import re
from dataclasses import replace
from importlib import metadata
from pathlib import Path

from evoquake.adapters.files import write_json, write_text, writing_to
from evoquake.adapters.floatcsep.entries import as_yaml
from evoquake.csep_config.experiment_rules import Rules, read_rules, rules_file
from evoquake.csep_config.models import NamedModel, load_models
from evoquake.csep_config.regions import load_region, region_name
from evoquake.harness.centre.experiment import check_image, check_unused
from evoquake.harness.centre.serving import DEFAULTS, ENTRY_FORMAT, RULES
from evoquake.harness.forecaster import settings_by_model
from evoquake.harness.options import Options
from evoquake.harness.runs.folder import staged
from evoquake.harness.submission.source import description, packed, rendered, write_source
from evoquake.model.errors import InputError, notice

# The user's own files: a model's code, or a genome with its maps.
_OWN = "own"
_LEFT_BY_RUNS = "/input/\n/forecasts/\n/wheelhouse/\n/build/\n/*.egg-info/\n__pycache__/\n"
_NO_URL = "ADDRESS-OF-THIS-REPOSITORY"


def write_entry(
    out: Path,
    experiment: str | Path,
    options: Options,
    name: str = "evoquake",
    url: str | None = None,
    base_image: str | None = None,
) -> Rules:
    """Fill a new folder with the pinned source, a Dockerfile, the defaults and the organiser's pages."""
    rules = read_rules(source := rules_file(experiment))
    _check(rules, name, options)
    if base_image is not None:
        check_image(base_image)
    check_unused(out, but=".git")
    (named,) = load_models(options.model or ["evolved"], settings_by_model(options))
    with staged(out) as scratch, writing_to(out):
        own = _with_code(packed(named, scratch, _OWN), scratch)
        keys = {"name": name, "model": own.name, "settings": own.settings, "seed": options.seed}
        write_json(scratch / DEFAULTS, {"format": ENTRY_FORMAT, **keys})
        (scratch / RULES).write_bytes(source.read_bytes())
        write_source(scratch, base_image, carried=sorted(path.name for path in scratch.iterdir()))
        versions = {"version": named.version, "evoquake": metadata.version("evoquake")}
        readme = rendered("entry/README.md", **keys, **versions, rules=rules, description=description(named))
        write_text(scratch / "README.md", readme)
        write_text(scratch / "models.yml", _models_text(rules, name, url, options.seed))
        write_text(scratch / ".gitignore", _LEFT_BY_RUNS)
        write_text(scratch / ".dockerignore", ".git\ninput\nforecasts\n**/__pycache__\n")
        (scratch / "input").mkdir()
    return rules


def _check(rules: Rules, name: str, options: Options) -> None:
    if not re.fullmatch(r"[A-Za-z0-9]+([._-][A-Za-z0-9]+)*", name):
        raise InputError(
            f"{name!r} cannot name an image and its files. Use letters and digits, joined by - or _."
        )
    if len(options.model or ()) > 1:
        raise InputError("An entry has one model. Write one for each, each with its own --name.")
    if options.seed < 0:
        raise InputError(f"The seed must be zero or more, not {options.seed}.")
    load_region(rules.region)
    if not region_name(rules.region) and rules.region.count(",") != 4:
        raise InputError(f"The region of {rules.title} must be a name or a box. A file would be left behind.")


def _with_code(named: NamedModel, folder: Path) -> NamedModel:
    """Copy the file of a user's model, and return the model as the entry names it."""
    if named.is_built_in:
        return named
    if named.file is None:
        raise InputError(f"An entry must hold its model's code. Name it as path/to/file.py:{named.label}.")
    (folder / _OWN).mkdir(exist_ok=True)
    (folder / _OWN / named.file.name).write_bytes(named.file.read_bytes())
    notice(
        f"The entry holds {named.file.name}. Put any files that it imports in {_OWN}/, and any other "
        "libraries in requirements.txt."
    )
    return replace(named, name=f"{_OWN}/{named.file.name}:{named.label}")


def _models_text(rules: Rules, name: str, url: str | None, seed: int) -> str:
    lines = {
        "giturl": url or _NO_URL,
        "path": f"models/{name}",
        "build": "docker",
        "func": "evoquake floatcsep",
        "args_file": rules.args_file,
        "prefix": name,
        "func_kwargs": {"n_sims": rules.catalogs, "seed": seed, "mag_min": rules.min_mag},
    }
    return as_yaml([{name: lines}])
