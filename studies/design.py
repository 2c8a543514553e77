"""The boxes and years of four countries, on which models are designed and scored."""

from datetime import UTC, datetime
from typing import NamedTuple

from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario

# The papers' four regions, then sixteen more along the whole arc.
JAPAN = (
    (138.8, 141.05, 34.8, 37.05, 0.05), (134.5, 136.5, 34, 36, 0.05), (139.8, 141.8, 37.8, 41.8, 0.1),
    (140, 144, 37, 41, 0.1), (129.5, 132, 31, 33.5, 0.05), (131.5, 134, 32.5, 35.5, 0.05),
    (136, 138.5, 34.5, 37.5, 0.05), (137.5, 140, 36.5, 39, 0.05), (141, 145, 41, 44, 0.1),
    (144, 147, 42, 44.5, 0.1), (138.5, 141, 40, 44, 0.1), (128, 132, 28, 31, 0.1),
    (139, 142.5, 32.5, 35, 0.1), (140.5, 143, 35, 37.5, 0.05), (123, 127, 23.5, 26.5, 0.1),
    (132.5, 135.5, 33, 36, 0.05), (130, 133, 33, 35.5, 0.05), (140, 143, 42, 45, 0.1),
    (135.5, 138.5, 32.5, 35, 0.05), (126, 130, 25.5, 28.5, 0.1),
)  # fmt: skip


class Study(NamedTuple):
    """A catalog's boxes, thresholds, first design year and last scored year. The first threshold counts."""

    boxes: tuple[tuple[float, ...], ...]
    min_mags: tuple[float, ...]
    first_year: int
    last_year: int


STUDIES = {
    "jma-m4": Study(JAPAN, (4.0, 4.5, 5.0), 1990, 2012),
    "jma-shallow": Study(JAPAN, (3.0, 2.5, 3.5), 2002, 2012),
    "socal": Study(((-121, -114.5, 32.2, 36.8, 0.1),), (3.0, 2.5, 3.5), 1987, 2006),
    "italy": Study(((9, 15, 41, 46, 0.1), (13, 18, 37, 41, 0.1)), (3.0, 2.5, 3.5), 1992, 2009),
    "nz": Study(((172, 179.5, -42.5, -36.5, 0.1), (166, 174, -47, -42, 0.1)), (4.0, 3.7, 4.5), 1988, 2009),
}


def year_from(grid: Grid, year: int, min_mag: float, month: int = 1) -> Scenario:
    """Return the scenario of twelve months."""
    return Scenario(
        grid, datetime(year, month, 1, tzinfo=UTC), datetime(year + 1, month, 1, tzinfo=UTC), min_mag
    )
