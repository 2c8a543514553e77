"""Where genomes come from. The science opens no file, so the package lends it a reader on import."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from evoquake.model.models.evolved.genome import Genome

SHIPPED = "shipped"
# Takes a file's path, or SHIPPED.
read: "Callable[[str], Genome]"
