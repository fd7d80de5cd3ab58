"""Finite differences that stay inside the box (Nocedal and Wright 2006, section 8.1)."""

from typing import NamedTuple

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._problem.view import Point, View

# No probe goes further than this share of a variable's unit.
_FARTHEST = 0.01


class Derivatives(NamedTuple):
    """First and second derivatives (directions, columns of the table). NaN where probes failed."""

    slopes: qf.Array
    curvatures: qf.Array


def parabolas(near: qf.Array, far: qf.Array, ratio: qf.Array | float) -> Derivatives:
    """The derivatives per step, from the rises after one step and after `ratio` steps."""
    far = far / ratio
    curvatures = 2 * (far - near) / (ratio - 1)
    valid = np.isfinite(curvatures)
    if valid.all():
        return Derivatives(near - curvatures / 2, curvatures)
    # Beside a region that fails, one probe still gives a slope. It must not lead into the region.
    lone = np.where(np.isfinite(near), np.minimum(near, 0), np.maximum(far, 0))
    slopes = np.where(valid, near - curvatures / 2, lone)
    slopes[~np.isfinite(slopes)], curvatures[~valid] = 0, np.nan
    return Derivatives(slopes, curvatures)


def along_axes(
    view: View, at: Point, axes: qf.Indices, h: qf.Array, central: bool = True
) -> Stage[Derivatives]:
    """The derivatives of the objective and the constraints, by differences.

    Parameters
    ----------
    view : View
    at : Point
        Where to take them. It must have its `row`.
    axes, h : ndarray (k,)
        The variables, and each one's step.
    central : bool
        Forward differences give no curvatures. They become central where a probe fails.

    Returns
    -------
    slopes, curvatures : ndarray (k, columns of the table)

    Examples
    --------
    >>> def stage(view, at):
    ...     return along_axes(view, at, view.real, np.full(2, 1e-4))
    >>> run_stage(stage, lambda x: x @ x, [1, 2]).slopes[:, 0].round(6)
    array([2., 4.])
    """
    assert at.row is not None
    run, x = view.run, at.x
    h = np.minimum(np.maximum(h, 100 * view.resolution(x)[axes]), run.width[axes] / 4)
    ratio = np.where(np.minimum(x - view.lower, view.upper - x)[axes] < h, 2.0, -1.0)
    h = (x[axes] + h * view.inward(x)[axes]) - x[axes]  # the step that floating point takes
    if not central:
        rises = (yield from view.vary(x, axes, x[axes] + h, table=True)) - at.row
        if np.isfinite(rises).all():
            return Derivatives(rises / h[:, None], np.zeros_like(rises))
    ends = np.concatenate([x[axes] + h, x[axes] + ratio * h])
    rises = (yield from view.vary(x, np.tile(axes, 2), ends, table=True)) - at.row
    slopes, curvatures = parabolas(rises[: len(h)], rises[len(h) :], ratio[:, None])
    return Derivatives(slopes / h[:, None], curvatures / h[:, None] / h[:, None])


def along_columns(view: View, at: Point, Z: qf.Array, h: float, central: bool) -> Stage[qf.Array]:
    """The objective's slopes along the columns of `Z`, on each of which the curvature is about 1.

    Differences along conjugate directions (Coope 1989) stay exact on an ill-conditioned
    function, where those along the axes are swamped by its steepest curvature.
    """
    # Off a projection's valley floor the curvature is far above 1, and only central ones cancel it.
    x, units, central = at.x, view.units(at.x), central or view.projected
    basis, one_way = _inward_basis(view, x, Z, h, units)
    directions = (Z if basis is None else Z @ basis).T
    hs = np.minimum(h, _FARTHEST / (np.abs(directions / units).max(axis=1) + 1e-300))
    steps = hs[:, None] * directions
    if not central:
        slopes = ((yield from view.probe(x + steps)) - at.f) / hs - hs / 2
    if central or not np.isfinite(slopes).all():
        ratio = np.where(np.arange(len(hs)) < one_way, 2.0, -1.0)
        rises = (yield from view.probe(x + np.vstack([steps, ratio[:, None] * steps]))) - at.f
        slopes = parabolas(rises[: len(hs)], rises[len(hs) :], ratio).slopes / hs
    return slopes if basis is None else np.linalg.solve(basis.T, slopes)


def _inward_basis(
    view: View, x: qf.Array, Z: qf.Array, h: float, units: qf.Array
) -> tuple[qf.Array | None, int]:
    """Unit mixtures of Z's columns, if k > 0 variables are near a bound, and k.

    The first k each move one of those variables away from its bound. The rest move none of them.
    """
    reach = np.minimum(h * np.hypot.reduce(np.abs(Z), axis=1), _FARTHEST * units)
    near = np.minimum(x - view.lower, view.upper - x) < 2 * reach
    k = int(near.sum())
    if not k:
        return None, 0
    basis, R = np.linalg.qr((Z[near] / reach[near, None]).T, mode="complete")
    single = np.linalg.solve(R[:k], basis[:, :k].T).T
    basis[:, :k] = single / np.linalg.norm(single, axis=0) * view.inward(x)[near]
    return basis, k
