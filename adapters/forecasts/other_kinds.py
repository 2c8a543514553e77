"""The real names of files that are not forecasts in a format that is read."""

import re
from pathlib import Path

_UNPACK = "Unpack it first."
_CONVERT = "Give the forecast as {formats}, or simulated catalogs as csep-csv."
_MAP = "A map lacks the magnitude bins: give the forecast as {formats}."
# Each pattern is matched at the start of the file.
_KINDS = (
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb".{257}ustar", "a tar archive", _UNPACK),
    (rb"PK\x03\x04.*(Content_Types|xl/|opendocument)|\xd0\xcf\x11\xe0", "a spreadsheet", "Save it as csv."),
    (rb"PK\x03\x04.*NUMPY|\x93NUMPY", "a NumPy array", _CONVERT),
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb"II[*+]\x00|MM\x00[*+]", "a GeoTIFF or other TIFF image", _MAP),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", _CONVERT),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _CONVERT),
    (rb"PAR1", "a Parquet table", _CONVERT),
    (rb"\x80[\x02-\x05]", "a Python pickle", _CONVERT),
    (rb"%PDF", "a PDF document", _CONVERT),
    (rb"\x00\x00\x27\x0a", "a shapefile", _MAP),
    (rb"version https://git-lfs", "a Git LFS pointer", "Fetch the file itself with git lfs pull."),
    (rb"(?i)\W*<(!doctype html|html)", "a web page", "Download the forecast itself."),
    (rb'\W*\{.*"Feature', "GeoJSON", _MAP),
    (rb'\W*[{\[]\s*["{]', "JSON", _CONVERT),
    (
        rb"(?i).*<(\w+:)?quakeml|(.*\n)?([^\n<#]*\d{4}[-/]\d\d[-/]\d\d[^\n]*\d\.\d[^\n]*\n){2}",
        "an earthquake catalog",
        "A forecast of simulated catalogs numbers them in a column catalog_id.",
    ),
)


def other_kind(path: Path, raw: bytes, formats: list[str]) -> str | None:
    """Say what an unreadable file is instead, and what to do, if its kind is known. ``formats`` would do."""
    for pattern, kind, remedy in _KINDS:
        if re.match(pattern, raw[:1000], re.DOTALL):
            return f"It is {kind}. " + remedy.format(formats=f"{', '.join(formats[:-1])} or {formats[-1]}")
    if path.suffix.lower() == ".bin":
        return "It is binary, perhaps UCERF3-ETAS catalogs. Load those with pyCSEP, for evoquake.evaluate."
    return None
