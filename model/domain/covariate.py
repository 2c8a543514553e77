"""A map of some quantity, such as strain rate, which can become a trait of cells."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pyproj import Transformer

from evoquake.model.domain.arrays import Floats
from evoquake.model.domain.grid import Grid
from evoquake.model.errors import InputError

_SAMPLES = 8  # points along a cell's side; numerical


@dataclass(frozen=True, eq=False)
class Covariate:
    """Pixels in their own projection, with NaN where there is no value.

    The corner of the pixel in row r and column c is at (x, y) = ``affine`` @ (c, r, 1). ``projection`` is
    what pyproj takes, or empty if x and y are longitude and latitude.

    >>> ramp = Covariate("ramp", np.array([[1.0, 2.0, 4.0]]), np.array([[1.0, 0, 179], [0, 2.0, 10]]))
    >>> ramp.on(Grid.box(-180, -178, 10, 12, 2)).tolist()
    [3.0]
    """

    name: str
    values: NDArray[np.floating]
    affine: Floats
    projection: str = ""

    def at(self, lon: Floats, lat: Floats) -> Floats:
        """Return the value at each point, or NaN."""
        (rows, columns), x, y, is_in_degrees = self.values.shape, lon, lat, True
        if self.projection:
            transformer = Transformer.from_crs("EPSG:4326", self.projection, always_xy=True)
            x, y = transformer.transform((lon + 180) % 360 - 180, lat)
            is_in_degrees = bool(transformer.target_crs and transformer.target_crs.is_geographic)
        with np.errstate(invalid="ignore"):  # A point that has no place in the projection is infinite.
            if is_in_degrees:
                x = x - 360 * np.round((x - self.affine[0] @ [columns / 2, rows / 2, 1]) / 360)
            (a, b), (c, d) = np.linalg.inv(self.affine[:, :2])
            x, y = x - self.affine[0, 2], y - self.affine[1, 2]
            column, row = a * x + b * y, c * x + d * y
        inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
        found = np.full(inside.shape, np.nan)
        found[inside] = self.values[row[inside].astype(int), column[inside].astype(int)]
        return found

    def on(self, grid: Grid) -> Floats:
        """Return the mean in each cell. A region with a cell that has no value is refused."""
        west, south = grid.origins().T
        total, count = np.zeros((2, grid.num_nodes))
        offsets = (np.arange(_SAMPLES) + 0.5) * grid.dh / _SAMPLES
        for offset in offsets:
            values = self.at(np.add.outer(offsets, west), np.tile(south + offset, (_SAMPLES, 1)))
            total += np.nansum(values, axis=0)
            count += np.isfinite(values).sum(axis=0)
        if not count.all():
            lon, lat = grid.midpoints()[count.argmin()]
            raise InputError(
                f"The map {self.name} does not cover the region {grid.name}: it has no value in "
                f"{np.count_nonzero(count == 0):,} of the {count.size:,} cells, such as that at longitude "
                f"{lon:g}, latitude {lat:g}. Choose a region inside the map, or evolve with a wider map."
            )
        return total / count
