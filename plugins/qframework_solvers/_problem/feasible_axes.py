"""Axes along which differences stay inside the known constraints.

They are those of the reduced gradient method (Wolfe 1963). Each nearby constraint gets a *basic*
variable, which makes up for the moves of the others so that the constraint keeps its value. The
axis of an inequality's basic variable leads away from it, and an equality's has none.
"""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics import Mask
from qframework_solvers._numerics.polytope import Polytope
from qframework_solvers._problem.knowledge import SPACING
from qframework_solvers._problem.known import MOST_VARIABLES, linearised, pulled_inside
from qframework_solvers._problem.view import Point, View

# The longest usual probe is so many times the spacing of the first differences.
_STEPS = 4
# A row's slope along an axis that is below this share of its length is rounding.
_NEGLIGIBLE = 1e-9
# A direction that is shorter than this share of x is lost in rounding.
_SHORTEST = 1e-11


def around(view: View, at: Point, reach: float = 0.0) -> View:
    """A view for probes near a point, which stay inside the constraints that the loop enforces.

    Its `real` are the variables that keep an axis. A step along one moves others too, where a
    constraint demands that. Without such constraints it is `view` itself.

    Parameters
    ----------
    view : View
    at : Point
        A point inside.
    reach : float, optional
        The longest probe in units, if that is longer than usual.

    Returns
    -------
    View

    Examples
    --------
    >>> from scipy.optimize import LinearConstraint
    >>> def count_axes(view, at):
    ...     keep_inside(view.run)
    ...     return len(around(view, (yield from view.start(at))).real)
    >>> run_stage(count_axes, max, [0.2, 0.3, 0.5], constraints=LinearConstraint([1, 1, 1], 1, 1))
    2
    """
    if isinstance(view, FeasibleAxes) or not (view.run.is_confined and len(view.real)):
        return view
    return FeasibleAxes(view, at, max(reach, _STEPS * max(SPACING, view.known.least_spacing)))


class FeasibleAxes(View):
    """Its point ``x + t eᵢ`` stands for ``x + t directions[i]``.

    In its `table` the known constraints keep the values that they have at x, as their changes
    would be mere rounding. `jacobian` gives their true slopes.
    """

    def __init__(self, view: View, at: Point, reach: float) -> None:
        vars(self).update(vars(view))
        self._whole, self._at, self._units = view, at, view.units(at.x)
        self._columns = 1 + self.run.known_columns()
        #: For each of `real`, a step of the whole view's real variables. None for the plain axes.
        self._directions: qf.Array | None = None
        self._J: qf.Array | None = None
        if len(view.real) <= MOST_VARIABLES:
            self._find_axes(reach)

    def _find_axes(self, reach: float) -> None:
        view, x, axes = self._whole, self._at.x, self._whole.real
        units = self._units[axes]
        c, self._J, equal = linearised(self.run, x, axes, self._units)
        box = (view.lower - x)[axes] / units, (view.upper - x)[axes] / units
        shortest = _SHORTEST * np.abs(x[axes] / units).max()
        cone = _Cone(self._J * units, np.fmax(-c, 0) * ~equal, equal, *box, reach, shortest)
        # Integers that count as real are rounded, so they cannot make up for another's move.
        V, owners = cone.reduced_axes(shunned=self.run.integer[axes])
        V, owners = cone.unblocked(V, owners)
        self.real, self.lower, self.upper = axes[owners], view.lower.copy(), view.upper.copy()
        self.lower[self.real] = x[self.real] - cone.room(-V) * units[owners]
        self.upper[self.real] = x[self.real] + cone.room(V) * units[owners]
        if not np.array_equal(V, np.eye(len(axes))):
            self._directions = V * units / units[owners, None]

    def moves(self, steps: qf.Array) -> qf.Array:
        if self._directions is None:
            return steps
        moves = steps.copy()
        moves[..., self._whole.real] = steps[..., self.real] @ self._directions
        return moves

    def extent(self, step: qf.Array) -> qf.Array:
        extent = np.abs(step)
        if self._directions is not None:
            extent[self._whole.real] = np.abs(step[self.real, None] * self._directions).max(axis=0)
        return extent

    def points(self, X: qf.Array) -> qf.Array:
        run, x = self.run, self._at.x
        X = run.repair(X if self._directions is None else x + self.moves(X - x))
        for row in np.flatnonzero(~run.allows(X)) if run.known.kept else ():
            X[row] = pulled_inside(run, X[row], self._whole.real, self._units)
        return X

    def values(self, X: qf.Array) -> Stage[qf.Array]:
        return self._whole.values(self.points(X))

    def table(self, X: qf.Array) -> Stage[qf.Array]:
        table = yield from super().table(X)
        if self._at.row is not None:
            table[np.ix_(~np.isnan(table[:, 0]), self._columns)] = self._at.row[self._columns]
        return table

    def visit(self, x: qf.Array) -> Stage[Point]:
        return self._whole.visit(self.points(x[None])[0])

    def start(self, point: Point | qf.Array, *, gradient: bool = False) -> Stage[Point]:
        return self._whole.start(point, gradient=gradient)

    def gradient(self, x: qf.Array) -> qf.Array | None:
        gradient = self._whole.gradient(x)
        if gradient is not None and self._directions is not None:
            gradient[self.real] = self._directions @ gradient[self._whole.real]
        return gradient

    def by_variable(self, slopes: qf.Array) -> qf.Array:
        """Across an equality nothing was measured, and the slopes are taken to be zero."""
        axes, units = self._whole.real, self._units[self._whole.real]
        J = super().by_variable(slopes)
        if self._directions is not None and len(self.real):
            Q, R = np.linalg.qr((self._directions / units).T)
            J[:, axes] = (Q @ np.linalg.solve(R.T, slopes)).T / units
        return J

    def jacobian(self, slopes: qf.Array) -> qf.Array:
        J = self.by_variable(slopes)
        if self._J is not None and len(self._J) == len(self._columns):
            J[np.ix_(self._columns, self._whole.real)] = self._J
        return J

    def held_columns(self) -> qf.Indices:
        if self._J is None or self._directions is None or len(self._J) != len(self._columns):
            return self._columns[:0]
        slopes, sizes = self._J @ self._directions.T, np.abs(self._J) @ np.abs(self._directions.T)
        return self._columns[(np.abs(slopes) <= _NEGLIGIBLE * sizes).all(axis=1)]


