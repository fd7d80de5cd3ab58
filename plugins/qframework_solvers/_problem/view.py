"""The scalar view of a run, against which every stage of the toolbox is written."""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics import MOST_NUMBERS
from qframework_solvers._problem.cache import PointCache
from qframework_solvers._problem.known import pulled_inside
from qframework_solvers._problem.scales import Scales

# A failed probe is tried again at so many neighbours at most.
_MOST_SUBSTITUTES = 6


class Point(NamedTuple):
    """An evaluated search point.

    Attributes
    ----------
    x : ndarray (D,)
    f : float
        Its value in the view.
    converged : bool
        Whether the stage that returned it saw nothing more to gain nearby.
    row : ndarray, optional
        Its row of `View.table`, where that is known.

    Examples
    --------
    >>> run_stage(lambda view, at: view.visit(at.x + 1), lambda x: x @ x, [1.0]).f
    4.0
    """

    x: qf.Array
    f: float
    converged: bool = False
    row: qf.Array | None = None


class View(Scales):
    """One number to minimise at each search point of a run, and what is known of its scales.

    Parameters
    ----------
    run : qframework.Run
        The run whose objective is seen. For a front, `scalarised` makes one number of several.

    Examples
    --------
    >>> import qframework as qf
    >>> from qframework_solvers import View, quasi_newton
    >>> class Descent(qf.Algorithm):
    ...     def search(self, run):
    ...         yield from quasi_newton(View(run), run.initial_points(1)[0])
    >>> qf.minimize(lambda x: (x[0] - 1) ** 2, bounds=[(0, 3)], method=Descent()).x.round(4)
    array([1.])
    """

    #: Whether each `visit` also solves for some variables, which makes it dear.
    projected = False

    def __init__(self, run: qf.Run) -> None:
        super().__init__(run)
        self._cache, self._is_cached = PointCache(run), not (len(self.real) or run.noisy)
        self._give_up: Callable[[Point, float], bool] | None = None
        self._observer: Callable[[qf.Array, qf.Array], None] | None = None
        self._last = np.empty((0, run.dim)), run.raw
        self._worst = qf.INFEASIBLE if run.constrained else math.inf

    def scalarised(self, scalarise: Callable[[qf.Array], qf.Array]) -> Self:
        """A view of ``scalarise(F)``, which maps the objectives (n, m) to values (n,)."""
        view = copy.copy(self)
        view._scalarise = scalarise
        return view

    def observed(self, observer: Callable[[qf.Array, qf.Array], None]) -> Self:
        """A view that calls ``observer(X, F)`` with each batch, before any scalarisation."""
        view = copy.copy(self)
        view._observer = observer
        return view

    def holding(self, axes: qf.Indices) -> Self:
        """A view whose descents leave these real variables as they are. One must stay free."""
        view = copy.copy(self)
        view.real = np.setdiff1d(self.real, axes)
        return view

    def relaxing(self, axes: qf.Indices) -> Self:
        """A view that counts these integers among the real variables. They are still rounded."""
        view = copy.copy(self)
        view.real = np.union1d(self.real, axes)
        return view

    def to_within(self, tol: float) -> Self:
        """A view in which gains up to `tol` count as none."""
        view = copy.copy(self)
        view.tol = tol
        return view

    def giving_up(self, rule: Callable[[Point, float], bool]) -> Self:
        """A view whose stages end once ``rule(point, gain)``, where `gain` is all they expect."""
        view = copy.copy(self)
        view._give_up = rule
        return view

    def against(self, rival: float) -> Self:
        """A view whose stages end once they cannot beat the value `rival`."""
        return self.giving_up(lambda point, gain: point.f - gain > rival - self.rounding(point.f))

    def gives_up(self, point: Point, gain: float = 0.0) -> bool:
        """Whether a stage at `point` should end, if it can gain at most `gain` more."""
        return self._give_up is not None and self._give_up(point, gain)

    @property
    def has_gradient(self) -> bool:
        return self.known.gradient and self._scalarise is None

    @property
    def has_residuals(self) -> bool:
        """Whether the view's value is half a sum of squares, with nothing but bounds to keep to."""
        run = self.run
        return run.has_residuals and not (run.constrained or run.noisy or self._scalarise)

    def feasible(self, f: float) -> bool:
        return f < self._worst

    def values(self, X: qf.Array) -> Stage[qf.Array]:
        """The values (n,) of `X`, with infeasible and failed points behind all others.

        Where all variables are integers, no point is paid for twice unless the run is noisy.
        """
        run = self.run
        if not len(X):
            F = yield X
            return F if self._scalarise is None else np.empty(0)
        if self._is_cached:
            self.known.note_requests(len(X))
            F = yield from self._cache.values(run.snap(X))
        else:
            F = yield self._fenced(X)
            self._last = X, run.raw
        if run.constrained and run.raw.G is not None and run.raw.H is not None and len(run.raw.G):
            self.known.note_constraints(run.raw.G, run.raw.H)
        if self._observer is not None:
            self._observer(X, F)
        if self._scalarise is None:
            return F
        scalars = np.fmin(self._scalarise(F), qf.INFEASIBLE / 2)
        return np.where(F[:, 0] < self._worst, scalars, F[:, 0])

    def probe(self, X: qf.Array) -> Stage[qf.Array]:
        """`values`, for a stage that needs every one of them.

        Where points fail here and there, a close neighbour stands in, and takes the row in `X`.
        """
        F = yield from self.values(X)
        if F.ndim == 1 and len(F) and F.item(F.argmax()) == math.inf and not self.run.integer.all():
            yield from self._substitute(X, F)
        return F

    def residuals(self, X: qf.Array) -> Stage[tuple[qf.Array, qf.Array]]:
        """`probe` in a fit: the values (n,), and the residuals (n, m), which are NaN if it failed.

        The rows of `X` become the points as they were evaluated.
        """
        X[:] = self.run.snap(X)
        F = yield from self.values(X)
        R = self.run.residuals(X)
        if not np.isfinite(F).all():
            yield from self._substitute(X, F, R)
        return F, R

    def objectives(self, F: qf.Array) -> qf.Array:
        """What the view minimises, feasible or not, for the objectives `F` of `run.raw`."""
        return F if self._scalarise is None else self._scalarise(F)

    def table(self, X: qf.Array) -> Stage[qf.Array]:
        """For each point a row: the objective, feasible or not, then inequalities, equalities."""
        F = yield from self.probe(X)
        return self._rows(X) if self.run.constrained else F[:, None]

    def visit(self, x: qf.Array) -> Stage[Point]:
        """Evaluate one point, after moving it inside the constraints that the loop enforces."""
        run, X = self.run, self._fenced(self.run.snap(x[None]))
        if run.is_confined and not run.allows(X)[0]:
            X = pulled_inside(run, X[0], self.real, self.units(X[0]))[None]
            if not run.allows(X)[0]:  # to a descent, this is a wall
                yield from self.values(X)
                self.known.failures.in_regions += bool(run.known.functions)
                return Point(X[0], math.inf, row=self._rows(X)[0])
        F = yield from self.probe(X)
        if self.known.gradient:  # no differences will be taken that could show the errors
            self.known.note_precision(F.item(0))
        return Point(X[0], F.item(), row=self._rows(X)[0] if self.run.constrained else F)

    def start(self, point: Point | qf.Array, *, gradient: bool = False) -> Stage[Point]:
        """`point` with its value and row, and if asked for ready for `gradient`.

        It is evaluated only if something is missing.
        """
        if not isinstance(point, Point):
            if np.shape(point) != (self.run.dim,):
                raise ValueError(
                    f"A stage starts from a Point or from {self.run.dim} numbers, not from "
                    f"{point!r:.60}. Before any evaluation, use run.initial_points(1)[0]."
                )
            return (yield from self.visit(np.asarray(point, float)))
        if self.run.is_confined and not self.run.allows(point.x[None])[0]:
            return (yield from self.visit(point.x))
        X, raw = self._last
        rows = np.flatnonzero((point.x == X).all(axis=1) & (raw is self.run.raw))
        if not len(rows) and gradient and self.has_gradient:
            return (yield from self.visit(point.x))
        if not self.run.constrained:
            return Point(point.x, point.f, row=np.array([point.f]))
        if point.row is None and not len(rows):
            return (yield from self.visit(point.x))
        return Point(point.x, point.f, row=self._rows(X)[rows[0]] if len(rows) else point.row)

    def gradient(self, x: qf.Array) -> qf.Array | None:
        """The caller's gradient at a point of the last batch, if there is a finite one."""
        if not self.has_gradient:
            return None
        gradient = np.where(self.run.integer, 0, self.run.gradient(x))
        return gradient if np.isfinite(gradient).all() else None

    def vary(
        self, x: qf.Array, axes: qf.Indices, to: qf.Array, *, table: bool = False
    ) -> Stage[qf.Array]:
        """For each k, the value or the row of `x` with variable ``axes[k]`` set to ``to[k]``."""
        parts, most = [], max(MOST_NUMBERS // len(x), 8)
        for first in range(0, len(axes), most):
            part = slice(first, first + most)
            X = np.tile(x, (len(axes[part]), 1))
            X[np.arange(len(X)), axes[part]] = to[part]
            parts.append((yield from self.table(X) if table else self.probe(X)))
        return np.concatenate(parts) if parts else np.empty((0, 1) if table else 0)

    def moves(self, steps: qf.Array) -> qf.Array:
        """What steps along the view's axes change in the run's variables. See `around`."""
        return steps

    def extent(self, step: qf.Array) -> qf.Array:
        """For each of the run's variables, the most that the step along one axis moves it."""
        return np.abs(step)

    def points(self, X: qf.Array) -> qf.Array:
        """The run's points that the view's stand for, as they would be evaluated."""
        return self.run.snap(X)

    def by_variable(self, slopes: qf.Array) -> qf.Array:
        """Slopes (real, k) along the view's axes as slopes (k, D) by the run's variables."""
        J = np.zeros((slopes.shape[1], self.run.dim))
        J[:, self.real] = slopes.T
        return J

    def jacobian(self, slopes: qf.Array) -> qf.Array:
        """`by_variable` for all the columns of the table."""
        return self.by_variable(slopes)

    def held_columns(self) -> qf.Indices:
        """The columns of the table that are known not to change along any of the view's axes."""
        return np.empty(0, np.intp)

    def set_floor(self, at: Point, slopes: qf.Array, curvatures: qf.Array) -> None:
        """From the objective's derivatives along the real variables."""
        if self._scalarise is None:
            ulps = self.resolution(at.x)[self.real]
            is_held = self.run.constrained | (at.x == self.lower) | (at.x == self.upper)
            rates = np.where(is_held[self.real], np.abs(slopes) / 10, 0)
            rates += 1e6 * np.abs(curvatures) * ulps
            self.known.set_floor(at.f, float(rates @ ulps))

    def report_minimum(self, f: float, accuracy: float) -> None:
        """Take note of a minimum in the real variables. With no others, tell the run too."""
        if self._scalarise is None and len(self.real) == np.count_nonzero(~self.run.integer):
            self.known.minimum = min(self.known.minimum, (f, accuracy))
            if not self.run.integer.any():
                self.run.report_convergence(f, accuracy)

    def is_confirmed(self, f: float) -> bool:
        """Whether `f` is the value of the lowest minimum that `confirm_minimum` has passed."""
        lowest, accuracy = self.known.minimum
        return abs(f - lowest) <= accuracy

    def _substitute(self, X: qf.Array, F: qf.Array, R: qf.Array | None = None) -> Stage[None]:
        """Mend the failed rows of `X`, of their values `F` and residuals `R`, and of `run.raw`."""
        run, failures, axes = self.run, self.known.failures, ~self.run.integer
        raw = copy.deepcopy(run.raw)
        for _ in range(_MOST_SUBSTITUTES):
            nudge, most = failures.next_try()
            rows = np.flatnonzero(np.isinf(F))[:most]
            if not len(rows):
                break
            near = X[rows]
            lengths = np.maximum(nudge * self.units(near), 4 * self.resolution(near))[:, axes]
            near[:, axes] += lengths * run.rng.standard_normal(lengths.shape)
            values = yield from self.values(run.clip(near))
            worked = values < math.inf
            failures.note(nudge, len(rows), int(worked.sum()))
            X[rows[worked]], F[rows] = near[worked], values
            if R is not None and R.size:
                R[rows] = run.residuals(near)
            for mended, new in zip(raw, run.raw, strict=True):
                if mended is not None and new is not None:
                    mended[rows] = new
        failures.in_regions += int(np.isinf(F).sum())
        if len(X) > 1:
            run.raw = raw

    def _fenced(self, X: qf.Array) -> qf.Array:
        for axis, ends in self.known.fences.items():
            X[:, axis] = X[:, axis].clip(*ends)
        return X

    def _rows(self, X: qf.Array) -> qf.Array:
        F, G, H, _ = self._cache.raw(self.run.snap(X)) if self._is_cached else self.run.raw
        assert G is not None and H is not None
        return np.column_stack([self.objectives(F), G, H])
