"""Each fit must give back an exact quadratic, or agree with a textbook formula."""

import numpy as np
import pytest

from qframework_solvers._numerics.quadratic import (
    Basis,
    Quadratic,
    from_stencil,
    least_squares,
    ridge_regression,
    stencil,
)

G = np.array([1.0, -2.0, 0.5])
H = np.array([[4.0, 1.0, -2.0], [1.0, 3.0, 0.5], [-2.0, 0.5, -1.0]])
POINTS = np.random.default_rng(0).normal(size=(30, 3))


def exact(P, c=7.0, g=G, H=H):
    return np.array([c + g @ p + p @ H @ p / 2 for p in P])


def test_a_model_gives_its_values_alone_and_in_a_stack():
    stack = Quadratic(np.array([7.0, 1.0]), np.array([G, -G]), np.array([H, 2 * H]))
    expected = np.column_stack([exact(POINTS), exact(POINTS, 1, -G, 2 * H)])
    assert stack(POINTS) == pytest.approx(expected)
    assert stack(POINTS[0]) == pytest.approx(expected[0])
    assert Quadratic(7.0, G, H)(POINTS) == pytest.approx(expected[:, 0])


@pytest.mark.parametrize("solve", [least_squares, ridge_regression])
@pytest.mark.parametrize(
    ("shape", "size", "g", "H"),
    [
        ("full", 10, G, H),
        ("diagonal", 7, G, np.diag(H.diagonal())),
        ("linear", 4, G, 0 * H),
        ("constant", 1, 0 * G, 0 * H),
    ],
)
def test_a_fit_recovers_an_exact_quadratic(solve, shape, size, g, H):
    basis, values = Basis(3, shape), exact(POINTS, 7, g, H)
    assert basis.size == size
    one = basis.model(solve(basis.terms(POINTS), values))
    stack = basis.model(solve(basis.terms(POINTS), np.column_stack([values, -2 * values])))
    for found, stacked, expected in zip(one, stack, (7, g, H), strict=True):
        assert found == pytest.approx(expected, abs=1e-9)
        assert stacked[1] == pytest.approx(-2 * expected, abs=1e-9)


def test_the_norm_of_the_coefficients_is_the_frobenius_norm():
    coefficients = least_squares(Basis(3).terms(POINTS), exact(POINTS, 0, 0 * G))
    assert np.linalg.norm(coefficients) == pytest.approx(np.linalg.norm(H))


def test_least_squares_leaves_at_zero_what_the_points_do_not_show():
    flat = POINTS * [1, 1, 0]
    model = Basis(3).model(least_squares(Basis(3).terms(flat), exact(flat)))
    assert model.g == pytest.approx([1, -2, 0])
    assert model.H[2] == pytest.approx([0, 0, 0])


def test_the_ridge_is_the_one_with_the_greatest_marginal_likelihood():
    rng = np.random.default_rng(1)
    A = rng.normal(size=(15, 10))
    Y = A @ rng.normal(size=(10, 2)) + rng.normal(size=(15, 2)) * [2, 0.01]

    def surprise(ridge, y):  # of y ~ N(0, s² (I + A Aᵀ / ridge)), at the likeliest s
        covariance = np.eye(15) + A @ A.T / ridge
        return 15 * np.log(y @ np.linalg.solve(covariance, y)) + np.linalg.slogdet(covariance)[1]

    for y, found in zip(Y.T, ridge_regression(A, Y).T, strict=True):
        ridges = (np.linalg.norm(A, 2) * np.logspace(-5, 0, 21)) ** 2
        ridge = ridges[np.argmin([surprise(ridge, y) for ridge in ridges])]
        assert found == pytest.approx(np.linalg.solve(A.T @ A + ridge * np.eye(10), A.T @ y))


@pytest.mark.parametrize("ratio", [2.0, -1.0, np.array([2.0, -1.0, 2.0])])
def test_a_stencil_recovers_an_exact_quadratic_in_units_of_its_steps(ratio):
    steps = POINTS[:6].reshape(2, 3, 3)
    rises = np.array([exact(offsets, c=0) for offsets in stencil(steps, ratio)])
    model = from_stencil(rises, 3, ratio)
    assert model.g == pytest.approx(steps @ G)
    np.testing.assert_allclose(model.H, steps @ H @ steps.mT)
