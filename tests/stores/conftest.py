from pathlib import Path

import pytest
from builders import save, steady_events


@pytest.fixture(scope="session")
def events_file(tmp_path_factory):
    return save(steady_events(count=600), tmp_path_factory.mktemp("stores") / "events.csv")


@pytest.fixture
def run(cli, events_file, tmp_path, monkeypatch):
    """Run a command line beside a catalog and a design, with no drawing."""
    drawing = "runs.forecasting.render_report report.page.render_report series.results.render_series"
    for name in (*drawing.split(), "experiments.experiment.render_experiment"):
        monkeypatch.setattr(f"evoquake.harness.{name}", lambda *_, **__: "a report")
    monkeypatch.chdir(tmp_path)
    Path("events.csv").symlink_to(events_file)
    Path("design.toml").write_text('regions = ["140,141,35,36,0.5"]\nyears = [2010]\nmodels = ["random"]\n')
    return lambda line, out="out": cli(*line.split(), f"--out={out}")
