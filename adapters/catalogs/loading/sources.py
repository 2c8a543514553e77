"""Where a catalog comes from: named files, else ``EVOQUAKE_CATALOG``, else a download, else the demo."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from evoquake.adapters.catalogs.document import check_rows
from evoquake.adapters.catalogs.loading import provisional
from evoquake.adapters.catalogs.loading.archives import files_in, printable, read_file
from evoquake.adapters.catalogs.loading.assemble import ReadFile, assemble, read_raw
from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog, Need
from evoquake.adapters.catalogs.loading.owners import agency_of, tell_if_joined
from evoquake.adapters.catalogs.options import AS_DETECTED, CatalogOptions
from evoquake.adapters.catalogs.part import FATES
from evoquake.model.errors import InputError, notice
from evoquake.model.progress import Progress, silent

__all__ = ["Need", "agency_of", "load_catalog", "options_of"]

DEMO = "demo"


def load_catalog(
    named: Sequence[str | Path],
    options: CatalogOptions = AS_DETECTED,
    need: Need | None = None,
    progress: Progress = silent,
) -> LoadedCatalog:
    """Return the catalog in the named files, folders and archives, or the next source's if none is named."""
    catalog = _first_source(named, options, need, progress)
    if need and not need.provisional:
        catalog = catalog.without_provisional()
    if entry := catalog.record.get("provisional"):
        provisional.tell_of(entry)
    return catalog


def options_of(record: Mapping[str, Any]) -> CatalogOptions:
    """Return how to read a run's files again, given its manifest's ``catalog``."""
    if "download" not in record:
        return CatalogOptions(**record["options"])
    # The user's options did not apply to a download, and its odd rows were passed over.
    return CatalogOptions(depth_unit="km", depth_positive="down", skip_bad_rows=True)


def _first_source(
    named: Sequence[str | Path], options: CatalogOptions, need: Need | None, progress: Progress
) -> LoadedCatalog:
    names = [named] if isinstance(named, str | Path) else list(named)
    if not (need and need.agency):
        names = names or [name for name in os.environ.get("EVOQUAKE_CATALOG", "").split(os.pathsep) if name]
    if any(_is_demo(name) for name in names):
        if len(names) > 1:
            raise InputError("The simulated demo catalog cannot be mixed with other catalogs. Name it alone.")
        return _demo("")
    if names:
        return _from_files(names, options, progress)
    if need is None:
        return _demo("No catalog was named. ")
    from evoquake.adapters.downloads.agencies import download
    from evoquake.adapters.downloads.web import UnreachableError

    try:
        return download(need, options.skip_bad_rows, progress)
    except UnreachableError as error:
        if need.agency:
            raise
        return _demo(f"No catalog was named, none is cached, and {error.cause}. ")


def _is_demo(name: str | Path) -> bool:
    return name == DEMO or (name == Path(DEMO) and not Path(DEMO).exists())


def _demo(why: str) -> LoadedCatalog:
    from evoquake.model.demo import demo_events

    notice(
        f"{why}Using the simulated demo catalog: its earthquakes are not real. "
        "Name a real catalog with --catalog."
    )
    events = demo_events()
    record = {"files": [], "rows": dict.fromkeys(FATES, 0) | {"kept": len(events)}}
    return LoadedCatalog(events, "simulated demo catalog", simulated=True, record=record)


def _from_files(names: Sequence[str | Path], options: CatalogOptions, progress: Progress) -> LoadedCatalog:
    for name in names:
        if not isinstance(name, str | os.PathLike) or not str(name).strip() or "://" in str(name):
            raise InputError(f"A catalog is a local file, a folder or the word demo, not {name!r}.")
    ignored: list[str] = []
    given = [Path(os.path.expanduser(name)) for name in names]  # noqa: PTH111 (pathlib raises on ~nobody)
    paths = [file for path in given for file in files_in(path, ignored)]
    files: list[ReadFile] = []
    rows = 0
    for done, path in enumerate(paths):
        progress(f"Reading {printable(path.name)}", done, len(paths))
        files.append(read_raw(path, read_file(path), options, ignored))
        check_rows(rows := rows + sum(len(part.events) for part in files[-1].parts), "The catalog")
    if ignored:
        notice(f"Left out {len(ignored)} file(s) that are not catalogs by name: {', '.join(ignored[:5])}.")
    shown = [printable(path.absolute().name) for path in given]
    source = ", ".join(shown) if len(shown) <= 3 else f"{shown[0]} and {len(shown) - 1} more"
    catalog = assemble(files, source, {"ignored": ignored} if ignored else {})
    tell_if_joined(catalog.record)
    return catalog
