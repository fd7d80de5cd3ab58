"""ioh's problem objects, wherever a Problem goes."""

import pickle

import ioh
import numpy as np
import pytest

import qframework as qf


def test_it_brings_its_bounds_and_counts_the_evaluations():
    source = ioh.get_problem(1, 2, 3)
    result = qf.minimize(source, method="random", max_evals=40, seed=1)
    assert source.state.evaluations == 40
    assert result.fun == source.state.current_best.y


def test_a_maximum_over_bits_is_negated():
    source = ioh.get_problem(1, 1, 8, ioh.ProblemClass.PBO)
    assert qf.get_problem(source).optimum == -8
    assert qf.minimize(source, max_evals=200, seed=1).fun == -8


def test_with_bounds_it_is_a_plain_function():
    source = ioh.get_problem(1104, 1, 2, ioh.ProblemClass.CEC2013)
    result = qf.minimize(source, bounds=[(0, 6)] * 2, maximize=True, max_evals=200, seed=1)
    assert result.fun == pytest.approx(200)


@pytest.mark.parametrize(
    ("suite", "number", "dim"),
    [("BBOB", 7, 4), ("PBO", 2, 9), ("CEC2013", 1104, 2), ("CEC2022", 1002, 10)],
)
def test_it_travels_to_a_worker(suite, number, dim):
    problem = qf.get_problem(ioh.get_problem(number, 1, dim, getattr(ioh.ProblemClass, suite)))
    assert pickle.loads(pickle.dumps(problem))(np.ones(dim)) == problem(np.ones(dim))


def test_a_study_takes_a_list_of_them():
    sources = [ioh.get_problem(1, 1, 2), ioh.get_problem(2, 1, 2)]
    rows = qf.compare("random", sources, runs=1, max_evals=20).runs
    assert [row["error"] for row in rows] == [
        source.state.current_best.y - source.optimum.y for source in sources
    ]
