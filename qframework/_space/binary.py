"""The variables of a QUBO or an Ising model: many of one kind, under labels of any type."""

import functools
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from qframework._space.bounds import Bounds
from qframework._space.space import Space
from qframework._space.variables import Integer, Real, Variable
from qframework._types import Array


@dataclass(frozen=True, eq=False)
class BinaryVariables:
    """A form of `bounds`: bits, or spins of -1 and +1."""

    count: int
    spins: bool
    labels: list[Hashable] | None

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Variable]:
        return iter([Real(-1, 1, step=2) if self.spins else Integer(0, 1)] * self.count)

    def as_space(self) -> Space:
        return self._space

    @functools.cached_property
    def _space(self) -> Space:
        return BinarySpace(self)


class BinarySpace(Space):
    """Searched as bits. Nothing here loops over the variables in Python."""

    _spins = False

    def __init__(self, given: BinaryVariables) -> None:
        n, names = given.count, cast(Any, given.labels)
        super().__init__(Bounds(np.zeros(n), np.ones(n), np.ones(n, bool), {}, names))
        self._given, self._spins = given, given.spins
        if given.spins:
            self.low = -self.high
            self.low.flags.writeable = False

    @functools.cached_property
    def variables(self) -> list[Variable]:
        return list(self._given)

    def present(self, full: Array) -> Any:
        if self.names is None:
            return full
        return [dict(zip(self.names, row, strict=True)) for row in full.astype(int).tolist()]

    def present_batch(self, full: Array, rows: bool) -> Any:
        """An array even under labels: a dict of columns would cost more than the evaluation."""
        return full.copy() if rows else full.copy().T

    def round(self, X: Array) -> Array:
        return (X > 0.5).astype(float)

    def expand(self, X: Array) -> Array:
        return 2 * X - 1 if self._spins else X

    def _scaled(self, full: Array) -> Array:
        return (full + 1) / 2 if self._spins else full.astype(float)

    def reduce_gradient(self, gradient: Array, x: Array) -> Array:
        return gradient * (2 if self._spins else 1)
