"""The other event formats that ObsPy reads: each event's preferred origin and magnitude, else its first."""

import io
import math
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from itertools import groupby
from pathlib import Path
from typing import Any

from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.formats.quakeml import refuse_entities
from evoquake.adapters.catalogs.formats.solutions import Solution, read_solutions
from evoquake.adapters.catalogs.rows import Rows
from evoquake.model.errors import InputError

# For each of ObsPy's formats: how a file is known without importing ObsPy, and how each event starts.
# ObsPy drops an event that it cannot read with only a warning, so the events are counted here too.
_FORMATS = {
    "SCML": (rb"<seiscomp\b", rb"<event\s"),
    "CMTSOLUTION": (rb"^event name:", rb"^event name:"),
    "FNETMT": (rb"^Origin Time\(.*\tMT Depth", rb"^\d{4}/\d\d/\d\d,[\d:.]+\t"),
    "NLLOC_HYP": (rb'^NLLOC "', rb'^NLLOC "'),
    "GSE2": (rb"\A\s*BEGIN GSE2", rb"^EVENT "),
    "MCHEDR": (rb"\AHY\d{8} ", rb"^HY\d{8} "),
    "HYPODDPHA": (rb"\A\s*# *\d{4}( +[-+.\deEnNaA]+){13} *$", rb"^ *#"),
    "NORDIC": (rb"^ \d{4} [ \d]{4}[ F][ \d]{4} [ \d.]{4}.[LRD ].{57}1 *$", None),
    "EVT": (rb"\A\s*Event ID +:", None),
    "SCARDEC": (rb"\A\d{4}( +-?[\d.]+){7} *\n *[\d.]+ +[\d.]+E[+-]\d\d( +-?[\d.]+){7} *$", None),
}


def _format(document: Document) -> str | None:
    start = document.data[:5000]
    return next((name for name, (sign, _) in _FORMATS.items() if re.search(sign, start, re.MULTILINE)), None)


def detect(document: Document) -> bool:
    return _format(document) is not None


def read(document: Document) -> Rows:
    from obspy import read_events

    refuse_entities(document)
    if (name := _format(document)) == "NORDIC":
        return read_solutions(document, _nordic_events(document), _nordic_solution)
    is_xml = document.data.lstrip().startswith(b"<")
    # Fixed columns count characters, and ObsPy's text readers expect one byte for each.
    content = (
        re.sub(rb"\A\s*<\?xml.*?\?>", b"", document.data)
        if is_xml
        else document.data.decode().encode("ascii", "replace")
    )
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (path := Path(folder, "events")).write_bytes(content)
        try:
            events = read_events(str(path), format=name, check_compression=False).events
        # ObsPy's readers raise anything from IndexError to a bare Exception.
        except Exception as error:
            cause = " ".join(str(error).replace(str(path), "it").split())[:200].rstrip(".")
            raise InputError(
                f"{document.name}: ObsPy cannot read it as {name or 'events'} ({cause})."
            ) from None
    document.unit = "event"
    if name and (start := _FORMATS[name][1]):
        written = len(re.findall(start, document.data, re.MULTILINE))
        for _ in range(written - len(events)):
            document.reject(written, f"ObsPy could read only {len(events):,} of the events up to here")
    return read_solutions(document, enumerate(events, 1), _solution)


def _nordic_events(document: Document) -> Iterator[tuple[int, list[str]]]:
    """Yield each event's first line and its other hypocentres. Picks are never read."""
    lines = document.data.decode().encode("ascii", "replace").decode().rstrip().split("\n")
    # Column 80 gives a line's type. A compact file has one line an event, and no blank lines between them.
    is_compact = all(line[79:80] == "1" for line in lines)
    for key, group in groupby(enumerate(lines, 1), lambda at: at[0] if is_compact else bool(at[1].strip())):
        if key:
            (number, first), *rest = group
            # The first line may leave its type blank.
            first = first if first[79:].strip() else first.rstrip().ljust(79) + "1"
            yield number, [first, *(line for _, line in rest if line[79:80] in ("1", "H"))]


def _nordic_solution(lines: list[str]) -> Solution:
    from obspy.io.nordic.core import read_nordic

    # ObsPy prints some of its doubts, which would land in a converted catalog.
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        try:
            event = read_nordic(io.StringIO("\n".join([*lines, "\n"])))[0]
        except Exception:
            raise ValueError("its hypocentre is not in Nordic's columns") from None
    return _solution(event)


def _solution(event: Any) -> Solution:
    if (origin := _preferred(event.origins, event.preferred_origin_id)) is None or origin.time is None:
        if event.magnitudes:
            raise ValueError("it has no origin time")
        return Solution("", "", math.nan, math.nan, math.nan, math.nan)
    own = [magnitude for magnitude in event.magnitudes if magnitude.origin_id == origin.resource_id]
    size = _preferred([*own, *event.magnitudes], event.preferred_magnitude_id)
    values = (origin.longitude, origin.latitude, origin.depth, None if size is None else size.mag)
    lon, lat, depth_m, magnitude = (math.nan if value is None else float(value) for value in values)
    # ObsPy makes up a random id where the file has none.
    name = "" if re.search(r"[0-9a-f]{8}-[0-9a-f-]{27}", str(event.resource_id)) else str(event.resource_id)
    kind = "rejected" if origin.evaluation_status == "rejected" else event.event_type or ""
    return Solution(name, str(origin.time), lon, lat, depth_m / 1000, magnitude, kind)


def _preferred(items: list[Any], wanted: Any) -> Any:
    """Return the item with an id, else the first. ObsPy's own look-up may answer from another event."""
    named = [item for item in items if wanted is not None and str(item.resource_id) == str(wanted)]
    return next(iter(named or items), None)


OBSPY = CatalogFormat(
    "obspy", "ObsPy's other formats", detect, read, order=50, has_lines=False, depth_is_down=True
)
