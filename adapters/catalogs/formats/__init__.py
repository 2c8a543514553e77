"""The catalog formats. A module here declares each with a :class:`CatalogFormat`, and is found by itself."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, TextIO

from evoquake.adapters.discovery import discover

# --help imports this module, and must not wait for NumPy.
if TYPE_CHECKING:
    from evoquake.adapters.catalogs.document import Document
    from evoquake.adapters.catalogs.rows import Ids, Rows
    from evoquake.model.domain.events import Events

JMA_CREDIT = "Source: Japan Meteorological Agency (JMA), Public Data License 1.0. The data was processed."


@dataclass(frozen=True)
class CatalogFormat:
    """All that is known of one format."""

    name: str
    description: str
    detect: Callable[[Document], bool]
    read: Callable[[Document], Rows]
    # The lowest is tried first, so the more distinctive a format, the lower. Any table is taken at 1000.
    order: int = 500
    write: Callable[[TextIO, Events, Ids | None], None] | None = None
    # A format without lines, such as JSON, is tried before all others, and its lines may be of any length.
    has_lines: bool = True
    # Whether the format defines depth as downward, so that under a volcano most may really be negative.
    depth_is_down: bool = False
    credit: str = ""


def catalog_formats() -> dict[str, CatalogFormat]:
    """Return the formats by name, in the order of detection."""
    return discover(__name__, CatalogFormat)
