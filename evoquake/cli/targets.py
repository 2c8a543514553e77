"""``--class``, and the two flags whose defaults it sets."""

from typing import Annotated

from typer import Option

from evoquake.csep_config.classes import ForecastClass

Class = Annotated[
    str | None,
    Option(
        "--class",
        metavar="NAME",
        help="A CSEP Japan class: 1-day, 3-month, 1-year or 3-year. Sets the window's length and targets.",
    ),
]
MinMag = Annotated[
    float | None,
    Option("--min-mag", metavar="M", help="The smallest target magnitude: 4.0, or the class's."),
]
MaxDepth = Annotated[
    float | None,
    Option("--max-depth", metavar="KM", help="The greatest target depth: 100, or the class's."),
]


def limits(
    preset: ForecastClass | None, min_mag: float | None, max_depth: float | None
) -> tuple[float, float]:
    """Return the threshold and the depth: those given, else the class's, else the usual ones."""
    usual_mag, usual_depth = (preset.min_mag, preset.max_depth_km) if preset else (4.0, 100.0)
    return usual_mag if min_mag is None else min_mag, usual_depth if max_depth is None else max_depth
