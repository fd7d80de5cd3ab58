"""Which points beat which, and the scale of a front."""

import numpy as np
from numpy.typing import NDArray

from qframework._types import Array, Indices

# A gain in one objective is not worth a loss in another that is 1 / _TRADE_OFF times as large.
_TRADE_OFF = 1e-3
# moocore marks the ends of its lists with infinite or the largest floats, and may crash on those.
LARGEST_SAFE = 1e308


def dominates(F: Array, G: Array) -> NDArray[np.bool_]:
    """Whether a vector of `F` is nowhere worse than its match in `G`, and somewhere better.

    Parameters
    ----------
    F, G : ndarray, shape (..., m)
        Objective values, which broadcast against each other.

    Returns
    -------
    ndarray of bool

    Examples
    --------
    >>> dominates(np.array([[1, 2], [2, 2]]), np.array([2, 2]))
    array([ True, False])
    """
    return np.asarray((F <= G).all(axis=-1) & (F < G).any(axis=-1))


def non_dominated(F: Array) -> Indices:
    """The rows that no other dominates, and of equal rows the first.

    Parameters
    ----------
    F : ndarray, shape (n, m)
        Objective values, which may be infinite. A row with a NaN is worse than any without.

    Returns
    -------
    ndarray of int
        Rows of `F`.

    Examples
    --------
    >>> non_dominated(np.array([[1, 2], [2, 2], [2, 1], [1, 2]]))
    array([0, 2])
    """
    import moocore

    return np.flatnonzero(moocore.is_nondominated(_finite(F))) if len(F) else np.empty(0, np.intp)


def layers(F: Array) -> Indices:
    """Non-dominated sorting (Deb et al. 2002): how many fronts lie before each row.

    Parameters
    ----------
    F : ndarray, shape (n, m)
        Objective values, which may be infinite. Rows with a NaN come last.

    Returns
    -------
    ndarray of int, shape (n,)

    Examples
    --------
    >>> layers(np.array([[1, 2], [2, 2], [np.inf, np.inf], [2, 1]]))
    array([0, 1, 2, 0])
    """
    import moocore

    return np.asarray(moocore.pareto_rank(_finite(F)) if len(F) else [], np.intp)


def _finite(F: Array) -> Array:
    """Moderate numbers with the same dominance as `F`: its own, or else each column's ranks."""
    F = np.asarray(F, float)
    if F.ndim != 2:
        raise ValueError(f"Give F as (points, objectives), not with shape {F.shape}.")
    if (np.abs(F) <= LARGEST_SAFE).all():
        return F
    ranks = np.column_stack([np.sort(column).searchsorted(column) for column in F.T])
    ranks[np.isnan(F).any(axis=1)] = len(F)
    return ranks.astype(float)


def normalised(F: Array) -> Array:
    """`F` with each objective running from 0 to 1. A constant one becomes 0.

    Parameters
    ----------
    F : ndarray, shape (n, m)
        Finite objective values.

    Returns
    -------
    ndarray, shape (n, m)

    Examples
    --------
    >>> normalised(np.array([[1, 50], [3, 10]])).tolist()
    [[0.0, 1.0], [1.0, 0.0]]
    """
    halves = F / 2  # whose differences cannot overflow
    span = np.ptp(halves, axis=0)
    return (halves - halves.min(axis=0)) / np.where(span > 0, span, 1)


def extremes(F: Array) -> Indices:
    """The best row in each objective. Of rows that tie, the best in the others.

    Parameters
    ----------
    F : ndarray, shape (n, m)
        Objective values of like sizes, such as `normalised` gives.

    Returns
    -------
    ndarray of int
        Rows of `F`.

    Examples
    --------
    >>> extremes(np.array([[0.0, 9], [1, 8], [4, 5], [9, 0]]))
    array([0, 3])
    """
    return np.unique((F + 1e-9 * F.sum(axis=1, keepdims=True)).argmin(axis=0))


def proper(F: Array) -> Indices:
    """The rows of a front, without those that stay on it only by an absurd trade-off.

    Such points would set the scale of all the rest. This is the α-domination of Ikeda, Kita and
    Kobayashi (2001).

    Parameters
    ----------
    F : ndarray, shape (n, m)
        Distinct, non-dominated, finite objective values.

    Returns
    -------
    ndarray of int
        Rows of `F`.

    Examples
    --------
    >>> proper(np.array([[-1e-9, 1e4], [0, 1], [0.5, 0.5], [1, 0]]))
    array([1, 2, 3])
    """
    if not np.isfinite(F).all():
        raise ValueError("F holds NaN or inf, so it has no scale. Leave out those points.")
    U = normalised(F)
    rows = _within(U, _TRADE_OFF)
    if (np.ptp(U[rows], axis=0) >= np.ptp(U, axis=0) / 2).all():
        return rows
    # The scale was distorted, so the sound points looked absurd too: the worst must go first.
    rows = np.arange(len(F))
    for trade_off in _TRADE_OFF * np.array([1e-6, 1e-4, 1e-2, 0.1, 1]):
        rows = rows[_within(normalised(F[rows]), trade_off)]
    return rows


def _within(U: Array, trade_off: float) -> Indices:
    return non_dominated(U + trade_off * U.sum(axis=1, keepdims=True))
