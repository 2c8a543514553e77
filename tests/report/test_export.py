"""Every report gives its figures and tables for a paper."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import evoquake
from evoquake.cli import run
from evoquake.harness.report.maps import rate_maps
from evoquake.harness.report.places import place_name
from evoquake.model.errors import InputError

BOX = "139,141,35,37,0.25"
SMALL = ["--catalog", "demo", "--region", BOX, "--jobs", "1"]


def rounded_text(tables):
    """Return the cells that give a number only as display text."""
    return [
        (name, column, cell)
        for name, table in tables.items()
        for column in table.columns[1:].difference(["Meaning"])
        for cell in table[column]
        if isinstance(cell, str) and re.search(r"\d\.\d|\d%", cell)
    ]


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    out = tmp_path_factory.mktemp("tested")
    models = ["--model", "ri", "--model", "uniform", "--simulations", "20", "--seed", "3"]
    assert (
        run(["forecast", *SMALL, *models, "--year=2010", f"--out={out}/run", f"--figures={out}/paper"]) == 0
    )
    return out


def test_the_flag_writes_each_figure_twice_and_each_table_in_full(tested):
    paper, page = tested / "paper", (tested / "run" / "report.html").read_text()
    drawn = sorted(path.stem for path in paper.glob("*.svg"))
    assert drawn == sorted(path.stem for path in paper.glob("*.pdf"))
    assert len(drawn) == page.count("<img ")
    assert len(list(paper.glob("*.csv"))) == page.count("<table")
    assert all(path.read_bytes().startswith(b"%PDF") for path in paper.glob("*.pdf"))
    words = set(ElementTree.parse(paper / "figure-map-ri.svg").getroot().itertext())
    assert {"36°N", "Simulated data"} <= words
    tables = {path.stem: pd.read_csv(path, float_precision="round_trip") for path in paper.glob("*.csv")}
    results = json.loads((tested / "run" / "results.json").read_text())
    assert tables["table-scores"].Expected[0] == results["models"]["ri"]["expected"]
    assert tables["table-comparisons"]["Gain per event"][0] == results["comparisons"][0]["information_gain"]
    assert not rounded_text(tables)


def test_a_stored_run_gives_the_tables_that_it_gave_when_it_was_made(tested):
    tables = evoquake.figures(tested / "run").tables
    for name in ("scores", "quantiles", "comparisons"):
        then = pd.read_csv(tested / "paper" / f"table-{name}.csv").select_dtypes("number")
        assert np.allclose(tables[name][then.columns].astype(float), then, rtol=1e-4, equal_nan=True)


def test_a_stored_outlook_gives_its_chances_and_a_map_of_its_rates(tmp_path):
    assert run(["forecast", *SMALL, "--model=ri", "--year=2030", f"--out={tmp_path}"]) == 0
    outlook = json.loads((tmp_path / "manifest.json").read_text())["outlook"]["models"]["ri"]
    report = evoquake.figures(tmp_path)
    row = report.tables["outlook"].iloc[0]
    assert (row["M ≥ 6"], row["95% range high"]) == (outlook["chances"]["6"], outlook["upper"])
    assert not rounded_text(report.tables)
    image = report.figures["map-ri"].axes[0].images[0]
    assert image.get_array().max() == pytest.approx(
        evoquake.read_forecast(tmp_path / "ri.dat").data.sum(1).max()
    )
    assert run(["figures", str(tmp_path)]) == 0
    assert (tmp_path / "figures" / "figure-map-ri.pdf").is_file()


@pytest.mark.parametrize("job", ["series", "experiment", "aftershocks"])
def test_every_other_report_gives_all_that_its_page_shows(job, tmp_path):
    days = {"start": "2010-04-20", "end": "2010-04-25", "every": "1d", "simulations": 10}
    with evoquake.Report() as report:
        if job == "series":
            evoquake.series("demo", BOX, model="ri", out=tmp_path, jobs=1, **days)
        elif job == "experiment":
            design = {"models": ["ri", "random"], "regions": [BOX], "years": [2009, 2010], "repeats": 2}
            evoquake.experiment("demo", out=tmp_path, jobs=1, **design)
        else:
            evoquake.aftershocks("demo", "latest", as_of="1990-01-01", out=tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert len(report.figures) == page.count("<img ") > 0
    assert len(report.tables) == page.count('<div class="scroll"><table') > 0
    assert not rounded_text(report.tables)


def test_a_single_forecast_has_no_column_of_gains():
    ri = evoquake.forecast("demo", BOX, 2010, model="ri")
    columns = evoquake.figures(evoquake.evaluate(ri, "demo", simulations=10)).tables["scores"].columns
    assert "ASS" in columns
    assert not [column for column in columns if column == "R" or "Gain" in column]


def test_a_block_that_makes_no_report_says_so():
    with evoquake.Report() as report:
        pass
    with pytest.raises(InputError, match="No report"):
        report.write("nowhere")


def test_the_colour_scale_ends_at_the_peak():
    region = evoquake.region("kanto")
    rates = np.geomspace(1e-4, 1e-3, region.num_nodes)
    rates[:2] = 3.0, 0.3
    scale = rate_maps(region, {"week": rates}, None, "").scale
    assert scale(3.0) == pytest.approx(1)
    assert scale(1e-3) + 0.4 < scale(0.3) < 0.9


@pytest.mark.parametrize(
    ("lon", "lat", "words"),
    [
        (13.38, 42.342, r"^L'Aquila, Italy$"),
        (172.17, -43.53, r"^3\d km west of Christchurch, New Zealand$"),
        (142.86, 38.1, r"^1\d0 km east of .*, Japan$"),
        (182.5, -29.7, r"^Kermadec Islands.* km north-east of .*, New Zealand$"),
    ],
)
def test_known_earthquakes_are_placed(lon, lat, words):
    assert re.search(words, place_name(lon, lat))
