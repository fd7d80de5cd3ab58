"""No evaluation breaks a declared linear constraint under auto and bayes, or keep_feasible ever."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import qframework as qf
import qframework_solvers as solvers
from qframework_solvers._numerics.polytope import Polytope
from qframework_solvers._numerics.qp import nearest
from support import Spy

IDEAL = np.array([0.1, 0.2, 0.3, 0.4])
BOX, TOTAL = [(0, 1)] * 4, LinearConstraint(np.ones(4), 1, 1)
DISC = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, keep_feasible=True)


def error(x):
    return np.sum((x - IDEAL) ** 2)


def towards_a_corner(x):
    return np.sum((x - 1) ** 2)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_batch_is_projected_to_the_points_that_the_quadratic_programme_gives(form):
    rng = np.random.default_rng(0)
    A, Y, inside = rng.normal(size=(5, 6)), rng.random((20, 6)), rng.random(6)
    b, walls = A @ inside + [0, 0, 0.1, 0.2, 0], np.vstack([np.eye(6), -np.eye(6)])
    X = Polytope(form(A), b, np.arange(5) < 2).project(Y, np.zeros(6), np.ones(6), np.ones(Y.shape))
    room = np.concatenate([b, np.ones(6), np.zeros(6)])
    expected = [nearest(y, np.vstack([A, walls]), room, n_eq=2)[0] for y in Y]
    np.testing.assert_allclose(X, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("rows", "x", "count"),
    [
        (TOTAL, [1, 0, 0, 0], 3),
        ([LinearConstraint(np.ones(4), ub=1), LinearConstraint(np.ones(4), lb=1)], IDEAL, 3),
        (LinearConstraint([[1, -1, 0, 0], [1, 0, -1, 0], [1, 0, 0, -1]], ub=0), np.zeros(4), 4),
    ],
)
def test_differences_find_the_slopes_without_leaving_a_corner(rows, x, count):
    costs = np.array([3.0, -1, 2, -4])  # square to the equalities

    def slopes(view, at):
        solvers.keep_inside(view.run)
        local = solvers.around(view, at)
        found = yield from solvers.along_axes(local, at, local.real, np.full(count, 1e-4))
        return local.jacobian(found.slopes)[0]

    measured = solvers.run_stage(slopes, lambda x: costs @ x, x, bounds=BOX, constraints=rows)
    np.testing.assert_allclose(measured, costs, atol=1e-8)


@pytest.mark.parametrize(
    ("keywords", "accuracy"),
    [
        ({"max_evals": 40}, 1e-6),
        ({"x0": np.zeros(4), "bounds": [(0, None)] * 4, "tol": 1e-12}, 1e-10),
        ({"bounds": [qf.Real(1e-3, 1, log=True)] * 4, "max_evals": 120}, 1e-6),
        ({"bounds": [qf.Real(0, 1, step=0.05)] * 4, "max_evals": 150}, 1e-20),
        ({"bounds": [(0.1, 0.1), qf.Real(0, 1, step=0.1), (0, 1), (0, 1)], "max_evals": 250}, 1e-9),
        ({"max_evals": 15, "method": "bayes"}, 1e-2),
        ({"max_evals": 60, "constraint_tol": 0.1}, 1e-6),
        ({"max_evals": 250, "noisy": True}, 1e-3),
    ],
)
def test_a_mixture_is_solved_on_its_simplex(keywords, accuracy):
    spy = Spy(error)
    result = qf.minimize(spy, constraints=TOTAL, seed=1, **{"bounds": BOX} | keywords)
    np.testing.assert_allclose(spy.X.sum(axis=1), 1, rtol=0, atol=1e-12)
    assert result.success and error(result.x) < accuracy
    assert "exactly" not in result.message


def test_a_minimum_on_an_edge_is_confirmed_from_inside():
    """Hock and Schittkowski's problem 76."""

    def fun(x):
        squares = x**2 @ [1, 0.5, 1, 0.5] - x[0] * x[2] + x[2] * x[3]
        return squares + x @ [-1, -3, 1, -1]

    rows, spy = (
        LinearConstraint([[1, 2, 1, 1], [3, 1, 2, -1], [0, -1, -4, 0]], ub=[5, 4, -1.5]),
        Spy(fun),
    )
    result = qf.minimize(
        spy, [0.5] * 4, bounds=[(0, None)] * 4, constraints=rows, tol=1e-10, seed=1
    )
    assert (rows.ub + 1e-12 >= spy.X @ rows.A.T).all()
    assert result.converged and result.fun == pytest.approx(-103 / 22, abs=1e-9)


