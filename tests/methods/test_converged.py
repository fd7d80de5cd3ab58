"""`result.converged` is true only of a minimum, and `tol` stops about when scipy does."""

import numpy as np
import pytest
from scipy import optimize

import qframework as qf
from qframework_solvers import confirm_minimum, run_stage

ANSWER = np.array([3.0, -4.0, 1.5])
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]


def bowl(x, weights=(1, 10, 100)):
    return np.square((x - ANSWER) @ TURN) @ weights


def slopes(x):
    return 2 * TURN @ ((x - ANSWER) @ TURN * [1, 10, 100])


@pytest.mark.parametrize("x0", [0, 1, 1e-10, 1e-17])
@pytest.mark.parametrize("units", [[1e9] * 3, [1e-9] * 3, [1e-8, 1, 1e7]])
@pytest.mark.parametrize("tol", [None, 1e-8])
@pytest.mark.parametrize("with_jac", [False, True])
def test_a_convex_problem_is_solved_and_confirmed_in_any_units(x0, units, tol, with_jac):
    jac = (lambda x: slopes(x / units) / units) if with_jac else None
    result = qf.minimize(lambda x: 50 + bowl(x / units), [x0] * 3, jac=jac, tol=tol, seed=1)
    assert result.converged
    assert result.stop == ("converged" if tol else "finished")
    np.testing.assert_allclose(result.x / units, ANSWER, atol=1e-3)


@pytest.mark.parametrize(
    ("fun", "x"),
    [
        (lambda x: bowl(x, [1e-8, 1, 1]), ANSWER + TURN[:, 0]),
        (lambda x: 1 + x[0] ** 2 + (1e-9 * x[1] - 1) ** 2, [0, 1]),
        (lambda x: 1 + x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [0, 0]),
        (lambda x: 1 + x[0] ** 2 + x[1] ** 3, [0, 0]),
        (lambda x: abs(x[0] - x[1]) + 1e-3 * (x.sum() - 9) ** 2, [1, 1]),
        (lambda x: x @ x if x.sum() >= 2 else np.nan, [1.5, 0.5]),
        (lambda x: x @ x if x.sum() >= 2 else 1e6, [1.5, 0.5 + 1e-12]),
        (lambda x: 1.0, [1, 2]),
    ],
    ids=[
        "valley",
        "vast unit",
        "saddle",
        "inflection",
        "kinked valley",
        "wall",
        "penalty",
        "plateau",
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_a_point_where_descents_stall_is_not_confirmed(fun, x, seed):
    assert not run_stage(
        confirm_minimum, fun, x, bounds=[(-3e9, 3e9)] * len(x), seed=seed
    ).converged


@pytest.mark.parametrize(
    ("fun", "x", "keywords"),
    [
        (bowl, ANSWER, {}),
        (lambda x: 1 + (x[0] - x[1]) ** 2, [2, 2], {}),
        (lambda x: 1 + x[0] ** 2, [0, 5], {}),
        (np.sum, [1, 1], {"bounds": [(1, 2)] * 2}),
        (np.sum, [-1, -1], {"constraints": {"type": "ineq", "fun": lambda x: 2 - x @ x}}),
    ],
    ids=["bowl", "level valley", "idle variable", "corner", "on a constraint"],
)
def test_a_minimum_is_confirmed(fun, x, keywords):
    assert run_stage(confirm_minimum, fun, x, seed=1, **keywords).converged


def test_a_run_that_ends_before_the_test_is_a_success_but_not_converged():
    result = qf.minimize(optimize.rosen, [-1.2, 1], max_evals=30, seed=1)
    assert (result.success, result.converged) == (True, False)


def test_a_spent_budget_keeps_the_verdict_and_so_does_its_checkpoint(tmp_path):
    result = qf.minimize(bowl, [0, 0, 0], max_evals=400, seed=1, checkpoint=tmp_path / "run.db")
    assert (result.stop, result.converged) == ("budget", True)
    assert qf.load(tmp_path / "run.db").converged


def test_a_lower_point_found_later_makes_the_verdict_void():
    class Lucky(qf.Algorithm):
        def search(self, run):
            [value] = yield np.array([[1.0]])
            run.report_convergence(value, 1e-9)
            yield np.array([[0.5]])

    call = {"bounds": [(0, 2)], "method": Lucky()}
    assert qf.minimize(lambda x: -x[0], **call).converged
    assert not qf.minimize(lambda x: x[0], **call).converged


def test_a_method_that_makes_no_test_is_not_converged():
    assert not qf.minimize(bowl, bounds=[(-5, 5)] * 3, method="qpso", seed=1).converged


@pytest.mark.parametrize("dim", [4, 60])
@pytest.mark.parametrize("flaw", [lambda g: -g, lambda g: g + 1, lambda g: g * (g > 0)])
def test_a_wrong_gradient_is_dropped_with_a_warning(flaw, dim):
    best = np.linspace(1, 2, dim)
    with pytest.warns(UserWarning, match="jac disagrees"):
        result = qf.minimize(
            lambda x: np.sum((x - best) ** 2),
            np.zeros(dim),
            jac=lambda x: flaw(2 * (x - best)),
            tol=1e-9,
            seed=1,
        )
    assert "jac" in result.message
    np.testing.assert_allclose(result.x, best, atol=1e-4)


@pytest.mark.parametrize("real", [np.float64, np.float32])
@pytest.mark.parametrize("dim", [50, 3000])
def test_with_a_gradient_and_tol_it_stops_about_when_scipy_does(real, dim):
    loads = np.random.default_rng(0).normal(size=dim).astype(real)

    def energy(x):
        x = x.astype(real)
        stretch = np.diff(x, prepend=real(0), append=real(0))
        value = 10 * stretch @ stretch + np.sum(x**4) / 4 - loads @ x
        return float(value), (x**3 - loads - 20 * np.diff(stretch)).astype(float)

    call = {"x0": np.zeros(dim), "jac": True, "tol": 1e-7}
    ours, peer = (
        qf.minimize(energy, seed=1, **call),
        optimize.minimize(energy, method="L-BFGS-B", **call),
    )
    assert ours.stop == "converged"
    assert ours.nfev <= 2 * peer.nfev
    assert ours.fun <= peer.fun + 1e-5 * abs(peer.fun)


def test_a_gradient_in_many_variables_of_mixed_units():
    units = np.geomspace(1e-6, 1e6, 50)

    def misfit(x):
        return np.sum((x / units - 2) ** 2), 2 * (x / units - 2) / units

    result = qf.minimize(misfit, np.zeros(50), jac=True, tol=1e-8, seed=1)
    np.testing.assert_allclose(result.x / units, 2, atol=1e-3)
