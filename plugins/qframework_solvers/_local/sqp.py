"""Sequential quadratic programming, with Powell's (1978) damped BFGS and merit function.

Nocedal and Wright, Numerical Optimization (2006), algorithm 18.3. The inverse Hessian of the
Lagrangian is Z Zᵀ, and steps `p` are in the coordinates of Z's columns.
"""

import math
from typing import NamedTuple

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._local.bfgs import Curvature
from qframework_solvers._local.line_search import Trial, line_search
from qframework_solvers._numerics import EPS
from qframework_solvers._numerics.bfgs import updated
from qframework_solvers._numerics.qp import independent, nearest
from qframework_solvers._problem.constraints import StandardForm
from qframework_solvers._problem.differences import along_axes
from qframework_solvers._problem.feasible_axes import around
from qframework_solvers._problem.knowledge import SPACING
from qframework_solvers._problem.known import MOST_VARIABLES
from qframework_solvers._problem.precision import measure_noise
from qframework_solvers._problem.scaling import measure_axes
from qframework_solvers._problem.view import Point, View

# Spacings of the differences, relative to x: the square and cube roots of rounding, roughly.
_FORWARD, _CENTRAL = 1e-8, 3e-6
# Steps end this share of a constraint's scale inside it, as a point just outside is of no use.
_ROUNDING = 1e-14
# In units. Longer crosses a box sooner, and shorter stays where the constraints look straight.
_FIRST_STEP = 0.3
# What is left to gain is taken to be at most so many times what the next step promises.
_PATIENCE = 1e4
# It has converged after so many steps in a row that promise nothing.
_IDLE_STEPS = 2
# Far from the feasible set the linearised constraints can contradict each other. A step then
# removes the first of these shares of the violation that it can.
_SHARES = (1, 0.5, 0.1, 0.01, 1e-3)


def sqp(
    view: View,
    start: Point | qf.Array,
    curvature: Curvature | None = None,
    spacing: float = SPACING,
) -> Stage[Point]:
    """Descend to a constrained minimum in the real variables.

    Unless the caller set `constraint_tol`, equalities are met to about twelve digits of their
    own scale, and the run is told to accept no less.

    Parameters
    ----------
    view, start, curvature
        As for `quasi_newton`.
    spacing : float
        The first differences' share of a unit. One above the default holds for all of them, which
        suits a rough objective.

    Returns
    -------
    Point
        The best point on the way.

    Examples
    --------
    >>> circle = {"type": "eq", "fun": lambda x: x @ x - 25}
    >>> run_stage(sqp, lambda x: x @ [-3, -4], [1.0, 1.0], constraints=circle).x.round(4)
    array([3., 4.])
    """
    point = yield from view.start(start, gradient=True)
    if not 0 < len(view.real) <= MOST_VARIABLES or point.f == math.inf:
        return point
    if not len(around(view, point).real):  # the constraints leave no other point
        return point._replace(converged=view.feasible(point.f))
    curvature, is_rough = curvature or Curvature(), spacing > SPACING
    J, Z = yield from _first_model(view, point, curvature, spacing)
    form, spacing = StandardForm(view, point, J), spacing if is_rough else _FORWARD
    best, weights, idle_steps = point, np.zeros(1), 0
    for _ in range(100 + 10 * len(view.real)):
        if form.judge(point, J):
            best = form.ranked(best)
        model = _Model(view, form, point, J, Z)
        if (step := model.solve(model.c[1:])) is None:
            break
        prices = 1.5 * np.abs(step.multipliers)
        weights = np.maximum(prices, (weights + prices) / 2)  # Powell's Eq. 4.5
        slope = model.slope(step.p, weights)
        negligible = max(view.negligible(model.c[0]), model.errors(weights))
        is_short = (np.abs(Z @ step.p) <= 1e3 * view.resolution(point.x)).all()
        idle_steps = idle_steps + 1 if is_short or abs(slope) <= negligible else 0
        trial, best = yield from _search(model, step, weights, slope, best)
        if trial is None and not idle_steps and spacing == _FORWARD:
            # The differences may be too coarse, or too fine for the noise.
            if not len(view.known.noise):
                yield from measure_noise(view, point)
            point, spacing = (yield from view.start(point, gradient=True)), _CENTRAL
            J = yield from _jacobian(view, point, J, spacing)
            continue
        if trial is None:
            is_settled = is_short or abs(slope) <= 1e6 * negligible
            idle_steps = _IDLE_STEPS if is_settled else 0
            break
        point, p = trial.found
        if idle_steps == _IDLE_STEPS:
            break
        objective = Point(point.x, model.c[0])  # the value that `slope` counts from
        if step.share == 1 and view.gives_up(objective, _PATIENCE * abs(slope)):
            break
        point = yield from view.start(point, gradient=True)
        if view.run.remaining <= len(view.real) + 10:  # the run may end before the next step
            best = yield from _restore(_Model(view, form, point, J, Z), best)
            point = yield from view.start(point, gradient=True)
        J = yield from _jacobian(view, point, J, spacing)
        change = np.append(1, step.multipliers) @ (form.jacobian(J) - model.J) @ Z
        Z = curvature.factor = updated(Z, p, change, least=0.2)[0]
    if form.judge(point, J, loosen=True):
        best = min(form.ranked(best), form.ranked(point), key=_value)
    model = _Model(view, form, point, J, Z)
    best = yield from _restore(model, best)
    is_near = best.f - model.c[0] <= max(view.tol, 1e-6 * np.abs(J[0]) @ view.units(point.x))
    has_slopes = bool(J.any()) and not is_rough  # a plateau looks the same as a minimum
    is_settled = idle_steps == _IDLE_STEPS and is_near and has_slopes
    return best._replace(converged=bool(is_settled and view.feasible(best.f)))


