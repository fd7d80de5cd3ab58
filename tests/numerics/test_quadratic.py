"""Each fit must give back an exact quadratic, or agree with a textbook formula."""

import numpy as np
import pytest

from qframework_solvers._numerics.quadratic import (
    Basis,
    Quadratic,
    fit_secants,
    from_stencil,
    least_change,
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


def test_secants_recover_a_quadratic_from_scattered_points_and_their_close_probes():
    # Four points alone could not fix ten coefficients.
    P = np.vstack([x + 1e-6 * np.eye(4, 3, -1) for x in POINTS[:4]])
    P = np.vstack([P, P[:1]])
    model = fit_secants(P, exact(P)[:, None])
    for found, expected in zip(model, (7, G, H), strict=True):
        assert found[0] == pytest.approx(expected, abs=1e-5)


def test_secants_keep_the_given_curvature_where_no_point_tells_otherwise():
    flat = POINTS * [1, 1, 0]
    model = fit_secants(flat, exact(flat)[:, None], curvature=5)
    assert model.H[0] == pytest.approx(np.array([[4, 1, 0], [1, 3, 0], [0, 0, 5]]), abs=1e-6)


def test_secants_trust_near_points_more_than_far_ones():
    P = np.vstack([np.zeros(3), 0.01 * POINTS, POINTS[:5]])
    model = fit_secants(P, (exact(P) + (P**3).sum(axis=1))[:, None])
    assert model.H[0] == pytest.approx(H, abs=0.3)


def test_least_changes_converge_to_an_exact_quadratic():
    P = POINTS[np.linalg.norm(POINTS, axis=1).argsort()]
    hessian = np.zeros((3, 3))
    for error in (0.1, 3e-3, 1e-4):  # each fit puts a little down to the remainder
        change = least_change(P, exact(P, 0, G, H - hessian)[:, None])
        hessian += change.H[0]
        assert hessian == pytest.approx(H, abs=error)
        assert change.g[0] == pytest.approx(G, abs=error)


def test_least_change_leaves_at_zero_the_mixed_terms_that_axes_cannot_show():
    P = np.vstack([np.eye(3), -np.eye(3)])
    model = least_change(P, exact(P, 0)[:, None])
    assert model.g[0] == pytest.approx(G)
    assert model.H[0] == pytest.approx(np.diag(H.diagonal()), abs=0.01)
