"""A running guess at what a move will change, so that the likeliest moves are tried first.

A point's value is taken as a sum of weights, one for each of its features, such as "variable 3
has the value 1" or "item 5 is next to item 2". A Kalman filter that keeps only the variances
learns the weights from the changes that moves make.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

import qframework as qf

# The variance of what no weight explains, beside 1 for a weight that is unknown.
_UNEXPLAINED = 0.1
# A move must gain so many typical errors to count. With 0 the moves that are known to change
# nothing crowd out all others, and with many the least known come first.
_WORTHWHILE = 1.0
# The share of what is known that goes stale if all of a point's features change.
_VALUES_DRIFT, _PLACES_DRIFT = 1.0, 0.3
# The typical error is a mean over so many moves.
_ERRORS_REMEMBERED = 100


class MoveModel:
    """`features` maps states to the numbers of their features, which are all below `size`."""

    def __init__(self, features: Callable[[qf.Array], qf.Indices], size: int, drift: float) -> None:
        self.features, self._drift = features, drift
        self._weights, self._variances = np.zeros(size), np.ones(size)
        self._views: Any = self._weights.data, self._variances.data
        #: The unit of the deviations, and the number of moves that it was measured on.
        self._error, self._count = 0.0, 0
        #: The features of the point where the walk stands.
        self._here, self.own = np.empty(0, np.intp), set[int]()

    def forget(self) -> None:
        self._weights[:], self._variances[:], self._count = 0, 1, 0

    def move_to(self, state: qf.Array) -> None:
        here = self.features(state[None])[0]
        own = set(here.tolist())
        if self._drift:
            stale = min(self._drift * len(own - self.own) / len(here), 1)
            self._variances *= 1 - stale
            self._variances += stale
            self._variances[here] = 0  # the other values of a variable are measured from this one
        self._here, self.own = here, own

    def unlikeliness(self, features: qf.Indices) -> qf.Array:
        """For each neighbour, by how many deviations it should fall short of a worthwhile gain."""
        weights, variances = self._weights, self._variances
        change = weights.take(features).sum(axis=1) - weights.take(self._here).sum()
        # The features that stay cancel out, which a minus sign on their variances achieves.
        own = variances.take(self._here)
        variances[self._here] = -own
        spread = variances.take(features).sum(axis=1) + (own.sum() + _UNEXPLAINED)
        variances[self._here] = own
        return (change + _WORTHWHILE * self._error) / np.sqrt(spread)

    def learn(self, own: set[int], features: qf.Indices, change: float) -> None:
        """Take in the change from `own` to a neighbour: inf if that failed or is infeasible."""
        # So few features change that plain Python is quicker than NumPy.
        weights, variances = self._views
        new = set(features.tolist())
        sides = (new - own, 1), (own - new, -1)
        expected, spread = 0.0, _UNEXPLAINED
        for changed, sign in sides:
            for k in changed:
                expected += sign * weights[k]
                spread += variances[k]
        deviation = math.sqrt(spread)
        surprise = change - expected if change < math.inf else self._error * deviation
        self._count = min(self._count + 1, _ERRORS_REMEMBERED)
        self._error += (abs(surprise) / deviation - self._error) / self._count
        for changed, sign in sides:
            for k in changed:
                gain = variances[k] / spread
                weights[k] += sign * gain * surprise
                variances[k] *= 1 - gain


def values_model(columns: qf.Indices | slice, sizes: qf.Indices) -> MoveModel:
    """A feature for each value of each variable."""
    starts = sizes.cumsum() - sizes
    return MoveModel(
        lambda S: starts + S[:, columns].astype(np.intp), int(sizes.sum()), _VALUES_DRIFT
    )


def places_model(keys: slice) -> MoveModel:
    """A feature for each item in each place."""
    n = keys.stop - keys.start
    starts = n * np.arange(n)
    return MoveModel(lambda S: starts + S[:, keys].astype(np.intp), n * n, _PLACES_DRIFT)


def links_model(keys: slice) -> MoveModel:
    """A feature for each two items that are next to each other, as the last and the first are."""
    n = keys.stop - keys.start
    following, pairs = np.roll(np.arange(keys.start, keys.stop), -1), np.arange(n * n).reshape(n, n)
    links = np.minimum(pairs, pairs.T)
    return MoveModel(
        lambda S: links.take((n * S[:, keys] + S[:, following]).astype(np.intp)), n * n, 0
    )
