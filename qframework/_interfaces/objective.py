"""The caller's functions as one map from full points to values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qframework._explanation.evidence import Declared
from qframework._interfaces.constraints import Constraint, read_constraints, read_own
from qframework._interfaces.goals import Goals
from qframework._interfaces.named import read_returned
from qframework._interfaces.outputs import BadReturnError, one_per_point, several_per_point
from qframework._interfaces.residuals import read_residuals
from qframework._interfaces.values import Values, concatenate
from qframework._space.space import Space
from qframework._types import Array, Vectorized

_NAME = "The objective"


class Objective:
    """Holds no state of a run, so that it can be sent to a worker."""

    def __init__(
        self,
        fun: Callable[..., Any],
        space: Space,
        *,
        args: Any = (),
        vectorized: Vectorized = False,
        n_obj: int | None = 1,
        own_constraints: tuple[int, int] = (0, 0),
        constraints: Any = (),
        returns_gradient: bool = False,
        returns_residuals: bool = False,
        goals: Goals | None = None,
    ) -> None:
        if not callable(fun):
            raise TypeError(f"The objective must be a function or a Problem, not {fun!r:.80}.")
        if vectorized not in (False, True, "rows"):
            raise ValueError(
                f'vectorized is False, True for (D, n) or "rows" for (n, D), not {vectorized!r}.'
            )
        self.fun, self.space, self.n_obj = fun, space, n_obj
        self.args = args if isinstance(args, tuple) else (args,)
        self.vectorized: Vectorized = "rows" if vectorized == "rows" else bool(vectorized)
        self.own_constraints, self.returns_gradient = own_constraints, returns_gradient
        self.returns_residuals, self.goals = returns_residuals, goals
        self.constraints = read_constraints(constraints, len(space.low))
        if not vectorized or space.names is not None:  # an array of points holds only indices
            self.constraints = [constraint.over_options(space) for constraint in self.constraints]
        self.constrained = bool(self.constraints) or any(own_constraints)
        #: One number per point and nothing else: the case worth a fast path.
        returns_more = returns_gradient or returns_residuals or goals is not None
        self.simple = n_obj == 1 and not (self.constrained or returns_more)

    def __call__(self, X: Array) -> Values:
        if self.vectorized or len(X) == 1:
            return self._evaluate(X)
        return concatenate([self._evaluate(x[None]) for x in X])

    def declared(self) -> tuple[Declared, ...]:
        """The names and limits of the constraints, in the order of their columns."""
        n_ineq, n_eq = self.own_constraints
        own = [Declared(f"g{i + 1}", np.array([-np.inf]), np.zeros(1)) for i in range(n_ineq)]
        own += [Declared(f"h{i + 1}", np.zeros(1), np.zeros(1)) for i in range(n_eq)]
        return (
            *(self.goals.as_constraints() if self.goals else own),
            *(constraint.declared() for constraint in self.constraints),
        )

    def argument(self, X: Array) -> Any:
        """What a function is given for `X`: always a copy, which it may change or keep."""
        if not self.vectorized:
            return self.space.present(X.copy())[0]
        return self.space.present_batch(X, rows=self.vectorized == "rows")

    def _evaluate(self, X: Array) -> Values:
        n, shape = len(X), self.vectorized
        output = self.fun(self.argument(X), *self.args)
        if self.simple:
            if type(output) is np.ndarray and output.shape == (n,) and output.dtype == float:
                return Values(output.copy())
            return Values(one_per_point(output, n, shape, _NAME))
        if self.returns_residuals:
            return self.add_constraints(X, read_residuals(output, n, shape))

        G = H = gradient = None
        if self.returns_gradient:
            output, slope = _unpack(output, 2, "With jac=True", "(value, gradient)")
            gradient = several_per_point(slope, n, shape, f"{_NAME}'s gradient", X.shape[1])
        if self.goals is not None:
            values = read_returned(self.goals, output, n, shape)
            return self.add_constraints(X, values._replace(gradient=gradient))
        if any(self.own_constraints):
            output, *own = _unpack(output, 3, "With n_ineq or n_eq", "(F, G, H)")
            G, H = (
                read_own(part, name, k, n, shape, f"{_NAME}'s {name}")
                for part, name, k in zip(own, "GH", self.own_constraints, strict=True)
            )
        return self.add_constraints(X, Values(self._objectives(output, n), G, H, gradient))

    def _objectives(self, output: Any, n: int) -> Array:
        if self.n_obj == 1:
            return one_per_point(output, n, self.vectorized, _NAME)
        F = several_per_point(output, n, self.vectorized, _NAME, self.n_obj)
        if F.shape[1] < 2 and np.isfinite(F).any():
            raise BadReturnError(
                f"{_NAME} must return two or more values per point, shape (m,), but returned "
                f"shape {np.shape(output)}. For one objective use qf.minimize."
            )
        return F

    def add_constraints(self, X: Array, values: Values) -> Values:
        """`values` with the columns of the constraints in scipy's forms."""
        if not self.constraints:
            return values
        parts = [] if values.G is None or values.H is None else [(values.G, values.H)]
        parts += [self.constraint_at(constraint, X) for constraint in self.constraints]
        G, H = (np.hstack(kind) for kind in zip(*parts, strict=True))
        return values._replace(G=G, H=H)

    def constraint_at(self, constraint: Constraint, X: Array) -> tuple[Array, Array]:
        """Its G and H. Unless the functions are vectorized, a function takes only one point."""
        if not callable(constraint.fun):
            return constraint.linear(X)
        output = constraint.fun(self.argument(X), *constraint.args)
        return constraint.read(output, len(X), self.vectorized)


def _unpack(output: Any, count: int, reason: str, form: str) -> Any:
    if not isinstance(output, tuple | list) or len(output) < count:
        raise BadReturnError(f"{reason} the objective must return {form}, not {output!r:.80}.")
    return output[:count]
