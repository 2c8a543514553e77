"""Evolution on a simulated catalog with a planted scale and a planted map, and the genome as a document."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from builders import joined, ms, scenario, small_grid, steady_events

from evoquake.model.domain.events import Events
from evoquake.model.domain.grid import Grid
from evoquake.model.domain.history import History
from evoquake.model.domain.times import DAY_MS
from evoquake.model.errors import InputError
from evoquake.model.models.evolved import evolution
from evoquake.model.models.evolved.breeding import trait_space
from evoquake.model.models.evolved.estimator import Evolved
from evoquake.model.models.evolved.evolution import Evolution, evolve
from evoquake.model.models.evolved.expression import cell_shares
from evoquake.model.models.evolved.genome import OUTLINE_GENOME, Genome, Term
from evoquake.model.models.evolved.lattice import Lattice
from evoquake.model.models.evolved.measures import Traits
from evoquake.model.models.evolved.shipped import SHIPPED
from evoquake.model.models.evolved.sources import SourcePool
from evoquake.model.models.evolved.training import TrainingCatalog, prepare, training_cases
from evoquake.model.run import run_model

GRID = Grid.box(0, 4, -2, 2, 0.125)
PLANTED = {"radius_km": 14, "days": 365, "low": -9, "high": 0}


@dataclass(frozen=True)
class Map:
    values: np.ndarray
    of: str = "cell"

    def measure(self, catalog, scenario):
        return self.values


STRAIN, NOISE = (Map(each) for each in np.random.default_rng(0).normal(size=(2, GRID.num_nodes)))


def planted_events():
    """Small events fall anywhere. Targets are drawn from the outline with two planted terms."""
    document, lattice = OUTLINE_GENOME.to_dict(), Lattice(GRID)
    document["traits"]["strain"] = {"statistic": "cell_input", "input": "strain", "ranked": 0}
    document["traits"]["planted"] = {"statistic": "recent", **PLANTED}
    document["terms"]["steady factor"] = {"strain": 0.7, "planted": 3.0}
    truth = Genome.from_dict(document, {"strain": STRAIN})
    rng, first, last, step = np.random.default_rng(1), ms("1980-01-01"), ms("2010-01-01"), 183 * DAY_MS
    places = rng.uniform([[0], [-2]], [[4], [2]], (2, 3000))
    events = Events(
        np.sort(rng.integers(first, last, 3000)), *places, np.full(3000, 10.0), np.full(3000, 3.0)
    )
    for start in range(ms("1986-01-01"), last, step):
        pool = SourcePool(events, History(events, first, start), lattice, 4.0, 10_000)
        cells = rng.choice(GRID.num_nodes, 20, p=cell_shares(truth, pool.sources(start, start, start + step)))
        places = GRID.midpoints()[cells].T + rng.uniform(-0.06, 0.06, (2, 20))
        times = rng.integers(start, start + step, 20)
        events = joined(events, Events(times, *places, np.full(20, 10.0), np.full(20, 4.0)))
    return events


def windows_of(events, start, count, grid=GRID, first_year=1987, before=2009):
    cases = training_cases(
        TrainingCatalog("simulated", events, [grid], [4.0], first_year, windows=count), before
    )
    return [prepare(case, start) for case in cases]


@pytest.fixture(scope="module")
def planted():
    start = replace(OUTLINE_GENOME, inputs={"strain": STRAIN, "noise": NOISE})
    return start, windows_of(planted_events(), start, 40)


def test_a_planted_scale_and_map_are_recovered_and_noise_gets_no_weight(planted):
    start, windows = planted
    outcome = evolve(windows, start, Evolution(population=96, generations=8))
    genome = outcome.genome
    assert set(genome.inputs) == {"strain"}
    assert outcome.gain > 0.1
    strongest = max(outcome.invented, key=genome.get)
    # The search tends to settle one step below the planted radius, as docs/evolved.md says.
    assert [genome.traits[name].genes for name in strongest.traits] in (
        [PLANTED],
        [PLANTED | {"radius_km": 7}],
    )
    assert sum(genome.get(Term("steady factor", (name,)), 0) for name in ("strain", "strain_rank")) > 0.3
    assert Genome.from_dict(genome.to_dict(), genome.inputs) == genome


@pytest.mark.parametrize("search", ["ga", "greedy", "random"])
def test_each_search_has_the_same_budget_and_resumes_to_the_same_genome(planted, search, monkeypatch):
    start, windows = planted[0], planted[1][:3]
    settings, stored, sizes = Evolution(search=search, population=20, generations=2), {}, []
    brood = evolution._Run._brood

    def counted(*given):
        terms = brood(*given)
        sizes.append(len(terms) - 2 * 2 * 3)  # Two maps always compete, in two forms and three equations.
        return terms

    def keep(name, make):
        return pickle.loads(stored.get(name) or stored.setdefault(name, pickle.dumps(make())))

    monkeypatch.setattr(evolution._Run, "_brood", counted)
    whole = evolve(windows, start, settings, keep=keep)
    assert set(sizes) == {20}
    del stored["all-1"]
    assert evolve(windows, start, settings, keep=keep).genome == whole.genome


def test_with_little_data_the_genome_stays_near_its_start_and_later_events_change_nothing():
    events = steady_events(count=150)
    others = joined(events.between(0, ms("2008-01-01")), steady_events("2008-01-01", "2010-01-01", seed=3))
    first, second = (
        evolve(windows_of(each, SHIPPED, 8, small_grid(), 2004, 2008), SHIPPED, Evolution(generations=2))
        for each in (events, others)
    )
    assert first.genome.to_dict() == second.genome.to_dict()
    assert not first.found
    assert not first.invented
    assert max(abs(value - SHIPPED.get(term, 0)) for term, value in first.genome.items() if term.traits) < 0.2


def test_a_sample_has_the_same_traits_as_the_whole():
    events, end = steady_events(end="2010-01-01", count=1500), ms("2010-01-01")
    pool = SourcePool(
        events, History(events, int(events.time_ms[0]), end), Lattice(small_grid()), 4.3, 10_000
    )
    space, points, cells = trait_space(SHIPPED), np.arange(0, 1500, 7), np.array([3, 50])
    whole = Traits(pool.sources(end, end, end + DAY_MS), space)
    sample = whole.at(points, cells)
    for name in list(space)[1:]:
        rows = cells if space[name].of == "cell" else points
        assert np.allclose(sample[name], whole[name][rows], rtol=0, atol=1e-9), name


def test_a_users_trait_sees_only_events_before_each_window():
    seen = []

    class Deep:
        of = "event"

        def measure(self, catalog, scenario):
            seen.append(scenario.start_ms - catalog.get_epoch_times().max())
            return catalog.get_depths()

    document = SHIPPED.to_dict()
    document["traits"]["deep"] = {"statistic": "event_input", "input": "Deep", "ranked": 0}
    document["terms"]["steady weight"]["deep"] = 1.0
    model = Evolved(genome=Genome.from_dict(document | {"before": 2008}, {"Deep": Deep()}), generations=1)
    made = run_model(model, "evolved", steady_events(count=100), scenario(), 0)
    assert len(seen) > 3
    assert min(seen) > 0
    assert "deep = the value of Deep" in made.details["formula"]
    assert model.fitted_before == 2008


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format = 1"),
        ({"before": "2005"}, "is a year"),
        ({"terms": {}}, "needs terms"),
        ({"terms": {"zone wdth": {"constant": 1}}}, "zone width"),
        ({"terms": {"zone width": {"steady_2km": 1}}}, "trait of each cell"),
        ({"terms": {"zone width": {"age": float("nan")}}}, "one coefficient"),
        ({"traits": {"age": {"statistic": "age", "days": -1}}}, "needs days"),
        ({"traits": {"age": {"statistic": "age", "dais": 1}}}, "days"),
        ({"traits": {"a": {"statistic": "cell_input", "input": "strain", "ranked": 0}}}, "needs strain"),
    ],
)
def test_a_faulty_genome_is_refused_with_the_cause(change, message):
    with pytest.raises(InputError, match=message):
        Genome.from_dict(OUTLINE_GENOME.to_dict() | change)


def test_the_map_is_adapted_to_the_windows_length_and_no_cells_rate_falls_as_it_grows():
    rng, past = np.random.default_rng(5), steady_events(end="2010-01-01", count=150)
    # Each event has a twin about a day later and 20 km away, which is far more than is usual.
    twins = replace(past, time_ms=past.time_ms + DAY_MS, lon=past.lon + rng.normal(0, 0.2, len(past)))
    catalog, year = joined(past, twins).between(0, ms("2010-01-01")).to_catalog(), scenario()
    fitted = Evolved(population=8, generations=2).fit(catalog, year, np.random.default_rng(0))
    days = [0.5, 1, 1.1, 7, 30, 182, 183, 364, 365, 366, 1000]
    ends = [year.start + (year.end - year.start) * (each / 365) for each in days]
    updates = [fitted.update(catalog, replace(year, end=end)) for end in ends]
    assert (np.diff([each.cell_rates for each in updates], axis=0) > 0).all()
    weights = [each.genome[Term("aftershock weight")] for each in updates]
    assert weights[0] == weights[1] > weights[4] > weights[-2] == weights[-1]
