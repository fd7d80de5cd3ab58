"""Values that mean something other than their number, and objectives that are to be high."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess

import qframework as qf
from support import BOX, Spy, answer, assert_same_run, bowl, solve

every_job = pytest.mark.parametrize("job", ["minimize", "find_optima", "pareto"])


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize(
    "rule",
    [
        {"type": "ineq", "fun": lambda x: x[0] >= 1.2},
        {"type": "ineq", "fun": lambda x: x > np.reshape([1.2, -9], (2,) + (1,) * (x.ndim - 1))},
        {"type": "ineq", "fun": lambda x: [9 - x[1], x[0] >= 1.2]},
        {"type": "ineq", "fun": lambda x: np.ma.sqrt(x[0] - 1.2) < 99},
        NonlinearConstraint(lambda x: x[0] >= 1.2, 0, np.inf),
        NonlinearConstraint(lambda x: (x[1], x[0] >= 1.2), [-9, 1], [9, 1]),
        NonlinearConstraint(lambda x: (x[1] < 9, x[0] >= 1.2), 0, 1),
        NonlinearConstraint(lambda x: (x[1] > 9, x[0] >= 1.2), -1, [0, 1]),
    ],
)
def test_true_is_satisfied_and_false_is_not(rule, vectorized):
    result = solve("random", "minimize", constraints=rule, vectorized=vectorized, history="full")
    X, F = result.history.X, result.history.F
    assert (result.success, result.fun) == (True, F[X[:, 0] >= 1.2].min())


@every_job
def test_auto_obeys_a_boolean(job):
    result = solve("auto", job, constraints={"type": "ineq", "fun": lambda x: bool(x[0] >= 1.2)})
    assert result.success
    assert (answer(result)[0][:, 0] >= 1.2).all()
    never = {"type": "ineq", "fun": lambda x: False}
    assert solve("auto", job, constraints=never, max_evals=20).status == 2


@pytest.mark.filterwarnings("ignore:.*must equal 0")
@pytest.mark.parametrize("method", ["auto", "COBYLA"])
@pytest.mark.parametrize("limits", [(0, 0), (-np.inf, 0), (-1, 0.5), (1, 1), (0.5, np.inf), (2, 3)])
def test_a_boolean_is_a_number_unless_both_values_would_pass(limits, method):
    def run(kind):
        rule = NonlinearConstraint(lambda x: kind(x[0] < 1.2), *limits)
        return solve(method, "minimize", x0=[2, 2], constraints=rule, max_evals=30)

    assert_same_run(run(bool), run(float))


def test_a_boolean_equality_wants_false_and_warns():
    with pytest.warns(UserWarning, match="False is satisfied"):
        result = solve("random", "minimize", constraints={"type": "eq", "fun": lambda x: x[0] < 2})
    assert result.success
    assert result.x[0] >= 2


def test_scipys_solvers_refuse_a_boolean_that_they_would_always_pass():
    with pytest.raises(ValueError, match="method='auto'"):
        solve("SLSQP", "minimize", x0=[2, 2], constraints={"type": "ineq", "fun": lambda x: True})


def test_booleans_in_g_and_h_are_numbers_with_a_warning():
    optimizer = qf.Optimizer("random", BOX, n_ineq=1, n_eq=1, seed=1)
    X = optimizer.ask()[:3]
    with pytest.warns(UserWarning, match="True is violated"):
        optimizer.tell(X, [1, 2, 3], [True, False, False], np.array([False, True, False]))
    assert optimizer.result().fun == 3
    problem = qf.Problem(lambda X: (X[:, 0], X[:, :1] < 2, None), BOX, n_ineq=1)
    with pytest.warns(UserWarning, match="True is violated"):
        assert problem.evaluate([[1, 0], [3, 0]]).G.tolist() == [[1], [0]]


@every_job
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_masked_value_is_a_failure(job, vectorized):
    def marked(mark):
        return lambda x: bowl(job)(x) + mark(x[0] < 1)

    masked = marked(lambda bad: np.ma.masked_where(bad, np.zeros(np.shape(bad)))[()])
    with_nan = solve("auto", job, marked(lambda bad: np.where(bad, np.nan, 0)), max_evals=80)
    result = solve("auto", job, masked, max_evals=80, vectorized=vectorized)
    assert_same_run(result, with_nan)
    assert result.failures == with_nan.failures


def test_masks_in_lists_gradients_and_tell():
    optimizer = qf.Optimizer("random", BOX, n_ineq=1, seed=1)
    X = optimizer.ask()[:3]
    optimizer.tell(X, [np.ma.masked, 1, 2], np.ma.array([-1, -1, -1], mask=[0, 1, 0]))
    assert (optimizer.result().fun, optimizer.result().failures) == (2, {"nonfinite": 2})
    for call in (
        {"fun": rosen, "jac": lambda x: np.ma.masked_all(2)},
        {"fun": lambda x: (rosen(x), [np.ma.masked, 0]), "jac": True},
    ):
        assert not qf.minimize(x0=[0, 0], method="BFGS", **call).success


@every_job
def test_a_callback_stops_the_run_with_any_true_boolean(job):
    for true in (True, np.True_, np.array([True])):
        assert solve("auto", job, callback=lambda x, true=true: true).stop == "callback"
    for other in (np.False_, None, 17, [1]):
        assert solve("auto", job, callback=lambda x, other=other: other, max_evals=9).success


FALLING = {
    "line": lambda x: x[0] + (x[1] - 1) ** 2,
    "logarithm": lambda x: -np.log1p(abs(x[0])) + (x[1] - 1) ** 2,
    "cap": lambda x: -(x @ x),
}


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("method", ["auto", "scipy:nelder-mead", "L-BFGS-B"])
@pytest.mark.parametrize("name", FALLING)
def test_heading_to_infinity_is_no_success(method, name):
    result = qf.minimize(FALLING[name], [1, 1], method=method, max_evals=3000, seed=1)
    assert (result.success, result.status, result.stop) == (False, 3, "unbounded")


def test_unbounded_under_constraints_when_maximising_and_by_ask_and_tell():
    strip = {"type": "ineq", "fun": lambda x: 1 - x[1]}
    result = qf.minimize(np.sum, [0, 0], constraints=strip, maximize=True, seed=1)
    assert "keeps rising" in result.message
    optimizer = qf.Optimizer("auto", [(0, None)], x0=[1], seed=1)
    while not optimizer.done:
        optimizer.tell(optimizer.ask(), -np.sqrt(optimizer.ask()))
    assert optimizer.result().stop == "unbounded"


OFF_THE_RAYS = {
    "valley": (lambda x: (x[0] - 3 * x[1]) ** 2 - x[0], ()),
    "curved valley": (lambda x: (x[0] ** 2 - x[1]) ** 2 - x[0], ()),
    "curved constraint": (lambda x: -x[0], {"type": "ineq", "fun": lambda x: x[1] - x[0] ** 2}),
}


@pytest.mark.parametrize("call", [{}, {"max_evals": 3000}, {"tol": 1e-6}])
@pytest.mark.parametrize("name", OFF_THE_RAYS)
def test_heading_to_infinity_off_every_ray_is_no_success(name, call):
    fun, constraints = OFF_THE_RAYS[name]
    result = qf.minimize(fun, [1, 0], constraints=constraints, seed=1, **call)
    assert (result.success, result.stop) == (False, "unbounded")


def test_a_vast_optimum_in_a_valley_or_at_a_constraint_is_a_success():
    valley = qf.minimize(lambda x: (x[0] - 3 * x[1]) ** 2 + x[0] * (x[0] - 2e14), [1, 0], seed=1)
    assert valley.success
    np.testing.assert_allclose(valley.x, [1e14, 1e14 / 3], rtol=1e-5)
    cap = {"type": "ineq", "fun": lambda x: 1e18 - x[0]}
    capped = qf.minimize(lambda x: -x[0], [1], constraints=cap, max_evals=2000, seed=1)
    assert capped.success
    assert capped.x[0] == pytest.approx(1e18)


@pytest.mark.parametrize("far", [1e7, -1e15, 1e40])
def test_an_optimum_that_is_merely_large_is_a_success(far):
    call = {"method": "scipy:nelder-mead", "max_evals": 600, "seed": 1}
    result = qf.minimize(lambda x: x[0] * (x[0] - 2 * far) / far**2 * 1e50, [1], **call)
    assert result.success
    assert result.x[0] == pytest.approx(far, rel=1e-4)
    edge = qf.minimize(lambda x: -abs(x[0]), [1], bounds=[(-1, abs(far))], **call)
    assert (edge.success, edge.x[0]) == (True, abs(far))


@pytest.mark.parametrize(
    ("job", "maximize"),
    [("minimize", True), ("find_optima", True), ("pareto", True), ("pareto", [False, True])],
)
def test_maximising_is_minimising_the_negative(job, maximize, tmp_path):
    sign, keep = np.where(maximize, -1, 1), {"checkpoint": tmp_path / "run.db", "recheck": False}
    spy, low = Spy(lambda x: sign * bowl(job)(x)), solve("auto", job, max_evals=120)
    high = solve("auto", job, spy, maximize=maximize, max_evals=120, **keep)
    again = solve("auto", job, spy, maximize=maximize, max_evals=120, **keep)
    optimizer = qf.Optimizer("auto", BOX, job=job, maximize=maximize, max_evals=120, seed=1)
    assert len(spy.points) == 120
    while not optimizer.done:
        optimizer.tell(optimizer.ask(), [spy.fun(x) for x in optimizer.ask()])
    for result in (high, again, qf.load(tmp_path / "run.db"), optimizer.result()):
        np.testing.assert_array_equal(answer(result)[1], sign * answer(low)[1])


@pytest.mark.parametrize(
    ("method", "call"),
    [
        ("auto", {"jac": lambda x: -rosen_der(x), "tol": 1e-9}),
        ("auto", {"fun": lambda x: (3 - rosen(x), -rosen_der(x)), "jac": True, "tol": 1e-9}),
        ("BFGS", {"fun": lambda x: (3 - rosen(x), -rosen_der(x)), "jac": True}),
        ("trust-exact", {"jac": lambda x: -rosen_der(x), "hess": lambda x: -rosen_hess(x)}),
    ],
)
def test_maximising_with_derivatives(method, call):
    seen = []
    call = {"fun": lambda x: 3 - rosen(x), "x0": [0, 0], "max_evals": 100, "seed": 1, **call}
    call["callback"] = lambda intermediate_result: seen.append(intermediate_result.fun)
    result = qf.minimize(method=method, maximize=True, **call)
    assert result.fun == pytest.approx(3) == seen[-1]
    assert result.get("hess_inv", result.get("hess", -np.eye(2)))[0, 0] < 0


def test_flags_that_do_not_fit_the_objectives_are_refused():
    for job, maximize in [("pareto", [True] * 3), ("pareto", [True]), ("minimize", [True, False])]:
        with pytest.raises(ValueError, match=r"maximize has \d flag"):
            solve("auto", job, maximize=maximize)
    with pytest.raises(ValueError, match="maximize is True, False"):
        solve("auto", "pareto", maximize=["max", "min"])
