"""A table that is in no named format."""

from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.tables import table

TABLE = CatalogFormat(
    "table", "Any other table: text, Excel or Parquet", table.detect, table.read, order=1000
)
