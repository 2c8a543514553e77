import os
import shutil

import numpy as np
import pytest
from builders import BOX, events_at, joined, random_forecast, save, small_grid, steady_events

import evoquake
from evoquake.adapters.coastlines import coastlines
from evoquake.cli import run
from evoquake.harness.report.maps import Frame
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.quadtree import Quadtree

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture(scope="module")
def open_page():
    """Open a file in Chromium. Returns the page, and whatever it requested or complained of."""
    chromium = os.environ.get("EVOQUAKE_TEST_CHROMIUM") or shutil.which("chromium")
    if chromium is None:
        pytest.skip("no chromium on PATH; set EVOQUAKE_TEST_CHROMIUM")
    from playwright.sync_api import sync_playwright

    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=chromium, args=QUIET) as browser,
    ):

        def visit(path, **options):
            # A request that the page's policy blocks shows as a complaint on the console.
            page, noise = browser.new_page(**options), []
            page.on("request", lambda request: request.url == path.as_uri() or noise.append(request.url))
            page.on("console", lambda message: noise.append(message.text))
            page.on("pageerror", lambda error: noise.append(error.message))
            page.goto(path.as_uri())
            return page, [entry for entry in noise if not entry.startswith("data:")]

        yield visit


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    """The reports of a tested and of a future window."""
    folder = tmp_path_factory.mktemp("reports")
    given = [
        "--region",
        BOX,
        "--catalog=demo",
        "--model=evolved",
        "--model=ri",
        "--simulations=20",
        "--jobs=1",
    ]
    for kind, flags in {"tested": ["--year=2006"], "future": ["--year=2027", "--no-evaluate"]}.items():
        assert run(["forecast", *given, *flags, "--out", str(folder / kind)]) == 0
    return {kind: folder / kind / "report.html" for kind in ("tested", "future")}


@pytest.mark.browser
@pytest.mark.parametrize(
    ("kind", "lead", "pictures"),
    [
        ("tested", "times as likely", ["count over time", "magnitudes", "intervals", "Molchan", "ROC"]),
        ("future", "chance of at least one", ["count over time"]),
    ],
)
def test_a_report_reads_on_a_phone_with_no_script_or_request(open_page, reports, kind, lead, pictures):
    page, noise = open_page(reports[kind], java_script_enabled=False, viewport={"width": 390, "height": 800})
    assert noise == []
    assert lead in page.inner_text(".verdict")
    text = page.inner_text("body")
    for words in ("not warnings", "Simulated data", "Relative Intensity", "The evolved genome", "GeoNames"):
        assert words in text
    assert "Point at a cell" not in text
    assert not page.locator("details:has-text('The evolved genome') table").is_visible()
    for subject in ("Rate maps", "differs from RI", *pictures):
        assert page.locator(f"img[alt*='{subject}']").first.bounding_box()["width"] > 300
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.evaluate(
        "[...document.querySelectorAll('.scroll')].every(box => box.scrollWidth <= box.clientWidth)"
    )


@pytest.mark.browser
@pytest.mark.parametrize(
    ("region", "place", "tip"),
    [
        (small_grid(), (140.25, 35.85), "140.25°E 35.85°N"),
        (Grid.box(179.5, -179.5, -36, -35, 0.1), (-179.65, -35.75), "179.65°W 35.75°S"),
        (Quadtree(["0", "10", "11", "12", "130", "131", "2"]), (112.5, 53.75), "112.5°E 53.747°N"),
    ],
)
def test_pointing_at_an_event_shows_its_cell(open_page, tmp_path, region, place, tip):
    rates = np.full((region.num_nodes, 1), 0.001)
    rates[region.locate([place[0]], [place[1]])] = 2.5
    elsewhere = steady_events(count=200)
    elsewhere.lat[:] = -60
    events = joined(elsewhere, events_at(("2010-06-01", *place, 6.1)))
    forecast = Forecast(rates, region, np.array([4.0]), name="a")
    results = evoquake.evaluate(
        forecast, events.to_catalog(), start="2010-01-01", end="2011-01-01", simulations=10
    )
    page, noise = open_page(results.write_report(tmp_path / "report.html"))
    page.locator(".map .quake").hover(force=True)
    assert noise == []
    assert page.inner_text(".tip").split("\n") == [
        tip,
        "Expected: 2.50",
        f"Rank: 1 of {region.num_nodes}",
        "Observed: 1",
    ]
    assert "2010-06-01 00:00\t6.1" in page.inner_text("table:has-text('Rank in a')")


def test_the_formula_is_printed_as_text(tmp_path):
    forecast = random_forecast()
    forecast.details = {"formula": "rate = a <b> c"}
    results = evoquake.evaluate(forecast, steady_events().to_catalog(), simulations=10)
    assert "rate = a &lt;b&gt; c" in results.write_report(tmp_path / "report.html").read_text()


def test_the_map_of_kanto_has_its_cities_and_a_true_scale():
    frame = Frame(evoquake.region("kanto"))
    tokyo, bar = frame.cities()[0], frame.scale_bar()
    assert (tokyo.label, tokyo.x, tokyo.y) == (
        "Tokyo",
        pytest.approx(39.6, abs=0.5),
        pytest.approx(60.5, abs=0.5),
    )
    # A degree of longitude is 90.25 km at 35.925°N.
    assert (bar.label, bar.size) == ("50 km", pytest.approx(100 * 50 / (2.25 * 90.25), rel=0.001))


@pytest.mark.browser
def test_names_stay_text(cli, open_page, tmp_path):
    names = ["<img src=x onerror=console.log(1)>", "_[red]$\\frac$ 予測"]
    paths = [tmp_path / f"{name}.dat" for name in names]
    for seed, path in enumerate(paths):
        evoquake.write_forecast(random_forecast(seed=seed), path)
    catalog = save(steady_events(), tmp_path / "<b>&.csv")
    _, out, _ = cli("evaluate", *paths, "--catalog", catalog, "--year", 2010, "--out", tmp_path / "out")
    page, noise = open_page(tmp_path / "out/report.html")
    assert noise == []
    assert all(name in out and name in page.inner_text("body") for name in [*names, catalog.name])
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


@pytest.mark.parametrize(
    ("box", "cape"),
    [
        ((138.8, 141.05, 34.8, 37.05), (140.87, 35.71)),
        ((176, 184, -20, -15), (181.7, -18.95)),
        ((-125, -113, 31, 43), (-124.41, 40.44)),
    ],
)
def test_the_coastline_passes_known_shores(box, cape):
    """Cape Inubō, an island of Fiji beyond the antimeridian, and Cape Mendocino."""
    assert np.hypot(*(np.vstack(coastlines(*box)) - cape).T).min() < 0.2
