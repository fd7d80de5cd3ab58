"""From starts down to confirmed minima, by the cheapest search that can get there.

Newton's method goes first, and the `Finisher` takes over where it gets stuck. What neither can
confirm is a rough end, which waits for CMA-ES.
"""

from collections.abc import Iterable

import numpy as np

from qframework.stages import Stage, side_by_side
from qframework_auto._optima._archive import Archive
from qframework_auto._optima._finish import Finisher
from qframework_auto._optima._landscape import Starts
from qframework_auto._optima._newton import Newton
from qframework_solvers import Point

# Beyond so many variables, the one Hessian that certifies a minimum costs more than a restart.
_MOST_FOR_NEWTON = 20
# The test of the best minimum takes about so many gradients. They are kept for it if they come to
# at most this share of the budget.
_TESTING, _RESERVE = 15, 0.05
# An unconfirmed end that is so many times the size of the sample's values suggests a pole.
_POLE = 1e10
# No wave of descents takes more than one part in so many of the budget.
_WAVES = 16
_MOST_WAITING = 256


class Descents:
    def __init__(self, archive: Archive) -> None:
        self.archive, self.land, self.run = archive, archive.land, archive.land.run
        reals = len(self.land.view.real)
        self._is_small = 0 < reals <= _MOST_FOR_NEWTON and not self.run.constrained
        self._suits_newton = self._is_small and not self.run.integer.any()
        self.newton, self._finisher = Newton(archive), Finisher(archive, self._is_small)
        #: The starts taken, and the mean evaluations of one, with a guess for the first.
        self.started, self.cost = 1, 15.0 * (self.run.dim + 1)
        #: The ends that only CMA-ES can take further, the lowest first.
        self.rough: list[Point] = []
        #: The value of the best minimum when it was last tested.
        self._tested = np.inf

    def descend(self, starts: Starts, promising: bool = False) -> Stage[None]:
        """In waves, narrow enough that each learns from those before it."""
        run = self.run
        if run.asynchronous:
            waves = (self._wave(starts.take([k]), promising) for k in range(len(starts.F)))
            yield from side_by_side(run, waves, max(run.workers // run.dim, 1))
            return
        while len(starts.F):
            width, spent = self._width(), self.cost * self.started - run.nfev
            yield from self._wave(starts.take(slice(width)), promising)
            self.cost = (spent + run.nfev) / self.started
            starts = starts.take(slice(width, None))

    def _width(self) -> int:
        run = self.run
        if self._suits_newton and self.newton.models_lead():
            return 1
        affordable = min(run.remaining / 2, run.budget / _WAVES) / self.cost
        in_memory = 2**21 / (run.dim**3 + 64) if self._is_small else min(64, 4096 / run.dim)
        return max(int(min(affordable, in_memory, 8 * self.started)), 1)

    def _wave(self, starts: Starts, promising: bool) -> Stage[None]:
        if self.is_late():
            yield from self.test_the_best()
        self.started += len(starts.F)
        # Once cutting planes have worked, Newton's method is tried about as often as it succeeds.
        has_kinks = self._finisher.planes.successes > 0
        if self._suits_newton and (not has_kinks or self.run.rng.random() < self.newton.tally.rate):
            stuck = yield from self.newton.descend(starts)
        else:
            stuck = [(Point(x, f), radius, None) for x, f, radius in zip(*starts, strict=True)]
        if not (self.archive.global_only and self._is_small):
            stages = (self._finisher.finish(*each) for each in stuck)
            self._defer(filter(None, (yield from side_by_side(self.run, stages, 64))))
        elif promising:  # the others are seldom low enough to be worth a proof
            self._defer(point for point, _, _ in stuck)

    def _defer(self, ends: Iterable[Point]) -> None:
        self.rough = sorted([*self.rough, *ends], key=lambda point: point.f)[:_MOST_WAITING]
        if self.rough and self.rough[0].f < -_POLE * self.land.size:
            self.run.remark("The objective seems to have a pole, which is no optimum.")

    def has_rough(self) -> bool:
        return bool(self.rough) and self.rough[0].f <= self.archive.ceiling

    def finish_rough(self) -> Stage[None]:
        point = self.rough.pop(0)
        if not (yield from self.archive.holds(point)):
            yield from self._finisher.finish(point, 1.0, None, rough=True)

    def is_untested(self) -> bool:
        """Whether the best minimum has only Newton's certificate, or a coarse test's."""
        if not (len(self.archive.answer) and len(self.land.view.real)):
            return False  # among integers, the neighbours have proved it already
        row = self.archive.answer[0]
        is_new = self.archive.F[row] < self._tested - self.land.view.accuracy(self.archive.F[row])
        return bool(is_new and (self.run.constrained or not np.isnan(self.archive.bend[row])))

    def is_late(self) -> bool:
        """Whether one more descent would leave too little for that test."""
        run, testing = self.run, _TESTING * (self.run.dim + 1)
        needed = (testing + self.cost) * (3 if run.asynchronous else 1)
        return run.remaining < needed and testing < _RESERVE * run.budget and self.is_untested()

    def test_the_best(self) -> Stage[None]:
        archive, row = self.archive, self.archive.answer[0]
        best = Point(archive.X[row].copy(), archive.F[row])
        self._tested = best.f
        end, _ = yield from self._finisher.confirm(self.land.view, best)
        if self.land.distance(end.x, best.x) < max(3 * archive.reach[row], 1e-3):
            self._tested = end.f
            archive.move(row, end)
