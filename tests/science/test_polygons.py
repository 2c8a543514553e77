"""Polygons, as regions and as the places that a chance is asked of."""

import json
import shutil
import zipfile

import numpy as np
import pytest
import shapefile
import shapely
from pyproj import CRS, Geod, Transformer

import evoquake
from evoquake.adapters.container.mounts import job_for
from evoquake.cli import run
from evoquake.csep_config.polygons import load_polygon
from evoquake.csep_config.regions import load_region
from evoquake.harness.regression.verify import verify
from evoquake.harness.submission import rerun
from evoquake.model.errors import InputError, collect_notices

OUTER = [(139, 35), (139, 37), (141, 37), (141, 35), (139, 35)]
HOLE = [(139.5, 35.5), (140, 35.5), (140, 36), (139.5, 36), (139.5, 35.5)]
ISLAND = [(142, 35), (142, 35.5), (142.5, 35.5), (142.5, 35), (142, 35)]
MULTI = {"type": "MultiPolygon", "coordinates": [[OUTER, HOLE], [ISLAND]]}
TRIANGLE = "139.02,35.03 140.93,35.21 140.11,36.87"
UTM = CRS("EPSG:32654")
QUICK = ["--catalog=demo", "--model=ri", "--year=2010"]


def in_utm(ring):
    dense = shapely.get_coordinates(shapely.segmentize(shapely.LinearRing(ring), 0.1))
    return np.column_stack(Transformer.from_crs(4326, UTM, always_xy=True).transform(*dense.T)).tolist()


def write_shapefile(path, rings=(OUTER, HOLE, ISLAND)):
    with shapefile.Writer(path) as writer:
        writer.field("name", "C")
        writer.poly(list(map(in_utm, rings)))
        writer.record("area")
    path.with_suffix(".prj").write_text(UTM.to_wkt("WKT1_ESRI"))
    return path


def written(path, text, encoding="utf-8"):
    path.write_text(text if isinstance(text, str) else json.dumps(text), encoding)
    return path


def test_every_form_gives_the_same_cells_with_the_hole_and_the_island(tmp_path):
    shape = write_shapefile(tmp_path / "a.shp")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for suffix in ("shp", "prj", "dbf"):
            archive.write(tmp_path / f"a.{suffix}", f"folder/A.{suffix.upper()}")
    geometries = [MULTI, {"type": "Point", "coordinates": [0, 0]}, None]
    features = [{"type": "Feature", "geometry": each} for each in geometries]
    projected = {"type": "MultiPolygon", "coordinates": [[in_utm(OUTER), in_utm(HOLE)], [in_utm(ISLAND)]]}
    projected["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32654"}}
    corners = [*OUTER, *HOLE, *ISLAND]
    forms = [
        *(shape, tmp_path / "a.zip", MULTI, shapely.geometry.shape(MULTI), corners, projected),
        written(tmp_path / "a.geojson", {"type": "FeatureCollection", "features": features}, "utf-16"),
        written(tmp_path / "a.csv", "Lat;Lon\n" + "".join(f"{lat};{lon}\n" for lon, lat in corners)),
        " ".join(f"{lon},{lat}" for lon, lat in corners),
    ]
    cells = {(139 + i / 2, 35 + j / 2) for i in range(4) for j in range(4)} - {(139.5, 35.5)} | {(142, 35)}
    for form in forms:
        assert set(map(tuple, load_region(form, 0.5).origins().tolist())) == cells, form


@pytest.mark.parametrize(
    "polygon",
    [
        "178,-20 -178,-20 -178,-16 178,-16",
        "178,-20 182,-20 182,-16 178,-16",
        "-178,-16 178,-16 178,-20 180,-20 -180,-20 -178,-20",
        shapely.box(178, -20, 180, -16) | shapely.box(-180, -20, -178, -16),
    ],
)
def test_across_the_antimeridian(polygon):
    box = load_region("178,-178,-20,-16,0.5")
    assert load_region(polygon, 0.5).same_cells(box)
    assert load_polygon(polygon).cell_shares(box) == pytest.approx(1)
    assert load_polygon(polygon).share_outside(load_region("178,180,-20,-16,1")) == pytest.approx(0.5)


def test_a_band_round_the_globe():
    assert load_region(shapely.box(-180, 0, 180, 20), 10).num_nodes == 72


