"""Choosing the points that stand best for a whole front."""

import numpy as np

from qframework._types import Array, Indices
from qframework.fronts._dominance import extremes, normalised, proper
from qframework.fronts._thinning import grid_sample

_MOST_CANDIDATES = 2000
# Beyond this many points, an even sample is as good as the best choice and far cheaper.
_MOST_OPTIMISED = 400
_SWAP_PASSES = 4


def representative(F: Array, size: int) -> Indices:
    """The rows that minimise IGD+ (Ishibuchi et al. 2015), with `F` itself as the reference.

    Each objective's best row is among them, and rows that are not `proper` only if there are too
    few others. A `size` of 1 gives the compromise whose worst normalised objective is least.

    Parameters
    ----------
    F : ndarray, shape (n, m)
        Distinct, non-dominated, finite objective values.
    size : int
        How many to choose, at most n.

    Returns
    -------
    ndarray of int
        Rows of `F`.

    Examples
    --------
    >>> representative(np.array([[0.0, 9], [1, 8], [4, 5], [9, 0]]), 1)
    array([2])
    """
    rows = proper(F)
    if len(rows) <= size:
        rest = np.setdiff1d(np.arange(len(F)), rows)
        return np.append(rows, rest[grid_sample(F[rest], size - len(rows))])
    U = normalised(F[rows])
    if size == 1:  # the compromise whose worst objective is best
        return rows[U.max(axis=1).argmin(keepdims=True)]
    if not F.shape[1] < size <= _MOST_OPTIMISED:
        return rows[grid_sample(U, size)]
    sample = grid_sample(U, _MOST_CANDIDATES)
    rows, U = rows[sample], U[sample]
    return rows[_best_chain(U, size) if F.shape[1] == 2 else _best_medoids(U, size)]


def _best_chain(U: Array, size: int) -> Indices:
    """Two objectives: the best choice with both ends, by dynamic programming along the curve."""
    order = np.lexsort((-U[:, 1], U[:, 0]))
    f1, f2 = U[order].T
    n = len(U)
    # Each point stands for the curve around it, but not for a gap.
    links = np.hypot(np.diff(f1), np.diff(f2))
    links = links.clip(max=max(3 * np.median(links), np.quantile(links, 0.95)))
    mass = np.append(0, links) + np.append(links, 0)
    total, sum1, sum2 = (np.append(0, (mass * f).cumsum()) for f in (1, f1, f2))
    # Between chosen points i and j, those before `split` are served by i, and the rest by j.
    j = np.arange(n)[:, None]
    i = (j - np.arange(1, min(6 * n // size + 1, n))).clip(0)
    split = np.searchsorted(f1 - f2, f1[j] - f2[i]).clip(i, j)
    cost = f2[i] * (total[split] - total[i]) - (sum2[split] - sum2[i])
    cost += f1[j] * (total[j] - total[split]) - (sum1[j] - sum1[split])
    cost[0] = np.inf
    least, before = np.append(0, np.full(n - 1, np.inf)), []
    for _ in range(size - 1):
        options = least[i] + cost
        best = j[:, 0], options.argmin(axis=1)
        least = options[best]
        before.append(i[best])
    chain = [n - 1]
    for previous in reversed(before):
        chain.append(previous[chain[-1]])
    return order[chain]


def _best_medoids(U: Array, size: int) -> Indices:
    """More objectives: an even start, improved by the swaps of Kaufman and Rousseeuw's PAM."""
    shortfall = _shortfalls(U)
    chosen, n_fixed = grid_sample(U, size), len(extremes(U))
    served = shortfall[:, chosen].T.copy()
    nearest = served.min(axis=0)
    # What the summed shortfall would be if each candidate were added to the chosen.
    totals = np.minimum(shortfall, nearest[:, None]).sum(axis=0, dtype=float)

    def serve(distances: Array) -> None:
        rows = np.flatnonzero(distances != nearest)
        part = shortfall[rows]
        change = np.minimum(part, distances[rows, None]) - np.minimum(part, nearest[rows, None])
        totals[:] += change.sum(axis=0)
        nearest[:] = distances

    for _ in range(_SWAP_PASSES):
        before = chosen.copy()
        for place in range(n_fixed, size):
            served[place] = np.inf
            serve(served.min(axis=0))
            offers = totals.copy()
            offers[np.delete(chosen, place)] = np.inf
            chosen[place] = offers.argmin()
            served[place] = shortfall[:, chosen[place]]
            serve(np.minimum(nearest, served[place]))
        if (chosen == before).all():
            break
    return chosen


def _shortfalls(U: Array) -> Array:
    """Entry [i, j] is how far row j is from dominating row i."""
    columns, squares = U.T.astype(np.float32, order="C"), np.zeros((len(U), len(U)), np.float32)
    for start in range(0, len(U), 32):  # blocks that stay in the processor's cache
        rows = slice(start, start + 32)
        for column in columns:
            excess = np.maximum(column - column[rows, None], 0)
            squares[rows] += excess * excess
    return np.sqrt(squares, out=squares)
