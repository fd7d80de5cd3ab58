"""Bayesian optimisation: its process, its acquisition, and each kind of problem."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.spatial.distance import pdist
from scipy.stats import norm

import qframework as qf
from qframework.indicators import igd_plus
from qframework.testing import cases
from qframework_solvers import View, bayes
from qframework_solvers._global.bayes import BayesSearch
from qframework_solvers._global.bayes.acquisition import log_improvement
from qframework_solvers._numerics.gaussian_process import GaussianProcess, Kernel
from qframework_solvers._problem.observations import Archive

BOX = [(-5, 5)] * 2
# These have budgets that cannot be shortened. `qframework check bayes` runs them.
LONG_RULES = ("beats_random", "replay")


def bowl(x):
    return (x[0] - 2) ** 2 + 3 * (x[1] + 3) ** 2


def solve(fun, max_evals, bounds=BOX, **keywords):
    return qf.minimize(fun, bounds=bounds, method="bayes", max_evals=max_evals, seed=1, **keywords)


@pytest.mark.parametrize("case", [case for case in cases("bayes") if case.rule not in LONG_RULES])
def test_conformance_in_short_runs(case, monkeypatch):
    for module in ("_exercises", "_methods"):
        monkeypatch.setattr(f"qframework.testing.{module}.SHORT_RUN", 9)
    case()


def test_a_fit_finds_the_variable_that_matters():
    X = np.random.default_rng(0).random((30, 3))
    lengths = Kernel.prior(np.arange(3), False).fitted(X, np.sin(6 * X[:, [1]])).lengths
    assert 5 * lengths[1] < min(lengths[0], lengths[2])


def test_a_pending_point_takes_away_doubt_and_leaves_the_mean():
    X, x = np.linspace(0, 0.5, 5)[:, None], np.array([[0.9]])
    process = GaussianProcess(Kernel.prior(np.arange(1), False), X, np.sin(6 * X))
    mean, deviation = process.predict(x)
    process.believe(x[0])
    assert process.predict(x)[0] == pytest.approx(mean)
    assert process.predict(x)[1] < deviation / 100


def test_log_improvement_is_right_where_the_improvement_underflows():
    z = np.array([-6.0, -1, 0, 0.5, 4])
    expected = [quad(lambda t, a=a: t * norm.pdf(t - a), 0, 20, epsabs=0)[0] for a in z]
    assert log_improvement(z) == pytest.approx(np.log(expected))
    assert log_improvement(np.array([-100.0])) == pytest.approx(norm.logpdf(100) - np.log(1e4))


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_a_bowl_of_any_height(scale):
    assert solve(lambda x: scale * bowl(x), 30).fun < 0.02 * scale


def test_from_a_start_with_no_bounds():
    assert solve(lambda x: bowl(x / 20), 45, None, x0=[1, 1]).fun < 0.1


def test_integers_choices_and_angles():
    bounds = [qf.Integer(0, 20), qf.Choice(["a", "b", "c", "d"]), qf.Real(0, 6.3, periodic=True)]
    penalty = {"a": 2, "b": 3, "c": 0, "d": 1}
    result = solve(lambda x: (x[0] - 15) ** 2 / 9 + penalty[x[1]] - np.cos(x[2]), 45, bounds)
    assert result.x[:2] == [15, "c"] and result.fun < -0.95


def test_a_small_space_is_used_up_with_no_repeat():
    result = solve(bowl, 50, [(0, 3)] * 2, integrality=[1, 1], history="full")
    assert result.nfev == len(np.unique(result.history.X, axis=0)) == 16


@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_a_constraint_that_binds(kind):
    circle = {"type": kind, "fun": lambda x: 1 - (x - 3) @ (x - 3)}
    result = solve(np.sum, 40, constraints=circle)
    assert result.success and result.fun == pytest.approx(6 - np.sqrt(2), abs=0.1)


def test_it_learns_where_the_objective_fails():
    result = solve(lambda x: bowl(x) if x[0] < 1 else np.nan, 45)
    assert result.fun < 1.2  # 1 at the edge of the part that works


def test_a_front():
    result = qf.pareto(
        lambda x: (x @ x, (x - 1) @ (x - 1)), BOX, method="bayes", max_evals=35, seed=1
    )
    t = np.linspace(0, 1, 50)
    assert igd_plus(result.F, 2 * np.column_stack([t, 1 - t]) ** 2) < 0.12


def test_the_points_of_a_batch_differ():
    optimizer = qf.Optimizer("bayes", BOX, options={"batch_size": 5}, max_evals=40, seed=1)
    optimizer.tell(X := optimizer.ask(), [bowl(x) for x in X])
    X = optimizer.ask()
    assert len(X) == 5 and np.ptp(X, axis=0).max() > 1


def test_earlier_batches_take_the_place_of_a_design():
    class Hybrid(qf.Algorithm):
        def search(self, run):
            grid = np.mgrid[-5:5:5j, -5:5:5j].reshape(2, -1).T.copy()
            yield grid
            yield from bayes(View(run), 4, earlier=[(grid, run.raw)])

    result = qf.minimize(bowl, bounds=BOX, method=Hybrid(), seed=1)
    assert result.nfev == 29 and result.fun < 0.1


def test_the_archive_stays_small_and_keeps_the_best():
    class Filling(qf.Algorithm):
        def search(self, run):
            archive = Archive(View(run), 40)
            for _ in range(30):
                yield (X := run.uniform(20))
                archive.add(X, run.raw)
            run.record("held", [len(archive), archive.seen.F.min()])

    result = qf.minimize(bowl, bounds=BOX, method=Filling(), seed=1)
    assert result.history.held[0, 0] <= 50 and result.history.held[0, 1] == result.fun


def test_steps():
    bounds = [qf.Real(-5, 5, step=0.25), qf.Real(-5, 5, step=0.1)]
    result = solve(bowl, 30, bounds, history="full")
    assert result.fun < 0.1 and len(np.unique(result.history.X, axis=0)) == 30
    assert not (result.history.X[:, 0] % 0.25).any()


def test_an_ordering():
    result = solve(lambda x: -x @ np.arange(6), 40, qf.Permutation(6))
    assert result.fun <= -54  # 6 of the 720 orderings are as good


def test_earlier_data_take_the_place_of_a_design():
    grid = np.mgrid[-5:5:5j, -5:5:5j].reshape(2, -1).T
    assert solve(bowl, 4, evaluated=(grid, bowl(grid.T))).fun < 0.1


def test_points_asked_for_while_others_are_out_keep_apart():
    optimizer = qf.Optimizer("bayes", BOX, workers=4, max_evals=40, seed=1)
    for _ in range(2):
        optimizer.tell(X := optimizer.ask(4), [bowl(x) for x in X])
    assert pdist(np.vstack([optimizer.ask(1) for _ in range(4)])).min() > 0.01


def test_auto_spends_a_small_budget_as_bayes_does():
    assert qf.minimize(bowl, bounds=BOX, max_evals=12, seed=1).fun == solve(bowl, 12).fun


def test_auto_finishes_a_smooth_basin_by_a_descent():
    assert qf.minimize(bowl, bounds=BOX, max_evals=50, seed=1).fun < 1e-10


@pytest.mark.parametrize("keywords", [{"max_evals": 201}, {"max_evals": 20, "x0": [1, 1]}])
def test_auto_fits_no_process_for_a_larger_budget_or_a_local_search(keywords, monkeypatch):
    monkeypatch.delattr(Kernel, "fitted")
    assert qf.minimize(bowl, bounds=BOX, seed=1, **keywords).fun < 0.01


def test_earlier_data_that_close_in_on_a_point_set_the_trust_region():
    class Radius(qf.Algorithm):
        def search(self, run):
            yield run.uniform(1)
            run.record("radius", BayesSearch(View(run), (), None)._region.radius)

    def radius(spread):
        X = np.random.default_rng(0).uniform(-spread, spread, (20, 2))
        result = qf.minimize(bowl, bounds=BOX, method=Radius(), evaluated=(X, bowl(X.T)))
        return result.history.radius[0]

    assert radius(0.1) < 0.04 < radius(5)
