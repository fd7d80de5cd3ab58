"""A trust-region search on quadratic interpolation models, with one evaluation for each step.

Powell, "The NEWUOA software for unconstrained optimization without derivatives" (2006), and for
constraints Ragonneau, "Model-based derivative-free optimization methods and software" (2022).
Unlike theirs, the region is an ellipsoid, which takes the Hessian's shape and so learns the units.
"""

import contextlib
import math

import numpy as np

import qframework as qf
from qframework.stages import Stage, cut_off
from qframework_solvers._local.bfgs import Curvature
from qframework_solvers._local.interpolation import WILD, Models
from qframework_solvers._numerics.trust_region_step import Step, Subproblem
from qframework_solvers._problem.constraints import StandardForm
from qframework_solvers._problem.feasible_axes import around
from qframework_solvers._problem.view import Point, View
from qframework_solvers._problem.wall import Wall

# The first radius, as a share of a range, or of a unit where that is only the start's size.
_OF_A_RANGE, _OF_A_SIZE = 0.1, 0.3
# A step that gains less than the first share of its promise fails. Above the second, radii double.
_POOR, _GOOD = 0.1, 0.7
# After a failure the radius shrinks by the first, and by the second if no gap in the points is to
# blame. Slower learns more of the Hessian, and closes in later.
_SHRINK, _SHRINK_MORE = 0.85, 0.7
# Differences are the better tool below this radius, relative to x.
_FINEST = 1e-9
# An integer is moved as a number if it has so many values, and down to this radius.
_FEWEST_VALUES, _FINEST_INTEGER = 5, 0.3
# The last evaluations are kept for becoming feasible.
_RESTORING = 3
# It ends after so many steps in a row that promise nothing, or so many for each variable that gain
# nothing. Beside a wall each step follows another guess at it, so it is more patient there.
_MOST_IDLE_STEPS, _MOST_FRUITLESS, _PATIENCE_AT_A_WALL = 3, 3, 5
# A step beyond a wall says more about the wall than about the radius, which shrinks only by the
# first factor. The second holds for a step that a wall leaves nothing to promise.
_SHRINK_AT_A_WALL, _SHRINK_IF_HEMMED_IN = 0.97, 0.8


def trust_region(
    view: View,
    start: Point | qf.Array,
    evaluations: float = math.inf,
    *,
    radius: float | None = None,
    accuracy: float = 0.0,
    curvature: Curvature | None = None,
    relaxed: bool = False,
) -> Stage[Point]:
    """Descend in the real variables by quadratic models of the objective and the constraints.

    It gets the first digits of a smooth problem from fewer evaluations than `descend`, for more
    CPU time. It suits up to a few dozen variables.

    Parameters
    ----------
    view : View
        What to minimise.
    start : Point or ndarray (D,)
        Where to begin.
    evaluations : int, optional
        The most steps to take, after the two first points along each variable.
    radius : float, optional
        How far away those lie, in units. By default it is a tenth of a range.
    accuracy : float, optional
        It ends once the models' minimum is within so many units.
    curvature : Curvature, optional
        Receives the objective's last Hessian, if that is positive definite.
    relaxed : bool, default False
        Move the integers too, as if they were real, until the steps are too short to change one.

    Returns
    -------
    Point
        The last centre. It may be slightly infeasible, and is never `converged`: a model cannot
        vouch for that, so let `descend` finish.

    Examples
    --------
    >>> from qframework_solvers import run_stage
    >>> def bowl(x):
    ...     return (x[0] - 1) ** 2 + (x[0] + x[1]) ** 2
    >>> run_stage(lambda view, start: trust_region(view, start, 10), bowl, [2, 2]).x.round(2)
    array([ 1., -1.])
    """
    run = view.run
    if relaxed:
        numbers = run.integer & ~run.unordered & (run.width >= _FEWEST_VALUES)
        for keys in run.orderings:
            numbers[keys] = False
        view = view.relaxing(np.flatnonzero(numbers))
    at = yield from view.start(start)
    assert at.row is not None
    if not np.isfinite(at.row).all() or not len((local := around(view, at)).real):
        return at
    units, search = view.units(at.x), None
    shares = radius or np.where(units < view.run.width, _OF_A_SIZE, _OF_A_RANGE)
    lengths = np.maximum(shares * units, run.integer)
    wall = Wall(view, view.real, lengths[view.real])
    if local is not view:
        room = np.maximum(local.upper - at.x, at.x - local.lower)
        lengths = np.maximum(np.minimum(lengths, room / 2), run.integer)
    X, table, lengths = yield from _first_points(view, local, at, lengths[local.real])
    X, table = np.vstack([at.x, X]), np.vstack([at.row, table])
    if not view.run.constrained:
        at = Point(X[table.argmin()], table.min(), row=table[table.argmin()])
    with contextlib.suppress(np.linalg.LinAlgError):  # the values overflow, or too many fail
        worked = np.isfinite(table).all(axis=1)
        models = Models(local, X[worked], table[worked], lengths)
        search = _Search(view, at, models, wall, local.held_columns())
        wall.add(X, beyond := search.form.beyond_a_wall(table))
        if not beyond[0]:
            yield from cut_off(search.steps(accuracy * units), evaluations)
        if curvature is not None:
            curvature.factor = search.models.factor()
    return at if search is None else search.at


