"""Profile intervals: move one parameter, refit the others, and see where the fit gets too bad.

The profile t function is the root of the rise in chi-square over the variance of the data. For a
linear model it is the distance in standard errors (Bates and Watts 1988, section 6.1).
"""

from dataclasses import dataclass

import numpy as np

# Not scipy.optimize.least_squares, which a program may have replaced by ours.
from scipy.optimize._lsq import least_squares

from qframework._fit.differences import Differences, rounding_of_residuals
from qframework._fit.losses import Loss
from qframework._fit.problem import Evaluate
from qframework._fit.uncertainty import Spread
from qframework._types import Array

# An end is found once the profile t is within this share of its goal.
_TOLERANCE = 1e-3
_MOST_TRIALS, _MOST_STEPS_OF_A_REFIT = 40, 100
# The most that one trial multiplies the distance by, and the distance that counts as infinite.
_GROWTH, _HORIZON = 4.0, 1e4
# A refit from a cost of so many variances would overflow, so its trial counts as outside.
_HOPELESS = 1e30
# With a slope of so many errors per unit, the least move of a parameter would give such a cost.
_STEEPEST = np.sqrt(_HOPELESS) / np.finfo(float).eps
# A bounded loss lets residuals grow until their squares overflow, so they stop at so many errors.
_LARGEST_RESIDUAL = 1e100
# The unit of a parameter in a refit, in steps of its differences. That is a few of its errors.
_UNIT = 300
# A refit that starts more errors out than this gets a longer unit. With short steps it would gain
# so little that scipy would stop.
_NEAR = 10
# The error of a residual if the fit is exact and no parameter has any effect.
_LEAST_DEVIATION = 1e-100


@dataclass
class Profile:
    """All arrays are for the smooth parameters."""

    loss: Loss
    x: Array
    cost: float
    #: The error of one residual.
    deviation: float
    spread: Spread
    low: Array
    high: Array
    typical: Array
    #: The lowest cost that any refit has reached.
    lowest: float = np.inf

    def __post_init__(self) -> None:
        self._covariance = self.deviation**2 * self.spread.factor @ self.spread.factor.T
        self._sizes = np.where(self.x != 0, np.abs(self.x), self.typical)
        # No refit can match the data more closely than rounding allows.
        sensitivity = np.nan_to_num(self.spread.sensitivity, posinf=0)
        rounding = rounding_of_residuals(sensitivity, self._sizes)
        self.deviation = max(self.deviation, rounding) or _LEAST_DEVIATION
        self._steps = self.spread.steps(self.deviation, self.x, self.typical)

    def end(self, evaluate: Evaluate, axis: int, side: int, goal: float) -> float:
        """Where the profile t reaches `goal` below (-1) or above (+1) x, or else the bound."""
        centre, wall = self.x[axis], (self.high if side > 0 else self.low)[axis]
        room, variance = abs(wall - centre), self._covariance[axis, axis]
        if self.spread.undetermined[axis]:
            distance, drift = 0.1 * self._sizes[axis], np.zeros(len(self.x))
        else:
            distance = goal * np.sqrt(variance)
            if distance <= 1e-11 * self._sizes[axis]:  # the cost is all rounding error
                return float(centre + side * min(distance, room))
            drift = side * self._covariance[axis] / variance
        horizon = _HORIZON * max(distance, self._sizes[axis])

        # The furthest trial inside the interval, and the nearest outside it.
        inner, inner_t, inner_x = 0.0, 0.0, self.x
        outer, outer_t = np.inf, np.inf
        for _ in range(_MOST_TRIALS):
            distance = min(distance, room)
            starts = np.array([inner_x + (distance - inner) * drift, inner_x])
            starts[:, axis] = centre + side * distance
            t, x = self._refit(evaluate, np.clip(starts, self.low, self.high), axis)
            if abs(t - goal) <= _TOLERANCE * goal:
                return float(centre + side * min(distance * goal / t, room))
            if t > goal:
                outer, outer_t = distance, t
            elif distance >= min(room, horizon):
                return float(wall)
            else:
                drift = (x - inner_x) / (distance - inner)
                inner, inner_t, inner_x = distance, t, x
            if outer - inner <= 1e-5 * inner:  # a jump, or the edge of a region that fails
                break
            distance = _next_distance(inner, inner_t, outer, outer_t, goal)
        return float(centre + side * outer) if outer < np.inf else float(wall)

    def _refit(self, evaluate: Evaluate, starts: Array, axis: int) -> tuple[float, Array]:
        """The profile t and the best point with `axis` held, from the better of the starts."""
        vectors = evaluate(starts)
        costs = np.nan_to_num([self.loss.cost(r) for r in vectors], nan=np.inf, posinf=np.inf)
        best = int(costs.argmin())
        x, cost = starts[best], float(costs[best])
        if cost < _HOPELESS * self.deviation**2 and len(x) > 1:
            x, cost = self._descend(evaluate, x, vectors[best], axis, self._profile_t(cost))
        self.lowest = min(self.lowest, cost)
        return self._profile_t(cost), x

    def _profile_t(self, cost: float) -> float:
        return float(np.sqrt(2 * max(cost - self.cost, 0)) / self.deviation)

    def _descend(
        self, evaluate: Evaluate, start: Array, residuals: Array, axis: int, t: float
    ) -> tuple[Array, float]:
        others = np.delete(np.arange(len(start)), axis)
        steps, latest = self._steps[others], (start, residuals)
        misfit = self.deviation * max(t / _NEAR, 1)
        units = _UNIT * self.spread.steps(misfit, self.x, self.typical)[others]

        # scipy's variables are 1 at the start, which makes its first trust region a unit wide.
        def point(u: Array) -> Array:
            x = start.copy()
            x[others] += (u - 1) * units
            return np.clip(x, self.low, self.high)

        def unfolded(u: Array) -> Array:
            nonlocal latest
            if not np.array_equal(x := point(u), latest[0]):
                latest = x, evaluate(x[None])[0]
            return latest[1]

        def in_errors(u: Array) -> Array:
            r = unfolded(u) / self.deviation
            return np.where(np.isinf(r), r, np.clip(r, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL))

        def jacobian(u: Array) -> Array:
            differences = Differences(evaluate, point(u), unfolded(u), self.low, self.high)
            slopes = differences.along(others, steps).jacobian * (units / self.deviation)
            # A parameter that is too steep to move is held, since scipy's step would overflow.
            return np.where(np.abs(slopes).max(axis=0) > _STEEPEST, 0.0, slopes)

        bounds = [1 + (side - start)[others] / units for side in (self.low, self.high)]
        found = least_squares(
            in_errors, np.ones(len(others)), jacobian, bounds,
            loss=self.loss.given, f_scale=self.loss.scale / self.deviation, x_scale=1.0,
            ftol=1e-4 / len(residuals), xtol=1e-15, gtol=1e-6, max_nfev=_MOST_STEPS_OF_A_REFIT,
        )  # fmt: skip
        return point(found.x), found.cost * self.deviation**2


def _next_distance(
    inner: float, inner_t: float, outer: float, outer_t: float, goal: float
) -> float:
    """By the secant, as the profile t is nearly straight, but never so as to stall."""
    if outer == np.inf:
        return inner * min(goal / max(inner_t, goal / _GROWTH), _GROWTH) ** 1.1
    share = (goal - inner_t) / (outer_t - inner_t)
    is_straight = outer_t < 2 * goal
    return inner + (outer - inner) * (share if is_straight else 0.5)
