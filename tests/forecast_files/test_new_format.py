"""A new format is one module, dropped into its package."""

import sys

import numpy as np
import pytest

import evoquake
from evoquake.adapters import forecasts
from evoquake.adapters.catalogs import formats
from evoquake.adapters.discovery import discover
from evoquake.cli.listing import list_names
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.errors import InputError

CATALOG = """
import numpy as np
from evoquake.adapters.catalogs.formats import CatalogFormat
from evoquake.adapters.catalogs.rows import ROW, Rows

def read(document):
    sizes = map(float, document.head[0].split()[1:])
    return Rows(np.array([(1, n * 1000, 10, 44, -1, True, m, True, False) for n, m in enumerate(sizes)], ROW))

TOY = CatalogFormat(
    "toy", "Magnitudes alone", lambda document: document.data.startswith(b"TOY"), read,
    write=lambda file, events, ids: print("TOY", *events.magnitude, file=file),
    depth_is_down=True, credit="Source: a toy.",
)
"""
FORECAST = """
import numpy as np
from evoquake.adapters.forecasts.format import ForecastFormat
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid

def read(content):
    rates = np.array(content.text.split()[1:], float).reshape(4, 2)
    return Forecast(rates, Grid.box(10, 12, 44, 46, 1.0), [5.0, 5.1])

TOY = ForecastFormat(
    "toy", "Rates alone", suffix="{suffix}", spellings=("plaything",),
    write=lambda forecast, path: path.write_text(" ".join(["TOY", *map(str, forecast.data.flat)])),
    detect=lambda content: content.text.startswith("TOY"), read=read,
)
"""


@pytest.fixture
def add_module(tmp_path, monkeypatch):
    def add(package, source):
        (folder := tmp_path / "modules").mkdir()
        (folder / "toy.py").write_text(source)
        monkeypatch.setattr(package, "__path__", [*package.__path__, str(folder)])
        discover.cache_clear()

    yield add
    discover.cache_clear()
    for package in (formats, forecasts):
        sys.modules.pop(f"{package.__name__}.toy", None)
        vars(package).pop("toy", None)


def test_a_catalog_format_is_one_module(add_module, tmp_path, cli):
    add_module(formats, CATALOG)
    (path := tmp_path / "events.txt").write_text("TOY 4.5 5.5\n")
    for options in ({}, {"format": "TOY"}):
        assert evoquake.read_catalog(path, **options).get_magnitudes().tolist() == [4.5, 5.5]
    commands = ("catalog", path), ("catalog", path, "--to", "toy"), ("list", "formats")
    printed = "".join(cli(*command)[1] for command in commands)
    assert "Source: a toy." in printed and "TOY 4.5 5.5" in printed and "Magnitudes alone" in printed


@pytest.mark.parametrize("suffix", ["txt", "csv"])
def test_a_forecast_format_is_one_module(add_module, tmp_path, capsys, suffix):
    add_module(forecasts, FORECAST.format(suffix=suffix))
    made = Forecast(np.arange(1.0, 9).reshape(4, 2), Grid.box(10, 12, 44, 46, 1.0), [5.0, 5.1])
    evoquake.write_forecast(made, path := tmp_path / f"made.{suffix}", "plaything")
    assert path.read_text().startswith("TOY") and not forecasts.is_map(path)
    assert evoquake.read_forecast(path).data.tolist() == made.data.tolist()
    # A suffix that is another format's name stays that format's.
    assert forecasts.output_format(path.suffix).name == {"txt": "toy", "csv": "csv"}[suffix]
    with pytest.raises(InputError, match="masks on single bins, which only dat, geojson, tif, xml can"):
        evoquake.write_forecast(made.only(made.data > 1), path, "toy")
    list_names("formats")
    assert "Rates alone" in capsys.readouterr().out


def test_two_formats_cannot_share_a_name(add_module):
    add_module(formats, CATALOG.replace('"toy"', '"zmap"'))
    with pytest.raises(ValueError, match="'zmap', whose name is taken"):
        formats.catalog_formats()
