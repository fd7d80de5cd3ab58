"""Faults that only a combination of features showed, each with the right answer."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import qframework as qf
from support import BOX, Spy


@dataclass(frozen=True)
class Neighbours(qf.Algorithm):
    """Asks for floats that are next to each other."""

    def search(self, run):
        yield 1e-3 + np.spacing(1e-3) * np.arange(8.0)[:, None]


@pytest.mark.parametrize("workers", [None, 1, 4])
def test_the_cache_knows_a_value_that_several_logarithms_round_to(workers):
    spy, bounds = Spy(lambda x: x[0]), [qf.Real(0.1, 10, log=True)]
    optimizer = qf.Optimizer(Neighbours(), bounds, cache=True, workers=workers, max_evals=8, seed=1)
    while not optimizer.done:
        X = optimizer.ask()
        optimizer.tell(X, [spy(x) for x in X])
    assert np.exp(1e-3) in spy.values
    assert len(set(spy.values)) == len(spy.values)


@pytest.mark.parametrize("lower", [-np.inf, 7])
def test_a_linear_constraint_on_an_ordering_that_runs_out_of_moves(lower):
    costs, weights = np.array([4.0, 1.0, 2.0]), np.array([1, 2, 3])
    result = qf.minimize(
        lambda order: costs @ order,
        bounds=qf.Permutation(3),
        constraints=LinearConstraint(weights, lower, 7),
        max_evals=40,
        seed=1,
    )
    # [0, 1, 2] and [0, 2, 1] cost 5 and 4, and weigh 8 and 7. Every other ordering costs more.
    assert (result.x.tolist(), result.fun, result.success) == ([0, 2, 1], 4, True)


@dataclass(frozen=True)
class Screening(qf.Algorithm):
    """Tests an empty set of candidates against the linear constraints."""

    def search(self, run):
        G, H = run.linear_constraints(np.empty((0, run.dim)))
        yield run.uniform(1)
        return f"{G.shape} {H.shape}"


def test_linear_constraints_of_no_points_have_no_rows():
    limits = LinearConstraint([[1, 1], [1, -1]], [0, 0], [1, 0])
    result = qf.minimize(sum, bounds=BOX, method=Screening(), constraints=limits, seed=1)
    assert "(0, 2) (0, 1)" in result.message


@pytest.mark.parametrize("n", [None, 1, 3])
@pytest.mark.parametrize("unasked", [1, 2, 4])
def test_unasked_points_shorten_the_last_batch(n, unasked, tmp_path):
    def tell(X):
        optimizer.tell(X, np.sum(X**2, axis=1))

    keywords = {"options": {"pop_size": 10}, "max_evals": 104, "checkpoint": tmp_path / "run.db"}
    optimizer = qf.Optimizer("qpso", BOX, seed=1, **keywords)
    for _ in range(10):
        tell(optimizer.ask())
    # They are too few and too poor to start a new search.
    tell(np.linspace([2.0, 3.0], [2.5, 3.5], unasked))
    while not optimizer.done:
        tell(optimizer.ask(n))
    for result in (optimizer.result(), qf.load(tmp_path / "run.db")):
        assert (result.nfev, result.stop, result.success) == (104, "budget", True)
