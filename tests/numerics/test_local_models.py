"""The models inside the local stages, against linear programming and exact derivatives."""

import numpy as np
import pytest
from scipy.optimize import linprog, rosen, rosen_hess

from qframework_solvers import NewtonBatch, earlier_curvature, run_stage, wide_newton
from qframework_solvers._local.bundle import cutting_plane_step
from qframework_solvers._local.projection import project

HESSIAN = np.array([[4.0, 1.0, -2.0], [1.0, 3.0, 0.5], [-2.0, 0.5, 50.0]])


def bowl(x):
    return (x - 0.3) @ HESSIAN @ (x - 0.3) / 2


def test_the_cutting_plane_step_solves_its_linear_programme():
    rng = np.random.default_rng(0)
    for planes in range(1, 13):
        G, room = 100 * rng.normal(size=(planes, 3)), rng.uniform(0, 2, 6)
        errors = np.append(0, 50 * rng.random(planes - 1))
        box = [*zip(-room[3:].clip(max=1), room[:3].clip(max=1), strict=True), (None, None)]
        best = linprog([0, 0, 0, 1], np.column_stack([G, -np.ones(planes)]), errors, bounds=box)
        step, gain = cutting_plane_step(G, errors, room)
        assert gain == pytest.approx(-best.fun, rel=1e-4)
        assert step == pytest.approx(best.x[:3], abs=1e-4)


def newton(fun, starts, bounds):
    """The minima that are certified, with their Hessians."""

    def stage(view, at):
        X, found = np.array(starts, float), []
        F = yield from view.values(X)
        batch = NewtonBatch(view, X, F, np.full(len(X), 0.1), np.zeros(len(X)))
        while len(batch.F):
            yield from batch.advance()
            hessians = batch.hessian / np.outer(view.run.width, view.run.width)
            found += zip(batch.X[batch.certified], hessians[batch.certified], strict=True)
            batch.retain(~batch.certified & (batch.failures < 10))
        return found

    return run_stage(stage, fun, starts[0], bounds=bounds, max_evals=200 * len(starts))


def test_newtons_batch_ends_with_the_exact_minimum_and_hessian():
    found = newton(rosen, [[0, 0, 0], [2, 2, 2]], [(-3, 3), (-2, 5), (-1, 9)])
    assert len(found) == 2
    for x, hessian in found:
        assert x == pytest.approx(1, abs=1e-6)
        assert hessian == pytest.approx(rosen_hess(x), abs=1)


def test_newtons_batch_ends_on_a_bound_where_the_other_slopes_vanish():
    [(x, _)] = newton(bowl, [[0.9, 0.9, 0.9]], [(0.5, 1), (-1, 1), (-1, 1)])
    expected = 0.3 - np.linalg.solve(HESSIAN[1:, 1:], 0.2 * HESSIAN[1:, 0])
    assert x == pytest.approx([0.5, *expected])


def test_a_steep_slope_into_a_bound_does_not_use_up_the_trust_radius():
    def stage(view, at):
        batch = NewtonBatch(view, at.x[None], np.array([at.f]), np.full(1, 0.1), np.zeros(1))
        yield from batch.advance()
        return batch.X[0]

    x = run_stage(stage, lambda x: 1e3 * x[0] + (x[1] - 0.55) ** 2, [0, 0.5], bounds=[(0, 1)] * 2)
    assert x == pytest.approx([0, 0.55])


def test_newtons_batch_leaves_a_saddle_and_certifies_no_kink():
    [(x, _)] = newton(lambda x: (x[0] ** 2 - 1) ** 2 + x[1] ** 2, [[0, 0]], [(-2, 2)] * 2)
    assert abs(x) == pytest.approx([1, 0], abs=1e-6)
    assert not newton(lambda x: abs(x - 0.3).sum(), [[0.3, 0.3], [1, 1]], [(-2, 2)] * 2)


def test_one_wide_newton_step_solves_a_quadratic():
    values = []
    run_stage(wide_newton, lambda x: values.append(bowl(x)) or values[-1], [0.4] * 3, seed=1)
    assert min(values[:25]) < 1e-8 * values[0]  # the start, a cloud of 12, and 12 on a line


def test_earlier_curvature_under_a_constraint_is_the_lagrangians():
    # The lowest point of the ball of radius 2 has the multiplier 1/4, and so the Hessian I / 2.
    x = np.array([0.0, -2.0])
    points = x + 1e-3 * np.vstack([[0, 0], np.random.default_rng(0).normal(size=(20, 2))])

    def stage(view, at):
        yield from ()
        return earlier_curvature(view, at).factor

    ball = {"type": "eq", "fun": lambda x: x @ x - 4}
    Z = run_stage(stage, lambda x: x[1], x, constraints=ball, evaluated=(points, points[:, 1]))
    np.testing.assert_allclose(Z @ Z.T, 2 * np.eye(2), atol=0.01)


def test_a_projection_solves_for_the_linear_parameters_as_least_squares_does():
    times = np.linspace(0, 3, 20)
    data = 2 * np.exp(-0.8 * times) + np.cos(times)

    def stage(view, at):
        projected = yield from project(view, at)
        return (yield from projected.visit(at.x))

    def misfit(p):
        return np.sum((p[0] * np.exp(-p[1] * times) + p[2] - data) ** 2)

    amplitude, offset = np.polyfit(np.exp(-0.5 * times), data, 1)
    assert run_stage(stage, misfit, [1, 0.5, 1]).x == pytest.approx([amplitude, 0.5, offset])
