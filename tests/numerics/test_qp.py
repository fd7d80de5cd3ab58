"""The quadratic programme against the Karush-Kuhn-Tucker conditions, which prove its minimum."""

import numpy as np
import pytest

from qframework_solvers._numerics.qp import independent, nearest


@pytest.mark.parametrize("n_eq", [0, 1, 3])
def test_the_nearest_point_meets_the_optimality_conditions(n_eq):
    rng, binding = np.random.default_rng(n_eq), 0
    for _ in range(50):
        A, inside, target = rng.normal(size=(12, 5)), rng.normal(size=5), 5 * rng.normal(size=5)
        b = A @ inside + np.append(np.zeros(n_eq), rng.random(12 - n_eq))
        units = 10.0 ** rng.integers(-9, 9, 12)
        p, multipliers = nearest(target, A * units[:, None], b * units, n_eq)
        multipliers, slack = multipliers * units, b - A @ p
        assert p - target + multipliers @ A == pytest.approx(0, abs=1e-8)
        assert slack[:n_eq] == pytest.approx(0, abs=1e-9)
        assert slack.min() > -1e-8
        assert multipliers[n_eq:].min() >= 0
        assert multipliers * slack == pytest.approx(0, abs=1e-6)
        binding += np.count_nonzero(multipliers[n_eq:])
    assert binding > 50


def test_a_row_that_is_far_from_the_target_still_counts():
    # The wedge of the first two rows has its tip at (-0.75, 2.5), which the third cuts off.
    A, b = np.array([[1, -0.1], [-1, -0.1], [0, 1]]), np.array([-1, 0.5, 2.4])
    assert nearest(np.zeros(2), A[:2], b[:2])[0] == pytest.approx([-0.75, 2.5])
    assert nearest(np.zeros(2), A, b) is None


@pytest.mark.parametrize("n_eq", [0, 1])
def test_constraints_that_contradict_each_other_have_no_answer(n_eq):
    A = np.array([[1.0, 1.0], [-2.0, -2.0]])
    assert nearest(np.zeros(2), A, np.array([1.0, -3.0]), n_eq) is None


def test_an_inequality_that_repeats_an_equality_changes_nothing():
    for a in np.random.default_rng(0).normal(size=(20, 3)):
        p = nearest(np.zeros(3), np.array([a, 3 * a]), np.array([0.7, 2.1]), 1)[0]
        assert p == pytest.approx(0.7 * a / (a @ a))


def test_the_independent_rows_span_the_others_in_any_units():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(7, 3)) @ rng.normal(size=(3, 6))
    A[0], A[2] = 0, A[1]
    for units in (np.logspace(-20, -10, 7), np.logspace(-12, 12, 7)):
        rows = independent(A * units[:, None])
        assert len(rows) == np.linalg.matrix_rank(A[rows]) == 3
