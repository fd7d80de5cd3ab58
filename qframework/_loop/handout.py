"""The points of a synchronous batch that a caller has been given."""

import numpy as np
from numpy.typing import NDArray

from qframework._loop.batch import Batch
from qframework._types import Array


class Handout:
    def __init__(self, batch: Batch) -> None:
        self.batch, self._given = batch, np.zeros(len(batch.X), bool)
        #: How many points have been told since that could not be matched to one that was given.
        self.strays = 0
        self._repeats = False

    def take(self, n: int | None, unspent: float) -> Array:
        """Up to n full points that were not given before, or with no n all that are untold.

        The batch fitted the budget when it was made, but unasked points may have used some since.
        """
        untold, self._repeats = self.batch.untold(), n is None
        awaited = max(int(self.out().sum()) - self.strays, 0)
        room = int(np.clip(unspent - awaited, 0, len(untold)))
        new = untold[~self.out()][:room][:n]
        self._given[new] = True
        return self.batch.points[untold[self.out()] if n is None else new]

    def out(self) -> NDArray[np.bool_]:
        """Which of the untold points were given."""
        return self._given[self.batch.untold()]

    @property
    def awaits_nothing(self) -> bool:
        """Every point that was given has been told, or a stray in its place."""
        return bool(self.out().sum() <= (0 if self._repeats else self.strays))

    @property
    def answered_by_strays(self) -> bool:
        """The caller has told as many points as were given, but some too changed to recognise.

        The batch would then wait for ever, unless the caller asks for its untold points again.
        """
        return not self._repeats and self.strays >= self.batch.missing and bool(self.out().all())
