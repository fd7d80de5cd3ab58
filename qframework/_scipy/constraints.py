"""Constraints that the loop evaluates with the objective, and that scipy then reads back."""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from qframework._explanation.evidence import Declared
from qframework._interfaces.constraints import Constraint, read_constraints
from qframework._interfaces.outputs import BadReturnError, several_per_point
from qframework._interfaces.values import Values
from qframework._scipy_solver.names import TAKE_CONSTRAINTS
from qframework._types import Array

# For these the bounds count as a constraint, so that a point outside them is never the best.
_MAY_LEAVE_BOUNDS = ("powell", "cobyla", "trust-constr", None)


@dataclass(frozen=True, eq=False)
class _Recorded(Constraint):
    """Adds inequalities that always hold, and that spell out the function's values.

    A replay must give scipy the very numbers that it had, and subtracting a limit rounds them.
    After the true G come min(v, 0), min(-v, 0), and the negated counts of true G and of v.
    """

    def split(self, values: Array, flags: NDArray[np.bool_] | None = None) -> tuple[Array, Array]:
        if flags is not None:
            raise _boolean_error(self.name)
        G, H = super().split(values)
        counts = np.tile([-G.shape[1], -values.shape[1]], (len(G), 1))
        return np.hstack([G, np.minimum(values, 0), np.minimum(-values, 0), counts]), H


class LoopConstraints:
    """Those that the solver of this `name` heeds. A custom method has no name."""

    def __init__(self, name: str | None, constraints: Any, bounds: Any, dim: int) -> None:
        self._given, self.entries = constraints, []
        heeded = name in TAKE_CONSTRAINTS or (name is None and _in_scipys_forms(constraints))
        if heeded and constraints is not None:
            several = np.iterable(constraints) and not isinstance(constraints, Mapping)
            self.entries = list(constraints) if several or not constraints else [constraints]
        read = read_constraints([_lenient(entry) for entry in self.entries], dim)
        self.for_loop = [_Recorded(**vars(c)) if callable(c.fun) else c for c in read]
        self._places_given = {constraint.name: i for i, constraint in enumerate(read)}
        #: Those that are functions, by their place among the caller's.
        self.functions = {i: c for i, c in enumerate(read) if callable(c.fun)}
        # What follows the recorded columns would hide their counts.
        self.for_loop.sort(key=lambda constraint: isinstance(constraint, _Recorded))
        self.box = _as_constraint(bounds, dim)
        if name in _MAY_LEAVE_BOUNDS and self.box:
            self.for_loop.insert(0, self.box)
        #: The limits that the solver ignores, or has no tolerance for. Its answer is held to them.
        self.unguarded = [self.box] if self.box and name not in TAKE_CONSTRAINTS else []
        if not heeded and _in_scipys_forms(constraints):
            given = constraints if isinstance(constraints, list | tuple) else [constraints]
            ignored = read_constraints([_lenient(entry) for entry in given], dim)
            self.unguarded += ignored
            self.for_loop[:0] = [c for c in ignored if c.keep is not None]
        self._places: dict[int, slice] | None = None

    def for_scipy(self, value: Callable[[int, Array], Array]) -> Any:
        """The caller's constraints, with ``value(i, x)`` in place of the function of number i."""
        entries = [copy.copy(entry) for entry in self.entries]
        for i in self.functions:

            def fun(x: Array, *_: Any, i: int = i) -> Array:
                return value(i, x)

            if isinstance(entries[i], Mapping):
                entries[i] = {**entries[i], "fun": fun}
            else:
                entries[i].fun = fun
        return entries or self._given

    def recorded(self, index: int, values: Values) -> Array | None:
        """What function `index` gave at an evaluated point, unless none has succeeded yet."""
        assert values.G is not None
        G = values.G[0]
        if self._places is None:
            if np.isnan(G[-1]):
                return None
            self._places, end = {}, len(G)
            for i in reversed(self.functions):
                true, count = (int(-number) for number in G[end - 2 : end])
                self._places[i] = slice(end - 2 - 2 * count, end - 2)
                end = self._places[i].start - true
        negative, positive = np.split(G[self._places[index]], 2)
        return negative - positive

    def callers_columns(
        self, row: Array, n_ineq: int
    ) -> tuple[tuple[Declared, ...], NDArray[np.bool_]]:
        """The caller's constraints, and which entries of a `row` of G and then H are theirs."""
        declared, theirs, last_g, last_h = [], np.ones(len(row), bool), n_ineq, len(row)
        for constraint in reversed(self.for_loop):
            entry = constraint.declared()
            if isinstance(constraint, _Recorded):
                count = int(-row[last_g - 1])
                theirs[last_g - 2 - 2 * count : last_g] = False
                last_g -= 2 + 2 * count
                entry = Declared(entry.name, *np.broadcast_to(entry[1:3], (2, count)))
            G, H = Constraint.split(constraint, np.zeros((1, len(entry.lower))))
            last_g, last_h = last_g - G.size, last_h - H.size
            if constraint is self.box:
                theirs[last_g : last_g + G.size] = theirs[last_h : last_h + H.size] = False
            else:
                declared.append(entry._replace(place=self._places_given.get(entry.name)))
        return tuple(reversed(declared)), theirs

    def at(self, x: Array, vectorized: Any, only: list[Constraint] | None = None) -> Values:
        """The constraints at a point that the loop does not hold, without the objective."""
        parts = [
            c.read(c.fun(as_argument(x, vectorized), *c.args), 1, vectorized)
            if callable(c.fun)
            else c.split((c.fun @ x)[None])
            for c in only or self.for_loop
        ]
        G, H = (np.hstack(kind) for kind in zip(*parts, strict=True))
        return Values(np.zeros(1), G, H)

    def called(self, index: int, x: Array, vectorized: Any) -> Array:
        """The same values, from a call of the function alone."""
        constraint = self.functions[index]
        assert callable(constraint.fun)
        output = constraint.fun(as_argument(x, vectorized), *constraint.args)
        if np.iscomplexobj(x):
            return np.ravel(output)
        if constraint.verdicts(output, 1, vectorized) is not None:
            raise _boolean_error(constraint.name)
        return several_per_point(output, 1, vectorized, constraint.name)[0]


