"""A simulated genome with a map and a trait of a user's own."""

import numpy as np

from evoquake.csep_config.genomes import files_of, read_genome, with_inputs
from evoquake.csep_config.own_traits import OwnMap, OwnTrait
from evoquake.model.domain.covariate import Covariate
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
