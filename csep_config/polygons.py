"""Polygons as people have them: GeoJSON, a shapefile, a list of corners, or a Python object."""

import io
import json
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import shapefile
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from evoquake.csep_config.points import NUMBER, existing_file, file_bytes, file_text, read_points
from evoquake.csep_config.tables import parse_nested, unicode_text
from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.polygon import Polygon
from evoquake.model.errors import InputError, notice

# Each part is a list of rings.
_Parts = list[list[Floats]]
_CORNER = rf"{NUMBER}\s*,\s*{NUMBER}"
# Corners in one line, which may end in a cell size as a box does.
_TYPED = re.compile(rf"(?P<corners>{_CORNER}(?:[\s;]+{_CORNER})+)(?:[\s;]+(?P<step>{NUMBER}))?[\s;]*")
_SHAPEFILE_START = b"\x00\x00\x27\x0a"  # ESRI's file code, 9994
_PIECES = 200  # A projected edge is cut to this share of its ring's length, since it bends in degrees.


def load_polygon(source: Any) -> Polygon:
    """Return the polygon of a file, of ``"lon,lat lon,lat ..."``, or of corners or GeoJSON in Python.

    >>> load_polygon("13,42 14,42 14,43").holds([13.9, 13.1], [42.5, 42.5]).tolist()
    [True, False]
    """
    if not isinstance(source, str | Path):
        document = getattr(source, "__geo_interface__", source)
        with _blaming("The polygon"):
            if not isinstance(document, Mapping):
                return polygon_of_corners(_corners(document), "polygon")
            return Polygon.of(_geojson(document, getattr(source, "crs", None)), "polygon")
    if typed := typed_corners(str(source)):
        return polygon_of_corners(typed[0], "polygon")
    if (path := existing_file(str(source))) is None:
        raise InputError(
            f"There is no file {source}. Give a polygon's file, or corners as 'lon,lat lon,lat ...'."
        )
    points = None if is_gis_file(path) else read_points(path)
    with _blaming(path):
        if points is not None:
            return polygon_of_corners(points, path.stem)
        if (content := file_bytes(path)).startswith(b"PK"):
            return Polygon.of(_shapefile(*_unzipped(content)), path.stem)
        if content.startswith(_SHAPEFILE_START):
            projection = projection_file(path)
            return Polygon.of(_shapefile(content, file_bytes(projection) if projection else None), path.stem)
        return Polygon.of(_geojson(parse_nested(json.loads, file_text(path), "It")), path.stem)


def typed_corners(text: str) -> tuple[Floats, float | None] | None:
    """Return the corners that a text lists, and any cell size at its end. Return None for other text."""
    if not (found := _TYPED.fullmatch(text.strip().replace("−", "-"))):
        return None
    corners = np.array(re.findall(NUMBER, found["corners"]), dtype=np.float64).reshape(-1, 2)
    return corners, float(found["step"]) if found["step"] else None


def polygon_of_corners(corners: Floats, name: str) -> Polygon:
    """Join corners in their order. A ring ends where it repeats its first corner, and another may follow."""
    rings: list[list[list[float]]] = [[]]
    for corner in corners.tolist():
        if len(rings[-1]) > 2 and corner == rings[-1][0]:
            rings.append([])
        elif rings[-1][-1:] != [corner]:
            rings[-1].append(corner)
    return Polygon.of([[ring for ring in rings if ring]], name)


def is_gis_file(path: Path) -> bool:
    """Return whether a file is GeoJSON or a shapefile, and so no list of points."""
    if path.suffix.lower() in (".dbf", ".shx", ".prj", ".cpg"):
        raise InputError(f"{path} only accompanies a shapefile. Give the file that ends in .shp.")
    start = file_bytes(path)[:1000]
    if start.startswith(b"SQLite") or (text := unicode_text(start, errors="replace").lstrip()).startswith(
        "<"
    ):
        raise InputError(f"Cannot read a region from {path}. Save it as GeoJSON or as a shapefile.")
    return start.startswith((_SHAPEFILE_START, b"PK\x03\x04")) or text.startswith(("{", "["))


def projection_file(path: Path) -> Path | None:
    """Return a shapefile's ``.prj``. It is the only one of the files beside it that is read."""
    beside = (path.with_suffix(suffix) for suffix in (".prj", ".PRJ") if path.suffix.lower() == ".shp")
    return next(filter(Path.is_file, beside), None)


@contextmanager
def _blaming(source: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None
    except (struct.error, shapefile.ShapefileException, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{source} is damaged or cut short. Save it again.") from None
    except ProjError:
        raise InputError(f"{source} has an unknown projection. Save it in longitude and latitude.") from None
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        raise InputError(
            f"{source} is neither GeoJSON, a shapefile, nor a list of corners as longitude and latitude."
        ) from None


def _corners(ring: Any) -> Floats:
    return np.array([(corner[0], corner[1]) for corner in ring], dtype=np.float64)


def _geojson(document: Any, crs: Any = None) -> _Parts:
    """Take every polygon of a geometry, a feature or a collection. GeoJSON of 2008 may name a projection."""
    if isinstance(document, list):
        return [[_corners(document)]]
    crs = document["crs"]["properties"]["name"] if document.get("crs") else crs
    kind = document["type"]
    if kind in ("Polygon", "MultiPolygon"):
        parts = [document["coordinates"]] if kind == "Polygon" else document["coordinates"]
        return _in_degrees([list(map(_corners, rings)) for rings in parts], crs)
    members = document.get("features") or document.get("geometries") or [document.get("geometry")]
    return [part for member in members if member for part in _geojson(member, crs)]


def _unzipped(content: bytes) -> tuple[bytes, bytes | None]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = {
            name.lower(): name for name in archive.namelist() if not PurePosixPath(name).name.startswith(".")
        }
        shapes = [name for name in names if name.endswith(".shp")]
        if len(shapes) != 1:
            raise InputError(f"It holds {len(shapes)} shapefiles. Unpack it, and give the polygon's file.")
        projection = names.get(f"{shapes[0][:-4]}.prj")
        return archive.read(names[shapes[0]]), archive.read(projection) if projection else None


def _shapefile(content: bytes, projection: bytes | None) -> _Parts:
    if len(content) < 2 * int.from_bytes(content[24:28]):  # The header gives the length in 16-bit words.
        raise shapefile.ShapefileException
    with warnings.catch_warnings(action="ignore"), shapefile.Reader(shp=io.BytesIO(content)) as reader:
        shapes = [shape for shape in reader.iterShapes() if shape.shapeTypeName.startswith("POLYGON")]
    parts = [np.split(_corners(shape.points), list(shape.parts)[1:]) for shape in shapes]
    if projection is not None:
        return _in_degrees(parts, unicode_text(projection, errors="replace"))
    if any(np.abs(ring).max() > 361 for rings in parts for ring in rings):
        raise InputError("It is not in degrees, and the .prj file that names its projection is missing.")
    notice("The shapefile has no .prj file, so its corners are taken as longitude and latitude.")
    return parts


def _in_degrees(parts: _Parts, crs: Any) -> _Parts:
    if crs is None:
        return parts
    source = CRS.from_user_input(crs)
    transformer = Transformer.from_crs(source, "EPSG:4326", always_xy=True)

    def moved(ring: Floats) -> Floats:
        if source.is_projected:
            line = shapely.LinearRing(ring)
            ring = shapely.get_coordinates(shapely.segmentize(line, max(line.length / _PIECES, 1e-9)))
        return np.column_stack(transformer.transform(*ring.T))

    return [list(map(moved, rings)) for rings in parts]
