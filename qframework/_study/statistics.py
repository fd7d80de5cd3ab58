"""The tests of a comparison. Samples are losses: less is better, and inf is a failure."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import stats

from qframework._types import Array

ALPHA = 0.05

# Up to this many differences scipy counts sign patterns when there are ties, but takes seconds.
_MOST_ENUMERATED = 13
_HUGE = 1e300


def quantile(losses: Array, q: float | list[float]) -> Array:
    """Quantiles along the first axis. One that leans on an infinite loss is infinite."""
    values = np.quantile(np.minimum(losses, _HUGE), q, axis=0)
    return np.where(np.isinf(np.quantile(losses, q, axis=0, method="higher")), np.inf, values)


def median(losses: Array) -> float:
    return float(quantile(losses, 0.5))


def a12(a: Array, b: Array) -> float:
    """Vargha and Delaney's effect size: the chance that a run of `a` beats one of `b`."""
    return float(((a[:, None] < b).sum() + (a[:, None] == b).sum() / 2) / (len(a) * len(b)))


def holm(p_values: Sequence[float]) -> Array:
    """p-values corrected by Holm's step-down method."""
    p = np.asarray(p_values, float)
    order, corrected = np.argsort(p), np.empty(len(p))
    corrected[order] = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(corrected, 1)


def rank_sum(a: Array, b: Array) -> float:
    """The two-sided p of Wilcoxon's rank-sum test, for two methods' runs on one problem."""
    levels, ranks = np.unique(np.concatenate([a, b]), return_inverse=True)
    if len(levels) == 1:
        return 1.0
    return float(stats.mannwhitneyu(ranks[: len(a)], ranks[len(a) :]).pvalue)


def signed_rank(differences: Array) -> float:
    """The two-sided p of Wilcoxon's signed-rank test, for one difference per problem."""
    rounded = np.round(differences, 12)  # so that equal effects tie
    d = rounded[rounded != 0]
    if len(d) > _MOST_ENUMERATED:
        return float(stats.wilcoxon(d).pvalue)
    ranks = stats.rankdata(np.abs(d))
    sums = (np.arange(2 ** len(d))[:, None] >> np.arange(len(d)) & 1) @ ranks
    observed = min(ranks[d > 0].sum(), ranks[d < 0].sum())
    return min(1.0, 2 * float((sums <= observed).mean()))


def leaning(differences: Array) -> int:
    """The sign of the side that has the greater sum of signed ranks."""
    d = np.round(differences, 12)
    d = d[d != 0]
    return int(np.sign(np.sign(d) @ stats.rankdata(np.abs(d))))


def ranks(losses: Array) -> Array:
    """The rank of each method (column) on each problem (row). Ties share their mean."""
    return stats.rankdata(losses, axis=1)


def friedman(losses: Array) -> tuple[float, float]:
    """Friedman's χ² and p, for three or more methods (columns) on problems (rows)."""
    if (losses == losses[:, :1]).all():
        return 0.0, 1.0
    test = stats.friedmanchisquare(*ranks(losses).T)
    return float(test.statistic), float(test.pvalue)


@functools.cache
def runs_needed(pairs: int) -> int:
    """The fewest runs with which one of so many rank-sum tests can be significant."""
    runs = 2
    while rank_sum(*np.arange(2 * runs, dtype=float).reshape(2, runs)) * pairs >= ALPHA:
        runs += 1
    return runs


def problems_needed(pairs: int) -> int:
    """The same for signed-rank tests, whose least p with n problems is 2 / 2**n."""
    return int(np.log2(2 * pairs / ALPHA)) + 1


def mean_and_deviation(values: Array) -> tuple[float, float | None]:
    """The sample standard deviation divides by n - 1, so a single value has none."""
    unit = float(np.abs(values).max()) or 1.0  # so that no square overflows or vanishes
    deviation = unit * float(np.std(values / unit, ddof=1)) if len(values) > 1 else None
    return unit * float(np.mean(values / unit)), deviation


def rank_test(differences: Array, methods: int, problems: int) -> tuple[Array, Array]:
    """z and the two-sided p for differences of Friedman's mean ranks (Demšar 2006, 3.2.2)."""
    z = differences / _rank_error(methods, problems)
    return z, 2 * stats.norm.sf(np.abs(z))


def critical_difference(methods: int, problems: int) -> float:
    """Nemenyi's test: two mean ranks differ significantly if they are this far apart."""
    q_alpha = stats.studentized_range.ppf(1 - ALPHA, methods, np.inf) / np.sqrt(2)
    return float(q_alpha * _rank_error(methods, problems))


def cliques(sorted_ranks: Array, difference: float) -> list[tuple[int, int]]:
    """The first and last place of each longest stretch that spans less than `difference`."""
    lasts = np.searchsorted(sorted_ranks, sorted_ranks + difference) - 1
    reaches_further = np.diff(lasts, prepend=-1) > 0
    firsts = np.flatnonzero(reaches_further & (lasts > np.arange(len(lasts))))
    return [(int(first), int(lasts[first])) for first in firsts]


def _rank_error(methods: int, problems: int) -> float:
    """The standard error of a difference of two mean ranks, if all the methods are alike."""
    return float(np.sqrt(methods * (methods + 1) / (6 * problems)))
