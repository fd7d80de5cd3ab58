"""The default solver for fronts, on the kinds of problem that users bring."""

import heapq
import itertools

import moocore
import numpy as np
import pytest
from scipy.stats import ortho_group

import qframework as qf
from qframework.indicators import igd_plus, m1
from qframework_solvers import Flip
from support import mostly

T = np.linspace(0, 1, 500)
#: The front of `two_bowls`, and of ZDT1.
BOWLS, ZDT1 = np.column_stack([T**2, (1 - T) ** 2]), np.column_stack([T**2, 1 - T])


def front(fun, bounds, max_evals, **keywords):
    keywords = {"seed": 1, "vectorized": "rows", **keywords}
    result = qf.pareto(fun, bounds, max_evals=max_evals, **keywords)
    assert result.success
    return result


def two_bowls(X):
    return np.column_stack([((X - 0.2) ** 2).mean(axis=1), ((X - 1.2) ** 2).mean(axis=1)])


def sphere(X, n_obj):
    """The unit sphere's positive part, reached where the first two variables are 0.3."""
    direction = X[:, 2 : 2 + n_obj] + 1e-9
    radius = 1 + ((X[:, :2] - 0.3) ** 2).sum(axis=1, keepdims=True)
    return radius * direction / np.linalg.norm(direction, axis=1, keepdims=True)


def thin(F, size):
    return qf.get_method("auto").thin(F, size)


@pytest.mark.parametrize(
    ("name", "dim", "max_evals", "limit"),
    [
        ("zdt3", 30, 4000, 0.002),
        ("shifted:zdt4", 6, 8000, 0.004),
        ("shifted:dtlz1", 7, 10_000, 0.02),
        ("rotated:zdt2", 12, 8000, 0.004),
        ("rotated:dtlz1", 5, 15_000, 0.03),
        ("coupled:zdt1", 12, 12_000, 0.005),
        ("coupled:dtlz2", 8, 15_000, 0.03),
    ],
)
@pytest.mark.slow
def test_hard_fronts_are_reached_in_any_order_of_variables(name, dim, max_evals, limit):
    problem = qf.get_problem(name, dim=dim, instance=7)
    order = np.random.default_rng(1).permutation(dim)
    bounds = np.column_stack([problem.lower, problem.upper])[order]

    def reached(seed):
        F = front(lambda X: problem(X[:, order.argsort()]), bounds, max_evals, seed=seed).F
        return len(F) == 100 and igd_plus(F, problem.front) < limit

    assert mostly(reached)


def test_an_ill_conditioned_rotated_problem():
    turn = ortho_group.rvs(10, random_state=1) * np.geomspace(1, 300, 10)
    ends = np.random.default_rng(1).uniform(-3, 3, (2, 10))
    turn /= np.linalg.norm((ends[0] - ends[1]) @ turn)

    def fun(X):
        return np.column_stack([(((X - end) @ turn) ** 2).sum(axis=1) for end in ends])

    assert igd_plus(front(fun, [(-5, 5)] * 10, 5000).F, BOWLS) < 0.003


@pytest.mark.parametrize(
    ("dim", "max_evals", "limit"), [(1, 200, 0.005), (5, 200, 0.05), (100, 8000, 0.005)]
)
def test_any_size_and_small_budgets(dim, max_evals, limit):
    assert igd_plus(front(two_bowls, [(-1, 3)] * dim, max_evals).F, BOWLS) < limit


@pytest.mark.parametrize(("sizes", "offset"), [([1e-9, 1e9], 0), ([1e150, 1e-150], 0), (1, 1e6)])
def test_the_objectives_units_do_not_matter(sizes, offset):
    result = front(lambda X: two_bowls(X) * sizes + offset, [(-1, 3)] * 4, 2000)
    assert igd_plus((result.F - offset) / sizes, BOWLS) < 0.003


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "spoil",
    [np.float32, lambda F: F.round(4), lambda F: F + 1e-4 * np.sin(1e12 * F)],
    ids=["single", "rounded", "noisy"],
)
def test_coarse_values_do_not_stop_it(spoil, seed):
    result = front(lambda X: spoil(two_bowls(X)), [(-1, 3)] * 4, 3000, seed=seed)
    assert igd_plus(result.F, BOWLS) < 0.005


