"""A report's figures and tables, from Python."""

from pathlib import Path

from evoquake.harness.report.evaluation import Evaluation
from evoquake.harness.report.export import Report
from evoquake.harness.report.page import render_report
from evoquake.harness.runs.redrawing import report_of_run


def figures(subject: Evaluation | str | Path) -> Report:
    """Give the figures and tables of an evaluation's report, or of a stored run's, for a paper.

    An untested run is drawn from its files. A tested run is tested again with its own catalog and seed, and
    is refused if that catalog has changed. For any other report, make it inside ``with Report()``.

    Parameters
    ----------
    subject : Evaluation or path
        What `evaluate` returned, or a folder that ``evoquake forecast`` wrote.

    Returns
    -------
    Report
        Its ``figures`` are Matplotlib figures and its ``tables`` are DataFrames. ``write(folder)`` saves
        them as SVG, PDF and CSV.

    Examples
    --------
    >>> import evoquake
    >>> ri = evoquake.forecast("demo", "kanto", 2010, model="ri")
    >>> scores = figures(evoquake.evaluate(ri, "demo", simulations=10)).tables["scores"]
    >>> bool(abs(scores.Expected[0] - ri.event_count) < 1e-9)
    True
    """
    if not isinstance(subject, Evaluation):
        return report_of_run(Path(subject).expanduser())
    with Report() as report:
        render_report(subject, subject.manifest)
    return report
