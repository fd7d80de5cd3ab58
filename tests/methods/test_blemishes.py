"""One blemish does not derail the default solver, under any kind of constraint."""

import zlib

import numpy as np
import pytest

import qframework as qf

ANSWER = np.array([1.0, -2.0, 0.5])
NORMAL, WALL = np.array([[0.6, 0.8, 0], [0, 0, 1]])


def excess(x, tilt):
    return np.square(x - ANSWER) @ [1, 2, 4] + tilt @ (ANSWER - x)


def scattered(key):
    return lambda x, value: np.nan if zlib.crc32(key(x).tobytes()) % 5 == 0 else value


BLEMISHES = {
    "five digits": lambda x, value: float(f"{value:.5g}"),
    "single precision": lambda x, value: np.float32(value),
    "plateaus": lambda x, value: value - value % 0.01,
    "scattered failures": scattered(lambda x: x),
    "failures by rounded input": scattered(np.float32),
    "wall": lambda x, value: np.nan if WALL @ (x - ANSWER) > 0 else value,
}
CONSTRAINTS = {
    "none": (),
    "inequality": {"type": "ineq", "fun": lambda x: NORMAL @ (ANSWER - x)},
    "equality": {"type": "eq", "fun": lambda x: NORMAL @ (ANSWER - x)},
    "pass or fail": {"type": "ineq", "fun": lambda x: NORMAL @ (ANSWER - x) >= 0},
}


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("blemish", BLEMISHES)
def test_a_convex_problem_is_solved(blemish, constraint):
    tilt = 3 * NORMAL * (constraint != "none") + 2 * WALL * (blemish == "wall")
    result = qf.minimize(
        lambda x: BLEMISHES[blemish](x, 7 + excess(x, tilt)),
        bounds=[(-5, 5)] * 3,
        constraints=CONSTRAINTS[constraint],
        max_evals=300,
        target=7.02,
        seed=1,
    )
    assert result.stop == "target"
    assert abs(excess(result.x, tilt)) < 0.03  # a random point has about 60


def test_scattered_failures_cost_a_descent_no_digits():
    fails = BLEMISHES["scattered failures"]
    result = qf.minimize(lambda x: fails(x, excess(x, 0 * x)), [4, 4, 4], seed=1)
    assert result.converged
    assert result.fun == excess(result.x, 0 * ANSWER) < 1e-16


def test_a_constraint_with_few_digits_is_followed():
    def load(x):
        return float(f"{1e4 * (1 + x @ x):.6g}") / 26e4 - 1

    limit = {"type": "ineq", "fun": lambda x: -load(x)}
    result = qf.minimize(lambda x: x @ [-3, -4], [1, 1], constraints=limit, max_evals=150, seed=1)
    assert result.fun == pytest.approx(-25, abs=2e-3)


def test_a_start_beyond_a_wall_finds_its_way_in():
    inside = {"type": "ineq", "fun": lambda x: x[0] > 2}
    call = {"bounds": [(-5, 5)] * 2, "constraints": inside, "max_evals": 300, "seed": 1}
    assert qf.minimize(lambda x: (x - 1) @ (x - 1), [0, 0], **call).fun < 1.001


def test_points_that_are_never_told_do_not_stall_a_descent():
    rng = np.random.default_rng(0)
    optimizer = qf.Optimizer("auto", [(-5, 5)] * 3, workers=4, max_evals=300, seed=1)
    while not optimizer.done:
        for x in optimizer.ask(4):
            if rng.random() > 0.2:
                optimizer.tell([x], [excess(x, 0 * x)])
    assert optimizer.result().fun < 1e-4


def test_wide_integers_are_moved_as_numbers():
    def cost(n):
        return np.square(np.cumsum(n - [370, -1200, 45, 2600])).sum()

    result = qf.minimize(cost, bounds=[qf.Integer(-5000, 5000)] * 4, max_evals=250, seed=1)
    assert result.fun == 0
