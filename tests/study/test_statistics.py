"""Each expected value is worked by hand beside its test."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

from qframework._study import statistics
from qframework._study.analysis import Analysis
from qframework._study.output.verdict import p_value, verdict
from qframework._study.trial import Key, Task

INF = math.inf


def analysed(errors):
    """A study whose runs ended at errors[method][problem][run], and failed where that is inf."""
    problems = range(len(next(iter(errors.values()))))
    definition = {"max_evals": 1000, "optimum": 0.0, "bounds": [[0, 1]], "dim": 1}
    manifest = {
        "job": "minimize",
        "precision": 1e-8,
        "methods": {method: {"spec": method} for method in errors},
        "problems": {f"p{i}": {"definition": definition} for i in problems},
    }
    trials = [
        Task(Key(method, f"p{i}", run), 0, 0).record(
            status="ok" if error < INF else "failed", message="", nfev=1000, curve=[[100, error]]
        )
        for method, table in errors.items()
        for i in problems
        for run, error in enumerate(table[i], 1)
    ]
    return Analysis(manifest, trials)


def test_rank_sum():
    # Of the C(8, 4) = 70 ways to share out the ranks, one has U = 0, and one has U = 1.
    assert statistics.rank_sum(np.array([1, 2, 3, 4]), np.array([5, 6, 7, 8])) == approx(2 / 70)
    assert statistics.rank_sum(np.array([1, 2, 3, 5]), np.array([4, 6, 7, INF])) == approx(4 / 70)


def test_rank_sum_with_ties():
    # Midranks 3, 8 and 11.5 for five 0s, five 1s and two 2s. U = 4·3 + 2·8 - 21 = 7, mean 18.
    a, b = np.array([0, 0, 0, 0, 1, 1]), np.array([0, 1, 1, 1, 2, 2])
    variance = 36 / 12 * (13 - (120 + 120 + 6) / (12 * 11))
    assert statistics.rank_sum(a, b) == approx(math.erfc(10.5 / math.sqrt(2 * variance)))


def test_signed_rank():
    # The negative ranks sum to 2. The subsets of 1..6 that sum to 2 or less: {}, {1} and {2}.
    assert statistics.signed_rank(np.array([1, -2, 3, 4, 5, 6, 0])) == approx(2 * 3 / 64)
    # With equal sizes it is the sign test: 1 + 7 of 128 patterns have at most one minus.
    assert statistics.signed_rank(np.array([0.5] * 6 + [-0.5])) == approx(2 * 8 / 128)
    # Beyond 13 differences: {}, {1}, {2}, {3} and {1, 2} sum to 3 or less.
    assert statistics.signed_rank(np.array([1, 2, -3, *range(4, 16)])) == approx(2 * 5 / 2**15)
    assert statistics.signed_rank(np.zeros(20)) == 1


def test_friedman():
    # Rank sums 6, 10 and 14: χ² = 12 / (5·3·4) · 332 - 3·5·4 = 6.4, and p = exp(-χ²/2) at 2 d.f.
    losses = np.array([[1, 2, 3], [10, 20, INF], [1, 5, 9], [2, 1, 3], [1, 3, 2]])
    assert statistics.friedman(losses) == approx((6.4, math.exp(-3.2)))


def test_holm():
    # Sorted: 0.005·4, 0.01·3, 0.03·2, and 0.04·1, which is raised to the one before.
    assert statistics.holm([0.01, 0.04, 0.03, 0.005]) == approx([0.03, 0.06, 0.06, 0.02])
    assert statistics.holm([0.6, 0.7]).tolist() == [1, 1]


def test_a12():
    # Of 9 pairs, 1 wins 3, 2 wins 2 and ties 1, and inf ties 1.
    assert statistics.a12(np.array([1, 2, INF]), np.array([2, 3, INF])) == approx(6 / 9)


def test_a_quantile_is_infinite_only_if_it_leans_on_a_failure():
    assert statistics.quantile(np.array([1, 3, INF]), [0.25, 0.5, 0.75]).tolist() == [2, 3, INF]


def test_the_least_sizes_for_a_test():
    # 2 / C(8, 4) and 2 / 2⁶ are the first below 0.05. For 45 pairs, 90 / C(14, 7) and 90 / 2¹¹.
    assert (statistics.runs_needed(1), statistics.problems_needed(1)) == (4, 6)
    assert (statistics.runs_needed(45), statistics.problems_needed(45)) == (7, 11)


def test_a_whole_analysis():
    runs = np.arange(1, 6)
    analysis = analysed({"c": [runs + 20] * 8, "a": [runs] * 8, "b": [runs + 10] * 8})
    assert analysis.ranks == {"a": 1, "b": 2, "c": 3}
    assert analysis.friedman == approx((16, math.exp(-8)))  # n (k - 1) for full agreement
    assert analysis.overall["a", "b"].p == approx(3 * 2 / 2**8)
    assert analysis.on_problem["p0"]["c", "a"].p == approx(3 * 2 / math.comb(10, 5))
    assert (analysis.tally("a", "c"), analysis.tally("c", "b")) == ((8, 0, 0), (0, 0, 8))
    assert verdict(analysis)[0].startswith("a is significantly better than each of the other 2")


def test_success_targets_and_expected_runtime():
    analysis = analysed({"a": [[1e-9, 1e-9, 2, INF]]})
    assert analysis.success_rate("a") == 0.5
    # An error of 2 reaches the 9 targets from 100 down to 2.5.
    assert analysis.ecdf("a")[[0, -1]] == approx([0, (51 + 51 + 9) / (4 * 51)])
    assert analysis.contests[0].expected_runtime("a") == (100 + 100 + 1000 + 1000) / 2


@pytest.mark.parametrize(
    ("problems", "runs", "phrases"),
    [
        (1, 3, ["too few runs to test its lead", "3 runs are too few", "need 4"]),
        (5, 10, ["too few problems to test its lead", "5 problems are too few", "need 6"]),
    ],
)
def test_too_few_runs_or_problems_are_named(problems, runs, phrases):
    # With ties, the normal approximation would call three runs against three significant.
    analysis = analysed({"a": [[0] * runs] * problems, "b": [[1] * runs] * problems})
    assert analysis.overall["a", "b"].p is None
    assert all(phrase in " ".join(verdict(analysis)) for phrase in phrases)


def test_equal_methods_are_called_different_no_more_often_than_the_level_allows():
    rng, repeats = np.random.default_rng(0), 400
    on_one = across = 0
    for _ in range(repeats):
        pairs = list(itertools.combinations(rng.lognormal(size=(3, 10, 8)), 2))
        on_one += min(statistics.holm([statistics.rank_sum(a[0], b[0]) for a, b in pairs])) < 0.05
        effects = [np.array(list(map(statistics.a12, a, b))) - 0.5 for a, b in pairs]
        across += min(statistics.holm(list(map(statistics.signed_rank, effects)))) < 0.05
    limit = 0.05 * repeats + 2 * math.sqrt(repeats * 0.05 * 0.95)
    assert 0 < on_one <= limit
    assert 0 < across <= limit


def test_rounding_does_not_cross_the_level():
    assert [p_value(p) for p in (0.04996, 0.05, 0.0004)] == ["= 0.049", "= 0.050", "< 0.001"]
