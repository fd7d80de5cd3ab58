"""All that the stages have found."""

import numpy as np
from numpy.typing import NDArray

import qframework as qf
from qframework.fronts import grid_sample, non_dominated, proper
from qframework.stages import Stage
from qframework_auto._pareto._scalarisations import Goal
from qframework_solvers import Point, View

# Sorting is the dearest step, so points wait until this many have gathered or a stage asks.
_MOST_WAITING = 2000
# A front has settled once it moves by less than this share of the distance between returned points.
_SETTLED = 0.05


class Archive:
    """The non-dominated points, thinned evenly when they become too many.

    While nothing is feasible, it holds the one point that violates least.
    """

    def __init__(self, run: qf.Run) -> None:
        self.run = run
        #: Whatever a stage evaluates through this view enters the archive.
        self.view = View(run).observed(lambda X, F: self.add(X, F, run.raw))
        self._capacity = max(2000, 4 * run.max_points)
        #: Points, ranks and constraints: first those that are held, then those that wait.
        self._parts: list[tuple[qf.Array, qf.Array, qf.Array, qf.Array]] = []
        self._waiting = 0
        #: The evaluations after which the stages plan to end.
        self.horizon = run.budget
        #: As of the last update: the proper part of the front, and its values.
        self.X = self.F = np.empty((0, 0))
        #: Where that part begins in each objective, and how far it reaches.
        self.ideal = self.scale = np.empty(0)
        #: The median objectives of the first sample.
        self.typical = np.empty(0)

    def measure(self, sample: qf.Array) -> None:
        """The first sample's range is the scale until there is a front to measure."""
        finite = sample[np.isfinite(sample).all(axis=1)]
        if not len(finite):
            finite = np.zeros_like(sample)
        self.ideal, self.typical = finite.min(axis=0), np.median(finite, axis=0)
        span = np.ptp(finite, axis=0)
        self.scale = np.where(span > 0, span, 1)
        self.update()

    def evaluate(self, X: qf.Array) -> Stage[qf.Array]:
        F = yield X
        self.add(X, F, self.run.raw)
        return F

    def add(self, X: qf.Array, F: qf.Array, raw: qf.Values) -> None:
        G, H = (F[:, :0] if part is None else part for part in (raw.G, raw.H))
        self._parts.append((X, F, G, H))
        self._waiting += len(X)
        if self._waiting >= _MOST_WAITING and len(self.scale):
            self.update()

    def normalise(self, F: qf.Array) -> qf.Array:
        """`F` on the front's scale. It is finite even if a penalty such as 1e308 overflows."""
        return np.nan_to_num((F - self.ideal) / self.scale).clip(-1e9, 1e9)

    def outline(self, size: int) -> qf.Array:
        """Up to so many points of the front, normalised."""
        return self.normalise(self.F[:: len(self.F) // size + 1])

    def best(self, goal: Goal) -> Point:
        self.update()
        values = np.fmin(goal(self.F), qf.INFEASIBLE / 2) if self.feasible else self.F[0]
        return Point(self.X[values.argmin()].copy(), float(values.min()))

    def usable(self, F: qf.Array) -> NDArray[np.bool_]:
        """Which rows are feasible and did not fail."""
        return F[:, 0] < (qf.INFEASIBLE if self.run.constrained else np.inf)

    @property
    def feasible(self) -> bool:
        return bool(self.usable(self.F[:1]).any())

    @property
    def has_equalities(self) -> bool:
        """Whether real variables must meet equalities, which no random step or repair does."""
        H, bands = self._parts[0][3], self.view.known.bands
        repaired = int(self.run.known.is_equality.sum())
        is_implied = bands is not None and not repaired
        return len(self.view.real) > 0 and (H.shape[1] > repaired or is_implied)

    @property
    def left(self) -> float:
        return self.horizon - self.run.nfev

    @property
    def batch_size(self) -> int:
        return int(min(max(0.7 * (self.horizon + len(self.run.evaluated.X)) ** 0.5, 10), 200))

    def update(self) -> None:
        """Take in the points that wait."""
        if not self._waiting:
            return
        X, F, G, H = map(np.concatenate, zip(*self._parts, strict=True))
        if self.run.constrained:  # the equalities' bands may have narrowed
            F[self.usable(F) & (self.run.violation(qf.Values(F, G, H)) > 0)] = np.inf
        rows = np.flatnonzero(self.usable(F))
        if len(rows):
            rows = rows[non_dominated(F[rows])]
            core = rows[proper(F[rows])]
            if len(rows) > 1.5 * self._capacity:
                rows = core = core[grid_sample(F[core], self._capacity)]
            self.ideal, span = F[core].min(axis=0), np.ptp(F[core], axis=0)
            # A front that has just shrunk to a point or a sliver says little of the true sizes.
            self.scale = np.where(span > 0, np.maximum(span, 1e-3 * self.scale), self.scale)
        else:
            rows = core = F[:, 0].argmin(axis=0, keepdims=True)
        self._parts, self._waiting = [(X[rows], F[rows], G[rows], H[rows])], 0
        self.run.keep(*self._parts[0][:2])
        self.X, self.F = self.run.snap(X[core]), F[core]

    def gain_over(self, earlier: qf.Array) -> float:
        """By how much the values `earlier` fall short of the front, as IGD+."""
        import moocore

        self.update()
        if not (self.feasible and self.usable(earlier[:1]).any()):
            return float(self.F[0, 0] < (1 - 1e-6) * earlier[0, 0])
        return min(1.0, float(moocore.igd_plus(self.normalise(earlier), ref=self.outline(150))))

    def has_settled_since(self, earlier: qf.Array) -> bool:
        spacing = max(self.run.max_points, 100) ** (-1 / (len(self.scale) - 1))
        return self.gain_over(earlier) < _SETTLED * min(spacing, 0.1)
