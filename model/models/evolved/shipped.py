"""The shipped genome, which is csep_config/genome.toml."""

from evoquake.model.models.evolved import shelf

SHIPPED = shelf.read(shelf.SHIPPED)
