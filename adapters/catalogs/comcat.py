"""The CSV export of the USGS's ComCat, in UTC."""

from evoquake.adapters.catalogs import table
from evoquake.adapters.catalogs.document import Document
from evoquake.adapters.catalogs.layout import has_headings
from evoquake.adapters.catalogs.rows import Rows


def detect(document: Document) -> bool:
    return has_headings(document, "time", "mag", "magtype", "net", "updated")


def read(document: Document) -> Rows:
    return table.read(document, "UTC")
