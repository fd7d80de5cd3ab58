"""The numerics of Gauss-Newton, against scipy and against formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.optimize import lsq_linear

from qframework_solvers._numerics.least_squares_step import LinearFit, null_directions
from qframework_solvers._numerics.residual_model import ResidualModel, SlopeData

FREE = np.full(4, -np.inf), np.full(4, np.inf)


def linear_problem(seed, m=12, n=4):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(m, n)), rng.normal(size=m)


@pytest.mark.parametrize("m", [2, 4, 30])
def test_a_free_step_is_the_shortest_least_squares_solution(m):
    J, r = linear_problem(m, m)
    fit = LinearFit.of(J.T, r)
    p = fit.step(1e9, *FREE).p
    assert_allclose(p, -np.linalg.pinv(J) @ r, atol=1e-10)
    assert fit.gain(p) == pytest.approx((r @ r - (J @ p + r) @ (J @ p + r)) / 2)


def test_a_step_keeps_digits_that_the_normal_equations_lose():
    J = np.vander(np.linspace(1, 1.01, 20), 4)
    assert np.linalg.cond(J) > 1e8
    assert_allclose(LinearFit.of(J.T, -J.sum(axis=1)).step(1e3, *FREE).p, 1, rtol=1e-6)


def test_a_short_step_is_levenberg_and_marquardts():
    J, r = linear_problem(1)
    damped = -np.linalg.solve(J.T @ J + 30 * np.eye(4), J.T @ r)
    step = LinearFit.of(J.T, r).step(np.linalg.norm(damped), *FREE)
    assert np.linalg.norm(step.p - damped) < 0.05 * np.linalg.norm(damped)


@pytest.mark.parametrize("seed", range(8))
def test_repeated_steps_reach_the_bounded_solution(seed):
    (J, r), x = linear_problem(seed), np.zeros(4)
    for _ in range(5):
        x += LinearFit.of(J.T, J @ x + r).step(10, -0.1 - x, 0.2 - x).p
        x = x.round(14)
    assert_allclose(x, lsq_linear(J, -r, (-0.1, 0.2), "bvls").x, atol=1e-9)


def test_a_hessian_makes_it_newtons_step():
    (J, r), S = linear_problem(2), np.diag([3.0, -1, 0, 2]) + 0.5
    p = LinearFit.of(J.T, r).with_hessian(S).step(1e9, *FREE).p
    assert_allclose(p, -np.linalg.solve(J.T @ J + S, J.T @ r))


def test_null_directions_are_scipys_however_the_rows_are_weighted():
    J, _ = linear_problem(3)
    J[:, 3] = J[:, 0] - 2 * J[:, 1]
    weights = np.logspace(0, 12, len(J))
    found = null_directions(J.T * weights, 1e-15 * weights, np.full(4, 1e-5), np.zeros(4))
    assert_allclose(np.abs(found / np.linalg.norm(found)), np.abs(null_space(J)), atol=1e-9)


def test_the_model_recovers_quadratic_residuals():
    rng, units = np.random.default_rng(4), np.array([1e3, 1e5])
    G, H = rng.normal(size=(5, 2)), rng.normal(size=(5, 2, 2))
    H += H.transpose(0, 2, 1)

    def residuals(u):
        return G @ u + H @ u @ u / 2

    data, (*earlier, u, p) = SlopeData(2, 5), 1e-3 * rng.normal(size=(4, 2))
    for v in earlier:
        data.add_jacobian(v * units, ((G + H @ v) / units).T, 1e-7 * units)
        data.add_step(v * units, (u - v) * units, residuals(u) - residuals(v))
    model, r = ResidualModel(data, u * units, units, 1e-7), rng.normal(size=5)
    assert_allclose(model.slopes().T, G + H @ u, atol=1e-6)
    assert_allclose(model.bend(p), H @ p @ p / 2, rtol=1e-3)
    assert_allclose(model.weighted_hessian(r), H.T @ r, rtol=1e-3)
