"""What all parts of the search share: distances as shares of the box, and the values' errors."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

import qframework as qf
from qframework.stages import Stage, UnitCube
from qframework_solvers import NoiseByLevel, Point, View

Mask: TypeAlias = NDArray[np.bool_]
# Errors below this share of a value are rounding.
_ROUNDING = 1e-13


class Starts(NamedTuple):
    X: qf.Array
    F: qf.Array
    #: The length of a sensible first step.
    radius: qf.Array

    def take(self, rows: Mask | qf.Indices | list[int] | slice) -> "Starts":
        return Starts(self.X[rows], self.F[rows], self.radius[rows])

    def lowest_first(self) -> "Starts":
        """Without those that failed."""
        return self.take(np.argsort(self.F, kind="stable")[: np.count_nonzero(np.inf > self.F)])


@dataclass
class Tally:
    """How often a method has certified a minimum, and how often it has failed to."""

    successes: int = 0
    failures: int = 0

    @property
    def rate(self) -> float:
        return (self.successes + 0.2) / (self.successes + self.failures + 0.2)


class Landscape:
    def __init__(self, run: qf.Run) -> None:
        self.run, self.view, self.cube = run, View(run), UnitCube(run)
        #: Values from here up are infeasible or failed.
        self.invalid = qf.INFEASIBLE if run.constrained else np.inf
        #: How far the lowest values of the sample lie apart: the objective's scale.
        self.relief = 0.0
        #: The size of the sample's usual values.
        self.size = np.inf
        self.noise = NoiseByLevel(self.view)

    def values(self, X: qf.Array) -> Stage[qf.Array]:
        """Evaluate points (..., D) as one batch."""
        F = (yield from self.view.values(X.reshape(-1, self.run.dim))) if X.size else np.empty(0)
        return F.reshape(X.shape[:-1])

    def distance(self, one: qf.Array, other: qf.Array) -> qf.Array:
        step = self.view.between(one, other) / self.run.width
        return np.sqrt(np.vecdot(step, step))

    def length(self, step: qf.Array) -> float:
        return float(np.linalg.norm(step / self.run.width))

    def tree(self, X: qf.Array) -> KDTree:
        periods = self.run.periodic * 1.0 if self.run.periodic.any() else None
        return KDTree(self.unit(X), balanced_tree=False, boxsize=periods)

    def unit(self, X: qf.Array) -> qf.Array:
        return self.cube.unit(X).clip(0, 1 - 1e-16)

    def directions(self, *shape: int) -> qf.Array:
        """Random steps (*shape, D), each as long as a side of the box."""
        Z = self.run.rng.standard_normal((*shape, self.run.dim))
        return Z * self.run.width / np.sqrt(np.vecdot(Z, Z))[..., None]

    def margin(self, F: qf.Array | float) -> qf.Array:
        """Differences between such values that may be errors."""
        return 10 * self.noise.at(F) + 2e-15 * np.abs(F)

    def unresolved(self, f: float) -> float:
        """The share of the box within which noise hides the bottom of a usual basin."""
        return float(np.sqrt(self.noise.at(f) / (self.relief + 1e-300)))

    def rounding(self, f: float) -> float:
        """The errors that cancellation inside the objective may leave in such a value."""
        return _ROUNDING * (abs(f) + 10 * self.relief)

    def error(self, f: float) -> float:
        """Minima whose values differ by less than this, and than the `margin`, are level."""
        return self.view.rounding(f) + self.rounding(f)

    def measure_noise(self, at: Point) -> Stage[bool]:
        return self.noise.measure(at, 10 * self.rounding(at.f))
