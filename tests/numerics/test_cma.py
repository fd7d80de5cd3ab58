"""CMA-ES against the formulas of Hansen's tutorial (arXiv:1604.00772), and against pycma."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ortho_group

import qframework as qf
from qframework_solvers import CMAState, Evolution, run_stage

SHAPES = [(2, 6), (10, 10), (10, 31), (40, 15)]


def tutorial_settings(n, size):
    """Table 1. The 3 in c_sigma is pycma's."""
    mu = size // 2
    raw = np.log((size + 1) / 2) - np.log(np.arange(1, size + 1))
    mu_eff = raw[:mu].sum() ** 2 / (raw[:mu] ** 2).sum()
    mu_eff_minus = raw[mu:].sum() ** 2 / (raw[mu:] ** 2).sum()
    c_sigma = (mu_eff + 2) / (n + mu_eff + 3)
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = min(1 - c_1, 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff))
    alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_eff_minus / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))
    return {
        "weights": np.where(raw >= 0, raw / raw[raw > 0].sum(), alpha * raw / -raw[raw < 0].sum()),
        "mu_eff": mu_eff,
        "c_sigma": c_sigma,
        "d_sigma": 1 + 2 * max(0, np.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma,
        "c_c": (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n),
        "c_1": c_1,
        "c_mu": c_mu,
        "chi_n": np.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n**2)),
    }


