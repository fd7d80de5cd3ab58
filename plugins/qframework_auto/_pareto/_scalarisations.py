"""One number to minimise for each place on the front."""

from dataclasses import dataclass

import numpy as np

import qframework as qf
from qframework_auto._pareto._archive import Archive
from qframework_solvers import Point

# Every objective keeps at least this weight, so that each minimum is on the front.
_LEAST_WEIGHT = 0.01
# Larger values meet the wanted place more closely, and make the descent to it harder.
_SHARPNESS, _STIFFNESS = 10, 5


@dataclass(frozen=True)
class Scalarisation:
    """A weighted sum of normalised objectives. Subclasses add a term that fixes the place."""

    ideal: qf.Array
    scale: qf.Array
    weights: qf.Array

    def __call__(self, F: qf.Array) -> qf.Array:
        U = (F - self.ideal) / self.scale
        # A product by BLAS would round each row by its place in the batch.
        return (U * self.weights).sum(axis=1) + self._penalty(U)

    def best_in(self, archive: Archive) -> Point:
        archive.update()
        values = np.fmin(self(archive.F), qf.INFEASIBLE / 2) if archive.feasible else archive.F[0]
        return Point(archive.X[values.argmin()].copy(), float(values.min()))

    def _penalty(self, U: qf.Array) -> qf.Array | float:
        return 0.0


@dataclass(frozen=True)
class Tchebycheff(Scalarisation):
    """How far the worst objective lags behind a reference point.

    The maximum is softened (Lin et al. 2024), which leaves no crease for a search to crawl along.
    """

    reference: qf.Array

    def _penalty(self, U: qf.Array) -> qf.Array:
        return np.logaddexp.reduce(_SHARPNESS * (U - self.reference), axis=1) / _SHARPNESS


@dataclass(frozen=True)
class EpsilonConstraint(Scalarisation):
    """The objectives of weight 0 are held at `levels` (Haimes, Lasdon and Wismer 1971)."""

    levels: qf.Array

    def is_met(self, F: qf.Array) -> bool:
        """Whether the best row of `F` is near the levels."""
        offsets = (F[self(F).argmin()] - self.ideal) / self.scale - self.levels
        return bool(np.abs(offsets[self.weights == 0]).max() < 0.08)

    def _penalty(self, U: qf.Array) -> qf.Array:
        return _STIFFNESS * ((U - self.levels)[:, self.weights == 0] ** 2).sum(axis=1)


def towards(ideal: qf.Array, scale: qf.Array, reference: qf.Array) -> Tchebycheff:
    """The place where the diagonal through `reference` meets the front."""
    return Tchebycheff(ideal, scale, np.full(len(ideal), _LEAST_WEIGHT), reference)


def end_of(archive: Archive, objective: int, others: float = _LEAST_WEIGHT) -> Scalarisation:
    """The end of the front at which one objective is least. The rest have the weight `others`."""
    weights = np.full(len(archive.ideal), others)
    weights[objective] = 1
    return Scalarisation(archive.ideal, archive.scale, weights)
