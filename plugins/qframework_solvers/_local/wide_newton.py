"""Newton's method for many workers: each step takes two batches, and waits for neither in full.

The Hessian comes from a quadratic fitted to a cloud of points, which needs no point in particular.
The cloud has the shape of the last Hessian's contours, so the fit stays well conditioned.
"""

import math

import numpy as np

import qframework as qf
from qframework.stages import Stage, hurried
from qframework_solvers._local.bfgs import Curvature, FullMemory
from qframework_solvers._numerics import EPS
from qframework_solvers._numerics.quadratic import Quadratic, fit_secants
from qframework_solvers._problem.view import Point, View

# Points per unknown of the fit: those handed out, and those waited for.
_ASKED, _AWAITED = 1.3, 1.03
# The cloud's radius, as a share of the last step. Wider blurs the Hessian.
_RADIUS = 1e-5
# No curvature counts as less than this share of the median. Less trusts a flat direction sooner.
_FLATTEST = 0.5
# The multiples of a step that are tried, likeliest first, and the share of them to wait for.
_MULTIPLES, _AWAITED_MULTIPLES = (1, 0.7, 1.6, 0.45, 2.5, 0.3, 4, 0.2, 0.12, 0.07, 0.045, 0.03), 0.7
_MOST_STEPS = 100


def wide_newton(view: View, start: Point | qf.Array) -> Stage[Point]:
    """Descend in few rounds of many points, until two steps in a row gain nothing.

    A step costs about D²/1.5 evaluations, so it pays only where workers would otherwise idle.

    Parameters
    ----------
    view : View
        What to minimise. Constraints are seen only as a wall.
    start : Point or ndarray (D,)
        Where to begin.

    Returns
    -------
    Point
        The end, which is not `converged`: `descend` can confirm it.

    Examples
    --------
    >>> run_stage(wide_newton, lambda x: np.cosh(x[0] - 3), [1.0]).x.round(4)
    array([3.])
    """
    if not isinstance(start, Point):
        start = yield from view.start(start)
    run, point, radius, failures = view.run, start, _RADIUS, 0
    Z = np.diag(view.units(start.x))[:, view.real]
    for _ in range(_MOST_STEPS if len(view.real) and view.feasible(start.f) else 0):
        model = yield from _fit_a_cloud(view, point, Z, radius)
        if model is None:
            break
        Z, g = _whitened(Z, model.g[0], model.H[0], view.units(point.x))
        d, slope, _ = FullMemory(view, Curvature(), Z, g).direction(point.x)
        if not view.negligible(point.f) < -slope < math.inf:
            break
        X = run.snap(point.x + np.outer(_MULTIPLES, d))
        F = yield from hurried(run, view.values(X), _AWAITED_MULTIPLES)
        if F.min() < point.f:
            gain, failures = point.f - F.min(), 0
            point = Point(X[F.argmin()], float(F.min()))
        else:
            gain, failures = -slope, failures + 1
        if failures == 2:
            break
        radius = max(_RADIUS * math.sqrt(gain), 1e3 * math.sqrt(EPS * abs(point.f)))
        radius = min(radius, 0.03 / np.abs(Z.T / view.units(point.x)).max())
    return point


def _fit_a_cloud(view: View, at: Point, Z: qf.Array, radius: float) -> Stage[Quadratic | None]:
    """The model in the coordinates of Z's columns, unless too many points fail."""
    run, n = view.run, Z.shape[1]
    unknowns = n * (n + 3) // 2
    cloud = run.rng.standard_normal((math.ceil(_ASKED * unknowns), n)) / math.sqrt(n)
    X = run.snap(at.x + radius * cloud @ Z.T)
    F = yield from hurried(run, view.values(X), _AWAITED / _ASKED)
    back = np.array([view.feasible(f) for f in F])
    moves = view.between(at.x, np.vstack([at.x, X[back]]))[:, view.real]
    if back.sum() < unknowns or not np.ptp(F[back]) or not moves.any():
        return None
    # What the points leave open, as on a bound, keeps the curvature 1 that Z stands for.
    P = np.linalg.lstsq(Z[view.real], moves.T)[0].T.astype(float)
    model = fit_secants(P, np.append(0, F[back] - at.f)[:, None], curvature=1)
    return model if np.isfinite(model.H).all() else None


def _whitened(Z: qf.Array, g: qf.Array, H: qf.Array, units: qf.Array) -> tuple[qf.Array, qf.Array]:
    """Z and g in coordinates where the Hessian is I, and no column's step is over a unit."""
    bends, axes = np.linalg.eigh(H)
    bends = np.maximum(np.abs(bends), _FLATTEST * np.median(np.abs(bends)) + 1e-300)
    Z, g = Z @ axes / np.sqrt(bends), g @ axes / np.sqrt(bends)
    shrink = np.maximum(np.abs(Z.T / units).max(axis=1) * np.abs(g), 1) ** -0.5
    return Z * shrink, g * shrink
