"""Quadratic regression around a search distribution (Box and Wilson 1951).

It takes in as many of the nearest points as one quadratic explains, so that it averages the noise
of all of them, and is not misled by the shape of the function further out.
"""

import math

import numpy as np

import qframework as qf
from qframework_solvers._numerics.cma import CMAState

# With more variables than these, there are no mixed terms, and then no terms at all.
_MOST_MIXED, _MOST_VARIABLES = 12, 100
# The fewest points for each coefficient.
_LEAST = 1.8
# Twice the points may raise the residual variance by this many of its standard errors.
_TOLERANCE = 2.5
# Errors are taken to grow with a point's squared distance and with its value, once these exceed
# so many times a usual sample's, and the rise of the nearest points' lower quartile.
_FAR, _HIGH = 2.0, 3.0
# A minimum is trusted as far out as a usual sample. Constraints hold it, so then this much further.
_REACH = 3


class ResponseSurface:
    """Fits the columns of `Y` at the points `X`.

    The first, whose noise has the variance `noise`, decides how many points take part.
    """

    #: Each column's variance about the fit: noise, and what a quadratic cannot follow.
    residuals: qf.Array
    #: How many of the points take part.
    points: int

    def __init__(self, state: CMAState, X: qf.Array, Y: qf.Array, noise: float) -> None:
        self.centre, self.factor = state.mean.copy(), state.factor.copy()
        self._inverse = np.linalg.inv(self.factor).T if state.dense else 1 / self.factor
        n, dim = X.shape
        pairs = np.triu_indices(dim) if dim <= _MOST_MIXED else (np.arange(dim),) * 2
        if n < _LEAST * (1 + dim + len(pairs[0])):
            pairs = (np.arange(dim * (n >= _LEAST * (1 + 2 * dim))),) * 2
        self._linear = dim * (n >= _LEAST * (1 + dim) and dim <= _MOST_VARIABLES)
        self._pairs = pairs if self._linear else (np.arange(0),) * 2
        Z = self._standardised(X)
        order = np.argsort(np.vecdot(Z, Z), kind="stable")
        self._level = Y[order[0]]
        self._fit(Z[order], Y[order] - self._level, noise)

    def __call__(self, X: qf.Array) -> qf.Array:
        return self._level + self._terms(self._standardised(X)) @ self._coefficients

    def distance(self, x: qf.Array) -> float:
        """From the centre, in units of the distance of a usual sample."""
        return float(np.linalg.norm(self._standardised(x))) / math.sqrt(len(x))

    def minimum(self, x: qf.Array, lower: qf.Array, upper: qf.Array, limits: qf.Array) -> qf.Array:
        """The first column's minimum near `x`, within the bounds and with the other columns
        below their `limits`."""
        from scipy.optimize import minimize

        if not self._linear:
            return x
        reach = _REACH if len(limits) else 1
        free, start = lower < upper, self(x[None])[0]
        # Steps that move only the free variables, and have unit length in the distribution.
        steps = np.zeros((free.sum(), len(x)))
        steps[:, free] = np.linalg.inv(np.linalg.qr(self._inverse[free].T, mode="r")).T
        sizes = np.abs(self(x + steps) - start).max(axis=0, initial=0) + 1e-300
        walls = np.isfinite(np.append(lower, upper)) & np.tile(free, 2)
        deviations = np.linalg.norm(steps, axis=0) + 1e-300

        def table(Z: qf.Array) -> qf.Array:
            X = x + Z @ steps
            beyond = np.hstack([(lower - X) / deviations, (X - upper) / deviations])[:, walls]
            fitted = (self(X) - np.append(start[0], limits)) / sizes
            return np.column_stack([fitted, beyond, np.vecdot(Z, Z) / len(steps) / reach**2 - 1])

        def slopes(z: qf.Array) -> qf.Array:  # central differences of a quadratic are exact
            return (table(z + np.eye(len(z)) / 2) - table(z - np.eye(len(z)) / 2)).T.copy()

        if not len(steps):
            return x
        end = minimize(
            lambda z: table(z[None])[0, 0],
            np.zeros(len(steps)),
            jac=lambda z: slopes(z)[0],
            method="SLSQP",
            constraints={
                "type": "ineq",
                "fun": lambda z: -table(z[None])[0, 1:],
                "jac": lambda z: -slopes(z)[1:],
            },
            options={"maxiter": 30, "ftol": 1e-10},
        )
        return np.clip(x + end.x @ steps, lower, upper) if np.isfinite(end.x).all() else x

    def _standardised(self, X: qf.Array) -> qf.Array:
        """Points in the coordinates in which the distribution was standard normal."""
        offsets, inverse = X - self.centre, self._inverse
        return np.clip(offsets @ inverse if inverse.ndim > 1 else offsets * inverse, -1e30, 1e30)

    def _terms(self, Z: qf.Array) -> qf.Array:
        first, second = self._pairs
        return np.hstack([np.ones((len(Z), 1)), Z[:, : self._linear], Z[:, first] * Z[:, second]])

    def _fit(self, Z: qf.Array, Y: qf.Array, noise: float) -> None:
        """Double the points, the nearest first, until the fit grows worse."""
        n, terms = len(Z), 1 + self._linear + len(self._pairs[0])
        near = np.sort(Y[: max(terms, 10), 0])
        high = _HIGH * max(near[len(near) // 4] - near[0], 2 * math.sqrt(noise))
        rise = (Y[:, 0] - near[0]) / (high or math.inf)
        weights = 1 / np.maximum(np.vecdot(Z, Z) / (_FAR * len(Z.T)), rise.clip(1))[:, None]
        Y = weights * Y
        A, allowed = np.empty((0, terms)), math.inf
        while len(A) < n:
            count = max(2 * len(A), int(_LEAST * terms), 10)
            count = n if 1.3 * count > n else count
            A = np.vstack([A, weights[len(A) : count] * self._terms(Z[len(A) : count])])
            gram = A.T @ A
            gram.flat[:: terms + 1] += 1e-12 * (gram.diagonal() + 1)
            coefficients = np.linalg.solve(gram, A.T @ Y[:count])
            freedom = max(count - terms, 1)
            residuals = np.square(A @ coefficients - Y[:count]).sum(axis=0) / freedom
            if residuals[0] > max(allowed, noise):
                return
            self._coefficients, self.residuals, self.points = coefficients, residuals, count
            margin = 1.1 * math.exp(_TOLERANCE * math.sqrt(2 / freedom))
            allowed = min(allowed, residuals[0] * margin)
