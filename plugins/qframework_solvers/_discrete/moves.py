"""Moves and crossovers on choices and orderings, as Operators.

A row of choices holds whole numbers from 0 to ``values - 1``, so by default it is a string of
bits. A row that is an ordering lists its items, 0 to D - 1, from first to last.
"""

from dataclasses import dataclass

import numpy as np

import qframework as qf


@dataclass(frozen=True)
class Flip(qf.Operator):
    """Gives one variable of each row another of its values, each as likely as the next.

    Parameters
    ----------
    values : int or tuple of int
        How many values there are, for all variables or for each.

    Examples
    --------
    >>> qf.get_operator("flip").apply(np.zeros((2, 5)), np.random.default_rng(1)).sum(axis=1)
    array([1., 1.])
    """

    acts_on = "choices"

    values: int | tuple[int, ...] = qf.setting(2, at_least=2)

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        draws, moved = rng.random((2, len(X))), X.copy()
        rows, columns = np.arange(len(X)), (draws[0] * X.shape[1]).astype(np.intp)
        values = self.values if isinstance(self.values, int) else np.take(self.values, columns)
        moved[rows, columns] = self._changed(X[rows, columns], values, draws[1])
        return moved

    def _changed(self, old: qf.Array, values: int | qf.Indices, draws: qf.Array) -> qf.Array:
        return (old + 1 + np.floor(draws * (values - 1))) % values


@dataclass(frozen=True)
class Step(Flip):
    """Moves one variable of each row up or down: half the time by 1, or else by a leap of any size.

    It suits values that have an order.

    Parameters
    ----------
    values : int or tuple of int
        How many values there are, for all variables or for each.

    Examples
    --------
    >>> step = qf.get_operator("step", values=100)
    >>> int((step.apply(np.full((1, 4), 50.0), np.random.default_rng(1)) != 50).sum())
    1
    """

    def _changed(self, old: qf.Array, values: int | qf.Indices, draws: qf.Array) -> qf.Array:
        signed = 4 * draws - 2
        steps = np.copysign(np.ceil((values / 2) ** np.maximum(np.abs(signed) - 1, 0)), signed)
        new = np.clip(old + steps, 0, values - 1)
        return np.where(new == old, np.clip(old - steps, 0, values - 1), new)


@dataclass(frozen=True)
class Exchange(qf.Operator):
    """Two variables of each row that differ trade their values, which keeps the count of each.

    Examples
    --------
    >>> qf.get_operator("exchange").apply(np.array([[1.0, 0.0]]), np.random.default_rng(1))
    array([[0., 1.]])
    """

    acts_on = "choices"

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        draws, rows = rng.random((2, len(X))), np.arange(len(X))
        first = (draws[0] * X.shape[1]).astype(np.intp)
        differing = (X[rows, first, None] != X).cumsum(axis=1)
        second = (differing > draws[1, :, None] * differing[:, -1:]).argmax(axis=1)
        return _swapped(X, first, second)


@dataclass(frozen=True)
class UniformCrossover(qf.Operator):
    """Takes each variable from the row or from its mate, by the toss of a coin (Syswerda 1989).

    Examples
    --------
    >>> X = np.zeros((4, 3))
    >>> qf.get_operator("uniform").apply(X, np.random.default_rng(1), guide=X + 1).shape
    (4, 3)
    """

    acts_on = "choices"

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        mates = rng.permutation(X) if guide is None else guide
        return np.where(rng.random(X.shape) < 0.5, mates, X)


@dataclass(frozen=True)
class _OrderingMove(qf.Operator):
    acts_on = "orderings"

    near: bool = False

    def _places(self, X: qf.Array, rng: np.random.Generator) -> tuple[qf.Indices, qf.Indices]:
        """For each row two places, the earlier first. They differ if there are two."""
        n, draws = X.shape[1], rng.random((2, len(X)))
        if self.near:
            apart = (n ** draws[0]).astype(np.intp).clip(max=n - 1)
            first = (draws[1] * (n - apart)).astype(np.intp)
            return first, first + apart
        one = (draws[0] * n).astype(np.intp)
        other = (one + 1 + (draws[1] * (n - 1)).astype(np.intp)) % n
        return np.minimum(one, other), np.maximum(one, other)


