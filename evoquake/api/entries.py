"""Entering an experiment, from Python."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evoquake.harness.options import Options
from evoquake.harness.submission.entry import write_entry


def entry(
    folder: str | Path,
    experiment: str | Path,
    *,
    model: str = "evolved",
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
    name: str = "evoquake",
    url: str | None = None,
    base_image: str | None = None,
) -> Path:
    """Write a repository that enters a model in a floatCSEP experiment.

    It holds evoquake's source, pinned to the installed libraries, a Dockerfile, the experiment's rules, the
    model's settings, a README for the organiser and the lines for their ``models.yml``. For each window its
    image fits the model anew, and writes simulated catalogs that it has checked against the rules.

    Parameters
    ----------
    folder : str or Path
        A new or empty folder, or an empty clone.
    experiment : str or Path
        ``"csep-italy"``, or a TOML file of rules.
    model : str
        A built-in model's name, or ``file.py:Class``.
    settings : dict, optional
        The model's settings. A genome is copied into the entry with its maps.
    seed : int
        The seed for an experiment that gives none.
    name : str
        The entry's name in the experiment, and the prefix of its forecast files.
    url : str, optional
        The address that the organiser will clone, for ``models.yml``.
    base_image : str, optional
        A Debian-like image with Python. By default it is the slim image of this Python's version.

    Returns
    -------
    Path
        The folder.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as out:
    ...     print((entry(out, "csep-italy", name="mine") / "models.yml").read_text().splitlines()[0])
    - mine:
    """
    options = Options(model=[model], settings={model: settings or {}}, seed=seed)
    write_entry(out := Path(folder).expanduser(), experiment, options, name, url, base_image)
    return out
