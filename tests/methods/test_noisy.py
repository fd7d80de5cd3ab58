"""Random values: what noisy=True recommends and estimates, and what a run without it says."""

import numpy as np
import pytest
from scipy.stats import t as student

import qframework as qf
from support import mostly

BOX = [(-5, 5)] * 2


def bowl(x):
    return (x[0] - 2) ** 2 + 3 * (x[1] + 3) ** 2


def shaken(fun, deviation=1.0, seed=0):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + rng.normal(0, deviation)


def solve(fun, max_evals=600, bounds=BOX, seed=1, **keywords):
    return qf.minimize(fun, bounds=bounds, max_evals=max_evals, noisy=True, seed=seed, **keywords)


def test_a_parabola_is_found_about_as_well_as_a_fit_finds_it():
    errors = []
    for seed in range(5):
        fun = shaken(lambda x: (x[0] - 3) ** 2, 10, seed)
        errors.append(abs(solve(fun, 2000, [(-10, 10)], seed).x[0] - 3))
    assert np.median(errors) < 0.2


@pytest.mark.parametrize(("budget", "repeats"), [(12, 3), (210, 12)])
def test_fun_is_unbiased_and_its_interval_covers_the_truth(budget, repeats):
    results = [solve(shaken(bowl, seed=seed), budget, seed=seed) for seed in range(25)]
    misses = np.array([result.fun - bowl(result.x) for result in results])
    errors = np.array([result.standard_error for result in results])
    assert abs(misses.mean()) < 3.5 / np.sqrt(25 * repeats)
    assert np.sqrt(np.mean(errors**2) * repeats) == pytest.approx(1, abs=0.35)
    assert np.mean(abs(misses) < student.ppf(0.975, repeats - 1) * errors) >= 0.8  # 95% due
    assert all(result.success and result.nfev == budget for result in results)


@pytest.mark.parametrize("method", ["auto", "bayes"])
def test_a_small_budget(method):
    result = solve(shaken(bowl), 60, method=method)
    assert bowl(result.x) < 1 and "standard error" in result.message


@pytest.mark.parametrize("budget", [1, 2, 3, 7])
def test_a_tiny_budget_still_has_an_estimate(budget):
    result = solve(shaken(bowl), budget)
    assert result.nfev == budget and np.isnan(result.standard_error) == (budget == 1)


def test_noise_that_shrinks_with_the_value_does_not_stop_convergence():
    rng = np.random.default_rng(0)
    assert bowl(solve(lambda x: bowl(x) * rng.normal(1, 0.2)).x) < 1e-8


def test_no_noise_at_all():
    result = solve(bowl)
    assert result.fun == bowl(result.x) < 1e-12 and result.standard_error == 0


def test_maximising_a_chance_from_wins_and_losses():
    rng = np.random.default_rng(0)

    def chance(x):
        return 0.1 + 0.7 * np.exp(-bowl(x) / 30)

    def is_near_the_top(seed):
        result = solve(lambda x: float(rng.random() < chance(x)), 3000, seed=seed, maximize=True)
        assert abs(result.fun - chance(result.x)) < 0.2
        return chance(result.x) > 0.75

    assert mostly(is_near_the_top)


@pytest.mark.parametrize(("dim", "width"), [(3, 0.12), (8, 0.28)])
def test_one_broad_basin_in_a_plain_that_noise_makes_flat(dim, width):
    def height_reached(seed):
        top = np.random.default_rng([dim, seed]).uniform(0.15, 0.85, dim)

        def height(x):
            return 100 * np.exp(-np.sum((x - top) ** 2) / (2 * width**2))

        fun = shaken(height, 8, seed + 100)
        return height(solve(fun, 500, [(0, 1)] * dim, seed, maximize=True).x)

    assert np.quantile([height_reached(seed) for seed in range(9)], 0.25) > 85


