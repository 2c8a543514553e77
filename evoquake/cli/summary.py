"""The closing words and tables of a forecast or an evaluation."""

from pathlib import Path

from rich import box
from rich.table import Table as RichTable
from rich.text import Text

from evoquake.cli.console import console
from evoquake.harness.report import ahead, summary
from evoquake.harness.report.wording import Table, provisional_text
from evoquake.harness.runs.outcome import REPORT, Outcome

_STYLES = {"pass": "green", "fail": "red", "undefined": "dim"}


def print_outcome(outcome: Outcome) -> None:
    """Print what was forecast, how it did or what it expects, and where the files are."""
    manifest, evaluation = outcome.manifest, outcome.evaluation
    print_lines(summary.title(manifest), f"Catalog: {manifest['catalog']['source']}", "")
    if evaluation is not None:
        print_table(summary.score_table(evaluation))
        provisional = filter(None, [provisional_text(manifest["catalog"])])
        print_lines(
            "", *summary.verdict(evaluation), *summary.undefined_reasons(evaluation), *provisional, ""
        )
    elif "outlook" in manifest:
        manifest = ahead.without_controls(manifest)
        name, entry = ahead.leading(manifest)
        print_lines(*ahead.headline(manifest), *ahead.basis(manifest), "")
        if "record" in entry:
            print_lines(ahead.record_text(name, entry), "")
        if ahead.telling_record(entry):
            print_table(ahead.record_table(entry))
            print_lines("", ahead.RECORD_NOTE, "")
        if len(manifest["models"]) > 1:
            print_table(ahead.outlook_table(manifest))
            print_lines("", *ahead.table_notes(manifest))
    print_closing(manifest["simulated"], outcome.folder, outcome.report)


def print_closing(simulated: bool, folder: Path, report: str = REPORT) -> None:
    """Print what the figures are not, and where the files are."""
    print_lines(*[summary.SIMULATED] * simulated, summary.DISCLAIMER)
    print_lines(f"Files: {folder}", f"Report: {folder / report}")


def print_lines(*lines: str) -> None:
    """Print text as it is, leaving the terminal to wrap it."""
    console().print("\n".join(lines), soft_wrap=True)


def print_table(content: Table) -> None:
    """Print a table whose first column holds names, and the others figures or verdicts."""
    (header, rows), out = content, console()
    table = RichTable(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    for position, title in enumerate(header):
        table.add_column(Text(title), justify="right" if position else "left", no_wrap=True)
    for name, *cells in rows:
        table.add_row(Text(name), *(Text(cell, style=_STYLES.get(cell, "")) for cell in cells))
    # A figure is never cut to fit: a narrow terminal wraps the rows instead.
    out.width = max(out.width, out.measure(table, options=out.options.update_width(10_000)).maximum)
    out.print(table)