def test_shares_add_up_to_the_area_that_pyproj_measures():
    polygon, grid = load_polygon("10.13,58.2 16.9,60.33 12.2,66.71"), load_region("10,17,58,67,1")
    sphere = Geod(a=6371e3, b=6371e3).geometry_area_perimeter(shapely.segmentize(polygon.shape, 0.01))
    assert polygon.cell_shares(grid) @ grid.get_cell_area() == pytest.approx(abs(sphere[0]) / 1e6, rel=1e-6)


@pytest.mark.parametrize("text", [TRIANGLE, "13,42 14,42 14,43 13,43", "0,0 2,0 2,1 1,1 1,2 0,2"])
def test_a_file_of_corners_is_asked_about_and_each_answer_works(tmp_path, text):
    path = written(tmp_path / "corners.txt", text.replace(" ", "\n"))
    with pytest.raises(InputError, match=r"corners of a polygon.*--cell-size 0\.1") as refusal:
        load_region(path)
    assert load_region(path, 0.1).same_cells(load_region(text))
    if "# midpoints" in str(refusal.value):
        assert load_region(written(path, "# midpoints\n" + path.read_text())).num_nodes == len(text.split())


@pytest.mark.parametrize(
    "job",
    [
        "forecast --year=2010 --no-evaluate",
        "series --start=2010-01-01 --end=2010-01-02 --every=1d --simulations=10",
        "experiment design.toml",
    ],
)
def test_stored_results_keep_midpoints_that_could_be_corners(cli, tmp_path, monkeypatch, job):
    monkeypatch.chdir(tmp_path)
    cells = written(tmp_path / "cells.txt", "139.5 35.5\n140.5 35.5\n140.5 36.5\n139.5 36.5")
    written(tmp_path / "design.toml", 'regions = ["cells.txt"]\nyears = [2010]\nmodels = ["ri"]\ntests = []')
    command = [*job.split(), "--catalog=demo", "--model=ri", "--region=cells.txt", "--jobs=1"]
    with monkeypatch.context() as release:
        release.setattr("evoquake.csep_config.regions._is_outline", lambda *_: False)
        assert cli(*command, "--out=old")[0] == 0
    assert "corners of a polygon" in cli(*command, "--out=new")[2]
    if job.startswith("forecast"):
        verdict = verify(tmp_path / "old" / "manifest.json", lambda flags: run([*flags, "--jobs=1"]))
        assert (verdict.differences, verdict.identical) == ([], ["ri.dat"])
        assert cli("evaluate", "old", "--simulations=10", "--jobs=1")[0] == 0
    else:
        assert cli(*command, "--out=old")[0] == 0
        written(cells, cells.read_text().replace("36.5", "34.5"))
        assert "corners of a polygon" in cli(*command, "--out=old")[2]


def test_the_corners_of_switzerland(data):
    path = data.parent / "cases" / "own" / "polygon-vertices.txt"
    if not path.exists():
        pytest.skip("The cases are not beside the real data.")
    with pytest.raises(InputError, match="corners of a polygon"):
        load_region(path)
    assert load_region(path, 0.05).get_cell_area().sum() == pytest.approx(41_285, rel=0.15)


@pytest.mark.parametrize(
    ("region", "size", "cause"),
    [
        ("0,0 2,2 2,0 0,2", None, "edges cross"),
        ("35,139 36,139 36,140", None, "longitude first"),
        ("0,80 120,80 -120,80", None, "pole"),
        ("0,0 1,1", None, "three"),
        ({"type": "LineString", "coordinates": OUTER}, None, "no polygon"),
        ({"type": "Polygon"}, None, "neither GeoJSON"),
        ({"type": "Polygon", "coordinates": [OUTER, np.add(HOLE, 1.2).tolist()]}, None, "rings cross"),
        (TRIANGLE, 5, "smaller --cell-size"),
        (TRIANGLE, 0.0001, "larger --cell-size"),
        (TRIANGLE, 0, "between"),
        ("kanto", 0.2, "own cells"),
    ],
)
def test_bad_polygons(region, size, cause):
    with pytest.raises(InputError, match=cause):
        load_region(region, size)


def test_a_damaged_shapefile_is_refused(tmp_path):
    path = write_shapefile(tmp_path / "a.shp")
    with pytest.raises(InputError, match=r"ends in \.shp"):
        load_region(path.with_suffix(".dbf"))
    path.with_suffix(".prj").write_text("nonsense")
    with pytest.raises(InputError, match="unknown projection"):
        load_region(path)
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"\.prj file .* is missing"):
        load_region(path)
    path.write_bytes(path.read_bytes()[:-40])
    with pytest.raises(InputError, match="cut short"):
        load_region(path)


