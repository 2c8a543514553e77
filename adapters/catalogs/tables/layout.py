"""Where a table's rows start, and how they are split so that the cells stand under their headings."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from weakref import WeakKeyDictionary

from evoquake.adapters.catalogs.advice import Question
from evoquake.adapters.catalogs.document import Document, is_comment
from evoquake.adapters.catalogs.tables import timing
from evoquake.adapters.catalogs.tables.cells import (
    BLANKS,
    DELIMITERS,
    JOINS,
    LABELLED,
    POSITION,
    RULE,
    count_numbers,
    split,
)
from evoquake.adapters.catalogs.tables.columns import LABELS, Choice, choose_place_and_size
from evoquake.adapters.catalogs.tables.headings import BLANK, TIME_FIELDS, Heading, interpret, is_qualifier
from evoquake.adapters.catalogs.tables.numbers import tidy
from evoquake.adapters.catalogs.tables.ruled import TITLE, Span, filled, ruled_columns
from evoquake.adapters.catalogs.tables.values import Column
from evoquake.adapters.catalogs.vocabulary import FILLERS, HEADINGS, HEMISPHERES, WORDS, fold, heading_names
from evoquake.model.errors import InputError

_MEASURES = {"lat", "lon", "depth", "mag"}
# R's write.table gives the column of row names no heading.
_ROW_NAMES = Heading("", {}, unrelated=True)
_UNIT_WORD = re.compile(r"(?<![a-z])(km|m|deg|degrees?|utc|gmt|jst|units?|yyyy|kg|s)(?![a-z])|°|度|%")


@dataclass(frozen=True)
class Layout:
    """``skip_lines`` is the number of lines above the first row; ``columns`` gives each field's position.

    Between blanks, ``joins`` keep a time's or a position's pieces together, and ``spans`` are ruled columns.
    ``packing`` is how a number holds the time of day, and ``short_dates`` are written like 090106.
    ``zone`` is the one that the headings name. In a ``ragged`` table, rows may have any number of cells.
    """

    delimiter: str
    skip_lines: int
    width: int
    columns: dict[str, int]
    headings: Sequence[Heading] = field(default_factory=list)
    joins: Sequence[re.Pattern[str]] = ()
    spans: Sequence[Span] = ()
    packing: str | None = None
    short_dates: bool = False
    zone: str | None = None
    ragged: bool = False
    notes: Sequence[str] = ()

    def heading(self, name: str) -> Heading:
        """Return a field's heading, or a blank one."""
        return self.headings[self.columns[name]] if name in self.columns and self.headings else BLANK

    @property
    def names(self) -> set[str]:
        """The headings in lower case, without spaces or punctuation."""
        return {heading.name for heading in self.headings}

    @property
    def sides(self) -> Mapping[str, str]:
        """The hemisphere that each mark means. O is west in Romance languages, but east in German."""
        is_german = not self.names.isdisjoint(map(fold, heading_names("de")))
        return HEMISPHERES | {"o": "e"} if is_german else HEMISPHERES

    def cells(self, line: str) -> list[str]:
        return split(filled(line, self.spans) if self.spans else line, self.delimiter, self.joins)


# Every table format asks for the header while a file is being detected.
_HEADERS: WeakKeyDictionary[Document, Layout | None] = WeakKeyDictionary()


def sample_lines(document: Document, layout: Layout) -> list[str]:
    """Return lines from all over the table that may be rows."""
    above = {line.strip() for line in document.head[: layout.skip_lines]}
    lines = document.sample(layout.skip_lines)
    return [line for line in lines if not (is_comment(line) or RULE.fullmatch(line) or line.strip() in above)]


def usual_width(rows: Sequence[Sequence[str]], default: int) -> int:
    """Return the commonest number of cells, and of equally common ones the greatest."""
    widths = Counter(len(row) for row in rows if count_numbers(row))
    return max(widths, key=lambda width: (widths[width], width), default=default)


def sample_columns(document: Document, layout: Layout) -> list[Column]:
    """Return the table's columns, with a sample of their cells."""
    rows = [row for row in map(layout.cells, sample_lines(document, layout)) if len(row) > 2]
    # A row that has lost or gained a cell says nothing about the columns.
    width = usual_width(rows, layout.width)
    regular = [row for row in rows if len(row) == width]
    rows = regular if 2 * len(regular) > len(rows) and not layout.ragged else rows
    return [
        Column(at, layout.headings[at] if layout.headings else BLANK, [r[at] for r in rows if at < len(r)])
        for at in range(layout.width)
    ]


def first_row(document: Document, fewest_numbers: int = 3) -> tuple[int, str, list[str]] | None:
    """Return the index, delimiter and cells of the first line that holds several numbers."""
    for index, line in enumerate(document.head):
        if not is_comment(line):
            delimiter = max(DELIMITERS, key=lambda mark: _count_values(split(line, mark)))
            if count_numbers(cells := split(line, delimiter)) >= fewest_numbers and not _is_prose(cells):
                return index, delimiter, cells
    return None


