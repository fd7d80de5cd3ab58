"""The default `minimize` on the calls that users make."""

import threading
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, rosen, rosen_der

import qframework as qf
from support import Spy

seeds = pytest.mark.parametrize("seed", range(3))
START = np.array([1.3, 0.7, 0.8, 1.9, 1.2])
CENTRE = np.array([1.0, -2.0, 3.0, 0.5, -3.5])
UNITS = np.array([1e-9, 1.0, 1e6, 1e3, 1e-3])
BOX = [(-5, 5)] * 5
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((5, 5)))[0]


def sphere(x):
    return np.sum((x - CENTRE) ** 2)


def ripples(z):
    return np.sum(z * z + 10 * (1 - np.cos(2 * np.pi * z)), axis=-1)


def reach(target, budget, fun, x0=None, *, seed=1, **keywords):
    result = qf.minimize(fun, x0, target=target, max_evals=budget, seed=seed, **keywords)
    assert result.stop == "target", f"{result.fun} after {result.nfev}"
    return result


@pytest.mark.parametrize(
    "bounds", [None, [(0, None)] * 5, [(None, 2)] * 5, [(-1e20, 1e20)] * 5, [(0.7, 1.9)] * 5]
)
def test_rosenbrock_converges_to_high_precision_whatever_its_bounds(bounds):
    np.testing.assert_allclose(reach(1e-18, 600, rosen, START, bounds=bounds).x, 1, atol=1e-8)


@pytest.mark.parametrize("x0", [[0.0] * 3, [1e-12, 1.0, 1e-7], [-30.0, 40.0, 5.0]])
def test_a_poor_guess_at_the_size_of_x_does_no_harm(x0):
    reach(1e-12, 3000, rosen, x0)


def test_an_optimum_far_from_x0_is_reached():
    reach(1e-9, 300, lambda x: sphere(x - 1e6), np.ones(5))


@pytest.mark.parametrize("keywords", [{"x0": START}, {"bounds": BOX}])
def test_tol_ends_the_run_at_convergence(keywords):
    def quartic(x):
        return np.sum(((x - CENTRE) @ TURN) ** 4)

    loose, tight = (qf.minimize(quartic, tol=tol, seed=1, **keywords) for tol in (1e-3, 1e-12))
    assert loose.fun < 1e-3
    assert tight.fun < 1e-12
    assert loose.nfev < tight.nfev < 5000
    assert tight.success
    assert "tol" in tight.message


def test_tol_ends_a_run_without_slopes():
    result = qf.minimize(lambda x: np.abs(x - CENTRE).max(), np.zeros(5), tol=1e-6, seed=1)
    assert result.fun < 1e-6
    assert "tol" in result.message


@seeds
def test_tol_does_not_settle_for_the_first_of_many_minima_in_a_box(seed):
    result = qf.minimize(lambda x: ripples(x - CENTRE), CENTRE + 1, bounds=BOX, tol=1e-6, seed=seed)
    assert result.fun < 1e-6
    assert "tol" in result.message


@pytest.mark.parametrize(
    ("fun", "jac"), [(rosen, rosen_der), (lambda x: (rosen(x), rosen_der(x)), True)]
)
def test_a_gradient_saves_evaluations(fun, jac):
    given, without = reach(1e-12, 60, fun, START, jac=jac), reach(1e-12, 600, rosen, START)
    assert 0 < given.njev <= given.nfev < without.nfev / 4


@pytest.mark.parametrize("jac", [lambda x: -rosen_der(x), lambda x: x * np.nan])
def test_a_wrong_gradient_only_slows_the_run(jac):
    reach(1e-6, 10_000, rosen, START, jac=jac)


@seeds
@pytest.mark.parametrize("on_bounds", [1, 3, 5])
def test_an_optimum_on_the_bounds_of_coupled_variables(on_bounds, seed):
    held = np.arange(5) < on_bounds
    best = np.where(held, 5, CENTRE)

    def tilted(x):
        return np.sum(((x - best) @ TURN * np.logspace(0, 2, 5)) ** 2) - held @ (x - best)

    reach(1e-10, 400, tilted, bounds=BOX, seed=seed)


