"""Trust-region steps against scipy's SLSQP, and against cases that can be solved by hand."""

import numpy as np
import pytest
from scipy.optimize import minimize

from qframework_solvers._numerics.trust_region_step import Subproblem, step_in_ball


def lowest(g, H, radius, constraints=()):
    ball = {"type": "ineq", "fun": lambda p: radius**2 - p @ p}
    end = minimize(
        lambda p: g @ p + p @ H @ p / 2,
        -radius * g / np.linalg.norm(g) / 2,
        method="SLSQP",
        constraints=[ball, *constraints],
        tol=1e-12,
    )
    return end.x, end.fun


def subproblem(g, H, constraints=(), n_eq=0, upper=np.inf):
    """Each constraint is (value, gradient, Hessian)."""
    c, J, H = (np.array(part, float) for part in zip((0, g, H), *constraints, strict=True))
    return Subproblem(c, J, H, n_eq, np.eye(len(g)), np.broadcast_to(upper, len(g)).clip(max=1e9))


def test_steps_in_a_ball_gain_what_scipys_do_alone_and_in_a_batch():
    rng = np.random.default_rng(0)
    slopes, radii = rng.normal(size=(30, 4)), rng.lognormal(size=30)
    curvatures = np.sort(rng.lognormal(size=(30, 4)) - 0.4)
    steps = step_in_ball(slopes, curvatures, radii)[0]
    for g, c, radius, batched in zip(slopes, curvatures, radii, steps, strict=True):
        best = lowest(g, np.diag(c), radius)[1]
        for p in (batched, step_in_ball(g, c, radius)[0]):
            assert np.linalg.norm(p) <= radius * (1 + 1e-12)
            assert g @ p + c @ p**2 / 2 == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_a_minimum_inside_the_ball_is_newtons_step_at_any_scale(scale):
    p = step_in_ball(scale * np.array([1.0, -6.0]), scale * np.array([2.0, 3.0]), 10)[0]
    assert p == pytest.approx([-0.5, 2])


def test_the_hard_case_goes_to_the_edge_along_the_negative_curvature():
    p, shift = step_in_ball(np.array([0.0, 9.0]), np.array([-1.0, 2.0]), 5)
    assert (abs(p[0]), p[1], shift) == pytest.approx((4, -3, 1))


def test_a_saddle_is_left_but_an_unused_variable_stays():
    saddle = subproblem([0, 0], [[0, 1], [1, 0]]).solve(2**0.5, None).p
    assert saddle * np.sign(saddle[0]) == pytest.approx([1, -1])
    assert subproblem([0, 1], np.diag([-1e-17, 2])).solve(1, None).p == pytest.approx([0, -0.5])


@pytest.mark.parametrize("kind", ["eq", "ineq"])
@pytest.mark.parametrize("radius", [1, 100])
def test_steps_with_a_linear_constraint_and_bounds_match_scipys(kind, radius):
    rng, gains = np.random.default_rng(0), []
    for _ in range(20):
        root, g, a = rng.normal(size=(4, 4)), 10 * rng.normal(size=4), rng.normal(size=4)
        H, upper = root @ root.T + np.eye(4), rng.uniform(0.3, 1, 4)
        problem = subproblem(g, H, [(0.1, a, 0 * H)], int(kind == "eq"), upper)
        step = problem.solve(radius, None)
        constraints = [
            {"type": kind, "fun": lambda p, a=a: -0.1 - a @ p},
            {"type": "ineq", "fun": lambda p, upper=upper: upper - p},
        ]
        gain, violation = problem.values(step.p)
        assert (abs(violation) if kind == "eq" else violation) < 1e-9
        assert (step.p <= upper + 1e-9).all()
        assert np.linalg.norm(step.p) <= 1.3 * radius
        gains.append(gain / lowest(g, H, radius, constraints)[1])
    # The composite step is not exact, but a trust region needs only a fair share of the gain.
    assert min(gains) > 0.8
    assert np.median(gains) == pytest.approx(1, abs=0.02)


def test_a_step_stops_on_a_bound_and_is_best_in_the_other_variable():
    step = subproblem([-6, 0], [[2, 1], [1, 2]], upper=1).solve(10, None)
    assert step.p == pytest.approx([1, -0.5])


def test_on_a_circle_the_step_is_newtons_for_the_lagrangian():
    # Minimise -x on x² + y² = 1 from the angle 0.1. The multiplier is cos(0.1) / 2.
    x = np.array([np.cos(0.1), np.sin(0.1)])
    problem = subproblem([-1, 0], np.zeros((2, 2)), [(0, 2 * x, 2 * np.eye(2))], n_eq=1)
    step = problem.solve(1, None)
    assert step.multipliers[0] == pytest.approx(np.cos(0.1) / 2)
    assert x + step.p == pytest.approx([1, 0], abs=1e-3)
    # Without the second-order corrections it would miss the circle by tan(0.1)², or 1e-2.
    assert abs(problem.values(step.p)[1]) < 1e-6


def test_a_constraint_out_of_reach_gets_four_fifths_of_the_radius():
    flat = np.zeros((2, 2))
    step = subproblem([0, 1], flat, [(10, [1, 0], flat)], n_eq=1).solve(1, None)
    assert step.p == pytest.approx([-0.8, -0.6], abs=0.01)


def test_a_bound_that_stands_in_the_way_leaves_part_of_the_violation():
    problem = subproblem([0, 0], np.eye(2), [(1, [-1, 0], np.zeros((2, 2)))], upper=0.6)
    assert problem.solve(10, None).p == pytest.approx([0.5, 0])
