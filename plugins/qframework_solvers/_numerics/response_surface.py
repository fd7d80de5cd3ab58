"""Quadratic regression around a search distribution (Box and Wilson 1951).

It takes in as many of the nearest points as one quadratic explains, so that it averages the noise
of all of them, and is not misled by the shape of the function further out.
"""

import math

import numpy as np

import qframework as qf
from qframework_solvers._numerics import Mask
from qframework_solvers._numerics.cma import CMAState
from qframework_solvers._numerics.quadratic import Basis, least_squares
from qframework_solvers._numerics.trust_region_step import Subproblem

# With more variables than this, there are no mixed terms.
_MOST_MIXED = 12
# The fewest points for each coefficient.
_LEAST = 1.8
# Twice the points may raise the residual variance by this many of its standard errors.
_TOLERANCE = 2.5
# Errors are taken to grow with a point's squared distance and with its value, once these exceed
# so many times a usual sample's, and the rise of the nearest points' lower quartile.
_FAR, _HIGH = 2.0, 3.0


def richest_basis(dim: int, points: int) -> Basis | None:
    """The basis with the most terms that so many points can fit."""
    bases = [Basis(dim)] if dim <= _MOST_MIXED else []
    bases += [Basis(dim, "diagonal"), Basis(dim, "linear")]
    return next((basis for basis in bases if points >= _LEAST * basis.size), None)


class ResponseSurface:
    """Fits the columns of `Y` at the points `X`, around a dense `state`.

    The first column, whose noise has the deviation `noise`, decides how many points take part.
    """

    #: Each column's variance about the fit: noise, and what a quadratic cannot follow.
    residuals: qf.Array
    #: How many of the points take part.
    points: int

    def __init__(
        self, basis: Basis, state: CMAState, X: qf.Array, Y: qf.Array, noise: float
    ) -> None:
        self._basis, self._centre, self._factor = basis, state.mean, state.factor.copy()
        self._inverse = np.linalg.inv(self._factor).T
        Z = self._standardised(X)
        order = np.argsort(np.vecdot(Z, Z), kind="stable")
        self._level = Y[order[0]]
        self._fit(Z[order], Y[order] - self._level, noise)

    def __call__(self, X: qf.Array) -> qf.Array:
        return self._level + self._basis.terms(self._standardised(X)) @ self._coefficients

    def distance(self, x: qf.Array) -> float:
        """From the centre, in units of the distance of a usual sample."""
        return float(np.linalg.norm(self._standardised(x))) / math.sqrt(len(x))

    def descend(
        self, x: qf.Array, reach: float, free: Mask, box: qf.Array, limits: qf.Array
    ) -> qf.Array:
        """The first column's minimum within a `distance` of `reach` from `x`.

        Only the `free` variables move, within the `box` (2, D) and with the other columns below
        their `limits`.
        """
        axes = np.linalg.qr(self._factor[~free].T, mode="complete")[0][:, (~free).sum() :]
        moves = free[:, None] * self._factor @ axes
        _, g, H = self._basis.model(self._coefficients)
        c, J = self(x[None])[0] - np.append(0, limits), (g + H @ self._standardised(x)) @ axes
        sizes = np.abs(J).max(axis=1) + 1e-300
        room = np.append(x - box[0], box[1] - x)
        walled = np.isfinite(room) & np.tile(free, 2)
        models = c / sizes, J / sizes[:, None], axes.T @ H @ axes / sizes[:, None, None]
        problem = Subproblem(*models, 0, np.vstack([-moves, moves])[walled], room[walled])
        step = problem.solve(reach * math.sqrt(free.sum()), None)
        return x if step is None else np.clip(x + moves @ step.p, *box)

    def _standardised(self, X: qf.Array) -> qf.Array:
        """Points in the coordinates in which the distribution was standard normal."""
        return np.clip((X - self._centre) @ self._inverse, -1e30, 1e30)

    def _fit(self, Z: qf.Array, Y: qf.Array, noise: float) -> None:
        """Double the points, the nearest first, until the fit grows worse."""
        n, terms = len(Z), self._basis.size
        near = np.sort(Y[: max(terms, 10), 0])
        high = _HIGH * max(near[len(near) // 4] - near[0], 2 * noise)
        rise = (Y[:, 0] - near[0]) / (high or math.inf)
        weights = 1 / np.maximum(np.vecdot(Z, Z) / (_FAR * len(Z.T)), rise.clip(1))[:, None]
        Y = weights * Y
        A, allowed = np.empty((0, terms)), math.inf
        while len(A) < n:
            count = max(2 * len(A), int(_LEAST * terms), 10)
            count = n if 1.3 * count > n else count
            A = np.vstack([A, weights[len(A) : count] * self._basis.terms(Z[len(A) : count])])
            coefficients = least_squares(A, Y[:count])
            freedom = count - terms
            residuals = np.square(A @ coefficients - Y[:count]).sum(axis=0) / freedom
            if residuals[0] > max(allowed, noise**2):
                return
            self._coefficients, self.residuals, self.points = coefficients, residuals, count
            margin = 1.1 * math.exp(_TOLERANCE * math.sqrt(2 / freedom))
            allowed = min(allowed, residuals[0] * margin)
