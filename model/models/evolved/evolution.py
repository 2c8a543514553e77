"""Evolve a genome on past windows, and judge the method on windows that it did not see.

Each generation breeds terms, measures them on every window, gives the formula those that pay for themselves,
and takes a step of Newton's method in all its coefficients.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import stats
from threadpoolctl import threadpool_limits

from evoquake.model.domain.arrays import Floats, Ints
from evoquake.model.domain.times import from_ms
from evoquake.model.errors import InputError
from evoquake.model.models.evolved.adaptation import LARGEST_CHANGE, precisions
from evoquake.model.models.evolved.breeding import BREEDERS, Breeder, trait_space
from evoquake.model.models.evolved.genome import EQUATIONS, Genome, Term, candidates, fits
from evoquake.model.models.evolved.selection import Selection
from evoquake.model.models.evolved.training import TrainingWindow, weights_of
from evoquake.model.progress import Progress, silent
from evoquake.model.protocol import Settings

Chunk = tuple[tuple[float, TrainingWindow], ...]
# Runs a task on each chunk of weighted windows, anywhere, and returns the results in order.
Spread = Callable[[Callable[[Chunk], Any], Sequence[Chunk]], Sequence[Any]]
# Returns the result that is stored under a name, making it first if need be.
Keep = Callable[[str, Callable[[], Any]], Any]

_CHUNK = 16  # windows in a task; numerical
# The listed terms compete in the first generations, while Newton's steps are still long.
_LISTED_GENERATIONS = 3  # generations; chosen by hand
# Holds back each step of the starting terms, some of which the gain barely depends on.
_DAMPING = 0.004  # nats an event; numerical
# An invented term has passed a strict test, so its prior is this much weaker. Under the full prior, several
# near copies of it would each pay by sharing its coefficient.
_INVENTED_PRECISION = 0.1  # a factor; chosen by hand, on simulated catalogs
_ELITE_SHARE = 0.1  # the share of a generation that the best terms outside the formula keep; chosen by hand
_MOST_DRAWS = 50  # draws for each new term that is wanted; numerical


class Evolution(Settings):
    """How a genome is evolved. Every search measures ``population`` × ``generations`` terms."""

    search: Literal["ga", "greedy", "random"] = Field(default="ga", description="How new terms are invented.")
    population: int = Field(default=128, ge=4, le=2000, description="Terms measured in a generation.")
    generations: int = Field(default=12, ge=1, le=10_000, description="Generations.")
    seed: int = Field(default=0, ge=0, description="Seed of the search.")


class Fold(NamedTuple):
    """A genome evolved without some windows, and its gain over the start there, with a 95% interval."""

    name: str
    genome: Genome
    gain: float
    low: float
    high: float
    windows: int


@dataclass(frozen=True)
class Outcome:
    """A genome, and its gain over the start after each generation, on the windows that it was evolved on.

    ``gain``, ``low`` and ``high`` pool the folds that were ``left_out``. Gains are in nats an event, and
    are NaN where the years are too few. ``invented`` are the new terms that no list held.
    """

    genome: Genome
    convergence: list[float]
    left_out: list[Fold]
    gain: float
    low: float
    high: float
    invented: list[Term]

    @property
    def found(self) -> bool:
        """Whether the gain on windows left out is clear of zero."""
        return self.low > 0


class _State(NamedTuple):
    """A generation's result. ``gain`` is that of the formula which it began with."""

    terms: dict[Term, float]
    fitness: dict[Term, float]
    tried: frozenset[Term]
    gain: float


def in_turn(task: Callable[[Chunk], Any], chunks: Sequence[Chunk]) -> list[Any]:
    """Run a task on each chunk in this process."""
    return list(map(task, chunks))


def forget(name: str, make: Callable[[], Any]) -> Any:
    """Make a result, and store nothing."""
    return make()


def evolve(
    windows: Sequence[TrainingWindow],
    start: Genome,
    settings: Evolution,
    spread: Spread = in_turn,
    keep: Keep = forget,
    progress: Progress = silent,
) -> Outcome:
    """Evolve a genome on all the windows, which were prepared for ``start``, and again without each fold."""
    if not windows:
        raise InputError(
            "No window has both targets and events before it. Choose other years or a lower threshold."
        )
    run = _Run(start, settings, spread, keep, progress)
    genome, convergence = run.evolved("all", "Evolving", windows)
    left_out, pooled = run.left_out(windows)
    invented = [term for term in genome if term not in start and term not in set(candidates())]
    return Outcome(genome, convergence, left_out, *pooled, invented)