def test_a_linear_equality_is_found_between_two_functions():
    first, last = (
        {"type": "eq", "fun": f} for f in (lambda x: x[0] ** 2 - 1, lambda x: x[1] - x[2])
    )
    rows = [first, LinearConstraint([0, 1, 1], 1, 1), last]
    result = qf.minimize(lambda x: x @ x, [2, 0, 0], constraints=rows, tol=1e-10, seed=1)
    assert result.converged and result.fun == pytest.approx(1.5)


def test_the_optima_of_a_simplex_are_its_corners():
    spy, total = Spy(lambda x: -x @ x), LinearConstraint(np.ones(3), 1, 1)
    result = qf.find_optima(spy, bounds=BOX[:3], constraints=total, max_evals=400, seed=1)
    np.testing.assert_allclose(spy.X.sum(axis=1), 1, rtol=0, atol=1e-12)
    assert sorted(result.X.round(6).tolist()) == [[0, 0, 1], [0, 1, 0], [1, 0, 0]]


def test_a_front_has_one_option_from_each_group_at_every_evaluation():
    costs, groups = np.random.default_rng(0).random((30, 2)), np.kron(np.eye(6), np.ones(5))
    spy, rule = Spy(lambda x: x @ costs), LinearConstraint(sparse.csr_array(groups), 1, 1)
    result = qf.pareto(spy, bounds=[qf.Integer(0, 1)] * 30, constraints=rule, max_evals=300, seed=1)
    assert len(spy.X) == 300 and (spy.X @ groups.T == 1).all()
    ends = costs.reshape(6, 5, 2).min(axis=1).sum(axis=0)
    np.testing.assert_allclose(result.F.min(axis=0), ends)


@pytest.mark.parametrize("call", [qf.minimize, qf.find_optima, qf.pareto])
@pytest.mark.parametrize(
    ("bounds", "rule"),
    [
        (BOX[:2], LinearConstraint([1, 1], 3)),
        ([qf.Integer(0, 9)] * 2, LinearConstraint([2, 4], 7, 7)),
    ],
)
def test_a_contradiction_is_told_before_any_evaluation(call, bounds, rule):
    result = call(pytest.fail, bounds=bounds, constraints=rule, seed=1)
    assert (result.success, result.nfev, result.maxcv) == (False, 0, pytest.approx(1))
    assert "No point within the bounds meets all the linear constraints" in result.message


def test_a_front_ends_when_the_constraints_leave_no_new_point():
    bounds, rule = [qf.Integer(0, 999)] * 2, LinearConstraint([1, 1], 1, 1)
    result = qf.pareto(lambda x: x, bounds=bounds, constraints=rule, max_evals=5000, seed=1)
    assert result.X.tolist() == [[0, 1], [1, 0]]
    assert result.nfev < 5000 and "no new points" in result.message


