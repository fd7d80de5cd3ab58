"""The constraints that can be checked without evaluating the objective."""

import copy
import functools
from typing import Any

import numpy as np

from qframework._interfaces.constraints import Constraint
from qframework._interfaces.objective import Objective
from qframework._interfaces.outputs import BadReturnError
from qframework._space.space import Space
from qframework._types import Array

# A linear constraint that misses by less than this share of its terms' sizes misses by rounding.
_ROUNDING = 1e-13
# A sparse matrix with fewer entries than this is quicker to use as a dense one.
_MOST_DENSE = 2**20


class KnownConstraints:
    """Those that were declared linear, and the functions that have keep_feasible.

    The linear ones are the rows of ``matrix @ numbers(x) - limits``: first `n_ineq` inequalities,
    met at 0 and below, and then the equalities. All points are rounded search points.
    """

    def __init__(
        self, space: Space, objective: Objective | None = None, skips_errors: bool = False
    ) -> None:
        self._space, self._objective, self._skips_errors = space, objective, skips_errors
        self.constraints = objective.constraints if objective else []
        #: The counts of inequalities and equalities that come before those of `constraints`.
        self.own = objective.own_constraints if objective else (0, 0)
        self.linear = [c for c in self.constraints if not callable(c.fun)]
        self.kept = [c for c in self.constraints if c.keep is not None]
        self.functions = [c for c in self.kept if callable(c.fun)]
        #: Which variables are searched as the logarithms of their numbers.
        self.logarithmic = space.logarithmic
        self._options = {column: numbers for c in self.linear for column, numbers in c.options}
        inequalities = [rows for c in self.linear for rows in c.inequality_rows()]
        self._blocks = inequalities + [c.equality_rows() for c in self.linear]
        self._limits = np.concatenate([np.empty(0), *(limits for _, limits in self._blocks)])
        self.n_ineq = sum(len(limits) for _, limits in inequalities)
        self.is_equality = np.arange(len(self._limits)) >= self.n_ineq

    @functools.cached_property
    def _full_matrix(self) -> Any:
        """With a column for each of the caller's variables, the fixed ones too."""
        columns, blocks = len(self._space.low), [matrix for matrix, _ in self._blocks]
        if all(isinstance(block, np.ndarray) for block in blocks):
            return np.vstack([np.empty((0, columns)), *blocks])
        from scipy import sparse

        matrix = sparse.vstack([sparse.csr_array(block) for block in blocks], format="csr")
        return matrix.toarray() if len(self._limits) * columns <= _MOST_DENSE else matrix

    @functools.cached_property
    def matrix(self) -> Any:
        """(rows, search variables): an ndarray, or a csr_array if it is large and came as one."""
        free = self._space.free
        return self._full_matrix if free.all() else self._full_matrix[:, np.flatnonzero(free)]

    @functools.cached_property
    def limits(self) -> Array:
        return np.asarray(self._limits - self._full_matrix @ self._fixed_numbers)

    @functools.cached_property
    def _fixed_numbers(self) -> Array:
        free = self._space.free
        return np.where(free, 0, self._counted(np.where(free, 0, self._space.low)))

    @functools.cached_property
    def _magnitudes(self) -> tuple[Any, Array]:
        fixed = abs(self._full_matrix) @ np.abs(self._fixed_numbers)
        return abs(self.matrix).T, np.abs(self._limits) + fixed

    def _counted(self, full: Array) -> Array:
        """Full points with each Choice of numbers as that number."""
        full = full.copy() if self._options else full
        for column, numbers in self._options.items():
            full[..., column] = numbers[full[..., column].astype(np.intp)]
        return full

    def numbers(self, X: Array) -> Array:
        """What each variable counts as in a linear constraint. May be `X` itself."""
        full = self._counted(self._space.expand(X))
        return full if full.shape == X.shape else full[..., self._space.free]

    def sizes(self, X: Array) -> Array:
        """For each point and row, the sum of the sizes of its terms."""
        matrix, constants = self._magnitudes
        return np.asarray(np.abs(self.numbers(X)) @ matrix + constants)

    def rounding(self, X: Array) -> Array:
        """For each point and row, the miss that rounding explains."""
        return _ROUNDING * self.sizes(X)

    def misses(self, X: Array, slack: Array | float = 0.0) -> Array:
        """By how much each point misses each row, beyond rounding and the `slack`."""
        numbers, (magnitudes, constants) = self.numbers(X), self._magnitudes
        values = numbers @ self.matrix.T - self.limits
        np.abs(values, out=values, where=self.is_equality)
        values -= slack + _ROUNDING * (np.abs(numbers) @ magnitudes + constants)
        return np.maximum(values, 0)

    def kept_excess(self, X: Array, linear_only: bool = False) -> Array:
        """Each point's summed violation of what has keep_feasible: inf where that is undefined."""
        total = np.zeros(len(X))
        for constraint in self.kept:
            if not (linear_only and callable(constraint.fun)):
                total += self._excess(constraint, X)
        return np.where(np.isnan(total), np.inf, total)

    def kept_values(self, X: Array) -> Array:
        """The inequalities (n, k) that the `functions` must keep, or NaN if one of them fails."""
        try:
            return np.hstack([self._kept_columns(c, X) for c in self.functions])
        except Exception as error:
            self._raise_unless_skipped(error)
            return np.full((len(X), 1), np.nan)

    def largest_violation(self, X: Array) -> float:
        """scipy's maxcv, over these constraints alone."""
        parts = [self.kept_values(X)] if self.functions else []
        for constraint in self.linear:
            G, H = self.values(constraint, X)
            parts += [G, np.abs(H)]
        return float(np.hstack(parts).max(initial=0))

    def values(self, constraint: Constraint, X: Array) -> tuple[Array, Array]:
        """The columns of G and of H that one constraint gives."""
        full, objective = self._space.expand(X), self._objective
        assert objective is not None
        if objective.vectorized or not callable(constraint.fun):
            return objective.constraint_at(constraint, full)
        calls = (constraint.fun(objective.argument(x[None]), *constraint.args) for x in full)
        outputs = list(map(copy.copy, calls))  # a function may reuse its buffer
        if all(isinstance(output, float) for output in outputs):  # far quicker to read at once
            return constraint.split(np.array(outputs)[:, None])
        G, H = zip(*(constraint.read(output, 1, False) for output in outputs), strict=True)
        return np.vstack(G), np.vstack(H)

    def _kept_columns(self, constraint: Constraint, X: Array) -> Array:
        G, _ = self.values(constraint, X)
        return G[:, constraint.kept_columns(G.shape[1])]

    def _excess(self, constraint: Constraint, X: Array) -> Array:
        try:
            return np.maximum(self._kept_columns(constraint, X), 0).sum(axis=1)
        except Exception as error:
            self._raise_unless_skipped(error)
        if len(X) == 1:
            return np.full(1, np.inf)
        return np.concatenate([self._excess(constraint, x[None]) for x in X])

    def _raise_unless_skipped(self, error: Exception) -> None:
        if not self._skips_errors or isinstance(error, BadReturnError):
            raise error
