"""The Python interface. It takes and returns pyCSEP's own objects, and raises InputError for bad input."""

# ruff: noqa: F401 (evoquake.__all__ lists the public names)

from evoquake.api.batches import experiment, series
from evoquake.api.bulletins import aftershocks
from evoquake.api.catalogs import read_catalog
from evoquake.api.chances import chance
from evoquake.api.combining import combine
from evoquake.api.entries import entry
from evoquake.api.evaluating import evaluate, read_forecast, write_forecast
from evoquake.api.evolving import evolve
from evoquake.api.forecasting import fit, forecast, region, window
from evoquake.api.reports import figures
