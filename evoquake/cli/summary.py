"""The closing table of a forecast or an evaluation."""

from rich import box
from rich.table import Table
from rich.text import Text

from evoquake.cli.console import console
from evoquake.harness.report import summary
from evoquake.harness.runs.outcome import REPORT, Outcome

_STYLES = {"pass": "green", "fail": "red", "undefined": "dim"}


def print_outcome(outcome: Outcome) -> None:
    """Print what was forecast, how it did and where the files are."""
    manifest, evaluation, out = outcome.manifest, outcome.evaluation, console()
    if evaluation is None:
        header = ["Model", "Expected"]
        rows = [[name, summary.count_text(entry["expected"])] for name, entry in manifest["models"].items()]
    else:
        header, rows = summary.score_table(evaluation)
    table = Table(box=box.SIMPLE_HEAD, padding=0, show_edge=False)
    for position, title in enumerate(header):
        table.add_column(title, justify="right" if position else "left", no_wrap=True)
    for name, *cells in rows:
        table.add_row(Text(name), *(Text(cell, style=_STYLES.get(cell, "")) for cell in cells))
    # A figure is never cut to fit: a narrow terminal wraps the rows instead.
    out.width = max(out.width, out.measure(table, options=out.options.update_width(10_000)).maximum)
    opening = [summary.title(manifest), f"Catalog: {manifest['catalog']['source']}", ""]
    out.print("\n".join(opening), soft_wrap=True)
    out.print(table)
    closing = [""]
    if evaluation is not None:
        closing += [*summary.verdict(evaluation), *summary.undefined_reasons(evaluation), ""]
    if manifest["simulated"]:
        closing.append(summary.SIMULATED)
    closing += [summary.DISCLAIMER, f"Files: {outcome.folder}"]
    if evaluation is not None:
        closing.append(f"Report: {outcome.folder / REPORT}")
    out.print("\n".join(closing), soft_wrap=True)
