"""A model of a wall: a boundary beyond which points fail, or break a pass-or-fail constraint.

A wall has no value to follow. But each point says on which side it lies, so a classifier learns
where the wall is, and a trust region takes it as one more constraint. Each step uses a wall drawn
from the classifier's posterior (Thompson 1933), so that the search also tests what is in doubt.
"""

import numpy as np

import qframework as qf
from qframework_solvers._numerics import Mask
from qframework_solvers._numerics.separation import probit_posterior
from qframework_solvers._problem.view import View

# The prior deviations of the wall's curvature, and of what a sphere does not explain. Lengths are
# those that the search began with.
_CURVATURE, _MISFIT = 0.2, 0.03
# The wall is taken to be blurred by this share of the trust radius, which keeps the fit quick.
_BLUR = 1e-3
# A draw strays from the posterior mean by this share of its deviation. More steps hit the wall.
_BOLDNESS = 0.5
# The classifier sees the latest points, so many for each variable.
_POINTS_PER_VARIABLE = 20


class Wall:
    """`lengths` are the scales of the variables `axes`."""

    def __init__(self, view: View, axes: qf.Indices, lengths: qf.Array) -> None:
        self._view, self._axes, self._lengths = view, axes, lengths
        self._X, self._beyond = np.empty((0, view.run.dim)), np.empty(0, bool)

    @property
    def is_near(self) -> bool:
        return bool(self._beyond.any())

    def add(self, X: qf.Array, beyond: Mask) -> None:
        latest = slice(-_POINTS_PER_VARIABLE * (len(self._axes) + 1), None)
        self._X = np.vstack([self._X, X])[latest]
        self._beyond = np.append(self._beyond, beyond)[latest]

    def draw(self, x: qf.Array, B: qf.Array, radius: float) -> tuple[float, qf.Array, qf.Array]:
        """A likely wall near `x`, as ``c + g p + p H p / 2 <= 0`` for the step ``B p``."""
        offsets = self._view.between(x, self._X)[:, self._axes] / self._lengths
        squares, scaled = np.vecdot(offsets, offsets), B[self._axes] / self._lengths[:, None]
        features = np.column_stack([np.ones(len(offsets)), offsets, _CURVATURE * squares])
        signs = np.where(self._beyond, 1, -1)[:, None]
        slack = _MISFIT * squares + _BLUR * radius * np.abs(scaled).max()
        mean, covariance = probit_posterior(signs * features, slack)
        variances, directions = np.linalg.eigh(covariance)
        draws = self._view.run.rng.standard_normal(len(mean))
        weights = mean + _BOLDNESS * directions @ (np.sqrt(np.abs(variances)) * draws)
        curvature = 2 * _CURVATURE * mean[-1]
        return min(weights[0], 0), weights[1:-1] @ scaled, curvature * scaled.T @ scaled
