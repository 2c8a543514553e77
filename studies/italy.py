"""Score the entry to CSEP Italy by the experiment's own score.

    python -m studies.italy score DATA      2009 to 2012 on ISIDe, against an outside ETAS
    python -m studies.italy catalogs DATA   on twenty days, the written catalogs against the rates
    python -m studies.italy design DATA     catalogs before 2005, cut as the organiser cuts ISIDe, and whole

DATA is the folder of real data. ``score`` and ``design`` fit the model each 1 January and update it daily;
the entry itself, which ``catalogs`` runs, fits it anew for each day. ISIDe is for scoring only.
"""

import json
import logging
import shutil
import sys
import tempfile
from collections.abc import Iterable
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import binom

from evoquake.adapters.catalogs.loading.loaded import LoadedCatalog
from evoquake.adapters.catalogs.loading.sources import load_catalog
from evoquake.csep_config.experiment_rules import read_rules, rules_file
from evoquake.csep_config.models import load_model
from evoquake.csep_config.regions import load_region
from evoquake.harness.centre.serving import serve, whole_up_to
from evoquake.harness.forecaster import Forecaster
from evoquake.harness.options import Options
from evoquake.harness.scoring.observation import Observation
from evoquake.harness.scoring.parts import ScoreParts, parts_of_catalogs, score_parts
from evoquake.harness.series.resampling import ratio_interval
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.scenario import Scenario
from evoquake.model.domain.times import DAY_MS, to_ms, to_utc, window
from studies.sequences import events_of

RULES = read_rules(rules_file("csep-italy"))
ISIDE = Path("catalogs", "iside_m2.5_2005_2012.csv")
OUTSIDE_ETAS = Path("reference", "italy_outside_etas_2009_2012.csv")
PARTS = list(ScoreParts._fields)
# A catalog, a region, and the first and last years scored. Each is cut to start as ISIDe does before 2009.
DESIGN = (
    ("italy", "italy", 1997, 2000),
    ("italy", "italy", 2001, 2004),
    ("socal", "-121,-114.5,32.2,36.8,0.1", 2001, 2004),
    ("jma-shallow", "132,140,33,38,0.1", 2004, 2004),
)
_INPUT_MAG, _YEARS_BEFORE = 2.5, 4
_QUIET_STEP = 20  # `design` scores one in so many days with no target, and counts it as many times


def day_of(region: Grid, start: datetime) -> Scenario:
    """Return a day with the experiment's targets."""
    return Scenario(region, start, start + timedelta(1), RULES.min_mag, RULES.max_depth_km)


def daily_scores(catalog: LoadedCatalog, region: Grid, days: Iterable[datetime]) -> pd.DataFrame:
    """Return each day's counts and score, from the rates and the count's distribution."""
    named, fits, rows = load_model("evolved"), {}, []

    def fit(scenario: Scenario, earlier: object = None) -> object:
        return Forecaster(whole_up_to(catalog, scenario)).fit(named, scenario, 0, earlier)

    for start in days:
        if start.year not in fits:
            fits[start.year] = fit(day_of(region, window(start.year)[0])).learned
        forecast = fit(scenario := day_of(region, start), fits[start.year]).predict()
        seen = Observation.of(scenario.targets(catalog.events), forecast)
        rows.append((len(seen), forecast.event_count, *score_parts(forecast, seen)))
    return pd.DataFrame(rows, columns=["observed", "expected", *PARTS])


def score(data: Path) -> None:
    """Print both models' totals, and the lead for each target with its interval."""
    outside = pd.read_csv(data / OUTSIDE_ETAS)
    ours = daily_scores(load_catalog([data / ISIDE]), load_region(RULES.region), map(to_utc, outside.day))
    if not ours.observed.equals(outside.observed):
        sys.exit("The two models were not scored on the same targets.")
    totals = pd.DataFrame({"evolved": ours.sum(), "outside ETAS": outside[ours.columns].sum()}).T
    print(totals.assign(total=totals[PARTS].sum(axis=1)).round(1).to_string())
    lead, observed = (ours[PARTS] - outside[PARTS]).sum(axis=1).to_numpy(), ours.observed.to_numpy(float)
    low, high = ratio_interval(lead, observed)
    print(f"Lead: {lead.sum() / observed.sum():.2f} nats a target (95%: {low:.2f} to {high:.2f})")


