"""A report's figures and tables on their own, for a paper."""

import re
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import pandas as pd
from matplotlib.figure import Figure

from evoquake.adapters.files import atomic_path, write_text
from evoquake.harness.batch.spreadsheet import csv_text
from evoquake.harness.report.figures import LISTENER, Drawing, Page, figure_style, save
from evoquake.harness.report.map_figure import map_figure
from evoquake.harness.report.summary import SIMULATED
from evoquake.harness.report.wording import Shown, Table
from evoquake.model.errors import InputError

_WHOLE = r"[-+]?\d{1,3}(?:,?\d{3})*"


class Report:
    """The figures and tables of a report, as Matplotlib figures and DataFrames.

    As a context manager, it receives the last report that is made within its block, whichever function makes
    it: `series`, `experiment` and so on. `figures` returns one for an evaluation or a stored run.

    Attributes
    ----------
    figures : dict of str to matplotlib.figure.Figure
        Every chart and map, by name. `write` saves them with any changes that you have made.
    tables : dict of str to pandas.DataFrame
        Every table, with numbers in full. A chance is a fraction, and an interval has a column for each end.
    captions : dict of str to str
        Each figure's caption.

    Examples
    --------
    >>> import evoquake, tempfile
    >>> span = {"start": "2010-01-01", "end": "2010-01-04", "every": "1d"}
    >>> with tempfile.TemporaryDirectory() as out, evoquake.Report() as report:
    ...     days = evoquake.series("demo", "139,141,35,37,0.5", model="ri", out=out, **span)
    >>> "map-ri" in report.figures
    True
    """

    _received: Page | None = None

    def __enter__(self) -> Self:
        self._token = LISTENER.set(self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        LISTENER.reset(self._token)

    def _receive(self, page: Page) -> None:
        self._received = page
        vars(self).pop("figures", None)

    @property
    def _page(self) -> Page:
        if self._received is None:
            raise InputError("No report was made, so there are no figures or tables to give.")
        return self._received

    @property
    def _drawings(self) -> dict[str, Drawing]:
        maps = [
            (f"map {word} {name}", (partial(map_figure, each, name), each.caption))
            for word, each in self._page.maps
            for name in each.values
        ]
        return _named([*maps, *self._page.drawings])

    @cached_property
    def figures(self) -> dict[str, Figure]:
        with figure_style():
            figures = {name: make() for name, (make, _) in self._drawings.items()}
            for figure in figures.values() if self._page.simulated else ():
                figure.text(0.005, 0.005, "Simulated data", va="bottom", size=6, color="#b04300")
        return figures

    @property
    def captions(self) -> dict[str, str]:
        return {name: caption for name, (_, caption) in self._drawings.items()}

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: _frame(table) for name, table in _named(self._page.tables).items()}

    def write(self, folder: str | Path) -> list[Path]:
        """Write each figure as SVG and PDF, each table as CSV, and ``captions.txt``. Return their paths."""
        folder, paths = Path(folder).expanduser(), []
        for name, figure in self.figures.items():
            for kind in ("svg", "pdf"):
                paths.append(folder / f"figure-{name}.{kind}")
                with atomic_path(paths[-1]) as scratch, figure_style():
                    save(figure, scratch, kind, bbox_inches="tight")
        for name, frame in self.tables.items():
            paths.append(folder / f"table-{name}.csv")
            rows: Any = frame.astype(object).where(frame.notna(), None).to_dict("records")
            write_text(paths[-1], csv_text(rows))
        lines = [self._page.title, *[SIMULATED] * self._page.simulated, ""]
        lines += [f"figure-{name}: {caption}" for name, caption in self.captions.items()]
        write_text(folder / "captions.txt", "\n".join(lines) + "\n")
        return [*paths, folder / "captions.txt"]


def _named(parts: list[tuple[str, Any]]) -> dict[str, Any]:
    """Give each part a name that is safe for a file, and that no other has."""
    named: dict[str, Any] = {}
    for words, part in parts:
        name = stem = re.sub(r"[\W_]+", "-", words.lower())[:60].strip("-")
        number = 1
        while name in named:
            name = f"{stem}-{(number := number + 1)}"
        named[name] = part
    return named


def _frame(table: Table) -> pd.DataFrame:
    header, rows = table
    columns: dict[str, pd.Series] = {}
    for position, title in enumerate(header):
        cells = [_values(row[position], is_label=position == 0) for row in rows]
        title += f" (column {position + 1})" * (title in header[:position])
        for part in dict.fromkeys(part for cell in cells for part in cell) or [""]:
            values = [cell.get(part) for cell in cells]
            is_whole = None in values and {type(each) for each in values} == {int, type(None)}
            columns[f"{title} {part}".strip()] = pd.Series(values, dtype="Int64" if is_whole else None)
    return pd.DataFrame(columns)


def _values(cell: Any, is_label: bool) -> dict[str, Any]:
    """Return a cell's values by the suffixes of their columns. Text has lost no digit of a whole number.

    >>> [_values(cell, False) for cell in ("1,234", "3 to 17", "pass", "–")]
    [{'': 1234}, {'low': 3, 'high': 17}, {'': 'pass'}, {}]
    """
    if isinstance(cell, Shown) and cell.numbers:
        return cell.numbers
    text = str(cell)
    if not is_label and (found := re.fullmatch(f"({_WHOLE})(?: to ({_WHOLE}))?", text)):
        return Shown(text, *(int(each.replace(",", "")) for each in found.groups() if each)).numbers
    return {} if text in ("–", "") else {"": text}
