"""Local descent to a minimum that a fresh start confirms, and the two methods that do just that."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._local.bfgs import Curvature
from qframework_solvers._local.quasi_newton import quasi_newton
from qframework_solvers._local.sqp import MOST_VARIABLES, sqp
from qframework_solvers._problem.precision import measure_noise
from qframework_solvers._problem.scaling import SPACING
from qframework_solvers._problem.view import Point, View

_Solver: TypeAlias = Callable[[View, Point, Curvature | None, float], Stage[Point]]
# More follow a long valley further, and waste more on a kink.
_ATTEMPTS = 8


def descend(
    view: View,
    start: Point | qf.Array,
    curvature: Curvature | None = None,
    spacing: float = SPACING,
    solver: _Solver | None = None,
) -> Stage[Point]:
    """Descend, and start afresh from the end until that gains nothing.

    A stale Hessian, wrong units, noise or a wrong gradient can each stall a descent. So a fresh
    start measures the units again, and one that gains nothing checks the other two.

    Parameters
    ----------
    view, start, curvature, spacing
        As for `quasi_newton`.
    solver : callable, optional
        `sqp` if there are constraints, and otherwise `quasi_newton`.

    Returns
    -------
    Point
        The end. It is `converged` only if a fresh start gained nothing.

    Examples
    --------
    >>> run_stage(descend, lambda x: np.cosh(x[0] - 3), [1.0]).converged
    True
    """
    solver = solver or (sqp if view.run.constrained else quasi_newton)
    point, measured = (yield from view.start(start)), False
    assert point.row is not None
    # A constraint near zero still has the rounding of its terms, which its first value hints at.
    sizes = np.abs(np.nan_to_num(point.row, posinf=0, neginf=0))
    rounding = np.append(0, 1e-14 * sizes[1:])
    for attempt in range(_ATTEMPTS if len(view.real) else 0):
        before = point
        point = yield from solver(view, point, None if attempt else curvature, spacing)
        if view.gives_up(point) or point.f == float("inf"):
            return point
        assert point.row is not None
        noise = view.noise(point.row)[0]
        gained = view.gains(before.f - 3 * noise, point.f)
        if attempt and before.converged and not gained:
            point = point._replace(converged=True)
        if gained and (not attempt or (point.converged and (measured or view.has_gradient))):
            continue
        if view.has_gradient and not (point.converged or gained):
            view.known.gradient = False
            checked = yield from descend(view, point, solver=solver)
            view.known.gradient = not view.gains(point.f, checked.f)
            return checked
        if measured or view.has_gradient:
            return point._replace(converged=point.converged and not gained)
        assert point.row is not None
        measured, errors = True, view.noise(point.row) + 1e-15 * abs(point.row) + rounding
        errors[0] += view.floor
        yield from measure_noise(view, point)
        now = view.noise(point.row)
        if not ((now > 3 * errors).any() or now[0] < noise / 10 or (gained and point.converged)):
            return point._replace(converged=point.converged and not gained)
    return point._replace(converged=False)


@dataclass(frozen=True, kw_only=True)
class QuasiNewton(qf.Algorithm):
    """BFGS within bounds, or L-BFGS beyond 100 variables, from x0 or a random point.

    It learns the variables' units and the noise, and ends at the first local minimum.

    Examples
    --------
    >>> qf.minimize(qf.get_problem("sphere", dim=2), method="quasi_newton", target=1e-8).stop
    'target'
    """

    capabilities = qf.Capabilities(
        unbounded=True, constraints=False, integers=False, gradient=True, tol=True
    )

    def search(self, run: qf.Run) -> qf.Search:
        return _search(run, quasi_newton)


@dataclass(frozen=True, kw_only=True)
class SQP(qf.Algorithm):
    """Sequential quadratic programming from x0 or a random point, to the first local minimum.

    Examples
    --------
    >>> qf.minimize(qf.get_problem("sphere", dim=2), method=SQP(), target=1e-8).stop
    'target'
    """

    capabilities = qf.Capabilities(unbounded=True, integers=False, gradient=True, tol=True)

    def search(self, run: qf.Run) -> qf.Search:
        if run.dim > MOST_VARIABLES:
            raise ValueError(f"sqp takes at most {MOST_VARIABLES:,} variables. Use auto.")
        return _search(run, sqp)


def _search(run: qf.Run, solver: _Solver) -> qf.Search:
    view = View(run)
    start = yield from view.visit(run.initial_points(1)[0])
    while start.f == float("inf") and run.bounded:
        start = yield from view.visit(run.uniform(1)[0])
    end = yield from descend(view, start, solver=solver)
    if end.converged:
        return "The descent has converged to a local minimum."
    return "The descent stalled, maybe at a kink or on a plateau, so x may be no minimum."
