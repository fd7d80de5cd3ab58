"""The state of CMA-ES (Hansen and Ostermeier 2001): a Gaussian that learns its shape and size.

The names, settings and equation numbers are those of Hansen's tutorial (arXiv:1604.00772), with its
negative weights. The covariance is held as a factor (Krause, Arbonès and Igel 2016), and the
paths in the factor's coordinates (Beyer and Sendhoff 2017), so nothing is ever inverted.
"""

import math
from collections.abc import Iterator

import numpy as np

import qframework as qf
from qframework_solvers._numerics import MOST_DENSE, Mask


class CMAState:
    """One search distribution, or with a leading axis k of them that advance together.

    Parameters
    ----------
    mean, deviations : ndarray (D,) or (k, D)
        The first centre, and each variable's first standard deviation.
    size : int, optional
        Points in a generation. By default `usual_size(D)`.

    Attributes
    ----------
    factor : ndarray (..., D, D)
        The step size times a root of the covariance. Beyond 100 variables, only its diagonal.

    Examples
    --------
    >>> state = CMAState(np.ones(2), np.ones(2))
    >>> for _, Z in zip(range(100), state.draws(np.random.default_rng(1))):
    ...     state.learn(Z[np.square(state.points(Z) - 3).sum(axis=1).argsort()])
    >>> state.mean.round(3)
    array([3., 3.])
    """

    def __init__(self, mean: qf.Array, deviations: qf.Array, size: int | None = None) -> None:
        n = mean.shape[-1]
        self.size = size = size or self.usual_size(n)
        self.mu = mu = size // 2
        self.dense = n <= MOST_DENSE
        self.mean = mean
        self.factor = deviations[..., None] * np.eye(n) if self.dense else deviations.copy()
        self.p_sigma, self.p_c = np.zeros((2, *mean.shape))

        raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # Eq. 49
        positive = raw[:mu] / raw[:mu].sum()
        negative = raw[mu:] / -raw[mu:].sum()
        self.mu_eff = mu_eff = 1 / float(positive @ positive)
        self.chi_n = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self.c_sigma = (mu_eff + 2) / (n + mu_eff + 3)  # Eq. 55, with pycma's 3 in place of 5
        self.d_sigma = 1 + self.c_sigma + 2 * max(0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
        self.c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # Eq. 56
        faster = 1 if self.dense else (n + 2) / 3  # a diagonal is soon learnt (Ros and Hansen 2008)
        self.c_1 = c_1 = faster * 2 / ((n + 1.3) ** 2 + mu_eff)  # Eq. 57
        c_mu = faster * 2 * (mu_eff - 1.75 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)  # Eq. 58
        self.c_mu = c_mu = min(c_mu, 0.99 - c_1)
        alpha_mu = 1 + c_1 / c_mu  # Eq. 50
        alpha_mu_eff = 1 + 2 / float(negative @ negative) / (mu_eff + 2)  # Eq. 51
        alpha_pos_def = faster * (1 - c_1 - c_mu) / (n * c_mu)  # Eq. 52
        alpha = min(alpha_mu, alpha_mu_eff, alpha_pos_def)
        self.weights = np.concatenate([positive, alpha * negative])  # Eq. 53

        self._rates = c_mu * self.weights[:, None]
        self._kept = (1 - c_1 - self._rates.sum()) * (np.eye(n) if self.dense else 1)
        self._sigma_gain = math.sqrt(self.c_sigma * (2 - self.c_sigma) * mu_eff)
        self._c_gain = math.sqrt(self.c_c * (2 - self.c_c) * mu_eff)

    @staticmethod
    def usual_size(dim: int) -> int:
        return 4 + int(3 * math.log(dim))  # Eq. 48

    def draws(self, rng: np.random.Generator) -> Iterator[qf.Array]:
        """The standard draws (..., size, D) for each generation.

        Those of a single dense distribution are orthogonal in sets (Wang, Emmerich and Bäck 2014).
        """
        n, size = self.mean.shape[-1], self.size
        while self.mean.ndim > 1 or not self.dense:
            yield rng.standard_normal((*self.mean.shape[:-1], size, n))
        width = min(n, size)
        sets = -(-size // width)
        generations = max(1, min(16 // sets, 4000 // (n * size)))
        while True:
            Z = rng.standard_normal((generations, sets, n, width))
            Q, R = np.linalg.qr(Z)
            Q *= np.copysign(np.linalg.norm(Z, axis=-2), np.diagonal(R, 0, -2, -1))[..., None, :]
            yield from Q.mT.reshape(generations, -1, n)[:, :size]

    def points(self, Z: qf.Array) -> qf.Array:
        """The points for the standard draws `Z` (..., size, D)."""
        steps = Z @ self.factor.mT if self.dense else Z * self.factor[..., None, :]
        return self.mean[..., None, :] + steps  # Eq. 40

    def deviations(self) -> qf.Array:
        """Each variable's standard deviation."""
        return np.hypot.reduce(self.factor, axis=-1, initial=0) if self.dense else self.factor

    def thinnest(self) -> qf.Array:
        """Each variable's deviation with those before it held fixed."""
        return np.diagonal(self.factor, 0, -2, -1) if self.dense else self.factor

    def stretch(self, by: qf.Array) -> None:
        """Multiply each variable's deviation."""
        self.factor *= by[..., None] if self.dense else by

    def retain(self, rows: Mask | qf.Indices) -> None:
        """Keep only some of the k distributions."""
        self.mean, self.factor = self.mean[rows], self.factor[rows]
        self.p_sigma, self.p_c = self.p_sigma[rows], self.p_c[rows]

    def learn(self, Z: qf.Array) -> None:
        """Move and reshape, given the standard draws of a generation, the best first."""
        n, mu = Z.shape[-1], self.mu
        z_w = self.weights[:mu] @ Z[..., :mu, :]
        y_w = np.vecdot(self.factor, z_w[..., None, :]) if self.dense else self.factor * z_w
        self.mean = self.mean + y_w  # Eq. 42

        p_sigma = (1 - self.c_sigma) * self.p_sigma + self._sigma_gain * z_w  # Eq. 43
        length = np.vecdot(p_sigma, p_sigma) ** 0.5 / self.chi_n
        growth = np.exp(np.minimum(self.c_sigma / self.d_sigma * (length - 1), 1))  # Eq. 44
        h_sigma = length < 1.4 + 2 / (n + 1)
        p_c = (1 - self.c_c) * self.p_c + (self._c_gain * h_sigma)[..., None] * z_w  # Eq. 45
        self.p_sigma, self.p_c = p_sigma, p_c

        weighted = Z * self._rates
        negative, worst = weighted[..., mu:, :], Z[..., mu:, :]
        negative *= n / np.vecdot(worst, worst)[..., None]  # Eq. 46
        if self.dense:
            rank_one = (self.c_1 * p_c)[..., None] * p_c[..., None, :]
            change = self._kept + rank_one + weighted.mT @ Z  # Eq. 47
            self.factor = self.factor @ np.linalg.cholesky(change) * growth[..., None, None]
        else:
            change = self._kept + self.c_1 * p_c * p_c + (weighted * Z).sum(axis=-2)
            self.factor = self.factor * np.sqrt(np.maximum(change, 0.25)) * growth[..., None]
