"""The step of Levenberg and Marquardt, as a trust region within bounds (Moré 1978).

It works on a QR factor and singular values. The normal equations would square the condition.
"""

import math
from typing import NamedTuple, Self

import numpy as np

import qframework as qf
from qframework_solvers._numerics import EPS, Mask
from qframework_solvers._numerics.trust_region_step import step_in_ball

# Second-order terms may cut the curvature along any direction to this share of Gauss-Newton's.
_LEAST_CURVATURE = 0.1


class DampedStep(NamedTuple):
    p: qf.Array
    #: The variables that no bound holds, and the inverse of their damped curvature.
    free: Mask
    inverse: qf.Array


class LinearFit(NamedTuple):
    """The cost |R p + z|² / 2 of a step p, up to a constant."""

    R: qf.Array
    z: qf.Array

    @classmethod
    def of(cls, slopes: qf.Array, r: qf.Array) -> Self:
        """From the transposed Jacobian (n, m) and the residuals."""
        n = len(slopes)
        factor = np.zeros((n + 1, n + 1))
        factor[: len(r)] = np.linalg.qr(np.vstack([slopes, r]).T, mode="r")
        return cls(factor[:n, :n], factor[:n, n])

    def gain(self, p: qf.Array) -> float:
        change = self.R @ p
        return -float(change @ (self.z + change / 2))

    def without(self, null: qf.Array) -> "LinearFit":
        """The fit in which steps along the columns of `null` change nothing."""
        if not null.size:
            return self
        basis = np.linalg.qr(null)[0]
        return LinearFit(self.R - self.R @ basis @ basis.T, self.z)

    def with_hessian(self, S: qf.Array) -> "LinearFit":
        """The fit whose cost has p S p / 2 added, as far as that keeps it convex."""
        U, singular, axes = _truncated_svd(self.R)
        whiten = axes / singular[:, None]
        extra, directions = np.linalg.eigh(whiten @ S @ whiten.T)
        root = np.sqrt(np.maximum(1 + extra, _LEAST_CURVATURE))
        R = root[:, None] * (directions.T * singular) @ axes
        return LinearFit(R, self.z @ U @ directions / root)

    def step(self, radius: float, lower: qf.Array, upper: qf.Array) -> DampedStep:
        """It follows the way down to each bound that it meets, and holds that variable there."""
        slope = self.z @ self.R
        free = ~((lower >= 0) & (slope >= 0) | (upper <= 0) & (slope <= 0))
        p, inverse = np.zeros(len(slope)), np.empty((0, 0))
        while free.any():
            held = np.where(free, 0, p)
            U, singular, axes = _truncated_svd(self.R[:, free])
            if not len(singular):
                return DampedStep(p, free, axes.T @ axes)
            rest = math.sqrt(max(radius**2 - held @ held, EPS * radius**2))
            size, curvatures = singular[0], (singular / singular[0]) ** 2
            pulls = (self.z + self.R @ held) @ U * (singular / size) / size
            along, shift = step_in_ball(pulls, curvatures, rest, is_convex=True)
            inverse = axes.T / (curvatures + shift) @ axes / size / size
            move = -p * free
            move[free] += along @ axes
            room = np.where(move > 0, upper, lower) - p
            shares = np.divide(room, move, out=np.full(len(p), np.inf), where=move != 0)
            first = shares.argmin()
            if not shares[first] < 1:
                return DampedStep(p + move, free, inverse)
            p += max(shares[first], 0) * move
            p[first], free[first] = (upper if move[first] > 0 else lower)[first], False
        return DampedStep(p, free, np.empty((0, 0)))


def _truncated_svd(R: qf.Array) -> tuple[qf.Array, qf.Array, qf.Array]:
    U, singular, axes = np.linalg.svd(R, full_matrices=False)
    rank = np.count_nonzero(singular > max(10 * EPS * singular.max(initial=0), 1e-150))
    return U[:, :rank], singular[:rank], axes[:rank]


def null_directions(slopes: qf.Array, errors: qf.Array, h: qf.Array, shares: qf.Array) -> qf.Array:
    """The directions (n, k) along which a Jacobian shows no more than its own errors.

    Its `slopes` (n, m) are differences over the steps `h` of residuals that have these `errors`.
    Each variable's are also off by its entry of `shares`, for their truncation.
    """
    signals = slopes * h[:, None] / errors
    limits = math.sqrt(len(errors)) + shares * np.sqrt(np.vecdot(signals, signals))
    _, singular, axes = np.linalg.svd(np.linalg.qr(signals.T, mode="r") / limits)
    return (axes[np.count_nonzero(singular > 1) :] * (h / limits)).T
