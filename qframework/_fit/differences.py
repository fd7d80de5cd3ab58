"""The Jacobian at the best fit, with a measure of each column's own error.

Errors of parameters need more than a search does: a combination of them that the data do not
determine shows only as a singular value that is no larger than the error of the differences.
"""

from typing import NamedTuple

import numpy as np

from qframework._fit.problem import Evaluate
from qframework._types import Array, Indices

_EPS = float(np.finfo(float).eps)
#: A column with this relative error says nothing of its parameter.
UNRESOLVED = 0.1
# The best step for central differences of a smooth function, as a share of the parameter.
_RELATIVE_STEP = _EPS ** (1 / 3)
# Columns that may be this wrong, or wrong by this share of the least singular value, are refined.
_DOUBTFUL, _DOUBTFUL_SHARE = 1e-4, 0.03
# Refining ends at this share of the least singular value.
_GOAL_SHARE = 1e-4


class Slopes(NamedTuple):
    #: (m, k), for the smooth parameters.
    jacobian: Array
    #: The relative error of each column.
    errors: Array


class Differences:
    """Second-order differences at `x` that stay between `low` and `high`."""

    def __init__(
        self, evaluate: Evaluate, x: Array, residuals: Array, low: Array, high: Array
    ) -> None:
        self._evaluate, self._x, self._residuals = evaluate, x, residuals
        self._room_below, self._room_above = x - low, high - x

    def first(self, typical: Array) -> Slopes:
        """From 2 k evaluations. The errors are upper limits."""
        return self.along(np.arange(len(self._x)), self._first_steps(typical))

    def along(self, axes: Indices, steps: Array) -> Slopes:
        below, above = self._room_below[axes], self._room_above[axes]
        steps = np.minimum(steps, np.maximum(below, above) / 2)
        near = np.where(above >= below, steps, -steps)
        far = np.where(np.minimum(below, above) >= steps, -near, 2 * near)
        return self._parabolas(axes, near, far, retry=True)

    def refine(self, slopes: Slopes, typical: Array) -> None:
        """Find better steps for the doubtful columns of `first`, and mend those in place."""
        least = least_singular_value(slopes.jacobian[:, slopes.errors < UNRESOLVED])
        goal = float(np.clip(_GOAL_SHARE * least, 1e-12, 1e-6))
        for axis in np.flatnonzero(slopes.errors > min(_DOUBTFUL, _DOUBTFUL_SHARE * least)):
            self._try_other_steps(slopes, int(axis), typical, goal)

    def plateaus(self, jacobian: Array, deviation: float) -> Indices:
        """The parameters that can move by their own error with next to no effect.

        A rate so fast that the decay is over before the first point is one: any faster fits too.
        """
        sensitivity = np.linalg.norm(jacobian, axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            reach = deviation / sensitivity
        suspects = np.flatnonzero(np.isfinite(reach) & (reach > np.abs(self._x)))
        axes, steps = np.tile(suspects, 2), np.concatenate([reach[suspects], -reach[suspects]])
        fits = (steps <= self._room_above[axes]) & (-steps <= self._room_below[axes])
        if not fits.any() or deviation <= rounding_of_residuals(sensitivity, self._x):
            return axes[:0]
        rises, _ = self._rises(axes[fits], steps[fits])
        return axes[fits][np.linalg.norm(rises, axis=1) < 0.1 * deviation]

    def _first_steps(self, typical: Array) -> Array:
        return _RELATIVE_STEP * np.where(np.abs(self._x) > 1e-150, np.abs(self._x), typical)

    def _try_other_steps(self, slopes: Slopes, axis: int, typical: Array, goal: float) -> None:
        """Go up and then down by factors of ten, and keep the two that agree best."""
        size = abs(self._x[axis])
        room = max(self._room_below[axis], self._room_above[axis])
        longest = min(0.1 * max(size, typical[axis]), room / 2)
        first_step, first_column = self._first_steps(typical)[axis], slopes.jacobian[:, axis].copy()
        shortest = max(100 * np.spacing(size), 1e-12 * first_step)
        best = np.inf
        for factor in (10.0, 0.1):
            step, column = first_step, first_column
            while best > goal:
                step *= factor if column.any() else factor**2
                if factor > 1 and not column.any():  # x may be too near 0 to give a scale
                    step = max(step, _RELATIVE_STEP * typical[axis])
                if not shortest <= step <= longest:
                    break
                previous, column = column, self.along(np.array([axis]), np.array([step]))[0][:, 0]
                gap = _relative(column - previous, column)
                if gap < min(best, UNRESOLVED):
                    best = slopes.errors[axis] = gap
                    slopes.jacobian[:, axis] = previous if factor > 1 else column
                elif best < UNRESOLVED:
                    break

    def _parabolas(self, axes: Indices, near: Array, far: Array, retry: bool) -> Slopes:
        rises, steps = self._rises(np.tile(axes, 2), np.concatenate([near, far]))
        near, far = np.split(steps, 2)
        with np.errstate(all="ignore"):
            rises /= steps[:, None]
            near_slopes, far_slopes = np.split(rises, 2)
            change = far_slopes - near_slopes
            rows = near_slopes - change * (near / (far - near))[:, None]
        errors = np.array([_relative(*pair) for pair in zip(change, rows, strict=True)])

        # Beside a region where the function fails, both steps go the other way.
        near_works, far_works = (np.isfinite(s).all(axis=1) for s in (near_slopes, far_slopes))
        again = np.flatnonzero(near_works != far_works)
        if retry and len(again):
            working = np.where(near_works, near, far)[again]
            mended = self._parabolas(axes[again], working / 2, working, retry=False)
            rows[again], errors[again] = mended.jacobian.T, mended.errors
        rows[~np.isfinite(rows).all(axis=1)] = 0
        return Slopes(rows.T, errors)

    def _rises(self, axes: Indices, steps: Array) -> tuple[Array, Array]:
        """The change of the residuals, and the steps that floating point really took."""
        X, rows = np.tile(self._x, (len(axes), 1)), np.arange(len(axes))
        X[rows, axes] += steps
        return self._evaluate(X) - self._residuals, X[rows, axes] - self._x[axes]


def least_singular_value(jacobian: Array) -> float:
    """With columns of length 1. It is 1 if they are orthogonal, and 0 if they are dependent."""
    norms = np.linalg.norm(jacobian, axis=0)
    if len(jacobian) < len(norms) or not norms.all():
        return 0.0
    return float(np.linalg.svd(jacobian / norms, compute_uv=False).min(initial=1))


def lost_in_rounding(jacobian: Array, x: Array, typical: Array) -> Indices:
    """The parameters whose whole effect is no more than the others' rounding error."""
    sensitivity = np.linalg.norm(jacobian, axis=0)
    effects = sensitivity * np.maximum(np.abs(x), typical)
    return np.flatnonzero(effects <= rounding_of_residuals(sensitivity, x))


def rounding_of_residuals(sensitivity: Array, x: Array) -> float:
    """What the last two digits of the parameters can change in the residuals."""
    return 100 * _EPS * float(np.linalg.norm(sensitivity * x))


def _relative(error: Array, column: Array) -> float:
    with np.errstate(all="ignore"):
        share = np.linalg.norm(error) / np.linalg.norm(column)
    return float(share) if share < 1 else 1.0
