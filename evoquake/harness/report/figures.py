"""What every page shares: the style and colours of its figures, how they are embedded, and the templates."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evoquake.harness.parallel import forked_map
from evoquake.harness.report.wording import Table, provisional_text
from evoquake.harness.scoring.results import gain_verdict

# How to make a figure, and its caption.
Drawing = tuple[Callable[[], Figure], str]

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
PASS_COLOUR, FAIL_COLOUR, NEUTRAL_COLOUR = "#0072b2", "#d55e00", "#777777"
_DASHES = ("-", "--", ":")


@dataclass(frozen=True)
class Picture:
    """A figure as a data address, with its caption, which is also its alternative text."""

    address: str
    caption: str
    make: Callable[[], Figure]


@dataclass(frozen=True)
class Page:
    """What a report shows, gathered while its template is filled, so that it can be exported."""

    title: str
    simulated: bool
    drawings: list[tuple[str, Drawing]] = field(default_factory=list)
    # Each set of maps, with a word for the names of its figures.
    maps: list[tuple[str, Any]] = field(default_factory=list)
    tables: list[tuple[str, Table]] = field(default_factory=list)


# Who is handed each finished page.
LISTENER: ContextVar[Callable[[Page], None]] = ContextVar("listener", default=lambda _: None)
_FILLING: ContextVar[Page] = ContextVar("filling")


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw in one style whatever the user's own. Names stay plain text, and reruns give the same bytes."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(
            {
                "font.size": 9,
                "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
                "text.parse_math": False,
                "axes.titlesize": 10,
                "axes.titleweight": "bold",
                "axes.spines.top": False,
                "axes.spines.right": False,
                "axes.edgecolor": "#8a959e",
                "legend.fontsize": 8,
                "legend.frameon": False,
                "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
                "svg.fonttype": "none",
                "svg.hashsalt": "evoquake",
            }
        )
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser sets the text, in its own fonts.
        yield


def chart(height_inches: float = 2.8, wide: bool = False, left_inches: float = 0.65) -> tuple[Figure, Axes]:
    """Return a figure with one pair of axes. Unless it is ``wide``, its text can be read on a phone.

    Margins are fixed, because matplotlib's own layout would draw everything twice.
    """
    width = 9.0 if wide else 3.9
    figure = Figure(figsize=(width, height_inches))
    box = left_inches / width, 0.45 / height_inches, 1 - (left_inches + 0.2) / width, 1 - 0.75 / height_inches
    return figure, figure.add_axes(box)


def gain_colour(interval: tuple[float, float] | None) -> str:
    """Return blue for an interval wholly above zero, orange for one wholly below, and else grey."""
    return {"better": PASS_COLOUR, "worse": FAIL_COLOUR}.get(gain_verdict(interval), NEUTRAL_COLOUR)


def data_address(kind: str, content: bytes) -> str:
    """Return an address that holds a file's content."""
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def line_style(position: int) -> dict[str, Any]:
    """Return the colour and dashes of the line at a position."""
    turn, colour = divmod(position, len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": _DASHES[turn % len(_DASHES)]}


def draw_all(drawings: Mapping[str, Drawing], jobs: int | None) -> dict[str, Picture]:
    """Draw the figures, spread over ``jobs`` processes."""
    addresses = forked_map(_address, [make for make, _ in drawings.values()], jobs)
    return {
        name: Picture(address, caption, make)
        for (name, (make, caption)), address in zip(drawings.items(), addresses, strict=True)
    }


def save(figure: Figure, target: Path | io.BytesIO, kind: str, **options: Any) -> None:
    """Save a figure as SVG or PDF, without the time or the versions."""
    stamps = (
        ("Date", "Creator", "Format", "Type") if kind == "svg" else ("CreationDate", "Creator", "Producer")
    )
    figure.savefig(target, format=kind, dpi=150, metadata=dict.fromkeys(stamps), **options)


def _address(make: Callable[[], Figure]) -> str:
    svg = io.BytesIO()
    with figure_style():
        save(make(), svg, "svg")
    return data_address("image/svg+xml", svg.getvalue())


def render(template: str, **values: Any) -> str:
    """Fill one of the packaged templates. Every value is escaped.

    The ``pictures``, and whatever the macros ``table`` and ``maps`` are given, go to the listener too.
    """
    page = Page(values["title"], bool(values["manifest"].get("simulated")))
    for name, picture in values.get("pictures", {}).items():
        if not name.startswith("narrow "):  # It repeats a wide one, for phones.
            page.drawings.append((name.removeprefix("wide "), (picture.make, picture.caption)))
    token = _FILLING.set(page)
    html = _environment().get_template(template).render(**values)
    _FILLING.reset(token)
    LISTENER.get()(page)
    return html


def _keep_table(name: str, header: list[str], rows: list[list[str]]) -> None:
    if rows:
        _FILLING.get().tables.append((name or header[0], (header, rows)))


def _keep_maps(name: str, maps: Any) -> None:
    _FILLING.get().maps.append((name, maps))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("evoquake.harness.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        extensions=["jinja2.ext.do"],
    )
    # The page's policy lets this one script run, by its hash, and no other.
    script = files("evoquake.harness.report").joinpath("templates", "pointing.js").read_text("utf-8")
    script_hash = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment.globals.update(script=script, script_hash=script_hash, provisional_text=provisional_text)
    environment.globals.update(keep_table=_keep_table, keep_maps=_keep_maps)
    return environment
