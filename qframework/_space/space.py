"""The map between the caller's variables and the box that a method searches.

A method sees *search points*: only the free variables, logarithms for those on a log scale, and
for an integer a real range half a step wider at each end, so that the ends get a fair share. A
variable set in steps is the number of its step. An ordering has a *random key* for each item
(Bean 1994): the items go in the order of their keys, so every point stands for a valid ordering,
and a rounded key is its item's place.
"""

import functools
import math
from collections.abc import Mapping, Sized
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qframework._space.bounds import Bounds, read_bounds
from qframework._space.points import Points
from qframework._space.steps import Steps
from qframework._space.variables import Choice, Permutation, Real
from qframework._types import Array, Indices

_LARGEST = float(np.finfo(float).max)
# More points than any run could visit count as infinitely many.
_MOST_COUNTED = 1e300


class Space(Points):
    def __init__(self, bounds: Bounds) -> None:
        super().__init__(bounds)
        self.free = self.low < self.high
        self.dim = int(self.free.sum())
        self._sort_kinds(bounds)
        self._any_integer, self._any_log = bool(self.integer.any()), bool(self._log.any())
        self._any_periodic, self._any_step = bool(self.periodic.any()), bool(self._stepped.any())
        mapped = self._any_log or self._any_step or self.orderings
        self._as_searched = self.dim == len(self.low) and not mapped

        self._lowest, self._highest = self._scaled(self.low), self._scaled(self.high)
        self._lowest[self._stepped] = self._steps.lowest
        self._highest[self._stepped] = self._steps.highest
        self.lower = self._lowest - 0.5 * self.integer
        self.upper = self._highest + 0.5 * self.integer
        self.bounded = bool(np.isfinite([self.lower, self.upper]).all())
        #: The variables with just two values, and those whose range has ends that mean something.
        self.binary = self.integer & (self.upper - self.lower == 2) & ~self.keys
        self.logarithmic = self._log
        self.walled = ~(self.periodic | self.unordered | self.keys)
        masks = (self.integer, self.binary, self.unordered, self.periodic)
        for array in (self.low, self.high, self.lower, self.upper, *masks):
            array.flags.writeable = False

        self._floor = _scalar_if_uniform(np.maximum(self.lower, -_LARGEST))
        self._ceiling = _scalar_if_uniform(np.minimum(self.upper, _LARGEST))
        self._inner_low = float(np.max(self._floor, initial=-_LARGEST))
        self._inner_high = float(np.min(self._ceiling, initial=_LARGEST))

    def _sort_kinds(self, bounds: Bounds) -> None:
        masks = np.zeros((5, self.dim), bool)
        self._log, self._stepped, self.periodic, self.unordered, self.keys = masks
        axes, orderings, stepped = self.free.cumsum() - 1, [], []
        for i, variable in bounds.special.items():
            if not self.free[self._starts[i]]:
                continue
            axis = int(axes[self._starts[i]])
            if isinstance(variable, Permutation):
                orderings.append(slice(axis, axis + len(variable.items)))
                self.keys[orderings[-1]] = True
            elif isinstance(variable, Choice):
                self.unordered[axis] = True
            elif isinstance(variable, Real):
                self._log[axis], self.periodic[axis] = variable.log, variable.periodic
                if variable.step is not None:
                    self._stepped[axis] = True
                    stepped.append(variable)
        #: For each Permutation, where its keys stand in a search point.
        self.orderings, self._steps = tuple(orderings), Steps(stepped)
        #: The integers that have no values in between, as a variable set in steps has.
        self.whole = bounds.integer.repeat(self._counts)[self.free] & ~self._stepped
        self.integer = self.whole | self._stepped

    @classmethod
    def parse(cls, bounds: Any, x0: Any = None, integrality: Any = None) -> "Space":
        if hasattr(bounds, "as_space") and integrality is None:  # the variables of a QUBO
            return bounds.as_space()
        if bounds is None and isinstance(x0, Mapping):
            bounds = dict.fromkeys(x0, (None, None))
        dim = None if x0 is None else len(x0) if isinstance(x0, Sized) and np.iterable(x0) else 1
        return cls(read_bounds(bounds, dim, integrality))

    @functools.cached_property
    def first_axes(self) -> Indices:
        """For each of the caller's variables, its first search variable, or -1 if it is fixed."""
        return np.where(self.free, self.free.cumsum() - 1, -1)[self._starts]

    @functools.cached_property
    def _values_per_axis(self) -> Array:
        """An ordering's first item has n places to choose from, the next n - 1, and so on."""
        counts = self.upper - self.lower
        for keys in self.orderings:
            counts[keys] -= np.arange(keys.stop - keys.start)
        return counts

    @functools.cached_property
    def size(self) -> float:
        """The number of distinct points."""
        if not (self.integer.all() and self.bounded):
            return math.inf
        if np.log(self._values_per_axis).sum() > math.log(_MOST_COUNTED):
            return math.inf
        return math.prod(int(count) for count in self._values_per_axis)

    def numbered(self, numbers: Indices) -> Array:
        """The search points with these numbers, which count all points from 0 to `size` - 1."""
        digits = np.transpose(np.unravel_index(numbers, self._values_per_axis.astype(int).tolist()))
        for keys in self.orderings:  # from Lehmer's code
            places = digits[:, keys]
            for item in reversed(range(places.shape[1] - 1)):
                places[:, item + 1 :] += places[:, item + 1 :] >= places[:, item, None]
        return self._lowest + digits

    def surely_inside(self, X: Array) -> bool:
        """A test in two quick passes that is false for NaN, and may be for points inside."""
        return bool(self._inner_low <= X.item(X.argmin()) <= X.item(X.argmax()) <= self._inner_high)

    def outside(self, X: Array) -> Any:
        return (self._floor > X) | (self._ceiling < X)

    def on_bounds(self, X: Array, sizes: Array) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Which coordinates lie on their lower bound and which on their upper, for their sizes."""
        margins = np.where(self.integer, 0.5, 1e-6 * sizes)
        at_lower, at_upper = self.lower + margins >= X, self.upper - margins <= X
        return at_lower & self.walled, at_upper & self.walled

    def wrap(self, X: Array) -> Array:
        """Bring the periodic coordinates that left the box in from its other side, in place."""
        if self._any_periodic:
            low, high, part = (array[..., self.periodic] for array in (self.lower, self.upper, X))
            left = ((part < low) | (part > high)) & np.isfinite(part)
            wrapped = np.minimum(low + np.where(left, part - low, 0) % (high - low), high)
            X[..., self.periodic] = np.where(left, wrapped, part)
        return X

    def clip(self, X: Array, out: Array | None = None) -> Array:
        if self._any_periodic:
            X = self.wrap(np.array(X, float))
        clipped = np.maximum(X, self._floor, out=out)
        return np.minimum(clipped, self._ceiling, out=clipped)

    def round(self, X: Array) -> Array:
        """Search points inside the box, with whole numbers where they belong."""
        if not self._any_integer:
            return X
        whole = np.minimum(np.maximum(np.rint(X), self._lowest), self._highest)
        whole += 0.0  # no negative zero
        for keys in self.orderings:
            whole[..., keys] = _order(_order(X[..., keys]))
        return np.where(self.integer, whole, X)

    def expand(self, X: Array) -> Array:
        """Rounded search points as full points. May be `X` itself."""
        if self._as_searched:
            return X
        X = np.array(X, float)
        if self._any_log:
            X[..., self._log] = np.exp(np.ascontiguousarray(X[..., self._log]))
        if self._any_step:
            X[..., self._stepped] = self._steps.value(X[..., self._stepped])
        for keys in self.orderings:
            X[..., keys] = _order(X[..., keys])
        full = X
        if self.dim < len(self.low):
            full = np.empty((*X.shape[:-1], len(self.low)))
            full[...] = self.low
            full[..., self.free] = X
        rounded = self._any_log or self._any_step
        return np.clip(full, self.low, self.high, out=full) if rounded else full

    def reduce(self, full: Array) -> Array:
        """Full points as search points, which are not yet rounded."""
        X = self._scaled(full)
        for keys in self.orderings:
            X[..., keys] = _order(X[..., keys])
        return X

    def reduce_box(self, low: Array, high: Array) -> tuple[Array, Array]:
        """A part of the caller's box as one of the method's. An ordering keeps its whole range."""
        lower = np.maximum(self._scaled(low) - 0.5 * self.integer, self.lower)
        upper = np.minimum(self._scaled(high) + 0.5 * self.integer, self.upper)
        return np.where(self.keys, self.lower, lower), np.where(self.keys, self.upper, upper)

    def _scaled(self, full: Array) -> Array:
        X = full[..., self.free]
        X[..., self._log] = np.log(X[..., self._log])
        X[..., self._stepped] = self._steps.count(X[..., self._stepped])
        return X

    def reduce_gradient(self, gradient: Array, x: Array) -> Array:
        """A gradient by the full variables as one by the search variables, at `x`.

        Each row of a Jacobian is reduced in the same way.
        """
        reduced = gradient[..., self.free]
        reduced[..., self._log] *= np.exp(x[self._log])
        reduced[..., self._stepped] *= self._steps.length
        return reduced


def _order(keys: Array) -> Any:
    """The items in the order of their keys. For an ordering, that is its inverse."""
    return keys.argsort(axis=-1, kind="stable")


def _scalar_if_uniform(limit: Array) -> Array | float:
    # NumPy is several times faster with a scalar than with a short row to broadcast.
    return float(limit[0]) if len(limit) and (limit == limit[0]).all() else limit
