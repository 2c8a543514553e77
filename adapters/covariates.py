"""Users' maps, such as strain rate or distance to faults: a GeoTIFF, or a table of lon, lat and value."""

import csv
import gzip
import re
import unicodedata
import warnings
import zlib
from pathlib import Path

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import KDTree, QhullError

from evoquake.adapters.text import decode
from evoquake.csep_config.comments import is_comment
from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.covariate import Covariate
from evoquake.model.errors import InputError, notice

_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MOST_PIXELS = 50_000_000
_MOST_PIXELS_BETWEEN_POINTS = 2_000_000
# What programs write for a missing value without saying so.
_FILLERS, _HUGE = (-999, -9999, -99999, -32768), 1e30
_NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "null", "none", "nodata", "-", "--"}
_AXES = ("lon|long|longitude|lng|x|経度", "lat|latitude|y|緯度")
# Rounded coordinates may be this share of a step away from their grid.
_OFF_GRID = 0.1
# Scattered points say nothing of a place that is this many of their spacings from all of them.
_REACH = 3.0


def read_covariate(name: str, path: Path) -> Covariate:
    """Return the map in a file."""
    try:
        raw = path.read_bytes()
        raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or "it is damaged"
        raise InputError(f"Cannot read the map {path}: {reason}. Check the path and the file.") from None
    try:
        if raw.startswith(_TIFF_MARKS):
            found = _from_tiff(name, raw)
        else:
            found = _from_points(name, *_columns(name, decode(raw, "It")))
        if not np.isfinite(found.values).any():
            raise InputError("It holds no value.")
    except InputError as error:
        raise InputError(f"Cannot use the map {path}. {error}") from None
    return found


def _without_fillers(name: str, values: Floats) -> Floats:
    """A filler counts as one only as the lowest value, since a height may well be −999 m."""
    values = np.where(np.abs(values) < _HUGE, values, np.nan)
    if (lowest := np.fmin.reduce(values, axis=None)) in _FILLERS:
        notice(f"In the map {name}, {lowest:g} is taken to mean that there is no value.")
        values[values == lowest] = np.nan
    return values


def _from_tiff(name: str, raw: bytes) -> Covariate:
    import rasterio

    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.MemoryFile(raw) as memory,
            memory.open(driver="GTiff") as file,
        ):
            if file.transform.is_identity or file.transform.is_degenerate:
                raise InputError("It does not say where its pixels are. Export it as a GeoTIFF.")
            if file.colorinterp[0].name in ("red", "palette"):
                raise InputError("It is a picture in colours. Export the values themselves.")
            if file.width * file.height > _MOST_PIXELS:
                raise InputError(f"It has over {_MOST_PIXELS:,} pixels. Crop it, or make them larger.")
            band = file.descriptions.index(name) if name in file.descriptions else 0
            if file.count > 1:
                notice(f"The map {name} is band {band + 1} of the {file.count} in its file.")
            stored = file.read(band + 1, masked=True).astype(np.float64).filled(np.nan)
            values = _without_fillers(name, stored) * file.scales[band] + file.offsets[band]
            affine, crs, bounds = np.reshape(file.transform[:6], (2, 3)), file.crs, file.bounds
    except rasterio.errors.RasterioError:
        raise InputError("It is a damaged TIFF file. Export it again.") from None
    if not crs and (np.abs(bounds) > [361, 91, 361, 91]).any():
        raise InputError("It names no projection, and is not in degrees. Export it with its projection.")
    if crs and not (crs.is_geographic or crs.is_projected):
        raise InputError("Its projection is not tied to the Earth. Export it in longitude and latitude.")
    projection = crs.to_wkt() if crs and crs.to_epsg() != 4326 else ""
    return Covariate(name, values.astype(np.float32), affine, projection)


def _columns(name: str, text: str) -> Floats:
    """Return a table's longitudes, latitudes and values. Only titles above it may be passed over."""
    lines = unicodedata.normalize("NFKC", text).replace("−", "-").split("\n")
    header: list[str] = []
    rows: list[list[float]] = []
    separator, places, width = "", [0, 1, 2], 3
    for number, line in enumerate(lines, start=1):
        if not line.strip(' \t,;|"-:=') or (rows and is_comment(line)):
            continue
        fields = _fields(line, separator if rows else (separator := _separator(line)))
        if not rows:
            if all(_axis(fields, names) is not None for names in _AXES):
                header = fields
                continue
            if is_comment(line) or sum(_number(field) is not None for field in fields if field) < 2:
                continue
            places, width = (_places(name, header), len(header)) if header else (places, width)
        fields += [""] * (width - len(fields))
        values = [_number(fields[place]) for place in places]
        if any(fields[width:]) or None in values or not np.isfinite(values[0] + values[1]):  # type: ignore[operator]
            if header and [field.lower() for field in fields] == [field.lower() for field in header]:
                continue
            raise InputError(
                f"Line {number} is not a longitude, a latitude and a value: {line.strip()[:60]!r}."
                + ("" if header else f" With other columns, head these three lon, lat and {name}.")
            )
        rows.append(values)  # type: ignore[arg-type]
    if not rows:
        raise InputError("It is neither a GeoTIFF nor a table of longitude, latitude and value.")
    return np.array(rows).T