@dataclass(frozen=True)
class Swap(_OrderingMove):
    """Two items of each row trade places. It suits layouts, where an item's place matters.

    Parameters
    ----------
    near : bool
        Draw the distance between the two places on a log scale, so that most are close.

    Examples
    --------
    >>> qf.get_operator("swap").apply(np.array([[0.0, 1.0]]), np.random.default_rng(1))
    array([[1., 0.]])
    """

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        return _swapped(X, *self._places(X, rng))


@dataclass(frozen=True)
class Insertion(_OrderingMove):
    """Takes an item out of each row and puts it in elsewhere. It suits schedules.

    Parameters
    ----------
    near : bool
        Draw the distance between the two places on a log scale, so that most are close.
    longest : int
        Move a run of up to so many items. With 3 this is Or's (1976) move for tours.

    Examples
    --------
    >>> qf.get_operator("insertion").apply(np.array([[0.0, 1.0]]), np.random.default_rng(1))
    array([[1., 0.]])
    """

    longest: int = qf.setting(1, at_least=1)

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        (first, last), draws = self._places(X, rng), rng.random((2, len(X)))
        moved = 1 + (draws[0] * np.minimum(self.longest, last - first)).astype(np.intp)
        # The stretch from first to last is rotated, one way or the other, by the items moved.
        length = last - first + 1
        turn = np.where(draws[1] < 0.5, moved, length - moved)[:, None]
        places, first, last = np.arange(X.shape[1]), first[:, None], last[:, None]
        source = places + turn
        return _rearranged(X, first, last, source - length[:, None] * (source > last))


@dataclass(frozen=True)
class Reversal(_OrderingMove):
    """Reverses a stretch of each row: the 2-opt move (Croes 1958). It suits tours.

    Parameters
    ----------
    near : bool
        Draw the stretch's length on a log scale, so that most are short.

    Examples
    --------
    >>> qf.get_operator("reversal").apply(np.array([[0.0, 1.0]]), np.random.default_rng(1))
    array([[1., 0.]])
    """

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        first, last = (place[:, None] for place in self._places(X, rng))
        return _rearranged(X, first, last, first + last - np.arange(X.shape[1]))


@dataclass(frozen=True)
class OrderCrossover(_OrderingMove):
    """Keeps a stretch of each row in place, and puts the other items in its mate's order.

    This is the linear form (Falkenauer and Bouffouix 1991) of Davis's OX.

    Parameters
    ----------
    near : bool
        Draw the stretch's length on a log scale, so that most are short.

    Examples
    --------
    >>> X = np.array([[0.0, 1.0, 2.0, 3.0]])
    >>> child = qf.get_operator("order").apply(X, np.random.default_rng(1), guide=X[:, ::-1])
    >>> np.sort(child)
    array([[0., 1., 2., 3.]])
    """

    def apply(
        self, X: qf.Array, rng: np.random.Generator, guide: qf.Array | None = None
    ) -> qf.Array:
        mates = rng.permutation(X) if guide is None else np.broadcast_to(guide, X.shape)
        first, last = (place[:, None] for place in self._places(X, rng))
        places, child = np.arange(X.shape[1]), X.copy()
        place_in_row = np.take_along_axis(X.argsort(axis=1), mates.astype(np.intp), axis=1)
        child[(places < first) | (places > last)] = mates[
            (place_in_row < first) | (place_in_row > last)
        ]
        return child


def _swapped(X: qf.Array, first: qf.Indices, second: qf.Indices) -> qf.Array:
    rows, moved = np.arange(len(X)), X.copy()
    moved[rows, first], moved[rows, second] = X[rows, second], X[rows, first]
    return moved


def _rearranged(X: qf.Array, first: qf.Indices, last: qf.Indices, source: qf.Indices) -> qf.Array:
    """`X` with each place from `first` to `last` filled from the place `source`."""
    places = np.arange(X.shape[1])
    source = np.where((first <= places) & (places <= last), source, places)
    return X.take(source + X.shape[1] * np.arange(len(X))[:, None])
