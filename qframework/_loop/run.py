"""The loop's side of what a method sees of its run."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qframework._interfaces.binary import matrix_form
from qframework._interfaces.matrix_form import MatrixForm
from qframework._interfaces.outputs import BadReturnError
from qframework._interfaces.run import Run
from qframework._interfaces.share import Share, current_share
from qframework._interfaces.values import Evaluated, Values, details_of
from qframework._loop.bands import read_bands
from qframework._loop.convergence import Convergence
from qframework._loop.estimate import Estimate
from qframework._loop.jacobian import ReportedJacobian
from qframework._loop.memory import keys
from qframework._loop.ranking import as_minimised, violation
from qframework._loop.record import Record
from qframework._loop.seeding import seeds
from qframework._loop.stopping import Stopping
from qframework._loop.widening import WideningSearch, may_widen
from qframework._plugins.own_parts import with_own_parts
from qframework._space.initial import Init, initial_points
from qframework._types import Array, Indices, Search, Tolerance


class LiveRun(Run):
    """`jac` maps a full point to its gradient, or is True if values include it.

    In a fit it gives the Jacobian of the residuals.
    """

    def __init__(
        self,
        record: Record,
        stopping: Stopping,
        x0: Array | None,
        jac: Callable[[Array], Array] | bool,
    ) -> None:
        plan, space = record.plan, record.plan.space
        super().__init__(space)
        self._record, self._stopping, self._jac = record, stopping, jac
        self._spent_before = record.nfev
        self._budget = max(plan.budget - record.nfev, 1)
        self._open_ended = plan.max_evals > plan.budget
        self._is_copy = False
        #: A stage may make a run of its own, which the stage's share does not bind.
        self._share_of_maker = current_share.get()
        #: The points that the running stage was last answered for, and their values.
        self.last_batch = np.empty((0, space.dim)), record.failed(0)
        self._data: list[tuple[Array, Values]] = []
        self._kept_rows = np.empty(0, np.intp)
        self._last_jacobian: tuple[Array, Array] | None = None

        self.job, self.method, self.problem = plan.job, plan.method, plan.problem
        known = record.nfev + record.n_earlier
        self.rng = np.random.default_rng([plan.seed, known] if known else plan.seed)
        #: The method may change `x0`, but not `start`, which the loop sees to have evaluated.
        self.start, self.x0 = x0, None if x0 is None else x0.copy()
        self.known = record.barrier.known
        self.tol = plan.tol
        self.has_gradient, self.has_residuals = bool(jac), plan.residuals
        self.constrained, self.noisy = plan.constrained, plan.noisy
        self.has_limit, self.constraint_tol_given = plan.has_limit, plan.constraint_tol_given
        self.asynchronous, self.workers = bool(plan.workers), 1
        self.threads = plan.threads
        self.max_points, self.n_obj = plan.max_points, plan.n_obj
        self.raw = Values(np.empty(0))

    def start_from(self, X: Array, values: Values) -> None:
        self._data = [(X, values)] if len(X) else []
        if kept := {key for points, _ in self._record.carried for key in keys(points)}:
            rows = {key: row for row, key in enumerate(keys(X)) if key in kept}
            self._kept_rows = np.fromiter(rows.values(), np.intp)

    def independent_copy(self, number: int, x0: Array) -> "LiveRun":
        """The run of another search beside this one. Only its evaluations count."""
        other = LiveRun(self._record, self._stopping, x0, self._jac)
        other.rng = np.random.default_rng([self._record.plan.seed, self._record.nfev, number])
        other.workers, other._is_copy = self.workers, True
        other.constraint_tol_given = self.constraint_tol_given
        return other

    def search(self) -> Search:
        search = self._methods_search()
        if self._is_copy or not may_widen(self._record.plan):
            return search
        return WideningSearch(self._record, search, self._search_in_wider_band)

    def _methods_search(self) -> Search:
        method = self._record.plan.algorithm
        search = method.search(self)
        if not hasattr(search, "send"):
            raise TypeError(f"{self.method}.search must yield its points: values = yield X.")
        return with_own_parts(method, search)

    def _search_in_wider_band(self) -> Search:
        """From all the data, with the budget that is left, as if the caller had given that band."""
        record = self._record
        record.carry(None)
        self._spent_before, self._budget = record.nfev, max(record.plan.budget - record.nfev, 1)
        self.x0, self.constraint_tol_given = self.best_x, True
        self.start_from(*record.start_search(recover=True))
        return self._methods_search()

    def show(self, X: Array, values: Values) -> None:
        """Make this the last batch."""
        self.last_batch, self.raw = (X, values), as_minimised(values, self._record.plan.maximize)
        if values.F.ndim == 2 and self._record.like is not None:
            self.n_obj = values.F.shape[1]

    def show_nothing(self) -> Array:
        """The answer to an empty batch."""
        self.raw = self._record.failed(0)
        return self.raw.F

    @property
    def _share(self) -> Share | None:
        share = current_share.get()
        return None if share is self._share_of_maker else share

    @property
    def x0(self) -> Array | None:
        share = self._share
        return self._x0 if share is None or share.start is None else self.snap(share.start[0])

    @x0.setter
    def x0(self, x: Array | None) -> None:
        self._x0 = x

    @property
    def _spent(self) -> int:
        return self._record.nfev - self._spent_before

    @property
    def nfev(self) -> int:
        share = self._share
        return self._spent if share is None else share.spent

    @property
    def budget(self) -> float:
        budget = self._budget
        while self._open_ended and budget <= self._spent:
            budget *= 2
        if (share := self._share) is None:
            return budget
        left = min(budget - self._spent, share.left(self._share_of_maker))
        return max(share.spent + max(left, 0), 1)

    @property
    def seconds_left(self) -> float:
        return self._stopping.seconds_left

    @property
    def best_x(self) -> Array | None:
        return None if self._record.best_x is None else self._record.best_x.copy()

    @property
    def best_f(self) -> float:
        return self._record.best_rank

    @property
    def constraint_tol(self) -> Tolerance:
        return self._record.bands.tolerance

    @property
    def evaluated(self) -> Evaluated:
        record = self._record
        if not (parts := [] if self._is_copy else self._data + record.beside):
            none = record.failed(0)
            return Evaluated(np.empty((0, self.dim)), none.F, none, self._kept_rows)
        X, values = record.joined(parts)
        raw = as_minimised(values, record.plan.maximize)
        return Evaluated(X.copy(), record.rank(values), raw, self._kept_rows)

    def initial_points(self, n: int, init: Init = "uniform") -> Array:
        self.require_memory(n * self.dim, f"A population of {n:,}", "Lower pop_size.")
        X = initial_points(self._space, n, init, None if self._spent else self._x0, self.rng)
        share = self._share
        if share is not None and share.start is not None and not share.spent:
            X[: len(share.start)] = self.snap(share.start[:n])
        elif self._data and not self._spent:
            data = self.evaluated
            chosen = data.X[seeds(data, n)]
            if self.x0 is not None:
                chosen = np.vstack([self.x0, chosen[(chosen != self.x0).any(axis=1)]])
            X[: len(chosen)] = chosen[:n]
        return X

    def tolerate(self, inequalities: float | Array, equalities: float | Array) -> None:
        tolerance = read_bands(inequalities, equalities, self._record.like)
        if self.constrained and not (self.constraint_tol_given or self._record.widened):
            self._record.tolerate(tolerance)

    def violation(self, values: Values) -> Array:
        return violation(values, self.constraint_tol)

    def linear_constraints(self, X: Array) -> tuple[Array, Array]:
        full, none = self._space.expand(self.snap(X)), np.empty((len(X), 0))
        parts = [c.linear(full) for c in self.known.linear]
        G, H = (np.hstack(kind) for kind in zip((none, none), *parts, strict=True))
        return G, H

    def known_columns(self) -> Indices:
        record = self._record
        columns = record.barrier.columns
        if not columns.is_settled:
            if record.best_x is not None and (best := record.best_values) is not None:
                columns.learn(record.best_x[None], best)
            columns.learn(*self.last_batch)
        return columns.indices()

    @property
    def is_confined(self) -> bool:
        return self._record.barrier.is_active

    def confine(self, repair: Callable[[Array], Array] | None, slack: Array) -> None:
        self._record.barrier.confine(repair, np.broadcast_to(slack, self.known.limits.shape))
        if self.x0 is not None and not self.allows(self.x0[None])[0]:
            self.start = self.repair(self.x0[None])[0]
            self.x0 = self.start.copy()

    def allows(self, X: Array) -> NDArray[np.bool_]:
        return np.equal(self._record.barrier.excess(self.snap(X)), 0)

    def repair(self, X: Array) -> Array:
        return self._record.barrier.repair(self.snap(X))

    def matrix_form(self) -> MatrixForm:
        plan = self._record.plan
        if not plan.has_matrix:
            return super().matrix_form()
        return matrix_form(plan.problem, plan.linear, bool(plan.maximize))

    def gradient(self, x: Array) -> Array:
        if not self._jac:
            raise ValueError("The caller gave no jac. Check run.has_gradient first.")
        if self.has_residuals:
            return np.asarray(self.residuals(x[None])[0] @ self.jacobian(x))
        space, x = self._space, self.snap(x)
        if self._breaks_keep_feasible(x):
            return np.full(self.dim, np.nan)
        self._record.njev += 1
        sign = -1 if self._record.plan.maximize else 1
        if callable(self._jac):
            return sign * space.reduce_gradient(self._jac(space.expand(x[None])[0]), x)
        X, values = self.last_batch
        rows = np.flatnonzero((x == X).all(axis=1))
        if not len(rows):
            raise ValueError("run.gradient takes a point of the last batch. Yield it first.")
        returned = values.gradient
        gradient = np.full(len(space.low), np.nan) if returned is None else returned[rows[0]]
        return sign * space.reduce_gradient(gradient, x)

    def residuals(self, X: Array) -> Array:
        if not self.has_residuals:
            raise ValueError("This run is not a fit. Check run.has_residuals first.")
        record, held = self._record, self._held_residuals()
        rows = np.full((len(X), record.n_residuals or 0), np.nan)
        for row, key in enumerate(keys(record.as_evaluated(X))):
            rows[row] = held.get(key, np.nan)
        return rows

    def _held_residuals(self) -> dict[bytes, Array]:
        record = self._record
        sources: list[tuple[Array, Values]] = [record.plan.earlier] if record.plan.earlier else []
        if record.best_x is not None and (best := record.best_values) is not None:
            sources.append((record.best_x[None], best))
        return {
            key: vector
            for X, values in [*sources, self.last_batch]
            for key, vector in zip(keys(X), details_of(values), strict=True)
            if vector is not None
        }

    def jacobian(self, x: Array) -> Array:
        if not (self.has_residuals and callable(self._jac)):
            raise ValueError(
                "There is no Jacobian. Check run.has_residuals and run.has_gradient first."
            )
        space, record, x = self._space, self._record, self.snap(x)
        if self._breaks_keep_feasible(x):
            return np.full((record.n_residuals or 0, self.dim), np.nan)
        if self._last_jacobian is None or not np.array_equal(x, self._last_jacobian[0]):
            record.njev += 1
            full = self._jac(space.expand(x[None])[0]).reshape(-1, len(space.low))
            if record.n_residuals not in (None, len(full)):
                raise BadReturnError(
                    f"jac returned {len(full):,} rows. Give one for each of the "
                    f"{record.n_residuals:,} residuals."
                )
            self._last_jacobian = x, space.reduce_gradient(full, x)
        return self._last_jacobian[1].copy()

    def _breaks_keep_feasible(self, x: Array) -> bool:
        """Where the objective must not be called, neither must its derivative."""
        return bool(self.known.kept) and self.known.kept_excess(x[None])[0] > 0

    def keep(self, X: Array, F: Array) -> None:
        if len(X) != len(F):
            raise ValueError(f"keep got {len(X)} points and {len(F)} values. Give as many of each.")
        if not self._is_copy:
            self._record.keep(X, F)

    def estimate(
        self,
        x: Array,
        fun: float,
        standard_error: float,
        constraints: tuple[Array, Array] | None = None,
    ) -> None:
        if not self.noisy:
            raise ValueError("Only a noisy run answers with an estimate. Check run.noisy first.")
        if self.constrained and constraints is None:
            raise ValueError("This run is constrained. Give estimate the constraints' values too.")
        F = np.array([-fun if self._record.plan.maximize else fun], float)
        parts = [np.array(part, float).reshape(1, -1) for part in constraints or ()]
        if not self._is_copy:
            self._record.estimate = Estimate(self.snap(x), Values(F, *parts), float(standard_error))

    def report_convergence(self, value: float, accuracy: float, *, confirmed: bool = True) -> None:
        record, report = self._record, Convergence(float(value), float(accuracy), confirmed)
        if report.holds_at(record.best_rank) and (confirmed or not record.converged):
            record.convergence = report

    def report_jacobian(self, x: Array, jacobian: Array) -> None:
        record, report = self._record, ReportedJacobian(x.copy(), jacobian)
        if report.holds_at(record.best_x, record.best_rank):
            record.jacobian = report

    def remark(self, sentence: str) -> None:
        if sentence not in self._record.remarks:
            self._record.remarks.append(sentence)

    def record(self, name: str, value: Any) -> None:
        if not self._is_copy:
            self._record.series.setdefault(name, []).append(value)
            self._record.series_nfev.setdefault(name, []).append(self._record.nfev)
