"""The error for bad input, and the channel for things a user should know."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

logger = logging.getLogger("evoquake")


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


def notice(message: str) -> None:
    """Tell the user something that affects how a result should be read."""
    logger.warning("%s", message)


@contextmanager
def collect_notices(show: bool = True) -> Iterator[list[str]]:
    """Yield a list that gathers each distinct notice. With ``show=False`` they go nowhere else."""
    notices: list[str] = []

    def gather(record: logging.LogRecord) -> bool:
        if (message := record.getMessage()) not in notices:
            notices.append(message)
        return show

    logger.filters.insert(0, gather)
    try:
        yield notices
    finally:
        logger.removeFilter(gather)


def unknown(kind: str, name: str, known: Iterable[str], remedy: str = "") -> InputError:
    """Return the error for a name that is not among the known ones."""
    names = list(known)
    close = difflib.get_close_matches(name, names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {', '.join(names)}. {remedy}".strip())
