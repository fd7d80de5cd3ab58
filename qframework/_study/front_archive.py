"""The front of all that a run has evaluated, on which every method is scored alike."""

import numpy as np

from qframework._loop.batch import Batch, Outcome
from qframework._loop.loop import Listener, Loop
from qframework._types import Array, Indices
from qframework.fronts import non_dominated, representative

#: As many as `pareto` returns by default.
SCORED_POINTS = 100


class FrontArchive(Listener):
    def __init__(self) -> None:
        self._feasible: list[Array] = []

    def told(self, loop: Loop, batch: Batch, rows: Indices | None, outcome: Outcome) -> None:
        if isinstance(outcome, str):  # the cause of a failure
            return
        ranks = loop.record.rank(outcome)
        if ranks.ndim == 2:
            usable = (np.abs(ranks) < loop.record.feasible_below).all(axis=1)
            self._feasible += [ranks[usable]] if usable.any() else []

    def ended(self, loop: Loop) -> None:
        """The points stay, to be scored."""

    def best(self) -> Array:
        """The points that stand best for the front so far. They are chosen without the true one."""
        if not self._feasible:
            return np.empty((0, 0))
        F = np.concatenate(self._feasible)
        F = F[non_dominated(F)]
        self._feasible = [F]
        if len(F) > SCORED_POINTS:
            F = F[representative(F, SCORED_POINTS)]
        return F[np.lexsort(F.T[::-1])]
