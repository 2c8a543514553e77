"""Genomes as TOML files: the shipped one, and users' own."""

from functools import cache
from pathlib import Path

from evoquake.csep_config.tables import packaged_table, read_toml
from evoquake.model.models.evolved.genome import Genome
from evoquake.model.models.evolved.shelf import SHIPPED


def read_genome(file: str = SHIPPED) -> Genome:
    """Return the genome in a file, or the shipped one."""
    return _shipped() if file == SHIPPED else Genome.from_dict(read_toml(Path(file)))


@cache
def _shipped() -> Genome:
    return Genome.from_dict(packaged_table("genome"))
