"""A method's word that its search has converged, and whether that holds for the answer."""

from typing import NamedTuple


class Convergence(NamedTuple):
    value: float
    accuracy: float
    #: Whether a test confirmed a minimum, as opposed to gains that have fallen below tol.
    confirmed: bool

    def holds_at(self, best: float) -> bool:
        """A later, lower point or a narrower band for the constraints makes it void."""
        return abs(best - self.value) <= self.accuracy
