"""The searches for one minimum that take over where Newton's method cannot go on.

Cutting planes suit a kink, and gradients suit constraints, noise and many variables. CMA-ES gets
down to a cusp or along a wall, but costs most.
"""

import numpy as np

from qframework.stages import Stage
from qframework_auto._optima._archive import CAPTURE, Archive
from qframework_auto._optima._hill_valley import leave_plateau
from qframework_auto._optima._landscape import Tally
from qframework_solvers import (
    Curvature,
    Point,
    Progress,
    View,
    bundle,
    cmaes,
    pattern_search,
    quasi_newton,
    reach_of_minimum,
    sqp,
)

# The error in x of a minimum at a kink, as a share of the box, falls between these budgets per
# variable. With global_only its value must tie with those of the others, so it is finer still.
_BUDGETS, _ACCURACIES, _FINEST = (250, 600), (2e-4, 1e-7), 1e-10
# CMA-ES starts so far from the point, as a share of the box, or further under noise.
_NEAR, _FURTHEST = 1e-3, 0.03
# More tests follow a kinked valley further, while other basins wait.
_MOST_TESTS, _MOST_PASSES = 6, 30

#: Where a search ended, and its reach as in `Archive`, which is None if it is not confirmed.
End = tuple[Point, float | None]


class Finisher:
    def __init__(self, archive: Archive, use_planes: bool) -> None:
        self.archive, self.land, self.run = archive, archive.land, archive.land.run
        digits = np.interp(self.run.budget / self.run.dim, _BUDGETS, np.log10(_ACCURACIES))
        self._accuracy = _FINEST if archive.global_only else float(10**digits)
        self._use_planes, self.planes = use_planes, Tally()

    def finish(
        self, point: Point, radius: float, curvature: Curvature | None, rough: bool = False
    ) -> Stage[Point | None]:
        """Alternate between the discrete and the real variables until neither gains, and add the
        minimum to the archive. Returns the end if it could not be confirmed."""
        land, archive, view = self.land, self.archive, self.land.view
        watched = archive.avoiding(archive.capture_radii(1).item())
        point = yield from pattern_search(view, point, local=True)
        for _ in range(_MOST_PASSES):
            if not len(view.real):
                reach: float | None = 1e-3 / self.run.width.max() if point.converged else 0.0
            elif rough:
                point, reach = yield from self._by_cmaes(watched, point)
            else:
                point, reach = yield from self._by_planes(watched, point, radius, curvature)
            end, curvature = point, None
            if not view.feasible(end.f) or watched.gives_up(end):
                return None
            if reach == 0 and (yield from archive.holds(end)):
                return None
            in_doubt = not (reach and land.noise.is_known(np.array([end.f]))[0])
            if in_doubt and len(view.real) and (yield from land.measure_noise(end)):
                continue
            if reach is None:
                return end
            point = yield from pattern_search(view, end, local=True)
            if point.f == end.f and not (reach and point.converged):
                reach, beyond = 0.0, (yield from leave_plateau(land, point))
                if beyond is None:
                    return None
                point = yield from pattern_search(view, beyond, local=True)
            if point.f == end.f:
                yield from self._keep(end, reach)
                break
        return None

    def _keep(self, point: Point, reach: float) -> Stage[None]:
        """Its value may be off by what a step within its reach adds, unless that meets a wall."""
        land, rise = self.land, 0.0
        if reach:
            step = min(reach, self._accuracy) * land.directions() * ~self.run.integer
            rise = abs((yield from land.view.visit(point.x + step)).f - point.f)
        error = land.error(point.f) + (rise if rise < land.size else 0)
        yield from self.archive.add(point.x[None], *np.array([[point.f], [error], [reach]]))

    def _by_planes(
        self, view: View, point: Point, radius: float, curvature: Curvature | None
    ) -> Stage[End]:
        """For as long as they often certify a minimum. Where they do not, gradients go on."""
        planes_pay = self.planes.failures < 2 + 2 * self.planes.successes
        if self._use_planes and planes_pay and not self.land.noise.found:
            accuracy = min(self._accuracy, radius / 10)
            point = yield from bundle(view, point, min(radius, CAPTURE), accuracy)
            if view.gives_up(point):
                return point, None
            if point.converged:
                self.planes.successes += 1
                return point, 2 * accuracy
            self.planes.failures += 1
        solver = sqp if self.run.constrained else quasi_newton
        point = yield from solver(view, point, curvature)
        if self.run.constrained and point.converged and not self.land.noise.found:
            # To come back in x is proof enough for the list, at a third of the full test's price.
            steps = _NEAR * self.run.width / np.sqrt(self.run.dim)
            point, reach = yield from reach_of_minimum(view, point, sqp, steps)
            if point.converged and reach.any():
                return point, self.land.length(reach) / 5
        return (yield from self.confirm(view, point))

    def confirm(self, view: View, point: Point) -> Stage[End]:
        """Test a point, and test again for as long as that finds a lower one."""
        for _ in range(_MOST_TESTS):
            if not view.feasible(point.f) or view.gives_up(point):
                break
            before = point.f
            point, reach = yield from reach_of_minimum(view, point)
            if point.converged:
                # Under noise a saddle can pass, so there the point counts as a plateau to be left.
                return point, 0.0 if self.land.noise.found else self.land.length(reach)
            if before - point.f <= view.accuracy(point.f):
                break
        return point, None

    def _by_cmaes(self, view: View, point: Point) -> Stage[End]:
        distance = np.clip(10 * self.land.unresolved(point.f), _NEAR, _FURTHEST)

        def restart(_: View, start: Point, *unused: object) -> Stage[Point]:
            return self._evolve(view, start, distance, distance / 200)

        for _ in range(_MOST_TESTS):
            end = yield from self._evolve(view, point, distance, self._accuracy / 100)
            end = end if end.f < point.f else point
            if view.gives_up(end):
                return end, None
            steps = distance * self.run.width / np.sqrt(self.run.dim)
            point, reach = yield from reach_of_minimum(view, end, restart, steps)
            if point.converged:
                return point, self.land.length(reach) / 5
            if point.f == end.f:  # the restart left the basin, or stalled among ripples
                distance /= 30
        return point, None

    def _evolve(self, view: View, start: Point, deviation: float, least: float) -> Stage[Point]:
        """CMA-ES from one deviation down to another, both as shares of the box."""
        land, width = self.land, self.run.width

        def enough(progress: Progress) -> Stage[Point | None]:
            yield from ()
            is_narrow = (progress.state.deviations() / width)[view.real].max() < least
            is_level = progress.span() < land.margin(progress.best.f) / 3
            return progress.best if is_narrow or is_level or view.gives_up(progress.best) else None

        return (yield from cmaes(land.view, start.x, deviation * width, interlude=enough))
