"""Local descent to a confirmed minimum, and the two methods that do just that."""

import math
from dataclasses import dataclass

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._local.bfgs import Curvature
from qframework_solvers._local.minimum import Solver, confirm_minimum
from qframework_solvers._local.quasi_newton import quasi_newton
from qframework_solvers._local.sqp import sqp
from qframework_solvers._problem.knowledge import SPACING
from qframework_solvers._problem.known import MOST_VARIABLES
from qframework_solvers._problem.view import Point, View

# A slow valley gains little at each step and much in all, so a descent is this much finer than tol.
_FINER = 1e-3
# More tests follow a long valley further, and waste more on a kink.
_MOST_TESTS = 8


def descend(
    view: View,
    start: Point | qf.Array,
    curvature: Curvature | None = None,
    spacing: float = SPACING,
    solver: Solver | None = None,
) -> Stage[Point]:
    """Descend, and test the end by `confirm_minimum`. If that finds a lower point, test again.

    Parameters
    ----------
    view, start, curvature, spacing
        As for `quasi_newton`.
    solver : callable, optional
        `sqp` if there are constraints, and otherwise `quasi_newton`.

    Returns
    -------
    Point
        The end. It is `converged` only if it passed the test.

    Examples
    --------
    >>> run_stage(descend, lambda x: np.cosh(x[0] - 3), [1.0]).converged
    True
    """
    solver = solver or (sqp if view.run.constrained else quasi_newton)
    start = yield from view.start(start)
    point = yield from solver(view.to_within(_FINER * view.tol), start, curvature, spacing)
    for _ in range(_MOST_TESTS if len(view.real) else 0):
        if view.gives_up(point) or point.f == math.inf:
            return point
        tested = point
        point = yield from confirm_minimum(view, tested, solver)
        if point.converged or not tested.f - point.f > view.accuracy(point.f):
            return point
    return point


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


def _search(run: qf.Run, solver: Solver) -> qf.Search:
    view = View(run)
    start = yield from view.visit(run.initial_points(1)[0])
    while start.f == float("inf") and run.bounded:
        start = yield from view.visit(run.uniform(1)[0])
    end = yield from descend(view, start, solver=solver)
    if end.converged:
        return "The descent has converged to a local minimum."
    return "The descent stalled, maybe at a kink or on a plateau, so x may be no minimum."
