"""The Global CMT project's five lines an event: the centroid and its moment magnitude.

Mw = 2/3 (log10 M0 − 16.1), with M0 in dyne-cm, rounded to two decimals as ObsPy does.
"""

import math
import re
from collections.abc import Iterator

from evoquake.adapters.catalogs.document import Document, is_comment
from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.formats.solutions import Solution, read_solutions
from evoquake.adapters.catalogs.rows import Rows

_HYPOCENTRE = re.compile(r".{4} (\d{4}/\d\d/\d\d) +(\d\d?:[ \d]\d:[ \d]\d\.?\d*) ")
_INVERSION = re.compile(r".{16}( *[BSM]:[ \d]+){3}CMT: ?[012] +(TRIHD|BOXHD):")
# Each value's columns are followed by its error's. The fixed words at the end show that none has moved.
_CENTROID = re.compile(r"CENTROID: (.{8}).{4}(.{7}).{5}(.{8}).{5}(.{6}).{5} (?:FREE|FIX |BDY ) [QSO]-")
_MOMENT = re.compile(r".{48} ([ \d]{2}\d\.\d{3}) ")


def detect(document: Document) -> bool:
    return any(line.startswith("CENTROID:") for line in document.head[:20])


def read(document: Document) -> Rows:
    return read_solutions(document, _events(document), _solution)


def _events(document: Document) -> Iterator[tuple[int, list[str]]]:
    first, lines = 0, list[str]()
    for number, line in enumerate(document.lines(), 1):
        if not line.strip() or is_comment(line):
            continue
        # Starting anew at each date keeps a lost line from spoiling the events after it.
        if lines and (len(lines) == 5 or _HYPOCENTRE.match(line)):
            yield first, lines
            lines = []
        first = first if lines else number
        lines.append(line)
    if lines:
        yield first, lines


def _solution(lines: list[str]) -> Solution:
    if len(lines) != 5:
        raise ValueError(f"it has {len(lines)} line(s), not five")
    start, centroid, moment = _HYPOCENTRE.match(lines[0]), _CENTROID.match(lines[2]), _MOMENT.match(lines[4])
    if not (start and centroid and moment and _INVERSION.match(lines[1]) and lines[3][:2].isdigit()):
        raise ValueError("its lines are not in NDK's columns")
    delay_s, lat, lon, depth_km = map(float, centroid.groups())
    magnitude = round(2 / 3 * (math.log10(float(moment[1])) + int(lines[3][:2]) - 16.1), 2)
    time = f"{start[1].replace('/', '-')}T{start[2].replace(' ', '0')}"
    return Solution(lines[1][:16], time, lon, lat, depth_km, magnitude, delay_s=delay_s)


_CREDIT = "Source: Global Centroid Moment Tensor project."
NDK = CatalogFormat("ndk", "Global CMT's five lines an event", detect, read, order=120, credit=_CREDIT)
