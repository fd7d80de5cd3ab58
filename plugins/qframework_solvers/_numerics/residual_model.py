"""A model of each residual, from Jacobians and from the steps that were tried since.

Interpolating each residual gives a Gauss-Newton step for one evaluation (Cartis and Roberts 2019).
The models here are the quadratics of least Frobenius norm, as in POUNDERS (Wild 2017), so they
also know how the residuals bend. All residuals share one small system of equations, which makes
time and memory linear in their number.

Every datum is a difference quotient. For a quadratic, that is the slope at the step's midpoint.
"""

import numpy as np

import qframework as qf

# So many Jacobians are kept, and so many steps for each variable and one more.
_JACOBIANS, _STEPS = 2, 2
# The weight of cubic terms against quadratic ones, at a distance of one unit.
_CUBIC = 1.0


class SlopeData:
    """The latest difference quotients of the residuals, in a space of `dim` variables."""

    def __init__(self, dim: int, m: int, keeps_history: bool = True) -> None:
        jacobians, steps = (_JACOBIANS, _STEPS * (dim + 1)) if keeps_history else (1, 2)
        self._dim, self._first_step = dim, jacobians * dim
        size = self._first_step + steps
        self.midpoints, self.steps = np.zeros((2, size, dim))
        self.rises, self.is_used = np.zeros((size, m)), np.zeros(size, bool)
        self._jacobians = self._secants = 0

    def add_jacobian(self, x: qf.Array, slopes: qf.Array, h: qf.Array) -> None:
        """`slopes` (dim, m) are those at `x`, as measured by steps `h`."""
        first = self._jacobians * self._dim % self._first_step
        rows = slice(first, first + self._dim)
        self.midpoints[rows], self.steps[rows] = x, np.diag(h)
        self.rises[rows], self.is_used[rows] = slopes * h[:, None], True
        self._jacobians += 1

    def add_step(self, x: qf.Array, step: qf.Array, rise: qf.Array) -> None:
        row = self._first_step + self._secants % (len(self.steps) - self._first_step)
        self.midpoints[row], self.steps[row] = x + step / 2, step
        self.rises[row], self.is_used[row] = rise, True
        self._secants += 1


class ResidualModel:
    """The quadratics around `x`. Steps and derivatives are in `units`.

    `spacing` is the length of step over which the residuals' errors equal their bend.
    """

    def __init__(self, data: SlopeData, x: qf.Array, units: qf.Array, spacing: float) -> None:
        rows = np.flatnonzero(data.is_used)
        steps, n, k = data.steps[rows] / units, len(x), len(rows)
        lengths = np.hypot.reduce(np.abs(steps), axis=1)
        self._directions = d = steps / lengths[:, None]
        self._offsets = u = (data.midpoints[rows] - x) / units
        # The covariance of the quotients, if Hessians are random and symmetric.
        across, squares = u @ d.T, np.vecdot(u, u) + lengths**2 / 12
        covariance = (u @ u.T) * (d @ d.T) + across * across.T
        errors = _CUBIC * np.minimum(squares, 1) * squares + (spacing**2 / lengths) ** 2
        covariance.flat[:: k + 1] += errors + 1e-10 * squares
        scale = covariance.max()
        system = np.zeros((k + n, k + n))
        system[:k, :k], system[:k, k:], system[k:, :k] = covariance / scale, d, d.T
        #: Each row makes a multiplier, or further down a slope, of the data's rises.
        weights = np.zeros((k + n, len(data.steps)))
        weights[:, rows] = np.linalg.solve(system, np.eye(k + n, k)) / lengths
        self._multipliers, self._slopes, self._rises = weights[:k] / scale, weights[k:], data.rises

    def slopes(self) -> qf.Array:
        """The Jacobian's transpose (dim, m)."""
        return self._slopes @ self._rises

    def bend(self, p: qf.Array) -> qf.Array:
        """Each residual's second-order term over the step `p`."""
        return ((self._offsets @ p) * (self._directions @ p)) @ self._multipliers @ self._rises

    def weighted_hessian(self, r: qf.Array) -> qf.Array:
        """The sum of the residuals' Hessians, each times its entry of `r`."""
        half = self._offsets.T * (self._multipliers @ (self._rises @ r)) @ self._directions
        return half + half.T