def test_a_sparse_constraint_is_never_made_dense():
    n = 3000
    order = sparse.eye_array(n - 1, n) - sparse.eye_array(n - 1, n, k=1)
    spy, rule = Spy(lambda x: x @ x), LinearConstraint(order, ub=0.5)
    tracemalloc.start()
    qf.minimize(spy, bounds=[(0, 1)] * n, constraints=rule, max_evals=5, seed=1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 8 * n * n / 3
    assert len(spy.X) == 5 and (order @ spy.X.T <= 0.5).all()


@pytest.mark.parametrize(
    ("method", "accuracy"),
    [("auto", 1e-9), ("sqp", 1e-9), ("SLSQP", 1e-4), ("trust-constr", 1e-3), ("qpso", 0.05)],
)
@pytest.mark.filterwarnings("ignore:Constraint options")
def test_keep_feasible_costs_no_budget(method, accuracy):
    spy, box = Spy(towards_a_corner), [(-2, 3)] * 2
    result = qf.minimize(
        spy, [0.1, 0], method=method, bounds=box, constraints=DISC, max_evals=120, seed=1
    )
    assert (np.sum(spy.X**2, axis=1) <= 1).all() and len(spy.X) == result.nfev
    assert result.fun == towards_a_corner(result.x) < 3 - 2 * np.sqrt(2) + accuracy


@pytest.mark.parametrize("method", ["scipy:differential_evolution", "pymoo:pso"])
def test_a_peer_is_led_inside_by_the_points_that_were_turned_away(method):
    call = {"bounds": [(-2, 3)] * 4, "constraints": DISC, "max_evals": 1500, "seed": 1}
    assert qf.minimize(sum, method=method, **call).fun == pytest.approx(-2, abs=0.01)


@pytest.mark.parametrize("method", ["pymoo:nsga2", "pymoo:spea2"])
def test_a_peer_breeds_from_a_population_that_was_mostly_turned_away(method):
    call = {"bounds": [(-2, 3)] * 2, "constraints": DISC, "max_evals": 600, "seed": 1}
    radii = np.hypot(*qf.pareto(lambda x: x, method=method, **call).F.T)
    assert np.median(radii) > 0.9 and radii.max() <= 1  # the front is on the disc's edge


@pytest.mark.parametrize("method", ["qpso", "cmaes", "shade", "annealing"])
def test_points_that_were_turned_away_do_not_draw_a_search_from_another_constraint(method):
    diamond = NonlinearConstraint(lambda x: 100 * np.abs(x - 0.1).sum(), -np.inf, 5)
    call = {"bounds": [(-2, 3)] * 4, "constraints": [DISC, diamond], "max_evals": 3000, "seed": 1}
    result = qf.minimize(sum, method=method, **call)
    assert result.success and result.fun == pytest.approx(0.35, abs=0.01)


def test_only_the_flagged_limits_are_kept():
    spy, rule = (
        Spy(towards_a_corner),
        LinearConstraint(np.eye(2), ub=0.5, keep_feasible=[False, True]),
    )
    result = qf.minimize(
        spy, bounds=BOX[:2], method="random", constraints=rule, max_evals=40, seed=1
    )
    assert result.nfev == 40 and spy.X[:, 0].max() > 0.5 >= spy.X[:, 1].max()


def test_a_region_too_small_to_hit_by_chance_is_found_without_evaluations():
    spy, box = Spy(towards_a_corner), [(-50, 70)] * 9
    result = qf.minimize(spy, bounds=box, constraints=DISC, max_evals=210, seed=1)
    assert (np.sum(spy.X**2, axis=1) <= 1).all() and result.fun == pytest.approx(4)


@pytest.mark.parametrize("workers", [None, 2])
def test_a_method_that_stays_outside_ends_with_a_message(workers):
    class Stubborn(qf.Algorithm):
        def search(self, run):
            yield np.zeros((1, 2))
            while True:
                yield np.ones((500, 2))

    rule = LinearConstraint([1, 1], ub=1, keep_feasible=True)
    lab = qf.Optimizer(Stubborn(), BOX[:2], constraints=rule, workers=workers, seed=1)
    lab.tell(lab.ask(1), [7])
    assert not len(lab.ask(1)) and lab.done
    assert (lab.result().stop, lab.result().nfev) == ("outside", 1)
    assert "kept proposing" in lab.result().message


def test_a_checkpoint_replays_past_the_points_that_were_turned_away(tmp_path):
    call = {"bounds": [(-2, 3)] * 2, "method": "cmaes", "constraints": DISC, "seed": 1}
    whole, spy = Spy(towards_a_corner), Spy(towards_a_corner)
    qf.minimize(whole, max_evals=60, **call)
    for budget in (25, 60):
        qf.minimize(spy, max_evals=budget, checkpoint=tmp_path / "a.db", recheck=False, **call)
    np.testing.assert_equal(spy.X, whole.X)


def test_a_checkpoint_is_not_rechecked_where_a_new_limit_forbids_it(tmp_path):
    call = {"bounds": [(-2, 3)] * 2, "max_evals": 30, "checkpoint": tmp_path / "a.db"}
    qf.minimize(towards_a_corner, constraints=DISC, **call)
    smaller = NonlinearConstraint(DISC.fun, -np.inf, 1e-9, keep_feasible=True)
    with pytest.raises(ValueError, match="now breaks one"):
        qf.minimize(pytest.fail, constraints=smaller, **call)


@pytest.mark.parametrize("third", [0.33333, 0.3333333, 0.333333333, np.float32(1 / 3)])
def test_a_rounded_equality_over_integers_is_loosened_however_many_digits_it_has(third):
    rule, digits = LinearConstraint([1 / 3, 0], third, third), [qf.Integer(0, 9)] * 2
    result = qf.minimize(lambda x: (x[1] - 2) ** 2, bounds=digits, constraints=rule, seed=1)
    assert result.success and result.x.tolist() == [1, 2]
    assert "a miss of 0.0001 was allowed" in result.message


def measured_weights(highs, seed):
    """Integers, an equality over them whose weights have no common unit, and a point on it."""
    rng, highs = np.random.default_rng(seed), np.array(highs)
    weights, x = rng.uniform(0.5, 1.5, len(highs)) / highs, rng.integers(highs + 1)
    bounds = [qf.Integer(0, int(high)) for high in highs]
    return bounds, LinearConstraint(weights, weights @ x, weights @ x), x


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("highs", [(10**6, 10**6, 1), (4, 10**9, 20, 1)])
def test_an_equality_whose_exact_points_are_too_rare_is_met_within_the_band(highs, seed):
    bounds, rule, _ = measured_weights(highs, seed)
    spy = Spy(np.sum)
    result = qf.minimize(spy, bounds=bounds, constraints=rule, max_evals=3, seed=1)
    assert result.success and "a miss of 0.0001 was allowed" in result.message
    assert np.abs(np.array(spy.X) @ rule.A.T - rule.ub).max() <= 1e-4


def test_an_exact_x0_keeps_the_equality_exact_and_the_search_for_more_points_ends(monkeypatch):
    bounds, rule, x0 = measured_weights([20] * 5 + [1] * 3, seed=0)
    programs = []
    monkeypatch.setattr(solvers.LinearModel, "solve", lambda *_: programs.append(1))
    result = qf.minimize(np.sum, x0, bounds=bounds, constraints=rule, max_evals=100, seed=1)
    assert result.success and result.x.tolist() == x0.tolist() and result.nfev == 1
    assert "allowed" not in result.message
    assert 0 < len(programs) < 100


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_the_linear_program_sees_a_tiny_coefficient_of_a_wide_variable(form):
    class FirstFeasible(qf.Algorithm):
        def search(self, run):
            yield solvers.LinearModel(run).declared().solve()[None]

    rule = LinearConstraint(form([[1e-10, 1.0]]), 1.5)
    bounds = [qf.Integer(0, 10**10), qf.Integer(0, 1)]
    result = qf.minimize(np.sum, bounds=bounds, constraints=rule, method=FirstFeasible())
    assert result.x[1] == 1 and result.x[0] >= 5e9 * (1 - 1e-6)


@pytest.mark.parametrize("cache", [False, True])
@pytest.mark.parametrize("job", [qf.find_optima, qf.pareto])
def test_a_search_ends_when_an_equality_leaves_a_real_variable_few_values(job, cache):
    result = job(
        (lambda x: [x[0], x[1] ** 2]) if job is qf.pareto else np.sum,
        bounds=[(-50, 50), qf.Integer(0, 5)],
        constraints=LinearConstraint([0.7, 0.31], 1.3, 1.3),
        max_evals=3000,
        cache=cache,
        seed=1,
    )
    assert sorted(result.X[:, 1]) == [0, 1, 2, 3, 4, 5]
    assert result.message.startswith("The search finds no")
