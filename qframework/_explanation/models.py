"""The variables' effects by regression: polynomials in the step from the best point."""

import numpy as np
from numpy.typing import NDArray

from qframework._explanation.evidence import Evidence
from qframework._explanation.regression import Estimates, predictions, shells, spanned
from qframework._types import Array

# In more variables only the plain quadratic is fitted.
_MOST_FOR_RICH_MODELS = 20
# Points more than so many ranges away, as a runaway search leaves them, say nothing of the best.
_FARTHEST = 1e3


def by_models(evidence: Evidence, moves: Array, least_radius: float) -> Estimates:
    """The size of the change from each variable's `moves`, which have a row for each way.

    Each option of a Choice adds a constant of its own. Wide fits go first, as they need no
    extrapolation, and none is narrower than `least_radius`.
    """
    space, steps = evidence.space, evidence.steps / evidence.ranges
    found, numeric = Estimates.none(space.dim), ~(space.unordered | space.keys)
    chosen, by_choice = _options(steps, space.unordered)
    distances = np.abs(np.hstack([steps[:, numeric], chosen])).max(axis=1, initial=0)
    distances[steps[:, space.keys].any(axis=1)] = 0  # other orderings are left out
    steps, dim = steps[:, numeric], int(numeric.sum())
    directions = np.zeros((space.dim, dim))
    directions[numeric] = _giving_way(spanned(steps)) if is_tied(evidence) else np.eye(dim)
    targets = (moves[:, :, None] * directions).reshape(2 * space.dim, dim)
    models = [_squares] if dim > _MOST_FOR_RICH_MODELS else [_squares, _products, _additive]
    most = 200 + 3 * (chosen.shape[1] + max(model(targets).shape[1] for model in models))
    for rows in shells(distances, min(distances.max(initial=1), _FARTHEST), most):
        for model in models if distances[rows].max() >= least_radius else ():
            A = np.hstack([model(steps[rows]), chosen[rows]])
            queries = np.hstack([model(targets), np.tile(by_choice, (2, 1))])
            both_ways = predictions(
                A, evidence.rises[rows], queries, distances[rows], evidence.resolution
            )
            sizes, errors = (np.abs(part).reshape(2, -1).mean(axis=0) for part in both_ways)
            errors[~queries[: space.dim].any(axis=1)] = np.inf
            found = found.or_else(Estimates(sizes, errors))
    return found


def is_tied(evidence: Evidence) -> bool:
    """Whether an equality held at every point, so that no variable could move alone."""
    steps = (evidence.steps / evidence.ranges)[:, ~(evidence.space.unordered | evidence.space.keys)]
    has_enough = evidence.is_equality.any() and len(steps) > 2 * steps.shape[1]
    return bool(has_enough and len(spanned(steps)) < steps.shape[1])


def _squares(steps: Array) -> Array:
    return np.hstack([steps, steps**2])


def _products(steps: Array) -> Array:
    first, second = np.triu_indices(steps.shape[1])
    return np.hstack([steps, steps[:, first] * steps[:, second]])


def _additive(steps: Array) -> Array:
    """It follows a kink or a flat bottom, which no quadratic does."""
    return np.hstack([np.abs(steps), steps, steps**2, steps**3, steps**4])


def _options(steps: Array, unordered: NDArray[np.bool_]) -> tuple[Array, Array]:
    """Which other options each point chose, and the weights that average each variable's."""
    seen = (
        (axis, step) for axis in np.flatnonzero(unordered) for step in np.unique(steps[:, axis])
    )
    options = [(axis, step) for axis, step in seen if step]
    axes = np.array([axis for axis, _ in options], np.intp)
    chosen = steps[:, axes] == [step for _, step in options]
    own = np.arange(len(unordered))[:, None] == axes
    return chosen.astype(float), own / np.maximum(own.sum(axis=1, keepdims=True), 1)


def _giving_way(span: Array) -> Array:
    """For each variable, the shortest step within the span that moves it by 1."""
    projector = span.T @ span
    return projector / np.maximum(np.diag(projector), 1e-12)[:, None]
