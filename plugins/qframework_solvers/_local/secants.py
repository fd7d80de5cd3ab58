"""The curvature that earlier evaluations reveal, so that a descent need not learn it again."""

import numpy as np

import qframework as qf
from qframework_solvers._local.bfgs import Curvature
from qframework_solvers._numerics.quadratic import fit_secants
from qframework_solvers._problem.view import Point, View

# A fit costs the number of points times the fourth power of the number of variables.
_MOST_VARIABLES, _MOST_POINTS = 40, 1200
# Points for each coefficient. More reach back to where the function was another quadratic.
_PER_TERM = 4
# Points for each variable, below which a descent's own first differences tell more.
_FEWEST = 3
# Each fit is in the coordinates that the last made round, and so resolves flatter directions.
_FITS, _FLATTEST = 4, 1e-12
# An inequality within so many units of the point is active.
_ACTIVE = 1e-2


def earlier_curvature(view: View, at: Point) -> Curvature | None:
    """Fit the Hessian at a point to `run.evaluated`. Under constraints it is the Lagrangian's.

    Parameters
    ----------
    view : View
        What to minimise.
    at : Point
        Where a descent is to begin.

    Returns
    -------
    Curvature or None
        For `descend`. None with too few data, or with more than 40 real variables.

    Examples
    --------
    >>> X = np.random.default_rng(1).normal(size=(20, 2))
    >>> def stage(view, at):
    ...     yield from view.visit(at.x)
    ...     return earlier_curvature(view, at).factor
    >>> Z = run_stage(stage, lambda x: x**2 @ [1, 50], [1, 1], evaluated=(X, X**2 @ [1, 50]))
    >>> np.diag(Z @ Z.T).round(3)
    array([0.5 , 0.01])
    """
    axes, n = view.real, len(view.real)
    if not 0 < n <= _MOST_VARIABLES or len(view.run.evaluated.X) < _FEWEST * n:
        return None
    offsets, table = _nearby(view, at)
    if len(table) < _FEWEST * n:
        return None
    Z = np.diag(view.units(at.x)[axes])
    values = _lagrangian(view, offsets / Z.diagonal(), table) if table.shape[1] > 1 else table
    for fit in range(_FITS):
        H = fit_secants(offsets @ np.linalg.inv(Z).T, values, curvature=min(fit, 1)).H[0]
        if not (np.isfinite(H).all() and H.any()):
            return None
        curvatures, directions = np.linalg.eigh(H)
        curvatures = np.abs(curvatures)
        Z = Z @ directions / np.sqrt(np.maximum(curvatures, _FLATTEST * curvatures.max()))
    return Curvature(np.eye(len(at.x))[:, axes] @ Z)


def _nearby(view: View, at: Point) -> tuple[qf.Array, qf.Array]:
    """The offsets and the table of distinct data that differ from `at` in real variables alone."""
    data, n = view.run.evaluated, len(view.real)
    offsets = view.between(at.x, view.run.snap(data.X))
    constraints = [part for part in (data.raw.G, data.raw.H) if part is not None]
    table = np.column_stack([view.objectives(data.raw.F), *constraints])
    usable = (np.abs(table) < 1e100).all(axis=1) & ~np.delete(offsets, view.real, 1).any(axis=1)
    # Low values mark the basin whatever its shape. Under constraints they may be infeasible.
    remoteness = np.abs(offsets / view.units(at.x)).sum(axis=1) if constraints else table[:, 0]
    distinct = np.unique(offsets, axis=0, return_index=True)[1]
    rows = np.sort(distinct[usable[distinct]])
    most = min(_PER_TERM * n * (n + 3) // 2, _MOST_POINTS)
    rows = rows[remoteness[rows].argsort(kind="stable")[:most]]
    return offsets[rows][:, view.real], table[rows]


def _lagrangian(view: View, offsets: qf.Array, table: qf.Array) -> qf.Array:
    """A column of its values, with the multipliers that best cancel the objective's slope."""
    J, G = fit_secants(offsets, table).g, view.run.evaluated.raw.G
    sizes = np.linalg.norm(J[1:], axis=1) + 1e-300
    active = table[0, 1:] > -_ACTIVE * sizes
    active[0 if G is None else G.shape[1] :] = True  # the equalities
    multipliers = np.linalg.lstsq(J[1:][active].T / sizes[active], -J[0])[0] / sizes[active]
    return table[:, :1] + table[:, 1:][:, active] @ multipliers[:, None]
