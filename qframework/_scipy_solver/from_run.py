"""A problem posed from the run alone: its box, and the values that the loop gives any method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qframework._interfaces.run import Run
from qframework._interfaces.values import Values
from qframework._scipy_solver.names import DERIVATIVE_FREE, TAKE_BOUNDS
from qframework._scipy_solver.posing import Evaluate, Posed, offsets, point_key
from qframework._types import Array

# Stands for a failed point. It is above any real value, and small enough to be squared.
_FAILED = 1e120
# Solvers end on either side of an active constraint, and only the inner side is feasible.
_MARGIN = 1e-10
# An end this close to a feasible point, in units of max(|x|, 1), is as good as that point.
_BESIDE = 1e-3
_WORST_RANK = float(np.finfo(float).max)


class FromRun(Posed):
    """One run of the solver of this `name` from `x0`. The variables in `held` stay as they are."""

    def __init__(
        self, run: Run, name: str, x0: Array, options: Any, held: Any, evaluate: Evaluate
    ) -> None:
        super().__init__(run, evaluate)
        self._name, self._x0, self._options, self._held = name, x0, options, held
        self._ranked = name == "nelder-mead"  # it only compares, so ranks can stand for constraints

    def arguments(self) -> dict[str, Any]:
        run, name, ranked = self._run, self._name, self._ranked
        uses_gradient = run.has_gradient and name not in DERIVATIVE_FREE
        return {
            "fun": self._rank if ranked else self._objective,
            "x0": self._x0,
            "method": name,
            "jac": self._gradient if uses_gradient else None,
            "bounds": self._bounds() if name in TAKE_BOUNDS else None,
            "constraints": self._constraints() if run.constrained and not ranked else (),
            "tol": run.tol,
            "options": dict(self._options),
        }

    def fault(self, answer: Any) -> str | None:
        """The bounds always hold, since the loop clips."""
        if answer.fun in (_FAILED, _WORST_RANK):
            answer.fun = np.inf
            return None
        if not (answer.success and self._run.constrained) or self._is_feasible(answer.x):
            return None
        if self._ranked or (inside := self._just_inside(answer.x)) is None:
            return "The solver ended outside the constraints, so x is only the best point tried."
        answer.x, answer.fun = inside, self._objective(inside)
        return None

    def _just_inside(self, x: Array) -> Array | None:
        """A feasible point next to `x`, which met only the solver's own, looser tolerance."""
        from scipy.optimize import minimize

        nearest = minimize(
            lambda y: ((y - x) @ (y - x) / 2, y - x),
            self._run.clip(x.copy()),
            method="SLSQP",
            jac=True,
            bounds=self._bounds(),
            constraints=self._constraints(),
            options={"ftol": _MARGIN / 100, "maxiter": 5},
        ).x
        is_beside = offsets([point_key(nearest)], x).max() <= _BESIDE
        return nearest if is_beside and self._is_feasible(nearest) else None

    def _bounds(self) -> Any:
        from scipy.optimize import Bounds

        ends = (np.where(self._held, self._x0, end) for end in (self._run.lower, self._run.upper))
        return Bounds(*ends, keep_feasible=self._name == "trust-constr")

    def _is_feasible(self, x: Array) -> bool:
        rank, values = self._values(x)
        return bool(rank < np.inf and self._run.violation(values)[0] == 0)

    def _rank(self, x: Array) -> float:
        """Evaluated anew each time, so that a solver that repeats itself spends its budget."""
        self._recent.pop(point_key(x), None)
        return min(self._values(x)[0], _WORST_RANK)

    def _objective(self, x: Array) -> float:
        rank, values = self._values(x)
        return _FAILED if rank == np.inf else min(values.F.item(), _FAILED)

    def _gradient(self, x: Array) -> Array:
        if not np.isfinite(x).all():
            return np.zeros_like(x)
        if point_key(x) != next(reversed(self._recent), None):  # it must be in the last batch
            self._obtain(x[None])
        return self._run.gradient(x)

    def _constraints(self) -> list[dict[str, Any]]:
        """As scipy's dicts. Their values at x0 show which kinds there are."""

        def slack(x: Array) -> Array:
            return self._run.constraint_tol[0] - self._limits(x, "G") - _MARGIN

        kinds: dict[str, Callable[[Array], Array]] = {
            "ineq": slack,
            "eq": lambda x: self._limits(x, "H"),
        }
        return [{"type": kind, "fun": fun} for kind, fun in kinds.items() if len(fun(self._x0))]

    def _limits(self, x: Array, kind: str) -> Array:
        rank, values = self._values(x)
        row = getattr(values, kind)[0]
        return np.full_like(row, _FAILED) if rank == np.inf else row.clip(-_FAILED, _FAILED)

    def _values(self, x: Array) -> tuple[float, Values]:
        if not np.isfinite(x).all():  # a gradient step across a failed point
            return np.inf, self._run.raw
        if point_key(x) not in self._recent:
            self._obtain(x[None])
        return self._recent[point_key(x)]