@pytest.mark.parametrize("n_obj", [3, 4, 6])
def test_many_objectives_converge_and_reach_every_corner(n_obj):
    F = front(lambda X: sphere(X, n_obj), [(0, 1)] * (n_obj + 2), 3000).F
    assert F.shape == (100, n_obj)
    assert np.median(np.linalg.norm(F, axis=1)) < 1.005
    assert F.max(axis=0).min() > 0.9


@pytest.mark.slow
def test_a_front_of_several_branches_along_constraints():
    from pymoo.problems.multi import OSY

    osy = OSY()
    constraint = {"type": "ineq", "fun": lambda X: -osy.evaluate(X)[1]}
    box = np.c_[osy.xl, osy.xu]
    # The corners of the front, from Deb's "Multi-Objective Optimization" (2001).
    corners = np.array([[-274, 76], [-258, 52], [-242, 28], [-116, 6], [-42, 4]]) / [232, 72]

    def reached(seed):
        result = front(lambda X: osy.evaluate(X)[0], box, 5000, constraints=constraint, seed=seed)
        assert (osy.evaluate(result.X)[1] <= 0).all()
        return igd_plus(result.F / [232, 72], corners) < 0.01

    assert mostly(reached)


@pytest.mark.parametrize(("size", "max_evals", "limit"), [(1, 3000, 0.007), (1e-6, 600, 0.05)])
def test_a_curved_equality_is_met_on_its_own_scale(size, max_evals, limit):
    circle = {"type": "eq", "fun": lambda X: size * ((X * X).sum(axis=1) - 1)}
    result = front(lambda X: X[:, :2], [(-2, 3)] * 3, max_evals, constraints=circle)
    assert np.abs((result.X**2).sum(axis=1) - 1).max() <= 1e-9
    arc = -np.column_stack([np.cos(T * np.pi / 2), np.sin(T * np.pi / 2)])
    assert igd_plus(result.F, arc) < limit


@pytest.mark.parametrize("max_evals", [500, 3000])
@pytest.mark.parametrize(
    ("units", "reach"), [([1e-9, 1, 1e9], 3), (1, 3e6)], ids=["units", "loose"]
)
def test_the_variables_units_and_bounds_do_not_matter(units, reach, max_evals):
    bounds = np.outer(np.ones(3) * units, [-reach / 3, reach])
    assert igd_plus(front(lambda X: two_bowls(X / units), bounds, max_evals).F, BOWLS) < 0.01


def test_with_no_budget_it_ends_once_the_front_has_settled():
    result = front(two_bowls, [(-1, 3)] * 3, None)
    assert (result.stop, result.nfev < 10_000) == ("finished", True)
    assert "front has settled" in result.message
    assert igd_plus(result.F, BOWLS) < 0.002


def test_with_no_budget_and_nothing_feasible_it_claims_no_front():
    never = {"type": "ineq", "fun": lambda X: -1 - X[:, 0] ** 2}
    result = qf.pareto(two_bowls, [(-1, 3)] * 2, constraints=never, vectorized="rows", seed=1)
    assert not result.success
    assert "settled" not in result.message
    assert result.nfev < 10_000


@pytest.mark.parametrize("each", [30, 300])
def test_ten_instalments_end_about_as_well_as_one_call(each):
    X, F, bounds = np.empty((0, 4)), np.empty((0, 2)), [(-1, 3)] * 4
    for seed in range(10):
        earlier = {"evaluated": (X, F)} if seed else {}
        result = front(two_bowls, bounds, each, seed=seed, history="full", **earlier)
        X = np.unique(np.vstack([X, result.history.X]), axis=0)
        F = two_bowls(X)
    assert igd_plus(result.F, BOWLS) < 2 * igd_plus(front(two_bowls, bounds, 10 * each).F, BOWLS)


