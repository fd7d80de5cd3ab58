"""Moving the real variables inside the constraints that are known without an evaluation."""

import numpy as np

import qframework as qf
from qframework_solvers._numerics import Mask
from qframework_solvers._numerics.polytope import Polytope
from qframework_solvers._numerics.qp import independent, nearest

# A projection from far away is only as exact as that distance allows, so it is repeated, as long as
# it leaves at most this share of the miss.
_PASSES, _CLOSER = 3, 1e-3
# A sample point that was outside is mixed with so many others. Fewer leave more of them on faces.
_MIXED = 3
# It is then moved towards the best point up to so many times, while a function still rules it out.
_MOST_SHRINKS = 20
# Newton's steps onto curved constraints, the first margin as a share of a constraint's scale, and
# the spacing of the differences.
_MOST_STEPS, _MARGIN, _SPACING = 12, 1e-14, 1e-7
#: Beyond so many real variables, no matrix of them is made.
MOST_VARIABLES = 1000


class Projection:
    """Onto the declared linear constraints, where each may be missed by its `slack`.

    It moves the numbers that the constraints count, so a variable on a log scale is no obstacle.
    """

    def __init__(self, run: qf.Run, slack: qf.Array) -> None:
        self._run, self._slack, known = run, slack, run.known
        A, b, banded = known.matrix, known.limits, known.is_equality & (slack > 0)
        rows = np.append(np.arange(len(b)), np.flatnonzero(banded))  # a band is two inequalities
        signs = np.where(np.arange(len(rows)) < len(b), 1.0, -1.0)
        A = A[rows] * signs[:, None]
        A = A if isinstance(A, np.ndarray) else A.tocsr()
        equal = (known.is_equality & ~banded)[rows]
        self._polytope = Polytope(A, signs * b[rows] + slack[rows], equal)
        self._moves = ~run.integer & (abs(known.matrix).sum(axis=0) > 0)
        self._lower, self._upper = number_bounds(run)

    def misses(self, X: qf.Array) -> qf.Array:
        return self._run.known.misses(X, self._slack)

    def is_outside(self, X: qf.Array) -> qf.Indices:
        """The rows of the points that the loop would turn away for a linear constraint."""
        known, outside = self._run.known, self.misses(X).any(axis=1)
        if known.kept:
            outside |= known.kept_excess(X, linear_only=True) > 0
        return np.flatnonzero(outside)

    def __call__(self, X: qf.Array) -> qf.Array:
        """Rounded points with their real variables moved inside, if their integers allow it."""
        X, rows = X.copy(), np.arange(len(X))
        for _ in range(_PASSES if self._moves.any() else 0):
            if not len(rows) or not len(rows := rows[self.is_outside(X[rows])]):
                break
            before = self.misses(X[rows]).sum(axis=1)
            X[rows] = self._projected(X[rows])
            rows = rows[self.misses(X[rows]).sum(axis=1) <= _CLOSER * before]
        return X

    def _projected(self, X: qf.Array) -> qf.Array:
        run, logs = self._run, self._run.known.logarithmic
        Y = run.known.numbers(X)
        # Each variable moves by a share of its range, or of its size if that says more.
        scales = np.where(run.width < np.inf, run.width, 1 + np.abs(X))
        scales = np.minimum(scales * np.where(logs, Y, 1), 1e100) * self._moves
        Y = self._polytope.project(Y, self._lower, self._upper, scales)
        Y[:, logs] = np.log(np.maximum(Y[:, logs], 1e-300))
        return np.where(self._moves & np.isfinite(Y), Y.clip(run.lower, run.upper), X)


def declared_slack(run: qf.Run) -> qf.Array:
    """For each declared row, the caller's `constraint_tol` if it holds only integers, or else 0.

    Real variables can meet a constraint exactly, and so they do.
    """
    known = run.known
    if not run.constraint_tol_given:
        return np.zeros(len(known.limits))
    holds_reals = abs(known.matrix) @ ~run.integer > 0
    return np.where(holds_reals, 0, np.where(known.is_equality, *run.constraint_tol[::-1]))


def number_bounds(run: qf.Run) -> tuple[qf.Array, qf.Array]:
    """The limits of the numbers that the real variables count as. The integers get none."""
    ends = np.where(run.integer, [[-np.inf], [np.inf]], [run.lower, run.upper])
    logs = run.known.logarithmic & ~run.integer
    ends[:, logs] = np.exp(ends[:, logs])
    return ends[0], ends[1]


