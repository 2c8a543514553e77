"""The papers' statistics, on plain arrays. Every interval is 95%."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special, stats

from evoquake.model.domain.arrays import Floats

CONFIDENCE = 0.95
# Spread below this share of the values' size is rounding, not variation.
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Estimate:
    """An estimate, its interval, and the two-sided p-value of zero."""

    estimate: float
    low: float
    high: float
    p: float


@dataclass(frozen=True)
class BlockedAnova:
    """The analysis of a table with one row for each block and one column for each treatment.

    The model is y = μ + treatment + block + error. Dunnett's and Tukey's intervals use its error variance.

    >>> anova = BlockedAnova(np.array([[1.0, 2.0], [3.0, 5.0], [5.0, 8.0]]))
    >>> round(anova.f, 6), anova.degrees
    (12.0, (1, 2))
    """

    table: Floats

    @property
    def degrees(self) -> tuple[int, int]:
        """The degrees of freedom of the treatments and of the error."""
        blocks, treatments = self.table.shape
        return treatments - 1, (treatments - 1) * (blocks - 1)

    @property
    def why_undefined(self) -> str | None:
        """Why the table cannot be analysed, or None if it can."""
        if min(self.table.shape) < 2:
            return "it needs two variants and two scenarios"
        if np.sqrt(self.error_variance) <= _ROUNDING * max(np.abs(self.table).max(), 1.0):
            return "the variants differ by the same amount in every scenario"
        return None

    @property
    def error_variance(self) -> float:
        within = self.table - self.table.mean(axis=1, keepdims=True)
        return float(((within - within.mean(axis=0)) ** 2).sum() / self.degrees[1])

    @property
    def f(self) -> float:
        return float(len(self.table) * self.table.mean(axis=0).var(ddof=1) / self.error_variance)

    @property
    def p(self) -> float:
        return float(stats.f.sf(self.f, *self.degrees))

    def dunnett(self, control: int) -> dict[tuple[int, int], Estimate]:
        """Return each treatment minus the control, with intervals that hold together."""
        pairs = [(column, control) for column in range(self.table.shape[1]) if column != control]
        return self._differences(pairs, lambda t: dunnett_tail(t, *self.degrees))

    def tukey(self) -> dict[tuple[int, int], Estimate]:
        """Return Tukey's honest significant differences: each pair, with intervals that hold together."""
        count = self.table.shape[1]
        pairs = [(first, second) for first in range(count) for second in range(first + 1, count)]
        spread = stats.studentized_range(count, self.degrees[1])
        return self._differences(pairs, lambda t: float(spread.sf(t * np.sqrt(2))))

    def _differences(
        self, pairs: list[tuple[int, int]], tail: Callable[[float], float]
    ) -> dict[tuple[int, int], Estimate]:
        means, error = self.table.mean(axis=0), float(np.sqrt(2 * self.error_variance / len(self.table)))
        reach = error * optimize.brentq(lambda t: tail(t) - (1 - CONFIDENCE), 1, 100, xtol=1e-9)
        gaps = {pair: float(means[pair[0]] - means[pair[1]]) for pair in pairs}
        return {
            pair: Estimate(gap, gap - reach, gap + reach, tail(abs(gap) / error))
            for pair, gap in gaps.items()
        }


def dunnett_tail(t: float, treatments: int, degrees: int) -> float:
    """Return the chance that any of the treatments' t statistics against one control exceeds ±t."""
    # SciPy's ``dunnett`` knows no blocks, and is random. The trapezoid rule over one mean's error z and the
    # estimated deviation s is exact to about 1e-9.
    z = np.linspace(-8, 8, 161)[:, None]
    least, most = np.log(stats.chi2.ppf([1e-12, 1 - 1e-12], degrees) / degrees) / 2
    log_s = np.linspace(least, most, 400)
    weights = np.exp(-(z**2) / 2 + degrees * (log_s - np.expm1(2 * log_s) / 2))
    reach = t * np.sqrt(2) * np.exp(log_s)
    inside = (special.ndtr(z + reach) - special.ndtr(z - reach)) ** treatments
    return float(np.clip(1 - np.average(inside, weights=weights), 0, 1))


def mean_interval(values: Floats) -> Estimate | None:
    """Return the mean with Student's interval; None unless the values vary."""
    if not _varies(values):
        return None
    test = stats.ttest_1samp(values, 0.0)
    low, high = test.confidence_interval(CONFIDENCE)
    return Estimate(float(values.mean()), float(low), float(high), float(test.pvalue))


def p_greater(values: Floats, baseline: Floats) -> float | None:
    """Return the one-sided p-value that the values' mean is above the baseline's; None without spread.

    This is Welch's test. A baseline of one run counts as exact, which makes it the one-sample test.
    """
    if not (_varies(values) or _varies(baseline)):
        return None
    ours, theirs = (
        (sample.mean(), sample.std(ddof=1) if _varies(sample) else 0.0, max(sample.size, 2))
        for sample in (values, baseline)
    )
    return float(stats.ttest_ind_from_stats(*ours, *theirs, equal_var=False, alternative="greater").pvalue)


@dataclass(frozen=True)
class Friedman:
    """Friedman's χ², its p-value, and each treatment's mean rank. The highest value in a block has rank 1."""

    statistic: float
    p: float
    mean_ranks: list[float]


def friedman(table: Floats) -> Friedman | None:
    """Test whether the treatments' ranks within blocks differ; None without two blocks and a difference.

    With n blocks, k treatments and ranks r centred on zero, χ² = (k − 1) Σⱼ (Σᵢ rᵢⱼ)² / Σ r², on k − 1
    degrees of freedom. This form allows for ties. SciPy's test would refuse two treatments.

    >>> friedman(np.array([[1.0, 2.0], [3.0, 5.0], [5.0, 8.0]])).statistic
    3.0
    """
    if min(table.shape) < 2:
        return None
    # Values that differ only by rounding share a rank.
    gaps = _rounded(table[:, None, :] - table[:, :, None], table)
    centred, treatments = np.sign(gaps).sum(axis=2) / 2, table.shape[1]
    if not centred.any():
        return None
    statistic = float((treatments - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum())
    ranks = centred.mean(axis=0) + (treatments + 1) / 2
    return Friedman(statistic, float(stats.chi2.sf(statistic, treatments - 1)), ranks.tolist())


def signed_rank(values: Floats, baseline: Floats) -> tuple[float, float] | None:
    """Return Wilcoxon's statistic and two-sided p-value for pairs; None unless some pair differs."""
    if not values.size or not (gaps := _rounded(values - baseline, np.append(values, baseline))).any():
        return None
    test = stats.wilcoxon(gaps) if gaps.size > 1 else None
    return (float(test.statistic), float(test.pvalue)) if test else (0.0, 1.0)


def holm(p_values: list[float]) -> list[float]:
    """Return p-values that allow for their number, by Holm's (1979) step-down method.

    >>> holm([0.04, 0.01])
    [0.04, 0.02]
    """
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1).tolist()


def _rounded(gaps: Floats, values: Floats) -> Floats:
    return np.where(np.abs(gaps) > _ROUNDING * max(np.abs(values).max(), 1.0), gaps, 0.0)


def _varies(values: Floats) -> bool:
    return values.size > 1 and bool(np.ptp(values) > _ROUNDING * max(np.abs(values).max(), 1.0))
