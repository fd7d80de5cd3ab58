"""With no budget `minimize` ends by itself, and what it says then is true."""

import numpy as np
import pytest
from scipy import optimize

import qframework as qf

CENTRE = np.array([1.0, -2.0, 3.0, 0.5])
TURN = np.linalg.qr(np.random.default_rng(0).standard_normal((4, 4)))[0]
BOX = [(-5, 5)] * 4
ONE_MINIMUM = {
    "ellipsoid": lambda z: np.sum((z * [1, 10, 100, 1000]) ** 2),
    "quartic": lambda z: np.sum(z**4),
    "hyperbola": lambda z: np.sqrt(1 + z @ z) - 1,
    "exponentials": lambda z: np.sum(np.exp(z) - z - 1),
    "valley": lambda z: z[0] ** 2 + 30 * np.sum((z[1:] - z[0] ** 2 / 4) ** 2),
}


@pytest.mark.parametrize("name", ONE_MINIMUM)
@pytest.mark.parametrize("keywords", [{"x0": np.ones(4)}, {"bounds": BOX}])
def test_a_smooth_problem_with_one_minimum_ends_soon(name, keywords):
    result = qf.minimize(lambda x: ONE_MINIMUM[name]((x - CENTRE) @ TURN), seed=1, **keywords)
    assert result.fun < 1e-10
    assert result.nfev <= 300 * 4
    assert (result.success, result.stop) == (True, "finished")
    assert "converged" in result.message


@pytest.mark.parametrize("seed", range(20))
def test_rounding_in_terms_that_cancel_is_not_taken_for_a_kink(seed):
    def log_cosh(x):
        z = (x - CENTRE) @ TURN
        return np.sum(np.logaddexp(z, -z) - np.log(2))

    result = qf.minimize(log_cosh, np.ones(4), seed=seed)
    assert result.converged
    np.testing.assert_allclose(result.x, CENTRE, atol=1e-6)


def test_the_call_of_scipys_tutorial():
    result = qf.minimize(optimize.rosen, [1.3, 0.7, 0.8, 1.9, 1.2], seed=1)
    np.testing.assert_allclose(result.x, 1, atol=1e-7)
    assert result.nfev <= 300 * 5


def test_many_minima_keep_the_search_going():
    def ripples(X):
        z = (X - CENTRE[:3]) @ np.linalg.qr(TURN[:3, :3])[0]
        return np.sum(z * z + 10 * (1 - np.cos(2 * np.pi * z)), axis=1)

    ends = [qf.minimize(qf.Problem(ripples, BOX[:3]), seed=seed) for seed in range(5)]
    assert sum(end.fun < 1e-8 for end in ends) >= 4


def test_a_budget_that_is_given_is_spent():
    assert qf.minimize(ONE_MINIMUM["ellipsoid"], np.ones(4), max_evals=3000, seed=1).nfev == 3000


@pytest.mark.parametrize("fun", [lambda z: np.abs(z).max(), lambda z: np.abs(z).sum()])
def test_a_kink_is_not_taken_for_the_minimum(fun):
    result = qf.minimize(lambda x: fun((x - CENTRE) @ TURN), np.zeros(4), seed=1)
    assert result.fun < 1e-7


def test_a_plateau_is_not_called_converged():
    result = qf.minimize(lambda x: -np.exp(-np.sum((x - 60) ** 2)), [1.0, 1.0], seed=1)
    assert result.fun < -0.99 or "has converged" not in result.message


TIMES = np.linspace(0, 3, 30)
FITS = {
    "decays": (
        lambda p: p[0] * np.exp(-p[1] * TIMES) + p[2] * np.exp(-p[3] * TIMES),
        [2, 0.8, 1, 2.5],
        [5, 0.2, 5, 6],
    ),
    "viscosity": (
        lambda p: p[0] * np.exp(p[1] / (290 + 30 * TIMES - p[2])),
        [3e-3, 2200, 110],
        [1e-2, 1500, 60],
    ),
    "power": (lambda p: p[0] * (TIMES + p[1]) ** -p[2], [500, 6, 1.2], [200, 12, 0.7]),
    "growth": (lambda p: p[0] * np.exp(-p[1] * np.exp(-p[2] * TIMES)), [700, 5, 1.5], [100, 1, 1]),
}


@pytest.mark.parametrize("name", FITS)
def test_a_fit_follows_its_curved_valley(name):
    model, truth, start = FITS[name]
    data = model(truth) * (1 + 1e-4 * np.random.default_rng(0).standard_normal(len(TIMES)))
    peer = optimize.least_squares(lambda share: model(share * truth) - data, np.ones(len(truth)))
    with np.errstate(all="ignore"):
        result = qf.minimize(
            lambda p: np.sum((model(p) - data) ** 2),
            start,
            max_evals=100 * (len(start) + 1),
            seed=1,
        )
    assert result.fun <= 2 * peer.cost * (1 + 1e-4)
