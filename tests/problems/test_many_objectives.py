"""DTLZ and WFG with other numbers of objectives, against pymoo and their defining equations."""

import numpy as np
import pytest
from pymoo.problems import get_problem

import qframework as qf
from qframework.fronts import non_dominated
from qframework.indicators import m1


@pytest.mark.parametrize("n_obj", [2, 5, 15])
@pytest.mark.parametrize("number", range(1, 8))
def test_dtlz_has_pymoos_values_and_attains_its_front(number, n_obj):
    problem = qf.get_problem(f"dtlz{number}(n_obj={n_obj})")
    assert problem.dim == n_obj - 1 + {1: 5, 7: 20}.get(number, 10)
    X = np.random.default_rng(1).random((20, problem.dim))
    theirs = get_problem(f"dtlz{number}", n_var=problem.dim, n_obj=n_obj)
    assert np.allclose(problem(X), theirs.evaluate(X))

    front = problem.front
    if number == 1:
        assert np.allclose(front.sum(axis=1), 0.5) and (front > 0).all(axis=1).any()
    elif number < 5:
        assert np.allclose(np.linalg.norm(front, axis=1), 1)
    else:
        X = np.full((len(front), problem.dim), 0.5 if number == 5 else 0.0)
        X[:, : n_obj - 1] = front[:, :-1] if number == 7 else np.linspace(0, 1, len(X))[:, None]
        assert np.allclose(problem(X), front)
        assert len(non_dominated(front)) == len(front)


@pytest.mark.parametrize("n_obj", [3, 6])
@pytest.mark.parametrize("number", [1, 2, 3, 4])
def test_a_wfg_front_lies_on_pymoos_shape_and_covers_it(number, n_obj):
    problem = qf.get_problem(f"wfg{number}(n_obj={n_obj})")
    theirs = get_problem(f"wfg{number}", n_var=problem.dim, n_obj=n_obj)
    scales = 2 * np.arange(1, n_obj + 1)
    front = problem.front / scales
    assert len(non_dominated(front)) == len(front)

    positions = np.random.default_rng(1).random((400, theirs.k))
    X = theirs._positional_to_optimal(positions)
    attained = problem(X) / scales
    # Nothing attainable dominates the front by more than rounding.
    assert not (attained[:, None] < front - 1e-6).all(axis=2).any()
    assert np.allclose(front.min(axis=0), 0, atol=1e-9)
    if number >= 3:
        assert m1(attained, front) < 0.15
    if number < 3:  # undo the convex shape, position by position
        rest = front[front[:, :-1].sum(axis=1) > 0.01, :-1]
        last = front[front[:, :-1].sum(axis=1) > 0.01, -1]
        size = rest[:, 0]
        for height in rest.T[1:]:
            size = size + height + np.sqrt(2 * size * height)
        x = 2 / np.pi * np.arccos(1 - size.clip(max=1))
        mixed = 1 - x + np.sin(10 * np.pi * x) / (10 * np.pi)
        assert np.allclose(last, mixed if number == 1 else 1 - x * np.cos(5 * np.pi * x) ** 2)


def test_a_suite_and_a_moved_problem_take_n_obj():
    assert qf.get_problem("shifted:dtlz2(n_obj=4)", instance=1).front.shape[1] == 4
    rows = qf.compare("random", "dtlz(n_obj=2)", runs=1, max_evals=5).runs
    assert [row["dim"] for row in rows] == [6, 11, 11, 11, 11, 11, 21]


@pytest.mark.parametrize(
    ("name", "dim", "message"),
    [("zdt1(n_obj=3)", None, "always has two"), ("dtlz2(n_obj=1)", None, "from 2 to 100"),
     ("dtlz2(n_obj=8)", 7, "at least 8 variables"), ("pymoo:dtlz2(n_obj=8)", 7, "Raise dim")],
)  # fmt: skip
def test_an_impossible_size_is_refused(name, dim, message):
    with pytest.raises(ValueError, match=message):
        qf.get_problem(name, dim)


@pytest.mark.parametrize("n_obj", [5, 15])
@pytest.mark.parametrize("name", ["dtlz1", "dtlz2", "dtlz7", "c1dtlz1", "c2dtlz2", "convex_dtlz2"])
def test_pymoos_dtlz_has_a_front_and_distinct_objectives(name, n_obj):
    problem = qf.get_problem(f"pymoo:{name}(n_obj={n_obj})")
    assert problem.dim >= n_obj == problem.front.shape[1]
    F = problem(np.random.default_rng(1).random(problem.dim))
    assert len(set(F)) == n_obj