def test_a_chance_counts_cells_by_their_share_inside():
    ri = evoquake.forecast("demo", "139,141,35,37,0.5", 2010, model="ri")
    rates = ri.data.sum(axis=1)
    answer = evoquake.chance(ri, 4, inside="139,35 139.6,35 139.6,35.5 139,35.5")["ri"]
    assert answer.expected == pytest.approx(rates[0] + 0.2 * rates[4])
    with collect_notices(show=False) as notices:
        wider = evoquake.chance(ri, 4, inside=shapely.box(139, 35, 143, 37))["ri"]
    assert wider.probability == pytest.approx(evoquake.chance(ri, 4)["ri"].probability)
    assert "50% of it lies outside" in notices[0]
    with pytest.raises(InputError, match="polygon lies outside"):
        evoquake.chance(ri, 4, inside="0,0 1,0 1,1")
    with pytest.raises(InputError, match="no series"):
        evoquake.chance(ri, 4, on="2010-01-02")


def test_a_series_on_a_polygon_answers_for_the_window_that_holds_a_date(tmp_path, capsys):
    span = {"start": "2010-01-01", "end": "2010-01-04", "every": "1d", "jobs": 1}
    days = evoquake.series("demo", TRIANGLE, cell_size=0.25, model="ri", out=tmp_path, **span)
    assert days.forecast().region.dh == 0.25
    asked = ["chance", str(tmp_path), "--min-mag=4", "--json", "--inside=138,34 142,34 142,38 138,38"]
    for flags, start in (([], "2010-01-03"), (["--on=2010-01-02T12:00"], "2010-01-02")):
        assert run([*asked, *flags]) == 0
        answer = json.loads(capsys.readouterr().out)["models"]["ri"]
        assert answer["start"].startswith(start)
        assert answer["probability"] == pytest.approx(evoquake.chance(days, 4, on=start)["ri"].probability)
        assert answer["expected"] == pytest.approx(days.forecast(start).event_count)
    assert run([*asked, "--on=2011-01-01"]) == 2


def test_a_run_on_a_shapefile_is_verified_with_its_projection_after_a_move(tmp_path):
    shape, out = write_shapefile(tmp_path / "gis" / "area.shp"), tmp_path / "run"
    command = ["forecast", *QUICK, "--no-evaluate", "--jobs=1", f"--region={shape}", "--cell-size=0.5"]
    with job_for([*command, f"--out={out}", f"--figures={tmp_path}/paper"]) as job:
        assert shape.with_suffix(".prj") in job.read_only
        assert tmp_path / "paper" in job.writable
    assert run([*command, f"--out={out}"]) == 0
    moved = shutil.move(shape.parent, tmp_path / "moved")
    assert (
        "ri.dat" in verify(out / "manifest.json", lambda flags: run([*flags, "--jobs=1"]), [moved]).identical
    )
    (moved / "area.prj").write_text(CRS("EPSG:32653").to_wkt())
    with pytest.raises(InputError, match=r"area\.prj is missing"):
        verify(out / "manifest.json", run, [moved])


@pytest.mark.parametrize("is_typed", [True, False])
def test_a_bundle_and_a_floatcsep_folder_keep_the_polygons_cells(data, tmp_path, monkeypatch, is_typed):
    monkeypatch.chdir(tmp_path)
    region = TRIANGLE if is_typed else written(tmp_path / "area.txt", TRIANGLE.replace(" ", "\n"))
    common = [
        f"--catalog={data}/catalogs/jma_m4_1960_2012.csv",
        *QUICK[1:],
        f"--region={region}",
        "--cell-size=0.25",
    ]
    assert run(["forecast", *common, "--no-evaluate", "--jobs=1", "--out=run"]) == 0
    assert run(["submit", "run", "--author=A. Author", "--out=bundle.tar.gz"]) == 0
    assert run(["floatcsep", "init", "centre", *common]) == 0
    (tmp_path / "area.txt").unlink(missing_ok=True)
    shutil.unpack_archive("bundle.tar.gz", "unpacked", filter="data")
    assert rerun.main(next(tmp_path.glob("unpacked/**/submission.json")).parent, []) == 0
    assert load_region(tmp_path / "centre/model/input/region.nodes").same_cells(load_region(TRIANGLE, 0.25))
