"""The ISC's bulletin format (ISF, IMS1.0): each event's prime origin and that origin's first magnitude."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.formats.solutions import Solution, number, read_solutions
from evoquake.adapters.catalogs.rows import Rows

_EVENT = re.compile(r"event\s+(\S+)", re.IGNORECASE)
_ORIGINS = re.compile(r"\s*Date\s+Time\s+Err\s+RMS\s+Latitude", re.IGNORECASE)
_MAGNITUDES = re.compile(r"\s*Magnitude\s+Err\s+Nsta", re.IGNORECASE)
_OTHER_BLOCK = re.compile(
    r"\s*(Sta\s+Dist\s|Year\s+Volume|Effects\s|Net\s+Chan|STOP\s*$|DATA_TYPE\s|BEGIN\s|</pre>)", re.IGNORECASE
)
_DEGREES = r"[ \d-]{%d}\.[\d ]{4}| {%d}"
# The decimal points show that no column has moved.
_ORIGIN = re.compile(
    r"(\d{4}/\d\d/\d\d) ([ \d]\d:[ \d]\d:[ \d]\d[.\d ]{3}).{14}"
    rf"({_DEGREES % (3, 8)}) ({_DEGREES % (4, 9)}).{{16}} ([ \d-]{{3}}\.[\d ]| {{5}})[a-zA-Z ] "
)
_MAGNITUDE = re.compile(r"(.{5})[ <>]([ \d-]{2}\.\d| {4})[ \d]")


@dataclass
class _Event:
    id: str
    origins: list[str] = field(default_factory=list)
    magnitudes: list[str] = field(default_factory=list)
    # Without a #PRIME mark, the prime origin is the last.
    prime: int = -1


def detect(document: Document) -> bool:
    starts = re.compile(r"DATA_TYPE\s+(BULLETIN|EVENT)\s+I[MS]", re.IGNORECASE)
    return any(starts.match(line) or _ORIGINS.match(line) for line in document.head)


def read(document: Document) -> Rows:
    return read_solutions(document, _events(document), _solution)


def _events(document: Document) -> Iterator[tuple[int, _Event]]:
    events: list[tuple[int, _Event]] = []
    block: list[str] | None = None
    for at, line in enumerate(document.lines(), 1):
        if title := _EVENT.match(line):
            # A bulletin's own title may start with "Event" too.
            if events and not events[-1][1].origins and not events[-1][1].id[0].isdigit():
                events.pop()
            events.append((at, _Event(title[1])))
            block = None
        elif _ORIGINS.match(line):
            if not events or events[-1][1].origins:
                document.reject(at, "these origins have no 'Event' line above them")
                block = []
            else:
                block = events[-1][1].origins
        elif _MAGNITUDES.match(line):
            is_orphan = not events or (block is not None and block is not events[-1][1].origins)
            block = [] if is_orphan else events[-1][1].magnitudes
        elif _OTHER_BLOCK.match(line):
            block = None
        elif block is None or not line.strip():
            continue
        elif not line.lstrip().startswith("("):
            block.append(line.ljust(140))
        elif "#PRIME" in line.upper() and events and block is events[-1][1].origins:
            events[-1][1].prime = len(block) - 1
    return iter(events)


def _solution(event: _Event) -> Solution:
    if not event.origins:
        raise ValueError("it has no origin")
    line = event.origins[event.prime]
    own = [size for size in event.magnitudes if size[30:].split()[:1] == line[128:].split()[:1]]
    origin, size = _ORIGIN.match(line), _MAGNITUDE.match([*own, *event.magnitudes, " " * 11][0])
    if not origin or not size:
        raise ValueError("its lines are not in ISF's columns")
    # Where the prime origin does not know the event's type, the others may agree on one.
    kinds = {other[115:117].strip() for other in event.origins} - {"", "uk"}
    kind = line[115:117] if line[115:117] in kinds else kinds.pop() if len(kinds) == 1 else ""
    time = f"{origin[1].replace('/', '-')}T{origin[2].rstrip().replace(' ', '0')}"
    return Solution(
        event.id, time, number(origin[4]), number(origin[3]), number(origin[5]), number(size[2]), kind
    )


ISF = CatalogFormat("isf", "The ISC's bulletins (ISF, IMS1.0)", detect, read, order=130, depth_is_down=True)
