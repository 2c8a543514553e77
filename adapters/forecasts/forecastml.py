"""ForecastML: ``CSEPForecast > forecastData > depthLayer > cell > bin``, placed by midpoints."""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element
from xml.sax.saxutils import escape

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from evoquake.adapters.forecasts.assembly import forecast_of
from evoquake.adapters.forecasts.cells import RATE_FORMAT, file_cells, file_depths
from evoquake.adapters.forecasts.count_record import count_record, restore_count
from evoquake.adapters.forecasts.format import Feature, ForecastFormat
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import MAGNITUDE_STEP
from evoquake.model.domain.times import from_ms, iso, to_utc
from evoquake.model.errors import InputError

_NAMESPACE = "http://www.scec.org/xml-ns/csep/forecast/0.1"
# ForecastML has no element for the count's distribution, and other readers skip a comment.
_COUNT = re.compile(r"<!-- evoquake count: (.*?) -->")
_NOT_XML_TEXT = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Template:
    """What a testing centre asks for: its cells, its bins' lower edges, its depths and any window."""

    region: Grid
    magnitudes: Floats
    depth_range_km: tuple[float, float]
    start: datetime | None
    end: datetime | None


def detect(text: str) -> bool:
    """Return whether the text is XML."""
    return text[:1000].lstrip().startswith("<")


def write(forecast: Forecast, path: Path, author: str = "evoquake", version: str = "1.0") -> None:
    """Write one depth layer. The issue date is the window's start, so equal forecasts give equal bytes."""
    order, bounds = file_cells(forecast.region)
    edges, step, tested = forecast.magnitudes, forecast.region.dh, forecast.tested_bins
    width = round(float(edges[1] - edges[0]), 6) if edges.size > 1 else MAGNITUDE_STEP
    top, bottom = file_depths(forecast)
    header = {
        "modelName": forecast.name or "unnamed",
        "version": version,
        "author": author,
        "issueDate": iso(forecast.start_time or from_ms(0)),
        "forecastStartDate": forecast.start_time and iso(forecast.start_time),
        "forecastEndDate": forecast.end_time and iso(forecast.end_time),
        "defaultMagBinDimension": width,
        "lastMagBinOpen": int(not np.isclose(forecast.max_magnitude or np.inf, edges[-1] + width)),
    }
    middles = np.round(edges + width / 2, 6).tolist()
    masked, plain = (
        [f'<bin m="{m}"{mask}>{RATE_FORMAT}</bin>\n' for m in middles] for mask in (' mk="0"', "")
    )
    midpoints = np.round(bounds[:, [2, 0]] + step / 2, 9).tolist()
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(f'<?xml version="1.0" encoding="UTF-8"?>\n<CSEPForecast xmlns="{_NAMESPACE}">\n')
        file.write('<forecastData publicID="smi:org.scec/csep/forecast/1">\n')
        for tag, value in header.items():
            if value is not None:
                file.write(f"<{tag}>{escape(_NOT_XML_TEXT.sub('', str(value)))}</{tag}>\n")
        file.write(f'<defaultCellDimension latRange="{step}" lonRange="{step}"/>\n')
        file.write(f'<depthLayer max="{bottom}" min="{top}">\n')
        for cell, (lat, lon), rates in zip(order, midpoints, forecast.data[order], strict=True):
            bins = plain if tested is None else np.where(tested[cell], plain, masked)
            file.write(f'<cell lat="{lat}" lon="{lon}">\n{"".join(bins) % tuple(rates.tolist())}</cell>\n')
        file.write("</depthLayer>\n</forecastData>\n</CSEPForecast>\n")
        if forecast.count_variance is not None:
            file.write(f"<!-- evoquake count: {json.dumps(count_record(forecast, with_depths=False))} -->\n")


