"""The BFGS updates against the formulas in Nocedal and Wright, Numerical Optimization (2006)."""

import numpy as np
from numpy.testing import assert_allclose

from qframework_solvers._numerics.bfgs import two_loop_recursion, updated, updated_hessians

RNG = np.random.default_rng(0)
Z, ROOT = RNG.normal(size=(2, 4, 4))
HESSIAN = ROOT @ ROOT.T + np.eye(4)
PAIRS = [(s, HESSIAN @ s) for s in RNG.normal(size=(3, 4))]


def textbook(inverse, s, y):  # Eq. 6.17
    V = np.eye(len(s)) - np.outer(y, s) / (s @ y)
    return V.T @ inverse @ V + np.outer(s, s) / (s @ y)


def test_the_factor_follows_the_textbook_update():
    s, y = PAIRS[0]
    p = np.linalg.solve(Z, s)
    new, v = updated(Z, p, y @ Z, least=1e-8)
    assert_allclose(new @ new.T, textbook(Z @ Z.T, s, y))
    assert_allclose(new, Z @ (np.eye(4) + np.outer(p, v)))


def test_a_negative_curvature_is_damped_to_a_fifth_of_the_models():
    s, y = PAIRS[0]
    B = np.linalg.inv(Z @ Z.T)
    theta = 0.8 * (s @ B @ s) / (s @ B @ s + s @ y)  # Eq. 18.15, for the change -y
    new = updated(Z, np.linalg.solve(Z, s), -y @ Z, least=0.2)[0]
    assert_allclose(new @ new.T, textbook(Z @ Z.T, s, (1 - theta) * B @ s - theta * y))


def test_no_step_changes_nothing():
    assert_allclose(updated(Z, np.zeros(4), np.ones(4), least=0.2)[0], Z)


def test_a_stack_takes_bfgs_where_it_stays_convex_and_else_sr1():
    (s, y), B = PAIRS[0], np.linalg.inv(Z @ Z.T)
    changes = np.array([y, y, -y])
    convex = np.array([True, False, True])
    new = updated_hessians(np.array([B] * 3), np.array([s] * 3), changes, convex)
    assert_allclose(np.linalg.inv(new[0]), textbook(Z @ Z.T, s, y))
    for k in (1, 2):
        v = changes[k] - B @ s
        assert_allclose(new[k], B + np.outer(v, v) / (v @ s))  # Eq. 6.24
    square = updated_hessians(np.eye(2)[None], np.array([[1.0, 0]]), np.ones((1, 2)), convex[1:2])
    assert_allclose(square[0], np.eye(2))  # SR1 would divide by zero


def test_the_two_loop_recursion_is_the_updates_in_turn():
    (s, y), g = PAIRS[-1], np.arange(4.0)
    inverse = np.eye(4) * (s @ y) / (y @ y)  # Eq. 7.20
    for pair in PAIRS:
        inverse = textbook(inverse, *pair)
    assert_allclose(two_loop_recursion(g, PAIRS), inverse @ g)
    assert_allclose(two_loop_recursion(g, [*PAIRS, (s, -y)]), inverse @ g)
