"""scipy's forms of constraint, all read as ``lower <= fun(x) <= upper``."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qframework._explanation.evidence import Declared
from qframework._interfaces.outputs import BadReturnError, booleans, several_per_point
from qframework._introspection import signature
from qframework._messages import unknown_name, warn
from qframework._space.space import Space
from qframework._types import Array, Vectorized


@dataclass(frozen=True, eq=False)
class Constraint:
    name: str
    lower: Array
    upper: Array
    #: A function, or the matrix of a linear one: an ndarray, or a csr_array.
    fun: Any
    args: tuple[Any, ...] = ()
    #: For a linear one: each column of a Choice of numbers, with those numbers.
    options: tuple[tuple[int, Array], ...] = ()
    #: Which limits have keep_feasible, if any has.
    keep: NDArray[np.bool_] | None = None

    def linear(self, full: Array) -> tuple[Array, Array]:
        """G and H of a linear constraint at full points."""
        X = full.copy() if self.options else full
        for column, numbers in self.options:
            X[:, column] = numbers[full[:, column].astype(np.intp)]
        if not isinstance(self.fun, np.ndarray):
            return self.split((self.fun @ X.T).T)
        # Not X @ A.T: BLAS rounds differently for each size of batch.
        return self.split(np.einsum("nd,kd->nk", X, self.fun))

    def inequality_rows(self) -> list[tuple[Any, Array]]:
        """For a linear one, each (A, b) of ``A x <= b``, in the order of the columns of G."""
        lower, upper, below, above = self._sides(self.fun.shape[0])
        return [(-self.fun[below], -lower[below]), (self.fun[above], upper[above])]

    def equality_rows(self) -> tuple[Any, Array]:
        lower, upper, _, _ = self._sides(self.fun.shape[0])
        return self.fun[lower == upper], lower[lower == upper]

    def kept_columns(self, count: int) -> NDArray[np.bool_]:
        """Which of its `count` columns of G have keep_feasible."""
        if self.keep is None or len(self.keep) == 1:
            return np.full(count, self.keep is not None)
        _, _, below, above = self._sides(len(self.keep))
        flags = np.append(self.keep[below], self.keep[above])
        return np.pad(flags, (0, count - len(flags)))

    @property
    def keeps_an_equality(self) -> bool:
        return self.keep is not None and bool(self.keep[self.lower == self.upper].any())

    def _sides(self, count: int) -> tuple[Array, Array, NDArray[np.bool_], NDArray[np.bool_]]:
        """The limits of so many values, and which are inequalities below and above."""
        lower, upper, _ = np.broadcast_arrays(self.lower, self.upper, np.empty(count))
        apart = lower != upper
        return lower, upper, np.isfinite(lower) & apart, np.isfinite(upper) & apart

    def declared(self) -> Declared:
        if callable(self.fun):
            return Declared(self.name, self.lower, self.upper, is_sized=len(self.lower) > 1)
        lower, upper, _, _ = self._sides(self.fun.shape[0])
        return Declared(self.name, lower, upper)

    def over_options(self, space: Space) -> "Constraint":
        """The same, with a Choice of numbers counted as the number that the objective is given."""
        if callable(self.fun):
            return self
        options, weights = [], abs(self.fun).sum(axis=0)
        for column, choice in space.choices():
            if not weights[column]:
                continue
            if all(isinstance(option, Real | np.bool_) for option in choice.options):
                options.append((column, np.array(choice.options, float)))
            else:
                warn(
                    f"{self.name} is linear in {space.label(column)}, whose options are not "
                    "numbers, so it counts their places from 0. Give a function to see the options."
                )
        return replace(self, options=tuple(options))

    def read(self, output: Any, n: int, vectorized: Vectorized) -> tuple[Array, Array]:
        """What the function returned for n points, as G and H."""
        values = several_per_point(output, n, vectorized, self.name)
        return self.split(values, self.verdicts(output, n, vectorized))

    def verdicts(self, output: Any, n: int, vectorized: Vectorized) -> NDArray[np.bool_] | None:
        """Which entries are booleans whose limits admit both 0 and 1, if there are any.

        As numbers these would constrain nothing, so True means satisfied. Every other boolean
        counts as 0 or 1, as in scipy.
        """
        flags = booleans(output, n, vectorized)
        if flags is None or len(self.lower) not in (1, flags.shape[1]):  # `split` reports that
            return None
        if (flags & (self.lower == 0) & (self.upper == 0)).any():
            warn(
                f"{self.name} returns a boolean that must equal 0, so False is satisfied and True "
                "is violated. For the opposite, use {'type': 'ineq'}. Return a number to be "
                "explicit."
            )
        flags &= (self.lower <= 0) & (self.upper >= 1)
        return flags if flags.any() else None

    def split(self, values: Array, flags: NDArray[np.bool_] | None = None) -> tuple[Array, Array]:
        """The function's values (n, k) as inequalities G <= 0 and equalities H = 0.

        `flags` marks the `verdicts`.
        """
        if len(self.lower) not in (1, values.shape[1]):
            raise BadReturnError(
                f"{self.name} gives shape ({values.shape[1]},) at a point, but its lb and ub "
                f"have shape {self.lower.shape}. Give one limit, or one per value."
            )
        lower, upper, below, above = self._sides(values.shape[1])
        equal = lower == upper
        G = np.hstack([lower[below] - values[:, below], values[:, above] - upper[above]])
        H = values[:, equal] - lower[equal]
        if flags is None:
            return G, H
        marked = np.hstack([flags[:, below], flags[:, above]])
        satisfied = np.hstack([values[:, below], values[:, above]]) == 1
        # A satisfied one is given slack, or a descent would take it for active everywhere.
        return np.where(marked, np.where(satisfied, -1.0, 1.0), G), H


def read_own(output: Any, kind: str, count: int, n: int, shape: Vectorized, source: str) -> Array:
    """The `count` constraints of a `kind`, "G" or "H", that come with the objective's values."""
    if not count:
        return np.empty((n, 0))
    values = several_per_point(output, n, shape, source, count)
    if booleans(output, n, shape) is not None:
        warn(
            f"{source} holds booleans, which count as 0 and 1, so False is satisfied and True is "
            "violated. Give numbers to be explicit."
        )
    return values