def read_template(text: str) -> Template:
    """Read a centre's template. Its rates and masks are ignored, and may be absent."""
    blank = read(text, blank=True)
    assert blank.depth_range_km is not None
    if blank.tested_bins is not None:
        raise InputError("It leaves gaps between its magnitude bins, which a forecast cannot fill.")
    return Template(blank.region, blank.magnitudes, blank.depth_range_km, blank.start_time, blank.end_time)


def read(text: str, blank: bool = False) -> Forecast:
    """Read a forecast. With ``blank``, every bin that the file lists gets a rate of 1."""
    try:
        data = _child(ElementTree.fromstring(text.lstrip()), "forecastData")
        forecast = _gridded(data, blank)
    except DefusedXmlException:
        raise InputError("It declares XML entities, which are not expanded. Remove them.") from None
    except ElementTree.ParseError as error:
        raise InputError(f"It is not well-formed XML: {error}. Is it cut short?") from None
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"An element lacks ForecastML's attribute {error}.") from None
    except ValueError as error:
        raise InputError(f"A number is unreadable: {error}.") from None
    start, end = (data.findtext(f"{{*}}forecast{edge}Date", "").strip() for edge in ("Start", "End"))
    if start and end:
        forecast.start_time, forecast.end_time = to_utc(start), to_utc(end)
    if not blank and (stated := _COUNT.search(text)):
        restore_count(forecast, stated[1])
    return forecast


def _gridded(data: Element, blank: bool) -> Forecast:
    first = _child(_child(data, "depthLayer"), "cell")
    _child(first, "bin")
    if blank and len(data.findall("{*}depthLayer")) > 1:
        raise InputError("It has several depth layers, and the models forecast only one.")
    middles = [float(element.attrib["m"]) for element in first.iterfind("{*}bin")]
    cells, rates, flags = [], [], []
    for layer in data.iterfind("{*}depthLayer"):
        depths = float(layer.attrib["min"]), float(layer.attrib["max"])
        for cell in layer.iterfind("{*}cell"):
            if len(cell) != len(middles) or [float(element.attrib["m"]) for element in cell] != middles:
                raise InputError("Every cell must list the same magnitude bins, and no size of its own.")
            cells.append([float(cell.attrib["lon"]), float(cell.attrib["lat"]), *depths])
            flags.append([1.0] * len(cell) if blank else _flags(cell))
            given = zip(cell, flags[-1], strict=True)
            rates.append(
                [float(element.text or "") if flag > 0 and not blank else 1 for element, flag in given]
            )
    sides = _child(data, "defaultCellDimension").attrib
    half = np.repeat([float(sides["lonRange"]), float(sides["latRange"])], 2) * [-0.5, 0.5, -0.5, 0.5]
    width = float(_child(data, "defaultMagBinDimension").text or "")
    lower, places = np.array(middles) - width / 2, np.array(cells)
    is_open = data.findtext("{*}lastMagBinOpen", "1").strip().lower() not in ("0", "false")
    upper = np.where(is_open & (lower == lower.max()), np.inf, lower + width)
    return forecast_of(
        places[:, [0, 0, 1, 1]] + half, lower, np.array(rates), upper, np.array(flags), places[:, 2:]
    )


def _flags(cell: Element) -> list[float]:
    """A cell's mask is ``mask`` and a bin's is ``mk``. Either leaves the bin out if it is 0."""
    whole = float(cell.get("mask", 1))
    return [min(whole, float(element.get("mk", element.get("mask", 1)))) for element in cell]


def _child(parent: Element, tag: str) -> Element:
    if (child := parent.find(f"{{*}}{tag}")) is None:
        name = parent.tag.rpartition("}")[2][:40]
        raise InputError(f"It is not ForecastML: its {name} element has no {tag}.")
    return child


XML = ForecastFormat(
    "xml",
    "ForecastML, as testing centres take it",
    suffix="xml",
    write=write,
    holds=(Feature.BIN_MASKS,),
    detect=lambda content: detect(content.text),
    read=lambda content: read(content.text),
    order=100,
    keeps_count=True,
)