@pytest.mark.parametrize("workers", [3, 8])
def test_points_asked_for_ahead_may_use_up_a_round(workers):
    budget, fun, out = 201, shaken(bowl), []
    limit = {"type": "ineq", "fun": lambda x: 1 - x[0]}
    optimizer = qf.Optimizer(
        "auto", BOX, constraints=limit, workers=workers, max_evals=budget, noisy=True, seed=1
    )
    for told in range(budget):
        out += list(optimizer.ask(min(workers, budget - told) - len(out)))
        x = out.pop(0)
        optimizer.tell([x], [fun(x)])
    assert optimizer.result().success and bowl(optimizer.result().x) < 2


def test_from_a_start_with_no_bounds():
    def error(seed):
        fun = shaken(lambda x: bowl(x / 20), 0.1, seed)
        return bowl(solve(fun, bounds=None, x0=[1, 1], seed=seed).x / 20)

    assert np.median([error(seed) for seed in range(7)]) < 0.05


def test_a_minimum_on_a_bound():
    assert bowl(solve(shaken(bowl), bounds=[(3, 9), (-5, 5)]).x) < 1.2


def test_integers_choices_and_angles():
    bounds = [qf.Integer(0, 20), qf.Choice(list("abcde")), qf.Real(0, 6.3, periodic=True)]
    penalty = {"a": 1, "b": 3, "c": 0, "d": 3, "e": 1}
    fun = shaken(lambda x: (x[0] - 15) ** 2 / 2 + penalty[x[1]] - 2 * np.cos(x[2]), 0.5)
    x = solve(fun, 1500, bounds).x
    assert x[:2] == [15, "c"] and np.cos(x[2]) > 0.9


def test_an_ordering():
    result = solve(shaken(lambda x: -x @ np.arange(5), 0.5), 1000, qf.Permutation(5))
    assert result.x @ np.arange(5) >= 29


@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_an_exact_constraint_that_binds(kind):
    circle = {"type": kind, "fun": lambda x: 1 - (x - 3) @ (x - 3)}
    results = [solve(shaken(np.sum, 0.1, k), 400, seed=k, constraints=circle) for k in range(5)]
    assert all(circle["fun"](result.x) >= -1e-4 for result in results if result.success)
    assert sum(result.success and result.x.sum() < 6.05 - 2**0.5 for result in results) >= 3


def test_a_noisy_constraint_holds_on_average():
    limit = {"type": "ineq", "fun": shaken(lambda x: 1 - x[0], 0.1, seed=1)}
    result = solve(shaken(bowl, 0.3), 1000, constraints=limit)
    assert result.success and 0.7 < result.x[0] < 1.03


def test_nothing_feasible_is_no_success():
    never = {"type": "ineq", "fun": lambda x: -1 - x @ x}
    assert not solve(shaken(bowl), 250, constraints=never).success


def test_where_the_objective_fails():
    def is_near_the_edge(seed):
        result = solve(shaken(lambda x: bowl(x) if x[0] < 1 else np.nan, 0.2), seed=seed)
        assert result.x[0] < 1
        return bowl(result.x) < 1.5

    assert mostly(is_near_the_edge)


def test_with_no_budget_it_ends_by_itself():
    result = solve(shaken(bowl), None)
    assert result.nfev < 20_000 and "lost in the noise" in result.message and bowl(result.x) < 0.2


def test_a_lucky_value_reaches_no_target():
    assert solve(shaken(bowl), 300, target=-1.5).stop == "budget"
    assert solve(shaken(bowl), 3000, target=2).stop == "target"


@pytest.mark.parametrize("keywords", [{"max_evals": 40}, {"max_evals": 210}, {"x0": [1, 1]}])
def test_a_run_without_the_keyword_says_so_if_it_meets_noise(keywords):
    keywords = {"bounds": BOX, "max_evals": 100, "seed": 1} | keywords
    assert "noisy=True" in qf.minimize(shaken(bowl), **keywords).message
    assert "noisy" not in qf.minimize(lambda x: bowl(x) // 1, **keywords).message


def test_a_search_goes_on_from_earlier_data():
    X = np.random.default_rng(1).uniform(-5, 5, (300, 2))
    F = [*map(shaken(bowl, seed=1), X)]
    assert bowl(solve(shaken(bowl), 40, evaluated=(X, F)).x) < 0.3
