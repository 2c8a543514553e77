"""Refusals that flags can answer. A suggestion is made only after it has been tried on the file."""

import shlex
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.model.errors import InputError

# Changes to CatalogOptions, and the words that follow their flags, such as "if the day comes first".
Remedy = tuple[dict[str, Any], str]
_MOST_QUESTIONS = 8
# Only a file's source knows its zone. Any zone will do to find out what else the file needs.
ANY_ZONE = "ZONE"


class Question(InputError):
    """What a file leaves open, with the ways to settle it. The first is the likeliest."""

    def __init__(self, cause: str, *remedies: Remedy) -> None:
        self.cause, self.remedies = cause, remedies
        super().__init__(cause, *remedies)

    def __str__(self) -> str:
        ways = ", or ".join(f"{_flags(changes)} {gloss}" for changes, gloss in self.remedies)
        return f"{self.cause}. Pass {ways}."


def _flags(changes: dict[str, Any]) -> str:
    words = []
    for name, value in changes.items():
        if name == "columns":
            words += [word for pair in value.items() for word in ("--column", "=".join(pair))]
        else:
            words.append("--catalog-format" if name == "format" else "--" + name.replace("_", "-"))
            words += [] if value is True else [value]
    return " ".join(word if word.replace("=", "").isalnum() else shlex.quote(word) for word in words)


def tried(first: Question, name: str, options: CatalogOptions, read: Callable[[CatalogOptions], Any]) -> str:
    """Return a message with every flag that the file needs, found by taking each likeliest remedy in turn.

    A remedy that leads to a dead end is dropped. If all do, the message gives the causes and no flag.
    """
    dead_end = ""
    for skipped in range(min(len(first.remedies), 3)):
        asked, chosen = [Question(first.cause, *first.remedies[skipped:])], options
        while len(asked) <= _MOST_QUESTIONS:
            changes = asked[-1].remedies[0][0]
            changes = {"time_zone": "UTC"} if changes == {"time_zone": ANY_ZONE} else changes
            columns = {**chosen.columns, **changes.get("columns", {})}
            chosen, before = replace(chosen, **{**changes, "columns": columns}), chosen
            if chosen == before:
                break
            try:
                read(chosen)
            except Question as question:
                asked.append(question)
            except InputError as error:
                dead_end = dead_end or str(error)
                break
            else:
                return " Also, ".join([str(asked[0]), *(_unnamed(str(more), name) for more in asked[1:])])
    return f"{first.cause}. {_unnamed(dead_end, name)[:1].upper()}{_unnamed(dead_end, name)[1:]}".strip()


def _unnamed(message: str, name: str) -> str:
    rest = message.removeprefix(name)
    return f"it{rest}" if rest.startswith(" ") else rest.lstrip(":, ")
