"""The state of CMA-ES (Hansen and Ostermeier 2001): a Gaussian that learns its shape and size.

The settings and equation numbers are those of Hansen's tutorial (arXiv:1604.00772), with its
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
        self.mu, self.dense = size // 2, n <= MOST_DENSE
        self.mean = mean
        self.factor = deviations[..., None] * np.eye(n) if self.dense else deviations.copy()
        self._size_path, self._shape_path = np.zeros((2, *mean.shape))

        weights = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # Eq. 49
        good, bad = weights[: self.mu], weights[self.mu :]
        self._good, bad = good / good.sum(), bad / -bad.sum()
        mass = 1 / float(self._good @ self._good)
        self._cs = (mass + 2) / (n + mass + 3)  # Eq. 55
        self._damping = 1 + self._cs + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1)
        self._cc = (4 + mass / n) / (n + 4 + 2 * mass / n)  # Eq. 56
        faster = 1 if self.dense else (n + 2) / 3  # a diagonal is soon learnt (Ros and Hansen 2008)
        c1 = faster * 2 / ((n + 1.3) ** 2 + mass)  # Eq. 57
        cmu = min(0.99 - c1, faster * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) ** 2 + mass))
        positive = (1 - c1 - cmu) / cmu * faster / n
        negative = min(1 + c1 / cmu, 1 + 2 / float(bad @ bad) / (mass + 2), positive)
        self._weights = cmu * np.concatenate([self._good, negative * bad])  # Eqs. 50-53
        self._kept = (1 - c1 - self._weights.sum()) * (np.eye(n) if self.dense else 1)
        self._size_gain = math.sqrt(self._cs * (2 - self._cs) * mass)
        self._shape_gain = math.sqrt(self._cc * (2 - self._cc) * mass * c1)
        self._usual_length = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))

    @staticmethod
    def usual_size(dim: int) -> int:
        return 4 + int(3 * math.log(dim))  # Eq. 48

    def draws(self, rng: np.random.Generator) -> Iterator[qf.Array]:
        """One distribution's standard draws (size, D) for each generation, orthogonal in sets
        (Wang, Emmerich and Bäck 2014)."""
        n, size = self.mean.shape[-1], self.size
        while not self.dense:
            yield rng.standard_normal((size, n))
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
        self._size_path, self._shape_path = self._size_path[rows], self._shape_path[rows]

    def learn(self, Z: qf.Array) -> None:
        """Move and reshape, given the standard draws of a generation, the best first."""
        n, mu = Z.shape[-1], self.mu
        z = self._good @ Z[..., :mu, :]
        self.mean = self.points(z[..., None, :])[..., 0, :]  # Eq. 42
        self._size_path = (1 - self._cs) * self._size_path + self._size_gain * z  # Eq. 43
        length = np.hypot.reduce(self._size_path, -1, keepdims=True, initial=0) / self._usual_length
        steady = self._shape_gain * (length < 1.4 + 2 / (n + 1))
        path = self._shape_path = (1 - self._cc) * self._shape_path + steady * z  # Eq. 45

        weighted = Z * self._weights[:, None]
        weighted[..., mu:, :] *= n / np.vecdot(Z[..., mu:, :], Z[..., mu:, :])[..., None]  # Eq. 46
        growth = np.exp(np.minimum(self._cs / self._damping * (length - 1), 1))  # Eq. 44
        if self.dense:  # Eq. 47
            change = self._kept + weighted.mT @ Z + path[..., None] * path[..., None, :]
            self.factor = self.factor @ np.linalg.cholesky(change) * growth[..., None]
        else:
            change = self._kept + (weighted * Z).sum(axis=-2) + path * path
            self.factor = self.factor * np.sqrt(np.maximum(change, 0.25)) * growth
