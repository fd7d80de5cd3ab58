"""Keeps the points that break a known constraint away from the objective."""

from collections.abc import Callable

import numpy as np

from qframework._interfaces.known import KnownConstraints
from qframework._interfaces.run import Run
from qframework._loop.columns import Columns
from qframework._loop.ranking import turned_away_ranks
from qframework._messages import warn
from qframework._space.space import Space
from qframework._types import Array

# A run ends once so many points in a row are turned away, and so many more for each variable up to
# a limit. Each point that passes makes up for only the last number of them, so a run in which
# hardly any pass ends too.
_PATIENCE, _PER_VARIABLE, _MOST_VARIABLES, _PER_PASS = 10_000, 1000, 50, 500
# A batch that is turned away whole counts as at least so many, as it may have been dear to make.
_LEAST_BATCH = 10
# The loop's own search for a point inside tries so many at once, by steps down to this share of
# the box.
_TRIED, _SHORTEST_STEP = 50, 1e-8
# A round of it that gains less than this share has stalled, and counts as so many more.
_SLIGHT, _STALL = 1e-4, 8


class Barrier:
    """It enforces keep_feasible, and the linear constraints too once the method has asked."""

    def __init__(self, known: KnownConstraints, space: Space) -> None:
        self.known, self.columns = known, Columns(known)
        self.is_active = bool(known.kept)
        #: The method's way to move points inside, and how far it lets each linear row be missed.
        self._repair: Callable[[Array], Array] | None = None
        self.slack: Array | None = None
        #: The point that came nearest to passing, and by how much it missed.
        self.nearest: Array | None = None
        self._least, self._has_begun = np.inf, False
        self._patience = self._left = _PATIENCE + _PER_VARIABLE * min(space.dim, _MOST_VARIABLES)

    def confine(self, repair: Callable[[Array], Array] | None, slack: Array) -> None:
        self.is_active, self._repair, self.slack = True, repair, slack

    def repair(self, X: Array) -> Array:
        """Rounded points of the box, moved inside as far as the method knows how."""
        return X if self._repair is None or not len(X) else self._repair(X)

    @property
    def is_worn_out(self) -> bool:
        return self._left <= 0

    def excess(self, X: Array) -> Array:
        """How far each rounded point is outside: 0 if it may be evaluated."""
        if not (self.is_active and len(X)):
            return np.zeros(len(X))
        excess = self.known.kept_excess(X) if self.known.kept else 0
        if self.slack is not None:
            excess = excess + self.known.misses(X, self.slack).sum(axis=1)
        return np.fmin(excess, np.inf)  # NaN is outside

    def check(self, X: Array) -> Array:
        """`excess`, for points that are about to be evaluated if they pass."""
        self._warn_of_equalities()
        excess = self.excess(X)
        outside = np.flatnonzero(excess)
        passed = len(X) - len(outside)
        change = _PER_PASS * passed - len(outside) if passed else -max(len(X), _LEAST_BATCH)
        self._left = min(self._left + change, self._patience)
        if len(outside):
            row = outside[excess[outside].argmin()]
            if self.nearest is None or excess[row] < self._least:
                self.nearest, self._least = X[row].copy(), excess[row]
        return excess

    def _warn_of_equalities(self) -> None:
        """Only now is it known whether the method holds the linear ones."""
        for constraint in () if self._has_begun else self.known.kept:
            if constraint.keeps_an_equality and (callable(constraint.fun) or self.slack is None):
                from scipy.optimize import OptimizeWarning

                warn(
                    f"keep_feasible has no effect on the equality in {constraint.name}. Only a "
                    "LinearConstraint under auto or bayes is met at every evaluated point.",
                    OptimizeWarning,
                )
        self._has_begun = True

    def passing(self, X: Array, run: Run) -> Array:
        """Those of the loop's own points that pass. If none does, it searches for one that will.

        The search is a (1 + λ) evolution strategy on the excess, with steps of every length.
        """
        inside = X[self.check(X) == 0]
        while not (len(inside) or self.is_worn_out):
            X, least = self._around_the_nearest(run), self._least
            excess = self.check(X)
            inside = X[excess == 0][:1]
            # If all points miss alike, as under a pass-or-fail constraint, only chance can help.
            if not len(inside) and excess.max() > self._least > (1 - _SLIGHT) * least:
                self._left -= _STALL * _TRIED
        return inside

    def _around_the_nearest(self, run: Run) -> Array:
        assert self.nearest is not None
        rng, shape = run.rng, (_TRIED, run.dim)
        reach = np.where(run.width < np.inf, run.width, 10 * (1 + np.abs(self.nearest)))
        shares = _SHORTEST_STEP ** (np.sort(rng.random((_TRIED, 1)), axis=0)[::-1] ** 2)
        steps = np.maximum(shares * reach, run.integer) * rng.standard_normal(shape)
        moved = rng.random(shape) < rng.uniform(0, 1.5, (_TRIED, 1))
        return run.snap(self.nearest + moved * steps)


def graded(ranks: Array, excess: Array) -> Array:
    """`ranks`, in which the points that were turned away are ordered by their excess."""
    outside = (excess > 0) & (excess < np.inf)
    ranks.T[..., outside] = turned_away_ranks(excess[outside])
    return ranks
