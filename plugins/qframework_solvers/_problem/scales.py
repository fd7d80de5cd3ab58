"""The half of a view that says which steps and gains are real."""

import math
from collections.abc import Callable

import numpy as np

import qframework as qf
from qframework_solvers._numerics import EPS
from qframework_solvers._problem.knowledge import Knowledge

# Units stop growing here, so that an objective with no minimum does not lead to overflow.
_LARGEST_UNIT = 1e150
# Noise is measured from few points, so the best value may lie this many deviations below the rest.
_LUCKY_DEVIATIONS = 30
# The largest error that rounding in terms that cancel can explain, as a multiple of `Scales.floor`.
_MOST_CANCELLATION = 1e11


class Scales:
    def __init__(self, run: qf.Run) -> None:
        self.run, self.known = run, Knowledge(run)
        #: The variables that are not integers.
        self.real = np.flatnonzero(~run.integer)
        #: The walls. A periodic variable has none.
        self.lower = np.where(run.periodic, -np.inf, run.lower)
        self.upper = np.where(run.periodic, np.inf, run.upper)
        #: The number of distinct points.
        self.size = math.inf if len(self.real) else math.prod(run.width.tolist())
        #: Gains up to this count as none.
        self.tol = run.tol or 0.0
        self._periods = np.where(run.periodic, run.width, 0) if run.periodic.any() else None
        self._scalarise: Callable[[qf.Array], qf.Array] | None = None

    def units(self, x: qf.Array) -> qf.Array:
        """How far each variable must move from `x` to matter. Far from where they were measured,
        units grow with the distance, up to the range."""
        moved = np.minimum(np.abs(x - self.known.anchor), _LARGEST_UNIT)
        return np.maximum(moved, self.known.units)

    def resolution(self, x: qf.Array) -> qf.Array:
        """The shortest step from `x` that is worth taking."""
        return EPS * (np.abs(x) + 1e-8 * self.known.units)

    def inward(self, x: qf.Array) -> qf.Array:
        """For each variable, the sign of the way to its farther bound."""
        return np.where(x - self.lower <= self.upper - x, 1.0, -1.0)

    def between(self, start: qf.Array, end: qf.Array) -> qf.Array:
        """``end - start``, by the short way round in a periodic variable."""
        if self._periods is None:
            return end - start
        return end - start - self._periods * np.rint((end - start) / self.run.width)

    @property
    def floor(self) -> float:
        """The least gain worth having where the values fall to zero, and rounding sets none."""
        return self.known.floor if self._scalarise is None else 0.0

    def rounding(self, f: float) -> float:
        """Values of the size of `f` that are closer than this are the same minimum's."""
        return max(self.tol, 1e4 * EPS * abs(f), 100 * self.floor)

    def negligible(self, f: float) -> float:
        """The greatest gain over `f` that a step need not try for."""
        return max(self.tol, 100 * EPS * abs(f), self.floor)

    def gains(self, old: float, new: float) -> bool:
        """Whether `new` is lower than `old` by more than `tol` and rounding explain."""
        return old - new > self.rounding(new)

    def accuracy(self, f: float) -> float:
        """How closely the value of a minimum can be told, for rounding, noise and `tol`."""
        noise = float(self.noise(np.append(f, self.known.noise[self.run.n_obj or 1 :]))[0])
        # Where terms cancel, the best value is the luckiest of many rounding errors.
        luck = min(_LUCKY_DEVIATIONS * noise, _MOST_CANCELLATION * self.floor)
        return max(self.rounding(f), 1e6 * self.floor, 5 * noise, luck)

    def noise(self, row: qf.Array) -> qf.Array:
        """The deviation of the errors in a row of `table`: zero until `measure_noise` finds some.

        Errors may shrink with the values, so smaller values are given the benefit of the doubt.
        """
        noise, level = self.known.noise, self.known.noise_level
        if not len(noise):
            noise = np.zeros(len(row))
            noise[0] = self.known.relative_error and self.known.relative_error * abs(row[0])
            return noise
        if self._scalarise is not None:
            m = len(noise) - len(row) + 1
            moved = self._scalarise(level[:m] + np.eye(m + 1, m) * noise[:m])
            return np.append(np.hypot.reduce(np.abs(moved[:m] - moved[m])), noise[m:])
        share = np.fmin((abs(row[0]) + noise[0]) / (abs(level[0]) + noise[0] + 1e-300), 1)
        return np.append(share * noise[0], noise[1:])
