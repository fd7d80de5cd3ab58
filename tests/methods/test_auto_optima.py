"""`find_optima` with the default method: every minimum, once, and nothing else."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy.spatial import KDTree

import qframework as qf
from qframework_auto._optima._hill_valley import leave_plateau
from qframework_auto._optima._landscape import Landscape
from qframework_solvers import Point, run_stage
from support import mostly

HIMMELBLAU = qf.get_problem("pmqhoa:himmelblau").optima
CAMEL_BOX = [(-3, 3), (-2, 2)]
_CAMEL_HALF = np.array([(0.089842, -0.712656), (1.703607, -0.796084), (1.607105, 0.568651)])
CAMEL = np.vstack([_CAMEL_HALF, -_CAMEL_HALF])
ROOT_HALF = np.sqrt(0.5)
GLOBAL = {"global_only": True}


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def camel(x):
    a, b = x**2
    return (4 - 2.1 * a + a * a / 3) * a + x[0] * x[1] + (4 * b - 4) * b


def branin(x):
    valley = x[1] - 5.1 * (x[0] / (2 * np.pi)) ** 2 + 5 * x[0] / np.pi - 6
    return valley**2 + (10 - 10 / (8 * np.pi)) * np.cos(x[0])


def rastrigin(x):
    return (x * x + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=0)


def rosenbrock(x, steepness=100):
    return steepness * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def lorenz_residuals(x):
    return (
        (10 * (x[1] - x[0])) ** 2
        + (x[0] * (28 - x[2]) - x[1]) ** 2
        + (x[0] * x[1] - 8 / 3 * x[2]) ** 2
    )


def squared(x):
    return (x * x).sum(axis=0)


def box(half_width, dim=2):
    return [(-half_width, half_width)] * dim


def lattice(coordinates, dim=2):
    return [*itertools.product(coordinates, repeat=dim)]


def find(fun, bounds, **keywords):
    return qf.find_optima(
        fun, bounds, vectorized=True, **{"seed": 1, "max_evals": 6000, **keywords}
    )


def assert_exactly(result, minima, atol=1e-5):
    """One returned point at each of the minima, and no other."""
    distance, nearest = KDTree(minima).query(result.X)
    assert sorted(nearest) == list(range(len(minima)))
    assert distance.max() < atol
    assert "No optimum is confirmed" not in result.message


def finds_all(result, minima, atol=1e-5):
    """Whether no minimum is missing. A false or repeated point fails the test at once."""
    if "No optimum is confirmed" in result.message:
        return False
    distance, nearest = KDTree(minima).query(result.X)
    assert distance.max() < atol and len(set(nearest)) == len(nearest)
    return len(nearest) == len(minima)


def cusps(x):
    return np.sqrt(abs(abs(x) - 1)).sum(axis=0)


BRANIN = [(-np.pi, 12.275), (np.pi, 2.275), (3 * np.pi, 2.475)]
LORENZ = [(0, 0, 0), (72**0.5, 72**0.5, 27), (-(72**0.5), -(72**0.5), 27)]
TURNS = 2 * np.pi * np.arange(-10, 11)[:, None]
# The function, its box, all its local minima, and how closely they must be found.
CASES = {
    "himmelblau": (himmelblau, box(5), HIMMELBLAU, 1e-6),
    "branin": (branin, [(-5, 10), (0, 15)], BRANIN, 1e-5),
    "equilibria": (lorenz_residuals, box(40, 3), LORENZ, 1e-5),
    "one-variable": (lambda x: -np.cos(x[0]), box(64, 1), TURNS, 1e-5),
    "five-variables": (lambda x: squared(x * x - 1), box(2, 5), lattice([-1, 1], 5), 1e-6),
    "twins": (lambda x: (x[0] ** 2 - 1e-4) ** 2 + x[1] ** 2, box(2), [(0.01, 0), (-0.01, 0)], 1e-5),
    "corners": (lambda x: -squared(x), [(-1, 2)] * 3, lattice([-1, 2], 3), 1e-12),
    "kinks": (lambda x: abs(abs(x) - 1).sum(axis=0), box(3), lattice([-1, 1]), 1e-6),
    "cusps": (cusps, box(3), lattice([-1, 1]), 1e-6),
    "quartic": (lambda x: 1 + ((x * x - 1) ** 4).sum(axis=0), box(2), lattice([-1, 1]), 1e-3),
    "plateau": (lambda x: np.minimum(himmelblau(x), 20), box(5), HIMMELBLAU, 1e-6),
    "offset": (lambda x: 1e9 + camel(x), CAMEL_BOX, CAMEL, 1e-2),
    "tiny-values": (lambda x: 1e-30 * camel(x), CAMEL_BOX, CAMEL, 1e-5),
    "huge-values": (lambda x: 1e30 * camel(x), CAMEL_BOX, CAMEL, 1e-5),
    "wide-box": (himmelblau, box(1000), HIMMELBLAU, 1e-3),
    "rosenbrock": (rosenbrock, box(5), [(1, 1)], 1e-5),
    "undefined-patch": (
        lambda x: np.where(squared(x) < 4, np.nan, himmelblau(x)),
        box(5),
        HIMMELBLAU,
        1e-6,
    ),
    "edge-of-undefined": (
        lambda x: np.where(squared(x) > 1, np.nan, x[0] + x[1]),
        box(2),
        [(-ROOT_HALF, -ROOT_HALF)],
        1e-3,
    ),
}


SOMETIMES_MISSED = ["twins", "edge-of-undefined"]


@pytest.mark.parametrize("name", SOMETIMES_MISSED)
@pytest.mark.slow
def test_most_runs_return_the_minima_that_take_luck(name):
    fun, bounds, minima, atol = CASES[name]
    assert mostly(
        lambda seed: finds_all(find(fun, bounds, max_evals=8000, seed=seed), minima, atol)
    )


@pytest.mark.parametrize("name", [name for name in CASES if name not in SOMETIMES_MISSED])
def test_every_minimum_is_returned_once(name):
    fun, bounds, minima, atol = CASES[name]
    result = find(fun, bounds, max_evals=8000)
    assert_exactly(result, minima, atol)
    assert (np.diff(result.F) >= 0).all()


def test_a_small_budget_finds_most_roots_and_refines_them():
    problem = qf.get_problem("real:himmelblau_gradient")
    results = [qf.find_optima(problem, max_evals=500, seed=seed) for seed in range(8)]
    assert all(result.F.max() < 1e-9 for result in results)
    assert np.mean([len(result.X) for result in results]) >= 7.5  # of 9


@pytest.mark.parametrize("seed", range(8))
def test_a_lucky_early_sample_does_not_hide_a_shallow_basin(seed):
    assert_exactly(find(camel, CAMEL_BOX, seed=seed), CAMEL)


@pytest.mark.parametrize(("steepness", "half_width"), [(1e6, 2), (100, 1000)])
def test_a_narrow_valley_has_no_minimum_where_it_meets_a_wall(steepness, half_width):
    result = find(rosenbrock, box(half_width), args=(steepness,), max_evals=10_000)
    assert_exactly(result, [(1, 1)], 1e-3)


@pytest.mark.parametrize(
    ("fun", "minima"),
    [
        (lambda x: x[0] ** 2 - x[1] ** 2, [(0, 1), (0, -1)]),
        (lambda x: x[0] ** 3 + x[1] ** 2, [(-1, 0)]),
        (lambda x: 1 + x[0] ** 5 + x[1] ** 2, [(-1, 0)]),
    ],
)
def test_a_stationary_point_is_no_minimum_even_as_x0(fun, minima):
    result = find(fun, box(1), x0=[0, 0])
    assert_exactly(result, minima)
    assert result.on_boundary.all()


@pytest.mark.parametrize(
    ("fun", "count", "value"),
    [
        (lambda x: np.maximum(himmelblau(x), 5), 4, 5),
        (lambda x: np.floor(2 * abs(x - 0.2)).sum(axis=0), 1, 0),
        (lambda x: (x[0] - x[1]) ** 2, 1, 0),
        (lambda x: (squared(x) - 9) ** 2, 1, 0),
        (lambda x: (x[0] * x[1] - 2) ** 2, 2, 0),
    ],
    ids=["flat-bottoms", "stairs", "line", "ring", "hyperbola"],
)
def test_a_connected_set_of_minima_counts_once(fun, count, value):
    result = find(fun, box(5), max_evals=12_000)
    assert result.F.tolist() == pytest.approx([value] * count, abs=1e-9)


def test_a_constant_has_no_minimum_to_confirm():
    assert "No optimum is confirmed" in find(lambda x: 0 * x[0], box(1), max_evals=1000).message


@pytest.mark.slow
def test_a_minimum_that_many_descents_stop_short_of_counts_once():
    """Their ends crowd on the valley's floor, where one may lie on another that was rejected."""
    counts = [len(find(rosenbrock, box(5), max_evals=8000, seed=seed).X) for seed in range(30)]
    assert counts == [1] * 30