@pytest.mark.slow
def test_instalments_of_a_hundred_per_variable_leave_local_fronts(tmp_path):
    def rippled(X):
        g = 1 + ((X[:, 1:] - 1) ** 2 + 10 - 10 * np.cos(4 * np.pi * (X[:, 1:] - 1))).sum(axis=1)
        return np.column_stack([X[:, 0], g * (1 - np.sqrt(X[:, 0] / g))])

    def reached(seed):
        bounds, path = [(0, 1)] + [(-5, 5)] * 9, tmp_path / f"{seed}.db"
        for budget in range(1000, 5001, 1000):
            result = front(rippled, bounds, budget, seed=seed, checkpoint=path)
        return igd_plus(result.F, ZDT1) < 0.02

    assert mostly(reached)


@pytest.mark.parametrize(("max_evals", "limit"), [(600, 0.01), (2000, 0.004)])
def test_many_workers_share_one_search(max_evals, limit):
    optimizer = qf.Optimizer(
        "auto", [(-1, 3)] * 4, job="pareto", max_evals=max_evals, seed=1, workers=32
    )
    rng, running, now, handed = np.random.default_rng(1), [], 0.0, 0
    while not optimizer.done:
        for x in optimizer.ask(32 - len(running)):
            heapq.heappush(running, (now + rng.lognormal(), handed := handed + 1, x))
        assert len(running) == 32 or handed == max_evals
        now, _, x = heapq.heappop(running)
        optimizer.tell(x[None], two_bowls(x[None]))
    assert igd_plus(optimizer.result().F, BOWLS) < limit


def test_orderings_reach_the_exact_front():
    near, far = np.random.default_rng(1).random((2, 8, 8))
    orders = np.array(list(itertools.permutations(range(8))))

    def lengths(orders):
        legs = orders[:, :-1], orders[:, 1:]
        return np.column_stack([near[legs].sum(axis=1), far[legs].sum(axis=1)])

    exact = moocore.filter_dominated(lengths(orders))
    variables = {"route": qf.Permutation(8)}
    F = front(lambda p: lengths(np.array([p["route"]]))[0], variables, 3000, vectorized=False).F
    assert igd_plus(F, exact) < 0.03 * np.ptp(exact, axis=0).mean()


def test_choices_have_no_order():
    costs = np.random.default_rng(1).random((8, 6, 2))
    exact = np.zeros((1, 2))
    for options in costs:
        exact = moocore.filter_dominated((exact[:, None] + options).reshape(-1, 2))
    variables = {f"part {i}": qf.Choice(list("abcdef")) for i in range(8)}

    def fun(parts):
        return costs[range(8), ["abcdef".index(option) for option in parts.values()]].sum(axis=0)

    F = front(fun, variables, 2000, vectorized=False).F
    assert igd_plus(F, exact) < 0.02 * np.ptp(exact, axis=0).mean()


def test_a_model_makes_the_most_of_few_evaluations():
    errors = [igd_plus(front(two_bowls, [(-1, 3)] * 4, 100, seed=s).F, BOWLS) for s in range(3)]
    assert np.median(errors) < 0.02


def test_a_knapsack_nears_its_exact_front_without_repeats():
    rng = np.random.default_rng(1)
    first, weights = rng.integers(10, 100, (2, 16))
    profits = np.column_stack([first, 120 - first + rng.integers(-20, 20, 16)])

    def fun(X):
        return -X @ profits, (X @ weights - weights.sum() / 2)[:, None], None

    F, G, _ = fun(np.array(list(itertools.product([0, 1], repeat=16))))
    exact = moocore.filter_dominated(F[G[:, 0] <= 0])
    problem = qf.Problem(fun, [(0, 1)] * 16, n_obj=2, n_ineq=1, integrality=[True] * 16)
    result = qf.pareto(problem, max_evals=4000, seed=1, history="full")
    assert igd_plus(result.F, exact) < 0.01 * np.ptp(exact, axis=0).mean()
    assert len(np.unique(result.history.X, axis=0)) > 0.9 * result.nfev


