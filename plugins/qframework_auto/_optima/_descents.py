"""From starts down to confirmed minima, by the cheapest search that can get there.

Newton's method goes first. Where it gets stuck, `_finish` tries cutting planes and then a descent
by gradients. What those cannot confirm is a rough end, which waits for CMA-ES. Minima found after
Newton's method are coarse at first, and are refined late in the run.
"""

import numpy as np

from qframework.stages import Stage, side_by_side
from qframework_auto._optima._archive import CAPTURE, Archive
from qframework_auto._optima._confirm import FINE, End, LocalSearch, leave_plateau
from qframework_auto._optima._landscape import Starts, Tally
from qframework_auto._optima._newton import Newton
from qframework_solvers import Curvature, Point, View, bundle, pattern_search

# Beyond so many variables, the one Hessian that certifies a minimum costs more than a restart.
_MOST_FOR_NEWTON = 20
# The error in a coarse minimum, as a share of the box.
_COARSE = 5e-4
# The most of the budget that is kept for refining, and the gradients that one minimum takes.
_RESERVE, _REFINING = 0.05, 50
# An unconfirmed end that is so many times the size of the sample's values suggests a pole.
_POLE = 1e10
# No wave of descents takes more than one part in so many of the budget.
_WAVES = 16
_MOST_PASSES, _MOST_WAITING = 30, 256


