"""The one test of a minimum: a fresh descent from beside the point must come back to it.

The test takes nothing from the search that found the point. It measures each variable's scale and
curvature itself, and checks the caller's gradient on the way. A descent that cannot see the way
down, as in a narrow valley, cannot find the way back either.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._local.bfgs import Curvature
from qframework_solvers._local.fit_minimum import confirm_fit
from qframework_solvers._local.quasi_newton import quasi_newton
from qframework_solvers._local.sqp import sqp
from qframework_solvers._numerics import EPS, MOST_DENSE
from qframework_solvers._problem.feasible_axes import around
from qframework_solvers._problem.knowledge import SPACING
from qframework_solvers._problem.precision import measure_noise
from qframework_solvers._problem.probes import Probes, is_led_by_gradients, probe_variables
from qframework_solvers._problem.smoothness import is_kinked
from qframework_solvers._problem.view import Point, View

Solver: TypeAlias = Callable[[View, Point, Curvature | None, float], Stage[Point]]

# The fresh descent counts gains down to this share of `tol`, or the second share of the accuracy.
_FINER_THAN_TOL, _FINER_THAN_ROUNDING = 1e-5, 1e-2
# With a gradient in many variables, a caller's tol asks for a brief test: one descent, to this.
_BRIEFLY_FINER = 1e-2
# It has come back if it ends within this share of the way that it was moved.
_BACK = 0.03
# If it ends level with the point but elsewhere, more start so many times further along, on both
# sides. A valley counts as level once it has been so for this many units.
_FURTHER, _LONG_WAY = 30, 0.01
# A test that narrowly fails is tried again with an accuracy that is at least so many times coarser,
# up to the next number times the view's floor, or to the last share of the value.
_MOST_TRIES, _COARSER, _COARSEST, _COARSEST_SHARE = 3, 10, 1e8, 1e-10


def confirm_minimum(view: View, at: Point | qf.Array, solver: Solver | None = None) -> Stage[Point]:
    """Test whether a point is a minimum in the real variables, to within `view.accuracy`.

    If it is, and is the run's best, then the result says `converged`. A kink or a wall at the
    point fails the test, since descents can stall anywhere along one.

    Parameters
    ----------
    view : View
    at : Point or ndarray (D,)
    solver : callable, optional
        The descent: `sqp` if there are constraints, and otherwise `quasi_newton`. In a fit it is
        `gauss_newton`, and the residuals make most such descents needless.

    Returns
    -------
    Point
        The lowest point that the test saw. It is `converged` if the test was passed.

    Examples
    --------
    >>> [run_stage(confirm_minimum, lambda x: x @ x + 1, [x]).converged for x in (0.0, 0.1)]
    [True, False]
    """
    if not isinstance(at, Point):
        at = yield from view.start(at)
    return (yield from reach_of_minimum(view, at, solver))[0]


def reach_of_minimum(
    view: View, at: Point, solver: Solver | None = None, distance: qf.Array | None = None
) -> Stage[tuple[Point, qf.Array]]:
    """`confirm_minimum`, which also tells an isolated minimum from a level valley.

    Parameters
    ----------
    view, at, solver
        As for `confirm_minimum`.
    distance : ndarray (D,), optional
        For a solver that copes with kinks and walls: how far away it starts in each variable. It
        then need only come back in x. So coarse a test never sets the result's `converged`.

    Returns
    -------
    point : Point
    reach : ndarray (D,)
        The step from which the descent came back, or zeros if it ended level but elsewhere.

    Examples
    --------
    >>> run_stage(reach_of_minimum, lambda x: (x[0] - x[1]) ** 2 + 1, [1.0, 1.0])[1]
    array([0., 0.])
    """
    if view.has_residuals and solver is None and distance is None and len(view.real):
        return (yield from confirm_fit(view, at))
    solver = solver or (sqp if view.run.constrained else quasi_newton)
    at, has_measured = (yield from view.start(at)), False
    assert at.row is not None
    if not view.feasible(at.f):
        return (yield from solver(view, at, None, SPACING))._replace(converged=False), 0 * at.x
    if (view.noise(at.row) > 1e3 * EPS * np.abs(at.row)).any() and len(view.known.noise):
        has_measured = True  # the errors may be others here than where they were found
        yield from measure_noise(view, at)
    wanted = 0.0
    for _ in range(_MOST_TRIES):
        test = _Test(view, at, solver, distance, wanted)
        end = yield from test.run()
        if end.converged or distance is not None or at.f - end.f > _COARSER * test.accuracy:
            return end, test.reach
        # The test may have asked for more digits than the objective has.
        at, tried = end, test.accuracy
        wanted = _COARSER * max(test.miss, tried)
        if not has_measured:
            has_measured = True
            yield from measure_noise(view, at)
        if not _coarsest(view, at.f) > 2 * tried:
            break
    return at, test.reach


def _coarsest(view: View, f: float) -> float:
    return max(view.accuracy(f), _COARSEST * view.floor, _COARSEST_SHARE * abs(f))


class _Test:
    """One try. `wanted` is a coarser accuracy than the view's, if one is called for."""

    def __init__(
        self, view: View, at: Point, solver: Solver, distance: qf.Array | None, wanted: float
    ) -> None:
        self._view, self._at, self._solver = view, at, solver
        self._distance, self._wanted, self._lowest = distance, wanted, at
        self._is_brief = bool(view.run.tol) and is_led_by_gradients(view)
        #: By how much the last descent ended above or below the point.
        self.miss = 0.0
        self.reach = np.zeros(view.run.dim)

    @property
    def accuracy(self) -> float:
        """It follows the view's floor, which the probes measure anew."""
        view, f = self._view, self._at.f
        return max(view.accuracy(f), min(self._wanted, _coarsest(view, f)))

    def run(self) -> Stage[Point]:
        view, run = self._view, self._view.run
        at = self._at = yield from view.start(self._at, gradient=True)
        local = around(view, at)
        if len(view.real) and not len(local.real):  # the constraints leave no other point
            view.report_minimum(at.f, self.accuracy)
            self.reach = SPACING * view.units(at.x)
            return at._replace(converged=True)
        if self._distance is not None:
            probes: Probes | None = Probes(self._distance[local.real], None)
        else:
            probes = yield from probe_variables(local, at, lambda: self.accuracy)
        if probes is None:  # a plateau looks the same as a minimum
            return at
        if (probes.steps < view.resolution(at.x)[local.real]).any():  # only a jump is so steep
            return at
        self._accuracy = self.accuracy
        step = np.zeros(run.dim)
        step[local.real] = probes.steps * run.rng.uniform(0.5, 1, len(local.real))
        step *= run.rng.choice([-1, 1], run.dim)
        fits = run.clip(at.x + step) == at.x + step
        step = np.where(
            fits & (local.lower <= at.x + step) & (at.x + step <= local.upper), step, -step
        )
        if local is not view:  # the way back is measured in the variables themselves
            lengths = local.extent(step)
            probes = Probes((lengths + view.resolution(at.x))[view.real], None)
        start = yield from local.visit(at.x + step)
        # Probes across a jump overstate the slopes, and a step that changes nothing tests nothing.
        while abs(start.f - at.f) < self._accuracy and self._is_short(step):
            step = _FURTHER * step
            start = yield from local.visit(at.x + step)
        drift = yield from self._restart(start, probes)
        if drift is None:
            return self._lowest
        self.reach = local.moves(step)
        if self._distance is not None:
            self.reach = np.zeros(run.dim) if drift.any() else self.reach
            return self._lowest._replace(converged=True)
        for side in (1, -1) if drift.any() and not self._is_brief else ():
            if not (yield from self._follow(side * drift, probes)):
                return self._lowest
        if (yield from is_kinked(local, at, step)):
            return self._lowest
        view.report_minimum(at.f, self._accuracy)
        return self._lowest._replace(converged=True)

    def _follow(self, drift: qf.Array, probes: Probes) -> Stage[bool]:
        """Whether descents from ever further this way come back, or stay level for a long way."""
        factor = float(_FURTHER)
        while True:
            start = yield from self._view.visit(self._at.x + factor * drift)
            further = yield from self._restart(start, probes)
            if further is None:
                return False
            if not self._size(further) > factor / 10 * self._size(drift):
                return True
            if self._size(further) >= _LONG_WAY or factor < _FURTHER:
                self.reach = np.zeros(len(drift))
                # An accuracy that steep sides have blunted would hide a slope along the valley.
                is_blunted = self._accuracy <= 1e6 * self._view.floor
                return self.miss <= self._accuracy / (100 if is_blunted else 1)
            drift, factor = further, min(_FURTHER**2, 2 * _LONG_WAY / self._size(further))

    def _size(self, step: qf.Array) -> float:
        return float(np.abs(step / self._view.units(self._at.x)).max())

    def _is_short(self, step: qf.Array) -> bool:
        return self._distance is None and 0 < self._size(step) < SPACING / _FURTHER

    def _restart(self, start: Point, probes: Probes) -> Stage[qf.Array | None]:
        """How far from the point the descent ends: zero if it came back, None if not level."""
        view, at, lengths = self._view, self._at, probes.steps + 1e-300
        step = view.between(at.x, start.x)
        near = _BACK * np.linalg.norm(step[view.real] / lengths)

        def is_back(point: Point, gain: float = 0.0) -> bool:
            distance = np.linalg.norm(view.between(at.x, point.x)[view.real] / lengths)
            is_level = abs(point.f - at.f) <= self._accuracy
            return bool(distance <= near and (is_level or self._distance is not None))

        curvature, is_dense = Curvature(), len(lengths) <= MOST_DENSE
        if probes.curvatures is not None and is_dense and not view.run.constrained:
            curvature.factor = np.eye(len(step))[:, view.real] / np.sqrt(probes.curvatures)
        if self._is_brief:
            tol = _BRIEFLY_FINER * view.tol
        else:
            tol = _FINER_THAN_TOL * view.tol or _FINER_THAN_ROUNDING * self._accuracy
        end = yield from self._solver(
            view.to_within(tol).giving_up(is_back), start, curvature, SPACING
        )
        if end.f < self._lowest.f:
            self._lowest = end._replace(converged=False)
        self.miss = abs(end.f - at.f)
        if not (view.feasible(end.f) and (self.miss <= self._accuracy or is_back(end))):
            return None
        return 0 * step if is_back(end) else view.between(at.x, end.x)
