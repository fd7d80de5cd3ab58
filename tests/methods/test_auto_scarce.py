"""The search by quadratic models, and how `auto` opens a run with a small budget."""

import numpy as np
import pytest
from scipy import optimize

import qframework as qf
from qframework_solvers import Curvature, run_stage, trust_region

DISC = {"type": "ineq", "fun": lambda x: 25 - x @ x}
CIRCLE = {"type": "eq", "fun": lambda x: x @ x - 25}
BAND = [{"type": "ineq", "fun": lambda x, s=s: s * (x[0] + x[1] - 3)} for s in (1, -1)]


def bowl(x):
    return (x[0] - 6) ** 2 + (x[1] - 8) ** 2


def recorded(fun):
    def wrapper(x):
        wrapper.X.append(x.copy())
        return fun(x)

    wrapper.X = []
    return wrapper


@pytest.mark.parametrize(
    ("keywords", "answer"),
    [
        ({}, [6, 8]),
        ({"bounds": [(0, 5), (1, None)]}, [5, 8]),
        ({"constraints": DISC}, [3, 4]),
        ({"constraints": CIRCLE}, [3, 4]),
        ({"constraints": [CIRCLE, CIRCLE]}, [3, 4]),
        ({"constraints": BAND}, [0.5, 2.5]),
        ({"constraints": DISC, "bounds": [(0, 1.4), (0, 9)]}, [1.4, 4.8]),
    ],
)
def test_it_ends_at_the_minimum_and_claims_nothing(keywords, answer):
    end = run_stage(trust_region, bowl, [1, 1], max_evals=100, **keywords)
    np.testing.assert_allclose(end.x, answer, atol=1e-5)
    assert not end.converged


def test_it_stops_at_the_accuracy_asked_for_and_hands_on_its_hessian():
    def stage(view, start):
        return trust_region(view, start, radius=0.01, accuracy=1e-4, curvature=learnt)

    fun, learnt = recorded(lambda x: (x - 1) ** 2 @ [1, 10]), Curvature()
    end = run_stage(stage, fun, [3, 2], bounds=[(-5, 5)] * 2)
    assert np.abs(fun.X[1] - [3, 2]).max() == pytest.approx(0.1)
    assert len(fun.X) < 40 and np.abs(end.x - 1).max() < 2e-3
    np.testing.assert_allclose(learnt.factor @ learnt.factor.T, np.diag([0.5, 0.05]), atol=0.1)


def test_it_gives_up_when_the_view_says_so():
    def stage(view, start):
        return trust_region(view.giving_up(lambda at, gain: at.f < 50), start)

    assert 1 < run_stage(stage, bowl, [1, 1]).f < 50


def test_a_step_costs_one_evaluation():
    fun = recorded(optimize.rosen)
    run_stage(lambda view, start: trust_region(view, start, 7), fun, [-1.2, 1, 0.5])
    assert len(fun.X) == 1 + 2 * 3 + 7


@pytest.mark.parametrize(("units", "scale"), [([1, 1], 1e-30), ([1e-6, 1e5], 1), ([1, 1], 1e30)])
def test_units_do_not_matter(units, scale):
    x0 = np.multiply([-1.2, 1], units)
    end = run_stage(trust_region, lambda x: scale * optimize.rosen(x / units), x0, max_evals=400)
    np.testing.assert_allclose(end.x / units, 1, atol=1e-5)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_it_steps_back_from_failures(bad):
    end = run_stage(trust_region, lambda x: bad if x[0] < 0.9 or x[1] > 8.5 else bowl(x), [1, 1])
    np.testing.assert_allclose(end.x, [6, 8], atol=1e-4)


def test_it_leaves_integers_as_they_are():
    end = run_stage(trust_region, bowl, [1, 1], bounds=[(0, 9)] * 2, integrality=[True, False])
    np.testing.assert_allclose(end.x, [1, 8], atol=1e-6)


@pytest.mark.parametrize("value", [1.0, np.nan])
def test_it_stays_where_nothing_changes(value):
    assert run_stage(trust_region, lambda x: value, [1.0, 2.0], max_evals=50).x.tolist() == [1, 2]


@pytest.mark.parametrize("fun", [lambda x: -x @ x, np.sum])
def test_it_follows_an_endless_fall_until_the_run_ends(fun):
    with pytest.raises(RuntimeError, match="looks unbounded"):
        run_stage(trust_region, fun, [1.0, 2.0])


def test_auto_mostly_gets_further_than_differences_on_few_evaluations():
    def fun(x):
        return np.sum(np.cosh(np.cumsum(x) - 1) - 1)

    def ends(x0):
        return [qf.minimize(fun, x0, method=m, max_evals=30).fun for m in ("auto", "quasi_newton")]

    ours, theirs = np.transpose([ends(x0) for x0 in np.random.default_rng(0).normal(size=(12, 4))])
    assert (ours < theirs).mean() > 0.6


@pytest.mark.parametrize("budget", [15, 20, 30])
def test_a_short_run_ends_inside_the_constraints(budget):
    result = qf.minimize(bowl, [7, 2], constraints=DISC, max_evals=budget, seed=1)
    assert result.x @ result.x <= 25
    assert result.fun == pytest.approx(25, rel=1e-2)


@pytest.mark.parametrize(
    "fun",
    [optimize.rosen, lambda x: abs(x[0] - x[1]) + 0.01 * (x.sum() - 9) ** 2],
    ids=["valley", "kink"],
)
@pytest.mark.parametrize("budget", [30, 75])
def test_a_stalled_model_is_not_taken_for_convergence(fun, budget):
    result = qf.minimize(fun, [-1.2, 1], max_evals=budget, tol=1e-3, seed=1)
    assert "converged" not in result.message or result.fun < 1e-3


def test_a_small_budget_goes_to_the_axes_first_if_the_dips_are_separable():
    def reached(seed):
        shift = np.random.default_rng(seed).uniform(-4, 4, 8)

        def dips(x):
            return np.sum((x - shift) ** 2 + 10 * np.sin(np.pi * (x - shift)) ** 2)

        return qf.minimize(dips, bounds=[(-5, 5)] * 8, max_evals=500, seed=seed).fun < 0.1

    assert sum(map(reached, range(8))) >= 6


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("fun", "keywords"),
    [
        (lambda x: bowl(x) if x @ x <= 25 else np.nan, {}),
        (bowl, {"constraints": {"type": "ineq", "fun": lambda x: x @ x <= 25}}),
        (bowl, {"constraints": optimize.NonlinearConstraint(lambda x: float(x @ x > 25), 0, 0)}),
    ],
    ids=["failures", "pass-or-fail", "a flag that must be zero"],
)
def test_it_follows_a_wall_to_the_minimum(fun, keywords, seed):
    def stage(view, start):
        return trust_region(view, start, 100)

    end = run_stage(stage, fun, [4, 1], bounds=[(0, 9)] * 2, seed=seed, **keywords)
    np.testing.assert_allclose(end.x, [3, 4], atol=1e-2)
    assert end.f == pytest.approx(25, abs=1e-4)