class _Cone:
    """The steps z, in units, with ``A z <= room`` (= in the `equal` rows) and within the box."""

    def __init__(
        self,
        A: qf.Array,
        room: qf.Array,
        equal: Mask,
        lower: qf.Array,
        upper: qf.Array,
        reach: float,
        shortest: float,
    ) -> None:
        origin, every = np.zeros((1, len(lower))), np.ones(len(lower), bool)
        lower, upper, is_bound = Polytope(A, room, equal).as_bounds(origin, every, lower, upper)
        self._lower, self._upper, self._reach = lower.ravel(), upper.ravel(), reach
        self._shortest = shortest + 1e-13 * reach
        self._is_pinned = self._upper - self._lower <= self._shortest
        A = A * ~self._is_pinned
        # With rows of this length, no probe of all the axes at once changes one by over `reach`.
        lengths = np.abs(A).sum(axis=1)
        rows = np.flatnonzero((lengths > 0) & ~is_bound)
        self._rows = Polytope(
            A[rows] / lengths[rows, None], room[rows] / lengths[rows], equal[rows]
        )

    def reduced_axes(self, shunned: Mask) -> tuple[qf.Array, qf.Indices]:
        """A direction in each row, and the variable that moves by 1 along it."""
        A, room, equal = self._rows
        near = np.flatnonzero(room < 2 * self._reach)
        near = near[np.lexsort((room[near], ~equal[near]))]
        # A basic variable should have room on both sides.
        fitness = np.minimum(-self._lower, self._upper).clip(1e-6, 1) * np.where(shunned, 1e-6, 1)
        rest, basic = A[near], dict[int, int]()
        for k, row in enumerate(near):  # Gaussian elimination, which passes over dependent rows
            sizes = np.abs(rest[k])
            if sizes.max() > _NEGLIGIBLE:
                pivot = int((sizes * fitness * (sizes > 1e-6 * sizes.max())).argmax())
                rest[k + 1 :] -= np.outer(rest[k + 1 :, pivot] / rest[k, pivot], rest[k])
                basic[pivot] = int(row)
        V, pivots, rows = np.eye(A.shape[1]), list(basic), list(basic.values())
        if basic:
            changes = -A[rows]  # that the basic variables must bring about, along each axis
            changes[:, pivots] = np.eye(len(rows))
            V[:, pivots] = np.linalg.solve(A[np.ix_(rows, pivots)], changes).T
            V[pivots] /= np.abs(V[pivots]).max(axis=1, keepdims=True)
        owners = np.setdiff1d(
            np.flatnonzero(~self._is_pinned), [p for p in pivots if equal[basic[p]]]
        )
        return V[owners], owners

    def room(self, V: qf.Array) -> qf.Array:
        """How far each direction can be followed."""
        A, room, equal = self._rows
        rates = np.hstack([V @ A[~equal].T, V, -V])
        gaps = np.concatenate([room[~equal], self._upper, -self._lower])
        closes = rates > _NEGLIGIBLE * np.abs(V).max(axis=1, keepdims=True)
        return np.where(closes, gaps / np.where(closes, rates, 1), np.inf).min(axis=1)

    def unblocked(self, V: qf.Array, owners: qf.Indices) -> tuple[qf.Array, qf.Indices]:
        """Replace the directions that have no room either way, as where many constraints meet.

        A direction that is square to the others is projected, both ways. If neither projection
        moves along it, then no step inside does, and it is dropped.
        """
        is_open = np.maximum(self.room(V), self.room(-V)) >= self._reach
        if is_open.all():
            return V, owners
        spanned = np.linalg.qr(V[is_open].T)[0].T
        for k in np.flatnonzero(~is_open):
            way = _square_to(spanned, V[k])
            if not way.any():  # a replacement has taken its place in the span
                way = max((_square_to(spanned, v, unit=False) for v in V), key=np.linalg.norm)
                way = _square_to(spanned, way)
            steps = self._reach * np.array([way, -way])
            scales = np.tile(1.0 * ~self._is_pinned, (2, 1))
            for _ in range(2):  # the second pass mends the rounding of the first
                steps = self._rows.project(steps, self._lower, self._upper, scales)
            step = steps[np.abs(steps @ way).argmax()]
            is_open[k] = abs(step @ way) > self._shortest
            if is_open[k]:
                V[k] = step / self._reach
            spanned = np.vstack([spanned, _square_to(spanned, step) if is_open[k] else way])
        return V[is_open], owners[is_open]


def _square_to(basis: qf.Array, vector: qf.Array, unit: bool = True) -> qf.Array:
    """The part of `vector` that the orthonormal rows of `basis` lack: zeros if it is rounding."""
    rest = vector - (basis @ vector) @ basis
    length = np.linalg.norm(rest)
    if not length > _NEGLIGIBLE * np.linalg.norm(vector):
        return 0 * rest
    return rest / length if unit else rest
