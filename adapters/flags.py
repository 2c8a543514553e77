"""Declaring a dataclass field together with its flag, so that an option is described only once."""

from dataclasses import field
from typing import Any, NamedTuple


class Flag(NamedTuple):
    """How an option is typed on the command line. A switch that starts with ``--no-`` turns it off."""

    group: str
    usage: str
    kind: Any
    help: str


def option(default: Any, group: str, usage: str, kind: Any, text: str) -> Any:
    """Return a field. ``usage`` is the flag with any placeholder, and ``kind`` the type of what is typed."""
    return field(default=default, metadata={"flag": Flag(group, usage, kind, text)})
