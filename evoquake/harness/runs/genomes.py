"""The genomes in a run's folder: a copy of any that was given, and the formula that made the forecast."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

from evoquake.adapters.files import writing_to
from evoquake.csep_config.genomes import SIMULATED_MARK, files_of
from evoquake.csep_config.models import NamedModel
from evoquake.model.domain.times import label, window
from evoquake.model.errors import InputError
from evoquake.model.fitted import FittedModel
from evoquake.model.models.evolved.genome import Genome


def copy_genomes(models: Sequence[NamedModel], folder: Path) -> None:
    """Copy each genome that was given, with its maps and traits."""
    for name, content in (file for named in models for file in named.data_files.items()):
        with writing_to(path := folder / name):
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"Two of the genomes each have their own {name}. Run them one at a time.")
            path.write_bytes(content)


def save_formula(named: NamedModel, fitted: FittedModel, simulated: bool, folder: Path) -> None:
    """Write any genome as the fit adapted it. With ``search=fixed`` it repeats the forecast."""
    if not isinstance(genome := getattr(fitted.learned, "genome", None), Genome):
        return
    scenario, until = fitted.scenario, named.genome.adapted_until if named.genome else None
    if "convergence" in fitted.predict().details:
        until = max(until or window(genome.before or 1)[0], scenario.start)
        where = scenario.region.name + SIMULATED_MARK * simulated
        sentence = f"Adapted to {where}: M ≥ {scenario.min_mag:g}, up to {label(scenario.start)}"
        before = (until - timedelta(microseconds=1)).year + 1
        genome = replace(genome, before=before, fitted_on=(*genome.fitted_on, sentence))
    name = f"{named.label}.genome.toml"
    with writing_to(folder / name):
        (folder / name).write_bytes(files_of(genome, name, until)[name])