class _Search:
    def __init__(self, view: View, at: Point, models: Models, wall: Wall, held: qf.Indices) -> None:
        models.fit(at)
        self.view, self.at, self.models, self.wall, self.radius = view, at, models, wall, 1.0
        self.form = StandardForm(view, at, models.slopes(), held)
        self.weights = np.zeros(len(self.form.values(models.g[:, 0])) - 1)
        self._sizes = np.abs(models.B).max(axis=1)
        self._idle_steps = self._fruitless = 0

    def steps(self, accuracy: qf.Array) -> Stage[None]:
        view, models, step = self.view, self.models, None
        while self._has_patience() and self._has_room(accuracy):
            if view.gives_up(self.at, math.inf):
                return
            if view.run.remaining <= _RESTORING and not view.feasible(self.at.f):
                yield from self._restore()
            problem = self._subproblem()
            step = self._walled(problem).solve(self.radius, step)
            promise = -math.inf if step is None else self._promise(problem, step)
            slight = view.negligible(problem.c[0]) + self._noise()
            if step is None or not promise > slight:
                yield from self._stay(step, is_idle=promise >= -slight)
                continue
            move, length = models.B @ step.p, math.sqrt(step.p @ step.p)
            if 2 * length < self.radius and (np.abs(move) <= accuracy).all():
                return
            models.reshape(step.directions, step.curvatures)
            gain = yield from self._try(self.at.x + move)
            yield from self._resize(gain / promise, length)

    def _noise(self) -> float:
        assert self.at.row is not None
        return float(self.view.noise(self.at.row)[0]) / 10

    def _stay(self, step: Step | None, is_idle: bool) -> Stage[None]:
        """The models promise nothing, so look closer."""
        self._idle_steps += int(is_idle)
        if self.wall.is_near:
            self.radius *= _SHRINK_IF_HEMMED_IN
        else:
            length = self.radius if step is None else math.sqrt(step.p @ step.p)
            self.radius = max(length, self.radius / 5) / 2
        yield from self._fill_a_gap()

    def _resize(self, ratio: float, length: float) -> Stage[None]:
        """`ratio` is a step's actual gain over its promise, with the codes of `_try`."""
        if math.isnan(ratio):
            self.radius *= _SHRINK_AT_A_WALL
        elif ratio == -math.inf:
            self.radius = length / 3
        elif ratio < _POOR:
            self.radius = _SHRINK * min(max(length, self.radius / 2), self.radius)
            yield from self._fill_a_gap()
        else:
            self._idle_steps = 0
            self.radius = max(self.radius / 2, 2 * length if ratio > _GOOD else length)

    def _walled(self, problem: Subproblem) -> Subproblem:
        if not self.wall.is_near:
            return problem
        c, g, H = self.wall.draw(self.at.x, self.models.B, self.radius)
        quadratics = np.append(problem.c, c), np.vstack([problem.J, g]), np.vstack([problem.H, [H]])
        return Subproblem(*quadratics, self.form.n_eq, *self._walls())

    def _has_patience(self) -> bool:
        patience = _PATIENCE_AT_A_WALL if self.wall.is_near else 1
        most_fruitless = patience * _MOST_FRUITLESS * (len(self.view.real) + 3)
        return self._idle_steps < patience * _MOST_IDLE_STEPS and self._fruitless < most_fruitless

    def _has_room(self, accuracy: qf.Array) -> bool:
        reach = self.radius * np.abs(self.models.B).max(axis=1)
        finest = np.maximum(_FINEST * (np.abs(self.at.x) + self._sizes), accuracy / 3)
        integers = reach[self.view.run.integer]
        if 0 < integers.max(initial=0) < _FINEST_INTEGER:
            return False
        return reach.max() < 1e100 and (reach > finest).any()

    def _subproblem(self) -> Subproblem:
        view, form, at, models = self.view, self.form, self.at, self.models
        assert at.row is not None
        c, J, H = form.values(at.row), models.g, models.H
        if view.run.constrained:
            c[1:] += form.margins(at, models.slopes(), 1e-12)
            J, H = form.jacobian(J), form.jacobian(H.reshape(len(H), -1)).reshape(-1, *H.shape[1:])
        return Subproblem(c, J, H, form.n_eq, *self._walls())

    def _merit(self, c: qf.Array) -> float:
        return float(c[0] + self.weights @ self.form.violations(c[1:]) if len(c) > 1 else c[0])

    def _promise(self, problem: Subproblem, step: Step) -> float:
        """The fall in the merit that the models expect, with weights that favour this step."""
        c, new, p = problem.c, problem.values(step.p), step.p
        if len(c) > 1:
            slopes = np.linalg.norm(problem.J, axis=1) + 1e-150
            slopes[1:] += np.linalg.norm(problem.H[1:] @ p, axis=1) / 2
            # Far from a minimum the multipliers can be too small to hold the search back.
            prices = np.maximum(
                1.5 * np.abs(step.multipliers[: len(c) - 1]), slopes[0] / slopes[1:]
            )
            self.weights = np.maximum(prices, (self.weights + prices) / 2)
            fall = self.form.violations(c[1:]) - self.form.violations(new[1:])
            closer, lack = fall @ (1 / slopes[1:]), 2 * (new[0] - c[0]) - self.weights @ fall
            if closer > 1e-3 * math.sqrt(p @ p) and (lack > 0 or slopes[0] < 1e-140):
                self.weights += (lack if lack > 0 else closer) / closer / slopes[1:]
        return self._merit(c) - self._merit(new)

    def _try(self, x: qf.Array) -> Stage[float]:
        """Learn from a point, and move there if it gains.

        Returns the gain: NaN beyond a wall, and -inf for a value too wild to learn from.
        """
        at, point = self.at, (yield from self.view.visit(x))
        assert at.row is not None and point.row is not None
        beyond = self.form.beyond_a_wall(point.row[None])
        self.wall.add(point.x[None], beyond)
        self._fruitless += 1
        if not np.isfinite(point.row).all():
            return math.nan
        gain = self._merit(self.form.values(at.row)) - self._merit(self.form.values(point.row))
        if gain < 0 and self.models.is_wild(at, point.row):
            return -math.inf
        if gain > 0 and not beyond[0]:
            self.at, self._fruitless = point, 0
        self.models.add(point)
        self.models.fit(self.at)
        return math.nan if beyond[0] else gain

    def _fill_a_gap(self) -> Stage[None]:
        """Powell's geometry step: downhill along the gap, unless a bound cuts that way short."""
        view, at, models = self.view, self.at, self.models
        if (gap := models.gap(at, self.radius)) is None:
            self.radius *= _SHRINK_MORE
            return
        move = models.B @ gap * math.copysign(self.radius, -models.g[0] @ gap)
        ends = np.clip([at.x + move, at.x - move], view.lower, view.upper)
        down, up = np.abs(models.offsets(at, ends) @ gap)
        if (yield from self._try(ends[int(up > 1.5 * down)])) == -math.inf:
            self.radius /= 3

    def _restore(self) -> Stage[None]:
        """The steps arrive from outside. Take the shortest that ends as far inside."""
        problem, n_eq = self._subproblem(), self.form.n_eq
        c, J, H = problem.c, problem.J.copy(), problem.H.copy()
        c[1 + n_eq :] += np.maximum(c[1 + n_eq :], 0) / max(self.view.run.remaining, 1) ** 2
        J[0], H[0] = 0, np.eye(len(H[0]))
        inward = self._walled(Subproblem(c, J, H, n_eq, *self._walls()))
        if step := inward.solve(100 * self.radius, None):
            self.weights = 1e3 * self.weights
            yield from self._try(self.at.x + self.models.B @ step.p)

    def _walls(self) -> tuple[qf.Array, qf.Array]:
        view, x, B = self.view, self.at.x, self.models.B
        return np.vstack([B, -B]), np.append(view.upper - x, x - view.lower)