class _Step(NamedTuple):
    p: qf.Array
    multipliers: qf.Array
    #: How much of the violation it should remove.
    share: float


class _Model:
    """The quadratic programme at a point (Eq. 18.11)."""

    def __init__(
        self,
        view: View,
        form: StandardForm,
        at: Point,
        J: qf.Array,
        Z: qf.Array,
        error: float = _ROUNDING,
    ) -> None:
        assert at.row is not None
        self.view, self.form, self.at, self.table_J, self.Z = view, form, at, J, Z
        self.c, self.J = form.values(at.row), form.jacobian(J)
        self.margins, self.slopes = form.margins(at, J, error), self.J @ Z
        equalities = independent(self.J[1 : 1 + form.n_eq] * view.units(at.x))
        self._rows = np.append(equalities, np.arange(form.n_eq, len(self.margins)))
        self._n_eq = len(equalities)

    def solve(self, c: qf.Array) -> _Step | None:
        """The best step under the linearised constraints, which start from the values `c`."""
        view, x, rows, n_eq = self.view, self.at.x, self._rows, self._n_eq
        A, c = np.vstack([self.slopes[1 + rows], self.Z, -self.Z]), (c + self.margins)[rows]
        for share in (*_SHARES, 0):
            # At a feasible point what is left is rounding, which the bounds may not let go.
            if not (share or view.feasible(self.form.ranked(self.at).f)):
                break
            limits = np.append(share * c[:n_eq], np.minimum(c, share * c)[n_eq:])
            room = np.concatenate([-limits, view.upper - x, x - view.lower])
            solved = nearest(-self.slopes[0], A, room, n_eq)
            if solved is not None and np.isfinite(self.Z @ solved[0]).all():
                multipliers = np.zeros(len(self.margins))
                multipliers[rows] = solved[1][: len(rows)]
                return _Step(solved[0], multipliers, share)
        return None

    def merit(self, c: qf.Array, weights: qf.Array) -> float:
        return float(c[0] + weights @ self.form.violations(c[1:]))  # Eq. 18.27

    def slope(self, p: qf.Array, weights: qf.Array) -> float:
        """The change in the merit that the linearised problem promises."""
        change, violations, c = self.slopes @ p, self.form.violations, self.c[1:]
        return float(change[0] + weights @ (violations(c + change[1:]) - violations(c)))

    def errors(self, weights: qf.Array) -> float:
        """How far rounding and noise can move the merit."""
        assert self.at.row is not None
        equalities = 1e-16 * self.form.scales(self.at.x, self.J[1:])
        noise = self.view.noise(self.at.row)[0]
        return float(noise + 100 * weights @ equalities + 10 * weights @ self.margins)


