"""The values of a space of integers, so that no point is paid for twice."""

import numpy as np

import qframework as qf
from qframework.stages import Stage

_MOST_REMEMBERED = 2**17


class PointCache:
    def __init__(self, run: qf.Run) -> None:
        self._run = run
        self._values: dict[bytes, qf.Array] = {}
        #: Under constraints, the batch that held each point, and its row there.
        self._sources: dict[bytes, tuple[qf.Values, int]] = {}

    def values(self, X: qf.Array) -> Stage[qf.Array]:
        if len(self._values) * max(self._run.dim // 32, 1) > _MOST_REMEMBERED:
            self._values, self._sources = {}, {}
        values, sources, keys = self._values, self._sources, _keys(X)
        new = {key: row for row, key in enumerate(keys) if key not in values}
        if new:
            F = yield X[list(new.values())]
            values.update(zip(new, F.tolist(), strict=True))
            if self._run.constrained:
                sources.update((key, (self._run.raw, row)) for row, key in enumerate(new))
        return np.array([values[key] for key in keys])

    def raw(self, X: qf.Array) -> qf.Values:
        """The objectives and constraints of points that `values` has just answered for."""
        sources = [self._sources[key] for key in _keys(X)]
        rows = [[part[row] for part in raw[:3] if part is not None] for raw, row in sources]
        return qf.Values(*map(np.array, zip(*rows, strict=True)))


def _keys(X: qf.Array) -> list[bytes]:
    return [x.tobytes() for x in X + 0.0]  # -0.0 is 0.0
