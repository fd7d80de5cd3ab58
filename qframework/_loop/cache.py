"""The values of points that must not be evaluated again."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qframework._interfaces.run import Run
from qframework._interfaces.values import Values, layout, pack, unpack, with_details
from qframework._loop.memory import keys
from qframework._loop.record import Record
from qframework._space.space import Space
from qframework._types import Array, Indices

_TRIES = 100


class Cache:
    """It takes over what an `earlier` one knows."""

    def __init__(self, record: Record, earlier: "Cache | None" = None) -> None:
        self._record, self._space = record, record.plan.space
        #: Packed values by point. They are empty for a failure before the run's shape was known.
        self._known: dict[bytes, bytes] = earlier._known if earlier else {}
        self._details: dict[bytes, Any] = earlier._details if earlier else {}
        self._shuffled: Iterator[Array] | None = None

    def remember(self, X: Array, values: Values) -> None:
        like = self._record.like
        shaped = like is not None and layout(values) == layout(like)
        points = point_keys(self._space, X)
        for key, row in zip(points, pack(values), strict=True):
            self._known[key] = row.tobytes() if shaped else b""
        if values.details is not None:
            self._details.update(zip(points, values.details, strict=True))

    def fresh(self, X: Array) -> Indices:
        """The rows whose points are new, each point once."""
        first: dict[bytes, int] = {}
        for row, key in enumerate(point_keys(self._space, X)):
            if key not in self._known:
                first.setdefault(key, row)
        return np.fromiter(first.values(), np.intp)

    def values(self, X: Array) -> Values:
        failed = self._record.failed(1)
        blank, points = pack(failed).tobytes(), point_keys(self._space, X)
        rows = b"".join(self._known[key] or blank for key in points)
        values = unpack(np.frombuffer(rows).reshape(len(X), -1), layout(failed))
        return with_details(values, map(self._details.get, points)) if self._details else values

    def unseen(self, n: int, run: Run) -> Array:
        """Up to n random points that are new, or none if the space is used up."""
        if self._space.size > 2 * len(self._known):
            draws: Iterator[Array] = (anywhere(run, n) for _ in range(_TRIES))
        else:  # too few are left to find by chance
            draws = self._shuffled = self._shuffled or self._whole_grid(n, run)
        for X in draws:
            X = X[run.allows(X)] if run.is_confined else X
            if len(rows := self.fresh(X)):
                return X[rows]
        return np.empty((0, run.dim))

    def _whole_grid(self, n: int, run: Run) -> Iterator[Array]:
        order = run.rng.permutation(int(self._space.size))
        for start in range(0, len(order), n):
            yield self._space.numbered(order[start : start + n])


def point_keys(space: Space, X: Array) -> list[bytes]:
    """Equal for search points that the objective cannot tell apart, as on a log scale."""
    return keys(space.expand(X))


def anywhere(run: Run, n: int) -> Array:
    """Random points of the loop's own choosing."""
    if run.bounded or run.x0 is None:
        return run.repair(run.uniform(n))
    return run.repair(run.x0 + run.rng.standard_normal((n, run.dim)))