class Descents:
    def __init__(self, archive: Archive) -> None:
        self.archive, self.land, self.run = archive, archive.land, archive.land.run
        reals = len(self.land.view.real)
        self._is_small = 0 < reals <= _MOST_FOR_NEWTON and not self.run.constrained
        self.newton, self._bundle = Newton(archive), Tally()
        #: The starts taken, and the mean evaluations of one, with a guess for the first.
        self.started, self.cost = 1, 15.0 * (self.run.dim + 1)
        #: The ends that only CMA-ES can take further, the lowest first.
        self.rough: list[Point] = []
        #: The archive's coarse minima by row, and whether CMA-ES found them.
        self._coarse: dict[int, bool] = {}
        #: The rows of the minima that an earlier search kept.
        self.adopted: list[int] = []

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

    @property
    def _suits_newton(self) -> bool:
        return self._is_small and not self.run.integer.any()

    def _wave(self, starts: Starts, promising: bool) -> Stage[None]:
        if self.is_late():
            yield from self.refine()
        self.started += len(starts.F)
        # Once cutting planes have worked, Newton's method is tried about as often as it succeeds.
        is_kinked = self._bundle.successes and self.run.rng.random() > self.newton.tally.rate
        if self._suits_newton and not is_kinked:
            stuck = yield from self.newton.descend(starts)
        else:
            stuck = [
                (Point(x, f), radius, Curvature()) for x, f, radius in zip(*starts, strict=True)
            ]
        if not (self.archive.global_only and self._is_small):
            yield from side_by_side(self.run, (self._finish(*each) for each in stuck), 64)
        elif promising:  # the others are seldom low enough to be worth a proof
            self._defer(*(point for point, _, _ in stuck))

    def _finish(
        self, point: Point, radius: float, curvature: Curvature | None = None, rough: bool = False
    ) -> Stage[None]:
        """Alternate between the discrete and the real variables until neither gains."""
        land, archive, view = self.land, self.archive, self.land.view
        watched = archive.avoiding(archive.capture_radii(1).item())
        point = yield from pattern_search(view, point, local=True)
        for _ in range(_MOST_PASSES):
            search = LocalSearch(
                land, watched.gives_up, rough=rough, coarse=not archive.global_only
            )
            search.curvature, curvature = curvature or Curvature(), None
            end = yield from self._minimum(watched, search, point, radius)
            point = end.point
            if point.f >= land.invalid or watched.gives_up(point):
                return
            if end.reach == 0 and (yield from archive.holds(point)):
                return
            in_doubt = not (end.reach and land.knows_noise(np.array([point.f]))[0])
            if in_doubt and len(view.real) and (yield from land.measure_noise(point)):
                continue
            if end.reach is None:
                if not rough:
                    self._defer(point)
                return
            point = yield from pattern_search(view, point, local=True)
            if point.f == end.point.f and not (end.reach and point.converged):
                beyond = yield from leave_plateau(land, end)
                if beyond is None:
                    return
                end = end._replace(reach=0.0)
                point = yield from pattern_search(view, beyond, local=True)
            if point.f == end.point.f:
                if search.coarse and len(view.real):
                    self._coarse[len(archive)] = rough
                yield from archive.add(
                    point.x[None], *np.array([[point.f], [end.error], [end.reach]])
                )
                return

    def _minimum(self, view: View, search: LocalSearch, point: Point, radius: float) -> Stage[End]:
        """Descend in the real variables: by cutting planes for as long as they often certify."""
        land, tally = self.land, self._bundle
        if not len(view.real):
            return End(point, 1e-3 / self.run.width.max() if point.converged else 0.0)
        planes_pay = tally.failures < 2 + 2 * tally.successes
        if self._is_small and planes_pay and not (search.rough or land.noisy):
            accuracy = min(_COARSE, radius / 10) if search.coarse else FINE
            point = yield from bundle(view, point, min(radius, CAPTURE), accuracy)
            if view.gives_up(point):
                return End(point)
            if point.converged:
                tally.successes += 1
                beside = yield from view.visit(
                    point.x + accuracy * land.directions() * ~self.run.integer
                )
                return End(point, 2 * accuracy, abs(beside.f - point.f) if beside.f < np.inf else 0)
            tally.failures += 1
        return (yield from search.minimum(point, radius / 10))

    def _defer(self, *points: Point) -> None:
        if any(point.f < -_POLE * self.land.size for point in points):
            self.run.remark("The objective seems to have a pole, which is no optimum.")
        self.rough = sorted([*self.rough, *points], key=lambda point: point.f)[:_MOST_WAITING]

    def has_rough_end(self) -> bool:
        return bool(self.rough) and self.rough[0].f <= self.archive.ceiling

    def finish_rough(self) -> Stage[None]:
        point = self.rough.pop(0)
        if not (yield from self.archive.holds(point)):
            yield from self._finish(point, 1.0, rough=True)

    def unrefined(self) -> dict[int, bool]:
        """Where Newton's method mostly fails, an earlier search has left coarse minima too."""
        if self.newton.tally.successes > self.newton.tally.failures:
            return self._coarse
        return dict.fromkeys(self.adopted, False) | self._coarse

    def is_late(self) -> bool:
        """Whether the budget that is left is needed for refining."""
        each = max(self.cost, _REFINING * (self.run.dim + 1))
        needed = min(_RESERVE * self.run.budget, len(self.unrefined()) * each)
        return self.run.remaining < needed * (3 if self.run.asynchronous else 1)

    def refine(self) -> Stage[None]:
        """Take the coarse minima to full precision, the lowest first."""
        coarse, self._coarse, self.adopted = self.unrefined(), {}, []
        rows = self.archive.answer.tolist()
        stages = (self._refine(row, coarse[row]) for row in rows if row in coarse)
        width = int(np.clip(self.run.remaining / self.cost / 4, 1, 8))
        yield from side_by_side(self.run, stages, width)

    def _refine(self, row: int, rough: bool) -> Stage[None]:
        archive, point = self.archive, Point(self.archive.X[row].copy(), self.archive.F[row])
        search = LocalSearch(self.land, lambda at: False, rough=rough, coarse=False)
        end = yield from self._minimum(self.land.view, search, point, _COARSE / 5)
        reach = archive.reach[row]
        if self.land.distance(end.point.x, point.x) > 3 * reach > 0:  # so it was no minimum
            archive.reject(row)
            yield from self._finish(end.point, _COARSE)
        elif end.point.f < archive.F[row]:
            archive.move(row, end.point, min(end.reach or reach, reach))
