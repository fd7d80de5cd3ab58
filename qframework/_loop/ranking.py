"""Objectives, violations and failures folded into numbers that a method can simply compare.

The fold has no memory, so values from different batches compare correctly.
"""

from typing import Any

import numpy as np

from qframework._interfaces.values import Values, without_details
from qframework._types import INFEASIBLE as INFEASIBLE
from qframework._types import Array, Maximize, Tolerance

# Feasible values beyond this are compressed, in order, to stay below INFEASIBLE.
_COMPRESS_FROM = 1e100
# Multiplying, unlike adding, keeps every digit of the violation.
_PER_VIOLATION, _LEAST_VIOLATION, _MOST_VIOLATION = 1e200, 1e-89, 1e100


def violation(values: Values, tolerance: Tolerance) -> Array:
    """By how much each point exceeds the tolerances of its constraints, summed."""
    if values.G is None or values.H is None:
        return np.zeros(len(values.F))
    excess = np.maximum(values.G - tolerance[0], 0).sum(axis=1)
    return excess + np.maximum(np.abs(values.H) - tolerance[1], 0).sum(axis=1)


def largest_violation(values: Values) -> Array:
    """scipy's maxcv of each point, which knows no tolerance."""
    if values.G is None or values.H is None:
        return np.zeros(len(values.F))
    return np.hstack([values.G, np.abs(values.H)]).max(axis=1, initial=0)


def signed(F: Array, maximize: Maximize) -> Array:
    """A copy of `F` with the maximised objectives negated: to be minimised, or back again."""
    if not isinstance(maximize, tuple):
        return -F if maximize else F.copy()
    if F.shape[1] != len(maximize):
        raise ValueError(
            f"maximize has {len(maximize)} flags, but the objective returns {F.shape[1]} values. "
            "Give one flag for each."
        )
    return np.where(maximize, -F, F)


def as_minimised(values: Values, maximize: Maximize) -> Values:
    """The values as a method sees them in `run.raw`, which it may hold on to."""
    values = without_details(values)
    if not maximize:
        return values
    gradient = None if values.gradient is None else -values.gradient
    return values._replace(F=signed(values.F, maximize), gradient=gradient)


def infeasible_ranks(excess: Array) -> Array:
    return _PER_VIOLATION * np.clip(excess, _LEAST_VIOLATION, _MOST_VIOLATION)


def turned_away_ranks(excess: Array) -> Array:
    """Behind every evaluated point that did not fail, as the other constraints are unknown there.

    Ranked among those by its own small excess, such a point would draw a search out to it.
    """
    order = np.log(np.clip(excess, _LEAST_VIOLATION, _MOST_VIOLATION) / _LEAST_VIOLATION)
    return _PER_VIOLATION * _MOST_VIOLATION * (2 + order)


def rank(values: Values, tolerance: Tolerance, maximize: Maximize) -> Array:
    failed: Any
    ranks = signed(values.F, maximize)
    if ranks.ndim == 1:
        if values.G is None and ranks.item(ranks.argmax()) < np.inf:  # argmax finds NaN too
            return ranks
        failed = ~(ranks < np.inf)
    else:
        failed = ~np.isfinite(ranks).all(axis=1)
    if values.G is not None:
        huge = ranks > _COMPRESS_FROM
        if huge.any():
            ranks[huge] = _COMPRESS_FROM * (1 + np.log(ranks[huge] / _COMPRESS_FROM))
        excess = violation(values, tolerance)
        failed |= np.isnan(excess)
        infeasible = excess > 0
        ranks.T[..., infeasible] = infeasible_ranks(excess[infeasible])
    ranks[failed] = np.inf
    return ranks
