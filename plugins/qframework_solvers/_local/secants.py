"""The curvature that earlier evaluations reveal, so that a descent need not learn it again.

Between two points a and b, a quadratic's slope is that at their midpoint m:
f(b) - f(a) = (g + H m)ᵀ (b - a). Each point and a near neighbour give one such secant equation,
so scattered experiments and the probes of finite differences all fit one linear regression.
"""

import numpy as np

import qframework as qf
from qframework_solvers._local.bfgs import Curvature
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
# The ridges to choose from, as shares of the greatest singular value.
_RIDGES = np.logspace(-9, 0, 37)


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
    Z, values = np.diag(view.units(at.x)[axes]), table[:, 0]
    if table.shape[1] > 1:
        values = _lagrangian(view, offsets / Z.diagonal(), table)
    for fit in range(_FITS):
        H = _Secants(offsets @ np.linalg.inv(Z).T).quadratic(values, prior=min(fit, 1))[1]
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
    rows = np.intersect1d(np.unique(offsets, axis=0, return_index=True)[1], np.flatnonzero(usable))
    most = min(_PER_TERM * n * (n + 3) // 2, _MOST_POINTS)
    rows = rows[remoteness[rows].argsort(kind="stable")[:most]]
    return offsets[rows][:, view.real], table[rows]


def _lagrangian(view: View, offsets: qf.Array, table: qf.Array) -> qf.Array:
    """Its values, with the multipliers that best cancel the slope at the first point."""
    secants, G = _Secants(offsets), view.run.evaluated.raw.G
    J = np.array([secants.quadratic(column)[0] for column in table.T])
    sizes = np.linalg.norm(J[1:], axis=1) + 1e-300
    active = table[0, 1:] > -_ACTIVE * sizes
    active[0 if G is None else G.shape[1] :] = True
    multipliers = np.linalg.lstsq(J[1:][active].T / sizes[active], -J[0])[0] / sizes[active]
    return table[:, 0] + table[:, 1:][:, active] @ multipliers


class _Secants:
    """The regression on the secants from each point to the nearest of those before it."""

    def __init__(self, offsets: qf.Array) -> None:
        from scipy.spatial.distance import cdist

        distances = cdist(offsets[1:], offsets)
        distances[np.triu_indices_from(distances, 1)] = np.inf
        self._starts, lengths = distances.argmin(axis=1), distances.min(axis=1) + 1e-300
        ends, starts = offsets[1:], offsets[self._starts]
        U, M = (ends - starts) / lengths[:, None], (ends + starts) / 2
        reach = np.linalg.norm(M, axis=1) + lengths / 2
        self._scale = float(np.median(reach))
        # Third derivatives spoil a slope by the square of its distance.
        weights = 1 / (0.1 + (reach / self._scale) ** 2)
        i, j = self._pairs = np.triu_indices(offsets.shape[1])
        # With these factors, the ridge is on the Frobenius norm of H.
        self._factors = np.where(i == j, 1, 0.5**0.5)
        bends = (U[:, i] * M[:, j] + (i != j) * U[:, j] * M[:, i]) * self._factors / self._scale
        self._A, self._weights = np.hstack([U, bends]) * weights[:, None], weights / lengths
        self._svd = np.linalg.svd(self._A, full_matrices=False)

    def quadratic(self, values: qf.Array, prior: float = 0) -> tuple[qf.Array, qf.Array]:
        """g and H, which is drawn to `prior` times I by the likeliest ridge (MacKay 1992)."""
        (Q, s, Vt), (i, j), n = self._svd, self._pairs, self._pairs[0][-1] + 1
        expected = np.append(np.zeros(n), prior * self._scale * (i == j))
        misfits = (values[1:] - values[self._starts]) * self._weights - self._A @ expected
        along, ridges = Q.T @ misfits, (s[0] * _RIDGES) ** 2
        variances = 1 + s * s / ridges[:, None]
        squares = (along * along / variances).sum(axis=1) + np.square(misfits - Q @ along).sum()
        surprise = len(misfits) * np.log(squares + 1e-300) + np.log(variances).sum(axis=1)
        found = expected + Vt.T @ (along * s / (s * s + ridges[surprise.argmin()]))
        H = np.empty((n, n))
        H[i, j] = H[j, i] = found[n:] * self._factors / self._scale
        return found[:n], H
