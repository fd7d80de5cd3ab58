"""The Gaussian process against Rasmussen and Williams (2006), and the other random models."""

import numpy as np
import pytest
from scipy import special, stats

from qframework_solvers._numerics.gaussian_process import GaussianProcess, Kernel
from qframework_solvers._numerics.sampling import latin_hypercube
from qframework_solvers._numerics.separation import probit_posterior

X, NEW = np.split(np.random.default_rng(0).random((20, 3)), [15])
Y = np.column_stack([np.sin(4 * X).sum(axis=1), 5 + X[:, 0] * X[:, 2]])
# The last two columns are the options of one choice, and share a length.
KERNEL = Kernel(np.array([0, 1, 1]), np.log([0.4, 0.9, 0.01]), noisy=True)


def matern(A, B):  # Eq. 4.14, with ν = 5/2
    r = np.sqrt(5) * np.linalg.norm((A[:, None] - B) / [0.4, 0.9, 0.9], axis=2) + 1e-12
    return 2**-1.5 / special.gamma(2.5) * r**2.5 * special.kv(2.5, r)


def unexplained(points):  # Eq. 2.26
    k = matern(points, NEW)
    return 1 - np.diag(k.T @ np.linalg.solve(matern(points, points) + 0.01 * np.eye(len(k)), k))


@pytest.mark.parametrize("column", [0, 1])
def test_predictions_and_likelihoods_follow_the_textbook(column):
    y, K = Y[:, column], matern(X, X) + 0.01 * np.eye(15)
    inverse = np.linalg.inv(K)
    mean = (inverse @ y).sum() / inverse.sum()  # Jones, Schonlau and Welch (1998), Eqs. 5 and 6
    variance = (y - mean) @ inverse @ (y - mean) / 15
    process = GaussianProcess(KERNEL, X, Y)

    means, deviations = process.predict(NEW)
    assert means[:, column] == pytest.approx(mean + matern(NEW, X) @ inverse @ (y - mean))
    assert process.means(NEW) == pytest.approx(means)
    assert deviations[:, column] ** 2 == pytest.approx(variance * unexplained(X))
    density = stats.multivariate_normal(np.full(15, mean), variance * K).logpdf(y)
    constant = 15 / 2 * np.log(2 * np.pi * np.e)
    assert process.log_likelihoods()[column] == pytest.approx(density + constant)

    process.believe(NEW[0])
    expected = variance * unexplained(np.vstack([X, NEW[0]]))
    assert process.predict(NEW)[1][:, column] ** 2 == pytest.approx(expected)


def test_the_likelihoods_gradient_matches_its_differences():
    def likelihood(shift):
        kernel = KERNEL._replace(logarithms=KERNEL.logarithms + shift)
        return GaussianProcess(kernel, X, Y).log_likelihoods().sum()

    differences = [(likelihood(h) - likelihood(-h)) / 2e-5 for h in 1e-5 * np.eye(3)]
    assert GaussianProcess(KERNEL, X, Y).likelihood_gradient() == pytest.approx(differences)


# Expectation propagation is an approximation, and least exact where the sides are sharp.
@pytest.mark.parametrize(("slack", "error"), [(0.05, 0.1), (1.0, 0.03)])
def test_the_probit_posterior_matches_rejection_sampling(slack, error):
    rng = np.random.default_rng(0)
    features = rng.normal(size=(6, 3))
    features *= np.sign(features @ [1, -1, 0.5])[:, None]
    weights = rng.normal(size=(300_000, 3))
    kept = weights[(weights @ features.T + rng.normal(0, slack, (len(weights), 6)) > 0).all(axis=1)]
    mean, covariance = probit_posterior(features, np.full(6, slack))
    assert mean == pytest.approx(kept.mean(axis=0), abs=error)
    assert covariance == pytest.approx(np.cov(kept.T), abs=error)


def test_a_latin_hypercube_has_one_point_in_each_slice():
    lower, upper = np.array([-3.0, 10.0]), np.array([7.0, 30.0])
    points = latin_hypercube(np.random.default_rng(0), 10, lower, upper)
    slices = ((points - lower) // [1, 2]).T.tolist()
    assert sorted(slices[0]) == sorted(slices[1]) == list(range(10))
    assert slices[0] != slices[1]
