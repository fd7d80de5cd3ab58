"""pycma's and minionpy's methods and suites, against direct calls of those libraries."""

import contextlib
import pickle
import sys

import cma
import minionpy
import numpy as np
import pytest

import qframework as qf
from qframework.stages import PrivateRandomState
from qframework_minion import _cec
from support import Spy

MINION = [name for name in qf.names() if name.startswith("minion:")]
BOUNDS = [(-5.0, 5.0), (0.0, 20.0), (-1.0, 3.0)]
LOWER, UPPER = np.transpose(BOUNDS)


def bumpy(x):
    return float(((x - 0.7) ** 2 - 3 * np.cos(4 * x)).sum())


def points_of(method, budget, seed=4, **options):
    spy = Spy(bumpy)
    qf.minimize(spy, bounds=BOUNDS, method=method, options=options, max_evals=budget, seed=seed)
    return spy.X


def direct_minion(algorithm, budget, options):
    seen = []

    def batch(X):
        X = np.clip(X, LOWER, UPPER)  # minionpy's NL-SHADE-LBC leaves the box
        seen.extend(X)
        return [bumpy(x) for x in X]

    seed = int(np.random.default_rng(4).integers(1, 2**31))
    solver = minionpy.Minimizer(
        batch, BOUNDS, algo=algorithm, maxevals=budget, seed=seed, options=options
    )
    solver.optimize()
    return np.array(seen[:budget])


@pytest.mark.parametrize("method", MINION)
def test_a_minion_method_evaluates_the_points_of_a_direct_call(method):
    expected = direct_minion(method.removeprefix("minion:"), 700, {})
    assert len(expected) > 600
    assert np.array_equal(points_of(method, 700)[: len(expected)], expected)


def test_settings_reach_minionpy_or_are_refused():
    expected = direct_minion("jSO", 400, {"population_size": 12, "memory_size": 2})
    assert np.array_equal(points_of("minion:jso", 400, pop_size=12, memory_size=2), expected)
    with pytest.raises(ValueError, match="j2020 has no pop_size"):
        qf.get_method("minion:j2020", pop_size=20)


@pytest.mark.parametrize("method", MINION)
def test_a_budget_near_the_population_does_not_crash_minionpy(method):
    """With a cache the loop goes on past the budget that minionpy was given."""
    for budget in (1, 10, 70):
        result = qf.minimize(
            np.sum, bounds=[(0, 9)] * 2, integrality=[1, 1], method=method, max_evals=budget,
            cache=True, seed=3,
        )  # fmt: skip
        assert result.success and result.nfev <= budget


def test_minion_runs_that_take_turns_do_not_disturb_each_other():
    alone = [points_of("minion:lshade", 300, seed) for seed in (1, 2)]
    optimizers = [qf.Optimizer("minion:lshade", BOUNDS, max_evals=300, seed=s) for s in (1, 2)]
    seen = [[], []]
    while not optimizers[0].done:
        for optimizer, points in zip(optimizers, seen, strict=True):
            X = optimizer.ask()
            points.extend(X)
            optimizer.tell(X, [bumpy(x) for x in X])
    assert np.array_equal(seen, alone)


@pytest.mark.parametrize("method", ["cma:ipop", "cma:bipop"])
def test_a_cma_method_evaluates_the_points_of_a_direct_call_across_restarts(method):
    budget, rng, seen, starts = 2200, np.random.default_rng(4), [], []

    def objective(z):
        seen.append(LOWER + z * (UPPER - LOWER))
        if len(seen) == budget:
            raise InterruptedError
        return bumpy(seen[-1])

    def start():
        starts.append(rng.uniform(0.1, 0.9, 3))
        return starts[-1]

    options = {"bounds": [0, 1], "seed": int(rng.integers(1, 2**31)), "verbose": -9}
    with PrivateRandomState(0).entered(), contextlib.suppress(InterruptedError):
        cma.fmin2(objective, start, 0.25, options, restarts=9, bipop=method == "cma:bipop")
    assert len(starts) >= 3
    assert np.array_equal(points_of(method, budget), seen)


def test_pycmas_lagrangian_meets_an_equality():
    result = qf.minimize(
        lambda x: x @ x, bounds=[(-2, 3)] * 2, method="cma:ipop", max_evals=900, seed=1,
        constraints={"type": "eq", "fun": lambda x: x.sum() - 1},
        options={"constraints": "lagrangian"},
    )  # fmt: skip
    assert result.success and result.fun == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(("year", "count"), [(2011, 22), (2017, 29), (2022, 12)])
def test_a_cec_suite_has_minionpys_values(year, count):
    suite = qf.get_suite(f"cec{year}")
    assert (len(suite.problems), suite.shifted) == (count, False)
    for name in suite.problems:
        problem = pickle.loads(pickle.dumps(qf.get_problem(name, 10, instance=3)))
        source = getattr(minionpy, f"CEC{year}Functions")(int(name.partition(":f")[2]), 10)
        x = problem.lower + 0.3 * (problem.upper - problem.lower)
        assert problem(x) == source([x.tolist()])[0]
        assert problem.optimum == source.f_opt


def test_a_size_that_cec_lacks_is_refused():
    with pytest.raises(ValueError, match="Choose dim from 10, 30, 50, 100"):
        qf.get_problem("cec2017:f11", 20)


def test_without_the_extra_each_name_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "cma", None)
    monkeypatch.setitem(sys.modules, "minionpy", None)
    _cec._load.cache_clear()
    for method, package in [("cma:bipop", "cma"), ("minion:jso", "minionpy")]:
        with pytest.raises(ImportError, match=f"pip install {package}.*peers"):
            points_of(method, 10)
    with pytest.raises(ImportError, match=r"pip install minionpy.*peers"):
        qf.compare("random", "cec2022")