@pytest.mark.parametrize("x0", [None, [1, 1]])
def test_a_small_discrete_space_is_searched_once(x0):
    result = front(two_bowls, [(-20, 4), (0, 9)], None, integrality=[True, True], x0=x0)
    assert 250 <= result.nfev <= 251
    assert result.X.tolist() in ([[0, 0], [1, 0], [1, 1]], [[0, 0], [0, 1], [1, 1]])
    assert "Every point" in result.message


def test_mixed_variables():
    def fun(X):
        g = 1 + (X[:, 0] - 7) ** 2 + (X[:, 1] - 0.1 * X[:, 0]) ** 2 + np.abs(X[:, 3] + 300) / 100
        return np.column_stack([X[:, 2], g - np.sqrt(X[:, 2] * g)])

    bounds = [(0, 20), (-2, 3), (0, 1), (-1000, 1000)]
    assert igd_plus(front(fun, bounds, 4000, integrality=[1, 0, 0, 1]).F, ZDT1) < 0.004


def test_a_region_that_fails_leaves_a_gap_and_no_more():
    def fun(X):
        failing = (np.abs(X[:, :1] - 0.7) < 0.2) | (X[:, 1:2] > 1.2)
        return np.where(failing, np.nan, two_bowls(X))

    result = front(fun, [(-1, 3)] * 3, 3000)
    assert igd_plus(result.F, BOWLS[np.abs(T - 0.5) > 0.2]) < 0.003


@pytest.mark.parametrize(
    ("fun", "expected"),
    [
        (lambda X: two_bowls(X)[:, [0, 0]] * [1, 2], [[0, 0]]),
        (lambda X: two_bowls(X) * [1, 0], [[0, 0]]),
        (lambda X: two_bowls(X) * 0, [[0, 0]]),
        (lambda X: two_bowls(X)[:, [0, 1, 1]], BOWLS[:, [0, 1, 1]]),
        (lambda X: two_bowls(X)[:, [0, 1, 1]] * [1, 1, 0], np.c_[BOWLS, 0 * T]),
        (lambda X: X[:, [0, 0]] * [0.25, -0.25], np.c_[T - 0.25, 0.25 - T]),
    ],
    ids=["no-conflict", "one-constant", "constant", "curve", "flat-curve", "linear"],
)
def test_degenerate_fronts(fun, expected):
    F = front(fun, [(-1, 3)] * 2, 1500).F
    assert len(F) == min(len(expected), 100)
    assert igd_plus(F, expected) < 0.005


def test_every_budget_ends_and_is_spent():
    for budget in (1, 2, 9, 20, 57, 131, 1501, 1538, 1649):
        assert front(two_bowls, [(-1, 3)] * 3, budget).nfev == budget


@pytest.mark.slow
def test_batches_are_wide_enough_for_workers():
    problem = qf.get_problem("shifted:zdt1", dim=5)
    widths = (5000 / qf.pareto(problem, max_evals=5000, seed=seed).nit for seed in range(14))
    assert sum(width > 12 for width in widths) >= 2  # about half of the runs are that wide


@pytest.mark.parametrize("max_points", [1, 2, 10, 1000])
def test_max_points(max_points):
    F = front(two_bowls, [(-1, 3)] * 2, 4000, max_points=max_points).F
    assert len(F) == max_points
    assert m1(F, BOWLS) < 0.005
    if max_points == 1:
        np.testing.assert_allclose(F, [[0.25, 0.25]], atol=0.02)
    else:
        assert F.min(axis=0).max() < 1e-3
    if max_points > 2:
        assert igd_plus(F, BOWLS) < 0.4 / max_points


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_thinning_gives_so_many_distinct_rows(n_obj):
    F = np.random.default_rng(1).dirichlet(np.full(n_obj, 0.3), 450) ** 4
    for size in (1, 2, 3, 4, 6, 100, 399, 449):
        rows = thin(F, size)
        assert len(rows) == len(set(rows)) == size


