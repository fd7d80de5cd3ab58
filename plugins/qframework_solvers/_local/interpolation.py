"""Quadratic models of the objective and the constraints, which learn from every point."""

import numpy as np

import qframework as qf
from qframework_solvers._numerics.quadratic import least_change
from qframework_solvers._problem.view import Point, View

# The share of a Hessian that outlives a fit. Less forgets the start sooner, and what was learnt.
_MEMORY = 0.9
# A fit costs the cube of the number of points.
_MOST_POINTS = 90
# The region takes this power of the Hessian's shape at each step. More follows its errors too.
_RESHAPING, _MOST_CONDITION = 0.15, 1e3
# Along each direction, the near points' squared offsets should add up to this, in radii.
_POISED = 0.1
# A rise of so many times the near values' range would swamp all that the models know.
WILD = 1e3


class Models:
    """Each column of the view's table at ``x + B p`` is its value at x, plus g p + p H p / 2.

    The columns of `B` are the axes of the trust region, in which it is a ball.
    """

    def __init__(self, view: View, X: qf.Array, table: qf.Array, lengths: qf.Array) -> None:
        """The first axes are those of `view`, with these `lengths`."""
        self._view, self._X, self._table, n = view, X, table, len(lengths)
        self.B = view.moves(np.eye(view.run.dim)[view.real]).T * lengths
        self._inverse = view.by_variable(np.diag(1 / lengths)).T
        self.g, self.H = np.zeros((table.shape[1], n)), np.zeros((table.shape[1], n, n))
        self._most = min(5 * (n + 1) * (n + 2) // 4 + 2, max(_MOST_POINTS, 4 * n))

    def add(self, point: Point) -> None:
        assert point.row is not None
        self._X, self._table = np.vstack([self._X, point.x]), np.vstack([self._table, point.row])

    def offsets(self, at: Point, X: qf.Array) -> qf.Array:
        return self._view.between(at.x, X) @ self._inverse

    def slopes(self) -> qf.Array:
        """The Jacobian in the variables themselves."""
        return self.g @ self._inverse.T

    def factor(self) -> qf.Array | None:
        """Z, where Z Zᵀ is the inverse of the objective's Hessian, if that is positive definite."""
        curvatures, directions = np.linalg.eigh(self.H[0])
        return self.B @ directions / np.sqrt(curvatures) if curvatures[0] > 0 else None

    def fit(self, at: Point) -> None:
        """Centre the models on `at`, and drop the farthest points."""
        assert at.row is not None
        offsets = self.offsets(at, self._X)
        squares = np.vecdot(offsets, offsets)
        near = squares.argsort()[: self._most]
        others = near[squares[near] > 0]
        P, rises = offsets[others], self._table[others] - at.row
        self._X, self._table = self._X[near], self._table[near]
        if len(P) < P.shape[1]:
            raise np.linalg.LinAlgError("There are too few points for a slope.")
        self.H *= _MEMORY
        change = least_change(P, rises - np.vecdot(P @ self.H, P).T / 2)
        self.g, self.H = change.g, self.H + change.H
        if not np.isfinite(self.H.sum() + self.g.sum()):
            raise np.linalg.LinAlgError("The models have overflowed.")

    def is_wild(self, at: Point, row: qf.Array) -> bool:
        assert at.row is not None
        span = np.abs(self._table[: 2 * self.B.shape[1] + 1] - at.row).max(axis=0)
        return bool(((np.abs(row - at.row) > WILD * span) & (span > 0)).any())

    def gap(self, at: Point, radius: float) -> qf.Array | None:
        """A direction in which the points within about two radii tell too little of the slope."""
        S = self.offsets(at, self._X) / radius
        S /= np.maximum((S * S).sum(axis=1, keepdims=True) / 4, 1) ** 1.5
        spreads, directions = np.linalg.eigh(S.T @ S)
        return directions[:, 0] if spreads[0] < _POISED else None

    def reshape(self, directions: qf.Array, curvatures: qf.Array) -> None:
        """Stretch the region where the curvature is low, and keep its volume."""
        logs = np.log(np.maximum(curvatures, curvatures.max() / _MOST_CONDITION) + 1e-300)
        stretch = np.exp(_RESHAPING / 2 * (logs.mean() - logs))
        T = directions * stretch
        self.B, self._inverse = self.B @ T, self._inverse @ (directions / stretch)
        self.H = T.T @ self.H @ T
