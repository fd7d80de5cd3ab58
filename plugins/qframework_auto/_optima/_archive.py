"""The minima found so far, kept distinct without a niche radius.

As in HillVallEA (Maree, Alderliesten, Thierens and Bosman 2018), a hill must part any two.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

import qframework as qf
from qframework.stages import Stage
from qframework_auto._optima._hill_valley import no_hill, same_valley
from qframework_auto._optima._landscape import Landscape, Mask
from qframework_solvers import Point, View

#: A descent is dropped within at most this share of the box from a known minimum. More saves
#: evaluations, and finds fewer close pairs.
CAPTURE = 0.05
# Minima that are no part of the answer still mark their basins as known, up to this many.
_MOST_MARKERS = 2**13
# With global_only, values within this share of the objective's scale are tied.
_TIE = 1e-6
_STEEP = 2
# A new point is tested against its nearest minima, past at most so many rejected points.
_NEIGHBOURS, _MOST_SKIPPED = 5, 64


class Archive:
    """Points where a descent ended. Those of one flat bottom share a group, and count once."""

    def __init__(self, land: Landscape, global_only: bool) -> None:
        self.land, self.global_only = land, global_only
        #: Differences in value up to `error` mean nothing there, and within `reach` there is no
        #: other minimum. The reach is 0 on a flat bottom.
        self.X, (self.F, self.error, self.reach) = np.empty((0, land.run.dim)), np.empty((3, 0))
        #: The greatest curvature where a Hessian certified the minimum, and else NaN.
        self.bend = np.empty(0)
        #: Each point's group, or -1 if it proved to be no minimum.
        self.group = np.empty(0, np.intp)
        #: The best row of each group, the lowest first, and the value that none of them exceeds.
        self.answer, self.ceiling = np.empty(0, np.intp), np.inf
        #: How many minima have joined the answer, and the evaluations spent when the last did.
        self.finds = self.changed_at = 0
        self._tree: KDTree | None = None
        self._unmerged: set[int] = set()

    def __len__(self) -> int:
        return len(self.F)

    @property
    def idle(self) -> int:
        return self.land.run.nfev - self.changed_at

    def nearest(self, X: qf.Array, k: int = 1) -> tuple[qf.Array, qf.Indices]:
        """Distances to the k nearest, and their rows, both (n, k). Missing ones are at inf."""
        self._tree = self._tree or self.land.tree(self.X)
        return self._tree.query(self.land.unit(X), list(range(1, k + 1)))

    def captures(self, X: qf.Array, F: qf.Array, radius: qf.Array | float) -> Mask:
        """Which points lie above a minimum within `radius`, and much nearer than to any other."""
        if not len(self):
            return np.zeros(len(F), bool)
        distance, (rows, _) = (part.T for part in self.nearest(X, 2))
        near = distance[0] <= np.minimum(radius, distance[1] / 5) + self.reach[rows]
        # Far above a minimum's own parabola, a bowl may hold more minima than this one.
        rise, error = F - self.F[rows], self.error[rows]
        steep = rise > _STEEP * self.bend[rows] * distance[0] ** 2 + error
        return near & ~steep & (rise >= -error) & (self.group[rows] >= 0)

    def capture_radii(self, n: int) -> qf.Array:
        """They differ, so that some descents go on to a close neighbour of a known minimum."""
        return CAPTURE * self.land.run.rng.random(n) ** 3

    def avoiding(self, radius: float) -> View:
        """A view whose descents give up once a known minimum captures them."""

        def is_captured(at: Point, gain: float) -> bool:
            f = np.inf if self.land.run.constrained else at.f  # SQP arrives from outside, so below
            return bool(self.captures(at.x[None], np.array([f]), radius)[0])

        return self.land.view.giving_up(is_captured)

    def explains(self, X: qf.Array, F: qf.Array, points: int = 10) -> Stage[Mask]:
        """Which points no hill parts from the nearest minimum, as far as so many `points` show."""
        known = np.zeros(len(X), bool)
        if len(self) and len(X):
            other = self.nearest(X)[1][:, 0]
            rows = np.flatnonzero((self.F - self.error)[other] <= F)
            top = np.maximum(F, self.F[other]) + self.error[other]
            ends = X[rows], self.X[other[rows]]
            known[rows] = yield from no_hill(self.land, *ends, top[rows], points)
        return known

    def holds(self, point: Point) -> Stage[bool]:
        return bool((yield from self.explains(point.x[None], np.array([point.f])))[0])

    def add(
        self, X: qf.Array, F: qf.Array, error: qf.Array, reach: qf.Array, bend: ArrayLike = np.nan
    ) -> Stage[None]:
        """Take in minima, merge those that are one, and update the run's answer."""
        has_room = len(self) - len(self.answer) < _MOST_MARKERS
        wanted = has_room | (self.ceiling >= F - error)
        columns = X, F, error, reach, np.broadcast_to(bend, F.shape)
        new = self._append(*(column[wanted] for column in columns))
        if len(new):
            self._unmerged.update(new.tolist())
            yield from self._merge_neighbours(new)
            for row in new if not self.reach.all() else ():
                yield from self._merge_valley(row)
            self._unmerged.difference_update(new.tolist())
            self.publish()

    def adopt(self, X: qf.Array, F: qf.Array, reach: float) -> None:
        """Take in the answer of an earlier search."""
        self._append(X, F, 0 * F, np.full(len(F), reach), np.full(len(F), np.inf))
        self.publish()

    def _append(
        self, X: qf.Array, F: qf.Array, error: qf.Array, reach: qf.Array, bend: qf.Array
    ) -> qf.Indices:
        new, self._tree = len(self) + np.arange(len(F)), None
        self.X, self.F = np.vstack([self.X, X]), np.append(self.F, F)
        self.error = np.append(self.error, error + self.land.margin(F))
        self.reach, self.bend = np.append(self.reach, reach), np.append(self.bend, bend)
        self.group = np.append(self.group, new)
        return new

    def move(self, row: int, to: Point) -> None:
        self.X[row], self.F[row], self._tree = to.x, to.f, None
        self.publish()

    def publish(self) -> None:
        valid, old = self.group >= 0, self.group[self.answer]
        valid[list(self._unmerged)] = False
        rows = np.flatnonzero(valid)
        if self.global_only:
            self.ceiling = (self.F + self.error)[rows].min(initial=np.inf) + _TIE * self.land.relief
            rows = rows[(self.F - self.error)[rows] <= self.ceiling]
        rows = rows[np.argsort(self.F[rows], kind="stable")]
        self.answer = rows[np.sort(np.unique(self.group[rows], return_index=True)[1])]
        new = np.count_nonzero(~np.isin(self.group[self.answer], old))
        if new:
            self.finds += int(new)
            self.changed_at = self.land.run.nfev
        self.land.run.keep(self.X[self.answer], self.F[self.answer])

    def _merge_neighbours(self, new: qf.Indices) -> Stage[None]:
        # Rejected points crowd round a minimum, and must not stand in for it.
        rejected = min(int(np.count_nonzero(self.group < 0)), _MOST_SKIPPED)
        distance, others = self.nearest(self.X[new], min(_NEIGHBOURS + rejected, len(self)))
        valid = self.group[others] >= 0
        valid &= valid.cumsum(axis=1) <= _NEIGHBOURS
        mine = np.broadcast_to(new[:, None], others.shape)
        reach = np.maximum(self.reach[mine], self.reach[others])
        flat = (self.reach[mine] * self.reach[others]) == 0
        # A restart can come back by luck in a level valley, which a Hessian would have shown.
        level = np.abs(self.F[mine] - self.F[others]) <= self.error[mine] + self.land.rounding(0)
        close = (valid & (others < mine)) & (
            flat | (level & np.isnan(self.bend[mine])) | (distance < 100 * reach)
        )
        pairs, joined = np.array([mine[close], others[close]]), (distance <= reach)[close]
        worse, better = np.where(self.F[pairs[0]] < self.F[pairs[1]], pairs[::-1], pairs)
        top = self.F[worse] + self.error[pairs].max(axis=0, initial=0)
        test = ~joined & ~np.isin(pairs[0], pairs[0, joined])
        for one, other in zip(worse[joined], better[joined], strict=True):
            self._join(one, other, twins=True)
        worse, better = worse[test], better[test]
        joined = yield from no_hill(self.land, self.X[worse], self.X[better], top[test])
        for one, other in zip(worse[joined], better[joined], strict=True):
            self._join(one, other)

    def _merge_valley(self, row: int) -> Stage[None]:
        """Where one of two is flat, look for a curved way to each of the three nearest minima."""
        own, error = self.group == self.group[row], np.maximum(self.error, self.error[row])
        level = (np.abs(self.F - self.F[row]) <= error) & (self.reach == 0)
        below = (self.F[row] + error >= self.F) & (self.reach[row] == 0)
        others = np.flatnonzero((level | below) & (self.group >= 0) & ~own)
        distance, closest = self.land.tree(self.X[own]).query(self.land.unit(self.X[others]))
        order, mine = np.argsort(distance, kind="stable"), np.flatnonzero(own)
        for k in order[np.sort(np.unique(self.group[others[order]], return_index=True)[1])][:3]:
            better, worse = sorted((mine[closest[k]], others[k]), key=self.F.item)
            ends, top = self.X[[worse, better]], self.F[worse] + error[others[k]]
            if self.group[row] >= 0 and (yield from same_valley(self.land, ends, top)):
                self._join(worse, better)

    def _join(self, worse: int, better: int, *, twins: bool = False) -> None:
        """Two level points are one minimum. A point that leads down to another is none."""
        level = twins or self.F[worse] - self.F[better] <= self.error[[worse, better]].max()
        mine, theirs = self.group[worse], self.group[better]
        if mine != theirs and theirs >= 0 and mine >= 0:
            self.group[self.group == mine] = theirs if level else -1
