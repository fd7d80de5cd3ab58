"""The scalar view of a run, against which every stage of the toolbox is written."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics import EPS, MOST_NUMBERS, Mask

# A start this much smaller than its range says more about the variable's size than the range does.
_LOOSE = 1e3
# Units stop growing here, so that an objective with no minimum does not lead to overflow.
_LARGEST_UNIT = 1e150
_MOST_REMEMBERED = 2**17
# An equality's band, as a share of its spread, which a search by comparisons can still hit.
# Integers meet an equality exactly or not at all, so theirs is narrower by the second factor.
_BAND, _EXACTER = 1e-4, 1e-6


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


@dataclass
class Knowledge:
    """What the stages have learnt of a problem. All views of one run share it."""

    #: Each variable's unit, as measured at `anchor`.
    units: qf.Array
    anchor: qf.Array
    #: The standard deviation of each objective's and constraint's errors, and their values where
    #: it was measured. Both are empty until then.
    noise: qf.Array = field(default_factory=lambda: np.empty(0))
    noise_level: qf.Array = field(default_factory=lambda: np.empty(0))
    #: What the last three digits of x do to the value, at the lowest point probed, and its value.
    floor: float = 0.0
    floor_level: float = math.inf
    #: The value at which moves of every scale were last tried.
    probed: float = math.inf
    #: For each variable that only adds rounding errors, the ends between which those are harmless.
    fences: dict[int, tuple[float, float]] = field(default_factory=dict)
    #: Whether too few variables have proved linear for `project` to pay.
    nonlinear: bool = False
    #: The least and the greatest value of each constraint, and which have taken no third value.
    ends: tuple[qf.Array, ...] = ()
    two_valued: Mask = field(default_factory=lambda: np.ones(1, bool))
    #: Whether the caller's gradient is there, and has not proved wrong.
    gradient: bool = False
    #: Where all variables are integers: each point's values, and the points asked for.
    values: dict[bytes, qf.Array] = field(default_factory=dict)
    requests: int = 0
    #: The band within which each constraint counts as met, once `sqp` has set it.
    bands: qf.Array | None = None
    #: Until then: each equality's least and greatest value, and the spread that set its band.
    extremes: tuple[qf.Array, ...] = ()
    spread: qf.Array | float = 0.0


class View:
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
        self.run = run
        #: The variables that are not integers.
        self.real = np.flatnonzero(~run.integer)
        #: The walls. A periodic variable has none.
        self.lower = np.where(run.periodic, -np.inf, run.lower)
        self.upper = np.where(run.periodic, np.inf, run.upper)
        self._periods = np.where(run.periodic, run.width, 0) if run.periodic.any() else None
        #: The number of distinct points.
        self.size = math.inf if len(self.real) else math.prod(run.width.tolist())
        #: Gains up to this count as none.
        self.tol = run.tol or 0.0
        self.known = Knowledge(*_first_units(run), gradient=run.has_gradient)
        self._scalarise: Callable[[qf.Array], qf.Array] | None = None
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
    def floor(self) -> float:
        """The least gain worth having where the values fall to zero, and rounding sets none."""
        return self.known.floor if self._scalarise is None else 0.0

    def feasible(self, f: float) -> bool:
        return f < self._worst

    def units(self, x: qf.Array) -> qf.Array:
        """How far each variable must move from `x` to matter. Far from where they were measured,
        units grow with the distance, up to the range."""
        moved = np.minimum(np.abs(x - self.known.anchor), _LARGEST_UNIT)
        return np.maximum(moved, self.known.units)

    def resolution(self, x: qf.Array) -> qf.Array:
        """The shortest step from `x` that is worth taking."""
        return EPS * (np.abs(x) + 1e-8 * self.known.units)

    def rounding(self, f: float) -> float:
        """Values of the size of `f` that are closer than this are the same minimum's."""
        return max(self.tol, 1e4 * EPS * abs(f), 100 * self.floor)

    def negligible(self, f: float) -> float:
        """The greatest gain over `f` that a step need not try for."""
        return max(self.tol, 100 * EPS * abs(f), self.floor)

    def gains(self, old: float, new: float) -> bool:
        """Whether `new` is lower than `old` by more than `tol` and rounding explain."""
        return old - new > self.rounding(new)

    def noise(self, row: qf.Array) -> qf.Array:
        """The deviation of the errors in a row of `table`: zero until `measure_noise` finds some.

        Errors may shrink with the values, so smaller values are given the benefit of the doubt.
        """
        noise, level = self.known.noise, self.known.noise_level
        if not len(noise):
            return np.zeros(len(row))
        if self._scalarise is not None:
            m = len(noise) - len(row) + 1
            moved = self._scalarise(level[:m] + np.eye(m + 1, m) * noise[:m])
            return np.append(np.hypot.reduce(np.abs(moved[:m] - moved[m])), noise[m:])
        share = np.fmin((abs(row[0]) + noise[0]) / (abs(level[0]) + noise[0] + 1e-300), 1)
        return np.append(share * noise[0], noise[1:])

    def inward(self, x: qf.Array) -> qf.Array:
        """For each variable, the sign of the way to its farther bound."""
        return np.where(x - self.lower <= self.upper - x, 1.0, -1.0)

    def between(self, start: qf.Array, end: qf.Array) -> qf.Array:
        """``end - start``, by the short way round in a periodic variable."""
        if self._periods is None:
            return end - start
        return end - start - self._periods * np.rint((end - start) / self.run.width)

    def values(self, X: qf.Array) -> Stage[qf.Array]:
        """The values (n,) of `X`, with infeasible and failed points behind all others.

        Where all variables are integers, no point is paid for twice unless the run is noisy.
        """
        if len(self.real) or self.run.noisy or not len(X):
            F = yield (X := self._fenced(X))
            self._last = X, self.run.raw
        else:
            F = yield from self._recall(self.run.snap(X))
        if self.run.constrained and self.known.two_valued.any() and len(X):
            self._count_values(np.hstack([part for part in self.run.raw[1:3] if part is not None]))
        if self.run.constrained and self.known.bands is None and self.run.raw.H is not None:
            self._narrow_bands(self.run.raw.H)
        if self._observer is not None and len(X):
            self._observer(X, F)
        if self._scalarise is None:
            return F
        scalars = np.fmin(self._scalarise(F), qf.INFEASIBLE / 2)
        return np.where(F[:, 0] < self._worst, scalars, F[:, 0])

    def objectives(self, F: qf.Array) -> qf.Array:
        """What the view minimises, feasible or not, for the objectives `F` of `run.raw`."""
        return F if self._scalarise is None else self._scalarise(F)

    def table(self, X: qf.Array) -> Stage[qf.Array]:
        """For each point a row: the objective, feasible or not, then inequalities, equalities."""
        F = yield from self.values(X)
        return self._rows() if self.run.constrained else F[:, None]

    def visit(self, x: qf.Array) -> Stage[Point]:
        """Evaluate one point."""
        X = self._fenced(self.run.snap(x[None]))
        F = yield from self.values(X)
        row = self._rows()[0] if self.run.constrained and len(self.real) else F
        return Point(X[0], F.item(), row=row)

    def start(self, point: Point | qf.Array, *, gradient: bool = False) -> Stage[Point]:
        """`point` with its value and row, and if asked for ready for `gradient`.

        It is evaluated only if something is missing.
        """
        if not isinstance(point, Point):
            return (yield from self.visit(point))
        X, raw = self._last
        rows = np.flatnonzero((point.x == X).all(axis=1) & (raw is self.run.raw))
        if not len(rows) and gradient and self.has_gradient:
            return (yield from self.visit(point.x))
        if not self.run.constrained:
            return Point(point.x, point.f, row=np.array([point.f]))
        if point.row is None and not len(rows):
            return (yield from self.visit(point.x))
        return Point(point.x, point.f, row=self._rows()[rows[0]] if len(rows) else point.row)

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
            parts.append((yield from self.table(X) if table else self.values(X)))
        return np.concatenate(parts) if parts else np.empty(0)

    def set_floor(self, at: Point, curvatures: qf.Array) -> None:
        if self._scalarise is None and at.f <= self.known.floor_level:
            steps = 1e3 * self.resolution(at.x)[self.real]
            self.known.floor = float(np.abs(curvatures * steps) @ steps)
            self.known.floor_level = at.f

    def _fenced(self, X: qf.Array) -> qf.Array:
        X = X.copy() if self.known.fences else X
        for axis, ends in self.known.fences.items():
            X[:, axis] = X[:, axis].clip(*ends)
        return X

    def _narrow_bands(self, H: qf.Array) -> None:
        """Until `sqp` measures an equality's scale, the spread of its values stands in for it."""
        known, run = self.known, self.run
        if run.constraint_tol_given or not H.size:
            return
        seen = np.vstack([np.where(np.isfinite(H), H, np.nan), *known.extremes])
        known.extremes = np.fmin.reduce(seen), np.fmax.reduce(seen)
        spread = np.nan_to_num(known.extremes[1] - known.extremes[0])
        if (spread > 30 * known.spread).any():  # each change ranks the run's points anew
            known.spread, band = spread, _BAND * (spread if len(self.real) else _EXACTER * spread)
            run.tolerate(0.0, np.where(spread > 0, np.minimum(band, _BAND), _BAND))

    def _count_values(self, C: qf.Array) -> None:
        known = self.known
        seen = np.vstack([C, *known.ends])
        low, high = known.ends = np.fmin.reduce(seen), np.fmax.reduce(seen)
        known.two_valued = known.two_valued & ~((seen > low) & (seen < high)).any(axis=0)

    def _rows(self) -> qf.Array:
        F, G, H, _ = self.run.raw
        assert G is not None and H is not None
        return np.column_stack([self.objectives(F), G, H])

    def _recall(self, X: qf.Array) -> Stage[qf.Array]:
        known = self.known.values
        if len(known) * max(self.run.dim // 32, 1) > _MOST_REMEMBERED:
            known = self.known.values = {}
        self.known.requests += len(X)
        keys = [x.tobytes() for x in X + 0.0]  # -0.0 is 0.0
        if new := {key: row for row, key in enumerate(keys) if key not in known}:
            known.update(zip(new, (yield X[list(new.values())]).tolist(), strict=True))
        return np.array([known[key] for key in keys])


def _first_units(run: qf.Run) -> tuple[qf.Array, qf.Array]:
    """A guess at the units, from the ranges or else the sizes of x0, and the point it holds at."""
    if run.x0 is None:
        return run.width.copy(), run.lower.copy()
    sizes = np.where(run.x0 == 0, 1, np.abs(run.x0))
    # Sizes with no gap of a decade between them share the largest, as one may be small by chance.
    ordered = np.sort(sizes)
    tops = ordered[np.append(ordered[1:] > 10 * ordered[:-1], True)]
    sizes = tops[np.searchsorted(tops, sizes)] + 4 * run.integer
    return np.where(run.width > _LOOSE * sizes, sizes, run.width), run.x0.copy()
