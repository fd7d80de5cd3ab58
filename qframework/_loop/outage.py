"""Telling an outage, in which every evaluation raises, from a region where the objective does.

After a long streak of exceptions, a point that worked is evaluated again. If it raises too, the
fault lies outside the search, and the run stops.
"""

import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from qframework._loop.record import Record
from qframework._types import Array

# A streak is long from this length on, if the rate of exceptions before it makes it this unlikely.
_SHORTEST_STREAK, _CHANCE = 20, 1e-6
# While nothing has worked there is no point to check, and the region that works may only be small.
# The run then stops after this share of its budget, and no fewer than this many exceptions.
_BLIND_SHARE, _SHORTEST_BLIND_STREAK = 0.5, 200
# Where no point may be repeated, the check moves about this share of the way to a second point.
_NUDGE = 1e-6


class OutageWatch:
    def __init__(self, record: Record) -> None:
        self._record = record
        #: The latest evaluations that all raised. Once `is_down`, a resume tries them again.
        self.streak = 0
        self.is_down = False
        #: The first two points that worked in this search, and among the data before it.
        self._worked: list[Array] = []
        self._earlier: list[Array] = []
        self._check: Array | None = None

    def start_from(self, X: Array, ranks: Array) -> None:
        self._earlier = list(X[_succeeded(ranks)][:2])

    def note(self, X: Array, ranks: Array, causes: Counter[str] | None) -> None:
        """Hear of a batch that the record has just counted."""
        if len(self._worked) < 2:
            self._worked += list(X[_succeeded(ranks)][: 2 - len(self._worked)])
        raised = causes["exception"] if causes else 0
        if self.is_down:  # points that were still out
            self.streak += raised
        elif raised == len(X):
            self.streak += raised
            is_check = self._check is not None and np.array_equal(X, self._check)
            self.is_down = is_check or self._is_hopeless()
        else:
            self.streak, self._check = raised and min(raised, _failed_at_the_end(ranks)), None

    def point_to_check(self, must_be_new: bool) -> Array | None:
        """A batch of one point, once in each long streak."""
        if self.streak < _SHORTEST_STREAK or self._check is not None:
            return None
        record, worked = self._record, [*self._worked, *self._earlier]
        if record.plan.scipy_solver or not worked or not self._is_unlikely():
            return None
        x = worked[0].copy()
        if must_be_new:
            other = worked[min(1, len(worked) - 1)]
            share = _NUDGE * math.log(record.nfev)  # another for each check
            x += share * np.where(record.plan.space.integer, 0, other - x)
            if np.array_equal(x, worked[0]):
                return None
        self._check = record.plan.space.round(x[None])
        return self._check.copy()

    def _is_unlikely(self) -> bool:
        raised_before = self._record.failures["exception"] - self.streak
        rate = (raised_before + 1) / (self._record.nfev - self.streak + 2)  # Laplace's estimate
        return bool(rate**self.streak < _CHANCE)

    def _is_hopeless(self) -> bool:
        record, plan = self._record, self._record.plan
        if record.best_rank < math.inf or record.nfev >= plan.max_evals:
            return False
        return self.streak >= max(_SHORTEST_BLIND_STREAK, _BLIND_SHARE * plan.budget)


def _succeeded(ranks: Array) -> NDArray[np.bool_]:
    return (ranks if ranks.ndim == 1 else ranks[:, 0]) < math.inf


def _failed_at_the_end(ranks: Array) -> int:
    return len(ranks) - 1 - int(np.flatnonzero(_succeeded(ranks)).max(initial=-1))
