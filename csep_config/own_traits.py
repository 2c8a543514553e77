"""A user's own inputs to a genome: traits in Python and maps. Each holds its file, and so travels whole."""

import io
import zipfile
import zlib
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from csep.core.catalogs import CSEPCatalog

from evoquake.csep_config.own_models import class_in_source
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.covariate import Covariate
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.errors import InputError, errors_of_model


@dataclass(frozen=True)
class OwnTrait:
    """A class with ``of``, which is "cell" or "event", and ``measure(catalog, scenario)``."""

    FILE: ClassVar[str] = "trait-{}.py"

    name: str
    content: bytes = field(repr=False)

    def __post_init__(self) -> None:
        if self.of not in ("cell", "event") or not callable(getattr(self._class, "measure", None)):
            raise InputError(
                f'{self.name} is not a trait. It must be a class with of = "cell" or of = "event", and a '
                "method measure(self, catalog, scenario) that returns one number for each."
            )

    @property
    def file_name(self) -> str:
        return self.FILE.format(self.name)

    @property
    def of(self) -> Any:
        return getattr(self._class, "of", None)

    @property
    def _class(self) -> type:
        return class_in_source(self.content, self.file_name, self.name)

    def measure(self, catalog: CSEPCatalog, scenario: Scenario) -> Any:
        """Ask a new object each time, so that nothing of a later window's past stays in it."""
        with errors_of_model(f"trait {self.name}"):
            return self._class().measure(catalog, scenario)


@dataclass(frozen=True)
class OwnMap:
    """A map as NumPy's arrays, which read alike on any machine, whatever file they were taken from."""

    FILE: ClassVar[str] = "map-{}.npz"
    of: ClassVar[str] = "cell"

    name: str
    content: bytes = field(repr=False)

    @classmethod
    def holding(cls, covariate: Covariate) -> "OwnMap":
        """Store a map."""
        arrays = {name: getattr(covariate, name) for name in ("values", "affine", "projection")}
        np.savez_compressed(stored := io.BytesIO(), **arrays)
        return cls(covariate.name, stored.getvalue())

    @property
    def file_name(self) -> str:
        return self.FILE.format(self.name)

    def measure(self, catalog: CSEPCatalog | None, scenario: Scenario) -> Floats:
        """Return the mean in each cell, or refuse a region that the map does not cover."""
        grid = scenario.region
        return _on(self, grid.origins().tobytes(), grid.dh, grid.name).copy()


@lru_cache(maxsize=64)
def _on(stored: OwnMap, origins: bytes, step: float, name: str) -> Floats:
    try:
        with np.load(io.BytesIO(stored.content)) as arrays:
            covariate = Covariate(stored.name, arrays["values"], arrays["affine"], str(arrays["projection"]))
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"The map {stored.name} is not as evolve stores one. Name it in a plan.") from None
    return covariate.on(Grid(np.frombuffer(origins), step, name))
