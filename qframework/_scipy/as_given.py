"""A problem posed in the caller's own forms, so that the solver takes the path it has in scipy."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import scipy

from qframework._interfaces.run import Run
from qframework._interfaces.values import Values
from qframework._introspection import wants_result
from qframework._scipy.constraints import LoopConstraints, as_argument
from qframework._scipy.functions import Call
from qframework._scipy.signs import with_callers_signs
from qframework._scipy_solver.names import TAKE_CONSTRAINTS, with_values_negated
from qframework._scipy_solver.posing import Evaluate, Posed, offsets, point_key
from qframework._types import Array

#: The solvers that can hand over all the probes of a gradient together, through `workers`.
DIFFERENCE_IN_BATCHES = {"bfgs", "cg", "l-bfgs-b", "tnc", "slsqp", "trust-constr"}
_HAS_WORKERS = np.lib.NumpyVersion(scipy.__version__) >= "1.16.0"
# No step of a finite difference is longer than this, in units of max(|x|, 1).
_LONGEST_PROBE = 1e-2
# Two answers that are closer than this, in the same units, are the same.
_SAME_POINT = 1e-4
# So many halvings find the edge of keep_feasible to the last digit.
_HALVINGS = 52


class SpentError(Exception):
    """Complex steps, which the loop does not count, have taken the rest of the budget."""


class AsGiven(Posed):
    def __init__(
        self, call: Call, constraints: LoopConstraints, run: Run, evaluate: Evaluate
    ) -> None:
        super().__init__(run, evaluate)
        self._call, self._constraints = call, constraints
        #: Calls of the objective at complex points, which no batch can hold.
        self.complex_steps = 0
        #: The largest violation of a constraint at the answer.
        self.violation = math.nan
        #: The points that were fetched ahead. Any other is evaluated each time it is asked for.
        self._unread: set[bytes] = set()
        self._sign = -1 if call.maximize else 1
        self._origin: Array | None = None
        self._stops_at_barrier = call.name not in TAKE_CONSTRAINTS

    def arguments(self) -> dict[str, Any]:
        call = self._call
        options = with_values_negated(call.options) if call.maximize else dict(call.options)
        if call.in_batches and _HAS_WORKERS and call.name in DIFFERENCE_IN_BATCHES:
            options["workers"] = self.map
        return {
            "fun": self.objective,
            "x0": self._start(),
            "args": call.args,
            "method": call.method,
            "jac": self.gradient if callable(call.jac) else call.jac,
            "hess": self._signed(call.hess),
            "hessp": self._signed(call.hessp),
            "bounds": call.bounds,
            "constraints": self._constraints.for_scipy(self.constraint),
            "tol": call.tol,
            "callback": self._callback(),
            "options": options,
        }

    def fault(self, answer: Any) -> str | None:
        """The limits that the solver heeds are held to its own tolerance, or to constraint_tol."""
        x, call = np.ravel(answer["x"]), self._call
        if not np.isfinite(x).all():
            return "x is not finite."
        if self.is_barred(x):
            return self._fault_of_barred(x)
        if self._run.constrained:
            values = self._known(x) or self._constraints.at(x, call.vectorized)
            assert values.G is not None and values.H is not None
            self.violation = float(np.hstack([values.G, np.abs(values.H)]).max(initial=0))
            if call.constraint_tol is not None and self._run.violation(values)[0] > 0:
                return "x breaks a constraint by more than constraint_tol."
        return self.unguarded_fault(x)

    def _fault_of_barred(self, x: Array) -> str | None:
        """The best point inside becomes the answer, which is sound if it is all but the same."""
        best = self._run.best_x
        if best is not None and offsets([point_key(best)], x).max() <= _SAME_POINT:
            return None
        return "The solver ended outside keep_feasible, so x is only the best point inside."

    def unguarded_fault(self, x: Array) -> str | None:
        """Of the limits that the solver ignores, or has no tolerance for, one that `x` breaks."""
        for constraint in self._constraints.unguarded:
            values = self._constraints.at(x, self._call.vectorized, [constraint])
            if self._run.violation(values)[0] != 0:
                assert values.G is not None and values.H is not None
                self.violation = float(np.hstack([values.G, np.abs(values.H)]).max())
                return f"x does not meet {constraint.name}."
        return None

    def objective(self, x: Any, *args: Any) -> Any:
        x = np.ravel(x)
        if self.is_barred(x.real) and (inside := self._in_place_of(x.real)) is not None:
            x = inside + (x - x.real)
        if np.iscomplexobj(x):
            if self.is_barred(x.real):
                return np.nan
            self._check_budget()
            self.complex_steps += 1
            value = self._call.fun(as_argument(x, self._call.vectorized), *args)
            return self._sign * np.asarray(value).item()
        value, gradient = np.float64(np.nan), np.full(len(x), np.nan)
        if np.isfinite(x).all():
            key = point_key(x)
            if key not in self._unread:
                self._obtain(x[None])
            self._unread.discard(key)
            _, values = self._recent[key]
            value = self._call.fun.precision(values.F[0])
            if values.gradient is not None:
                gradient = values.gradient[0].copy()
            if self._origin is None and np.isfinite(value):
                self._origin = x.astype(float)
        return (value, gradient) if self._call.jac is True else value

    def gradient(self, x: Any, *args: Any) -> Any:
        x = np.ravel(x)
        if self.is_barred(x.real):
            inside = self._in_place_of(x.real)
            return x * np.nan if inside is None else self.gradient(inside + (x - x.real), *args)
        if np.iscomplexobj(x):  # hess="cs"
            return self._sign * np.asarray(self._call.jac(x, *args))
        return self._run.gradient(x.astype(float)) if np.isfinite(x).all() else x * np.nan

    def is_barred(self, x: Array) -> bool:
        """Whether keep_feasible bars the point from the objective and its derivatives."""
        run = self._run
        return run.is_confined and bool(np.isfinite(x).all()) and not run.allows(x[None])[0]

    def _in_place_of(self, x: Array) -> Array | None:
        """For a barred point, the last one inside on the way to it from the first that worked.

        A solver that heeds the constraints sees for itself that x is outside, and NaN as its value
        would spoil its differences and its Hessian. To any other, the constraints are a wall.
        """
        if self._stops_at_barrier:
            return None
        if self._origin is None:
            self._obtain(x[None])  # the loop then looks for a point inside
            self._origin = self._run.best_x
        if (inside := self._origin) is not None:
            for _ in range(_HALVINGS):
                middle = (inside + x) / 2
                inside, x = (inside, middle) if self.is_barred(middle) else (middle, x)
        return inside

    def constraint(self, index: int, x: Any) -> Array:
        """Called alone where scipy has not asked for the objective, as it may be undefined."""
        x = np.ravel(x)
        values = None
        if not np.iscomplexobj(x):
            if self._known(x) is None and self._objective_follows(x):
                self._obtain(x[None])
            values = self._known(x)
        if values is not None and np.isnan(values.F[0]) and self.is_barred(x):
            values = None
        recorded = None if values is None else self._constraints.recorded(index, values)
        if recorded is None:
            return self._constraints.called(index, x, self._call.vectorized)
        return recorded

    def map(self, function: Callable[[Array], Any], points: Iterable[Array]) -> list[Any]:
        """scipy's `workers`, through which it takes the differences of a gradient."""
        points = list(points)
        X = np.array(points)
        # scipy may have left out the fixed variables, or be taking differences of the gradient.
        ours = X.shape[1:] == (self._run.dim,) and not self._run.has_gradient
        if ours and X.dtype.kind == "f" and np.isfinite(X).all():
            self._obtain(X)
        return [function(x) for x in points]

    def _objective_follows(self, x: Array) -> bool:
        """Since scipy 1.18, trust-constr asks for the constraints of a point before its objective.

        Evaluating both at once lets a journal hold them. That is right only where the objective
        is sure to be wanted: not under keep_feasible, nor at a probe that is the constraints' own.
        """
        call, entries = self._call, self._constraints.entries
        if call.name != "trust-constr" or not np.isfinite(x).all():
            return False
        if any(np.any(getattr(limit, "keep_feasible", False)) for limit in [call.bounds, *entries]):
            return False
        steps = offsets(self._recent, x)
        is_probe = (np.count_nonzero(steps, axis=1) == 1) & (steps.max(axis=1) < _LONGEST_PROBE)
        return not is_probe.any() or self._shares_probes()

    def _shares_probes(self) -> bool:
        """Whether the objective and the constraints all have scipy's default differences."""
        call = self._call
        settings = [call.hess, call.hessp, call.options.get("finite_diff_rel_step")]
        schemes = [call.jac or "2-point"]
        for entry in self._constraints.entries:
            settings.append(getattr(entry, "finite_diff_rel_step", None))
            scheme = getattr(entry, "jac", "2-point")
            schemes.append("2-point" if callable(scheme) else scheme)
        is_default = all(s is None for s in settings) and all(s == "2-point" for s in schemes)
        return is_default and not call.in_batches

    def _start(self) -> Array:
        call, run = self._call, self._run
        # Where a journal did not replay, the run goes on from its best point.
        x0 = call.x0 if run.x0 is None or np.array_equal(run.x0, call.x0) else run.x0
        box = self._constraints.box
        if call.name == "tnc" and box:  # it would evaluate x0 outside the bounds before it clips
            inside = np.clip(x0, box.lower, box.upper)
            return x0 if np.array_equal(inside, x0) else inside
        return x0

    def _signed(self, derivative: Any) -> Any:
        if not (self._call.maximize and callable(derivative)):
            return derivative
        return lambda *arguments: -1 * _operator(derivative(*arguments))

    def _callback(self) -> Any:
        """With the caller's signs, and with no annotations for a solver to evaluate."""
        callback, maximize = self._call.callback, self._call.maximize
        if not callable(callback) or not (maximize or self._call.name):
            return callback

        def shown(thing: Any) -> Any:
            return with_callers_signs(thing) if maximize and isinstance(thing, dict) else thing

        if wants_result(callback):
            return lambda intermediate_result: callback(
                intermediate_result=shown(intermediate_result)
            )
        return lambda *arguments: callback(*map(shown, arguments))

    def _known(self, x: Array) -> Values | None:
        _, values = self._recent.get(point_key(x), (None, None))
        return values

    def _obtain(self, X: Array) -> None:
        self._check_budget()
        super()._obtain(X)
        self._unread = {key for key in self._unread if key in self._recent}
        self._unread.update(map(point_key, X))

    def _check_budget(self) -> None:
        if self.complex_steps and self._run.remaining <= self.complex_steps:
            raise SpentError


def _operator(matrix: Any) -> Any:
    return np.asarray(matrix) if isinstance(matrix, list | tuple) else matrix
