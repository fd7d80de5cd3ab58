"""Gaussian process regression with the Matérn 5/2 kernel and a length scale for each variable.

Equation numbers are those of Rasmussen and Williams, "Gaussian Processes for Machine Learning",
2006. The mean and the amplitude have closed forms, as in Jones, Schonlau and Welch (1998), and
the other hyperparameters maximise their posterior.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize
from scipy.spatial.distance import cdist

import qframework as qf

# Priors, as the centre and the deviation of a logarithm. Lengths grow with the root of the number
# of variables, as distances do (Hvarfner, Hellsten and Nardi 2024). A longer one trusts trends
# further, and a shorter one sends the search into every gap.
_LENGTH, _LENGTH_DOUBT = 0.3, 1.0
_LENGTH_LIMITS = (math.log(0.01), math.log(100))
# The variance of the noise beside the kernel's. Its floor keeps the factorisation safe.
_EXACT, _NOISY = (math.log(1e-5), 4.0), (math.log(0.03), 3.0)
_NOISE_LIMITS = (math.log(1e-9), math.log(10))
# A fit starts from the last one, so that few iterations are needed.
_ITERATIONS = 15


class Kernel(NamedTuple):
    """The hyperparameters, for points whose variables span about 1."""

    #: For each column of the points, its variable. A choice has a column for each option.
    variables: qf.Indices
    #: The logarithms of each variable's length scale, and last of the noise's relative variance.
    logarithms: qf.Array
    noisy: bool

    @classmethod
    def prior(cls, variables: qf.Indices, noisy: bool) -> Self:
        dim = int(variables[-1]) + 1
        lengths = np.full(dim, math.log(_LENGTH * math.sqrt(dim)))
        return cls(variables, np.append(lengths, (_NOISY if noisy else _EXACT)[0]), noisy)

    @property
    def lengths(self) -> qf.Array:
        return np.exp(self.logarithms[:-1])

    @property
    def noise(self) -> float:
        return math.exp(self.logarithms[-1])

    def scaled(self, X: qf.Array) -> qf.Array:
        return X * (math.sqrt(5) / self.lengths)[self.variables]

    def fitted(self, X: qf.Array, Y: qf.Array) -> Self:
        """The most probable kernel, near this one, for the columns of `Y` at the points `X`."""
        centre = self.prior(self.variables, self.noisy).logarithms
        doubt = np.full(len(centre), _LENGTH_DOUBT)
        doubt[-1] = (_NOISY if self.noisy else _EXACT)[1]

        def surprise(logarithms: qf.Array) -> tuple[float, qf.Array]:
            process = GaussianProcess(self._replace(logarithms=logarithms), X, Y)
            z = (logarithms - centre) / doubt
            value = z @ z / 2 - process.log_likelihoods().sum()
            return value / len(X), (z / doubt - process.likelihood_gradient()) / len(X)

        bounds = [_LENGTH_LIMITS] * (len(centre) - 1) + [_NOISE_LIMITS]
        options = {"maxfun": _ITERATIONS, "gtol": 0.1 / len(X), "ftol": 1e-4}
        end = minimize(
            surprise, self.logarithms, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return self._replace(logarithms=end.x)


class GaussianProcess:
    """The posteriors of the columns of `Y` (n, k) at the points `X`, under one kernel."""

    def __init__(self, kernel: Kernel, X: qf.Array, Y: qf.Array) -> None:
        self.kernel, self._points = kernel, kernel.scaled(X)
        self._distances = cdist(self._points, self._points)
        K = _matern(self._distances)
        K.flat[:: len(X) + 1] = 1 + kernel.noise
        # The inverse of the Cholesky factor turns each prediction into one matrix product.
        self._whiten = lapack.dtrtri(lapack.dpotrf(K, lower=True)[0], lower=True)[0]
        ones, white = self._whiten.sum(axis=1), self._whiten @ Y
        self._mean = ones @ white / (ones @ ones)
        self._residuals = white - ones[:, None] * self._mean
        self._variance = np.square(self._residuals).mean(axis=0) + 1e-12

    def predict(self, X: qf.Array) -> tuple[qf.Array, qf.Array]:
        """The means and the standard deviations (n, k) of the functions without their noise."""
        V = _matern(cdist(self.kernel.scaled(X), self._points)) @ self._whiten.T
        unexplained = np.maximum(1 - np.einsum("ij,ij->i", V, V), 1e-12)  # Eq. 2.26
        deviations = np.sqrt(unexplained[:, None] * self._variance)
        return self._mean + V @ self._residuals, deviations  # Eq. 2.25

    def means(self, X: qf.Array) -> qf.Array:
        """The means alone, which cost far less."""
        weights = self._whiten.T @ self._residuals
        return self._mean + _matern(cdist(self.kernel.scaled(X), self._points)) @ weights

    def believe(self, x: qf.Array) -> None:
        """Take the prediction at `x` for a value: the doubt there goes, and the means stay."""
        point, n = self.kernel.scaled(x[None]), len(self._points)
        v = self._whiten @ _matern(cdist(point, self._points))[0]
        pivot = math.sqrt(max(1 - v @ v, 0) + max(self.kernel.noise, 1e-7))
        whiten = np.zeros((n + 1, n + 1))
        whiten[:n, :n], whiten[n] = self._whiten, np.append(-v @ self._whiten, 1) / pivot
        self._whiten, self._points = whiten, np.vstack([self._points, point])
        self._residuals = np.vstack([self._residuals, np.zeros_like(self._mean)])

    def log_likelihoods(self) -> qf.Array:
        """For each column, Eq. 5.8 without its constant."""
        n = len(self._points)
        return np.log(self._whiten.diagonal()).sum() - n / 2 * np.log(self._variance)

    def likelihood_gradient(self) -> qf.Array:
        """Eq. 5.9, summed over the columns, by the kernel's logarithms."""
        alpha = self._whiten.T @ (self._residuals / np.sqrt(self._variance))
        W = alpha @ alpha.T - len(self._mean) * (self._whiten.T @ self._whiten)
        by_noise = self.kernel.noise * W.trace() / 2
        Z, r = self._points, self._distances
        W *= (1 + r) * np.exp(-r) / 3
        by_column = W.sum(axis=1) @ (Z * Z) - (Z * (W @ Z)).sum(axis=0)
        return np.append(np.bincount(self.kernel.variables, by_column), by_noise)


def _matern(r: qf.Array) -> qf.Array:
    return (1 + r * (1 + r / 3)) * np.exp(-r)  # Eq. 4.17, with √5 / length in r
