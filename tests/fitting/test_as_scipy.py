"""With only the import changed, a fit gives scipy's answers in scipy's forms."""

import inspect
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

import qframework as qf
from fitting.support import TRUTH, Counted, T, Y, decay, decay_slopes, residuals

TIGHT = {"ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14}
SIGMA = 0.03 + 0.01 * T
CORRELATED = np.outer(SIGMA, SIGMA) * 0.6 ** np.abs(np.subtract.outer(range(30), range(30)))


@pytest.mark.parametrize("name", ["least_squares", "curve_fit"])
def test_the_arguments_come_in_scipys_order(name):
    ours, scipys = (list(inspect.signature(getattr(m, name)).parameters) for m in (qf, optimize))
    shared = [p for p in scipys if p != "workers" and (p, name) != ("kwargs", "curve_fit")]
    assert ours[: len(shared)] == shared


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"sigma": SIGMA},
        {"sigma": 0.05, "absolute_sigma": True},
        {"sigma": CORRELATED, "absolute_sigma": True},
        {"sigma": CORRELATED, "jac": decay_slopes},
        {"bounds": (0, [5, 5, np.inf])},
        {"bounds": optimize.Bounds([0] * 3, np.inf), "loss": "soft_l1", "f_scale": 0.03},
    ],
    ids=list,
)
def test_curve_fit_agrees(keywords):
    popt, pcov = qf.curve_fit(decay, T, Y, seed=0, **keywords)
    expected = optimize.curve_fit(decay, T, Y, **keywords, **TIGHT)
    assert_allclose(popt, expected[0], rtol=1e-6)
    assert_allclose(pcov, expected[1], rtol=1e-4)


def cube_root_loss(z):
    return np.array([3 * (np.cbrt(1 + z) - 1), (1 + z) ** (-2 / 3), -2 / 3 * (1 + z) ** (-5 / 3)])


@pytest.mark.parametrize("loss", ["linear", "soft_l1", "huber", "cauchy", "arctan", cube_root_loss])
def test_every_loss_gives_scipys_fields(loss):
    def with_outliers(p):
        return residuals(p) + (np.arange(30) % 9 == 4)

    fit = qf.least_squares(with_outliers, TRUTH, loss=loss, f_scale=0.1, seed=0)
    expected = optimize.least_squares(with_outliers, TRUTH, loss=loss, f_scale=0.1, **TIGHT)
    assert fit.success and set(expected) <= set(fit)
    assert_array_equal(fit.fun, with_outliers(fit.x))
    assert fit.cost == pytest.approx(expected.cost, rel=1e-10)
    for field in ("x", "jac", "grad", "active_mask"):
        assert_allclose(fit[field], expected[field], atol=2e-5)


@pytest.mark.parametrize("method", ["trf", "dogbox", "lm"])
def test_a_named_solver_takes_scipys_own_path(method):
    fit = qf.least_squares(counted := Counted(residuals), [1, 1, 1], method=method)
    expected = optimize.least_squares(residuals, [1, 1, 1], method=method)
    for field in expected:
        assert_array_equal(fit[field], expected[field])
    assert fit.evaluations == len(counted.calls)
    popt, _ = qf.curve_fit(decay, T, Y, method=method)
    assert_array_equal(popt, optimize.curve_fit(decay, T, Y, method=method)[0])


@pytest.mark.parametrize("setting", [{"diff_step": 1e-3}, {"x_scale": [1, 2, 3]}, {"jac": "cs"}])
def test_a_setting_of_scipys_solver_selects_it_or_is_warned_of(setting):
    fit = qf.least_squares(residuals, [1, 1, 1], **setting)
    assert_array_equal(fit.x, optimize.least_squares(residuals, [1, 1, 1], **setting).x)
    with pytest.warns(optimize.OptimizeWarning, match="Only scipy's solvers have a use for"):
        qf.least_squares(residuals, TRUTH, method="auto", max_nfev=5, **setting)


def test_a_sparse_fit_is_never_made_dense():
    goal = np.linspace(1, 2, 5000)
    fit = qf.least_squares(lambda x: x**2 - goal, goal, lambda x: sparse.diags(2 * x), method="trf")
    assert_allclose(fit.x, np.sqrt(goal))
    assert sparse.issparse(fit.jac) and "sparse" in fit.no_errors
    assert fit.covariance.strides == (0, 0)


