"""`find_optima` says `converged` only of a tested minimum, and copes with failed points."""

import numpy as np
import pytest

import qframework as qf
from qframework_solvers import reach_of_minimum, run_stage

BOX = [(-2, 3)] * 2


def wells(x):
    """Four minima near (±1, ±1), all of different depths."""
    return ((x * x - 1) ** 2).sum(axis=0) + 0.1 * x[0] + 0.03 * x[1]


def find(fun, **keywords):
    return qf.find_optima(fun, BOX, vectorized=True, **{"max_evals": 1500, "seed": 1, **keywords})


@pytest.mark.parametrize("keywords", [{}, {"max_evals": None}, {"options": {"global_only": True}}])
def test_the_best_minimum_of_a_smooth_problem_is_confirmed(keywords):
    result = find(wells, **keywords)
    assert result.converged
    np.testing.assert_allclose([result.x, result.X[0]], -1, atol=0.02)


def test_minima_at_kinks_are_listed_but_not_converged():
    result = find(lambda x: abs(abs(x) - 1).sum(axis=0))
    assert (len(result.X), result.converged) == (4, False)


@pytest.mark.parametrize("seed", range(3))
def test_a_fifth_of_the_points_may_fail(seed):
    rng = np.random.default_rng(seed)
    result = find(lambda x: np.where(rng.random(x.shape[1]) < 0.2, np.nan, wells(x)), seed=seed)
    assert sorted(result.X.round().tolist()) == [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    assert result.F.tolist() == wells(result.X.T).tolist()


def test_only_an_isolated_minimum_has_a_reach():
    for weight in (0, 1):
        end, reach = run_stage(
            reach_of_minimum, lambda x, w=weight: 1 + x[0] ** 2 + w * x[1] ** 2, [0, 0], seed=1
        )
        assert (end.converged, reach.any()) == (True, weight == 1)


def test_a_point_on_a_wall_of_penalties_is_not_confirmed():
    def walled(x):
        return 1e20 if x.sum() < 2 else x @ x

    assert not run_stage(reach_of_minimum, walled, [1.5, 0.5], bounds=BOX, seed=1)[0].converged
