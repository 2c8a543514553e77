"""Reading catalogs from Python."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from csep.core.catalogs import CSEPCatalog

from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.model.errors import InputError, unknown

Paths = str | Path | Sequence[str | Path]


def read_catalog(paths: Paths, **options: Any) -> CSEPCatalog:
    """Read an earthquake catalog from files, folders or archives.

    Each file's format is detected from its content. Times become UTC, positions degrees and depths
    kilometres below sea level; magnitudes keep their scale. Rows without a magnitude, and those that are not
    earthquakes, are left out. An event within 1 s and 0.02° of one in an earlier file is taken once.
    Every assumption is logged to the ``evoquake`` logger.

    Parameters
    ----------
    paths : str, Path or a list of them
        What to read. ``"demo"`` is the simulated demo catalog.
    format : str, optional
        The format's name, such as ``"zmap"``, in place of detection.
    time_zone : str, optional
        The zone of times without an offset: ``"UTC"``, ``"JST"``, ``"+08:00"`` or ``"Europe/Rome"``.
    columns : dict, optional
        A table's columns by heading, or by number from 1, as in ``{"mag": "Mw", "depth": 4}``.
        ``"none"`` says that the table lacks a field.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read a date such as 01/02/2010.
    depth_unit : {"km", "m"}, optional
        The unit of the file's depths.
    depth_positive : {"down", "up"}, optional
        The direction in which the file's depths grow.
    encoding : str, optional
        The text encoding, in place of detection.
    skip_bad_rows : bool
        Count and leave out unreadable rows, instead of stopping at the first.

    Returns
    -------
    csep.core.catalogs.CSEPCatalog
        The events in time order, as pyCSEP (Savran et al., 2022) holds them. An unknown depth is NaN.

    Raises
    ------
    InputError
        If a file is damaged or ambiguous. The message names the cause and the remedy.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "events.csv")
    ...     _ = path.write_text("time,lat,lon,depth,mag\\n2010-02-01 09:00:00,35.5,139.25,10,4.5")
    ...     catalog = read_catalog(path, time_zone="JST")
    >>> print(catalog.get_datetimes()[0], catalog.get_magnitudes())
    2010-02-01 00:00:00+00:00 [4.5]
    """
    known = [field.name for field in fields(CatalogOptions)]
    for key in options.keys() - known:
        raise unknown("catalog option", key, known)
    named = [paths] if isinstance(paths, str | Path) else list(paths)
    if not named:
        raise InputError("There is no catalog to read. Give at least one path.")
    return load_catalog(named, CatalogOptions(**options)).to_catalog()
