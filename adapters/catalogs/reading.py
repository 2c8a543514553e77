"""Which reader a file gets."""

import re

import numpy as np

from evoquake.adapters.catalogs import advice, part
from evoquake.adapters.catalogs.document import Document, quoted
from evoquake.adapters.catalogs.formats import catalog_formats
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.catalogs.vocabulary import heading_names
from evoquake.adapters.text import legacy_encoding, to_utf8
from evoquake.model.errors import InputError

_HEADINGS = heading_names()


def read_bytes(name: str, raw: bytes, options: CatalogOptions) -> part.Part:
    """Read one unpacked file, or refuse it with the flags that would make it readable."""
    data = to_utf8(raw, name, options.encoding, _HEADINGS)
    if not re.search(rb"\S", data):
        raise InputError(f"{name} is empty. Export or download it again.")

    def try_out(suggested: CatalogOptions) -> None:
        counts = _read(Document(name, data, suggested)).counts
        if not options.skip_bad_rows and 2 * counts["unreadable"] > sum(counts.values()):
            raise InputError("Too few of its rows can be read to go on without the others.")

    try:
        found = _read(Document(name, data, options))
    except advice.Question as question:
        raise InputError(advice.tried(question, name, options, try_out)) from None
    if options.encoding is None and data is not raw and found.ids is not None:
        odd = next((text for text in found.ids.tolist() if not text.isascii()), None)
        if odd and (codec := legacy_encoding(raw, _HEADINGS)):
            found.notes.append(
                f"{name} does not state its encoding, and was read as {codec}. If an id such as "
                f"{quoted(odd.decode())} is garbled, name the right one with --encoding."
            )
    return found


def _read(document: Document) -> part.Part:
    formats, named = catalog_formats(), document.options.format
    without_lines = (each for each in formats.values() if not each.has_lines and each.detect(document))
    chosen = formats[named] if named else next(without_lines, None)
    if chosen is None or chosen.has_lines:
        document.check_limits()
    # Absurd cells overflow on their way to being rejected.
    with np.errstate(all="ignore"):
        chosen = chosen or next((each for each in formats.values() if each.detect(document)), None)
        if chosen is None:
            raise _not_a_catalog(document)
        return part.check(document, chosen.read(document), chosen)


def is_web_page(raw: bytes) -> bool:
    """Return whether bytes start as an HTML page does."""
    return re.search(rb"<(!doctype html|html|head|body|title|h1)\b", raw[:2000], re.IGNORECASE) is not None


def _not_a_catalog(document: Document) -> InputError:
    if is_web_page(document.data):
        return InputError(f"{document.name} is a web page, not a catalog. Download the data file itself.")
    first = next((line for line in document.head if line.strip()), "")
    return InputError(
        f"{document.name} is in no known catalog format; it starts {quoted(first)}. A table needs columns "
        "of time, latitude, longitude and magnitude."
    )