def test_an_optimum_on_the_bounds_without_slopes():
    beyond = np.array([7, -2, 3, -8, 1])
    reach(5 + 1e-6, 5000, lambda x: np.abs(x - beyond).sum() + np.ptp(x[1:3] - [-2, 3]), bounds=BOX)


@pytest.mark.parametrize("fun", [rosen, lambda x: ripples((x - CENTRE) @ TURN)])
def test_the_scale_of_the_objective_and_the_units_do_not_change_the_run(fun):
    units = 2.0 ** np.array([-30, 0, 20, 10, -10])  # powers of two round alike
    plain, scaled = Spy(fun), Spy(lambda x: 4.0**-40 * fun(x / units))
    qf.minimize(plain, bounds=BOX, max_evals=1500, seed=1)
    qf.minimize(scaled, bounds=units[:, None] * BOX, max_evals=1500, seed=1)
    np.testing.assert_array_equal(scaled.X / units, plain.X)


@pytest.mark.parametrize(("scale", "offset"), [(1e-100, 0), (1e200, 0), (1, 1e8), (1e-3, -1e4)])
def test_scale_and_offset_cost_nothing_without_bounds(scale, offset):
    reach(offset + 1e-6 * scale, 350, lambda x: scale * rosen(x) + offset, START)


@pytest.mark.parametrize("x0", [START * UNITS, np.zeros(5)])
def test_units_cost_little_without_bounds(x0):
    reach(1e-10, 600, lambda x: rosen(x / UNITS), x0)


def test_integers_do_not_stall():
    best = np.array([17, -230, 4, 999, -1])

    def coupled(x):
        return np.sum(((x - best) @ TURN * [1, 2, 3, 4, 5]) ** 2)

    def is_solved(seed):
        spy, space = Spy(coupled), [qf.Integer(-1000, 1000)] * 5
        result = qf.minimize(spy, bounds=space, target=0, max_evals=2000, seed=seed)
        assert len(np.unique(spy.X, axis=0)) == len(spy.X)
        return result.stop == "target"

    assert sum(map(is_solved, range(12))) >= 7


@seeds
def test_mixed_variables_reach_high_precision(seed):
    def coupled(x):
        return np.sum(((x - CENTRE) @ TURN * [1, 2, 3, 4, 5]) ** 2)

    reach(1e-12, 1500, coupled, bounds=BOX, integrality=[1, 1, 1, 0, 0], seed=seed)


def test_integers_without_bounds():
    best = [1000, -37, 2.5]
    reach(1e-12, 600, lambda x: np.sum((x - best) ** 2), [0, 0, 0], integrality=[1, 1, 0])


def test_a_small_integer_space_is_visited_once_and_the_run_ends():
    values = np.random.default_rng(0).random((4, 4, 4))
    spy = Spy(lambda x: values[tuple(x.astype(int))])
    result = qf.minimize(spy, bounds=[(0, 3)] * 3, integrality=[True] * 3, seed=1)
    assert (result.nfev, len(np.unique(spy.X, axis=0)), result.fun) == (64, 64, values.min())
    assert "Every point" in result.message


def test_sixty_evaluations_of_hyperparameters_beat_six_hundred_at_random():
    space = {
        "rate": qf.Real(1e-6, 1, log=True),
        "depth": qf.Integer(1, 20),
        "dropout": qf.Real(0, 1),
        "kind": qf.Choice(["a", "b", "c", "d"]),
    }

    def loss(p):
        misfits = np.log10(p["rate"]) + 4.2, (p["depth"] - 15) / 4, 3 * (p["dropout"] - 0.2)
        return np.sum(np.square(misfits)) + {"a": 0.6, "b": 1.0, "c": 0.0, "d": 0.4}[p["kind"]]

    def typical(method, budget):
        keywords = {"bounds": space, "method": method, "max_evals": budget}
        return np.median([qf.minimize(loss, seed=seed, **keywords).fun for seed in range(9)])

    assert typical("auto", 60) < typical("random", 600)


