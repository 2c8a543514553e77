"""What an evolution found, in figures and in words."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from evoquake.csep_config.genomes import GENOME

RESULT_FORMAT = 1
MAP_WARNING = (
    "A map that was made from data later than the windows, such as faults that were traced after an "
    "earthquake, flatters the score. Nothing here can check that."
)


@dataclass(frozen=True)
class Gain:
    """A mean spatial gain in nats an event, with its 95% interval. What is undefined is None."""

    name: str
    windows: int
    mean: float | None
    low: float | None
    high: float | None


@dataclass(frozen=True)
class EvolvedGenome:
    """The outcome of `evoquake.evolve`.

    Attributes
    ----------
    folder : Path
        Where the files are.
    start : str
        The genome that gains are measured over, in words.
    simulated : bool
        Whether any catalog is simulated.
    windows : int
        The number of past windows that were learned from.
    gain : Gain
        The ``mean`` gain in all that was left out, and its 95% interval from ``low`` to ``high``, in nats an
        event. Each window was scored by a genome that had been evolved without it.
    left_out : list of Gain
        The same for each group of catalogs or span of years.
    convergence : list of float
        The gain after each generation, on the windows that were learned from.
    added : list of str
        The terms that the search added.
    maps, traits : dict
        For each of your own, whether the genome uses it.

    Examples
    --------
    >>> unsure = Gain("All", windows=20, mean=0.02, low=-0.01, high=0.05)
    >>> found = EvolvedGenome(Path("mine"), "the shipped genome", True, 60, unsure, [], [0.03], [], {}, {})
    >>> found.path.name, found.is_better
    ('genome.toml', False)
    """

    folder: Path
    start: str
    simulated: bool
    windows: int
    gain: Gain
    left_out: list[Gain]
    convergence: list[float]
    added: list[str]
    maps: dict[str, bool]
    traits: dict[str, bool]

    @property
    def path(self) -> Path:
        """The genome's file, for the ``genome`` setting of ``evolved``."""
        return self.folder / GENOME

    @property
    def is_better(self) -> bool:
        """Whether the gain's interval lies wholly above zero."""
        return self.gain.low is not None and self.gain.low > 0

    def document(self) -> dict[str, Any]:
        """Return what ``results.json`` holds."""
        figures = {key: value for key, value in asdict(self).items() if key != "folder"}
        return {"format": RESULT_FORMAT, "is_better": self.is_better, **figures}

    def verdict(self) -> list[str]:
        """Return the findings as sentences."""
        gain, keep = self.gain, f"Keep {self.start}."
        if gain.mean is None or gain.low is None or gain.high is None:
            lines = [
                f"Evolution found nothing that can be checked: too few windows could be left out. {keep}"
            ]
        else:
            figures = (
                f"In the {gain.windows:,} windows that were left out, its gain over {self.start} is "
                f"{gain.mean:+.3f} nats an event (95% interval {gain.low:+.3f} to {gain.high:+.3f})."
            )
            found = "found a better genome" if self.is_better else "found nothing that is clearly better"
            lines = [f"Evolution {found}. {figures} {'' if self.is_better else keep}".strip()]
        for kind, inputs in (("map", self.maps), ("trait", self.traits)):
            lines += [
                f"The genome uses your {kind} {name}."
                if is_used
                else f"Your {kind} {name} was given no weight."
                for name, is_used in inputs.items()
            ]
        return lines + [MAP_WARNING] * bool(self.maps)