def read_constraints(constraints: Any, dim: int) -> list[Constraint]:
    if constraints is None or (isinstance(constraints, Mapping) and not constraints):
        return []
    if isinstance(constraints, Mapping | str) or not np.iterable(constraints):
        constraints = [constraints]
    return [_read(entry, f"constraints[{i}]", dim) for i, entry in enumerate(constraints)]


def _read(entry: Any, name: str, dim: int) -> Constraint:
    if isinstance(entry, Constraint):
        return entry
    if isinstance(entry, Mapping):
        return _read_dict(entry, name)
    if not (hasattr(entry, "lb") and hasattr(entry, "ub")):
        raise TypeError(
            f"{name} is {entry!r}. Give {{'type': 'ineq', 'fun': g}} for g(x) >= 0, "
            "a LinearConstraint or a NonlinearConstraint."
        )
    ends = (np.array(end, float).ravel() for end in (entry.lb, entry.ub))
    flags = np.array(getattr(entry, "keep_feasible", False), bool).ravel()
    lower, upper = np.broadcast_arrays(*ends)
    if not (lower <= upper).all():
        raise ValueError(f"{name} has limits that are reversed or NaN. Give lb <= ub.")
    keep = None
    if flags.any():
        if 1 not in (len(flags), len(lower)) and len(flags) != len(lower):
            raise ValueError(
                f"{name} has {len(flags)} flags in keep_feasible for {len(lower)} limits. "
                "Give one flag, or one for each."
            )
        lower, upper, keep = np.broadcast_arrays(lower, upper, flags)
    fun = entry.fun if hasattr(entry, "fun") else _read_matrix(entry, name, dim)
    if not callable(fun) and hasattr(entry, "fun"):
        raise TypeError(f"{name} has {fun!r:.80} as its fun. Give a function.")
    if not callable(fun) and len(lower) not in (1, fun.shape[0]):
        raise ValueError(
            f"{name} has {fun.shape[0]} rows, but {len(lower)} limits. Give one, or one per row."
        )
    return Constraint(name, lower, upper, fun, keep=keep)


def _read_matrix(entry: Any, name: str, dim: int) -> Any:
    """A copy of it, which is sparse if the caller's is."""
    from scipy import sparse

    matrix = getattr(entry, "A", None)
    if matrix is None:  # scipy's Bounds
        matrix = sparse.eye_array(dim)
    if sparse.issparse(matrix):
        matrix = sparse.csr_array(matrix.reshape(-1, matrix.shape[-1]), dtype=float, copy=True)
    else:
        matrix = np.array(matrix, float, order="C", ndmin=2)
    if matrix.shape[1] != dim:
        raise ValueError(f"{name}'s matrix has shape {matrix.shape}. Give it {dim} columns.")
    if not np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all():
        raise ValueError(f"{name}'s matrix holds NaN or inf. Give finite coefficients.")
    return matrix


def _read_dict(entry: Mapping[str, Any], name: str) -> Constraint:
    keys = ("type", "fun", "jac", "args")
    kind = str(entry.get("type")).lower()
    if kind not in ("eq", "ineq") or not callable(entry.get("fun")):
        # In a sound constraint other keys are the caller's own, such as a label, as in scipy.
        for key in entry:
            if key not in keys:
                raise ValueError(unknown_name(f"key of {name}", key, keys))
        raise ValueError(f"{name} needs a 'type', 'eq' or 'ineq', and a function as 'fun'.")
    upper = 0.0 if kind == "eq" else np.inf
    args = _arguments(entry["fun"], entry.get("args", ()))
    return Constraint(name, np.zeros(1), np.array([upper]), fun=entry["fun"], args=args)


def _arguments(fun: Callable[..., Any], args: Any) -> tuple[Any, ...]:
    """scipy unpacks any sequence. An array that `fun` cannot take unpacked is one argument."""
    if isinstance(args, tuple | list):
        return tuple(args)
    if not np.iterable(args) or isinstance(args, str | Mapping):
        return (args,)
    items = tuple(args)
    try:
        signature(fun).bind(None, *items)
    except TypeError:
        return (args,)
    except ValueError:  # a built-in with no signature
        pass
    return items
