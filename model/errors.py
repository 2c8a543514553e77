"""The error for bad input, and the channel for things a user should know."""

import difflib
import logging
from collections.abc import Iterable

logger = logging.getLogger("evoquake")


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


def notice(message: str) -> None:
    """Tell the user something that affects how a result should be read."""
    logger.warning("%s", message)


def unknown(kind: str, name: str, known: Iterable[str], remedy: str = "") -> InputError:
    """Return the error for a name that is not among the known ones."""
    names = list(known)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}. {remedy}".strip())
