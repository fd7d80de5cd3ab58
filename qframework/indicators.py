"""Measures of the quality of a front, and of a set of optima. Everything is minimised.

A front is an array (points, objectives), and is not scaled here. An empty one gets the worst
score, or NaN where the measure has no meaning for it.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from qframework._types import Array
from qframework.fronts._dominance import LARGEST_SAFE

__all__ = ["coverage", "hypervolume", "igd", "igd_plus", "m1", "peak_ratio", "spacing"]


def m1(F: ArrayLike, front: ArrayLike) -> float:
    """Zitzler, Deb and Thiele's M1: the mean Euclidean distance from `F` to the true front.

    Parameters
    ----------
    F : array_like (k, m)
        The values of the points found.
    front : array_like (n, m)
        A sample of the true front.

    Returns
    -------
    float
        Less is better. It does not see gaps in `F`.

    Examples
    --------
    >>> m1([[0, 2], [1, 0]], front=[[0, 1], [1, 0]])
    0.5
    """
    points, reference = _with_front(F, front)
    return float(KDTree(reference).query(points)[0].mean()) if len(points) else np.inf


def spacing(F: ArrayLike, p: float = 1) -> float:
    """Schott's SP: the sample deviation of nearest-neighbour distances in the p-norm.

    Parameters
    ----------
    F : array_like (k, m)
        The values of the points found.
    p : float, default 1
        The norm: 1 as Schott has it, or 2 for Euclidean distances.

    Returns
    -------
    float
        0 for even spacing, and NaN for fewer than two points.

    Examples
    --------
    >>> spacing([[0, 2], [1, 1], [2, 0]])
    0.0
    """
    (points,) = _sets(F=F)
    if len(points) < 2:
        return np.nan
    return float(KDTree(points).query(points, k=2, p=p)[0][:, 1].std(ddof=1))


def coverage(A: ArrayLike, B: ArrayLike) -> float:
    """Zitzler and Thiele's C(A, B): the share of `B` that a point of `A` dominates or equals.

    Parameters
    ----------
    A, B : array_like (k, m)
        Two fronts, of any numbers of points.

    Returns
    -------
    float
        From 0 to 1. C(B, A) is not 1 - C(A, B), so look at both.

    Examples
    --------
    >>> coverage([[1, 1]], [[2, 2], [0, 3]])
    0.5
    """
    a, b = _sets(A=A, B=B)
    return float((a[:, None] <= b).all(axis=2).any(axis=0).mean()) if len(b) else np.nan


def igd(F: ArrayLike, front: ArrayLike) -> float:
    """The inverted generational distance: the mean distance from the true front to `F`.

    Parameters
    ----------
    F : array_like (k, m)
        The values of the points found.
    front : array_like (n, m)
        A sample of the true front.

    Returns
    -------
    float
        Less is better. Unlike `igd_plus`, it may prefer a set to another that dominates it.

    Examples
    --------
    >>> igd([[0, 4]], front=[[0, 4], [3, 0]])
    2.5
    """
    points, reference = _with_front(F, front)
    return m1(reference, points) if len(points) else np.inf


def igd_plus(F: ArrayLike, front: ArrayLike) -> float:
    """Ishibuchi's IGD+: the mean distance from the true front to the region that `F` dominates.

    Parameters
    ----------
    F : array_like (k, m)
        The values of the points found.
    front : array_like (n, m)
        A sample of the true front.

    Returns
    -------
    float
        Less is better. It sees both distance and gaps.

    Examples
    --------
    >>> igd_plus([[0, 1]], front=[[0, 1], [1, 0]])
    0.5
    """
    import moocore

    points, reference = _with_front(F, front)
    return float(moocore.igd_plus(points, ref=reference)) if len(points) else np.inf


def hypervolume(F: ArrayLike, reference: ArrayLike, *, samples: int | None = None) -> float:
    """The volume that `F` dominates, up to `reference`.

    Parameters
    ----------
    F : array_like (k, m)
        The values of the points found.
    reference : float or array_like (m,)
        A point worse than the front, or one number for all axes.
    samples : int, optional
        Estimate the volume along so many fixed directions (Deng and Zhang 2019). The exact volume
        takes time that grows exponentially with the number of objectives.

    Returns
    -------
    float
        More is better.

    Examples
    --------
    >>> hypervolume([[0, 1], [1, 0]], reference=2)
    3.0
    """
    import moocore

    (points,) = _sets(F=F)
    corner, width = np.asarray(reference, float), points.shape[1]
    if corner.shape not in ((), (width,)) or not np.isfinite(corner).all():
        raise ValueError(f"reference must be one finite number, or {width}, not {reference!r}.")
    if samples is not None and samples < 1:
        raise ValueError(
            f"samples must be at least 1, or None for the exact volume, not {samples}."
        )
    corner = np.full(width, corner)
    points = points[(points < corner).all(axis=1)]  # the others add no volume
    if (points < -LARGEST_SAFE).any():
        raise ValueError(f"F holds values below {-LARGEST_SAFE:g}. Rescale the objectives.")
    if not len(points):
        return 0.0
    if samples is None:
        return float(moocore.hypervolume(points, ref=corner))
    return float(moocore.hv_approx(points, ref=corner, nsamples=samples))


def peak_ratio(
    X: ArrayLike,
    F: ArrayLike,
    *,
    optimum: float,
    count: int,
    radius: float,
    accuracy: ArrayLike = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5),
) -> float:
    """The share of `count` global optima found, as the CEC 2013 niching suite counts it.

    Parameters
    ----------
    X, F : array_like (k, D) and (k,)
        The points found, and their values.
    optimum : float
        The value of the global optima.
    count : int
        How many of them there are.
    radius : float
        From the best point down, one is distinct if it is further than this from each distinct one
        before it.
    accuracy : float or sequence of float, default 1e-1 to 1e-5
        A distinct point counts if its value is so close to `optimum`. Several give the mean.

    Returns
    -------
    float
        From 0 to 1.

    Examples
    --------
    >>> peak_ratio([[1.0], [1.001], [3.0]], [0, 0, 0], optimum=0, count=4, radius=0.01)
    0.5
    """
    points, values = np.asarray(X, float), np.asarray(F, float)
    if points.ndim != 2 or values.shape != (len(points),):
        raise ValueError(f"Give X as (k, D) and F as (k,), not {points.shape} and {values.shape}.")
    if count < 1:
        raise ValueError(f"count is the number of global optima: at least 1, not {count}.")
    accuracies, errors = np.atleast_1d(accuracy), np.abs(values - optimum)
    near = np.flatnonzero(errors <= accuracies.max())
    distinct: list[int] = []
    for i in near[np.argsort(values[near], kind="stable")]:
        if (np.linalg.norm(points[distinct] - points[i], axis=1) > radius).all():
            distinct.append(i)
    found = (errors[distinct, None] <= accuracies).sum(axis=0)
    return float(np.minimum(found, count).mean() / count)


def _with_front(F: ArrayLike, front: ArrayLike) -> list[Array]:
    if front is None or not np.size(front):
        raise ValueError("front has no points. Where none is known, use hypervolume or coverage.")
    return _sets(F=F, front=front)


def _sets(**sets: ArrayLike) -> list[Array]:
    arrays = [np.asarray(points, float) for points in sets.values()]
    if any(a.ndim != 2 or a.shape[1] != arrays[0].shape[-1] for a in arrays):
        shapes = " and ".join(str(a.shape) for a in arrays)
        raise ValueError(f"Give each set as (points, objectives), with equal widths, not {shapes}.")
    for name, points in zip(sets, arrays, strict=True):
        if not np.isfinite(points).all():
            raise ValueError(f"{name} holds NaN or inf. Leave out the points that failed.")
    return arrays
