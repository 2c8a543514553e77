"""Making a stored run's report again, for its figures and tables."""

from pathlib import Path

from evoquake.harness.options import Options
from evoquake.harness.report.export import Report
from evoquake.harness.report.page import render_report
from evoquake.harness.runs.evaluating import open_trial
from evoquake.harness.runs.manifest import Json, read_manifest
from evoquake.harness.runs.stored import read_stored
from evoquake.harness.scoring.evaluation import evaluate_all
from evoquake.model.domain.forecast import Forecast
from evoquake.model.errors import InputError
from evoquake.model.progress import silent


def report_of_run(path: Path) -> Report:
    """Redraw a run from its forecasts. A tested one is tested again, with its own catalog and seed."""
    manifest = read_manifest(path)
    if manifest["command"] != "forecast" or not (manifest.get("evaluated") or "outlook" in manifest):
        raise InputError(
            f"{path} cannot be redrawn from its files alone. "
            f"Run its command, evoquake {manifest['command']}, again with --figures DIR."
        )
    stored = read_stored([path])
    forecasts = [each.forecast for each in stored if isinstance(each.forecast, Forecast)]
    with Report() as report:
        if not manifest["evaluated"]:
            render_report(forecasts, manifest)
            return report
        options = Options(**{key: manifest[key] for key in ("seed", "simulations", "ties")})
        entrants, trial, today = open_trial(forecasts, None, stored, options, silent)
        if _checksums(today) != _checksums(manifest):
            raise InputError(
                f"The catalog of {path} has changed, so its tests could differ from those in its report. "
                "To test on today's catalog, run evoquake evaluate with --figures DIR."
            )
        render_report(evaluate_all(entrants, trial, 1, silent), manifest)
    return report


def _checksums(manifest: Json) -> set[str]:
    return {file["sha256"] for file in manifest["catalog"]["files"]}
