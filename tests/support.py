"""Objectives and parameter lists shared by the tests."""

import numpy as np
import pytest

import qframework as qf

CALLS = {"minimize": qf.minimize, "find_optima": qf.find_optima, "pareto": qf.pareto}
BOX = [(-2.0, 3.0), (-1.0, 4.0)]
#: These take only a QUBO or an Ising model, which tests/ising gives them.
MATRIX_METHODS = [name for name in qf.names() if qf.get_method(name).capabilities.matrix]
#: A step of `bayes` takes milliseconds, so test_bayes.py gives it shorter runs of its own.
#: One method stands for each of the adapters `cma` and `minion`, whose methods share their code.
QUICK_METHODS = [
    name
    for name in qf.names()
    if name not in MATRIX_METHODS
    if name == "minion:lshade" or not name.startswith(("bayes", "cma:ipop", "minion:"))
]


def method_jobs(able=lambda capabilities: True):
    """Every quick method with every job that it declares."""
    return [
        pytest.param(name, job, id=f"{name}-{job}")
        for name in QUICK_METHODS
        for job in qf.get_method(name).capabilities.jobs
        if able(qf.get_method(name).capabilities)
    ]


def bowl(job):
    """A one-point objective for `job`, whose best points are off the centre of BOX."""
    if job == "pareto":
        return lambda x: np.array([((x - 0.7) ** 2).sum(axis=0), ((x - 1.9) ** 2).sum(axis=0)])
    return lambda x: ((x - 0.7) ** 2).sum(axis=0)


class Spy:
    """Notes each point that a one-point objective is given, and what it returned."""

    def __init__(self, fun):
        self.fun, self.points, self.values = fun, [], []

    def __call__(self, x, *args):
        self.points.append(x.copy())
        value = self.fun(x, *args)
        self.values.append(value)
        return value

    @property
    def X(self):
        return np.array(self.points)


def solve(method, job, fun=None, bounds=BOX, **keywords):
    keywords = {"max_evals": 300, "seed": 1, **keywords}
    return CALLS[job](fun or bowl(job), bounds=bounds, method=method, **keywords)


def marked(cases):
    """The kit's cases as parameters. The rule `replay` resumes in a new process."""
    return [
        pytest.param(case, marks=pytest.mark.unshifted if case.rule == "replay" else ())
        for case in cases
    ]


def mostly(holds, seeds=10):
    """Whether a claim holds on more than half of the seeds from 1 to `seeds`.

    It stops once the other seeds cannot change the answer. With ten, a claim that holds 30% of the
    time passes 4.7% of the time, and one that holds 90% of the time passes 99.8% of the time.
    """
    needed, held = seeds // 2 + 1, 0
    for seed in range(1, seeds + 1):
        held += bool(holds(seed))
        if held == needed or held + (seeds - seed) < needed:
            break
    return held == needed


def answer(result):
    """The points and values of any job's result, as (k, D) and (k, ...)."""
    if "X" in result:
        return result.X, result.F
    return result.x[None], np.array([result.fun])


def assert_same_run(one, other):
    assert (one.nfev, one.nit) == (other.nfev, other.nit)
    for mine, theirs in zip(answer(one), answer(other), strict=True):
        np.testing.assert_array_equal(mine, theirs)
