"""Evolving a genome from Python."""

from pathlib import Path
from typing import Any

from evoquake.api.keywords import with_keywords
from evoquake.harness.batch.executor import Executor
from evoquake.harness.evolution.evolving import run_evolution
from evoquake.harness.evolution.result import EvolvedGenome


@with_keywords("workers")
def evolve(plan: str | Path, *, out: str | Path, **options: Any) -> EvolvedGenome:
    """Evolve the formula of `Evolved` on your own catalogs, traits and maps.

    Past windows of the plan's regions are each forecast from the events before them. A genetic algorithm
    searches for the traits and terms that raise the spatial gain there. The search is repeated without each
    group of catalogs, or without the last years, and is scored on what it did not see. Called again, it
    goes on from its finished steps. The result does not depend on the workers.

    Parameters
    ----------
    plan : str or Path
        A TOML file that names the catalogs, regions and years, and any traits and maps of your own.
    out : str or Path
        The folder to fill with ``genome.toml`` and ``report.html``, or to resume.

    Returns
    -------
    EvolvedGenome
        The genome's ``path``, and its ``gain`` in nats an event over the genome that it started from.

    Examples
    --------
    >>> import tempfile
    >>> import evoquake
    >>> text = '''
    ... before = 2010
    ... population = 4
    ... generations = 1
    ... catalogs = [{ path = "demo", regions = ["kansai"], first_year = 2006, windows = 4 }]
    ... '''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "plan.toml").write_text(text)
    ...     found = evolve(Path(folder, "plan.toml"), out=Path(folder, "mine"), jobs=1)
    ...     evoquake.Evolved(genome=found.path).fitted_before
    2010
    """
    return run_evolution(Path(plan).expanduser(), Path(out).expanduser(), Executor(**options))
