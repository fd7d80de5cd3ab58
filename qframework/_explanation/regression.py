"""Least squares over the points at one distance after another from the best, with errors.

Far points show the shape at large, and near ones the slopes, until rounding swamps them. No one
distance suits every run, so each is tried.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qframework._types import Array, Indices

# With fewer points to spare than this, a good fit may be chance.
_SPARE_POINTS = 3
# A shell reaches from its radius down to one of these shares of it.
_DEPTHS = (3e-2, 1e-4)
# An estimate is good if its error is below the first share of it, and of use below the second.
_GOOD, _OF_USE = 0.01, 0.3


class Estimates(NamedTuple):
    sizes: Array
    errors: Array

    @classmethod
    def none(cls, count: int) -> "Estimates":
        return cls(np.zeros(count), np.full(count, np.inf))

    @property
    def known(self) -> NDArray[np.bool_]:
        return self.errors < _OF_USE * self.sizes

    def or_else(self, other: "Estimates") -> "Estimates":
        """Keeps what is good. Elsewhere it takes the surer, or of two mere bounds the lower."""
        own, others = (
            np.divide(e.errors, e.sizes, out=np.full(len(e.sizes), _OF_USE), where=e.known)
            for e in (self, other)
        )
        is_surer = np.where(own == others, other.errors < self.errors, others < own)
        return Estimates(*np.where(is_surer & (own >= _GOOD), other, self))


def shells(distances: Array, widest: float, most: int) -> Iterator[Indices]:
    """Sets of at most so many rows, at ever shorter distances."""
    seen = set()
    for radius in widest * 10.0 ** -np.arange(9):
        for depth in _DEPTHS:
            rows = np.flatnonzero((distances <= radius) & (distances > depth * radius))
            rows = rows[:: max(-(-len(rows) // most), 1)]
            if len(rows) > _SPARE_POINTS and rows.tobytes() not in seen:
                seen.add(rows.tobytes())
                yield rows


def predictions(
    A: Array, y: Array, queries: Array, distances: Array, rounding: float
) -> tuple[Array, Array]:
    """``queries @ c`` for the c that fits ``A @ c = y`` best, and the error of each.

    An error is inf if the data do not determine the prediction. Misfit is no random noise, so
    it is not taken to average out over many points. `rounding` is the least error of each `y`.
    """
    A, y = A / distances[:, None], y / distances  # so that near points count as much as far ones
    lengths = np.linalg.norm(A, axis=0)
    lengths[lengths == 0] = 1
    U, singular, Vt = np.linalg.svd(A / lengths, full_matrices=False)
    rank = int((singular > 1e-7 * singular[0]).sum())
    U, singular, Vt, queries = U[:, :rank], singular[:rank], Vt[:rank], queries / lengths
    if not rank or len(y) < rank + _SPARE_POINTS:
        return np.zeros(len(queries)), np.full(len(queries), np.inf)
    misfit = np.sqrt(np.sum((y - U @ (U.T @ y)) ** 2) / (len(y) - rank))
    along = queries @ Vt.T
    weights = (along / singular) @ U.T
    errors = np.abs(weights) @ (misfit + rounding / distances)
    unseen = np.linalg.norm(queries - along @ Vt, axis=1) > 1e-5 * np.linalg.norm(queries, axis=1)
    return weights @ y, np.where(unseen, np.inf, errors)


def spanned(steps: Array, least: float = 1e-5) -> Array:
    """Orthonormal rows that span the steps. An equality that is never left takes one away.

    A direction counts if the steps go that way by at `least` this share of the most.
    """
    lengths = np.linalg.norm(steps, axis=1)
    directions = steps[lengths > 1e-9] / lengths[lengths > 1e-9, None]
    if not len(directions):
        return directions
    _, singular, Vt = np.linalg.svd(directions, full_matrices=False)
    return Vt[singular > least * singular[0]]
