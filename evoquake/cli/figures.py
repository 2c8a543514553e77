"""``evoquake figures``, and the flag ``--figures`` of every command that writes a report."""

import functools
import inspect
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from evoquake.cli.flags import Command

if TYPE_CHECKING:
    from evoquake.harness.report.export import Report

_HELP = "Also write the report's figures as SVG and PDF, and its tables as CSV, into this folder."


def figures(
    run: Annotated[Path, Argument(metavar="RUN", help="A folder that evoquake forecast wrote.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="Where they go; by default RUN/figures.")] = None,
) -> None:
    """Write the figures of a stored run's report as SVG and PDF, and its tables as CSV.

    For any other report, give its command again with --figures DIR. A series or an experiment then reuses
    what it has stored.
    """
    from evoquake.harness.runs.redrawing import report_of_run

    _write(report_of_run(run), out or (run if run.is_dir() else run.parent) / "figures")


def with_figures(command: Command) -> Command:
    """Give a command that writes a report the flag ``--figures``."""

    @functools.wraps(command)
    def exporting(figures: Path | None = None, **values: Any) -> None:
        if figures is None:
            return command(**values)
        from evoquake.harness.report.export import Report

        with Report() as report:
            command(**values)
        return _write(report, figures)

    kind = Annotated[Path | None, Option(metavar="DIR", help=_HELP)]
    flag = inspect.Parameter("figures", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
    parameters = [*inspect.signature(command).parameters.values(), flag]
    vars(exporting)["__signature__"] = inspect.Signature(parameters)
    exporting.__annotations__ = {each.name: each.annotation for each in parameters}
    return exporting


def _write(report: "Report", folder: Path) -> None:
    report.write(folder)
    typer.echo(f"Figures and tables: {folder}")
