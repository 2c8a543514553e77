"""A user's own inputs, all simulated: a genome with a map and a trait, and a plan with a planted map."""

import numpy as np
from builders import joined, ms, save

from evoquake.csep_config.genomes import files_of, read_genome, with_inputs
from evoquake.csep_config.own_traits import OwnMap, OwnTrait
from evoquake.model.domain.covariate import Covariate
from evoquake.model.domain.events import Events
from evoquake.model.models.evolved.genome import Genome

BOX = "135,136,34.5,35.5,0.1"
TRAIT = """
class Deep:
    of = "event"

    def measure(self, catalog, scenario):
        assert catalog.get_epoch_times().max() < scenario.start_ms
        return catalog.get_depths()
"""


def write_genome(folder, weight=0.5, before=2008):
    eastward = Covariate("east", np.arange(20.0)[None], np.array([[0.1, 0, 134.5], [0, 2.0, 34]]))
    inputs = {"east": OwnMap.holding(eastward), "Deep": OwnTrait("Deep", TRAIT.encode())}
    document = read_genome().to_dict() | {"before": before}
    document["traits"]["east"] = {"statistic": "cell_input", "input": "east", "ranked": 0}
    document["traits"]["Deep"] = {"statistic": "event_input", "input": "Deep", "ranked": 0}
    document["terms"]["steady factor"]["east"] = weight
    document["terms"]["steady weight"]["Deep"] = 0.3
    folder.mkdir(exist_ok=True)
    for name, content in files_of(with_inputs(Genome.from_dict(document, inputs), {})).items():
        (folder / name).write_bytes(content)
    return folder / "genome.toml"


PLANTED_BOX = "10,12,44,46,0.1"
PLAN = f"""
format = 1
before = 2010
traits = ["mine.py:Deep"]
population = 4
generations = 3

[covariates]
strain = "strain.csv"
noise = "noise.csv"

[[catalogs]]
path = "events.csv"
regions = ["{PLANTED_BOX}"]
min_mag = 3
first_year = 1992
windows = 34
reading = {{ time_zone = "UTC" }}
"""
LON, LAT = (each.ravel() for each in np.meshgrid(np.arange(10.05, 12, 0.1), np.arange(44.05, 46, 0.1)))
STRAIN, NOISE = np.random.default_rng(0).normal(size=(2, LON.size))


def simulated(first_year, end_year, seed):
    """Forty events a year, at a rate that is e to the strain."""
    rng, count = np.random.default_rng(seed), 40 * (end_year - first_year)
    cell = rng.choice(LON.size, count, p=np.exp(STRAIN) / np.exp(STRAIN).sum())
    return Events(
        np.sort(rng.integers(ms(f"{first_year}-01-01"), ms(f"{end_year}-01-01"), count)),
        *np.round(np.array([LON[cell], LAT[cell]]) + rng.uniform(-0.049, 0.049, (2, count)), 4),
        np.round(rng.uniform(0, 30, count), 1),
        np.round(2.95 + rng.exponential(1 / np.log(10), count), 1),
    )


def write_plan(folder, later_seed=1):
    folder.mkdir(exist_ok=True)
    save(
        joined(simulated(1989, 2010, 0), simulated(2010, 2010 + later_seed, later_seed)),
        folder / "events.csv",
    )
    for name, values in (("strain", STRAIN), ("noise", NOISE)):
        np.savetxt(folder / f"{name}.csv", np.column_stack([LON, LAT, values]), "%.4f", ",")
    (folder / "mine.py").write_text(TRAIT)
    (folder / "plan.toml").write_text(PLAN)
    return folder / "plan.toml"
