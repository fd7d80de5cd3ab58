"""A run's problem as arguments for scipy: what the two ways of posing it have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from qframework._interfaces.run import Run
from qframework._interfaces.values import Values, take
from qframework._types import Array

Evaluate: TypeAlias = Callable[[Array], Array]

# A solver that has moved less than this, in units of max(|x|, 1), has stood still.
_STANDSTILL = 1e-6


class Posed(ABC):
    """scipy asks apart for a point's objective and constraints, which are one evaluation here."""

    #: Whether a point that keep_feasible turns away is, to the solver, one that failed.
    _stops_at_barrier = True

    def __init__(self, run: Run, evaluate: Evaluate) -> None:
        self._run, self._evaluate = run, evaluate
        #: The rank and the values of the latest points, oldest first.
        self._recent: dict[bytes, tuple[float, Values]] = {}
        #: The latest points as they were when an evaluation last failed.
        self._before_failure: list[bytes] = []

    @abstractmethod
    def arguments(self) -> dict[str, Any]:
        """All that `scipy.optimize.minimize` is given."""

    @abstractmethod
    def fault(self, answer: Any) -> str | None:
        """A sentence on the bounds or the constraints that the solver's answer breaks, if any."""

    def halted_by_failure(self, x: Array) -> bool:
        """Whether an evaluation failed, and the solver has not moved on since it did."""
        return bool((offsets(self._before_failure, x).max(axis=1) < _STANDSTILL).any())

    def _obtain(self, X: Array) -> None:
        ranks, raw = self._evaluate(np.array(X, float)), self._run.raw
        if ranks.max() == np.inf or (self._stops_at_barrier and np.isnan(raw.F).any()):
            self._before_failure = list(self._recent)
        for row, x in enumerate(X):
            self._recent.pop(key := point_key(x), None)
            self._recent[key] = float(ranks[row]), raw if len(X) == 1 else take(raw, [row])
        while len(self._recent) > max(4 * (self._run.dim + 1), len(X)):
            del self._recent[next(iter(self._recent))]


def point_key(x: Array) -> bytes:
    return np.real(x).astype(float).tobytes()


def offsets(keys: Iterable[bytes], x: Array) -> Array:
    """How far each variable of the points with these keys is from `x`, in units of max(|x|, 1)."""
    points = np.frombuffer(b"".join(keys)).reshape(-1, len(x))
    return np.abs(points - x) / np.maximum(np.abs(x), 1)