def judge(
    windows: Sequence[TrainingWindow], start: Genome, settings: Evolution, keep: Keep = forget
) -> tuple[list[Fold], tuple[float, float, float]]:
    """Return only the folds of `evolve` and their pooled gain, to compare searches."""
    return _Run(start, settings, in_turn, keep, silent).left_out(windows)


@dataclass(frozen=True)
class _Run:
    start: Genome
    settings: Evolution
    spread: Spread
    keep: Keep
    progress: Progress

    def left_out(self, windows: Sequence[TrainingWindow]) -> tuple[list[Fold], tuple[float, float, float]]:
        folds, parts = [], []
        for number, (name, seen, unseen) in enumerate(_folds(windows)):
            genome = self.evolved(f"fold-{number}", f"Evolving without {name}", seen)[0]
            new, old = (
                self.keep(f"fold-{number}-{which}", partial(self._gains, each, _chunks(unseen)))
                for which, each in (("new", genome), ("old", self.start))
            )
            weights = weights_of(unseen)
            # Windows of one year share their events. Each fold counts alike.
            units = [number * 10_000 + from_ms(window.label.start_ms).year for window in unseen]
            parts.append((new - old, weights / weights.sum(), units))
            folds.append(Fold(name, genome, *_interval(*parts[-1]), len(unseen)))
        return folds, _interval(*map(np.concatenate, zip(*parts, strict=True))) if parts else (np.nan,) * 3

    def evolved(self, name: str, step: str, windows: Sequence[TrainingWindow]) -> tuple[Genome, list[float]]:
        chunks, gains = _chunks(windows), []
        state = _State(dict(self.start), {}, frozenset(), 0.0)
        for generation in range(self.settings.generations):
            self.progress(step, generation, self.settings.generations)
            state = self.keep(f"{name}-{generation}", partial(self._advanced, state, generation, chunks))
            gains.append(state.gain)
        genome = replace(self.start, terms=state.terms, traits=trait_space(self.start)).used()
        if name == "all":
            last = self.keep(f"{name}-last", partial(self._gains, genome, chunks))
            gains.append(float(np.average(last, weights=weights_of(windows))))
        self.progress(step, self.settings.generations, self.settings.generations)
        return genome, [round(gain - gains[0], 6) for gain in gains[1:]]

    def _gains(self, genome: Genome, chunks: Sequence[Chunk]) -> Floats:
        return np.concatenate(self.spread(partial(_gains, dict(genome)), chunks))

    def _advanced(self, state: _State, generation: int, chunks: Sequence[Chunk]) -> _State:
        listed = candidates()
        brood = self._brood(state, generation, listed)
        terms = list(dict.fromkeys([*state.terms, *listed * (generation < _LISTED_GENERATIONS), *brood]))
        parts = self.spread(partial(_evidence, state.terms, terms), chunks)
        gain, information = (sum(part[i] for part in parts) for i in range(2))
        scores, by_catalog = (
            _summed(*(np.concatenate([part[i][j] for part in parts]) for j in range(2)))[1] for i in (2, 3)
        )
        # A term must hold across the blocks of the map, and across the catalogs, which weigh alike.
        apart = (by_catalog - by_catalog.mean(axis=0)) * np.sqrt(
            len(by_catalog) / max(len(by_catalog) - 1, 1)
        )

        total = sum(weight for chunk in chunks for weight, _ in chunk)
        now, centre = (
            np.array([each.get(term, 0.0) for term in terms]) for each in (state.terms, self.start)
        )
        required, invented = _among(terms, self.start), ~_among(terms, [*listed, *self.start])
        precision = precisions(terms) * np.where(invented, _INVENTED_PRECISION, 1.0)
        information = information + np.diag(_DAMPING * total * required)
        # Threads would change the order of sums, and with it the last digits.
        with threadpool_limits(1, "blas"):
            selection = Selection(
                scores.sum(axis=0) + information @ now + precision * centre,
                information + np.diag(precision),
                (scores.T @ scores, apart.T @ apart),
                invented,
                # The risk inflation criterion of Foster and George (1994).
                2 * np.log(self.settings.population * self.settings.generations),
            )
            subset, fitness = selection.chosen(_among(terms, state.terms), required)
            step = (selection.coefficients(subset) - now[subset]).clip(-LARGEST_CHANGE, LARGEST_CHANGE)
        chosen = [term for term, is_in in zip(terms, subset, strict=True) if is_in]
        values = dict(zip(chosen, (now[subset] + step).round(3).tolist(), strict=True))
        scored = state.fitness | dict(zip(terms, fitness.tolist(), strict=True))
        best = sorted(scored, key=lambda term: (-scored[term], term))[: self.settings.population]
        return _State(values, {term: scored[term] for term in best}, state.tried.union(brood), gain / total)

    def _brood(self, state: _State, generation: int, listed: list[Term]) -> list[Term]:
        """Return a generation: the best terms outside the formula, new ones, and users' inputs."""
        size, space = self.settings.population, trait_space(self.start)
        breeder = Breeder(space, np.random.default_rng([self.settings.seed, generation]))
        brood = [term for term in state.fitness if term not in state.terms][: int(_ELITE_SHARE * size)]
        known = {_unordered(term) for term in (*state.tried, *state.terms, *listed)}
        for term in islice(BREEDERS[self.settings.search](breeder, state.fitness), _MOST_DRAWS * size):
            if len(brood) < size and _unordered(term) not in known:
                brood.append(term)
                known.add(_unordered(term))
            if len(brood) == size:
                break
        own = [(name, trait) for name, trait in space.items() if trait.input]
        return brood + [Term(each, (name,)) for name, trait in own for each in EQUATIONS if fits(each, trait)]