def _separator(line: str) -> str:
    bare = re.sub(r'".*?"', "", line).strip()
    if found := next((each for each in ";\t|" if each in bare), None):
        return found
    # Between spaces, a comma inside a number is its decimal mark.
    return (
        "," if "," in bare and not re.fullmatch(r"(\s*[-+]?\d+(,\d+)?([eE][-+]?\d+)?\b){3,}", bare) else " "
    )


def _fields(line: str, separator: str) -> list[str]:
    line = line.lstrip("#% ") if is_comment(line) else line
    line = re.sub(r"(?<=[^\W\d])\s*[(\[][^)\]]*[)\]]|\s#\s.*", "", line)  # A heading's unit, or a remark.
    line = " ".join(line.split()) if separator == " " else line.strip(" |")
    try:
        return [
            field.strip() for field in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def _number(field: str) -> float | None:
    if field.lower() in _NO_VALUE:
        return np.nan
    try:
        return float(field.lstrip("'").rstrip("°").replace(",", ".").replace("D", "e"))
    except ValueError:
        return None


def _axis(header: list[str], names: str) -> int | None:
    matches = (re.fullmatch(rf"({names})([ _]?(deg\w*|°))?", field.lower()) for field in header)
    return next((place for place, match in enumerate(matches) if match), None)


def _places(name: str, header: list[str]) -> list[int]:
    axes = [place for names in _AXES if (place := _axis(header, names)) is not None]
    others = {place: field.lower() for place, field in enumerate(header) if place not in axes and field}
    named = [place for place, field in others.items() if field in (name.lower(), "value")]
    if len(chosen := named or list(others)) != 1:
        raise InputError(f"It does not say which column holds the values. Head that one {name}.")
    return [*axes, *chosen]


def _from_points(name: str, lon: Floats, lat: Floats, values: Floats) -> Covariate:
    if np.abs(lat).max() > 90 or np.abs(lon).max() > 360:
        raise InputError("Its places are not longitude and latitude in degrees, in that order. Head them.")
    values = _without_fillers(name, values)
    # The map starts after its widest gap in longitude, so that it is in one piece across the antimeridian.
    around = np.unique(np.round(lon % 360, 9) % 360)
    west = around[np.diff(around, prepend=around[-1] - 360).round(6).argmax()]
    is_seam = lon - lon.min() > 360 - 1e-9  # A global table may list one meridian at both ends.
    lon, lat, values = west + np.round(lon[~is_seam] - west, 9) % 360, lat[~is_seam], values[~is_seam]
    places, first, same = np.unique(np.column_stack([lon, lat]), True, True, axis=0)
    if not np.array_equal(values[first][same.ravel()], values, equal_nan=True):
        raise InputError("It gives different values for one place. Keep one depth or time only.")
    (lon, lat), values = places.T, values[first]
    if np.ptp(lon) == 0 or np.ptp(lat) == 0:
        raise InputError("Its points lie on one line, so they cover no area.")
    (column, width), (row, height) = _steps(lon), _steps(lat)
    # Scattered points lie on a grid too, that of their last digit, but fill little of it.
    if not (width and height and (column.max() + 1) * (row.max() + 1) <= 20 * values.size) or (
        np.isin(column * (row.max() + 2) + row + 1, column * (row.max() + 2) + row).mean() < 0.45
    ):
        return _interpolated(name, places, values)
    pixels = np.full((row.max() + 1, column.max() + 1), np.nan, np.float32)
    pixels[row, column] = values
    return Covariate(name, pixels, _affine(places.min(axis=0), width, height))


def _steps(coordinates: Floats) -> tuple[Ints, float]:
    """Return each coordinate's place on an even grid, and the step, which is 0 if there is no such grid."""
    offsets = coordinates - coordinates.min()
    step = offsets.max() / np.round((gaps := np.diff(np.unique(offsets))) / gaps.min()).sum()
    places = np.round(offsets / step)
    return places.astype(np.int64), float(step) * bool(np.abs(offsets / step - places).max() < _OFF_GRID)


def _interpolated(name: str, places: Floats, values: Floats) -> Covariate:
    tree, sides = KDTree(places), np.ptp(places, axis=0)
    spacing = np.quantile(tree.query(places, 2)[0][:, 1], [0.5, 0.95])
    step = max(spacing[0] / 2, np.sqrt(sides.prod() / _MOST_PIXELS_BETWEEN_POINTS))
    axes = (start + np.arange(0, side + step / 2, step) for start, side in zip(tree.mins, sides, strict=True))
    centres = np.stack(np.meshgrid(*axes), axis=-1)
    try:
        pixels = LinearNDInterpolator(places, values)(centres)
    except QhullError:
        raise InputError("Its points lie on one line, so they cover no area.") from None
    pixels[tree.query(centres)[0] > _REACH * spacing[1]] = np.nan
    notice(f"The points of the map {name} are on no even grid, so it is interpolated linearly between them.")
    return Covariate(name, pixels.astype(np.float32), _affine(tree.mins, step, step))


def _affine(first_centre: Floats, width: float, height: float) -> Floats:
    return np.array([[width, 0, first_centre[0] - width / 2], [0, height, first_centre[1] - height / 2]])
