"""Evaluated points that a run holds on to, in bounded space.

They let it judge its past again under another tolerance, and start a new search from its data.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from qframework._interfaces.values import Values, concatenate, layout, pack, take, unpack
from qframework._loop.ranking import largest_violation, rank, signed
from qframework._types import Array, Indices, Maximize, Tolerance
from qframework.fronts import non_dominated

# Numbers held for a later search, and for judging feasibility again. More recall more of a long
# run of cheap evaluations; a run of costly ones fits whole.
FOR_A_SEARCH, FOR_TOLERANCES = 2**20, 2**16
_FEWEST_POINTS = 2000
# Small batches cost more in arrays than in numbers, so they are joined when there are so many.
_MOST_PARTS = 500


class Memory:
    """`failed(n)` gives the values of n failures in the run's shape."""

    def __init__(self, numbers: int, dim: int, failed: Callable[[int], Values]) -> None:
        self._size = self._limit = max(numbers // (dim + 8), _FEWEST_POINTS)
        self._dim, self.failed = dim, failed
        #: Each point's count of evaluations (0 if it cost none), the points, and their values.
        self._parts: list[tuple[Indices, Array, Values]] = []
        self._count = 0
        self._packed: dict[bytes, Array] = {}
        #: Details by point, and also by point and objectives together.
        self._details: dict[bytes, Any] = {}
        self._indexed = 0

    @property
    def full(self) -> bool:
        return self._count > self._limit

    def add(self, nfev: Indices, X: Array, values: Values) -> None:
        self._parts.append((nfev, X.copy(), values))
        self._count += len(X)
        if len(self._parts) > _MOST_PARTS:
            self.contents()

    def contents(self) -> tuple[Indices, Array, Values]:
        none = self.failed(0)
        parts = [(np.empty(0, np.intp), np.empty((0, self._dim)), none), *self._parts]
        nfev, X, values = zip(*parts, strict=True)
        # Points that failed before the run's shape was known have another.
        shape = layout(none)
        shaped = [v if layout(v) == shape else self.failed(len(v.F)) for v in values]
        self._parts = [(np.concatenate(nfev), np.concatenate(X), concatenate(shaped))]
        self._indexed = 0
        return self._parts[0]

    def recall(self, X: Array) -> tuple[Indices, Values]:
        """The rows of `X` that are held, and their latest values."""
        self._index()
        found = {i: self._packed[key] for i, key in enumerate(keys(X)) if key in self._packed}
        packed = np.array(list(found.values())) if found else np.empty((0, 0))
        return np.fromiter(found, np.intp), unpack(packed, layout(self.failed(0)))

    def details(self, X: Array, F: Array | None = None) -> list[Any]:
        """Those of each point's latest evaluation, or of the latest that gave `F`, or else None."""
        self._index()
        wanted = keys(X if F is None else np.column_stack([X, F]))
        return [self._details.get(key) for key in wanted]

    def _index(self) -> None:
        shape = layout(self.failed(0))
        for _, X, values in self._parts[self._indexed :]:
            if layout(values) != shape:
                continue
            self._packed.update(zip(keys(X), pack(values), strict=True))
            if values.details is not None:
                for table in (X, np.column_stack([X, values.F])):
                    pairs = zip(keys(table), values.details, strict=True)
                    self._details.update((key, entry) for key, entry in pairs if entry is not None)
        self._indexed = len(self._parts)

    def forget(
        self, spared: Array, tolerance: Tolerance, maximize: Maximize
    ) -> tuple[Indices, Values]:
        """Make room, and return what went. The newest, the best and the `spared` points stay."""
        nfev, X, values = self.contents()
        ranks, share = rank(values, tolerance, maximize), self._size // 8
        leading = ranks if ranks.ndim == 1 else ranks[:, 0]
        stays, wanted = np.zeros(len(X), bool), set(keys(spared))
        stays[[i for i, key in enumerate(keys(X)) if key in wanted]] = True
        stays[-2 * share :] = True
        stays[_evenly(np.arange(len(X)), share // 2)] = True
        stays[leading.argmin()] = True
        best = leading.argsort(kind="stable")[:share] if ranks.ndim == 1 else _front(ranks)
        stays[_evenly(best, share)] = True
        for rows in _trade_offs(values, tolerance, maximize):
            stays[_evenly(rows, share // 2)] = True
        self._parts = [(nfev[stays], X[stays], take(values, stays))]
        self._packed, self._details = {}, {}
        self._count = int(stays.sum())
        self._limit = max(self._size, 2 * self._count)
        return nfev[~stays], take(values, ~stays)

    def copy(self, failed: Callable[[int], Values]) -> "Memory":
        other = Memory.__new__(Memory)
        vars(other).update(vars(self), failed=failed, _parts=self._parts.copy())
        other._packed, other._details, other._indexed = {}, {}, 0
        return other


def keys(X: Array) -> list[bytes]:
    return [x.tobytes() for x in X + 0.0]  # -0.0 is 0.0


def _trade_offs(values: Values, tolerance: Tolerance, maximize: Maximize) -> list[Indices]:
    """The points that some other tolerance would make the best: a multiple of this, or flat."""
    if values.G is None or values.H is None:
        return []
    F = signed(values.F, maximize)
    with np.errstate(over="ignore", invalid="ignore"):
        in_bands = Values(
            F,
            values.G / np.maximum(tolerance[0], 1e-30),
            values.H / np.maximum(tolerance[1], 1e-30),
        )
    sizes = [largest_violation(values), largest_violation(in_bands)]
    # Points that violate nothing stay for other reasons, and would crowd these out.
    return [_front(np.column_stack([np.where(size > 0, size, np.inf), F])) for size in sizes]


def _front(F: Array) -> Indices:
    """In order of the first column."""
    rows = np.flatnonzero(np.isfinite(F).all(axis=1))
    rows = rows[non_dominated(F[rows])]
    return rows[F[rows, 0].argsort(kind="stable")]


def _evenly(rows: Indices, most: int) -> Indices:
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(np.intp)]
