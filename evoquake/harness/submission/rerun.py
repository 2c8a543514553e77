"""Making a bundle's forecasts from its record. Submitting and rerunning both go through here."""

import json
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.adapters.catalogs.options import CatalogOptions
from evoquake.adapters.files import atomic_path, sha256
from evoquake.adapters.forecasts import forecastml, read_forecast, write_forecast
from evoquake.csep_config.models import NamedModel, load_model
from evoquake.csep_config.regions import load_region
from evoquake.harness.centre.serving import genome_within
from evoquake.harness.forecaster import Forecaster
from evoquake.harness.regression.compare import RATE_TOLERANCE
from evoquake.harness.runs.manifest import Json, recorded_scenario
from evoquake.model.domain.events import Events
from evoquake.model.domain.forecast import Forecast
from evoquake.model.domain.scenario import Scenario
from evoquake.model.errors import InputError, collect_notices

SUBMISSION_FORMAT = 1
RECORD = "submission.json"
TRAINING = "training.csv"
NODES = "region.nodes"
SUFFIXES = ("dat", "xml")


def remake(
    record: Json, models: Mapping[str, NamedModel], events: Events, scenario: Scenario
) -> dict[str, Forecast]:
    """Run each of a record's models on the events before the window."""
    entries = {named.label: record["models"][name] for name, named in models.items()}
    years = {label: entry["history_years"] for label, entry in entries.items() if "history_years" in entry}
    forecaster = Forecaster(events, years)
    return {name: forecaster.fit(named, scenario, record["seed"]).predict() for name, named in models.items()}


def scenario_in(bundle: Path, record: Json) -> Scenario:
    """Return what a bundle forecasts."""
    return recorded_scenario(record, load_region(record["region"]["spec"] or bundle / NODES))


def write_files(forecast: Forecast, record: Json, out: Path) -> None:
    """Write a forecast's ``.dat`` and ForecastML files."""
    write_forecast(forecast, out / f"{forecast.name}.dat")
    with atomic_path(out / f"{forecast.name}.xml") as scratch:
        forecastml.write(forecast, scratch, record["author"], record["versions"]["evoquake"])


def other_version(entry: Json, named: NamedModel) -> str | None:
    """Say so if a recorded forecast was made by another version of its model than this one."""
    if (then := entry.get("version", 1)) == named.version:
        return None
    return f"it was made by version {then} of the model, and version {named.version} is installed"


def difference(forecast: Forecast, other: Forecast) -> float:
    """Return the largest relative difference between two forecasts' rates, which must be above zero."""
    if forecast.data.shape != other.data.shape or not forecast.region.same_cells(other.region):
        return np.inf
    return float(np.abs(forecast.data / other.data - 1).max())


def main(bundle: Path, catalogs: Sequence[str]) -> int:
    """Rerun an unpacked bundle into its ``rerun/`` folder and say what matches. Return the exit status."""
    try:
        with collect_notices(show=False):  # README.md already gives them.
            return _rerun(bundle, catalogs)
    except InputError as error:
        sys.stderr.write(f"Error: {error}\n")
        return 2


def _rerun(bundle: Path, catalogs: Sequence[str]) -> int:
    record = json.loads((bundle / RECORD).read_text(encoding="utf-8"))
    if record["format"] != SUBMISSION_FORMAT:
        raise InputError(f"{RECORD} has format {record['format']!r}. Install the bundle's own source/.")
    if catalogs:
        catalog = load_catalog(catalogs, CatalogOptions(**record["catalog"]["options"]))
    elif record["catalog"]["included"]:
        catalog = load_catalog([bundle / TRAINING])
    else:
        raise InputError("This bundle holds no catalog. Name the files that README.md lists, after rerun.py.")
    status = 0
    models = {
        name: load_model(entry["name"], genome_within(bundle, entry["settings"]))
        for name, entry in record["models"].items()
    }
    events = catalog.as_recorded(record["catalog"]).events
    for name, forecast in remake(record, models, events, scenario_in(bundle, record)).items():
        write_files(forecast, record, bundle / "rerun")
        for file in (f"{name}.{suffix}" for suffix in SUFFIXES):
            verdict = "same checksum"
            if sha256(bundle / "rerun" / file) != record["models"][name]["files"][file]:
                gap = difference(forecast, read_forecast(bundle / "forecasts" / file))
                judgement = "equal but for rounding" if gap <= RATE_TOLERANCE else "DIFFERENT"
                verdict = f"{judgement}: rates by {gap:.1e}"
                if gap > RATE_TOLERANCE:
                    status, why = 1, other_version(record["models"][name], models[name])
                    verdict += f", because {why}" if why else ""
            sys.stdout.write(f"{file}: {verdict}\n")
    return status
