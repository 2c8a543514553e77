"""The evolved model's parts, against closed forms, direct sums and known optima."""

from itertools import product

import numpy as np
import pytest
from builders import events_at, joined, ms, scenario, small_grid, steady_events
from hypothesis import given, settings
from hypothesis import strategies as st

from evoquake.model.domain.grid import Grid
from evoquake.model.domain.history import History
from evoquake.model.models.evolved.expression import cell_shares
from evoquake.model.models.evolved.genome import Genome, candidates, describe, formula
from evoquake.model.models.evolved.lattice import Lattice, scale_shares
from evoquake.model.models.evolved.measures import Traits
from evoquake.model.models.evolved.neighbours import Sites, Squares
from evoquake.model.models.evolved.search import SEARCHES, QuadraticGain
from evoquake.model.models.evolved.shipped import SHIPPED
from evoquake.model.models.evolved.sources import SourcePool, thinned
from evoquake.model.models.evolved.traits import TRAITS
from evoquake.model.models.evolved.validation import ValidationWindow, systematic_sample
from evoquake.model.statistics.kernel import share_in_box

START, END = ms("2010-01-01"), ms("2011-01-01")


def sources_of(events, grid=None, known=START):
    history = History(events, int(events.time_ms[0]), START)
    return SourcePool(events, history, Lattice(grid or small_grid()), 4.0, 10_000).sources(known, known, END)


def window_of(events, grid=None):
    sources = sources_of(events, grid)
    targets = scenario(grid=grid).targets(events)
    counts = sources.lattice.grid.count(targets.lon, targets.lat).astype(float)
    return ValidationWindow.of(Traits(sources), counts, SHIPPED, TRAITS), sources, counts


@pytest.mark.parametrize(("step", "width_km"), [(0.1, 2.0), (0.1, 8.0), (0.1, 30.0), (0.02, 4.0), (0.5, 8.0)])
def test_cells_hold_the_kernels_exact_integral(step, width_km):
    grid, rng = Grid.box(10, 12, 59.5, 60.5, step), np.random.default_rng(0)
    lon, lat = rng.normal([[10.93], [60.01]], [[0.1], [0.05]], (2, 300))
    lattice, widths = Lattice(grid), np.full(300, width_km)
    made = lattice.smooth(lattice.pixels(lon, lat), np.ones(300), np.log(widths)) * lattice.area_km2
    exact = [share_in_box(lon, lat, widths, (x, x + step, y, y + step)).sum() for x, y in grid.origins()[::7]]
    assert made[::7] == pytest.approx(exact, rel=0.15)
    assert made.sum() == pytest.approx(share_in_box(lon, lat, widths, grid.get_bbox()).sum(), rel=0.02)


def test_the_lattices_three_ways_of_summing_agree():
    lattice, events, cells = Lattice(small_grid()), steady_events(count=200), np.array([0, 37, 99])
    pixels, weights = lattice.pixels(events.lon, events.lat), scale_shares(np.log(events.depth_km + 1))[0]
    pairs, values = lattice.reach(pixels, cells).pairs(), np.array([1.0, 2.0, 3.0])
    assert np.einsum("rp,rpc->rc", weights, pairs) == pytest.approx(lattice.spread(pixels, weights)[:, cells])
    assert lattice.gather(pixels, cells, values) == pytest.approx(pairs @ values)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 60), st.sampled_from([0, 5]))
def test_neighbour_counts_are_those_of_trying_every_pair(seed, count, days_after):
    rng = np.random.default_rng(seed)
    x, y, weight = rng.uniform(-40, 40, count), rng.uniform(-40, 40, count), rng.random(count)
    days = np.sort(rng.uniform(0, 50, count))
    lag = days - days[:, None]
    in_time = (lag >= -10) & (lag <= days_after) & (lag != 0)
    squares = [np.floor(x / 25 + shift) + 1j * np.floor(y / 25 + shift) for shift in (0, 1 / 3, 2 / 3)]
    direct = np.mean([(in_time & (square == square[:, None])) @ weight for square in squares], axis=0)
    assert Squares(x + 1j * y, days, 25).neighbour_sum(10, days_after, weight) == pytest.approx(
        direct, abs=1e-9
    )


@pytest.mark.parametrize("per_km2", [0.01, 0.3, 20])
def test_the_radius_that_holds_some_events_follows_their_density(per_km2):
    x, y = np.random.default_rng(0).uniform(0, np.sqrt(5000 / per_km2), (2, 5000))
    sites = Sites(x + 1j * y, np.ones(5000))
    assert np.median(sites.radius_km(sites.events, 8)) == pytest.approx(np.sqrt(8 / np.pi / per_km2), rel=0.2)


