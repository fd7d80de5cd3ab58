"""The BFGS update, of a matrix or with limited memory (Nocedal and Wright 2006, chapters 6, 7)."""

import math
from collections.abc import Sequence

import numpy as np

import qframework as qf
from qframework_solvers._numerics import Mask


def updated(Z: qf.Array, p: qf.Array, y: qf.Array, least: float) -> tuple[qf.Array, qf.Array]:
    """The inverse Hessian Z Zᵀ after a step `p` changed the gradient by `y` (Powell 1987).

    Both are in the coordinates of Z's columns, where the Hessian is I. Returns the new Z, and v
    such that it is Z (I + p vᵀ). A curvature below `least` is damped (Procedure 18.2).
    """
    py, pp = float(p @ y), float(p @ p)
    if not (pp > 1e-300 and math.isfinite(py)):
        return Z, 0 * p
    if py < least * pp:
        theta = 0.8 * pp / (pp - py)
        y, py = theta * y + (1 - theta) * p, 0.2 * pp
    v = p / (math.sqrt(pp) * math.sqrt(py)) - y / py
    return Z + (Z @ p)[:, None] * v, v


def updated_hessians(H: qf.Array, s: qf.Array, y: qf.Array, convex: Mask) -> qf.Array:
    """A stack of Hessians, which may have no factor: BFGS (Eq. 6.19) if convex, else SR1 (6.24)."""

    def rank_one(v: qf.Array) -> qf.Array:
        vs = np.vecdot(v, s)
        safe = np.abs(vs) > 1e-6 * np.abs(v * s).sum(axis=1)  # Eq. 6.26
        return v[..., None] * (v / np.where(safe, vs, np.inf)[:, None])[:, None]

    Hs = np.vecdot(H, s[:, None])
    stays_convex = convex & (np.vecdot(s, y) > 0)
    return H + np.where(stays_convex[:, None, None], rank_one(y) - rank_one(Hs), rank_one(y - Hs))


def two_loop_recursion(g: qf.Array, pairs: Sequence[tuple[qf.Array, qf.Array]]) -> qf.Array:
    """The inverse Hessian times `g`, from pairs (s, y) with the oldest first (Algorithm 7.4)."""
    q, used = g.copy(), []
    for s, y in reversed(pairs):
        sy = s @ y
        if sy > 1e-10 * (y @ y):
            alpha = s @ q / sy
            q -= alpha * y
            used.append((s, y, sy, alpha))
    if used:
        _, y, sy, _ = used[0]
        q *= sy / (y @ y)  # Eq. 7.20
    for s, y, sy, alpha in reversed(used):
        q += (alpha - y @ q / sy) * s
    return q
