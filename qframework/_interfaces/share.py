"""The share of a run that `stages.limited` has given to the stage that is now computing."""

from contextvars import ContextVar
from dataclasses import dataclass

from qframework._types import Array


@dataclass(eq=False)
class Share:
    evaluations: float
    #: Points to begin with.
    start: Array | None
    #: The share of the stage that this one is a part of.
    outer: "Share | None"
    spent: int = 0

    def left(self, up_to: "Share | None") -> float:
        """What this share and those around it allow. `up_to` is the first that does not count."""
        own = self.evaluations - self.spent
        if self.outer is None or self.outer is up_to:
            return own
        return min(own, self.outer.left(up_to))


#: Set only between a stage's receiving values and its yielding the next batch.
current_share: ContextVar[Share | None] = ContextVar("current_share", default=None)