def _count_values(cells: list[str]) -> tuple[int, int]:
    """Rank a delimiter. A comma that is a decimal mark leaves the true delimiter inside the cells."""
    return -any(";" in cell or "\t" in cell.strip() for cell in cells), count_numbers(cells)


def _is_prose(cells: list[str]) -> bool:
    has_clock = any(re.search(r"\d:\d\d", cell) for cell in cells)
    return not re.search(r"\d", cells[0]) and (3 if has_clock else 2) * count_numbers(cells) < len(cells)


def _candidates(document: Document) -> Iterator[tuple[int, int, str, list[str]]]:
    """Yield each line that may be the header: how many needed fields it names, its index and its cells."""
    wanted = {
        tidy(heading): name for name, heading in document.options.columns.items() if not heading.isdigit()
    }
    rows_seen = 0
    for index, line in enumerate(document.head):
        if LABELLED.match(line) and re.search(r"\d", line):
            continue
        splits = {delimiter: _header_cells(line, delimiter) for delimiter in DELIMITERS}
        if any(
            count_numbers(cells) >= 3 and 5 * count_numbers(cells) > len(cells) for cells in splits.values()
        ):
            if (rows_seen := rows_seen + (not is_comment(line))) >= 5:
                return
            continue
        for delimiter, cells in splits.items():
            if 2 < len(cells) <= 1000:
                meant = [
                    {wanted[key]} if (key := tidy(h.text)) in wanted else h.named for h in interpret(cells)
                ]
                named = set().union(*meant)
                score = bool(named & {"time", "date", "year"}) + len(named & _MEASURES)
                yield min(score, sum(map(bool, meant))), index, delimiter, cells


def _header_cells(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"^(?i:columns|fields|format): ", "", line.lstrip("#% "))
    if delimiter == BLANKS:
        line = re.sub(r"\s+(?=[(\[])", "", line[:2000])
    return split(line, delimiter)


def find_header(document: Document) -> Layout | None:
    """Return the layout under the line that names the most fields, or None if no line names two."""
    if document not in _HEADERS:
        _HEADERS[document] = _search_header(document)
    return _HEADERS[document]


def _search_header(document: Document) -> Layout | None:
    def merit(found: tuple[int, int, str, list[str]]) -> tuple[int, ...]:
        # Of equals, a real header beats a comment that describes it, and a real delimiter beats blanks.
        score, index, delimiter, cells = found
        rows = [split(line, delimiter) for line in document.head[index + 1 :][:60]]
        fits_rows = delimiter != BLANKS and score > 2 and usual_width(rows, 0) == len(cells)
        return (
            any(len(row) > 3 for row in rows),
            fits_rows,
            score,
            delimiter != BLANKS,
            not is_comment(document.head[index]),
        )

    best = max((found for found in _candidates(document) if found[0] >= 2), key=merit, default=None)
    if best is None:
        return None
    _, index, delimiter, cells = best
    following = ((at, line) for at, line in enumerate(document.head) if at > index and line.strip())
    below_index, below = next(following, (index, ""))
    has_units = bool(_UNIT_WORD.search(text := tidy(below))) and not re.search(r"(?<![+:\d-])\d", text)
    units = split(below, delimiter) if has_units else []
    if delimiter == BLANKS and units and len(units) != len(cells):
        units = _units_by_place(document.head[index], below, len(cells))
    skip_lines = 1 + (below_index if has_units else index)
    layout = Layout(delimiter, skip_lines, len(cells), {}, interpret(cells, units))
    if delimiter != BLANKS:
        return layout
    rows = [line for line in sample_lines(document, layout) if count_numbers(line.split()) > 2]
    return replace(layout, spans=ruled_columns(document.head[index], len(_phrases(layout.headings)), rows))


def _units_by_place(header: str, below: str, width: int) -> list[str]:
    """Give each unit to the heading that stands nearest above it."""
    centres = [sum(word.span()) for word in TITLE.finditer(header)][:width]
    units = [""] * width
    for unit in re.finditer(r"\S+", below):
        units[min(range(len(centres)), key=lambda at: abs(centres[at] - sum(unit.span())))] += f" {unit[0]}"
    return units


def _variants(document: Document, layout: Layout) -> Iterator[Layout]:
    """Yield the ways in which the cells may stand under the headings, the likeliest first."""
    blanks = layout.delimiter == BLANKS
    lines = sample_lines(document, layout)[:20] if blanks else []
    times = [[join] for join in JOINS if any(map(join.search, lines))]
    positions = [[], [POSITION]] if any(map(POSITION.search, lines)) else [[]]
    # Headings are lined up with spare tabs as they are with blanks.
    tabbed = [heading for heading in layout.headings if heading.text or layout.delimiter != "\t"]
    joined = _phrases(layout.headings) if blanks else tabbed
    for headings in [layout.headings, *([joined] if joined != layout.headings else [])]:
        # A time of day that is left on its own would pass for degrees, minutes and seconds.
        is_one_column = sum(bool(heading.named & {"date", "time", "hour"}) for heading in headings) == 1
        for position, time in product(positions, [*times, []] if is_one_column else [[], *times]):
            for titles in (headings, [_ROW_NAMES, *headings]):
                yield replace(layout, headings=titles, width=len(titles), joins=[*time, *position])