def _first_points(
    view: View, local: View, at: Point, lengths: qf.Array
) -> Stage[tuple[qf.Array, qf.Array, qf.Array]]:
    """Two points along each `local` axis, their rows, and the lengths, cut where values go wild."""
    assert at.row is not None
    x, axes, todo = at.x, local.real, np.arange(len(lengths))
    X, table = np.tile(x, (len(axes), 2, 1)), np.empty((len(axes), 2, len(at.row)))
    for cut in (1, 10, 10, 10, 100, 100):
        lengths[todo], X[todo] = lengths[todo] / cut, x
        second = np.where(np.minimum(x - local.lower, local.upper - x)[axes] < lengths, 2, -1)
        for side, h in enumerate([lengths, second * lengths]):
            X[todo, side, axes[todo]] = (x[axes] + h * local.inward(x)[axes])[todo]
        batch = local.points(X[todo].reshape(-1, len(x)))
        table[todo] = (yield from view.table(batch)).reshape(len(todo), 2, -1)
        X[todo] = batch.reshape(len(todo), 2, -1)
        worked, rises = np.isfinite(table).all(axis=2), np.abs(table[..., 0] - at.row[0])
        usual = max(abs(at.row[0]), rises[worked].min(initial=math.inf)) or math.inf
        is_wild = np.any(np.logical_and(worked, rises > WILD * usual), axis=1)
        todo = np.flatnonzero(is_wild | ~np.any(worked, axis=1))  # one failed side is just a wall
        if not len(todo):
            break
    return X.reshape(-1, len(x)), table.reshape(2 * len(axes), -1), lengths
