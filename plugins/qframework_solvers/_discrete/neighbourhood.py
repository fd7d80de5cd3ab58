"""The moves that suit each kind of variable."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import qframework as qf
from qframework_solvers._discrete.move_model import (
    MoveModel,
    links_model,
    places_model,
    values_model,
)
from qframework_solvers._discrete.moves import Exchange, Flip, Insertion, Reversal, Step, Swap
from qframework_solvers._numerics import Mask
from qframework_solvers._numerics.variation import MultiScaleMutation

#: An integer with up to so many values may as well be a label, so it also jumps to any of them.
FEW_VALUES = 12
# An integer with no bound moves within this distance of x0.
_FARTHEST = 2.0**20
# Longer orderings get no model.
_MOST_ITEMS_MODELLED = 300
# The moves that a real variable counts for, in the size of the neighbourhood.
_MOVES_PER_REAL = 20
# The trail holds so many of the latest states for each variable.
_TRAIL = 4


@dataclass(frozen=True)
class _PatternMove(qf.Operator):
    """Adds the difference of two recent states, which follows a valley and keeps equalities."""

    acts_on = "choices"

    trail: deque[qf.Array]
    highest: qf.Array

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        ends = np.array(self.trail)[rng.integers(len(self.trail), size=(2, len(X)))]
        return np.clip(X + ends[0] - ends[1], 0, self.highest)


class Move(NamedTuple):
    """An operator at work on some variables, and the model that guesses what it will change."""

    operator: qf.Operator
    columns: qf.Indices | slice
    model: MoveModel | None = None


class Neighbourhood:
    """Moves on *states*, which are search points in the form that the operators act on.

    An integer counts from 0, a real variable lies in [0, 1], and a Permutation is the ordering
    itself. Variables that are not among `axes` stay as they are.
    """

    def __init__(self, run: qf.Run, axes: Mask, operators: Sequence[qf.Operator] = ()) -> None:
        self._run, self.real = run, axes & ~run.integer
        low, high = run.lower + 0.5 * run.integer, run.upper - 0.5 * run.integer
        if run.x0 is not None:
            low = np.where(np.isfinite(low), low, run.x0 - _FARTHEST)
            high = np.where(np.isfinite(high), high, run.x0 + _FARTHEST)
        self._origin, self._unit = np.where(axes, low, 0), np.where(self.real, high - low, 1)
        #: The integers that are no part of an ordering, and the number of values of each.
        self.single, self.values = axes & run.integer, high - low + 1
        for keys in run.orderings:
            self.single[keys] = False

        self._wide = self.single & ~run.unordered & (self.values > FEW_VALUES)
        self._trail = deque[qf.Array](maxlen=_TRAIL * int(self._wide.sum()))
        self.moves = list(self._given(operators) if operators else self._usual())
        self.models = {move.model for move in self.moves if move.model}
        few = np.where(run.unordered, self.values, np.minimum(self.values, FEW_VALUES))
        pairs = sum((keys.stop - keys.start) ** 2 / 2 for keys in run.orderings)
        #: About how many neighbours a point has by the simplest moves.
        self.size = float((few[self.single] - 1).sum() + pairs + _MOVES_PER_REAL * self.real.sum())

    def states(self, X: qf.Array) -> qf.Array:
        S = (X - self._origin) / self._unit
        for keys in self._run.orderings:
            S[..., keys] = X[..., keys].argsort(kind="stable")
        return S

    def points(self, S: qf.Array) -> qf.Array:
        X = self._origin + self._unit * S
        for keys in self._run.orderings:
            X[..., keys] = S[..., keys].argsort()
        return X

    def apply(self, move: Move, S: qf.Array) -> None:
        """Move each of the states, in place."""
        moved = move.operator.apply(S[:, move.columns], self._run.rng)
        if move.operator.acts_on == "points":
            moved = np.where(self._run.periodic[move.columns], moved % 1, moved.clip(0, 1))
        S[:, move.columns] = moved

    def move_to(self, state: qf.Array) -> None:
        self._trail.append(state[self._wide])
        for model in self.models:
            model.move_to(state)

    def choose(self) -> Move:
        return self.moves[int(self._run.rng.random() * len(self.moves))]

    def _usual(self) -> Iterator[Move]:
        yield from self._on_choices()
        for keys in self._run.orderings:
            places, links = None, None
            if keys.stop - keys.start <= _MOST_ITEMS_MODELLED:
                places, links = places_model(keys), links_model(keys)
            yield Move(Swap(), keys, places)
            yield Move(Insertion(near=True), keys)
            yield Move(Insertion(longest=3), keys, links)
            yield Move(Reversal(), keys, links)
        if self.real.any():
            yield Move(MultiScaleMutation(), _columns(self.real))

    def _on_choices(self) -> Iterator[Move]:
        values, wide, unordered = self.values, self._wide, self._run.unordered
        if wide.any():
            yield Move(Step(_each_or_all(values[wide])), _columns(wide))
            yield Move(_PatternMove(self._trail, values[wide] - 1), _columns(wide))
        labels = self.single & ~wide
        if not labels.any():
            return
        model = values_model(_columns(labels), values[labels].astype(np.intp))
        for operator, kind in ((Flip, labels), (Step, labels & ~unordered & (values > 2))):
            if kind.any():
                yield Move(operator(_each_or_all(values[kind])), _columns(kind), model)
        # Only variables with the same values can trade them.
        ranges = np.column_stack([self._origin, values, unordered])
        for alike in np.unique(ranges[labels], axis=0):
            kind = labels & (ranges == alike).all(axis=1)
            if kind.sum() > 1:
                yield Move(Exchange(), _columns(kind), model)

    def _given(self, operators: Sequence[qf.Operator]) -> Iterator[Move]:
        """The given operators, and the usual moves for the kinds that none of them acts on."""
        kinds = {operator.acts_on for operator in operators}
        yield from (move for move in self._usual() if move.operator.acts_on not in kinds)
        for operator in operators:
            if operator.acts_on == "orderings":
                yield from (Move(operator, keys) for keys in self._run.orderings)
            elif operator.acts_on == "points" and self.real.any():
                yield Move(operator, _columns(self.real))
            elif operator.acts_on == "choices":
                for count in np.unique(self.values[self.single]):
                    told = {"values": int(count)} if hasattr(operator, "values") else {}
                    kind = self.single & (self.values == count)
                    yield Move(operator.with_options(**told), _columns(kind))


def _columns(mask: Mask) -> qf.Indices | slice:
    """As a slice where they stand together, which spares a copy."""
    columns = np.flatnonzero(mask)
    together = columns[-1] - columns[0] < len(columns)
    return slice(int(columns[0]), int(columns[-1]) + 1) if together else columns


def _each_or_all(values: qf.Array) -> int | tuple[int, ...]:
    return int(values[0]) if (values == values[0]).all() else tuple(map(int, values))
