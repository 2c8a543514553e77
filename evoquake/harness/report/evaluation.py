"""An evaluation as Python users get it: the scores, joined to their report."""

from dataclasses import dataclass, field
from pathlib import Path

from evoquake.adapters.files import write_text
from evoquake.harness.scoring import evaluation as scoring
from evoquake.harness.scoring.results import Json


@dataclass(frozen=True, repr=False)
class Evaluation(scoring.Evaluation):
    """The scores of each forecast, and the comparison of each pair, as :func:`evoquake.evaluate` gives them.

    Attributes
    ----------
    trial : Trial
        The scenario, the target events and the options that every forecast was tested with.
    models : dict of str to Scores
        Each forecast's expected and observed numbers, log-likelihoods in nats, and pyCSEP test results.
    comparisons : list of Comparison
        The T, W and R tests of each pair. A baseline or the reference stands second.
    manifest : dict
        The catalog's source, the versions and the notices, as the report shows them.

    Examples
    --------
    >>> import evoquake
    >>> pair = [evoquake.forecast("demo", "kanto", 2010, model=name) for name in ("ri", "uniform")]
    >>> results = evoquake.evaluate(pair, "demo", simulations=10)
    >>> gain, (low, high) = results.gain("ri", "uniform")
    >>> low < gain < high
    True
    >>> list(results.to_dataframe().index)
    ['ri', 'uniform']
    """

    manifest: Json = field(default_factory=dict, compare=False)

    def write_report(self, path: str | Path) -> Path:
        """Write the report, one HTML page that needs no network, and return its path."""
        from evoquake.harness.report.page import render_report  # Scores alone draw nothing.

        write_text(Path(path), render_report(self, self.manifest))
        return Path(path)
