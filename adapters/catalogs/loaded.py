"""A catalog together with where it came from."""

from dataclasses import dataclass, field
from typing import Any

from evoquake.model.events import Events


@dataclass(frozen=True)
class LoadedCatalog:
    """Events and their provenance.

    ``source`` is one line for people, with file names but no folders. ``credit`` is what the data's owner
    asks to be shown. ``record`` is the manifest's entry: JSON values, with at least ``files``, a list of
    ``{"path", "sha256"}``.
    """

    events: Events
    source: str
    credit: str = ""
    simulated: bool = False
    record: dict[str, Any] = field(default_factory=dict)
