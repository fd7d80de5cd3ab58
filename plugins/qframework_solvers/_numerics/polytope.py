"""The nearest points of a polytope, for a whole batch at once.

It is a damped Newton's method on the dual. Unlike `qp.nearest` it holds the bounds by clipping, so
a step costs in proportion to the matrix's entries, and thousands of variables are no burden.
"""

from typing import Any, NamedTuple

import numpy as np

import qframework as qf
from qframework_solvers._numerics import MOST_NUMBERS, Mask

# Inequalities are aimed this share of their terms' sizes inside, so that rounding leaves them met.
_MARGIN = 1e-14
# Levenberg's damping: the least, the first after a step that fails, and its factor from then on.
_LEAST_DAMPING, _FIRST_DAMPING, _FACTOR = 1e-15, 1e-2, 10
_MOST_STEPS = 60


class Polytope(NamedTuple):
    """``A x <= b``, or ``A x = b`` in the `equal` rows. `A` may be sparse."""

    A: Any
    b: qf.Array
    equal: Mask

    def project(self, Y: qf.Array, lower: qf.Array, upper: qf.Array, scales: qf.Array) -> qf.Array:
        """For each row of `Y`, the nearest point within the bounds, in units of `scales` (n, D).

        A variable with a scale of 0 stays. If no point meets the rows, the answer breaks some.
        """
        is_dense = isinstance(self.A, np.ndarray)
        size = max(MOST_NUMBERS // max(self.A.size, 1), 1) if is_dense else 1
        parts = [slice(first, first + size) for first in range(0, len(Y), size)]
        return np.vstack([self._project(Y[p], lower, upper, scales[p] ** 2) for p in parts])

    def as_bounds(
        self, Y: qf.Array, moves: Mask, lower: qf.Array, upper: qf.Array
    ) -> tuple[qf.Array, qf.Array, Mask]:
        """The bounds for each point, narrowed by the rows that hold one variable that `moves`.

        Such rows are common, as where a bit switches a weight off. It also returns which they are.
        """
        used = self.A != 0
        is_bound = used @ moves.astype(int) == 1
        if not is_bound.any():
            return lower, upper, is_bound
        A, equal = self.A[is_bound], self.equal[is_bound]
        columns, slopes = used[is_bound] @ (moves * np.arange(len(moves))), A @ moves
        limits = (self.b[..., is_bound] - (Y * ~moves) @ A.T) / slopes
        low, high = (np.broadcast_to(end, Y.shape).copy() for end in (lower, upper))
        above, below = equal | (slopes > 0), equal | (slopes < 0)
        np.minimum.at(high.T, columns[above], limits.T[above])
        np.maximum.at(low.T, columns[below], limits.T[below])
        return low.clip(lower, upper), high.clip(lower, upper), is_bound

    def _project(self, Y: qf.Array, lower: qf.Array, upper: qf.Array, W: qf.Array) -> qf.Array:
        A, magnitudes, equal = self.A, abs(self.A).T, self.equal
        diagonal, inverse = W @ (magnitudes * magnitudes), 0.5 / (W + 1e-300)
        has_say, sizes = diagonal > 0, np.abs(Y) @ magnitudes + np.abs(self.b)
        b = self.b - _MARGIN * ~equal * sizes
        lower, upper, is_bound = self._replace(b=b).as_bounds(Y, W.max(axis=0) > 0, lower, upper)
        has_say &= ~is_bound
        # No point of the box is further than this, so a dual above it proves that none is inside.
        furthest = np.where(W > 0, np.maximum(Y - lower, upper - Y), 0).clip(max=1e140)
        ceiling = 2 * np.vecdot(furthest * inverse, furthest)

        def primal(prices: qf.Array) -> tuple[qf.Array, qf.Array, qf.Array, qf.Array]:
            """The point that multipliers give, its residuals, and the value of the dual."""
            X = np.minimum(np.maximum(Y - W * (prices @ A), lower), upper)
            residuals, move = X @ A.T - b, X - Y
            return (
                prices,
                X,
                residuals,
                np.vecdot(move * inverse, move) + np.vecdot(prices, residuals),
            )

        state, damping = primal(np.zeros(diagonal.shape)), np.full(len(Y), _LEAST_DAMPING)
        going, was_close, free = np.ones(len(Y), bool), np.zeros(len(Y), bool), W * (lower < upper)
        for _ in range(_MOST_STEPS):
            prices, X, residuals, dual = state
            active = has_say & (equal | (prices > 0) | (residuals > 0))
            rounding = _MARGIN * (sizes + np.abs(X) @ magnitudes) + 1e-300
            errors = (np.abs(residuals) * active / rounding).max(axis=1, initial=0)
            # Where the rows leave no room for the margin, it is enough to be close twice.
            going &= (errors > np.where(was_close, 4, 1 / 8)) & (dual <= ceiling)
            if not going.any():
                break
            active &= going[:, None]
            trial = prices + _newton_steps(A, free, damping[:, None] * diagonal, residuals, active)
            new = primal(np.where(equal, trial, np.maximum(trial, 0)))
            gains, was_close = new[3] >= dual - np.vecdot(np.abs(trial), rounding), errors <= 4
            for held, value in zip(state, new, strict=True):
                held[gains] = value[gains]
            eased = np.maximum(damping / _FACTOR**3, _LEAST_DAMPING)
            damping = np.where(gains, eased, np.maximum(_FACTOR * damping, _FIRST_DAMPING))
            is_new = ~prices.any(axis=1, keepdims=True) & (lower < upper)
            free = W * ((lower < X) & (upper > X) | is_new)
        return state[1]


def _newton_steps(
    A: Any, free: qf.Array, ridge: qf.Array, residuals: qf.Array, active: Mask
) -> qf.Array:
    """Solve (A diag(free) Aᵀ + diag(ridge)) step = residuals in each point's active rows."""
    steps = np.zeros(residuals.shape)
    if not isinstance(A, np.ndarray):
        from scipy.sparse import diags_array
        from scipy.sparse.linalg import spsolve

        rows = np.flatnonzero(active[0])
        system = A[rows] @ diags_array(free[0]) @ A[rows].T + diags_array(ridge[0, rows])
        steps[0, rows] = spsolve(system.tocsc(), residuals[0, rows])
        return steps
    # Each point's active rows come first. The others fill up its system, and get no step.
    order = np.argsort(~active, axis=1, kind="stable")[:, : active.sum(axis=1).max()]
    chosen, places = (np.arange(len(order))[:, None], order), np.arange(order.shape[1])
    used = active[chosen]
    B = A[order] * used[..., None]
    system = (B * free[:, None]) @ B.mT
    system[:, places, places] += np.where(used, ridge[chosen], 1)
    steps[chosen] = np.linalg.solve(system, (residuals[chosen] * used)[..., None])[..., 0]
    return steps
