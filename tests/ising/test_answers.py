"""The methods against answers that are known from elsewhere."""

import itertools
from random import Random

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm
from scipy.optimize import LinearConstraint, linear_sum_assignment, milp

import qframework as qf
from qframework_ising._metropolis import Metropolis, NarrowModel
from qframework_ising._model import Model
from qframework_ising._quantum_annealing import _Path
from qframework_ising._temperatures import Temperatures
from support import MATRIX_METHODS

WEIGHTS = {
    "signs": lambda rng, shape: rng.choice([-1.0, 1.0], shape),
    "whole": lambda rng, shape: rng.integers(-50, 51, shape).astype(float),
    "real": lambda rng, shape: rng.normal(size=shape),
    "tiny": lambda rng, shape: 1e-12 * rng.normal(size=shape),
    "huge": lambda rng, shape: 1e12 * rng.integers(-5, 6, shape),
    "uneven": lambda rng, shape: rng.normal(size=shape) * 10.0 ** rng.integers(-2, 2, shape),
}
ROWS = {
    "k of n": lambda rng, n: np.ones((1, n)),
    "groups": lambda rng, n: np.arange(n) % 3 == np.arange(3)[:, None],
    "knapsack": lambda rng, n: rng.random((1, n)),
    "signed": lambda rng, n: rng.integers(-3, 4, (2, n)),
}


def all_states(n, spins):
    bits = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(np.float64)
    return 2 * bits - 1 if spins else bits


def drawn_problem(n, weights, rows, spins, seed):
    """A problem that a random state satisfies, with its feasible states and their values."""
    rng = np.random.default_rng(seed)
    Q = WEIGHTS[weights](rng, (n, n)) * (rng.random((n, n)) < rng.choice([0.05, 0.3, 1]))
    h = WEIGHTS[weights](rng, n) * spins * rng.integers(2)
    X = all_states(n, spins)
    inside, constraints = X[rng.integers(len(X))], []
    for kind in rows:
        A = ROWS[kind](rng, n).astype(float)
        equal = kind in ("k of n", "groups")
        lower, upper = (A @ inside,) * 2 if equal else (-np.inf, A @ inside + 0.01)
        constraints.append(LinearConstraint(A, lower, upper))
        X = X[((lower <= X @ A.T) & (X @ A.T <= upper)).all(axis=1)]  # noqa: SIM300
    problem = (
        qf.Ising(h, Q, constraints=constraints) if spins else qf.QUBO(Q, constraints=constraints)
    )
    return problem, X, (X @ Q * X).sum(axis=1) + X @ h


def assert_is_best(result, X, values, maximize=False):
    [row] = np.flatnonzero((result.x == X).all(axis=1))
    rounding = 1e-12 * np.abs(values).max()
    assert result.success and result.fun == pytest.approx(values[row], abs=rounding)
    assert result.fun == pytest.approx(values.max() if maximize else values.min(), abs=rounding)


@settings(max_examples=60, derandomize=True, database=None, deadline=None, phases=[Phase.generate])
@given(st.binary(min_size=11, max_size=11))
def test_small_problems_match_enumeration(entropy):
    """Hypothesis supplies only the entropy, or its draws would change with the order of tests."""
    random = Random(entropy)
    n, seed = random.randint(1, 16), random.randrange(10**6)
    weights, rows = random.choice(list(WEIGHTS)), random.sample(list(ROWS), random.randint(0, 2))
    spins, maximize = random.choices([False, True], k=2)
    problem, X, values = drawn_problem(n, weights, rows, spins, seed)
    for method in ("auto", "spin_annealing", *["bifurcation", "quantum_annealing"] * (not rows)):
        # A path, or a group under constraints, ends in a single state, and other groups in 16.
        options = {"sweeps": 400, "groups": 16 if rows or method == "quantum_annealing" else 2}
        result = qf.minimize(problem, method=method, maximize=maximize, options=options, seed=seed)
        assert_is_best(result, X, values, maximize)
        assert result.converged == (method == "auto")


def test_twenty_variables_match_enumeration():
    problem, X, values = drawn_problem(20, "real", ["k of n", "knapsack"], False, 1)
    for method in ("auto", "spin_annealing"):
        assert_is_best(qf.minimize(problem, method=method, seed=1), X, values)


