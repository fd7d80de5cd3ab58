"""Descent in the integer variables: a pattern search (Hooke and Jeeves 1961) with leaps."""

import numpy as np

from qframework.stages import Stage
from qframework_solvers._problem.view import Point, View


def pattern_search(view: View, start: Point) -> Stage[Point]:
    """Change one integer at a time, by 1 and by leaps of any size, for as long as that gains.

    Parameters
    ----------
    view : View
    start : Point

    Returns
    -------
    Point
        Where it ends: `start` itself if no change gained.

    Examples
    --------
    >>> run_stage(pattern_search, lambda n: (n[0] - 37.2) ** 2, [1], integrality=True).x
    array([37.])
    """
    run, best = view.run, start
    integers = np.flatnonzero(run.integer)
    while len(integers):
        x = best.x
        leaps = np.ceil(view.units(x) ** run.rng.random((4, run.dim)))
        signs = np.array([1, -1] * 3)[:, None]
        moves = signs * np.vstack([np.ones((2, run.dim)), leaps])
        # A variable with few values, such as a Choice, tries them all.
        tried = np.where(run.width <= 6, run.lower + 0.5 + np.arange(6)[:, None], x + moves)
        tried = np.sort(run.snap(tried)[:, integers], axis=0)
        new = (tried != x[integers]) & (np.diff(tried, axis=0, prepend=np.nan) != 0)
        V = np.full(tried.shape, np.inf)
        V[new] = yield from view.vary(x, integers[new.nonzero()[1]], tried[new])
        gains, choices = V.min(axis=0), tried[V.argmin(axis=0), np.arange(len(integers))]
        helpful = gains.argsort(kind="stable")[: (gains < best.f).sum()]
        if not len(helpful):
            break
        # The best change alone, then with the next, and so on in doubling groups.
        counts = np.unique(np.minimum(2 ** np.arange(len(helpful).bit_length() + 1), len(helpful)))
        X = np.tile(x, (len(counts), 1))
        for row, count in zip(X, counts, strict=True):
            row[integers[helpful[:count]]] = choices[helpful[:count]]
        F = np.append(gains.min(), (yield from view.values(X[1:])) if len(X) > 1 else [])
        best = Point(X[F.argmin()], F.min())
    return best
