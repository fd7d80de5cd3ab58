"""The step that is best for quadratic models within a ball, and within linear walls.

It is Byrd and Omojokun's composite step (Nocedal and Wright, Numerical Optimization, 2006,
section 18.5), with the active constraints found by SQP's quadratic programme.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

import qframework as qf
from qframework_solvers._numerics import Mask
from qframework_solvers._numerics.qp import independent, nearest
from qframework_solvers._numerics.quadratic import Quadratic

# The share of the radius that may go to meeting the constraints. The rest is the objective's.
_NORMAL = 0.8
# Where the constraints contradict each other, a step removes the first of these shares of the
# violation that it can.
_SHARES = np.array([1, 0.5, 0.1, 0.01, 0])
# The most guesses at the active constraints, and the most second-order corrections.
_GUESSES, _CORRECTIONS = 4, 2
# A constrained step may be so many radii long before it is cut short.
_LONGEST = 1.3


def step_in_ball(
    slopes: qf.Array, curvatures: qf.Array, radius: qf.Array | float, is_convex: bool = False
) -> tuple[qf.Array, qf.Array]:
    """A quadratic's lowest point within the radius, and the shift of the curvatures that gives it.

    All is along the Hessian's eigenvectors, by ascending curvature. Rows are separate problems.
    If it `is_convex`, the curvatures are positive, in any order, and exact however small they are.
    """
    radii = np.asarray(radius)[..., None]
    lowest, pulls = curvatures[..., :1], np.abs(slopes) / radii
    rounding = 0 if is_convex else 1e-14 * np.abs(curvatures[..., -1:]) + 1e-9 * pulls + 1e-300
    # The shift must make the model convex, and keep the step along each axis within the radius.
    convex = np.maximum(-lowest, 0) * (1 + 1e-9) + rounding
    shift = np.maximum(convex, pulls - curvatures).max(axis=-1, keepdims=True)
    for _ in range(20):  # Algorithm 4.3
        p = -slopes / (curvatures + shift) / radii
        square = np.vecdot(p, p)[..., None]
        if not square.max() > 1.1:
            break
        rate = np.vecdot(p, p / (curvatures + shift))[..., None] + 1e-300
        shift += np.maximum(np.sqrt(square) - 1, 0) * square / rate
    if lowest.min() < 0:
        # The hard case (Eq. 4.45): no slope leads down the negative curvature, so go that way.
        to_the_edge = np.sqrt(np.maximum(1 - square, 0) + p[..., :1] ** 2)
        is_hard = lowest < -1e-13 * curvatures[..., -1:]
        p[..., :1] = np.where(is_hard, np.copysign(to_the_edge, p[..., :1]), p[..., :1])
    return p * radii / np.sqrt(np.maximum(square, 1)), shift[..., 0]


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
        return Quadratic(self.c, self.J, self.H)(p)

    def solve(self, radius: float, last: Step | None) -> Step | None:
        """The constraints that were active in the `last` step are the first guess."""
        active = np.zeros(len(self._b), bool)
        if last is not None and len(last.multipliers) == len(active):
            active = last.multipliers != 0
        if len(self.c) == 1 and not active.any():
            curvatures, directions = np.linalg.eigh(self.H[0])
            along, shift = step_in_ball(self.J[0] @ directions, curvatures, radius)
            p = directions @ along
            if (self._A @ p <= self._b).all():
                return Step(p, np.zeros(len(active)), directions, curvatures + shift)
        return self._composite_step(radius, active)

    def _composite_step(self, radius: float, guess: Mask) -> Step | None:
        A, b = self._A, self._b
        norms = np.linalg.norm(A, axis=1) + 1e-150
        is_equality = np.arange(len(b)) < self._n_eq
        equalities = independent(A[is_equality])
        rows = np.append(equalities, np.flatnonzero(~is_equality & (b < 3 * radius * norms)))
        guess = guess | is_equality | (b < 0)
        for _ in range(_GUESSES):
            Z, slope, most, estimates = self._convex(guess, norms, radius)
            programme = functools.partial(nearest, -slope @ Z, A[rows] @ Z, n_eq=len(equalities))
            for share in most * _SHARES:
                limits = np.where(is_equality, share * b, np.maximum(b, share * b))
                if solved := programme(limits[rows]):
                    break
            else:
                return None
            p, multipliers = Z @ solved[0], np.zeros(len(b))
            multipliers[rows] = solved[1]
            active = is_equality | (multipliers != 0)
            if (active == guess).all():
                multipliers = estimates + 1e-300 * active  # a zero would mark it as inactive
                break
            guess = active
        length = math.sqrt(p @ p)
        if length > _LONGEST * radius:
            p *= radius / length
        elif len(self.c) > 1:
            # Second-order corrections (section 15.6) follow curved constraints at no evaluation.
            for _ in range(_CORRECTIONS):
                bent = limits.copy()
                bent[: len(self.c) - 1] -= self.H[1:] @ p @ p / 2
                solved = programme(bent[rows])
                if solved is None or np.linalg.norm(Z @ solved[0] - p) > 0.7 * length:
                    break
                p = Z @ solved[0]
        curvatures, directions = np.linalg.eigh(self._lagrangian(multipliers))
        shift = 1 / (Z * Z).sum(axis=0).max()
        return Step(p, multipliers, directions, np.abs(curvatures) + shift)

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
        U, singular, axes = np.linalg.svd(self._A[active] / norms[active, None])
        rank = int((singular > 1e-6).sum())
        across, along, inverse = axes[:rank].T, axes[rank:].T, U[:, :rank] / singular[:rank]
        multipliers[active] = -inverse @ (g @ across) / norms[active]
        multipliers[self._n_eq :] = np.maximum(multipliers[self._n_eq :], 0)
        L = self._lagrangian(multipliers)

        # The normal step goes across the constraints, and the tangential step along them.
        normal = across @ ((self._b / norms)[active] @ inverse)
        share = min(1.0, _NORMAL * radius / (math.sqrt(normal @ normal) + 1e-150))
        normal *= share
        slope = g + along @ (normal @ L @ along)
        tangential, directions = np.linalg.eigh(along.T @ L @ along)
        along, rest = along @ directions, math.sqrt(radius**2 - normal @ normal)
        shift = step_in_ball(slope @ along, tangential, rest)[1] if len(tangential) else 0

        pull = math.sqrt(g @ g) / radius  # the curvature at which a step is one radius long
        crosswise = np.abs((L @ across * across).sum(axis=0)) + pull / 100
        curvatures = np.append(tangential, crosswise) + shift
        if not curvatures.max() > 1e-140:  # the objective is constant
            curvatures[:] = 1
        curvatures = np.maximum(curvatures, 1e-5 * pull + 1e-12 * curvatures.max())
        # With the true slope across them at the step's end, needless constraints are released.
        end = normal - along @ (slope @ along / curvatures[: len(tangential)])
        slope += across @ (end @ L @ across - crosswise * (normal @ across))
        return np.hstack([along, across]) / np.sqrt(curvatures), slope, share, multipliers
