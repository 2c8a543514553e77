"""Tables as CSV that a spreadsheet opens safely."""

import csv
import io
from typing import Any

from evoquake.csep_config.variants import level_text

Row = dict[str, Any]


def csv_text(rows: list[Row]) -> str:
    """Return the rows as CSV, with every digit of each number."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell_text, rows[0]))
    writer.writerows([cell_text(value) for value in row.values()] for row in rows)
    return text.getvalue()


def cell_text(value: Any) -> str:
    """Keep text on one line, and put an apostrophe before any that a spreadsheet would take for a formula.

    >>> [cell_text(value) for value in (-1.5, "=1+1", " @x", True, None)]
    ['-1.5', "'=1+1", "'@x", 'true', '']
    """
    if not isinstance(value, str):
        return "" if value is None else level_text(value)
    text = " ".join(value.split())
    return f"'{text}" if text.startswith(tuple("=+-@＝＋－＠")) else text
