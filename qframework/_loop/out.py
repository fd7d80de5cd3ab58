"""The points of an asynchronous run that have been handed out, and are not back yet."""

from dataclasses import dataclass, field

import numpy as np

from qframework._loop.cache import point_keys
from qframework._loop.scheduler import Request
from qframework._space.space import Space
from qframework._types import Array


@dataclass(eq=False)
class Ticket:
    #: One search point, as a batch.
    X: Array
    #: The requests that wait for it, each with its row.
    waiting: list[tuple[Request, int]] = field(default_factory=list)
    #: The loop drew it at random, since no stage had a point to give.
    filler: bool = False
    #: How many points were handed out later and are back already.
    overtaken: int = 0


class Out:
    """Equal points are interchangeable: a value goes to the one that went out first."""

    def __init__(self, space: Space, X: Array) -> None:
        self._space, self._none = space, X[:0]
        #: Oldest first, each with its point's key.
        self._tickets: dict[Ticket, bytes] = {}
        self._X: Array | None = None
        for x in X:
            self.add(Ticket(x[None]))

    def __len__(self) -> int:
        return len(self._tickets)

    @property
    def X(self) -> Array:
        if self._X is None:
            self._X = np.concatenate([self._none, *(ticket.X for ticket in self._tickets)])
        return self._X.copy()

    def add(self, ticket: Ticket) -> None:
        self._tickets[ticket] = point_keys(self._space, ticket.X)[0]
        self._X = None

    def find(self, X: Array) -> Ticket | None:
        wanted = point_keys(self._space, X)[0]
        return next((ticket for ticket, key in self._tickets.items() if key == wanted), None)

    def remove(self, ticket: Ticket, weight: int) -> list[Ticket]:
        """Returns the tickets that it has overtaken, each `weight` times."""
        older = []
        for other in self._tickets:
            if other is ticket:
                break
            other.overtaken += weight
            older.append(other)
        del self._tickets[ticket]
        self._X = None
        return older

    def all_overtaken(self, times: int) -> bool:
        return all(ticket.overtaken >= times for ticket in self._tickets)
