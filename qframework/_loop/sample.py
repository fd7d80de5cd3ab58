"""The evaluated points that a result's summary is drawn from, in bounded space."""

import copy
from collections import deque
from typing import NamedTuple

import numpy as np

from qframework._interfaces.values import Values, take
from qframework._types import Array, Indices

#: With more variables, or ten times as many constraints, no points are kept.
MOST_VARIABLES = 200
# So many points are kept from all through the run, and as many from around its last gain.
_SIZE = 1200
# A gain below this share of the value is only polish.
_POLISH = 1e-9


class _Part(NamedTuple):
    #: The count of evaluations at each point.
    counts: range
    X: Array
    values: Values


class Sample:
    """It holds whole batches and does no arithmetic on them, so that cheap runs stay cheap."""

    def __init__(self) -> None:
        self._spread: list[_Part] = []
        self._recent: deque[_Part] = deque()
        self._around_gain: list[_Part] | None = None
        self._in_spread = self._in_recent = self._batches = self._gained_at = 0
        self._stride, self._best = 1, np.inf

    def add(self, nfev: int, X: Array, values: Values, best: float) -> None:
        """A batch that ended at `nfev` evaluations, after which the best rank was `best`."""
        if values.G is not None and values.G.shape[1] > 10 * MOST_VARIABLES:
            return
        counts, values = range(nfev - len(X) + 1, nfev + 1), Values(values.F, values.G, values.H)
        if len(X) > _SIZE // 2:
            step = -(-len(X) // (_SIZE // 2))
            rows = np.arange(0, len(X), step)
            counts, X, values = counts[::step], X[rows], take(values, rows)
        part = _Part(counts, X.copy(), values)
        self._add_to_recent(part)
        if self._batches % self._stride == 0:
            self._add_to_spread(part)
        self._batches += 1
        if self._best - best > _POLISH * abs(best):
            self._best, self._gained_at, self._around_gain = best, nfev, None
        elif self._around_gain is None and nfev - self._gained_at > _SIZE // 2:
            self._around_gain = list(self._recent)

    def contents(self) -> tuple[Indices, list[tuple[Array, Values]]]:
        """Each point's count of evaluations, and the batches, in order."""
        held = [*self._spread, *(self._around_gain or self._recent)]
        parts = [part for _, part in sorted({p.counts.start: p for p in held}.items())]
        counts = np.array([count for part in parts for count in part.counts], np.intp)
        return counts, [(part.X, part.values) for part in parts]

    def copy(self) -> "Sample":
        other = copy.copy(self)
        other._spread, other._recent = self._spread.copy(), self._recent.copy()
        return other

    def _add_to_recent(self, part: _Part) -> None:
        self._recent.append(part)
        self._in_recent += len(part.X)
        while self._in_recent > _SIZE:
            self._in_recent -= len(self._recent.popleft().X)

    def _add_to_spread(self, part: _Part) -> None:
        self._spread.append(part)
        self._in_spread += len(part.X)
        if self._in_spread > _SIZE:
            self._spread, self._stride = self._spread[::2], 2 * self._stride
            self._in_spread = sum(len(part.X) for part in self._spread)