@seeds
@pytest.mark.parametrize("keywords", [{"x0": np.zeros(5)}, {"bounds": BOX}])
def test_noise_does_not_trap_the_run_in_the_descent(keywords, seed):
    rng = np.random.default_rng(seed)
    result = qf.minimize(
        lambda x: sphere(x) + rng.normal(0, 0.1), max_evals=400, seed=seed, **keywords
    )
    assert sphere(result.x) < 0.3


def test_slight_noise_still_allows_a_descent():
    rng = np.random.default_rng(0)
    assert rosen(reach(1e-4, 1000, lambda x: rosen(x) + rng.normal(0, 1e-7), START).x) < 2e-4


def test_an_objective_in_single_precision():
    reach(1 + 1e-6, 3000, lambda x: np.float32(1 + rosen(x)), START)


@seeds
def test_an_optimum_on_the_edge_of_a_region_that_fails(seed):
    reach(0.25 + 1e-4, 4000, lambda x: sphere(x) if x[0] <= 0.5 else np.nan, bounds=BOX, seed=seed)


def test_a_start_that_fails():
    reach(1e-12, 1000, lambda x: sphere(x) if x[0] > 0.5 else np.nan, np.zeros(5))


@pytest.mark.parametrize("keywords", [{"x0": np.full(5, 20.0)}, {"bounds": BOX}])
def test_plateaus_are_crossed(keywords):
    reach(0, 1500, lambda x: np.floor(10 * sphere(x)), **keywords)


@pytest.mark.parametrize("keywords", [{"x0": np.zeros(2)}, {"bounds": [(0, 1)] * 2}])
@pytest.mark.parametrize("fun", [lambda x: 1.0, lambda x: np.sin(x.sum()), lambda x: np.nan])
def test_an_objective_without_a_single_minimum_just_spends_the_budget(fun, keywords):
    assert qf.minimize(fun, max_evals=3000, seed=1, **keywords).nfev == 3000


@seeds
def test_separable_ripples_are_solved_along_the_axes(seed):
    reach(1e-9, 800, lambda x: ripples(x - CENTRE), bounds=BOX, seed=seed)


@seeds
def test_rotated_ripples_are_solved_by_restarts(seed):
    fun = qf.Problem(lambda X: ripples((X - CENTRE) @ TURN), BOX)
    reach(1e-9, 100_000, fun, seed=seed)


def test_one_variable_with_many_minima():
    keywords = {"bounds": [(-20, 20)], "max_evals": 150}
    ends = [qf.minimize(lambda x: ripples(x - 13.7), seed=s, **keywords).fun for s in range(7)]
    assert max(ends) < 0.5 and np.median(ends) < 1e-12  # the next minimum is near 1


def test_tiny_budgets_make_progress():
    assert qf.minimize(sphere, np.zeros(5), max_evals=30, seed=1).fun < 1e-6
    assert qf.minimize(lambda x: (x[0] - 2) ** 2, [0.0], max_evals=12, seed=1).fun < 1e-6


@pytest.mark.parametrize("jac", [None, rosen_der])
def test_an_inequality_holds_exactly_at_its_optimum(jac):
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x}
    result = qf.minimize(rosen, [0.0, 0.0], jac=jac, constraints=disc, tol=1e-10, seed=1)
    assert (result.success, result.maxcv) == (True, 0)
    assert result.fun == pytest.approx(0.0456748087, abs=1e-9)
    assert result.nfev < 200


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_an_equality_from_a_start_where_its_gradient_vanishes(scale):
    shell = NonlinearConstraint(lambda x: scale * (x @ x - 1), 0, 0)
    keywords = {"constraints": shell, "constraint_tol": 1e-10 * scale}
    result = reach(-2 + 1e-9, 1000, np.sum, np.zeros(4), **keywords)
    np.testing.assert_allclose(result.x, -0.5, atol=1e-4)