def test_a_descent_that_stalls_at_a_wall_seldom_confirms_a_minimum():
    fun, bounds, minima, _ = CASES["edge-of-undefined"]
    found = np.vstack([find(fun, bounds, max_evals=2000, seed=seed).X for seed in range(40)])
    assert (KDTree(minima).query(found)[0] > 1e-2).sum() <= 1


@pytest.mark.parametrize("seed", [0, 13, 15, 33, 36, 74])
def test_noise_that_grows_with_the_value_makes_no_minima_on_the_slopes(seed):
    """It can pass for a variable that cancels out, or have been measured only at low values."""
    rng = np.random.default_rng(seed)

    def noisy(x):
        return himmelblau(x) * rng.normal(1, 0.02, x.shape[1])

    assert_exactly(find(noisy, box(5), max_evals=10_000, seed=seed), HIMMELBLAU, 0.2)


@pytest.mark.parametrize("seed", range(10))
def test_a_lucky_value_on_a_noisy_slope_is_no_minimum(seed):
    rng = np.random.default_rng(seed)

    def leave_a_lucky_point(view, at):
        land = Landscape(view.run)
        yield from land.measure_noise(at)
        return (yield from leave_plateau(land, Point(at.x, -float(land.margin(0.0)))))

    def slope(x):
        return 100 * x.sum() + rng.normal()

    end = run_stage(leave_a_lucky_point, slope, [0.0, 0.0], bounds=box(5), seed=seed)
    assert end.x.sum() < 0


