"""The answer of a job whose answer is a set."""

import numpy as np
from numpy.typing import NDArray

from qframework._loop.record import Record
from qframework._space.space import Space
from qframework._types import Array, Indices
from qframework.fronts import non_dominated, spread_out


def answer_set(record: Record, quick: bool = False, most: int | None = None) -> tuple[Array, Array]:
    """The feasible, distinct search points of the answer and their ranks, best first.

    With `quick`, a front is thinned by the plain rule, as the method's own may be costly. It has
    at `most` so many points, or else the plan's.
    """
    plan, most = record.plan, most or record.plan.max_points
    parts = record.candidates()
    if not parts:
        shape = (0, plan.n_obj or 0) if plan.job == "pareto" else (0,)
        return np.empty((0, plan.space.dim)), np.empty(shape)
    X, F = (np.concatenate(side, dtype=float) for side in zip(*parts, strict=True))
    F = record.judged(X, F)
    rows = np.flatnonzero(F.reshape(len(F), -1)[:, 0] < record.feasible_below)
    if plan.job == "pareto":
        rows = rows[non_dominated(F[rows])]
        if len(rows) > most:
            thin = spread_out if quick else plan.algorithm.thin
            rows = rows[thin(F[rows], most)]
        rows = rows[np.lexsort(F[rows].T[::-1])]
    else:
        rows = rows[np.argsort(F[rows], kind="stable")]
        rows = rows[np.sort(np.unique(X[rows], axis=0, return_index=True)[1])]
        if record.carried and record.kept is not None:
            rows = _without_rediscovered(record, X, rows, len(record.kept[0]))
    return X[rows], F[rows]


def _without_rediscovered(record: Record, X: Array, rows: Indices, n_own: int) -> Indices:
    """Of an optimum that both an earlier search and this one found, keep the better copy."""
    from scipy.spatial import KDTree

    space = record.plan.space
    scaled = X[rows] / np.nan_to_num(space.upper - space.lower, posinf=1)
    own, earlier = np.flatnonzero(rows < n_own), np.flatnonzero(rows >= n_own)
    distance, nearest = KDTree(scaled[own]).query(scaled[earlier], p=np.inf)
    twins = distance < 1e-4
    return np.delete(rows, np.maximum(earlier[twins], own[nearest[twins]]))


def on_boundary(space: Space, X: Array) -> NDArray[np.bool_]:
    width = np.nan_to_num(space.upper - space.lower, posinf=0)
    at_lower, at_upper = space.on_bounds(X, width)
    return np.any(at_lower | at_upper, axis=1)
