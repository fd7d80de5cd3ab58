"""The evaluated points that a model learns from, in bounded memory."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np

import qframework as qf
from qframework.fronts import grid_sample, non_dominated
from qframework_solvers._numerics import Mask
from qframework_solvers._problem.view import View

_MOST_REMEMBERED = 2**16


class Observations(NamedTuple):
    """Points with their objectives (n, m), NaN where they failed, and constraints (n, k).

    A constraint is met at 0 and below, and an equality is two of them.
    """

    X: qf.Array
    F: qf.Array
    G: qf.Array

    @classmethod
    def of(cls, view: View, X: qf.Array, raw: qf.Values) -> Self:
        F, G = view.objectives(raw.F).reshape(len(X), -1), np.empty((len(X), 0))
        if raw.G is not None and raw.H is not None:
            below, band = view.run.constraint_tol
            G = np.clip(np.hstack([raw.G - below, raw.H - band, -raw.H - band]), -1e300, 1e300)
        failed = ~np.isfinite(F).all(axis=1) | np.isnan(G).any(axis=1)
        return cls(view.run.snap(X), np.where(np.reshape(failed, (-1, 1)), np.nan, F), G)

    def take(self, rows: qf.Indices | Mask | slice) -> Self:
        return type(self)(*(part[rows] for part in self))

    def joined(self, other: Self) -> Self:
        return type(self)(*map(np.concatenate, zip(self, other, strict=True)))

    def worked(self) -> Mask:
        return ~np.isnan(self.F[:, 0])

    def violations(self) -> qf.Array:
        return np.where(self.worked(), np.maximum(self.G, 0).sum(axis=1), np.inf)

    def order(self) -> qf.Indices:
        """The rows from the best, by violation and then by the first objective."""
        return np.lexsort((self.F[:, 0], self.violations()))

    def leaders(self, most: int) -> qf.Indices:
        """The rows of the front, if there is one, or else the best."""
        feasible = np.flatnonzero(self.violations() == 0)
        if self.F.shape[1] == 1 or not len(feasible):
            return self.order()[:1]
        front = feasible[non_dominated(self.F[feasible])]
        return front if len(front) <= most else front[grid_sample(self.F[front], most)]


def held_columns(view: View) -> qf.Indices:
    """The columns of `Observations.G` that every new point meets, as the loop sees to them."""
    columns, (_, G, H, _) = view.known.linear_columns(), view.run.raw
    if G is None or H is None:
        return columns[:0]
    return np.append(columns, columns[columns >= G.shape[1]] + H.shape[1])


class Archive:
    """Up to about `size` observations: the leaders, and then the newest. `seen` holds them.

    It takes in `run.evaluated`, also as that grows.
    """

    def __init__(self, view: View, size: int) -> None:
        self._view, self.size = view, size
        self.seen = Observations(np.empty((0, view.run.dim)), np.empty((0, 1)), np.empty((0, 0)))
        self._tried: set[bytes] = set()
        self._given = 0
        self.refresh()

    def __len__(self) -> int:
        return len(self.seen.X)

    def refresh(self) -> None:
        data = self._view.run.evaluated
        if len(data.X) > self._given:
            self._store(
                Observations.of(self._view, data.X, data.raw).take(slice(self._given, None))
            )
            self._given = len(data.X)

    def add(self, X: qf.Array, raw: qf.Values) -> Observations:
        self._store(new := Observations.of(self._view, X, raw))
        return new

    def forget(self) -> None:
        """Drop the values. The points still count as tried."""
        self.seen = self.seen.take(slice(0))

    def first_new(self, points: Iterable[qf.Array], tries: int | None = None) -> qf.Array | None:
        """The first of `points` that has not been tried, as it now has. Noise makes all new."""
        for x in itertools.islice(points, tries):
            if (key := (x + 0.0).tobytes()) not in self._tried or self._view.run.noisy:
                self._tried.add(key)
                return x
        return None

    def _store(self, new: Observations) -> None:
        if len(self._tried) * max(new.X.shape[1] // 32, 1) > _MOST_REMEMBERED:
            self._tried.clear()
        self._tried.update(x.tobytes() for x in new.X + 0.0)
        self.seen = seen = self.seen.joined(new) if len(self) else new
        if len(self) > 1.25 * self.size:
            good = seen.leaders(self.size // 2) if seen.F.shape[1] > 1 else seen.order()
            newest = np.arange(len(self))[-self.size // 2 :]
            self.seen = seen.take(np.union1d(good[: self.size // 2], newest))
