"""Children of a population, by the operators that suit each kind of variable."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import qframework as qf
import qframework_solvers as toolbox
from qframework.stages import UnitCube
from qframework_auto._budget import is_discrete

# Most mates are among so many nearest members, since the front's distant parts have little in
# common. Fewer or more often refines faster, and mixes less.
_NEIGHBOURS, _LOCAL_MATING = 6, 0.7
_RETRIES = 6
_MOST_REMEMBERED = 200_000


class Move(NamedTuple):
    operator: qf.Operator
    columns: qf.Indices
    is_mutation: bool


def suitable_moves(run: qf.Run) -> Iterator[Move]:
    in_ordering = np.zeros(run.dim, bool)
    for ordering in run.orderings:
        in_ordering[ordering] = True
        keys = np.arange(run.dim)[ordering]
        for mutation in (toolbox.Swap(), toolbox.Insertion(), toolbox.Reversal()):
            yield Move(mutation, keys, is_mutation=True)
        yield Move(toolbox.OrderCrossover(), keys, is_mutation=False)
    choices = np.flatnonzero((run.binary | run.unordered) & ~in_ordering)
    ordered = np.flatnonzero(~(run.binary | run.unordered | in_ordering))
    for kind, columns in (toolbox.Flip, choices), (toolbox.Step, ordered[run.integer[ordered]]):
        if len(columns):
            yield Move(kind(values=tuple(map(int, run.width[columns]))), columns, is_mutation=True)
    if len(choices) > 1:
        if np.ptp(run.width[choices]) == 0:
            yield Move(toolbox.Exchange(), choices, is_mutation=True)
        yield Move(toolbox.UniformCrossover(), choices, is_mutation=False)
    if not run.integer.all():
        yield Move(toolbox.MultiScaleMutation(), np.flatnonzero(~run.integer), is_mutation=True)
    if len(ordered):
        yield Move(toolbox.SimulatedBinaryCrossover(), ordered, is_mutation=False)
        yield Move(toolbox.LineCrossover(), ordered, is_mutation=False)
        yield Move(toolbox.DifferentialMutation(), ordered, is_mutation=False)


class Breeder:
    """Makes children that differ from their parents, and in a discrete space from all before."""

    def __init__(self, run: qf.Run) -> None:
        self._run, self._rng, self._cube = run, run.rng, UnitCube(run)
        self._moves = list(suitable_moves(run))
        self._mutations = np.flatnonzero([move.is_mutation for move in self._moves])
        # Distances mean something only among variables with an order: the last move's.
        last = self._moves[-1]
        self._ordered = last.columns if last.operator.acts_on == "points" else last.columns[:0]
        self.is_discrete, self._salt = is_discrete(run), run.rng.random(run.dim) * run.integer
        self._seen: set[float] = set()

    def children(self, X: qf.Array, n: int) -> qf.Array:
        """n children of the members `X`, each by a move drawn at random."""
        first = self._rng.integers(len(X), size=n)
        moves = self._rng.integers(len(self._moves), size=n)
        parents = X[first]
        children = self._varied(parents, X[self._mates(X, first)], moves)
        stale = np.arange(n)
        for _ in range(_RETRIES):
            stale = stale[self._repeated(children[stale], parents[stale])]
            if not len(stale):
                break
            again = self._mutations[self._rng.integers(len(self._mutations), size=len(stale))]
            children[stale] = self._varied(children[stale], parents[None, stale], again)
        return children

    def any_new(self, X: qf.Array) -> bool:
        """Whether one of these points of a discrete space is unseen, and may be evaluated."""
        return not self._seen.issuperset(self._keys(X[self._run.allows(X)]))

    def remember(self, X: qf.Array) -> None:
        """Note points that were evaluated."""
        if len(self._seen) > _MOST_REMEMBERED:
            self._seen.clear()
        if self.is_discrete:
            self._seen.update(self._keys(X))

    def _mates(self, X: qf.Array, first: qf.Indices) -> qf.Indices:
        """Two other members for each of the members `first`."""
        rng, others = self._rng, len(X) - 1
        if not len(self._ordered):
            return (first + 1 + rng.integers(max(others, 1), size=(2, len(first)))) % len(X)
        U = self._cube.unit(X)[:, self._ordered]
        U -= U[0]
        nearest = ((U * U).sum(axis=1) - 2 * U @ U.T).argsort(axis=1)
        reach = np.where(rng.random(len(first)) < _LOCAL_MATING, min(_NEIGHBOURS, others), others)
        return nearest[first, np.ceil(rng.random((2, len(first))) * reach).astype(np.intp)]

    def _varied(self, parents: qf.Array, mates: qf.Array, moves: qf.Indices) -> qf.Array:
        children = parents.copy()
        for k, move in enumerate(self._moves):
            if len(rows := np.flatnonzero(moves == k)):
                guide = mates[: move.operator.mates, rows][..., move.columns]
                cells = rows[:, None], move.columns
                children[cells] = self._applied(move, parents[cells], guide)
        return self._run.repair(children)

    def _applied(self, move: Move, X: qf.Array, mates: qf.Array) -> qf.Array:
        """One move, in the form of the variables that its operator takes."""
        (operator, columns, is_mutation), rng = move, self._rng
        guide = mates if len(mates) > 1 else mates[0]
        if operator.acts_on == "orderings":
            orders = X.argsort().astype(float), guide.argsort().astype(float)
            return operator.apply(orders[0], rng, orders[1]).argsort().astype(float)
        if operator.acts_on == "choices":
            first = self._run.lower[columns] + 0.5
            return first + operator.apply(X - first, rng, guide - first)
        if is_mutation:
            return X + self._run.width[columns] * operator.apply(np.zeros(X.shape), rng)
        return operator.apply(X, rng, guide)

    def _keys(self, X: qf.Array) -> list[float]:
        return list((X * self._salt).sum(axis=1).tolist())

    def _repeated(self, children: qf.Array, parents: qf.Array) -> NDArray[np.bool_]:
        if not self.is_discrete:
            return (children == parents).all(axis=1)
        repeated, brood = np.empty(len(children), bool), set[float]()
        for row, key in enumerate(self._keys(children)):
            repeated[row] = key in self._seen or key in brood
            brood.add(key)
        return repeated