@given(st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=300), st.integers(1, 50))
def test_a_sample_is_bounded_and_keeps_what_dominates(importance, count):
    importance = np.array(importance)
    picked, chance = systematic_sample(importance, count)
    assert 0 < picked.size <= count
    assert ((chance > 0) & (chance <= 1)).all()
    assert set(np.flatnonzero(importance > 1.001 * importance.sum() / count)) <= set(picked)


def test_traits_know_nothing_of_later_events():
    events, known = steady_events(end="2010-01-01"), ms("2005-01-01")
    among, alone = (Traits(sources_of(some, known=known)) for some in (events, events.between(0, known)))
    for name in TRAITS:
        assert np.array_equal(among[name], alone[name]), name


def test_a_burst_counts_as_about_one_event():
    burst = events_at(*[(f"2005-06-01T00:{minute:02}", 145.0, 40.0, 4.2) for minute in range(50)])
    sources = sources_of(joined(steady_events(end="2010-01-01", count=200), burst))
    assert sources.independence[sources.events.lon == 145].sum() == pytest.approx(1)
    assert np.median(sources.independence[sources.events.lon < 145]) > 0.95
    assert sources.independent_per_day * 365.25 == pytest.approx(20, rel=0.15)


def test_lineation_is_positive_along_a_line_of_events_and_negative_beside_it():
    rows = [(f"{1960 + i}-01-01", 140.05 + 0.02 * i, 35.05 + 0.02 * i, 4.0) for i in range(45)]
    on_line, beside = Traits(sources_of(events_at(*rows)))["lineation"][
        small_grid().locate([140.55, 140.65], [35.55, 35.45])
    ]
    assert on_line > 0 > beside


def test_thinning_leaves_out_old_small_events_first():
    events = thinned(steady_events(end="2010-01-01", count=20_000), 4000)
    old = events.time_ms < ms("2005-01-01")
    assert len(events) == 4000
    assert events.magnitude[old].min() > events.magnitude[~old].min()


def test_a_validation_windows_sample_scores_as_the_whole_map_does():
    window, sources, counts = window_of(steady_events(count=6000), Grid.box(140, 142, 35, 36, 0.1))
    shares = cell_shares(SHIPPED, sources)
    assert window.cells.size < shares.size / 2
    assert window.basis.log_width.size < len(sources.events) / 2
    assert window.evidence(SHIPPED).gain == pytest.approx(
        counts @ np.log(shares * shares.size) / counts.sum(), abs=0.05
    )


def test_slopes_are_those_of_the_gain():
    window, terms, step = window_of(steady_events(count=300))[0], [*SHIPPED, *candidates()[::23]], 1e-5
    evidence = window.evidence(SHIPPED, terms)
    moved = [window.evidence(Genome({**SHIPPED, term: SHIPPED.get(term, 0) + step})).gain for term in terms]
    assert evidence.gradient == pytest.approx((np.array(moved) - evidence.gain) / step, rel=0.02, abs=1e-4)


def test_the_shipped_genome_is_short_and_every_term_is_printed_and_explained():
    assert set(SHIPPED) < set(candidates())
    assert len(SHIPPED) < len(candidates()) / 7
    assert len({gene["name"] for gene in describe(SHIPPED) if gene["meaning"]}) == len(SHIPPED)
    assert all(
        f"{abs(value):.3f} {' × '.join(term.traits)}".strip() in formula(SHIPPED)
        for term, value in SHIPPED.items()
    )


def quadratic_gain(count, seed):
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(3 * count, count)) + rng.normal(size=(3 * count, 1))
    information = features.T @ features / len(features)
    truth = rng.normal(size=count) * (rng.random(count) < 0.3)
    return QuadraticGain(information @ truth, information, np.append(0, np.full(count - 1, 0.02)))


@pytest.mark.parametrize("seed", range(3))
def test_the_ga_finds_the_best_of_all_subsets(seed):
    objective = quadratic_gain(11, seed)
    every = np.array([(True, *rest) for rest in product((False, True), repeat=10)])
    subset, _ = SEARCHES["ga"](objective, 20, 20, np.random.default_rng(0))
    assert np.array_equal(subset, every[np.argmax(objective.fitness(every))])


def test_every_search_keeps_to_its_budget_and_its_required_terms_and_breeding_beats_chance(monkeypatch):
    objective, fitness, tried, best = quadratic_gain(60, 0), QuadraticGain.fitness, [], {}
    monkeypatch.setattr(
        QuadraticGain, "fitness", lambda self, subsets: tried.append(len(subsets)) or fitness(self, subsets)
    )
    for name, search in SEARCHES.items():
        tried.clear()
        subset, progress = search(objective, 32, 16, np.random.default_rng(1))
        best[name] = fitness(objective, subset[None])[0]
        assert sum(tried) <= 32 * 16
        assert subset[0]
        assert progress == sorted(progress)
        assert progress[-1] == best[name]
    assert best["ga"] > best["random"]
