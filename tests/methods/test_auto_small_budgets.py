"""`auto` gives an answer on every budget from 1 up, and in the smallest spaces."""

import numpy as np
import pytest
from scipy import optimize

import qframework as qf


def sphere(x):
    return float(np.sum((x - 1) ** 2))


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("top", [20, 60])
@pytest.mark.parametrize("budget", [40, 150])
def test_small_integer_quadratics_are_solved(dim, top, budget):
    for seed in range(3):
        centre = np.random.default_rng(seed).uniform(0, top, dim)
        result = qf.minimize(
            lambda x, centre=centre: np.sum((x - centre) ** 2),
            bounds=[qf.Integer(0, top)] * dim,
            max_evals=budget,
            seed=seed,
        )
        np.testing.assert_array_equal(result.x, centre.round())


@pytest.mark.parametrize("budget", [25, 300])
def test_a_variable_in_steps_is_solved(budget):
    steps = [qf.Real(0, 5, step=0.25)]
    assert qf.minimize(lambda x: abs(x[0] - 3.3), bounds=steps, max_evals=budget, seed=1).x == 3.25


@pytest.mark.parametrize("budget", range(1, 13))
def test_several_constraints_with_a_budget_that_ends_in_the_first_steps(budget):
    constraints = [
        {"type": "eq", "fun": lambda x: x[0] + x[1] - 1},
        {"type": "ineq", "fun": lambda x: [x[0] - x[1], 4 - x @ x]},
    ]
    result = qf.minimize(sphere, [-1.8, 2.5], constraints=constraints, max_evals=budget, seed=1)
    assert (result.nfev, result.fun) == (budget, sphere(result.x))


@pytest.mark.parametrize("budget", range(1, 6))
@pytest.mark.parametrize("keywords", [{"x0": [0, 0]}, {"bounds": [(-2, 3)] * 2}])
def test_a_noisy_run_spends_the_smallest_budgets(budget, keywords):
    assert qf.minimize(sphere, noisy=True, max_evals=budget, seed=1, **keywords).nfev == budget


@pytest.mark.parametrize("max_time", [None, 0.5])
def test_an_integer_program_gets_no_more_time_than_the_run_has(max_time, monkeypatch):
    limits, milp = [], optimize.milp

    def spy(*args, options, **keywords):
        limits.append(options["time_limit"])
        return milp(*args, options=options, **keywords)

    monkeypatch.setattr(optimize, "milp", spy)
    rule = optimize.LinearConstraint(np.arange(1, 13), 31, 31)
    bits = [qf.Integer(0, 1)] * 12
    qf.minimize(sphere, bounds=bits, constraints=rule, max_evals=20, max_time=max_time, seed=1)
    assert limits
    assert max(limits) <= max_time if max_time else min(limits) == np.inf


@pytest.mark.parametrize("budget", [50, 90, 130])
def test_a_noisy_run_whose_workers_overrun_a_round_still_gives_an_estimate(budget):
    box, rng = [(-2, 3)] * 2, np.random.default_rng(0)
    optimizer = qf.Optimizer("auto", box, workers=3, noisy=True, max_evals=budget, seed=1)
    while not optimizer.done:
        for x in optimizer.ask(3):
            optimizer.tell([x], [sphere(x) + rng.normal(0, 0.01)])
    result = optimizer.result()
    assert result.fun == pytest.approx(sphere(result.x), abs=0.05)
