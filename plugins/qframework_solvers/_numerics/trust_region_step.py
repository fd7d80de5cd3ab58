"""The step that is best for quadratic models within a ball, and within linear walls.

It is Byrd and Omojokun's composite step (Nocedal and Wright, Numerical Optimization, 2006,
section 18.5), with the active constraints found by SQP's quadratic programme.
"""

import math
from typing import NamedTuple

import numpy as np

import qframework as qf
from qframework_solvers._numerics import Mask
from qframework_solvers._numerics.qp import independent, nearest

# The share of the radius that may go to meeting the constraints. The rest is the objective's.
_NORMAL = 0.8
# Where the constraints contradict each other, a step removes the first of these shares of the
# violation that it can.
_SHARES = np.array([1, 0.5, 0.1, 0.01, 0])
_GUESSES, _CORRECTIONS = 4, 2


class Step(NamedTuple):
    p: qf.Array
    #: Of the constraints, then of the walls.
    multipliers: qf.Array
    #: The principal axes of the Lagrangian, and its curvatures as the region has raised them.
    directions: qf.Array
    curvatures: qf.Array


class Subproblem:
    """Minimise the first of the quadratics c + J p + p H p / 2, with ``walls @ p <= room``.

    The next `n_eq` quadratics must be zero, and the others at most zero.
    """

    def __init__(
        self, c: qf.Array, J: qf.Array, H: qf.Array, n_eq: int, walls: qf.Array, room: qf.Array
    ) -> None:
        self.c, self.J, self.H, self._n_eq = c, J, H, n_eq
        self._A, self._b = np.vstack([J[1:], walls]), np.append(-c[1:], room)

    def values(self, p: qf.Array) -> qf.Array:
        return self.c + (self.J + self.H @ p / 2) @ p

    def solve(self, radius: float, last: Step | None) -> Step | None:
        """The constraints that were active in the `last` step are the first guess."""
        A, b, m, n_eq = self._A, self._b, len(self.c) - 1, self._n_eq
        is_alike = last is not None and len(last.multipliers) == len(b)
        multipliers = last.multipliers if last is not None and is_alike else np.zeros(len(b))
        if not (m or multipliers.any()):
            w, V = np.linalg.eigh(self.H[0])
            w += _shift(slopes := self.J[0] @ V, w, radius)
            if (A @ (p := V @ (-slopes / w)) <= b).all():
                return Step(p, multipliers, V, w)
        norms, equal = np.linalg.norm(A, axis=1) + 1e-150, np.arange(len(b)) < n_eq
        kept, active = independent(A[:n_eq]), equal | (multipliers != 0) | (b < 0)
        rows = np.append(kept, np.flatnonzero(~equal & (b < 3 * radius * norms)))
        for _ in range(_GUESSES):
            Z, slope, most, estimates = self._convex(active, norms, radius)
            for share in most * _SHARES:
                limits = np.where(equal, share * b, np.maximum(b, share * b))
                if solved := nearest(-slope @ Z, A[rows] @ Z, limits[rows], len(kept)):
                    break
            else:
                return None
            p, multipliers = Z @ solved[0], np.zeros(len(b))
            multipliers[rows] = solved[1]
            guess, active = active, equal | (multipliers != 0)
            if (guess == active).all():
                multipliers = estimates + 1e-300 * active
                break
        length = math.sqrt(p @ p)
        if length > 1.3 * radius:
            p *= radius / length
        # Second-order corrections follow curved constraints, and cost no evaluation here.
        for _ in range(_CORRECTIONS if m and length <= 1.3 * radius else 0):
            bent = limits - np.append(self.H[1:] @ p @ p / 2, np.zeros(len(b) - m))
            solved = nearest(-slope @ Z, A[rows] @ Z, bent[rows], len(kept))
            if solved is None or np.linalg.norm(Z @ solved[0] - p) > 0.7 * length:
                break
            p = Z @ solved[0]
        w, V = np.linalg.eigh(self._lagrangian(multipliers))
        return Step(p, multipliers, V, np.abs(w) + 1 / (Z * Z).sum(axis=0).max())

    def _lagrangian(self, multipliers: qf.Array) -> qf.Array:
        return self.H[0] + self.H[1:].T @ multipliers[: len(self.c) - 1]

    def _convex(
        self, active: Mask, norms: qf.Array, radius: float
    ) -> tuple[qf.Array, qf.Array, float, qf.Array]:
        """A convex objective whose minimum lies in the ball, if just these constraints are active.

        Returns Z of its inverse Hessian Z Zᵀ, its slope, the share of the violation that is within
        reach, and the least-squares multipliers (Eq. 18.21).
        """
        g, multipliers = self.J[0], np.zeros(len(active))
        U, sizes, axes = np.linalg.svd(self._A[active] / norms[active, None])
        rank = int((sizes > 1e-6).sum())
        across, along, inverse = axes[:rank].T, axes[rank:].T, U[:, :rank] / sizes[:rank]
        normal = across @ ((self._b / norms)[active] @ inverse)
        share = min(1.0, _NORMAL * radius / (math.sqrt(normal @ normal) + 1e-150))
        normal *= share
        multipliers[active] = -inverse @ (g @ across) / norms[active]
        multipliers[self._n_eq :] = np.maximum(multipliers[self._n_eq :], 0)
        L, push = self._lagrangian(multipliers), math.sqrt(g @ g) / radius
        slope = g + along @ (normal @ L @ along)
        w, V = np.linalg.eigh(along.T @ L @ along)
        along, rest = along @ V, math.sqrt(radius**2 - normal @ normal)
        shift = _shift(slope @ along, w, rest) if len(w) else 0
        w = np.append(w, np.abs((L @ across * across).sum(axis=0)) + push / 100) + shift
        w = np.maximum(w, 1e-5 * push + 1e-12 * w.max()) if w.max() > 1e-140 else np.ones(len(w))
        return np.hstack([along, across]) / np.sqrt(w), slope, share, multipliers


def _shift(slopes: qf.Array, curvatures: qf.Array, radius: float) -> float:
    """What must be added to ascending curvatures for Newton's step to stay within the radius."""
    least = 1e-9 * math.sqrt(slopes @ slopes) / radius + 1e-14 * abs(curvatures[-1]) + 1e-150
    least += max(-curvatures[0], 0) * (1 + 1e-9)
    shift = max(least, (np.abs(slopes) / radius - curvatures).max())
    for _ in range(20):
        p = slopes / (curvatures + shift)
        if not (length := math.sqrt(p @ p)) > 1.05 * radius:
            break
        shift += (length / radius - 1) * length**2 / (p @ (p / (curvatures + shift)))  # Eq. 4.44
    return float(shift)
