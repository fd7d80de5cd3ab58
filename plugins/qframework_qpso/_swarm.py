"""What QPSO and SPSO share: a swarm's memory, and the two ways to update it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

import qframework as qf


class Swarm:
    """Positions, personal bests, and the leader: the global best."""

    def __init__(self, X: qf.Array, F: qf.Array) -> None:
        self.X, self.bests, self.best_values = X, X.copy(), F
        self.leader, self.leader_value = X[F.argmin()].copy(), F.min()

    def move_all(self, X: qf.Array) -> qf.Search:
        F = yield X
        self.X = X
        better = self.best_values > F
        np.copyto(self.bests, X, where=better[:, None])
        np.copyto(self.best_values, F, where=better)
        i = F.argmin()
        if F[i] < self.leader_value:
            self.leader, self.leader_value = X[i].copy(), F[i]

    def move_in_turn(self, propose: Callable[[slice], qf.Array]) -> qf.Search:
        """Each particle sees the leader that those before it left.

        A proposal depends on the others only through the leader, so all the rest are drawn at
        once, and drawn again when it changes.
        """
        X = propose(slice(None))
        for i in range(len(X)):
            value = (yield X[i : i + 1]).item()
            if value < self.best_values[i]:
                self.bests[i], self.best_values[i] = X[i], value
            if value < self.leader_value:
                self.leader, self.leader_value = X[i].copy(), value
                X[i + 1 :] = propose(slice(i + 1, None))
        self.X = X


@dataclass(frozen=True, kw_only=True)
class SwarmMethod(qf.Algorithm):
    """The settings and the steps that `QPSO` and `SPSO` share, and describe."""

    capabilities = qf.Capabilities(endless=True)

    pop_size: int = qf.setting(20, at_least=2)
    updating: Literal["deferred", "immediate"] = "deferred"
    init: qf.Init = "uniform"
    record_diversity: bool = False

    @classmethod
    def as_published(cls, **options: object) -> Self:
        """Particle by particle, which fits the paper's tables better than its printed steps do."""
        return cls(updating="immediate").with_options(**options)

    def generation(
        self, run: qf.Run, swarm: Swarm, propose: Callable[[slice], qf.Array]
    ) -> qf.Search:
        """Move every particle once, to where `propose` puts those that it is given."""
        if self.record_diversity:
            # The mean distance from the swarm's centre, over the length of the box's diagonal.
            distances = np.linalg.norm(swarm.X - swarm.X.mean(axis=0), axis=1)
            run.record("diversity", distances.mean() / np.linalg.norm(run.width))
        if self.updating == "immediate":
            return swarm.move_in_turn(propose)
        return swarm.move_all(propose(slice(None)))

    def elapsed(self, run: qf.Run) -> float:
        """0 at the first generation that moves, and 1 at the last that the budget allows."""
        return min((run.nfev - self.pop_size) / max(run.budget - 2 * self.pop_size, 1), 1)
