"""The regular grid that rounded cell edges stand for."""

import numpy as np

from evoquake.model.domain.arrays import Floats
from evoquake.model.errors import InputError

# In cells: an edge further than this from its place is not on the grid.
LATTICE_TOLERANCE = 0.01  # cells; numerical
# In degrees: edges this regular were written in full.
_EXACT = 1e-8  # degrees; numerical
# In degrees: what printing six decimals does to a number.
_SIX_DECIMALS = 6e-7  # degrees; numerical


def regular_cells(corners: Floats, sides: Floats) -> tuple[Floats, float]:
    """Return the exact south-west corners and the step of square cells whose edges were rounded.

    ``corners`` holds each cell's (west, south), with no jump at the antimeridian, and ``sides`` its width and
    height, in degrees. Single precision prints 138.8 as 138.800003, and four decimals print 1/12 as 0.0833.
    Taken as written, such edges put events in the wrong cell. So a lattice is fitted to them, and replaced by
    the roundest one that fits about as well.

    >>> corners = np.array([[10.0, 40.0], [10.0833, 40.0], [10.1667, 40.0]])
    >>> sides = np.array([[0.0833, 0.0833], [0.0834, 0.0833], [0.0833, 0.0833]])
    >>> regular_cells(corners, sides)[1] == 1 / 12
    True
    """
    rough = float(sides.mean())
    if not (rough > 0 and np.allclose(sides, rough, rtol=2 * LATTICE_TOLERANCE, atol=0)):
        kind = "are rectangles" if np.allclose(sides, sides[0], rtol=0.05) else "differ in size"
        raise InputError(f"The cells {kind}. Only squares of one size, or quadtree tiles, can be used.")
    edges = [np.unique([low, low + side]) for low, side in zip(corners.T, sides.T, strict=True)]
    places = [np.cumsum(np.round(np.diff(axis, prepend=axis[0]) / rough)) for axis in edges]

    def misfit(step: float) -> float:
        return max(float(np.ptp(axis - step * place)) for axis, place in zip(edges, places, strict=True))

    fitted = float(sum(map(np.ptp, edges)) / max(sum(place[-1] for place in places), 1))
    if not misfit(fitted) <= 2 * LATTICE_TOLERANCE * fitted:
        raise InputError(f"The cells do not lie on one regular grid of {rough:.4g}° squares.")
    noise, drift = _EXACT, 0.0
    if misfit(fitted) > _EXACT:
        single = float(np.spacing(np.float32(np.abs(corners).max())))
        # Edges that were added up in single precision also drift, by a rounding at each step.
        noise, drift = 1.5 * misfit(fitted) + single, single / 2 * max(place[-1] for place in places)
    # Hundredths of a degree, minutes of arc, thousandths, whole fractions of a degree, and so on.
    parts = (100, 60, 1000, max(round(1 / fitted), 1), 10_000, 3600)
    rounder = (round(fitted * part) / part for part in parts)
    step = next((each for each in rounder if each and misfit(each) <= noise + drift), round(fitted, 12))
    start = np.array([_roundest(float(axis[0]), step, noise) for axis in edges])
    return start + step * np.round((corners - start) / step), step


def _roundest(edge: float, step: float, noise: float) -> float:
    """Return the roundest value that an edge, known to within the noise, could stand for."""
    halves = round(2 * edge / step) * step / 2
    for value in (halves, *(round(edge, decimals) for decimals in (2, 3, 4))):
        if abs(value - edge) <= noise or abs(float(np.float32(value)) - edge) <= _SIX_DECIMALS:
            return value
    return edge