def catalogs(data: Path) -> None:
    """Run the entry on twenty days with targets, evenly spaced among those, and score its files.

    Each day's difference from the rates' score is set against its sampling error. That takes each number of
    catalogs or events that enters the score as binomial, which understates it where events come in families.
    """
    from evoquake.harness.submission.entry import write_entry

    outside, events, rows = pd.read_csv(data / OUTSIDE_ETAS), load_catalog([data / ISIDE]).events, []
    active = outside.day[outside.observed > 0].to_numpy()
    with tempfile.TemporaryDirectory() as scratch:
        write_entry(folder := Path(scratch), "csep-italy", Options())
        shutil.copy(data / ISIDE, folder / "input" / "catalog.csv")
        for day in active[np.linspace(0, active.size - 1, 20).round().astype(int)]:
            scenario = day_of(load_region(RULES.region), to_utc(day))
            dates = {"start_date": day, "end_date": str(scenario.end.date())}
            (folder / "input" / "args.json").write_text(json.dumps(dates))
            path, forecast = serve(folder)
            written, seen = pd.read_csv(path), Observation.of(scenario.targets(events), forecast)
            path.unlink()
            sizes = np.bincount(written.catalog_id, minlength=RULES.catalogs)
            by_cell = scenario.region.count(written.lon, written.lat)
            by_bin = np.bincount(np.floor((written.mag - RULES.min_mag) / 0.1).astype(int), minlength=40)
            drawn = sum(parts_of_catalogs(sizes, by_cell, by_bin, seen.cells, seen.bins))
            exact, rates = score_parts(forecast, seen), forecast.data / forecast.event_count
            errors = [
                _error_of_logs(sizes.size, np.exp([exact.number]), np.zeros(1, int)),
                _error_of_logs(len(written), rates.sum(axis=1), seen.cells),
                _error_of_logs(len(written), rates.sum(axis=0), seen.bins),
            ]
            rows.append((day, sum(exact), drawn, *np.sum(errors, axis=0)))
    table = pd.DataFrame(rows, columns=["day", "rates", "catalogs", "bias", "variance"]).set_index("day")
    table.loc["all"] = table.sum()
    table["z"] = (table.catalogs - table.rates - table.bias) / np.sqrt(table.variance)
    print(table.assign(error=np.sqrt(table.pop("variance"))).round(2).to_string())


def _error_of_logs(draws: int, shares: np.ndarray, hit: np.ndarray) -> np.ndarray:
    """Return the bias and variance of Σ ln(a share that is counted in some draws, a zero counting as one)."""
    total = np.zeros(2)
    for place, times in zip(*np.unique(hit, return_counts=True), strict=True):
        counts = binom.ppf((np.arange(2000) + 0.5) / 2000, draws, shares[place])
        errors = times * np.log(np.maximum(counts, 1) / draws / shares[place])
        total += errors.mean(), errors.var()
    return total


def design(data: Path) -> None:
    """Print the totals of each design catalog, whole and cut, on the same targets."""
    totals = {}
    for source, place, first, last in DESIGN:
        region, end_ms = load_region(place), to_ms(window(last)[1])
        whole = events_of(data / "catalogs", source).between(-np.inf, end_ms)
        whole = whole[whole.depth_km != RULES.max_depth_km]
        cut = whole.between(to_ms(to_utc(f"{first - _YEARS_BEFORE}-04-16")), end_ms)
        cut = cut[region.locate(cut.lon, cut.lat) >= 0].above(_INPUT_MAG, RULES.max_depth_km)
        days = pd.date_range(f"{first}-01-01", f"{last}-12-31", tz="UTC").to_pydatetime()
        active = day_of(region, days[0]).select(cut).time_ms // DAY_MS
        weights = np.isin([to_ms(day) // DAY_MS for day in days], active).astype(int)
        weights[np.flatnonzero(weights == 0)[_QUIET_STEP // 2 :: _QUIET_STEP]] = _QUIET_STEP
        for kind, events in (("whole", whole), ("cut", cut)):
            scores = daily_scores(LoadedCatalog(events, source), region, days[weights > 0])
            totals[f"{source} {first}-{last}", kind] = weights[weights > 0] @ scores
    print(pd.DataFrame(totals).T.round(1).to_string())


if __name__ == "__main__":
    studies = {each.__name__: each for each in (score, catalogs, design)}
    if len(sys.argv) != 3 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    logging.disable(logging.WARNING)
    studies[sys.argv[1]](Path(sys.argv[2]))