def spread_inside(run: qf.Run, X: qf.Array, lower: qf.Array, upper: qf.Array) -> qf.Array:
    """A sample of a box, as one of the part of it that the known constraints leave.

    A repair alone would pile the points up on the faces and corners of that part.

    Parameters
    ----------
    run : qframework.Run
    X : ndarray (n, D)
        The sample. Its points that are inside already stay where they are.
    lower, upper : ndarray (D,)
        The box that it was drawn from.

    Returns
    -------
    ndarray (n, D)
        The points as they would be evaluated.

    Examples
    --------
    >>> from scipy.optimize import LinearConstraint
    >>> class Recipes(qf.Algorithm):
    ...     def search(self, run):
    ...         keep_inside(run)
    ...         yield spread_inside(run, run.uniform(20), run.lower, run.upper)
    >>> total = LinearConstraint([1, 1, 1], 1, 1)
    >>> qf.minimize(max, bounds=[(0, 1)] * 3, constraints=total, method=Recipes()).nfev
    20
    """
    X = run.snap(X)
    if not run.is_confined or not len(rows := np.flatnonzero(~run.allows(X))):
        return X
    extra = lower + (upper - lower) * run.rng.random((2 * _MIXED, run.dim))
    pool = run.repair(np.vstack([X[rows], extra]))
    partners = pool[run.rng.integers(len(pool), size=(len(rows), _MIXED))]
    shares = run.rng.dirichlet([_MIXED, *np.ones(_MIXED)], len(rows))
    own = pool[: len(rows)]
    mixed = own + np.einsum("nk,nkd->nd", shares[:, 1:], partners - own[:, None])
    X[rows] = run.repair(np.where(run.integer, own, mixed))
    if not run.known.functions or (best := run.best_x) is None:
        return X
    if not run.allows(best[None])[0]:  # earlier data may lie outside
        return X
    for _ in range(_MOST_SHRINKS):
        if not len(rows := rows[~run.allows(X[rows])]):
            break
        X[rows] = run.repair(best + run.rng.uniform(0.3, 1, (len(rows), 1)) * (X[rows] - best))
    return X


def linearised(
    run: qf.Run, x: qf.Array, axes: qf.Indices, units: qf.Array
) -> tuple[qf.Array, qf.Array, Mask]:
    """The known constraints' values at `x`, their slopes along `axes`, and which are equalities.

    The rows are those of `run.known_columns`. The functions' slopes are taken by differences.
    """
    known = run.known
    numbers, A = known.numbers(x), known.matrix[:, axes]
    c = known.matrix @ numbers - known.limits
    J = A if isinstance(A, np.ndarray) else A.toarray()
    J = J * np.where(known.logarithmic, numbers, 1)[axes]
    if known.functions:
        h = np.minimum(_SPACING * (np.abs(x) + units / 100), run.width / 2)[axes]
        X = np.tile(x, (1 + len(axes), 1))
        X[1 + np.arange(len(axes)), axes] += np.where(x[axes] + h < run.upper[axes], h, -h)
        G, steps = known.kept_values(X), (X[1:] - x).sum(axis=1)
        slopes = np.nan_to_num((G[1:] - G[0]).T / steps, posinf=0, neginf=0)
        c, J = np.append(c, G[0]), np.vstack([J, slopes])
    return c, J, np.append(known.is_equality, np.zeros(len(c) - len(known.limits), bool))


def pulled_inside(run: qf.Run, x: qf.Array, axes: qf.Indices, units: qf.Array) -> qf.Array:
    """`run.repair`, and then Newton's shortest steps along `axes` onto the curved constraints."""
    start = x = run.repair(x[None])[0]
    if not (run.known.kept and 0 < len(axes) <= MOST_VARIABLES):
        return x
    scales, walls = units[axes], np.eye(len(axes))
    for step in range(_MOST_STEPS):
        if run.allows(x[None])[0]:
            return x
        c, J, equal = linearised(run, x, axes, units)
        c += ~equal * _MARGIN * 2**step * (np.abs(J) @ (np.abs(x) + units / 100)[axes])
        first = np.flatnonzero(equal)[independent(J[equal] * scales)]
        rows = np.append(first, np.flatnonzero(~equal))
        A = np.vstack([J[rows], walls, -walls]) * scales
        room = np.concatenate([-c[rows], (run.upper - x)[axes], (x - run.lower)[axes]])
        solved = None if np.isnan(room).any() else nearest(0 * scales, A, room, len(first))
        if solved is None or not np.isfinite(solved[0]).all():
            break
        x = x.copy()
        x[axes] += scales * solved[0]
        x = run.repair(x[None])[0]
    return start
