"""The square tiles to which families of events keep. Tiles, unlike round kernels, leave the map as it is."""

from functools import lru_cache

import numpy as np

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.geometry import KM_PER_DEGREE, km_per_degree_east
from evoquake.model.domain.grid import Region

# Each family takes one of these tilings at random, so that no edge is felt. Shifts east and north.
_SHIFTS = np.array([[0.0, 0.0], [0.25, 0.5], [0.5, 0.25], [0.75, 0.75]])  # shares of a side; numerical


def tilings(region: Region, sides_km: Floats) -> list[Ints]:
    """Return, for each side, each cell's tile, with a row for each tiling. A cell goes by its centre."""
    bounds = np.ascontiguousarray(region.bounds, np.float64).tobytes()
    return [_tilings(bounds, float(side_km)) for side_km in sides_km]


def share_of_cell(side_km: float, cell_km2: Floats) -> Floats:
    """Return the share of each cell that a tile covers. A family keeps to that part of a large cell."""
    return np.minimum(side_km**2 / cell_km2, 1.0)


@lru_cache(maxsize=32)
def _tilings(bounds: bytes, side_km: float) -> Ints:
    west, south, east, north = np.frombuffer(bounds).reshape(-1, 4).T
    lon, lat = (west + east) / 2, (south + north) / 2
    km = np.array([(lon - lon.min()) * km_per_degree_east(lat.mean()), (lat - lat.min()) * KM_PER_DEGREE])
    column, row = np.floor(km[:, None] / side_km + _SHIFTS.T[..., None]).astype(np.int64)
    return np.array([np.unique(each, return_inverse=True)[1] for each in column * (row.max() + 1) + row])
