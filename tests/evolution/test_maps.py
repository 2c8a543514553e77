"""Users' maps give each cell the value that is known to lie there, however the file was saved."""

import numpy as np
import pytest
import rasterio
from pyproj import Transformer
from rasterio.transform import Affine

from evoquake.adapters.covariates import read_covariate
from evoquake.model.domain.grid import Grid
from evoquake.model.errors import InputError

ALPS, FIJI = Grid.box(7, 9, 45, 46, 0.5), Grid.box(179, -179, -18, -17, 0.5)


def slope(lon, lat):
    return np.asarray(lon) % 360 + 10 * np.asarray(lat)


def points(grid, step=0.25):
    west, east, south, north = grid.get_bbox()
    axes = np.arange(west - 1, east + 1, step), np.arange(south - 1, north + 1, step)
    lon, lat = (each.ravel() + step / 2 for each in np.meshgrid(*axes))
    return np.column_stack([(lon + 180) % 360 - 180, lat, slope(lon, lat)])


def table(rows, line="{0},{1},{2}", head="lon,lat,strain"):
    return "\n".join([head, *(line.format(*row) for row in rows.tolist())]) + "\n"


def tiff(path, values, transform, crs="EPSG:4326", **more):
    height, width = values.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, **more) as file:
        file.write(values, 1)
    return path


SAVED = {
    "plain": lambda rows: table(rows).encode(),
    "no header": lambda rows: table(rows, "{0}  {1} {2}", "").encode(),
    "latitude first": lambda rows: table(rows, "{1},{2},{0}", "Latitude (°N),rate [1/yr],Longitude").encode(),
    "other columns": lambda rows: table(rows, "7,{0},{1},3,{2}", "id,lon,lat,sigma,Strain").encode(),
    "commented header": lambda rows: table(rows, "{1} {0} {2}", "# GSRM 2.1\n# lat long value").encode(),
    "decimal commas": lambda rows: table(rows, "{0};{1};{2}", "Karte\nlon;lat;x1").replace(".", ",").encode(),
    "windows": lambda rows: table(rows, "{0}\t{1}\t{2}\r", "lon\tlat\tv\r").encode("utf-16"),
    "shuffled, twice": lambda rows: table(np.random.default_rng(0).permutation([*rows, *rows])).encode(),
}


@pytest.mark.parametrize("grid", [ALPS, FIJI], ids=["alps", "fiji"])
@pytest.mark.parametrize("form", SAVED)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, form, grid):
    (path := tmp_path / "map.csv").write_bytes(SAVED[form](points(grid)))
    assert read_covariate("strain", path).on(grid) == pytest.approx(slope(*grid.midpoints().T))


def test_scattered_points_are_interpolated_but_not_extrapolated(tmp_path):
    lon, lat = np.random.default_rng(0).uniform([6, 44], [10, 47], (600, 2)).round(2).T
    (path := tmp_path / "gps.csv").write_text(table(np.column_stack([lon, lat, slope(lon, lat)])))
    found = read_covariate("strain", path)
    assert found.on(ALPS) == pytest.approx(slope(*ALPS.midpoints().T), abs=0.1)
    with pytest.raises(InputError, match="does not cover"):
        found.on(Grid.box(9, 11, 45, 46, 0.5))


@pytest.mark.parametrize("west", [-180, 0])
def test_a_global_geotiff_serves_both_sides_of_the_antimeridian(tmp_path, west):
    lon, lat = np.meshgrid(np.arange(west, west + 360, 0.5) + 0.25, np.arange(90, -90, -0.5) - 0.25)
    found = read_covariate("m", tiff(tmp_path / "m.tif", slope(lon, lat), Affine(0.5, 0, west, 0, -0.5, 90)))
    for grid in (ALPS, FIJI, Grid.box(-1, 1, 50, 51, 0.5)):
        assert found.on(grid) == pytest.approx(slope(*grid.midpoints().T))


@pytest.mark.parametrize(("grid", "crs"), [(ALPS, "EPSG:32632"), (FIJI, "EPSG:3460")])
def test_a_projected_geotiff_with_a_scale(tmp_path, grid, crs):
    transformer = Transformer.from_crs("EPSG:4326", crs, always_xy=True)
    x, y = np.array(transformer.transform(*grid.midpoints().mean(axis=0))) + np.array([-15e4, 15e4])
    offsets = np.arange(1000, 3e5, 2000)
    values = slope(*transformer.transform(*np.meshgrid(x + offsets, y - offsets), direction="INVERSE"))
    path = tiff(
        tmp_path / "m.tif", np.round(values * 50).astype(np.int16), Affine(2e3, 0, x, 0, -2e3, y), crs
    )
    with rasterio.open(path, "r+") as file:
        file.scales = (0.02,)
    assert read_covariate("m", path).on(grid) == pytest.approx(slope(*grid.midpoints().T), abs=0.05)


@pytest.mark.parametrize(("hole", "stated"), [(-1, -1), (np.nan, None), (-9999, None), (-3.4e38, None)])
def test_missing_pixels_are_left_out_and_an_empty_cell_is_refused(tmp_path, hole, stated):
    values, transform = np.full((4, 8), 5, np.float32), Affine(0.25, 0, 7, 0, -0.25, 46)
    values[0, :2] = hole
    found = read_covariate("m", tiff(tmp_path / "m.tif", values, transform, nodata=stated))
    assert found.on(ALPS).tolist() == [5] * 8
    values[1, :2] = hole
    found = read_covariate("m", tiff(tmp_path / "m.tif", values, transform, nodata=stated))
    with pytest.raises(InputError, match=r"1 of the 8 cells, such as that at longitude 7.25, latitude 45.75"):
        found.on(ALPS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "neither a GeoTIFF"),
        (b"II*\0junk", "damaged TIFF"),
        (b"lon,lat,v\n7,45,1\n8,45,#DIV/0!\n", "Line 3"),
        (b"lon,lat,v\n7,4x5,1\n8,45,2\n7,46,1\n", "Line 2"),
        (b"lon,lat,v\n7,45,1\n8,46,(5.5)\n", "Line 3"),
        (b"7,45,1,2\n8,46,1,2\n", "head these three"),
        (b"lon,lat,exx,eyy\n7,45,1,2\n", "which column"),
        (b"35,139,1\n36,140,2\n", "in that order"),
        (b"7,45,1\n7,45,2\n8,46,1\n", "different values"),
        (b"7,45,nan\n8,45,\n7,46,NA\n8,46,\n", "no value"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(tmp_path, content, cause):
    (path := tmp_path / "map.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_covariate("strain", path)
