"""Which reader a file gets."""

from evoquake.adapters.catalogs import csep_csv, part, zmap
from evoquake.adapters.catalogs.document import Document


def read_document(document: Document) -> part.Part:
    if csep_csv.detect(document):
        return part.check(document, csep_csv.read(document), "csep-csv")
    return part.check(document, zmap.read(document), "zmap")
