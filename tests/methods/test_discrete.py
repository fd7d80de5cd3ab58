"""`auto` and `annealing` on bits, choices and orderings, alone and beside real variables."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linear_sum_assignment, nnls

import qframework as qf
from support import Spy, mostly

BIT = qf.Integer(0, 1)
both = pytest.mark.parametrize("method", ["auto", "annealing"])


def minimize(fun, bounds=None, seed=1, **keywords):
    return qf.minimize(fun, bounds=bounds, seed=seed, history="full", **keywords)


def repeats(result):
    return len(result.history.X) - len(np.unique(result.history.X, axis=0))


@both
@pytest.mark.parametrize("name", ["qubo", "colouring", "channels", "tour", "multi_knapsack"])
def test_no_point_is_paid_for_twice(method, name):
    result = minimize(qf.get_problem(name, 12), method=method, max_evals=400)
    assert result.success and result.nfev == 400 and repeats(result) == 0


@both
@pytest.mark.parametrize("bounds", [qf.Permutation(4), [qf.Choice(range(3))] + [BIT] * 3])
def test_a_small_space_ends_once_it_is_seen(method, bounds):
    result = minimize(lambda x: x[0] - x[1] * x[2], bounds, method=method, max_evals=500)
    assert result.nfev == 24 and "evaluated" in result.message


def test_a_small_space_with_a_wide_integer_is_seen_in_full():
    result = minimize(sum, [qf.Choice(range(3)), qf.Integer(0, 49)], max_evals=500)
    assert result.nfev == 150 and "Every point" in result.message


@pytest.mark.parametrize(("budget", "converged"), [(257, True), (255, False)])
def test_only_a_space_that_was_seen_in_full_is_converged(budget, converged):
    assert minimize(sum, [BIT] * 8, max_evals=budget).converged is converged


@both
def test_a_tour_of_a_circle_goes_round_it(method):
    places = np.exp(2j * np.pi * np.random.default_rng(0).permutation(20) / 20)

    def length(order):
        return np.abs(places[order] - places[np.roll(order, 1)]).sum()

    shortest = 40 * np.sin(np.pi / 20) + 1e-9
    result = minimize(length, qf.Permutation(20), method=method, max_evals=2500, target=shortest)
    assert result.stop == "target"


@both
@pytest.mark.parametrize("bounds", [[BIT] * 60, [qf.Choice(range(5))] * 20])
def test_a_lock_whose_dials_count_only_in_turn_is_opened(method, bounds):
    """All but one of the moves change nothing or do harm, and the model soon rules that one out."""
    code = np.random.default_rng(0).integers(2, size=len(bounds))

    def wrong_from(x):
        return len(code) - np.cumprod(np.equal(x, code)).sum()

    for seed in range(3):
        assert minimize(wrong_from, bounds, seed, method=method, max_evals=6000, target=0).fun == 0


def test_many_bits_are_set_in_about_one_pass():
    wanted = np.random.default_rng(0).integers(2, size=300)
    result = minimize(lambda x: np.abs(x - wanted).sum(), [BIT] * 300, target=0, max_evals=10**5)
    assert result.nfev < 1200


@pytest.mark.parametrize("others", [[], [(0, 1)]])
def test_the_order_of_a_choices_options_does_not_matter(others):
    """The options beside the best one are tried no more than those far from it."""
    spy = Spy(lambda x: sum(option != 0 for option in x[:4]) + sum(x[4:]))
    x0 = [0] * 4 + [0.5] * len(others)
    for seed in range(4):  # one run tries the same few options again and again
        minimize(spy, [qf.Choice(range(41))] * 4 + others, x0=x0, max_evals=900, seed=seed)
    tried = spy.X[:, :4][spy.X[:, :4] > 0]
    assert 0.15 < (tried <= 10).mean() < 0.35 and 0.15 < (tried > 30).mean() < 0.35


@pytest.mark.parametrize("declared", [True, False])
def test_an_assignment_is_solved_exactly(declared):
    cost = np.random.default_rng(0).integers(1, 50, (8, 8))
    margins = np.vstack([np.kron(np.eye(8), np.ones(8)), np.kron(np.ones(8), np.eye(8))])
    hidden = {"type": "eq", "fun": lambda x: margins @ x - 1}
    rule = LinearConstraint(margins, 1, 1) if declared else hidden
    least = cost[linear_sum_assignment(cost)].sum()
    result = minimize(lambda x: cost.ravel() @ x, [BIT] * 64, constraints=rule, target=least)
    assert result.fun == least and result.nfev < 500 and repeats(result) == 0


def test_declared_linear_constraints_are_never_broken():
    A, low, high = np.array([[3, 5, 7, 2, 1], [1, -1, 0, 0, 2]]), [1300, -np.inf], [1300, 40]
    rule, spy = LinearConstraint(A, low, high), Spy(lambda x: ((x - 70) ** 2).sum())
    result = minimize(spy, [qf.Integer(0, 1000)] * 5, constraints=rule, max_evals=200)
    assert ((low <= spy.X @ A.T) & (high >= spy.X @ A.T)).all() and repeats(result) == 0


def test_a_declared_count_of_many_bits_is_kept():
    rule = LinearConstraint(np.ones(1600), 10, 10)
    result = minimize(lambda x: x @ range(1600), [BIT] * 1600, constraints=rule, max_evals=10)
    assert (result.history.X.sum(axis=1) == 10).all()


def test_a_declared_constraint_reads_the_values_of_a_choice():
    def largest_sum(**keywords):
        sizes, spy = qf.Choice([7, 1, 30, 4, 12]), Spy(lambda x: -np.prod(x))
        minimize(spy, [sizes] * 6, constraints=LinearConstraint(np.ones(6), ub=40), **keywords)
        return spy.X.sum(axis=1).max()

    assert largest_sum(max_evals=400) == 40
    assert max(largest_sum(max_evals=100, seed=seed) for seed in range(5)) == 40


def test_a_declared_constraint_on_options_that_are_no_numbers_warns():
    with pytest.warns(UserWarning, match="counts their places"):
        result = minimize(len, [qf.Choice(["a", "b", "c"])], constraints=LinearConstraint(1, 2, 2))
    assert result.x == ["c"]


def test_a_count_that_proves_linear_is_kept():
    qubo, count = qf.get_problem("qubo", 30), {"type": "eq", "fun": lambda X: X.sum(axis=1) - 4}
    result = minimize(qubo, constraints=count, max_evals=400)
    assert (result.history.X.sum(axis=1) == 4).mean() > 0.7


def test_a_constraint_that_only_looks_linear_hides_nothing():
    """At random points this is a count of exactly 3, but fewer meet it too."""
    excess = {"type": "eq", "fun": lambda x: max(x.sum() - 3, 0)}
    result = minimize(lambda x: (x.sum() - 1) ** 2, [BIT] * 30, constraints=excess, target=0)
    assert result.fun == 0


def test_all_feasible_points_are_seen_if_they_are_few():
    rule = LinearConstraint(np.ones(12), 2, 2)
    result = minimize(qf.get_problem("qubo", 12), constraints=rule, max_evals=1000)
    assert result.nfev == 66 and "Every point that meets" in result.message


@pytest.mark.parametrize("high", [100, 10**4])
def test_wide_integers_end_when_their_few_feasible_points_are_seen(high):
    bounds, rule = [qf.Integer(0, high)] * 2, LinearConstraint([1, 1], 20, 20)
    result = minimize(lambda x: abs(x[0] - 7.3), bounds, constraints=rule, max_evals=300)
    assert result.x.tolist() == [7, 13] and result.nfev <= 21 and result.stop == "finished"


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("kind", ["inequality", "equality", "tested equality"])
def test_wide_integers_follow_a_valley_along_a_linear_constraint(kind, seed):
    rng = np.random.default_rng(seed)
    turn = np.geomspace(1, 10, 5)[:, None] * np.linalg.qr(rng.normal(size=(5, 5)))[0]
    answer = rng.integers(200, 800, 5)

    def valley(x):
        return np.square(turn @ (x - answer)).sum()

    rule = {
        "inequality": LinearConstraint(np.ones(5), ub=answer.sum()),
        "equality": LinearConstraint(np.ones(5), answer.sum(), answer.sum()),
        "tested equality": {"type": "eq", "fun": lambda x: x.sum() - answer.sum()},
    }[kind]
    target = 1e-3 * np.median([valley(x) for x in rng.uniform(0, 1000, (100, 5))])
    bounds = [qf.Integer(0, 1000)] * 5
    result = minimize(valley, bounds, seed, constraints=rule, max_evals=1000, target=target)
    assert result.stop == "target"


def test_a_linear_program_in_wide_integers_is_solved_exactly():
    rule = LinearConstraint([[3, 1], [1, 2]], ub=[2000, 1500])
    result = minimize(lambda x: -x.sum(), [qf.Integer(0, 1000)] * 2, constraints=rule, max_evals=40)
    assert result.x.tolist() == [500, 500]


def test_constraints_that_no_integers_meet_are_reported():
    result = minimize(sum, [BIT] * 14, constraints=LinearConstraint([2] * 14, 7, 7), max_evals=150)
    assert not result.success and result.maxcv == 1


def test_four_of_twelve_columns_are_chosen_and_weighed():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(30, 12)) + rng.normal(size=(30, 1))
    y = A @ rng.random(12) + rng.normal(size=30)
    least = min(nnls(A[:, c], y)[1] ** 2 for c in itertools.combinations(range(12), 4))
    problem = qf.Problem(
        lambda X: ((X[:, :12] * X[:, 12:] @ A.T - y) ** 2).sum(axis=1),
        [BIT] * 12 + [(0, 5)] * 12,
        constraints=LinearConstraint(np.repeat([1, 0], 12), 4, 4),
    )
    assert minimize(problem, target=least + 1e-7, max_evals=30_000).stop == "target"


def test_weights_that_are_held_below_their_bits_follow_them():
    variances = np.random.default_rng(0).uniform(1, 5, 12)

    def risk(X):
        chosen, weights = np.hsplit(X, 2)
        totals = np.column_stack([chosen.sum(axis=1) - 3, weights.sum(axis=1) - 1])
        return weights**2 @ variances, weights - chosen, totals

    problem = qf.Problem(risk, [BIT] * 12 + [(0, 1)] * 12, n_ineq=12, n_eq=2)
    least = 1 / (1 / np.sort(variances)[:3]).sum()
    result = minimize(problem, target=least + 1e-8, max_evals=10_000)
    assert result.fun == pytest.approx(least, abs=1e-7)


@pytest.mark.slow
def test_real_variables_are_refitted_to_a_choice():
    """No other option gains unless the setting moves with it."""
    options = {"a": (-8, 2), "b": (7, 1), "c": (1, 0), "d": (4, 3)}

    def cost(p):
        centre, price = options[p["part"]]
        return 1e4 * (p["setting"] - centre) ** 2 + price

    bounds = {"part": qf.Choice(options), "setting": (-10, 10)}
    call = {"x0": {"part": "a", "setting": -8}, "max_evals": 200}
    best = {"part": "c", "setting": pytest.approx(1)}
    assert mostly(lambda seed: minimize(cost, bounds, seed, **call).x == best)


@pytest.mark.parametrize("bounds", [[BIT] * 14, [qf.Choice(range(5))] * 3 + [(-1, 1)]])
def test_it_ends_by_itself_only_without_a_limit(bounds):
    def cost(x):
        return np.square(x).sum()

    free = minimize(cost, bounds)
    assert free.fun == pytest.approx(0, abs=1e-12)
    assert free.nfev < 4000 and "found nothing better" in free.message
    assert minimize(cost, bounds, max_evals=free.nfev + 100).nfev == free.nfev + 100


@both
def test_a_longer_budget_goes_on_from_all_the_data(method, tmp_path):
    qubo = qf.get_problem("qubo", 10)
    for budget in (100, 200, 300):
        result = minimize(qubo, method=method, max_evals=budget, checkpoint=tmp_path / "run.db")
    assert result.nfev == 300 and repeats(result) == 0 and result.fun == result.history.F.min()


@both
def test_it_walks_on_from_the_best_earlier_point(method):
    X = np.random.default_rng(0).integers(2, size=(20, 60))
    X[7], spy = np.arange(60) < 3, Spy(sum)
    result = minimize(spy, [BIT] * 60, method=method, evaluated=(X, X.sum(axis=1)), max_evals=10)
    assert max(spy.values) < 10 and repeats(result) == 0


@both
def test_idle_workers_share_one_walk(method):
    """Sixteen searches of their own would have 25 evaluations each, and end above 10."""
    optimizer = qf.Optimizer(method, [BIT] * 60, workers=16, max_evals=400, seed=1)
    out, busy = [], []
    while not optimizer.done:
        out.extend(optimizer.ask(16 - len(out)))
        busy.append(len(out))
        x = out.pop(len(busy) % len(out))
        optimizer.tell([x], [x.sum()])
    assert optimizer.result().fun <= 5 and np.mean(busy) > 14


@both
def test_orderings_by_workers_cache_ask_and_tell_and_journal(method, tmp_path):
    tour, path, keywords = qf.get_problem("tour", 9), tmp_path / "run.db", {"max_evals": 80}

    def length(order):
        return tour(order)

    serial = minimize(length, tour.bounds, method=method, **keywords)
    cached = minimize(length, tour.bounds, method=method, cache=True, **keywords)
    with ThreadPoolExecutor(2) as pool:
        parallel = minimize(length, tour.bounds, method=method, workers=pool, **keywords)
    for stop in (40, 80):
        with qf.Optimizer(method, tour.bounds, checkpoint=path, seed=1, **keywords) as optimizer:
            while optimizer.result().nfev < stop:
                X = optimizer.ask()
                optimizer.tell(X, [length(x) for x in X])
    for other in (cached, parallel, optimizer.result(), qf.load(path)):
        assert other.x.tolist() == serial.x.tolist()


@both
def test_failures_are_walked_around(method):
    def cost(x):
        return np.nan if x[0] or x[1] else -x.sum()

    assert minimize(cost, [BIT] * 16, x0=np.ones(16), method=method, max_evals=500).fun == -14


def test_annealing_takes_the_moves_that_it_is_given():
    spy, options = Spy(lambda x: x @ range(20)), {"moves": "exchange"}
    minimize(spy, [BIT] * 20, x0=[0, 1] * 10, method="annealing", options=options, max_evals=100)
    assert (spy.X.sum(axis=1) == 10).all()
    with pytest.raises(ValueError, match="acts on angles"):
        qf.get_method("annealing", moves=["rotation"])


@pytest.mark.parametrize("name", ["swap", "insertion", "reversal", "order"])
@pytest.mark.parametrize("near", [False, True])
def test_moves_on_orderings_give_other_orderings(name, near):
    rng = np.random.default_rng(0)
    X = rng.random((200, 7)).argsort(axis=1) * 1.0
    moved = qf.get_operator(name, near=near).apply(X, rng)
    assert (np.sort(moved) == np.arange(7)).all()
    assert (moved != X).any(axis=1).mean() >= (0.5 if name == "order" else 1)


@pytest.mark.parametrize(("name", "changes"), [("flip", 1), ("step", 1), ("exchange", 2)])
def test_moves_on_choices_change_what_they_should(name, changes):
    X, told = np.tile([0.0, 4, 2, 2, 1, 3], (200, 1)), {} if name == "exchange" else {"values": 5}
    moved = qf.get_operator(name, **told).apply(X, np.random.default_rng(0))
    assert ((moved != X).sum(axis=1) == changes).all() and set(moved.ravel()) == set(range(5))
