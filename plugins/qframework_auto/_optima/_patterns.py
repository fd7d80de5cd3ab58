"""If the minima look evenly spaced, try the next points of that grid.

Symmetry, periodicity and weakly coupled variables all repeat the step between two minima b and c
at a third, a. So a + (b - c), the mutation of differential evolution (Storn and Price 1997), is
often near a new one.
"""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_auto._optima._descents import Descents
from qframework_auto._optima._landscape import Landscape, Starts

# Most guesses land on a known minimum, which costs no evaluation to see.
_DRAWS_PER_START = 16
_FEWEST_STARTS, _MOST_STARTS = 8, 1024
_JITTER = 1e-4


def follow_patterns(descents: Descents) -> Stage[None]:
    """Descend from guesses that lie in no known basin, the lowest first."""
    archive, land = descents.archive, descents.land
    n = int(np.clip(len(archive.answer) // 3, _FEWEST_STARTS, _MOST_STARTS))
    X, F = archive.X[archive.answer], archive.F[archive.answer]
    a, b, c = _triples(land, X, _DRAWS_PER_START * n + 64)
    order = np.argsort(F[a] + np.maximum(F[b] - F[c], 0), kind="stable")
    wanted, margin = (X[a] + X[b] - X[c])[order], land.distance(X[b], X[c])[order] / 4
    if not archive.global_only:  # Newton's method cannot certify a start that is exact already
        wanted += _JITTER * margin[:, None] * land.directions(len(wanted))
    guesses = land.run.snap(wanted)
    in_the_box = land.distance(guesses, wanted) < margin
    is_new = archive.nearest(guesses)[0][:, 0] > margin

    waiting, chosen = np.flatnonzero(in_the_box & is_new), list[int]()
    while len(waiting) and len(chosen) < n:
        first = waiting[0]
        chosen.append(first)
        waiting = waiting[land.distance(guesses[waiting], guesses[first]) > margin[first]]

    values = yield from land.values(guesses[chosen])
    starts = Starts(guesses[chosen], values, margin[chosen] / 2).lowest_first()
    known = yield from archive.explains(starts.X, starts.F, 3)
    yield from descents.descend(starts.take(~known), promising=True)


def _triples(land: Landscape, X: qf.Array, n: int) -> tuple[qf.Indices, qf.Indices, qf.Indices]:
    """Rows a, b and c of the minima `X`, where b is a neighbour of c."""
    rng, tree, neighbours = land.run.rng, land.tree(X), min(2 * X.shape[1] + 4, len(X))

    def beside(rows: qf.Indices, first: int) -> qf.Indices:
        distinct, index = np.unique(rows, return_inverse=True)
        nearest = tree.query(tree.data[distinct], neighbours)[1]
        return nearest[index, rng.integers(first, neighbours, n)]

    # Half start from the best few, so that the lowest minima are found even if not all can be.
    share = rng.random(n)
    a = np.where(np.arange(n) % 2, len(X) * share, len(X) ** share - 1).astype(int)
    c = np.where(rng.random(n) < 0.5, beside(a, 0), rng.integers(len(X), size=n))
    return a, beside(c, 1), c
