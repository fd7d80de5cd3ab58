"""The BFGS model of a function, as a matrix or with limited memory.

The inverse Hessian is kept as Z Zᵀ (Powell 1987), so it stays positive. Gradients `g` and steps
`p` are in the coordinates of Z's columns, where the Hessian is I.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

import qframework as qf
from qframework.stages import Stage
from qframework_solvers._numerics.bfgs import two_loop_recursion, updated
from qframework_solvers._numerics.qp import nearest
from qframework_solvers._problem.differences import along_axes, along_columns
from qframework_solvers._problem.view import Point, View

# More pairs model more of the curvature, and each costs four products a step.
_MEMORY = 15


@dataclass
class Curvature:
    """What a descent has learnt of the Hessian. Hand it to the next, and that starts from it.

    Attributes
    ----------
    factor : ndarray (D, real variables) or None
        Z, where Z Zᵀ is the inverse Hessian. A descent replaces it, and never changes it in place.

    Examples
    --------
    >>> learnt = Curvature()
    >>> end = run_stage(lambda view, at: quasi_newton(view, at, learnt), lambda x: x @ x, [1, 2])
    >>> learnt.factor.shape
    (2, 2)
    """

    factor: qf.Array | None = None


class FullMemory:
    def __init__(self, view: View, curvature: Curvature, Z: qf.Array, g: qf.Array) -> None:
        self._view, self._curvature, self._g = view, curvature, g
        self._Z = curvature.factor = Z
        self._p, self._updates = 0 * g, 0

    def direction(self, x: qf.Array) -> tuple[qf.Array, float, float]:
        """The best step inside the box, its slope, and the greatest multiple of it that fits."""
        view, Z, g = self._view, self._Z, self._g
        p, above, below = -g, view.upper - x, x - view.lower
        d = Z @ p
        if ((d > above) | (-d > below)).any():
            solved = nearest(p, np.vstack([Z, -Z]), np.concatenate([above, below]))
            p = solved[0] if solved else p
            d = Z @ p
            d[np.abs(d) < 1e-9 * np.abs(Z).max(axis=1) * np.abs(g).max()] = 0  # held on a bound
        self._p = p
        share_of_room = np.abs(d) / (np.where(d > 0, above, below) + 1e-300)
        return d, float(g @ p), 1 / min(max(share_of_room.max(), 1e-300), 1)

    def learn(
        self, at: Point, t: float, gradient: qf.Array | None, h: float, central: bool
    ) -> Stage[None]:
        """Take the gradient at `at`, which lies `t` steps on. Probes have the length `h`."""
        Z, p = self._Z, t * self._p
        if gradient is None:
            g = yield from along_columns(self._view, at, Z, h, central)
        else:
            g = gradient @ Z
        if t:
            y = g - self._g
            Z, v = updated(Z, p, y, least=1e-8)
            g, self._updates = g + v * (p @ g), self._updates + 1
            # Early on, one step that was too short lengthens them all (Al-Baali 1998).
            if self._updates <= 2 * len(g) and p @ y < p @ p:
                growth = math.sqrt(min(float(p @ p / (p @ y)), 100) if p @ y > 0 else 3)
                Z, g = growth * Z, growth * g
        self._Z = self._curvature.factor = Z
        self._g = g


class LimitedMemory:
    """L-BFGS (Liu and Nocedal 1989) from a diagonal Z of `lengths`, projected onto the bounds."""

    def __init__(self, view: View, x: qf.Array, lengths: qf.Array, g: qf.Array) -> None:
        self._view, self._x, self._lengths, self._g = view, x, lengths, g
        self._pairs: deque[tuple[qf.Array, qf.Array]] = deque(maxlen=_MEMORY)

    def direction(self, x: qf.Array) -> tuple[qf.Array, float, float]:
        view, axes, g = self._view, self._view.real, self._g
        free = np.where(g > 0, x[axes] > view.lower[axes], x[axes] < view.upper[axes])
        d = np.zeros(len(x))
        pairs = self._pairs if free.all() else [(s * free, y * free) for s, y in self._pairs]
        d[axes] = -self._lengths * two_loop_recursion(g * free, pairs)
        d[np.where(d < 0, x <= view.lower, x >= view.upper)] = 0
        return d, float(g @ (d[axes] / self._lengths)), math.inf

    def learn(
        self, at: Point, t: float, gradient: qf.Array | None, h: float, central: bool
    ) -> Stage[None]:
        view, axes, lengths = self._view, self._view.real, self._lengths
        if gradient is None:
            spacing = np.minimum((10 if central else 1) * h * lengths, view.units(at.x)[axes] / 100)
            g = (yield from along_axes(view, at, axes, spacing, central)).slopes[:, 0] * lengths
        else:
            g = gradient[axes] * lengths
        s, y = view.between(self._x, at.x)[axes] / lengths, g - self._g
        if not t:
            self._pairs.clear()
        elif s @ y > 0:
            self._pairs.append((s, y))
        self._x, self._g = at.x, g