def tutorial_update(mean, C, p_sigma, p_c, Y):
    """Eqs. 41 to 47 from sigma = 1, for the steps `Y`, best first. Returns mean, sigma and C.

    Like `CMAState`, it leaves out the two small corrections that go with h_sigma.
    """
    size, n = Y.shape
    w, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, chi_n = tutorial_settings(n, size).values()
    eigenvalues, B = np.linalg.eigh(C)
    whiten = B @ np.diag(eigenvalues**-0.5) @ B.T
    y_w = sum(w[i] * Y[i] for i in range(size // 2))
    p_sigma = (1 - c_sigma) * p_sigma + np.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * whiten @ y_w
    sigma = np.exp(c_sigma / d_sigma * (np.linalg.norm(p_sigma) / chi_n - 1))
    h_sigma = np.linalg.norm(p_sigma) < (1.4 + 2 / (n + 1)) * chi_n
    p_c = (1 - c_c) * p_c + h_sigma * np.sqrt(c_c * (2 - c_c) * mu_eff) * y_w
    w_circle = np.where(w >= 0, w, w * n / np.sum((Y @ whiten) ** 2, axis=1))
    rank_mu = sum(w_circle[i] * np.outer(Y[i], Y[i]) for i in range(size))
    C = (1 - c_1 - c_mu * w.sum()) * C + c_1 * np.outer(p_c, p_c) + c_mu * rank_mu
    return mean + y_w, sigma, C


def pycma(mean, **options):
    cma = pytest.importorskip("cma")
    return cma.CMAEvolutionStrategy(mean, 1.0, {"verbose": -9, "seed": np.nan} | options)


@pytest.mark.parametrize(("n", "size"), SHAPES)
def test_the_settings_are_the_tutorials(n, size):
    state = CMAState(np.zeros(n), np.ones(n), size)
    for name, value in tutorial_settings(n, size).items():
        assert_allclose(getattr(state, name), value, atol=1e-14, err_msg=name)


@pytest.mark.parametrize("path_length", [0.5, 3.0], ids=["h_sigma is 1", "h_sigma is 0"])
@pytest.mark.parametrize(("n", "size"), SHAPES[1:])
def test_one_update_is_the_tutorials(n, size, path_length):
    rng = np.random.default_rng(n)
    turn = ortho_group.rvs(n, random_state=rng)
    root = turn @ np.diag(np.logspace(-1, 1, n)) @ turn.T
    mean, p_c = rng.standard_normal((2, n))
    p_sigma, Z = np.full(n, path_length * 1.5), rng.standard_normal((size, n))
    state = CMAState(mean, np.ones(n), size)
    # The state holds p_c in the factor's coordinates.
    state.factor, state.p_sigma, state.p_c = root, p_sigma, np.linalg.solve(root, p_c)
    state.learn(Z)
    mean, sigma, C = tutorial_update(mean, root @ root, p_sigma, p_c, Z @ root)
    assert_allclose(state.mean, mean)
    assert_allclose(state.factor @ state.factor.T, min(sigma, np.e) ** 2 * C, atol=1e-9)


@pytest.mark.parametrize(("n", "size"), [(10, 10), (40, 15)])
def test_the_settings_and_one_update_are_pycmas(n, size):
    """With the usual populations. For larger ones pycma damps sigma more than the tutorial."""
    rng = np.random.default_rng(n)
    theirs = pycma(np.zeros(n), popsize=size, CMA_mirrors=0, randn=lambda *s: rng.normal(size=s))
    ours = CMAState(np.zeros(n), np.ones(n), size)
    assert_allclose(ours.weights, theirs.sp.weights, atol=1e-9)
    assert_allclose([ours.c_1, ours.c_mu, ours.c_c], [theirs.sp.c1, theirs.sp.cmu, theirs.sp.cc])
    X = theirs.ask()
    theirs.tell(X, list(range(size)))
    ours.learn(np.array(X))
    assert_allclose(ours.mean, theirs.mean, atol=1e-9)
    assert_allclose(ours.factor @ ours.factor.T, theirs.sigma**2 * theirs.sm.C, atol=2e-3)


def test_runs_side_by_side_learn_as_each_would_alone():
    rng = np.random.default_rng(0)
    means, deviations = rng.random((2, 3, 4))
    together = CMAState(means, deviations, 8)
    alone = [CMAState(*pair, 8) for pair in zip(means, deviations, strict=True)]
    for Z in rng.standard_normal((5, 3, 8, 4)):
        together.learn(Z)
        for state, own in zip(alone, Z, strict=True):
            state.learn(own)
    assert_allclose(together.mean, [state.mean for state in alone])
    assert_allclose(together.factor, [state.factor for state in alone])


def test_a_rotated_ellipsoid_takes_no_more_evaluations_than_pycma_needs():
    n = 8
    scaled = ortho_group.rvs(n, random_state=0) * np.logspace(0, 3, n)

    def ellipsoid(X):
        return np.square(np.asarray(X) @ scaled).sum(axis=1)

    def ours(rng):
        state = CMAState(np.full(n, 3.0), np.ones(n))
        for generation, Z in zip(range(1, 2000), state.draws(rng), strict=False):
            F = ellipsoid(state.points(Z))
            state.learn(Z[F.argsort()])
            if F.min() < 1e-8:
                return generation * state.size
        return np.inf

    def theirs(rng):
        search = pycma(np.full(n, 3.0), randn=lambda *shape: rng.normal(size=shape))
        while search.best.f >= 1e-8:
            X = search.ask()
            search.tell(X, ellipsoid(X).tolist())
        return search.countevals

    counts = [[run(np.random.default_rng(seed)) for seed in range(3)] for run in (ours, theirs)]
    assert np.mean(counts[0]) < 1.1 * np.mean(counts[1])


def test_the_driver_ends_each_of_several_runs_at_its_own_minimum_within_the_bounds():
    def stage(view, start):
        runs = Evolution(view, np.array([[-2.0, 0, 0], [2.0, 0, 0]]), np.full((2, 3), 0.2))
        ends = []
        while len(runs.best_f):
            yield from runs.advance(5)
            ended = runs.has_converged()
            ends += runs.best_x[ended].tolist()
            runs.retain(~ended)
        return sorted(ends)

    def wells(x):
        return 10 * (x[0] ** 2 - 4) ** 2 + (x[1] - 2) ** 2 + (x[2] - 3.2) ** 2

    ends = run_stage(stage, wells, [0, 0, 0], bounds=[(-5, 5), (-1, 1), qf.Integer(-9, 9)])
    assert_allclose(ends, [[-2, 1, 3], [2, 1, 3]], atol=1e-5)