def test_args_and_kwargs_reach_the_function_and_its_jacobian():
    def fun(p, t, *, y):
        return decay(t, *p) - y

    def jac(p, t, *, y):
        return decay_slopes(t, *p)

    fit = qf.least_squares(fun, [1, 1, 1], jac, args=(T,), kwargs={"y": Y}, seed=0)
    assert_allclose(fit.x, optimize.curve_fit(decay, T, Y)[0], rtol=1e-6)
    assert fit.njev > 0


def test_full_output_has_minpacks_factorisation():
    answer = qf.curve_fit(decay, T, Y, TRUTH, full_output=True, seed=0)
    popt, _, info, message, ier = answer
    triangle = np.triu(info["fjac"].T[:3])
    J = decay_slopes(T, *popt)[:, info["ipvt"]]
    assert_allclose(triangle.T @ triangle, J.T @ J, rtol=1e-6)
    assert_array_equal(info["fvec"], residuals(popt))
    assert (info["nfev"], message, ier) == (answer.nfev, answer.message, 1)


def test_missing_points_are_left_out_with_their_sigma():
    x, y, kept = T.copy(), np.ma.array(Y), ~np.isin(np.arange(30), [3, 7])
    x[3], y[7] = np.nan, np.ma.masked
    omitted = qf.curve_fit(decay, x, y, TRUTH, CORRELATED, nan_policy="omit", seed=0)
    cut = qf.curve_fit(decay, T[kept], Y[kept], TRUTH, CORRELATED[kept][:, kept], seed=0)
    assert_array_equal(omitted[1], cut[1])


def test_a_fit_repeats_without_a_seed():
    first, second = (qf.least_squares(residuals, bounds=([0] * 3, 5), max_evals=9) for _ in "ab")
    assert_array_equal(first.x, second.x)


def test_scipys_limit_is_a_failure():
    fit = qf.least_squares(residuals, [1, 1, 1], max_nfev=5)
    assert (fit.status, fit.success, fit.nfev) == (0, False, 5)
    with pytest.raises(RuntimeError, match=r"Optimal parameters not found.*maxfev") as caught:
        qf.curve_fit(decay, T, Y, maxfev=5)
    assert caught.value.result.cost < 0.5 * np.sum(residuals([1, 1, 1]) ** 2) * 1.001


def test_a_loose_tolerance_saves_evaluations():
    spent = [qf.least_squares(residuals, [1, 1, 1], ftol=t, seed=0).nfev for t in (1e-2, 1e-8)]
    assert spent[0] < spent[1]


def test_the_callback_sees_scipys_fields_and_can_stop_the_fit(capsys):
    def watch(intermediate_result):
        assert_array_equal(intermediate_result.fun, residuals(intermediate_result.x))
        return intermediate_result.cost < 1

    fit = qf.least_squares(residuals, [1, 1, 1], callback=watch, verbose=2, seed=0)
    assert (fit.status, fit.success) == (-2, False) and fit.cost < 1
    printed = capsys.readouterr().out
    assert f"{fit.cost:.8e}" in printed and f"final cost {fit.cost:.4e}" in printed


def test_the_tuple_of_curve_fit_is_scipys_and_survives_pickling():
    answer = qf.curve_fit(decay, T, Y, TRUTH, seed=0)
    copy = pickle.loads(pickle.dumps(answer))
    assert isinstance(copy, tuple) and len(copy) == 2 and not hasattr(copy, "keys")
    assert isinstance(copy.fit, qf.Fit) and copy.summary() == answer.summary()
    with pytest.raises(ValueError, match="needs the function"):
        copy.intervals()


@pytest.mark.parametrize("method", ["trf", "dogbox", "lm"])
def test_a_periodic_parameter_that_crosses_its_seam_ends_within_its_range(method):
    t, phase = np.linspace(0, 6, 20), qf.Real(0, 2 * np.pi, periodic=True)
    fit = qf.least_squares(
        lambda p: np.sin(t + p[0]) - np.sin(t + 0.3), [6.0], bounds=[phase], method=method
    )
    assert fit.x == pytest.approx([0.3])