def test_a_penalty_wall_is_not_taken_for_noise():
    result = find(lambda x: np.where(squared(x) > 1, 1e20, x[0] * x[1]), box(2), max_evals=15_000)
    assert_exactly(result, [(ROOT_HALF, -ROOT_HALF), (-ROOT_HALF, ROOT_HALF)], 1e-3)


def test_maxima_come_highest_first():
    result = find(lambda x: 7 - camel(x), CAMEL_BOX, maximize=True)
    assert_exactly(result, CAMEL)
    assert result.F[[0, -1]] == pytest.approx([8.031628, 4.895750])


def test_units_do_not_matter():
    units = np.array([1e-9, 1e6])
    result = find(lambda x: himmelblau(x / units[:, None]), np.outer(units, [-5, 5]))
    result.X /= units
    assert_exactly(result, HIMMELBLAU, 1e-6)


@pytest.mark.parametrize("options", [{}, GLOBAL])
@pytest.mark.parametrize(("absolute", "relative"), [(1e-6, 0), (0.1, 0), (0, 0.02)])
def test_noise_makes_no_minima(absolute, relative, options):
    rng = np.random.default_rng(0)

    def noisy(x):
        return himmelblau(x) + (absolute + relative * himmelblau(x)) * rng.normal(size=x.shape[1])

    assert_exactly(find(noisy, box(5), max_evals=10_000, options=options), HIMMELBLAU, 0.2)


@pytest.mark.parametrize("options", [{}, GLOBAL])
@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_minima_on_a_constraint(kind, options):
    disc = {"type": kind, "fun": lambda x: 1 - squared(x)}
    call = {"constraints": disc, "options": options, "max_evals": 3000}
    minima = [(ROOT_HALF, -ROOT_HALF), (-ROOT_HALF, ROOT_HALF)]
    assert mostly(
        lambda seed: finds_all(find(lambda x: x[0] * x[1], box(2), seed=seed, **call), minima, 1e-3)
    )


def test_integers_and_reals_mix():
    result = find(lambda x: (x[0] ** 2 - 9) ** 2 + (x[1] ** 2 - 2) ** 2, box(5), integrality=[1, 0])
    assert_exactly(result, [*itertools.product([-3, 3], np.sqrt(2) * np.array([-1, 1]))])


def test_a_small_lattice_is_searched_to_the_end():
    result = find(lambda x: -((x.sum(axis=0) - 3.7) ** 2), [(0, 1)] * 8, integrality=[1] * 8)
    assert_exactly(result, [[0] * 8, [1] * 8])
    assert result.stop == "finished"
    assert result.nfev < 2000