@seeds
def test_hock_and_schittkowski_71(seed):
    constraints = [
        NonlinearConstraint(np.prod, 25, np.inf),
        NonlinearConstraint(lambda x: x @ x, 40, 40),
    ]

    def fun(x):
        return x[0] * x[3] * x[:3].sum() + x[2]

    reach(17.0140173, 500, fun, bounds=[(1, 5)] * 4, constraints=constraints, seed=seed)


@seeds
def test_an_equality_that_ties_integers_to_real_variables(seed):
    total = LinearConstraint(np.ones(5), 2, 2)
    keywords = {"bounds": BOX, "integrality": [1, 1, 0, 0, 0], "constraints": total}
    reach(7 / 3 + 1e-14, 1000, sphere, seed=seed, **keywords)


def test_a_thousand_variables_by_differences():
    best = np.random.default_rng(0).uniform(-6, 6, 1000)
    weights = np.logspace(0, 3, 1000)
    lowest = (best - best.clip(-5, 5)) ** 2 @ weights
    fun = qf.Problem(lambda X: (X - best) ** 2 @ weights, [(-5, 5)] * 1000)
    reach(lowest + 1e-6, 20_000, fun)


def test_a_thousand_coupled_variables_with_a_gradient():
    best = np.random.default_rng(0).uniform(-3, 3, 1000)

    def chain(x):
        links = np.diff(x - best, prepend=0, append=0)
        return np.sum((x - best) ** 2) + 20 * links @ links, 2 * (x - best) - 40 * np.diff(links)

    reach(1e-10, 200, chain, np.random.default_rng(1).standard_normal(1000), jac=True)


def test_a_thousand_variables_without_slopes_need_no_matrix():
    best = np.random.default_rng(0).uniform(-4, 4, 1000)
    fun = qf.Problem(
        lambda X: np.sum((np.round(X, 1) - best) ** 2, axis=1) ** 0.5, [(-5, 5)] * 1000
    )
    noisy = qf.Problem(lambda X: fun(X) + np.sin(1e9 * X[:, 0]) / 100, fun.bounds)
    start = qf.minimize(noisy, max_evals=40, seed=1).fun
    tracemalloc.start()
    try:
        result = qf.minimize(noisy, max_evals=10_000, seed=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.fun < start / 2
    assert peak < 8 * 1000**2 / 2


@pytest.mark.parametrize("fun", [rosen, lambda x: ripples(x - 1.5), lambda x: np.sum(x * x) // 1])
def test_four_workers_would_more_than_halve_the_time(fun):
    opt, rounds = qf.Optimizer("auto", [(-5, 5)] * 10, max_evals=1000, seed=1), 0
    while not opt.done:
        X = opt.ask()
        rounds += -(-len(X) // 4)
        opt.tell(X, [fun(x) for x in X])
    assert rounds < 1000 / 2


def test_ask_and_tell_may_move_between_threads():
    opt = qf.Optimizer("auto", BOX, n_ineq=1, max_evals=100, seed=1)

    def turn():
        X = opt.ask()
        opt.tell(X, [sphere(x) for x in X], X[:, :1])

    for _ in range(100):
        if not opt.done:
            thread = threading.Thread(target=turn)
            thread.start()
            thread.join()
    assert opt.result().fun == pytest.approx(1)


def test_no_point_is_drawn_to_the_centre_of_the_box():
    spy = Spy(lambda x: 1.0)
    for seed in range(40):
        qf.minimize(spy, bounds=BOX, max_evals=7, seed=seed)
    assert np.mean(np.abs(spy.X) < 2.5) == pytest.approx(0.5, abs=0.03)
    assert np.abs(spy.X).max(axis=1).min() > 0.5
