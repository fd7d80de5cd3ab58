"""Evaluations as the journal holds them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from qframework._interfaces.values import pack
from qframework._loop.batch import Outcome
from qframework._types import Array

# Their positions are part of the format. 0 means that values were returned.
CAUSES = ("", "nonfinite", "exception", "timeout", "crash")
# Added to the cause of rows that end with their origin.
_HAS_ORIGIN = 8


class Entries(NamedTuple):
    #: Each point's place in the order in which the run handed points out.
    position: Any
    #: Search points.
    X: Array
    cause: Any
    #: Packed values, NaN for a failure. No columns while the run has seen only failures.
    packed: Array
    #: A batch's `turn`, then the point as it was asked. No columns if it is all as usual.
    origin: Array

    @classmethod
    def of(cls, position: Any, X: Array, outcome: Outcome, origin: Array | None = None) -> Self:
        none = np.empty((len(X), 0))
        origin = none if origin is None else origin
        if isinstance(outcome, str):
            return cls(position, X, np.full(len(X), CAUSES.index(outcome)), none, origin)
        return cls(position, X, np.zeros(len(X), int), pack(outcome), origin)

    @classmethod
    def from_table(cls, table: Array, dim: int) -> Self:
        position, cause = table[:, :2].T.astype(int)
        end = table.shape[1] - (2 + dim) * (cause[0] >= _HAS_ORIGIN)
        X, packed = table[:, 2 : 2 + dim], table[:, 2 + dim : end]
        return cls(position, X, cause % _HAS_ORIGIN, packed, table[:, end:])

    def table(self) -> Array:
        cause = self.cause + _HAS_ORIGIN * bool(self.origin.shape[1])
        return np.column_stack([self.position, cause, self.X, self.packed, self.origin])

    @property
    def asked(self) -> Array:
        return self.origin[:, 2:] if self.origin.shape[1] else self.X

    @property
    def raised(self) -> Any:
        return self.cause == CAUSES.index("exception")

    @property
    def turns(self) -> list[list[int]]:
        return self.origin[:, :2].astype(int).tolist()

    @classmethod
    def join(cls, parts: Sequence["Entries"]) -> "Entries":
        """All the parts' entries, in order of position."""
        width = max(part.packed.shape[1] for part in parts)
        with_origin = any(part.origin.size for part in parts)
        parts = [part._widened(width, with_origin) for part in parts]
        joined = cls._make(np.concatenate(column) for column in zip(*parts, strict=True))
        in_order = (joined.position[1:] > joined.position[:-1]).all()
        return joined if in_order else joined.take(joined.position.argsort())

    def _widened(self, width: int, with_origin: bool) -> "Entries":
        part, n = self, len(self.X)
        if part.packed.shape[1] != width:
            part = part._replace(packed=np.full((n, width), np.nan))
        if bool(part.origin.shape[1]) != with_origin:
            usual = np.hstack([np.zeros((n, 2)), part.X]) if with_origin else np.empty((n, 0))
            part = part._replace(origin=usual)
        return part

    def take(self, rows: Any) -> "Entries":
        position, X, cause, packed, origin = self
        return Entries(position[rows], X[rows], cause[rows], packed[rows], origin[rows])
