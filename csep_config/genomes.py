"""A genome on disk: a TOML file, and beside it the maps and traits that it names with their checksums."""

import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w

from evoquake.csep_config.own_traits import OwnMap, OwnTrait
from evoquake.csep_config.tables import packaged_table, read_bytes, read_toml
from evoquake.model.domain.times import iso, to_utc
from evoquake.model.errors import InputError
from evoquake.model.models.evolved.genome import GENOME_FORMAT, Genome
from evoquake.model.models.evolved.shelf import SHIPPED

GENOME = "genome.toml"
# Follows the name of simulated events in a sentence on what a genome was fitted on.
SIMULATED_MARK = " (simulated)"
_HEADING = """\
# A genome of evoquake's evolved model. Use it with --set evolved.genome=FILE.
# Each table of terms is the logarithm of one equation: a sum of coefficients times traits.
# Any files that it names must stay beside it.
"""


@dataclass(frozen=True)
class GenomeFile:
    """A genome as it was read: its text, and by name the files that it needs.

    ``adapted_until`` is when the events end that a run adapted it on, which need not be at a year's end.
    """

    path: Path
    text: bytes = field(repr=False)
    genome: Genome = field(repr=False)
    needed: Mapping[str, bytes] = field(repr=False)
    adapted_until: datetime | None = None

    @property
    def sha256(self) -> str:
        """The text's checksum, which stands for the other files too, since it holds theirs."""
        return hashlib.sha256(self.text).hexdigest()

    @classmethod
    def read(cls, name: str | Path) -> "GenomeFile":
        """Read a genome and the files that it names."""
        if not isinstance(name, str | os.PathLike) or not str(name).strip():
            raise InputError(f"A genome is the path of a file that evolve wrote, not {name!r}.")
        path = Path(os.path.expanduser(name)).absolute()  # noqa: PTH111 (pathlib raises on ~nobody)
        if os.path.isdir(path):  # noqa: PTH112 (never raises)
            raise InputError(f"{path} is a folder. Name the genome's own file, such as {path / GENOME}.")
        document = read_toml(path, text := read_bytes(path), GENOME_FORMAT)
        if "terms" not in document:
            raise InputError(f"{path} is not a genome, since it has no terms. Name one that evolve wrote.")
        checksums, until = document.pop("sha256", {}), document.pop("adapted_until", None)
        inputs, needed = {}, {}
        try:
            for kind, key in ((OwnMap, "covariates"), (OwnTrait, "own_traits")):
                for trait, target in _texts(document.get(key, {}), key).items():
                    file = target.removesuffix(f":{trait}")
                    is_ours = trait.isidentifier() and file == kind.FILE.format(trait)
                    if not (is_ours and file in _texts(checksums, "sha256")):
                        raise InputError(f"It names {file}, which evolve did not store. Name that in a plan.")
                    needed[file] = _checked(path.with_name(file), checksums[file])
                    inputs[trait] = kind(trait, needed[file])
            genome = Genome.from_dict(document, inputs=inputs)
            return cls(path, text, genome, needed, None if until is None else to_utc(until))
        except InputError as error:
            raise InputError(f"Cannot use the genome {path}. {error}") from None


def read_genome(file: str = SHIPPED) -> Genome:
    """Return the genome in a file, or the shipped one."""
    return _shipped() if file == SHIPPED else GenomeFile.read(file).genome


@cache
def _shipped() -> Genome:
    return Genome.from_dict(packaged_table("genome"))


def _texts(table: Any, key: str) -> dict[str, str]:
    if not isinstance(table, dict) or not all(isinstance(value, str) for value in table.values()):
        raise InputError(f"Its {key} must be a table of texts.")
    return table


def _checked(path: Path, checksum: str) -> bytes:
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise InputError(f"It needs {path.name} beside it. Copy that from the folder that it came from.")
    content = read_bytes(path)
    # Git and Windows change a text's line endings in passing.
    for each in (content, content.replace(b"\r\n", b"\n")):
        if hashlib.sha256(each).hexdigest() == checksum:
            return each
    raise InputError(f"{path.name} is not the file that it was fitted with. Restore that, or evolve again.")


def with_inputs(genome: Genome, inputs: Mapping[str, Any]) -> Genome:
    """Return a genome that may use some maps and traits too."""
    every = {**genome.inputs, **inputs}
    maps = {name: each.file_name for name, each in every.items() if isinstance(each, OwnMap)}
    traits = {name: f"{each.file_name}:{name}" for name, each in every.items() if name not in maps}
    return replace(genome, inputs=every, covariates=maps, own_traits=traits)


def files_of(genome: Genome, name: str = GENOME, adapted_until: datetime | None = None) -> dict[str, bytes]:
    """Return the files that store a genome, by name. They belong in one folder."""
    genome = with_inputs(genome.used(), {})
    needed = {each.file_name: each.content for each in genome.inputs.values()}
    document = genome.to_dict() | ({"adapted_until": iso(adapted_until)} if adapted_until else {})
    if needed:
        document["sha256"] = {file: hashlib.sha256(content).hexdigest() for file, content in needed.items()}
    return {**needed, name: f"{_HEADING}\n{tomli_w.dumps(document)}".encode()}