@pytest.mark.parametrize("method", MATRIX_METHODS)
@pytest.mark.parametrize("weights", ["signs", "real", "uneven"])
def test_a_hidden_ferromagnet_is_found(method, weights):
    """All its bonds can be satisfied at once, so the lowest energy is known."""
    rng, n = np.random.default_rng(1), 200
    hidden, bonds = rng.choice([-1, 1], n), rng.random((n, n)) < 0.04
    J = -np.abs(WEIGHTS[weights](rng, (n, n))) * bonds * np.outer(hidden, hidden)
    result = qf.minimize(qf.Ising(None, J), method=method, options={"sweeps": 500}, seed=1)
    assert result.fun == pytest.approx(-np.abs(J).sum())


@pytest.mark.parametrize("constraints", [(), LinearConstraint(np.ones(40), ub=40)])
def test_the_walls_between_domains_meet(constraints):
    """On a ring they move at no cost, so they must not all move alike."""
    ring = qf.max_cut({(i, (i + 1) % 40): 1 for i in range(40)}, constraints=constraints)
    assert qf.minimize(ring, method="spin_annealing", seed=1).fun == -40


def test_recombining_solves_many_independent_parts():
    """No replica of so short an anneal has all the parts right."""
    rng, X = np.random.default_rng(1), all_states(8, spins=True)
    parts = rng.normal(size=(200, 8, 8))
    lowest = sum((X @ J * X).sum(axis=1).min() for J in parts)
    problem, short = qf.Ising(None, sparse.block_diag(parts)), {"sweeps": 20}
    assert qf.minimize(problem, options=short, seed=1).fun == pytest.approx(lowest)
    assert qf.minimize(problem, method="spin_annealing", options=short, seed=1).fun > lowest + 1


def test_recombining_finds_the_ground_state_of_a_long_strip():
    """Dynamic programming along the strip gives the lowest energy."""
    rng, width, length = np.random.default_rng(1), 6, 150
    across, along = rng.normal(size=(length, width - 1)), rng.normal(size=(length - 1, width))
    S = all_states(width, spins=True)
    rows = across @ (S[:, 1:] * S[:, :-1]).T
    lowest = rows[0]
    for bonds, row in zip(along, rows[1:], strict=True):
        lowest = (lowest[:, None] + S * bonds @ S.T).min(axis=0) + row
    within = np.pad(across, [(0, 0), (0, 1)]).ravel()[:-1]
    J = sparse.diags_array([within, along.ravel()], offsets=[1, width])
    assert qf.minimize(qf.Ising(None, J), seed=1).fun == pytest.approx(lowest.min())


def test_an_assignment_matches_the_hungarian_method():
    n = 10
    costs = np.random.default_rng(1).random((n, n))
    once = np.vstack([np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))])
    problem = qf.QUBO(np.diag(costs.ravel()), constraints=LinearConstraint(once, 1, 1))
    result = qf.minimize(problem, options={"sweeps": 500}, seed=1)
    assert result.maxcv == 0
    assert result.fun == pytest.approx(costs[linear_sum_assignment(costs)].sum())


