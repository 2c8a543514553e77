"""Where a catalog comes from."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats import read_document
from evoquake.adapters.catalogs.loaded import LoadedCatalog
from evoquake.adapters.catalogs.need import Need
from evoquake.adapters.catalogs.options import AS_DETECTED, CatalogOptions
from evoquake.adapters.files import sha256
from evoquake.adapters.text import to_utf8
from evoquake.model.errors import InputError, notice
from evoquake.model.progress import Progress, silent

__all__ = ["Need", "load_catalog"]


def load_catalog(
    named: Sequence[str | Path],
    options: CatalogOptions = AS_DETECTED,
    need: Need | None = None,
    progress: Progress = silent,
) -> LoadedCatalog:
    """Return the named catalog, else the demo catalog."""
    first = named[0] if named else os.environ.get("EVOQUAKE_CATALOG") or "demo"
    if first == "demo":
        from evoquake.model.demo import demo_events

        notice("Using the simulated demo catalog.")
        return LoadedCatalog(demo_events(), "simulated demo catalog", simulated=True, record={"files": []})
    path = Path(first)
    if not path.is_file():
        raise InputError(f"There is no catalog file {path}. Check the path.")
    events = read_document(Document(path.name, to_utf8(path.read_bytes(), path.name), options)).events
    events = events[np.lexsort((events.lon, events.lat, events.depth_km, events.magnitude, events.time_ms))]
    return LoadedCatalog(
        events, path.name, record={"files": [{"path": str(path.resolve()), "sha256": sha256(path)}]}
    )