def as_argument(x: Array, vectorized: Any) -> Array:
    return x[None].copy() if vectorized == "rows" else x[:, None].copy() if vectorized else x.copy()


def _boolean_error(name: str) -> BadReturnError:
    return BadReturnError(
        f"{name} returns a boolean, and scipy's solvers would take False for satisfied. Return "
        "the margin by which it is met, or use method='auto', which obeys booleans."
    )


def _in_scipys_forms(constraints: Any) -> bool:
    """A custom method may take constraints in a form of its own, which only it can read."""
    entries = constraints if isinstance(constraints, list | tuple) else [constraints]
    return all(hasattr(c, "lb") or _is_dict_form(c) for c in entries)


def _is_dict_form(entry: Any) -> bool:
    return isinstance(entry, Mapping) and {"type", "fun"} <= entry.keys()


def _lenient(entry: Any) -> Any:
    """Without keep_feasible on its equalities, which is the solver's to warn of."""
    if np.any(getattr(entry, "keep_feasible", False)):
        entry = copy.copy(entry)
        entry.keep_feasible = entry.keep_feasible & np.not_equal(entry.lb, entry.ub)
    return entry


def _as_constraint(bounds: Any, dim: int) -> Constraint | None:
    """None if there are none, or if they are malformed, which is for scipy to say."""
    try:
        ends = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else zip(*bounds, strict=True)
        low, high = (
            np.broadcast_to([absent if e is None else np.asarray(e).item() for e in side], dim)
            for side, absent in zip(ends, (-np.inf, np.inf), strict=True)
        )
        return Constraint("the bounds", low.astype(float), high.astype(float), fun=np.asarray)
    except (TypeError, ValueError):
        return None
