"""How long work reports its progress without knowing who is watching."""

from collections.abc import Callable

# Called with the current step's name, the work done and the work in all (None if unknown).
Progress = Callable[[str, float, float | None], None]


def silent(step: str, done: float, total: float | None) -> None:
    """Ignore progress."""