def _search(
    model: _Model, step: _Step, weights: qf.Array, slope: float, best: Point
) -> Stage[tuple[Trial[tuple[Point, qf.Array]] | None, Point]]:
    """A step that lowers the merit, if there is one, and the best point seen."""
    view, form, merit = model.view, model.form, model.merit(model.c, weights)
    merit += 4 * EPS * abs(merit) + 1e-300

    def tried(p: qf.Array, t: float) -> Stage[Trial[tuple[Point, qf.Array]]]:
        nonlocal best
        point = yield from view.visit(model.at.x + model.Z @ p)
        assert point.row is not None
        best, value = min(best, point, key=_value), model.merit(form.values(point.row), weights)
        if form.beyond_a_wall(point.row[None]):
            value = math.inf
        return Trial(t, value, value <= merit + 0.01 * t * min(slope, 0), (point, p))  # Eq. 18.28

    def trial_at(t: float) -> Stage[Trial[tuple[Point, qf.Array]]]:
        trial = yield from tried(t * step.p, t)
        row = trial.found[0].row
        if trial.sufficient or not (t == step.share == 1 and math.isfinite(trial.value)):
            return trial
        # A second-order correction lets a full step follow curved constraints (Fletcher 1982).
        assert row is not None
        bent = model.solve((form.values(row) - model.slopes @ step.p)[1:])
        if bent and 1e-9 < np.linalg.norm(bent.p - step.p) / np.linalg.norm(step.p) < 1:
            corrected = yield from tried(bent.p, t)
            return corrected if corrected.sufficient else trial
        return trial

    return (yield from line_search(trial_at, merit, min(slope, 0), 1, 1, 0.1)), best


def _restore(model: _Model, best: Point) -> Stage[Point]:
    """SQP arrives from outside. The shortest steps that cancel the violation bring it in."""
    view, form, point = model.view, model.form, model.form.ranked(model.at)
    Z, J = np.diag(view.units(point.x))[:, view.real], model.table_J.copy()
    J[0], previous = 0, math.inf
    for error in _ROUNDING * 4.0 ** np.arange(9):
        model = _Model(view, form, point, J, Z, error)
        violation = form.violations(model.c[1:]).sum()
        closing = violation < previous or not form.n_eq
        if view.feasible(point.f) or not (model.c[0] < best.f and closing):
            break
        if (step := model.solve(model.c[1:])) is None:
            break
        point, previous = (yield from view.visit(point.x + Z @ step.p)), violation
        best = min(best, point, key=_value)
    return best


def _first_model(
    view: View, at: Point, curvature: Curvature, spacing: float
) -> Stage[tuple[qf.Array, qf.Array]]:
    """The table's Jacobian, and Z."""
    assert at.row is not None
    if curvature.factor is not None:
        J = np.zeros((len(at.row), len(at.x)))
        return (yield from _jacobian(view, at, J, _FORWARD)), curvature.factor
    given, local = view.gradient(at.x), around(view, at, 4 * spacing)
    found = yield from measure_axes(local, at, spacing)
    J, curvatures = local.jacobian(found.slopes), np.zeros(len(at.x))
    curvatures[local.real] = found.curvatures[:, 0]
    J[0], units = J[0] if given is None else given, view.units(at.x)[view.real]
    bends = np.abs(curvatures[view.real]) * units * units
    steepest = np.abs(J[0, view.real] * units).max() / _FIRST_STEP
    bends = np.maximum(bends, max(steepest, 1e-6 * bends.max()) or 1.0)
    return J, np.eye(len(at.x))[:, view.real] * (units / np.sqrt(bends))


def _jacobian(view: View, at: Point, old: qf.Array, spacing: float) -> Stage[qf.Array]:
    """The slopes of each column of the table. The `old` ones tell how much its noise matters."""
    assert at.row is not None
    given, units = view.gradient(at.x), view.units(at.x)
    h = spacing * (units if spacing > SPACING else np.abs(at.x) + units / 100)
    noise = (view.noise(at.row) / (np.abs(old) @ units + np.abs(at.row) + 1e-300)).max()
    if noisy := noise > 1e3 * EPS:
        h = np.maximum(h, noise ** (1 / 3) * units / 3)
    h = np.minimum(h, units / 100)
    local = around(view, at, 2 * (h / units)[view.real].max())
    central = noisy or spacing > _FORWARD
    J = local.jacobian(
        (yield from along_axes(local, at, local.real, h[local.real], central)).slopes
    )
    J[0] = J[0] if given is None else given
    return J


def _value(point: Point) -> float:
    return point.f