def _phrases(headings: Sequence[Heading]) -> list[Heading]:
    """Join the words of headings such as "Origin Time UTC", which blanks have split."""
    joined: list[Heading] = []
    for heading in headings:
        last = joined[-1] if joined else None
        if last and (
            is_qualifier(heading.text)
            or (fold(last.text) in FILLERS and len(last.text) > 2)
            or (last.name + heading.name in HEADINGS and not (last.named & {"date"} and heading.named))
        ):
            joined[-1] = interpret([f"{last.text} {heading.text}"], [f"{last.remark} {heading.remark}"])[0]
        else:
            joined.append(heading)
    return joined


def _misfit(document: Document, layout: Layout) -> tuple[int, bool]:
    """Return how many named columns hold what they cannot, and whether the rows have another width."""
    wrong = 0
    columns = sample_columns(document, layout)
    for column in columns:
        fields = column.heading.named & {*_MEASURES, *TIME_FIELDS}
        wrong += bool(fields and column.texts) and all(column.share(name) <= 0.5 for name in fields)
    rows = [layout.cells(line) for line in sample_lines(document, layout)]
    width = usual_width(rows, layout.width)
    # Only words may spill past the last heading.
    spills = not any(count_numbers(row[layout.width - 1 :][:2]) == 2 for row in rows if len(row) == width)
    return wrong + (width > layout.width and not spills), width != layout.width


def _aligned(document: Document, header: Layout) -> Layout:
    best, least = header, None
    for variant in _variants(document, header):
        misfit = _misfit(document, variant)
        # Row names must explain the values better, and not merely the width.
        if least is None or (
            misfit[0] < least[0] and not misfit[1] if variant.headings[0] is _ROW_NAMES else misfit < least
        ):
            best, least = variant, misfit
        if least == (0, False):
            break
    return best


def _unheaded(document: Document) -> Layout | None:
    """Return the layout of a table whose headings are unknown or absent."""
    if (row := first_row(document)) is None:
        return None
    index, delimiter, cells = row
    above = next((line for line in reversed(document.head[:index]) if not RULE.fullmatch(line)), "")
    names = _header_cells(above, delimiter)
    for joins in [[], *([join] for join in JOINS if delimiter == BLANKS)]:
        if len(split(document.head[index], delimiter, joins)) == len(names):
            return Layout(delimiter, index, len(names), {}, interpret(names), joins)
    layout = Layout(delimiter, index, len(cells), {})
    columns = sample_columns(document, layout)
    for program, (fewest, text) in WORDS["unheaded"].items():
        names = text.split()
        fits = len(cells) >= fewest and all(map(Column.fits, columns, names))
        if fits and columns[names.index("id")].decimals() == 0:
            names += ["-"] * (len(cells) - len(names))
            headings = [
                Heading("", {} if name == "-" else {name: 0}, unrelated=name == "-") for name in names
            ]
            note = f"{document.name} has no headings, and was read in the column order of {program}."
            return replace(layout, headings=headings, notes=[note])
    return layout


def has_times(document: Document) -> bool:
    """Return whether a file without known headings has a column of dates or of years."""
    if (layout := _unheaded(document)) is None or layout.width < 4:
        return False
    return any(
        column.kind in ("stamp", "date", "count") or (column.fits("year") and min(column.values()) >= 1000)
        for column in sample_columns(document, layout)
    )


def table_layout(document: Document, header: Layout | None = None) -> Layout | None:
    """Return a table's layout from its headings, its values and the user's column mapping."""
    found = None if header else find_header(document)
    if (layout := header or (_aligned(document, found) if found else _unheaded(document))) is None:
        return None
    choice = Choice(document, sample_columns(document, layout))
    try:
        timing.choose_time(choice)
        choose_place_and_size(choice)
        timing.check_nothing_is_left(choice)
    except InputError as error:
        # Where the cells have slipped from under their headings, that is the cause.
        width = usual_width(list(map(found.cells, sample_lines(document, found))), 0) if found else 0
        if found and width > found.width and not isinstance(error, Question) and _misfit(document, layout)[0]:
            raise InputError(
                f"{document.name}: its rows have {width} values under {found.width} headings, so the values "
                "do not stand under their names. Save it as CSV, with one heading for each column."
            ) from None
        raise
    for name in ("zone", "magtype", "type", "status", "duplicate", "id"):
        if column := choice.best(
            name, {c: (choice.ranks.get(name, {}).get(c, 0),) for c in choice.offered(name)}
        ):
            choice.chosen[name] = column
    notes = list(layout.notes)
    if guesses := [f"{c} as the {LABELS.get(n, n)}" for n, c in choice.chosen.items() if n in choice.guessed]:
        notes.append(f"{document.name}: going by the values, read {', '.join(guesses).replace('_', ' ')}.")
    return replace(
        layout,
        columns={name: column.position for name, column in choice.chosen.items()},
        packing=choice.chosen["time"].packing if "time" in choice.chosen else None,
        short_dates="date" in choice.chosen and choice.chosen["date"].is_short_date,
        zone=timing.check_zones(choice),
        notes=notes,
    )
