"""Telling a search that heads to infinity from one whose optimum is merely large.

Size alone cannot tell. So when the best point has gone far from x0 where there is no bound, the
loop tries points further along the same ray. Past a true optimum the first of them is worse, and
that one evaluation is the whole cost. If they keep falling up to the horizon, there is no minimum.
A valley or a constraint can lead off every ray, until the search is lost in rounding. So once both
x and the value are vast, a crest on either side of the best point counts as no minimum too.
"""

import numpy as np

from qframework._loop.record import Record
from qframework._types import Array, Search

# Distances from x0, in units of max(|x0|, 1), at which to look. The lower they are, the more runs
# pay for a look; the higher, the more a method that stops on a small gradient gets away with.
_FAR_AT_THE_END = 1e4
_FAR = 1e6
#: Still falling out here when the budget ends, the objective counts as unbounded.
_VERY_FAR = 1e12
# A coordinate or a value beyond this cannot be squared many more times.
_HORIZON = 1e140
# A value that is about to overflow, as -exp(x) does with x still small.
_OVERFLOWING = -1e300
# The most that one probe multiplies the distance by: fewer probes against a wilder overshoot.
_LONGEST_STRIDE = 1e8
# Out here constraints are taken to curve away from the ray, and not to hold x.
_BEYOND_CONSTRAINTS = 1e30
# A value is vast once it has fallen to so many times the size of the first, or of 1.
_VAST = 1e6
# No minimum that a search could find from afar is narrower than this share of x.
_NUDGE = 1e-5


class Runaway:
    FOUND_BETTER = "The method stopped, but points further out were better. Go on from x."

    def __init__(self, record: Record) -> None:
        plan = record.plan
        assert plan.x0 is not None
        self._record, self._space, self._origin = record, plan.space, plan.x0
        self._unit = np.maximum(np.abs(plan.x0), 1)
        self._open_below, self._open_above = np.isinf(plan.space.lower), np.isinf(plan.space.upper)
        self._next_look = _FAR
        #: While a look goes on, the best value before its latest probe.
        self._to_beat = -np.inf
        self._off_every_ray = False
        self._measured: tuple[float, float] = (np.inf, 0.0)

    def is_unbounded(self, out_of_budget: bool) -> bool:
        record, reach = self._record, self._reach()
        if self._off_every_ray or (record.best_rank < _OVERFLOWING and reach > 0):
            return True
        if reach < _VERY_FAR:
            return False
        still_falling = record.best_rank < self._to_beat
        furthest = max(np.abs(self._away()).max(), -record.best_rank)
        return bool(furthest > _HORIZON or (out_of_budget and still_falling))

    def is_due(self, method_has_ended: bool) -> bool:
        return self._reach() >= (_FAR_AT_THE_END if method_has_ended else self._next_look)

    def probes(self) -> Search:
        """Batches of one point, for as long as each becomes the best when it is evaluated."""
        record, away = self._record, self._away()
        # The variables that have settled, while others ran, stay where they are.
        away[np.abs(away) / self._unit < np.sqrt(self._reach())] = 0
        assert record.best_x is not None
        start, distance, stride = record.best_x, 1.0, 2.0
        self._to_beat = np.inf
        while record.best_rank < self._to_beat:
            self._to_beat = record.best_rank
            distance, stride = distance * stride, min(stride**2, _LONGEST_STRIDE)
            last = yield self._batch(start + (distance - 1) * away)
        self._to_beat, reach = -np.inf, self._reach()
        marks = [mark for mark in (_VERY_FAR, _BEYOND_CONSTRAINTS) if mark > reach]
        self._next_look = min([max(_FAR, reach * _FAR_AT_THE_END), *marks])
        first = abs(record.trace[0][1]) if record.trace else np.inf
        if reach < _VERY_FAR or -record.best_rank < _VAST * max(first, 1):
            return
        worse = record.best_rank < last[0] < record.feasible_below
        if record.plan.constrained and reach >= _BEYOND_CONSTRAINTS and not worse:
            self._off_every_ray = True
            return
        x, furthest = record.best_x, (np.abs(self._away()) / self._unit).argmax()
        nudge = _NUDGE * x * (np.arange(len(x)) == furthest)
        for side in (nudge, -nudge):
            if not -record.best_rank < (yield self._batch(x + side))[0] < record.feasible_below:
                return
        self._off_every_ray = True

    def _batch(self, x: Array) -> Array:
        return self._record.barrier.repair(self._space.round(self._space.clip(x))[None])

    def _away(self) -> Array:
        """How far the best point is from x0, on the sides that have no bound."""
        assert self._record.best_x is not None
        moved = self._record.best_x - self._origin
        return np.where(np.where(moved > 0, self._open_above, self._open_below), moved, 0)

    def _reach(self) -> float:
        record = self._record
        if record.best_rank >= record.feasible_below:
            return 0.0
        if self._measured[0] != record.best_rank:
            self._measured = record.best_rank, float((np.abs(self._away()) / self._unit).max())
        return self._measured[1]
