"""Descent into a kinked minimum, by cutting planes in a trust region.

This is the boxstep method of Marsten, Hogan and Blankenship (1975), with the absolute errors that
Kiwiel (1985) gives to the planes of a function that is not convex. Lengths are in the view's units.
"""

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics.qp import nearest
from qframework_solvers._problem.view import Point, View

# Planes from more radii away are dropped. More see further, and mislead in a curved valley.
_LOCAL = 6
# Slopes below this share of the steepest do not take a step to the edge of the trust region.
_FAINT = 1e-3
# Planes may turn by so many radians per unit. More takes fewer narrow valleys for minima.
_TURNING = 30


def bundle(
    view: View, start: Point | qf.Array, radius: float = 0.05, accuracy: float = 1e-9
) -> Stage[Point]:
    """Descend to a sharp minimum, such as that of a sum of absolute values or of a maximum.

    Parameters
    ----------
    view : View
        What to minimise. It must be free of noise, and constraints are seen only as a wall.
    start : Point or ndarray (D,)
        Where to begin.
    radius, accuracy : float
        The first trust radius, and the error that may be left in x, both in units.

    Returns
    -------
    Point
        The best point. It is `converged` if planes from within `accuracy` of it rise all around.

    Examples
    --------
    >>> class Kinked(qf.Algorithm):
    ...     def search(self, run):
    ...         view = View(run)
    ...         yield from bundle(view, (yield from view.visit(run.uniform(1)[0])))
    >>> qf.minimize(lambda x: abs(x - 1).sum(), bounds=[(0, 3)] * 2, method=Kinked()).x.round(6)
    array([1., 1.])
    """
    if not isinstance(start, Point):
        start = yield from view.start(start)
    axes, dim, units = view.real, len(view.real), view.units(start.x)[view.real]
    finest = 1e3 * float((view.resolution(start.x)[axes] / units).max())
    # Each plane passes through a point of `X`, with a value in `F` and the slopes in `G`.
    X, F, G = np.empty((0, len(start.x))), np.empty(0), np.empty((0, dim))
    best, trial, stride, null_steps = start._replace(converged=False), start, radius, 0
    for _ in range(30 * (dim + 2)):
        x, spacing = trial.x[axes], max(1e-5 * min(stride, 0.01), finest)
        to = x + spacing * view.inward(trial.x)[axes] * units
        g = ((yield from view.vary(trial.x, axes, to)) - trial.f) / (to - x) * units
        if not (np.abs(g).max() < 1e150 and g.any()):
            break
        X, F, G = np.vstack([X, trial.x]), np.append(F, trial.f), np.vstack([G, g])
        room = np.array([view.upper - best.x, best.x - view.lower])[:, axes] / units
        while True:  # a model with its minimum well inside the region calls for a smaller one
            offsets = view.between(best.x, X)[:, axes] / units
            distances, ages = np.abs(offsets).max(axis=1), np.arange(len(F))[::-1]
            kept = ((distances <= _LOCAL * radius) & (ages < 4 * dim + 4)) | (distances == 0)
            X, F, G = X[kept], F[kept], G[kept]
            errors = np.abs(best.f - F + np.vecdot(G, offsets[kept]))
            step, promised = cutting_plane_step(G, errors / radius, room.ravel() / radius)
            share, spread = np.abs(step).max(), distances[kept].max()
            if share > 0.3:
                break
            if spread < accuracy and max(spread, _FAINT * share) < _sharpness(G) / _TURNING:
                return best._replace(converged=True)
            radius /= 2
            if radius < finest:
                return best
        # Differences that straddle a kink give no plane of either side, so trials land beside it.
        x, stride = best.x.copy(), share * radius
        x[axes] += (radius * step + 1e-3 * stride * view.run.rng.uniform(-1, 1, dim)) * units
        trial = yield from view.visit(x)
        if trial.f < best.f:
            if share > 0.9 and best.f - trial.f > 0.2 * promised * radius:
                radius *= 2
            best, null_steps = trial, 0
            if view.gives_up(best):
                break
        elif null_steps < dim / 2:
            null_steps += 1
        else:
            radius, null_steps = radius / 2, 0
    return best


def _sharpness(G: qf.Array) -> float:
    """The planes' least slope in any direction, as a share of their greatest."""
    return float(np.linalg.norm(G / np.abs(G).max(), -2)) if len(G) > G.shape[1] else 0.0


def cutting_plane_step(G: qf.Array, errors: qf.Array, room: qf.Array) -> tuple[qf.Array, float]:
    """The step d, at most 1 in each variable, that minimises max(G d - errors); and its gain.

    `room` limits it upwards, then downwards. It is the point of the model's epigraph that is
    nearest to one far below.
    """
    dim, size = G.shape[1], np.abs(G).max()
    planes, sides = np.column_stack([G / size, -np.ones(len(G))]), np.eye(dim, dim + 1)
    A, b = np.vstack([planes, sides, -sides]), np.append(errors / size, np.minimum(room, 1))
    solved = nearest(np.append(np.zeros(dim), -1 / _FAINT), A, b)
    return (solved[0][:-1], -solved[0][-1] * size) if solved else (-np.sign(G[-1]), 0.0)