def test_a_knapsack_matches_milp():
    values, sizes = np.random.default_rng(1).integers(1, 100, (2, 40))
    fits = LinearConstraint(sizes, ub=sizes.sum() // 3)
    best = -milp(-values, constraints=fits, integrality=1, bounds=(0, 1)).fun
    result = qf.minimize(qf.QUBO(np.diag(values)), constraints=fits, maximize=True, seed=1)
    assert result.fun == pytest.approx(best) and sizes @ result.x <= fits.ub


@pytest.mark.parametrize("n", [6, 30])
def test_constraints_that_cannot_be_met_are_no_success(n):
    odd = LinearConstraint(np.full(n, 2), 5, 5)
    result = qf.minimize(qf.QUBO(np.eye(n)), constraints=odd, options={"sweeps": 50}, seed=1)
    assert (result.success, result.converged, result.maxcv) == (False, False, 1)


@pytest.mark.parametrize("n", [6, 30])
@pytest.mark.parametrize("unit", [1e-9, 0.1, 1e9])
def test_the_units_of_an_equality_do_not_matter(n, unit):
    three = LinearConstraint(np.full(n, unit), 3 * unit, 3 * unit)
    result = qf.minimize(qf.QUBO(-np.diag(range(n)), constraints=three), seed=1)
    assert result.success and result.x.tolist() == [0] * (n - 3) + [1] * 3


@pytest.mark.parametrize("n", [6, 30])
def test_a_sum_that_rounding_puts_over_its_limit_is_not_returned(n):
    sizes = np.r_[0.1, 0.2, np.ones(n - 2)]  # 0.1 + 0.2 > 0.3
    problem = qf.QUBO(-np.diag(sizes), constraints=LinearConstraint(sizes, ub=0.3))
    for method in ("auto", "spin_annealing"):
        result = qf.minimize(problem, method=method, seed=1)
        assert result.success and result.fun == -0.2


@pytest.mark.parametrize("method", MATRIX_METHODS)
def test_a_matrix_of_zeros_is_solved(method):
    assert qf.minimize(qf.QUBO(np.zeros((25, 25)), offset=3), method=method, seed=1).fun == 3


def model_of(h, J):
    return Model(h, sparse.csr_array(J + J.T))


@pytest.mark.parametrize("padding", [0, 10], ids=["dense", "sparse"])
@pytest.mark.parametrize("weak", [1, 1e-4], ids=["int16", "float32"])
def test_metropolis_samples_the_boltzmann_distribution(padding, weak):
    h, J = (
        np.array([0.3, -0.6, 0.2 * weak]),
        np.array([[0, 0.5, -0.8], [0, 0, 0.4 * weak], [0, 0, 0]]),
    )
    X = all_states(3, spins=True)
    chances = np.exp(-(X @ h + (X @ J * X).sum(axis=1)))
    model = model_of(np.pad(h, (0, padding)), np.pad(J, (0, padding)))
    weights, T = NarrowModel(model), 1 / model.unit
    assert (weights.dtype == np.int16, model.is_dense) == (weak == 1, not padding)
    replicas, counts = Metropolis(weights, Temperatures(T, T), np.random.default_rng(1)), 0
    for _ in range(600):
        replicas.advance(np.zeros(5))
        numbers = model.points(replicas.states())[:, :3] @ [1, 2, 4]
        counts += np.bincount(numbers.astype(int), minlength=8)
    np.testing.assert_allclose(counts / counts.sum(), chances / chances.sum(), atol=0.02)


def test_the_path_integral_gives_the_quantum_correlations():
    """Two spins in a transverse field, against the exact density matrix."""
    h, coupling, field, T = np.array([0.4, 0.0]), 0.7, 0.8, 0.5
    z, x, one = np.diag([1.0, -1.0]), np.array([[0.0, 1], [1, 0]]), np.eye(2)
    observables = np.kron(z, one), np.kron(z, z)
    H = (
        h[0] * observables[0]
        + coupling * observables[1]
        - field * (np.kron(x, one) + np.kron(one, x))
    )
    density = expm(-H / T)
    exact = [np.trace(density @ observable) / np.trace(density) for observable in observables]
    model = model_of(h, np.array([[0, coupling], [0, 0]]))
    path, means = (
        _Path(model, 16 * T / model.unit, field / model.unit, np.random.default_rng(1)),
        [],
    )
    for _ in range(4000):
        path.advance(np.zeros(10))
        s = path.states()
        means.append([s[:, 0].mean(), s.prod(axis=1).mean()])
    np.testing.assert_allclose(np.mean(means, axis=0), exact, atol=0.04)


@pytest.mark.parametrize("method", ["auto", "spin_annealing"])
def test_find_optima_gives_the_lowest_local_minima(method):
    problem, X, values = drawn_problem(12, "real", [], True, 5)
    flips = [1 - 2 * np.eye(12)[i] for i in range(12)]
    minima = np.sort(values[np.all([problem(X * flip) >= values - 1e-9 for flip in flips], axis=0)])
    result = qf.find_optima(problem, method=method, options={"max_states": 4}, seed=1)
    np.testing.assert_allclose(result.F, minima[:4])
    assert len({tuple(x) for x in result.X}) == 4


def test_global_only_gives_only_ground_states():
    ring = qf.max_cut(dict.fromkeys(itertools.pairwise([*range(23), 0]), 1))
    every, best = (qf.find_optima(ring, options={"global_only": b}, seed=1) for b in (False, True))
    assert every.F.max() > -22  # a ground state leaves just one of the 23 edges uncut
    assert len(best.X) > 1 and every.X[: (every.F == -22).sum()] == best.X
