"""The quadratic programme of a quasi-Newton step, in coordinates where its Hessian is I.

Least distance programming: Lawson and Hanson, Solving Least Squares Problems (1974), ch. 20, 23.
"""

import numpy as np

import qframework as qf


def nearest(
    target: qf.Array, A: qf.Array, b: qf.Array, n_eq: int = 0
) -> tuple[qf.Array, qf.Array] | None:
    """The p nearest to `target` with A p <= b, and the multipliers. None if there is no such p.

    The first `n_eq` rows, which must be independent, hold as equalities.
    """
    if not n_eq:
        return _within(target, A, b)
    Q, R = np.linalg.qr(A[:n_eq].T, mode="complete")
    if not (R.diagonal().all() and np.isfinite(R).all()):
        return None
    across, along, R = Q[:, :n_eq], Q[:, n_eq:], R[:n_eq]
    p = across @ np.linalg.solve(R.T, b[:n_eq])
    A, room = A[n_eq:], b[n_eq:] - A[n_eq:] @ p
    reduced, lengths = A @ along, _lengths(A)
    # A row that the equalities leave no say is met or not, and its rounding must not steer p.
    fixed = _lengths(reduced) < 1e-10 * lengths
    if (room[fixed] < -1e-8 * lengths[fixed] * np.linalg.norm(p)).any():
        return None
    solved = _within(target @ along, reduced, np.where(fixed, np.inf, room))
    if solved is None:
        return None
    p, multipliers = p + along @ solved[0], solved[1]
    return p, np.append(np.linalg.solve(R, (target - p - multipliers @ A) @ across), multipliers)


def independent(A: qf.Array) -> qf.Indices:
    """The rows of A that are no mixture of others, as far as differences can tell."""
    from scipy.linalg import lapack

    lengths = np.hypot.reduce(np.abs(A), axis=1)
    rows = np.flatnonzero(lengths > 0)
    if len(rows) < 2:
        return rows
    R, order = lapack.dgeqp3((A[rows] / lengths[rows, None]).T)[:2]
    return np.sort(rows[order[: (np.abs(R.diagonal()) > 1e-6).sum()] - 1])


def nearest_mixture(E: qf.Array) -> tuple[qf.Array, float] | None:
    """The u >= 0 that brings E u nearest to (0, ..., 0, 1), and the distance. None on failure."""
    import scipy
    from scipy.optimize import nnls

    rows, columns = E.shape
    if rows < columns and scipy.__version__.startswith("1.15."):  # its nnls errs on wide matrices
        E = np.vstack([np.zeros((columns - rows, columns)), E])
    try:
        u, distance = nnls(E, np.append(np.zeros(len(E) - 1), 1), maxiter=50 + 10 * columns)
    except RuntimeError:
        return None
    return u, distance


def _lengths(A: qf.Array) -> qf.Array:
    return np.hypot.reduce(np.abs(A), axis=1, initial=1e-300)


def _within(target: qf.Array, A: qf.Array, b: qf.Array) -> tuple[qf.Array, qf.Array] | None:
    multipliers, lengths = np.zeros(len(b)), _lengths(A)
    excess = (A @ target - b) / lengths
    unit = excess.max(initial=0)
    if unit <= 0:
        return target, multipliers
    if not np.isfinite(unit + lengths.sum()):
        return None
    A, excess = A / lengths[:, None], excess / unit
    rows = excess > -1  # the far rows join only if the answer breaks them
    while True:
        E = np.vstack([-A[rows].T, excess[rows]])
        if (mixture := nearest_mixture(E)) is None:
            return None
        u, residual = mixture
        if residual < 1e-7:
            return None
        u /= residual**2
        move = E[:-1] @ u
        broken = (A @ move + excess > 0) & ~rows
        if not broken.any():
            multipliers[rows] = unit * u / lengths[rows]
            return target + unit * move, multipliers
        rows |= broken