def test_a_large_lattice():
    result = find(lambda x: squared(x * x - 300**2), box(1000), integrality=[1, 1])
    assert_exactly(result, lattice([-300, 300]))


def test_many_variables():
    result = find(
        lambda x: (x[0] ** 2 - 1) ** 2 + squared(x[1:] - 0.3), box(2, 30), max_evals=20_000
    )
    assert_exactly(result, [[sign] + [0.3] * 29 for sign in (-1, 1)])


def test_griewanks_minima_in_wide_batches():
    problem = qf.get_problem("pmqhoa:griewank")
    result = qf.find_optima(problem, max_evals=60_000, seed=1)
    distance, nearest = KDTree(problem.optima).query(result.X[~result.on_boundary])
    assert distance.max() < 1e-4
    assert len(set(nearest)) == len(nearest) >= 1410
    assert result.nfev / result.nit > 30


@pytest.mark.parametrize("options", [{}, GLOBAL])
def test_the_lowest_of_too_many_minima_is_found(options):
    def finds(seed):
        keywords = {"max_evals": 30_000, "options": options, "seed": seed}
        X = find(lambda x: rastrigin(x - 1.3), box(5, 4), **keywords).X
        return np.abs(X[0] - 1.3).max() < 1e-5 and (len(X) == 1) == bool(options)

    # About nine runs in ten find it.
    assert len([*itertools.islice(filter(finds, range(1, 6)), 2)]) == 2


@pytest.mark.parametrize("calls", [10, 40, 90])
def test_a_run_cut_short_returns_only_true_minima(calls):
    seen = itertools.count(1)
    result = find(rastrigin, box(5.3), callback=lambda X: next(seen) >= calls)
    assert result.stop == "callback"
    if calls == 10 and "No optimum is confirmed" in result.message:  # about one run in nine
        assert not result.success and result.F.tolist() == [result.history.fun[-1]]
        return
    slope = 2 * result.X + 20 * np.pi * np.sin(2 * np.pi * result.X)
    assert np.abs(slope).max() < 1e-3
    assert np.abs(result.X - result.X.round()).max() < 0.1
    assert len(np.unique(result.X.round(), axis=0)) == len(result.X)


def test_a_tiny_budget_still_refines():
    result = find(himmelblau, box(5), max_evals=150)
    assert len(result.X) >= 2
    assert KDTree(HIMMELBLAU).query(result.X)[0].max() < 1e-6


@pytest.mark.parametrize(
    ("fun", "bounds", "minima"),
    [
        (camel, CAMEL_BOX, CAMEL[[0, 3]]),
        (camel, box(100), CAMEL[[0, 3]]),
        (lambda x: 1e9 + camel(x), CAMEL_BOX, CAMEL[[0, 3]]),
        (lambda x: himmelblau(x) + 1e-3 * x[0], box(5), [HIMMELBLAU[2]]),
        (cusps, box(3), lattice([-1, 1])),
    ],
    ids=["camel", "wide-box", "offset", "near-tie", "cusps"],
)
def test_global_only_returns_the_best_and_its_equals(fun, bounds, minima):
    assert_exactly(find(fun, bounds, options=GLOBAL, max_evals=12_000), minima, 1e-2)


@pytest.mark.slow
def test_global_only_finds_shuberts_18_among_its_760():
    problem = qf.get_problem("pmqhoa:shubert")
    call = {"max_evals": 30_000, "options": GLOBAL}
    assert mostly(
        lambda seed: finds_all(qf.find_optima(problem, seed=seed, **call), problem.optima)
    )


def test_memory_levels_off():
    def peak(max_evals):
        tracemalloc.start()
        find(squared, box(1, 24), max_evals=max_evals)
        highest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return highest

    find(squared, box(1, 24), max_evals=1000)  # imports
    assert peak(36_000) < 1.5 * peak(12_000)


@pytest.mark.parametrize(("options", "budget"), [(GLOBAL, 300), ({}, 1700)])
def test_a_constrained_space_of_integers_that_is_too_large_to_list(options, budget):
    result = qf.find_optima(
        lambda x: np.sum((x - [1, 13, 0, 4]) ** 2),
        bounds=[qf.Integer(0, 1), qf.Integer(0, 20)] * 2,
        constraints={"type": "ineq", "fun": lambda x: 12 - x[1]},
        options=options,
        max_evals=budget,
        seed=1,
    )
    assert result.X.tolist() == [[1, 12, 0, 4]]
