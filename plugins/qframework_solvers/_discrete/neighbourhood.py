"""The moves that suit each kind of variable, and the choice of the one to try next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

import qframework as qf
from qframework_solvers._discrete.move_model import (
    MoveModel,
    links_model,
    places_model,
    values_model,
)
from qframework_solvers._numerics import Mask

#: An integer with up to so many values may as well be a label, so it also jumps to any of them.
FEW_VALUES = 12
# An integer with no bound moves within this distance of x0.
_FARTHEST = 2.0**20
# A model keeps so many weights for a wide integer, and there is none for longer orderings.
_MOST_WEIGHTS, _MOST_ITEMS_MODELLED = 64, 300
# The moves that a real variable counts for, in the size of the neighbourhood.
_MOVES_PER_REAL = 20
# This share of the turns goes to all moves alike, in case one that did not pay begins to.
_EQUAL_SHARE = 0.1
# The rest goes by this power of their merits. A higher one backs the leader sooner.
_GREED = 3
# Merits fade over so many trials or this share of all so far, and start from the mean of all.
_MEMORY, _MEMORY_SHARE, _PRIOR_TRIALS = 150, 0.1, 10


@dataclass
class Move:
    """An operator at work on some variables, and how it has fared."""

    operator: qf.Operator
    columns: qf.Indices | slice
    model: MoveModel | None = None
    #: Fading sums of its merits and of its trials.
    merit: float = 0.0
    trials: float = 0.0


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

        self.moves = list(self._given(operators) if operators else self._usual())
        #: Each model, and the columns that it reads.
        self.models = {
            move.model: move.columns
            if move.operator.acts_on == "orderings"
            else _columns(self.single)
            for move in self.moves
            if move.model
        }
        few = np.where(run.unordered, self.values, np.minimum(self.values, FEW_VALUES))
        pairs = sum((keys.stop - keys.start) ** 2 / 2 for keys in run.orderings)
        #: About how many neighbours a point has by the simplest moves.
        self.size = float((few[self.single] - 1).sum() + pairs + _MOVES_PER_REAL * self.real.sum())
        self._trials = 0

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

    def choose(self) -> Move:
        """A move drawn by its merit per trial: probability matching (Goldberg 1990)."""
        moves = self.moves
        mean = sum(move.merit for move in moves) / (sum(move.trials for move in moves) or 1) or 1
        claims = [
            ((move.merit / mean + _PRIOR_TRIALS) / (move.trials + _PRIOR_TRIALS)) ** _GREED
            for move in moves
        ]
        draw, total = self._run.rng.random(), sum(claims)
        for move, claim in zip(moves, claims, strict=True):
            draw -= _EQUAL_SHARE / len(moves) + (1 - _EQUAL_SHARE) * claim / total
            if draw < 0:
                return move
        return moves[-1]

    def credit(self, move: Move, merit: float, trials: int) -> None:
        self._trials += trials
        kept = max(1 - trials / max(_MEMORY, _MEMORY_SHARE * self._trials), 0.5)
        for each in self.moves:
            each.merit *= kept
            each.trials *= kept
        move.merit += merit
        move.trials += trials

    def _usual(self) -> Iterator[Move]:
        if self.single.any():
            yield from self._on_choices()
        for keys in self._run.orderings:
            n = keys.stop - keys.start
            modelled = n <= _MOST_ITEMS_MODELLED
            places, links = (places_model(n), links_model(n)) if modelled else (None, None)
            yield Move(qf.get_operator("swap"), keys, places)
            yield Move(qf.get_operator("insertion", near=True), keys)
            yield Move(qf.get_operator("insertion", longest=3), keys, links)
            yield Move(qf.get_operator("reversal"), keys, links)
        if self.real.any():
            yield Move(qf.get_operator("multiscale"), _columns(self.real))

    def _on_choices(self) -> Iterator[Move]:
        single, values, unordered = self.single, self.values, self._run.unordered
        sizes = np.where(unordered, values, np.minimum(values, _MOST_WEIGHTS))[single]
        model = values_model(sizes.astype(np.intp), wrapped=bool((sizes < values[single]).any()))
        labels, ordered = unordered | (values <= FEW_VALUES), ~unordered & (values > 2)
        for name, kind in (("flip", single & labels), ("step", single & ordered)):
            if kind.any():
                operator = qf.get_operator(name, values=_each_or_all(values[kind]))
                yield Move(operator, _columns(kind), model)
        # Only variables with the same values can trade them.
        ranges = np.column_stack([self._origin, values, unordered])
        for alike in np.unique(ranges[single], axis=0):
            kind = single & (ranges == alike).all(axis=1)
            if kind.sum() > 1:
                yield Move(qf.get_operator("exchange"), _columns(kind), model)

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