def test_thinning_a_curve_is_the_best_choice_with_both_ends():
    angle = np.linspace(0, np.pi / 2, 15)
    F = np.column_stack([np.sin(angle), np.cos(angle)])
    choices = ([0, *inner, 14] for inner in itertools.combinations(range(1, 14), 3))
    assert igd_plus(F[thin(F, 5)], F) == pytest.approx(min(igd_plus(F[c], F) for c in choices))


def test_thinning_drops_an_absurd_trade_off():
    F = np.vstack([np.c_[T, 1 - T], [-1e-9, 1e4]])
    assert F[thin(F, 20)].max() == 1


@pytest.mark.parametrize("seed", range(2))
def test_the_ends_of_a_constrained_front_are_each_objectives_own_minimum(seed):
    rng = np.random.default_rng(seed)
    returns, risks = rng.uniform(0.02, 0.15, 12), rng.uniform(0.01, 0.2, 12)
    total = {"type": "eq", "fun": lambda w: w.sum() - 1}
    result = qf.pareto(
        lambda w: (risks @ w**2, -returns @ w),
        [(0, 1)] * 12,
        constraints=total,
        max_evals=6000,
        seed=seed,
    )
    least_risk = 1 / np.sum(1 / risks)  # with weights in inverse proportion to the risks
    np.testing.assert_allclose(result.F.min(axis=0), [least_risk, -returns.max()], rtol=5e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["eq", "ineq"])
def test_three_ends_on_a_sphere_are_exact_whatever_the_objectives_sizes(kind, seed):
    slopes = np.random.default_rng(seed).normal(size=(6, 3)) * [1e-3, 1, 1e3]
    ball = {"type": kind, "fun": lambda X: 1 - (X * X).sum(axis=1)}
    F = front(lambda X: X @ slopes, [(-2, 3)] * 6, 2000, constraints=ball, seed=seed).F
    np.testing.assert_allclose(F.min(axis=0), -np.linalg.norm(slopes, axis=0), rtol=1e-3)


@pytest.mark.parametrize("seed", [2, 4])
def test_a_front_that_first_collapses_into_one_end_reaches_the_other(seed):
    rng = np.random.default_rng(seed)
    returns, risks = rng.uniform(0.02, 0.15, 30), rng.uniform(0.01, 0.2, 30)
    total = {"type": "eq", "fun": lambda W: W.sum(axis=1) - 1}

    def fun(W):
        return np.column_stack([W**2 @ risks, -W @ returns])

    F = front(fun, [(0, 1)] * 30, 5000, constraints=total, seed=seed).F
    np.testing.assert_allclose(F.min(axis=0), [1 / np.sum(1 / risks), -returns.max()], rtol=5e-3)


def test_one_more_evaluation_does_not_switch_the_model_off():
    problem = qf.get_problem("real:re35")
    fronts = [qf.pareto(problem, max_evals=budget, seed=1).F for budget in (1500, 1501)]
    fewer, more = (F / np.ptp(fronts[0], axis=0) for F in fronts)
    assert igd_plus(more, fewer) < 0.002


def test_penalties_that_overflow_the_scale_do_no_harm():
    def fun(X):
        return np.where(X[:, :1] > 2, [-1e-9, 1.7e308], 1e-9 * two_bowls(X))

    F = front(fun, [(-1, 3)] * 2, 2500).F
    assert np.isfinite(F).all()


def test_a_plugin_that_replaces_an_operator_does_not_change_it(monkeypatch):
    expected = front(two_bowls, [(-1, 3)] * 2, 100).F
    monkeypatch.setattr(qf, "get_operator", lambda name, **options: Flip())
    np.testing.assert_array_equal(front(two_bowls, [(-1, 3)] * 2, 100).F, expected)
