"""The global phase of the default `minimize`: crawls, funnels, workers and instalments."""

import heapq
import itertools
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import rosen

import qframework as qf
from qframework_auto._minimize.restarts import Restarts
from support import mostly

TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((6, 6)))[0]
BOX = [(-5, 5)] * 6


def ellipsoid(x):
    return np.sum((np.logspace(0, 3, 6) * (TURN @ (x - 1.5))) ** 2)


def ripples(x):
    return np.sum((x - 1.5) ** 2 + 10 * (1 - np.cos(2 * np.pi * (x - 1.5))))


@pytest.mark.parametrize("max_evals", [None, 1500])
def test_the_rounding_errors_of_a_variable_that_cancels_out_are_no_minimum(max_evals):
    def error(seed):
        def entropy(x):
            return np.logaddexp(x[0], x[0] + x[1]) - x[0] - 0.25 * x[1]

        x0 = np.random.default_rng(seed).normal(size=2)
        result = qf.minimize(entropy, x0, max_evals=max_evals, seed=seed)
        return abs(result.fun + 0.25 * np.log(0.25) + 0.75 * np.log(0.75))

    assert sum(error(seed) < 1e-7 for seed in range(10)) >= 7


def test_a_rate_is_found_in_a_range_of_many_decades():
    def plateau(x):
        return np.sum((np.exp(-1e6 * x) - 0.5) ** 2)

    keywords = {"bounds": [(1e-9, 1)] * 3, "max_evals": 6000, "target": 1e-10}
    assert mostly(lambda seed: qf.minimize(plateau, seed=seed, **keywords).stop == "target")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("penalty", [1e6, 1e20, np.inf])
def test_a_search_follows_the_wall_of_a_penalty_to_the_minimum(penalty, seed):
    def walled(x):
        return penalty if x[0] + x[1] > 2 else (x[0] - 3) ** 2 + (x[1] - 1) ** 2

    result = qf.minimize(walled, [0.0, 0.0], seed=seed)
    assert result.fun < 2 + 1e-4  # a descent alone stalls at 2.47


def by_the_deadline(fun, seed, deadline, workers=32):
    """The best value on a simulated clock, with durations that are log-normal about 1."""
    optimizer = qf.Optimizer("auto", BOX, max_evals=10**4, workers=workers, seed=seed)
    rng, out, now, count = np.random.default_rng(seed), [], 0, itertools.count()
    while now < deadline:
        for x in optimizer.ask(workers - len(out)):
            heapq.heappush(out, (now + rng.lognormal(-0.5, 1), next(count), x))
        assert len(out) == workers
        now, _, x = heapq.heappop(out)
        optimizer.tell(x, fun(x))
    return optimizer.result().fun


@pytest.mark.parametrize(("fun", "deadline"), [(ellipsoid, 45), (ripples, 80)])
@pytest.mark.slow
def test_many_workers_stay_busy_and_finish_in_few_rounds(fun, deadline):
    assert mostly(lambda seed: by_the_deadline(fun, seed, deadline) < 1e-6)


@pytest.mark.parametrize("fun", [ellipsoid, rosen, ripples])
@pytest.mark.slow
def test_ten_instalments_reach_what_one_call_does(fun, tmp_path):
    def reached(seed):
        for budget in range(300, 3001, 300):
            path = tmp_path / f"{seed}.db"
            result = qf.minimize(fun, bounds=BOX, max_evals=budget, seed=seed, checkpoint=path)
        return result.fun < 1e-8

    assert mostly(reached)


@pytest.mark.parametrize("cut", [False, True])
@pytest.mark.slow
def test_instalments_too_short_to_learn_the_curvature_share_it(cut, tmp_path):
    turn = np.linalg.qr(np.random.default_rng(0).standard_normal((14, 14)))[0]
    call = {"bounds": [(-5, 5)] * 14}
    if cut:  # along the flattest axis, whose weight is 1, so the lowest value is 1
        call["constraints"] = {"type": "ineq", "fun": lambda x: turn[0] @ (x - 1.5) - 1}

    def steep(x):
        return np.sum((np.logspace(0, 3, 14) * (turn @ (x - 1.5))) ** 2)

    def reached(seed):
        for budget in range(100, 1001, 100):
            path = tmp_path / f"{seed}.db"
            result = qf.minimize(steep, **call, max_evals=budget, seed=seed, checkpoint=path)
        return result.fun < cut + 1e-3

    assert mostly(reached)


@pytest.mark.parametrize("flaw", ["failures", "flat", "huge", "noise", "repeats", "a line"])
def test_earlier_data_that_fit_no_quadratic_do_no_harm(flaw):
    rng = np.random.default_rng(1)
    X = rng.uniform(-5, 5, (60, 6))
    X = {"repeats": X[[0] * 60], "a line": X[:, [0] * 6]}.get(flaw, X)
    F = np.array([ellipsoid(x) for x in X])
    F = {
        "failures": np.where(np.arange(60) % 2, np.nan, F),
        "flat": np.full(60, F.max()),
        "huge": np.where(np.arange(60) % 2, 1e300, F),
        "noise": F * rng.lognormal(size=60),
    }.get(flaw, F)
    assert qf.minimize(ellipsoid, bounds=BOX, evaluated=(X, F), max_evals=800, seed=1).fun < 1e-8


@pytest.mark.slow
def test_ten_instalments_find_about_as_many_optima_as_one_call(tmp_path):
    call = {"fun": ripples, "bounds": [(-5, 5)] * 2, "seed": 1}
    for budget in range(600, 6001, 600):
        result = qf.find_optima(**call, max_evals=budget, checkpoint=tmp_path / "run.db")
    assert len(result.X) > 0.8 * len(qf.find_optima(**call, max_evals=6000).X) > 50


WITHOUT_THE_PAPERS = """
import sys, warnings
for paper in "qpso mqhoa mfpoa smqea mhqea".split():
    sys.modules[f"qframework_{paper}"] = None
warnings.simplefilter("ignore")
import qframework as qf
assert "qpso" not in qf.names()
box = {"bounds": [(-2, 3)] * 2, "max_evals": 2000, "seed": 1}
assert qf.minimize(lambda x: abs(x).sum(), **box).fun < 1e-4
assert len(qf.find_optima(lambda x: ((x * x - 1) ** 2).sum(), **box).X) == 4
assert len(qf.pareto(lambda x: (x @ x, (x - 1) @ (x - 1)), **box).X) == 100
"""


def test_auto_needs_no_plugin_of_the_papers():
    subprocess.run([sys.executable, "-c", WITHOUT_THE_PAPERS], check=True)


def test_no_restart_crawls_through_much_of_the_budget(monkeypatch):
    descents, lengths = Restarts.descents, []

    def measured(restarts):
        before = restarts._run.nfev
        gain = yield from descents(restarts)
        lengths.append(restarts._run.nfev - before)
        return gain

    def kinked_valley(X):
        """After the Chebyshev-Rosenbrock functions of Nesterov."""
        return np.abs(1 - X[:, 0]) / 4 + np.abs(X[:, 1:] - 2 * X[:, :-1] ** 2 + 1).sum(axis=1)

    monkeypatch.setattr(Restarts, "descents", measured)
    for seed in range(4):
        qf.minimize(qf.Problem(kinked_valley, [(-2, 2)] * 8), max_evals=12_000, seed=seed)
    assert 1000 < max(lengths) < 2000