def _unordered(term: Term) -> Term:
    return Term(term.equation, tuple(sorted(term.traits)))


def _among(terms: Sequence[Term], others: Any) -> Any:
    wanted = set(others)
    return np.array([term in wanted for term in terms])


def _chunks(windows: Sequence[TrainingWindow]) -> list[Chunk]:
    weighted = tuple(zip(weights_of(windows).tolist(), windows, strict=True))
    return [weighted[first : first + _CHUNK] for first in range(0, len(windows), _CHUNK)]


def _gains(terms: dict[Term, float], chunk: Chunk) -> Floats:
    with threadpool_limits(1, "blas"):
        return np.array([window.sample.slopes(Genome(terms))[0] for _, window in chunk])


def _evidence(values: dict[Term, float], terms: list[Term], chunk: Chunk) -> tuple[Any, ...]:
    """Return the windows' weighted gain and information, and the gain's gradient by block and by catalog."""
    genome, total, scaled, scores = Genome(values), 0.0, [], []
    with threadpool_limits(1, "blas"):
        for weight, window in chunk:
            gain, slopes, forecast = window.sample.slopes(genome, terms)
            total += weight * gain
            scaled.append((slopes * np.sqrt(weight * forecast)).astype(np.float32))
            scores.append((slopes * (weight * (window.sample.target_share - forecast))).T)
        stacked, blocks = np.hstack(scaled), np.concatenate([window.blocks for _, window in chunk])
        catalogs = np.array([window.label.catalog for _, window in chunk])
        by_catalog = _summed(catalogs, np.array([each.sum(axis=0) for each in scores]))
        return total, (stacked @ stacked.T).astype(np.float64), _summed(blocks, np.vstack(scores)), by_catalog


def _summed(blocks: Ints, scores: Floats) -> tuple[Ints, Floats]:
    order = np.argsort(blocks, kind="stable")
    distinct, firsts = np.unique(blocks[order], return_index=True)
    return distinct, np.add.reduceat(scores[order], firsts)


def _folds(
    windows: Sequence[TrainingWindow],
) -> Iterator[tuple[str, list[TrainingWindow], list[TrainingWindow]]]:
    """Yield each fold's name, and its windows seen and unseen: each group, or else the last years."""
    if len(groups := dict.fromkeys(window.label.group for window in windows)) > 1:
        for group in groups:
            yield (
                group,
                [w for w in windows if w.label.group != group],
                [w for w in windows if w.label.group == group],
            )
        return
    years = sorted({from_ms(window.label.start_ms).year for window in windows})
    first = years[len(years) * 2 // 3]
    seen = [window for window in windows if from_ms(window.label.end_ms - 1).year < first]
    if seen:
        name = f"{first}-{years[-1]}" if first < years[-1] else str(first)
        yield name, seen, [window for window in windows if from_ms(window.label.start_ms).year >= first]


def _interval(gains: Floats, weights: Floats, units: Any) -> tuple[float, float, float]:
    """Return a weighted mean and its 95% t interval, with the units as independent draws."""
    mean = float(np.average(gains, weights=weights))
    by_unit = np.bincount(np.unique(units, return_inverse=True)[1], weights * (gains - mean)) / weights.sum()
    if by_unit.size < 2:
        return mean, np.nan, np.nan
    half = float(by_unit.std(ddof=1) * by_unit.size**0.5 * stats.t.ppf(0.975, by_unit.size - 1))
    return mean, mean - half, mean + half
